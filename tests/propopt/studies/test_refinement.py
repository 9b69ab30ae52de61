import zlib
from functools import cache

import numpy as np
import pytest

from propopt import Case, InputError, run
from propopt.case.settings import CONFIGURATIONS
from propopt.methods.fitting.surrogates import prepare
from propopt.methods.workspace import Workspace
from propopt.studies.family import Family, solve_family
from tests.propopt.studies.engines import SHORT, black_boxes, direct_fuel, scaled, solved

COLUMNS = "name", "altitude", "mach", "isa_deviation", "duration", "power", "aux_power", "aux_bleed"
MISSIONS = {
    "paper": Case().mission,
    "hot and high": [
        ("take-off", 1600, 0.17, 20, 45, 1120e3, 30e3, 0),
        ("climb", 4500, 0.3, 15, 700, 820e3, 25e3, 0.13),
        ("cruise", 8200, 0.44, 10, 4000, 480e3, 22e3, 0.13),
        ("approach", 2000, 0.22, 20, 400, 330e3, 22e3, 0.1),
    ],
    "cold island hop": [
        ("take-off", 0, 0.16, -20, 30, 1420e3, 25e3, 0),
        ("cruise", 3000, 0.36, -15, 1500, 720e3, 20e3, 0.08),
        ("hold", 900, 0.24, -20, 900, 430e3, 20e3, 0.08),
    ],
}
# Far enough from the built-in engine that its optimum lies outside that one's sampled regions.
OTHER_ENGINE = {
    "turbine": {"compressor_efficiency": 0.78, "map_flow_exponent": 2.8},
    "stack": {"cells": 1500},
    "design": {"pressure_ratio": 12, "air_utilisation": 0.12},
}
TRUTH = Case(mission=SHORT)


def flown(name, **fields):
    rows = MISSIONS[name]
    mission = rows if name == "paper" else [dict(zip(COLUMNS, row, strict=True)) for row in rows]
    return Case(mission=mission, **fields)


@pytest.fixture(scope="module")
def workspace():
    with Workspace() as shared:
        yield shared


@cache
def true_fuel(configuration):
    return direct_fuel(TRUTH, configuration)


def with_its_fits(case, configuration):
    outcome = solve_family(Family(case, (configuration,), (configuration,)))
    return outcome.answers[configuration].values, outcome.surrogates


@pytest.mark.parametrize(
    ("mission", "seed"), [("paper", 1), ("hot and high", 2), ("cold island hop", 0)]
)
def test_refined_meets_direct(mission, seed, workspace):
    case = flown(mission, study={"seed": seed})
    for name in CONFIGURATIONS:
        values = solved(case, name, workspace=workspace)
        direct = solved(case.replace({"study.method": "direct"}), name, workspace=workspace)
        assert values["status"] == direct["status"] == "optimal"
        assert values["fuel"] == pytest.approx(direct["fuel"], rel=1e-4)
        assert values["validated"]


def test_a_mission_cut_into_steps_burns_what_its_phases_do():
    steps = [
        dict(point) | {"name": f"{point.name} {k}", "duration": point.duration / 3}
        for point in SHORT
        for k in range(3)
    ]
    values = solved(Case(mission=steps), "battery-bypass")
    assert (values["status"], values["validated"]) == ("optimal", True)
    assert values["fuel"] == pytest.approx(true_fuel("battery-bypass"), rel=1e-4)


@pytest.mark.parametrize("configuration", ["baseline", "battery-bypass"])
def test_it_finds_the_optimum_of_an_engine_that_it_can_only_call(configuration):
    truth = Case(mission=SHORT, **OTHER_ENGINE)
    values, fits = with_its_fits(Case(mission=SHORT, components=black_boxes(truth)), configuration)
    assert (values["status"], values["validated"]) == ("optimal", True)
    assert values["fuel"] == pytest.approx(direct_fuel(truth, configuration), rel=3e-5)
    lower, upper = fits.box
    assert all(((lower[n] <= values[n]) & (values[n] <= upper[n])).all() for n in lower)


@pytest.mark.parametrize("size", [0.2, 8])
def test_fuel_follows_the_size_of_a_supplied_engine_in_few_calls(size):
    calls = []
    components = black_boxes(TRUTH, calls=calls, size=size)
    case = Case(mission=scaled(SHORT, size), components=components, study={"samples_per_term": 0})
    values, fits = with_its_fits(case, "bypass")
    assert (values["status"], values["validated"], fits) == ("optimal", True, None)
    assert values["fuel"] == pytest.approx(size * true_fuel("bypass"), rel=1e-4)
    assert values["simulator_calls"] == len(calls) <= 400
    assert all(873 <= one.get("stack_inlet_temperature", 900) <= 1073 for one in calls)


def fails_at_random(outputs, rows):
    failed = [zlib.crc32(row.tobytes()) % 5 == 0 for row in rows]
    return {name: np.where(failed, np.nan, values) for name, values in outputs.items()}


def prints_four_digits(outputs, _):
    return {name: np.array([float(f"{v:.4g}") for v in values]) for name, values in outputs.items()}


def is_noisy(outputs, rows):
    random = np.random.default_rng(zlib.crc32(rows.tobytes()))
    return {name: v * (1 + 1e-3 * random.normal(size=len(v))) for name, v in outputs.items()}


@pytest.mark.parametrize(
    ("spoil", "configuration", "accuracy"),
    [
        (fails_at_random, "bypass", 1e-3),
        (prints_four_digits, "battery-bypass", 1e-3),
        (is_noisy, "bypass", 5e-3),
    ],
)
def test_it_survives_a_poor_simulator(spoil, configuration, accuracy):
    values = solved(Case(mission=SHORT, components=black_boxes(TRUTH, spoil)), configuration)
    assert values["status"] == "optimal"
    assert values["fuel"] == pytest.approx(true_fuel(configuration), rel=accuracy)
    assert values["validated"] == (spoil is not is_noisy)
    assert any("noisy or rounded" in one for one in values["cautions"]) == (
        spoil is not fails_at_random
    )


@pytest.mark.parametrize("configuration", ["bypass", "battery-bypass"])
def test_a_simulator_that_fails_around_the_optimum_still_gives_a_point(configuration):
    def fails_when_hot(outputs, _):
        too_hot = outputs.get("stack_outlet_temperature", 0) > 1260
        return {name: np.where(too_hot, np.nan, values) for name, values in outputs.items()}

    truth = Case(mission=SHORT[1:2], study={"starts": 1})
    stack = {"stack": black_boxes(truth, fails_when_hot)["stack"]}
    values = solved(Case(mission=truth.mission, study=truth.study, components=stack), configuration)
    assert (values["status"], values["validated"]) == ("feasible", True)
    assert 1 < values["fuel"] / direct_fuel(truth, configuration) < 1.04


def test_a_simulator_that_never_runs_is_an_error_with_its_reason():
    def stack(**_):
        raise RuntimeError("no licence")

    with pytest.raises(InputError, match=r"components\.stack: all \d+ runs failed.*no licence"):
        solved(Case(mission=SHORT[:1], components={"stack": {"function": stack}}))


def test_a_cap_holds_and_still_gives_a_validated_point():
    calls, truth = [], Case(mission=SHORT, **OTHER_ENGINE)
    case = Case(mission=SHORT, components=black_boxes(truth, calls=calls), study={"max_calls": 130})
    values, fits = with_its_fits(case, "battery-bypass")
    sampled = sum(len(fit.samples.x) for of_point in fits.fits for fit in of_point)
    assert values["simulator_calls"] == len(calls) - sampled <= 130
    assert (values["status"], values["validated"]) == ("feasible", True)
    assert "max_calls" in values["message"]
    assert values["fuel"] == pytest.approx(direct_fuel(truth, "battery-bypass"), rel=0.01)


def test_an_unchanged_rerun_makes_only_checking_calls_and_a_dead_one_erases_nothing(tmp_path):
    calls, is_down = [], []

    def unless_down(outputs, _):
        assert not is_down, "the licence server is down"
        return outputs

    components = {"stack": black_boxes(TRUTH, unless_down, calls)["stack"]}
    family = Family(
        Case(mission=SHORT[1:2], components=components), *[("bypass",)] * 2, {}, tmp_path
    )
    first = solve_family(family).answers["bypass"].values["fuel"]
    assert len(calls) > 80
    for is_down[:] in ([True], []):
        calls.clear()
        assert solve_family(family).answers["bypass"].values["fuel"] == first
        assert len(calls) == 1


def test_a_saved_surrogate_stands_in_for_a_component(tmp_path):
    truth = Case(mission=SHORT[1:2])
    prepare(truth, "bypass").fits[0][1].model.save(tmp_path / "stack.nc")
    values = solved(truth.replace({"components.stack.surrogate": tmp_path / "stack.nc"}))
    assert (values["status"], values["validated"]) == ("optimal", False)
    assert "checked_stack_power" not in values
    assert values["fuel"] == pytest.approx(direct_fuel(truth), rel=3e-3)


def test_the_single_fit_is_not_passed_off_as_validated():
    case = Case(mission=SHORT, study={"method": "surrogate", "region_margin": 0.3})
    values = with_its_fits(case, "bypass")[0]
    assert values["max_model_error"] > 1e-3
    assert not values["validated"]
    assert any("does not hold" in one for one in values["cautions"])
    # The replay must see the miss that the fit hides.
    np.testing.assert_allclose(values["delivered_power"], values["required_power"], rtol=1e-6)
    assert np.abs(values["replay_power"] / values["required_power"] - 1).max() > 1e-3
    binding = np.isfinite(values["limit_worth"])
    np.testing.assert_allclose(
        values["limit_worth_resolved"][binding],
        values["limit_worth"][binding],
        rtol=0.05,
        atol=1e-4,
    )


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"study": {"max_calls": 10}}, "Give at least 168"),
        ({"study": {"samples_per_term": 1}}, "or 0 for no single fit"),
        ({"study": {"samples_per_term": 0, "method": "surrogate"}}, "Use refined"),
        ({"study": {"solvers": ["casadi-ipop"]}}, "casadi-ipopt"),
        (
            {"study": {"method": "direct"}, "components": {"stack": {"function": dict}}},
            "Use refined",
        ),
    ],
)
def test_impossible_settings_are_refused_before_any_work(fields, expected):
    with pytest.raises(InputError, match=expected):
        run(Case(**fields), progress=lambda *_: pytest.fail("work began"))
