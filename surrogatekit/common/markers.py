"""Numbers that are no measurements: markers of failed runs, and counters."""

import re

import numpy as np

_CUSTOMARY = re.compile(r"-?9{3,}(?:\.9+|\.25)?|-99?(?:\.9+)?|-([178])\1{2,}|-3276[78]|32767|65535")
_HUGE = 1e30
_FAR = 3
_COUNTER_ROWS_CHECKED = 10_000
_COUNTER = re.compile(
    r"(?i)(?:|#|nr?\.?\s?[o°]\.?|nr\.?|(?-i:i)|idx|index|unnamed: 0|column_1|level_0"
    r"|(?:.*[ _.-])?id|(?:run|case|row|sample|point|eval(?:uation)?|trial|test|design"
    r"|exp(?:eriment)?|iter(?:ation)?|record|scan|job|sim(?:ulation)?|std)s?"
    r"(?:[ _.-]?(?:id|no\.?|nr\.?|num(?:ber)?|#|index|idx|order))?)"
)


def suspected_marker(values: np.ndarray) -> float | None:
    """A column's lowest or highest value, if it looks like -1, -999 or 1e30 and stands apart."""
    if len(values) < 4:
        return None
    for extreme in (float(np.fmin.reduce(values)), float(np.fmax.reduce(values))):
        if _is_marker_like(extreme):
            others = np.unique(values[np.isfinite(values) & (values != extreme)])
            if len(others) >= 3 and _stands_apart(extreme, others, values):
                return extreme
    return None


def is_counter(name: str, values: np.ndarray) -> bool:
    """Whether a column numbers the runs: it is named so, and holds whole numbers, each once."""
    if values.dtype.kind not in "fiu" or len(values) < 2 or not _COUNTER.fullmatch(name):
        return False
    values = values[:_COUNTER_ROWS_CHECKED] if (values[1:] > values[:-1]).all() else np.sort(values)
    steps = np.diff(values)
    # "i" may be a current and "column_1" anything, so most steps must be of one.
    return bool((steps > 0).all() and (values % 1 == 0).all() and (steps == 1).mean() >= 0.5)


def _is_marker_like(value: float) -> bool:
    if not np.isfinite(value):
        return False
    digits = f"{abs(value):.6g}".partition("e")[0]
    is_round_and_large = abs(value) >= 1e6 and (digits == "1" or digits.startswith("9.9"))
    is_customary = _CUSTOMARY.fullmatch(f"{value:.7g}") is not None
    return value == -1 or is_customary or is_round_and_large or abs(value) >= _HUGE


def _stands_apart(marker: float, others: np.ndarray, column: np.ndarray) -> bool:
    """`others` are the column's other values, sorted."""
    gap = min(abs(marker - others[0]), abs(marker - others[-1]))
    if marker < 0 <= others[0]:
        if marker <= -99:
            return True
        # The one negative value may be the first level of a sweep, as in -1, 0, 1, 2.
        step = others[1] - others[0]
        is_level = abs(gap - step) < 0.01 * step or (gap < step and column[0] == marker)
        return bool(not is_level and (others[0] > 0 or (marker != -1 and gap > step)))
    if marker >= 1e6 and others[0] > 0 and marker < 1e3 * others[-1]:
        return False  # Reynolds numbers and pressures go up by decades.
    return bool(gap > _FAR * (others[-1] - others[0]) and gap > 0.2 * abs(marker))
