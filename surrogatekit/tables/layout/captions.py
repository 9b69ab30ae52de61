"""The values in a line such as "N = 95 %", "PROP RPM = 1000" or "Mach 0.3, 10000 ft"."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from surrogatekit.common import is_unit, split_heading, unbracket
from surrogatekit.tables.formats.text import WHITESPACE, Row

# The name of a value that has none.
BLOCK = "block"
UNITS_LABEL = re.compile(r"(?i)units?\s*[:=]?")
_LONGEST = 300
# Digits belong to a name (N1, T45) unless they are many or have a point (FL350, M0.8).
_NUMBER = re.compile(
    r"(?:(?<![\w.])(?<!\d[:/-])[-+]?|(?<=[^\W\d])(?=\d+\.\d|\d{3})(?!\d+ *=))"
    r"(?>\d+(?:[.,]\d+)*\.?|\.\d+)(?> ?[eE] ?[-+]?\d+)?(?![:/-]\d)"
)
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
# Other ways to write one number, of which `_NUMBER` would take only a piece.
_RESPELLED: tuple[tuple[str, str | Callable[[re.Match[str]], str]], ...] = (
    ("\u2212", "-"),
    (r"(?<=10)[⁰¹²³⁴-⁹⁻]+", lambda power: "^" + power[0].translate(_RAISED)),
    (r"(?<=\d) ?[xX*\u00d7·] ?10(?:\^|\*\*)[({]?([-+]?\d+)[)}]?", r"e\1"),
    (r"(?<![\d.])10(?:\^|\*\*)([-+]?\d+)", r"1e\1"),
    (r"(\d\.\d*)[dD](?=[-+]?\d)", r"\1e"),
    (r"(?<=\d)[\u00a0\u202f\u2009'\u2019](?=\d{3}\b)", ""),
    # Cells are joined by spaces too, so a space groups digits only where it can do nothing else.
    (
        r"[=:] *-?[1-9]\d{0,2}(?: \d{3})+(?![\d.])|\b[1-9]\d{0,2}(?: \d{3})* 000\b",
        lambda number: re.sub(r"(?<=\d) ", "", number[0]),
    ),
    (r"(\b(?:T[\d_]\w*|T|(?i:temp)\w*)[ =:]+[\d.]+)k\b", r"\1 K"),
    (r"(?<=\d)(?:k| thousand)(?![\w/])", "e3"),
    (r"(?i)(?<=\d) ?(?:millions?|mio)\b", "e6"),
    # Elsewhere these are kelvin, and Mach or molar.
    (r"(\b(?i:re|reynolds)\b[^\d,;]*[\d.]+) ?[kK]\b(?! *=)", r"\1e3"),
    (r"(\b(?i:re|reynolds)\b[^\d,;]*[\d.]+) ?M\b(?! *[=:\d.])", r"\1e6"),
)
_UNIT = re.compile(r" ?(?>[(\[](?P<bracketed>[^)\]]+)[)\]]|(?P<bare>[^\s,;=:\"]+))(?!\s*[=:])")
_ASSIGNMENT = re.compile(r"[^\W\d][^=]*=\s*\"?[-+.]?\d|[^\W\d][^:]*:\s+[-+.]?\d")
_EDGES = " \t\"'=:,;|@-*_#"


class Value(NamedTuple):
    """`is_assigned`: it follows "=" or ":"."""

    cell: str
    unit: str = ""
    is_assigned: bool = True


def caption_text(row: Row, delimiter: str) -> str:
    """The row as one line of words, without the mark of a comment."""
    is_line = row.is_comment or delimiter == WHITESPACE
    text = row.text if is_line else " ".join(filter(None, row.cells))
    return unbracket(text[:_LONGEST].strip().lstrip("#%!/").strip(" \t,;|=*"))


def assigns_a_number(text: str) -> bool:
    return _ASSIGNMENT.match(text.replace("\u2212", "-")) is not None


def values_in(text: str) -> dict[str, Value]:
    """Each number by the words before it, or else after it; or a text by its name."""
    values, position, text = {}, 0, _paired(text)
    for spelling, plain in _RESPELLED:
        text = re.sub(spelling, plain, text)
    while number := _NUMBER.search(text, position):
        before, position = text[position : number.start()], number.end()
        unit, written = "", _UNIT.match(text, position)
        # In "alt 1000 M 0.3" the M is the next name.
        if written and not re.match(r" [-+.]?\d", text[written.end() :]):
            spelled = written["bracketed"] or written["bare"].rstrip(".")
            if spelled and spelled != "-" and is_unit(spelled):
                unit, position = spelled, written.end()
        name = _last_phrase(before)
        if not name and not _NUMBER.search(text, position):
            name = text[position:].strip(_EDGES)
        is_alone = not before and position == len(text) and unit in ("", "%")
        heading = split_heading(BLOCK if is_alone else name or unit)
        if heading.name:
            is_assigned = before.rstrip(' \t"').endswith(("=", ":"))
            cell = number[0].replace(" ", "").removesuffix(".")
            values[heading.name] = Value(cell, unit or heading.unit, is_assigned)
    if not values and (named := re.fullmatch(r"([^\W\d][^=:]{0,40})[=:](.+)", text)):
        values[named[1].strip()] = Value(named[2].strip(_EDGES))
    return values


def listed_units(text: str) -> list[str]:
    """The units in a line such as "Units: mm, m/s, N"."""
    if not (label := UNITS_LABEL.match(text)):
        return []
    listed = text[label.end() :].strip(" \t,;")
    units = re.split("[,;]", listed) if re.search("[,;]", listed) else listed.split()
    units = [unbracket(unit.strip()) for unit in units]
    return units if all(map(is_unit, units)) else []


def matching_key(key: str, known: Sequence[str]) -> str | None:
    """The known name of a caption's value: "N" continues "Compressor map N"."""
    same = (name for name in known if name.casefold() == key.casefold())
    return next(same, None) or next((name for name in known if name.endswith(f" {key}")), None)


def _paired(text: str) -> str:
    """Write "alt, Mach = 0, 0.2" as "alt = 0, Mach = 0.2"."""
    names, _, values = (part.split(",") for part in text.partition("="))
    is_list = 1 < len(names) == len(values) and not re.search(r"\d,\d", text)
    if not is_list or not all(_NUMBER.match(value.strip()) for value in values):
        return text
    pairs = zip(names, values, strict=True)
    return ", ".join(f"{name.strip()} = {value.strip()}" for name, value in pairs)


def _last_phrase(text: str) -> str:
    return re.split(r"[,;|@]\s*|\s{3,}|:\s| - | at ", text.strip(_EDGES))[-1].strip(_EDGES)
