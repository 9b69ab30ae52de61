"""The rows of an Excel sheet, as the cells that a text file would give."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from datetime import timedelta
from decimal import Decimal
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from surrogatekit.common import (
    MAX_COLUMNS,
    MAX_TABLE_BYTES,
    InputError,
    check_choice,
    check_limit,
    is_unit,
    quoted,
)
from surrogatekit.tables.formats.text import Row
from surrogatekit.tables.numbers import is_ambiguous, is_number

_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)""")
# A formula whose result is empty text has t="str".
_UNCOMPUTED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
# Quoted and escaped text, padding, and colours or conditions in brackets.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]')


class _Format(NamedTuple):
    """What a cell shows is its number times 10 to the `exponent`, in this unit."""

    exponent: int = 0
    unit: str = ""


def sheet_rows(
    raw: bytes, file: Path, sheet: str | None, notes: list[str], units: dict[int, str]
) -> Iterator[Row]:
    """What the named sheet shows, or the first visible one with numbers, but unrounded.

    `units` gets those that the cells' formats show, by column.
    """
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            f"{file}: reading xlsx needs openpyxl. Run `pip install openpyxl`, or save it as CSV."
        ) from None
    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        unpacked = sum(member.file_size for member in archive.infolist())
        check_limit(str(file), unpacked, "bytes unpacked", MAX_TABLE_BYTES, "Save it as CSV.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions that we do not use.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        with closing(book):
            chosen, shown = _choose(book, file, sheet, notes), defaultdict[int, set[str]](set)
            # A sheet that is read row by row does not tell of its merged cells.
            xml = archive.read(chosen._worksheet_path)
            merges = _MERGE.findall(xml)
            if uncomputed := _UNCOMPUTED.search(xml):
                notes.append(
                    f"{file}: the formula in {uncomputed[1].decode()} was never computed, so it "
                    "and any like it are missing. Open the workbook in a spreadsheet and save it."
                )
            bounds = [openpyxl.utils.range_boundaries(merge.decode()) for merge in merges]
            yield from _padded(_unmerged(_rows(chosen, shown), bounds))
        for index, own in shown.items():
            if len(own) > 1:
                raise InputError(
                    f"{file}: the cells of column {openpyxl.utils.get_column_letter(index + 1)} "
                    f"show the units {quoted(sorted(own))}. Give the whole column in one."
                )
            units[index] = own.pop()
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can raise nearly anything.
        raise InputError(
            f"{file} is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from error


def _choose(book: Any, file: Path, name: str | None, notes: list[str]) -> Any:
    if name is not None:
        check_choice(f"sheet of {file}", name, book.sheetnames)
        return book[name]
    filled = [s for s in book.worksheets if s.sheet_state == "visible" and _has_numbers(s)]
    if len(filled) > 1:
        notes.append(
            f"{file} has the sheets {quoted(s.title for s in filled)}, and "
            f'"{filled[0].title}" was read. Give `sheet` for another.'
        )
    return (filled or book.worksheets)[0]


def _has_numbers(sheet: Any) -> bool:
    rows = islice(_rows(sheet, defaultdict(set)), 200)
    return any(is_number(cell) for row in rows for cell in row.cells)


def _padded(rows: Iterator[Row]) -> Iterator[Row]:
    """A sheet does not store the empty cells at the end of a row."""
    first = list(islice(rows, 200))
    width = max((len(row.cells) for row in first), default=0)
    for row in chain(first, rows):
        yield row._replace(cells=row.cells + [""] * (width - len(row.cells)))


def _unmerged(rows: Iterator[Row], merges: list[tuple[int, int, int, int]]) -> Iterator[Row]:
    """Give a merged cell's value to all that it covers. A title stays one cell."""
    waiting = sorted(merges, key=lambda merge: -merge[1])
    covering: list[tuple[range, int, str]] = []
    for row in rows:
        covering = [cover for cover in covering if cover[1] >= row.line]
        while waiting and waiting[-1][1] <= row.line:
            left, top, right, bottom = waiting.pop()
            if top == row.line and left <= len(row.cells) and (cell := row.cells[left - 1]):
                is_spread = sum(map(bool, row.cells)) > 1 or (is_number(cell) and left > 1)
                right = min(right, MAX_COLUMNS + 1) if is_spread else left
                covering.append((range(left - 1, right), bottom, cell))
        for columns, _, cell in covering:
            row.cells.extend([""] * (columns.stop - len(row.cells)))
            row.cells[columns.start : columns.stop] = [cell] * len(columns)
        yield row


def _rows(sheet: Any, units: defaultdict[int, set[str]]) -> Iterator[Row]:
    # Some programs write a wrong size into the sheet, which would cut the table short.
    sheet.reset_dimensions()
    for line, stored in enumerate(sheet.iter_rows(), 1):
        cells = []
        for index, cell in enumerate(stored):
            if type(cell.value) not in (int, float):
                cells.append(_text(cell.value))
                continue
            shown = _format(cell.number_format)
            cells.append(_number(cell.value, shown))
            if shown.unit not in ("", "%"):
                units[index].add(shown.unit)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, cells, cells[0], cells[0].startswith("#") and len(cells) == 1)


@lru_cache(maxsize=256)
def _format(code: str | None) -> _Format:
    """Read a number format such as 0.0%, #,##0, or 0.0 "kg"."""
    first = re.match(r'(?:"[^"]*"|\\.|[^;])*', code or "")
    section = first[0] if first else ""
    digits = _LITERAL.sub("", section)
    unit = "".join(map("".join, _LITERAL.findall(section))).strip()
    if "%" in digits:
        return _Format(2, "%")
    thousands = re.search(r"[0#](,+)\s*$", digits)
    if unit in ("k", "K", "M", "m") and thousands:
        return _Format()  # 12 k is still 12000.
    unit = unit if unit.strip("-()") and is_unit(unit) else ""
    return _Format(-3 * len(thousands[1]) if thousands else 0, unit)


def _number(value: float, shown: _Format) -> str:
    # In binary, 0.07 times 100 is not 7.
    text = repr(float(Decimal(repr(value)).scaleb(shown.exponent)) if shown.exponent else value)
    # A stored number has no thousands separator, and a fourth decimal makes that plain.
    return text + "0" * is_ambiguous(text) + "%" * (shown.unit == "%")


def _text(value: Any) -> str:
    if isinstance(value, timedelta) and value.days > 0:
        hours, _, rest = str(value - timedelta(value.days)).partition(":")
        return f"{24 * value.days + int(hours)}:{rest}"
    return "" if value is None else str(value).strip()
