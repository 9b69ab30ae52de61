import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from propopt.physics.cold_hydrogen import warming_heat
from propopt.physics.gas import HEATING_VALUE, HYDROGEN


def enthalpy(temperature, *state):
    return PropsSI("H", "T", temperature, *(state or ("P", 1e6)), "ParaHydrogen")


@pytest.mark.parametrize("delivered", [200, 273, 300, 350])
def test_liquid_and_cold_gas_take_the_heat_that_coolprop_gives(delivered):
    for tank in np.linspace(14, 32.9, 24):
        expected = enthalpy(delivered) - enthalpy(tank, "Q", 0)
        assert warming_heat(tank, delivered) == pytest.approx(expected, rel=1e-3)
    for tank in np.linspace(33, 199, 24):
        expected = enthalpy(delivered) - enthalpy(tank)
        assert warming_heat(tank, delivered) == pytest.approx(expected, rel=1e-3, abs=2e3)


def test_warming_the_liquid_takes_a_27th_of_its_heating_value():
    assert warming_heat(20.3, 300) / HEATING_VALUE == pytest.approx(0.037, abs=5e-4)


def test_the_ideal_gas_carries_on_from_the_real_one():
    ours = (HYDROGEN.enthalpy(950) - HYDROGEN.enthalpy(300)) / HYDROGEN.mass_flow
    theirs = enthalpy(950) - enthalpy(20.3, "Q", 0)
    assert warming_heat(20.3, 300) + ours == pytest.approx(theirs, rel=4e-3)
