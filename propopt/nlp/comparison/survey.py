"""Which solvers work on this machine."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from propopt.nlp.backends import registry
from propopt.nlp.problem.problem import Problem
from propopt.nlp.solving import solve


@dataclass(frozen=True, kw_only=True)
class SolverInfo:
    """`reason` says why a solver is not available, and is empty if it is."""

    name: str
    available: bool
    version: str
    reason: str


def solvers(names: str | Iterable[str] | None = None) -> list[SolverInfo]:
    """Try each solver on a small problem. It is available if its answer is verified.

    names: by default the five and the plug-ins; "all" adds those that are used only on request.
    """
    problem = Problem()
    x, y = problem.variable("x", 0, 5, 1), problem.variable("y", 0, 5, 1)
    problem.minimize((x - 2) ** 2 + (y - 1) ** 2)
    problem.subject_to(x**2 + y**2 <= 3)
    found = []
    for name in registry.chosen(names):
        result = solve(problem, name, time_limit=20)
        works = result.status == "optimal"
        prefix = "" if result.status == "unavailable" else "It misses a small test problem. "
        reason = "" if works else prefix + result.message
        found.append(SolverInfo(name=name, available=works, version=result.version, reason=reason))
    return found
