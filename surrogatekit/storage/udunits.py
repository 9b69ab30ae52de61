"""Our units in the notation of UDUNITS, the unit library of the CF conventions."""

import re
from functools import lru_cache

from surrogatekit.common import Factors, in_base_units, sole_meaning

# Names that mean the same to UDUNITS as they do to Pint.
_SHARED = re.compile(
    r"[kMGmcu]?(?:m|g|s|A|K|mol|N|Pa|J|W|V|Hz|L|bar|ohm)|hPa|min|h|ft|lbf|psi|hp|rad|degree"
    r"|degC|degF|degR|percent|rpm|knot|atm|inch|mile|nautical_mile|tonne|revolution"
)
_RENAMED = {"pound": "lb", "kelvin": "K", "delta_degC": "K", "delta_degF": "degR"}
_BASE = {"meter": "m", "kilogram": "kg", "second": "s", "kelvin": "K", "ampere": "A"}
_BASE |= {"mole": "mol", "candela": "cd", "radian": "rad"}
# Within a product a temperature is a difference.
_DIFFERENCES = {"degC": "K", "degF": "degR"}
_TERM = r"[A-Za-z]+(?:\^?-?[1-4])?"
# UDUNITS reads "J/kg K" as J K/kg, so no product may follow a slash.
_UNMISTAKABLE = re.compile(rf"(?:1|{_TERM}(?:[ *]{_TERM})*)(?:/{_TERM})*")


@lru_cache(maxsize=1024)
def to_udunits(unit: str) -> str | None:
    """A spelling that means the same there; None for an unknown unit or one with two meanings."""
    factors = sole_meaning(unit)
    if factors is None or any(power % 1 for _, power in factors):
        return None
    if unit == "%":
        return unit
    scale, terms = 1.0, Factors()
    is_alone = [power for _, power in factors] == [1]
    for name, power in factors:
        name = _RENAMED.get(name, name) if is_alone else (_RENAMED | _DIFFERENCES).get(name, name)
        if name == "lb" or _SHARED.fullmatch(name):
            terms.append((name, power))
            continue
        if is_alone and (scale_name := _temperature_scale(name)):
            return scale_name
        base = in_base_units(name)
        if base is None or any(part not in (*_BASE, "count") or p % 1 for part, p in base[1]):
            return None
        scale *= base[0] ** power
        terms += [(_BASE[part], p * power) for part, p in base[1] if part in _BASE]
    is_unchanged = re.findall("[A-Za-z]+", unit) == [name for name, _ in terms] and scale == 1
    return unit if is_unchanged and _UNMISTAKABLE.fullmatch(unit) else _written(scale, terms)


def _temperature_scale(name: str) -> str | None:
    scales = {"celsius": "degC", "fahrenheit": "degF"}
    return scales.get(name.lower().removeprefix("degree_"))


def _written(scale: float, terms: Factors) -> str:
    def side(sign: int) -> list[str]:
        powers = [(name, int(power * sign)) for name, power in terms if power * sign > 0]
        return [name if power == 1 else f"{name}{power}" for name, power in powers]

    above, below = [f"{scale:.15g}"] * (scale != 1) + side(1), side(-1)
    divisor = f"/({' '.join(below)})" if len(below) > 1 else "".join(f"/{term}" for term in below)
    return (" ".join(above) or "1") + divisor
