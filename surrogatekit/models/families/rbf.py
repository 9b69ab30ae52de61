"""Cubic radial basis functions over a linear or quadratic polynomial.

Cross-validation sets the smoothing, and stretches each input: a deck that bends sharply with
throttle and gently with altitude is served badly by one measure of distance.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from surrogatekit.models.families.trial import EXACT, Entry, Recipe, Trial, least_error
from surrogatekit.models.quadratic import term_count

TUNING_ROWS = 700

_SMOOTHINGS = (1e-8, 1e-5, 1e-3, 3e-2, 1.0, 30.0, 1e3)
_MOST_STRETCH = 30.0
_MOST_EVALUATIONS = 20


def plain(trial: Trial, logs: tuple[bool, ...]) -> Entry:
    """The best polynomial and smoothing, with no input stretched."""
    count = len(trial.x)
    degrees = [1, 2] if trial.folds.degree == 2 and trial.rows >= 2 * term_count(count) else [1]
    recipes = (Recipe("rbf", logs, degree, "cubic", np.ones(count)) for degree in degrees)
    return least_error(e for recipe in recipes for e in trial.judge_smoothings(recipe, _SMOOTHINGS))


def compete(trial: Trial, logs: tuple[bool, ...]) -> list[Entry]:
    part = trial.at_most(TUNING_ROWS)
    start = plain(part, logs)
    tuned = _stretched(part, start.recipe) if start.error > EXACT else start.recipe
    if part is trial:
        return [start, trial.judge(tuned)]
    smoothings = tuned.smoothing * np.array([0.03, 0.3, 3])
    return [trial.judge(start.recipe), *trial.judge_smoothings(tuned, smoothings)]


def _stretched(trial: Trial, recipe: Recipe) -> Recipe:
    """Minimise the cross-validated error in the logarithms of the stretches and the smoothing."""
    z, roots = trial.scaled(recipe)[0], np.sqrt(trial.weights)
    # Under a logarithm, a row's error counts in proportion to its value.
    costs = (trial.y / trial.y.max()) ** 2 if recipe.logs[-1] else np.ones(trial.rows)
    # Few folds are weak evidence, which must not pull the stretches far from 1.
    caution = 1 / (trial.folds.labels[-1] + 1)

    def of(point: np.ndarray) -> Recipe:
        return replace(recipe, stretch=np.exp(point[:-1]), smoothing=float(np.exp(point[-1])))

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        tried = of(point)
        smoother = trial.smoother(tried)
        solution = smoother.solve(tried.smoothing)
        loss, slope = solution.loss_and_slope(trial.folds.batches, costs)
        by_smoothing = solution.smoothing * slope.trace() * (solution.smoothing == tried.smoothing)
        # The derivative of r^3 by the logarithm of a stretch is 3 r t^2.
        slope *= 3 * np.cbrt(smoother.matrix * np.outer(roots**2, roots**2))
        t = z * tried.stretch[:, None]
        by_stretch = t**2 @ (slope.sum(axis=0) + slope.sum(axis=1)) - 2 * ((t @ slope) * t).sum(1)
        spread, loss = point[:-1] - point[:-1].mean(), loss + EXACT**2
        gradient = np.append(by_stretch / loss + 2 * caution * spread, by_smoothing / loss)
        return float(np.log(loss) + caution * spread @ spread), gradient

    bounds = np.log([*[(1 / _MOST_STRETCH, _MOST_STRETCH)] * len(z), (1e-10, 1e4)])
    start = np.append(np.zeros(len(z)), np.log(recipe.smoothing))
    options = {"maxfun": _MOST_EVALUATIONS, "maxls": 5, "ftol": 2e-4, "gtol": 1e-2}
    try:
        return of(
            minimize(
                objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
            ).x
        )
    except np.linalg.LinAlgError:
        return recipe
