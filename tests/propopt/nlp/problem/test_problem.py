import pickle

import casadi as ca
import numpy as np
import pytest

from propopt import nlp
from surrogatekit import InputError


def quick(problem, **options):
    return nlp.solve(problem, isolate=False, **options)


def test_the_example_of_the_design():
    problem = nlp.Problem()
    x = problem.variable("x", lower=0, upper=5, start=1)
    problem.minimize((x - 2) ** 2)
    problem.subject_to(x**2 <= 3, name="limit")
    result = nlp.solve(problem, "gekko-apopt")
    assert (result.status, result.values["x"]) == ("optimal", pytest.approx(3**0.5))
    assert "APOPT" in result.version
    assert "APOPT" in result.log
    assert result.iterations > 0
    assert 0 < result.setup_seconds + result.solve_seconds <= result.seconds


@pytest.mark.parametrize("verify", [True, False])
@pytest.mark.parametrize("sense", [1, -1])
def test_multipliers_are_the_worth_of_one_unit(sense, verify):
    problem = nlp.Problem()
    x, y, z = (problem.variable(name, start=100, scale=30) for name in "xyz")
    u, v = problem.variable("u", upper=2), problem.variable("v", lower=4)
    limit = problem.parameter("limit", [10.0, 90.0, 3.0])
    cost = (x - 50) ** 2 + (y - 50) ** 2 + z**2 + (u - 3) ** 2 + v**2
    (problem.minimize if sense > 0 else problem.maximize)(sense * cost, scale=7)
    problem.subject_to(x <= limit[0], "at most", scale=1e3)
    problem.subject_to(y >= limit[1], "at least")
    problem.subject_to(z == limit[2], "equal")
    result = quick(problem, verify=verify)
    assert result.objective == pytest.approx(sense * (3200 + 9 + 1 + 16))
    assert result.multipliers == pytest.approx({"at most": 80, "at least": 80, "equal": -6})
    expected = {"x": 0, "y": 0, "z": 0, "u": 2, "v": -8}
    assert result.bound_multipliers == pytest.approx(expected, abs=1e-5)
    problem.update(parameters={"limit": [10.0, 89.99, 3.0]})
    gain = sense * (result.objective - quick(problem).objective)
    assert gain == pytest.approx(0.01 * result.multipliers["at least"], rel=1e-3)


def test_new_data_builds_nothing(circle, monkeypatch):
    quick(circle, verify=False)
    for name in ("nlpsol", "Function"):
        monkeypatch.delattr(ca, name)
    circle.update(parameters={"radius": 9}, start={"x": 1}, upper={"x": 1.5}, lower={"y": None})
    result = quick(circle, verify=False)
    assert result.status == "feasible"
    assert result.values == pytest.approx({"x": 1.5, "y": 1})


def test_a_warm_start_saves_iterations(hs, build):
    problem = build(**hs["HS118"])
    cold = quick(problem, verify=False)
    problem.update(start=cold.values)
    warm = quick(problem, verify=False, warm_start=cold)
    assert warm.objective == pytest.approx(cold.objective)
    assert warm.iterations < quick(problem, verify=False).iterations / 2


def test_copies_share_the_load_evenly(dispatch, solver):
    problem, copies = dispatch([2, 5, 3], stored=1)
    result = nlp.solve(problem, solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(27))
    assert copies.values(result) == pytest.approx(np.array([[3, -1], [3, 2], [3, 0]]), abs=1e-5)
    assert copies.multipliers(result) == pytest.approx(np.full((3, 1), 6), rel=1e-5)
    assert result.values["t1: drawn"] == copies.values(result)[1, 1]


def test_copies_can_be_fixed_and_renamed(dispatch, solver):
    problem, copies = dispatch([2, 5], stored=9)
    copies.update(lower=[[0, 0], [0, -9]], upper=[[9, 0], [9, 1]], labels=["t1", "night"])
    result = nlp.solve(problem, solver)
    assert result.objective == pytest.approx(4 + 16)
    assert copies.bound_multipliers(result)[:, 1] == pytest.approx([4, 8], rel=1e-5)
    assert problem.constraint_names == ("t1: demand", "night: demand", "store")


def test_a_block_is_differentiated_once(circle, monkeypatch):
    calls = []
    original = ca.hessian
    monkeypatch.setattr(ca, "hessian", lambda *a: calls.append(1) or original(*a))
    for count in (2, 40):
        problem = nlp.Problem()
        problem.include(circle, range(count))
        assert quick(problem).objective == pytest.approx(count * (5**0.5 - 1) ** 2)
    assert len(calls) == 1


def test_a_long_chain_is_verified(dispatch):
    problem, _ = dispatch(np.linspace(1, 3, 2000), stored=1000)
    result = quick(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2000 * 1.5**2))


def test_a_pickled_problem_can_still_be_extended(dispatch):
    problem, copies = dispatch([2, 4], stored=2)
    before = pickle.loads(pickle.dumps(quick(problem)))
    problem, copies = pickle.loads(pickle.dumps((problem, copies)))
    assert quick(problem).values == pytest.approx(before.values)
    problem.subject_to(copies["drawn"] <= 1.5, "rate")
    result = quick(problem)
    assert result.objective == pytest.approx(1.5**2 + 2.5**2)
    assert result.multipliers["rate[1]"] == pytest.approx(2)


def test_a_huge_bound_stands_for_none():
    problem = nlp.Problem()
    x = problem.variable("x", 0, 1e20)
    problem.minimize(ca.exp(x) - 2 * x)
    assert quick(problem).values["x"] == pytest.approx(np.log(2))


def test_relations_that_casadi_decides_by_itself():
    problem = nlp.Problem()
    x = problem.variable("x", start=3)
    problem.minimize(x**2)
    with pytest.warns(UserWarning, match='"always" to a constant'):
        problem.subject_to(x**2 >= 0, "always")
    problem.subject_to(x <= np.inf, "no limit")
    assert quick(problem).status == "optimal"
    with pytest.warns(UserWarning, match='"never" to a constant'):
        problem.subject_to(ca.SX(2) <= 1, "never")
    assert quick(problem).status == "infeasible"


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda p, x: p.variable("x"), 'Two variables are named "x"'),
        (lambda p, x: p.variable("y", 2, 1), "lower <= upper"),
        (lambda p, x: p.variable("y", float("nan")), 'lower bound of variable "y"'),
        (lambda p, x: p.variable("y", upper=x), 'upper bound of variable "y"'),
        (lambda p, x: p.variable("y", start=float("inf")), "finite start"),
        (lambda p, x: p.variable("y", scale=0), 'scale of variable "y"'),
        (lambda p, x: p.variable(""), "non-empty text"),
        (lambda p, x: p.parameter("q", [[1, 2], [3, 4]]), "flat list"),
        (lambda p, x: p.parameter("q", "many"), "not numeric"),
        (lambda p, x: p.subject_to(x < 1), "strict"),
        (lambda p, x: p.subject_to(x - 1, "gap"), '"gap" is not a relation'),
        (lambda p, x: p.subject_to(True), "is a bool"),
        (lambda p, x: p.minimize(ca.vertcat(x, x)), "one value"),
        (lambda p, x: p.minimize("x"), "objective is a str"),
        (lambda p, x: p.update(start={"X": 1}), 'Did you mean "x"'),
        (lambda p, x: p.update(start=[1]), "dict from names"),
        (lambda p, x: p.update(parameters={"p": [1, 2, 3]}), r"shape \(2,\)"),
        (lambda p, x: p.include(p, ["a"]), "another Problem"),
        (lambda p, x: nlp.Problem().include(p, "ab"), "one label for each"),
        (lambda p, x: nlp.Problem().include(p, range(10**12)), "fewer copies"),
        (lambda p, x: nlp.Problem().include(p, ["a", "a"]), "Two variables"),
        (lambda p, x: nlp.Problem().include(p, ["a"])["z"], 'no variable "z"'),
        (lambda p, x: nlp.Problem().include(p, ["a"]).update(lower=[1, 2]), "lower has shape"),
        (lambda p, x: (p.minimize(ca.SX.sym("alien")), quick(p)), '"alien"'),
        (lambda p, x: quick(nlp.Problem()), "no variables"),
        (lambda p, x: quick(None), "nlp.Problem"),
        (lambda p, x: quick(p, time_limit=0), "time_limit"),
        (lambda p, x: quick(p, warm_start={}), "warm_start"),
        (lambda p, x: nlp.solve(p, "gekko-apop"), 'Did you mean "gekko-apopt"'),
    ],
)
def test_bad_input_is_named(misuse, words):
    problem = nlp.Problem()
    x = problem.variable("x", 0, 5)
    problem.parameter("p", [1, 2])
    with pytest.raises(InputError, match=words):
        misuse(problem, x)


def test_a_refused_update_changes_nothing(circle):
    with pytest.raises(InputError):
        circle.update(upper={"x": 0}, parameters={"radius": float("nan")})
    assert quick(circle).values["x"] == pytest.approx(2 / 5**0.5)
