"""A battery as a voltage source behind a resistance."""

from propopt.case import Battery
from propopt.physics.gas import Scalar


def peak_internal_power(battery: Battery) -> float:
    """Drawing more than this only lowers the power at the terminals."""
    return battery.voltage**2 / (2 * battery.resistance)


def terminal_power(internal_power: Scalar, peak: Scalar) -> Scalar:
    """P_b = P_i - R P_i^2 / U^2; both are negative while charging."""
    return internal_power - internal_power**2 / (2 * peak)
