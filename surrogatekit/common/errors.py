"""The one error and the one warning, and the wording that their messages share."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message says what arrived, where, and what to do."""


class SurrogateWarning(UserWarning):
    """Advice about a result: rows left out, a poor fit, extrapolation, a guess about a file."""


def advise(notes: Iterable[str]) -> None:
    """Raise each note as a warning that points at the caller of a public function."""
    for note in notes:
        warnings.warn(note, SurrogateWarning, stacklevel=3)


def suggest(name: str, choices: Iterable[str]) -> str:
    """Return ' Did you mean "x"?' for the nearest choice, or '' when none is near."""
    by_folded = {str(choice).casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(name).casefold()[:200], by_folded, n=1)
    return f' Did you mean "{by_folded[near[0]]}"?' if near else ""


def quoted(names: Iterable[object], most: int = 12) -> str:
    """List names in quotes, cutting a long list short."""
    listed = [f'"{str(name)[:80]}"' for name in names]
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


def check_choice(what: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not among the choices."""
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise InputError(
            f'Unknown {what} "{value}".{suggest(str(value), known)} Choose from {quoted(known)}.'
        )


def printable(text: str) -> str:
    """Text from a file must not move the cursor or recolour the terminal."""
    return "".join(c if c.isprintable() else " " for c in text)
