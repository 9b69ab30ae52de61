"""What the parts of one engine weigh, and the power that added weight costs."""

import math

import casadi as ca

from propopt.case import Aircraft, Case, Condition, DesignPoint, Exchanger, Masses
from propopt.physics.atmosphere import GRAVITY, ambient, speed_of_sound
from propopt.physics.balances import Values
from propopt.physics.gas import Scalar
from propopt.physics.heat_exchanger import Core

_SUITS_THE_AIRCRAFT = 0.6, 1.25  # a design point's power, over the default one's


def hybrid_masses(case: Case, sizes: Values) -> dict[str, Scalar]:
    """Without battery and tank. The converter carries what the motor draws at its rating."""
    masses, rating = case.masses, sizes["motor_power"]
    drawn = rating / case.aircraft.electrical_efficiency
    return {
        "turbine": turbine_mass(masses, sizes["turbine_power"]),
        "stack": sizes["stack_area"] * masses.stack_power_density / masses.stack_specific_power,
        "exchangers": exchanger_mass(masses, case.air_exchanger, sizes, "air_exchanger")
        + exchanger_mass(masses, case.hydrogen_exchanger, sizes, "hydrogen_exchanger"),
        "motor": rating / masses.motor_specific_power,
        "electronics": rating / masses.inverter_specific_power
        + drawn / masses.converter_specific_power,
    }


def turbine_mass(masses: Masses, power: Scalar) -> Scalar:
    return masses.turbine_base_mass + masses.turbine_mass_per_power * power


def exchanger_mass(
    masses: Masses, fins: Exchanger, sizes: Values, name: str, hot_area_ratio: float = 1.0
) -> Scalar:
    core = Core(fins, sizes[f"{name}_area"], sizes[f"{name}_length"], hot_area_ratio)
    bare = core.metal_volume(masses.plate_thickness) * masses.exchanger_density
    return bare * masses.exchanger_casing


def fuel_masses(masses: Masses, hydrogen: Scalar) -> dict[str, Scalar]:
    return {"tank": hydrogen * (1 / masses.tank_efficiency - 1), "hydrogen": hydrogen}


def induced_power(aircraft: Aircraft, point: Condition) -> float:
    """The part of one engine's power that goes with the square of the aircraft's weight.

    Where the polar would give more than is asked, as on the ground, all that is asked counts.
    """
    weight, asked = aircraft.mass * GRAVITY, max(point.power, 0.0)
    if aircraft.weight_law == "paper":
        return aircraft.weight_penalty * weight**2 * asked
    if point.mach == 0:
        return asked
    air = ambient(point.altitude, point.isa_deviation)
    density = air.pressure / (air.gas.gas_constant * air.temperature)
    wing = math.pi * aircraft.span_efficiency * aircraft.span**2
    thrust_power = 2 * weight**2 / (density * point.mach * speed_of_sound(air) * wing)
    return float(ca.fmin(thrust_power / aircraft.propeller_efficiency / aircraft.engines, asked))


def squared_weight_rise(aircraft: Aircraft, added_mass: Scalar) -> Scalar:
    """(W / W0)^2 - 1, where each engine adds `added_mass`."""
    return (1 + aircraft.engines * added_mass / aircraft.mass) ** 2 - 1


def aircraft_doubts(case: Case) -> list[str]:
    """Where only a part of the default aircraft was changed, and mass gets a wrong price."""
    aircraft, (low, high) = case.aircraft, _SUITS_THE_AIRCRAFT
    growth = case.design.power / DesignPoint().power
    if aircraft.mass == Aircraft().mass and not low <= growth <= high:
        return [
            f"design.power is {growth:.2g} times the default, but added mass is weighed against "
            f"the default aircraft of {aircraft.mass:g} kg. Set aircraft.mass, aircraft.payload "
            "and aircraft.weight_penalty."
        ]
    share = aircraft.weight_penalty * (aircraft.mass * GRAVITY) ** 2
    if aircraft.weight_law == "paper" and share > 1:
        return [
            f"At {aircraft.mass:g} kg, aircraft.weight_penalty makes the power that lifts the "
            f"aircraft {share:.2g} times all its power, so mass costs too much. Scale it by "
            '1 / mass^2, or set aircraft.weight_law = "polar" and aircraft.span.'
        ]
    return []
