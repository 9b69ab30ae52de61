"""Where the training data is. A point is inside when it passes three tests.

It lies in the data's box. It lies in the envelope, which cuts off the empty corners of each pair
of inputs, such as high speed at sea level in an engine deck. And its leverage, which sees all the
inputs at once, is no higher than that of a training row.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations

import numpy as np
from scipy.linalg import blas

from surrogatekit.models.quadratic import blocks, pairs, terms
from surrogatekit.models.surface import Variables

_ROUNDING = 1e-9
# An input is blamed when it raises the leverage at least this much, relative to the worst one.
_BLAME_SHARE = 0.2
_ANGLES = np.radians([angle for angle in range(0, 360, 15) if angle % 90])
# A corner is empty by design, not by chance, if evenly spread rows would put this many in it.
_ROWS_EXPECTED = 12
_MOST_CUTS = 200
_SCREENING_ROWS = 500
_EDGE_MARGIN = 0.02


@dataclass(frozen=True, eq=False)
class Region:
    """Each row (a, b) of `envelope` is a cut a'z <= b in the scaled inputs.

    `whitening` covers all the terms of a quadratic, or only the linear ones.
    """

    inputs: Variables
    envelope: np.ndarray
    whitening: np.ndarray
    leverage_limit: float
    mean: np.ndarray

    def outside(self, x: np.ndarray, features: np.ndarray) -> np.ndarray:
        """Whether each point is outside, given its terms."""
        outside = self._beyond_box(x).any(axis=0) | self._far(features)
        if len(self.envelope):
            outside |= self._beyond_cuts(features[1 : len(x) + 1]).any(axis=0)
        return outside

    def blame(self, x: np.ndarray) -> np.ndarray:
        """For each input and point, whether that input takes the point outside.

        The plainest cause is given: the box, else the envelope, else the leverage.
        """
        blamed = self._beyond_box(x)
        for block in blocks(x):
            z, own = self.inputs.scaled(x[:, block]), blamed[:, block]
            own |= ((self.envelope[:, :-1] != 0).T @ self._beyond_cuts(z)) & ~own.any(axis=0)
            hidden = self._far(terms(z)) & ~own.any(axis=0)
            own[:, hidden] = self._raises_leverage(z[:, hidden])
        return blamed

    def _beyond_box(self, x: np.ndarray) -> np.ndarray:
        lower, upper = self.inputs.lower[:, None], self.inputs.upper[:, None]
        slack = _ROUNDING * (upper - lower)
        return (x < lower - slack) | (x > upper + slack)

    def _beyond_cuts(self, z: np.ndarray) -> np.ndarray:
        return self.envelope[:, :-1] @ z > self.envelope[:, -1:]

    def _far(self, features: np.ndarray) -> np.ndarray:
        """Single precision is twice as fast, and settles all points but those at the limit."""
        own, limit = features[: len(self.whitening)], np.sqrt(self.leverage_limit * (1 + 1e-6))
        whitening, doubt = self._single
        with np.errstate(over="ignore"):
            lengths = np.sqrt(leverage(whitening, own.astype(np.float32), overwrite=True))
        far = lengths > limit
        if (close := np.abs(lengths - limit) <= doubt).any():
            far[close] = leverage(self.whitening, own[:, close]) > limit**2
        return far

    @cached_property
    def _single(self) -> tuple[np.ndarray, float]:
        """W in single precision, and a bound on the rounding of |W t| for a point in the box."""
        longest = np.linalg.norm(np.abs(self.whitening).sum(axis=1))
        doubt = (len(self.whitening) + 4) * np.finfo(np.float32).eps * longest
        return self.whitening.astype(np.float32), float(doubt)

    def _raises_leverage(self, z: np.ndarray) -> np.ndarray:
        """Compare the slopes of the leverage, each times the input's distance from its mean."""
        by_term = self.whitening.T @ (self.whitening @ terms(z)[: len(self.whitening)])
        slopes = by_term[1 : len(z) + 1].copy()
        for weight, i, j in zip(by_term[len(z) + 1 :], *pairs(len(z)), strict=False):
            slopes[i] += weight * z[j]
            slopes[j] += weight * z[i]
        share = np.abs(slopes) * np.maximum(np.abs(z - self.mean[:, None]), 0.25)
        return share >= _BLAME_SHARE * share.max(axis=0, initial=0)


def leverage(whitening: np.ndarray, features: np.ndarray, overwrite: bool = False) -> np.ndarray:
    """|W t|^2 for the terms t of each point."""
    whitened = blas.get_blas_funcs("trmm", [features])(
        1.0, whitening.T, features.T, side=1, overwrite_b=overwrite
    )
    return np.einsum("ij,ij->i", whitened, whitened)


def leverage_limit(leverages: np.ndarray, hat: np.ndarray) -> float:
    """The highest leverage that a training row would have if it had been left out.

    A new row from the same source then exceeds it only once in about as many tries as there are
    rows. The allowance is capped, so that one stray row does not open up the whole box.
    """
    return float((leverages / np.maximum(1 - hat, 0.25)).max())


def find_envelope(z: np.ndarray) -> np.ndarray:
    """The cuts that remove the largest empty corners, looking at two inputs at a time."""
    normals = _normals(len(z))
    some = z[:, _scattered(z.shape[1])]
    corners = _corner_shares(_reaches(some))
    empty = np.flatnonzero(corners * some.shape[1] > _ROWS_EXPECTED)
    if not len(empty):
        return np.empty((0, len(z) + 1))
    normals = normals[empty[np.argsort(-corners[empty], kind="stable")[:_MOST_CUTS]]]
    farthest = np.sort(normals @ some, axis=1)[:, -5:]
    # Where the rows thin out gradually, the edge is as uncertain as the last few are far apart.
    offsets = 2 * farthest[:, -1] - farthest[:, 0]
    for block in blocks(z):
        offsets = np.maximum(offsets, (normals @ z[:, block]).max(axis=1))
    offsets += _EDGE_MARGIN
    return np.column_stack([normals, offsets])[offsets < np.abs(normals).sum(axis=1)]


def _reaches(z: np.ndarray) -> np.ndarray:
    """How far the points go along each normal. Two inputs at a time stay in the cache."""
    directions = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    planes = z[np.array(list(combinations(range(len(z)), 2)), int).reshape(-1, 2)]
    parts = np.array_split(planes, len(planes) // 8 + 1)
    return np.concatenate([(directions @ part).max(axis=2).ravel() for part in parts])


def _scattered(rows: int) -> slice | np.ndarray:
    """Enough rows to show the corners. A regular stride could miss whole levels of a grid."""
    if rows <= _SCREENING_ROWS:
        return slice(None)
    return np.random.default_rng(0).choice(rows, _SCREENING_ROWS, replace=False)


@cache
def _normals(count: int) -> np.ndarray:
    planes = list(combinations(range(count), 2))
    normals = np.zeros((len(planes), len(_ANGLES), count))
    for plane, (i, j) in zip(normals, planes, strict=True):
        plane[:, i], plane[:, j] = np.cos(_ANGLES), np.sin(_ANGLES)
    return normals.reshape(-1, count)


def _corner_shares(offsets: np.ndarray) -> np.ndarray:
    """The share of the square from -1 to 1 that lies beyond the cut along each normal."""
    shorter, longer = np.sort(np.abs([np.cos(_ANGLES), np.sin(_ANGLES)]), axis=0)
    depth = longer + shorter - offsets.reshape(-1, len(_ANGLES))
    return ((depth**2 - np.maximum(depth - 2 * shorter, 0) ** 2) / (8 * longer * shorter)).ravel()
