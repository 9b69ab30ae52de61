"""What a cell says: a number in some country's spelling, a missing value, or text."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

MISSING = frozenset(
    {
        *("", "na", "n/a", "n.a.", "nan", "-nan", "+nan", "null", "none", "nil", "<na>", "\\n"),
        *("-", "--", "---", "\u2013", "\u2014", "?", ".", "missing", "#n/a", "#nv", "#div/0!"),
        *("#value!", "#num!", "#ref!", "#name?", "#null!", "#wert!", "#zahl!", "-nan(ind)"),
        *("1.#qnan", "-1.#ind", "1.#ind"),
    }
)

# What programs write in place of a failed run's numbers. Elsewhere these are ordinary words.
FAILURES = frozenset(
    {"fail", "failed", "failure", "error", "err", "crash", "crashed", "diverged", "timeout", "n/c"}
)

_EXPONENT = r"(?:[eEdD][-+]?[0-9]+)?"
_GAP = "[ '\u00a0\u202f\u2009\u2019]"


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:(?:{thousands}[0-9]{{3}})+|(?:{_GAP}[0-9]{{3}})+))"
    plain = rf"(?:{whole}(?:{decimal}[0-9]*)?|{decimal}[0-9]+){_EXPONENT}"
    # Fortran drops the letter from an exponent of three digits.
    fortran = rf"[0-9]?{decimal}[0-9]+[-+][0-9]{{3}}"
    return re.compile(rf"[-+\u2212]?(?:{plain}|{fortran}|(?i:inf(?:inity)?))")


SPELLINGS = {".": _spelling(r"\.", ","), ",": _spelling(",", r"\.")}
_TO_PYTHON = {
    mark: str.maketrans(
        {other: None, mark: ".", "\u2212": "-", "d": "e", "D": "e"} | dict.fromkeys(_GAP[1:-1])
    )
    for mark, other in (".,", ",.")
}
_BARE_EXPONENT = re.compile(r"(?<=[0-9])(?=[-+])")
_THREE_DECIMALS = re.compile(r"[-+\u2212]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def is_missing(cell: str) -> bool:
    # Fortran prints stars for a number that does not fit its field.
    return cell.lower() in MISSING or not cell.strip("*")


def is_number(cell: str) -> bool:
    cell = cell.removesuffix("%").rstrip()
    return bool(SPELLINGS["."].fullmatch(cell) or SPELLINGS[","].fullmatch(cell))


def is_ambiguous(cell: str) -> bool:
    """Whether the mark in the cell could be a decimal mark or a thousands separator."""
    return _THREE_DECIMALS.fullmatch(cell) is not None


def proven_marks(cells: Iterable[str]) -> dict[str, str]:
    """Each decimal mark that some cell needs in order to be a number, with that cell."""
    proofs: dict[str, str] = {}
    for cell in cells:
        for mark, other in (".,", ",."):
            needs_mark = mark not in proofs and not SPELLINGS[other].fullmatch(cell)
            if needs_mark and SPELLINGS[mark].fullmatch(cell):
                proofs[mark] = cell
    return proofs


def to_float(cell: str, mark: str = ".") -> float:
    """One number, by this decimal mark if it can be, without its percent sign."""
    cell = cell.removesuffix("%").rstrip()
    other = "," if mark == "." else "."
    return float(to_floats([cell], mark if SPELLINGS[mark].fullmatch(cell) else other)[0])


def is_sweep(values: Sequence[float] | np.ndarray) -> bool:
    """Whether the values only rise or only fall."""
    with np.errstate(invalid="ignore"):
        steps = np.diff(values)
    return len(steps) > 0 and bool((steps > 0).all() or (steps < 0).all())


def to_floats(cells: list[str], mark: str) -> np.ndarray:
    """Convert cells that are all missing or numbers in the spelling of this decimal mark."""
    table = _TO_PYTHON[mark]
    return np.array(
        [
            np.nan if is_missing(cell) else float(_BARE_EXPONENT.sub("e", cell.translate(table)))
            for cell in cells
        ]
    )
