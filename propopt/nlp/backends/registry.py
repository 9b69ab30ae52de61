"""The solvers by name: ours, those registered in this process, and installed plug-ins."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from propopt.nlp.backends.model import Answer, Model, Unavailable
from propopt.nlp.problem import checks
from surrogatekit.common.errors import InputError

ENTRY_POINTS = "propopt.solvers"
Options = Mapping[str, Any]
Solve = Callable[[Model, Options, float], Answer]


class Backend:
    """`prepare` runs in the caller's process, so what it builds is kept for the next solve.
    The function that it returns runs the solver, by default in a process of its own."""

    @property
    def scales_by_range(self) -> bool:
        """Whether a variable with close bounds should be scaled by their distance."""
        return False

    def version(self) -> str:
        raise NotImplementedError

    def prepare(self, model: Model, options: Options, seconds: float) -> Callable[[], Answer]:
        raise NotImplementedError


@dataclass(frozen=True)
class _Plugin(Backend):
    solve: Solve
    release: str

    def version(self) -> str:
        return self.release

    def prepare(self, model: Model, options: Options, seconds: float) -> Callable[[], Answer]:
        return lambda: self.solve(model, dict(options), seconds)


@dataclass(frozen=True)
class _Broken(Backend):
    reason: str

    def version(self) -> str:
        raise Unavailable(self.reason)


_REGISTERED: dict[str, Backend] = {}


def register(name: str, solve: Solve, *, version: str = "") -> None:
    """Add a solver: `solve(model, options, time_limit)` returns an `Answer`."""
    if checks.name_of("solver", name) in _built_in():
        raise InputError(f'Solver "{name}" is built in. Register yours under another name.')
    if not callable(solve):
        raise InputError(f"solve is {solve!r}. Give a function of (model, options, time_limit).")
    _REGISTERED[name] = _Plugin(solve, str(version))


def names() -> list[str]:
    return list({**_built_in(), **_installed(), **_REGISTERED})


def find(name: str) -> Backend:
    if isinstance(name, str):
        if backend := _built_in().get(name) or _REGISTERED.get(name):
            return backend
        if entry := _installed().get(name):
            try:
                return _Plugin(entry.load(), entry.dist.version if entry.dist else "")
            except Exception as error:
                return _Broken(f"Its entry point {entry.value} does not load: {error}")
    raise checks.unknown("solver", name, names())


@cache
def _built_in() -> dict[str, Backend]:
    from propopt.nlp.backends.gekko import APOPT, IPOPT, Gekko
    from propopt.nlp.backends.ipopt import CasadiIpopt
    from propopt.nlp.backends.scipy import Slsqp, TrustConstr

    return {
        "gekko-apopt": Gekko(APOPT),
        "gekko-ipopt": Gekko(IPOPT),
        "scipy-slsqp": Slsqp(),
        "scipy-trust-constr": TrustConstr(),
        "casadi-ipopt": CasadiIpopt(),
    }


def _installed() -> dict[str, Any]:
    from importlib.metadata import entry_points

    return {entry.name: entry for entry in entry_points(group=ENTRY_POINTS)}
