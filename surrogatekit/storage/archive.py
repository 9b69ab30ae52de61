"""Saving tables of runs, and loading any of our files."""

from typing import Any

import pandas as pd
import xarray as xr

from surrogatekit import models
from surrogatekit.common import PathLike, Table, as_dataset, take_columns
from surrogatekit.models import Model
from surrogatekit.storage import store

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
    store.write(table, path, DATASET)


def load(path: PathLike) -> Any:
    """Load a Model from a model file, and an xarray.Dataset from every other kind.

    No code from the file is run. A damaged, foreign or newer file raises InputError.
    """
    dataset = store.read(path, None)
    if dataset.attrs["file_kind"] == models.KIND:
        return Model(models.from_dataset(dataset, str(path)))
    return dataset
