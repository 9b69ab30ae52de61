"""Design spaces, and the way between their inputs and the unit box."""

import math
from collections.abc import Collection, Mapping, Set
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from surrogatekit.common import MAX_INPUTS, InputError, check_limit

LOG = "log"


@dataclass(frozen=True)
class Axis:
    """One input. It takes any value of its range, or only its `levels` if it has some."""

    lower: float
    upper: float
    unit: str = ""
    is_log: bool = False
    levels: tuple[float, ...] = ()

    def at(self, shares: np.ndarray) -> np.ndarray:
        """The values at these shares of the range. Each level has an equal part of it."""
        if count := len(self.levels):
            return np.array(self.levels)[np.clip((shares * count).astype(int), 0, count - 1)]
        if self.is_log:
            values = 10 ** (math.log10(self.lower) * (1 - shares) + math.log10(self.upper) * shares)
            values = np.select([shares <= 0, shares >= 1], [self.lower, self.upper], values)
        else:
            values = self.lower * (1 - shares) + self.upper * shares
        return np.clip(values, self.lower, self.upper)

    def shares(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `at`. The runs at one level are spread over its part."""
        if self.levels:
            middles = np.convolve(self.levels, [0.5, 0.5], "valid")
            level, shares = np.searchsorted(middles, values), np.empty(len(values))
            for index, count in zip(*np.unique(level, return_counts=True), strict=True):
                shares[level == index] = index + (np.arange(count) + 0.5) / count
            return shares / len(self.levels)
        if self.is_log:
            ratios = np.maximum(values / self.lower, 1e-300)
            return np.log(ratios) / math.log(self.upper / self.lower)
        return (values - self.lower) / (self.upper - self.lower)

    def entry(self) -> tuple[Any, ...]:
        if self.levels:
            return set(self.levels), self.unit
        return self.lower, self.upper, self.unit, *[LOG] * self.is_log


class Space:
    """A box of named inputs: `Space(T=(900, 1100, "K"), Re=(1e5, 1e7, "log"), blades={2, 3, 4})`.

    A range is `(low, high)`, then perhaps a unit, then perhaps "log". Levels are a set, or
    `(levels, "unit")`. Names that are not Python identifiers go in a dict:
    `Space({"mass flow": (1, 2, "kg/s")})`.
    """

    def __init__(
        self, ranges: Mapping[str, Collection[Any]] | None = None, /, **named: Collection[Any]
    ) -> None:
        given = {**(ranges or {}), **named}
        if not given:
            raise InputError('A space needs an input, as in Space(T=(900, 1100, "K")).')
        check_limit("The space", len(given), "inputs", MAX_INPUTS, "Hold some of them fixed.")
        self._axes = {name: _axis(name, entry) for name, entry in given.items()}

    @property
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        """The lowest and highest value of each input, in the order given."""
        return MappingProxyType({name: (a.lower, a.upper) for name, a in self._axes.items()})

    @property
    def units(self) -> Mapping[str, str]:
        """The unit of each input, or "" where none was given."""
        return MappingProxyType({name: axis.unit for name, axis in self._axes.items()})

    def __repr__(self) -> str:
        return f"Space({ {name: axis.entry() for name, axis in self._axes.items()} })"


def axes_of(space: Space) -> Mapping[str, Axis]:
    return space._axes


def entry_from_text(name: str, text: str) -> tuple[Any, ...]:
    """The command line's LOW:HIGH[:UNIT][:log] or A,B,C[:UNIT], as Space takes it."""
    first, *rest = text.split(":")
    try:
        if "," not in first:
            return float(first), float(rest[0]), *rest[1:]
        # In 1,5:2,5 the commas are decimal ones.
        if len(rest) <= 1 and not any(word[:1].isdigit() and "/" not in word for word in rest):
            return [float(level) for level in first.split(",")], *rest
    except (ValueError, IndexError):
        pass
    raise InputError(
        f'The range of "{name}" is "{text}". Write LOW:HIGH[:UNIT][:log], as in 2:10:bar, or '
        "levels, as in 2,3,4."
    )


def _axis(name: str, entry: Any) -> Axis:
    try:
        parts: list[Any] = [entry] if isinstance(entry, Set | range) else list(entry)
        first, *words = parts
        has_levels = isinstance(first, Set) or np.ndim(first) == 1
        numbers = [float(number) for number in (first if has_levels else (first, words.pop(0)))]
        is_log = bool(words) and words[-1] == LOG and not has_levels
        units = words[: len(words) - is_log]
        well_formed = isinstance(name, str) and name and [type(u) for u in units] in ([], [str])
    except (TypeError, ValueError, IndexError):
        well_formed = False
    if not well_formed or isinstance(entry, str) or LOG in units:
        raise InputError(
            f'Input "{name}" is {entry!r}. Give (low, high) or (low, high, "unit"), with "log" '
            "last for a logarithmic range; or a set of levels, such as {2, 3, 4}."
        )
    if has_levels:
        levels = tuple(sorted(set(numbers)))
        if len(levels) < 2 or not all(map(math.isfinite, levels)):
            raise InputError(f'Input "{name}" has the levels {levels}. Give two or more numbers.')
        return Axis(levels[0], levels[-1], "".join(units), levels=levels)
    lower, upper = numbers
    if not (math.isfinite(upper - lower) and lower < upper):
        raise InputError(
            f'Input "{name}" runs from {lower:g} to {upper:g}. Give finite bounds, the lower one '
            "first; leave a fixed input out of the space."
        )
    if is_log and lower <= 0:
        raise InputError(f'Input "{name}" is logarithmic and starts at {lower:g}. Start above 0.')
    return Axis(lower, upper, "".join(units), is_log)
