"""Users' names in figures: short enough to fit, and in a font that has their letters."""

import re
import unicodedata
from functools import lru_cache

from matplotlib import font_manager

from propopt.report.display import printable


def short_name(name: object, number: int, most: int) -> str:
    """A name that is cut short or cannot be drawn gains its number, so it still identifies."""
    text = printable(name)
    if _width(text) <= most and not _search("".join(sorted(set(text))))[1]:
        return text
    # In a path such as "sizing:main_route:climb", the end says most.
    while _width(f"{number}: {text}") > most and (
        outer := re.match(r"[^:/]*[:/]+\s*(?=\D\w)", text)
    ):
        text = text[outer.end() :]
    text = f"{number}: {text}"
    if _width(text) <= most:
        return text
    text = text[:most]
    while _width(text) >= most:
        text = text[:-1]
    return f"{text}…"


def fonts_for(text: str) -> tuple[str, ...]:
    """Installed families with the letters of `text` that the default font lacks."""
    return _search("".join(sorted(set(printable(text)))))[0]


def _width(text: str) -> int:
    """In ordinary letters."""
    wide = [unicodedata.east_asian_width(c) in ("W", "F") or c in "MWmw@%" for c in text]
    return len(text) + round(0.7 * sum(wide))


@lru_cache(maxsize=256)
def _search(letters: str) -> tuple[tuple[str, ...], bool]:
    """The fallback families, and whether any letter is left without one."""
    lacking = {ord(letter) for letter in letters if not letter.isascii()}
    if lacking:
        lacking -= _letters_in(font_manager.findfont("DejaVu Sans"))
    families = []
    for font in font_manager.fontManager.ttflist if lacking else ():
        regular = font.style == "normal" and font.weight in (400, "normal")
        if regular and "Last Resort" not in font.name and lacking & _letters_in(font.fname):
            families.append(font.name)
            lacking -= _letters_in(font.fname)
            if not lacking:
                break
    return tuple(families), bool(lacking)


@lru_cache(maxsize=1024)
def _letters_in(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # removed or damaged since Matplotlib listed it
        return frozenset()
