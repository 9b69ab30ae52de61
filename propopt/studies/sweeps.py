"""A grid over numeric fields of the case: warm-started along its last axis, and resumable."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from propopt.case.case import Case
from propopt.case.fields import KELVIN_DIFFERENCE, parse, units_of
from propopt.case.settings import CONFIGURATIONS, REFERENCES
from propopt.plant.components.base import digest
from propopt.plant.legs import has_battery
from propopt.results import schema
from propopt.studies.study import Progress, checked_components, code_version
from propopt.studies.sweep_cells import KEPT, base_of, solve_line
from surrogatekit.common.errors import InputError
from surrogatekit.common.executors import InlineExecutor
from surrogatekit.common.headings import join_heading

KIND = "sweep"
MAX_FIELDS, MAX_CELLS = 4, 20_000
BATTERY_GRID: dict[str, Sequence[Any]] = {
    "battery.capacity": [f"{kwh} kWh" for kwh in (5, 15, 25.92, 40, 60, 80)],
    "battery.energy_density": [f"{density} kWh/kg" for density in (0.15, 0.25, 0.4, 0.6)],
}
_CELLS_A_TASK = 10

Cell = tuple[int, ...]


@dataclass(frozen=True)
class _Axis:
    field: str
    values: list[float]
    unit: str
    shown: str

    @property
    def dim(self) -> str:
        return "".join(c if c.isascii() and c.isalnum() else "_" for c in self.field)


def sweep(
    case: Case,
    fields: Mapping[str, Iterable[Any]],
    *,
    earlier: Sequence[xr.Dataset] = (),
    save: Callable[[xr.Dataset], object] = lambda _: None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """`save` gets the grid whenever cells have ended. Those of `earlier` that hold are kept."""
    axes, names = _axes(case, fields), case.study.configurations
    cells = list(itertools.product(*(range(len(axis.values)) for axis in axes)))
    changes = {c: {a.field: a.values[k] for a, k in zip(axes, c, strict=True)} for c in cells}
    for change in changes.values():
        case.replace(change)
    grid = _blank(case, axes)
    for old in earlier:
        if old.attrs["fingerprint"] == grid.attrs["fingerprint"]:
            _resume(grid, old, axes)

    executor, tasks = executor or InlineExecutor(), []
    for row, name in enumerate(names):
        pending = [cell for cell in cells if grid["status"].values[(row, *cell)] == "pending"]
        for _, group in itertools.groupby(pending, key=lambda cell: cell[:-1]):
            cut = list(group)
            tasks += [
                (row, name, cut[k : k + _CELLS_A_TASK]) for k in range(0, len(cut), _CELLS_A_TASK)
            ]
    total = len(names) * len(cells)
    if not tasks:
        return grid
    starting = {
        name: executor.submit(base_of, case, name) for name in dict.fromkeys(t[1] for t in tasks)
    }
    bases = {name: future.result() for name, future in starting.items()}
    if all(axis.field.startswith("battery.") for axis in axes):
        for name, base in bases.items():
            grid["reference_fuel"].values[names.index(name)] = base.fuel_without_battery

    def record(row: int, line: list[Cell], outcomes: list[dict[str, Any]]) -> None:
        for cell, values in zip(line, outcomes, strict=True):
            for key in values.keys() & KEPT:
                grid[key].values[(row, *cell)] = values[key]
        save(grid)
        if progress is not None:
            progress(names[row], int((grid["status"].values != "pending").sum()), total)

    running = {}
    try:
        for row, name, line in tasks:
            future = executor.submit(
                solve_line, case, name, bases[name], [changes[cell] for cell in line]
            )
            if future.done():
                record(row, line, future.result())
            else:
                running[future] = row, line
        for future in as_completed(running):
            record(*running[future], future.result())
    finally:
        for future in running:
            future.cancel()
    return grid


def with_relevant_configurations(case: Case, fields: Iterable[str]) -> Case:
    """Unless configurations were chosen: those with a battery for its fields, and else all four."""
    if case.study.configurations != CONFIGURATIONS + REFERENCES:
        return case
    on_battery = all(field.startswith("battery.") for field in fields)
    names = [name for name in CONFIGURATIONS if has_battery(name) or not on_battery]
    return case.replace({"study.configurations": names})


def table(grid: xr.Dataset) -> pd.DataFrame:
    """One row for each cell, in SI."""
    frame = grid[list(KEPT)].to_dataframe(dim_order=grid["fuel"].dims).reset_index()
    headings = {dim: grid[dim].attrs["long_name"] for dim in grid.attrs["swept"].split()}
    return frame.rename(
        columns=lambda name: join_heading(
            str(headings.get(name, name)), grid[name].attrs.get("units", "")
        )
    )


def _axes(case: Case, fields: Mapping[str, Iterable[Any]]) -> list[_Axis]:
    if not 1 <= len(fields) <= MAX_FIELDS:
        raise InputError(f"{len(fields)} fields to sweep. Give from 1 to {MAX_FIELDS}.")
    axes = []
    for field, given in fields.items():
        unit, shown = units_of(*case._locate(field))
        if unit is None or shown is None:
            raise InputError(f'"{field}" is not a number, so it cannot be swept. Choose another.')
        try:
            listed = itertools.islice([given] if isinstance(given, str) else given, MAX_CELLS + 1)
            values = sorted({parse(v, unit) if isinstance(v, str) else float(v) for v in listed})
        except (ValueError, TypeError) as error:
            raise InputError(f"{field}: {error}") from None
        if not values:
            raise InputError(f"{field} has no values. Give at least one.")
        axes.append(_Axis(field, values, "K" if unit == KELVIN_DIFFERENCE else unit, shown))
    count = math.prod(len(axis.values) for axis in axes) * len(case.study.configurations)
    if count > MAX_CELLS:
        raise InputError(
            f"The sweep has {count} cells, and the limit is {MAX_CELLS}. Give fewer values."
        )
    if len({axis.dim for axis in axes}) < len(axes):
        raise InputError("Two swept fields differ only in punctuation. Rename a flight point.")
    return axes


def _blank(case: Case, axes: Sequence[_Axis]) -> xr.Dataset:
    names = case.study.configurations
    dims = ("configuration", *(axis.dim for axis in axes))
    shape = (len(names), *(len(axis.values) for axis in axes))
    empty = {"status": "pending", "message": "", "validated": False, "simulator_calls": np.int32(0)}
    grid = xr.Dataset(coords={"configuration": np.array(names, dtype=object)})
    grid["configuration"].attrs["long_name"] = "configuration"
    for axis in axes:
        attrs = {"long_name": axis.field, "units": axis.unit, "shown_units": axis.shown}
        grid.coords[axis.dim] = axis.dim, axis.values, attrs
    for key in KEPT:
        fill = empty.get(key, np.nan)
        values = np.full(shape, fill, dtype=object if isinstance(fill, str) else None)
        grid[key] = dims, values, schema.ENTRIES[key].attrs
    about = {"long_name": "hydrogen of the same engine without a battery", "units": "kg"}
    grid["reference_fuel"] = "configuration", np.full(len(names), np.nan), about
    settled = case.replace({"study.configurations": ["bypass"], "study.solvers": ["casadi-ipopt"]})
    engines = [component.fingerprint for component in checked_components(case)]
    return grid.assign_attrs(
        title="Minimum fuel over a grid of cases",
        case=case.model_dump_json(),
        method=case.study.method,
        swept=" ".join(dims[1:]),
        fingerprint=digest(code_version(), settled, engines, [axis.field for axis in axes]),
    )


def _resume(grid: xr.Dataset, earlier: xr.Dataset, axes: Sequence[_Axis]) -> None:
    """Copy the cells that both grids have, so that a sweep can also be widened."""
    dims = ("configuration", *(axis.dim for axis in axes))
    shared = {dim: np.intersect1d(grid[dim].values, earlier[dim].values) for dim in dims}
    for key in KEPT:
        grid[key].loc[shared] = earlier[key].sel(shared).values
    rows = shared["configuration"]
    grid["reference_fuel"].loc[rows] = earlier["reference_fuel"].sel(configuration=rows).values
