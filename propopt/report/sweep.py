"""A sweep's axes in the user's units, and its cells in words."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from propopt.case import KELVIN_DIFFERENCE
from propopt.report.display import error_percent, fixed, labels, largest, listed, printable
from propopt.report.tables import Table, filled
from propopt.results import ANSWERED, lines
from surrogatekit.common import convert

DOUBT_MARK = "*"
DOUBT_NOTE = f"{DOUBT_MARK} Not validated, or not verified as optimal."
_MOST_MESSAGES = 3
_SAME_FUEL = 1e-5  # relative; which of such cells needs the least is chance
_SIZED = "Every engine has its best sizes in each cell, with masses counted; sweep.csv gives them."


class Axis(NamedTuple):
    field: str
    unit: str  # empty for a pure number
    values: np.ndarray
    ends: np.ndarray  # of the range that is swept

    @property
    def shares(self) -> np.ndarray:
        """0 at the low end, and 1 at the high end."""
        return (self.values - self.ends[0]) / (self.ends[1] - self.ends[0])

    @property
    def range_text(self) -> str:
        return f"{self.ends[0]:.6g} to {self.ends[1]:.6g} {self.unit}".strip()

    def rounded(self, value: float) -> str:
        """To about a thousandth of the range, and to two digits or more."""
        digits = np.log10(1e3 * abs(value) / np.ptp(self.ends) + 1)
        return f"{float(f'{value:.{max(2, round(digits))}g}'):g} {self.unit}".strip()

    @property
    def label(self) -> str:
        return f"{self.field} ({self.unit or '-'})"

    @property
    def ticks(self) -> list[str]:
        """With as many digits as it takes to tell the values apart."""
        for digits in range(4, 17):
            ticks = [f"{float(f'{value:.{digits}g}'):.15g}" for value in self.values]
            if len(set(ticks)) == len(ticks):
                break
        return ticks

    def setting(self, index: int) -> str:
        return f"{self.field} = {self.ticks[index]} {self.unit}".strip()


class Cells(NamedTuple):
    """One configuration's part of a sweep, with the dimensions in the order swept."""

    name: str
    fuel: np.ndarray
    status: np.ndarray
    doubtful: np.ndarray  # answered, but not a validated optimum
    reference: float

    def text(self, index: tuple[int, ...]) -> str:
        if np.isnan(self.fuel[index]):
            return str(self.status[index])
        return fixed(self.fuel[index], 2) + (DOUBT_MARK if self.doubtful[index] else "")


def axes_of(sweep: xr.Dataset) -> list[Axis]:
    axes = []
    for dimension in sweep.attrs["swept"].split():
        attrs, values = sweep[dimension].attrs, sweep[dimension].values.astype(float)
        unit = attrs.get("shown_units", attrs["units"])
        symbol = {"1": "", KELVIN_DIFFERENCE: "K"}.get(unit, unit)
        difference = KELVIN_DIFFERENCE in (unit, attrs["units"])
        ends = np.array(attrs.get("sampled_range", [values.min(), values.max()]))
        values, ends = (
            convert(v, attrs["units"], unit, difference=difference) for v in (values, ends)
        )
        axes.append(Axis(printable(attrs["long_name"]), symbol, values, ends))
    return axes


def cells_of(sweep: xr.Dataset) -> Iterator[Cells]:
    dims = ["sample"] if "sample" in sweep.dims else sweep.attrs["swept"].split()
    ordered = sweep.transpose("configuration", *dims, ...)
    for row, name in enumerate(labels(sweep, "configuration")):
        status = ordered["status"].values[row]
        answered = np.isin(status, ANSWERED)
        sound = (status == "optimal") & ordered["validated"].values[row].astype(bool)
        fuel = np.where(answered, ordered["fuel"].values[row], np.nan)
        yield Cells(name, fuel, status, answered & ~sound, float(sweep["reference_fuel"][row]))


def findings(sweep: xr.Dataset) -> list[str]:
    """For each configuration, what became of its cells and which needs the least fuel."""
    axes, sentences = axes_of(sweep), [_SIZED] if sweep.attrs.get("sized") else []
    for cells in cells_of(sweep):
        counts = [f"{count} {status}" for status, count in Counter(cells.status.flat).items()]
        sentence = f"{cells.name}: {listed(counts)}."
        if cells.doubtful.any():
            sentence += f" Answers that are not validated optima: {cells.doubtful.sum()}."
        known = cells.fuel[np.isfinite(cells.fuel)]
        if known.size > 1 and np.ptp(known) < _SAME_FUEL * known.min():
            sentence += f" It needs {known.min():.2f} kg wherever it has an answer."
        elif known.size and "sample" not in sweep.dims:
            index = np.unravel_index(np.nanargmin(cells.fuel), cells.fuel.shape)
            where = listed([axis.setting(int(k)) for axis, k in zip(axes, index, strict=True)])
            doubt = " (not a validated optimum)" if cells.doubtful[index] else ""
            sentence += f" The least fuel is {cells.fuel[index]:.2f} kg{doubt}, at {where}"
            if np.isfinite(cells.reference):
                change = fixed(100 * (cells.fuel[index] / cells.reference - 1), 2, signed=True)
                sentence += f": {change} % against {cells.reference:.2f} kg without a battery"
            sentence += "."
        sentences.append(sentence)
    return sentences


def validation(sweep: xr.Dataset) -> Table:
    rows = range(sweep.sizes["configuration"])

    def part(name: str, row: int) -> np.ndarray:
        return sweep[name].isel(configuration=row).values

    said = [sweep[name].values for name in ("incomparable", "message", "cautions") if name in sweep]
    messages = Counter(
        printable(sentence)
        for texts in zip(*(array.flat for array in said), strict=True)
        for sentence in dict.fromkeys(lines("\n".join(texts)))
    )
    notes = [f"In {n} of the cells: {text}" for text, n in messages.most_common(_MOST_MESSAGES)]
    if len(messages) > _MOST_MESSAGES:
        notes.append(f"The sweep's file holds {len(messages) - _MOST_MESSAGES} more messages.")
    meaning = '"Validated" means confirmed on the component models, not on hardware.'
    notes.append(f"{meaning} The cells were solved by the {sweep.attrs['method']} method.")
    columns = {
        "validated cells": (
            f"{part('validated', row).sum()} of {part('validated', row).size}" for row in rows
        ),
        "worst model error (%)": (error_percent(largest(part("max_model_error", r))) for r in rows),
        "worst replay error (%)": (error_percent(largest(part("replay_error", r))) for r in rows),
        "calls": (fixed(np.nansum(part("simulator_calls", row)), 0) for row in rows),
    }
    words = {"configuration": labels(sweep, "configuration")}
    return Table("How far the sweep holds", words, filled(columns), notes)


def grids(sweep: xr.Dataset, most_columns: int) -> Iterator[Table]:
    """Every cell: the first field down, the second across, and new tables for the others."""
    down, *others = axes_of(sweep)
    rows = range(len(down.values))
    for cells in cells_of(sweep):
        for rest in np.ndindex(cells.fuel.shape[2:]):
            held = [axis.setting(k) for axis, k in zip(others[1:], rest, strict=True)]
            if others:
                title = f"{cells.name}: fuel (kg) by {others[0].label}"
                columns = [
                    (tick, [cells.text((row, k, *rest)) for row in rows])
                    for k, tick in enumerate(others[0].ticks)
                ]
            else:
                title, columns = cells.name, [("fuel (kg)", [cells.text((r,)) for r in rows])]
            blocks = -(-len(columns) // most_columns)
            size = -(-len(columns) // blocks)
            for first in range(0, len(columns), size):
                numbers = dict(columns[first : first + size])
                marked = any(DOUBT_MARK in cell for column in numbers.values() for cell in column)
                yield Table(
                    ", ".join([title, *held]),
                    {down.label: down.ticks},
                    numbers,
                    [DOUBT_NOTE] if marked else [],
                )
