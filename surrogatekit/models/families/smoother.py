"""Fitting kernels over a polynomial, and leaving folds out without fitting again.

The weights a and coefficients c solve (K + smoothing / w) a + P c = y with P'a = 0, so a = B y.
Without the rows f, the errors there would be B_ff^-1 a_f: Rippa's formula, in blocks.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack, solve_triangular

# Large weights of both signs cancel. Within this length, rounding stays near 1e-11 of the range,
# so exported and symbolic forms agree and an optimiser sees a smooth function.
_LONGEST_WEIGHTS = 2e4


@dataclass(frozen=True, eq=False)
class Smoother:
    """Rows are multiplied by the roots of their weights, and `tail` spans the polynomial."""

    matrix: np.ndarray
    tail: np.ndarray
    y: np.ndarray

    @cached_property
    def _definite(self) -> np.ndarray:
        """K outside the polynomials and the identity within, which Cholesky can factor."""
        tail = self.tail
        across = self.matrix @ tail
        across -= tail @ (tail.T @ across + np.eye(tail.shape[1])) / 2
        return self.matrix - np.hstack([tail, across]) @ np.hstack([across, tail]).T

    def solve(self, smoothing: float) -> "Solution":
        """The fit at this smoothing, or at the least above it that rounding allows."""
        rest = self.y - self.tail @ (self.tail.T @ self.y)
        longest = _LONGEST_WEIGHTS / max(float(self.matrix.max()), 1.0)
        while True:
            shifted = self._definite.copy()
            shifted.flat[:: len(shifted) + 1] += smoothing
            factor, failed = lapack.dpotrf(shifted.T, overwrite_a=True)
            excess = 100.0
            if not failed:
                weights = lapack.dpotrs(factor, rest)[0]
                excess = float(np.linalg.norm(weights)) / longest
                if not excess > 1:
                    return Solution(self, smoothing, factor, weights)
            smoothing *= max(excess, 3.0)


@dataclass(frozen=True, eq=False)
class Solution:
    smoother: Smoother
    smoothing: float
    factor: np.ndarray
    weights: np.ndarray

    @property
    def polynomial(self) -> np.ndarray:
        """Coordinates in the tail."""
        smoother = self.smoother
        return smoother.tail.T @ (smoother.y - smoother.matrix @ self.weights)

    @cached_property
    def inverse(self) -> np.ndarray:
        """B."""
        upper, tail = lapack.dpotri(self.factor)[0], self.smoother.tail
        inverse = upper + upper.T
        inverse.flat[:: len(inverse) + 1] /= 2
        inverse -= tail @ (tail.T / (1 + self.smoothing))
        return inverse

    def blocks(self, batch: np.ndarray) -> np.ndarray:
        """B_ff for each fold of a batch."""
        return self.inverse[batch[:, :, None], batch[:, None, :]]

    def left_out(self, batch: np.ndarray) -> np.ndarray:
        """The given minus the predicted values, by fold and row."""
        return np.linalg.solve(self.blocks(batch), self.weights[batch][:, :, None])[:, :, 0]

    def variance(self, own: float, across: np.ndarray, in_tail: np.ndarray) -> np.ndarray:
        """The kernel's power function, squared, at new points: a column of each array for each.

        `own` is the kernel at no distance, `across` that to the rows, and `in_tail` the terms.
        """
        tail = self.smoother.tail
        # Begin with the least-squares polynomial's variance, and take off what the kernels explain.
        plain = tail @ in_tail
        rest = across - (self.smoother.matrix @ tail + self.smoothing * tail) @ in_tail
        before = own - (plain * (across + rest)).sum(axis=0)
        rest -= tail @ (tail.T @ rest)
        explained = solve_triangular(self.factor, rest, trans=1, check_finite=False)
        return np.maximum(before - (explained**2).sum(axis=0), 0)

    def loss_and_slope(
        self, batches: list[np.ndarray], costs: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """The sum of cost * error^2 over the folds, and its derivative by each entry of K."""
        loss, pulls, errors = 0.0, [], []
        for batch in batches:
            error = self.left_out(batch)
            loss += float((costs[batch] * error**2).sum())
            pull = np.linalg.solve(self.blocks(batch), (costs[batch] * error)[:, :, None])
            both = np.concatenate([pull, error[:, :, None]], axis=2).mT @ self.inverse[batch]
            pulls.append(both[:, 0])
            errors.append(both[:, 1] - self.weights)
        return loss, 2 * np.vstack(pulls).T @ np.vstack(errors)
