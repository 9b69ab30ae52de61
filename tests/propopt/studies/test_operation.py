"""Idle, demands beyond the engine, fixed controls, references and the solver that answers."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from propopt import Case, nlp, run
from propopt.methods.workspace import Workspace
from propopt.nlp.backends import Unavailable, registry
from propopt.plant.configurations import plant_of
from propopt.results.summaries import summary
from propopt.studies.crosscheck import crosscheck
from propopt.studies.family import Family, fits_for, solve_family
from tests.propopt.studies.engines import SHORT, black_box, black_boxes, direct_fuel, solved

CRUISE = Case(mission=SHORT[1:2])
TAXI = {"altitude": 0, "mach": 0.03, "duration": 300, "aux_power": 20e3}
QUICK = {"solvers": ["casadi-ipopt"], "samples_per_term": 0}


@pytest.mark.parametrize("configuration", ["bypass", "turbine-only", "constant-hybridization"])
def test_below_idle_the_engine_burns_its_least_and_the_rest_is_surplus(configuration):
    powers = [-30e3, 0, 2e3]
    idle = [TAXI | {"name": f"taxi {k}", "power": power} for k, power in enumerate(powers)]
    case = Case(mission=[SHORT[0], *idle], study={"method": "direct", "starts": 1})
    values = solved(case, configuration)
    assert (values["status"], values["validated"]) == ("optimal", True)
    assert values["surplus_power"][0] == 0
    assert values["surplus_power"][1] > 0
    given = values["required_power"] + values["surplus_power"]
    np.testing.assert_allclose(values["delivered_power"], given, atol=20)
    # Less demand never costs more fuel.
    assert (np.diff(values["fuel_flow"][1:]) >= -1e-9).all()


@pytest.mark.parametrize(
    ("fields", "configuration"),
    [
        ({}, "bypass"),
        ({}, "turbine-only"),
        ({"study": {"method": "direct"}}, "battery-bypass"),
        ({"components": black_boxes(Case())}, "bypass"),
    ],
)
def test_five_megawatts_are_diagnosed_and_the_other_points_keep_their_figures(
    fields, configuration
):
    case = Case(mission=SHORT[1:], **fields).replace({"mission.CRZ.power": "5 MW"})
    values = solved(case, configuration)
    assert values["status"] == "infeasible"
    assert "fuel" not in values
    assert values["message"].startswith("CRZ: 5")
    assert "kW is asked, but the engine gives at most" in values["message"]
    assert "max spool speed N1" in values["message"]
    assert np.isnan(values["fuel_flow"][0])
    assert values["delivered_power"][1] == pytest.approx(values["required_power"][1], abs=20)
    if configuration != "battery-bypass":
        alone = direct_fuel(Case(mission=SHORT[2:]), configuration)
        assert values["fuel_flow"][1] * SHORT[2].duration == pytest.approx(alone, rel=1e-4)


def test_equal_limits_fix_a_control_in_every_call_and_in_the_single_fit():
    calls, limits = [], {"min_vane_angle": 2, "max_vane_angle": 2}
    turbine = {"turbine": black_boxes(CRUISE, calls=calls)["turbine"]}
    case = Case(mission=CRUISE.mission, limits=limits, components=turbine)
    results = run(
        case.replace({"study.configurations": ["bypass"], "study.solvers": ["casadi-ipopt"]})
    )
    assert {(one["lpc_vane"], one["hpc_vane"]) for one in calls} == {(2, 2)}
    assert results.fuel.item() == pytest.approx(
        direct_fuel(Case(mission=CRUISE.mission, limits=limits)), rel=1e-4
    )
    assert results.fuel.item() > direct_fuel(CRUISE)
    assert results.solver_fuel.item() == pytest.approx(results.fuel.item(), rel=5e-3)


def test_a_saving_is_stated_only_against_the_users_own_turbine():
    worse = Case(turbine={"compressor_efficiency": 0.76})
    turbine = {"turbine": black_boxes(worse)["turbine"]}
    study = QUICK | {"configurations": ["turbine-only"]}
    unfair = run(Case(mission=CRUISE.mission, components=turbine, study=study))
    assert "components.reference_turbine" in unfair.incomparable.item()

    (plain,) = plant_of(worse, "turbine-only").physics().values()
    both = turbine | {"reference_turbine": black_box(plain)}
    fair = run(Case(mission=CRUISE.mission, components=both, study=study))
    assert (fair.incomparable.item(), fair.status.item(), fair.validated.item()) == (
        "",
        "optimal",
        True,
    )
    expected = direct_fuel(Case(mission=CRUISE.mission, turbine=worse.turbine), "turbine-only")
    assert fair.fuel.item() == pytest.approx(expected, rel=1e-4)
    assert fair.fuel.item() > 1.02 * unfair.fuel.item()


@pytest.mark.parametrize(
    ("solver", "method", "configuration"),
    [
        ("gekko-apopt", "refined", "bypass"),
        ("gekko-ipopt", "direct", "turbine-only"),
        ("scipy-slsqp", "direct", "battery-bypass"),
        ("scipy-trust-constr", "surrogate", "baseline"),
    ],
)
def test_the_chosen_solver_makes_the_answer(solver, method, configuration):
    fuels = []
    for solvers in ([solver, "scipy-slsqp"], [solver, "casadi-ipopt"]):
        case = CRUISE.replace({"study.solvers": solvers, "study.method": method})
        family = Family(case, (configuration,), (configuration,))
        values = solve_family(family).answers[configuration].values
        expected = "casadi-ipopt" if "casadi-ipopt" in solvers else solver
        assert (values["status"], values["solved_by"]) == ("optimal", expected)
        fuels.append(values["fuel"])
    assert fuels[0] == pytest.approx(fuels[1], rel=2e-4)


@pytest.mark.parametrize("configuration", ["bypass", "turbine-only"])
def test_a_solver_that_cannot_take_the_problem_is_named_and_ipopt_answers(
    monkeypatch, configuration
):
    def unlicensed(*_):
        raise Unavailable("it has no licence")

    monkeypatch.setattr(registry, "_REGISTERED", {})
    registry.register("unlicensed", unlicensed)
    study = QUICK | {"solvers": ["unlicensed"], "configurations": [configuration]}
    described = summary(run(Case(mission=CRUISE.mission, study=study)))
    one = described["configurations"][configuration]
    assert (one["status"], one["solved_by"]) == ("optimal", "casadi-ipopt")
    assert any(
        "unlicensed cannot take the problem (it has no licence)" in w for w in one["warnings"]
    )


@pytest.mark.parametrize(("limit", "expected"), [(60, 3), (45, 45)])
def test_only_the_default_time_limit_is_shortened_and_that_is_said(monkeypatch, limit, expected):
    case = CRUISE.replace({"study.solvers": ["casadi-ipopt"], "study.solver_time_limit": limit})
    fits, given, solve = fits_for(case, "bypass", Workspace()), [], nlp.solve

    def watched(*arguments, time_limit):
        given.append(time_limit)
        return solve(*arguments, time_limit=time_limit)

    monkeypatch.setattr(nlp, "solve", watched)
    (message,) = crosscheck(case, "bypass", fits, infeasible=True)["solver_message"]
    assert given == [expected]
    assert ("it had 3 s" in message) == (limit != expected)


def test_threads_do_not_mix_up_their_answers():
    cases = [CRUISE.replace({"mission.CRZ.power": power}) for power in (450e3, 550e3, 650e3)]
    with ThreadPoolExecutor(3) as threads:
        together = [values["fuel"] for values in threads.map(solved, cases)]
    workspace = Workspace()
    alone = [solved(case, workspace=workspace)["fuel"] for case in cases]
    assert together == pytest.approx(alone, rel=1e-4)


def test_a_reference_alone_gets_its_report(tmp_path):
    run(CRUISE.replace({"study.configurations": ["turbine-only"]}), out=tmp_path)
    assert "turbine-only" in (tmp_path / "report.html").read_text(encoding="utf-8")
