"""The heat that takes hydrogen from a cryogenic tank to where the ideal gas's data hold.

The enthalpies are CoolProp's for para-hydrogen (Leachman et al. 2009), in kJ/kg above the liquid
that boils at 1 atm.
"""

CRITICAL_TEMPERATURE = 32.937

_SATURATED_LIQUID = {14.0: -52.4, 17: -29.6, 20: -2.7, 23: 29.9, 26: 70.2, 29: 122.4, 31: 170.1}
_SATURATED_LIQUID |= {32: 204.1, 32.7: 244.2, 32.9: 272.8, 32.937: 292.0}
_GAS_AT_1_MPA = {32.0: 444.2, 33: 471.3, 35: 512.2, 40: 590.6, 50: 719.7, 60: 838.4, 80: 1075.5}
_GAS_AT_1_MPA |= {100: 1334.5, 125: 1700.5, 150: 2099.8, 175: 2510.6, 200: 2918.3, 250: 3705.2}
_GAS_AT_1_MPA |= {300: 4459.6, 350: 5196.8, 400: 5926.7}


def warming_heat(tank_temperature: float, delivery_temperature: float) -> float:
    """In J/kg. Below the critical temperature the tank holds boiling liquid, and above it gas."""
    tank = _SATURATED_LIQUID if tank_temperature < CRITICAL_TEMPERATURE else _GAS_AT_1_MPA
    return _enthalpy(_GAS_AT_1_MPA, delivery_temperature) - _enthalpy(tank, tank_temperature)


def _enthalpy(table: dict[float, float], temperature: float) -> float:
    from scipy.interpolate import PchipInterpolator  # slow to import, and few cases need it

    return 1e3 * float(PchipInterpolator(list(table), list(table.values()))(temperature))
