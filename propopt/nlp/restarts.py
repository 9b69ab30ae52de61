"""Where a solver starts again after the check has refused its point, and in which scaling."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace

import numpy as np

from propopt.nlp.backends.scaling import evened
from propopt.nlp.problem.ledger import Ledger
from propopt.nlp.problem.numeric.instance import Instance, directions
from propopt.nlp.problem.numeric.kernel import Floats
from propopt.nlp.problem.numeric.kinks import Kinks
from propopt.nlp.verification.verdict import Verdict

FAR = 1e-3  # A violation above this is no matter of the solver's tolerance.
_NEARLY = 1e-2  # Nor is a residual of stationarity above this.
_CLOSE = 1e-3  # The share of each length that a magnified attempt sees as one.
_AWAY = (1e-2, 0.3, 3, 30)  # Lengths at which a point with derivatives is looked for.
_FINE = 1e-9  # Solvers go no further than this, unless the constraints are magnified.


@dataclass(frozen=True)
class Attempt:
    """`instance` may have further variables and rows after the problem's own."""

    instance: Instance
    start: Floats
    lengths: Floats
    largest_f_scale: float = np.inf
    g_factor: float = 1.0  # Below one, the solver meets the constraints more closely.
    patient: bool = False  # Otherwise a solver that is getting nowhere may stop early.
    note: str = ""  # For the result's message.


def restarts(
    first: Attempt, verdict: Verdict, ledger: Ledger, feasible_point: Callable[[], Floats | None]
) -> Generator[Attempt, Verdict, None]:
    """Attempts, each of which is to be answered with its verdict.

    The solver goes on from its last point for as long as that helps, and gets a feasible point
    if it has found none. Our scaling may be at fault, so it also gets the problem as written:
    first if it moved and yet ended far from any solution, and otherwise last. A first
    attempt that was allowed to stop early is in the end repeated in full.
    """
    instance, unscaled = first.instance, _as_written(first)
    if not np.isfinite(verdict.point.x).all() and singularity(instance, first.start, ledger):
        verdict = replace(verdict, point=replace(verdict.point, x=first.start))
    stuck = not has_moved(first, verdict) or singularity(instance, verdict.point.x, ledger)
    if unscaled and not stuck and not _is_nearly_there(verdict):
        verdict, unscaled = min(verdict, (yield unscaled), key=rank), None
    if verdict.violation <= FAR or stuck:
        verdict = yield from _onwards(instance, verdict, ledger)
    if verdict.status == "failed" and (x := feasible_point()) is not None:
        note = "It was restarted from a feasible point that the check found."
        verdict = yield Attempt(instance, x, evened(instance, x, instance.magnitudes(x)), note=note)
        verdict = yield from _onwards(instance, verdict, ledger)
    if unscaled:
        verdict = yield unscaled
        if has_moved(unscaled, verdict):
            yield from _onwards(instance, verdict, ledger)
    if not first.patient:
        yield from _onwards(instance, (yield replace(first, patient=True)), ledger)


def _as_written(first: Attempt) -> Attempt | None:
    """With the user's own scales only; None if that is no different."""
    instance = first.instance
    scales = instance.x_scale, instance.g_scale, instance.f_scale
    if not any(np.isnan(scale).any() for scale in scales):
        return None
    lengths, g_scale, f_scale = (np.nan_to_num(scale, nan=1.0) for scale in scales)
    plain = replace(instance, g_scale=g_scale, f_scale=float(f_scale))
    return Attempt(plain, first.start, lengths, note="It was restarted without our scaling.")


def _onwards(
    instance: Instance, verdict: Verdict, ledger: Ledger
) -> Generator[Attempt, Verdict, Verdict]:
    closer = False
    for _ in range(5):
        if not np.isfinite(verdict.point.x).all() or instance.is_astray(verdict.point.x):
            break
        attempt = _from_refused(instance, verdict, ledger)
        before, verdict = verdict, (yield _magnified(attempt) if closer else attempt)
        if not _is_progress(before, verdict):
            verdict = min(before, verdict, key=rank)
            if closer or not _is_nearly_there(verdict):
                break
            closer = True
    return verdict


def _is_nearly_there(verdict: Verdict) -> bool:
    return verdict.violation <= FAR and verdict.stationarity < _NEARLY


def _magnified(attempt: Attempt) -> Attempt:
    """A solver's first steps and its barrier are of order one, and lead far from a good start.
    On much shorter lengths it stays close, and its tolerances are that much finer."""
    unknown = np.full(attempt.instance.graph.rows, np.nan)
    instance = replace(attempt.instance, g_scale=unknown, f_scale=np.nan)
    return Attempt(instance, attempt.start, _CLOSE * attempt.lengths, note=attempt.note)


def _from_refused(instance: Instance, verdict: Verdict, ledger: Ledger) -> Attempt:
    """Scaled at the refused point, since scales from the start can be far out."""
    x, note = verdict.point.x, ""
    if verdict.onward is not None:  # Not quite there, so that the last step is the solver's own.
        x = instance.clip(verdict.onward + 1e-3 * (x - verdict.onward))
    lengths = evened(instance, x, instance.magnitudes(x))
    if verdict.lengths is not None:
        lengths = np.maximum(lengths, verdict.lengths)
    if fault := singularity(instance, verdict.point.x, ledger):
        note = f"It was restarted off a point where {fault}."
        # An active-set solver would land on the same bound again, as on that of x * log(x).
        inset = _FINE * np.minimum(lengths, instance.upper - instance.lower)
        instance = replace(instance, lower=instance.lower + inset, upper=instance.upper - inset)
    if fault or verdict.violation > FAR:  # Its Jacobian is probably singular.
        moves = [sign * move * lengths for move in directions(x.size) for sign in (1, -1)]
        points = [instance.step(x, size * move) for size in _AWAY for move in moves]
        x = next((y for y in points if not singularity(instance, y, ledger)), points[0])
    # Solvers stop at about 1e-9 of the objective's scale, which has to be within our tolerance.
    largest = 1e5 * verdict.tolerance if verdict.tolerance > 0 else np.inf
    g_factor = 1e-2 if _FINE < verdict.violation <= FAR else 1.0
    attempt = Attempt(instance, x, lengths, largest, g_factor, note=note)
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
    lower = after.objective < before.objective - 1e-9 * abs(before.objective)
    return lower or 0 < after.gap < before.gap / 2 or after.stationarity < before.stationarity / 2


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
