"""Restating a problem changes neither the verdict on a point nor the optimum."""

import casadi as ca
import numpy as np
import pytest

from propopt import nlp

SEEDS = 2
CHANGES = ["shift", "units", "mixing", "redundant limit", "all"]
# The objective and the rows that are at most zero, with their one minimum: its point and value.
SOLVED = {
    "valley": (lambda x, y: (100 * (y - x**2) ** 2 + (1 - x) ** 2 + 1, []), [1, 1], 1),
    "stiff": (lambda x, y: (1e8 * (x - 1) ** 2 + (y - 2) ** 2 + 3, []), [1, 2], 3),
    "disc": (lambda x, y: (3 * x + 4 * y, [x**2 + y**2 - 25]), [-3, -4], -25),
    "vertex": (lambda x, y: ((x - 3) ** 2 + (y - 3) ** 2, [x - 1, y - 2]), [1, 2], 5),
    "kink": (lambda x, y: (ca.fabs(x - 1) + (y - 2) ** 2 + 1, []), [1, 2], 1),
}
# Stationary at the origin, or nearly, and no minimum.
DECEIVING = {
    "Peano": lambda x, y: ((y - x**2) * (y - 2 * x**2), []),
    "saddle": lambda x, y: (x**2 - y**2, []),
    "inflection": lambda x, y: (x**3 + y**2, []),
    "stiff": lambda x, y: (1e8 * x**2 + (y - 0.1) ** 2, []),
    "top of a curve": lambda x, y: (y, [-y - x**2]),
    "kink": lambda x, y: (x**2 - ca.fabs(x) + y**2, []),
}


def restated(statement, start, change, seed):
    """The problem in u, where x = mixing (u / units - shift), and its objective's factor."""
    random, problem = np.random.default_rng(seed), nlp.Problem()

    def drawn(kind, changed, plain):
        return changed if change in (kind, "all") else plain

    shift = drawn("shift", random.normal(size=2) * 10 ** random.uniform(0, 2), np.zeros(2))
    *units, factor, row_unit = drawn("units", 10 ** random.uniform(-5, 5, 4), np.ones(4))
    rotation = np.linalg.qr(random.normal(size=(2, 2)))[0]
    mixing = drawn("mixing", rotation * random.uniform(0.3, 3, 2), np.eye(2))
    first = (np.linalg.solve(mixing, start) + shift) * units
    # A variable that starts at zero has nothing else to tell its unit.
    scale = None if first.all() else units
    u = problem.variables("u", 2, start=first, scale=scale)
    x, y = ca.vertsplit(ca.DM(mixing) @ (u / ca.DM(units) - shift))
    objective, rows = statement(x, y)
    problem.minimize(factor * objective)
    for row in rows + drawn("redundant limit", [x + y - 1e6, *(3 * row for row in rows)], []):
        problem.subject_to(row_unit * row <= 0)
    return problem, factor


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("name", SOLVED)
def test_a_minimum_is_verified_and_found(name, change, seed, judge):
    statement, point, least = SOLVED[name]
    assert judge(restated(statement, point, change, seed)[0]).status == "optimal"
    problem, factor = restated(statement, [-0.7, 0.4], change, seed)
    result = nlp.solve(problem, isolate=False)
    assert (result.status, result.objective / factor) == ("optimal", pytest.approx(least, rel=1e-5))


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("name", DECEIVING)
def test_a_deceiving_point_is_refused(name, change, seed, judge):
    assert judge(restated(DECEIVING[name], [0, 0], change, seed)[0]).status == "feasible"


@pytest.mark.parametrize("seed", range(20))
def test_peanos_surface_in_odd_units(seed, judge, build):
    *units, factor = 10 ** np.random.default_rng(seed).uniform(-6, 6, 3)
    limits = {"lower": -1, "upper": 1} if seed % 2 else {}
    problem = build("(x2 - x1**2)*(x2 - 2*x1**2)", [0, 0], **limits, factor=factor, units=units)
    assert judge(problem).status == "feasible"
