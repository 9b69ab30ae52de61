"""Fitting a quadratic to each output, and measuring how well it did."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from surrogatekit.common.columns import Table, take_columns
from surrogatekit.common.errors import InputError, advise, check_choice, quoted, suggest
from surrogatekit.common.threads import one_thread
from surrogatekit.models.convex import fit_convex
from surrogatekit.models.least_squares import Compressed
from surrogatekit.models.metrics import ERROR_KINDS, error_metrics, ratio, rms
from surrogatekit.models.model import Model
from surrogatekit.models.model_file import Fitted
from surrogatekit.models.quadratic import Surface, blocks, term_count, terms
from surrogatekit.models.region import Region, find_envelope, leverage, leverage_limit
from surrogatekit.models.training import (
    Training,
    check_positive,
    complete_rows,
    obstacles,
    read_training,
    weaknesses,
)

SIGNS = {"free": 0, "convex": 1, "concave": -1}

_POOR_NRMSE_RANGE = 0.05
_POOR_R2 = 0.8
_COSTLY_CURVATURE = 0.005
# Relative duality gaps. A fold's refit only has to give an error to a few digits.
_GAP, _FOLD_GAP = 1e-15, 1e-8


def fit(
    data: Table,
    inputs: str | Iterable[str],
    outputs: str | Iterable[str],
    curvature: str | Mapping[str, str] = "free",
    *,
    weights: Any = None,
    log: str | Iterable[str] = (),
    test: Table | None = None,
    cross_validate: bool = True,
    units: Mapping[str, str] | None = None,
    attrs: Mapping[str, str] | None = None,
) -> Model:
    """Minimise the sum of w (y - x'Qx - q'x - q0)^2 over the rows, for each output.

    curvature: "free", "convex" (Q >= 0) or "concave" (Q <= 0); or a dict by output, default free.
    weights: a column's name, or one number w a row.
    log: inputs and outputs to replace by their natural logarithm. Errors stay in physical units.
    test: other rows, for the held-out errors.
    cross_validate: False skips the refits that constrained outputs need for their `*_cv` errors.
    units: the model's units. A column without a unit gets it, and one with a unit is converted.
    attrs: text to keep with the model.
    """
    training = read_training(data, inputs, outputs, weights=weights, log=log, units=units)
    model = fit_training(training, curvature, test, cross_validate=cross_validate, attrs=attrs)
    advise(model.notes)
    return model


@one_thread()
def fit_training(
    training: Training,
    curvature: str | Mapping[str, str],
    test: Table | None = None,
    *,
    cross_validate: bool = True,
    attrs: Mapping[str, str] | None = None,
    strict: bool = True,
) -> Model:
    """Fit checked rows. Unless `strict`, terms that cannot be fitted give a note, not an error."""
    inputs, outputs, rows = training.inputs, training.outputs, training.rows
    curvatures = _curvature_by_output(curvature, outputs.names)
    signs = np.array([SIGNS[name] for name in curvatures])
    bound = signs != 0
    if not all(isinstance(item, str) for pair in (attrs or {}).items() for item in pair):
        raise InputError("attrs must map text to text. Convert other values with str().")
    z, y = inputs.scaled(training.x), outputs.scaled(training.y)

    folds = _folds(rows, len(z)) if cross_validate and bound.any() else []
    parts = [_compress(training, z, y, fold) for fold in folds]
    problem = Compressed.merge(parts) if folds else _compress(training, z, y, slice(None))
    if (found := obstacles(training, problem)) and strict:
        raise InputError("\n".join(found))
    notes = [*training.notes, *found, *weaknesses(training, problem)]

    free = problem.solve()
    coefficients = free.copy()
    if bound.any():
        coefficients[bound] = _constrained(training, problem, signs)
    surface = Surface.from_terms(inputs, outputs, coefficients)

    residuals, hat, region = _pass_over_rows(training, z, y, problem, coefficients)
    # A row of leverage 1 is the only evidence for some term, so no other rows can predict it.
    unchecked = hat > 1 - 1e-8
    left_out = residuals / np.where(unchecked, np.nan, 1 - hat)
    if bound.any():
        # The leverage shortcut to leaving one row out holds only for a free fit.
        left_out[bound] = np.nan
        if folds and not unchecked.all():
            left_out[bound] = _refitted(training, z, folds, parts, signs, notes) - y[bound]
            left_out[:, unchecked] = np.nan
    if unchecked.any():
        notes.append(
            f"{unchecked.sum()} of {rows} rows alone determine a coefficient, so the fit passes "
            "through them and cross-validation leaves them out. Add rows."
        )

    errors = {"train": residuals, "cv": left_out}
    errors = {kind: outputs.physical_errors(e, training.y) for kind, e in errors.items()}
    errors["test"] = _test_errors(surface, test, notes)
    metrics = error_metrics(training.y, errors)
    metrics["curvature_cost"] = np.zeros(len(signs))
    if bound.any():
        extra = metrics["rmse_train"] - rms(outputs.physical(_values(free, z)) - training.y)
        metrics["curvature_cost"][bound] = ratio(extra, metrics["range"])[bound]
    metrics["cv_folds"] = np.where(bound, len(folds), rows).astype(float)
    counts = {"train": rows, "test": errors["test"].shape[1], "dropped": training.dropped}
    metrics |= {f"rows_{kind}": np.full(len(signs), float(n)) for kind, n in counts.items()}
    notes += _verdicts(outputs.names, curvatures, metrics)
    kept = (tuple(notes), dict(attrs or {}), training.provenance)
    return Model(Fitted(surface, region, curvatures, metrics, *kept))


def _curvature_by_output(
    curvature: str | Mapping[str, str], outputs: tuple[str, ...]
) -> tuple[str, ...]:
    given = curvature if isinstance(curvature, Mapping) else dict.fromkeys(outputs, curvature)
    for name, kind in given.items():
        check_choice("curvature", kind, SIGNS)
        if name not in outputs:
            hint = suggest(name, outputs) or f" The outputs are {quoted(outputs)}."
            raise InputError(f'A curvature is given for "{name}", which is not an output.{hint}')
    return tuple(given.get(name, "free") for name in outputs)


def _folds(rows: int, inputs: int) -> list[np.ndarray]:
    """Five random folds, or more where the refits would otherwise be short of rows."""
    count = min(5 if 0.8 * rows >= 2 * term_count(inputs) else 20, rows)
    order = np.random.default_rng(0).permutation(rows)
    return [np.sort(order[start::count]) for start in range(count)] if rows > 1 else []


def _compress(training: Training, z: np.ndarray, y: np.ndarray, rows: Any) -> Compressed:
    weights = None if training.weights is None else training.weights[rows]
    return Compressed.from_rows(z[:, rows], y[:, rows], weights)


def _constrained(
    training: Training, problem: Compressed, signs: np.ndarray, gap: float = _GAP
) -> np.ndarray:
    """The coefficients of the outputs that have a sign. Concave is convex, negated twice."""
    bound = signs != 0
    flipped = Compressed(
        problem.factor, problem.target[:, bound] * signs[bound], problem.floor[bound]
    )
    return fit_convex(flipped, training.levels > 2, gap) * signs[bound, None]


def _refitted(
    training: Training,
    z: np.ndarray,
    folds: list[np.ndarray],
    parts: list[Compressed],
    signs: np.ndarray,
    notes: list[str],
) -> np.ndarray:
    """The constrained outputs at each fold's rows, as fitted to the other folds."""
    values = np.empty((np.count_nonzero(signs), training.rows))
    for index, fold in enumerate(folds):
        others = Compressed.merge(parts[:index] + parts[index + 1 :])
        try:
            values[:, fold] = _values(_constrained(training, others, signs, _FOLD_GAP), z[:, fold])
        except InputError:
            notes.append("There are too few rows to cross-validate the constrained fit. Add rows.")
            return np.full_like(values, np.nan)
    return values


def _values(coefficients: np.ndarray, z: np.ndarray) -> np.ndarray:
    return np.hstack([coefficients @ terms(z[:, block]) for block in blocks(z)])


def _pass_over_rows(
    training: Training, z: np.ndarray, y: np.ndarray, problem: Compressed, coefficients: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Region]:
    """The scaled residuals, the rows' hat values, and the region."""
    whitening = problem.regularised().whitening()
    residuals, leverages = np.empty_like(y), np.empty(training.rows)
    for block in blocks(z):
        features = terms(z[:, block])
        np.subtract(coefficients @ features, y[:, block], out=residuals[:, block])
        leverages[block] = leverage(whitening, features)
    hat = leverages
    if not (kept := problem.determined).all():
        exact = problem.restricted(kept).whitening()
        hat = np.hstack([leverage(exact, terms(z[:, block])[kept]) for block in blocks(z)])
    if training.weights is not None:
        hat = hat * training.weights
    limit = leverage_limit(leverages, hat)
    region = Region(training.inputs, find_envelope(z), whitening, limit, z.mean(axis=1))
    return residuals, hat, region


def _test_errors(surface: Surface, test: Table | None, notes: list[str]) -> np.ndarray:
    inputs, outputs = surface.inputs, surface.outputs
    if test is None:
        return np.empty((len(outputs.names), 0))
    names = inputs.names + outputs.names
    columns = take_columns(test, names, unnamed="The test table")
    values = columns.matrix(names, dict(zip(names, inputs.units + outputs.units, strict=True)))
    values, dropped = complete_rows(values, names, columns.source)
    notes += dropped
    for index in np.flatnonzero(inputs.log):
        check_positive(names[index], values[index], columns.source)
    return surface.at(values[: len(inputs.names)]) - values[len(inputs.names) :]


def _verdicts(
    outputs: tuple[str, ...], curvatures: tuple[str, ...], metrics: dict[str, np.ndarray]
) -> list[str]:
    notes = []
    listed = {key: values.tolist() for key, values in metrics.items()}
    for index, name in enumerate(outputs):
        own = {key: values[index] for key, values in listed.items()}
        if own["range"] == 0:
            notes.append(f'Output "{name}" has the same value in every row.')
            continue
        # An unknown error is NaN, which never wins against the training error before it.
        worst = max(ERROR_KINDS, key=lambda kind: own[f"nrmse_range_{kind}"])
        if own[f"nrmse_range_{worst}"] > _POOR_NRMSE_RANGE or own["r2_cv"] < _POOR_R2:
            r2 = "" if np.isnan(own["r2_cv"]) else f" (cross-validated R2 {own['r2_cv']:.2f})"
            notes.append(
                f'A quadratic fits "{name}" poorly: the {ERROR_KINDS[worst]} RMSE is '
                f"{100 * own[f'nrmse_range_{worst}']:.3g} % of its range{r2}. Try a log transform "
                "or a smaller region, or compare it with kriging to see if the data is just noisy."
            )
        if own["curvature_cost"] > _COSTLY_CURVATURE:
            free = own["nrmse_range_train"] - own["curvature_cost"]
            notes.append(
                f'Making "{name}" {curvatures[index]} raises its training RMSE from '
                f"{100 * free:.3g} % to {100 * own['nrmse_range_train']:.3g} % of its range."
            )
    return notes
