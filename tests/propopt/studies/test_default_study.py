"""The paper's study, checked on what it reports."""

from pathlib import Path

import cantera as ct
import fluids
import numpy as np
import pytest

import propopt
import surrogatekit as sk
from propopt.case.settings import CONFIGURATIONS
from propopt.plant.configurations.engine import sized_engine
from propopt.results.summaries import summary
from propopt.studies.answer import solve_configuration

ARCHIVE = Path(__file__).parents[3] / "datasets"
FOUR = list(CONFIGURATIONS)


def test_all_twenty_solves_are_feasible_and_agree(default_results):
    solves = default_results.sel(configuration=FOUR)
    assert solves.solver_status.shape == (4, 5)
    assert (solves.solver_status == "optimal").all()
    assert (solves.solver_violation <= 1e-6).all()
    assert (solves.solver_fuel.max("solver") / solves.solver_fuel.min("solver") - 1 <= 1e-5).all()


def test_every_surrogate_is_within_two_percent_on_unseen_samples(default_results):
    assert default_results.nrmse_test.shape == (3, 6, 16)
    assert (default_results.nrmse_test <= 0.02).all()


def test_every_answer_is_verified_and_holds_on_the_physics(default_results):
    assert (default_results.status == "optimal").all()
    assert default_results.validated.all()
    assert (default_results.max_model_error <= 1e-3).all()
    assert (default_results.replay_error <= 1e-3).all()


def test_bypass_saves_fuel_and_the_battery_matters_little(default_results):
    fuel = default_results.fuel.to_series()
    assert fuel["bypass"] < fuel["constant-hybridization"] < fuel["turbine-only"]
    assert fuel["bypass"] < fuel["baseline"]
    assert fuel["battery"] == pytest.approx(fuel["baseline"], rel=0.02)
    assert fuel["battery-bypass"] == pytest.approx(fuel["bypass"], rel=0.02)
    np.testing.assert_allclose(default_results.fuel, default_results.paper_fuel, rtol=0.15)


def test_the_reported_points_keep_the_papers_limits(default_results):
    hybrid = default_results.drop_sel(configuration="turbine-only")
    highest = {"turbine_entry_temperature": 1500, "spool_speed": 1, "lpc_surge": 0.98}
    highest |= {"hpc_surge": 0.98, "fuel_utilisation": 0.6, "stack_temperature_rise": 200}
    for name, limit in highest.items():
        assert (hybrid[name] <= limit * (1 + 1e-6)).all(), name
    closed = hybrid.sel(configuration=["baseline", "battery"])
    assert (closed.air_bypass + closed.hydrogen_bypass == 0).all()
    share = hybrid.sel(configuration="constant-hybridization")
    assert np.ptp((share.stack_power / share.power).values) < 1e-6


@pytest.mark.parametrize("name", ["battery", "battery-bypass"])
def test_the_battery_carries_its_energy_through_the_mission(default_results, name):
    one = default_results.sel(configuration=name)
    current = one.battery_internal_power.values / 324
    np.testing.assert_allclose(one.battery_power, (324 - 0.03375 * current) * current)
    charge = 0.9 - np.cumsum(324 * current * one.duration.values) / (25.92 * 3.6e6)
    np.testing.assert_allclose(one.state_of_charge, charge)
    assert charge.min() == pytest.approx(0.2, abs=1e-6)
    assert charge.max() <= 0.9 + 1e-6


@pytest.mark.parametrize("name", [*FOUR, "constant-hybridization"])
def test_the_whole_plant_conserves_energy_by_canteras_enthalpies(default_results, name):
    """Air and tank hydrogen in; work, bleed and exhaust out. The coupling's code takes no part."""
    gas, air = ct.Solution("gri30.yaml"), {"N2": 0.78084, "O2": 0.20946, "AR": 0.0097}
    turbine = sized_engine(propopt.Case()).models["turbine"]
    for point in default_results.point.values:
        one = default_results.sel(configuration=name, point=point)
        v = {
            key: float(one[key])
            for key in one.data_vars
            if one[key].ndim == 0 and one[key].dtype == float
        }
        ends = {key: value[0] for key, value in turbine(v).items()}
        still = fluids.ATMOSPHERE_1976(
            v["altitude"] / (1 - v["altitude"] / 6356766), v["isa_deviation"]
        )

        def stream(moles, temperature, mass):
            gas.TPX = temperature, 1e5, moles
            return mass * gas.enthalpy_mass, mass / gas.mean_molecular_weight * gas.X

        intake, _ = stream(air, still.T * (1 + 0.2 * v["mach"] ** 2), ends["intake_air"])
        tank, hydrogen = stream({"H2": 1}, 300, v["burner_hydrogen"] + v["stack_hydrogen"])
        bleed, _ = stream(air, v["compressor_temperature"], v["aux_bleed"])
        _, moles = stream(air, 300, ends["intake_air"] - v["aux_bleed"])
        moles[[gas.species_index("O2"), gas.species_index("H2O")]] += hydrogen.sum() * np.array(
            [-0.5, 1]
        )
        exhaust, _ = stream(moles, ends["exhaust_temperature"], moles @ gas.molecular_weights)
        work = v["shaft_power"] + v["stack_power"]
        assert abs(intake + tank - bleed - exhaust - work) < 2e-3 * 119.95e6 * v["fuel_flow"]
        electric = 0.92 * (v["stack_power"] - v["aux_power"] + v["battery_power"])
        weight = 1.0211 if "battery" in name else 1
        assert v["shaft_power"] + electric == pytest.approx(weight * v["power"], rel=1e-4)


def test_the_worth_of_each_limit_matches_solving_again(default_results):
    promised, found = (default_results[n].values for n in ("limit_worth", "limit_worth_resolved"))
    binding = np.isfinite(promised)
    assert binding.sum() > 40
    np.testing.assert_allclose(found[binding], promised[binding], rtol=0.05, atol=2e-4)


@pytest.mark.parametrize(
    ("configuration", "limit", "change"),
    [
        ("bypass", "max stack temperature rise", {"limits.max_stack_temperature_rise": 201}),
        ("battery", "max stack inlet temperature", {"limits.max_stack_inlet_temperature": 1074}),
        ("battery-bypass", "min state of charge", {"battery.min_charge": 0.199}),
    ],
)
def test_worths_add_up_to_a_changed_case_on_the_physics(
    default_results, configuration, limit, change
):
    case = propopt.Case(study={"method": "direct", "starts": 1}).replace(change)
    relaxed = solve_configuration(case, configuration, None, detailed=False).values["fuel"]
    one = default_results.sel(configuration=configuration)
    assert float(one.fuel) - relaxed == pytest.approx(
        float(one.limit_worth.sel(limit=limit).sum()), rel=0.02
    )


def test_the_summary_has_the_promised_shape(default_results):
    described = summary(default_results)
    bypass = described["configurations"]["bypass"]
    assert described["method"] == "refined"
    assert len(described["configurations"]) == 6
    total = sum(
        p["fuel_flow_kg_s"] * t
        for p, t in zip(bypass["points"], default_results.duration.values, strict=True)
    )
    assert bypass["fuel_kg"] == pytest.approx(total)
    assert {"status", "fuel_kg", "seconds"} <= bypass["solvers"]["gekko-apopt"].keys()


def test_the_archive_is_what_the_code_gives_today(default_results):
    archived = sk.load(ARCHIVE / "results.nc")
    np.testing.assert_allclose(archived.fuel, default_results.fuel, rtol=1e-4)
    np.testing.assert_allclose(archived.nrmse_test, default_results.nrmse_test, atol=2e-3)
    assert sum(path.stat().st_size for path in ARCHIVE.rglob("*") if path.is_file()) < 10e6


def test_the_archived_fits_can_be_reused_but_not_for_another_engine(default_results):
    case = propopt.Case(study={"configurations": ["battery-bypass"], "solvers": ["casadi-ipopt"]})
    steps = []
    results = propopt.run(case, surrogates=ARCHIVE, progress=lambda label, *_: steps.append(label))
    assert steps[0] == "surrogates for bypass (unchanged)"
    expected = default_results.fuel.sel(configuration="battery-bypass")
    assert results.fuel.item() == pytest.approx(float(expected), rel=1e-6)
    with pytest.raises(propopt.InputError, match="another engine"):
        propopt.run(case.replace({"stack.cells": 1100}), surrogates=ARCHIVE)
