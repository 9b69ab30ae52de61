"""The mission as a results file holds it."""

from typing import Any

import numpy as np

from propopt.case import Case, History, mission_notes
from propopt.results.variables.flight import DRAWN, MISSION

_BINS = 500  # about one to every other pixel of the figure
_MOST_PHASES = 100


def mission_values(case: Case) -> dict[str, Any]:
    values: dict[str, Any] = {
        name: [getattr(point, name) for point in case.mission] for name in MISSION
    }
    history = case.history
    values["mission_rows"] = len(case.mission if history is None else history)
    values["mission_notes"] = mission_notes(case)
    if history is None:
        return values
    rows = _outline(history)
    values |= {f"history_{name}": getattr(history, name)[rows] for name in ("time", *DRAWN)}
    return values | _phases(history)


def _outline(history: History) -> np.ndarray:
    """The rows that draw like the whole history: its ends, and the extremes of each stretch."""
    if len(history) <= 4 * _BINS:
        return np.arange(len(history))
    kept = [0, len(history) - 1]
    for rows in np.array_split(np.arange(len(history)), _BINS):
        for name in DRAWN:
            values = getattr(history, name)[rows]
            kept += [rows[values.argmin()], rows[values.argmax()]]
    return np.unique(kept)


def _phases(history: History) -> dict[str, Any]:
    """The longest stretches of one name, in the order flown."""
    names, times = history.phase, np.r_[0, np.cumsum(history.duration)]
    edges = np.r_[0, np.flatnonzero(names[1:] != names[:-1]) + 1, len(names)]
    named = np.flatnonzero(names[edges[:-1]] != "")
    if not named.size:
        return {}
    lengths = np.diff(times[edges])[named]
    kept = np.sort(named[np.argsort(-lengths, kind="stable")[:_MOST_PHASES]])
    return {
        "phase_name": names[edges[kept]],
        "phase_start": times[edges[kept]],
        "phase_end": times[edges[kept + 1]],
    }
