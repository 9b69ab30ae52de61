"""A NetCDF file, ours or anyone's, as a table."""

import math
import warnings
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from surrogatekit import storage
from surrogatekit.common import (
    InputError,
    as_dataset,
    check_table_size,
    column_names,
    quoted,
    take_columns,
)
from surrogatekit.models import KIND as MODEL

# These no longer describe the values, once they are masked and unpacked.
_APPLIED = {
    *("_FillValue", "missing_value", "valid_min", "valid_max", "valid_range", "_Unsigned"),
    *("scale_factor", "add_offset", "coordinates"),
}


def read_netcdf(file: Path, notes: list[str]) -> xr.Dataset:
    """Variables along one dimension are the columns. A grid is unrolled, one point a row."""
    with storage.open_netcdf(file) as opened:
        is_ours, groups = storage.CHECKSUM in opened.ncattrs(), list(opened.groups)
        _check_size(opened, file)
        if not is_ours:
            dataset = _decoded(opened)
    if is_ours:
        dataset = storage.read(file, None)
    if dataset.attrs.get("file_kind") == MODEL:
        raise InputError(f"{file} holds a model, not a table. Give the table of runs here.")
    # The edges of cells have a dimension of their own, which would double every row.
    edges = {str(variable.attrs.get("bounds")) for variable in dataset.variables.values()}
    shaped = [v for name, v in dataset.data_vars.items() if v.ndim and name not in edges]
    if not shaped:
        inside = f" outside its groups {quoted(groups)}" if groups else ""
        raise InputError(f"{file} has no columns{inside}. Save the table at the top of a file.")
    dims = set(max(shaped, key=lambda variable: variable.size).dims)
    names = [n for n in column_names(dataset) if set(dataset.variables[n].dims) <= dims]
    if others := [n for n in column_names(dataset) if n not in names] + groups:
        notes.append(f"{file}: {quoted(others)} is not part of the table and was left out.")
    dataset.attrs["source_file"] = str(file)
    columns = take_columns(dataset, map(str, names))
    values = {name: _plain(column) for name, column in columns.values.items()}
    table = as_dataset(values, {}, dataset.attrs)
    for name in values:
        table.variables[name].attrs = dataset.variables[name].attrs
    return table


def _check_size(opened: netCDF4.Dataset, file: Path) -> None:
    """A few kilobytes can declare a grid that fills the memory."""
    # The last dimension of a character array runs along its text.
    grids = [v.get_dims()[: -1 if v.dtype == "S1" else None] for v in opened.variables.values()]
    sizes = [{dim.name: dim.size for dim in grid} for grid in grids]
    largest = max(sizes, key=lambda own: math.prod(own.values()), default={})
    columns = sum(bool(own) and own.keys() <= largest.keys() for own in sizes)
    check_table_size(str(file), math.prod(largest.values()), columns)


def _decoded(opened: netCDF4.Dataset) -> xr.Dataset:
    """xarray's coordinates and text, with the numbers as netCDF4 reads them.

    Only netCDF4 masks what was never written, and what lies outside `valid_range`.
    """
    with warnings.catch_warnings(action="ignore"):
        numbers = {}
        for name, variable in opened.variables.items():
            if variable.ndim and getattr(variable.dtype, "kind", "") in ("f", "i", "u"):
                values = np.ma.masked_where(_is_declared_missing(variable), variable[...])
                is_whole = not np.ma.is_masked(values)
                numbers[name] = np.asarray(values) if is_whole else (values * 1.0).filled(np.nan)
        backend = xr.backends.NetCDF4DataStore(opened)
        dataset = xr.open_dataset(
            backend, decode_times=False, decode_timedelta=False, drop_variables=list(numbers)
        ).load()
        dataset.set_close(None)
    variables = {}
    for name, variable in opened.variables.items():
        attrs = {key: variable.getncattr(key) for key in variable.ncattrs() if key not in _APPLIED}
        own = dataset.variables.get(name)
        variables[name] = (
            xr.Variable(variable.dimensions, numbers[name], attrs) if own is None else own
        )
    return xr.Dataset(variables, attrs=dataset.attrs)


def _is_declared_missing(variable: netCDF4.Variable) -> np.ndarray:
    """netCDF4 ignores an attribute of another type, such as a double -999.9 on single precision."""
    variable.set_auto_maskandscale(False)
    stored = variable[...]
    variable.set_auto_maskandscale(True)

    def declared(name: str) -> np.ndarray:
        try:
            numbers = np.array(getattr(variable, name, []), float, ndmin=1)
        except ValueError:
            return np.empty(0)
        return numbers.astype(stored.dtype) if stored.dtype.kind == "f" else numbers

    found = np.isin(stored, declared("missing_value"))
    # Whole numbers may be unsigned or packed, with limits that only netCDF4 can place.
    if stored.dtype.kind == "f":
        for low in (*declared("valid_min"), *declared("valid_range")[:1]):
            found |= stored < low
        for high in (*declared("valid_max"), *declared("valid_range")[1:]):
            found |= stored > high
    return found


def _plain(column: np.ndarray) -> np.ndarray:
    if column.dtype.kind == "S":
        return np.array([cell.decode(errors="replace").strip() for cell in column], dtype=object)
    return np.array(column)
