import pytest

import surrogatekit as sk


def test_the_reference(follow):
    assert follow("simulators.md", None)["result"].calls < 20


def test_the_guide(follow):
    names = follow("guides/optimise-a-simulator.md", None)
    assert names["check"].verdict in ("agreement", "same-objective")
    assert names["check"].best.objective == pytest.approx(names["result"].objective, rel=1e-3)
    assert sk.load("tank.nc")["b"].size == names["result"].calls
