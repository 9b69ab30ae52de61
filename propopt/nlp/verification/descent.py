"""A search for a counterexample: a feasible point close by with a lower objective."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from propopt.nlp.backends.ipopt import CasadiIpopt
from propopt.nlp.backends.scaling import scaled_model
from propopt.nlp.problem.numeric.instance import Instance, directions
from propopt.nlp.problem.numeric.kernel import Floats
from propopt.nlp.problem.result import Point

_OPTIONS = {"max_iter": 100, "mu_init": 1e-3, "tol": 1e-10}


def feasible_change(instance: Instance, point: Point) -> Callable[[Floats], float]:
    """The objective's change from this point to another; infinite if that is less feasible."""
    f, g = instance.values(point.x)
    allowed = np.maximum(instance.excess(g), 1e-9 * instance.row_sizes(point.x, g))

    def change(y: Floats) -> float:
        f_there, g_there = instance.values(y)
        excess = instance.excess(g_there)
        # What a point's own violation could have bought does not count.
        bought = 2 * float(np.abs(point.multipliers) @ excess)
        return f_there + bought - f if np.all(excess <= allowed) else np.inf

    return change


def better_point(
    instance: Instance,
    point: Point,
    reach: Floats,
    starts: Sequence[Floats],
    margin: float,
    deadline: float,
) -> Floats | None:
    """A point within `reach` of this one that beats it by `margin`, if one is found.

    IPOPT only proposes points: each is judged by our own evaluation.
    """
    x, change = point.x, feasible_change(instance, point)

    def is_better(y: Floats) -> bool:
        return change(y) < -margin

    for start in filter(is_better, starts):
        return start
    box = replace(
        instance,
        lower=instance.clip(x - reach),
        upper=instance.clip(x + reach),
        g_scale=np.full(instance.graph.rows, np.nan),
        f_scale=np.nan,
    )
    reach = np.minimum(reach, instance.upper - instance.lower)
    lengths = np.where(instance.free, reach, 1.0)
    for start in (*starts, *(box.step(x, 0.7 * move * reach) for move in directions(x.size))):
        if (remaining := deadline - time.monotonic()) <= 0:
            break
        model = scaled_model(box, box.clip(start), lengths, largest_f_scale=1e8 * margin or np.inf)
        model._quiet = True
        model._drop_repeated_equalities()
        answer = CasadiIpopt().prepare(model, _OPTIONS, remaining)()
        if is_better(found := model._restore(answer).x):
            return found
    return None
