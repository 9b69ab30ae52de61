"""What an answer implies beyond its fuel: currents, pressures, masses, and needs before flight."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from propopt.case import Case
from propopt.physics import (
    AIR,
    COMBUSTION,
    CONDITIONS,
    HEATING_VALUE,
    HYDROGEN,
    Array,
    ambient,
    warming_heat,
)
from propopt.plant.columns import Columns
from propopt.plant.configurations import plant_of
from propopt.plant.configurations.hybrid import Hybrid
from propopt.plant.configurations.installed import Installed
from propopt.plant.coupling import mean_current_density, return_pressures


def accounts(case: Case, configuration: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """Entries of the results, from an answer's. What a supplied component hides is NaN or absent.

    No simulator of the user's is called.
    """
    plant = plant_of(case, configuration)
    if "fuel_flow" not in values:
        return {}
    known = {name: np.array([getattr(p, name) for p in case.mission]) for name in CONDITIONS}
    known |= {name: np.asarray(values[name]) for name in (*plant.variables, *plant.outputs)}
    known |= {name: np.full(len(case.mission), value) for name, value in plant.constants().items()}
    hidden: Columns = {}
    for name, model in plant.physics().items():
        if name not in plant.supplied:
            hidden |= model(known)
    known = hidden | known
    entries = _exhaust(plant, known, np.asarray(values["fuel_flow"]))
    if isinstance(plant, Hybrid):
        entries |= _currents(plant, known) | _pressures(plant, known) | _electrics(plant, values)
    if case.masses.counted:
        entries |= _weights(plant, known)
    return entries


def _currents(plant: Hybrid, known: Columns) -> dict[str, Any]:
    case, built_in = plant.case, "stack" not in plant.supplied
    # The area of a supplied stack is only believed where the case relies on it.
    if not (built_in or case.masses.counted or case.limits.max_peak_current_density):
        return {}
    mean = mean_current_density(known, plant.dimensions()["stack_area"])
    peak = known["peak_current_density"] if built_in else mean * np.nan
    return {"current_density": mean, "peak_current_density": peak}


def _pressures(plant: Hybrid, known: Columns) -> dict[str, Any]:
    case, compressed = plant.case, known["compressor_pressure"]
    returned = {
        name: np.asarray(pressure).ravel()
        for name, pressure in return_pressures(
            known, case.stack.pressure_loss, case.aircraft.delivery_temperature
        ).items()
    }
    entries = returned | {"path_loss": 1 - np.minimum(*returned.values()) / compressed}
    entries["air_path_loss"] = 1 - returned["air_return_pressure"] / compressed
    if case.turbine.real_path_loss or "turbine" not in plant.supplied:
        charged = known.get("charged_path_loss", case.turbine.stack_path_loss + 0 * compressed)
        entries |= {"charged_path_loss": charged, "burner_pressure": compressed * (1 - charged)}
    return entries


def _electrics(plant: Hybrid, values: Mapping[str, Any]) -> dict[str, Any]:
    ratings, entries = plant.ratings(plant.electric_sizes()), {}
    # Without [sizes], only the design point of a built-in engine says what the motor is rated at.
    case = plant.case
    if "turbine" not in plant.supplied or case.sizes.motor_power or case.limits.max_motor_load:
        entries["motor_load"] = np.asarray(values["motor_power"]) / ratings["motor_rating"]
    if plant.battery:
        entries["battery_rate"] = np.abs(values["battery_power"]) / ratings["battery_mass"]
        if "state_of_charge" in values:
            used = plant.battery.max_charge - np.asarray(values["state_of_charge"])[-1]
            entries["first_charge"] = float(used * plant.battery.capacity)
    return entries


def _exhaust(plant: Installed, known: Columns, fuel: Array) -> dict[str, Any]:
    """Cold hydrogen takes its heat from the exhaust, after all the work has been done."""
    aircraft, entries = plant.case.aircraft, {}
    heat = np.zeros_like(fuel)
    if aircraft.is_cryogenic:
        heat = fuel * warming_heat(aircraft.tank_temperature, aircraft.delivery_temperature)
        entries["hydrogen_warming"] = heat
    if "exhaust_temperature" in known:
        burned, hot = HYDROGEN.flowing(fuel), known["exhaust_temperature"]
        gas = AIR.flowing(known["intake_air"] - known["aux_bleed"])
        gas += burned + COMBUSTION.times(burned.total)
        entries["exhaust_temperature"] = hot - heat / gas.heat_capacity(hot)
    return entries


def _weights(plant: Installed, known: Columns) -> dict[str, Any]:
    case, masses = plant.case, plant.masses()
    entries = {"mass": masses, "added_mass": plant.added_mass(), "payload": plant.payload()}
    if "stack" in masses:
        hot = (known["stack_inlet_temperature"][0] + known["stack_outlet_temperature"][0]) / 2
        cold = float(ambient(known["altitude"][0], known["isa_deviation"][0]).temperature)
        heat = masses["stack"] * case.stack.heat_capacity * (hot - cold)
        entries["warm_up_fuel"] = float(heat / HEATING_VALUE)
    return entries
