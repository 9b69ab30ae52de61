import cantera as ct
import fluids
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

import propopt
from propopt.plant.configurations import plant_of

AIR = {"N2": 0.78084, "O2": 0.20946, "AR": 0.0097}
NAMES = ["battery-bypass", "recuperated-turbine", "turbine-only"]
CASE = propopt.Case(
    preset="realistic",
    mission=[propopt.Case().mission[k] for k in (1, 3, 4)],
    battery={"capacity": "10 kWh"},
    stack={"segments": 4},
    study={"configurations": NAMES, "method": "direct", "samples_per_term": 0},
)


@pytest.fixture(scope="module")
def results():
    found = propopt.run(CASE)
    assert (found.status == "optimal").all() and found.validated.all()
    return found


@pytest.fixture(scope="module")
def hybrid(results):
    return results.sel(configuration="battery-bypass")


def test_pressure_falls_along_the_air_and_the_fuel(hybrid):
    stack_exit = 0.98 * hybrid.stack_pressure
    for source, gas in (hybrid.compressor_pressure, "air"), (hybrid.tank_pressure, "hydrogen"):
        returned = hybrid[f"{gas}_return_pressure"]
        assert (np.diff([source, hybrid.stack_pressure, stack_exit, returned], axis=0) < 0).all()
        assert (returned >= hybrid.burner_pressure * (1 - 1e-6)).all()
    # To charge more than the worse path loses would only waste fuel.
    np.testing.assert_allclose(hybrid.charged_path_loss, hybrid.path_loss, atol=1e-5)


def test_the_further_limits_hold_and_the_stacks_bind(hybrid):
    assert float(hybrid.stack_outlet_temperature.max()) == pytest.approx(1123, rel=1e-6)
    assert float(hybrid.motor_power.max()) == pytest.approx(278e3, rel=1e-5)
    assert hybrid.peak_current_density.max() <= 2e4 * (1 + 1e-6)
    assert np.abs(hybrid.battery_power).max() <= 5e3 * 25 * (1 + 1e-6)
    assert not any(word in hybrid.warnings.item() for word in ("current", "pressure", "motor"))


@pytest.mark.parametrize("name", NAMES)
def test_energy_closes_from_the_liquid_to_the_exhaust(results, name):
    """By Cantera's and CoolProp's enthalpies. Of our models, only the air flow is asked."""
    gas, plant = ct.Solution("gri30.yaml"), plant_of(CASE, name)
    turbine = plant.engine().models["turbine"]
    liquid = PropsSI("H", "T", 20.3, "Q", 0, "ParaHydrogen")
    warming = PropsSI("H", "T", 300, "P", 1e6, "ParaHydrogen") - liquid

    def stream(moles, temperature, mass):
        gas.TPX = temperature, 1e5, moles
        return mass * gas.enthalpy_mass, mass / gas.mean_molecular_weight * gas.X

    for point in results.point.values:
        one = results.sel(configuration=name, point=point)
        v = {key: float(a) for key, a in one.data_vars.items() if a.ndim == 0 and a.dtype == float}
        air, fuel = turbine(v)["intake_air"][0], v["fuel_flow"]
        height = v["altitude"] / (1 - v["altitude"] / 6356766)
        ram = fluids.ATMOSPHERE_1976(height, v["isa_deviation"]).T * (1 + 0.2 * v["mach"] ** 2)
        intake, _ = stream(AIR, ram, air)
        warmed, hydrogen = stream({"H2": 1}, 300, fuel)
        bleed, _ = stream(AIR, v["compressor_temperature"], v["aux_bleed"])
        _, moles = stream(AIR, 300, air - v["aux_bleed"])
        moles[gas.species_index("O2")] -= hydrogen.sum() / 2
        moles[gas.species_index("H2O")] += hydrogen.sum()
        exhaust, _ = stream(moles, v["exhaust_temperature"], moles @ gas.molecular_weights)
        work = v["shaft_power"] + np.nan_to_num(v["stack_power"])
        left = intake + warmed - fuel * warming - bleed - exhaust - work
        assert abs(left) < 2e-3 * 119.95e6 * fuel
        assert v["hydrogen_warming"] == pytest.approx(fuel * warming, rel=1e-3)


def test_the_tank_holds_what_is_burned_and_all_the_mass_costs_power(results, hybrid):
    carried = results.mass.sel(part="hydrogen")
    np.testing.assert_allclose(carried, results.fuel, rtol=1e-3)
    total = results.mass.sum("part")
    added = total - total.sel(configuration="turbine-only")
    np.testing.assert_allclose(results.added_mass, added, atol=0.3)
    light, heavy = (mass * 9.80665 for mass in (7766, 7766 + 2 * float(hybrid.added_mass)))
    needed = hybrid.power * (1 + 1.08e-10 * (heavy**2 - light**2))
    np.testing.assert_allclose(hybrid.shaft_power + hybrid.motor_power, needed, rtol=1e-5)


def test_what_is_spent_before_the_flight_is_reported_apart(hybrid):
    assert float(hybrid.fuel) == pytest.approx(float(hybrid.fuel_flow @ hybrid.duration))
    drawn = float(hybrid.battery_internal_power @ hybrid.duration)
    assert float(hybrid.first_charge) == pytest.approx(drawn)
    hot = (hybrid.stack_inlet_temperature[0] + hybrid.stack_outlet_temperature[0]) / 2
    heat = 3144 * 103.43e-4 * 12 * 450 * (float(hot) - 285.2)
    assert float(hybrid.warm_up_fuel) == pytest.approx(heat / 119.95e6, rel=1e-3)
