"""Many cases that differ in a few numeric fields: warm-started, in parallel, and resumable."""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import closing
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from propopt.case import CONFIGURATIONS, REFERENCES, Case, locate, units_of
from propopt.methods import Workspace
from propopt.plant import digest
from propopt.results import ENTRIES
from propopt.studies.study import Progress, checked_components, code_version
from propopt.studies.sweeping.sweep_cells import (
    KEPT,
    Base,
    as_solved,
    base_of,
    solve_all,
    solve_cells,
)
from propopt.studies.sweeping.sweep_layout import Cell, Layout, on_battery, values_at
from surrogatekit.common import InlineExecutor, join_heading

GRID, HYPERCUBE = KINDS = "sweep", "hypercube"  # of file
BATTERY_GRID: dict[str, Sequence[Any]] = {
    "battery.capacity": [f"{kwh} kWh" for kwh in (5, 15, 25.92, 40, 60, 80)],
    "battery.energy_density": [f"{density} kWh/kg" for density in (0.15, 0.25, 0.4, 0.6)],
}
# A task builds its problems anew, which takes as long as several cells. But a long one leaves
# workers idle, and more is lost with it.
_TASKS, _FEWEST_CELLS_A_TASK, _MOST_CELLS_AT_ONCE = 8, 10, 100
_SECONDS_BETWEEN_SAVES = 2.0

# A configuration, its base, and the cells that have just ended.
_Ending = Generator[tuple[str, Base, dict[Cell, dict[str, Any]]], None, None]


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
    for cell in layout.path:
        case.replace(layout.changes(cell))
    cells, case = _blank(case, layout), as_solved(case, layout)
    for old in earlier:
        if old.attrs["fingerprint"] == cells.attrs["fingerprint"]:
            _resume(cells, old)
    names, status = case.study.configurations, cells["status"].values
    pending = {
        name: left
        for row, name in enumerate(names)
        if (left := [cell for cell in layout.path if status[(row, *cell)] == "pending"])
    }
    done, saved = status.size - sum(map(len, pending.values())), time.monotonic()
    if executor is None or isinstance(executor, InlineExecutor):
        ending = _one_by_one(case, layout, pending)
    else:
        ending = _in_stretches(case, layout, pending, executor)
    try:
        with closing(ending):
            for name, base, solved in ending:
                row = names.index(name)
                cells.variables["reference_fuel"].values[row] = base.fuel_without_battery
                for cell, values in solved.items():
                    for key, value in values.items():
                        cells.variables[key].values[(row, *cell)] = value
                done += len(solved)
                if time.monotonic() - saved > _SECONDS_BETWEEN_SAVES:
                    save(cells)
                    saved = time.monotonic()
                if progress is not None:
                    progress(name, done, status.size)
    except BaseException:
        if (status != "pending").any():
            save(cells)
        raise
    return cells


def _one_by_one(case: Case, layout: Layout, pending: Mapping[str, list[Cell]]) -> _Ending:
    for name, path in pending.items():
        base = None
        for stretch in _cut(path, _MOST_CELLS_AT_ONCE):
            with Workspace(follows=True) as workspace:
                base = base or base_of(case, name, layout, workspace)
                solved = solve_cells(case, name, base, map(layout.changes, stretch), workspace)
                for cell, values in zip(stretch, solved, strict=True):
                    yield name, base, {cell: values}


def _in_stretches(
    case: Case, layout: Layout, pending: Mapping[str, list[Cell]], executor: Executor
) -> _Ending:
    starting = {executor.submit(base_of, case, name, layout): name for name in pending}
    running: dict[Future[Any], tuple[str, Base, list[Cell]]] = {}
    share = sum(map(len, pending.values())) // _TASKS
    size = 1 if layout.sized else min(max(share, _FEWEST_CELLS_A_TASK), _MOST_CELLS_AT_ONCE)
    try:
        while starting or running:
            ended = wait([*starting, *running], return_when=FIRST_COMPLETED).done
            # What has been solved is handed over before any error is.
            for future in sorted(ended, key=lambda one: one.cancelled() or bool(one.exception())):
                if future in running:
                    name, base, stretch = running.pop(future)
                    yield name, base, dict(zip(stretch, future.result(), strict=True))
                    continue
                name, base = starting.pop(future), future.result()
                for stretch in _cut(pending[name], size):
                    changes = list(map(layout.changes, stretch))
                    task = executor.submit(solve_all, case, name, base, changes)
                    running[task] = name, base, stretch
    finally:
        for future in (*starting, *running):
            future.cancel()


def _cut(path: list[Cell], most: int) -> list[list[Cell]]:
    """Into stretches of nearly equal length."""
    edges = np.linspace(0, len(path), -(-len(path) // most) + 1).round().astype(int)
    return [path[first:last] for first, last in pairwise(edges)]


def with_relevant_configurations(case: Case, fields: Iterable[str], savings: bool) -> Case:
    """Unless configurations were chosen: all four, or the two that a battery's fields concern.

    Samples and sized cells are there to give `savings`, so they take the plain turbine too.
    """
    if case.study.configurations != CONFIGURATIONS + REFERENCES:
        return case
    names = [*CONFIGURATIONS, "turbine-only"] if savings else list(CONFIGURATIONS)
    if not savings and on_battery(fields):
        names = ["battery", "battery-bypass"]
    return case.replace({"study.configurations": names})


def kind_of(cells: xr.Dataset) -> str:
    return HYPERCUBE if "sample" in cells.dims else GRID


def table(cells: xr.Dataset) -> pd.DataFrame:
    """One row for each cell, in SI. A sized cell ends with its sizes."""
    swept = cells.attrs["swept"].split()
    frame = cells[list(KEPT)].to_dataframe(dim_order=cells["fuel"].dims).reset_index()
    designs = pd.DataFrame([json.loads(text or "{}") for text in frame["design"]])
    headings = {name: cells[name].attrs["long_name"] for name in swept}
    shown = ["configuration", *swept, *(name for name in KEPT if name != "design")]
    headings = {
        name: join_heading(headings.get(name, name), cells[name].attrs.get("units", ""))
        for name in shown
    }
    headings |= {
        field: join_heading(field, units_of(*locate(Case, field))[0] or "") for field in designs
    }
    return frame[shown].join(designs).rename(columns=headings)


def _blank(case: Case, layout: Layout) -> xr.Dataset:
    names = case.study.configurations
    sizes = {"configuration": len(names), **layout.sizes}
    labels = "configuration", np.array(names, dtype=object), {"long_name": "configuration"}
    cells = xr.Dataset(coords={"configuration": labels, **layout.coords})
    for key in KEPT:
        entry = ENTRIES[key]
        cells[key] = tuple(sizes), entry.blank(list(sizes.values())), entry.attrs
    cells["status"].values[...] = "pending"
    about = {"long_name": "hydrogen of the same engine without a battery", "units": "kg"}
    cells["reference_fuel"] = "configuration", np.full(len(names), np.nan), about
    settled = case.replace({"study.configurations": ["bypass"]})
    engines = [component.fingerprint for component in checked_components(case)]
    return cells.assign_attrs(
        title=f"Minimum fuel over a {'sample' if 'sample' in sizes else 'grid'} of cases",
        case=case.model_dump_json(),
        method=as_solved(case, layout).study.method,
        swept=" ".join(layout.coords),
        sized=int(layout.sized),
        fingerprint=digest(code_version(), settled, engines, layout.fields, layout.sized),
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
