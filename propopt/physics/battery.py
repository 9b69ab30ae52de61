"""A battery as a voltage source behind a resistance, and the power that its weight costs."""

from propopt.case.engine import Aircraft, Battery
from propopt.physics.atmosphere import GRAVITY
from propopt.physics.gas import Scalar


def peak_internal_power(battery: Battery) -> float:
    """Drawing more than this only lowers the power at the terminals."""
    return battery.voltage**2 / (2 * battery.resistance)


def terminal_power(internal_power: Scalar, peak: Scalar) -> Scalar:
    """P_b = P_i - R P_i^2 / U^2; both are negative while charging."""
    return internal_power - internal_power**2 / (2 * peak)


def power_factor(battery: Battery, aircraft: Aircraft) -> float:
    """Induced drag goes with the square of the weight, so every flight point needs this more."""
    added = aircraft.engines * battery.capacity / battery.energy_density * GRAVITY
    return 1 + aircraft.weight_penalty * (added**2 + 2 * aircraft.mass * GRAVITY * added)
