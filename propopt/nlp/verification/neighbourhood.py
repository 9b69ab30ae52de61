"""Whether a feasible point of a smooth problem is stationary, converged, and no saddle.

Each variable is measured against its size at the point and the objective against its variation
there, so the verdict holds in any units. A stiff term inflates that variation, so the last word
belongs to what the objective can still gain, against a tolerance that no such term enters.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from propopt.nlp.problem.numeric.instance import Instance, directions, filled
from propopt.nlp.problem.numeric.kernel import Floats, Indices, Mask
from propopt.nlp.problem.numeric.rank import unit_rows
from propopt.nlp.problem.result import Point
from propopt.nlp.verification import valley
from propopt.nlp.verification.curvature import NOISE, Curvature, downward_direction
from propopt.nlp.verification.descent import better_point, feasible_change
from propopt.nlp.verification.multipliers import estimate
from propopt.nlp.verification.plateau import ALONE, beyond_plateau
from propopt.nlp.verification.verdict import Verdict

STATIONARY = 1e-5
NEAR = 1e-3  # Only limits this close may carry a multiplier.
_LOST = 10 * NOISE  # Below this, the factorisation's own shift distorts Newton's step.
_FLAT = 1e-4  # Below this, curvature alone does not settle that a point is a minimum.
_WEAK = 1e-2  # Below this, a cubic term may outweigh the curvature close by.
_HIDDEN = 1e-2  # A variable with less influence than this is judged again on a longer length.
_SMALL = 100  # Up to this many variables, a flat point's surroundings are always searched.
_DIGITS = 1e-10  # No solver is asked to place a variable more closely; GEKKO prints 11 digits.
_ZERO = 1e-7  # The most that counts as nothing, in the objective's scale or else its own unit.


class Neighbourhood:
    """The problem around a feasible point, in the free variables, each divided by its length."""

    def __init__(self, instance: Instance, x: Floats, lengths: Floats) -> None:
        self.instance, self.x, self.lengths = instance, x, lengths
        self.free = np.flatnonzero(instance.free)
        self.f, self.g = instance.values(x)
        self.gradient = instance.gradient(x)
        self.jacobian = instance.jacobian(x)
        self.slope = (self.gradient * self.lengths)[self.free]
        self.size, self.most = self._variation()
        self.rounding = 1e-14 * (abs(self.f) + min(np.abs(self.slope).sum(), self.most))

    def judge(self, verdict: Verdict, deadline: float) -> Verdict:
        def short(reason: str, onward: Floats | None = None) -> Verdict:
            return replace(verdict, reason=f"Feasible, but {reason}.", onward=onward)

        if not (np.isfinite(self.slope).all() and self._estimate_multipliers()):
            return short("the derivatives there are not finite, so it cannot be verified")
        stationarity = float(np.abs(self.residual).max(initial=0.0))
        verdict = replace(
            verdict,
            point=self._point(),
            stationarity=stationarity,
            complementarity=float(np.abs(self.weights * self.slack).max(initial=0.0)),
        )
        if not self.free.size:
            return replace(verdict, status="optimal", reason="Every variable is fixed.")
        if not stationarity <= STATIONARY:
            runaway = np.max(np.abs(self.x) / self.instance.typical) > 1e6
            hint = "; it is far from the start, so the problem may be unbounded" if runaway else ""
            onward = self._downhill(-self.residual)
            if stationarity < _WEAK:  # Nearly there: the solver's own tolerance stopped it.
                verdict = replace(verdict, tolerance=1e-7 * self.size)
            return short(f"not stationary (residual {stationarity:.1e}){hint}", onward)
        hessian = self.hessian = self._hessian()
        if not np.isfinite(hessian.data).all():
            return short("the second derivatives there are not finite, so it cannot be verified")

        binds, curvature = self._binding(stationarity)
        least, weakest = curvature.weakest()
        verdict = replace(verdict, curvature=least)
        if curvature.negative:
            down = downward_direction(hessian, self.normals, binds, deadline)
            if down is None:
                reason = "possibly a saddle: too many limits touch it to try every way down"
                return short(reason, self._downhill(weakest))
            if down.any():
                reason = "a saddle or a maximum: the objective curves downwards along the limits"
                return short(reason, self._downhill(down))

        step = curvature.newton_step(self.residual)
        gap, gain = self._gains(step)
        tolerance, floor = self._tolerances(step if step.any() else weakest)
        verdict = replace(verdict, gap=gap + self.rounding, tolerance=tolerance)
        if not gain <= tolerance:
            return short(f"not converged: the objective may still move by {gap:.1e}")
        probes = [weakest]
        if least < _LOST:
            found, downwards = self._valley(binds, curvature, weakest)
            probes += downwards
            if found.step.any():
                tolerance = self._tolerances(found.step)[0] + 10 * gap + self.rounding
                onward, fall = self._fall(found.step, tolerance)
                gap = max(gap, fall, self.size * found.gain)
                verdict = replace(verdict, gap=gap + self.rounding, tolerance=tolerance)
                if gap > tolerance:
                    reason = f"the objective may still move by {gap:.1e} along a narrow valley"
                    return short(f"not converged: {reason}", onward)
        if least < _WEAK:
            tolerance, floor = self._tolerances(weakest)
        margin = 4 * gap + 1e-3 * tolerance + (floor if least < _WEAK else 0.0) + self.rounding
        if (better := self._better(least, probes, step, margin, deadline)) is not None:
            return short("not a minimum: a feasible point close by is better", better)
        if least < _LOST and (idle := self._idle()).size:
            better = beyond_plateau(self.instance, verdict.point, idle, margin + tolerance)
            if better is not None:
                return short("on a plateau: the objective is level here and then falls", better)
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
        influence = self._influence()
        hidden = (influence > 0) & (influence < _HIDDEN)
        longer = self.lengths.copy()
        longer[self.free[hidden]] *= 0.1 / np.maximum(influence[hidden], 1e-16)
        # No derivative shows the length of a variable that enters as x**4 at zero.
        unseen = (influence == 0) & self._is_curved & np.isnan(self.instance.x_scale[self.free])
        for place in self.free[unseen][:ALONE]:
            longer[place] = self._telling_length(place)
        return longer if np.any(longer > self.lengths) else None

    def _telling_length(self, place: int) -> float:
        """The first of ever longer lengths over which this variable matters, or else its own."""
        move = np.zeros(self.x.size)
        for length in self.lengths[place] * 3.0 ** np.arange(34):
            move[place] = length
            if abs(self._rise(self.instance.step(self.x, move))) > _HIDDEN * self.size:
                return float(length)
        return float(self.lengths[place])

    def _influence(self) -> Floats:
        """The most that each variable does to the objective or to a limit close by."""
        rows = self.normals[: self.rows.size]
        influence = np.maximum(
            np.abs(self.slope) / self.size, np.sqrt(abs(self.hessian.diagonal()))
        )
        np.maximum.at(influence, rows.indices, np.abs(rows.data))
        return influence

    @property
    def _is_curved(self) -> Mask:
        return self.instance.graph.hessian_pattern.diagonal()[self.free] != 0

    def _idle(self) -> Indices:
        """The variables away from zero that do nothing here, although they enter nonlinearly."""
        return self.free[(self._influence() < NOISE) & self._is_curved & (self.x[self.free] != 0)]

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
        self.rows = np.flatnonzero(usable & (instance.equality | (distance < NEAR)))
        self.norms = norms[self.rows]
        gaps = np.array([instance.upper - self.x, self.x - instance.lower])[:, free] / lengths
        side, self.bounded = np.nonzero(gaps < NEAR)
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

    def _scaled(self) -> tuple[Floats, Floats]:
        """The point and the data, for which the graph's functions are in our lengths and size."""
        instance = self.instance
        scale = np.where(instance.free, self.lengths, 1.0)
        return self.x / scale, instance.data(scale, np.ones(instance.graph.rows), self.size)

    def _hessian(self) -> sparse.csr_array:
        graph = self.instance.graph
        (entries,) = graph.hessian(*self._scaled(), 1.0, self.multipliers / self.size)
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

    def _gains(self, step: Floats) -> tuple[float, float]:
        """What closing the slacks and taking Newton's step would gain: in all, and without the
        part that lies in the variables' last digits, which excuses nine tenths at most."""
        digits = _DIGITS * (np.abs(self.x) / self.lengths)[self.free]
        slack, weights = np.abs(self.slack), np.abs(self.weights)
        whole = weights @ slack + abs(self.residual @ step) / 2
        beyond = weights @ np.maximum(slack - abs(self.normals) @ digits, 0.0)
        beyond += abs(self.residual @ (step - np.clip(step, -digits, digits))) / 2
        return float(self.size * whole), float(self.size * np.clip(beyond, whole / 10, whole))

    def _tolerances(self, direction: Floats) -> tuple[float, float]:
        """Six digits of the objective, and the floor that stands in for them at an optimum of zero.

        The floor looks along the remaining step, so a stiff variable cannot excuse a soft one.
        It has a cap, because a distant origin or a curved valley inflates it all the same.
        """
        move = self._move(direction, 0.5, self.lengths)
        rises = [abs(self._rise(self.instance.step(self.x, m))) for m in (move, -move)]
        rise = float(np.nan_to_num(np.fmin.reduce(rises), posinf=0.0))
        # Beside a pole, as of log(x) at zero, the slope is far beyond any real change.
        variation = min(float(np.abs(self.slope).sum()) + rise, self.most)
        cap = _ZERO * float(np.nan_to_num(self.instance.f_scale, nan=1.0))
        floor = min(1e-9 * variation + 1e-18 * min(self.size, self.most), cap)
        return 1e-6 * min(abs(self.f), variation) + floor, floor

    def _valley(
        self, binds: Mask, curvature: Curvature, weakest: Floats
    ) -> tuple[valley.Valley, list[Floats]]:
        """The true Newton step, and any downward bend that a stiff term hid from `curvature`."""
        graph, along = self.instance.graph, valley.projection(self.normals[binds])
        z, q = self._scaled()

        def product(direction: Floats) -> Floats:
            full = np.zeros(z.size)
            full[self.free] = direction
            return graph.hessian_product(z, q, self.multipliers / self.size, full)[0][self.free]

        def explore(gradient: Floats, enough: float) -> valley.Valley:
            return valley.explore(gradient, product, curvature.newton_step, along, enough)

        rounding = 1e-15 * float(np.linalg.norm(self.slope)) / self.size
        found = explore(self.residual, max(rounding, 1e-15 * np.linalg.norm(self.residual)))
        downwards = found.downwards
        if downwards is None and not curvature.negative:
            downwards = explore(weakest, 1e-6).downwards
        return found, [] if downwards is None else [downwards]

    def _downhill(self, direction: Floats) -> Floats | None:
        """Where a restart may begin: the Lagrangian's low point within a tenth of a length."""
        return self._walk(direction, 0.1, self._rise, self.rounding)[0]

    def _fall(self, step: Floats, noise: float) -> tuple[Floats | None, float]:
        """The lowest feasible point along the step, and by how much it really is lower."""
        change = feasible_change(self.instance, self._point())
        return self._walk(step, float(np.abs(step).max()), change, noise)

    def _walk(
        self, direction: Floats, farthest: float, change: Callable[[Floats], float], noise: float
    ) -> tuple[Floats | None, float]:
        """Double the distance, up to `farthest` lengths, until `change` rises."""
        best, lowest = None, 0.0
        for halvings in range(math.ceil(math.log2(max(1e6 * farthest, 2))), -1, -1):
            move = self._move(direction, farthest / 2**halvings, self.lengths)
            y = self.instance.clip(self.x + move)
            if not (rise := change(y)) <= lowest + noise:
                break
            if rise < lowest:
                best, lowest = y, rise
        return best, -lowest

    def _better(
        self, least: float, probes: list[Floats], step: Floats, margin: float, deadline: float
    ) -> Floats | None:
        """Look for what second derivatives cannot show, such as x**3 or -x**4 near zero."""
        instance, x = self.instance, self.x
        rough = any(part.kernel.is_rough for part in instance.graph.parts)
        if least >= _WEAK:
            # Curvature that is only there because the solver stopped short ends within a few steps.
            radius = float(np.clip(20 * np.abs(step).max(), 1e-4, 0.05))
            lengths, probes = self.lengths, probes * rough + [step] * bool(step.any())
        else:
            radius = 0.05
            vanished = np.abs(x) < 1e-6 * instance.typical
            span = np.minimum(instance.typical, instance.upper - instance.lower)
            lengths = np.maximum(vanished * span, self.lengths)
        moves = [self._move(sign * d, radius, lengths) for d in probes for sign in (1, -1)]
        starts = sorted((instance.clip(x + move) for move in moves), key=self._rise)
        falls = any(self._rise(y) < -margin for y in starts)
        small = self.free.size <= _SMALL
        doubtful = (least < _FLAT and (small or least < -NOISE / 2)) or (rough and small)
        if not (falls or doubtful):
            return None
        return better_point(instance, self._point(), radius * lengths, starts[:2], margin, deadline)
