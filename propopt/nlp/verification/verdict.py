"""Our own verdict on a point: feasible, stationary, complementary, and no saddle.

Each variable is measured against its size at the point and the objective against its variation
there, so the verdict holds in any units.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from propopt.nlp.problem.instance import FEASIBLE, Instance, directions, filled
from propopt.nlp.problem.kernel import Floats, Mask
from propopt.nlp.problem.rank import unit_rows
from propopt.nlp.problem.result import Point, Status
from propopt.nlp.verification.curvature import NOISE, Curvature, curves_downwards
from propopt.nlp.verification.descent import finds_better
from propopt.nlp.verification.multipliers import estimate

STATIONARY = 1e-5
_NEAR = 1e-3  # Only limits this close may carry a multiplier.
_FLAT = 1e-4  # Below this, curvature alone does not settle that a point is a minimum.
_WEAK = 1e-2  # Below this, a cubic term may outweigh the curvature close by.
_HIDDEN = 1e-2  # A variable with less influence than this is judged again on a longer length.
_SMALL = 50  # Up to this many variables, a flat point's surroundings are always searched.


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
    aside: str = ""  # Follows the reason and the broken constraint's name.
    lengths: Floats | None = None  # Set when the solver's scaling hid a variable.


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
    violations = excess / instance.row_sizes(point.x, g) if excess.any() else excess
    violation = float(violations.max(initial=0.0))
    if not np.isfinite(f):
        reason = "The objective is not a finite number at the returned point."
        return Verdict("failed", reason, point, f, violation)
    if violation > FEASIBLE:
        reason = "The returned point breaks a constraint."
        return Verdict("failed", reason, point, f, violation, int(violations.argmax()))
    return Verdict("feasible", "Feasible; optimality was not checked.", point, f, violation)


def verify(instance: Instance, x: Floats, seconds: float) -> Verdict:
    """`seconds` limits the search for a better point, which only doubtful points need."""
    verdict = check_feasibility(instance, Point.without_multipliers(x, instance.graph.rows))
    if verdict.status != "feasible":
        return verdict
    deadline = time.monotonic() + max(seconds, 1.0)
    with np.errstate(all="ignore"):
        lengths = np.minimum(instance.magnitudes(x), instance.upper - instance.lower)
        near = _Neighbourhood(instance, x, lengths)
        first = near.judge(verdict, deadline)
        if first.status != "optimal" or (longer := near.balanced_lengths()) is None:
            return first
        # A length that is far too short hides its variable from every test.
        second = _Neighbourhood(instance, x, longer).judge(verdict, deadline)
        return first if second.status == "optimal" else replace(second, lengths=longer)


class _Neighbourhood:
    """The problem around a feasible point, in the free variables, each divided by its length."""

    def __init__(self, instance: Instance, x: Floats, lengths: Floats) -> None:
        self.instance, self.x, self.lengths = instance, x, lengths
        self.free = np.flatnonzero(instance.free)
        self.f, self.g = instance.values(x)
        self.gradient = instance.gradient(x)
        self.jacobian = instance.jacobian(x)
        self.slope = (self.gradient * self.lengths)[self.free]
        self.size, self.most = self._variation()

    def judge(self, verdict: Verdict, deadline: float) -> Verdict:
        def short(reason: str) -> Verdict:
            return replace(verdict, reason=f"Feasible, but {reason}.")

        if not (np.isfinite(self.slope).all() and self._estimate_multipliers()):
            return short("the derivatives there are not finite, so it cannot be verified")
        stationarity = float(np.abs(self.residual).max(initial=0.0))
        products = np.abs(self.weights * self.slack)
        verdict = replace(
            verdict,
            point=self._point(),
            stationarity=stationarity,
            complementarity=float(products.max(initial=0.0)),
        )
        if not self.free.size:
            return replace(verdict, status="optimal", reason="Every variable is fixed.")
        if not stationarity <= STATIONARY:
            runaway = np.max(np.abs(self.x) / self.instance.typical) > 1e6
            hint = "; it is far from the start, so the problem may be unbounded" if runaway else ""
            return short(f"not stationary (residual {stationarity:.1e}){hint}")
        hessian = self.hessian = self._hessian()
        if not np.isfinite(hessian.data).all():
            return short("the second derivatives there are not finite, so it cannot be verified")

        binds, curvature = self._binding(stationarity)
        least, weakest = curvature.weakest()
        verdict = replace(verdict, curvature=least)
        saddle = curvature.negative and curves_downwards(hessian, self.normals, binds, deadline)
        if saddle:
            return short("a saddle or a maximum: the objective curves downwards along the limits")
        if saddle is None:
            return short("possibly a saddle: too many limits touch it to try every way down")

        step = curvature.newton_step(self.residual)
        gain = self.size * (products.sum() + abs(self.residual @ step) / 2)
        tolerance, floor = self._tolerances(step if step.any() else weakest)
        if not gain <= tolerance:
            return short(f"not converged: the objective may still move by {gain:.1e}")
        if least < _WEAK:
            tolerance, floor = self._tolerances(weakest)
        margin = 4 * gain + 1e-3 * tolerance + (floor if least < _WEAK else 0.0)
        if self._is_bettered(least, weakest, step, margin, deadline):
            return short("not a minimum: a feasible point close by is better")
        kind = "a strict" if least >= _FLAT else "a flat or weakly curved"
        return replace(verdict, status="optimal", reason=f"Verified as {kind} local optimum.")

    def _binding(self, noise: float) -> tuple[Mask, Curvature]:
        """The limits that hold the point, and the curvature along them."""
        binds = ~self.signed | (self.weights > np.maximum(1e-5, 100 * self.slack))
        while (curvature := Curvature(self.hessian, self.normals[binds])).negative:
            # Leaving a limit costs weight * t and gains bend * t**2 / 2, so even a faint
            # multiplier holds the point against a fainter downward bend.
            bend = curvature.downward_bend
            holds = self.weights > np.maximum(10 * noise, bend * np.maximum(1e-2, 10 * self.slack))
            if not np.any(holds & ~binds):
                break
            binds = binds | holds
        return binds, curvature

    def balanced_lengths(self) -> Floats | None:
        """Lengths over which every variable matters, or None if all already do."""
        if not self.free.size:
            return None
        rows = self.normals[: self.rows.size]
        influence = np.maximum(
            np.abs(self.slope) / self.size, np.sqrt(abs(self.hessian.diagonal()))
        )
        np.maximum.at(influence, rows.indices, np.abs(rows.data))
        hidden = (influence > 0) & (influence < _HIDDEN)
        longer = self.lengths.copy()
        longer[self.free[hidden]] *= 0.1 / np.maximum(influence[hidden], 1e-16)
        return longer if hidden.any() else None

    def _variation(self) -> tuple[float, float]:
        """How the objective varies over one length: by its derivatives, and at most in fact."""
        x, free = self.x, self.free
        moves = directions(x.size)[1:] * (0.1 * self.lengths)
        probes = [self.instance.step(x, sign * move) for move in moves for sign in (1, -1)]
        changes = np.array([self.instance.values(y)[0] - self.f for y in probes])
        bends = np.abs(changes - [self.gradient[free] @ (y - x)[free] for y in probes])
        # The second smallest, since an exponential or a pole makes one side huge.
        bend = np.sort(np.nan_to_num(bends, posinf=0.0))[1] / 0.01 / np.sqrt(x.size)
        size = float(max(np.abs(self.slope).max(initial=0.0), bend)) or 1.0
        most = np.nan_to_num(np.abs(changes), posinf=0.0).max() / 0.01 * np.sqrt(x.size)
        return size, float(most)

    def _estimate_multipliers(self) -> bool:
        """Rows of `normals` are the nearby constraints, then upper and then lower bounds."""
        instance, free, lengths = self.instance, self.free, self.lengths[self.free]
        scaled = self.jacobian[:, free]
        scaled.data *= np.repeat(lengths, np.diff(scaled.indptr))
        rows, norms = unit_rows(scaled)
        if not np.isfinite(norms[instance.equality | (self.g >= 0)]).all():
            return False
        distance = -self.g / norms
        usable = np.isfinite(norms) & (norms > 0)
        self.rows = np.flatnonzero(usable & (instance.equality | (distance < _NEAR)))
        self.norms = norms[self.rows]
        gaps = np.array([instance.upper - self.x, self.x - instance.lower])[:, free] / lengths
        side, self.bounded = np.nonzero(gaps < _NEAR)
        self.outward = 1.0 - 2.0 * side
        bounds = sparse.csr_array(
            (self.outward, self.bounded, np.arange(side.size + 1)), shape=(side.size, free.size)
        )
        self.normals = sparse.vstack([rows[self.rows], bounds], format="csr")
        self.slack = np.append(distance[self.rows], gaps[side, self.bounded])
        self.signed = np.append(~instance.equality[self.rows], np.ones(side.size, dtype=bool))
        room = np.where(self.signed, np.maximum(self.slack, 0.0), 0.0)
        self.weights = estimate(self.slope / self.size, self.normals, room, self.signed)
        self.residual = self.slope / self.size + self.normals.T @ self.weights
        self.multipliers = np.zeros(self.g.size)
        self.multipliers[self.rows] = self.weights[: self.rows.size] * self.size / self.norms
        return True

    def _point(self) -> Point:
        # A fixed variable's multiplier is whatever balances its gradient.
        bounds = -(self.gradient + self.jacobian.T @ self.multipliers)
        pressure = self.outward * self.weights[self.rows.size :] * self.size
        summed = np.bincount(self.bounded, pressure, minlength=self.free.size)
        bounds[self.free] = summed / self.lengths[self.free]
        return Point(self.x, self.multipliers, bounds)

    def _hessian(self) -> sparse.csr_array:
        instance, graph = self.instance, self.instance.graph
        scale = np.where(instance.free, self.lengths, 1.0)
        q = instance.data(scale, np.ones(graph.rows), self.size)
        (entries,) = graph.hessian(self.x / scale, q, 1.0, self.multipliers / self.size)
        upper = filled(graph.hessian_pattern, entries)
        if self.free.size < self.x.size:
            upper = upper[:, self.free].tocsr()[self.free]
        return sparse.csr_array(upper + upper.T - sparse.diags_array(upper.diagonal()))

    def _move(self, direction: Floats, radius: float, lengths: Floats) -> Floats:
        move = np.zeros(self.x.size)
        move[self.free] = direction * (radius / np.abs(direction).max())
        return move * lengths

    def _rise(self, y: Floats) -> float:
        """The change of the Lagrangian, which stands for the objective along curved limits."""
        f, g = self.instance.values(y)
        return f - self.f + float(self.multipliers[self.rows] @ (g - self.g)[self.rows])

    def _tolerances(self, direction: Floats) -> tuple[float, float]:
        """Six digits of the objective, and the floor that stands in for them at an optimum of zero.

        The floor looks along the remaining step, so a stiff variable cannot excuse a soft one.
        """
        move = self._move(direction, 0.5, self.lengths)
        rises = [abs(self._rise(self.instance.step(self.x, m))) for m in (move, -move)]
        rise = float(np.nan_to_num(np.fmin.reduce(rises), posinf=0.0))
        # Beside a pole, as of log(x) at zero, the slope is far beyond any real change.
        variation = min(float(np.abs(self.slope).sum()) + rise, self.most)
        floor = 1e-9 * variation + 1e-18 * min(self.size, self.most)
        return 1e-6 * min(abs(self.f), variation) + floor, floor

    def _is_bettered(
        self, least: float, weakest: Floats, step: Floats, margin: float, deadline: float
    ) -> bool:
        """Look for what second derivatives cannot show, such as x**3 or -x**4 near zero."""
        instance, x = self.instance, self.x
        margin += 1e-14 * (abs(self.f) + min(np.abs(self.slope).sum(), self.most))
        if least >= _WEAK:
            # Curvature that is only there because the solver stopped short ends within a few steps.
            radius = float(np.clip(20 * np.abs(step).max(), 1e-4, 0.05))
            lengths, probes = self.lengths, [step] if step.any() else []
        else:
            radius, probes = 0.05, [weakest]
            vanished = np.abs(x) < 1e-6 * instance.typical
            span = np.minimum(instance.typical, instance.upper - instance.lower)
            lengths = np.maximum(vanished * span, self.lengths)
        moves = [self._move(sign * d, radius, lengths) for d in probes for sign in (1, -1)]
        starts = [instance.clip(x + move) for move in moves]
        falls = any(self._rise(y) < -margin for y in starts)
        doubtful = least < _FLAT and (self.free.size <= _SMALL or least < -NOISE / 2)
        if not (falls or doubtful):
            return False
        return finds_better(instance, self._point(), radius * lengths, starts, margin, deadline)
