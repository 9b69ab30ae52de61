"""From the rows of a text file or a sheet to a table."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import xarray as xr

from surrogatekit.common import FAILURE, Heading, InputError, as_dataset, convert, is_unit
from surrogatekit.tables.cells import Cells, Converter
from surrogatekit.tables.formats.text import WHITESPACE, Row
from surrogatekit.tables.layout.blocks import (
    heading_columns,
    in_one_unit,
    lone_numbers_as_breaks,
    note_ditto_blanks,
)
from surrogatekit.tables.layout.body import Body
from surrogatekit.tables.layout.header import Header
from surrogatekit.tables.layout.maps import unrolled
from surrogatekit.tables.layout.statistics import without_statistics
from surrogatekit.tables.options import Options


@dataclass(frozen=True)
class Reading:
    """A table with how it was found: each row's line, and the name of each column in the file."""

    table: xr.Dataset
    lines: np.ndarray
    names: list[str]
    mark: str | None


def read_rows(
    source: str,
    rows: Iterator[Row],
    delimiter: str,
    options: Options,
    notes: list[str],
    shown_units: Mapping[int, str] | None = None,
) -> Reading:
    """`shown_units` are those of a sheet's cell formats, by column, once the rows are read."""
    rows, found_map = unrolled(source, rows, delimiter, options, notes)
    is_map, as_written = found_map is not None, options.layout == "rows"
    header, rows = Header.find(
        source,
        rows,
        "" if is_map and delimiter == WHITESPACE else delimiter,
        options.for_unrolled() if is_map else options,
        notes,
    )
    headings, names = header.headings, _names(header.headings)
    text = {i for i, heading in enumerate(headings) if heading.name.casefold() in options.text}
    body = Body(header, text_first=0 in text, as_written=as_written)
    cells = Cells.gather(source, body.rows(rows), len(headings))
    numeric = [index for index in header.shape.numeric if index not in text]
    cells = without_statistics(cells, numeric, notes, only_last=as_written)
    if not as_written:
        cells = lone_numbers_as_breaks(cells, body.breaks, notes)
    if FAILURE in names and (cells.column(names.index(FAILURE)) == "").all():
        text.add(names.index(FAILURE))
    converter = Converter(cells, names, delimiter, options.decimal, options.missing.words)
    values, units, shown = {}, {}, dict(shown_units or {})
    if found_map:
        shown = found_map.units_when_unrolled(source, shown)
    for index, (name, column) in enumerate(zip(names, converter.convert(text), strict=True)):
        # A margin or a trailing delimiter makes a column without a name or a value.
        if headings[index].name or (cells.column(index) != "").any():
            unit = _one_unit(source, name, headings[index].unit, shown.get(index, ""))
            column = options.missing.blank(name, column)
            values[name] = in_one_unit(source, body.breaks, cells.lines, index, (column, unit))
            units[name] = "%" if index in converter.percent else unit
    notes += converter.notes
    if not as_written:
        note_ditto_blanks(source, values, notes)
        added = heading_columns(cells, body.breaks, values, converter.mark or ".", notes)
        for name, (column, unit) in added.items():
            values[name], units[name] = column, unit
    table = as_dataset(values, units, {"source_file": source})
    for name, heading in zip(names, headings, strict=True):
        described = {"role": heading.role, "long_name": header.descriptions.get(name, name)}
        if name in values:
            table.variables[name].attrs |= {
                k: v for k, v in described.items() if v not in ("", name)
            }
    return Reading(table, cells.lines, names, converter.mark)


def _one_unit(source: str, name: str, headed: str, shown: str) -> str:
    """The unit in a column's heading, or in its cells' format. They must not disagree."""
    with suppress(InputError):
        if not (headed and shown and is_unit(headed)) or convert(1.0, shown, headed) == 1:
            return headed or shown
    raise InputError(
        f'{source}: column "{name}" is headed "{headed}", but its cells show "{shown}". '
        "Correct the heading or the cells' format."
    )


def _names(headings: list[Heading]) -> list[str]:
    names = [heading.name for heading in headings]
    for index, name in enumerate(names):
        while not name or (name in names and not names[index]):
            name = f"{name}_" if name else f"column_{index + 1}"
        names[index] = name
    return names
