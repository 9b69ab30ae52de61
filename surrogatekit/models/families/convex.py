"""Least squares with a positive semidefinite Hessian: a true semidefinite programme.

The constant and linear terms are eliminated, which leaves: minimise |U v - c|^2 over v = svec(Q)
with Q >= 0. ADMM solves that in milliseconds, and its answer is accepted only when the duality gap
proves it optimal. Whatever it cannot prove goes to Clarabel.
"""

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from surrogatekit.common import InputError
from surrogatekit.models.families.least_squares import Compressed
from surrogatekit.models.quadratic import pairs

_ITERATIONS = 1_500
_CHECK_EVERY = 5
_RELAXATION = 1.6
_ROUNDING = 1e-28
# Inputs whose spreads along their principal axes differ by less than this need no whitening.
_UNCORRELATED = 1.5


def fit_convex(problem: Compressed, curved: np.ndarray, gap: float) -> np.ndarray:
    """Term coefficients, one row an output, within a relative `gap` of the least sum of squares.

    Only the inputs marked in `curved` get second-order terms.
    """
    first, second = pairs(len(curved))
    head = len(curved) + 1
    kept = np.concatenate([np.ones(head, dtype=bool), curved[first] & curved[second]])
    given = problem.restricted(kept)
    problem = given.regularised()
    free, settled = np.zeros((len(kept), len(given.floor))), np.zeros(len(given.floor), bool)
    size = int(curved.sum())
    if problem is not given and size:
        # Many fits are equally good, and rounding would pick among them. A free fit that is
        # convex is one of them, and depends on the rows alone.
        free[kept] = given.solve().T
        svec = free[kept][head:] / _svec_weights(size)[:, None]
        settled = np.abs(_project(svec, size) - svec).max(0) <= 1e-13 * np.abs(svec).max(0)
    factor, target = problem.factor, problem.target
    products = np.zeros((len(factor) - head, target.shape[1]))
    if size and not settled.all():
        tolerance = _ROUNDING * (target**2).sum(axis=0)
        _, spread, axes = np.linalg.svd(factor[1:head, 1:head][:, curved], full_matrices=False)
        if spread[0] < _UNCORRELATED * spread[-1]:
            weight = _svec_weights(size)
            reduced = Compressed(factor[head:, head:] * weight, target[head:], problem.floor)
            products = weight[:, None] * _nearest_semidefinite(reduced, size, gap, tolerance)
        else:
            to_terms = _decorrelating_map(spread, axes)
            matrix = np.hstack([factor[head:, head:] @ to_terms, target[head:]])
            reduced = Compressed.from_matrix(matrix, len(to_terms), problem.floor)
            products = to_terms @ _nearest_semidefinite(reduced, size, gap, tolerance)
    affine = solve_triangular(factor[:head, :head], target[:head] - factor[:head, head:] @ products)
    coefficients = np.zeros((len(kept), target.shape[1]))
    coefficients[kept] = np.vstack([affine, products])
    coefficients[:, settled] = free[:, settled]
    return coefficients.T


def _svec_weights(size: int) -> np.ndarray:
    return np.where(np.equal(*pairs(size)), 1.0, np.sqrt(2.0))


def _decorrelating_map(spread: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """The map from svec(P) to the term coefficients of Q = T P T', with T whitening the inputs.

    Q is semidefinite exactly when P is, and the problem in P is far better conditioned.
    """
    transform = axes.T * (spread[0] / np.maximum(spread, 1e-4 * spread[0]))
    i, j = pairs(len(transform))
    first, second = transform[i], transform[j]
    both = first.take(i, 1) * second.take(j, 1) + first.take(j, 1) * second.take(i, 1)
    return np.where(i == j, 1.0, 2.0)[:, None] * both * np.where(i == j, 0.5, np.sqrt(0.5))


def _nearest_semidefinite(
    problem: Compressed, size: int, gap: float, tolerance: np.ndarray
) -> np.ndarray:
    factor, target = problem.factor, problem.target
    diagonal = factor.diagonal() ** 2
    penalty = np.exp(np.log(np.maximum(diagonal, 1e-4 * diagonal.max())).mean())
    normal = blas.dsyrk(1.0, factor, penalty, np.eye(len(factor)), trans=1)
    cholesky, pull = lapack.dpotrf(normal, overwrite_a=True)[0], factor.T @ target

    # The start is the free fit, so that one which is already convex is accepted at once.
    v = _project(solve_triangular(factor, target), size)
    dual = np.zeros_like(v)
    for _ in range(_ITERATIONS // _CHECK_EVERY):
        residual = factor @ v - target
        objective = (residual**2).sum(axis=0) + problem.floor
        # The multiplier -penalty * dual is semidefinite and orthogonal to v by construction.
        mismatch = residual + solve_triangular(factor, penalty * dual, trans=1, check_finite=False)
        # Zero is a valid multiplier too, and the better one when the constraint does not bind.
        bound = np.minimum((mismatch**2).sum(axis=0), (residual**2).sum(axis=0))
        proved = bound <= gap * objective + tolerance
        if proved.all():
            return v
        for _ in range(_CHECK_EVERY):
            nearest = lapack.dpotrs(cholesky, pull + penalty * (v - dual))[0]
            step = _RELAXATION * nearest + (1 - _RELAXATION) * v + dual
            v = _project(step, size)
            dual = step - v
    for output in np.flatnonzero(~proved):
        scale = max(np.sqrt(objective[output]), 1e-3 * np.linalg.norm(target[:, output]))
        exact = scale * _clarabel(factor, target[:, output] / scale, size)
        both = np.column_stack([v[:, output], exact])
        errors = ((factor @ both - target[:, [output]]) ** 2).sum(axis=0)
        v[:, output] = both[:, errors.argmin()]
    return v


def _project(vectors: np.ndarray, size: int) -> np.ndarray:
    """The nearest semidefinite matrix to each column, both in svec form."""
    i, j = pairs(size)
    weight = _svec_weights(size)
    matrices = np.zeros((vectors.shape[1], size, size))
    matrices[:, j, i] = vectors.T / weight
    values, axes = np.linalg.eigh(matrices)
    clipped = (axes * np.maximum(values, 0)[:, None, :]) @ axes.transpose(0, 2, 1)
    return (clipped[:, i, j] * weight).T


def _clarabel(factor: np.ndarray, target: np.ndarray, size: int) -> np.ndarray:
    """Minimise |r|^2 with r = factor v - target, which avoids squaring the condition number."""
    import clarabel
    from scipy import sparse

    count, norm = len(target), np.linalg.norm(factor, axis=0).mean()
    identity = sparse.identity(count, format="csr")
    # Clarabel lists the upper triangle column by column.
    by_column = identity[np.lexsort(pairs(size))]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
    settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = settings.reduced_tol_feas = 1e-7
    solution = clarabel.DefaultSolver(
        sparse.diags(np.repeat([0.0, 1.0], count), format="csc"),
        np.zeros(2 * count),
        sparse.bmat([[sparse.csr_matrix(factor / norm), -identity], [-by_column, None]], "csc"),
        np.concatenate([target, np.zeros(count)]),
        [clarabel.ZeroConeT(count), clarabel.PSDTriangleConeT(size)],
        settings,
    ).solve()
    if str(solution.status) not in ("Solved", "AlmostSolved"):
        raise InputError(
            f"The fit with a curvature constraint did not converge ({solution.status}). "
            'Leave out inputs that nearly repeat others, add rows, or use curvature "free".'
        )
    return _project(np.array(solution.x[:count])[:, None] / norm, size)[:, 0]
