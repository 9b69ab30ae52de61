"""The International Standard Atmosphere up to 20 km, and the ram rise in the intake."""

import casadi as ca

from propopt.physics.gas import AIR, ATMOSPHERE, R, Scalar, Stream

GRAVITY = 9.80665
_GAS_CONSTANT = 287.05287  # the standard's own value
_LAPSE_RATE = 0.0065
_SEA_LEVEL_TEMPERATURE = 288.15
_TROPOPAUSE = 11000.0


def ambient(altitude: Scalar, isa_deviation: Scalar) -> Stream:
    """One kg/s of still air at a pressure altitude; a hot day leaves its pressure unchanged."""
    standard = _SEA_LEVEL_TEMPERATURE - _LAPSE_RATE * ca.fmin(altitude, _TROPOPAUSE)
    exponent = GRAVITY / (_GAS_CONSTANT * _LAPSE_RATE)
    above = ca.fmax(altitude - _TROPOPAUSE, 0)
    pressure = (
        ATMOSPHERE
        * (standard / _SEA_LEVEL_TEMPERATURE) ** exponent
        * ca.exp(-GRAVITY * above / (_GAS_CONSTANT * standard))
    )
    return Stream(AIR.flowing(1.0), standard + isa_deviation, pressure)


def speed_of_sound(still: Stream) -> Scalar:
    gas, capacity = still.gas, still.gas.heat_capacity(still.temperature)
    return ca.sqrt(capacity / (capacity - R * gas.total) * gas.gas_constant * still.temperature)


def ram(still: Stream, mach: Scalar) -> Stream:
    """Air brought to rest without loss."""
    gas, temperature = still.gas, still.temperature
    kinetic = gas.mass_flow * (mach * speed_of_sound(still)) ** 2 / 2
    total = gas.temperature(still.enthalpy + kinetic, temperature)
    ratio = ca.exp((gas.entropy(total) - gas.entropy(temperature)) / (R * gas.total))
    return Stream(gas, total, still.pressure * ratio)
