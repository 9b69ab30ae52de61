import casadi as ca
import numpy as np
import pytest
from scipy.optimize import linprog

from propopt import nlp


@pytest.mark.parametrize(
    ("objective", "limits", "status"),
    [
        ("x1**2 - 2*fabs(x1) + x2**2", {}, "feasible"),
        ("x1**2 - fmax(x1, 0) + x2**2", {}, "feasible"),
        ("fmin((x1 - 1)**2, (x1 + 1)**2) + x2**2", {}, "feasible"),
        ("if_else(x1 >= 0, x1**2, x1) + x2**2", {}, "feasible"),
        ("10*fabs(x1 - x2) + (x1 + x2 - 6)**2", {}, "feasible"),  # Down only along the kink.
        ("x1**2 + x2**2", {"ineq": ["x2 + fabs(x1)"]}, "optimal"),
        ("x1**2 + x2", {"ineq": ["x2 + fabs(x1)"]}, "feasible"),
        ("fabs(x1) + fabs(x2)", {}, "optimal"),
        ("fmax(x1, -2*x1) + x2**2", {}, "optimal"),
        ("x1 - fabs(x1)/2 + x2**2", {"lower": 0}, "optimal"),
    ],
)
def test_every_side_is_checked(objective, limits, status, judge, build):
    assert judge(build(objective, [0, 0], **limits)).status == status


def test_a_maximum_at_a_kink_is_left(solver, build):
    result = nlp.solve(build("x1**2 - 2*fabs(x1)", [0], lower=-1, upper=1), solver, isolate=False)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1))


def test_a_minimum_at_a_kink_is_reached(solver, build):
    result = nlp.solve(build("1 + fabs(x1 - 3) + 2*fabs(x2 + 1)", [0, 0]), solver, isolate=False)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("norm", [ca.norm_1, ca.norm_inf])
def test_a_robust_fit_agrees_with_its_linear_programme(norm, seed):
    random, problem = np.random.default_rng(seed), nlp.Problem()
    basis, y = random.normal(size=(12, 3)), random.normal(size=12)
    problem.minimize(norm(ca.DM(basis) @ problem.variables("c", 3) - y))
    errors = np.eye(12) if norm is ca.norm_1 else np.ones((12, 1))
    cost = np.append(np.zeros(3), np.ones(errors.shape[1]))
    rows = np.block([[basis, -errors], [-basis, -errors]])
    least = linprog(cost, rows, np.append(y, -y), bounds=(None, None)).fun
    result = nlp.solve(problem, isolate=False)
    assert (result.status, result.objective) == ("optimal", pytest.approx(least))
