"""Many cases that differ in a few numeric fields: warm-started, in parallel, and resumable."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, Future, as_completed
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from propopt.case.case import Case
from propopt.case.settings import CONFIGURATIONS, REFERENCES
from propopt.plant.components.base import digest
from propopt.results import schema
from propopt.studies.study import Progress, checked_components, code_version
from propopt.studies.sweep_cells import KEPT, base_of, solve_line
from propopt.studies.sweep_layout import Cell, Layout, values_at
from surrogatekit.common.executors import InlineExecutor
from surrogatekit.common.headings import join_heading

GRID, HYPERCUBE = KINDS = "sweep", "hypercube"  # of file
BATTERY_GRID: dict[str, Sequence[Any]] = {
    "battery.capacity": [f"{kwh} kWh" for kwh in (5, 15, 25.92, 40, 60, 80)],
    "battery.energy_density": [f"{density} kWh/kg" for density in (0.15, 0.25, 0.4, 0.6)],
}
_CELLS_A_TASK = 10
_SECONDS_BETWEEN_SAVES = 2.0


def sweep(
    case: Case,
    layout: Layout,
    *,
    earlier: Sequence[xr.Dataset] = (),
    save: Callable[[xr.Dataset], object] = lambda _: None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """`save` gets the cells so far now and then, and on any error. Those of `earlier` are kept."""
    names, executor = case.study.configurations, executor or InlineExecutor()
    for cell in np.ndindex(*layout.sizes.values()):
        case.replace(layout.changes(cell))
    cells = _blank(case, layout)
    for old in earlier:
        if old.attrs["fingerprint"] == cells.attrs["fingerprint"]:
            _resume(cells, old)
    tasks = _tasks(cells["status"].values, layout)
    starting = {row: executor.submit(base_of, case, names[row]) for row in dict(tasks)}
    bases = {row: future.result() for row, future in starting.items()}
    if all(field.startswith("battery.") for field in layout.fields):
        for row, base in bases.items():
            cells["reference_fuel"].values[row] = base.fuel_without_battery
    saved = time.monotonic()

    def record(future: Future[Any]) -> None:
        nonlocal saved
        row, line = running.pop(future)
        for cell, values in zip(line, future.result(), strict=True):
            for key, value in values.items():
                cells.variables[key].values[(row, *cell)] = value
        if time.monotonic() - saved > _SECONDS_BETWEEN_SAVES:
            save(cells)
            saved = time.monotonic()
        if progress is not None:
            done = cells["status"].values != "pending"
            progress(names[row], int(done.sum()), done.size)

    running: dict[Future[Any], tuple[int, list[Cell]]] = {}
    try:
        for row, line in tasks:
            changes = [layout.changes(cell) for cell in line]
            future = executor.submit(solve_line, case, names[row], bases[row], changes)
            running[future] = row, line
            if future.done():
                record(future)
        for future in as_completed(list(running)):
            record(future)
    except BaseException:
        save(cells)
        for future in running:
            future.cancel()
        raise
    return cells


def with_relevant_configurations(case: Case, fields: Iterable[str], sampled: bool) -> Case:
    """Unless configurations were chosen: all four, or the two that a battery's fields concern.

    Samples are there to give savings, so they take the plain turbine too.
    """
    if case.study.configurations != CONFIGURATIONS + REFERENCES:
        return case
    names = [*CONFIGURATIONS, "turbine-only"] if sampled else list(CONFIGURATIONS)
    if not sampled and all(field.startswith("battery.") for field in fields):
        names = ["battery", "battery-bypass"]
    return case.replace({"study.configurations": names})


def kind_of(cells: xr.Dataset) -> str:
    return HYPERCUBE if "sample" in cells.dims else GRID


def table(cells: xr.Dataset) -> pd.DataFrame:
    """One row for each cell, in SI."""
    swept = cells.attrs["swept"].split()
    frame = cells[list(KEPT)].to_dataframe(dim_order=cells["fuel"].dims).reset_index()
    headings = {name: cells[name].attrs["long_name"] for name in swept}
    return frame[["configuration", *swept, *KEPT]].rename(
        columns=lambda name: join_heading(
            str(headings.get(name, name)), cells[name].attrs.get("units", "")
        )
    )


def _tasks(status: np.ndarray, layout: Layout) -> list[tuple[int, list[Cell]]]:
    """A configuration's row, and a stretch of its cells that are still to be solved."""
    tasks = []
    for row in range(len(status)):
        for path in layout.paths:
            left = [cell for cell in path if status[(row, *cell)] == "pending"]
            tasks += [
                (row, left[k : k + _CELLS_A_TASK]) for k in range(0, len(left), _CELLS_A_TASK)
            ]
    return tasks


def _blank(case: Case, layout: Layout) -> xr.Dataset:
    names = case.study.configurations
    sizes = {"configuration": len(names), **layout.sizes}
    labels = "configuration", np.array(names, dtype=object), {"long_name": "configuration"}
    cells = xr.Dataset(coords={"configuration": labels, **layout.coords})
    for key in KEPT:
        entry = schema.ENTRIES[key]
        cells[key] = tuple(sizes), entry.blank(list(sizes.values())), entry.attrs
    cells["status"].values[...] = "pending"
    about = {"long_name": "hydrogen of the same engine without a battery", "units": "kg"}
    cells["reference_fuel"] = "configuration", np.full(len(names), np.nan), about
    settled = case.replace({"study.configurations": ["bypass"]})
    engines = [component.fingerprint for component in checked_components(case)]
    return cells.assign_attrs(
        title=f"Minimum fuel over a {'sample' if 'sample' in sizes else 'grid'} of cases",
        case=case.model_dump_json(),
        method=case.study.method,
        swept=" ".join(layout.coords),
        fingerprint=digest(code_version(), settled, engines, layout.fields),
    )


def _resume(cells: xr.Dataset, earlier: xr.Dataset) -> None:
    """Copy the cells that both have, so that a sweep can also be widened."""
    new, old = _places(cells), _places(earlier)
    if not (shared := new.keys() & old.keys()):
        return
    to, source = (tuple(np.array([places[key] for key in shared]).T) for places in (new, old))
    for key in KEPT:
        cells[key].values[to] = earlier[key].values[source]
    cells["reference_fuel"].values[to[0]] = earlier["reference_fuel"].values[source[0]]


def _places(cells: xr.Dataset) -> dict[tuple[Any, ...], Cell]:
    """The index of each cell, by its configuration and its values."""
    coords = {name: cells.variables[name] for name in cells.attrs["swept"].split()}
    dims, names = list(map(str, cells["fuel"].dims[1:])), cells["configuration"].values
    return {
        (names[index[0]], *values_at(coords, dims, index[1:])): index
        for index in np.ndindex(cells["fuel"].shape)
    }
