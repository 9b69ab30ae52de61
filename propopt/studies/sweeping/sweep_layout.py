"""Which cases a sweep solves: every cell of a grid, or a Latin hypercube over ranges."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np
import xarray as xr

import surrogatekit as sk
from propopt.case import KELVIN_DIFFERENCE, Case, parse, tidy, units_of
from surrogatekit.common import InputError

MAX_GRID_FIELDS, MAX_SAMPLED_FIELDS, MAX_CELLS = 4, 12, 20_000
_MOST_OPTIMISED = 200  # samples; beyond that a plain hypercube is as good, and far quicker

Cell = tuple[int, ...]
Fields = Mapping[str, Iterable[Any]]


@dataclass(frozen=True)
class Layout:
    fields: list[str]
    coords: dict[str, xr.Variable]  # one for each field
    sizes: dict[str, int]
    path: list[Cell]  # each cell once, and next to the one before
    sized: bool = False  # whether every engine is sized anew in each cell

    def changes(self, cell: Cell) -> dict[str, float]:
        return dict(zip(self.fields, values_at(self.coords, self.sizes, cell), strict=True))


def on_battery(fields: Iterable[str]) -> bool:
    return all(field.startswith("battery.") for field in fields)


def with_sizing(layout: Layout) -> Layout:
    for field in layout.fields:
        if field.startswith("sizes.") or field == "battery.capacity":
            raise InputError(
                f"{field} is a size, which sizing chooses itself in every cell. Vary an "
                "assumption such as masses.stack_specific_power, or sweep without sizing."
            )
    return replace(layout, sized=True)


def values_at(coords: Mapping[str, Any], dims: Iterable[str], cell: Cell) -> tuple[float, ...]:
    place = dict(zip(dims, cell, strict=True))
    return tuple(float(coord.values[place[coord.dims[0]]]) for coord in coords.values())


def grid(case: Case, fields: Fields) -> Layout:
    if not 1 <= len(fields) <= MAX_GRID_FIELDS:
        raise InputError(
            f"{len(fields)} fields to sweep. Give from 1 to {MAX_GRID_FIELDS}, or ranges and a "
            f"number of samples for up to {MAX_SAMPLED_FIELDS}."
        )
    coords = {
        name: xr.Variable(name, _values(case, field, fields[field]), _attrs(case, field))
        for name, field in _names(fields).items()
    }
    sizes = {name: coord.size for name, coord in coords.items()}
    _check_size(case, math.prod(sizes.values()), "values")
    path: list[Cell] = [()]
    for size in sizes.values():  # there and back, as a field is ploughed
        path = [(*cell, k) for n, cell in enumerate(path) for k in range(size)[:: (-1) ** n]]
    return Layout(list(fields), coords, sizes, path)


def hypercube(case: Case, fields: Fields, samples: int) -> Layout:
    if not 1 <= len(fields) <= MAX_SAMPLED_FIELDS:
        raise InputError(f"{len(fields)} fields to sample. Give from 1 to {MAX_SAMPLED_FIELDS}.")
    if isinstance(samples, bool) or not hasattr(samples, "__index__") or samples < 2:
        raise InputError(f"samples is {samples!r}. Give a whole number, at least 2.")
    _check_size(case, samples, "samples")
    names = _names(fields)
    ranges = {field: _range(case, field, given) for field, given in fields.items()}
    space = sk.Space(dict.fromkeys(names, (0, 1)))
    criterion = None if samples <= _MOST_OPTIMISED else "random"
    unit = sk.sample(space, samples, case.study.seed, criterion=criterion)
    coords = {}
    for name, field in names.items():
        (low, high), shares = ranges[field], unit[name].values
        if _is_whole(case, field):
            values = np.minimum(np.floor(low + shares * (high - low + 1)), high)
        else:
            values = np.array([tidy(value) for value in low + shares * (high - low)])
        about = _attrs(case, field) | {"sampled_range": [low, high]}
        coords[name] = xr.Variable("sample", values, about)
    tour = _tour(np.column_stack([unit[name].values for name in names]))
    return Layout(list(fields), coords, {"sample": int(samples)}, [(k,) for k in tour])


def _tour(points: np.ndarray) -> list[int]:
    """From the middle, always on to the nearest point that is left."""
    here, left, order = np.full(points.shape[1], 0.5), np.arange(len(points)), []
    while left.size:
        nearest = int(np.square(points[left] - here).sum(axis=1).argmin())
        order.append(int(left[nearest]))
        here, left = points[left[nearest]], np.delete(left, nearest)
    return order


def _names(fields: Iterable[str]) -> dict[str, str]:
    """Each field under a name that NetCDF and Python both accept."""
    names: dict[str, str] = {}
    for field in fields:
        name = "".join(c if c.isascii() and c.isalnum() else "_" for c in field)
        if names.setdefault(name, field) != field:
            raise InputError("Two swept fields differ only in punctuation. Rename a flight point.")
    return names


def _units(case: Case, field: str) -> tuple[str, str]:
    unit, shown = units_of(*case._locate(field))
    if unit is None or shown is None:
        raise InputError(f'"{field}" is not a number, so it cannot be swept. Choose another.')
    return unit, shown


def _attrs(case: Case, field: str) -> dict[str, Any]:
    unit, shown = _units(case, field)
    stored = "K" if unit == KELVIN_DIFFERENCE else unit
    return {"long_name": field, "units": stored, "shown_units": shown}


def _is_whole(case: Case, field: str) -> bool:
    section, name = case._locate(field)
    kind = section.model_fields[name].annotation
    return int in (kind, *get_args(kind))


def _values(case: Case, field: str, given: Iterable[Any]) -> list[float]:
    unit, _ = _units(case, field)
    try:
        listed = itertools.islice([given] if isinstance(given, str) else given, MAX_CELLS + 1)
        values = sorted({parse(v, unit) if isinstance(v, str) else float(v) for v in listed})
    except (ValueError, TypeError) as error:
        raise InputError(f"{field}: {error}") from None
    if not values:
        raise InputError(f"{field} has no values. Give at least one.")
    return values


def _range(case: Case, field: str, given: Iterable[Any]) -> tuple[float, float]:
    ends = _values(case, field, given)
    if len(ends) != 2:
        raise InputError(f"{field} is sampled over a range. Give its two ends, which must differ.")
    for end in ends:
        case.replace({field: end})
    return ends[0], ends[1]


def _check_size(case: Case, cases: int, what: str) -> None:
    if (count := cases * len(case.study.configurations)) > MAX_CELLS:
        raise InputError(
            f"The sweep has {count} cells, and the limit is {MAX_CELLS}. Give fewer {what}."
        )
