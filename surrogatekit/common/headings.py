"""Column headings: a name, then perhaps a unit and a role in brackets."""

import re
import unicodedata
from typing import NamedTuple

_BRACKETS = {")": "(", "]": "[", "}": "{"}
_LOOKALIKES = str.maketrans("\u00a0\uff08\uff09\uff3b\uff3d", " ()[]")
_ROLES = ("input", "output")


class Heading(NamedTuple):
    name: str
    unit: str = ""
    role: str = ""


def split_heading(text: str) -> Heading:
    """Read "T [K]", "T (K)" or "Altitude (ft, input)". An index, as in x(2), stays in the name."""
    text = text.strip()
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
