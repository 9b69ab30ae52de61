"""A results Dataset from its values, and back."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from propopt.results.variables import answer, conclusions, design, flight

KIND = "results"
ANSWERED = ("optimal", "feasible")  # the statuses that come with a fuel figure

# Every results Dataset has these. A file from before one was added reads as if it were blank.
ENTRIES = answer.ENTRIES | flight.ENTRIES | design.ENTRIES | conclusions.ENTRIES
_DESCRIBED = ENTRIES | flight.HISTORY
# What a design comes to over the whole mission, beside its fuel.
TOTALS = tuple(n for n, e in design.ENTRIES.items() if e.dims == "configuration" and e.unit)

Values = Mapping[str, Any]


def dataset(
    labels: Mapping[str, Sequence[str]], answers: Mapping[str, Values], shared: Values
) -> xr.Dataset:
    """`answers` holds each configuration's values, and `shared` those of no configuration.

    What is left out stays blank. A dimension without `labels` is as long as its longest value,
    or takes the keys of values that are mappings. Text may also be a list of lines, or a mapping,
    which is kept as JSON.
    """
    labels = {"configuration": list(answers), **labels}
    given: list[tuple[str, tuple[int, ...], Any]] = [(n, (), value) for n, value in shared.items()]
    for k, values in enumerate(answers.values()):
        given += [(name, (k,), value) for name, value in values.items()]
    for name, row, value in given:
        if isinstance(value, Mapping) and (dims := _dims(name)[len(row) :]):
            labels[dims[0]] = list(dict.fromkeys([*labels.get(dims[0], ()), *value]))
    arrays = [
        (name, row, _array(value, _dims(name)[len(row) :], labels)) for name, row, value in given
    ]

    sizes = {dim: len(names) for dim, names in labels.items()}
    for name, row, array in arrays:
        for dim, size in zip(_dims(name)[len(row) :], array.shape, strict=False):
            sizes[dim] = max(sizes.get(dim, 1), size) if dim not in labels else sizes[dim]
    variables = _blanks([*ENTRIES, *shared], sizes)
    for name, row, array in arrays:
        place: Any = (*row, *map(slice, array.shape))
        variables[name].values[place] = array if array.ndim else array.item()
    coords = {
        dim: (dim, np.array(names, dtype=object), {"long_name": dim})
        for dim, names in labels.items()
    }
    return xr.Dataset(variables, coords)


def completed(results: xr.Dataset) -> xr.Dataset:
    """With the variables that an earlier release did not write, left blank."""
    missing = [name for name in ENTRIES if name not in results]
    return results.assign(_blanks(missing, {str(dim): n for dim, n in results.sizes.items()}))


def values_of(results: xr.Dataset, configuration: str) -> dict[str, Any]:
    """One configuration's values, as `dataset` takes them."""
    chosen = completed(results).sel(configuration=configuration)
    rounds = slice(int(chosen["rounds"]))
    values = {
        name: chosen[name].values[rounds if "round" in entry.dims else ()]
        for name, entry in ENTRIES.items()
        if entry.dims.startswith("configuration") and name not in conclusions.ENTRIES
    }
    return values | {"mass": masses(chosen)}


def masses(one: xr.Dataset) -> dict[str, float]:
    """Of one configuration, by part; empty unless the case gives its parts mass."""
    parts = zip(one["part"].values, one["mass"].values, strict=True)
    return {str(part): float(mass) for part, mass in parts if np.isfinite(mass)}


def lines(text: object) -> list[str]:
    """The sentences of a variable that holds one to a line."""
    return [line for line in str(text).split("\n") if line]


def _dims(name: str) -> list[str]:
    return _DESCRIBED[name].dims.split()


def _array(value: Any, dims: list[str], labels: Mapping[str, Sequence[str]]) -> np.ndarray:
    if isinstance(value, Mapping):
        value = [value.get(key, np.nan) for key in labels[dims[0]]] if dims else json.dumps(value)
    elif isinstance(value, list | tuple) and not dims:
        value = "\n".join(" ".join(line.splitlines()) for line in value)
    return np.asarray(value)


def _blanks(names: Iterable[str], sizes: Mapping[str, int]) -> dict[str, xr.Variable]:
    return {
        name: xr.Variable(
            _dims(name),
            _DESCRIBED[name].blank([sizes.get(dim, 1) for dim in _dims(name)]),
            _DESCRIBED[name].attrs,
        )
        for name in names
    }
