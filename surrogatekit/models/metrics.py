"""Errors of a fit, each under a name that says what it is divided by."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from scipy.linalg import blas

ERROR_KINDS = {"train": "training", "cv": "cross-validated", "test": "held-out"}
_DESCRIPTIONS = {
    "magnitude": "largest magnitude in the training data, in the output's unit",
    "range": "largest minus smallest value in the training data, in the output's unit",
    "r2_cv": "cross-validated coefficient of determination",
    "curvature_cost": "nrmse_range_train minus that of the free fit",
    "cv_folds": "folds of the cross-validation; as many as rows for leave-one-out",
    "rows_train": "rows fitted",
    "rows_test": "held-out rows",
    "rows_dropped": "training rows left out for missing values",
} | {
    f"{measure}_{kind}": f"{adjective} {meaning}"
    for kind, adjective in ERROR_KINDS.items()
    for measure, meaning in {
        "rmse": "root-mean-square error, in the output's unit",
        "max_error": "largest absolute error, in the output's unit",
        "nrmse": "RMSE over the largest magnitude in the training data",
        "nrmse_range": "RMSE over the range of the training data",
    }.items()
}


def error_metrics(y: np.ndarray, errors: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Summarise the "train", "cv" and "test" errors of outputs whose training values are `y`."""
    magnitude, span = _largest(y), np.ptp(y, axis=1)
    metrics = {}
    for kind in ERROR_KINDS:
        error = rms(errors[kind])
        metrics[f"nrmse_{kind}"] = ratio(error, magnitude)
        metrics[f"nrmse_range_{kind}"] = ratio(error, span)
        metrics[f"rmse_{kind}"] = error
        metrics[f"max_error_{kind}"] = _largest(errors[kind])
    spread = rms(y - y.mean(axis=1, keepdims=True))
    r2 = 1 - ratio(metrics["rmse_cv"], spread) ** 2
    return metrics | {"r2_cv": r2, "magnitude": magnitude, "range": span}


def rms(errors: np.ndarray) -> np.ndarray:
    """The root mean square of each row's known entries."""
    if not errors.shape[1]:
        return np.full(len(errors), np.nan)
    # BLAS's norm neither overflows nor underflows.
    result = np.array([blas.dnrm2(row) for row in errors]) / np.sqrt(errors.shape[1])
    for index in np.flatnonzero(np.isnan(result)):
        known = errors[index, ~np.isnan(errors[index])]
        result[index] = blas.dnrm2(known) / np.sqrt(len(known)) if len(known) else np.nan
    return result


def ratio(error: np.ndarray, normaliser: np.ndarray) -> np.ndarray:
    """No error is 0 even where the normaliser is 0, as for a constant output."""
    return error / np.where(normaliser != 0, normaliser, np.where(error == 0, 1.0, np.nan))


def as_metrics_dataset(metrics: Mapping[str, np.ndarray], outputs: Sequence[str]) -> xr.Dataset:
    variables = {}
    for name, values in metrics.items():
        attrs = {"long_name": _DESCRIPTIONS.get(name, name)}
        if "unit" not in attrs["long_name"]:
            attrs["units"] = "1"
        is_count = name.startswith(("rows", "cv_folds"))
        copy = values.astype(int if is_count else float)
        variables[name] = xr.Variable("output", copy, attrs, fastpath=True)
    return xr.Dataset(variables, {"output": np.array(outputs, dtype=object)})


def _largest(errors: np.ndarray) -> np.ndarray:
    ends = [extreme.reduce(errors, axis=1, initial=np.nan) for extreme in (np.fmin, np.fmax)]
    return np.abs(ends).max(axis=0)
