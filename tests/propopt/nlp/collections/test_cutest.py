"""CUTEst and GLOBALLib, with the independent check of the `verdicts` benchmark."""

import pytest

from benchmarks.solvers.verdicts import objection, problem_of
from propopt import nlp


def test_ipopt_verifies_nearly_all_and_none_falsely(cutest):
    verified = 0
    for name, entry in cutest.items():
        result = nlp.solve(problem_of(entry), isolate=False)
        assert not objection(entry, result.status, list(result.values.values())), name
        verified += result.status == "optimal"
    assert verified >= 37


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [("POLAK6", "feasible", "broken"), ("MEYER3", "optimal", "within 1 %")],
)
def test_the_independent_check_objects_to_a_start(name, status, words, cutest):
    assert words in objection(cutest[name], status, cutest[name]["x0"])
