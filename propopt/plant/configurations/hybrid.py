"""The turbine, the stack and its two exchangers, with or without valves and a battery."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from propopt.case import Case, Stack
from propopt.physics import (
    HYDROGEN,
    STEAM,
    Array,
    Balances,
    Engine,
    FuelCell,
    Scalar,
    Values,
    hybrid_masses,
    peak_internal_power,
)
from propopt.plant.columns import Columns
from propopt.plant.configurations.engine import sized_engine, sizing_inputs
from propopt.plant.configurations.installed import Installed
from propopt.plant.coupling import LIMITED, Relation, couple
from propopt.plant.quantities import CONTROLS, INTERFACES, QUANTITIES, VARIABLES, Interface

_COARSE_SEGMENTS = 3


def has_battery(configuration: str) -> bool:
    return configuration in ("battery", "battery-bypass")


def has_bypass(configuration: str) -> bool:
    return configuration in ("bypass", "battery-bypass", "constant-hybridization")


class Hybrid(Installed):
    fuel_flows = "burner_hydrogen", "stack_hydrogen"

    def __init__(self, case: Case, configuration: str) -> None:
        super().__init__(case, configuration)
        self.interfaces = tuple(map(self._extended, INTERFACES))
        more = self.interfaces[0].inputs[len(INTERFACES[0].inputs) :]
        self.variables, self.controls = VARIABLES + more, CONTROLS + more
        self.battery = case.battery if has_battery(configuration) else None

    def couple(
        self, x: Values, y: Values, data: Values
    ) -> tuple[list[Relation], dict[str, Scalar]]:
        return couple(x, y, data, self.power)

    def data(self) -> Mapping[str, ArrayLike]:
        case = self.case
        return {
            "required_power": self.propeller_powers(),
            "aux_power": [point.aux_power for point in case.mission],
            "electrical_efficiency": case.aircraft.electrical_efficiency,
            "tank_temperature": case.aircraft.delivery_temperature,
            "battery_peak_power": peak_internal_power(case.battery),
            **{f"max_{name}": getattr(case.limits, f"max_{name}") for name in LIMITED},
            **self.ratings(self.electric_sizes()),
            **self._further_limits(),
        }

    def bounds(self) -> Mapping[str, tuple[float, float]]:
        """The case's limits, and elsewhere ranges that only keep the equations meaningful."""
        limits, peak = self.case.limits, peak_internal_power(self.case.battery)
        bounds = {
            name: (200.0, 1800.0)
            if QUANTITIES[name].unit == "K"
            else (self.typical(name) / 1e3, self.typical(name) * 20)
            for name in self.variables
        }
        vanes = limits.min_vane_angle, limits.max_vane_angle
        bypass = 0.0, limits.max_bypass if has_bypass(self.configuration) else 0.0
        return bounds | {
            "burner_hydrogen": (0.0, bounds["burner_hydrogen"][1]),
            "cell_voltage": (limits.min_cell_voltage, limits.max_cell_voltage),
            "lpc_vane": vanes,
            "hpc_vane": vanes,
            "bleed_fraction": (limits.min_bleed_fraction, limits.max_bleed_fraction),
            "air_bypass": bypass,
            "hydrogen_bypass": bypass,
            "battery_internal_power": (-peak, peak) if self.battery else (0.0, 0.0),
            "stack_inlet_temperature": (
                limits.min_stack_inlet_temperature,
                limits.max_stack_inlet_temperature,
            ),
            "hybridization": (0.0, 100.0),
            **{name: (0.0, 0.6) for name in ["charged_path_loss"] if name in self.variables},
        }

    def physics(self, coarse: bool = False) -> Mapping[str, Balances]:
        engine = self.engine()
        if not coarse:
            return engine.models
        return engine.models | {"stack": _coarse_stack(self.case.stack, engine.sizes["stack_area"])}

    def constants(self) -> Mapping[str, float]:
        stands_in = self.case.turbine.real_path_loss and "turbine" in self.supplied
        return {"charged_path_loss": self.case.turbine.stack_path_loss} if stands_in else {}

    def engine(self) -> Engine:
        return sized_engine(self.case)

    def dimensions(self) -> dict[str, float]:
        return super().dimensions() | self.electric_sizes()

    def electric_sizes(self) -> dict[str, float]:
        design = self.case.design
        sizes = {"motor_power": self.case.sizes.motor_power or design.motor_share * design.power}
        return sizes | ({"battery_capacity": self.battery.capacity} if self.battery else {})

    def ratings(self, sizes: Values) -> Mapping[str, Scalar]:
        ratings = {"motor_rating": sizes["motor_power"]}
        if self.battery:
            ratings["battery_mass"] = sizes["battery_capacity"] / self.battery.energy_density
        return ratings

    def hardware(self, sizes: Values) -> dict[str, Scalar]:
        battery = {"battery": self.ratings(sizes)["battery_mass"]} if self.battery else {}
        return hybrid_masses(self.case, sizes) | battery

    def physics_key(self) -> tuple[object, ...]:
        return sizing_inputs(self.case)

    def guess(self, data: Columns, shares: Array, outputs: Callable[[Columns], Columns]) -> Columns:
        """The shares place the bleed fraction, and the stack's temperature, voltage and fuel."""
        engine, bounds = self.engine(), self.bounds()
        design = engine.design
        x = {name: np.full_like(data["altitude"], design.get(name, 0.0)) for name in self.variables}
        placed = "bleed_fraction", "stack_inlet_temperature", "cell_voltage"
        for name, share in zip(placed, shares[:3] * [1, 1, 0.6], strict=True):
            low, high = bounds[name]
            x[name][:] = low + share * (high - low)
        # The engine is started near its design loading for the altitude, where it surely runs.
        load = engine.growth * np.exp(-data["altitude"] / 8000)
        for name in ("total_hydrogen", "steam", "return_hydrogen"):
            x[name] *= 0.7 * load
        x["return_air"] *= 0.8 * load * x["bleed_fraction"] / design["bleed_fraction"]
        x["stack_hydrogen"] = x["total_hydrogen"] * (0.5 + 0.7 * shares[3])
        for _ in range(2):
            y = outputs(x)
            x |= {n: np.where(np.isfinite(y[n]), y[n], x[n]) for n in x.keys() & y.keys()}
            x["stack_pressure"] = x["tank_pressure"] = x["compressor_pressure"]
            x["exchanger_air"] = x["return_air"] = x["stack_air"]
            x["exchanger_hydrogen"] = x["stack_hydrogen"]
        reacted = x["stack_hydrogen"] - x["return_hydrogen"]
        x["steam"] = reacted * STEAM.mass_flow / HYDROGEN.mass_flow
        x["burner_hydrogen"] = x["total_hydrogen"] - x["return_hydrogen"]
        return x

    def _extended(self, interface: Interface) -> Interface:
        """A built-in component takes or gives what the case needs beyond the paper's."""
        if self.source(interface).kind != "built-in":
            return interface
        if interface.name == "stack":
            needed = self.case.limits.max_peak_current_density is not None
            return replace(
                interface, outputs=interface.outputs + needed * ("peak_current_density",)
            )
        if not self.case.turbine.real_path_loss:
            return interface
        if interface.name == "turbine":
            return replace(interface, inputs=(*interface.inputs, "charged_path_loss"))
        returned = interface.name.replace("exchanger", "return_pressure")
        return replace(interface, outputs=(*interface.outputs, returned))

    def _further_limits(self) -> dict[str, float]:
        """The limits that the case switches on, with what they are reckoned from."""
        case, limits = self.case, self.case.limits
        rate = limits.max_battery_specific_power if self.battery else None
        data = {
            "max_peak_current_density": limits.max_peak_current_density,
            "max_stack_outlet_temperature": limits.max_stack_outlet_temperature,
            "max_motor_load": limits.max_motor_load,
            "max_discharge_rate": rate,
            "max_charge_rate": rate,
        }
        if limits.max_peak_current_density and "stack" in self.supplied:
            data["stack_area"] = self.dimensions()["stack_area"]
        if case.turbine.real_path_loss:
            data |= {"max_uncharged_air_loss": 0.0, "max_uncharged_fuel_loss": 0.0}
            data |= {"stack_loss": case.stack.pressure_loss, **self.constants()}
        return {name: value for name, value in data.items() if value is not None}


@lru_cache(maxsize=4)
def _coarse_stack(stack: Stack, area: float) -> Balances:
    coarse = stack.model_copy(update={"segments": _COARSE_SEGMENTS})
    return FuelCell(coarse).resizable().fixing(stack_area=area)
