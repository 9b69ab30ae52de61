"""Saving tables of runs, and loading any of our files."""

from typing import Any

import pandas as pd
import xarray as xr

from . import _model_file, _store
from ._columns import Table, as_dataset, take_columns
from ._files import PathLike
from ._model import Model

DATASET = "dataset"


def save(table: Table | Model, path: PathLike) -> None:
    """Archive a table of runs, with its units and attributes, as a NetCDF file."""
    if isinstance(table, Model):
        table.save(path)
        return
    if not isinstance(table, xr.Dataset):
        if isinstance(table, pd.DataFrame) and any(table.index.names):
            table = table.reset_index()
        columns = take_columns(table)
        table = as_dataset(columns.values, columns.units, columns.attrs)
    _store.write(table, path, DATASET)


def load(path: PathLike) -> Any:
    """Load a Model from a model file, and an xarray.Dataset from every other kind.

    No code from the file is run. A damaged, foreign or newer file raises InputError.
    """
    dataset = _store.read(path, None)
    if dataset.attrs["file_kind"] == _model_file.KIND:
        return Model(_model_file.from_dataset(dataset, str(path)))
    return dataset
