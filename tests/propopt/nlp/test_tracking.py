import casadi as ca
import numpy as np
import pytest
from scipy.linalg import null_space

from propopt import nlp
from propopt.nlp.tracking import Tracker


def tracked(problem):
    tracker = Tracker(problem)
    tracker.remember(nlp.solve(problem, isolate=False))
    return tracker


def one_variable(objective, start, value):
    problem = nlp.Problem()
    x = problem.variable("x", -2, 2, start=start, scale=1)
    problem.minimize(objective(x, problem.parameter("p", value)), scale=1)
    return problem


def test_the_nearest_point_is_followed_as_limits_come_and_go():
    problem = nlp.Problem()
    x, y = problem.variable("x", -5, 0.5, scale=2), problem.variable("y", -5, 5, scale=0.5)
    reach = problem.parameter("reach", 0.1)
    problem.subject_to(x**2 + y**2 <= 1, "disc", scale=3)
    problem.maximize(-((x - reach) ** 2) - (y - reach) ** 2, scale=10)
    tracker = tracked(problem)
    for reach in (0.3, 0.6, 0.8, 1.0, 1.5, 0.9, 0.7, 0.4):
        problem.update(parameters={"reach": reach})
        found, best = tracker.follow(), (min(reach, 0.5), min(reach, 0.75**0.5))
        assert list(found.values.values()) == pytest.approx(best, abs=1e-7)
        assert found.objective == pytest.approx(-np.square(np.subtract(best, reach)).sum())
        price = reach / best[1] - 1
        assert found.multipliers["disc"] == pytest.approx(price, abs=1e-6)
        bound_price = 2 * (reach - best[0]) - 2 * best[0] * price
        assert found.bound_multipliers["x"] == pytest.approx(bound_price, abs=1e-6)


def test_one_limit_takes_over_from_another_at_a_vertex():
    problem = nlp.Problem()
    x = problem.variable("x", 0, 1, scale=1)
    problem.subject_to(x <= problem.parameter("most", 0.8), "most", scale=1)
    problem.maximize(x - problem.variable("y", scale=1) ** 2, scale=1)
    tracker = tracked(problem)
    for most in (1.2, 0.7):
        problem.update(parameters={"most": most})
        found = tracker.follow()
        assert found.values["x"] == pytest.approx(min(most, 1))
        assert found.multipliers["most"] == pytest.approx(float(most < 1))


@pytest.mark.parametrize("seed", range(12))
def test_curvature_along_the_limits_decides_as_its_eigenvalues_do(seed):
    random, problem = np.random.default_rng(seed), nlp.Problem()
    x = ca.vertcat(*(problem.variable(f"x{k}", start=0.0, scale=1) for k in range(7)))
    matrix, rows = random.normal(size=(7, 7)), random.normal(size=(3, 7))
    open_ways = null_space(rows)
    least = np.linalg.eigvalsh(open_ways.T @ (matrix + matrix.T) @ open_ways)[0] / 2
    shift = problem.parameter("shift", 1.0)
    problem.minimize(ca.bilin(matrix, x, x) + (shift - least) * ca.sumsqr(x), scale=1)
    problem.subject_to(ca.mtimes(rows, x) == 0, scale=1)
    tracker = tracked(problem)
    problem.update(parameters={"shift": 1e-3})
    assert tracker.follow() is not None
    problem.update(parameters={"shift": -(10.0 ** random.uniform(-4, 2))})
    assert tracker.follow() is None


@pytest.mark.parametrize("seed", range(4))
def test_what_is_followed_is_what_a_solver_finds_and_our_check_accepts(seed):
    random, problem = np.random.default_rng(seed), nlp.Problem()
    x = ca.vertcat(*(problem.variable(f"x{k}", -0.6, 0.6, scale=1) for k in range(6)))
    target = random.normal(size=6)
    problem.minimize(ca.sumsqr(x - problem.parameter("target", target)) + x[0] ** 4, scale=1)
    problem.subject_to(ca.sum1(x) == 0.2, scale=1)
    problem.subject_to(ca.mtimes(random.normal(size=(2, 6)), x) <= 0.3, scale=1)
    tracker, followed = tracked(problem), 0
    for _ in range(6):
        target = target + 0.2 * random.normal(size=6)
        problem.update(parameters={"target": target})
        found, solved = tracker.follow(), nlp.solve(problem, isolate=False)
        if found is None:
            tracker.remember(solved)
            continue
        followed += 1
        assert solved.status == "optimal"
        assert found.values == pytest.approx(solved.values, abs=1e-5)
    assert followed >= 4


@pytest.mark.parametrize(
    "objective",
    [
        pytest.param(lambda x, p: p * x**2 + x**4, id="a maximum"),
        pytest.param(lambda x, p: (p + 1) * x**2 + x**3, id="an inflection"),
        pytest.param(lambda x, p: x**2 + (p - 1) * ca.fabs(x), id="a peak at a kink"),
        pytest.param(lambda x, p: x**2 * ca.sqrt(p), id="not a number"),
    ],
)
def test_a_stationary_point_that_is_no_longer_a_minimum_is_refused(objective):
    problem = one_variable(objective, 0.0, 1.0)
    tracker = tracked(problem)
    problem.update(parameters={"p": -1.0})
    found = tracker.follow()
    assert found is None or abs(found.values["x"]) > 0.5


def test_a_limit_that_can_no_longer_be_met_gives_no_answer():
    problem = one_variable(lambda x, _: x**2, 1.0, 0.0)
    y = problem.variable("y", 0, 1, scale=1)
    problem.subject_to(y == problem.parameter("wanted", 0.5), scale=1)
    tracker = tracked(problem)
    problem.update(parameters={"wanted": 0.9})
    assert tracker.follow().values["y"] == pytest.approx(0.9)
    problem.update(parameters={"wanted": 1.1})
    assert tracker.follow() is None
