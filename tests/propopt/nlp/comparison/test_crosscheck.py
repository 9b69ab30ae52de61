from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from propopt import nlp
from propopt.nlp.backends import Answer, registry
from propopt.nlp.comparison.profiles import performance_profiles
from surrogatekit import InputError
from surrogatekit.storage import store

QUICK = ["casadi-ipopt", "scipy-slsqp"]
ARCHIVED = Path(__file__).parent / "crosscheck_v1.nc"
WELLS = {"objective": "(x1**2 - 1)**2 + 0.3*x1", "x0": [1], "lower": -2, "upper": 2}


@pytest.mark.parametrize(
    ("problem", "verdict"),
    [
        ({"objective": "(x1 - 1)**2", "x0": [3]}, "agreement"),
        ({"objective": "(x1 + x2 - 1)**2", "x0": [3, 1]}, "same-objective"),
        (WELLS, "different-optima"),
        (WELLS | {"objective": "1e7 + " + WELLS["objective"]}, "different-optima"),
        (WELLS | {"factor": 1e-9}, "different-optima"),
        ({"objective": "sqrt(x1)", "x0": [-2], "upper": -1}, "failure"),
        ({"objective": "x1", "x0": [1], "ineq": ["x1 - 3"], "upper": 2}, "infeasible"),
    ],
)
def test_verdicts(problem, verdict, build):
    check = nlp.crosscheck(build(**problem), QUICK, starts=4)
    assert check.verdict == verdict
    assert str(check).startswith(f"Verdict: {verdict}")


def test_one_witness_is_not_agreement(circle, register):
    register("idle", lambda model, options, seconds: Answer(model.start * 0, "success"))
    check = nlp.crosscheck(circle, ["casadi-ipopt", "idle"], starts=2)
    assert check.verdict == "unconfirmed"
    assert check.dataset.success_rate.values.tolist() == [1, 0]
    assert "idle, 2 feasible" in str(check)


def test_the_best_of_a_maximisation_is_the_largest():
    problem = nlp.Problem()
    x = problem.variable("x", -1, 2, start=-0.9)
    problem.maximize(x**2)
    check = nlp.crosscheck(problem, QUICK, starts=4)
    assert check.best.objective == pytest.approx(4)
    assert np.all(check.dataset.best_rate < check.dataset.success_rate)


def test_all_solvers_take_part_by_default(circle, available):
    seen = []
    check = nlp.crosscheck(circle, starts=1, progress=lambda *counts: seen.append(counts))
    assert check.verdict == "agreement"
    assert {name for name, (run,) in check.results.items() if run.status == "optimal"} == available
    assert seen == [(done, 5) for done in range(1, 6)]


def test_starts_are_seeded_shared_and_inside_the_bounds(circle, register):
    register("idle", lambda model, options, seconds: Answer(model.start))
    register("still", lambda model, options, seconds: Answer(model.start))
    circle.update(parameters={"radius": 99})
    first, again, other = (
        nlp.crosscheck(circle, ["idle", "still"], starts=2, seed=seed).dataset for seed in (1, 1, 2)
    )
    assert first.start_point[0].values.tolist() == [0.5, 0.5]
    assert first.start_point.equals(again.start_point)
    assert not first.start_point.equals(other.start_point)
    assert abs(first.point - first.start_point).max() < 1e-14
    assert abs(first.start_point).max() <= 5


def test_profiles_follow_dolan_and_more():
    seconds = np.array([[1.0, 4.0, 1.0, 1.0], [2.0, 1.0, 0.1, 1.0]])
    solved = np.array([[True, True, True, False], [True, True, False, False]])
    ratios, profiles = performance_profiles(seconds, solved)
    assert ratios.tolist() == [1, 2, 4]
    assert profiles.tolist() == [[0.5, 0.5, 0.75], [0.25, 0.5, 0.5]]


def test_threads_give_the_same_answers(build):
    alone = nlp.crosscheck(build(**WELLS), QUICK, starts=4)
    with ThreadPoolExecutor(3) as pool:
        together = nlp.crosscheck(build(**WELLS), QUICK, starts=4, executor=pool)
    assert together.dataset.objective.equals(alone.dataset.objective)


def test_a_dask_cluster(dispatch):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(
        n_workers=1, threads_per_worker=2, dashboard_address=None, host="127.0.0.1"
    ) as client:
        problem, _ = dispatch([2, 5, 3])
        check = nlp.crosscheck(problem, QUICK, starts=3, executor=client.get_executor())
    assert (check.verdict, check.best.objective) == ("agreement", pytest.approx(27))
    assert check.dataset.success_rate.values.tolist() == [1, 1]


@pytest.mark.parametrize(
    "given", [{"starts": 0}, {"starts": 10**9}, {"seed": -1}, {"solvers": []}, {"executor": 2}]
)
def test_bad_input_is_named(given, circle):
    with pytest.raises(InputError, match=next(iter(given))):
        nlp.crosscheck(circle, **given)


def test_a_saved_file_is_whole_and_follows_cf(circle, tmp_path, assert_cf):
    circle.variable("=1+1/é", 0, 0)
    check, path = nlp.crosscheck(circle, QUICK, starts=2), tmp_path / "new" / "check.nc"
    check.save(path)
    xr.testing.assert_equal(store.read(path, "crosscheck"), check.dataset)
    assert_cf(path)
    assert_cf(ARCHIVED)


def test_the_first_file_format_is_still_written_and_read(circle):
    archived = store.read(ARCHIVED, "crosscheck")
    assert archived.attrs["verdict"] == "different-optima"
    assert float(archived.objective.min()) == pytest.approx(19 / 3)
    today = nlp.crosscheck(circle, ["casadi-ipopt"], starts=1).dataset
    assert {n: today[n].dims for n in archived.variables} == {
        n: archived[n].dims for n in archived.variables
    }


@pytest.mark.parametrize("offset", [0.5, 1e6])
@pytest.mark.parametrize("stiff", ["1e8*(x2 - 1)**2", "1e10*(x2 - 1)**2"])
def test_a_stiff_term_hides_no_second_optimum(stiff, offset, build):
    wells = f"4*(x1**2 - 1)**2 + 0.5*x1 + {offset} + {stiff}"
    check = nlp.crosscheck(build(wells, [1.5, 1.5], lower=-2, upper=2), "casadi-ipopt", starts=4)
    assert check.verdict == "different-optima"
    assert check.best.objective - offset == pytest.approx(-0.504, abs=1e-3)


@pytest.mark.parametrize("objective", ["(x1 - 1)**4 + x2**2", "x1**2 - 2*x1 + 1 + (x2 - x1)**2"])
def test_an_optimum_of_zero_is_one_optimum(objective, build):
    check = nlp.crosscheck(build(objective, [3, 1]), QUICK, starts=3)
    assert check.verdict in ("agreement", "same-objective")


def test_four_more_solvers_come_by_name_or_with_all(circle):
    more = ["casadi-uno", "casadi-fatrop", "casadi-sleqp", "casadi-sqp"]
    assert registry.chosen(["all", "casadi-sqp"]) == [*registry.chosen(None), *more]
    for name in more:
        result = nlp.solve(circle, name, verify=False)
        if result.status != "unavailable":
            assert result.multipliers["disc"] == pytest.approx(5**0.5 - 1, rel=1e-4)
            cap = {"max_iterations" if name == "casadi-uno" else "max_iter": 1}
            assert nlp.solve(circle, name, options=cap).claim.startswith("failure")


def test_simulators_are_cross_checked_and_share_a_journal(tmp_path):
    problem, calls = nlp.Problem(), []

    def wells(x):
        calls.append(x)
        return {"y": (x**2 - 1) ** 2 + 0.3 * x}

    x = problem.variable("x", -2, 2, 1)
    problem.minimize(problem.simulator("wells", wells, {"x": x}, ["y"])["y"])
    check = nlp.crosscheck(problem, QUICK, starts=4, journal=tmp_path)
    assert check.verdict == "different-optima"
    assert check.best.objective == pytest.approx(-0.305428, rel=1e-3)
    assert check.dataset.calls.sum() == len(calls)
    assert nlp.crosscheck(problem, QUICK, starts=4, journal=tmp_path).dataset.calls.sum() < 20
