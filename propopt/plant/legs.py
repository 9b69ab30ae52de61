"""A flight point as the optimiser sees it: its data and its bounds in one configuration."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from propopt.case.case import Case
from propopt.case.engine import Battery
from propopt.case.mission import FlightPoint
from propopt.physics.balances import Array
from propopt.physics.battery import peak_internal_power, power_factor
from propopt.plant.coupling import DATA, LIMITED
from propopt.plant.quantities import COLUMN, QUANTITIES, VARIABLES, typical

# What a leg minimises: fuel, less a reward for the stack's share.
PRICES = ("fuel_price", "share_price")


def has_battery(configuration: str) -> bool:
    return configuration in ("battery", "battery-bypass")


def battery_of(case: Case, configuration: str) -> Battery | None:
    return case.battery if has_battery(configuration) else None


def has_bypass(configuration: str) -> bool:
    return configuration in ("bypass", "battery-bypass", "constant-hybridization")


@dataclass(frozen=True, eq=False)
class Leg:
    point: FlightPoint
    data: dict[str, float]  # DATA, PRICES, and the window for the state of charge
    lower: Array
    upper: Array

    def with_data(self, **changes: float) -> Leg:
        return replace(self, data=self.data | changes)

    def between(self, variable: str, low: float, high: float) -> Leg:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[COLUMN[variable]], upper[COLUMN[variable]] = low, high
        return replace(self, lower=lower, upper=upper)

    def within(self, lower: Array, upper: Array) -> Leg:
        """The part of this leg's bounds that lies in a box, or is nearest to it."""
        return replace(
            self,
            lower=np.clip(lower, self.lower, self.upper),
            upper=np.clip(upper, self.lower, self.upper),
        )


def data_rows(legs: Sequence[Leg], names: Sequence[str] = DATA) -> Array:
    return np.array([[leg.data[name] for name in names] for leg in legs])


def durations(legs: Sequence[Leg]) -> Array:
    return np.array([leg.point.duration for leg in legs])


def bounds_of(legs: Sequence[Leg]) -> tuple[Array, Array]:
    return np.array([leg.lower for leg in legs]), np.array([leg.upper for leg in legs])


def legs_of(case: Case, configuration: str) -> list[Leg]:
    factor = power_factor(case.battery, case.aircraft) if has_battery(configuration) else 1.0
    shared = {
        "electrical_efficiency": case.aircraft.electrical_efficiency,
        "tank_temperature": case.aircraft.tank_temperature,
        "battery_peak_power": peak_internal_power(case.battery),
        "min_charge": case.battery.min_charge,
        "max_charge": case.battery.max_charge,
        **{f"max_{name}": getattr(case.limits, f"max_{name}") for name in LIMITED},
        **dict(zip(PRICES, (1.0, 0.0), strict=True)),
    }
    lower, upper = _bounds(case, configuration)
    return [
        Leg(
            p, shared | {"required_power": p.power * factor, "aux_power": p.aux_power}, lower, upper
        )
        for p in case.mission
    ]


def _bounds(case: Case, configuration: str) -> tuple[Array, Array]:
    """The case's limits, and elsewhere ranges that only keep the equations meaningful."""
    limits, peak = case.limits, peak_internal_power(case.battery)
    bounds = {}
    for name in VARIABLES:
        size = typical(name, case.design.power)
        bounds[name] = (200.0, 1800.0) if QUANTITIES[name].unit == "K" else (size / 1e3, size * 20)
    vanes = limits.min_vane_angle, limits.max_vane_angle
    bypass = 0.0, limits.max_bypass if has_bypass(configuration) else 0.0
    bounds |= {
        "burner_hydrogen": (0.0, bounds["burner_hydrogen"][1]),
        "cell_voltage": (limits.min_cell_voltage, limits.max_cell_voltage),
        "lpc_vane": vanes,
        "hpc_vane": vanes,
        "bleed_fraction": (limits.min_bleed_fraction, limits.max_bleed_fraction),
        "air_bypass": bypass,
        "hydrogen_bypass": bypass,
        "battery_internal_power": (-peak, peak) if has_battery(configuration) else (0.0, 0.0),
        "stack_inlet_temperature": (
            limits.min_stack_inlet_temperature,
            limits.max_stack_inlet_temperature,
        ),
        "hybridization": (0.0, 100.0),
    }
    lower, upper = np.array([bounds[name] for name in VARIABLES]).T
    return lower, upper
