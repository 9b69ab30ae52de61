"""Where the training data is: its box, and within the box the points of no higher leverage.

Leverage measures how far a point's terms lie from those of the training rows. Beyond the largest
training leverage, the data determines the fit less well than at any row that it has.
"""

from dataclasses import dataclass

import numpy as np

from ._quadratic import Variables, blocks, pairs, terms

_ROUNDING = 1e-9
# An input is blamed when it raises the leverage at least this much, relative to the worst one.
_BLAME_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Region:
    inputs: Variables
    whitening: np.ndarray
    leverage_limit: float
    mean: np.ndarray

    def outside_box(self, x: np.ndarray) -> np.ndarray:
        lower, upper = self.inputs.lower[:, None], self.inputs.upper[:, None]
        slack = _ROUNDING * (upper - lower)
        return (x < lower - slack) | (x > upper + slack)

    def far_from_data(self, features: np.ndarray) -> np.ndarray:
        return leverage(self.whitening, features) > self.leverage_limit * (1 + 1e-6)

    def blame(self, x: np.ndarray) -> np.ndarray:
        """For each input and point, whether that input takes the point out of the region."""
        blamed = self.outside_box(x)
        for block in blocks(x):
            z = self.inputs.scaled(x[:, block])
            hidden = self.far_from_data(terms(z)) & ~blamed[:, block].any(axis=0)
            blamed[:, block][:, hidden] = self._raises_leverage(z[:, hidden])
        return blamed

    def _raises_leverage(self, z: np.ndarray) -> np.ndarray:
        """Compare the slopes of the leverage, each times the input's distance from its mean."""
        by_term = self.whitening.T @ (self.whitening @ terms(z))
        slopes = by_term[1 : len(z) + 1].copy()
        for weight, i, j in zip(by_term[len(z) + 1 :], *pairs(len(z)), strict=True):
            slopes[i] += weight * z[j]
            slopes[j] += weight * z[i]
        share = np.abs(slopes) * np.maximum(np.abs(z - self.mean[:, None]), 0.25)
        return share >= _BLAME_SHARE * share.max(axis=0, initial=0)


def leverage(whitening: np.ndarray, features: np.ndarray) -> np.ndarray:
    whitened = whitening @ features
    return np.einsum("ij,ij->j", whitened, whitened)
