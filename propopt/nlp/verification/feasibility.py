"""Whether a problem has any feasible point, judged by minimising its total violation."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from functools import cache

import casadi as ca
import numpy as np

from propopt.nlp.backends.ipopt import CasadiIpopt
from propopt.nlp.backends.scaling import scaled_model
from propopt.nlp.problem.numeric.graph import Graph, Part
from propopt.nlp.problem.numeric.instance import FEASIBLE, Instance, directions
from propopt.nlp.problem.numeric.kernel import Floats, Indices, Kernel
from propopt.nlp.problem.numeric.starts import scattered_starts
from propopt.nlp.problem.result import Point
from propopt.nlp.verification.optimality import verify
from propopt.nlp.verification.verdict import check_feasibility

_OPTIONS = {"max_iter": 400, "tol": 1e-10, "mu_init": 0.1} | {
    f"warm_start_{push}": 1e-2
    for push in ("bound_push", "bound_frac", "slack_bound_push", "mult_bound_push")
}


@dataclass(frozen=True)
class LeastViolation:
    """The best point found. A multiplier is the fall in total violation per unit relaxed."""

    feasible: bool | None  # None when the search did not settle it
    point: Point
    weights: Floats  # What one unit of each constraint's violation adds to the total.


def least_violation(
    instance: Instance, first: Floats | None, seconds: float, emphasis: Floats | float = 1.0
) -> LeastViolation:
    """`feasible` is False only if no start reaches a feasible point and the least violation
    found is itself a verified local minimum. `emphasis` multiplies each row's price."""
    deadline = time.monotonic() + seconds
    size, rows = instance.graph.variables, instance.graph.rows
    if not rows:
        return LeastViolation(True, Point.without_multipliers(instance.start, 0), np.zeros(0))
    # Small problems are cheap to search, and the likeliest to hide a feasible region.
    own, *scattered = scattered_starts(instance, 12 if size <= 50 else 3, seed=0)
    starts = [own, *scattered[:1], instance.clip(np.zeros(size)), *scattered[1:]]
    if first is not None and np.isfinite(first).all() and not instance.is_astray(first):
        starts.insert(0, first)

    def violation(x: Floats) -> float:
        return check_feasibility(instance, Point.without_multipliers(x, rows)).violation

    def outcome(feasible: bool | None, x: Floats) -> LeastViolation:
        weights = _Elastic(instance, x, emphasis).weights
        return LeastViolation(feasible, Point.without_multipliers(x, rows), weights)

    found = []
    for start in starts:
        if (remaining := deadline - time.monotonic()) <= 0:
            break
        x = _Elastic(instance, start, emphasis).minimise(start, remaining)
        if (worst := violation(x)) <= FEASIBLE:
            return outcome(True, x)
        if np.isfinite(worst):
            found.append((worst, x))
    if not found:
        return outcome(None, instance.start)
    # Scales from a far start can hide a violation, so the verdict uses those of the best point.
    elastic = _Elastic(instance, min(found, key=lambda pair: pair[0])[1], emphasis)
    ranked = sorted((x for _, x in found), key=elastic.total)
    least = elastic.total(ranked[0])
    for start in ranked[:3]:
        if (remaining := deadline - time.monotonic()) <= 0:
            break
        x = elastic.minimise(start, remaining)
        if violation(x) <= FEASIBLE:
            return outcome(True, x)
        verdict = verify(elastic.instance, elastic.lift(x), deadline - time.monotonic())
        # A total that is only the search's own inaccuracy proves nothing.
        proven = max(1e-3 * least, 1e-2 * FEASIBLE) < verdict.objective <= 1.001 * least
        if verdict.status == "optimal" and proven:
            proof = Point(x, verdict.point.multipliers, verdict.point.bound_multipliers[:size])
            return LeastViolation(False, proof, elastic.weights)
    return outcome(None, ranked[0])


class _Elastic:
    """Minimise sum(e) subject to g(x) - e / weight <= 0 and e >= 0; an equality has two e."""

    def __init__(self, instance: Instance, around: Floats, emphasis: Floats | float) -> None:
        graph = instance.graph
        self._original = instance
        sizes = instance.g_scale
        if np.isnan(sizes).any():
            g = np.nan_to_num(instance.values(around)[1], posinf=0.0, neginf=0.0)
            local = np.maximum(instance.row_sizes(around, g), instance.excess(g))
            sizes = np.where(np.isnan(sizes), local, sizes)
        # Equalities are usually the model itself, so limits give way first. Unequal prices keep
        # a conflict's violation on one limit instead of spreading it.
        uneven = 0.1 * np.abs(directions(graph.rows + 1)[0, 1:])
        prices = emphasis * (np.where(instance.equality, 2.0, 1.0) + uneven)
        self.weights = prices / sizes
        self._rows = np.append(np.arange(graph.rows), np.flatnonzero(instance.equality))
        signs = np.where(np.arange(self._rows.size) < graph.rows, 1.0, -1.0)
        self._stretch = signs / self.weights[self._rows]
        slacks = np.zeros(self._rows.size)
        self.instance = Instance(
            graph.remember("elastic", lambda: _elastic_graph(graph, self._rows)),
            start=np.append(instance.typical, slacks),  # Read only for its magnitudes.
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
        model = scaled_model(self.instance, lifted, self.instance.magnitudes(lifted))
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
