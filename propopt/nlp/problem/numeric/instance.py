"""A problem's graph with one set of data, and the magnitudes that make its units irrelevant."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from propopt.nlp.problem.numeric.graph import Graph
from propopt.nlp.problem.numeric.kernel import Floats, Mask

FEASIBLE = 1e-6
# Bounds beyond this stand for "no bound" and say nothing of a variable's size.
TOKEN_BOUND = 1e9


@dataclass(frozen=True)
class Instance:
    """Minimise f(x) subject to g(x) = 0 where `equality`, g(x) <= 0 elsewhere, and bounds.

    A scale is NaN where the user gave none.
    """

    graph: Graph
    start: Floats
    lower: Floats
    upper: Floats
    parameters: Floats
    equality: Mask
    x_scale: Floats
    g_scale: Floats
    f_scale: float

    @cached_property
    def free(self) -> Mask:
        return self.lower < self.upper

    @cached_property
    def typical(self) -> Floats:
        """Each variable's magnitude: from its scale, start or bounds, or else the functions."""
        given = ~np.isnan(self.x_scale)
        if given.all():
            return self.x_scale
        bounds = np.abs([self.lower, self.upper])
        extent = np.where(bounds < TOKEN_BOUND, bounds, 0.0).max(axis=0)
        # A start such as 1e-8 between bounds of 0 and 1 is there to avoid a singularity.
        guess = np.maximum(np.abs(self.start), np.minimum(1e-2 * extent, 1.0))
        known = np.where(given, self.x_scale, np.where(self.start == 0, extent, guess))
        return known if known.all() else np.where(known > 0, known, self._inferred(known))

    @np.errstate(all="ignore")
    def _inferred(self, known: Floats) -> Floats:
        """How far each variable can go from the start before some function doubles."""
        x = self.start
        f, g = self.values(x)
        slope, jacobian = np.abs(self.gradient(x)), abs(self.jacobian(x))
        f_size, g_size = abs(f) + slope @ known, np.abs(g) + jacobian @ known
        weights = np.where(g_size > 0, 1 / g_size, 0.0)
        f_bend = np.abs(self.hessian(x, 1.0, np.zeros(g.size)).diagonal())
        g_bend = np.abs(self.hessian(x, 0.0, weights).diagonal())
        rates = np.array(
            [slope / f_size, np.sqrt(f_bend / f_size), jacobian.T @ weights, np.sqrt(g_bend)]
            + [f_bend / slope] * int(f_size == 0)
        )
        rate = np.where(np.isfinite(rates), rates, 0.0).max(axis=0)
        # The estimate is rough, so it only counts when it is far from one.
        plain = (rate == 0) | ((rate > 1 / 30) & (rate < 30))
        lengths = np.where(known > 0, 0.0, np.where(plain, 1.0, np.clip(1 / rate, 1e-12, 1e12)))
        # Derivatives at zero do not show a high power, so the functions are tried as well.
        sizes = np.append(f_size, g_size)
        for _ in range(20):
            changes = np.append(*self.sensitivities(x, lengths, 0.5))
            if not np.any((sizes > 0) & (changes > 100 * sizes)):
                break
            lengths /= 3
        return lengths

    def magnitudes(self, x: Floats) -> Floats:
        """Each variable's size at x. A far start or a loose bound never inflates it."""
        floor = np.where(np.isnan(self.x_scale), np.minimum(self.typical, 1.0), self.x_scale)
        return np.maximum(np.abs(x), floor)

    def is_astray(self, x: Floats) -> bool:
        """Whether x is so far out that rounding would swallow a violation."""
        return bool(np.any(np.abs(x) > 1e12 * self.typical))

    def data(self, x_scale: Floats, g_scale: Floats, f_scale: float) -> Floats:
        """The vector q that the graph's functions take."""
        return np.concatenate([self.parameters, x_scale, 1 / g_scale, [1 / f_scale]])

    @cached_property
    def _unscaled(self) -> Floats:
        return self.data(np.ones(self.graph.variables), np.ones(self.graph.rows), 1.0)

    def values(self, x: Floats) -> tuple[float, Floats]:
        f, g = self.graph.values(x, self._unscaled)
        return float(f[0]), g

    def gradient(self, x: Floats) -> Floats:
        return self.graph.gradient(x, self._unscaled)[1]

    def jacobian(self, x: Floats) -> sparse.csc_array:
        return filled(self.graph.jacobian_pattern, self.graph.jacobian(x, self._unscaled)[1])

    def hessian(self, x: Floats, weight: float, multipliers: Floats) -> sparse.csc_array:
        """The upper triangle, for weight * f + multipliers' g."""
        (entries,) = self.graph.hessian(x, self._unscaled, weight, multipliers)
        return filled(self.graph.hessian_pattern, entries)

    def clip(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def step(self, x: Floats, move: Floats) -> Floats:
        """x + move, with each variable that would cross a bound going the other way instead."""
        target = x + move
        return self.clip(np.where((target < self.lower) | (target > self.upper), x - move, target))

    def excess(self, g: Floats) -> Floats:
        """By how much each constraint is broken, in its own units."""
        return np.where(self.equality, np.abs(g), np.maximum(g, 0.0))

    def sensitivities(self, x: Floats, lengths: Floats, radius: float) -> tuple[float, Floats]:
        """How much f and each g change when the variables move by `lengths`; 0 if unknown.

        Secants, because a derivative may vanish or be infinite at x. Of two opposite moves the
        smaller change counts, so that an exponential or a pole on one side does not dominate.
        """
        here = np.append(*self.values(x))
        largest = np.zeros(here.size)
        for move in directions(x.size) * (radius * lengths):
            sides = np.array([np.append(*self.values(self.step(x, m))) for m in (move, -move)])
            with np.errstate(invalid="ignore"):
                change = np.abs(sides - here)
            change[~np.isfinite(change) | (change == 0)] = np.nan
            largest = np.fmax(largest, np.fmin(*change))
        return float(largest[0]) / radius, largest[1:] / radius

    def row_sizes(self, x: Floats, g: Floats) -> Floats:
        """What each constraint's violation at x is measured against."""
        given = ~np.isnan(self.g_scale)
        if given.all():
            return self.g_scale
        # Capped, or a point that ran off towards infinity would make any violation look small.
        lengths = np.minimum(self.magnitudes(x), 1e3 * self.typical)
        _, sizes = self.sensitivities(x, lengths, 1e-3)
        constant = np.diff(self.graph.jacobian_pattern.tocsr().indptr) == 0
        unknown = np.where(constant | (g == 0), 1.0, np.minimum(np.abs(g), 1.0))
        return np.where(given, self.g_scale, np.where(sizes > 0, sizes, unknown))


def filled(pattern: sparse.csc_array, entries: Floats) -> sparse.csc_array:
    return sparse.csc_array((entries, pattern.indices, pattern.indptr), shape=pattern.shape)


@lru_cache(maxsize=8)
def directions(size: int) -> Floats:
    """Three fixed, irregular directions in which every variable moves by 0.5 to 1."""
    random = np.random.default_rng(size)
    moves = random.uniform(0.5, 1.0, (3, size)) * random.choice([-1.0, 1.0], (3, size))
    moves[0] = np.abs(moves[0])
    moves[1, ::2], moves[1, 1::2] = np.abs(moves[1, ::2]), -np.abs(moves[1, 1::2])
    return moves
