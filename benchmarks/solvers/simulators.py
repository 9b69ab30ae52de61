"""Calls to simulators, beside SciPy's optimisers on the same problems."""

import inspect
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import casadi as ca
import numpy as np
from scipy import optimize

from benchmarks.solvers.simulated_problems import PROBLEMS
from propopt import nlp

Spoil = Callable[[float], float]
ACCURACY = 1e-3


def exact(value: float) -> float:
    return value


def four_digits(value: float) -> float:
    return float(f"{value:.4g}")


def written_out(state: Callable[..., None]) -> nlp.Problem:
    problem = nlp.Problem()
    state(problem, lambda function, **inputs: function(**inputs))
    return problem


def with_simulators(state: Callable[..., None], spoil: Spoil = exact) -> nlp.Problem:
    problem, wrapped, names = nlp.Problem(), {}, []

    def simulate(function: Callable[..., Any], **inputs: Any) -> Mapping[str, ca.SX]:
        def run(**given: float) -> dict[str, float]:
            return {name: spoil(float(value)) for name, value in function(**given).items()}

        names.append(f"{function.__name__} {len(names)}")
        symbols = {name: ca.SX.sym(name) for name in inspect.signature(function).parameters}
        called = wrapped.setdefault(function, run)
        return problem.simulator(names[-1], called, inputs, list(function(**symbols)))

    state(problem, simulate)
    return problem


def miss(state: Callable[..., None], values: Mapping[str, float]) -> float:
    """How far a point is from the true optimum: in the objective, or in any constraint."""
    problem = written_out(state)
    best = nlp.solve(problem, isolate=False)
    assert best.status == "optimal", best.message
    instance, x = problem._instance(), np.array(list(values.values()))
    f, g = instance.values(x)
    sizes = abs(instance.jacobian(x)) @ np.maximum(np.abs(x), 1e-3)
    broken = (instance.excess(g) / sizes).max(initial=0.0)
    return float(max(abs(abs(f) / abs(best.objective) - 1), broken))


class _Peer:
    """The problem as SciPy sees it, in variables from 0 to 1. A repeated run is free."""

    def __init__(self, state: Callable[..., None], spoil: Spoil) -> None:
        self._state, self._spoil, self.runs = state, spoil, dict[Any, dict[str, float]]()
        self._problem = written_out(state)
        self.instance = instance = self._problem._instance()
        self._width = instance.upper - instance.lower
        self.start = (instance.start - instance.lower) / self._width
        # Sizes of order one, which a skilled user would know.
        sizes = abs(instance.jacobian(instance.start)) @ self._width
        self._sizes = np.append(abs(nlp.solve(self._problem, isolate=False).objective), sizes)

    def point(self, z: np.ndarray) -> dict[str, float]:
        x = self.instance.lower + np.clip(z, 0, 1) * self._width
        return dict(zip(self._problem.variable_names, x.tolist(), strict=True))

    def values(self, z: np.ndarray) -> np.ndarray:
        numbers = _Numbers(self.point(z))
        self._state(numbers, self._simulate)
        return np.array([numbers.objective, *numbers.rows]) / self._sizes

    def _simulate(self, function: Callable[..., Any], **inputs: Any) -> dict[str, Any]:
        given = {name: _Numbers.value(one) for name, one in inputs.items()}
        key = function, *given.values()
        if key not in self.runs:
            self.runs[key] = {k: self._spoil(float(v)) for k, v in function(**given).items()}
        return {name: _Numbers.symbol(value) for name, value in self.runs[key].items()}


class _Numbers:
    """Stands in for a Problem, and works out its statement at one point."""

    _ZERO = ca.SX.sym("zero")  # Keeps CasADi from deciding a relation between two numbers.

    def __init__(self, point: Mapping[str, float]) -> None:
        self._point, self.rows = point, list[float]()

    @classmethod
    def symbol(cls, value: float) -> ca.SX:
        return value + ca.sinh(cls._ZERO)

    @classmethod
    def value(cls, expression: Any) -> float:
        return float(ca.evalf(ca.substitute(ca.SX(expression), cls._ZERO, 0)))

    def variable(self, name: str, *_: float) -> ca.SX:
        return self.symbol(self._point[name])

    def subject_to(self, relation: ca.SX) -> None:
        self.rows.append(self.value(relation.dep(0)) - self.value(relation.dep(1)))

    def minimize(self, expression: ca.SX) -> None:
        self.objective = self.value(expression)

    def maximize(self, expression: ca.SX) -> None:
        self.minimize(-expression)


def scipy_calls(state: Callable[..., None], spoil: Spoil, method: str) -> tuple[int, float]:
    peer = _Peer(state, spoil)
    equality = peer.instance.equality
    rows = [
        optimize.NonlinearConstraint(lambda z, kind=kind: peer.values(z)[1:][kind], lower, 0)
        for kind, lower in ((equality, 0), (~equality, -np.inf))
        if kind.any()
    ]
    # COBYQA's default last radius, 1e-6, would spend calls far below the fourth digit.
    options = {} if method == "SLSQP" else {"initial_tr_radius": 0.2, "final_tr_radius": 1e-4}
    with warnings.catch_warnings(action="ignore"):
        found = optimize.minimize(
            lambda z: peer.values(z)[0],
            peer.start,
            method=method,
            bounds=[(0, 1)] * peer.start.size,
            constraints=rows,
            options=options,
        )
    return len(peer.runs), miss(state, peer.point(found.x))


def calls() -> dict[str, Any]:
    began, details, ratios, found = time.perf_counter(), [], [], True
    for spoil, method in ((exact, "SLSQP"), (four_digits, "COBYQA")):
        shares, missed = [], 0
        for name, state in PROBLEMS.items():
            result = nlp.solve(with_simulators(state, spoil), isolate=False)
            off, (theirs, their_miss) = (
                miss(state, result.values),
                scipy_calls(state, spoil, method),
            )
            found &= result.status == "optimal" and off <= ACCURACY
            missed += their_miss > ACCURACY
            shares.append(result.calls / theirs)
            details.append(
                f"{name}, {spoil.__name__}: {result.calls} calls, {result.status}, {off:.0e} off; "
                f"{method} {theirs}, {their_miss:.0e} off"
            )
        ratios.append(float(np.exp(np.mean(np.log(shares)))))
        details.append(f"ours over {method}'s: {ratios[-1]:.2f}; it misses {missed} optima")
    return {
        "work": f"{len(PROBLEMS)} problems with simulators, exact and at four digits, both sides",
        "seconds": time.perf_counter() - began,
        "beside": {},
        "details": details,
        "target": "every optimum to 0.1 %, in half of SLSQP's and of COBYQA's calls",
        "met": found and max(ratios) <= 0.5,
    }
