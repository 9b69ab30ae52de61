"""Unit conversion. Pint knows the units; expressions are read here, so nothing is evaluated."""

import math
import re
from functools import cache, lru_cache
from typing import Any

from surrogatekit.common.errors import InputError

_LONGEST = 80
_PLAIN = {"", "-", "--", "\u2013", "1", "none", "unitless", "dimensionless", "fraction", "ratio"}
_SPELLINGS = {
    "%": "percent",
    "pct": "percent",
    "°": "degree",
    "lbm": "pound",
    "lbs": "pound",
    "klbm": "kilopound",
    "pph": "pound/hour",
    "pps": "pound/second",
    "psia": "psi",
    "psf": "force_pound/foot**2",
    "bara": "bar",
    "mb": "millibar",
    "shp": "horsepower",
    "bhp": "horsepower",
    "HP": "horsepower",
    "SHP": "horsepower",
    "KW": "kW",
    "kw": "kW",
    "Kg": "kg",
    "kpa": "kPa",
    "KPa": "kPa",
    "Ohm": "ohm",
    "mOhm": "milliohm",
    "Nm": "newton*meter",
    "kNm": "kilonewton*meter",
    "kgK": "kg*K",
    "molK": "mol*K",
    "RPM": "rpm",
    "rev": "revolution",
    "hrs": "hour",
    "mins": "minute",
    "kts": "knot",
    "NM": "nautical_mile",
    "FL": "hectofoot",
    "fpm": "foot/minute",
    "degK": "kelvin",
    "R": "degR",
}
_TEMPERATURE_LETTERS = {"C": "degC", "F": "degF"}
_GAUGE = {"psig", "barg", "kPag"}
_SYMBOLS = str.maketrans(
    dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻\u2212º·⋅", "0123456789--°..", strict=True)) | {"℃": "°C", "℉": "°F"}
)
# Old codes print in capitals. Only these are safe to lower: MW is not mW.
_CAPITALS = re.compile(r"(?:KG|LB[MF]?|FT|M|BAR|PSIA?|DEG|SEC|HR|MIN)(?:/(?:S|SEC|HR?|MIN|LBF?))*")
_DEGREES = re.compile(r"(?i)(?:°|\bdeg(?:rees?)?)[ _.]?([CFRK])\b")
_POWER = r"(?:(?:\^|\*\*)?(?P<power>[-+]?\d(?:\.\d)?)|(?:\^|\*\*)\((?P<bracketed>[-+]?\d)\))?"
_FACTOR = re.compile(r"(?P<name>[^\W\d]+(?:2O)?|[%°]|1|\))" + _POWER)
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)


def convert(values: Any, from_unit: str, to_unit: str, *, difference: bool = False) -> Any:
    """Convert a float or an array. A `difference` of temperatures ignores the scales' offsets."""
    if from_unit == to_unit or {from_unit, to_unit} <= _PLAIN:
        return values
    factor, offset = _linear_map(from_unit, to_unit)
    if isinstance(values, list | tuple):
        import numpy as np

        values = np.asarray(values, dtype=float)
    return values * factor if difference or not offset else values * factor + offset


def parse_quantity(text: str, to_unit: str, *, difference: bool = False) -> float:
    """Read "23000 ft" as a number of `to_unit`. A bare number is taken to be in `to_unit`."""
    match = _QUANTITY.fullmatch(text) if len(text) <= 2 * _LONGEST else None
    if match is None or not math.isfinite(float(match[1])) or re.match(r"[\d,]", match[2]):
        raise InputError(
            f'"{text[:_LONGEST]}" is not a quantity. Write a number with a decimal point and no '
            f'thousands separator, then its unit, as in "1.5 {to_unit}".'
        )
    return float(convert(float(match[1]), match[2] or to_unit, to_unit, difference=difference))


def is_unit(text: str) -> bool:
    """Whether the text names a unit that we know."""
    if text in _PLAIN or text in _GAUGE:
        return True
    try:
        _parse(text)
    except InputError:
        return False
    return True


@cache
def _registry() -> Any:
    from fractions import Fraction

    import pint

    # Exact factors make 32 degF equal 0 degC, not 6e-14.
    return pint.UnitRegistry(non_int_type=Fraction)


@lru_cache(maxsize=1024)
def _linear_map(from_unit: str, to_unit: str) -> tuple[float, float]:
    """The factor and offset that take values from one unit to the other."""
    import pint

    registry = _registry()
    source, target = _parse(from_unit), _parse(to_unit)
    if source.dimensionality != target.dimensionality:
        # A bare C or F is a temperature only where coulombs and farads make no sense.
        source, target = (
            _parse(_TEMPERATURE_LETTERS.get(unit.strip(), unit)) for unit in (from_unit, to_unit)
        )
    mismatch = InputError(
        f'"{from_unit}" cannot be converted to "{to_unit}": they measure different things. '
        f'Give the value in "{to_unit}" or a unit of the same kind.'
    )
    if _angle_power(source) != _angle_power(target):
        # Pint takes a radian for 1, which would make 60 rpm equal 6.28 Hz.
        if not any("revolution" in str(unit) or "turn" in str(unit) for unit in (source, target)):
            raise mismatch
        source, target = (u / registry.turn ** _angle_power(u) for u in (source, target))
    try:
        zero, one, two = (registry.Quantity(x, source).to(target).magnitude for x in (0, 1, 2))
    except (pint.PintError, ArithmeticError, TypeError, ValueError):
        raise mismatch from None
    if not math.isclose(two - one, one - zero, rel_tol=1e-9):
        raise mismatch
    return float(one - zero), float(zero)


def _angle_power(unit: Any) -> int:
    root = _registry().get_root_units(unit, check_nonmult=False)[1]
    return int(dict(_registry().Quantity(1, root).unit_items()).get("radian", 0))


def _parse(text: str) -> Any:
    import pint

    if text.strip() in _GAUGE:
        raise InputError(
            f'"{text}" is a gauge pressure, which depends on the ambient pressure. '
            "Give the absolute pressure."
        )
    try:
        powers = [] if text.strip().lower() in _PLAIN else _powers(text)
        product = "*".join(f"({_SPELLINGS.get(n, n)})**({power:g})" for n, power in powers)
        return _registry().parse_units(product)
    except (pint.PintError, ArithmeticError, AssertionError, KeyError, TypeError, ValueError):
        raise InputError(
            f'"{text[:_LONGEST]}" is not a known unit. Write it like "kg/s", "degC" or "W/(m2 K)".'
        ) from None


def _powers(text: str) -> list[tuple[str, float]]:
    """Split a unit into names and exponents. "J/kg K" is read as engineers do: J/(kg K)."""
    if len(text) > _LONGEST:
        raise ValueError(text)
    rest = text.lower() if _CAPITALS.fullmatch(text) else text.translate(_SYMBOLS)
    rest = _DEGREES.sub(lambda match: f"deg{match[1].upper()}", rest)
    powers: list[tuple[str, float]] = []
    brackets: list[tuple[int, int]] = []
    sign, needs_name = 1, True
    while rest := rest.strip():
        if rest[0] == "(":
            brackets.append((len(powers), sign))
            sign, rest, needs_name = 1, rest[1:], True
        elif rest[0] in "*/.-" and not needs_name:
            sign, rest, needs_name = {"*": 1, "/": -1}.get(rest[0], sign), rest[1:], True
        elif match := _FACTOR.match(rest):
            power = float(match["power"] or match["bracketed"] or 1)
            if match["name"] == ")":
                if not brackets or abs(power) > 4:
                    raise ValueError(text)
                start, sign = brackets.pop()
                powers[start:] = [(name, p * power * sign) for name, p in powers[start:]]
            elif match["name"] != "1":
                powers.append((match["name"], sign * power))
            elif match[0] != "1" or powers:
                raise ValueError(text)
            rest, needs_name = rest[match.end() :], False
        else:
            raise ValueError(text)
    if brackets or needs_name or any(abs(power) > 9 for _, power in powers):
        raise ValueError(text)
    return powers
