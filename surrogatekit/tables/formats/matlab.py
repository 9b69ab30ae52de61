"""A MAT file as a table: vectors, a struct of them, a matrix, or a grid with its axes."""

import io
import math
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from surrogatekit.common import (
    MAX_CELLS,
    InputError,
    as_dataset,
    check_limit,
    check_table_size,
    quoted,
    split_heading,
)

Arrays = dict[str, np.ndarray]


def read_matlab(raw: bytes, file: Path, notes: list[str]) -> xr.Dataset:
    """The largest variable decides the table. Whatever does not fit it is left out and named."""
    arrays = dict(_arrays(_load(raw, file)))
    numeric = {name: a for name, a in arrays.items() if a.ndim and a.dtype.kind in "fiub"}
    if not numeric:
        raise InputError(
            f"{file} has no vectors of real numbers. If it holds a MATLAB table, save that with "
            "writetable, or as table2struct(T, 'ToScalar', true)."
        )
    largest = max(numeric.values(), key=np.size)
    if largest.ndim == 1:
        columns = {name: array for name, array in arrays.items() if array.shape == largest.shape}
        used = set(columns)
    else:
        columns, used = (
            _labelled(arrays, largest)
            or _grid(numeric, largest, file)
            or _side_by_side(arrays, largest, file)
        )
    check_table_size(str(file), len(next(iter(columns.values()))), len(columns))
    if others := [name for name in arrays if name not in used]:
        notes.append(f"{file}: {quoted(others)} is not part of the table and was left out.")
    # The fields of one struct need not carry its name.
    short = [name.rpartition(".")[2] if name in arrays else name for name in columns]
    headings = [split_heading(n) for n in (short if len(set(short)) == len(short) else columns)]
    if len({heading.name for heading in headings}) < len(headings):
        raise InputError(f"{file}: the names {quoted(columns)} repeat. Give each column its own.")
    values = {
        heading.name: column if column.dtype.kind in "fO" else column.astype(float)
        for heading, column in zip(headings, columns.values(), strict=True)
    }
    return as_dataset(values, {h.name: h.unit for h in headings}, {"source_file": str(file)})


def _load(raw: bytes, file: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    if raw.startswith(b"MATLAB 7.3"):
        raise InputError(f"{file} is a MAT file of version 7.3. Save it with the option '-v7'.")
    try:
        with warnings.catch_warnings(action="ignore"):
            cells = sum(math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(raw)))
            check_limit(str(file), cells, "cells", MAX_CELLS, "Save only the table.")
            return loadmat(io.BytesIO(raw), simplify_cells=True)
    except InputError:
        raise
    except Exception as error:  # A damaged file can raise nearly anything.
        raise InputError(
            f"{file} is not a readable MAT file ({error}). Save plain arrays with the option "
            "'-v7', or a MATLAB table with writetable."
        ) from None


def _arrays(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """Every variable and field, by its dotted name. An array of structs gives one row each."""
    for name, value in variables.items():
        if name.startswith("__"):
            continue
        if isinstance(value, list) and value and all(isinstance(row, dict) for row in value):
            value = {key: [_cell(row.get(key)) for row in value] for key in value[0]}
        if isinstance(value, dict):
            yield from _arrays(value, f"{prefix}{name}.")
        else:
            yield prefix + name, _array(value)


def _cell(value: Any) -> Any:
    is_empty = isinstance(value, np.ndarray) and not value.size
    return ("" if value.dtype.kind == "U" else np.nan) if is_empty else value


def _array(value: Any) -> np.ndarray:
    """Numbers, a vector of text, or else a single object that fits no table."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiub" and value.size:
        return value
    is_vector = isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim == 1)
    cells = [_cell(cell) for cell in value] if is_vector else []
    if cells and all(isinstance(cell, str) for cell in cells):
        return np.array([cell.strip() for cell in cells], object)
    if cells and all(isinstance(cell, int | float) for cell in cells):
        return np.array(cells, float)
    return np.array(None)


def _labelled(arrays: Arrays, matrix: np.ndarray) -> tuple[Arrays, set[str]] | None:
    """A matrix with a name for each column, and perhaps a unit."""
    texts = {n: a for n, a in arrays.items() if a.dtype.kind == "O" and a.shape == matrix.shape[1:]}
    units = [name for name in texts if "unit" in name.lower()][:1]
    names = [n for n in texts if n not in units and len(set(texts[n])) == len(texts[n])][:1]
    if matrix.ndim != 2 or not names:
        return None
    headings = list(texts[names[0]])
    if units:
        headings = [
            f"{n} [{u}]" if u else n for n, u in zip(headings, texts[units[0]], strict=True)
        ]
    own = next(name for name, array in arrays.items() if array is matrix)
    return dict(zip(headings, matrix.T, strict=True)), {own, *names, *units}


def _grid(numeric: Arrays, largest: np.ndarray, file: Path) -> tuple[Arrays, set[str]] | None:
    """Arrays of one shape, made by meshgrid or with a vector for each axis."""
    grids = {name: array for name, array in numeric.items() if array.shape == largest.shape}
    if sum(any(not np.diff(g, axis=k).any() for k in range(g.ndim)) for g in grids.values()) > 1:
        return {name: grid.ravel() for name, grid in grids.items()}, set(grids)
    vectors = {name: np.diff(a.astype(float)) for name, a in numeric.items() if a.ndim == 1}
    monotonic = [name for name, steps in vectors.items() if (steps > 0).all() or (steps < 0).all()]
    axes = [[name for name in monotonic if len(numeric[name]) == size] for size in largest.shape]
    if not all(axes):
        return None
    if doubtful := next((names for names in axes if len(names) > 1), None):
        raise InputError(
            f"{file}: {quoted(doubtful)} are equally long, so which runs along which side of "
            f"{quoted(grids)} is unknown. Save the arrays that ndgrid or meshgrid makes of them."
        )
    if len({names[0] for names in axes}) < len(axes):
        return None
    check_table_size(str(file), largest.size, len(axes) + len(grids))
    meshes = np.meshgrid(*(numeric[names[0]] for names in axes), indexing="ij")
    grids = {names[0]: mesh for names, mesh in zip(axes, meshes, strict=True)} | grids
    return {name: grid.ravel() for name, grid in grids.items()}, set(grids)


def _side_by_side(arrays: Arrays, largest: np.ndarray, file: Path) -> tuple[Arrays, set[str]]:
    """Matrices with a run in each row, as X and y are. Their columns are X_1, X_2 and so on."""
    if largest.ndim > 2:
        raise InputError(f"{file}: a grid needs a vector for each of its axes. Save them with it.")
    lengths = {len(array) for array in arrays.values() if array.ndim == 1}
    is_turned = largest.shape[1] in lengths and largest.shape[0] not in lengths
    rows = largest.shape[is_turned]
    check_table_size(str(file), rows, largest.size // rows)
    columns, used = Arrays(), set[str]()
    for name, array in arrays.items():
        array = array.T if is_turned else array
        if array.ndim in (1, 2) and len(array) == rows:
            used.add(name)
            numbered = (
                {f"{name}_{i}": column for i, column in enumerate(array.T, 1)}
                if array.ndim == 2
                else {name: array}
            )
            columns |= numbered
    return columns, used
