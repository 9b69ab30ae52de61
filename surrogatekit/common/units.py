"""Unit conversion. Pint knows the units; expressions are read here, so nothing is evaluated."""

import math
import re
from functools import cache, lru_cache
from itertools import islice, product
from typing import Any, NamedTuple

from surrogatekit.common import spellings
from surrogatekit.common.errors import InputError

_LONGEST = 80
_MOST_READINGS = 64
_SMALL_LENGTH_IN_METRES = 1e-3
_SYMBOLS = str.maketrans(
    dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻\u2212º·⋅", "0123456789--°..", strict=True)) | {"℃": "°C", "℉": "°F"}
)
# Old codes print in capitals. Only these are safe to lower: MW is not mW.
_CAPITALS = re.compile(r"(?:KG|LB[MF]?|FT|M|BAR|PSIA?|DEG|SEC|HR|MIN)(?:/(?:S|SEC|HR?|MIN|LBF?))*")
_DEGREES = re.compile(r"(?i)(?:°|\bdeg(?:rees?)?)[ _.]?([CFRK])\b")
_POWER = r"(?:(?:\^|\*\*)?(?P<power>[-+]?\d(?:\.\d)?)|(?:\^|\*\*)\((?P<bracketed>[-+]?\d)\))?"
_FACTOR = re.compile(r"(?P<name>[^\W\d]+(?:2O)?|[%°]|1|\))" + _POWER)
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)

# Pint's names, each with its exponent.
Factors = list[tuple[str, float]]


class _Word(NamedTuple):
    """A name as it was written, with its own exponent and that of its place, such as -1."""

    name: str
    power: float
    place: float


def convert(values: Any, from_unit: str, to_unit: str, *, difference: bool = False) -> Any:
    """Convert a float or an array. A `difference` of temperatures ignores the scales' offsets."""
    if from_unit == to_unit or {from_unit, to_unit} <= spellings.PLAIN:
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


@lru_cache(maxsize=4096)
def is_unit(text: str) -> bool:
    """Whether the text names a unit that we know."""
    if text in spellings.PLAIN or text.lower() in spellings.GAUGE:
        return True
    try:
        _usual_unit(text)
    except InputError:
        return False
    return True


def sole_meaning(text: str) -> Factors | None:
    """The factors of a unit, if they can be told with no other unit to go by."""
    try:
        words = _words(text)
    except ValueError:
        return None
    names = {word.name for word in words}
    is_open = not names.isdisjoint({*spellings.RIVAL_READINGS, *spellings.UNDECIDED})
    # A foot-pound is a torque more often than a moment of mass.
    spelled = {(word.name.lower().removesuffix("s"), word.power * word.place) for word in words}
    is_open |= spelled in ({("ft", 1), ("lb", 1)}, {("in", 1), ("lb", 1)})
    return None if is_open else _usual_factors(words)


def in_base_units(name: str) -> tuple[float, Factors] | None:
    """A name among `Factors` as a multiple of SI base units, if it is one."""
    try:
        zero, one = (_registry().Quantity(x, _unit([(name, 1)])).to_base_units() for x in (0, 1))
    except _pint_errors():
        return None
    factors = [(base, float(power)) for base, power in one.unit_items()]
    return None if zero.magnitude else (float(one.magnitude), factors)


@cache
def _registry() -> Any:
    from fractions import Fraction

    import pint

    # Exact factors make 32 degF equal 0 degC, not 6e-14.
    registry: Any = pint.UnitRegistry(non_int_type=Fraction)
    for definition in spellings.DEFINITIONS:
        registry.define(definition)
    return registry


def _pint_errors() -> tuple[type[Exception], ...]:
    import pint

    return pint.PintError, ArithmeticError, AssertionError, KeyError, TypeError, ValueError


@lru_cache(maxsize=1024)
def _linear_map(from_unit: str, to_unit: str) -> tuple[float, float]:
    """The factor and offset that take values from one unit to the other."""
    for text in (from_unit, to_unit):
        _usual_unit(text)
    source, target = _words(from_unit), _words(to_unit)
    names = dict.fromkeys(word.name for word in source + target)
    rivals = {n: spellings.RIVAL_READINGS[n] for n in names if n in spellings.RIVAL_READINGS}
    if "nm" in rivals and any(map(_is_small_length, names)):
        rivals["nm"] = ("nanometer",)
    maps = {}
    for readings in islice(product(*rivals.values()), _MOST_READINGS):
        if found := _first_fit(source, target, dict(zip(rivals, readings, strict=True))):
            maps[readings] = found
    refusal = f'"{from_unit}" cannot be converted to "{to_unit}":'
    if len(set(maps.values())) > 1:
        doubts = [
            f'"{name}" has more than one meaning. Write ' + " or ".join(f'"{m}"' for m in meanings)
            for name, fits in zip(rivals, zip(*maps, strict=True), strict=True)
            if len(meanings := dict.fromkeys(fits)) > 1
        ]
        raise InputError(f"{refusal} {'. '.join(doubts)}.")
    if not maps:
        is_gas = any("_cubic_" in name for name, _ in _usual_factors(source + target))
        gas = "a normal or standard volume is an amount of gas at set conditions, so " * is_gas
        raise InputError(
            f"{refusal} {gas}they measure different things. "
            f'Give the value in "{to_unit}" or a unit of the same kind.'
        )
    return next(iter(maps.values()))


def _first_fit(
    source: list[_Word], target: list[_Word], chosen: dict[str, str]
) -> tuple[float, float] | None:
    """The map by the most usual readings under which both units measure the same thing."""
    options = [(chosen[w.name],) if w.name in chosen else _readings(w) for w in source + target]
    for readings in islice(product(*options), _MOST_READINGS):
        given = _unit(_factors(source, readings[: len(source)]))
        if found := _map_between(given, _unit(_factors(target, readings[len(source) :]))):
            return found
    return None


def _map_between(source: Any, target: Any) -> tuple[float, float] | None:
    registry = _registry()
    if _angle_power(source) != _angle_power(target):
        # Pint takes a radian for 1, which would make 60 rpm equal 6.28 Hz.
        names = [name for u in (source, target) for name, _ in registry.Quantity(1, u).unit_items()]
        if not any("revolution" in name or "turn" in name for name in names):
            return None
        source, target = (u / registry.turn ** _angle_power(u) for u in (source, target))
    try:
        zero, one, two = (registry.Quantity(x, source).to(target).magnitude for x in (0, 1, 2))
    except _pint_errors():
        return None
    is_linear = math.isclose(two - one, one - zero, rel_tol=1e-9)
    return (float(one - zero), float(zero)) if is_linear else None


def _angle_power(unit: Any) -> int:
    root = _registry().get_root_units(unit, check_nonmult=False)[1]
    return int(dict(_registry().Quantity(1, root).unit_items()).get("radian", 0))


def _is_small_length(name: str) -> bool:
    base = None if name in spellings.RIVAL_READINGS else in_base_units(name)
    return base is not None and base[1] == [("meter", 1)] and base[0] <= _SMALL_LENGTH_IN_METRES


def _usual_unit(text: str) -> Any:
    if text.strip().lower() in spellings.GAUGE:
        raise InputError(
            f'"{text}" is a gauge pressure, which depends on the ambient pressure. '
            "Give the absolute pressure."
        )
    try:
        return _unit(_usual_factors(_words(text)))
    except _pint_errors():
        raise InputError(
            f'"{text[:_LONGEST]}" is not a known unit. Write it like "kg/s", "degC" or "W/(m2 K)".'
        ) from None


def _unit(factors: Factors) -> Any:
    return _registry().parse_units("*".join(f"({name})**({power:g})" for name, power in factors))


def _readings(word: _Word) -> tuple[str, ...]:
    """What a word may mean, the most usual first."""
    if word.name == "mK" and word.place < 0:
        return ("m K",)
    both = spellings.SECOND_READINGS.get(word.name) or spellings.RIVAL_READINGS.get(word.name)
    return both or (word.name,)


def _usual_factors(words: list[_Word]) -> Factors:
    return _factors(words, tuple(_readings(word)[0] for word in words))


def _factors(words: list[_Word], readings: tuple[str, ...]) -> Factors:
    factors = []
    for word, reading in zip(words, readings, strict=True):
        meaning = spellings.EXACT.get(reading) or spellings.ANY_CASE.get(reading.lower(), reading)
        factors += [(p.name, p.power * p.place * word.power * word.place) for p in _split(meaning)]
    return factors


def _words(text: str) -> list[_Word]:
    if len(text) > _LONGEST:
        raise ValueError(text)
    if text.strip().lower() in spellings.PLAIN:
        return []
    text = text.lower() if _CAPITALS.fullmatch(text) else text.translate(_SYMBOLS)
    text = _DEGREES.sub(lambda match: f"deg{match[1].upper()}", text)
    for phrase, meaning in spellings.PHRASES:
        text = re.sub(phrase, meaning, text)
    return [part for word in _split(text) for part in _parted(word)]


def _parted(word: _Word) -> list[_Word]:
    if word.name not in spellings.RUN_TOGETHER:
        return [word]
    head, tail = spellings.RUN_TOGETHER[word.name]
    return [*_parted(_Word(head, 1, word.place)), word._replace(name=tail)]


def _split(text: str) -> list[_Word]:
    """Split a unit into names and exponents. "J/kg K" is read as engineers do: J/(kg K)."""
    words: list[_Word] = []
    brackets: list[tuple[int, int]] = []
    rest, sign, needs_name = text, 1, True
    while rest := rest.strip():
        if rest[0] == "(":
            brackets.append((len(words), sign))
            sign, rest, needs_name = 1, rest[1:], True
        elif rest[0] in "*/.-" and not needs_name:
            sign, rest, needs_name = {"*": 1, "/": -1}.get(rest[0], sign), rest[1:], True
        elif match := _FACTOR.match(rest):
            power = float(match["power"] or match["bracketed"] or 1)
            if match["name"] == ")":
                if not brackets or abs(power) > 4:
                    raise ValueError(text)
                start, sign = brackets.pop()
                words[start:] = [w._replace(place=w.place * power * sign) for w in words[start:]]
            elif match["name"] != "1":
                words.append(_Word(match["name"], power, sign))
            elif match[0] != "1" or words:
                raise ValueError(text)
            rest, needs_name = rest[match.end() :], False
        else:
            raise ValueError(text)
    if brackets or needs_name or any(abs(word.power * word.place) > 9 for word in words):
        raise ValueError(text)
    return words
