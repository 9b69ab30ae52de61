"""From the errors at left-out levels to the errors between the levels, where a model is used.

Leaving a level out opens a wider gap than any that a prediction meets. The kernel says how the
variance of an error grows with the gap, and the levels on each side of a cell say how large it is
there. A table can be rough on a finer scale than its levels, though, and that part does not shrink
with the gap. It shows at every level alike, so the error at a typical level is a floor.
"""

from itertools import pairwise

import numpy as np

from surrogatekit.models.families.kernels import kernel_matrix
from surrogatekit.models.families.least_squares import orthonormal_terms
from surrogatekit.models.families.smoother import Solution
from surrogatekit.models.families.trial import EXACT, Recipe, Trial
from surrogatekit.models.quadratic import terms

_PROBES_A_CELL = 30
# A cubic's deviation grows about so much when a level goes out. Under a smoother kernel it grows
# far more, and a typical level's error is then the gap's doing, not roughness.
_HIGHEST_FLOOR = 3.0


def gap_factors(trial: Trial, recipe: Recipe) -> tuple[float, dict[int, float]]:
    """The RMSE midway between levels over that at all left-out ones: overall, and by input."""
    grids = trial.folds.grids
    if not (recipe.kernel and grids):
        return 1.0, {}  # A polynomial misses by its shape, however near the rows are.
    z, solution = trial.scaled(recipe)[0], trial.smoother(recipe).solve(recipe.smoothing)
    # Under a logarithm, a row's error counts in proportion to its value.
    sizes = trial.y / trial.y.max() if recipe.logs[-1] else np.ones(trial.rows)
    measured, counts, midway, floors = [], [], [], []
    for index, level in grids.items():
        members = [np.flatnonzero(level == k) for k in range(level.max() + 1)]
        squares, variances = np.array([_without(trial, solution, sizes, m) for m in members]).T
        widths = np.diff([z[index, rows].mean() for rows in members])
        # The end levels are extrapolated, which their variance allows for. They show a steep end.
        scales = np.sqrt(squares / variances)
        cells = scales[:-1] * scales[1:] * _midway_variances(trial, recipe, solution, members)
        inner = [len(rows) for rows in members[1:-1]]
        counts.append(sum(inner))
        measured.append(np.average(squares[1:-1], weights=inner))
        midway.append(np.average(cells, weights=widths))
        typical = np.exp(np.average(np.log(squares[1:-1]), weights=widths[:-1] + widths[1:]))
        floors.append(min(typical, _HIGHEST_FLOOR**2 * midway[-1]))
    pooled = np.average(measured, weights=counts)
    overall, each = max(np.mean(midway), *floors) / pooled, np.maximum(midway, floors) / pooled
    return float(np.sqrt(overall)), dict(zip(grids, np.sqrt(each).tolist(), strict=True))


def _without(
    trial: Trial, solution: Solution, sizes: np.ndarray, rows: np.ndarray
) -> tuple[float, float]:
    """The mean squared error at these rows if they are left out, and what the kernel expects."""
    covariance = np.linalg.pinv(solution.blocks(rows[None])[0], hermitian=True)
    squares = (sizes[rows] * (covariance @ solution.weights[rows])) ** 2
    variances = np.maximum(covariance.diagonal(), solution.smoothing)
    weights = trial.weights[rows]
    return np.mean(squares / weights) + EXACT**2, np.mean(variances / weights)


def _midway_variances(
    trial: Trial, recipe: Recipe, solution: Solution, members: list[np.ndarray]
) -> np.ndarray:
    """What the kernel expects in each cell, halfway from a row to the nearest on the other side."""
    from scipy.spatial.distance import cdist

    z, roots, probes = trial.scaled(recipe)[0], np.sqrt(trial.weights), []
    for sides in pairwise(members):
        fewer, more = sorted(sides, key=len)
        some = z[:, np.random.default_rng(0).permutation(fewer)[:_PROBES_A_CELL]]
        probes.append((some + z[:, more[cdist(some.T, z[:, more].T).argmin(axis=1)]]) / 2)
    points, starts = np.hstack(probes), np.cumsum([probe.shape[1] for probe in probes])[:-1]
    variances = solution.variance(
        kernel_matrix(recipe.kernel, recipe.stretch, z[:, :1], z[:, :1]).item(),
        kernel_matrix(recipe.kernel, recipe.stretch, z, points) * roots[:, None],
        orthonormal_terms(z, recipe.degree, roots)[1].T @ terms(points, degree=recipe.degree),
    )
    noise = solution.smoothing * np.mean(1 / trial.weights)
    return np.array([cell.mean() for cell in np.split(variances, starts)]) + noise
