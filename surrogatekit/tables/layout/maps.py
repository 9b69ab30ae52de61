"""Wide maps, with one variable along the top and others down the side, unrolled to rows."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from surrogatekit.common import InputError, is_unit, join_heading, quoted, split_heading, unbracket
from surrogatekit.tables.formats.text import WHITESPACE, Row
from surrogatekit.tables.layout.captions import caption_text, values_in
from surrogatekit.tables.layout.shape import trimmed, uncommented
from surrogatekit.tables.layout.statistics import is_statistic, summary_note
from surrogatekit.tables.numbers import is_missing, is_number, is_sweep, to_float
from surrogatekit.tables.options import Options

_ROWS_SEARCHED = 80
_CORNER = re.compile(r"\s*(?:\\+|\bvs\b\.?|/(?![^(\[]*[)\]]))\s*")
# Without "=", only these tell a level ("Mach 0.2") from a column of its own ("Probe 12").
_LEVEL = re.compile(
    r"(?i)[^=]+=[^=]+|[-+.\d]+ ?[^\W\d].*"
    r"|(?:ma?|mach|re|n[12c]?|rpm|speed|alpha|aoa|alt(?:itude)?|fl)"
    r"[ _]?(?:-?\d+[.,]\d|\d{3}| -?\d).*"
)
_WITH_UNIT = re.compile(_LEVEL.pattern + r"|[-+.\d]+ ?°.*")


@dataclass(frozen=True)
class _Axis:
    """The row along the top. `corner` are its cells above the side columns."""

    row: Row
    corner: list[str]
    levels: list[str]
    name: str
    value_unit: str = ""

    @property
    def width(self) -> int:
        return len(self.corner) + len(self.levels)


@dataclass(frozen=True)
class _Map:
    """`sides` are the columns that say where a row is; `labels` the rows that named things."""

    axis: _Axis
    sides: list[int]
    names: list[str]
    labels: list[Row]
    value: str
    has_named_rows: bool

    def units_when_unrolled(self, source: str, shown: Mapping[int, str]) -> dict[int, str]:
        """The units that a sheet's formats show, moved to the columns of the long table."""
        cells = {unit for index, unit in shown.items() if index >= len(self.axis.corner)}
        if len(cells) > 1:
            raise InputError(f"{source}: the map shows {quoted(sorted(cells))}. Give it one unit.")
        units = [*(shown.get(side, "") for side in self.sides), "", *cells]
        return dict(enumerate(units))


def unrolled(
    source: str, rows: Iterator[Row], delimiter: str, options: Options, notes: list[str]
) -> tuple[Iterator[Row], _Map | None]:
    """One row for each cell if the table is a map, and that map."""
    is_asked = options.layout == "map"
    if options.layout == "rows" or (options.header is not None and not is_asked):
        return rows, None
    head = list(islice(rows, _ROWS_SEARCHED + (options.header or 0)))
    found = _find(head, delimiter, is_asked, options.header or 0)
    if found is None and is_asked:
        raise InputError(
            f"{source} was not understood as a map. It needs a row of different numbers "
            "along the top, and under it rows that start with a number."
        )
    if found is None:
        return chain(head, rows), None
    if sum("\\" in cell for cell in found.axis.corner) > 1:
        raise InputError(
            f"{source}, line {found.axis.row.line}: there are maps side by side. Put each in a "
            "file of its own."
        )
    names = [name or f"column_{i}" for i, name in enumerate(found.names, 1)]
    if not is_asked and (names != found.names or found.axis.name):
        notes.append(
            f"{source} was read as a map, with {quoted(names[:-1])} down the side and "
            f'"{names[-1]}" along line {found.axis.row.line}. To name them, write "alt\\Mach" in '
            "the corner. If it is no map, give layout=rows."
        )
    return _long_rows(source, chain(head, rows), found, names, delimiter, notes), found


def _find(head: list[Row], delimiter: str, is_asked: bool, first_line: int) -> _Map | None:
    for index, row in enumerate(head):
        if row.line < first_line or (row.is_comment and "\\" not in row.text):
            continue
        below = [other for other in head[index + 1 : index + 8] if not other.is_comment]
        # pandas gives the name of the side a row of its own.
        side_names = [r for r in below[:1] if not any(map(is_number, r.cells))]
        below = below[len(side_names) :]
        axis = _axis(uncommented(row, delimiter), below[0], delimiter, is_asked) if below else None
        above = [other for other in head[:index] if not other.is_comment][-3:]
        if axis and (found := _as_map(axis, above, side_names, below, delimiter, is_asked)):
            return found
        follows_numbers = _is_numbers(above[-1]) if above else is_number(row.cells[0])
        if not row.is_comment and _is_numbers(row) and follows_numbers:
            return None  # The data has begun.
    return None


def _is_numbers(row: Row) -> bool:
    return sum(map(is_number, row.cells)) > max(len(row.cells) / 2, 1)


def _axis(row: Row, below: Row, delimiter: str, is_asked: bool = False) -> _Axis | None:
    """The row as an axis over the row below, if it ends in levels that all differ."""
    cells, count = trimmed(row.cells), 0
    is_bare = bool(cells) and is_number(cells[-1])
    is_level = _WITH_UNIT if is_asked or "\\" in "".join(cells[:2]) else _LEVEL
    while count < len(cells) and (is_number if is_bare else is_level.fullmatch)(cells[-1 - count]):
        count += 1
    if is_asked and count == len(cells) == len(trimmed(below.cells)):
        count -= 1  # MATLAB's maps have a number in the corner.
    corner, levels = cells[: len(cells) - count], cells[len(cells) - count :]
    name = value_unit = ""
    if delimiter == WHITESPACE and len(corner) != (sides := len(below.cells) - count):
        corner = [" ".join(corner)] if sides == 1 else []
    if count < 2 or not corner:
        return None
    if not is_bare:
        headings = [split_heading(level) for level in levels]
        values = [item for heading in headings for item in values_in(heading.name).items()]
        kinds = {
            (key, value.unit, h.unit) for (key, value), h in zip(values, headings, strict=False)
        }
        if len(values) != count or len(kinds) > 1 or not all(is_number(v.cell) for _, v in values):
            return None
        key, unit, value_unit = kinds.pop()
        levels, name = [value.cell for _, value in values], join_heading(key, unit)
    if len(set(levels)) < len(levels):
        return None
    return _Axis(
        row, ["" if is_missing(c) or is_number(c) else c for c in corner], levels, name, value_unit
    )


def _as_map(
    axis: _Axis,
    above: list[Row],
    side_names: list[Row],
    below: list[Row],
    delimiter: str,
    is_asked: bool,
) -> _Map | None:
    edge, first = len(axis.corner), below[0].cells
    if len(first) < axis.width or len(trimmed(first)) > axis.width:
        return None
    sides = [i for i in range(edge) if is_number(first[i]) or (axis.corner[i] and first[i])]
    is_declared = is_asked or "\\" in axis.corner[-1]
    if not sides or not (is_declared or is_number(first[sides[-1]])):
        return None
    if not all(is_number(cell) or is_missing(cell) for cell in first[edge:]):
        return None
    names, labels = _names(axis, sides, above, side_names, first, delimiter)
    under_levels = {cell for row in side_names for cell in row.cells[edge:] if cell}
    is_named = len(under_levels) == 1 and delimiter != WHITESPACE
    value = under_levels.pop() if is_named else "value"
    value = (
        _with_unit("value", value)
        if "\\" in axis.corner[-1] and is_unit(unbracket(value))
        else value
    )
    found = _Map(axis, sides, names, labels, value, not is_number(first[sides[-1]]))
    if is_declared:
        return found
    # Under a full header, this is a first run with a gap in it.
    if any(_is_full_header(row, axis.width) for row in above) and not axis.name:
        return None
    if above and _is_numbers(above[-1]) and len(above[-1].cells) >= axis.width:
        return None
    if all(names) and not axis.name:
        return found
    if not _is_monotonic(axis.levels):
        return None
    steps = np.diff([0, *map(to_float, axis.levels)])
    if (steps[1:] == 1).all() and steps[0] in (0, 1):
        return None  # These number the columns.
    is_indented = delimiter != WHITESPACE or any(axis.corner) or _indent(axis.row) > 1
    is_indented |= axis.row.cells[0].lower() == "nan"
    keys = [row.cells[sides[0]] for row in below[:3] if len(row.cells) >= axis.width]
    keys = list(dict.fromkeys(key for key in keys if is_number(key)))
    return found if is_indented and (len(sides) > 1 or _is_monotonic(keys)) else None


def _names(
    axis: _Axis,
    sides: list[int],
    above: list[Row],
    side_names: list[Row],
    first: list[str],
    delimiter: str,
) -> tuple[list[str], list[Row]]:
    """The names of the side columns and then of the axis, and the rows that gave them."""
    names, top, labels = [axis.corner[i] for i in sides], axis.name, list(side_names)
    corner = names[-1]
    parts = _CORNER.split(corner)
    if side_names and "\\" not in corner:
        end = None if delimiter == WHITESPACE else len(axis.corner)
        cells = [cell for cell in side_names[0].cells[:end] if cell]
        cells = [" ".join(cells)] if len(sides) == 1 else cells
        names, top = (cells, top or corner) if len(cells) == len(sides) else (names, top)
    elif len(parts) == 2 and ("\\" in corner or not (top or _has_unit_after_slash(corner))):
        # Under a corner that names both, a row of words gives units.
        unit = "".join(row.cells[sides[-1]] for row in side_names if len(row.cells) > sides[-1])
        names[-1], top = _with_unit(parts[0], unit), _with_unit(parts[1], split_heading(top).unit)
    if above and not top:
        cells, edge = _over(above[-1], axis, delimiter), len(axis.corner)
        if (
            len(words := set(filter(None, cells[edge:]))) == 1
            and len(set(cells) - {""}) <= edge + 1
        ):
            top, labels = words.pop(), [*labels, above[-1]]
            names = [name or cells[i] for name, i in zip(names, sides, strict=True)]
    # In a sheet, the name of the side often stands to the left of its numbers.
    if not names[0] and sides[0] and not is_number(first[sides[0] - 1]):
        names[0] = first[sides[0] - 1]
    return [*names, top], labels


def _with_unit(heading: str, unit: str) -> str:
    unit = unbracket(unit)
    is_new = unit and is_unit(unit) and not split_heading(heading).unit
    return join_heading(heading, unit) if is_new else heading


def _has_unit_after_slash(text: str) -> bool:
    return is_unit(text) or text.endswith(f"/{split_heading(text).unit}")


def _over(row: Row, axis: _Axis, delimiter: str) -> list[str]:
    """The cells of the row above the axis, in the axis's columns."""
    if delimiter != WHITESPACE:
        return row.cells + [""] * axis.width
    phrases = re.split(r"\s{2,}|\t", row.text.strip())
    is_over_levels = _indent(row) >= axis.row.text.find(axis.levels[0]) - 1 > 0
    phrases = [""] * len(axis.corner) + phrases if is_over_levels else phrases
    return phrases + [""] * axis.width


def _long_rows(
    source: str,
    rows: Iterator[Row],
    found: _Map,
    names: list[str],
    delimiter: str,
    notes: list[str],
) -> Iterator[Row]:
    """A header for each map, a row for each cell, and every other line as a comment."""
    unit, labels = found.axis.value_unit, [row.cells for row in found.labels]
    value = join_heading(found.value, unit) if unit else found.value
    axis, side = None, found.sides[-1]
    for row in rows:
        is_row = axis is not None and not row.is_comment and "=" not in row.cells
        if row.line == found.axis.row.line:
            axis = found.axis
            yield Row(row.line, [*names, value])
        elif axis and (again := _next_axis(uncommented(row, delimiter), found, delimiter)):
            axis = again
            yield Row(row.line, [*names, value])
        elif axis and is_row and any(map(is_number, row.cells[side : side + 1])):
            yield from _cells_of(source, row, axis, found.sides, delimiter)
        elif axis and is_row and sum(map(is_number, row.cells)) >= len(axis.levels):
            label = next(filter(None, row.cells))
            if is_statistic(label):
                notes.append(summary_note(source, row.line, [label]))
            elif found.has_named_rows and row.cells[side] and "\\" not in label:
                yield from _cells_of(source, row, axis, found.sides, delimiter)
            else:
                raise InputError(
                    f'{source}, line {row.line}: "{label}" stands where the map needs a value of '
                    f'"{names[-2]}". Put another map or table in a file of its own.'
                )
        elif row.cells not in labels:
            text = caption_text(row, delimiter)
            title, rest = _parted_title(text)
            value = title or value
            if rest:
                yield Row(row.line, ["#"], f"# {rest}", is_comment=True)


def _parted_title(text: str) -> tuple[str, str]:
    """In "Thrust [kN] at PLA = 50", the heading of the map's cells and what else is said."""
    parted = re.fullmatch(r"(.*?[)\]])(?:,| at| for)? +(.*\d.*)", text)
    for title, rest in [(text, ""), *([parted.groups()] if parted else [])]:
        unit = split_heading(title).unit
        if unit and is_unit(unit) and not values_in(title) and not re.match(r"[-+=:.\d]", rest):
            return title, rest
    return "", text


def _next_axis(row: Row, found: _Map, delimiter: str) -> _Axis | None:
    """The row as the axis of a further map, which has the same corner as the first."""
    first = found.axis
    if delimiter == WHITESPACE and not any(first.corner):
        # With nothing in the corner, only the indent tells it from a row of the map.
        is_same = len(row.cells) < first.width and _indent(row) >= _indent(first.row) - 2 > 0
    else:
        lead = len(trimmed(first.row.cells)) - len(first.levels)
        is_same = row.cells[:lead] == first.row.cells[:lead] and not is_number(row.cells[lead - 1])
        is_same = is_same or row.cells == first.row.cells
    count = len(first.levels) if first.name else sum(map(is_number, row.cells))
    axis = _axis(row, Row(0, ["0"] * (len(first.corner) + count)), delimiter) if is_same else None
    return first if is_same and row.cells == first.row.cells else axis


def _indent(row: Row) -> int:
    text = row.text.expandtabs()
    return len(text) - len(text.lstrip())


def _cells_of(
    source: str, row: Row, axis: _Axis, sides: list[int], delimiter: str
) -> Iterator[Row]:
    count = len(trimmed(row.cells))
    if count > axis.width or (count < axis.width and delimiter == WHITESPACE):
        raise InputError(
            f"{source}, line {row.line}: there are {count} cells, but the map has {axis.width} "
            'columns. Write "NaN" for a missing value.'
        )
    keys, values = [row.cells[i] for i in sides], row.cells[len(axis.corner) :] + [""] * axis.width
    for level, value in zip(axis.levels, values, strict=False):
        yield Row(row.line, [*keys, level, value])


def _is_full_header(row: Row, width: int) -> bool:
    names = {cell for cell in row.cells if cell and not is_number(cell)}
    return len(names) >= width - (row.cells[0] == "" and width > 3) and "=" not in names


def _is_monotonic(cells: Sequence[str]) -> bool:
    mark = "," if any(re.search(r",(?:\d\d?|\d{4,})\b|\b0,", cell) for cell in cells) else "."
    return is_sweep([to_float(cell, mark) for cell in cells])
