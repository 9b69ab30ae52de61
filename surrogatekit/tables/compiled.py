"""Long, clean text tables, read by pandas's compiled parser once their layout is known.

Our own reader takes the first lines. Wherever the rest may hold anything that it would treat
specially, or pandas disagrees with it on those lines, it gets the whole file instead.
"""

import io
import re
import warnings
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import xarray as xr
from pandas.api.types import is_string_dtype

from surrogatekit.common import MAX_CELLS, MAX_ROWS, ROW, InputError, check_table_size
from surrogatekit.tables.formats import text as plain
from surrogatekit.tables.formats.tecplot import is_tecplot
from surrogatekit.tables.layout.statistics import count_odd_labels, is_statistic
from surrogatekit.tables.numbers import is_number
from surrogatekit.tables.options import Options
from surrogatekit.tables.rows import Reading, read_rows

_HEAD_BYTES, _PIECE_BYTES = 1 << 20, 1 << 18
# The lines that are taken first, and those taken if the former were mostly preamble.
_HEAD_LINES = (60, 600)
_LEAST_HEAD_ROWS = 30
_LAST_ROWS = 30
_MISSING = ["NaN", "nan", "NA", "N/A", "n/a", "#N/A", "null", "NULL"]
# Before 3.1 pandas rounds the last digits wrongly, unless it is asked not to.
_IS_EXACT = tuple(map(int, re.findall(r"\d+", pd.__version__)[:2])) >= (3, 1)
_EXACT: dict[str, Any] = {} if _IS_EXACT else {"float_precision": "round_trip"}
# What our reader would trim from a cell or take for a comment, and the quote that can hide it.
_ODD = b" \t'#%!/\""
_ODD_START = re.compile("\0[\\s'#%!/\ufeff\u200b]")


class _Tally:
    """What the rest of a stream holds, noted piece by piece while that is in the cache."""

    def __init__(self, stream: IO[bytes], *, has_text: bool) -> None:
        self.has_nul = self.has_point = False
        self.has_odd = not has_text  # Numbers need no search.
        newlines = last_newlines = 0
        while piece := stream.read(_PIECE_BYTES):
            newlines += int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n")))
            end = piece[-1000:]
            blank = end[len(end.rstrip()) :]
            last_newlines = blank.count(b"\n") + (last_newlines if blank == piece else 0)
            self.has_nul = self.has_nul or 0 in piece
            self.has_point = self.has_point or b"." in piece
            self.has_odd = self.has_odd or not piece.isascii() or any(o in piece for o in _ODD)
        self.lines = newlines - last_newlines + 1  # Without the empty ones at the end.


def read_clean(
    stream: IO[bytes], file: Path, options: Options, notes: list[str]
) -> xr.Dataset | None:
    """The table, or None if the file is short or not plainly clean."""
    raw = stream.read(_HEAD_BYTES)
    for count in _HEAD_LINES:
        ends = [0, *(end.end() for end in islice(re.finditer(rb"\n", raw), count + 1))]
        if len(ends) < count + 2:
            return None
        own_notes: list[str] = []
        found = _read_head(raw[: ends[count]], count, file, options, own_notes)
        if found:
            break
    else:
        return None
    known, encoding, delimiter = found
    start = ends[known.lines[0] - 1]
    stream.seek(start)
    tally = _Tally(stream, has_text="O" in [c.dtype.kind for c in known.table.values()])
    stream.seek(start)
    most = min(MAX_ROWS, MAX_CELLS // len(known.names))
    # pandas parses on every core, but only a file that it opens itself and reads to the end.
    by_name = isinstance(stream, io.BufferedReader)
    frame = _parsed(
        file.absolute() if by_name else stream,
        delimiter,
        known,
        skiprows=int(known.lines[0]) - 1 if by_name else 0,
        nrows=most + 1 if tally.lines > most else None,
        encoding="cp1252" if encoding == "cp1252" else "utf-8",
        skipinitialspace=b" " in raw[start : ends[count]],
    )
    if frame is None:
        return None
    check_table_size(str(file), *frame.shape)
    columns = [options.missing.blank(n, _values(frame[i])) for i, n in enumerate(known.names)]
    # Between semicolons, 1.500 needs other numbers to show what it means.
    is_doubtful = delimiter == ";" and not known.mark and tally.has_point
    if is_doubtful or tally.has_nul or tally.lines != len(columns[0]):
        return None
    if not _agrees(columns, known, options) or not _are_runs(columns):
        return None
    stream.seek(start)
    if _may_have_short_rows(frame, stream, delimiter):
        return None
    if tally.has_odd and any(_has_odd_text(c) for c in columns if c.dtype.kind == "O"):
        return None
    notes += own_notes
    variables = {
        name: xr.Variable(ROW, column, known.table.variables[name].attrs, fastpath=True)
        for name, column in zip(known.names, columns, strict=True)
        if name in known.table
    }
    return xr.Dataset(variables, attrs=known.table.attrs)


def _read_head(
    raw: bytes, count: int, file: Path, options: Options, notes: list[str]
) -> tuple[Reading, str, str] | None:
    """The first lines as a table, its encoding and its delimiter, if they end in plain rows."""
    try:
        encoding = plain.choose_encoding(raw, file, options.encoding, notes)
        lines = list(plain.numbered_lines(raw, encoding, file))
        if encoding not in ("utf-8", "utf-8-sig", "cp1252") or is_tecplot(lines):
            return None
        delimiter = options.delimiter or plain.choose_delimiter(iter(lines))
        rows = plain.split_rows(iter(lines), delimiter, file)
        known = read_rows(str(file), rows, delimiter, options, notes)
    except InputError:
        return None
    is_plain = np.array_equal(known.lines, np.arange(known.lines[0], count + 1))
    is_plain &= len(known.lines) >= _LEAST_HEAD_ROWS and set(known.table) <= set(known.names)
    return (known, encoding, delimiter) if is_plain and len(lines) == count else None


def _parsed(
    source: Path | IO[bytes], delimiter: str, known: Reading, **options: Any
) -> pd.DataFrame | None:
    kinds = [_kind(known.table[n].values) if n in known.table else "float" for n in known.names]
    is_spaced = delimiter == plain.WHITESPACE
    # pandas fills a short row with empty cells, which between spaces are never meant.
    missing = _MISSING if is_spaced else ["", *_MISSING]
    try:
        with warnings.catch_warnings(action="ignore"):
            frame = pd.read_csv(
                source,
                compression=None,
                sep=r"\s+" if is_spaced else delimiter,
                engine="c",
                header=None,
                # Text is parsed faster if pandas finds out for itself that it is text.
                dtype={i: kind for i, kind in enumerate(kinds) if kind != "str"},
                decimal=known.mark or ".",
                keep_default_na=False,
                na_values={i: missing if kind == "float" else [] for i, kind in enumerate(kinds)},
                **options,
                **_EXACT,
            )
    except (ValueError, TypeError):
        return None
    # pandas makes Booleans of True and False, among categories too.
    texts = (
        frame[i].cat.categories if kind == "category" else frame[i]
        for i, kind in enumerate(kinds)
        if kind != "float"
    )
    return frame if frame.shape[1] == len(kinds) and all(map(is_string_dtype, texts)) else None


def _values(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return np.array(column.cat.categories, object)[column.cat.codes.to_numpy()]
    values = np.asarray(column.array)
    # pandas guards its own view, but the frame is ours alone.
    values.flags.writeable = True
    return values


def _kind(head: np.ndarray) -> str:
    if head.dtype.kind == "f":
        return "float"
    return "category" if 2 * len(set(head)) < len(head) else "str"


def _agrees(columns: list[np.ndarray], known: Reading, options: Options) -> bool:
    """Whether pandas read the first rows as we did, and the rest cannot change a column's kind."""
    for name, column in zip(known.names, columns, strict=True):
        if name not in known.table:
            is_same = bool(np.isnan(column).all())
        else:
            head, is_text = known.table[name].values, column.dtype.kind == "O"
            is_same = np.array_equal(column[: len(head)], head, equal_nan=not is_text)
            if is_text and name.casefold() not in options.text:
                is_same &= not any(map(is_number, [*head, *column[-_LAST_ROWS:]]))
        if not is_same:
            return False
    return True


def _are_runs(columns: list[np.ndarray]) -> bool:
    """Whether no row may be a remark or a summary."""
    numeric = [column for column in columns if column.dtype.kind == "f"]
    if not numeric or columns[0][-1] == "" or pd.isna(columns[0][-1]):
        return False
    without_numbers = np.flatnonzero(np.isnan(numeric[0]))
    for column in numeric[1:]:
        without_numbers = without_numbers[np.isnan(column[without_numbers])]
    labels = [label for column in columns[:2] for label in column[-_LAST_ROWS:].tolist()]
    is_summarised = any(isinstance(label, str) and is_statistic(label) for label in labels)
    if columns[0].dtype.kind == "O":
        is_summarised |= count_odd_labels(columns[0][-_LAST_ROWS:].tolist()) > 0
    return not len(without_numbers) and not is_summarised


def _may_have_short_rows(frame: pd.DataFrame, stream: IO[bytes], delimiter: str) -> bool:
    """Only the number of delimiters tells an empty last cell from one that is not there."""
    last = frame.iloc[:, -1]
    if not (last.isna() if last.dtype.kind == "f" else last == "").any():
        return False
    pieces = iter(lambda: stream.read(_PIECE_BYTES), b"")
    found = sum(piece.count(delimiter.encode()) for piece in pieces)
    texts = (column for _, column in frame.items() if column.dtype.kind != "f")
    found -= sum("".join(column.tolist()).count(delimiter) for column in texts)
    return delimiter == plain.WHITESPACE or found != len(frame) * (frame.shape[1] - 1)


def _has_odd_text(column: np.ndarray) -> bool:
    is_repetitive = _kind(column[: _HEAD_LINES[0]]) == "category"
    joined = "\0".join(["", *(set(column) if is_repetitive else column.tolist()), ""])
    has_odd_end = any(space in joined and f"{space}\0" in joined for space in " \t\u00a0\r")
    return has_odd_end or _ODD_START.search(joined) is not None
