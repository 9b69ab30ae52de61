"""The NetCDF layer under every kind of file: versioned, checksummed and written atomically."""

import hashlib
import json
import math
import os
import platform
import shutil
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from surrogatekit.common import (
    MAX_NETCDF_BYTES,
    InputError,
    PathLike,
    atomic_path,
    check_limit,
    existing_file,
    unwritable_folder,
)
from surrogatekit.storage import cf

_SIGNATURES = (b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02", b"CDF\x05")
CHECKSUM = "content_sha256"
# The newest format version of each kind that has gone beyond the first.
_NEWEST_VERSION = {"model": 2}

# The NetCDF library is not thread-safe, even on different files.
_LOCK = threading.RLock()
# HDF5 can hang or crash on a damaged file, so a hash of the bytes follows them and is checked
# before HDF5 sees any. NetCDF readers ignore it.
_SEAL = b"\nfile_sha256="
_SEAL_LENGTH = len(_SEAL) + 64
_LIBRARIES = ("propopt", "numpy", "scipy", "xarray", "netCDF4", "smt", "clarabel")
_LIBRARY_ERRORS = (OSError, RuntimeError, ValueError, KeyError, IndexError, AttributeError)
_ACDD_ATTRIBUTES = ("creator_name", "license")
_COMPRESS_ABOVE_BYTES = 32_000
_BYTES_PER_TEXT = 16
_READ_AHEAD_BYTES = 8_192


def write(dataset: xr.Dataset, path: PathLike, kind: str, version: int = 1) -> None:
    """Save a Dataset as a CF-1.11 file of the given kind. An old file survives any failure."""
    variables = cf.encode(dataset)
    size = sum(v.values.size * _item_bytes(v.values.dtype) for v in variables.values())
    check_limit(str(path), size, "bytes of data", MAX_NETCDF_BYTES, "Save it in parts.")
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    is_attributed = not dataset.attrs.keys().isdisjoint(_ACDD_ATTRIBUTES)
    attrs = cf.encode_attributes(
        {key: value for key, value in dataset.attrs.items() if key != CHECKSUM}
        | {
            "Conventions": "CF-1.11, ACDD-1.3" if is_attributed else "CF-1.11",
            "title": dataset.attrs.get("title") or f"surrogatekit {kind}",
            "history": dataset.attrs.get("history") or f"{now} written by surrogatekit",
            "file_kind": kind,
            "format_version": version,
            "library_versions": dataset.attrs.get("library_versions") or library_versions(),
        }
    )
    attrs[CHECKSUM] = _checksum(variables, attrs)
    with atomic_path(path) as temporary:
        try:
            with _ascii_path(temporary) as name, _LOCK, netCDF4.Dataset(name, "w") as file:
                _fill(file, variables, attrs)
        except RuntimeError as error:
            raise OSError(str(error)) from error
        check_limit(str(path), temporary.stat().st_size, "bytes", MAX_NETCDF_BYTES, "Split it.")
        seal = _SEAL + _hash_of_bytes(temporary, temporary.stat().st_size)
        with temporary.open("ab") as raw:
            raw.write(seal)


def read(path: PathLike, kind: str | None) -> xr.Dataset:
    """Load a whole file after checking it. A `kind` of None accepts every kind."""
    with open_netcdf(path) as file:
        attrs = _attributes(file)
        _check_identity(path, attrs, kind)
        file.set_auto_maskandscale(False)
        variables = {
            name: cf.Stored(variable.dimensions, _values(variable), _attributes(variable))
            for name, variable in file.variables.items()
        }
        if attrs.pop(CHECKSUM, None) != _checksum(variables, attrs):
            raise _damaged(path, "its content does not match its checksum")
        return cf.decode(variables, attrs)


@contextmanager
def open_netcdf(path: PathLike) -> Iterator[netCDF4.Dataset]:
    """Open anyone's NetCDF file for reading, refusing one that is damaged or too large."""
    file = existing_file(path)
    size = file.stat().st_size
    check_limit(str(path), size - _SEAL_LENGTH, "bytes", MAX_NETCDF_BYTES, "Split the file.")
    with file.open("rb") as raw:
        raw.seek(max(size - _SEAL_LENGTH, 0))
        seal = raw.read()
    if seal.startswith(_SEAL) and seal != _SEAL + _hash_of_bytes(file, size - _SEAL_LENGTH):
        raise _damaged(path, "its bytes do not match their checksum")
    if not is_netcdf(file):
        raise InputError(
            f"{path} is {'not a NetCDF file' if size else 'empty'}. "
            "Give a .nc file that surrogatekit or propopt wrote."
        )
    # An absolute path cannot be taken for the address of a server.
    name, content = str(file.resolve()), None
    try:
        if not name.isascii():
            # The library reads ahead, and refuses to pass the end of what is in memory.
            name, content = "table.nc", file.read_bytes() + bytes(_READ_AHEAD_BYTES)
        with _LOCK, netCDF4.Dataset(name, memory=content) as opened:
            unpacked = sum(
                math.prod(v.shape) * _item_bytes(v.dtype) for v in opened.variables.values()
            )
            check_limit(str(path), unpacked, "bytes of data", MAX_NETCDF_BYTES, "Split the file.")
            yield opened
    except InputError:
        raise
    except _LIBRARY_ERRORS as error:
        raise _damaged(path, str(getattr(error, "strerror", None) or error)) from error


def is_netcdf(file: Path) -> bool:
    """Whether the file starts as NetCDF files do."""
    with file.open("rb") as raw:
        return raw.read(8).startswith(_SIGNATURES)


@cache
def library_versions() -> str:
    """The versions of everything that can change a stored number."""
    versions = [f"python {platform.python_version()}"]
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    return ", ".join(versions)


@contextmanager
def _ascii_path(path: Path) -> Iterator[Path]:
    """Where the library is to write `path`. It fails on other names, by system and code page."""
    if str(path).isascii():
        yield path
        return
    # On Windows the temporary folder has the user's name in it, and the public one has not.
    folders = (tempfile.gettempdir(), os.environ.get("PUBLIC"), "/tmp")
    usable = (f for f in folders if f and f.isascii() and Path(f).is_dir())
    folder = next((f for f in usable if not unwritable_folder(f)), None)
    if folder is None:
        yield path
        return
    with tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as scratch:
        yield Path(scratch, "written.nc")
        # Moved, the file would keep the scratch folder's owner-only rights.
        shutil.copyfile(Path(scratch, "written.nc"), path)


def _check_identity(path: PathLike, attrs: dict[str, Any], kind: str | None) -> None:
    found, version = attrs.get("file_kind"), attrs.get("format_version")
    if not isinstance(found, str) or version is None:
        raise InputError(
            f"{path} is a NetCDF file, but not one that surrogatekit or propopt wrote. "
            "If it holds a table of runs, read it as a table (read_table)."
        )
    if kind is not None and found != kind:
        raise InputError(f'{path} is a "{found}" file. Give a "{kind}" file here.')
    newest = _NEWEST_VERSION.get(found, 1)
    if not isinstance(version, int) or version > newest:
        raise InputError(
            f"{path} has format version {version}, which is newer than this release can read "
            f"(up to {newest}). Upgrade the propopt package."
        )


def _damaged(path: PathLike, cause: str) -> InputError:
    return InputError(
        f"{path} is damaged or was changed after it was written ({cause}). "
        "Restore it from a copy, or make it again."
    )


def _fill(file: netCDF4.Dataset, variables: Mapping[str, cf.Stored], attrs: dict) -> None:
    file.setncatts(attrs)
    sizes = {d: n for v in variables.values() for d, n in zip(v.dims, v.values.shape, strict=True)}
    for dim, size in sizes.items():
        file.createDimension(dim, size)
    # Everything is defined before anything is written, because each switch flushes the file.
    for name, variable in variables.items():
        kind = variable.values.dtype.kind
        compress = kind != "O" and variable.values.nbytes > _COMPRESS_ABOVE_BYTES
        file.createVariable(
            name,
            str if kind == "O" else variable.values.dtype,
            variable.dims,
            compression="zlib" if compress else None,
            complevel=1,
            fletcher32=compress,
            fill_value=np.nan if kind == "f" and variable.dims != (name,) else None,
        ).setncatts(variable.attrs)
    file.set_auto_maskandscale(False)
    for name, variable in variables.items():
        if variable.values.size:
            file.variables[name][...] = variable.values


def _values(variable: netCDF4.Variable) -> np.ndarray:
    dtype = object if variable.dtype is str else variable.dtype
    if 0 in variable.shape:
        return np.empty(variable.shape, dtype)
    return np.asarray(variable[...], dtype=dtype)


def _attributes(holder: netCDF4.Dataset | netCDF4.Variable) -> dict[str, Any]:
    attrs = {key: holder.getncattr(key) for key in holder.ncattrs() if key != "_FillValue"}
    return {
        k: v.tolist() if isinstance(v, np.generic | np.ndarray) else v for k, v in attrs.items()
    }


def _item_bytes(dtype: Any) -> int:
    return _BYTES_PER_TEXT if dtype is str or dtype.kind == "O" else int(dtype.itemsize)


def _checksum(variables: Mapping[str, cf.Stored], attrs: Mapping[str, Any]) -> str:
    """A hash of names, attributes and values, which survives repacking by other NetCDF tools."""
    digest = hashlib.sha256(json.dumps(attrs, sort_keys=True).encode())
    for name, variable in sorted(variables.items()):
        values = variable.values
        little_endian = values.dtype.newbyteorder("<")
        header = [name, variable.dims, values.shape, variable.attrs]
        digest.update(json.dumps(header, sort_keys=True).encode())
        if values.dtype.kind == "O":
            digest.update(json.dumps(values.ravel().tolist()).encode())
        else:
            digest.update(values.astype(little_endian, copy=False).tobytes())
    return digest.hexdigest()


def _hash_of_bytes(file: Path, count: int) -> bytes:
    digest = hashlib.sha256()
    with file.open("rb") as raw:
        while count > 0 and (block := raw.read(min(count, 1 << 20))):
            digest.update(block)
            count -= len(block)
    return digest.hexdigest().encode()
