"""A restart leaves the refused point, and our scaling costs no answer."""

import casadi as ca
import numpy as np
import pytest

from propopt import nlp


def test_a_start_without_derivatives_is_left_and_named(build):
    problem = build("(x1 - 3)**2 + x2**2", [0, 0], ineq=["1 - sqrt(x1**2 + x2**2)"])
    result = nlp.solve(problem, isolate=False)
    assert (result.status, result.objective) == ("optimal", pytest.approx(4))
    assert 'constraint "constraint 1" has no derivative by "x1"' in result.message


@pytest.mark.parametrize(
    ("problem", "least"),
    [
        ({"objective": "sin(x1)", "x0": [6.5 * np.pi]}, -1),
        ({"objective": "2 - exp(-x1**2)", "x0": [30]}, 1),
        ({"objective": "((x1 - 1e4)**2 - 1)**2 + 3", "x0": [1e4]}, 3),
        ({"objective": "x1**2 + 1/x1**2", "x0": [0]}, 2),
        ({"objective": "x1 - log(x1 - 5)", "x0": [0]}, 6),
        (
            {"objective": "x1*log(x1) + x2*log(x2)", "x0": [0, 0], "lower": 0}
            | {"eq": ["x1 + x2 - 1"]},
            -np.log(2),
        ),
    ],
    ids=["maximum", "plateau", "far maximum", "pole", "outside the domain", "singular bound"],
)
def test_every_solver_gets_off_a_bad_start(problem, least, solver, build):
    result = nlp.solve(build(**problem), solver, isolate=False)
    assert (result.status, result.objective) == ("optimal", pytest.approx(least))


def test_a_solver_that_stalls_beside_the_optimum_gets_a_closer_look(cutest, build):
    result = nlp.solve(build(**cutest["WOMFLET"]), "scipy-trust-constr", isolate=False)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-8))


def test_quartics_far_from_their_start():
    problem = nlp.Problem()
    problem.minimize(ca.sum1((problem.variables("x", 5000, start=2) - np.arange(1, 5001)) ** 4))
    result = nlp.solve(problem, isolate=False)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-6))


def test_trust_constr_hangs_a_long_chain():
    problem, links = nlp.Problem(), 4999
    along, step = np.linspace(0, 1, links + 1), 1 / links
    free = np.full(links - 1, np.inf)
    ends = [np.r_[1, side * free, 3] for side in (-1, 1)]
    height = problem.variables("x", links + 1, *ends, 4 * along**2 - 2 * along + 1)
    slope = problem.variables("u", links + 1, start=8 * along - 2)
    arc = ca.DM(step * np.r_[0.5, np.ones(links - 1), 0.5]) * ca.sqrt(1 + slope**2)
    problem.minimize(ca.dot(height, arc))
    problem.subject_to(ca.diff(height) == step / 2 * (slope[1:] + slope[:-1]))
    problem.subject_to(ca.sum1(arc) == 4)
    result = nlp.solve(problem, "scipy-trust-constr", isolate=False)
    assert (result.status, result.objective) == ("optimal", pytest.approx(5.068482))
    assert result.iterations < 40
