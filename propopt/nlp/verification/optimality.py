"""The whole check of a point: feasibility, then optimality on every side of any kink."""

from __future__ import annotations

import itertools
import time
from dataclasses import replace

import numpy as np

from propopt.nlp.problem.numeric.instance import FEASIBLE, Instance
from propopt.nlp.problem.numeric.kernel import Floats, Mask
from propopt.nlp.problem.numeric.kinks import Kinks
from propopt.nlp.problem.result import Point
from propopt.nlp.verification.neighbourhood import NEAR, Neighbourhood
from propopt.nlp.verification.verdict import Verdict, check_feasibility

_AT = FEASIBLE / 2  # A point this close to a kink is feasible on both of its sides.
_MOST_SIDES = 6  # Kinks whose sides are tried in every combination.


@np.errstate(all="ignore")
def verify(instance: Instance, x: Floats, seconds: float) -> Verdict:
    """`seconds` limits the search for a better point, which only doubtful points need."""
    feasible = check_feasibility(instance, Point.without_multipliers(x, instance.graph.rows))
    if feasible.status != "feasible":
        return feasible
    deadline = time.monotonic() + max(seconds, 1.0)
    kinks = Kinks.of(instance, x)
    if kinks is None:
        return _smooth(instance, feasible, deadline)
    at, near = kinks.within(_AT), kinks.within(NEAR)
    verdict = (
        _at_kinks(kinks, at, feasible, deadline)
        if at.any()
        else _smooth(instance, feasible, deadline)
    )
    if verdict.status != "optimal" and np.any(near & ~at & kinks.is_corner):
        # Like a limit, a kink that is close may carry a multiplier; its distance counts as gain.
        relaxed = _relaxed(kinks, near & (at | kinks.is_corner), feasible, deadline)
        return relaxed if relaxed and relaxed.status == "optimal" else verdict
    return verdict


def _smooth(instance: Instance, feasible: Verdict, deadline: float) -> Verdict:
    x = feasible.point.x
    lengths = np.minimum(instance.magnitudes(x), instance.upper - instance.lower)
    near = Neighbourhood(instance, x, lengths)
    first = near.judge(feasible, deadline)
    if first.status != "optimal" or (longer := near.balanced_lengths()) is None:
        return first
    # A length that is far too short hides its variable from every test.
    second = Neighbourhood(instance, x, longer).judge(feasible, deadline)
    return first if second.status == "optimal" else replace(second, lengths=longer)


def _at_kinks(kinks: Kinks, at: Mask, feasible: Verdict, deadline: float) -> Verdict:
    """A point is a minimum if and only if it is one on each smooth piece that meets there."""
    relaxed = _relaxed(kinks, at, feasible, deadline)
    if relaxed and relaxed.status == "optimal":
        return relaxed
    sides, undecided = kinks.sides(at)
    unsure = "Feasible, but at {}, so it cannot be verified."
    verified = []
    choices = itertools.product((1.0, -1.0), repeat=int(undecided.sum()))
    for choice in itertools.islice(choices, 2**_MOST_SIDES):
        sides[undecided] = np.array(choice) * kinks.own_sides[undecided]
        piece, x = kinks.piece(sides)
        there = check_feasibility(piece, Point.without_multipliers(x, piece.graph.rows))
        # Across a jump, a side that is infeasible or higher is no way down.
        jump = there.objective - feasible.objective
        slack = 10 * _AT * np.abs(piece.gradient(x)) @ piece.magnitudes(x)
        if there.status != "feasible" or jump > slack + 1e-12 * abs(feasible.objective):
            continue
        if jump < -slack - 1e-6 * abs(feasible.objective):
            reason = "Feasible, but not a minimum: the objective jumps down right beside it."
            return replace(feasible, reason=reason, onward=kinks.just_inside(sides))
        verdict = _unlifted(_smooth(piece, there, deadline), feasible)
        if verdict.status != "optimal":
            return replace(verdict, reason=verdict.reason.replace("but", "but at a kink, and", 1))
        verified.append(verdict)
        if time.monotonic() > deadline:
            break
    if next(choices, None) is not None:
        return replace(feasible, reason=unsure.format("too many kinks to try every side"))
    if not verified:
        return replace(feasible, reason=unsure.format("a jump, on neither of its sides"))
    return replace(verified[0], reason="Verified as a local optimum, on every side of a kink.")


def _relaxed(kinks: Kinks, chosen: Mask, feasible: Verdict, deadline: float) -> Verdict | None:
    """All sides at once: a minimum of the problem in which |s| may be any t >= |s| is one of
    the problem itself. None where that does not apply."""
    sides, undecided = kinks.sides(chosen)
    if np.any(undecided & ~kinks.is_corner):
        return None
    piece, x = kinks.piece(sides, relaxed=undecided)
    there = check_feasibility(piece, Point.without_multipliers(x, piece.graph.rows))
    if there.status != "feasible" or not np.isclose(there.objective, feasible.objective, 1e-9, 0):
        return None
    verdict = _unlifted(_smooth(piece, there, deadline), feasible)
    if verdict.status != "optimal":
        return verdict
    return replace(verdict, reason="Verified as a local optimum, on every side of a kink.")


def _unlifted(verdict: Verdict, feasible: Verdict) -> Verdict:
    """A piece's verdict without the variables and rows that the piece added."""
    x, rows, point = feasible.point.x, feasible.point.multipliers.size, verdict.point
    return replace(
        verdict,
        point=Point(x, point.multipliers[:rows], point.bound_multipliers[: x.size]),
        objective=feasible.objective,
        violation=feasible.violation,
        onward=None if verdict.onward is None else verdict.onward[: x.size],
        lengths=None if verdict.lengths is None else verdict.lengths[: x.size],
    )
