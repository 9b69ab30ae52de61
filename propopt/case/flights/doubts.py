"""What is within range in a mission's table, and yet looks like a mistake."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from propopt.case.flights import air, spellings
from propopt.case.flights.cells import numbers
from propopt.case.flights.headings import Headings, Match, letters, mapping_example, unit_of
from propopt.case.flights.history import MOST_PHASES, History
from propopt.case.flights.timing import Timing
from surrogatekit.common import InputError

_WEATHER = 35.0  # K from the standard day
_SPIKE = 1.5  # over the rows on both sides
_LONGEST_SPIKE = 4.0  # s


def doubts(table: xr.Dataset, headings: Headings, rows: History, clock: Timing) -> Iterator[str]:
    for quantity, match in headings.chosen.items():
        if match.spelling in spellings.ASSUMED:
            yield (
                f'"{match.column}" was taken as {spellings.ASSUMED[match.spelling]}. If that is '
                f"right, say so with {mapping_example(quantity, match.column, match.unit)}."
            )
    yield from _of_the_power(headings, rows, clock)
    yield from _of_the_temperature(table, headings, rows, clock)
    for column in headings.passed_over:
        cells = table[column].values
        is_count = letters(column) in spellings.ENGINE_COUNTS.split() and cells.dtype.kind in "fiu"
        if is_count and (cells > 1).any():
            yield (
                f'"{headings.chosen["power"].column}" was taken to be for one engine, and was not '
                f'divided by "{column}".'
            )


def _of_the_power(headings: Headings, rows: History, clock: Timing) -> Iterator[str]:
    power, column = rows.power, headings.chosen["power"].column
    if power.min() < -0.25 * max(power.max(), 0):
        yield (
            f'"{column}" falls to {power.min() / 1e3:.4g} kW, where the engine idles. Check its '
            "sign, and that this is no marker for a missing value."
        )
    if len(rows) > MOST_PHASES:
        high = power > power.max() / _SPIKE
        if 0 < rows.duration[high].sum() <= min(_LONGEST_SPIKE, 0.01 * rows.duration.sum()):
            yield (
                f'"{column}" leaps to {power.max() / 1e3:.4g} kW at '
                f"{rows.time[power.argmax()]:.0f} s, and the engine has to reach that. If it is a "
                "fault of the record, empty the cell."
            )
    if clock.stamps is not None and 1 < len(rows) == len(set(rows.phase)):
        linear, held = power @ rows.duration, power[:-1] @ np.diff(rows.time)
        if abs(held - linear) > 0.01 * abs(linear):
            time = headings.chosen["time"]
            yield (
                "The power was taken to change linearly between time stamps. If each row holds "
                f"until the next, say {mapping_example('start_time', time.column, time.unit)}."
            )


def _of_the_temperature(
    table: xr.Dataset, headings: Headings, rows: History, clock: Timing
) -> Iterator[str]:
    """A mission needs no temperature, so one under an unknown heading would be lost unnoticed."""
    standard = air.standard_temperature(rows.altitude)
    match = headings.chosen.get("isa_deviation")
    is_standard = np.ptp(standard) > 5 and np.allclose(
        rows.isa_deviation, standard - 273.15, atol=1
    )
    if match and match.spelling and is_standard:
        yield (
            f'"{match.column}" was taken as the deviation from the standard day, but has that '
            f"day's temperatures. If so, say {mapping_example('temperature', *match[:2])}."
        )
    if headings.chosen.keys() & spellings.GROUPS["temperature"] or "temperature" in headings.denied:
        return
    for column in headings.passed_over:
        unit = unit_of(table[column], spellings.TEMPERATURE)
        is_deviation = "isa" in letters(column) or "dev" in letters(column)
        quantity = "isa_deviation" if is_deviation else "temperature"
        try:
            values = numbers(quantity, Match(column, unit), table[column].values)
        except InputError:
            continue
        off = np.abs(values[clock.duration != 0] - (0 if is_deviation else standard))
        if unit and (off > 1).any() and not (off > _WEATHER).any():
            yield (
                f'The day was taken as standard, and "{column}" was passed over. If it is the '
                f"outside air's, say {mapping_example(quantity, column, unit)}."
            )
            return
