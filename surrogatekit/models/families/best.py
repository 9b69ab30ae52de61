"""The contest between families and logarithms, on the same folds."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from surrogatekit.models.families import kriging, rbf
from surrogatekit.models.families.trial import EXACT, Entry, Recipe, Trial, least_error

# Over a narrower range a logarithm is nearly a straight line, and not worth a try by itself.
_LEAST_RATIO = 1.5


def compete(trial: Trial, logs: tuple[bool, ...]) -> list[Entry]:
    """Every family's entries, the simplest first. `logs` stay, and others may join them."""
    entries = []
    for family, degree in [("linear", 1), ("quadratic", 2)][: trial.folds.degree]:
        start = trial.judge(Recipe(family, logs, degree))
        entries += [start, _with_better_logs(trial, start)]
    if least_error(entries).error <= EXACT:
        return entries
    part = trial.at_most(rbf.TUNING_ROWS)
    found = _with_better_logs(part, rbf.plain(part, logs)).recipe.logs
    # Stretching can change whether the output's logarithm pays, so both ways are tuned.
    can_log = logs[-1] or bool(_ratios(trial)[-1] > _LEAST_RATIO)
    radial = [
        entry
        for of_output in sorted({logs[-1], found[-1], can_log})
        for entry in rbf.compete(trial, (*found[:-1], of_output))
    ]
    leader = least_error(radial)
    kriged = kriging.compete(trial, leader.recipe.logs)
    if leader.recipe.logs != logs and least_error(kriged).error < leader.error:
        # Kriging is dear, so it borrows the logarithms, and tries without only when it leads.
        kriged += kriging.compete(trial, logs)
    return [*entries, *radial, *kriged]


def handicap(trial: Trial, recipe: Recipe) -> float:
    """The factor on an error for the settings that were tuned, since each can fit luck."""
    tuned = sum(recipe.logs) - sum(trial.logs)
    if recipe.family == "linear":
        tuned += 3  # Dropping the default's terms is a choice too, and loses more when wrong.
    if recipe.kernel:
        tuned += 2 + len(trial.x) * bool(np.ptp(recipe.stretch))
    return (1 + 2 * tuned / trial.rows) * (1 + 0.005 * tuned)


def winner(trial: Trial, entries: Iterable[Entry]) -> Entry:
    """The least error after handicaps. Of several that are exact, the first."""
    return min(entries, key=lambda e: (e.error > EXACT) * e.error * handicap(trial, e.recipe))


def _with_better_logs(trial: Trial, start: Entry) -> Entry:
    """Try all logarithms at once, as a power law needs, and then change one at a time."""

    def better(entry: Entry, logs: np.ndarray) -> Entry:
        if tuple(logs) == entry.recipe.logs:
            return entry
        other = trial.judge(replace(entry.recipe, logs=tuple(logs.tolist())))
        return winner(trial, [entry, other])

    given, ratios = np.array(start.recipe.logs), _ratios(trial)
    entry = better(start, given | (ratios > 1))
    for index in np.flatnonzero(~given & (ratios > 1))[::-1]:
        logs = np.array(entry.recipe.logs)
        if logs[index] or ratios[index] > _LEAST_RATIO:
            logs[index] = not logs[index]
            entry = better(entry, logs)
    return entry


def _ratios(trial: Trial) -> np.ndarray:
    """Highest over lowest value of each input and the output; 0 where there is no logarithm."""
    lower = np.append(trial.inputs.lower, trial.output.lower)
    upper = np.append(trial.inputs.upper, trial.output.upper)
    return np.divide(upper, lower, out=np.zeros_like(lower), where=lower > 0)
