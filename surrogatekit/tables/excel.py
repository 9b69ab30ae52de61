"""The rows of an Excel sheet, as the cells that a text file would give."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice
from pathlib import Path
from typing import Any

from surrogatekit.common.errors import InputError, check_choice, quoted
from surrogatekit.common.limits import MAX_TABLE_BYTES, check_limit
from surrogatekit.tables.numbers import is_ambiguous, is_number
from surrogatekit.tables.text import Row


def sheet_rows(file: Path, sheet: str | None, notes: list[str]) -> Iterator[Row]:
    """The stored values of the named sheet, or of the first visible one that holds numbers."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            f"{file}: reading xlsx needs openpyxl. Run `pip install openpyxl`, or save it as CSV."
        ) from None
    try:
        with zipfile.ZipFile(file) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        check_limit(str(file), unpacked, "bytes unpacked", MAX_TABLE_BYTES, "Save it as CSV.")
        with file.open("rb") as stream:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # About styles and extensions that we do not use.
                book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            with closing(book):
                yield from _padded(_rows(_choose(book, file, sheet, notes)))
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
    return any(is_number(cell) for row in islice(_rows(sheet), 200) for cell in row.cells)


def _padded(rows: Iterator[Row]) -> Iterator[Row]:
    """A sheet does not store the empty cells at the end of a row."""
    first = list(islice(rows, 200))
    width = max((len(row.cells) for row in first), default=0)
    for row in chain(first, rows):
        yield row._replace(cells=row.cells + [""] * (width - len(row.cells)))


def _rows(sheet: Any) -> Iterator[Row]:
    # Some programs write a wrong size into the sheet, which would cut the table short.
    sheet.reset_dimensions()
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [_cell(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, cells, cells[0], cells[0].startswith("#") and len(cells) == 1)


def _cell(value: Any) -> str:
    text = "" if value is None else str(value).strip()
    # A stored number has no thousands separator, and a fourth decimal makes that plain.
    return text + "0" if isinstance(value, float) and is_ambiguous(text) else text
