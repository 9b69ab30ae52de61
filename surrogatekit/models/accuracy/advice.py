"""What a fit's errors mean, and what would lower them."""

from dataclasses import replace

import numpy as np

from surrogatekit.models.accuracy.metrics import ERROR_KINDS
from surrogatekit.models.families import linear, quadratic
from surrogatekit.models.model_file import Fitted
from surrogatekit.models.surface import Surface
from surrogatekit.models.training import Training

_POOR_NRMSE_RANGE = 0.05
_POOR_R2 = 0.8
_COSTLY_CURVATURE = 0.005
_FAR_OFF = 0.2
_MANY_ROWS = 0.02
_KINDS = {
    "linear": "A linear model",
    "quadratic": "A quadratic",
    "rbf": "A radial basis function",
    "kriging": "Kriging",
}


def verdicts(fitted: Fitted, training: Training) -> list[str]:
    notes = []
    listed = {key: values.tolist() for key, values in fitted.metrics.items()}
    for index, name in enumerate(fitted.names):
        own = {key: values[index] for key, values in listed.items()}
        if own["range"] == 0:
            notes.append(f'Output "{name}" has the same value in every row.')
            continue
        surface, chosen = fitted.each[index], name in fitted.contest
        # An unknown error is NaN, which never wins against the training error before it.
        worst = max(ERROR_KINDS, key=lambda kind: own[f"nrmse_range_{kind}"])
        if own[f"nrmse_range_{worst}"] > _POOR_NRMSE_RANGE or own["r2_cv"] < _POOR_R2:
            r2 = "" if np.isnan(own["r2_cv"]) else f" (cross-validated R2 {own['r2_cv']:.2f})"
            cure = 'Try the family "best", a log transform or a smaller region.'
            if chosen:
                cure = "No other family did clearly better: the rows are noisy, or too few."
            notes.append(
                f'{_KINDS[surface.family]} fits "{name}" poorly: the {ERROR_KINDS[worst]} RMSE is '
                f"{100 * own[f'nrmse_range_{worst}']:.3g} % of its range{r2}. {cure}"
            )
        if own["curvature_cost"] > _COSTLY_CURVATURE:
            free = own["nrmse_range_train"] - own["curvature_cost"]
            notes.append(
                f'Making "{name}" {fitted.curvature[index]} raises its training RMSE from '
                f"{100 * free:.3g} % to {100 * own['nrmse_range_train']:.3g} % of its range."
            )
        if own["max_relative_error_train"] > _FAR_OFF and surface.basis is None:
            notes += _far_off(surface, training.only([index]), fitted.curvature[index], chosen)
    return notes


def _far_off(surface: Surface, training: Training, curvature: str, chosen: bool) -> list[str]:
    """A small share of the range can be a large share of the smallest values."""
    given, name = training.y[0], surface.outputs.names[0]

    def count(tried: Surface) -> int:
        errors = np.abs(tried.at(training.x)[0] - given)
        return int(((errors > _FAR_OFF * np.abs(given)) & (given != 0)).sum())

    if (far := count(surface)) <= _MANY_ROWS * training.rows:
        return []
    cure = "" if chosen else ' Try the family "best".'
    if given.min() > 0 and not surface.outputs.log[0] and curvature == "free":
        logged = replace(training, inputs=surface.inputs, outputs=surface.outputs.with_logs([True]))
        if surface.family == "linear":
            other = linear.fit(logged, strict=False)
        else:
            other = quadratic.fit(logged, np.zeros(1), cross_validate=False, strict=False)
        if (left := count(other.surface)) <= far / 2:
            cure = f" Fitting its logarithm (the option log) leaves {left} such rows."
    return [
        f'"{name}" is more than {100 * _FAR_OFF:g} % off its own value in {far} of '
        f"{training.rows} rows.{cure}"
    ]
