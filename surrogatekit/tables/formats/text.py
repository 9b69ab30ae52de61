"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from surrogatekit.common import MAX_LINE_CHARACTERS, MAX_ROWS, InputError, check_limit
from surrogatekit.tables.numbers import is_number

WHITESPACE = " "
SAMPLE_LINES = 2_000

_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMMENT = re.compile(r"\s*(?:#(?!N/A|NV\b|[A-Z/0]+[!?])|%(?![,;\t|])|!|//)")
_RULE = re.compile(r"(?=.*(?:---|===|___))[-=_+|:\s]+|```\w*\s*")
_INVISIBLE = "\ufeff\u200b\x1a"
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|([^ \t\r\n]+)')


class Row(NamedTuple):
    line: int
    cells: list[str]
    text: str = ""
    is_comment: bool = False


def choose_encoding(raw: bytes, file: Path, given: str | None, notes: list[str]) -> str:
    """The encoding that the user or the file declares, else UTF-8, else Windows-1252."""
    declared = given or next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if declared is None and raw[:400].count(0) > len(raw[:400]) / 4:
        even, odd = raw[:400:2].count(0), raw[1:400:2].count(0)
        declared = "utf-16-be" if even > odd else "utf-16-le"
        if min(even, odd) > max(even, odd) / 4:
            raise InputError(f"{file} is not a text table. Save it as CSV, xlsx or NetCDF.")
    for encoding in [declared] if declared else ["utf-8", "cp1252"]:
        try:
            text = raw.decode(encoding)
        except LookupError:
            raise InputError(f'"{given}" is not an encoding. Try "utf-8" or "cp1252".') from None
        except UnicodeError as error:
            line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
            if not declared and _is_mostly_utf8(raw):
                raise InputError(
                    f"{file}, line {line}: a character is not UTF-8, though the others are. "
                    "Type it again and save the file as UTF-8."
                ) from None
            continue
        if (nul := text.find("\0")) >= 0:
            line = text.count("\n", 0, nul) + 1
            raise InputError(
                f"{file}, line {line}: there is a NUL character, so this is not a text table. "
                "Remove it, or save the table as CSV, xlsx or NetCDF."
            )
        # Signs of units are the same in nearly every Windows code page, but letters are not.
        letter = re.search(r"[^\0-\x7f°²³µ·\u00a0]", text) if encoding == "cp1252" else None
        if letter and not declared:
            word = re.split(r'[\s,;|"]', text[max(letter.start() - 20, 0) : letter.end()])[-1]
            word += re.split(r'[\s,;|"]', text[letter.end() : letter.end() + 20])[0]
            notes.append(
                f'{file} is not UTF-8 and was read as Windows-1252. If "{word}" looks '
                "wrong, give its encoding, such as cp1251, cp850 or shift_jis."
            )
        return encoding
    raise InputError(
        f"{file}, line {line}: the text is not {declared or 'UTF-8 or Windows-1252'}. "
        "Give its encoding, such as cp1251, cp850 or shift_jis, or save it as UTF-8."
    )


def check_line_count(raw: bytes, file: Path) -> None:
    lines = max(raw.count(b"\n"), raw.count(b"\r")) - SAMPLE_LINES
    check_limit(str(file), lines, "rows or more", MAX_ROWS, "Split the table.")


def numbered_lines(raw: bytes, encoding: str, file: Path) -> Iterator[tuple[int, str]]:
    stream = io.TextIOWrapper(io.BytesIO(raw), encoding, newline="")
    for number, line in enumerate(iter(lambda: stream.readline(MAX_LINE_CHARACTERS + 1), ""), 1):
        if len(line) > MAX_LINE_CHARACTERS:
            raise InputError(
                f"{file}, line {number}: the limit is {MAX_LINE_CHARACTERS:,} characters a line. "
                "Put each run on a line of its own."
            )
        yield number, line.strip(_INVISIBLE)


def choose_delimiter(lines: Iterator[tuple[int, str]]) -> str:
    """The first delimiter that splits most lines cleanly and sets numbers free."""
    sample = [line for _, line in islice(lines, SAMPLE_LINES) if line.strip()]
    if sample and (declared := re.fullmatch(r'"?sep=(.)"?[\r\n]*', sample[0])):
        return declared[1]
    sample = [line for line in sample if not _COMMENT.match(line)] or sample
    sample = [line[:5_000] for line in sample]
    numeric = [line for line in sample if _has_number(line)] or sample
    # Titles may hold numbers too, but they come first.
    data = numeric[len(numeric) // 2 :][-60:]
    words = [line for line in sample[: len(sample) - len(data)] if not _has_number(line)]
    fallback = None
    for delimiter in _DELIMITERS:
        if delimiter == "," and _has_decimal_commas(data, words[-1] if words else ""):
            continue
        rows = [split_line(line, delimiter) for line in data]
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        if 2 * widths.total() < len(rows) or not widths:
            continue
        spoiled = sum(any(_is_debris(cell, delimiter) for cell in cells) for cells in rows)
        if (
            delimiter == WHITESPACE
            and fallback
            and words
            and _is_even([words[-1], *data], fallback)
        ):
            break  # The spaces stand within the cells, as in "10 kW,300 K".
        if 2 * spoiled <= len(rows) and any(is_number(cell) for cells in rows for cell in cells):
            return delimiter
        if delimiter != WHITESPACE:
            fallback = fallback or delimiter
    return fallback or ","


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line, whose quotes end with it."""
    if delimiter == WHITESPACE:
        if '"' not in line and line.isascii():
            return line.split()
        # Fluent puts its row of names in brackets.
        line = re.sub(r'^\((".*")\)\s*$', r"\1", line)
        return [word or quoted.replace('""', '"') for quoted, word in _WORD.findall(line)]
    if '"' not in line:
        return list(map(str.strip, line.split(delimiter)))
    return _quoted_cells(iter([line.strip("\r\n")[:100_000]]), delimiter)


def split_rows(lines: Iterator[tuple[int, str]], delimiter: str, file: Path) -> Iterator[Row]:
    """Every line that holds something, with comments marked."""
    for number, line in lines:
        if line.lstrip()[:1] in "#%!/-=_+|:s`":
            if _RULE.fullmatch(line) or (number == 1 and re.fullmatch(r"sep=.\s*", line)):
                continue
            if _COMMENT.match(line):
                yield Row(number, split_line(line, delimiter), line, is_comment=True)
                continue
        if '"' in line and delimiter != WHITESPACE:
            rest = chain([line], (more for _, more in lines), iter(_end_of_file, ""))
            try:
                cells = _quoted_cells(rest, delimiter)
            except csv.Error:
                raise InputError(
                    f'{file}, line {number}: a quote (") opens and is never closed. Close it.'
                ) from None
        else:
            cells = split_line(line, delimiter)
        if any(cells):
            yield Row(number, cells, line)


def _quoted_cells(lines: Iterator[str], delimiter: str) -> list[str]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader, [])]


def _end_of_file() -> str:
    """Reached only when the parser runs off the end of the file inside a quote."""
    raise csv.Error


def _is_even(lines: list[str], delimiter: str) -> bool:
    """Whether the delimiter parts all the lines into as many cells, and spaces do not."""
    widths = ({len(split_line(line, mark)) for line in lines} for mark in (delimiter, WHITESPACE))
    return len(next(widths)) == 1 < len(next(widths))


def _has_number(line: str) -> bool:
    return any(map(is_number, re.split(r'[\s,;|"]+', line)))


def _has_decimal_commas(data: list[str], header: str) -> bool:
    """Whether spaces part the cells, and every comma lies within a number."""
    rows = [line.split() for line in data]
    with_commas = [cell for cells in rows for cell in cells if "," in cell]
    is_spaced = bool(with_commas) and all(len(cells) > 1 for cells in rows)
    return is_spaced and "," not in header and all(map(is_number, with_commas))


def _is_debris(cell: str, delimiter: str) -> bool:
    """Whether a cell is numbers still joined by some other delimiter."""
    if delimiter in (",", WHITESPACE) and not re.search(r"[;|\t ]|,$", cell):
        return False
    if is_number(cell) and not (delimiter == "," and " " in cell.removesuffix(" %")):
        return False
    pieces = [piece for piece in re.split(r"[,;|\s]+", cell) if piece]
    return bool(pieces) and all(map(is_number, pieces))


def _is_mostly_utf8(raw: bytes) -> bool:
    text = raw[:1_000_000].decode(errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return 0 < 2 * text.count("\ufffd") <= beyond_ascii
