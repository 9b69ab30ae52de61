"""Translation between any Dataset and one that the CF conventions accept, without loss.

Whatever CF or NetCDF would refuse or reinterpret (a name, a unit, an attribute) is moved aside
into an attribute from which `decode` restores it.
"""

import json
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from surrogatekit.common import InputError
from surrogatekit.storage.udunits import to_udunits


@dataclass(frozen=True)
class Stored:
    """One variable as it is on disk."""

    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[str, Any]


_SAFE_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,99}")
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_TEXT_ATTRIBUTES = {"title", "history", "source", "institution", "references", "comment"}
# CF expects a dimension of one of these names to be a date or a place on Earth.
_EARTH_AXES = {"time", "lat", "latitude", "lon", "longitude", "altitude", "height", "depth"}
# Readers act on these, so a user's attribute of the same name must not reach them.
_RESERVED = {
    *("scale_factor", "add_offset", "missing_value", "valid_min", "valid_max", "valid_range"),
    *("actual_range", "coordinates", "bounds", "axis", "positive", "calendar", "standard_name"),
    *("cell_methods", "cell_measures", "grid_mapping", "ancillary_variables", "featureType"),
    *("flag_values", "flag_masks", "flag_meanings", "formula_terms", "compress", "cf_role"),
    *("dtype", "original_name", "original_units", "extra_attributes", "text_encoding"),
    *("original_dimensions", "CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"),
}


def encode(dataset: xr.Dataset) -> dict[str, Stored]:
    """The variables of a Dataset under names, types and attributes that CF accepts."""
    dims = _disk_dimensions(dataset)
    names = _disk_names(dataset, dims)
    labels = [name for name in dataset.coords if names[name] not in dims.values()]
    stored = {}
    for name, variable in dataset.variables.items():
        values, attrs = _encode_values(name, variable.values)
        given = {"long_name": str(name), **variable.attrs}
        if isinstance(unit := given.get("units"), str):
            if unit and (spelling := to_udunits(unit)):
                attrs["units"] = spelling
            if unit and attrs.get("units") != unit:
                attrs["original_units"] = unit
            if unit:
                del given["units"]
        attrs |= encode_attributes(given)
        if names[name] != name:
            attrs["original_name"] = str(name)
        if name not in dataset.coords:
            own = [names[c] for c in labels if set(dataset.variables[c].dims) <= set(variable.dims)]
            if own:
                attrs["coordinates"] = " ".join(own)
        disk_dims = tuple(dims[dim] for dim in variable.dims)
        if disk_dims != variable.dims:
            attrs["original_dimensions"] = json.dumps(list(map(str, variable.dims)))
        stored[names[name]] = Stored(disk_dims, values, attrs)
    return stored


def decode(stored: Mapping[str, Stored], attrs: Mapping[str, Any]) -> xr.Dataset:
    """The Dataset that `encode` was given."""
    labels = {n for v in stored.values() for n in v.attrs.get("coordinates", "").split()}
    data: dict[str, Any] = {}
    coords: dict[str, Any] = {}
    for disk_name, variable in stored.items():
        own, values = dict(variable.attrs), variable.values
        name = own.pop("original_name", disk_name)
        own.pop("coordinates", None)
        if "original_units" in own:
            own["units"] = own.pop("original_units")
        if own.pop("dtype", None) == "bool":
            values = values.astype(bool)
        if own.pop("text_encoding", None) == "json":
            values = _map_text(json.loads, values)
        dims = tuple(json.loads(own.pop("original_dimensions", "null")) or variable.dims)
        is_label = disk_name in labels or dims == (name,)
        restored = xr.Variable(dims, values, _decode_attributes(own), fastpath=True)
        (coords if is_label else data)[name] = restored
    return xr.Dataset(data, coords, _decode_attributes(attrs))


def encode_attributes(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Keep plain text and numbers as they are, and gather the rest in one JSON attribute."""
    plain: dict[str, Any] = {}
    extra: dict[str, Any] = {}
    for key, value in attrs.items():
        if isinstance(value, np.generic):
            value = value.item()
        (plain if _is_plain(str(key), value) else extra)[str(key)] = value
    if extra:
        plain["extra_attributes"] = json.dumps(extra, default=_jsonable)
    return plain


def _decode_attributes(attrs: Mapping[str, Any]) -> dict[str, Any]:
    own = dict(attrs)
    extra = json.loads(own.pop("extra_attributes", "{}"))
    return own | extra


def _is_plain(key: str, value: object) -> bool:
    if key in _RESERVED or not _SAFE_NAME.fullmatch(key):
        return False
    if isinstance(value, str):
        return bool(value) and not _UNSTORABLE.search(value)
    if key in _TEXT_ATTRIBUTES or key in ("units", "long_name"):
        return False
    return type(value) is float or (type(value) is int and abs(value) < 2**63)


def _jsonable(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _disk_dimensions(dataset: xr.Dataset) -> dict[Hashable, str]:
    dims: dict[Hashable, str] = {}
    for dim in dataset.dims:
        name = _safe(dim)
        while (
            name in _EARTH_AXES or name in dims.values() or (name != dim and name in dataset.dims)
        ):
            name += "_index"
        dims[dim] = name
    return dims


def _safe(name: Hashable) -> str:
    stem = re.sub(r"[^A-Za-z0-9_]+", "_", str(name))[:90]
    return stem if stem[:1].isalpha() else f"v_{stem.lstrip('_')}"


def _disk_names(dataset: xr.Dataset, dims: Mapping[Hashable, str]) -> dict[Hashable, str]:
    """Safe names that differ in more than case. Only a true CF axis keeps its dimension's name."""
    names: dict[Hashable, str] = {}
    taken = {dim.lower() for dim in dims.values()}
    wanted = {}
    for name, variable in dataset.variables.items():
        if variable.dims == (name,) and _is_axis(variable.values):
            names[name] = dims[name]
        elif name in dataset.dims:
            wanted[name] = f"{_safe(name)}_{'name' if variable.dtype.kind in 'OUT' else 'value'}"
        else:
            wanted[name] = _safe(name)
    for name in sorted(wanted, key=lambda name: wanted[name] != name):
        candidate, copies = wanted[name], 1
        while candidate.lower() in taken:
            copies += 1
            candidate = f"{wanted[name]}_{copies}"
        taken.add(candidate.lower())
        names[name] = candidate
    return names


def _is_axis(values: np.ndarray) -> bool:
    if values.dtype.kind not in "fiu" or not np.isfinite(values).all():
        return False
    return bool((values[1:] > values[:-1]).all() or (values[1:] < values[:-1]).all())


def _encode_values(name: Hashable, values: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
    kind = values.dtype.kind
    if kind == "b":
        return values.astype(np.int8), {"dtype": "bool"}
    if kind in "iu" or (kind == "f" and values.dtype.itemsize in (4, 8)):
        return values.astype(values.dtype.newbyteorder("="), copy=False), {}
    if kind == "f":
        return values.astype(float), {}
    if kind not in "OUTM":
        raise InputError(f'"{name}" holds {values.dtype} values. Store real numbers or text.')
    text = _map_text(_as_text, values.astype(str) if kind == "M" else values)
    if _UNSTORABLE.search("".join(text.flat)):
        return _map_text(json.dumps, text), {"text_encoding": "json"}
    return text, {}


def _as_text(value: object) -> str:
    return "" if value is None or (isinstance(value, float) and value != value) else str(value)


def _map_text(function: Any, values: np.ndarray) -> np.ndarray:
    return np.array([function(v) for v in values.flat], dtype=object).reshape(values.shape)
