"""How long each row lasts, from durations, time stamps, or the starts and ends of phases."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from propopt.case.flights.headings import Match, mapping_example
from propopt.case.flights.history import DAY, MOST_PHASES, Column
from surrogatekit.common import InputError

_ROUNDING = 1e-9  # of the flight's time: phases that a solver joined overlap by about this
_ALSO_DURATIONS = ("time", "t", "flighttime")


@dataclass
class Timing:
    duration: Column
    stamps: Column | None = None  # from the start, where rows are instants
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def timing(
    values: Mapping[str, Column], chosen: Mapping[str, Match], phase: NDArray[Any]
) -> Timing:
    """Rows with no time stamp get no duration."""
    if "duration" in values:
        _check_durations(values, chosen)
        return Timing(values["duration"])
    if "start_time" in values and "end_time" in values:
        spans = values["end_time"] - values["start_time"]
        return Timing(np.where(spans < -DAY / 2, spans + DAY, spans))  # across midnight
    if "time" in values and (durations := _as_a_list(values["time"], chosen["time"], phase)):
        return durations
    if "time" in values:
        result = _from_stamps(values["time"], chosen["time"], phase)
        if (lost := np.isnan(values["time"])).any():
            # A recorder writes rows before its clock is set, but then the engine is off.
            said = result.warnings if (values["power"][lost] > 0).any() else result.notes
            first = lost.argmax() + 1
            said.append(f"Rows without a time were passed over: {lost.sum()}, from row {first}.")
        return result
    if "end_time" in values:
        if values["end_time"][0] > 2 * np.ptp(values["end_time"]) > 0:
            raise InputError("the first row has no start. Add a column of durations.")
        return Timing(np.diff(values["end_time"], prepend=0.0))
    starts = values["start_time"]
    last = f'"{chosen["start_time"].column}" gives the last row no end, so it only ends the flight.'
    return Timing(np.diff(starts, append=starts[-1]), warnings=[last])


def _check_durations(values: Mapping[str, Column], chosen: Mapping[str, Match]) -> None:
    """Some tables repeat a phase's duration in each of its rows, and some add durations up."""
    durations, match = values["duration"], chosen["duration"]
    cure = f"Say which to use, as in {mapping_example('duration', match.column, match.unit)}."
    for other in values.keys() & {"time", "start_time", "end_time"}:
        steps, slack = np.diff(values[other]), 0.02 * np.nansum(durations)
        if all(np.nansum(np.abs(steps - d)) > slack for d in (durations[1:], durations[:-1])):
            raise InputError(f'"{match.column}" and "{chosen[other].column}" disagree. {cure}')
    rising = len(durations) > 3 and durations[0] == 0 and (np.diff(durations) > 0).all()
    if match.spelling and rising and len(values.keys() & {"time", "start_time", "end_time"}) == 0:
        raise InputError(_stamps_or_durations(match))


def _stamps_or_durations(match: Match) -> str:
    stamps, steps = (mapping_example(q, match.column, match.unit) for q in ("time", "duration"))
    return f'"{match.column}" could hold time stamps or durations. Say which: {stamps}, or {steps}.'


def _as_a_list(times: Column, match: Match, phase: NDArray[Any]) -> Timing | None:
    """People head the durations or the ends of a few phases "time", too.

    Stamps would start at zero, or by a clock.
    """
    if not _starts_late(times, match) or (any(phase) and (phase[1:] == phase[:-1]).any()):
        return None
    if match.spelling not in _ALSO_DURATIONS:
        stamps, ends = (mapping_example(q, match.column, match.unit) for q in ("time", "end_time"))
        raise InputError(
            f'"{match.column}" could hold time stamps or the ends of phases. Say which: {stamps}, '
            f"or {ends}."
        )
    if len(times) > 1 and not (all(phase) and (np.diff(times) < 0).any()):
        raise InputError(_stamps_or_durations(match))
    said = (
        f'"{match.column}" does not rise from row to row, so it was taken as durations. If that is '
        f"right, say so with {mapping_example('duration', match.column, match.unit)}."
    )
    return Timing(times, warnings=[said])


def _starts_late(times: Column, match: Match) -> bool:
    return bool(match.spelling and len(times) <= MOST_PHASES and 0 < times[0] <= 3600)


def _from_stamps(stamps: Column, match: Match, phase: NDArray[Any]) -> Timing:
    """The trapezoidal rule: a row lasts from halfway to the one before to halfway to the next."""
    if np.isinf(stamps).any():
        row = np.isinf(stamps).argmax() + 1
        raise InputError(f'row {row}: "{match.column}" is infinite. Give a number.')
    rows = np.flatnonzero(~np.isnan(stamps))
    times, names = stamps[rows], phase[rows]
    steps = np.diff(times)
    steps[np.abs(steps) <= _ROUNDING * np.abs(steps).sum()] = 0
    new_phase = names[1:] != names[:-1]
    if not steps.any():
        raise InputError(f'"{match.column}" never advances. Give two time stamps, or durations.')
    elapsed = np.full(len(stamps), np.nan)
    result = Timing(np.zeros(len(stamps)), elapsed)
    restarts = (steps < 0) & new_phase & (times[1:] == times[0])
    if _starts_late(times, match):
        restarts[:] = False
        result.warnings.append(
            f'"{match.column}" was taken as time stamps, so its first {times[0]:g} s do not count. '
            f"If it holds durations, say {mapping_example('duration', match.column, match.unit)}."
        )
    if restarts.any():
        steps[restarts] = 0
        result.notes.append(f'"{match.column}" starts again in each phase.')
    if (steps < 0).any():
        row = rows[np.argmax(steps < 0) + 1] + 1
        raise InputError(
            f'row {row}: "{match.column}" goes back in time. Put the rows in the order flown; or, '
            f"if these are durations, say {mapping_example('duration', match.column, match.unit)}."
        )
    result.duration[rows] = (np.r_[0, steps] + np.r_[steps, 0]) / 2
    if (steps == 0).mean() > 0.45 and len(rows) > 100:
        result.duration[rows] = _shared_among_equal_stamps(result.duration[rows], steps)
    elapsed[rows] = np.r_[0, np.cumsum(steps)]
    longest = int(steps.argmax())
    if steps[longest] > max(0.05 * steps.sum(), 50 * np.quantile(steps[steps > 0], 0.9)):
        result.warnings.append(
            f"{steps[longest]:.0f} s pass between rows {rows[longest] + 1} and "
            f"{rows[longest + 1] + 1}, and were counted as flight. Check for a gap in the record."
        )
    return result


def _shared_among_equal_stamps(durations: Column, steps: Column) -> Column:
    """A recorder may sample faster than its clock ticks, and then every sample counts alike."""
    tick = np.r_[0, np.cumsum(steps > 0)]
    counts = np.bincount(tick)
    if np.median(counts) <= 2:  # pairs are the corners of a staircase
        return durations
    return np.asarray((np.bincount(tick, durations) / counts)[tick])
