"""Reading and writing a table in any of its formats."""

from collections.abc import Iterable, Mapping
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from surrogatekit.common import (
    MAX_TABLE_BYTES,
    InputError,
    PathLike,
    advise,
    check_choice,
    check_limit,
    existing_file,
    is_counter,
    join_heading,
    quoted,
    suspected_marker,
    take_columns,
    write_csv,
)
from surrogatekit.storage import is_netcdf, save
from surrogatekit.tables.compiled import read_clean
from surrogatekit.tables.formats import text as plain
from surrogatekit.tables.formats.excel import sheet_rows
from surrogatekit.tables.formats.matlab import read_matlab
from surrogatekit.tables.formats.netcdf import read_netcdf
from surrogatekit.tables.formats.packed import ZIP, unpacked
from surrogatekit.tables.formats.parquet import read_parquet
from surrogatekit.tables.formats.tecplot import is_tecplot, read_tecplot
from surrogatekit.tables.options import Markers, Missing, Options
from surrogatekit.tables.rows import read_rows

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"%PDF": "a PDF document",
    b"#!TDV": "a binary Tecplot file",
    b"\x89HDF": "a compressed NetCDF or HDF5 file",
    b"CDF\x01": "a compressed NetCDF file",
}
_DELIMITER_BY_SUFFIX = {".csv": ",", ".tsv": "\t", ".txt": "\t", ".dat": "\t"}


def read_table(
    path: PathLike,
    *,
    text: str | Iterable[str] = (),
    header: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: Markers | Mapping[str, Markers] = (),
    layout: str | None = None,
) -> xr.Dataset:
    """Read a text, xlsx, NetCDF, Parquet or MAT table into columns along `row`.

    Units go from the headings into each column's `units` attribute. Missing numbers are NaN.
    Everything is detected; where a file is ambiguous, the error names the option to give.

    text: columns that stay text even if they look like numbers, matched in any case.
    header: the line number of the column names, counted from 1; or 0 if there are none.
    delimiter: one character; " " stands for any run of spaces and tabs.
    decimal: "." or ",".
    encoding: such as "cp1251". sheet: the name of an xlsx sheet.
    missing: the numbers or words that mark a failed run, for all columns or by column.
    layout: "rows" takes the rows as written, and "map" unrolls a wide map.
    """
    file, notes = existing_file(path), list[str]()
    forced = frozenset(name.casefold() for name in ([text] if isinstance(text, str) else text))
    markers = Missing.of(missing)
    options = Options(forced, header, delimiter, decimal, encoding, sheet, markers, layout)
    table = _read(file, options, notes)
    _mark(table, markers, notes)
    advise(notes)
    return table


def write_table(table: xr.Dataset, path: PathLike) -> None:
    """Write NetCDF or delimited text, by the suffix, so that `read_table` gives it back."""
    suffix = check_table_suffix(path)
    if suffix == ".nc":
        save(table, path)
        return
    write_csv(as_frame(table), path, delimiter=_DELIMITER_BY_SUFFIX[suffix])


def as_frame(table: xr.Dataset) -> pd.DataFrame:
    """The table with its units in the headings."""
    columns = take_columns(table)
    return pd.DataFrame({join_heading(n, columns.units[n]): v for n, v in columns.values.items()})


def check_table_suffix(path: PathLike) -> str:
    """Return the suffix of a table that can be written, or refuse it."""
    suffix = Path(path).suffix.lower()
    check_choice(f"ending of {path}:", suffix, [*_DELIMITER_BY_SUFFIX, ".nc"])
    return suffix


def _read(file: Path, options: Options, notes: list[str]) -> xr.Dataset:
    if is_netcdf(file):
        return read_netcdf(file, notes)
    check_limit(str(file), file.stat().st_size, "bytes", MAX_TABLE_BYTES, "Split the table.")
    with unpacked(file) as stream:
        if (table := read_clean(stream, file, options, notes)) is not None:
            return table
        stream.seek(0)
        raw = stream.read()
    for signature, description in _OTHER_FORMATS.items():
        if raw.startswith(signature):
            raise InputError(f"{file} is {description}. Save the table as CSV, xlsx or NetCDF.")
    if raw.startswith(b"PAR1\x15") or (raw.startswith(b"PAR1") and raw.endswith(b"PAR1")):
        return read_parquet(raw, file, notes)
    if raw.startswith(b"MATLAB ") and raw[126:128] in (b"IM", b"MI"):
        return read_matlab(raw, file, notes)
    if raw.startswith(ZIP):
        units: dict[int, str] = {}
        rows = sheet_rows(raw, file, options.sheet, notes, units)
        return read_rows(str(file), rows, "", options, notes, units).table
    return _read_text(raw, file, options, notes)


def _read_text(raw: bytes, file: Path, options: Options, notes: list[str]) -> xr.Dataset:
    encoding = plain.choose_encoding(raw, file, options.encoding, notes)
    lines = partial(plain.numbered_lines, raw, encoding, file)
    if options.header is None and is_tecplot(islice(lines(), plain.SAMPLE_LINES)):
        return read_tecplot(lines(), file, as_written=options.layout == "rows")
    plain.check_line_count(raw, file)
    delimiter = options.delimiter or plain.choose_delimiter(lines())
    rows = plain.split_rows(lines(), delimiter, file)
    return read_rows(str(file), rows, delimiter, options, notes).table


def _mark(table: xr.Dataset, missing: Missing, notes: list[str]) -> None:
    """Blank the markers that were named, point out others, and label the counters."""
    source = table.attrs["source_file"]
    for given in filter(None, missing.numbers):
        check_choice(f"column of {source} in `missing`,", given, map(str, table.variables))
    suspects: dict[float, list[str]] = {}
    for name, variable in table.variables.items():
        if variable.dtype.kind not in "fiu":
            continue
        if (blanked := missing.blank(str(name), variable.values)) is not variable.values:
            variable.values = blanked
        if is_counter(str(name), blanked) and variable.attrs.get("units", "-") in ("-", "1"):
            variable.attrs.setdefault("role", "counter")
        elif (marker := suspected_marker(blanked)) is not None:
            marker = float(str(np.float32(marker))) if blanked.dtype == "f4" else marker
            suspects.setdefault(marker, []).append(str(name))
    notes += [
        f"{source}: {marker:.7g} in {quoted(names)} stands apart from the other values. If it "
        f"marks a failed run, give missing=[{marker:.16g}], or --missing={marker:.16g}."
        for marker, names in suspects.items()
    ]
