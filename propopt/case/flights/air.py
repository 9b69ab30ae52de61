"""Air data on arrays: the standard atmosphere, and Mach number from each kind of airspeed."""

import numpy as np

from propopt.case.flights.history import Column

_SEA_LEVEL_TEMPERATURE = 288.15
_SEA_LEVEL_SOUND = 340.294
_TROPOPAUSE = 11000.0
_LAPSE_RATE = 0.0065
_GRAVITY_OVER_GAS_CONSTANT = 9.80665 / 287.05287


def standard_temperature(altitude: Column) -> Column:
    return _SEA_LEVEL_TEMPERATURE - _LAPSE_RATE * np.minimum(altitude, _TROPOPAUSE)


def pressure_ratio(altitude: Column) -> Column:
    """Static pressure over that at sea level."""
    temperature = standard_temperature(altitude)
    below = (temperature / _SEA_LEVEL_TEMPERATURE) ** (_GRAVITY_OVER_GAS_CONSTANT / _LAPSE_RATE)
    above = np.maximum(altitude - _TROPOPAUSE, 0)
    return below * np.exp(-_GRAVITY_OVER_GAS_CONSTANT * above / temperature)


def ram_rise(mach: Column) -> Column:
    """Total over static temperature."""
    return 1 + 0.2 * mach**2


def mach_from_true(speed: Column, temperature: Column) -> Column:
    return speed / (_SEA_LEVEL_SOUND * np.sqrt(temperature / _SEA_LEVEL_TEMPERATURE))


def static_from_total(temperature: Column, true_airspeed: Column) -> Column:
    return temperature - 0.2 * _SEA_LEVEL_TEMPERATURE * (true_airspeed / _SEA_LEVEL_SOUND) ** 2


def mach_from_equivalent(speed: Column, altitude: Column) -> Column:
    return speed / (_SEA_LEVEL_SOUND * np.sqrt(pressure_ratio(altitude)))


def mach_from_calibrated(speed: Column, altitude: Column) -> Column:
    """Calibrated airspeed is the one that gives the same impact pressure at sea level."""
    impact = ram_rise(speed / _SEA_LEVEL_SOUND) ** 3.5 - 1
    return np.sign(speed) * np.sqrt(5 * ((impact / pressure_ratio(altitude) + 1) ** (2 / 7) - 1))


def power_lapse(altitude: Column, mach: Column, isa_deviation: Column) -> Column:
    """Roughly the most that a turboshaft gives, over that standing at sea level.

    It goes with the intake's total pressure, and falls as the intake's air gets warmer.
    """
    ram = ram_rise(mach)
    warmth = (standard_temperature(altitude) + isa_deviation) * ram / _SEA_LEVEL_TEMPERATURE
    return pressure_ratio(altitude) * ram**3.5 / warmth**1.5
