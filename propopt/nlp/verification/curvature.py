"""The Lagrangian's curvature along the constraints that bind, without a dense matrix."""

from __future__ import annotations

import time

import numpy as np
from scipy import sparse

from propopt.nlp.problem.numeric.instance import directions
from propopt.nlp.problem.numeric.kernel import Floats, Mask
from propopt.nlp.problem.numeric.rank import symmetric_factors

# All relative to the Hessian's largest entry. Rounding is about 1e-16 * _STIFFNESS.
_STIFFNESS = 1e9
NOISE = 1e-6
_LONG_ROW = 64
_FACES = 600  # Copositivity is NP-hard, so its search has a budget.
_ALONG = 1e-4  # A unit direction that crosses a limit by less than this runs along it.


class Curvature:
    """H is positive definite where A d = 0 if and only if H + rho A'A is, for a large rho.

    Unlike a null-space basis, that matrix is sparse, and indifferent to dependent rows of A.
    """

    def __init__(self, hessian: sparse.csr_array, binding: sparse.csr_array) -> None:
        self._size = hessian.shape[0]
        self._unit = max(1.0, float(np.abs(hessian.data).max(initial=0.0)))
        self._hessian = hessian / self._unit
        # A long row would fill A'A, so it borders the matrix and adds one negative eigenvalue.
        long = np.diff(binding.indptr) > _LONG_ROW
        short = binding[~long] if long.any() else binding
        self._matrix = self._hessian + _STIFFNESS * (short.T @ short)
        self._border = np.count_nonzero(long)
        if self._border:
            corner = -sparse.eye_array(self._border) / _STIFFNESS
            self._matrix = sparse.block_array(
                [[self._matrix, binding[long].T], [binding[long], corner]]
            )
        self._shift = NOISE
        while not self._factorise() and self._shift < 10 * self._size:
            self._shift *= 4

    @property
    def negative(self) -> bool:
        return self._shift > NOISE

    @property
    def downward_bend(self) -> float:
        """An upper limit on the size of the most negative curvature, in the Hessian's units."""
        return self._shift * self._unit

    def newton_step(self, gradient: Floats) -> Floats:
        return -self._solve(gradient) / self._unit

    def weakest(self) -> tuple[float, Floats]:
        """The least curvature and its direction, by inverse iteration."""
        direction = directions(self._size)[2]
        for _ in range(30 if self.negative else 3):
            previous = direction / np.linalg.norm(direction)
            direction = self._solve(previous)
        length = float(np.linalg.norm(direction))
        least = float(previous @ direction) / length**2 - self._shift
        # At a vertex no direction is left, and only the penalty is being measured.
        return (np.inf if least > self._size else least), direction / length

    def _factorise(self) -> bool:
        shift = np.append(np.full(self._size, self._shift), np.zeros(self._border))
        factors, pivots = symmetric_factors(self._matrix + sparse.diags_array(shift))
        self._factors = factors
        return np.count_nonzero(pivots > 0) == self._size

    def _solve(self, vector: Floats) -> Floats:
        return self._factors.solve(np.append(vector, np.zeros(self._border)))[: self._size]


def downward_direction(
    hessian: sparse.csr_array, normals: sparse.csr_array, binds: Mask, deadline: float
) -> Floats | None:
    """An allowed direction of negative curvature: zero if there is none, None on giving up.

    Limits that touch without binding may be left but not crossed, so this is a test of
    copositivity. The worst allowed direction is the lowest eigenvector of some face of that cone
    (Kaplan), and a face is worth entering only through a limit that the present eigenvector moves.
    """
    pending = [binds]
    seen: set[bytes] = set()
    while pending:
        if len(seen) > _FACES or time.monotonic() > deadline:
            return None
        held = pending.pop()
        curvature = Curvature(hessian, normals[held])
        if not curvature.negative:
            continue
        direction = curvature.weakest()[1]
        crossing = np.where(held, 0.0, normals @ direction)
        for sign in (1.0, -1.0):
            if np.all(sign * crossing < _ALONG):
                return sign * direction
        for row in np.flatnonzero(np.abs(crossing) >= _ALONG):
            face = held.copy()
            face[row] = True
            if (key := np.packbits(face).tobytes()) not in seen:
                seen.add(key)
                pending.append(face)
    return np.zeros(hessian.shape[0])
