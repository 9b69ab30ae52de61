"""Fitting what cross-validation has to choose, and measuring it so that the choice cannot flatter.

The least of many cross-validated errors is too low, since some of it is luck. So each fold is also
predicted by what the other folds would have chosen, and the worse figure is the one reported.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from surrogatekit.common import InputError
from surrogatekit.models.accuracy.folds import dealt, distinct_points
from surrogatekit.models.accuracy.gaps import gap_factors
from surrogatekit.models.accuracy.metrics import error_metrics, rms
from surrogatekit.models.families import best, kriging, linear, quadratic, rbf
from surrogatekit.models.families.outcome import Outcome
from surrogatekit.models.families.trial import Entry, Recipe, Trial
from surrogatekit.models.training import Training

Compete = Callable[[Trial, tuple[bool, ...]], list[Entry]]

CONTESTS: dict[str, Compete] = {
    "rbf": rbf.compete,
    "kriging": kriging.compete,
    "best": best.compete,
}

# A matrix of this many points takes 72 MB, and a second to invert.
MOST_POINTS = 3_000
_THINNED_FROM = 30_000
_MOST_MEASURED_ROWS = 30_000
# With fewer rows than this for each tuned setting, tuning itself fits the folds, and is repeated.
_FEW_ROWS_A_SETTING = 15
_MOST_RETUNED_ROWS = 200
_RETUNINGS = 4


@dataclass(frozen=True, eq=False)
class Points:
    """The distinct inputs, and which of them each row is: -1 if it was thinned out."""

    x: np.ndarray
    of_row: np.ndarray
    distinct: int

    @classmethod
    def of(cls, training: Training) -> "Points":
        x, of_row = distinct_points(training.x)
        distinct = x.shape[1]
        if distinct <= MOST_POINTS:
            return cls(x, of_row, distinct)
        some = np.random.default_rng(0).permutation(distinct)[:_THINNED_FROM]
        kept = np.sort(some[_spread_out(training.inputs.scaled(x[:, some]), MOST_POINTS)])
        renumbered = np.full(distinct, -1)
        renumbered[kept] = np.arange(len(kept))
        return cls(x[:, kept], renumbered[of_row], distinct)

    def trial(self, training: Training) -> Trial:
        """The first output, with repeats as their mean and weighted by their number."""
        used = self.of_row >= 0
        weights = np.ones(used.sum()) if training.weights is None else training.weights[used]
        total = np.bincount(self.of_row[used], weights)
        y = np.bincount(self.of_row[used], weights / total[self.of_row[used]] * training.y[0, used])
        return Trial(training.inputs, training.outputs, self.x, y, total / total.mean())

    def rows_of(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every row at these points, and for each row its place in `points`."""
        order = np.argsort(self.of_row, kind="stable")
        first, end = np.searchsorted(self.of_row[order], [points, points + 1])
        places = np.repeat(np.arange(len(points)), end - first)
        within = np.arange(len(places)) - np.searchsorted(places, places)
        return order[first[places] + within], places


def fit(
    training: Training, family: str, points: Points, *, cross_validate: bool, strict: bool
) -> Outcome:
    """Fit the only output of `training`."""
    trial, compete = points.trial(training), CONTESTS[family]
    if not _can_compete(trial):
        problem = (
            f'{training.source}: too few rows to cross-validate the family "{family}" in '
            f"{len(trial.x)} inputs, which needs {len(trial.x) + 3} different rows, well apart"
        )
        if strict and family != "best":
            raise InputError(f'{problem}. Add rows, or use the family "linear".')
        outcome = linear.fit(training, strict=strict)
        return replace(outcome, notes=[*outcome.notes, f"{problem}. The model is linear."])
    entries = compete(trial, trial.logs)
    winner = best.winner(trial, entries)
    outcome = _fit_recipe(training, trial, winner.recipe, points)
    at, predicted, along, folds = np.empty(0, int), np.empty(0), np.empty(0, int), 0
    overall, by_input = gap_factors(trial, winner.recipe) if cross_validate else (1.0, {})
    if cross_validate:
        fair = _retuned if _has_few_rows(trial) else _chosen_without_each_fold
        both = winner.predicted, fair(trial, entries, compete)
        predicted = max(both, key=lambda values: trial.losses(values).sum())
        at, predicted, along, folds = _with_checks(trial, winner.recipe, predicted)
    rows, places = points.rows_of(at)
    given = training.y[:, rows]
    missed, along = (predicted - trial.y[at])[places], along[places]
    # The scatter of repeats about their mean is the same however wide a gap is.
    scatter, scaled = trial.y[at][places] - given, np.isin(along, list(by_input))
    measured, metrics = (
        error_metrics("cv", factor * missed + scatter, given, training.outputs)
        for factor in (1.0, np.where(scaled, overall, 1.0))
    )
    # The factors hold for a mean. The worst place may be a kink, which gains less from near rows.
    metrics |= {key: np.maximum(metrics[key], measured[key]) for key in metrics if "max_" in key}
    metrics["cv_folds"] = np.array([folds], float)
    level_errors = {}
    for index in np.unique(along[along >= 0]).tolist():
        own = scaled if index in by_input else along == index
        errors = (by_input.get(index, 1.0) * missed + scatter)[:, own]
        level_errors[training.inputs.names[index]] = float(rms(errors)[0]) / trial.span
    return replace(
        outcome,
        metrics=outcome.metrics | metrics,
        notes=outcome.notes + _few_levels(trial, winner.recipe) * cross_validate,
        contest=_standings(trial, entries) if family == "best" else {},
        level_errors=level_errors,
    )


def _with_checks(
    trial: Trial, recipe: Recipe, predicted: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """The left-out points, their predictions and whose level each is on; and how many folds."""
    folds, count = trial.folds, len(predicted)
    checks = folds.checks if recipe.kernel else []
    plainer = replace(recipe, family="", degree=min(recipe.degree, 1))
    for check in checks:
        others = trial.only(np.setdiff1d(np.arange(trial.rows), check))
        predicted = np.append(predicted, others.fit(plainer).at(trial.x[:, check]))
    points = np.concatenate([folds.rows, *checks])
    along, squares = folds.along[: len(points)], ((predicted - trial.y[points]) / trial.span) ** 2
    if checks and along[0] < 0 and squares[count:].mean() > squares[:count].mean():
        # The many easy rows must not dilute the few levels.
        return points[count:], predicted[count:], along[count:], len(checks)
    return points, predicted, along, int(folds.labels[-1]) + 1 + len(checks)


def _few_levels(trial: Trial, recipe: Recipe) -> list[str]:
    effect = "may overstate" if recipe.kernel else "does not see"
    return [
        f'Input "{trial.inputs.names[index]}" has too few levels to check its curvature, so '
        f"cross-validation {effect} the error between them. Add runs at another level."
        for index in np.unique(trial.folds.along[len(trial.folds.rows) :])
    ]


def _can_compete(trial: Trial) -> bool:
    return trial.rows >= len(trial.x) + 3 and bool(trial.folds.batches)


def _has_few_rows(trial: Trial) -> bool:
    few = min(_FEW_ROWS_A_SETTING * (len(trial.x) + 2), _MOST_RETUNED_ROWS)
    return trial.folds.along[0] < 0 and trial.rows <= few


def _fit_recipe(training: Training, trial: Trial, recipe: Recipe, points: Points) -> Outcome:
    if not recipe.kernel:
        inputs, outputs = trial.variables(recipe)
        logged = replace(training, inputs=inputs, outputs=outputs)
        if recipe.family == "linear":
            return linear.fit(logged, strict=False)
        return quadratic.fit(logged, np.zeros(1), cross_validate=False, strict=False)
    surface, notes = trial.fit(recipe), []
    if points.distinct > trial.rows:
        notes.append(
            f"{training.source}: the {recipe.family} model was fitted to {trial.rows:,} of the "
            f"{points.distinct:,} different rows, well spread, which is its limit. To use all, "
            "split the table into regions and fit each."
        )
    rows = np.random.default_rng(0).permutation(training.rows)[:_MOST_MEASURED_ROWS]
    given = training.y[:, rows]
    errors = surface.at(training.x[:, rows]) - given
    return Outcome(surface, error_metrics("train", errors, given, training.outputs), notes)


def _chosen_without_each_fold(trial: Trial, entries: Sequence[Entry], _: Compete) -> np.ndarray:
    labels = trial.folds.labels
    losses = np.array([np.bincount(labels, trial.losses(entry.predicted)) for entry in entries])
    handicaps = np.array([[best.handicap(trial, entry.recipe)] for entry in entries])
    chosen = ((losses.sum(axis=1, keepdims=True) - losses) * handicaps**2).argmin(axis=0)
    return np.array([entry.predicted for entry in entries])[chosen[labels], np.arange(len(labels))]


def _retuned(trial: Trial, entries: Sequence[Entry], compete: Compete) -> np.ndarray:
    """Each part's left-out predictions by a recipe that was found without that part."""
    predicted = _chosen_without_each_fold(trial, entries, compete)
    for part in dealt(trial.folds.labels, _RETUNINGS):
        others = trial.only(np.setdiff1d(np.arange(trial.rows), trial.folds.rows[part]))
        if (
            _can_compete(others)
            and others.folds.degree >= best.winner(trial, entries).recipe.degree
        ):
            recipe = best.winner(others, compete(others, trial.logs)).recipe
            predicted[part] = trial.judge(recipe).predicted[part]
    return predicted


def _standings(trial: Trial, entries: Sequence[Entry]) -> dict[str, tuple[float, list[str]]]:
    names, standings = trial.inputs.names + trial.output.names, {}
    for family in dict.fromkeys(entry.recipe.family for entry in entries):
        own = best.winner(trial, [entry for entry in entries if entry.recipe.family == family])
        logged = [name for name, log in zip(names, own.recipe.logs, strict=True) if log]
        standings[family] = own.error, logged
    return standings


def _spread_out(z: np.ndarray, count: int) -> list[int]:
    """Points taken one at a time, each the farthest from those before it."""
    chosen, lengths = [0], (z**2).sum(axis=0)
    nearest = np.full(z.shape[1], np.inf)
    while len(chosen) < count:
        np.minimum(nearest, lengths - 2 * z[:, chosen[-1]] @ z + lengths[chosen[-1]], out=nearest)
        nearest[chosen[-1]] = -np.inf
        chosen.append(int(nearest.argmax()))
    return chosen
