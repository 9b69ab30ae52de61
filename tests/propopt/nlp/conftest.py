import json
from pathlib import Path

import casadi as ca
import numpy as np
import pytest

from propopt import nlp
from propopt.nlp.backends import Answer, registry

SOLVERS = ["gekko-apopt", "gekko-ipopt", "scipy-slsqp", "scipy-trust-constr", "casadi-ipopt"]
NAMES = ("sin", "cos", "tanh", "exp", "log", "sqrt", "pi", "fabs", "fmin", "fmax", "if_else")
FUNCTIONS = {name: getattr(ca, name) for name in NAMES}


@pytest.fixture(scope="session")
def available():
    return {info.name for info in nlp.solvers() if info.available}


@pytest.fixture(params=SOLVERS)
def solver(request, available):
    if request.param == "gekko-ipopt" and request.param not in available:
        pytest.skip("GEKKO has no local IPOPT on this platform")
    return request.param


@pytest.fixture
def register(monkeypatch):
    """`backends.register`, undone after the test."""
    monkeypatch.setattr(registry, "_REGISTERED", {})
    return registry.register


@pytest.fixture(scope="session")
def build():
    """A Problem from formulas in x1, x2, ...; `eq` rows equal zero, `ineq` rows are at least zero.

    `factor` and `units` restate it with the objective and the variables in other units.
    """

    def make(objective, x0, eq=(), ineq=(), lower=None, upper=None, factor=1.0, units=None, **_):
        problem, names = nlp.Problem(), dict(FUNCTIONS)
        columns = (np.broadcast_to(np.array(c, dtype=object), len(x0)) for c in (lower, upper, x0))
        for i, numbers in enumerate(zip(*columns, strict=True)):
            unit = 1.0 if units is None else units[i]
            restated = (None if number is None else number * unit for number in numbers)
            names[f"x{i + 1}"] = problem.variable(f"x{i + 1}", *restated) / unit
        problem.minimize(factor * eval(objective, names))
        for row in eq:
            problem.subject_to(eval(row, names) == 0)
        for row in ineq:
            problem.subject_to(eval(row, names) >= 0)
        return problem

    return make


def _collection(name):
    listed = json.loads((Path(__file__).parent / "collections" / name).read_text())
    return {entry["name"]: entry for entry in listed}


@pytest.fixture(scope="session")
def hs():
    """Problems from Hock and Schittkowski (1981), checked against CUTEst."""
    return _collection("hock_schittkowski.json")


@pytest.fixture(scope="session")
def more_hs():
    """More of that collection. All but HS008 and HS110 agree numerically with CUTEst's."""
    return _collection("hock_schittkowski_more.json")


@pytest.fixture(scope="session")
def cutest():
    """Statements from CUTEst (through S2MPJ) and GLOBALLib."""
    return _collection("cutest_globallib.json")


@pytest.fixture
def judge(register):
    """The verdict on a problem's start, which a backend hands back unchanged."""
    register("idle", lambda model, options, seconds: Answer(model.start, "success"))
    # With any native option there is no restart.
    return lambda problem: nlp.solve(problem, "idle", isolate=False, options={"any": 1})


@pytest.fixture
def circle():
    """The point of the disc of radius 1 nearest (2, 1): objective (sqrt(5) - 1)**2."""
    problem = nlp.Problem()
    x, y = problem.variable("x", -5, 5, 0.5), problem.variable("y", -5, 5, 0.5)
    problem.minimize((x - 2) ** 2 + (y - 1) ** 2)
    problem.subject_to(x**2 + y**2 <= problem.parameter("radius", 1.0) ** 2, "disc")
    return problem


@pytest.fixture
def dispatch():
    """Copies of a generator with cost u**2 that, with a store, meets each period's demand."""

    def make(demands, stored=1.0):
        block = nlp.Problem()
        made = block.variable("made", 0, 10, 1, scale=1.0, unit="kW")
        drawn = block.variable("drawn", -10, 10, 0, scale=1.0, unit="kW")
        block.subject_to(made + drawn >= block.parameter("demand", 1.0), "demand", unit="kW")
        block.minimize(made**2)
        problem = nlp.Problem()
        copies = problem.include(block, [f"t{i}" for i in range(len(demands))])
        copies.update(parameters=np.array(demands, dtype=float)[:, None])
        problem.subject_to(ca.sum1(copies["drawn"]) <= stored, "store", unit="kWh")
        return problem, copies

    return make
