"""A Parquet file as a table."""

import io
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from surrogatekit.common import (
    MAX_NETCDF_BYTES,
    InputError,
    as_dataset,
    check_limit,
    check_table_size,
    quoted,
    split_heading,
)


def read_parquet(raw: bytes, file: Path, notes: list[str]) -> xr.Dataset:
    """Units come from the headings, or from a field's metadata `units`."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            f"{file}: reading Parquet needs pyarrow. Run `pip install pyarrow`, or save it as CSV."
        ) from None
    try:
        opened = pyarrow.parquet.ParquetFile(io.BytesIO(raw))
        about = opened.metadata
        check_table_size(str(file), about.num_rows, about.num_columns)
        size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_limit(str(file), size, "bytes of data", MAX_NETCDF_BYTES, "Split the file.")
        stored = opened.read()
        columns = [_column(column) for column in stored.columns]
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise InputError(
            f"{file} is not a readable Parquet file ({error}). Save it again."
        ) from None
    headings = [split_heading(name) for name in stored.column_names]
    repeats = Counter(heading.name for heading in headings)
    values, units, roles, others = {}, {}, {}, []
    for field, heading, column in zip(stored.schema, headings, columns, strict=True):
        name = heading.name if repeats[heading.name] == 1 else field.name
        if column is None or name in values:
            others.append(field.name)
        elif not name.startswith("__index_level_"):  # pandas's unnamed index.
            described = field.metadata or {}
            unit = described.get(b"units", described.get(b"unit", b"")).decode(errors="replace")
            values[name], units[name], roles[name] = column, unit or heading.unit, heading.role
    if not values or not about.num_rows:
        raise InputError(f"{file} has no rows of numbers or text. Give a table with data in it.")
    if others:
        notes.append(f"{file}: {quoted(others)} is not a plain column and was left out.")
    table = as_dataset(values, units, {"source_file": str(file)})
    for name in filter(roles.get, roles):
        table.variables[name].attrs["role"] = roles[name]
    return table


def _column(stored: Any) -> np.ndarray | None:
    """Numbers with NaN for a null, and all else but lists and records as text."""
    from pyarrow import types

    kind = stored.type.value_type if types.is_dictionary(stored.type) else stored.type
    stored = stored.cast(kind)
    if types.is_nested(kind):
        return None
    if types.is_floating(kind):
        return np.array(stored.to_numpy())
    if types.is_decimal(kind):
        stored = stored.cast("string")  # Arrow's own way to floats is not exact.
    numbers = (types.is_integer, types.is_boolean, types.is_decimal, types.is_null)
    if any(is_kind(kind) for is_kind in numbers):
        return np.array(stored.cast("float64", safe=False).to_numpy())
    return np.array(["" if cell is None else str(cell) for cell in stored.to_pylist()], object)
