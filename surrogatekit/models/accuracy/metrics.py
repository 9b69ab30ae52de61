"""Errors of a fit, each under a name that says what it is divided by."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from scipy.linalg import blas

from surrogatekit.models.surface import Variables
from surrogatekit.models.training import Training

ERROR_KINDS = {"train": "training", "cv": "cross-validated", "test": "held-out"}
_DESCRIPTIONS = {
    "magnitude": "largest magnitude in the training data, in the output's unit",
    "range": "largest minus smallest value in the training data, in the output's unit",
    "r2_cv": "cross-validated coefficient of determination",
    "curvature_cost": "nrmse_range_train minus that of the free fit",
    "cv_folds": "folds of the cross-validation: rows, groups of repeats, or levels",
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
        "relative_error": "root mean square of each error over its row's value",
        "max_relative_error": "largest error over its row's value",
    }.items()
}


def error_metrics(
    kind: str, errors: np.ndarray, given: np.ndarray, outputs: Variables
) -> dict[str, np.ndarray]:
    """Summarise the "train", "cv" or "test" errors at rows whose true values are `given`."""
    error, relative = rms(errors), np.full((2, len(errors)), np.nan)
    # Beside a change of sign any error is relatively huge, and the figure says nothing.
    for k in np.flatnonzero((outputs.lower >= 0) | (outputs.upper <= 0)):
        with np.errstate(over="ignore"):
            shares = errors[[k]] / np.where(given[k] != 0, given[k], np.nan)
        relative[:, k] = rms(shares)[0], _largest(shares)[0]
    return {
        f"nrmse_{kind}": ratio(error, np.maximum(-outputs.lower, outputs.upper)),
        f"nrmse_range_{kind}": ratio(error, outputs.upper - outputs.lower),
        f"rmse_{kind}": error,
        f"max_error_{kind}": _largest(errors),
        f"relative_error_{kind}": relative[0],
        f"max_relative_error_{kind}": relative[1],
    }


def gathered(
    training: Training, names: Sequence[Sequence[str]], parts: Sequence[Mapping[str, np.ndarray]]
) -> dict[str, np.ndarray]:
    """The metrics of these groups of outputs, and those of the data, in the outputs' order."""
    outputs, y = training.outputs, training.y
    metrics = {key: np.zeros(len(y)) for key in _DESCRIPTIONS}
    for own, part in zip(names, parts, strict=True):
        places = [outputs.names.index(name) for name in own]
        for key, values in part.items():
            metrics[key][places] = values
    metrics["r2_cv"] = 1 - ratio(metrics["rmse_cv"], rms(y - y.mean(axis=1, keepdims=True))) ** 2
    metrics["magnitude"] = np.maximum(-outputs.lower, outputs.upper)
    metrics["range"] = outputs.upper - outputs.lower
    metrics["rows_train"][:], metrics["rows_dropped"][:] = training.rows, training.dropped
    return metrics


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
