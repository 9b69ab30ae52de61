"""Quantities by name, each with one entry for each flight point."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from propopt.physics import Array

Columns = dict[str, Array]
Rows = np.ndarray | slice | list[int]


def named(matrix: Array, names: Iterable[str]) -> Columns:
    return dict(zip(names, matrix.T, strict=True))


def stacked(columns: Mapping[str, Array], names: Iterable[str]) -> Array:
    """One row for each flight point."""
    return np.array([columns[name] for name in names], dtype=float).T


def taken(columns: Mapping[str, Array], rows: Rows) -> Columns:
    return {name: values[rows] for name, values in columns.items()}


def joined(parts: Sequence[Mapping[str, Array]]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def merged(columns: Mapping[str, Array], rows: Rows, other: Mapping[str, Array]) -> Columns:
    """A copy in which `other` takes the place of these rows."""
    copies = {name: values.copy() for name, values in columns.items()}
    for name in copies.keys() & other.keys():
        copies[name][rows] = other[name]
    return copies
