"""Weighted sums of kernels about the training points.

With t_i the stretched distance along input i, every kernel is f(s) of s = sum of g(t_i):

    cubic      g = t^2                             f = s^1.5
    gaussian   g = t^2                             f = exp(-s)
    matern     g = |t| - ln(1 + |t| + t^2 / 3)     f = exp(-s)    (Matern 5/2 in each input)
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

KERNELS = ("cubic", "gaussian", "matern")

_BLOCK_CELLS = 100_000


@dataclass(frozen=True, eq=False)
class Basis:
    """`points` are scaled inputs. `noise` is what smoothing added to the matrix's diagonal.

    `variance` turns a kriging kernel into the covariance of the scaled output; else it is NaN.
    """

    kernel: str
    points: np.ndarray
    stretch: np.ndarray
    weights: np.ndarray
    noise: np.ndarray
    variance: float

    def against(self, z: np.ndarray) -> np.ndarray:
        """The kernel between each of these points, a row, and each of its own."""
        return kernel_matrix(self.kernel, self.stretch, z, self.points)

    def at(self, z: np.ndarray) -> np.ndarray:
        return np.concatenate([self.against(part) @ self.weights for part in self._split(z)])

    def gradient(self, z: np.ndarray) -> np.ndarray:
        slopes = []
        for part in self._split(z, len(z)):
            outer, _, inner, _ = self._derivatives(part)
            slopes.append(np.einsum("pc,ipc->pi", outer, inner))
        return np.concatenate(slopes) * self.stretch

    def hessian(self, z: np.ndarray) -> np.ndarray:
        matrices = []
        for part in self._split(z, len(z)):
            outer, outer2, inner, inner2 = self._derivatives(part)
            matrix = (outer2 * inner).transpose(1, 0, 2) @ inner.transpose(1, 2, 0)
            matrices.append(matrix + (outer * inner2).sum(axis=2).T[:, None] * np.eye(len(z)))
        return np.concatenate(matrices) * np.outer(self.stretch, self.stretch)

    def deviation(self, z: np.ndarray) -> np.ndarray:
        """Ordinary kriging's standard deviation of a new run, noise included."""
        factor, ones = self._whitened
        shares = []
        for part in self._split(z):
            seen = linalg.solve_triangular(
                factor, self.against(part).T, lower=True, check_finite=False
            )
            shares.append(1 - (seen**2).sum(axis=0) + (1 - ones @ seen) ** 2 / (ones @ ones))
        share = np.maximum(np.concatenate(shares), 0) + np.median(self.noise)
        return np.sqrt(self.variance * share)

    @cached_property
    def _whitened(self) -> tuple[np.ndarray, np.ndarray]:
        factor = linalg.cholesky(self.against(self.points) + np.diag(self.noise), lower=True)
        return factor, linalg.solve_triangular(factor, np.ones(len(factor)), lower=True)

    def _split(self, z: np.ndarray, depth: int = 1) -> Iterator[np.ndarray]:
        size = max(_BLOCK_CELLS // (depth * len(self.weights)), 16)
        return (z[:, start : start + size] for start in range(0, max(z.shape[1], 1), size))

    def _derivatives(self, z: np.ndarray) -> tuple[np.ndarray, ...]:
        """The weighted f' and f'' by point and centre; then g' and g'' by input as well."""
        t = (z[:, :, None] - self.points[:, None, :]) * self.stretch[:, None, None]
        inner, inner2 = 2 * t, np.full((len(z), 1, 1), 2.0)
        if self.kernel == "cubic":
            r = np.sqrt((t**2).sum(axis=0))
            outer2 = np.divide(0.75, r, out=np.zeros_like(r), where=r > 0)
            return 1.5 * r * self.weights, outer2 * self.weights, inner, inner2
        if self.kernel == "matern":
            a = np.abs(t)
            factor = 3 + a * (3 + a)
            inner, inner2 = t * (1 + a) / factor, (3 + 2 * a * (3 + a)) / factor**2
        weighted = self.against(z) * self.weights
        return -weighted, weighted, inner, inner2


def kernel_matrix(kernel: str, stretch: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The kernel between each point of `a`, a row of the result, and each point of `b`."""
    from scipy.spatial.distance import cdist

    a, b = a * stretch[:, None], b * stretch[:, None]
    if kernel == "matern":
        matrix = np.exp(-cdist(a.T, b.T, "cityblock"))
        for first, second in zip(a, b, strict=True):
            t = np.abs(first[:, None] - second)
            matrix *= 1 + t * (1 + t / 3)
        return matrix
    squares = cdist(a.T, b.T, "sqeuclidean")
    return squares * np.sqrt(squares) if kernel == "cubic" else np.exp(-squares)
