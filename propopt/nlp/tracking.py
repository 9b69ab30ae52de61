"""Follow an optimum as a problem's data change a little, by Newton's method on its active set.

The factors of the last optimum's KKT matrix give its sensitivities, so the first step with them
is the first-order prediction, and the next ones correct it. A point is accepted only on the
second-order sufficient conditions: it is feasible and stationary, every limit that is held has a
positive multiplier, the KKT matrix there is regular, and the Hessian curves upward along those
limits (Nocedal and Wright, theorem 12.6). Anything less is left to a solver.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from propopt.nlp.problem.numeric.graph import TURNS
from propopt.nlp.problem.numeric.instance import Instance
from propopt.nlp.problem.numeric.kernel import Floats, Indices, Mask
from propopt.nlp.problem.numeric.kinks import Kinks
from propopt.nlp.problem.problem import Problem
from propopt.nlp.problem.result import Point, Result

# All in the problem's own scales, which it has to give.
_CONVERGED = 1e-8  # The largest residual.
_AT_REST = 1e-5  # The largest step that Newton's method may still ask for.
_BINDS = 1e-7  # The least multiplier of a limit that is held.
_TOUCHES = 1e-5  # An interior-point solver stops this short of a limit.
_CURVED = 1e-6  # The least curvature, over the Hessian's largest entry.
_REGULAR = 1e-12  # The least reciprocal condition number, as random probes estimate it.
_KINK = 1e-3  # Derivatives say nothing this close to one.
_SLOW = 0.2  # Old factors serve while each step leaves less than this share of the residual.
_FAR = 0.02  # Nor do they serve at a residual above this.
_ASTRAY = 1e3  # From this residual there is no way back.
_ALIGNED = 0.99  # The cosine above which the data are taken to go on along one line.
_STEPS = 40
_LARGEST = 5000  # Rows of the KKT matrix. The check of curvature grows with their square.


class Tracker:
    """Belongs to one problem. `remember` an optimum, change the data, and `follow` it."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._last: Result | None = None
        self._walk: _Walk | None = None

    def remember(self, result: Result) -> None:
        """A result of the problem with the data that it has now."""
        self._last, self._walk = result, None
        with TURNS.lock:
            instance = self._problem._instance()
        scales = np.r_[instance.x_scale, instance.g_scale, instance.f_scale]
        size = instance.free.sum() + instance.equality.sum()
        if result.status == "optimal" and np.isfinite(scales).all() and size <= _LARGEST:
            with TURNS.lock:
                self._walk = _Walk(instance, result._point)

    def follow(self) -> Result | None:
        """The verified optimum for the present data, or None if it has to be searched for."""
        began, walk, self._walk = time.perf_counter(), self._walk, None
        if walk is None or self._last is None:
            return None
        with TURNS.lock, np.errstate(all="ignore"):
            instance = self._problem._instance()
            if instance.graph is not walk.instance.graph or not walk.to_optimum(instance):
                return None
            point = walk.point()
            if (kinks := Kinks.of(instance, point.x)) and kinks.within(_KINK).any():
                return None
        self._walk, ledger, seconds = walk, self._problem._ledger, time.perf_counter() - began
        variables, constraints = ledger.variables.ordered, ledger.constraints.ordered
        return replace(
            self._last,
            objective=(self._problem._direction or 1) * walk.f * instance.f_scale,
            message="Verified as a strict local optimum.",
            claim="followed from its answer for other data",
            values=dict(zip(variables, point.x.tolist(), strict=True)),
            multipliers=dict(zip(constraints, point.multipliers.tolist(), strict=True)),
            bound_multipliers=dict(zip(variables, point.bound_multipliers.tolist(), strict=True)),
            violation=float(instance.excess(walk.g).max(initial=0.0)),
            stationarity=float(np.abs(walk.slope[walk.side == 0]).max(initial=0.0)),
            complementarity=float(np.abs(walk.g * walk.multipliers).max(initial=0.0)),
            curvature=np.nan,
            iterations=walk.steps,
            setup_seconds=0.0,
            solve_seconds=seconds,
            seconds=seconds,
            log="",
            _point=point,
        )


class _Band:
    """Where the KKT matrix in the `free` variables and the `held` rows keeps its entries.

    A mission's points touch only their neighbours, so in a good order the matrix is a narrow band.
    """

    def __init__(self, rows: Indices, columns: Indices, chosen: Mask, variables: int) -> None:
        self.chosen, self.size = chosen, int(chosen.sum())
        self.free = np.flatnonzero(chosen[:variables])
        self.held = np.flatnonzero(chosen[variables:])
        self.kept = np.flatnonzero(chosen[rows] & chosen[columns])
        rows, columns = (np.cumsum(chosen)[ends[self.kept]] - 1 for ends in (rows, columns))
        links = sparse.csr_array((np.ones(rows.size), (rows, columns)), shape=(self.size,) * 2)
        self.order = reverse_cuthill_mckee(links)
        self.place = np.argsort(self.order)
        rows, columns = self.place[rows], self.place[columns]
        self.width = int(np.abs(rows - columns).max(initial=0))
        self.below = 2 * self.width + rows - columns, columns
        self.above = 2 * self.width + columns - rows, rows
        self.diagonal = 2 * self.width, self.place
        # One column for each direction that the held rows leave open, and one to probe them too.
        directions = max(self.free.size - self.held.size, 0)
        self.probes = np.random.default_rng(0).normal(size=(self.size, directions + 1))
        self.probes[self.free.size :, :directions] = 0.0


class _Factors:
    """Of a KKT matrix whose Hessian is less a margin, so that no flat direction seems to rise."""

    def __init__(self, band: _Band, bends: Floats, slopes: Floats) -> None:
        entries = np.concatenate([bends, slopes])[band.kept]
        margin = _CURVED * np.abs(entries[band.kept < bends.size]).max(initial=1.0)
        matrix = np.zeros((3 * band.width + 1, band.size), order="F")
        matrix[band.below] = matrix[band.above] = entries
        self.band, self.bends, self._norm = band, bends, np.abs(entries).max(initial=margin)
        # Where one limit takes over from another, this leaves a step that shows which to let go.
        give = _REGULAR / 100 * self._norm
        matrix[band.diagonal] -= np.repeat([margin, give], [band.free.size, band.held.size])
        self._lu, self._pivots, _ = lapack.dgbtrf(matrix, band.width, band.width, overwrite_ab=True)

    def solve(self, right: Floats) -> Floats:
        band = self.band
        solved, _ = lapack.dgbtrs(self._lu, band.width, band.width, right[band.order], self._pivots)
        return np.asarray(solved[band.place])

    @property
    def show_a_minimum(self) -> bool:
        """The inverse begins with Z (Z'HZ)^-1 Z', where Z spans the open directions.

        So as many probes as there are directions give a positive definite matrix only if Z'HZ is.
        """
        probes = self.band.probes
        answers = self.solve(probes)
        if not self._norm * np.abs(answers).sum(axis=0).max() * _REGULAR < 1:
            return False
        return bool((np.linalg.eigvalsh(probes[:, :-1].T @ answers[:, :-1]) > 0).all())


class _Walk:
    """An iterate in scaled units. `side` is -1 or 1 for a variable that is held at a bound."""

    def __init__(self, instance: Instance, point: Point) -> None:
        self._load(instance)
        self._jacobian = _entries(instance.graph.jacobian_pattern)
        self._hessian = _entries(instance.graph.hessian_pattern)
        self.z = point.x / instance.x_scale
        self.multipliers = point.multipliers * instance.g_scale / instance.f_scale
        self._evaluate()
        prices = point.bound_multipliers * instance.x_scale / instance.f_scale
        gaps = np.where(prices > 0, self._upper - self.z, self.z - self._lower)
        self.side = np.sign(prices) * ((np.abs(prices) > gaps) & (gaps < _TOUCHES))
        self.held = instance.equality | ((self.multipliers > -self.g) & (self.g > -_TOUCHES))
        self._factors: _Factors | None = None
        self._before: tuple[Floats, Floats, Floats] | None = None  # data, z and multipliers

    def to_optimum(self, instance: Instance) -> bool:
        here, factors = (self._q, self.z.copy(), self.multipliers.copy()), self._factors
        self._load(instance)
        self._extrapolate(here[0])
        found = self._corrected()
        same = factors and self._factors and self._factors.band is factors.band
        self._before = here if same else None
        return found

    def _extrapolate(self, data: Floats) -> None:
        """Along a line of cases, the last two optima predict the next to second order."""
        if self._before is None:
            return
        earlier, z, multipliers = self._before
        changed = (data != earlier) | (data != self._q)
        last, ahead = (
            (new[changed] - old[changed]) / np.maximum(np.abs(old[changed]), np.abs(new[changed]))
            for old, new in ((earlier, data), (data, self._q))
        )
        if last @ ahead > _ALIGNED * np.linalg.norm(last) * np.linalg.norm(ahead):
            ratio = (last @ ahead) / (last @ last)
            self.z += ratio * (self.z - z)
            self.multipliers += ratio * (self.multipliers - multipliers)

    def _corrected(self) -> bool:
        instance = self.instance
        self.side[~instance.free] = -1
        self.side[np.isinf(np.where(self.side < 0, self._lower, self._upper))] = 0
        before = np.inf
        for self.steps in range(_STEPS):
            self.z = np.where(
                self.side == 0, self.z, np.where(self.side < 0, self._lower, self._upper)
            )
            self.z = np.clip(self.z, self._lower, self._upper)
            self.multipliers[~self.held] = 0.0
            self._evaluate()
            residual = np.concatenate([self.slope[self.side == 0], self.g[self.held]])
            size = np.abs(residual).max(initial=0.0)
            if not (size < _ASTRAY and np.isfinite(self.g).all() and residual.size):
                return False
            if size <= _CONVERGED:
                if not self._changed_the_active_set():
                    factors = self._factorised(anew=True)
                    return (
                        factors.show_a_minimum and np.abs(factors.solve(residual)).max() < _AT_REST
                    )
                size = np.inf
            else:
                factors = self._factorised(anew=size > min(_SLOW * before, _FAR))
                if not self._step(factors, -factors.solve(residual)):
                    size = np.inf
            before = size
        return False

    def point(self) -> Point:
        instance = self.instance
        return Point(
            instance.clip(self.z * instance.x_scale),
            self.multipliers * instance.f_scale / instance.g_scale,
            -self.slope * np.abs(self.side) * instance.f_scale / instance.x_scale,
        )

    def _load(self, instance: Instance) -> None:
        self.instance = instance
        self._q = instance.data(instance.x_scale, instance.g_scale, instance.f_scale)
        self._lower, self._upper = (
            instance.lower / instance.x_scale,
            instance.upper / instance.x_scale,
        )

    def _evaluate(self) -> None:
        graph, (rows, columns) = self.instance.graph, self._jacobian
        (self.f,), gradient = graph.gradient(self.z, self._q)
        self.g, self._slopes = graph.jacobian(self.z, self._q)
        pulls = np.bincount(columns, self._slopes * self.multipliers[rows], self.z.size)
        self.slope = gradient + pulls  # of the Lagrangian

    def _step(self, factors: _Factors, step: Floats) -> bool:
        """Go on until a limit is met or a multiplier vanishes. True if neither happened."""
        band, (rows, columns), (first, second) = factors.band, self._jacobian, self._hessian
        move, change = np.zeros(self.z.size), np.zeros(self.g.size)
        move[band.free], change[band.held] = step[: band.free.size], step[band.free.size :]
        rise = np.bincount(rows, self._slopes * move[columns], self.g.size)
        # It matters only where a variable is held, and there the diagonal adds nothing.
        turn = np.zeros(move.size)
        turn += np.bincount(columns, self._slopes * change[rows], move.size)
        turn += np.bincount(first, factors.bends * move[second], move.size)
        turn += np.bincount(second, factors.bends * move[first], move.size)
        room = np.where(move > 0, self._upper - self.z, self.z - self._lower)
        left = np.concatenate([room, -self.g, self._prices(self.slope, self.multipliers, np.inf)])
        used = np.concatenate([np.abs(move), rise * ~self.held, -self._prices(turn, change, 0.0)])
        shares = np.where(used > 0, np.maximum(left, 0) / used, np.inf)
        limit = int(shares.argmin())
        share = min(shares[limit], 1.0)
        self.z, self.multipliers = self.z + share * move, self.multipliers + share * change
        if share < 1:
            self._switch(limit % (move.size + change.size), move)
        return bool(share == 1)

    def _prices(self, slope: Floats, multipliers: Floats, others: float) -> Floats:
        """Of the bounds and then the rows that are held, and could be let go."""
        bounds = np.where((self.side != 0) & self.instance.free, -self.side * slope, others)
        rows = np.where(self.held & ~self.instance.equality, multipliers, others)
        return np.concatenate([bounds, rows])

    def _switch(self, limit: int, move: Floats) -> None:
        if limit < self.z.size:
            self.side[limit] = np.sign(move[limit])
        else:
            self.held[limit - self.z.size] ^= True

    def _changed_the_active_set(self) -> bool:
        """Hold a limit that is broken, or else let go of the one that pulls most the wrong way."""
        if (broken := np.where(self.held, 0.0, self.g)).max(initial=0.0) > _CONVERGED:
            self.held[broken.argmax()] = True
            return True
        prices = self._prices(self.slope, self.multipliers, np.inf)
        if prices.min() > _BINDS:
            return False
        self._switch(int(prices.argmin()), np.zeros(self.z.size))
        return True

    def _factorised(self, *, anew: bool) -> _Factors:
        chosen, old = np.concatenate([self.side == 0, self.held]), self._factors
        if old and np.array_equal(chosen, old.band.chosen):
            if not anew:
                return old
            band = old.band
        else:
            rows = np.concatenate([self._hessian[0], self.z.size + self._jacobian[0]])
            columns = np.concatenate([self._hessian[1], self._jacobian[1]])
            band = _Band(rows, columns, chosen, self.z.size)
        (bends,) = self.instance.graph.hessian(self.z, self._q, 1.0, self.multipliers)
        self._factors = _Factors(band, bends, self._slopes)
        return self._factors


def _entries(pattern: sparse.csc_array) -> tuple[Indices, Indices]:
    """The row and the column of each stored entry."""
    columns = np.repeat(np.arange(pattern.shape[1]), np.diff(pattern.indptr))
    return pattern.indices.astype(np.intp), columns
