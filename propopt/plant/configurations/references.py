"""Engines without a fuel cell, to compare the hybrid with."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from propopt.case import Case
from propopt.physics import (
    CONDITIONS,
    Array,
    Balances,
    Engine,
    Scalar,
    Values,
    exchanger_mass,
    size_reference,
    turbine_mass,
)
from propopt.plant.columns import Columns
from propopt.plant.configurations.engine import at_sizes
from propopt.plant.configurations.installed import Installed
from propopt.plant.coupling import POWER_BALANCE, Relation
from propopt.plant.quantities import QUANTITIES, Interface

_LIMITED = ("turbine_entry_temperature", "spool_speed", "lpc_surge", "hpc_surge")
REFERENCE_TURBINE = Interface(
    "reference_turbine",
    ("total_hydrogen", "lpc_vane", "hpc_vane"),
    ("shaft_power", *_LIMITED),
    CONDITIONS,
)


class TurbineOnly(Installed):
    """The hybrid's cycle, sized to give all the power. Its shaft also carries the auxiliaries."""

    is_reference = True
    fuel_flows = ("total_hydrogen",)
    _interface = REFERENCE_TURBINE

    def __init__(self, case: Case, configuration: str) -> None:
        super().__init__(case, configuration)
        interface = self._interface
        if self.source(interface).kind == "built-in":  # which has more to tell than we need
            more = "compressor_temperature", "compressor_pressure"
            interface = replace(interface, outputs=interface.outputs + more)
        self.interfaces = (interface,)
        self.variables = self.controls = interface.inputs

    def couple(
        self, x: Values, y: Values, data: Values
    ) -> tuple[list[Relation], dict[str, Scalar]]:
        power, fuel = y["shaft_power"], x["total_hydrogen"]
        relations = [
            Relation(POWER_BALANCE, power, data["required_power"], "W", self.typical("power"))
        ]
        for name in _LIMITED:
            unit, label = QUANTITIES[name]
            limit = data[f"max_{name}"]
            relations.append(Relation(label, y[name], limit, unit, self.typical(name), True))
        return relations, {"fuel_flow": fuel, "burner_hydrogen": fuel, "delivered_power": power}

    def data(self) -> Mapping[str, ArrayLike]:
        return {
            "required_power": self.propeller_powers() + [p.aux_power for p in self.case.mission],
            **{f"max_{name}": getattr(self.case.limits, f"max_{name}") for name in _LIMITED},
        }

    def bounds(self) -> Mapping[str, tuple[float, float]]:
        limits, fuel = self.case.limits, self.typical("total_hydrogen")
        vanes = limits.min_vane_angle, limits.max_vane_angle
        return {"total_hydrogen": (fuel / 1e3, fuel * 20), "lpc_vane": vanes, "hpc_vane": vanes}

    def physics(self, coarse: bool = False) -> Mapping[str, Balances]:
        return {self.interfaces[0].name: self.engine().models["turbine"]}

    def physics_key(self) -> tuple[object, ...]:
        return *self._cycle(), *self.engine().sizes.items()

    def engine(self) -> Engine:
        return at_sizes(size_reference(*self._cycle()), self.case.sizes)

    def hardware(self, sizes: Values) -> dict[str, Scalar]:
        return {"turbine": turbine_mass(self.case.masses, sizes["plain_turbine_power"])}

    def _cycle(self) -> tuple[Any, ...]:
        return self.case.design, self.case.turbine, self.case.aircraft.delivery_temperature

    def guess(self, data: Columns, shares: Array, outputs: Callable[[Columns], Columns]) -> Columns:
        """Near the design loading for the altitude; the shares place the vanes."""
        low, high = self.bounds()["lpc_vane"]
        engine, thinning = self.engine(), np.exp(-data["altitude"] / 8000)
        return {
            "total_hydrogen": 0.89 * engine.design["total_hydrogen"] * engine.growth * thinning,
            "lpc_vane": np.full_like(thinning, low + shares[0] * (high - low)),
            "hpc_vane": np.full_like(thinning, low + 0.6 * shares[2] * (high - low)),
        }


class RecuperatedTurbine(TurbineOnly):
    """The same, with an exchanger in which the exhaust heats the burner's air."""

    _interface = replace(REFERENCE_TURBINE, name="recuperated_turbine")

    def hardware(self, sizes: Values) -> dict[str, Scalar]:
        masses, fins = self.case.masses, self.case.recuperator
        return {
            "turbine": turbine_mass(masses, sizes["recuperated_turbine_power"]),
            "exchangers": exchanger_mass(masses, fins, sizes, "recuperator", fins.hot_area_ratio),
        }

    def _cycle(self) -> tuple[Any, ...]:
        return *super()._cycle(), self.case.recuperator
