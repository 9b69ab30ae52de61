"""Where an answer leaves known ground. docs/propopt.md gives the source of each threshold.

One sentence serves all the configurations that it concerns, so that a study has only a few.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from propopt.case import Case

_MEASURED_CURRENT_DENSITY = 2.0  # A/cm2
_MEASURED_TEMPERATURE = 1131.0  # K
_SAFE_HEATING_RATE = 15.0  # K/min
_BATTERY_SPECIFIC_POWER = 5.0  # kW/kg
_GRACE = 0.005
_MOST_NAMED = 3


class _Check(NamedTuple):
    claim: str
    values: np.ndarray  # by configuration and flight point, in `unit`
    known: float | np.ndarray
    unit: str
    decimals: int = 0


def departures(results: xr.Dataset, case: Case) -> dict[str, list[str]]:
    """Each sentence, with the configurations that it concerns."""
    names, found = results["configuration"].values, {}
    for check in _checks(results, case):
        # An answer that sits on a limit is within it, and so is one that would print as it.
        margin = np.maximum(_GRACE * np.abs(check.known), 0.5 * 10.0**-check.decimals)
        beyond = np.where(check.values > check.known + margin, check.values, -np.inf)
        worst = {n: v for n, v in zip(names, beyond.max(axis=1), strict=True) if v > -np.inf}
        if worst:
            figures = ", ".join(f"{name} {v:.{check.decimals}f}" for name, v in worst.items())
            found[f"{check.claim}: {figures} {check.unit}."] = list(worst)
    return found


def _checks(results: xr.Dataset, case: Case) -> Iterator[_Check]:
    surplus = results["surplus_power"].values / 1e3
    idle = results["point"].values[(surplus > 0.05).any(axis=0)]
    where = ", ".join(idle[:_MOST_NAMED])
    if len(idle) > _MOST_NAMED:
        where += f" and {len(idle) - _MOST_NAMED} more"
    claim = f"The demand is below idle at {where}, so the engine runs at its least fuel there"
    yield _Check(f"{claim}, with a surplus of up to", surplus, 0.0, "kW", 1)

    claim = "The plant is too heavy to leave the aircraft any payload, by"
    yield _Check(claim, -results["payload"].values[:, None], 0.0, "kg")

    if case.components.stack.kind == "built-in":
        density = np.fmax(results["peak_current_density"].values, results["current_density"].values)
        limit = _MEASURED_CURRENT_DENSITY
        claim = f"The current density is beyond the cell measurements, which end at {limit:g} A/cm2"
        yield _Check(claim, density / 1e4, limit, "A/cm2", 1)
        limit = _MEASURED_TEMPERATURE
        claim = f"The stack temperature is beyond the cell measurements, which end at {limit:g} K"
        yield _Check(claim, results["stack_outlet_temperature"].values, limit, "K")

    loss, charged = (100 * results[name].values for name in ("path_loss", "charged_path_loss"))
    claim = "The path through exchangers and stack loses more pressure than the turbine is charged"
    if charges := {f"{charge:.1f}" for charge in charged[loss > charged + 0.1]}:
        claim += f" ({min(charges, key=float)} %)"
    yield _Check(claim, loss, charged + 0.05, "%", 1)

    claim = "The motor runs above its design power"
    yield _Check(claim, results["motor_load"].values, 1.0, "times that power", 2)

    limit = _BATTERY_SPECIFIC_POWER
    claim = f"The battery works at a rate above the {limit:g} kW/kg of a high-power pack"
    yield _Check(claim, results["battery_rate"].values / 1e3, limit, "kW/kg", 1)

    limit = _SAFE_HEATING_RATE
    claim = (
        f"The stack changes temperature between flight points faster than the {limit:g} K/min "
        "that puts one at risk"
    )
    yield _Check(claim, _heating_rates(results), limit, "K/min")


def _heating_rates(results: xr.Dataset) -> np.ndarray:
    """In K/min, at inlet or outlet, from the middle of one flight point to that of the next."""
    ends = [results[f"stack_{end}_temperature"].values for end in ("inlet", "outlet")]
    change = np.abs(np.diff(ends, prepend=np.nan)).max(axis=0)
    minutes = results["duration"].values / 60
    return change / ((minutes + np.roll(minutes, 1)) / 2)
