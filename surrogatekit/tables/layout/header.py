"""Finding the names and units of the columns among the first rows of a file."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, repeat

from surrogatekit.common import (
    Heading,
    InputError,
    is_unit,
    quoted,
    split_heading,
    tidy_heading,
    unbracket,
    unguard,
)
from surrogatekit.tables.formats.text import SAMPLE_LINES, Row
from surrogatekit.tables.layout.alignment import cells_under, widened
from surrogatekit.tables.layout.captions import (
    UNITS_LABEL,
    assigns_a_number,
    caption_text,
    listed_units,
    values_in,
)
from surrogatekit.tables.layout.shape import Shape, take_sample, trimmed, uncommented
from surrogatekit.tables.options import Options

_HEADER_CURE = "Give the header's line number as `header`, or 0 if there is none."
_LEGEND = re.compile(r"(?P<name>\S+)(?:(?: -|:| =) +(?P<meaning>.+)| [(\[].+)")


@dataclass
class Header:
    """`rows` gave the names and the units; `preamble` is whatever else stands above the data."""

    source: str
    shape: Shape
    notes: list[str]
    headings: list[Heading] = field(default_factory=list)
    descriptions: dict[str, str] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    preamble: list[Row] = field(default_factory=list)
    names: Row = field(default_factory=lambda: Row(0, []))
    is_in_comments: bool = False

    @classmethod
    def find(
        cls, source: str, rows: Iterator[Row], delimiter: str, options: Options, notes: list[str]
    ) -> tuple["Header", Iterator[Row]]:
        """The header, and the rows that follow it."""
        above = _rows_up_to(source, rows, options.header) if options.header else []
        sample = take_sample(source, rows)
        shape = Shape.measure(sample, delimiter, options.missing.words)
        if not shape.width:
            raise InputError(f"{source} has no rows of data. Give a table with data in it.")
        sample = [_with_percent_as_unit(row, shape) for row in sample]
        header, first = cls(source, shape, notes), _first_data_row(sample, shape)
        if above:
            start = header._at(above[-1], sample)
        elif options.header == 0:
            start = first
            header._adopt(None, None)
        else:
            start = header._among(sample, first)
        # The heading of the first block may stand under the header.
        while start < min(first, len(sample)) and header._is_caption(sample, start, options):
            start += 1
        taken = {row.line for row in header.rows}
        header.preamble = [row for row in above + sample[:start] if row.line not in taken]
        header._consult_legend()
        return header, chain(sample[start:], rows)

    def read(self, names: Row, units: Row | None) -> list[Heading]:
        """The headings that a row of names and perhaps a row of units give."""
        cells = self._name_cells(names)
        unit_cells = [] if units is None else self._unit_cells(units, names, cells)
        texts = [unguard(tidy_heading(cell)) for cell in cells]
        split = [split_heading(text) for text in texts]
        repeats, copies = Counter(heading.name for heading in split), Counter(texts)
        pairs, headings = Counter(zip(texts, unit_cells, strict=False)), []
        for text, heading, given in zip(texts, split, unit_cells + [""] * len(cells), strict=False):
            unit = unbracket(unguard(given))
            unit = "" if heading.unit and unit in ("-", heading.unit) else unit
            if text and copies[text] > 1 and unit and pairs[text, given] == 1:
                heading = Heading(f"{text} ({unit})", role=heading.role)
            # In "p (inlet)" and "p (outlet)" the brackets are part of the name.
            elif repeats[heading.name] > 1 or (unit and not heading.role):
                heading = Heading(text, heading.unit if is_unit(heading.unit) else "", heading.role)
            headings.append(heading._replace(unit=unit or heading.unit))
        return headings

    def _at(self, names: Row, sample: list[Row]) -> int:
        """Take the names from the row that the user named, and return where the data begins."""
        below = next((i for i, row in enumerate(sample) if not row.is_comment), 0)
        has_units = self.shape.is_words(sample[below]) and self.shape.is_units(sample[below])
        self.is_in_comments = names.is_comment
        self._adopt(uncommented(names, self.shape.delimiter), sample[below] if has_units else None)
        return below + 1 if has_units else 0

    def _among(self, sample: list[Row], start: int) -> int:
        """Name the columns from the rows above `start`, and return where the data begins."""
        shape = self.shape
        above = [i for i, row in enumerate(sample[:start]) if not row.is_comment]
        above = [i for i in above if not (shape.numeric and self._is_assignment(sample[i]))]
        # A first data row with a flaw must not be taken for the header or a title.
        flawed = [i for i in above if not shape.is_title(sample[i])]
        words = [i for i in flawed if shape.is_words(sample[i])]
        # "error" is a column's name as often as a marker.
        failed = [i for i in words[1:] if shape.is_failed_run(sample[i])]
        words = [i for i in words if i not in failed or "error" in sample[i].cells]
        if words and len(shape.heading_cells(sample[words[-1]])) >= shape.width:
            last = words[-1]
        elif flawed:
            last = flawed[-1]
        else:
            self._in_comments(sample[:start])
            return start
        below = sample[last + 1].line if last + 1 < len(sample) else sample[last].line + 1
        upper = [sample[i] for i in above if i < last][-2:]
        if stacked := self._stacked(upper, sample[last]):
            self._adopt(stacked, sample[last])
            self.rows[:0] = upper
            return last + 1
        names, units = self._names_and_units(upper[-1] if upper else None, sample[last], below)
        groups = [row for row in upper if row.line < names.line]
        self._adopt(names, units, groups[-1] if groups else None)
        return last + 1

    def _stacked(self, upper: list[Row], units: Row) -> Row | None:
        """Names over a row of units, of which some run over two lines and some do not."""
        shape = self.shape
        if (
            len(upper) < 2
            or shape.is_complete(upper[1], may_repeat=True)
            or units.line - upper[0].line > 2
        ):
            return None
        top, bottom = (shape.heading_cells(row) for row in upper)
        if len(top) != len(bottom) or not shape.is_units(units):
            return None
        cells = [" ".join(pair).strip() for pair in zip(top, bottom, strict=True)]
        names = Row(upper[0].line, cells)
        return names if shape.is_complete(names) else None

    def _names_and_units(self, upper: Row | None, lower: Row, below: int) -> tuple[Row, Row | None]:
        """Whether the last row above the data holds the names or their units."""
        shape, where = self.shape, f"{self.source}: line {lower.line} was taken as"
        if upper and not upper.cells[0] and lower.cells[0] in ("", "-"):
            # pandas gives its index neither a name nor a unit.
            named = upper._replace(cells=["index", *upper.cells[1:]])
            if shape.is_complete(named) and shape.is_units(lower):
                return upper, lower
        if upper and shape.is_complete(upper, may_repeat=True):
            # Names such as T and N are units too, but an empty line sets a title apart.
            is_title = lower.line - upper.line > below - lower.line and shape.is_complete(lower)
            if not is_title and shape.is_units(_without_labels(lower, upper)):
                return upper, lower
            if shape.is_complete(upper) and not shape.is_complete(lower):
                self.notes.append(
                    f"{where} a row of units, though they are not known ones. If it is data, give "
                    f"header={upper.line}."
                )
                return upper, lower
            if shape.is_complete(upper) and not is_title:
                self.notes.append(
                    f"{where} the header, and line {upper.line} as a title. If it is the other "
                    f"way, give header={upper.line}."
                )
        elif not shape.is_words(lower):
            self.notes.append(f"{where} the header, though it holds numbers. {_HEADER_CURE}")
        return lower, None

    def _in_comments(self, above: list[Row]) -> None:
        """NumPy and gnuplot write the header as the last comment."""
        shape = self.shape
        rows = [uncommented(row, shape.delimiter) for row in above if row.is_comment][-5:]
        rows = [row for row in rows if shape.is_words(row) and not self._is_assignment(row)][-2:]
        self.is_in_comments = True
        if len(rows) == 2 and shape.is_complete(rows[0]) and shape.is_units(rows[1]):
            self._adopt(rows[0], rows[1])
        elif rows and shape.is_complete(rows[-1]):
            self._adopt(rows[-1], None)
        else:
            self._adopt(None, None)
            hint = " If its first row holds a map's levels, give layout=map." * (shape.width > 2)
            self.notes.append(
                f"{self.source} has no header, so its columns are named column_1 to "
                f"column_{shape.width}.{hint}"
            )

    def _adopt(self, names: Row | None, units: Row | None, groups: Row | None = None) -> None:
        if names is None:
            self.headings = [Heading("")] * self.shape.width
            return
        self.headings = self.read(names, units)
        self.names, self.rows = names, [names] if units is None else [names, units]
        if groups and not self.shape.is_spaced and len(groups.cells) == len(names.cells):
            self._name_by_groups(groups)
        self._note_unnamed(names)
        self.shape = replace(self.shape, width=len(self.headings))
        if twice := _repeated(self.headings):
            raise InputError(
                f"{self.source}, line {names.line}: more than one column is named "
                f"{quoted(twice)}. Give each its own name."
            )

    def _name_by_groups(self, groups: Row) -> None:
        """Under "Inlet" and "Outlet", each over T and p, the columns are "Inlet T" and so on."""
        is_grouped = len(set(groups.cells) - {""}) < len(groups.cells)
        if not is_grouped or not (twice := _repeated(self.headings)):
            return
        group = ""
        for index, (cell, own) in enumerate(zip(groups.cells, self.headings, strict=False)):
            group = cell or group
            above = split_heading(tidy_heading(group))
            if own.name in twice or (cell and not own.name):
                name = f"{above.name} {own.name}".strip()
                self.headings[index] = own._replace(name=name, unit=own.unit or above.unit)
        self.rows.insert(0, groups)

    def _note_unnamed(self, names: Row) -> None:
        shape = self.shape
        unnamed = [i + 1 for i in shape.numeric if i and not self.headings[i].name]
        if unnamed and (shape.is_spaced or len(unnamed) > 1):
            cure = "Check that the names are over their numbers."
            self.notes.append(
                f"{self.source}, line {names.line}: column {', '.join(map(str, unnamed[:8]))} has "
                f"no name. {cure if shape.is_spaced else 'If this is a map, give layout=map.'}"
            )
        is_short = len(shape.heading_cells(names)) < shape.width and not self.headings[0].name
        if is_short and shape.has_row_names and not shape.has_quoted_row_names:
            self.notes.append(
                f"{self.source}, line {names.line}: the header is one name short, so the first "
                "column was taken as the rows' names. If it is another, name it."
            )

    def _name_cells(self, names: Row) -> list[str]:
        shape, cells = self.shape, self.shape.heading_cells(names)
        if len(cells) == shape.width - 1 and shape.has_row_names:
            return ["", *cells]
        has_trailing_delimiter = len(cells) > max(shape.numeric, default=0) and not shape.is_spaced
        is_narrow = len(cells) < shape.width and not has_trailing_delimiter
        if is_narrow or (len(cells) > shape.width and shape.is_spaced):
            raise InputError(
                f"{self.source}, line {names.line}: the header has {len(cells)} names, but "
                f"the rows have {shape.width} cells. Quote names and numbers that contain the "
                f"delimiter or give `delimiter`, and name every column. {_HEADER_CURE}"
            )
        return cells + [""] * (shape.width - len(cells))

    def _unit_cells(self, units: Row, names: Row, name_cells: list[str]) -> list[str]:
        shape = self.shape
        # Units are placed more strictly than names, since a misplaced one would not be noticed.
        cells = replace(shape, typical=[]).heading_cells(units)
        if shape.is_spaced:
            spans = widened(shape.spans, names.text, name_cells)
            placed = cells_under(units.text, spans, join=True) or cells
            # "deg C" and "kg/s" are three words, and yet no units for three columns.
            phrases = re.split(r"\s{2,}", units.text.strip())
            is_clear = len(phrases) > 1 and list(filter(None, placed)) == phrases
            cells = placed if len(cells) != shape.width or is_clear else cells
        if len(cells) != shape.width and (shape.is_spaced or len(cells) == 1):
            raise InputError(
                f"{self.source}, line {units.line}: there are {len(cells)} units for "
                f'{shape.width} columns. Write "-" for a column without a unit.'
            )
        return [
            "" if _is_label(cell, name) else cell
            for cell, name in zip(cells, name_cells, strict=False)
        ]

    def _is_assignment(self, row: Row) -> bool:
        """Whether the row is "N = 95", and not a row of names such as "M=0.2, M=0.4"."""
        text = caption_text(row, self.shape.delimiter)
        if re.fullmatch(r"[^=,]+= *\d{1,3}(?:,\d{3})+[^=,\d]*,*\s*", row.text):
            return True  # The delimiter has cut "h = 5,000 ft" in two.
        is_one_phrase = self.shape.is_spaced or len(trimmed(row.cells)) < max(self.shape.width, 2)
        is_names = self.shape.is_words(row) and self.shape.is_complete(row) and "=" not in row.cells
        return is_one_phrase and assigns_a_number(text) and not is_names

    def _is_caption(self, rows: list[Row], index: int, options: Options) -> bool:
        """Whether a row between the header and the first good row is a heading, not bad data."""
        shape, row = self.shape, rows[index]
        if row.is_comment:
            return shape.numeric[:1] == [0] or not any(shape.numeric_cells(row, 1))
        if options.layout == "rows" or shape.with_gaps(row) or shape.is_failed_run(row):
            return False
        if self._is_assignment(row):
            return True
        # Only its return above a later block tells "Speed 80" from a run with a flaw.
        is_short = len(trimmed(row.cells)) != shape.width or shape.width == 2
        if not is_short or 0 not in shape.numeric or row.cells[0].casefold() in shape.markers:
            return False
        own = values_in(caption_text(row, shape.delimiter)).keys()
        later = (
            caption_text(r, shape.delimiter) for r in rows[index + 1 :] if not shape.is_data(r)
        )
        return any(own & values_in(text).keys() for text in later)

    def _consult_legend(self) -> None:
        """Take units from comments such as "P1 - chord [mm]" and "Units: mm, m/s, N"."""
        bare = {h.name: i for i, h in enumerate(self.headings) if h.name and not h.unit}
        for row in self.preamble[-SAMPLE_LINES:] if bare else ():
            units = listed_units(caption_text(row, self.shape.delimiter))
            if len(units) == len(bare) == len(self.headings):
                pairs = zip(self.headings, units, strict=True)
                self.headings = [heading._replace(unit=unit) for heading, unit in pairs]
            line = row.text.lstrip().lstrip("#%!/")
            for entry in re.findall(r'"[^"]*"|[^,;\t]+', line):
                legend = _LEGEND.fullmatch(entry.strip(' "\r\n'))
                if legend and legend["name"] in bare:
                    self._describe(bare[legend["name"]], legend["meaning"] or legend[0])

    def _describe(self, index: int, text: str) -> None:
        heading, (meaning, unit, _) = self.headings[index], split_heading(text)
        if unit and is_unit(unit) and meaning[:1].isalpha():
            self.descriptions[heading.name] = meaning
            # Ansys writes m/s as "m s^-1".
            self.headings[index] = heading._replace(
                unit=re.sub(r"^(\w+) (\w+)\^-1$", r"\1/\2", unit)
            )


def _is_label(cell: str, name: str) -> bool:
    """In a row of units: the word "Units", or a name that a sheet merges over both rows."""
    return UNITS_LABEL.fullmatch(cell) is not None or (cell == name and not is_unit(cell))


def _without_labels(units: Row, names: Row) -> Row:
    pairs = zip(units.cells, chain(names.cells, repeat("")), strict=False)
    return units._replace(cells=["" if _is_label(*pair) else pair[0] for pair in pairs])


def _rows_up_to(source: str, rows: Iterator[Row], line: int) -> list[Row]:
    above: list[Row] = []
    for row in rows:
        above = [*above[-50:], row]
        if row.line >= line:
            break
    if not above or above[-1].line != line:
        raise InputError(f"{source}: line {line} is empty. {_HEADER_CURE}")
    return above


def _with_percent_as_unit(row: Row, shape: Shape) -> Row:
    """A row of units that starts with "%" only looks like a comment."""
    is_units = row.is_comment and row.cells[:1] == ["%"] and len(row.cells) == shape.width
    return row._replace(is_comment=False) if is_units and all(map(is_unit, row.cells)) else row


def _first_data_row(sample: list[Row], shape: Shape) -> int:
    if not shape.numeric:
        return next((i for i, row in enumerate(sample) if not row.is_comment), len(sample)) + 1
    for index, row in enumerate(sample):
        if (not row.is_comment or re.match(r"#\d", row.text)) and shape.is_data(row):
            return index
    return next(i for i, row in enumerate(sample) if len(row.cells) == shape.width) + 1


def _repeated(headings: list[Heading]) -> list[str]:
    counts = Counter(heading.name for heading in headings if heading.name)
    return [name for name, count in counts.items() if count > 1]
