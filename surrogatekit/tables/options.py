"""What the caller of `read_table` has said about a file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from surrogatekit.common import InputError, check_choice
from surrogatekit.tables.numbers import is_number, to_float

Markers = float | str | Iterable[float | str]


@dataclass(frozen=True)
class Missing:
    """The user's markers: words for every column, and numbers by column, None standing for all."""

    words: frozenset[str]
    numbers: Mapping[str | None, list[float]]

    @classmethod
    def of(cls, given: Markers | Mapping[str, Markers]) -> "Missing":
        by_column: Mapping[Any, Any] = given if isinstance(given, Mapping) else {None: given}
        words: set[str] = set()
        numbers: dict[str | None, list[float]] = {}
        for name, markers in by_column.items():
            is_list = isinstance(markers, Iterable) and not isinstance(markers, str)
            for marker in markers if is_list else [] if markers is None else [markers]:
                if isinstance(marker, str) and not is_number(marker.strip()):
                    words.add(marker.strip().casefold())
                elif isinstance(marker, str | Real):
                    value = to_float(marker.strip()) if isinstance(marker, str) else float(marker)
                    numbers.setdefault(name, []).append(value)
                else:
                    raise InputError(
                        f'missing has {marker!r}. Give numbers or words: [-1, "FAIL"].'
                    )
        return cls(frozenset(words), numbers)

    def blank(self, name: str, column: np.ndarray) -> np.ndarray:
        """The column with NaN in place of its markers."""
        markers = [*self.numbers.get(None, ()), *self.numbers.get(name, ())]
        if not markers or column.dtype.kind not in "fiu":
            return column
        with np.errstate(over="ignore"):
            # Single precision holds 1e30 as 1.00000002e30.
            found = np.isin(column, np.array(markers, "f4" if column.dtype == "f4" else float))
        return np.where(found, np.nan, column) if found.any() else column


@dataclass(frozen=True)
class Options:
    """The arguments of `read_table`, checked. `text` is in lower case."""

    text: frozenset[str]
    header: int | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    missing: Missing
    layout: str | None

    def __post_init__(self) -> None:
        header, delimiter = self.header, self.delimiter
        if header is not None and (type(header) is not int or header < 0):
            raise InputError(
                f"header is {header!r}. Give a line number from 1, or 0 for no header."
            )
        if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
            raise InputError(f'delimiter is {delimiter!r}. Give one character, such as ";".')
        if self.decimal is not None:
            check_choice("decimal mark", self.decimal, ".,")
        if self.layout is not None:
            check_choice("layout", self.layout, ("rows", "map"))

    def for_unrolled(self) -> "Options":
        """An unrolled map has a header of our own making."""
        return replace(self, header=None)
