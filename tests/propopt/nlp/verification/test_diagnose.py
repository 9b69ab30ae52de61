import math

import pytest

from propopt import nlp


def test_a_feasible_problem_has_no_conflict(circle):
    diagnosis = nlp.diagnose(circle)
    assert (diagnosis.feasible, diagnosis.conflicts) == (True, ())
    assert math.hypot(*diagnosis.values.values()) <= 1 + 1e-6


def test_bounds_alone_are_feasible(build):
    assert nlp.diagnose(build("x1", [1], lower=0)).feasible


def test_only_the_impossible_copies_are_blamed(dispatch):
    problem, copies = dispatch([2, 15, 3, 12.5])
    copies.update(lower=[0, 0], upper=[10, 0])
    diagnosis = nlp.diagnose(problem)
    assert diagnosis.feasible is False
    missed = {conflict[0].name: conflict[0].violation for conflict in diagnosis.conflicts}
    assert missed == pytest.approx({"t1: demand": 5, "t3: demand": 2.5})
    against = {(limit.name, limit.kind, limit.bound) for limit in diagnosis.conflicts[0][1:]}
    assert against == {("t1: made", "upper bound", 10), ("t1: drawn", "fixed value", 0)}
    assert "t1: demand is missed by 5 kW" in str(diagnosis)
    assert "t0" not in str(diagnosis)


def test_each_limit_is_measured_in_its_own_unit():
    problem = nlp.Problem()
    power = problem.variable("power", lower=0, start=1e6, unit="W")
    problem.subject_to(power >= 5e6, "demand", unit="W")
    problem.subject_to(300 + power / 2e3 <= 1300, "temperature", unit="K")
    problem.subject_to(power <= 9e6, "rating", unit="W")
    (conflict,) = nlp.diagnose(problem).conflicts
    relaxations = {limit.name: limit.relaxation for limit in conflict}
    assert relaxations == pytest.approx({"demand": 3e6, "temperature": 1500}, rel=1e-6)


def test_the_stated_amounts_end_a_nonlinear_conflict(build):
    rows = ["1 - x1**2 - x2**2", "x1 + x2 - 3"]
    (conflict,) = nlp.diagnose(build("x1", [1, 1], ineq=rows)).conflicts
    amounts = {limit.name: limit.violation for limit in conflict}
    for share, feasible in ((1.001, True), (0.99, False)):
        eased = [f"{row} + {share * amounts[f'constraint {i}']}" for i, row in enumerate(rows, 1)]
        assert nlp.diagnose(build("x1", [1, 1], ineq=eased)).feasible is feasible


def test_a_search_that_cannot_tell_says_so(build):
    diagnosis = nlp.diagnose(build("x1", [1], ineq=["log(-1 - x1**2)"]))
    assert diagnosis.feasible is None
    assert "did not show" in str(diagnosis)
