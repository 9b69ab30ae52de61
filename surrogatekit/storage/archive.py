"""Saving tables of runs, and loading any of our files."""

from typing import Any

import pandas as pd
import xarray as xr

from surrogatekit.common.columns import Table, as_dataset, take_columns
from surrogatekit.common.files import PathLike
from surrogatekit.models import model_file
from surrogatekit.models.model import Model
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
    if dataset.attrs["file_kind"] == model_file.KIND:
        return Model(model_file.from_dataset(dataset, str(path)))
    return dataset
