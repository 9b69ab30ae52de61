"""The rows under the header: data, and the breaks that part it into blocks."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

from surrogatekit.common import Heading, InputError, quoted
from surrogatekit.tables.formats.text import Row
from surrogatekit.tables.layout.captions import caption_text, listed_units, matching_key, values_in
from surrogatekit.tables.layout.header import Header
from surrogatekit.tables.layout.shape import trimmed, uncommented
from surrogatekit.tables.layout.statistics import starts_with_statistic, summary_note
from surrogatekit.tables.numbers import is_missing, is_number

_DIGITS = "0123456789+-."
_MOST_CAPTIONS = 60


@dataclass
class Break:
    """What stands above the block that starts at `line`. `headings` are set if it has a header."""

    line: int = 0
    captions: list[str] = field(default_factory=list)
    headings: list[Heading] | None = None
    units: list[str] = field(default_factory=list)
    header_line: int = 0
    names: Row | None = None
    stranger: Row | None = None


class Body:
    """`rows` yields the data, after which `breaks` is complete."""

    def __init__(self, header: Header, *, text_first: bool, as_written: bool) -> None:
        """`text_first`: the first column is known to be text. `as_written`: expect no captions."""
        self._header, self._shape, self._as_written = header, header.shape, as_written
        self._has_named_rows = text_first or 0 not in header.shape.numeric
        self._names = [heading.name for heading in header.headings]
        self._order: list[int] | None = None
        self._remarks: list[Row] = []
        self._short: list[Row] = []
        self._summaries: list[Row] = []
        self.breaks = [Break(0, [self._text(row) for row in header.preamble[-_MOST_CAPTIONS:]])]

    def rows(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Rows of exactly the table's width, with their cells in the order of the first header."""
        width, numeric = self._shape.width, self._shape.numeric or [0]
        first, last, pending = numeric[0], numeric[-1], None
        for row in rows:
            cells = row.cells
            is_full = len(cells) == width and not row.is_comment and cells[last]
            if not (is_full and cells[first][:1] in _DIGITS and cells[last][0] in _DIGITS):
                between = pending or Break()
                if (data := self._sorted(row, between)) is None:
                    pending = between
                    continue
                row = data
            if pending:
                self._open(pending, row.line)
                pending = None
            yield row._replace(cells=[row.cells[i] for i in self._order]) if self._order else row
        if pending and pending.stranger:
            self._remarks.append(pending.stranger)
        self._report()

    def _sorted(self, row: Row, between: Break) -> Row | None:
        """The row as data; or None, with what it says put into the break."""
        if row.is_comment and self._is_disguised_data(row):
            return row
        if self._takes_legend(row, between) or self._takes_as_header(row, between):
            return None
        is_caption = row.is_comment or self._is_caption(row)
        if not is_caption and (data := self._as_data(row)):
            return data
        if len(between.captions) < _MOST_CAPTIONS:
            between.captions.append(self._text(row))
        return None

    def _as_data(self, row: Row) -> Row | None:
        shape, width = self._shape, self._shape.width
        if len(row.cells) == width and any(row.cells[1:]):
            return row
        cells = shape.fitted(row)
        if len(cells) > width or len(trimmed(cells)) < width:
            is_remark = not any(is_number(cell) for cell in cells)
            is_remark &= shape.is_spaced or sum(map(bool, cells)) == 1
            is_remark &= len(row.cells) != width or not self._has_named_rows
            if is_remark and width > 1 and shape.numeric and not is_missing(cells[0]):
                self._remarks.append(row)
                return None
        if len(cells) > width or (len(cells) < width and shape.is_spaced):
            if starts_with_statistic(self._text(row)):
                self._summaries.append(row)
                return None
            if (placed := shape.with_gaps(row)) is None:
                raise self._ragged(row, len(cells))
            self._short.append(row)
            return placed
        if len(cells) < width:
            self._short.append(row)
        return Row(row.line, cells + [""] * (width - len(cells)))

    def _takes_legend(self, row: Row, between: Break) -> bool:
        """Whether the row is a comment such as "# Units: m, N"."""
        units = listed_units(self._text(row)) if row.is_comment else []
        if len(units) != len(self._names):
            return False
        between.units, between.header_line = units, row.line
        return True

    def _takes_as_header(self, row: Row, between: Break) -> bool:
        """Whether the row gives names or units again, the same ones or others."""
        header, shape = self._header, self._shape
        if not shape.numeric or not header.rows:
            return False
        # A row of units that starts with "%" only looks like a comment.
        is_comment = row.is_comment and not (row.cells[0] == "%" and between.names)
        own = uncommented(row, shape.delimiter) if is_comment else row
        is_known = any(own.cells == known.cells for known in header.rows)
        is_empty = all(map(is_missing, shape.numeric_cells(own) or own.cells))
        if not is_known and (is_empty or shape.is_failed_run(own) or not shape.is_words(own)):
            return False
        if self._takes_names(own, between):
            return True
        if is_comment and not header.is_in_comments:
            return is_known
        return self._takes_units(own, between) or is_known or self._takes_stranger(row, between)

    def _takes_names(self, row: Row, between: Break) -> bool:
        is_same = row.cells == self._header.names.cells
        headings = self._header.headings if is_same else self._headings(row)
        if not self._has_our_names(headings):
            return False
        between.headings, between.header_line = headings, row.line
        between.names, between.stranger = row, None
        return True

    def _takes_units(self, row: Row, between: Break) -> bool:
        header = self._header
        names, had_units = between.names or header.names, header.rows[-1] is not header.names
        if had_units and (names.cells, row.cells) == (header.names.cells, header.rows[-1].cells):
            between.headings = header.headings
        elif (between.names or had_units) and self._shape.is_units(row):
            between.headings = header.read(names, row)
        else:
            return False
        between.header_line = row.line
        return True

    def _takes_stranger(self, row: Row, between: Break) -> bool:
        """Whether the row is the header of some other table."""
        own = uncommented(row, self._shape.delimiter)
        if not self._shape.is_complete(own) or self._is_caption(row):
            return False
        shares_a_name = any(h.name and h.name in self._names for h in self._headings(own))
        stands_for_numbers = not row.is_comment and not self._has_named_rows and len(own.cells) > 1
        if shares_a_name or stands_for_numbers:
            between.stranger = own
            between.captions.append(self._text(row))
        return between.stranger is own

    def _headings(self, names: Row) -> list[Heading]:
        try:
            return self._header.read(names, None)
        except InputError:
            return []

    def _has_our_names(self, headings: list[Heading]) -> bool:
        if len(headings) != len(self._names):
            return False
        names = [heading.name for heading in headings]
        is_in_place = all(names[i] == self._names[i] for i in self._shape.numeric)
        return is_in_place or (
            sorted(names) == sorted(self._names) and len(set(names)) == len(names)
        )

    def _open(self, between: Break, line: int) -> None:
        """Start the block under a break."""
        if between.units:
            pairs = zip(between.headings or self._header.headings, between.units, strict=True)
            between.headings = [heading._replace(unit=unit) for heading, unit in pairs]
        if between.headings and not self._has_our_names(between.headings):
            between.stranger = between.names or self._header.names
        if between.stranger:
            raise InputError(
                f"{self._header.source}, line {between.stranger.line}: another table starts here, "
                f"with the columns {quoted(between.stranger.cells)}. Put each table in a file of "
                'its own, or put "#" before the line if it is a remark.'
            )
        if between.headings:
            names = [heading.name for heading in between.headings]
            is_in_place = all(names[i] == self._names[i] for i in self._shape.numeric)
            self._order = None if is_in_place else [names.index(name) for name in self._names]
            between.headings = [between.headings[i] for i in self._order or range(len(names))]
        between.line = line
        self.breaks.append(between)

    def _is_caption(self, row: Row) -> bool:
        """Whether the row is no data, and gives a value that the first block's heading gave."""
        shape = self._shape
        if self._as_written or not self._first_keys:
            return False
        text, filled = self._text(row), len(trimmed(row.cells))
        is_short = filled <= 2 and filled < shape.width
        if self._has_named_rows:
            is_data = not is_short and (
                shape.is_data(row) or ("=" not in text and not shape.is_spaced)
            )
        else:
            is_data = shape.is_data(row)
        if is_data or shape.with_gaps(row):
            return False
        return any(matching_key(key, self._first_keys) for key in values_in(text))

    @cached_property
    def _first_keys(self) -> list[str]:
        return [key for caption in self.breaks[0].captions for key in values_in(caption)]

    def _is_disguised_data(self, row: Row) -> bool:
        """Tell a row named "#1" from a comment, and report one that could be either."""
        cells = self._shape.numeric_cells(row, first=1)
        is_full = len(row.cells) == self._shape.width and any(map(is_number, cells))
        if not self._has_named_rows or not is_full:
            return False
        if re.match(r"\s*#\d", row.text):
            return True
        if all(is_number(cell) or is_missing(cell) for cell in cells) and "=" not in row.cells:
            self._header.notes.append(
                f"{self._header.source}: line {row.line} was skipped as a comment. If "
                f"{quoted(row.cells[:1])} is the name of a row, put it in quotes."
            )
        return False

    def _text(self, row: Row) -> str:
        return caption_text(row, self._shape.delimiter)

    def _report(self) -> None:
        source, notes = self._header.source, self._header.notes
        if self._remarks:
            notes.append(
                f"{source}: {_lines(self._remarks)} held only text and was skipped: "
                f"{quoted([' '.join(self._remarks[0].cells).strip()])}."
            )
        if self._summaries:
            notes.append(
                summary_note(source, self._summaries[0].line, map(self._text, self._summaries))
            )
        if self._short:
            which = "The gaps" if self._shape.is_spaced else "The last ones"
            notes.append(
                f"{source}: {_lines(self._short)} had fewer than {self._shape.width} cells. "
                f"{which} were taken as missing; check that the others are in their columns."
            )

    def _ragged(self, row: Row, count: int) -> InputError:
        width = self._shape.width
        cure = 'Write "NaN" for a missing value' if count < width else "Remove the extra ones"
        return InputError(
            f"{self._header.source}, line {row.line}: there are {count} cells, but the table has "
            f"{width} columns. {cure}, and quote a cell that contains the delimiter."
        )


def _lines(rows: Sequence[Row]) -> str:
    listed = ", ".join(str(row.line) for row in islice(rows, 8))
    return f"line {listed}" + (f" and {len(rows) - 8} more" if len(rows) > 8 else "")
