"""Numbers in engineers' units, and users' text in a form that is safe to show."""

import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

MISSING = "-"


class Unit(NamedTuple):
    symbol: str
    per_si: float
    decimals: int

    def label(self, quantity: str) -> str:
        return f"{quantity} ({self.symbol})"

    def text(self, si_value: float) -> str:
        return fixed(si_value * self.per_si, self.decimals)


_BY_SI_UNIT = {
    "W": Unit("kW", 1e-3, 1),
    "kg/s": Unit("g/s", 1e3, 2),
    "Pa": Unit("bar", 1e-5, 2),
    "m": Unit("ft", 1 / 0.3048, 0),
    "K": Unit("K", 1, 0),
    "V": Unit("V", 1, 3),
    "s": Unit("s", 1, 0),
    "degree": Unit("deg", 1, 1),
    "kg": Unit("kg", 1, 1),
    "J": Unit("kWh", 1 / 3.6e6, 1),
    "A/m2": Unit("A/cm2", 1e-4, 2),
    "W/kg": Unit("kW/kg", 1e-3, 2),
    "1": Unit("%", 100, 1),
}
_AIR_FLOW = Unit("g/s", 1e3, 0)
_BY_NAME = {
    **dict.fromkeys(("mach", "history_mach"), Unit("-", 1, 3)),
    **dict.fromkeys(("stack_air", "return_air", "exchanger_air"), _AIR_FLOW),
}


def unit_of(variable: xr.DataArray) -> Unit:
    unit = variable.attrs["units"]
    return _BY_NAME.get(str(variable.name)) or _BY_SI_UNIT.get(
        unit.replace("^", ""), Unit(unit, 1, 3)
    )


def shown(variable: xr.DataArray) -> np.ndarray:
    """The values in the unit of `unit_of`."""
    return variable.values * unit_of(variable).per_si


def labels(dataset: xr.Dataset, dimension: str) -> list[str]:
    return [printable(label) for label in dataset[dimension].values]


def printable(text: object) -> str:
    """Control characters would steer a terminal and break an SVG file, so they become spaces."""
    return "".join(
        " " if unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") else letter
        for letter in str(text)
    )


def fixed(value: float, decimals: int, *, signed: bool = False) -> str:
    return f"{value:{'+' if signed else ''}z.{decimals}f}" if np.isfinite(value) else MISSING


def error_percent(fraction: float) -> str:
    """An error too small to print is still not zero."""
    return "<0.001" if abs(fraction) < 1e-5 else fixed(100 * abs(fraction), 3)


def largest(values: Any, axis: int | tuple[int, ...] | None = None) -> Any:
    """The largest magnitude that is a number; NaN, with no warning, if there is none."""
    return np.fmax.reduce(np.abs(values), axis=axis, initial=np.nan)


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
