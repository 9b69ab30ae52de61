"""Whether a problem has any feasible point, judged by minimising its total violation."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from functools import cache

import casadi as ca
import numpy as np

from propopt.nlp._graph import Graph, Part
from propopt.nlp._instance import FEASIBLE, Instance, directions
from propopt.nlp._kernel import Floats, Indices, Kernel
from propopt.nlp._result import Point
from propopt.nlp._starts import scattered_starts
from propopt.nlp._verify import check_feasibility, verify
from propopt.nlp.backends._ipopt import CasadiIpopt
from propopt.nlp.backends._model import scaled_model

_OPTIONS = {"max_iter": 400, "tol": 1e-10, "mu_init": 0.1} | {
    f"warm_start_{push}": 1e-2
    for push in ("bound_push", "bound_frac", "slack_bound_push", "mult_bound_push")
}


@dataclass(frozen=True)
class LeastViolation:
    """The best point found. Multipliers are the fall in `total` for each unit of relaxation."""

    feasible: bool | None  # None when the search did not settle it
    point: Point
    total: float
    weights: Floats  # What one unit of each constraint's violation adds to `total`.


def least_violation(instance: Instance, first: Floats | None, seconds: float) -> LeastViolation:
    """`feasible` is False only if no start reaches a feasible point and the least violation
    found is itself a verified local minimum."""
    deadline = time.monotonic() + seconds
    size, rows = instance.graph.variables, instance.graph.rows
    # Small problems are cheap to search, and the likeliest to hide a feasible region.
    starts = list(scattered_starts(instance, 12 if size <= 50 else 3, seed=0))
    if first is not None and np.isfinite(first).all():
        starts.insert(0, first)
    elastic = _Elastic(instance)
    found = []
    for start in starts:
        if (remaining := deadline - time.monotonic()) <= 0:
            break
        x = elastic.minimise(start, remaining)
        point = Point.without_multipliers(x, rows)
        if check_feasibility(instance, point).violation <= FEASIBLE:
            return LeastViolation(True, point, 0.0, elastic.weights)
        if np.isfinite(total := elastic.total(x)) and not instance.is_astray(x):
            found.append((total, x))
    else:
        least = min((total for total, _ in found), default=np.nan)
        for total, x in sorted(found, key=lambda pair: pair[0])[:4]:
            verdict = verify(elastic.instance, elastic.lift(x))
            if total <= 1.001 * least and verdict.status == "optimal":
                proof = verdict.point
                point = Point(x, proof.multipliers, proof.bound_multipliers[:size])
                return LeastViolation(False, point, total, elastic.weights)
    total, x = min(found, key=lambda pair: pair[0], default=(np.nan, instance.start))
    return LeastViolation(None, Point.without_multipliers(x, rows), total, elastic.weights)


class _Elastic:
    """Minimise sum(e) subject to g(x) - size * e <= 0 and e >= 0; an equality has two e."""

    def __init__(self, instance: Instance) -> None:
        graph = instance.graph
        self._original = instance
        sizes = scaled_model(instance, instance.start, instance.typical)._g_scale
        # Equalities are usually the model itself, so limits give way first. Unequal prices keep
        # a conflict's violation on one limit instead of spreading it.
        prices = np.where(instance.equality, 10.0, 1.0) + 0.1 * np.abs(
            directions(graph.rows + 1)[0, 1:]
        )
        self.weights = prices / sizes
        self._rows = np.append(np.arange(graph.rows), np.flatnonzero(instance.equality))
        signs = np.where(np.arange(self._rows.size) < graph.rows, 1.0, -1.0)
        self._stretch = signs / self.weights[self._rows]
        slacks = np.zeros(self._rows.size)
        self.instance = Instance(
            graph.remember("elastic", lambda: _elastic_graph(graph, self._rows)),
            start=np.append(instance.start, slacks),
            lower=np.append(instance.lower, slacks),
            upper=np.append(instance.upper, slacks + np.inf),
            parameters=np.append(instance.parameters, self._stretch),
            equality=instance.equality,
            x_scale=np.append(instance.x_scale, prices[self._rows]),
            g_scale=sizes,
            f_scale=1.0,
        )

    def lift(self, x: Floats) -> Floats:
        """x with the smallest slacks that satisfy every row."""
        g = self._original.values(x)[1]
        return np.append(x, np.maximum(g[self._rows] / self._stretch, 0.0))

    def total(self, x: Floats) -> float:
        return float(self.lift(x)[x.size :].sum())

    def minimise(self, start: Floats, seconds: float) -> Floats:
        lifted = np.nan_to_num(self.lift(start), posinf=0.0)
        model = scaled_model(self.instance, lifted, self.instance.typical)
        model._quiet = True
        # With zero multipliers IPOPT sees no curvature, drops the slacks and then stalls.
        g = np.nan_to_num(self._original.values(start)[1])
        pull = 0.9 * self.weights * np.sign(g) * (self._original.excess(g) > 0)
        pressure = np.append(np.zeros(start.size), pull[self._rows] * self._stretch - 1)
        model._warm = Point(lifted, pull, pressure)
        answer = CasadiIpopt().prepare(model, _OPTIONS, seconds)()
        return model._restore(answer).x[: start.size]


def _elastic_graph(graph: Graph, rows: Indices) -> Graph:
    places = np.arange(rows.size)[:, None]
    slacks = Part(_slack(), graph.variables + places, graph.parameters + places, rows[:, None])
    parts = [*(replace(part, in_objective=False) for part in graph.parts), slacks]
    return Graph(parts, graph.variables + rows.size, graph.parameters + rows.size, graph.rows)


@cache
def _slack() -> Kernel:
    slack, stretch = ca.SX.sym("slack"), ca.SX.sym("stretch")
    return Kernel.of(slack, stretch, slack, -stretch * slack)
