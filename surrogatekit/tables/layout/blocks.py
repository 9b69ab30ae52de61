"""Blocks of rows: their headings become columns, and their units are made the same."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from surrogatekit.common import InputError, convert, quoted
from surrogatekit.tables.cells import Cells
from surrogatekit.tables.layout.body import Break
from surrogatekit.tables.layout.captions import BLOCK, Value, matching_key, values_in
from surrogatekit.tables.numbers import is_number, is_sweep, to_float

# A column and its unit.
Column = tuple[np.ndarray, str]


def in_one_unit(
    source: str, breaks: Sequence[Break], lines: np.ndarray, index: int, column: Column
) -> np.ndarray:
    """The column at `index`, with every block converted to the unit of the first."""
    values, unit = column
    headed = [between for between in breaks if between.headings]
    starts = np.searchsorted(lines, [*(between.line for between in headed), lines[-1] + 1])
    for between, (start, end) in zip(headed, pairwise(starts), strict=True):
        name, own, _ = (between.headings or [])[index]
        if own in ("", unit) or values.dtype.kind != "f":
            continue
        where = f'{source}, line {between.header_line}: column "{name}"'
        if not unit:
            raise InputError(f'{where} is in "{own}" here, and has no unit above. Give it one.')
        values[start:end] = _converted(where, values[start:end], own, unit)
    return values


def lone_numbers_as_breaks(cells: Cells, breaks: list[Break], notes: list[str]) -> Cells:
    """Take rows such as "8000,," for headings, if each stands above a sweep and is no part of it.

    Otherwise they are runs that failed.
    """
    if cells.width < 2 or len(breaks) > 1 or any(cells.row(0)[1:]):
        return cells
    first = cells.column(0).tolist()
    lone = np.flatnonzero(np.all([cells.column(i) == "" for i in range(1, cells.width)], axis=0))
    if not all(map(is_number, first)) or not 1 < len({first[row] for row in lone}) == len(lone):
        return cells
    blocks = np.split(np.array([to_float(cell) for cell in first]), lone[1:])
    if not all(len(block) > 2 and is_sweep(block[1:]) for block in blocks):
        return cells
    is_restarted = not is_sweep(np.concatenate([block[1:] for block in blocks]))
    if all(map(is_sweep, blocks)) and not (is_restarted and is_sweep([b[0] for b in blocks])):
        return cells
    breaks[0].captions.append(first[0])
    breaks += [Break(cells.lines[row + 1], [first[row]]) for row in lone[1:]]
    notes.append(
        f"{cells.source}: the lone numbers on line {cells.lines[0]} and below were taken to head "
        f'blocks, and are the column "{BLOCK}". If they are runs, give layout=rows.'
    )
    return cells.without(lone.tolist())


def note_ditto_blanks(source: str, table: Mapping[str, np.ndarray], notes: list[str]) -> None:
    """Point out a column that is filled only where the next one starts its sweep again."""
    numeric = [(name, column) for name, column in table.items() if column.dtype.kind == "f"]
    for (name, column), (_, swept) in pairwise(numeric[:3]):
        is_given = ~np.isnan(column)
        is_sparse = is_given[0] and not is_given.all() and not np.isnan(swept).any()
        if is_sparse and _start_again(np.cumsum(is_given), {"": swept}):
            notes.append(
                f'{source}: "{name}" is given only in the first row of each group, as when merged '
                "cells are saved as text, and is missing in the others. Fill it down."
            )


def heading_columns(
    cells: Cells,
    breaks: Sequence[Break],
    table: Mapping[str, np.ndarray],
    mark: str,
    notes: list[str],
) -> dict[str, Column]:
    """What tells the blocks apart, for each row. `mark` is the table's decimal mark."""
    source, lines, found = cells.source, cells.lines, dict[str, Column]()
    if len(breaks) > 1:
        block = np.searchsorted([between.line for between in breaks], lines, side="right") - 1
        values = [_values(between) for between in breaks]
        found = varying(source, values, mark)
        if found and (unheaded := _unheaded_sweeps(values, block, table)):
            for column, _ in found.values():
                column[unheaded] = np.nan if column.dtype.kind == "f" else ""
            notes.append(
                f"{source}: the rows start again at line {breaks[unheaded[0]].line} with no value "
                f"of {quoted(found)} above them, so it is missing there. Give it, or remove them."
            )
        found = found or _titles(breaks, block, table)
        found = {name: (column[block], unit) for name, (column, unit) in found.items()}
        for between, own in zip(breaks, values, strict=True):
            new = [k for k, v in own.items() if v.is_assigned and is_number(v.cell)]
            if new := [key for key in new if not matching_key(key, [*values[0], *table])]:
                notes.append(
                    f'{source}: "{new[0]}" is given above line {between.line}, but not above the '
                    "first rows, so it was not made a column. Give it above every block."
                )
                break
    after_gap = np.concatenate([[0], np.cumsum(cells.gaps())])
    if not found and _start_again(after_gap, table):
        notes.append(
            f"{source}: the rows start again at line {lines[(after_gap == 1).argmax()]}, and "
            f"nothing tells the {after_gap[-1] + 1} blocks apart. If they differ, put a line "
            'such as "# N = 95 %" above each.'
        )
    return {
        f"{name}_of_block" if name in table else name: column
        for name, column in found.items()
        if name not in table or not np.array_equal(column[0], table[name])
    }


def varying(source: str, blocks: Sequence[Mapping[str, Value]], mark: str) -> dict[str, Column]:
    """The values of the first block that others change, by block. A value holds until it does."""
    first = blocks[0]
    series = {key: [value] for key, value in first.items() if key.casefold() != "page"}
    for block in blocks[1:]:
        own = {matching_key(key, list(first)): value for key, value in block.items()}
        for key, values in series.items():
            values.append(own.get(key, values[-1]))
    columns = {}
    for key, values in series.items():
        shortest = min([key, *(k for b in blocks for k in b if key.endswith(f" {k}"))], key=len)
        column = _column(f'{source}: "{key}"', values, mark)
        if len(set(column[0].tolist())) > 1:
            columns[shortest] = column, values[0].is_assigned
    # "Block 2: N = 100" numbers the blocks as well.
    counts = [
        key
        for key, ((column, _), is_assigned) in columns.items()
        if not is_assigned and column.dtype.kind == "f" and (np.diff(column) == 1).all()
    ]
    counts = counts if len(counts) < len(columns) else []
    return {key: column for key, (column, _) in columns.items() if key not in counts}


def _unheaded_sweeps(
    values: Sequence[Mapping[str, Value]], block: np.ndarray, table: Mapping[str, np.ndarray]
) -> list[int]:
    """Blocks such as a surge line, which give no value and do not continue the one above."""
    keys, starts = list(values[0]), np.searchsorted(block, np.arange(len(values) + 1))
    swept, found = next((c for c in table.values() if c.dtype.kind == "f"), block), []
    for index, own in enumerate(values[1:], 1):
        rows = slice(starts[index - 1], starts[index + 1])
        is_headed = any(matching_key(key, keys) for key in own)
        if not is_headed and _start_again(block[rows], {"": swept[rows]}):
            found.append(index)
    return found


def _values(between: Break) -> dict[str, Value]:
    return {key: value for text in between.captions for key, value in values_in(text).items()}


def _column(where: str, values: Sequence[Value], mark: str) -> Column:
    if not all(is_number(value.cell) for value in values):
        return np.array([f"{cell} {unit}".strip() for cell, unit, _ in values], object), ""
    unit = next((value.unit for value in values if value.unit), "")
    numbers = [_converted(where, to_float(v.cell, mark), v.unit or unit, unit) for v in values]
    return np.array(numbers), unit


def _converted(where: str, values: np.ndarray | float, unit: str, target: str) -> np.ndarray:
    try:
        return convert(values, unit, target)
    except InputError as error:
        raise InputError(f"{where} changes its unit from block to block. {error}") from None


def _titles(
    breaks: Sequence[Break], block: np.ndarray, table: Mapping[str, np.ndarray]
) -> dict[str, Column]:
    """The line above each block, if each has its own and they are more than remarks."""
    titles = [between.captions[-1] if between.captions else "" for between in breaks]
    if not all(titles) or len(set(titles)) < len(titles) or titles[1].casefold().startswith("page"):
        return {}
    is_parted = all(between.headings for between in breaks[1:]) or _start_again(block, table)
    return {BLOCK: (np.array(titles, object), "")} if is_parted else {}


def _start_again(block: np.ndarray, table: Mapping[str, np.ndarray]) -> bool:
    """Whether each block sweeps the first column anew, and no column is constant in each."""
    starts = np.flatnonzero(np.diff(block)) + 1
    numeric = [column for column in table.values() if column.dtype.kind == "f"]
    if not numeric or not len(starts) or np.diff([0, *starts, len(block)]).min() < 2:
        return False
    steps, is_within = np.diff(numeric[0]), np.diff(block) == 0
    sign = np.sign(steps[is_within].sum())
    if not ((sign * steps[is_within] >= 0).all() and (sign * steps[~is_within] < 0).all()):
        return False
    changes = (column[1:] != column[:-1] for column in table.values())
    return not any(change.any() and not change[is_within].any() for change in changes)
