"""A relation is understood or refused, and a NaN never gets in."""

import math

import casadi as ca
import numpy as np
import pytest

from propopt import nlp
from surrogatekit import InputError


@pytest.mark.parametrize(
    "relation",
    [
        lambda x, one: (one <= x) <= 2,
        lambda x, one: (x >= 1) <= 2,
        lambda x, one: (x <= 2 * one) >= 1,
        lambda x, one: ca.logic_and(x >= 1, x <= 2),
        lambda x, one: (ca.vertcat(x, 2 * x) >= 1) <= np.array([3, 4]),
    ],
)
@pytest.mark.parametrize(("sense", "end"), [(1, 1), (-1, 2)])
def test_both_sides_of_a_range_hold(relation, sense, end):
    problem = nlp.Problem()
    x = problem.variable("x", -5, 5)
    problem.minimize(sense * x)
    problem.subject_to(relation(x, problem.parameter("one", 1.0)))
    result = nlp.solve(problem, isolate=False)
    assert (result.status, result.values["x"]) == ("optimal", pytest.approx(end))


def test_the_sides_are_named():
    problem = nlp.Problem()
    x = problem.variable("x")
    problem.subject_to((x >= 1) <= 2, "range")
    problem.subject_to((x >= 1) <= np.inf, "floor")
    assert problem.constraint_names == ("range (lower)", "range (upper)", "floor")


def test_a_range_that_casadi_swallows_is_warned_of():
    problem = nlp.Problem()
    with pytest.warns(UserWarning, match="write the other side alone"):
        problem.subject_to((problem.variable("x") ** 2 >= 0) <= 4)


@pytest.mark.parametrize(
    ("relation", "words"),
    [
        (lambda x: (x >= 1) == 2, "truth of another relation"),
        (lambda x: (x > 1) <= 2, "strict"),
        (lambda x: ca.logic_or(x >= 1, x <= 0), "not a relation"),
        (lambda x: x != 1, "not a relation"),
        (lambda x: x >= np.inf, "no number meets"),
        (lambda x: ca.fmax(x, math.nan) >= 1, "NaN.*`math`"),
        (lambda x: x >= math.sqrt(x), "NaN.*`math`"),
    ],
)
def test_what_is_not_understood_is_refused(relation, words):
    problem = nlp.Problem()
    with pytest.raises(InputError, match=words):
        problem.subject_to(relation(problem.variable("x")))


def test_fmax_hides_no_nan_from_math():
    problem = nlp.Problem()
    x = problem.variable("x", -2, 2, 0.5)
    with pytest.raises(InputError, match=r"casadi\.exp"):
        problem.minimize(ca.fmax(math.exp(x), 0) + (x - 1) ** 2)
    problem.minimize(ca.fmax(ca.exp(x), 0) + (x - 1) ** 2)
    assert nlp.solve(problem, isolate=False).objective == pytest.approx(1.8395, abs=1e-4)


def test_other_casadi_symbols_convert_as_before():
    assert math.isnan(float(ca.SX.sym("theirs")))
