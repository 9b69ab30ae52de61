"""Follow an optimum as a problem's data change a little, by Newton's method on its active set.

The factors of the last optimum's KKT matrix give its sensitivities, so the first step with them
is the first-order prediction, and the next ones correct it. A point is accepted only on the
second-order sufficient conditions: it is feasible and stationary, every limit that is held has a
positive multiplier, and the KKT matrix there is regular and has the inertia of a minimum
(Nocedal and Wright, theorems 12.6 and 16.3). Anything less is left to a solver.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from propopt.nlp.problem.graph import TURNS
from propopt.nlp.problem.instance import Instance
from propopt.nlp.problem.kernel import Floats, Indices
from propopt.nlp.problem.kinks import Kinks
from propopt.nlp.problem.problem import Problem
from propopt.nlp.problem.result import Point, Result

# All in the problem's own scales, which it has to give.
_CONVERGED = 1e-8  # The largest residual.
_AT_REST = 1e-5  # The largest step that Newton's method may still ask for.
_BINDS = 1e-7  # The least multiplier of a limit that is held.
_TOUCHES = 1e-5  # An interior-point solver stops this short of a limit.
_CURVED = 1e-6  # The least curvature, over the Hessian's largest entry.
_REGULAR = 1e-12  # The least reciprocal condition number.
_KINK = 1e-3  # Derivatives say nothing this close to one.
_SLOW = 0.2  # Old factors serve while each step leaves less than this share of the residual.
_ALIGNED = 0.99  # The cosine above which the data are taken to go on along one line.
_STEPS = 40
_LARGEST = 1200  # Rows of the KKT matrix, which is dense: beyond this a sparse solver is quicker.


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


@dataclass(frozen=True)
class _Factors:
    """Bunch and Kaufman's, of the KKT matrix in the `free` variables and the `held` rows."""

    free: Indices
    held: Indices
    packed: Floats
    pivots: Indices
    norm: float

    def serve(self, free: Indices, held: Indices) -> bool:
        return (free.tobytes(), held.tobytes()) == (self.free.tobytes(), self.held.tobytes())

    def solve(self, vector: Floats) -> Floats:
        return np.asarray(lapack.dsytrs(self.packed, self.pivots, vector, lower=True)[0])

    @property
    def show_a_minimum(self) -> bool:
        """A pivot block of two rows has one eigenvalue of each sign."""
        single = self.pivots > 0
        negative = np.sum(self.packed.diagonal()[single] < 0) + np.sum(~single) // 2
        regularity = lapack.dsycon(self.packed, self.pivots, self.norm, lower=True)[0]
        return bool(negative == self.held.size and regularity > _REGULAR)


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
        same = factors and self._factors and self._factors.serve(factors.free, factors.held)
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
            if not (np.isfinite(size) and np.isfinite(self.g).all() and residual.size):
                return False
            if size <= _CONVERGED:
                if not self._changed_the_active_set():
                    factors = self._factorised(anew=True)
                    return (
                        factors.show_a_minimum and np.abs(factors.solve(residual)).max() < _AT_REST
                    )
                size = np.inf
            else:
                factors = self._factorised(anew=size > _SLOW * before)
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
        """Go as far as the first limit in the way, and hold it. True if there was none."""
        move, (rows, columns) = np.zeros(self.z.size), self._jacobian
        move[factors.free] = step[: factors.free.size]
        rise = np.bincount(rows, self._slopes * move[columns], self.g.size)
        room = np.where(move > 0, self._upper - self.z, self._lower - self.z)
        shares = np.concatenate(
            [
                np.where(move != 0, room / move, np.inf),
                np.where(~self.held & (rise > 0), np.maximum(-self.g, 0) / rise, np.inf),
            ]
        )
        first = int(shares.argmin())
        share = min(shares[first], 1.0)
        self.z = self.z + share * move
        self.multipliers[factors.held] += share * step[factors.free.size :]
        if share < 1 and first < move.size:
            self.side[first] = np.sign(move[first])
        elif share < 1:
            self.held[first - move.size] = True
        return bool(share == 1)

    def _changed_the_active_set(self) -> bool:
        """Hold a limit that is broken, or else let go of the one that pulls most the wrong way."""
        if (broken := np.where(self.held, 0.0, self.g)).max(initial=0.0) > _CONVERGED:
            self.held[broken.argmax()] = True
            return True
        prices = np.concatenate(
            [
                np.where((self.side != 0) & self.instance.free, -self.side * self.slope, np.inf),
                np.where(self.held & ~self.instance.equality, self.multipliers, np.inf),
            ]
        )
        least = int(prices.argmin())
        if prices[least] > _BINDS:
            return False
        if least < self.z.size:
            self.side[least] = 0
        else:
            self.held[least - self.z.size] = False
        return True

    def _factorised(self, *, anew: bool) -> _Factors:
        free, held, old = np.flatnonzero(self.side == 0), np.flatnonzero(self.held), self._factors
        if old and not anew and old.serve(free, held):
            return old
        (bends,) = self.instance.graph.hessian(self.z, self._q, 1.0, self.multipliers)
        size, count = free.size + held.size, self.z.size
        place = np.full(count + self.g.size, -1)
        place[np.concatenate([free, count + held])] = np.arange(size)
        rows = place[np.concatenate([self._hessian[1], count + self._jacobian[0]])]
        columns = place[np.concatenate([self._hessian[0], self._jacobian[1]])]
        kept = (rows >= 0) & (columns >= 0)
        rows, columns, entries = (
            rows[kept],
            columns[kept],
            np.concatenate([bends, self._slopes])[kept],
        )
        matrix = np.zeros((size, size), order="F")
        matrix[rows, columns] = entries
        # Less a margin, so that a flat direction does not pass for an upward one.
        margin = _CURVED * np.abs(entries[rows < free.size]).max(initial=1.0)
        matrix[range(free.size), range(free.size)] -= margin
        norm = np.bincount(np.concatenate([rows, columns]), np.tile(np.abs(entries), 2)).max(
            initial=0.0
        )
        packed, pivots, _ = lapack.dsytrf(matrix, lower=True, lwork=32 * size, overwrite_a=True)
        self._factors = _Factors(free, held, packed, pivots, float(norm))
        return self._factors


def _entries(pattern: sparse.csc_array) -> tuple[Indices, Indices]:
    """The row and the column of each stored entry."""
    columns = np.repeat(np.arange(pattern.shape[1]), np.diff(pattern.indptr))
    return pattern.indices.astype(np.intp), columns
