"""Where a solver starts again after the check has refused its point, and in which scaling."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace

import numpy as np

from propopt.nlp.backends.scaling import evened
from propopt.nlp.problem.instance import Instance, directions
from propopt.nlp.problem.kernel import Floats
from propopt.nlp.problem.kinks import Kinks
from propopt.nlp.problem.ledger import Ledger
from propopt.nlp.verification.verdict import Verdict

FAR = 1e-3  # A violation above this is no matter of the solver's tolerance.
_FINE = 1e-9  # Solvers go no further than this, unless the constraints are magnified.


@dataclass(frozen=True)
class Attempt:
    """`instance` may have further variables and rows after the problem's own."""

    instance: Instance
    start: Floats
    lengths: Floats
    largest_f_scale: float = np.inf
    g_factor: float = 1.0  # Below one, the solver meets the constraints more closely.
    note: str = ""  # For the result's message.


def restarts(
    first: Attempt, verdict: Verdict, ledger: Ledger, feasible_point: Callable[[], Floats | None]
) -> Generator[Attempt, Verdict, None]:
    """Attempts, each of which is to be answered with its verdict.

    The solver goes on from its last point for as long as that helps. Then it gets a feasible
    point if it has found none, and last the problem as written, since our scaling may be at fault.
    """
    instance = first.instance
    stuck = not has_moved(first, verdict)
    if verdict.violation <= FAR or stuck or singularity(instance, verdict.point.x, ledger):
        verdict = yield from _onwards(instance, verdict, ledger)
    if verdict.status == "failed" and (x := feasible_point()) is not None:
        note = "It was restarted from a feasible point that the check found."
        verdict = yield Attempt(instance, x, instance.magnitudes(x), note=note)
        verdict = yield from _onwards(instance, verdict, ledger)
    plain = replace(instance, g_scale=np.ones(instance.graph.rows), f_scale=1.0)
    note = "It was restarted without scaling."
    verdict = yield Attempt(plain, first.start, np.ones(first.start.size), note=note)
    yield from _onwards(instance, verdict, ledger)


def _onwards(
    instance: Instance, verdict: Verdict, ledger: Ledger
) -> Generator[Attempt, Verdict, Verdict]:
    for _ in range(3):
        if not np.isfinite(verdict.point.x).all() or instance.is_astray(verdict.point.x):
            break
        before, verdict = verdict, (yield _from_refused(instance, verdict, ledger))
        if not _is_progress(before, verdict):
            return min(before, verdict, key=rank)
    return verdict


def _from_refused(instance: Instance, verdict: Verdict, ledger: Ledger) -> Attempt:
    """Scaled at the refused point, since scales from the start can be far out."""
    x, note = verdict.point.x if verdict.onward is None else verdict.onward, ""
    lengths = evened(instance, x, instance.magnitudes(x))
    if verdict.lengths is not None:
        lengths = np.maximum(lengths, verdict.lengths)
    if fault := singularity(instance, verdict.point.x, ledger):
        note = f"It was restarted off a point where {fault}."
    if fault or verdict.violation > FAR:  # Its Jacobian is probably singular.
        moves = [sign * 1e-2 * move * lengths for move in directions(x.size) for sign in (1, -1)]
        points = [instance.step(x, move) for move in moves]
        x = next((y for y in points if not singularity(instance, y, ledger)), points[0])
    # Solvers stop at about 1e-9 of the objective's scale, which has to be within our tolerance.
    largest = 1e5 * verdict.tolerance if verdict.tolerance > 0 else np.inf
    attempt = Attempt(
        instance, x, lengths, largest, 1e-2 if _FINE < verdict.violation <= FAR else 1.0, note
    )
    kinks = Kinks.of(instance, x)
    if kinks and (smooth := kinks.for_a_solver(FAR if verdict.stationarity > 0 else 0.0)):
        piece, x = smooth
        lengths = np.append(lengths, piece.x_scale[lengths.size :])
        note = note or "It was restarted with its kinks as limits."
        return replace(attempt, instance=piece, start=x, lengths=lengths, note=note)
    return attempt


def has_moved(attempt: Attempt, verdict: Verdict) -> bool:
    x = verdict.point.x
    return not np.allclose(x, attempt.start[: x.size], rtol=1e-14, atol=0)


def _is_progress(before: Verdict, after: Verdict) -> bool:
    if "failed" in (before.status, after.status):
        return after.status != "failed" or after.violation < before.violation / 2
    return after.objective < before.objective - 1e-12 * abs(before.objective)


def rank(verdict: Verdict) -> tuple[int, float]:
    """Lower is better."""
    if verdict.status == "failed":
        return 2, np.nan_to_num(verdict.violation, nan=np.inf)
    return int(verdict.status != "optimal"), verdict.objective


@np.errstate(all="ignore")
def singularity(instance: Instance, x: Floats, ledger: Ledger) -> str:
    """Names a function that has no finite value or derivative at x; empty if there is none."""
    if not np.isfinite(x).all():
        return ""
    variables, rows = ledger.variables.ordered, ledger.constraints.ordered
    f, g = instance.values(x)
    for row in np.flatnonzero(~np.isfinite(g))[:1]:
        return f'constraint "{rows[row]}" has no finite value'
    if not np.isfinite(f):
        return "the objective has no finite value"
    for column in np.flatnonzero(~np.isfinite(instance.gradient(x)) & instance.free)[:1]:
        return f'the objective has no derivative by "{variables[column]}"'
    slopes = instance.jacobian(x).tocoo()
    for k in np.flatnonzero(~np.isfinite(slopes.data) & instance.free[slopes.col])[:1]:
        return (
            f'constraint "{rows[slopes.row[k]]}" has no derivative by "{variables[slopes.col[k]]}"'
        )
    bends = instance.hessian(x, 1.0, np.ones(g.size)).tocoo()
    free = instance.free[bends.row] & instance.free[bends.col]
    for k in np.flatnonzero(~np.isfinite(bends.data) & free)[:1]:
        return f'there is no second derivative by "{variables[bends.col[k]]}"'
    return ""
