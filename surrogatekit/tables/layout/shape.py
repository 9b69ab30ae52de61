"""The width of a table and its columns of numbers, by which any row can be judged."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from surrogatekit.common import check_table_size, is_unit, unbracket, unguard
from surrogatekit.tables.formats.text import SAMPLE_LINES, WHITESPACE, Row, split_line
from surrogatekit.tables.layout.alignment import Span, cells_under, column_spans, names_above
from surrogatekit.tables.numbers import FAILURES, is_missing, is_number

_SAMPLE_CELLS = 200_000
_TYPICAL_ROWS = 200


def take_sample(source: str, rows: Iterator[Row]) -> list[Row]:
    """The first rows, enough to tell the layout from."""
    sample, cells = [], 0
    for row in rows:
        sample.append(row)
        if not row.is_comment:
            check_table_size(f"{source}, line {row.line}", 1, len(row.cells))
            cells += max(len(row.cells), _SAMPLE_CELLS // SAMPLE_LINES)
        if cells > _SAMPLE_CELLS or len(sample) > 100 * SAMPLE_LINES:
            break
    return sample


@dataclass(frozen=True)
class Shape:
    """`typical` are some rows of data, and `markers` the words that stand for a failed run."""

    delimiter: str
    width: int
    numeric: list[int]
    typical: list[Row]
    markers: frozenset[str]

    @classmethod
    def measure(cls, sample: list[Row], delimiter: str, markers: frozenset[str]) -> "Shape":
        """The usual width of a data row, and the columns that usually hold numbers."""
        rows = [row for row in sample if not row.is_comment]
        with_numbers = [row for row in rows if any(map(is_number, row.cells))]
        with_numbers = [row for row in with_numbers if "=" not in row.cells] or with_numbers
        # Only rows with names such as "#1" are left when every row looks like a comment.
        with_numbers = with_numbers or [row for row in sample if re.match(r"#\d", row.text)]
        # Titles come first and have no header of their width, so such rows count for less.
        headed = {len(row.cells) for row in rows[:20] if not any(map(is_number, row.cells))}
        votes: Counter[int] = Counter()
        for position, (_, cells, *_) in enumerate(with_numbers or rows, 1):
            numbers = max(sum(map(is_number, cells[:20])), 1)
            votes[len(cells)] += position * numbers * (2 if len(cells) in headed else 1)
        width = max(votes, key=votes.__getitem__, default=0)
        typical = [row for row in with_numbers if len(row.cells) == width][-_TYPICAL_ROWS:]
        numeric, markers = [], markers | FAILURES
        for index, column in enumerate(zip(*(row.cells for row in typical), strict=True)):
            numbers = sum(map(is_number, column))
            present = sum(not is_missing(c) and c.casefold() not in markers for c in column)
            if numbers and 2 * numbers >= present:
                numeric.append(index)
        return cls(delimiter, width, numeric, typical, markers)

    @property
    def is_spaced(self) -> bool:
        return self.delimiter == WHITESPACE

    @cached_property
    def spans(self) -> list[Span]:
        """Where the columns stand, if spaces align them."""
        rows = [row for row in self.typical if self.is_spaced and self.is_data(row)]
        spans = column_spans(row.text for row in rows)
        return spans if len(spans) == self.width else []

    def numeric_cells(self, row: Row, first: int = 0) -> list[str]:
        return [row.cells[i] for i in self.numeric if first <= i < len(row.cells)]

    def is_data(self, row: Row) -> bool:
        """Whether the row is as wide as the table, with nothing but numbers where they belong."""
        is_clean = all(is_number(cell) or is_missing(cell) for cell in self.numeric_cells(row))
        return is_clean and len(row.cells) == self.width and not self.is_words(row)

    def with_gaps(self, row: Row) -> Row | None:
        """A row of data that lacks some cells, if the others stand in their columns."""
        placed = Row(row.line, cells_under(row.text, self.spans, join=False) or [])
        return placed if self.is_data(placed) else None

    def is_failed_run(self, row: Row) -> bool:
        cells = [cell for cell in self.numeric_cells(row) if not is_missing(cell)]
        return bool(cells) and all(cell.casefold() in self.markers for cell in cells)

    def is_words(self, row: Row) -> bool:
        """No numbers where the data has them. A "1" among words is a unit."""
        cells = self.numeric_cells(row) if len(row.cells) == self.width else self.heading_cells(row)
        numbers = [cell for cell in cells if is_number(cell)]
        has_words = any(not is_number(cell) and not is_missing(cell) for cell in cells)
        if numbers:
            units = (is_unit(unbracket(cell)) for cell in cells)
            return has_words and set(numbers) == {"1"} and all(units)
        return has_words or set(cells) <= {"", "-"}

    def is_title(self, row: Row) -> bool:
        first, *others = row.cells
        if self.width <= 2 or any(others) or not first:
            return False
        may_be_unit = (self.is_spaced or 0 in self.numeric) and len(first) < 12
        return not (may_be_unit and is_unit(unbracket(first)))

    def is_complete(self, row: Row, *, may_repeat: bool = False) -> bool:
        """Whether the row could be the header: a different name for each column of numbers."""
        cells = self.heading_cells(row)
        if len(cells) != self.width or not self.is_words(row):
            return False
        names = [cells[i] for i in self.numeric if i or cells[0] or not self.has_row_names]
        distinct = len(set(names))
        return all(names) and (distinct == len(names) or (may_repeat and distinct > 1))

    def is_units(self, row: Row) -> bool:
        cells = row.cells if len(row.cells) < self.width else self.heading_cells(row)
        cells = [unguard(cell) for cell in cells if cell]
        if all(unbracket(cell) != cell for cell in cells):
            return True
        return 2 * sum(is_unit(unbracket(cell)) for cell in cells) > len(cells)

    @cached_property
    def has_row_names(self) -> bool:
        """Whether the first column could be R's or pandas's row names, which have no heading."""
        rows = [row for row in self.typical if self.is_data(row)]
        names = [row.cells[0] for row in rows]
        if self.width < 2 or len(set(names)) < len(names) or not any(r.cells[-1] for r in rows):
            return False
        if self.has_quoted_row_names:
            return True
        # Between commas, a number too many is more likely a decimal comma.
        is_label = 0 not in self.numeric and 1 in self.numeric
        is_count = all(map(str.isdecimal, names)) and max(map(len, names)) < 9
        is_count = is_count and int(names[-1]) - int(names[0]) == len(names) - 1
        return self.delimiter in (WHITESPACE, "\t") and (is_label or is_count)

    @property
    def has_quoted_row_names(self) -> bool:
        return all(re.match(r'\s*"', row.text) for row in self.typical)

    def heading_cells(self, row: Row) -> list[str]:
        """The row's cells, with names that the delimiter cut apart joined again."""
        cells = list(row.cells)
        if len(cells) > self.width:
            cells = self._rejoined(row)
        if self.is_spaced and (len(cells) != self.width or len(set(cells)) < len(cells)):
            placed = names_above(row.text, self.spans)
            # Single words that are as many as the columns may repeat, as units do.
            if placed and (len(cells) != self.width or all(placed[: self.width * 3 // 4 + 1])):
                return placed
        return cells

    def fitted(self, row: Row) -> list[str]:
        """The row's cells without a trailing comment, or split at wide gaps if that fits."""
        width = self.width
        cells = row.cells[:width] + trimmed(row.cells[width:])
        if len(cells) > width and cells[width].startswith(("#", "!")):
            return cells[:width]
        if self.is_spaced and len(cells) > width:
            wide = re.split(r"\s{2,}|\t", row.text.strip())
            return wide if len(wide) == width else cells
        return cells

    def _rejoined(self, row: Row) -> list[str]:
        cells: list[str] = []
        for cell in row.cells:
            if cells and _is_open(cells[-1]):
                cells[-1] += f"{self.delimiter.strip()} {cell}"
            else:
                cells.append(cell)
        if self.is_spaced and len(cells) > self.width:
            joined: list[str] = []
            for cell in cells[1:] if cells[0].endswith(":") else cells:
                if joined and unbracket(cell) != cell:
                    joined[-1] += f" {cell}"
                else:
                    joined.append(cell)
            cells = joined if len(joined) == self.width else self.fitted(row)
        return cells[: self.width] + trimmed(cells[self.width :])


def uncommented(row: Row, delimiter: str) -> Row:
    """A comment as a row, with its words where they stood."""
    if not row.is_comment:
        return row
    text = row.text.lstrip().lstrip("#%!/").lstrip(" ")
    return Row(row.line, split_line(text, delimiter or "\t") or [""], text.rjust(len(row.text)))


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _is_open(text: str) -> bool:
    return text.count("(") + text.count("[") > text.count(")") + text.count("]")
