"""Problems on which solvers misreport, given to every backend."""

import pytest

from propopt import nlp

LINE = {"objective": "x1**2 + x2**2", "x0": [3, 1]}
THREE_EQUATIONS = ["x1 + x2 - 2", "x1 - x2", "x1*x2 - 1"]


def test_unbounded(solver, build):
    result = nlp.solve(build("-x1 - x2", [1, 1], eq=["x1 - x2"]), solver, time_limit=0.5)
    assert result.status in ("feasible", "failed")


def test_infeasible(solver, build):
    result = nlp.solve(build("x1", [1], ineq=["x1 - 3"], lower=0, upper=2), solver)
    assert result.status == "infeasible"
    assert result.violation > 1e-6


def test_not_a_number(solver, build):
    assert nlp.solve(build("sqrt(x1)", [-2], lower=-3, upper=-1), solver).status == "failed"


def test_a_restart_leaves_a_saddle(solver, build):
    result = nlp.solve(build("x1*x2", [0, 0], lower=-1, upper=1), solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1))


def test_repeated_equality(solver, build):
    result = nlp.solve(build(**LINE, eq=["x1 + x2 - 1", "2*x1 + 2*x2 - 2"]), solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.5))


def test_more_equalities_than_variables(solver, build):
    problem = build(**LINE, eq=THREE_EQUATIONS, ineq=["x1"])
    result = nlp.solve(problem, solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2))


def test_more_equalities_than_variables_that_contradict(solver, build):
    problem = build(**LINE, eq=["x1 + x2 - 2", "x1 - x2", "x1*x2 - 3"], ineq=["x1"])
    assert nlp.solve(problem, solver).status == "infeasible"


@pytest.mark.parametrize("factor", [1e-8, 1e-4, 1e6, 1e8])
def test_scaled_objective(solver, factor, hs, build):
    result = nlp.solve(build(**hs["HS014"], factor=factor), solver)
    assert result.status == "optimal"
    assert result.objective / factor == pytest.approx(hs["HS014"]["f_star"], rel=1e-7)


def test_fixed_variable_and_the_row_that_it_makes_constant(solver, build):
    problem = build("3*x1 + (x2 - x1)**2", [0, 0], eq=["x1 - 2"], lower=[2, -9], upper=[2, 1])
    result = nlp.solve(problem, solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(7))
    assert result.values["x1"] == 2
    assert result.values["x2"] <= 1
    assert result.bound_multipliers == pytest.approx({"x1": -5, "x2": 2}, rel=1e-5)


def test_a_step_outside_the_domain_is_survived(solver, build):
    result = nlp.solve(build("x1*log(x1)", [3], lower=0), solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-0.36787944))


def test_multipliers_have_one_sign_convention(solver, circle):
    assert nlp.solve(circle, solver).multipliers["disc"] == pytest.approx(5**0.5 - 1, rel=1e-5)


@pytest.mark.parametrize(
    "problem",
    [
        {"objective": "x1", "x0": [1], "eq": ["x1**2 + 1"]},
        {"objective": "-x1", "x0": [1, 1], "ineq": ["x1 - x2 - 1", "x2 - x1"]},
        {"objective": "x1**2", "x0": [1], "ineq": ["x1 - 1.0001", "1 - x1"]},
        {"objective": "x1", "x0": [1], "eq": ["x1 - 2"], "lower": 1, "upper": 1},
        {**LINE, "eq": ["x1 + x2 - 1", "x1 + x2 - 2"]},
    ],
)
def test_subtler_infeasibility(problem, build):
    assert nlp.solve(build(**problem)).status == "infeasible"


def test_stopping_at_a_violating_point_is_not_infeasibility(hs, build):
    result = nlp.solve(build(**hs["HS074"]), options={"max_iter": 1})
    assert result.status == "failed"
    assert "do exist" in result.message


def test_a_far_start_does_not_make_a_problem_infeasible(more_hs, build):
    problem = build(**more_hs["HS034"] | {"x0": [90, 80, 1]})
    assert nlp.solve(problem, options={"max_iter": 1}).status == "failed"
