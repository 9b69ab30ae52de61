"""Finding the header, the units and the data among the rows of a file."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

from surrogatekit.common.errors import InputError, quoted
from surrogatekit.common.files import unguard
from surrogatekit.common.headings import Heading, split_heading, tidy_heading, unbracket
from surrogatekit.common.limits import check_table_size
from surrogatekit.common.units import is_unit
from surrogatekit.tables.numbers import is_missing, is_number
from surrogatekit.tables.text import SAMPLE_LINES, WHITESPACE, Row, split_line

_SAMPLE_CELLS = 200_000
_HEADER_CURE = "Give the header's line number as `header`, or 0 if there is none."


@dataclass
class Layout:
    """The shape of one table. `find` reads the first rows; `body` then yields the data."""

    source: str
    delimiter: str
    notes: list[str]
    headings: list[Heading] = field(default_factory=list)
    _numeric: list[int] = field(default_factory=list)
    _width: int = 0
    _header_rows: list[list[str]] = field(default_factory=list)

    def find(self, rows: Iterator[Row], header: int | None) -> Iterator[Row]:
        """Settle the headings, and return the rows that follow them."""
        above: list[Row] = []
        if header:
            for row in rows:
                if row.line >= header:
                    above = [row] if row.line == header else []
                    break
            if not above:
                raise InputError(f"{self.source}: line {header} is empty. {_HEADER_CURE}")
        sample = self._sample(rows)
        self._measure(sample)
        sample = [self._percent_units(row) for row in sample]
        if not self._width:
            raise InputError(f"{self.source} has no rows of data. Give a table with data in it.")
        start = self._first_data_row(sample)
        if header:
            names, units = self._uncommented(above[0]), None
            below = next((i for i, row in enumerate(sample) if not row.is_comment), 0)
            start = 0
            if self._is_words(sample[below]) and self._is_units(sample[below]):
                units, start = sample[below], below + 1
            self._name_columns(names, units)
        elif header == 0:
            self._name_columns(None, None)
        else:
            start = self._find_header(sample, start)
        return chain(sample[start:], rows)

    def body(self, rows: Iterator[Row], text_first: bool) -> Iterator[Row]:
        """Rows of exactly the table's width. `text_first`: the first column is known to be text."""
        width, skipped, short = self._width, [], []
        named_rows = text_first or 0 not in self._numeric
        for row in rows:
            if row.is_comment and not self._is_disguised_data(row, named_rows):
                continue
            if row.cells in self._header_rows:
                continue
            if len(row.cells) != width or not any(row.cells[1:]):
                cells = self._fitted(row)
                if len(cells) > width or len(_trimmed(cells)) < width:
                    is_remark = not any(is_number(cell) for cell in cells)
                    is_remark &= self.delimiter == WHITESPACE or sum(map(bool, cells)) == 1
                    is_remark &= len(row.cells) != width or not named_rows
                    if is_remark and width > 1 and self._numeric and not is_missing(cells[0]):
                        skipped.append(row)
                        continue
                if len(cells) > width or (len(cells) < width and self.delimiter == WHITESPACE):
                    raise self._ragged(row, len(cells))
                if len(cells) < width:
                    short.append(row)
                row = Row(row.line, cells + [""] * (width - len(cells)))
            yield row
        if skipped:
            self.notes.append(
                f"{self.source}: {_lines(skipped)} held only text and was skipped: "
                f"{quoted([' '.join(skipped[0].cells).strip()])}."
            )
        if short:
            self.notes.append(
                f"{self.source}: {_lines(short)} had fewer than {width} cells. The last ones were "
                "taken as missing; check that the others are in the right columns."
            )

    def _sample(self, rows: Iterator[Row]) -> list[Row]:
        sample, cells = [], 0
        for row in rows:
            sample.append(row)
            if not row.is_comment:
                check_table_size(f"{self.source}, line {row.line}", 1, len(row.cells))
                cells += max(len(row.cells), _SAMPLE_CELLS // SAMPLE_LINES)
            if cells > _SAMPLE_CELLS or len(sample) > 100 * SAMPLE_LINES:
                break
        return sample

    def _measure(self, sample: list[Row]) -> None:
        """The usual width of a data row, and the columns that usually hold numbers."""
        rows = [row.cells for row in sample if not row.is_comment]
        with_numbers = [cells for cells in rows if any(map(is_number, cells))]
        # Only rows with names such as "#1" are left when every row looks like a comment.
        with_numbers = with_numbers or [r.cells for r in sample if re.match(r"#\d", r.text)]
        # Titles come first and have no header of their width, so such rows count for less.
        headed = {len(cells) for cells in rows[:20] if not any(map(is_number, cells))}
        votes: Counter[int] = Counter()
        for position, cells in enumerate(with_numbers or rows, 1):
            numbers = max(sum(map(is_number, cells[:20])), 1)
            votes[len(cells)] += position * numbers * (2 if len(cells) in headed else 1)
        self._width = max(votes, key=votes.__getitem__, default=0)
        typical = [cells for cells in with_numbers if len(cells) == self._width][-200:]
        for index, column in enumerate(zip(*typical, strict=True)):
            numbers = sum(map(is_number, column))
            if numbers and 2 * numbers >= sum(not is_missing(cell) for cell in column):
                self._numeric.append(index)

    def _percent_units(self, row: Row) -> Row:
        """A row of units that starts with "%" only looks like a comment."""
        is_units = row.is_comment and row.cells[:1] == ["%"] and len(row.cells) == self._width
        return row._replace(is_comment=False) if is_units and all(map(is_unit, row.cells)) else row

    def _first_data_row(self, sample: list[Row]) -> int:
        if not self._numeric:
            first = next((i for i, row in enumerate(sample) if not row.is_comment), len(sample))
            return first + 1
        for index, row in enumerate(sample):
            if row.is_comment and not re.match(r"#\d", row.text):
                continue
            cells = self._numeric_cells(row)
            is_clean = all(is_number(cell) or is_missing(cell) for cell in cells)
            if is_clean and len(row.cells) == self._width and not self._is_words(row):
                return index
        return next(i for i, row in enumerate(sample) if len(row.cells) == self._width) + 1

    def _find_header(self, sample: list[Row], start: int) -> int:
        """Name the columns from the rows above `start`, and return where the data begins."""
        above = [i for i in range(min(start, len(sample))) if not sample[i].is_comment]
        # A first data row with a flaw must not be taken for the header or a title.
        words = [i for i in above if self._is_words(sample[i]) and not self._is_title(sample[i])]
        flawed = [i for i in above if not self._is_title(sample[i])]
        if words and len(self._heading_cells(sample[words[-1]])) >= self._width:
            last = words[-1]
        elif flawed:
            last = flawed[-1]
        else:
            return self._header_in_comments(sample, start)
        names, units = sample[last], None
        before = [i for i in above if i < last]
        if before and self._is_complete(upper := sample[before[-1]]):
            below = sample[last + 1].line if last + 1 < len(sample) else names.line + 1
            # Names such as T and N are units too, but an empty line sets a title apart.
            is_title = names.line - upper.line > below - names.line and self._is_complete(names)
            if self._is_units(names) and not is_title:
                names, units = upper, names
            elif not self._is_complete(names):
                self.notes.append(
                    f"{self.source}: line {names.line} was taken as a row of units, though they "
                    f"are not known ones. If it is data, give header={upper.line}."
                )
                names, units = upper, names
            elif not is_title:
                self.notes.append(
                    f"{self.source}: line {names.line} was taken as the header, and line "
                    f"{upper.line} as a title. If it is the other way, give header={upper.line}."
                )
        elif not self._is_words(names):
            self.notes.append(
                f"{self.source}: line {names.line} was taken as the header, though it holds "
                f"numbers. {_HEADER_CURE}"
            )
        self._name_columns(names, units)
        return last + 1

    def _header_in_comments(self, sample: list[Row], start: int) -> int:
        """NumPy and gnuplot write the header as the last comment."""
        rows = [self._uncommented(row) for row in sample[:start] if row.is_comment][-2:]
        rows = [row for row in rows if self._is_words(row)]
        if len(rows) == 2 and self._is_complete(rows[0]) and self._is_units(rows[1]):
            self._name_columns(rows[0], rows[1])
        elif rows and self._is_complete(rows[-1]):
            self._name_columns(rows[-1], None)
        else:
            self._name_columns(None, None)
            self.notes.append(
                f"{self.source} has no header, so its columns are named column_1 to "
                f"column_{self._width}."
            )
        return start

    def _name_columns(self, names: Row | None, units: Row | None) -> None:
        cells = [] if names is None else self._heading_cells(names)
        if names is not None:
            fewer = len(cells) < self._width and not self._has_trailing_delimiter(names)
            if fewer or (len(cells) > self._width and self.delimiter == WHITESPACE):
                raise InputError(
                    f"{self.source}, line {names.line}: the header has {len(cells)} names, but "
                    f"the rows have {self._width} cells. Quote names and numbers that contain the "
                    f"delimiter or give `delimiter`, and name every column. {_HEADER_CURE}"
                )
            self._header_rows = [row.cells for row in (names, units) if row and self._numeric]
        self._width = max(self._width, len(cells))
        cells += [""] * (self._width - len(cells))
        unit_cells = [] if units is None else self._heading_cells(units)
        is_spaced = self.delimiter == WHITESPACE
        if units and len(unit_cells) != self._width and (is_spaced or len(unit_cells) == 1):
            raise InputError(
                f"{self.source}, line {units.line}: there are {len(unit_cells)} units for "
                f'{self._width} columns. Write "-" for a column without a unit.'
            )
        unit_cells += [""] * self._width
        texts = [unguard(tidy_heading(cell)) for cell in cells]
        split = [split_heading(text) for text in texts]
        repeats = Counter(heading.name for heading in split)
        for text, heading, unit in zip(texts, split, unit_cells, strict=False):
            unit = unbracket(unguard(unit))
            unit = "" if heading.unit and unit in ("-", heading.unit) else unit
            # In "p (inlet)" and "p (outlet)" the brackets are part of the name.
            if repeats[heading.name] > 1 or (unit and not heading.role):
                heading = Heading(text, heading.unit if is_unit(heading.unit) else "", heading.role)
            self.headings.append(heading._replace(unit=unit or heading.unit))
        repeats = Counter(heading.name for heading in self.headings if heading.name)
        if names and (twice := [name for name, count in repeats.items() if count > 1]):
            raise InputError(
                f"{self.source}, line {names.line}: more than one column is named "
                f"{quoted(twice)}. Give each its own name."
            )

    def _heading_cells(self, row: Row) -> list[str]:
        """The row's cells, with names that the delimiter cut apart joined again."""
        if len(row.cells) <= self._width:
            return list(row.cells)
        spaced = self.delimiter == WHITESPACE
        cells: list[str] = []
        for cell in row.cells:
            if cells and _is_open(cells[-1]):
                cells[-1] += f"{self.delimiter.strip()} {cell}"
            else:
                cells.append(cell)
        if spaced and len(cells) > self._width:
            joined: list[str] = []
            for cell in cells[1:] if cells[0].endswith(":") else cells:
                if joined and unbracket(cell) != cell:
                    joined[-1] += f" {cell}"
                else:
                    joined.append(cell)
            cells = joined if len(joined) == self._width else self._fitted(row)
        return cells[: self._width] + _trimmed(cells[self._width :])

    def _fitted(self, row: Row) -> list[str]:
        """The row's cells without a trailing comment, or split at wide gaps if that fits."""
        cells = row.cells[: self._width] + _trimmed(row.cells[self._width :])
        if len(cells) > self._width and cells[self._width].startswith(("#", "!")):
            return cells[: self._width]
        if self.delimiter == WHITESPACE and len(cells) > self._width:
            wide = re.split(r"\s{2,}|\t", row.text.strip())
            return wide if len(wide) == self._width else cells
        return cells

    def _is_disguised_data(self, row: Row, named_rows: bool) -> bool:
        """Tell a row named "#1" from a comment, and report one that could be either."""
        cells = self._numeric_cells(row, first=1)
        if not named_rows or len(row.cells) != self._width or not any(map(is_number, cells)):
            return False
        if re.match(r"\s*#\d", row.text):
            return True
        if all(is_number(cell) or is_missing(cell) for cell in cells):
            self.notes.append(
                f"{self.source}: line {row.line} was skipped as a comment. If "
                f"{quoted(row.cells[:1])} is the name of a row, put it in quotes."
            )
        return False

    def _uncommented(self, row: Row) -> Row:
        if not row.is_comment:
            return row
        text = row.text.lstrip().lstrip("#%!/").lstrip(" ")
        return Row(row.line, split_line(text, self.delimiter) or [""], text)

    def _numeric_cells(self, row: Row, first: int = 0) -> list[str]:
        return [row.cells[i] for i in self._numeric if first <= i < len(row.cells)]

    def _is_words(self, row: Row) -> bool:
        """No numbers where the data has them. A "1" among words is a unit."""
        cells = self._numeric_cells(row)
        if len(row.cells) != self._width:
            cells = self._heading_cells(row)
        numbers = [cell for cell in cells if is_number(cell)]
        has_words = any(not is_number(cell) and not is_missing(cell) for cell in cells)
        if numbers:
            units = (is_unit(unbracket(cell)) for cell in cells)
            return has_words and set(numbers) == {"1"} and all(units)
        return has_words or set(cells) <= {"", "-"}

    def _is_title(self, row: Row) -> bool:
        return self._width > 2 and sum(map(bool, row.cells)) == 1 and bool(row.cells[0])

    def _is_complete(self, row: Row) -> bool:
        """Whether the row could be the header: a different name for each column of numbers."""
        cells = self._heading_cells(row)
        if len(cells) != self._width or not self._is_words(row):
            return False
        names = [cells[i] for i in self._numeric]
        return all(names) and len(set(names)) == len(names)

    def _is_units(self, row: Row) -> bool:
        cells = [unguard(cell) for cell in self._heading_cells(row) if cell]
        if all(unbracket(cell) != cell for cell in cells):
            return True
        return 2 * sum(is_unit(unbracket(cell)) for cell in cells) > len(cells)

    def _has_trailing_delimiter(self, names: Row) -> bool:
        return len(names.cells) > max(self._numeric, default=0) and self.delimiter != WHITESPACE

    def _ragged(self, row: Row, count: int) -> InputError:
        cure = 'Write "NaN" for a missing value' if count < self._width else "Remove the extra ones"
        return InputError(
            f"{self.source}, line {row.line}: there are {count} cells, but the table has "
            f"{self._width} columns. {cure}, and quote a cell that contains the delimiter."
        )


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _is_open(text: str) -> bool:
    return text.count("(") + text.count("[") > text.count(")") + text.count("]")


def _lines(rows: Sequence[Row]) -> str:
    listed = ", ".join(str(row.line) for row in islice(rows, 8))
    return f"line {listed}" + (f" and {len(rows) - 8} more" if len(rows) > 8 else "")
