"""Least squares compressed to a triangle, so that the rows are never held as a matrix.

QR does that for any rows. For many rows the normal equations are three times as fast, and are
used where their condition number shows that they lose nothing that matters.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from surrogatekit.models.quadratic import term_count, terms

# A term is undetermined when others explain all but this share of it. Terms lie within +-1.
_UNDETERMINED = 1e-10
_RIDGE = 1e-7
_BLOCK_CELLS = 100_000
_NORMAL_FROM_ROWS = 2_000
# Coefficients from normal equations of this condition keep eleven digits.
_WORST_CONDITION = 1e5


@dataclass(frozen=True, eq=False)
class Compressed:
    """For each output, |A c - y|^2 = |factor c - target|^2 + floor.

    `gram` is the upper triangle of [A Y]'[A Y], and is kept only if it is well conditioned.
    """

    factor: np.ndarray
    target: np.ndarray
    floor: np.ndarray
    gram: np.ndarray | None = None

    @classmethod
    def from_rows(
        cls, z: np.ndarray, y: np.ndarray, weights: np.ndarray | None, degree: int = 2
    ) -> "Compressed":
        count = term_count(len(z), degree)
        width = count + len(y)

        def blocks(size: int) -> Iterator[np.ndarray]:
            for start in range(0, z.shape[1], size):
                block = slice(start, start + size)
                columns = np.empty((width, z[:, block].shape[1]))
                terms(z[:, block], columns[:count], degree)
                columns[count:] = y[:, block]
                if weights is not None:
                    columns *= np.sqrt(weights[block])
                yield columns.T

        if z.shape[1] >= max(_NORMAL_FROM_ROWS, 4 * count):
            gram = np.zeros((width, width), order="F")
            for matrix in blocks(max(_BLOCK_CELLS // width, 500)):
                gram = blas.dsyrk(1.0, matrix, 1.0, gram, trans=1, overwrite_c=True)
            if _is_well_conditioned(gram[:count, :count]):
                return cls._from_gram(gram, count)
        parts = (cls.from_matrix(m, count) for m in blocks(max(_BLOCK_CELLS // width, 16 * count)))
        return reduce(lambda first, second: cls.merge([first, second]), parts)

    @classmethod
    def _from_gram(cls, gram: np.ndarray, count: int) -> "Compressed":
        factor = lapack.dpotrf(gram[:count, :count])[0]
        target = solve_triangular(factor, gram[:count, count:], trans=1, check_finite=False)
        floor = np.maximum(gram.diagonal()[count:] - (target**2).sum(axis=0), 0)
        return cls(factor, target, floor, gram)

    @classmethod
    def from_matrix(cls, matrix: np.ndarray, count: int, floor: object = 0.0) -> "Compressed":
        """Compress [A | Y], where A has `count` columns. The matrix is overwritten."""
        if len(matrix) < count:
            matrix = np.vstack([matrix, np.zeros((count - len(matrix), matrix.shape[1]))])
        reduced = lapack.dgeqrt(
            min(8 if count < 100 else 32, *matrix.shape), matrix, overwrite_a=True
        )[0]
        upper = np.triu(reduced[: matrix.shape[1]])
        rest = (upper[count:, count:] ** 2).sum(axis=0)
        return cls(upper[:count, :count], upper[:count, count:], rest + floor)

    @classmethod
    def merge(cls, parts: Sequence["Compressed"]) -> "Compressed":
        """The problem with the rows of all the parts."""
        if len(parts) == 1:
            return parts[0]
        count = len(parts[0].factor)
        grams = [part.gram for part in parts if part.gram is not None]
        if len(grams) == len(parts):  # Their sum is no worse conditioned than the worst of them.
            return cls._from_gram(reduce(np.add, grams), count)
        top, floor = parts[0]._square(), sum(part.floor for part in parts)
        for part in parts[1:]:
            # This routine skips the zeros of the two triangles.
            rows = np.hstack([part.factor, part.target])
            top = lapack.dtpqrt(count, min(16, count), top, rows, overwrite_a=True)[0]
        rest = (top[count:, count:] ** 2).sum(axis=0)
        return cls(top[:count, :count], top[:count, count:], floor + rest)

    def _square(self) -> np.ndarray:
        count, outputs = self.target.shape
        square = np.zeros((count + outputs, count + outputs), order="F")
        square[:count, :count], square[:count, count:] = self.factor, self.target
        return square

    def restricted(self, kept: np.ndarray) -> "Compressed":
        """The problem in which only the terms marked in `kept` may be used."""
        if kept.all():
            return self
        matrix = np.hstack([self.factor[:, kept], self.target])
        return self.from_matrix(matrix, int(kept.sum()), self.floor)

    @cached_property
    def determined(self) -> np.ndarray:
        """Which terms differ, in these rows, from every combination of the terms before them."""
        smallest = _UNDETERMINED * abs(self.factor[0, 0])
        kept = np.abs(self.factor.diagonal()) > smallest
        if kept.all():
            return kept
        # Past the first dependent column the diagonal means nothing, so orthogonalise afresh.
        basis, rank = np.zeros_like(self.factor, order="C"), 0
        for index, column in enumerate(self.factor.T):
            for _ in range(2):
                column = column - (basis[:rank] @ column) @ basis[:rank]
            length = np.linalg.norm(column)
            kept[index] = length > smallest
            if kept[index]:
                basis[rank], rank = column / length, rank + 1
        return kept

    def regularised(self) -> "Compressed":
        """Itself if every term is determined, else with a trace of ridge that makes them so."""
        if np.abs(self.factor.diagonal()).min() > _UNDETERMINED * abs(self.factor[0, 0]):
            return self
        ridge = _RIDGE * abs(self.factor[0, 0]) * np.eye(len(self.factor))
        return self.merge([self, Compressed(ridge, 0 * self.target, 0 * self.floor)])

    def solve(self) -> np.ndarray:
        """Free coefficients, one row an output. Undetermined terms get zero."""
        reduced = self.restricted(self.determined)
        coefficients = np.zeros(self.target.shape)
        coefficients[self.determined] = solve_triangular(
            reduced.factor, reduced.target, check_finite=False
        )
        return coefficients.T

    def whitening(self) -> np.ndarray:
        """The lower triangle W for which |W t|^2 is the leverage of a point with terms t."""
        return np.ascontiguousarray(lapack.dtrtri(self.factor)[0].T)


def _is_well_conditioned(upper: np.ndarray) -> bool:
    (factor, failed), sizes = lapack.dpotrf(upper), np.abs(upper)
    norm = (sizes.sum(axis=0) + sizes.sum(axis=1) - sizes.diagonal()).max()
    return not failed and lapack.dpocon(factor, norm)[0] > 1 / _WORST_CONDITION


def orthonormal_terms(
    z: np.ndarray, degree: int, roots: np.ndarray | float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """An orthonormal basis, one point a row, of the terms that these weighted points determine.

    The second array turns coordinates in that basis into coefficients of the terms.
    """
    matrix = (terms(z, degree=degree) * roots).T
    kept = Compressed.from_matrix(matrix.copy(order="F"), matrix.shape[1]).determined
    basis, factor = np.linalg.qr(matrix[:, kept])
    to_terms = np.zeros((len(kept), len(factor)))
    to_terms[kept] = lapack.dtrtri(factor)[0]
    return basis, to_terms
