"""A mission's table as a history, with an account of how it was understood."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from propopt.case.fields import bounds_of
from propopt.case.flights import air
from propopt.case.flights.cells import numbers, speeds_by_cell
from propopt.case.flights.doubts import doubts
from propopt.case.flights.headings import Headings, Match, find_column, mapping_example, understand
from propopt.case.flights.history import MOST_PHASES, STATE, Column, History
from propopt.case.flights.spellings import GROUPS, QUANTITIES
from propopt.case.flights.timing import Timing, timing
from propopt.case.mission import LONGEST_NAME, FlightPoint
from propopt.case.tables import read_table
from surrogatekit.common import InputError, quoted, split_heading, suggest

MAX_ROWS = 200_000
_LONGEST_DROPOUT = 60.0  # s; recorders sample some channels less often than others
_SENSOR_NOISE = 0.02  # in Mach number: a pitot tube at rest reads a little below zero
_SOURCES = {"mach": "speed", "isa_deviation": "temperature", "duration": "time"}


@dataclass(frozen=True, eq=False)
class Reading:
    path: Path
    names: Mapping[str, str]
    rows: History
    is_stamped: bool
    chosen: Mapping[str, Match]  # the column of each quantity
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def is_list_of_phases(self) -> bool:
        """Each row has a duration and a name of its own, which is more than its number."""
        phase = self.rows.phase
        if self.is_stamped or not all(phase) or len(set(phase)) < len(phase):
            return False
        return len(phase) <= MOST_PHASES or self.chosen["name"].spelling == "name"


def read_flight(path: Path, names: Mapping[str, str], *, spare_names: bool = False) -> Reading:
    """With `spare_names`, those of `names` whose column the table lacks are left out."""
    for quantity in names:
        if quantity not in QUANTITIES:
            raise InputError(
                f'mission.names has "{quantity}".{suggest(quantity, QUANTITIES)} '
                f"Its keys are {', '.join(QUANTITIES)}."
            )
    labels = [*QUANTITIES["name"].headings.split(), split_heading(names.get("name", "")).name]
    table = read_table(path, text=labels, as_written=True)
    if (count := table.sizes.get("row", 0)) > MAX_ROWS:
        raise InputError(
            f"{path}: {count} rows, but the limit is {MAX_ROWS}. Keep one row in "
            f"{-(-count // MAX_ROWS)}, with its time stamp."
        )
    if spare_names:
        names = {q: h for q, h in names.items() if not h or find_column(table, h)[0]}
    try:
        with np.errstate(all="ignore"):  # values out of range are refused by name
            return _reading(path, names, table)
    except InputError as error:
        lines = str(error).split("\n")
        text = f" {lines[0]}" if len(lines) == 1 else "".join(f"\n  - {line}" for line in lines)
        if "mission.names =" in text and not names:
            text += f'\nBeside mission.names, the path is mission.table = "{path.name}".'
        raise InputError(f"{path}:{text}") from None


def _reading(path: Path, names: Mapping[str, str], table: xr.Dataset) -> Reading:
    headings = understand(table, names)
    chosen, values = headings.chosen, _values(table, headings)
    phase = _phases(table, chosen.get("name"))
    clock = timing(values, chosen, phase)
    if clock.stamps is not None:
        # A row without a name is in the phase that was last named.
        phase = phase[np.maximum.accumulate(np.where(phase != "", np.arange(phase.size), 0))]
    flown = clock.duration != 0
    if not flown.any():
        raise InputError("no row lasts any time. Give durations above zero.")
    _fill_or_refuse_blanks(values, chosen, clock)
    if "altitude" not in values:
        values["altitude"] = _mean_altitude(values, clock)
    state = _state(values) | {"duration": clock.duration}
    _refuse_out_of_range(state, chosen, flown)
    middles = np.cumsum(clock.duration) - clock.duration / 2
    rows = History(
        time=(middles if clock.stamps is None else clock.stamps)[flown],
        phase=phase[flown],
        point=np.arange(flown.sum()),
        **{name: column[flown] for name, column in state.items()},
    )
    notes = list(clock.notes)
    if headings.passed_over:
        notes.insert(0, f"Columns passed over: {quoted(headings.passed_over, 60)}.")
    return Reading(
        path.absolute(),
        names,
        rows,
        clock.stamps is not None,
        chosen,
        tuple(notes),
        (*headings.warnings, *clock.warnings, *doubts(table, headings, rows, clock)),
    )


def _values(table: xr.Dataset, headings: Headings) -> dict[str, Column]:
    """Every chosen column in SI; or all that stands in the way, at once."""
    values: dict[str, Column] = {}
    problems = list(headings.problems)
    for quantity, match in list(headings.chosen.items()):
        if quantity == "name":
            continue
        parts = {quantity: table[match.column].values}
        if quantity in GROUPS["speed"]:
            parts = speeds_by_cell(quantity, parts[quantity])
            del headings.chosen[quantity]
        for kind, cells in parts.items():
            own = match._replace(unit="") if kind == "mach" != quantity else match
            headings.chosen[kind] = own if kind == quantity else own._replace(spelling="")
            try:
                column = numbers(kind, own, cells)
            except InputError as error:
                problems.append(str(error))
            else:
                values[kind] = np.where(np.isnan(column), values.get(kind, np.nan), column)
    if headings.missing and headings.passed_over:
        problems.append(
            f"passed over: {quoted(headings.passed_over, 60)}. To use one, name it in the "
            f"case, as in {mapping_example(headings.missing[0], 'its heading', '')}."
        )
    if problems:
        raise InputError("\n".join(problems))
    # Tools leave a column empty for what they do not model.
    optional = (*GROUPS["temperature"], "aux_power", "aux_bleed")
    for quantity in optional:
        if quantity in values and np.isnan(values[quantity]).all():
            del values[quantity]
            headings.passed_over.append(headings.chosen.pop(quantity).column)
    return values


def _phases(table: xr.Dataset, match: Match | None) -> NDArray[Any]:
    if match is None:
        return np.full(table.sizes["row"], "", dtype=object)
    codes, labels = pd.factorize(table[match.column].values)
    texts = [f"{label:.15g}" if isinstance(label, float) else str(label) for label in labels]
    for place, text in enumerate(texts):
        if len(text) > LONGEST_NAME or re.search(r"[\x00-\x1f\x7f]", text):
            raise InputError(
                f"row {np.argmax(codes == place) + 1}: the name {text[:40]!r} has to be one line "
                f"of at most {LONGEST_NAME} characters, with no control character."
            )
    return np.array([*texts, ""], dtype=object)[codes]  # an empty cell has the code -1


def _fill_or_refuse_blanks(
    values: dict[str, Column], chosen: Mapping[str, Match], clock: Timing
) -> None:
    problems, filled = [], []
    speeds = [quantity for quantity in values if quantity in GROUPS["speed"]]
    for quantity, column in values.items():
        alternatives = [values[q] for q in speeds] if quantity in speeds else [column]
        blank = np.isnan(alternatives).all(axis=0) & (clock.duration != 0)
        if not blank.any():
            continue
        name, known = chosen[quantity].column, ~np.isnan(column)
        refusal = f'row {blank.argmax() + 1}: "{name}" is empty. Give a number.'
        if clock.stamps is None or not (known := known & ~np.isnan(clock.stamps)).any():
            problems.append(refusal)
            continue
        times = clock.stamps[known]
        edges = np.r_[0, times, np.nanmax(clock.stamps)]
        after = np.searchsorted(times, clock.stamps[blank])
        longest = (edges[after + 1] - edges[after]).max()
        if longest > _LONGEST_DROPOUT and quantity == "power":
            problems.append(f'"{name}" is empty for {longest:.0f} s on end. Fill it in.')
        elif longest > _LONGEST_DROPOUT:
            clock.warnings.append(
                f'"{name}" is empty for {longest:.0f} s on end, and was interpolated there.'
            )
        else:
            filled.append(name)
        column[blank] = np.interp(clock.stamps[blank], times, column[known])
    if problems:
        raise InputError("\n".join(problems))
    if filled:
        clock.notes.append(f"Empty cells of {quoted(filled)} were interpolated in time.")


def _mean_altitude(values: Mapping[str, Column], clock: Timing) -> Column:
    if clock.stamps is not None or not values.keys() >= {"start_altitude", "end_altitude"}:
        raise InputError(
            "start_altitude and end_altitude go together, and with phases, not time stamps. Give "
            'one column, "altitude (ft)".'
        )
    clock.notes.append("Each phase is flown halfway between its start and end altitudes.")
    return (values["start_altitude"] + values["end_altitude"]) / 2


def _state(values: Mapping[str, Column]) -> dict[str, Column]:
    """Each row takes the first of the speeds that it has."""
    altitude = values["altitude"]
    standard = air.standard_temperature(altitude)
    mach, equivalent, calibrated, true = (
        values.get(quantity, np.full(len(altitude), np.nan))
        for quantity in ("mach", "equivalent_airspeed", "calibrated_airspeed", "true_airspeed")
    )
    mach = np.where(np.isnan(mach), air.mach_from_equivalent(equivalent, altitude), mach)
    mach = np.where(np.isnan(mach), air.mach_from_calibrated(calibrated, altitude), mach)
    static = values.get("temperature", standard)
    if "temperature" not in values and "total_temperature" in values:
        total = values["total_temperature"]
        static = np.where(
            np.isnan(mach), air.static_from_total(total, true), total / air.ram_rise(mach)
        )
    deviation = values.get("isa_deviation", np.round(static - standard, 9))
    mach = np.where(np.isnan(mach), air.mach_from_true(true, standard + deviation), mach)
    state = {name: values.get(name, np.zeros(len(altitude))) for name in STATE}
    mach = np.where((mach < 0) & (mach > -_SENSOR_NOISE), 0.0, mach)
    return state | {"mach": mach, "isa_deviation": deviation}


def _refuse_out_of_range(
    state: Mapping[str, Column], chosen: Mapping[str, Match], flown: NDArray[np.bool_]
) -> None:
    problems = []
    for name, column in state.items():
        low, high = bounds_of(FlightPoint, name)
        outside = flown & ~((column >= low) & (column <= high))
        if not outside.any():
            continue
        row, unit = int(outside.argmax()), QUANTITIES[name].kind.unit.strip("1")
        sources = *GROUPS[_SOURCES.get(name, name)], *GROUPS["altitude"]
        source = next(quantity for quantity in sources if quantity in chosen)
        more = f" and {outside.sum() - 1} more" if outside.sum() > 1 else ""
        cure = f'Check "{chosen[source].column}" and its unit'
        if source == "temperature":
            cure += '; if it is not the outside air\'s, say mission.names = { temperature = "" }'
        problems.append(
            f"row {row + 1}{more}: {name.replace('_', ' ')} is {column[row]:.6g} {unit}".rstrip()
            + f", outside {low:g} to {high:g}. {cure}."
        )
        if name == "altitude":  # speed and temperature were worked out from it
            break
    if problems:
        raise InputError("\n".join(problems))
