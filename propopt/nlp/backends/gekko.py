"""APOPT and IPOPT through GEKKO's local executable."""

from __future__ import annotations

import contextlib
import io
import math
import re
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from propopt.nlp.backends.algebra import translate
from propopt.nlp.backends.backend import Backend, Options
from propopt.nlp.backends.ipopt import ipopt_version
from propopt.nlp.backends.model import Answer, Model, Unavailable
from surrogatekit.common import InputError, check_choice

APOPT, IPOPT = 1, 3
# With RTOL below 1e-8, APOPT wanders around the optimum until its iterations are spent.
MODEL_OPTIONS = {"IMODE": 3, "SCALING": 0, "MAX_ITER": 1000, "RTOL": 1e-8, "OTOL": 1e-10}
# Beyond this many variables its subproblems are solved only to about 1e-6, its own default.
_LARGE, _LARGE_OPTIONS = 500, {"RTOL": 1e-6, "OTOL": 1e-6}
SOLVER_OPTIONS: dict[int, dict[str, Any]] = {
    APOPT: {},
    # The same settings as casadi-ipopt; GEKKO's own choice of barrier update is less reliable.
    IPOPT: {
        "tol": 1e-9,
        "bound_relax_factor": 0,
        "nlp_scaling_method": "none",
        "mu_strategy": "monotone",
    },
}
_RESERVED = ("SOLVER", "SOLVER_EXTENSION", "IMODE", "REMOTE", "SERVER", "PRINT_LEVEL")
_CODES = {
    APOPT: {0: "success", -1: "infeasible", -9: "iteration limit"},
    IPOPT: {
        0: "success",
        1: "acceptable",
        2: "infeasible",
        4: "unbounded",
        -1: "iteration limit",
        -13: "invalid number",
    },
}


@dataclass(frozen=True)
class Gekko(Backend):
    number: int

    @property
    def scales_by_range(self) -> bool:
        return self.number == APOPT  # Otherwise its line search often fails at the very end.

    @property
    def stops_early(self) -> bool:
        return self.number == APOPT

    def version(self) -> str:
        try:
            import gekko
        except ImportError as error:
            raise Unavailable(f"GEKKO does not import ({error}). Install gekko.") from None
        return f"GEKKO {gekko.__version__}"

    def prepare(self, model: Model, options: Options, seconds: float) -> Callable[[], Answer]:
        ours = model_options(self.number, model)
        if model._impatient and self.stops_early:
            # It returns no point at the time limit, and a restart renews its stale Hessian.
            ours["MAX_ITER"] = 200
        settings = self._settings(ours, options)
        return lambda: self._run(model, *settings, seconds)

    def _settings(self, own: dict[str, Any], options: Options) -> tuple[dict[str, Any], list[str]]:
        """Upper-case names are GEKKO's own options; the rest go to the solver's option file."""
        from gekko.properties import global_options

        native = dict(SOLVER_OPTIONS[self.number])
        for name, value in options.items():
            if name.upper() in _RESERVED:
                raise InputError(f'Option "{name}" is set by the backend. Leave it out.')
            if not re.fullmatch(r"\w+ [\w.+\-]+", f"{name} {value}"):
                raise InputError(f'Option "{name}" is {value!r}. Give one word or one number.')
            if name.isupper() or name == "max_iter":
                known = global_options["inputs"] + global_options["inout"]
                check_choice("GEKKO option", name.upper(), known)
                own[name.upper()] = value
            else:
                native[name] = value
        return own, [f"{name} {value}" for name, value in native.items()]

    def _run(self, model: Model, own: dict[str, Any], native: list[str], seconds: float) -> Answer:
        from gekko import GEKKO

        deadline = time.perf_counter() + seconds
        m = GEKKO(remote=False)
        try:
            variables = declare(m, model)
            m.solver_options = native
            if hasattr(m.options, "WSL_EXE"):
                # Docker Desktop has WSL's kernel, but cannot run GEKKO's Windows executable.
                m.options.WSL_EXE = 0
            own = {"MAX_TIME": max(deadline - time.perf_counter(), 0.01), **own}
            for name, value in (own | {"SOLVER": self.number}).items():
                setattr(m.options, name, value)
            return self._solve(m, variables)
        finally:
            m.cleanup()

    def _solve(self, m: Any, variables: list[Any]) -> Answer:
        printed, began, failure = io.StringIO(), time.perf_counter(), None
        try:
            with contextlib.redirect_stdout(printed), warnings.catch_warnings():
                warnings.simplefilter("ignore", DeprecationWarning)  # GEKKO's use of NumPy.
                m.solve(disp=True, debug=0)  # debug=0 keeps the last iterate of a failure.
        except Exception as error:
            failure = error
        spent, log = time.perf_counter() - began, printed.getvalue()
        if isinstance(failure, OSError) and not log:
            raise Unavailable(f"GEKKO's executable does not start on this machine: {failure}")
        if failure is not None:
            reported = re.search(r"@error.*", log)
            return Answer(None, reported[0] if reported else str(failure), seconds=spent, log=log)
        if self.number == IPOPT and not ipopt_version(log):
            raise Unavailable(
                "This GEKKO has no local IPOPT and ran another solver in its place. "
                "GEKKO 1.3.3 has one on x86-64 Linux; casadi-ipopt works everywhere."
            )
        code = int(m.options.APPINFO)
        counted = re.search(r"Number of Iterations\.*: *(\d+)", log)
        return Answer(
            np.array([variable.value[0] for variable in variables], dtype=float),
            f"{_CODES[self.number].get(code, 'failure')} (APPINFO {code})",
            iterations=int(counted[1] if counted else m.options.ITERATIONS),
            seconds=spent,
            log=log,
            version=_solver_version(log),
        )


def model_options(number: int, model: Model) -> dict[str, Any]:
    large = number == APOPT and model.start.size > _LARGE
    return MODEL_OPTIONS | (_LARGE_OPTIONS if large else {})


def _solver_version(log: str) -> str:
    apopt = re.search(r"APOPT \(v([\d.]+)\)", log)
    return ipopt_version(log) or (f"APOPT {apopt[1]}" if apopt else "")


def declare(m: Any, model: Model) -> list[Any]:
    """Write the model into `m` under GEKKO's automatic names, since other names have meanings."""
    variables = [
        m.Var(value=start, lb=bound(lower), ub=bound(upper))
        for start, lower, upper in np.array([model.start, model.lower, model.upper]).T.tolist()
    ]
    names = [str(variable) for variable in variables]
    algebra = translate(model, names, lambda text: str(m.Intermediate(text)))
    equalities = model.equalities
    for row, text in enumerate(algebra.constraints):
        if text:
            m.Equation(f"{text}{'=' if row < equalities else '<='}0")
    for text in algebra.objective:
        m.Minimize(text)
    return variables


def bound(value: float) -> float | None:
    return value if math.isfinite(value) else None
