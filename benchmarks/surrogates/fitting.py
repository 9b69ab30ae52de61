"""Fitting and prediction beside CVXPY, SMT and scikit-learn.

Our times are those of the public calls with their defaults, so they include cross-validation, the
valid region and the check for extrapolation, which the baselines do not do.
"""

import time
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from scipy import linalg
from threadpoolctl import threadpool_limits

import surrogatekit as sk

T = TypeVar("T")
Table = tuple[dict[str, np.ndarray], list[str], list[str]]

_BLOCK_ROWS = 4_000


def convex_fit(inputs: int = 20, rows: int = 20_000) -> dict[str, Any]:
    """A convex fit to data that is not convex, so that the constraint binds."""
    import cvxpy as cp

    x, y = _runs(rows, inputs, 1)
    table = _table(x, y)

    def with_cvxpy() -> float:
        # One QR leaves the solver a row for each term in place of one for each run.
        i, j = np.triu_indices(inputs)
        head, columns = inputs + 1, np.empty((rows, inputs + len(i) + 2), order="F")
        columns[:, 0], columns[:, 1:head], columns[:, -1] = 1, x, y[:, 0]
        columns[:, head:-1] = columns[:, 1 + i] * columns[:, 1 + j]
        r = linalg.qr(columns, mode="raw", overwrite_a=True, check_finite=False)[1]
        matrix, affine = cp.Variable((inputs, inputs), PSD=True), cp.Variable(head)
        products = (r[:-1, head:-1] * np.where(i == j, 1, 2)) @ matrix[i, j]
        residual = r[:-1, :head] @ affine + products - r[:-1, -1]
        problem = cp.Problem(cp.Minimize(cp.sum_squares(residual)))
        return float(problem.solve(solver=cp.CLARABEL)) + r[-1, -1] ** 2

    def fit_alone() -> sk.Model:
        return _fit(table, "convex", cross_validate=False)

    (seconds, baseline, alone), (model, objective, _) = _race(
        9, lambda: _fit(table, "convex"), with_cvxpy, fit_alone
    )
    ours = float(((_predict(model, x) - y) ** 2).sum())
    gap = float(abs(ours - objective) / objective)
    return {
        "work": f"Convex fit, {inputs} inputs, {rows:,} rows",
        "seconds": seconds,
        "beside": {"CVXPY with Clarabel, after QR": baseline},
        "details": [f"without our cross-validating refits: {alone:.3g} s"],
        "target": "4 times faster",
        "met": baseline >= 4 * seconds and gap <= 1e-6,
        "answers_agree": gap,
    }


def free_fit(rows: int = 20_000) -> dict[str, Any]:
    """A free fit of 8 outputs in 8 inputs."""
    x, y = _runs(rows, 8, 8)
    table = _table(x, y)
    (seconds, smt_seconds, sklearn_seconds), (model, smt, pipeline) = _race(
        15, lambda: _fit(table), lambda: _fit_smt(x, y), lambda: _fit_sklearn(x, y)
    )
    gap = _gap(_predict(model, x), smt.predict_values(x), pipeline.predict(x))
    return {
        "work": f"Free fit of 8 outputs, 8 inputs, {rows:,} rows",
        "seconds": seconds,
        "beside": {"SMT QP": smt_seconds, "scikit-learn, by Cholesky": sklearn_seconds},
        "target": "faster than scikit-learn, with the ratio to SMT reported",
        "met": seconds < sklearn_seconds and gap <= 1e-9,
        "answers_agree": gap,
    }


def prediction(rows: int = 1_000_000) -> dict[str, Any]:
    """Prediction of 8 outputs from 8 inputs."""
    x, y = _runs(2_000, 8, 8)
    model, smt, pipeline = _fit(_table(x, y)), _fit_smt(x, y), _fit_sklearn(x, y)
    points = np.random.default_rng(1).uniform(-1, 1, (rows, 8))
    # Each library gets the points in the layout that it asks for.
    table = _columns("x", points)
    (seconds, smt_seconds, sklearn_seconds, alone), (ours, from_smt, from_sklearn, _) = _race(
        5,
        lambda: _quietly(model.predict, table),
        lambda: _in_blocks(smt.predict_values, points),
        lambda: _in_blocks(pipeline.predict, points),
        lambda: model(**table),
    )
    gap = _gap(np.column_stack([ours[name] for name in model.outputs]), from_smt, from_sklearn)
    return {
        "work": f"Prediction of {rows:,} rows, 8 inputs, 8 outputs",
        "seconds": seconds,
        "beside": {"SMT QP, in blocks": smt_seconds, "scikit-learn, in blocks": sklearn_seconds},
        "details": [f"values alone, as the baselines give, by model(...): {alone:.3g} s"],
        "target": "faster than both",
        "met": seconds < min(smt_seconds, sklearn_seconds) and gap <= 1e-9,
        "answers_agree": gap,
    }


def _runs(rows: int, inputs: int, outputs: int) -> tuple[np.ndarray, np.ndarray]:
    """Noisy saddles, on inputs of order one so that the baselines need no scaling step."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (rows, inputs))
    saddles = [((x @ rng.normal(size=(inputs, inputs))) * x).sum(axis=1) for _ in range(outputs)]
    linear = x @ rng.normal(size=(inputs, outputs))
    return x, np.column_stack(saddles) + linear + rng.normal(0, 0.1, (rows, outputs))


def _columns(prefix: str, matrix: np.ndarray) -> dict[str, np.ndarray]:
    return {f"{prefix}{index}": column.copy() for index, column in enumerate(matrix.T)}


def _table(x: np.ndarray, y: np.ndarray) -> Table:
    inputs, outputs = _columns("x", x), _columns("y", y)
    return inputs | outputs, list(inputs), list(outputs)


def _fit(table: Table, curvature: str = "free", **options: Any) -> sk.Model:
    return _quietly(sk.fit, *table, curvature, **options)


def _predict(model: sk.Model, x: np.ndarray) -> np.ndarray:
    return np.column_stack(list(model(**_columns("x", x)).values()))


def _fit_smt(x: np.ndarray, y: np.ndarray) -> Any:
    from smt.surrogate_models import QP

    model = QP(print_global=False)
    model.set_training_values(x, y)
    model.train()
    return model


def _fit_sklearn(x: np.ndarray, y: np.ndarray) -> Any:
    from sklearn.linear_model import Ridge
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import PolynomialFeatures

    # Its fastest least squares: column-major terms and the normal equations, with no copy.
    features = PolynomialFeatures(2, order="F")
    solver = Ridge(alpha=0, solver="cholesky", fit_intercept=False, copy_X=False)
    return make_pipeline(features, solver).fit(x, y)


def _in_blocks(predict: Callable[[np.ndarray], np.ndarray], points: np.ndarray) -> np.ndarray:
    """Terms that fit in the cache are faster than a million rows of them."""
    from sklearn import config_context

    with config_context(assume_finite=True, skip_parameter_validation=True):
        starts = range(0, len(points), _BLOCK_ROWS)
        return np.vstack([predict(points[start : start + _BLOCK_ROWS]) for start in starts])


def _quietly(function: Callable[..., T], *args: Any, **options: Any) -> T:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sk.SurrogateWarning)
        return function(*args, **options)


def _race(rounds: int, *entries: Callable[[], Any]) -> tuple[list[float], list[Any]]:
    """Each entry's shortest time and its result.

    All run on one thread and take turns, so that a busy spell of the machine favours none.
    """
    times, results = np.empty((rounds, len(entries))), [None] * len(entries)
    with threadpool_limits(1):
        for turn, index in np.ndindex(times.shape):
            start = time.perf_counter()
            results[index] = entries[index]()
            times[turn, index] = time.perf_counter() - start
    return times.min(axis=0).tolist(), results


def _gap(ours: np.ndarray, *others: np.ndarray) -> float:
    return float(max(np.abs(ours - other).max() for other in others) / np.abs(ours).max())
