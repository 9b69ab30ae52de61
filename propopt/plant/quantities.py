"""The plant's quantities. One name means one quantity everywhere, so names are the wiring."""

from dataclasses import dataclass
from typing import NamedTuple

from propopt.physics import AIR_INPUTS, CONDITIONS, HYDROGEN_INPUTS, STACK_INPUTS, TURBINE_INPUTS


class Quantity(NamedTuple):
    unit: str
    label: str


QUANTITIES = {
    "altitude": Quantity("m", "pressure altitude"),
    "mach": Quantity("1", "Mach number"),
    "isa_deviation": Quantity("K", "deviation from the standard atmosphere"),
    "duration": Quantity("s", "duration"),
    "power": Quantity("W", "propeller power of the mission"),
    "aux_power": Quantity("W", "auxiliary power"),
    "aux_bleed": Quantity("kg/s", "auxiliary bleed"),
    "burner_hydrogen": Quantity("kg/s", "hydrogen from the tank to the burner"),
    "stack_hydrogen": Quantity("kg/s", "hydrogen from the tank to the stack"),
    "cell_voltage": Quantity("V", "cell voltage"),
    "lpc_vane": Quantity("degree", "LPC vane angle"),
    "hpc_vane": Quantity("degree", "HPC vane angle"),
    "bleed_fraction": Quantity("1", "bleed fraction"),
    "air_bypass": Quantity("1", "air bypass"),
    "hydrogen_bypass": Quantity("1", "hydrogen bypass"),
    "battery_internal_power": Quantity("W", "internal battery power"),
    "total_hydrogen": Quantity("kg/s", "all hydrogen entering the burner"),
    "steam": Quantity("kg/s", "steam leaving the stack"),
    "fuel_temperature": Quantity("K", "temperature of the burner's hydrogen and steam"),
    "return_air": Quantity("kg/s", "depleted air leaving the stack"),
    "return_air_temperature": Quantity("K", "depleted air temperature after its exchanger"),
    "return_hydrogen": Quantity("kg/s", "hydrogen leaving the stack"),
    "return_fuel_temperature": Quantity("K", "anode off-gas temperature after its exchanger"),
    "stack_air": Quantity("kg/s", "air to the stack"),
    "stack_pressure": Quantity("Pa", "stack pressure"),
    "stack_inlet_temperature": Quantity("K", "stack inlet temperature"),
    "stack_outlet_temperature": Quantity("K", "stack outlet temperature"),
    "compressor_temperature": Quantity("K", "HPC exit temperature"),
    "compressor_pressure": Quantity("Pa", "HPC exit pressure"),
    "exchanger_air": Quantity("kg/s", "air through its exchanger"),
    "exchanger_hydrogen": Quantity("kg/s", "hydrogen through its exchanger"),
    "tank_pressure": Quantity("Pa", "hydrogen supply pressure"),
    "hybridization": Quantity("1", "stack power over propeller power"),
    "shaft_power": Quantity("W", "turbine shaft power"),
    "lpc_surge": Quantity("1", "LPC surge indicator"),
    "hpc_surge": Quantity("1", "HPC surge indicator"),
    "turbine_entry_temperature": Quantity("K", "turbine entry temperature"),
    "spool_speed": Quantity("1", "spool speed N1"),
    "stack_power": Quantity("W", "stack electric power"),
    "air_effectiveness": Quantity("1", "air exchanger effectiveness"),
    "air_outlet_pressure": Quantity("Pa", "air pressure after its exchanger"),
    "hydrogen_effectiveness": Quantity("1", "hydrogen exchanger effectiveness"),
    "hydrogen_outlet_pressure": Quantity("Pa", "hydrogen pressure after its exchanger"),
    "fuel_flow": Quantity("kg/s", "hydrogen from the tank"),
    "required_power": Quantity("W", "propeller power, with the added weight"),
    "delivered_power": Quantity("W", "turbine and motor power"),
    "surplus_power": Quantity("W", "power beyond the demand, at idle"),
    "motor_power": Quantity("W", "motor shaft power"),
    "battery_power": Quantity("W", "battery terminal power"),
    "fuel_utilisation": Quantity("1", "fuel utilisation"),
    "air_utilisation": Quantity("1", "air utilisation"),
    "stack_temperature_rise": Quantity("K", "stack temperature rise"),
    "peak_current_density": Quantity("A/m2", "peak current density"),
    "air_return_pressure": Quantity("Pa", "depleted air pressure after its exchanger"),
    "hydrogen_return_pressure": Quantity("Pa", "anode off-gas pressure after its exchanger"),
    "charged_path_loss": Quantity("1", "path loss charged to the turbine"),
    "uncharged_air_loss": Quantity("1", "air path loss beyond that charged"),
    "uncharged_fuel_loss": Quantity("1", "fuel path loss beyond that charged"),
    "motor_load": Quantity("1", "motor load"),
    "discharge_rate": Quantity("W/kg", "battery discharge rate"),
    "charge_rate": Quantity("W/kg", "battery charge rate"),
    "state_of_charge": Quantity("1", "state of charge at the end of the point"),
}


@dataclass(frozen=True)
class Interface:
    """A component as a table function. Its conditions are fixed at a flight point."""

    name: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    conditions: tuple[str, ...] = ()

    @property
    def terms(self) -> int:
        """Coefficients of one quadratic in the inputs."""
        return (len(self.inputs) + 1) * (len(self.inputs) + 2) // 2


INTERFACES = (
    Interface(
        "turbine",
        TURBINE_INPUTS,
        (
            "shaft_power",
            "stack_air",
            "compressor_temperature",
            "compressor_pressure",
            "lpc_surge",
            "hpc_surge",
            "turbine_entry_temperature",
            "spool_speed",
        ),
        CONDITIONS,
    ),
    Interface(
        "stack",
        STACK_INPUTS,
        ("stack_power", "stack_outlet_temperature", "return_hydrogen", "return_air"),
    ),
    Interface("air_exchanger", AIR_INPUTS, ("air_effectiveness", "air_outlet_pressure")),
    Interface(
        "hydrogen_exchanger",
        HYDROGEN_INPUTS,
        ("hydrogen_effectiveness", "hydrogen_outlet_pressure"),
    ),
)

CONTROLS = (
    "burner_hydrogen",
    "stack_hydrogen",
    "cell_voltage",
    "lpc_vane",
    "hpc_vane",
    "bleed_fraction",
    "air_bypass",
    "hydrogen_bypass",
    "battery_internal_power",
)
INPUTS = tuple(dict.fromkeys(name for interface in INTERFACES for name in interface.inputs))
OUTPUTS = tuple(name for interface in INTERFACES for name in interface.outputs)
# Every component input is a variable, so that a fitted region or a trust region is plain bounds.
VARIABLES = tuple(dict.fromkeys((*CONTROLS, *INPUTS, "return_fuel_temperature", "hybridization")))

_TYPICAL = {"1": 1.0, "V": 1.0, "degree": 30.0, "K": 1e3, "Pa": 5e5, "A/m2": 2e4, "W/kg": 5e3}


def typical(name: str, design_power: float) -> float:
    """The order of magnitude of a quantity in an engine of this size."""
    unit = QUANTITIES[name].unit
    if unit == "kg/s":
        per_megawatt = 1.0 if name.endswith("air") else 0.04 if name == "steam" else 0.01
        return per_megawatt * design_power / 1e6
    return design_power / 2 if unit == "W" else _TYPICAL[unit]
