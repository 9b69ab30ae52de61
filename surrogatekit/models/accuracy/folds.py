"""Which rows cross-validation must leave out together.

A row is predicted too easily from its own repeat, and on a grid from its neighbours on the same
level. So repeats go out together, and so do whole levels, and stretches of a finely traced curve.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surrogatekit.models.families.least_squares import orthonormal_terms
from surrogatekit.models.quadratic import term_count

# Distances, as shares of an input's range.
_SAME = 1e-9
_MOST_NEAR = 0.02
_LEVEL_WIDTHS = (3e-2, 1e-2, 3e-3, 1e-3, 1e-4, _SAME)
# Rows are near within this share of the spacing that an even plan of as many would have.
_NEAR_SHARE = 0.15
# How often rows drawn at random may hold a pair that is taken for a repeat.
_CHANCE = 0.01
# The share of rows with a near neighbour at which repeating is the table's habit.
_HABIT = 0.35
# Measured levels scatter, by at most this share of the gap between two of them.
_LEVEL_SCATTER = 0.3
# In a table this long, repeats that are this rare change no error that matters.
_SCREEN_ABOVE, _RARE = 2_000, 0.02
# Rows lie along curves or in clumps when the space between them is this much farther from a row
# than its neighbour is.
_CLUMPED = 2.0
_FEWEST_PATCHES = 8
_BATCH_ROWS = 5_000


@dataclass(frozen=True, eq=False)
class Folds:
    """Each row of an array in `batches` is one fold. Models are tuned and chosen on these.

    They leave a polynomial of `degree` determined. `checks` do not, as when the middle one of
    three levels goes out, and serve only to measure an interpolant that was already chosen.
    `along` is the input whose level went out, for each entry of `rows` and then of `checks`;
    it is -1 for a group of neighbours. `grids` has each row's level, by the inputs of `batches`.
    """

    batches: list[np.ndarray]
    checks: list[np.ndarray]
    degree: int
    along: np.ndarray
    grids: dict[int, np.ndarray]

    @cached_property
    def rows(self) -> np.ndarray:
        """The rows of each fold in turn. On a grid a row appears once for each input."""
        return np.concatenate([np.empty(0, int), *(batch.ravel() for batch in self.batches)])

    @cached_property
    def labels(self) -> np.ndarray:
        """The number of the fold that each entry of `rows` belongs to."""
        sizes = [batch.shape[1] for batch in self.batches for _ in batch]
        return np.repeat(np.arange(len(sizes)), sizes)


def plan_folds(z: np.ndarray) -> Folds:
    """Whole inner levels where the inputs have levels, and otherwise groups of neighbours."""
    groups = repeats(z)
    distinct = int(groups.max()) + 1
    degree = 2 if distinct > term_count(len(z)) + 1 else 1
    basis, _ = orthonormal_terms(z, degree)

    def sound(batch: np.ndarray) -> np.ndarray:
        return ~np.isnan(left_out(basis[batch], np.zeros((*batch.shape, 1)))[:, 0, 0])

    batches, checks, grids = [], [], {}
    for index, values in enumerate(z):
        if (level := levels(values, distinct)) is not None:
            # Without its first or last level, a model would be judged on extrapolation.
            inner = list(batched(np.where((level > 0) & (level < level.max()), level, -1)))
            if level.max() > 2 and all(sound(batch).all() for batch in inner):
                batches += [(index, batch) for batch in inner]
                grids[index] = level
            else:
                checks += [(index, fold) for batch in inner for fold in batch]
    if not batches:
        kept = (batch[sound(batch)] for batch in batched(_patches(z, groups)))
        batches = [(-1, batch) for batch in kept if len(batch)]
    both = batches + checks
    along = np.repeat([index for index, _ in both], [rows.size for _, rows in both])
    return Folds([rows for _, rows in batches], [rows for _, rows in checks], degree, along, grids)


def repeats(z: np.ndarray) -> np.ndarray:
    """A number from 0 for each row, shared by the rows that repeat or nearly repeat each other."""
    count, rows = z.shape
    unit = z / 2
    if rows > _SCREEN_ABOVE:
        # So many rows hold about 18 of the pairs of a table whose rows all come twice.
        some = np.random.default_rng(0).choice(rows, int(6 * math.sqrt(rows)), replace=False)
        if not _has_neighbour(unit[:, some], _near(count, rows)).any():
            return np.arange(rows)
    points, same = distinct_points(np.round(unit / _SAME) * _SAME)
    size, ball = points.shape[1], math.pi ** (count / 2) / math.gamma(count / 2 + 1)
    radius = _near(count, size)
    # Rows that chance would hardly bring so close are repeats in any table.
    certain = min(radius, (2 * _CHANCE / (size**2 * ball)) ** (1 / count))
    while True:
        close = _has_neighbour(points, radius)
        if close.mean() < _HABIT and radius > certain:
            radius = certain
            continue
        leaders = np.arange(size)
        if close.any():
            leaders[close] = np.flatnonzero(close)[_leaders(points[:, close], radius)]
        first, groups = np.unique(leaders, return_inverse=True)
        # Wider groups must stand apart from each other, or the rows are merely dense.
        if radius <= certain or _has_neighbour(points[:, first], 2 * radius).mean() < _HABIT:
            is_rare = rows > _SCREEN_ABOVE and len(first) > (1 - _RARE) * rows
            return np.arange(rows) if is_rare else groups[same]
        radius = max(radius / 3, certain)


def levels(values: np.ndarray, distinct_rows: int) -> np.ndarray | None:
    """Each row's level from 0, if the input has three or more that several rows share."""
    ordered = np.unique(values)
    gaps = np.diff(ordered)
    for width in _LEVEL_WIDTHS:
        breaks = np.flatnonzero(gaps > width * (ordered[-1] - ordered[0]))
        if 3 <= len(breaks) + 1 <= distinct_rows / 2:
            scatter = ordered[np.append(breaks, -1)] - ordered[np.append(0, breaks + 1)]
            if scatter.max() <= _LEVEL_SCATTER * gaps[breaks].min():
                return np.searchsorted(ordered[breaks], values)
    return None


def batched(labels: np.ndarray) -> Iterator[np.ndarray]:
    """The rows of each label that is not negative, stacked with others of the same number."""
    order = np.argsort(labels, kind="stable")[np.count_nonzero(labels < 0) :]
    sizes = np.bincount(labels[order])
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes[sizes > 0]).tolist():
        first, step = starts[sizes == size], max(_BATCH_ROWS // size, 1)
        for start in range(0, len(first), step):
            yield order[first[start : start + step, None] + np.arange(size)]


def left_out(basis: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """A least-squares fit's residuals as they would be without each fold: (I - H)^-1 r.

    Both arrays go by fold, then row. The terms in `basis` are orthonormal over all the rows.
    A fold that is the only evidence for some term gets NaN.
    """
    if basis.shape[1] <= basis.shape[2]:
        shares, axes = np.linalg.eigh(basis @ basis.mT)
        gains = shares
    else:
        shares, axes = np.linalg.eigh(basis.mT @ basis)
        axes, gains = basis @ axes, np.ones_like(shares)
    gains = gains / np.where(shares > 1 - 1e-8, np.nan, 1 - shares)
    return residuals + axes @ (gains[:, :, None] * (axes.mT @ residuals))


def dealt(groups: np.ndarray, count: int, seed: int = 0) -> list[np.ndarray]:
    """The rows in `count` random parts, with each group whole."""
    total = int(groups.max()) + 1
    part = np.empty(total, int)
    part[np.random.default_rng(seed).permutation(total)] = np.arange(total) % count
    return [np.flatnonzero(part[groups] == index) for index in range(min(count, total))]


def distinct_points(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different points in sorted order, and which of them each row is."""
    order = np.lexsort(x[::-1])
    ordered = x[:, order]
    is_new = np.append(True, (ordered[:, 1:] != ordered[:, :-1]).any(axis=0))
    which = np.empty(len(order), int)
    which[order] = np.cumsum(is_new) - 1
    return ordered[:, is_new], which


def _patches(z: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The groups, merged until a left-out row is about as far from the rest as a new point is."""
    from scipy.spatial import KDTree

    points = z[:, np.unique(groups, return_index=True)[1]]
    tree, fewest = KDTree(points.T), max(_FEWEST_PATCHES, term_count(len(z)))
    if tree.n <= fewest:
        return groups
    rng = np.random.default_rng(0)
    ends, share = points[:, rng.integers(tree.n, size=(2, 500))], rng.uniform(0.25, 0.75, 500)
    gap = np.quantile(tree.query((share * ends[:, 0] + (1 - share) * ends[:, 1]).T)[0], 0.75)
    spacing = np.quantile(tree.query(points.T, k=[2])[0], 0.75)
    radius = 5 * gap
    while gap > _CLUMPED * spacing and radius > spacing:
        first, patches = np.unique(_leaders(points, radius), return_inverse=True)
        if len(first) >= fewest:
            return patches[groups]
        radius /= 1.5
    return groups


def _near(inputs: int, rows: int) -> float:
    return min(_NEAR_SHARE * rows ** (-1 / inputs), _MOST_NEAR * math.sqrt(inputs))


def _has_neighbour(points: np.ndarray, radius: float) -> np.ndarray:
    from scipy.spatial import KDTree

    tree = KDTree(points.T, balanced_tree=False)
    return np.isfinite(tree.query(points.T, k=[2], distance_upper_bound=radius)[0][:, 0])


def _leaders(points: np.ndarray, radius: float) -> np.ndarray:
    """The first row near each. Chains of neighbours would swallow a whole finely traced curve."""
    from scipy.spatial import KDTree

    tree, leaders = KDTree(points.T, balanced_tree=False), np.full(points.shape[1], -1)
    for row in range(len(leaders)):
        if leaders[row] < 0:
            near = np.array(tree.query_ball_point(points[:, row], radius))
            leaders[near[leaders[near] < 0]] = row
    return leaders
