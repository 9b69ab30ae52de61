"""More solvers from CasADi's wheel, written against the public `Model` as a plug-in would be."""

from __future__ import annotations

import contextlib
import io
import re
import time
from typing import Any

import casadi as ca
import numpy as np

from propopt.nlp.backends.backend import Options, Solve
from propopt.nlp.backends.model import Answer, Model, Unavailable
from surrogatekit.common import InputError

VERSION = f"CasADi {ca.__version__}"
_ITERATIONS = 1000
_DENSE_VARIABLES, _DENSE_ROWS = 1000, 4000  # The work of a dense step grows with the cube.
_COMMON = {"print_time": False, "show_eval_warnings": False, "error_on_fail": False}


def uno(model: Model, options: Options, time_limit: float) -> Answer:
    ours = {
        "preset": "filtersqp",
        "max_iterations": _ITERATIONS,
        "time_limit": time_limit,
        "logger": "SILENT",  # It prints past Python, onto the terminal if it is not isolated.
    }
    return _solve("uno", model, {"uno": {**ours, **options}})


def fatrop(model: Model, options: Options, time_limit: float) -> Answer:
    """Without the stages of a control problem it is dense. It has no clock of its own."""
    _require_small(model)
    ours = {"tol": 1e-9, "max_iter": _ITERATIONS}
    return _solve("fatrop", model, {"fatrop": {**ours, **options}})


def sleqp(model: Model, options: Options, time_limit: float) -> Answer:
    ours = {"max_iter": _ITERATIONS, "max_wall_time": time_limit}
    return _solve("sleqp", model, {**ours, **options})


def sqp(model: Model, options: Options, time_limit: float) -> Answer:
    """With BFGS, since its line search stalls on exact Hessians that it has to convexify."""
    _require_small(model)
    ours = {
        "max_iter": _ITERATIONS,
        "tol_pr": 1e-9,
        "tol_du": 1e-9,
        "hessian_approximation": "limited-memory",
        "lbfgs_memory": _ITERATIONS,
        "max_iter_ls": 20,
        "elastic_mode": True,
        "qpsol_options": {"error_on_fail": False, "printLevel": "none"},
        "iteration_callback": _Clock(time_limit),
    }
    return _solve("sqpmethod", model, {**ours, **options})


SOLVERS: dict[str, Solve] = {
    "casadi-uno": uno,
    "casadi-fatrop": fatrop,
    "casadi-sleqp": sleqp,
    "casadi-sqp": sqp,
}


class _Clock(ca.Callback):
    """Stops a solver at its time limit, so that it still hands over its last point."""

    def __init__(self, seconds: float) -> None:
        super().__init__()
        self._deadline = time.perf_counter() + seconds
        self.construct("clock", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, iterate: list[ca.DM]) -> list[int]:
        return [int(time.perf_counter() > self._deadline)]


def _require_small(model: Model) -> None:
    variables, rows = model.start.size, model.constraints(model.start).size
    if variables > _DENSE_VARIABLES or rows > _DENSE_ROWS:
        raise Unavailable(
            f"It is dense, and takes {_DENSE_VARIABLES} free variables and {_DENSE_ROWS} "
            f"constraints at most, not {variables} and {rows}. Use casadi-ipopt."
        )


def _solve(plugin: str, model: Model, settings: dict[str, Any]) -> Answer:
    log = io.StringIO()
    with contextlib.redirect_stdout(log), contextlib.redirect_stderr(log):
        if not ca.has_nlpsol(plugin):
            raise Unavailable(f"{VERSION} has no {plugin} on this platform. Try a newer CasADi.")
        z, f, g = model.expressions()
        stated = {"x": z, "f": ca.densify(f), "g": ca.densify(g)}
        try:
            solver = ca.nlpsol("solver", plugin, stated, _COMMON | settings)
        except (RuntimeError, NotImplementedError) as error:
            raise _refused(plugin, error) from None
        least = np.where(np.arange(g.numel()) < model.equalities, 0.0, -np.inf)
        began = time.perf_counter()
        try:
            found = solver(x0=model.start, lbx=model.lower, ubx=model.upper, lbg=least, ubg=0.0)
        except RuntimeError as error:
            if "option" in _reason(error):  # Fatrop reads them only now.
                raise _refused(plugin, error) from None
            return Answer(None, f"failure ({_reason(error)})", log=log.getvalue())
        spent = time.perf_counter() - began
    stats = solver.stats()
    status = stats.get("return_status")
    # CasADi flags every end of SLEQP as a success, its iteration limit too.
    succeeded = status == "optimal" if plugin == "sleqp" else stats["success"]
    point, multipliers, bounds = (found[key].full().ravel() for key in ("x", "lam_g", "lam_x"))
    return Answer(
        point,
        f"{'success' if succeeded else 'failure'} ({status})",
        iterations=max(stats.get("iter_count", 0), 0),
        seconds=spent,
        log=log.getvalue(),
        multipliers=multipliers,
        bound_multipliers=bounds,
    )


def _refused(plugin: str, error: Exception) -> InputError:
    unknown = re.search(r"Unknown option: .*", str(error))
    reason = unknown[0] if unknown else _reason(error)
    return InputError(f"CasADi's {plugin} refused its options ({reason}). Give its own names.")


def _reason(error: Exception) -> str:
    return str(error).strip().splitlines()[-1].split(": ", 1)[-1][:300]
