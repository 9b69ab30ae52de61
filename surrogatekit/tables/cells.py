"""From columns of cells to columns of numbers or text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.dtypes import StringDType

from surrogatekit.common import InputError, check_table_size, quoted, unguard
from surrogatekit.tables.formats.text import Row
from surrogatekit.tables.numbers import (
    FAILURES,
    SPELLINGS,
    is_ambiguous,
    is_missing,
    is_number,
    proven_marks,
    to_float,
    to_floats,
)

_BLOCK_CELLS = 4_000
_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True, eq=False)
class Cells:
    """The body of a table, still as text, with the line of each row."""

    source: str
    lines: np.ndarray
    blocks: list[np.ndarray]

    @classmethod
    def gather(cls, source: str, rows: Iterator[Row], width: int) -> "Cells":
        lines, blocks, count = [], [], 0
        # Python strings would take five times the memory, so each block is packed at once.
        while block := list(islice(rows, max(_BLOCK_CELLS // width, 200))):
            count += len(block)
            check_table_size(source, count, width)
            lines.append(np.array([row.line for row in block]))
            blocks.append(np.array([row.cells for row in block], dtype=StringDType()))
        if not blocks:
            raise InputError(f"{source} has no rows of data. Give a table with data in it.")
        return cls(source, np.concatenate(lines), blocks)

    @property
    def width(self) -> int:
        return int(self.blocks[0].shape[1])

    def gaps(self) -> np.ndarray:
        """For each row but the first, whether lines without data stand right above it."""
        skipped = np.diff(self.lines) - 1
        if skipped.any():
            breaks = [np.strings.count(block, "\n").sum(axis=1) for block in self.blocks]
            skipped = skipped - np.concatenate(breaks)[:-1]
        return np.asarray(skipped > 0)

    def without(self, rows: Sequence[int]) -> "Cells":
        kept = np.ones(len(self.lines), bool)
        kept[list(rows)] = False
        parts = np.split(kept, np.cumsum([len(block) for block in self.blocks[:-1]], dtype=int))
        blocks = [block[part] for block, part in zip(self.blocks, parts, strict=True)]
        return Cells(self.source, self.lines[kept], blocks)

    def row(self, index: int) -> list[str]:
        for block in self.blocks:
            if index < len(block):
                return list(block[index].tolist())
            index -= len(block)
        raise IndexError(index)

    def column(self, index: int) -> np.ndarray:
        return np.concatenate([block[:, index] for block in self.blocks])

    def locate(self, index: int, name: str, cell: str) -> str:
        line = self.lines[
            (np.strings.rstrip(self.column(index), "% ") == cell.rstrip("% ")).argmax()
        ]
        return f'{self.source}, line {line}: {quoted([cell])} in column "{name}"'


class Converter:
    """Decides each column's type and decimal mark, from its own cells and then from the others'."""

    def __init__(
        self,
        cells: Cells,
        names: Sequence[str],
        delimiter: str,
        decimal: str | None,
        markers: frozenset[str],
    ) -> None:
        """`markers` are the user's words for a missing value, in lower case."""
        self._cells, self._names, self._markers = cells, names, markers
        self._delimiter, self._decimal = delimiter, decimal
        self._proven: set[str] = set()
        self.percent: set[int] = set()
        self.notes: list[str] = []

    @property
    def mark(self) -> str | None:
        """The decimal mark, if the user or the converted columns leave no doubt of it."""
        return self._decimal or (min(self._proven) if len(self._proven) == 1 else None)

    def convert(self, text: set[int]) -> list[np.ndarray]:
        """All the columns. Those in `text` stay text whatever they hold."""
        indices = range(len(self._names))
        columns = [self._text(i) if i in text else self._by_own_cells(i) for i in indices]
        return [
            self._by_other_columns(i) if column is None else column
            for i, column in enumerate(columns)
        ]

    def _text(self, index: int) -> np.ndarray:
        return np.array([unguard(cell) for cell in self._cells.column(index).tolist()], object)

    def _by_own_cells(self, index: int) -> np.ndarray | None:
        """The column, or None if every mark in it could be read in two ways."""
        column = self._cells.column(index)
        if (plain := self._plain(column)) is not None:
            return plain
        cells, name = self._bare(index), self._names[index]
        present = [cell for cell in dict.fromkeys(cells) if not is_missing(cell)]
        words = [cell for cell in present if not is_number(cell) or cell.endswith("%")]
        if words or (not present and self._failures(index)):
            self.percent.discard(index)
            words = [cell for cell in words if not is_number(cell)] or words[:1]
            if words and 2 * len(words) <= len(present):
                self.notes.append(
                    f"{self._cells.locate(index, name, words[0])} is not a number, so the whole "
                    "column was kept as text. Correct it, or give it as `missing` if it marks a "
                    "failed run."
                )
            return self._text(index)
        if failures := self._failures(index):
            self.notes.append(
                f"{self._cells.locate(index, name, failures[0])} was taken as a missing value"
                + (f", as were {len(failures) - 1} more." if len(failures) > 1 else ".")
            )
        proofs = proven_marks(present)
        marks = set(proofs) | ({self._decimal} if self._decimal else set())
        if len(marks) > 1:
            odd = "," if self._decimal != "," else "."
            raise InputError(
                f"{self._cells.locate(index, name, proofs[odd])} has a decimal {_MARK_NAMES[odd]}, "
                "but the column is read with the other decimal mark. Use one mark throughout."
            )
        self._proven |= marks
        if not marks and any(map(is_ambiguous, present)):
            return None
        return to_floats(cells, marks.pop() if marks else ".")

    def _plain(self, column: np.ndarray) -> np.ndarray | None:
        """The quick way, for numbers that differ from Python's in no more than the mark."""
        for mark in [self._decimal] if self._decimal else ".,":
            other = "," if mark == "." else "."
            try:
                spelled = column if mark == "." else np.strings.replace(column, ",", ".")
                numbers = np.where(spelled == "", "nan", spelled).astype(float)
            except ValueError:
                continue
            if any((np.strings.find(column, odd) >= 0).any() for odd in ("_", other)):
                continue
            marked = column[np.strings.find(column, mark) >= 0]
            if len(marked) and not self._decimal:
                if not proven_marks(marked[:50].tolist()):
                    return None
                self._proven.add(mark)
            return numbers
        return None

    def _failures(self, index: int) -> list[str]:
        """The cells that say a run failed, in words that the user has not named."""
        unnamed = FAILURES - self._markers
        return [cell for cell in self._cells.column(index).tolist() if cell.casefold() in unnamed]

    def _bare(self, index: int) -> list[str]:
        """The cells, without markers, and without the percent sign if every one has it."""
        markers = self._markers | FAILURES
        cells = ["" if c.casefold() in markers else c for c in self._cells.column(index).tolist()]
        present = [cell for cell in cells if not is_missing(cell)]
        if present and all(cell.endswith("%") for cell in present):
            self.percent.add(index)
            return [cell.removesuffix("%").rstrip() for cell in cells]
        return cells if self._delimiter else self._in_percent(index, cells, present)

    def _in_percent(self, index: int, cells: list[str], present: list[str]) -> list[str]:
        """A sheet stores 20 % as 0.2, so a fraction whose format was forgotten is one of them."""
        bare = [cell for cell in present if not cell.endswith("%")]
        are_numbers = all(SPELLINGS["."].fullmatch(cell.removesuffix("%")) for cell in present)
        if len(bare) == len(present) or not are_numbers or max(abs(to_floats(bare, "."))) > 1:
            return cells
        self.percent.add(index)
        self.notes.append(
            f"{self._cells.locate(index, self._names[index], bare[0])} stands among percentages, "
            "and was read as a fraction. Give the whole column one format."
        )
        fractions = {cell: f"{100 * to_float(cell):.14e}" for cell in bare}
        return [fractions.get(cell, cell.removesuffix("%")) for cell in cells]

    def _by_other_columns(self, index: int) -> np.ndarray:
        cells = self._bare(index)
        examples = {cell[-4]: cell for cell in reversed(cells) if is_ambiguous(cell)}
        cell = examples.get(",") or examples["."]
        where = self._cells.locate(index, self._names[index], cell)
        marks = set(self._proven)
        # Where commas or spaces part the cells, a point is a decimal point unless proved otherwise.
        if not marks and self._delimiter != ";" and "," not in examples:
            marks = {"."}
        if len(marks) != 1:
            raise InputError(
                f"{where} is ambiguous: it may be {cell[:-4]}.{cell[-3:]} or "
                f'{cell[:-4]}{cell[-3:]}. Give the decimal mark ("." or ",") as `decimal`, or save '
                "the numbers without thousands separators and with another number of decimals."
            )
        mark = marks.pop()
        if cell[-4] != mark:
            self.notes.append(
                f"{where} was read as {cell[:-4]}{cell[-3:]}, because the other columns have "
                f"decimal {_MARK_NAMES[mark]}s."
            )
        return to_floats(cells, mark)
