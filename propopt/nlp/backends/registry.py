"""The solvers by name: ours, those registered in this process, and installed plug-ins."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from propopt.nlp.backends import nlpsol
from propopt.nlp.backends.backend import Backend, Options, Solve
from propopt.nlp.backends.gekko import APOPT, IPOPT, Gekko
from propopt.nlp.backends.ipopt import CasadiIpopt
from propopt.nlp.backends.model import Answer, Model, Unavailable
from propopt.nlp.backends.scipy import Slsqp, TrustConstr
from propopt.nlp.problem import checks
from surrogatekit.common import InputError

ENTRY_POINTS = "propopt.solvers"
ALL = "all"
_DEFAULT: dict[str, Backend] = {
    "gekko-apopt": Gekko(APOPT),
    "gekko-ipopt": Gekko(IPOPT),
    "scipy-slsqp": Slsqp(),
    "scipy-trust-constr": TrustConstr(),
    "casadi-ipopt": CasadiIpopt(),
}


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


# Ours too, but used only when named. They give way to a user's solver of the same name.
_ON_REQUEST = {name: _Plugin(solve, nlpsol.VERSION) for name, solve in nlpsol.SOLVERS.items()}
_REGISTERED: dict[str, Backend] = {}
_LENT: ContextVar[tuple[str, Backend] | None] = ContextVar("lent", default=None)


def register(name: str, solve: Solve, *, version: str = "") -> None:
    """Add a solver: `solve(model, options, time_limit)` returns an `Answer`."""
    if checks.name_of("solver", name) in _DEFAULT:
        raise InputError(f'Solver "{name}" is built in. Register yours under another name.')
    if not callable(solve):
        raise InputError(f"solve is {solve!r}. Give a function of (model, options, time_limit).")
    _REGISTERED[name] = _Plugin(solve, str(version))


def names() -> list[str]:
    return list({**_DEFAULT, **_ON_REQUEST, **_installed(), **_REGISTERED})


def chosen(solvers: str | Iterable[str] | None) -> list[str]:
    """Names without repeats. "all" is every solver; None leaves out ours that are on request."""
    if solvers is None:
        return list({**_DEFAULT, **_installed(), **_REGISTERED})
    listed = list(solvers) if isinstance(solvers, Iterable) else [solvers]
    if not listed:
        raise InputError("solvers is empty. Name at least one, or give None for the default.")
    known, found = names(), []
    for name in [solvers] if isinstance(solvers, str) else listed:
        if name not in (*known, ALL):
            raise checks.unknown("solver", name, known)
        found += [name] if name in known else known
    return list(dict.fromkeys(found))


@contextmanager
def lent(name: str, backend: Backend) -> Iterator[None]:
    """Let `find` give this backend, on a worker where nobody has registered it."""
    token = _LENT.set((name, backend))
    try:
        yield
    finally:
        _LENT.reset(token)


def find(name: str) -> Backend:
    if isinstance(name, str):
        if (loan := _LENT.get()) and loan[0] == name:
            return loan[1]
        if backend := _DEFAULT.get(name) or _REGISTERED.get(name):
            return backend
        if entry := _installed().get(name):
            try:
                return _Plugin(entry.load(), entry.dist.version if entry.dist else "")
            except Exception as error:
                return _Broken(f"Its entry point {entry.value} does not load: {error}")
        if backend := _ON_REQUEST.get(name):
            return backend
    raise checks.unknown("solver", name, names())


def _installed() -> dict[str, Any]:
    from importlib.metadata import entry_points

    return {entry.name: entry for entry in entry_points(group=ENTRY_POINTS)}
