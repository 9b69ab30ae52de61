"""Reading and writing a table in any of its formats."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd
import xarray as xr

from surrogatekit.common.columns import FAILURE, as_dataset, take_columns
from surrogatekit.common.errors import InputError, advise, check_choice
from surrogatekit.common.files import PathLike, existing_file, write_csv
from surrogatekit.common.headings import join_heading
from surrogatekit.common.limits import MAX_TABLE_BYTES, check_limit
from surrogatekit.storage.archive import save
from surrogatekit.storage.store import is_netcdf
from surrogatekit.tables.cells import Cells, Converter
from surrogatekit.tables.excel import sheet_rows
from surrogatekit.tables.layout import Layout
from surrogatekit.tables.netcdf import read_netcdf
from surrogatekit.tables.text import (
    Row,
    choose_delimiter,
    choose_encoding,
    numbered_lines,
    split_rows,
)

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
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
) -> xr.Dataset:
    """Read a CSV, TSV, whitespace, xlsx or NetCDF table into columns along `row`.

    Units go from the headings into each column's `units` attribute. Missing numbers are NaN.
    Everything is detected; where a file is ambiguous, the error names the option to give.

    text: columns that stay text even if they look like numbers, matched in any case.
    header: the line number of the column names, counted from 1; or 0 if there are none.
    delimiter: one character; " " stands for any run of spaces and tabs.
    decimal: "." or ",".
    encoding: such as "cp1251". sheet: the name of an xlsx sheet.
    """
    file, notes = existing_file(path), list[str]()
    _check_options(header, delimiter, decimal)
    with file.open("rb") as stream:
        start = stream.read(8)
    for signature, description in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise InputError(f"{file} is {description}. Save the table as CSV, xlsx or NetCDF.")
    if is_netcdf(file):
        table = read_netcdf(file, notes)
    else:
        check_limit(str(file), file.stat().st_size, "bytes", MAX_TABLE_BYTES, "Split the table.")
        if start.startswith(b"PK\x03\x04"):
            rows, delimiter = sheet_rows(file, sheet, notes), ""
        else:
            raw = file.read_bytes()
            encoding = choose_encoding(raw, file, encoding, notes)
            delimiter = delimiter or choose_delimiter(numbered_lines(raw, encoding, file))
            rows = split_rows(numbered_lines(raw, encoding, file), delimiter, file)
        forced = {name.casefold() for name in ([text] if isinstance(text, str) else text)}
        table = _from_rows(Layout(str(file), delimiter, notes), rows, header, decimal, forced)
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


def _check_options(header: int | None, delimiter: str | None, decimal: str | None) -> None:
    if header is not None and (type(header) is not int or header < 0):
        raise InputError(f"header is {header!r}. Give a line number from 1, or 0 for no header.")
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f'delimiter is {delimiter!r}. Give one character, such as ";".')
    if decimal is not None:
        check_choice("decimal mark", decimal, ".,")


def _from_rows(
    layout: Layout, rows: Iterator[Row], header: int | None, decimal: str | None, forced: set[str]
) -> xr.Dataset:
    rows = layout.find(rows, header)
    headings = layout.headings
    text = {i for i, heading in enumerate(headings) if heading.name.casefold() in forced}
    cells = Cells.gather(layout.source, layout.body(rows, text_first=0 in text), len(headings))
    cells = cells.without_summary(layout.notes)
    names = [heading.name for heading in headings]
    for index, name in enumerate(names):
        if name == FAILURE and (cells.column(index) == "").all():
            text.add(index)
        while not name or (name in names and not names[index]):
            name = f"{name}_" if name else f"column_{index + 1}"
        names[index] = name
    converter = Converter(cells, names, layout.delimiter, decimal)
    values, units = {}, {}
    for index, column in enumerate(converter.convert(text)):
        # A margin or a trailing delimiter makes a column without a name or a value.
        if headings[index].name or (cells.column(index) != "").any():
            values[names[index]] = column
            units[names[index]] = "%" if index in converter.percent else headings[index].unit
    layout.notes += converter.notes
    table = as_dataset(values, units, {"source_file": layout.source})
    for heading in headings:
        if heading.role and heading.name in values:
            table.variables[heading.name].attrs["role"] = heading.role
    return table
