"""The one form that a DataFrame, a Dataset or a dict takes inside the package."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from surrogatekit.common.errors import InputError, quoted, suggest
from surrogatekit.common.headings import split_heading, tidy_heading
from surrogatekit.common.limits import check_table_size
from surrogatekit.common.units import convert

Table: TypeAlias = xr.Dataset | pd.DataFrame | Mapping[str, Any]

ROW = "row"
FAILURE = "failure"


@dataclass(frozen=True)
class Columns:
    """Named columns of equal length, with the shape that they had before flattening."""

    values: dict[str, np.ndarray]
    units: dict[str, str]
    source: str
    shape: tuple[int, ...]
    dims: tuple[str, ...]
    attrs: Mapping[Any, Any] = field(default_factory=dict)

    @property
    def rows(self) -> int:
        return math.prod(self.shape)

    def matrix(self, names: Sequence[str], units: Mapping[str, str] | None = None) -> np.ndarray:
        """The named columns as the rows of a float array, converted to the given units."""
        return np.array(self.numbers(names, units), dtype=float)

    def numbers(self, names: Sequence[str], units: Mapping[str, str] | None) -> list[np.ndarray]:
        """The named columns, copied only where they have to be converted."""
        columns = []
        for name in names:
            numbers = self._numbers(name).astype(float, copy=False)
            if units and units.get(name) and self.units[name]:
                try:
                    numbers = convert(numbers, self.units[name], units[name])
                except InputError as error:
                    raise InputError(f'{self.source}: column "{name}": {error}') from None
            columns.append(numbers)
        return columns

    def _numbers(self, name: str) -> np.ndarray:
        values = self.values[name]
        if values.dtype.kind in "fiub":
            return values
        where = f'{self.source}: column "{name}"'
        if values.dtype.kind not in "OUST":
            raise InputError(f"{where} holds {values.dtype} values. Give real numbers.")
        numbers = np.full(len(values), np.nan)
        for row, value in enumerate(values.tolist()):
            if value is None or value is pd.NA or value == "":
                continue
            try:
                numbers[row] = float(value)
            except (TypeError, ValueError):
                raise InputError(
                    f"{where} has {quoted([value])} in row {row + 1}, which is not a number. "
                    "Correct it, empty the cell, or leave the column out."
                ) from None
        return numbers


def take_columns(
    table: Table,
    names: Iterable[str] | None = None,
    units: Mapping[str, str] | None = None,
    unnamed: str = "The table",
) -> Columns:
    """Take the named columns, or all. `units` labels those that carry no unit of their own."""
    keys = {str(key): key for key in column_names(table, with_coordinates=names is not None)}
    attrs = table.attrs if isinstance(table, xr.Dataset | pd.DataFrame) else {}
    source = str(attrs.get("source_file", unnamed))
    found, found_units = {}, {}
    for name in keys if names is None else names:
        heading = name if name in keys else _find_heading(name, table, keys, source)
        key = keys[heading]
        column = table.variables[key] if isinstance(table, xr.Dataset) else table[key]
        unit = ""
        if isinstance(column, xr.Variable | xr.DataArray):
            unit = str(column.attrs.get("units", ""))
        elif type(column).__module__.startswith("pint"):
            # Pint's symbol "nm" has one meaning there and two here.
            unit = re.sub(r"\bnm\b", "nanometer", f"{column.units:~C}")
            column = column.magnitude
        found[name] = column
        found_units[name] = (unit or (split_heading(heading).unit if heading != name else "")) or (
            units or {}
        ).get(name, "")
    if not found:
        raise InputError(f"{source} has no columns. Give at least one.")
    if isinstance(table, Mapping) and not isinstance(table, xr.Dataset):
        found = _paired_by_labels(_paired_by_index(found, table, source), source)
    arrays, dims = _broadcast(found, source)
    values = {name: array.reshape(-1) for name, array in zip(found, arrays, strict=True)}
    return Columns(values, found_units, source, arrays[0].shape, dims, attrs)


def column_names(table: Table, *, with_coordinates: bool = False) -> list[Any]:
    """The keys of a table's columns. A Dataset's plain row numbers are not a column."""
    if isinstance(table, xr.Dataset):
        return [key for key in table.variables if with_coordinates or _is_column(table, key)]
    if isinstance(table, pd.DataFrame):
        if table.columns.has_duplicates:
            twice = quoted(table.columns[table.columns.duplicated()])
            raise InputError(f"The table has more than one column named {twice}. Rename them.")
        return list(table.columns)
    if isinstance(table, Mapping):
        return list(table)
    raise InputError(
        f"A {type(table).__name__} is not a table. Give a DataFrame, a Dataset or a dict of "
        "columns by name; read a file with read_table."
    )


def as_dataset(
    values: Mapping[str, np.ndarray], units: Mapping[str, str], attrs: Mapping[Any, Any]
) -> xr.Dataset:
    """A table along the dimension `row`."""
    variables = {
        name: xr.Variable(
            ROW, column, {"units": units[name]} if units.get(name) else {}, None, True
        )
        for name, column in values.items()
    }
    return xr.Dataset(variables, attrs=attrs)


def name_list(names: str | Iterable[str], what: str) -> tuple[str, ...]:
    """Accept one name or several, and refuse repeats."""
    listed = (names,) if isinstance(names, str) else tuple(map(str, names))
    if len(set(listed)) < len(listed):
        twice = sorted({name for name in listed if listed.count(name) > 1})
        raise InputError(f"{quoted(twice)} is given more than once among the {what}. Give it once.")
    return listed


def _is_column(table: xr.Dataset, key: Any) -> bool:
    if key != ROW or table.variables[key].dtype.kind != "i":
        return True
    return not np.array_equal(table.variables[key].values, np.arange(table.sizes[ROW]))


def _find_heading(name: str, table: Table, headings: Mapping[str, Any], source: str) -> str:
    """Match "T" to a column that is still called "T [K]", and "T/K" to one that no longer is."""
    matches = [heading for heading in headings if tidy_heading(name) in _spellings(heading)]
    if len(matches) == 1:
        return matches[0]
    bare, unit, _ = split_heading(name)
    if isinstance(table, xr.Dataset) and bare in table and table[bare].attrs.get("units") == unit:
        return bare
    raise InputError(
        f'{source} has no column "{name}".{suggest(name, headings)} '
        f"Its columns are {quoted(headings, most=30)}."
    )


def _spellings(heading: str) -> tuple[str, str]:
    return tidy_heading(heading), split_heading(tidy_heading(heading)).name


def _paired_by_index(
    found: dict[str, Any], table: Mapping[Any, Any], source: str
) -> dict[str, Any]:
    """Put Series on one index, in the order that a DataFrame of the whole table would have."""
    series = {name: column for name, column in found.items() if isinstance(column, pd.Series)}
    indexes = [column.index for column in table.values() if isinstance(column, pd.Series)]
    if not series or all(index.equals(indexes[0]) for index in indexes):
        return found
    own = [column.index for column in series.values()]
    unlabelled = [name for name in found if name not in series and np.ndim(found[name])]
    repeated = [name for name in series if series[name].index.has_duplicates]
    if unlabelled or repeated:
        if all(index.equals(own[0]) for index in own):
            return found
        fault = f"{quoted(unlabelled)} has none" if unlabelled else f"{quoted(repeated)} repeats"
        raise InputError(
            f"{source}: the indexes of the columns differ, and {fault}, so their rows cannot be "
            "paired. Give every column the same index."
        )
    # Inputs and outputs may be taken in separate calls, which must agree on the order.
    every = reduce(pd.Index.union, [index.unique() for index in indexes])
    index = every[every.isin(reduce(pd.Index.union, own))]
    return found | {name: column.reindex(index) for name, column in series.items()}


def _paired_by_labels(found: dict[str, Any], source: str) -> dict[str, Any]:
    """Put DataArrays on the same coordinates, as a Dataset of them would."""
    arrays = {name: column for name, column in found.items() if isinstance(column, xr.DataArray)}
    if sum(bool(array.indexes) for array in arrays.values()) < 2:
        return found
    try:
        aligned = xr.align(*arrays.values(), join="outer", copy=False)
    except ValueError as error:
        raise InputError(
            f"{source}: the rows of the columns cannot be paired ({error}). "
            "Give every column the same coordinates."
        ) from None
    return found | dict(zip(arrays, aligned, strict=True))


def _broadcast(found: dict[str, Any], source: str) -> tuple[list[np.ndarray], tuple[str, ...]]:
    labelled = [c for c in found.values() if isinstance(c, xr.Variable | xr.DataArray)]
    sizes = {d: n for c in sorted(labelled, key=lambda c: -c.ndim) for d, n in c.sizes.items()}
    if len(sizes) > 1 and len(labelled) == len(found):
        check_table_size(source, math.prod(sizes.values()), len(found))
        grids = [getattr(c, "variable", c).set_dims(sizes).values for c in labelled]
        return grids, tuple(map(str, sizes))
    arrays = [_as_array(name, column, source) for name, column in found.items()]
    shapes = {array.shape for array in arrays if array.ndim}
    if len(shapes) > 1:
        listed = ", ".join(f'"{n}" {a.shape}' for n, a in zip(found, arrays, strict=True))
        raise InputError(f"{source}: the columns differ in shape ({listed}). Make them equal.")
    shape = shapes.pop() if shapes else ()
    check_table_size(source, math.prod(shape), len(found))
    if len(sizes) == len(shape):
        dims = tuple(map(str, sizes))
    else:
        dims = (ROW,) if len(shape) == 1 else tuple(f"dim_{i}" for i in range(len(shape)))
    return [a if a.shape == shape else np.broadcast_to(a, shape) for a in arrays], dims


def _as_array(name: str, column: Any, source: str) -> np.ndarray:
    if np.ma.isMaskedArray(column):
        return np.ma.filled(column.astype(float), np.nan)
    try:
        return np.asarray(column)
    except ValueError:
        raise InputError(f'{source}: column "{name}" is ragged. Give one value a row.') from None
