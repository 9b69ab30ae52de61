"""Column headings: a name, then perhaps a unit and a role in brackets."""

import re
import unicodedata
from typing import NamedTuple

_BRACKETS = {")": "(", "]": "[", "}": "{"}
_LOOKALIKES = str.maketrans("\u00a0\uff08\uff09\uff3b\uff3d", " ()[]")
_ROLES = ("input", "output")
# "T/K" has a unit and "T/W" is a ratio. So a unit of one letter needs a symbol that goes with it.
_SYMBOLS_BY_UNIT = {
    **{"K": "Tθϑ", "s": "tτ", "h": "t", "m": "xyzlLhHdDrRsδ", "g": "m"},
    **{"A": "Ii", "V": "UVEuη", "W": "PQ", "N": "FTLD", "J": "EWQUH"},
}
_LONGER_UNITS = (
    r"(?:[kMGmcµμu](?:Pa|bar|Hz|mol|Ω|Ohm|ohm|[AVWNJL])|[kmcµμu]m|[kmµμ]g|[mµμu]s|[km]?[WA]h|hPa"
    r"|Pa|bar|atm|psia?|Hz|mol|Ω|[Oo]hm|ml|Nm|rpm|ppm|min|sec|ft|lb[fm]?|hp|rad"
    r"|deg ?[CFKR]?|[°º][CFR]?|%)"
)
_ANY_UNIT = rf"(?:{_LONGER_UNITS}|[KshmgAVWNJLl])(?:\^?[-\u2212]?[1-4]|⁻?[¹²³])?"
_PRODUCT = rf"{_ANY_UNIT}(?:[ .·*/]{_ANY_UNIT})*"
_SLASHED = re.compile(
    rf"(?P<name>[^/]*[^/ ])(?P<gap> ?)/ ?(?:(?P<unit>{_PRODUCT})|\((?P<bracketed>{_PRODUCT})\))"
)
_ENDS_IN_UNIT = re.compile(
    rf"(?:^|[ _(\[])(?:{_LONGER_UNITS}|rev|gal|[gl]|[cm]?m[23²³])$|[ _][NWJLm]$"
)
_COMPOUND_UNIT = re.compile(r"1/|[NWJAV]/(?:[cm]?m(?![AVWNJ])|kg|mol)|m/(?:s|min)|L/min")


class Heading(NamedTuple):
    name: str
    unit: str = ""
    role: str = ""


def split_heading(text: str) -> Heading:
    """Read "T [K]", "T (K)", "T/K" or "Altitude (ft, input)". An index, x(2), is no unit."""
    text = text.strip()
    if slashed := _split_at_slash(text):
        return slashed
    start = _last_bracket(text)
    if start <= 0 or (text[start + 1 : -1].isdigit() and text[start - 1 :] not in (" (1)", " [1]")):
        return Heading(text)
    parts = [part.strip() for part in re.split("[,;]", text[start + 1 : -1])]
    role = next((part.lower() for part in parts if part.lower() in _ROLES), "")
    unit = ", ".join(part for part in parts if part.lower() not in _ROLES)
    return Heading(text[:start].strip(), unit, role)


def tidy_heading(text: str) -> str:
    """Undo what the eye cannot see: line wraps, hard spaces, split accents and wide brackets."""
    text = unicodedata.normalize("NFC", text).translate(_LOOKALIKES)
    return " ".join(line.strip() for line in text.splitlines())


def join_heading(name: str, unit: str) -> str:
    """The heading that `split_heading` takes apart into this name and unit."""
    return f"{name} [{unit}]" if unit or split_heading(name).name != name else name


def unbracket(text: str) -> str:
    """Remove one pair of brackets around the whole text."""
    return text[1:-1].strip() if _last_bracket(text) == 0 else text


def _split_at_slash(text: str) -> Heading | None:
    """A quantity divided by its unit, as the SI writes it; not L/D, x/c, or a bare kg/h."""
    match = _SLASHED.fullmatch(text) if "/" in text and len(text) < 200 else None
    if match is None:
        return None
    name, unit = match["name"], match["unit"] or match["bracketed"]
    if match["gap"] or match["bracketed"]:
        return Heading(name, unit)
    if _ENDS_IN_UNIT.search(name) or _COMPOUND_UNIT.match(text):
        return None
    symbol = name.lstrip("Δ<").removeprefix("d" if name[1:2].isupper() else "")[:1]
    is_word = re.match(r"[^\W\d_]{4}", name) is not None and unit in ("K", "s", "m", "A", "V", "N")
    is_power = unit == "W" and "power" in name.lower()
    is_usual = unit not in (*_SYMBOLS_BY_UNIT, "L", "l") or symbol in list(
        _SYMBOLS_BY_UNIT.get(unit, "")
    )
    return Heading(name, unit) if is_usual or is_word or is_power else None


def _last_bracket(text: str) -> int:
    """Where the bracket that ends the text opens, or -1."""
    if text[-1:] not in _BRACKETS:
        return -1
    depth = 0
    for position in reversed(range(len(text))):
        depth += (text[position] == text[-1]) - (text[position] == _BRACKETS[text[-1]])
        if depth == 0:
            return position
    return -1
