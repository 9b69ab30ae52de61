"""Our own verdict on a point, and the first part of it: whether the point is feasible."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from propopt.nlp.problem.numeric.instance import FEASIBLE, Instance
from propopt.nlp.problem.numeric.kernel import Floats
from propopt.nlp.problem.result import Point, Status


@dataclass(frozen=True)
class Verdict:
    status: Status
    reason: str
    point: Point
    objective: float = np.nan
    violation: float = np.nan
    worst_row: int | None = None
    stationarity: float = np.nan
    complementarity: float = np.nan
    curvature: float = np.nan
    gap: float = 0.0  # How far the objective may be from that of the optimum.
    aside: str = ""  # Follows the reason and the broken constraint's name.
    # What a restart should know:
    onward: Floats | None = None  # A point down the descent that the check found.
    lengths: Floats | None = None  # Set when the solver's scaling hid a variable.
    tolerance: float = np.nan  # How closely the objective has to be reached.


def check_feasibility(instance: Instance, point: Point) -> Verdict:
    if not np.isfinite(point.x).all():
        return Verdict("failed", "The returned point is not finite.", point)
    f, g = instance.values(point.x)
    if not np.isfinite(g).all():
        row = int(np.argmin(np.isfinite(g)))
        reason = "A constraint is not a finite number at the returned point."
        return Verdict("failed", reason, point, f, np.inf, row)
    if g.size and instance.is_astray(point.x):
        reason = "The returned point ran off towards infinity, so the problem may be unbounded."
        return Verdict("failed", reason, point, f)
    excess = instance.excess(g)
    violations = excess / violation_scales(instance, point.x, g) if excess.any() else excess
    violation = float(violations.max(initial=0.0))
    if not np.isfinite(f):
        reason = "The objective is not a finite number at the returned point."
        return Verdict("failed", reason, point, f, violation)
    if violation > FEASIBLE:
        reason = "The returned point breaks a constraint."
        return Verdict("failed", reason, point, f, violation, int(violations.argmax()))
    return Verdict("feasible", "Feasible; optimality was not checked.", point, f, violation)


@np.errstate(all="ignore")
def violation_scales(instance: Instance, x: Floats, g: Floats) -> Floats:
    """What each constraint's violation at x is measured against: the least of several sizes.

    Its variation at x is inflated by a stiff term, its slope by a root or a pole, and both by a
    point that ran away. So a size above one must also be borne out by the terms that are really
    there, and by the variation at the start, which a bad point cannot touch.
    """
    given = ~np.isnan(instance.g_scale)
    if given.all():
        return instance.g_scale
    slopes = abs(instance.jacobian(x))
    slopes.data[~np.isfinite(slopes.data)] = 0.0
    sizes = instance.row_sizes(x, g)
    linear = slopes @ (instance.magnitudes(x) * instance.free)
    # Where the slope vanishes, as that of x * y does at zero, a little of the variation stays.
    sizes = np.minimum(sizes, linear + 1e-4 * sizes)
    if np.any(sizes > 1):
        at_start = instance.sensitivities(instance.start, instance.typical, 1e-3)[1]
        terms = np.minimum(1e-3 * (slopes @ np.abs(x)), 1e2 * np.where(at_start, at_start, np.inf))
        sizes = np.minimum(sizes, np.maximum(terms, 1.0))
    return np.where(given, instance.g_scale, sizes)
