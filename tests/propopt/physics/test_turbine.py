from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from propopt import Case, InputError
from propopt.case.engine import DesignPoint, Recuperator, Turbine
from propopt.physics.atmosphere import ambient, ram
from propopt.physics.gas import AIR, COMBUSTION, HYDROGEN, anode_gas, depleted_air
from propopt.physics.sizing import size_reference
from propopt.physics.turbine import Compressor
from propopt.plant.configurations.engine import sized_engine

# Computed with NASA's pyCycle 4.4.0; the first row is its design point.
PYCYCLE = pd.read_csv(Path(__file__).parent / "data" / "pycycle_turboshaft.csv")
CRUISE = {"altitude": 7010.4, "mach": 0.4, "isa_deviation": 0.0, "aux_bleed": 0.13}


def cruise_samples(count):
    uniform = np.random.default_rng(0).uniform
    bleed = uniform(0.1, 0.8, count)
    return CRUISE | {
        "total_hydrogen": uniform(0.003, 0.012, count),
        "lpc_vane": uniform(-5, 25, count),
        "hpc_vane": uniform(-5, 25, count),
        "steam": uniform(0, 0.05, count),
        "fuel_temperature": uniform(300, 900, count),
        "bleed_fraction": bleed,
        "return_air": bleed * uniform(1.3, 1.9, count),
        "return_air_temperature": uniform(550, 900, count),
    }


def test_fuel_flow_matches_pycycle():
    model = size_reference(DesignPoint(aux_power=0), Turbine(), 298.15).models["turbine"]
    given = dict.fromkeys(model.inputs, 0.0) | {
        "altitude": PYCYCLE.alt_ft * 0.3048,
        "mach": PYCYCLE.mach,
        "isa_deviation": PYCYCLE.dISA_K,
        "fuel_temperature": 298.15,
        "return_air_temperature": 298.15,
    }
    fuel = np.full(len(PYCYCLE), 0.015)
    for _ in range(40):
        outputs = model(given | {"total_hydrogen": fuel})
        fuel *= (PYCYCLE.shaft_W.values / outputs["shaft_power"]) ** 0.6
    np.testing.assert_allclose(outputs["shaft_power"], PYCYCLE.shaft_W, rtol=1e-8)
    assert (abs(fuel / PYCYCLE.fuel_kg_s - 1) < [0.01, 0.03, 0.03, 0.03, 0.10, 0.10]).all()
    np.testing.assert_allclose(outputs["turbine_entry_temperature"], PYCYCLE.TET_K, rtol=0.03)
    np.testing.assert_allclose(outputs["intake_air"][:4], PYCYCLE.air_kg_s[:4], rtol=0.03)


def test_the_off_design_model_returns_to_the_design_point():
    design = sized_engine(Case()).design
    assert design["shaft_power"] == pytest.approx(0.8 * 1390e3, rel=1e-8)
    assert design["turbine_entry_temperature"] == pytest.approx(1300, rel=1e-8)
    assert design["lpc_surge"] == pytest.approx(design["hpc_surge"]) == Turbine().design_surge


def test_mass_and_energy_balance_over_the_whole_turbine():
    given = cruise_samples(40)
    outputs = sized_engine(Case()).models["turbine"](given)
    intake = ram(ambient(CRUISE["altitude"], 0), CRUISE["mach"])
    for row in pd.DataFrame(given | outputs).itertuples():
        air, bled = AIR.flowing(row.intake_air), AIR.flowing(row.stack_air + row.aux_bleed)
        fuel, back = (
            anode_gas(row.total_hydrogen, row.steam),
            depleted_air(row.return_air, row.steam),
        )
        burned = COMBUSTION.times(row.total_hydrogen / HYDROGEN.mass_flow)
        exhaust = air + bled.times(-1) + fuel + back + burned
        entering = (
            air.enthalpy(intake.temperature)
            + fuel.enthalpy(row.fuel_temperature)
            + back.enthalpy(row.return_air_temperature)
        )
        leaving = bled.enthalpy(row.compressor_temperature) + exhaust.enthalpy(
            row.exhaust_temperature
        )
        assert entering - leaving == pytest.approx(row.shaft_power, rel=1e-6)
        assert exhaust.mass_flow + bled.mass_flow == pytest.approx(
            row.intake_air + row.total_hydrogen + row.steam + row.return_air, rel=1e-6
        )


def test_a_sample_without_a_solution_fails_alone():
    given = cruise_samples(3)
    given["total_hydrogen"] = np.array([0.008, 5.0, np.nan])
    power = sized_engine(Case()).models["turbine"](given)["shaft_power"]
    assert np.isnan(power).tolist() == [False, True, True]


def test_more_fuel_gives_more_power_and_closing_vanes_relieves_the_lpc():
    model, given = sized_engine(Case()).models["turbine"], cruise_samples(200)
    base = model(given)
    richer = model(given | {"total_hydrogen": given["total_hydrogen"] * 1.02})
    closed = model(given | {"lpc_vane": given["lpc_vane"] + 1})
    assert (richer["shaft_power"] > base["shaft_power"]).all()
    assert (closed["lpc_surge"] < base["lpc_surge"]).all()


@pytest.mark.parametrize("speed", [0.6, 0.85, 1.05])
def test_pressure_ratio_rises_steadily_along_a_speed_line(speed):
    compressor, inlet = Compressor(Turbine(), 3.2, 0.85, 0.01, 288.15), ambient(0, 0)
    line = np.array([compressor.operate(inlet, speed, z, 0.0) for z in np.linspace(0, 1, 11)])
    np.testing.assert_allclose(np.diff(line[:, 1]), (line[-1, 1] - line[0, 1]) / 10)
    assert line[-1, 1] > line[0, 1]
    assert (np.diff(line[:, 0]) < 0).all()


@pytest.mark.parametrize(
    ("changes", "cure"),
    [({"stack.cells": 20}, "Raise stack.cells"), ({"design.fuel_utilisation": 0.1}, "fuel_util")],
)
def test_a_design_that_does_not_close_names_the_cure(changes, cure):
    with pytest.raises(InputError, match=cure):
        sized_engine(Case().replace(changes))


def test_a_larger_turbine_is_the_same_one_with_more_flow():
    engine, given = sized_engine(Case()), cruise_samples(20)
    flows = "total_hydrogen", "steam", "return_air", "aux_bleed"
    larger = engine.resized({"turbine_power": 3 * engine.sizes["turbine_power"]}).models["turbine"]
    scaled = larger(dict(given) | {name: 3 * given[name] for name in flows})
    for name, values in engine.models["turbine"](given).items():
        factor = 3 if name in ("shaft_power", "stack_air", "intake_air") else 1
        np.testing.assert_allclose(scaled[name], factor * values, rtol=1e-8)


def test_the_recuperator_saves_the_heat_that_it_moves():
    """By hand, with the plain cycle's temperatures; its pressure losses give a little back."""
    plain, recuperated = (
        size_reference(DesignPoint(), Turbine(), 300.0, fins) for fins in (None, Recuperator())
    )
    takeoff = {"altitude": 0, "mach": 0.168, "isa_deviation": 0}
    before, after = (e.models["turbine"](e.design | takeoff) for e in (plain, recuperated))
    for outputs in before, after:
        assert outputs["shaft_power"] == pytest.approx(1415e3)
        assert outputs["turbine_entry_temperature"] == pytest.approx(1300)
    cold = before["compressor_temperature"]
    moved = 0.75 * (before["exhaust_temperature"] - cold) / (1300 - cold)
    saved = 1 - recuperated.design["total_hydrogen"] / plain.design["total_hydrogen"]
    assert moved - 0.06 < saved < moved
