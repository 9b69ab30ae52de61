"""The scaled, reduced problem that every backend sees."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from propopt.nlp.problem.numeric.instance import Instance, directions, filled
from propopt.nlp.problem.numeric.kernel import Floats, Indices
from propopt.nlp.problem.numeric.rank import repeated_rows
from propopt.nlp.problem.result import Point
from surrogatekit.common import InputError


class Unavailable(Exception):
    """Raised by a backend that cannot run on this machine, or on a problem of this size."""


class Inexpressible(InputError):
    """The problem uses an operation that this backend does not have."""


@dataclass(frozen=True)
class Answer:
    """A solver's last point in the model's terms (None if it has none), and its own claim.

    Multipliers are optional, and belong to L = f + multipliers' g + bound_multipliers' z.
    `seconds` is the time inside the solver; it defaults to the time in the backend.
    """

    point: Floats | None
    claim: str = ""
    _: KW_ONLY
    iterations: int = 0
    seconds: float | None = None
    log: str = ""
    version: str = ""
    multipliers: Floats | None = None
    bound_multipliers: Floats | None = None


class Model:
    """Minimise objective(z) with lower <= z <= upper and constraints(z) = 0 in the first
    `equalities` rows, <= 0 in the rest.

    Everything is scaled to order one. Fixed variables, rows that they leave constant and repeated
    equalities are gone, so there are never more equalities than variables.
    """

    def __init__(
        self, instance: Instance, start: Floats, x_scale: Floats, g_scale: Floats, f_scale: float
    ) -> None:
        self._instance, self._graph = instance, instance.graph
        self._x_scale, self._g_scale, self._f_scale = x_scale, g_scale, f_scale
        self._q = instance.data(x_scale, g_scale, f_scale)
        self._z = start / x_scale
        self._free = np.flatnonzero(instance.free)
        self.start = self._z[self._free]
        self.lower = (instance.lower / x_scale)[self._free]
        self.upper = (instance.upper / x_scale)[self._free]
        self._kept = self._graph.jacobian_pattern @ instance.free > 0
        self._warm: Point | None = None
        self._quiet = False
        self._impatient = False
        self._latest: tuple[bytes, list[Floats]] = (b"", [])

    @property
    def equalities(self) -> int:
        return int(np.count_nonzero(self._kept & self._instance.equality))

    def objective(self, z: Floats) -> float:
        return float(self._values(z)[0][0])

    def constraints(self, z: Floats) -> Floats:
        return self._values(z)[1][self._rows]

    def gradient(self, z: Floats) -> Floats:
        return self._graph.gradient(self._full(z), self._q)[1][self._free]

    def jacobian(self, z: Floats) -> sparse.csr_array:
        return self._reduce_jacobian(self._graph.jacobian(self._full(z), self._q)[1])

    def hessian(self, z: Floats, weight: float, multipliers: Floats) -> sparse.csr_array:
        """The symmetric Hessian of weight * objective + multipliers' constraints."""
        every = np.zeros(self._graph.rows)
        every[self._rows] = multipliers
        return self._reduce_hessian(self._graph.hessian(self._full(z), self._q, weight, every)[0])

    def expressions(self) -> tuple[ca.SX, ca.SX, ca.SX]:
        """New CasADi symbols z, with objective(z) and constraints(z) as expressions in them."""
        z, full = ca.SX.sym("z", self.start.size), ca.SX(ca.DM(self._z))
        full[self._free.tolist()] = z
        f, g = self._graph.values.function(full, self._q)
        return z, f, g[self._rows.tolist(), 0]

    @cached_property
    def _rows(self) -> Indices:
        equality = self._instance.equality
        return np.concatenate([np.flatnonzero(self._kept & kind) for kind in (equality, ~equality)])

    @cached_property
    def _reduce_jacobian(self) -> Callable[[Floats], sparse.csr_array]:
        return _selection(_numbered(self._graph.jacobian_pattern), self._rows, self._free)

    @cached_property
    def _reduce_hessian(self) -> Callable[[Floats], sparse.csr_array]:
        upper = _numbered(self._graph.hessian_pattern)
        return _selection(upper.maximum(upper.T), self._free, self._free)

    def _full(self, z: Floats) -> Floats:
        full = self._z.copy()
        full[self._free] = z
        return full

    def _values(self, z: Floats) -> list[Floats]:
        full = self._full(z)
        if full.tobytes() != self._latest[0]:
            self._latest = full.tobytes(), self._graph.values(full, self._q)
        return self._latest[1]

    def _drop_repeated_equalities(self) -> None:
        """Rank is judged off the start, where a Jacobian may be singular by coincidence.

        A dropped row may contradict the kept ones: verification, which sees every row, decides.
        """
        instance, graph = self._instance, self._graph
        rows = np.flatnonzero(self._kept & instance.equality)
        if not rows.size:
            return
        # Linear rows have one solution, and a row that is broken here deserves its turn.
        broken = np.abs(self._values(self.start)[1][rows]) > 1e-6
        preference = 1.0 + 2.0 * broken + ~graph.nonlinear_rows[rows]
        verdicts = []
        for move in directions(self._z.size):
            x = instance.step(self._z * self._x_scale, 0.1 * move * self._x_scale)
            entries = graph.jacobian(x / self._x_scale, self._q)[1]
            entries = np.where(np.isfinite(entries), entries, 1.0)
            jacobian = filled(graph.jacobian_pattern, entries)[:, self._free].tocsr()[rows]
            verdicts.append(repeated_rows(jacobian, preference))
            if not verdicts[-1].any():
                return
        self._kept[rows[min(verdicts, key=np.count_nonzero)]] = False

    @np.errstate(over="ignore", invalid="ignore")
    def _restore(self, answer: Answer) -> Point:
        """The answer in the problem's own units, inside its bounds."""
        instance = self._instance
        x = instance.clip(self._full(np.asarray(answer.point)) * self._x_scale)
        if answer.multipliers is None or answer.bound_multipliers is None:
            return Point.without_multipliers(x, self._graph.rows)
        multipliers, bounds = np.zeros(self._graph.rows), np.full(x.size, np.nan)
        multipliers[self._rows] = answer.multipliers
        # The built-in IPOPT also knows the multipliers of fixed variables.
        known = slice(None) if len(answer.bound_multipliers) == x.size else self._free
        bounds[known] = answer.bound_multipliers
        return Point(
            x, multipliers * self._f_scale / self._g_scale, bounds * self._f_scale / self._x_scale
        )


def _numbered(pattern: sparse.csc_array) -> sparse.csc_array:
    return filled(pattern, np.arange(1.0, pattern.nnz + 1))


def _selection(
    numbered: Any, rows: Indices, columns: Indices
) -> Callable[[Floats], sparse.csr_array]:
    """Slicing is slow, so it is done once, on the entries' own numbers."""
    chosen = sparse.csr_array(numbered)[rows][:, columns]
    chosen.sort_indices()
    source = chosen.data.astype(np.intp) - 1
    return lambda entries: sparse.csr_array(
        (entries[source], chosen.indices.copy(), chosen.indptr.copy()), shape=chosen.shape
    )
