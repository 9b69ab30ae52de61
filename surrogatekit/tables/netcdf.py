"""A NetCDF file, ours or anyone's, as a table."""

from pathlib import Path

import numpy as np
import xarray as xr

from surrogatekit.common.columns import as_dataset, column_names, take_columns
from surrogatekit.common.errors import InputError, quoted
from surrogatekit.models.model_file import KIND as MODEL
from surrogatekit.storage import store


def read_netcdf(file: Path, notes: list[str]) -> xr.Dataset:
    """Variables along one dimension are the columns. A grid is unrolled, one point a row."""
    with store.open_netcdf(file) as opened:
        is_ours, groups = store.CHECKSUM in opened.ncattrs(), list(opened.groups)
        if not is_ours:
            backend = xr.backends.NetCDF4DataStore(opened)
            dataset = xr.open_dataset(backend, decode_times=False, decode_timedelta=False).load()
            dataset.set_close(None)
    if is_ours:
        dataset = store.read(file, None)
    if dataset.attrs.get("file_kind") == MODEL:
        raise InputError(f"{file} holds a model, not a table. Give the table of runs here.")
    shaped = [variable for variable in dataset.data_vars.values() if variable.ndim]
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


def _plain(column: np.ndarray) -> np.ndarray:
    if column.dtype.kind == "S":
        return np.array([cell.decode(errors="replace").strip() for cell in column], dtype=object)
    return np.array(column)
