"""What every importer does: state variables and limits in the form that modelling tools share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypeAlias

import casadi as ca

from propopt.nlp.problem.problem import Problem
from surrogatekit.common import InputError, quoted

Side: TypeAlias = float | ca.SX
_INFINITE = 1e20  # From here on, solvers read a bound as none.


def add_variable(problem: Problem, name: str, lower: Side, upper: Side, start: float) -> ca.SX:
    """A bound that depends on a parameter becomes a constraint, so that it follows `update`."""
    lower, upper = plain(lower), plain(upper)
    symbol = problem.variable(
        name,
        None if isinstance(lower, ca.SX) else lower,
        None if isinstance(upper, ca.SX) else upper,
        start,
    )
    if isinstance(lower, ca.SX):
        problem.subject_to(lower <= symbol, f"{name} (lower bound)")
    if isinstance(upper, ca.SX):
        problem.subject_to(symbol <= upper, f"{name} (upper bound)")
    return symbol


def add_limit(problem: Problem, name: str, lower: Side, body: ca.SX, upper: Side) -> None:
    """Require lower <= body <= upper. Equal sides make an equality, and infinite ones nothing."""
    lower, upper = plain(lower), plain(upper)
    below, above = not _is(lower, -math.inf), not _is(upper, math.inf)
    if _is(lower, math.inf) or _is(upper, -math.inf):
        raise InputError(f'Constraint "{name}" has an infinite side that no number meets. Mend it.')
    if below and above and ca.is_equal(ca.SX(lower), ca.SX(upper), 8):
        problem.subject_to(body == lower, name)
        return
    if below:
        problem.subject_to(lower <= body, f"{name} (lower)" if above else name)
    if above:
        problem.subject_to(body <= upper, f"{name} (upper)" if below else name)


def plain(side: Side) -> Side:
    """A number where the side is constant."""
    if isinstance(side, ca.SX) and not side.is_constant():
        return side
    value = float(side)
    return math.copysign(math.inf, value) if abs(value) >= _INFINITE else value


def total(terms: Sequence[ca.SX]) -> ca.SX:
    return ca.densify(ca.sum1(ca.vertcat(ca.SX(0), *terms)))


def integers_refused(names: Sequence[str], cure: str = "") -> InputError:
    return InputError(
        f"These variables are integer or binary: {quoted(names)}. Only continuous problems can "
        f"be solved and verified. Fix them, or make them continuous.{cure}"
    )


def _is(side: Side, value: float) -> bool:
    return not isinstance(side, ca.SX) and side == value
