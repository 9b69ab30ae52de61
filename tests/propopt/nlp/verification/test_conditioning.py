"""Ill-conditioning is no flatness, and a bad point inflates no tolerance."""

import casadi as ca
import numpy as np
import pytest

from propopt import nlp


def fit_in_years(degree, first, last):
    """The least-squares problem in raw powers, and its minimum by NumPy."""
    year = np.linspace(first, last, 31)
    share = (year - first) / (last - first)
    y = np.exp(2 * share) + np.sin(6 * share)
    problem, basis = nlp.Problem(), np.vander(year, degree + 1, increasing=True)
    problem.minimize(ca.sumsqr(ca.DM(basis) @ problem.variables("c", degree + 1) - y))
    return problem, np.sum((np.polynomial.Polynomial.fit(year, y, degree)(year) - y) ** 2)


@pytest.mark.parametrize(
    ("degree", "first"), [(3, 1990), (3, 2000), (3, 2010), (4, 1950), (4, 1990)]
)
def test_a_polynomial_in_the_calendar_year(degree, first):
    problem, least = fit_in_years(degree, first, 2020)
    result = nlp.solve(problem, isolate=False)
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, rel=1e-5))


@pytest.mark.parametrize("solver", ["gekko-apopt", "gekko-ipopt", "scipy-slsqp"], indirect=True)
def test_no_solver_is_optimal_part_way_along_the_valley(solver):
    problem, least = fit_in_years(3, 2000, 2020)
    result = nlp.solve(problem, solver, isolate=False)
    assert result.status == "feasible" or result.objective == pytest.approx(least, rel=1e-5)


def test_meyer3_is_optimal_only_at_its_minimum(cutest, build):
    problem, least = build(**cutest["MEYER3"]), pytest.approx(87.945855, rel=1e-6)
    for options in (None, {"MAX_ITER": 1000}):  # With options, APOPT's first point stands.
        result = nlp.solve(problem, "gekko-apopt", options=options, isolate=False)
        assert result.status == "feasible" or result.objective == least


def test_meyer3_in_its_valley_is_not_converged(cutest, build, judge):
    entry = cutest["MEYER3"]
    held = build(**entry | {"lower": [None, None, 345], "upper": [None, None, 345]})
    point = nlp.solve(held, isolate=False)
    assert 88 < point.objective < 100
    assert judge(build(**entry | {"x0": list(point.values.values())})).status == "feasible"


@pytest.mark.parametrize("options", [None, {"MAX_ITER": 1000}])
def test_polak6_is_feasible_only_where_its_limits_hold(options, cutest, build):
    entry = cutest["POLAK6"]
    result = nlp.solve(build(**entry), "gekko-apopt", options=options, isolate=False)
    holds = min(eval(row, dict(result.values)) for row in entry["ineq"]) > -1e-4
    assert holds == (result.status != "failed")
    assert options or (result.status, result.objective) == ("optimal", pytest.approx(-44))


@pytest.mark.parametrize("weight", [1, 1e4, 1e8, 1e10])
def test_a_stiff_term_hides_no_disagreement(weight, build):
    wells = f"4*(x1**2 - 1)**2 + 0.5*x1 + 0.5 + {weight}*(x2 - 1)**2"
    check = nlp.crosscheck(build(wells, [1.5, 1.5], lower=-2, upper=2), ["casadi-ipopt"], starts=8)
    assert check.verdict == "different-optima"
