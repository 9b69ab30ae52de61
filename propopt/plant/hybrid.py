"""The turbine, the stack and its two exchangers, with or without valves and a battery."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from propopt.case.case import Case
from propopt.physics.balances import Array, Balances, Values
from propopt.physics.battery import peak_internal_power, power_factor
from propopt.physics.fuel_cell import FuelCell
from propopt.physics.gas import HYDROGEN, STEAM, Scalar
from propopt.plant.columns import Columns
from propopt.plant.coupling import LIMITED, Relation, couple
from propopt.plant.engine import sized_engine, sizing_inputs
from propopt.plant.plant import Plant
from propopt.plant.quantities import CONTROLS, INTERFACES, QUANTITIES, VARIABLES

_COARSE_SEGMENTS = 3


def has_battery(configuration: str) -> bool:
    return configuration in ("battery", "battery-bypass")


def has_bypass(configuration: str) -> bool:
    return configuration in ("bypass", "battery-bypass", "constant-hybridization")


class Hybrid(Plant):
    def __init__(self, case: Case, configuration: str) -> None:
        super().__init__(case, configuration)
        self.interfaces, self.variables, self.controls = INTERFACES, VARIABLES, CONTROLS
        self.battery = case.battery if has_battery(configuration) else None

    def couple(
        self, x: Values, y: Values, data: Values
    ) -> tuple[list[Relation], dict[str, Scalar]]:
        return couple(x, y, data, self.power)

    def data(self) -> Mapping[str, ArrayLike]:
        case = self.case
        factor = power_factor(case.battery, case.aircraft) if self.battery else 1.0
        return {
            "required_power": [point.power * factor for point in case.mission],
            "aux_power": [point.aux_power for point in case.mission],
            "electrical_efficiency": case.aircraft.electrical_efficiency,
            "tank_temperature": case.aircraft.delivery_temperature,
            "battery_peak_power": peak_internal_power(case.battery),
            **{f"max_{name}": getattr(case.limits, f"max_{name}") for name in LIMITED},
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
        }

    def physics(self, coarse: bool = False) -> Mapping[str, Balances]:
        models = sized_engine(self.case).models
        if not coarse:
            return models
        stack = self.case.stack.model_copy(update={"segments": _COARSE_SEGMENTS})
        return models | {"stack": FuelCell(stack).balances()}

    def physics_key(self) -> tuple[object, ...]:
        return sizing_inputs(self.case)

    def guess(self, data: Columns, shares: Array, outputs: Callable[[Columns], Columns]) -> Columns:
        """The shares place the bleed fraction, and the stack's temperature, voltage and fuel."""
        design, bounds = sized_engine(self.case).design, self.bounds()
        x = {name: np.full_like(data["altitude"], design.get(name, 0.0)) for name in self.variables}
        placed = "bleed_fraction", "stack_inlet_temperature", "cell_voltage"
        for name, share in zip(placed, shares[:3] * [1, 1, 0.6], strict=True):
            low, high = bounds[name]
            x[name][:] = low + share * (high - low)
        # The engine is started near its design loading for the altitude, where it surely runs.
        load = np.exp(-data["altitude"] / 8000)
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
