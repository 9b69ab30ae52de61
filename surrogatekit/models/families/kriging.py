"""Ordinary kriging, whose length scales and noise SMT trains by maximum likelihood.

SMT sees a few hundred rows, which is enough to learn those. The model then takes in all the rows,
and cross-validation chooses between two kernels and adjusts the noise.
"""

import contextlib
import io
import warnings
from dataclasses import replace

import numpy as np

from surrogatekit.models.families.trial import EXACT, Entry, Recipe, Trial, least_error

_TRAINING_ROWS = 400
_SMT_KERNELS = {"matern": "matern52", "gaussian": "squar_exp"}
_SHORTER = 1.7
_FIRST_THETA = 0.3
_FIRST_NOISES = (1e-8, 1e-6, 1e-4, 1e-2, 1.0)
_NOISE_BOUNDS = (1e-11, 1e2)


def compete(trial: Trial, logs: tuple[bool, ...]) -> list[Entry]:
    entries: list[Entry] = []
    for kernel in _SMT_KERNELS:
        recipe = trained(trial.at_most(_TRAINING_ROWS), Recipe("kriging", logs, 0, kernel))
        own = list(trial.judge_smoothings(recipe, recipe.smoothing * np.array([0.1, 1, 10])))
        if own[0].recipe.smoothing > recipe.smoothing:
            # Rounding forced more smoothing than the rows want. Shorter scales need less.
            own.append(trial.judge(replace(recipe, stretch=_SHORTER * recipe.stretch)))
        entries += own
    return entries


def trained(trial: Trial, recipe: Recipe) -> Recipe:
    """The recipe with SMT's length scales and noise, or with the starting ones if SMT fails."""
    from smt.surrogate_models import KRG

    z, y = trial.scaled(recipe)
    spread = np.where(np.ptp(z, axis=1) > 0, z.std(axis=1, ddof=1), 1.0)

    def stretch(theta: np.ndarray | float) -> np.ndarray:
        return (np.sqrt(5) * theta if recipe.kernel == "matern" else np.sqrt(theta)) / spread

    # SMT's search is short, so it has to start near the right noise.
    theta = _FIRST_THETA * min(1, 3 / len(z))
    start = least_error(
        trial.judge_smoothings(replace(recipe, stretch=stretch(theta)), _FIRST_NOISES)
    )
    if start.error <= EXACT:
        return start.recipe
    model = KRG(
        corr=_SMT_KERNELS[recipe.kernel],
        theta0=[theta],
        theta_bounds=[1e-4, 100.0],
        eval_noise=True,
        noise0=[start.recipe.smoothing],
        noise_bounds=list(_NOISE_BOUNDS),
        hyper_opt="Cobyla",
        n_start=1,
        print_global=False,
    )
    # SMT prints and warns about options that the user cannot set.
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        try:
            model.set_training_values(np.ascontiguousarray(z.T), y)
            model.train()
        except (ValueError, RuntimeError, ArithmeticError):
            return start.recipe
    noise = float(np.clip(model.optimal_noise, *_NOISE_BOUNDS))
    return replace(recipe, stretch=stretch(model.optimal_theta), smoothing=noise)
