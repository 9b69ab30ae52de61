"""A column's cells as SI numbers: plain, with their own units, as flight levels or as clocks."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from propopt.case.flights import spellings
from propopt.case.flights.headings import Match, letters, mapping_example
from propopt.case.flights.history import DAY, Column
from propopt.case.flights.spellings import QUANTITIES, Kind
from surrogatekit.common import InputError, convert

_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_WITH_UNIT = re.compile(rf"(?i)(?P<prefix>FL|ISA)?\s*(?P<number>{_NUMBER})\s*(?P<unit>\D.*)?")
_CLOCK = re.compile(
    r"(?i)(?:(?P<days>\d+) days?,? |(?P<date>[\d./-]{6,10})[ T]+)?"
    r"(?P<first>\d+):(?P<second>[0-5]?\d(?:[.,]\d+)?)(?::(?P<third>[0-5]?\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d))?"
)
# Seconds in the first part of "1:30", by the heading's unit.
_TWO_PARTS = {"hhmm": 3600, "hmm": 3600, "hmin": 3600, "h": 3600, "mmss": 60, "mss": 60, "min": 60}
_PARTS = re.compile(r"(?i)(?:(\d+) ?h(?:rs?)? ?)?(?:(\d+) ?(?:min|m|(?=$)) ?)?(?:(\d+) ?s)?")
_EMPTY = {"", "nan", "na", "n/a", "null", "none", "-", "--"}
_SPEEDS = {
    "T": "true_airspeed",
    "E": "equivalent_airspeed",
    **dict.fromkeys("CI", "calibrated_airspeed"),
}
_ZEROS = {"sl": spellings.LENGTH, "sealevel": spellings.LENGTH, "isa": spellings.TEMPERATURE_STEP}


def numbers(quantity: str, match: Match, cells: NDArray[Any]) -> Column:
    """NaN where a cell is empty."""
    kind = QUANTITIES[quantity].kind
    if cells.dtype.kind == "M":
        return np.asarray((cells - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    if cells.dtype.kind in "fiu" and letters(match.unit) == "hhmmss":
        seconds = cells // 10000 * 3600.0 + cells // 100 % 100 * 60 + cells % 100
        return seconds if quantity == "duration" else _past_midnight(seconds)
    if cells.dtype.kind in "fiu":
        return _in_si(quantity, match, cells.astype(float))
    codes, texts = pd.factorize(np.array([str(cell).strip() for cell in cells], dtype=object))
    values, is_bare = np.empty(len(texts)), np.zeros(len(texts), dtype=bool)
    for place, text in enumerate(texts):
        try:
            values[place], is_bare[place] = _cell(quantity, kind, text, match.unit)
        except InputError as error:
            row = int(np.argmax(codes == place)) + 1
            raise InputError(f'row {row}: "{match.column}" is "{text[:40]}". {error}') from None
    if is_bare.any():
        values[is_bare] = _in_si(quantity, match, values[is_bare])
    clocks = kind is spellings.TIME and quantity != "duration" and not is_bare.any()
    return _past_midnight(values[codes]) if clocks else values[codes]


def speeds_by_cell(quantity: str, cells: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """A column of speeds, parted by the kind that each cell names: "180 KIAS" or "M0.45"."""
    if cells.dtype.kind not in "OUT":
        return {quantity: cells}
    codes, texts = pd.factorize(np.array([str(cell).strip() for cell in cells], dtype=object))
    kinds, plain = np.full(len(texts), quantity, dtype=object), texts.copy()
    for place, text in enumerate(texts):
        if found := re.fullmatch(r"(?i)M(?:ach)? ?([\d.,]+)", text):
            kinds[place], plain[place] = "mach", found[1]
        elif found := re.fullmatch(r"(?i)(.*?) ?(K?)([TECI])AS", text):
            kinds[place] = _SPEEDS[found[3].upper()]
            plain[place] = found[1] + (" kt" if found[2] else "")
    named = {kind for kind, text in zip(kinds, texts, strict=True) if text.casefold() not in _EMPTY}
    return {kind: np.where(kinds == kind, plain, "")[codes] for kind in sorted(named or {quantity})}


def _in_si(quantity: str, match: Match, values: Column) -> Column:
    kind, column = QUANTITIES[quantity].kind, match.column
    # A deviation of zero is one in any unit.
    if not match.unit and (kind.unit == "1" or not np.nan_to_num(values).any()):
        return values
    if not match.unit:
        raise InputError(
            f'the column "{column}" has no unit. Head it "{column} ({kind.shown})", or give its '
            f"unit in the case: {mapping_example(quantity, column, '')}."
        )
    try:
        return np.asarray(_converted(values, match.unit, kind))
    except InputError as error:
        example = mapping_example(quantity, column, "")
        cure = f"Convert it; or, if it is in {kind.shown}, say {example}."
        raise InputError(f'column "{column}": {str(error).split(". ")[0]}. {cure}') from None


def _converted(values: Any, unit: str, kind: Kind) -> Any:
    return convert(values, unit, kind.unit, difference=kind is spellings.TEMPERATURE_STEP)


def _cell(quantity: str, kind: Kind, text: str, heading_unit: str) -> tuple[float, bool]:
    """Its value, and whether that is still in the heading's unit."""
    if text.casefold() in _EMPTY:
        return np.nan, False
    if kind is spellings.TIME and (clock := _CLOCK.fullmatch(text)):
        return _seconds(clock, heading_unit), False
    parts = _PARTS.fullmatch(text) if kind is spellings.TIME else None
    if parts and sum(part is not None for part in parts.groups()) > 1:  # "1h30", "2 min 15 s"
        return float(np.array(parts.groups("0"), dtype=float) @ [3600, 60, 1]), False
    if _ZEROS.get(letters(text)) is kind:
        return 0.0, False
    found = _WITH_UNIT.fullmatch(re.sub(r"(?<=[-+]) +", "", text)) if len(text) < 100 else None
    prefix = (found["prefix"] or "").upper() if found else ""
    fitting = "FL" if kind is spellings.LENGTH else {"isa_deviation": "ISA"}.get(quantity)
    if not found or prefix not in ("", fitting):
        raise InputError("Give a number.")
    in_feet = kind.spellings.get(letters(found["unit"] or heading_unit)) == "ft"
    number = _number(found["number"], in_feet)
    unit = found["unit"] or {"FL": "FL", "ISA": heading_unit or "K"}.get(prefix)
    if unit is None:
        return number, True
    if re.search(r"\d", unit):
        raise InputError("Give one number.")
    return float(_converted(number, kind.spellings.get(letters(unit), unit), kind)), False


def _number(text: str, in_feet: bool) -> float:
    """A mark before three digits may part thousands. In feet, a comma surely does."""
    if in_feet and re.fullmatch(r"[-+]?[1-9]\d?,\d{3}", text):
        return float(text.replace(",", ""))
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3}|\.\d00)", text):
        raise InputError("Its mark could part decimals or thousands. Write it as 1500, or as 1.5.")
    return float(text.replace(",", "."))


def _seconds(clock: re.Match[str], heading_unit: str) -> float:
    first, second = float(clock["first"]), float(clock["second"].replace(",", "."))
    if clock["half"]:
        first = first % 12 + (12 if clock["half"].upper() == "PM" else 0)
    if letters(heading_unit) in ("mmss", "mss") and clock["third"] == "00" and first:
        raise InputError(
            "The heading says minutes and seconds, but a spreadsheet has taken them for hours and "
            'minutes. Write it as 0:10:00, and head the column "(hh:mm:ss)".'
        )
    if clock["third"] or clock["date"] or clock["half"]:
        seconds = 3600 * first + 60 * second + float((clock["third"] or "0").replace(",", "."))
    elif scale := _TWO_PARTS.get(letters(heading_unit), 0 if clock["second"].isdigit() else 60):
        seconds = scale * (first + second / 60)
    else:
        raise InputError(
            'That could be hours or minutes. Write hh:mm:ss, or head the column "(hh:mm)" or '
            '"(mm:ss)".'
        )
    if clock["sign"]:
        offset = 3600 * int(clock["hours"]) + 60 * int(clock["minutes"])
        seconds -= offset if clock["sign"] == "+" else -offset
    return seconds + DAY * (int(clock["days"] or 0) + _day_number(clock["date"] or ""))


def _day_number(date: str) -> int:
    """Other dates than ISO's leave day and month in doubt, and the clock alone is enough."""
    if not re.fullmatch(r"\d{4}-\d\d-\d\d", date):
        return 0
    try:
        return int(np.datetime64(date).astype(int))
    except ValueError:
        raise InputError("There is no such date.") from None


def _past_midnight(seconds: Column) -> Column:
    """A clock that goes back by more than half a day has started a new one."""
    known = ~np.isnan(seconds)
    steps = np.diff(seconds[known], prepend=seconds[known][:1])
    seconds[known] += DAY * np.cumsum((steps < -DAY / 2) & (steps > -DAY))
    return seconds
