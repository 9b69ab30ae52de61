"""The words of an .nl file. Text and binary files hold the same ones in the same order."""

from __future__ import annotations

import codecs
import io
import math
import struct
from abc import ABC, abstractmethod
from typing import Any

from surrogatekit.common import InputError, printable

_HEADER_LINES = 10
_LONGEST_HEADER_LINE = 2000
_AGAIN = "Write it again from the model."


class Tokens(ABC):
    """A record is one line of a text file: perhaps a letter, then numbers."""

    comment = ""  # Of the current record. Pyomo puts names there.
    open_ended = False  # Whether the last record has no line break, and so may have been cut.

    @abstractmethod
    def letter(self) -> str:
        """Begin a record that starts with a letter or a digit, and return that; "" at the end."""

    @abstractmethod
    def record(self) -> None:
        """Begin a record that has only numbers."""

    @abstractmethod
    def integer(self) -> int: ...

    @abstractmethod
    def real(self, letter: str = "n") -> float:
        """`letter` says how a binary file stores it: n as a double, l and s as integers."""

    @abstractmethod
    def word(self) -> str: ...

    @property
    @abstractmethod
    def place(self) -> str: ...

    def index(self, what: str, count: int) -> int:
        value = self.integer()
        if not 0 <= value < count:
            raise self.fault(f"{what} is {value}, and must be at least 0 and below {count}")
        return value

    def finite(self, letter: str = "n") -> float:
        value = self.real(letter)
        if not math.isfinite(value):
            raise self.fault(f"{value} stands where a finite number must")
        return value

    def fault(self, what: str) -> InputError:
        return InputError(f"At {self.place}, {printable(what)}. The file is damaged. {_AGAIN}")


class Text(Tokens):
    def __init__(self, lines: io.TextIOBase, before: int) -> None:
        self._lines, self._number = lines, before
        self._words: list[str] = []

    def letter(self) -> str:
        line = self._line()
        self._words = line[1:].split()[::-1]
        return line[:1]

    def record(self) -> None:
        self._words = self._line().split()[::-1]

    def integer(self) -> int:
        return int(self._parsed(int, "a whole number"))

    def real(self, letter: str = "n") -> float:
        return float(self._parsed(float, "a number"))

    def word(self) -> str:
        if not self._words:
            raise self.fault("a value is missing")
        return self._words.pop()

    @property
    def place(self) -> str:
        return f"line {self._number}"

    def _line(self) -> str:
        if self._words:
            raise self.fault(f'"{self._words[-1][:40]}" is one value too many')
        for line in self._lines:
            self._number += 1
            content, _, self.comment = line.partition("#")
            if content := content.strip():
                self.open_ended = not line.endswith("\n")
                return content
        return ""

    def _parsed(self, kind: type, expected: str) -> Any:
        word = self.word()
        try:
            return kind(word)
        except ValueError:
            raise self.fault(f'"{word[:40]}" is not {expected}') from None


class Binary(Tokens):
    def __init__(self, content: bytes, offset: int, big_endian: bool) -> None:
        self._content, self._offset = content, offset
        self._order = ">" if big_endian else "<"

    def letter(self) -> str:
        return chr(self._take("B")) if self._offset < len(self._content) else ""

    def record(self) -> None:
        """Nothing separates the records of a binary file."""

    def integer(self) -> int:
        return int(self._take("i"))

    def real(self, letter: str = "n") -> float:
        return float(self._take({"n": "d", "l": "i", "s": "h"}[letter]))

    def word(self) -> str:
        length = self.index("the length of a name", len(self._content))
        return str(self._take(f"{length}s").decode(errors="replace"))

    @property
    def place(self) -> str:
        return f"byte {self._offset}"

    def _take(self, code: str) -> Any:
        try:
            (value,) = struct.unpack_from(self._order + code, self._content, self._offset)
        except struct.error:
            raise self.fault("the file ends too early") from None
        self._offset += struct.calcsize(self._order + code)
        return value


def opened(content: bytes) -> tuple[list[list[int]], Tokens]:
    """The numbers of header lines 2 to 10, each line padded with zeros, and what follows them."""
    if content[:1] == b"b" and content[1:2] in b"0123456789 \t\r\n":
        raw = io.BytesIO(content)
        header = _header([_header_line(raw).decode("latin-1") for _ in range(_HEADER_LINES)])
        if (arithmetic := header[4][2]) > 2:
            raise InputError(
                f"Its numbers are in binary format {arithmetic}, which is not IEEE. "
                'Write it as text: in AMPL, "write gNAME;".'
            )
        return header, Binary(content, raw.tell(), big_endian=arithmetic == 2)
    lines = io.StringIO(decoded(content).lstrip(), newline=None)
    first = _header_line(lines)
    if first[:1] != "g" or first[1:2] not in "0123456789 \t\n":
        raise InputError(
            f"It is {'not an .nl file in text or binary form' if content else 'empty'}. Write one "
            'with "write gNAME;" in AMPL, model.write("NAME.nl") in Pyomo, or '
            'write_to_file(model, "NAME.nl") in JuMP.'
        )
    header = _header([first, *(_header_line(lines) for _ in range(_HEADER_LINES - 1))])
    return header, Text(lines, _HEADER_LINES)


def decoded(content: bytes) -> str:
    """Text as editors and shells save it. Only names and comments can be other than ASCII."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _header_line(stream: Any) -> Any:
    return stream.readline(_LONGEST_HEADER_LINE)


def _header(lines: list[str]) -> list[list[int]]:
    numbers = []
    for number, line in enumerate(lines[1:], 2):
        words = line.partition("#")[0].split()
        if len(words) < 2 or not all(w.isascii() and w.isdigit() and len(w) < 19 for w in words):
            raise InputError(
                f'Line {number} is "{printable(line.strip()[:40])}", where the header has counts. '
                f"The file is damaged. {_AGAIN}"
            )
        numbers.append([*map(int, words), 0, 0, 0, 0])
    return numbers
