"""The quadratic family: free, convex or concave."""

import numpy as np

from surrogatekit.common import InputError
from surrogatekit.models.accuracy.folds import dealt
from surrogatekit.models.accuracy.metrics import ratio, rms
from surrogatekit.models.families import linear
from surrogatekit.models.families.convex import fit_convex
from surrogatekit.models.families.least_squares import Compressed
from surrogatekit.models.families.outcome import Outcome
from surrogatekit.models.quadratic import polynomial_values, term_count
from surrogatekit.models.training import Training

SIGNS = {"free": 0, "convex": 1, "concave": -1}

# Relative duality gaps. A fold's refit only has to give an error to a few digits, and what the
# gap leaves averages out over the rows.
_GAP, _FOLD_GAP = 1e-15, 1e-8
# Rows for each coefficient. With plenty, a fit to half of them errs by 1 % more than one to all.
_ENOUGH, _PLENTY = 2.5, 50


def fit(training: Training, signs: np.ndarray, *, cross_validate: bool, strict: bool) -> Outcome:
    rows, bound = linear.Rows.of(training, 2), signs != 0
    folds = _folds(rows) if cross_validate and bound.any() else []
    parts = [rows.compressed(fold) for fold in folds]
    problem = Compressed.merge(parts) if folds else rows.compressed()
    notes = linear.check(rows, problem, strict=strict)

    free = problem.solve()
    coefficients = free.copy()
    if bound.any():
        coefficients[bound] = _constrained(training, problem, signs)
    errors, without, region = linear.pass_over_rows(rows, problem, coefficients, notes)
    if bound.any():
        # The shortcut to leaving rows out holds only for a free fit.
        unchecked = np.isnan(without[0])
        without[bound] = np.nan
        if folds and not unchecked.all():
            without[bound] = _refitted(rows, folds, parts, signs, notes) - rows.y[bound]
            without[:, unchecked] = np.nan

    outcome = linear.outcome(rows, coefficients, errors, without, region, notes)
    if bound.any():
        outputs, metrics = training.outputs, outcome.metrics
        unconstrained = outputs.physical(polynomial_values(free, rows.z))
        extra = metrics["rmse_train"] - rms(unconstrained - training.y)
        metrics["curvature_cost"] = np.where(bound, ratio(extra, outputs.upper - outputs.lower), 0)
        metrics["cv_folds"][bound] = len(folds)
    return outcome


def _folds(rows: linear.Rows) -> list[np.ndarray]:
    """Random folds: as few as leave a refit nearly as good as the whole fit."""
    distinct = rows.groups.max() + 1
    rows_a_term = distinct / term_count(len(rows.z))
    count = 2 if rows_a_term >= _PLENTY else 5 if rows_a_term >= _ENOUGH else 20
    return dealt(rows.groups, count) if distinct > 1 else []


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
    rows: linear.Rows,
    folds: list[np.ndarray],
    parts: list[Compressed],
    signs: np.ndarray,
    notes: list[str],
) -> np.ndarray:
    """The constrained outputs at each fold's rows, as fitted to the other folds."""
    values = np.empty((np.count_nonzero(signs), rows.training.rows))
    gap = min(_FOLD_GAP * rows.training.rows, 1e-4)
    for index, fold in enumerate(folds):
        others = Compressed.merge(parts[:index] + parts[index + 1 :])
        try:
            coefficients = _constrained(rows.training, others, signs, gap)
        except InputError:
            notes.append("There are too few rows to cross-validate the constrained fit. Add rows.")
            return np.full_like(values, np.nan)
        values[:, fold] = polynomial_values(coefficients, rows.z.take(fold, axis=1))
    return values
