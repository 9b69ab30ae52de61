import zlib
from functools import cache

import numpy as np
import pytest
from propopt.methods.surrogates import prepare

from propopt import Case, InputError, run
from propopt.case.settings import CONFIGURATIONS
from propopt.plant.configurations.engine import sized_engine
from propopt.studies.answer import solve_configuration
from propopt.studies.family import Family, solve_family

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
SHORT = [Case().mission[k] for k in (1, 3, 5)]
# Far enough from the built-in engine that its optimum lies outside the sampled regions.
OTHER_ENGINE = {
    "turbine": {"compressor_efficiency": 0.78, "map_flow_exponent": 2.8},
    "stack": {"cells": 1500},
    "design": {"pressure_ratio": 12, "air_utilisation": 0.12},
}


def flown(name, **fields):
    rows = MISSIONS[name]
    mission = rows if name == "paper" else [dict(zip(COLUMNS, row, strict=True)) for row in rows]
    return Case(mission=mission, **fields)


def direct_fuel(case, configuration):
    answer = solve_configuration(
        case.replace({"study.method": "direct"}), configuration, None, detailed=False
    )
    assert answer.values["status"] == "optimal"
    return answer.values["fuel"]


@cache
def yardstick(mission, configuration):
    return direct_fuel(flown(mission), configuration)


def refined(case, configuration):
    return (
        solve_family(Family(case, (configuration,), (configuration,))).answers[configuration].values
    )


def black_boxes(truth, spoil=lambda outputs, inputs: outputs, calls=None):
    def source(model):
        def function(**inputs):
            rows = np.column_stack(list(inputs.values()))
            if calls is not None:
                calls.append(len(rows))
            return spoil(model(inputs), rows)

        return {"function": function, "vectorized": True}

    return {name: source(model) for name, model in sized_engine(truth).models.items()}


@pytest.mark.parametrize(
    ("mission", "seed"),
    [("paper", 0), ("paper", 1), ("paper", 2), ("hot and high", 0), ("cold island hop", 0)],
)
def test_refined_meets_direct(mission, seed):
    case = flown(mission, study={"seed": seed})
    fits = {region: prepare(case, region) for region in ("no-bypass", "bypass")}
    for name in CONFIGURATIONS:
        values = solve_configuration(case, name, fits[region_of(name)], detailed=False).values
        assert values["status"] == "optimal"
        assert values["fuel"] == pytest.approx(yardstick(mission, name), rel=1e-3)
        assert values["max_model_error"] <= 1e-3
        assert values["replay_error"] <= 1e-3


@pytest.mark.parametrize("configuration", ["baseline", "battery-bypass"])
def test_it_finds_the_optimum_of_an_engine_that_it_can_only_call(configuration):
    truth = Case(mission=SHORT, **OTHER_ENGINE)
    case = Case(mission=SHORT, components=black_boxes(truth))
    values = refined(case, configuration)
    assert (values["status"], values["validated"]) == ("optimal", True)
    assert values["fuel"] == pytest.approx(direct_fuel(truth, configuration), rel=1e-5)
    single = refined(case.replace({"study.method": "surrogate"}), configuration)
    assert "edge of the fitted data" in single["message"]


def fails_at_random(outputs, rows):
    failed = [zlib.crc32(row.tobytes()) % 5 == 0 for row in rows]
    return {name: np.where(failed, np.nan, values) for name, values in outputs.items()}


def prints_five_digits(outputs, _):
    return {name: np.array([float(f"{v:.5g}") for v in values]) for name, values in outputs.items()}


@pytest.mark.parametrize("spoil", [fails_at_random, prints_five_digits])
def test_it_survives_a_poor_simulator(spoil):
    truth = Case(mission=SHORT)
    values = refined(Case(mission=SHORT, components=black_boxes(truth, spoil)), "bypass")
    assert values["validated"]
    assert values["fuel"] == pytest.approx(direct_fuel(truth, "bypass"), rel=1e-3)


@pytest.mark.parametrize("configuration", ["bypass", "battery-bypass"])
def test_a_simulator_that_fails_around_the_optimum_still_gives_a_point(configuration):
    def fails_when_hot(outputs, _):
        too_hot = outputs.get("stack_outlet_temperature", 0) > 1260
        return {name: np.where(too_hot, np.nan, values) for name, values in outputs.items()}

    truth = Case(mission=SHORT)
    values = refined(
        Case(mission=SHORT, components=black_boxes(truth, fails_when_hot)), configuration
    )
    assert (values["status"], values["validated"]) == ("feasible", True)
    assert 1 < values["fuel"] / direct_fuel(truth, configuration) < 1.04


def test_a_cap_holds_and_still_gives_a_validated_point():
    calls, truth = [], Case(mission=SHORT, **OTHER_ENGINE)
    case = Case(mission=SHORT, components=black_boxes(truth, calls=calls), study={"max_calls": 200})
    fits = prepare(case, "bypass")
    calls.clear()
    values = solve_configuration(case, "battery-bypass", fits).values
    assert values["simulator_calls"] == sum(calls) <= 200
    assert (values["status"], values["validated"]) == ("feasible", True)
    assert "max_calls" in values["message"]
    assert values["fuel"] == pytest.approx(direct_fuel(truth, "battery-bypass"), rel=0.01)


def test_a_saved_surrogate_stands_in_for_a_component(tmp_path):
    truth = Case(mission=SHORT[1:2])
    prepare(truth, "bypass").fits[0][1].model.save(tmp_path / "stack.nc")
    values = refined(truth.replace({"components.stack.surrogate": tmp_path / "stack.nc"}), "bypass")
    assert (values["status"], values["validated"]) == ("optimal", False)
    assert np.isnan(values["checked_stack_power"]).all()
    assert values["fuel"] == pytest.approx(direct_fuel(truth, "bypass"), rel=3e-3)


def test_the_single_fit_is_not_passed_off_as_validated():
    case = Case(mission=SHORT, study={"method": "surrogate", "region_margin": 0.3})
    values = refined(case, "bypass")
    assert values["max_model_error"] > 1e-3
    assert not values["validated"]
    assert "does not hold" in values["message"]
    # The replay must see the miss that the fit hides.
    np.testing.assert_allclose(values["delivered_power"], values["required_power"], rtol=1e-6)
    assert np.abs(values["replay_power"] / values["required_power"] - 1).max() > 1e-3


@pytest.mark.parametrize("method", ["refined", "direct"])
def test_five_megawatts_are_diagnosed(method):
    case = Case(mission=SHORT[1:], study={"method": method}).replace({"mission.CRZ.power": "5 MW"})
    values = refined(case, "bypass")
    assert values["status"] == "infeasible"
    assert "fuel" not in values
    assert values["message"].startswith("CRZ: 5000 kW is asked, but the engine gives at most 13")
    assert "max spool speed N1" in values["message"]


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"study": {"max_calls": 10}}, "Give at least 168"),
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
