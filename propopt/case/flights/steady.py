"""The steady flight points that stand for a table's rows."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np

from propopt.case.fields import bounds_of, tidy
from propopt.case.flights.condensing import Stretches, condense
from propopt.case.flights.history import STATE, Column, History
from propopt.case.flights.reading import Reading, read_flight
from propopt.case.mission import DEFAULT_MISSION, LONGEST_NAME, MAX_POINTS, FlightPoint
from surrogatekit.common import InputError

Choice = bool | Literal["auto"]

FEW_ROWS = 12  # so few are solved as they are, unless the user asks


@dataclass(frozen=True, eq=False)
class SteadyFlight:
    reading: Reading
    settings: tuple[Choice, float]  # study.condense and study.tolerance
    points: tuple[FlightPoint, ...]
    history: History | None  # None where the table is a list of phases, and stays one
    error: float  # of the fuel, as estimated


@cache
def default_mission() -> tuple[FlightPoint, ...]:
    return steady(read_flight(DEFAULT_MISSION, {}), False, 0.0).points


def steady(reading: Reading, choice: Choice, tolerance: float) -> SteadyFlight:
    rows = reading.rows
    # Named phases are what the user wants to see results for.
    as_written = len(rows) <= (MAX_POINTS if reading.is_list_of_phases else FEW_ROWS)
    if choice is True or (choice == "auto" and not as_written):
        stretches = condense(rows, tolerance)
    elif len(rows) > MAX_POINTS:
        raise InputError(
            f"{reading.path}: {len(rows)} rows, but with study.condense = false the limit is "
            f"{MAX_POINTS}. Let them be condensed; a smaller study.tolerance gives more points."
        )
    else:
        stretches = Stretches(np.arange(len(rows)), {}, 0.0)
    lengths = np.diff(stretches.starts, append=len(rows))
    rows = replace(rows, point=np.repeat(np.arange(len(lengths)), lengths))
    columns = _means(rows, stretches)
    longest = bounds_of(FlightPoint, "duration")[1]
    if columns["duration"].max() > longest:
        raise InputError(
            f"{reading.path}: a phase lasts {columns['duration'].max():.3g} s, but the limit is "
            f"{longest:g} s. Check the unit of the time."
        )
    points = tuple(
        FlightPoint(name=name, **{key: tidy(column[place]) for key, column in columns.items()})
        for place, name in enumerate(_names(rows, stretches))
    )
    is_history = reading.is_stamped or len(points) < len(rows) or not as_written
    return SteadyFlight(
        reading, (choice, tolerance), points, rows if is_history else None, stretches.error
    )


def _means(rows: History, stretches: Stretches) -> dict[str, Column]:
    starts = stretches.starts
    if len(starts) == len(rows):
        return {name: getattr(rows, name) for name in (*STATE, "duration")}
    duration = np.add.reduceat(rows.duration, starts)
    means = {
        name: np.add.reduceat(getattr(rows, name) * rows.duration, starts) / duration
        for name in STATE
    }
    at_peak = np.isin(starts, list(stretches.peaks))
    for name, mean in means.items():
        column = getattr(rows, name)
        mean[at_peak] = column[[stretches.peaks[start] for start in starts[at_peak]]]
        if name in ("power", "aux_power"):
            # The little energy that the peaks have gained is taken from the other points.
            givers = ~at_peak & (mean > 0)
            gained = mean @ duration - column @ rows.duration
            mean[givers] *= 1 - gained / (mean[givers] @ duration[givers] or np.inf)
        np.clip(mean, column.min(), column.max(), out=mean)
    return means | {"duration": duration}


def _names(rows: History, stretches: Stretches) -> list[str]:
    """Each point's phase, with a number where several have the same."""
    ends = np.r_[stretches.starts[1:], len(rows)]
    phases = rows.phase[(stretches.starts + ends - 1) // 2]
    counts, taken, seen = Counter(phases), set(phases), Counter[str]()
    names = []
    for place, phase in enumerate(phases, start=1):
        name = phase or f"point {place}"
        while name in taken and (counts[phase] > 1 or not phase):
            seen[phase] += 1
            name = f"{(phase or 'point')[: LONGEST_NAME - 8]} ({seen[phase]})"
        taken.add(name)
        names.append(name)
    return names
