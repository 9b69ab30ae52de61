import cantera as ct
import fluids
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from propopt.physics import gas
from propopt.physics.atmosphere import ambient, ram
from propopt.physics.fuel_cell import standard_potential
from propopt.physics.gas import AIR, SPECIES, Gas, Stream

MIXTURES = [AIR.moles, {"H2": 1.0}, {"H2": 0.4, "H2O": 0.6}, {"N2": 0.74, "O2": 0.1, "H2O": 0.16}]


@pytest.fixture(scope="module")
def gri():
    return ct.Solution("gri30.yaml")


def at(solution, moles, temperature, pressure=101325.0):
    solution.TPX = temperature, pressure, {name.upper(): x for name, x in moles.items()}
    return solution


@pytest.mark.parametrize("name", SPECIES)
def test_heat_capacity_is_within_half_a_percent_of_both_of_canteras_data_sets(name, gri):
    nasa = next(s for s in ct.Species.list_from_file("nasa_gas.yaml") if s.name == name)
    for thermo in (nasa.thermo, gri.species(name.upper()).thermo):
        for temperature in np.linspace(max(200, thermo.min_temp), 1800, 65):
            ours = Gas({name: 1.0}).heat_capacity(temperature)
            assert ours == pytest.approx(thermo.cp(temperature) / 1e3, rel=0.005)


@pytest.mark.parametrize("moles", MIXTURES)
@pytest.mark.parametrize("temperature", [400, 800, 1300])
def test_mixtures_match_cantera(moles, temperature, gri):
    mixture, theirs = Gas(moles), at(gri, moles, temperature)
    sensible = mixture.heat_capacity(temperature) * (temperature - 298.15)
    assert abs(mixture.enthalpy(temperature) - theirs.enthalpy_mole / 1e3) < 0.003 * sensible
    viscosity, conductivity = mixture.transport(temperature)
    assert viscosity == pytest.approx(theirs.viscosity, rel=0.02)
    assert conductivity == pytest.approx(theirs.thermal_conductivity, rel=0.03)


@pytest.mark.parametrize("pair", [("H2", "H2O"), ("O2", "N2")])
def test_fullers_diffusivity_is_near_kinetic_theory(pair, gri):
    matrix = at(gri, dict.fromkeys(pair, 0.5), 1100, 5e5).binary_diff_coeffs
    theirs = matrix[gri.species_index(pair[0]), gri.species_index(pair[1])]
    assert gas.binary_diffusivity(*pair, 1100, 5e5) == pytest.approx(theirs, rel=0.12)


def test_isentropic_compression_matches_cantera(gri):
    theirs = at(gri, AIR.moles, 300)
    theirs.SP = theirs.s, 1013250
    assert Stream(AIR, 300, 101325).isentropic(10).temperature == pytest.approx(theirs.T, abs=0.5)


def test_heating_value_and_standard_potential_follow_from_the_enthalpies():
    assert pytest.approx(119.95e6, rel=1e-4) == gas.HEATING_VALUE
    assert standard_potential(1073.15) == pytest.approx(0.97687, abs=2e-4)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.sampled_from(MIXTURES), st.floats(250, 1800), st.floats(-500, 500))
def test_temperature_inverts_enthalpy(moles, temperature, miss):
    mixture = Gas(moles)
    near = min(max(temperature + miss, 220), 2000)
    found = mixture.temperature(mixture.enthalpy(temperature), near)
    assert found == pytest.approx(temperature, rel=1e-7)


@pytest.mark.parametrize("altitude", [-500, 0, 457.2, 7010.4, 11000, 15000, 20000])
def test_atmosphere_matches_fluids(altitude):
    geometric = 6356766 * altitude / (6356766 - altitude)
    theirs, ours = fluids.ATMOSPHERE_1976(geometric, dT=10), ambient(altitude, 10)
    assert ours.temperature == pytest.approx(theirs.T, rel=1e-6)
    assert ours.pressure == pytest.approx(theirs.P, rel=1e-5)


def test_ram_rise_matches_the_perfect_gas_formula():
    still = ambient(7000, 0)
    total = ram(still, 0.5)
    assert total.temperature / still.temperature == pytest.approx(1.05, rel=3e-4)
    assert total.pressure / still.pressure == pytest.approx(1.05**3.5, rel=5e-4)
