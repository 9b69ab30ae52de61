"""A search for a counterexample: a feasible point close by with a lower objective."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from propopt.nlp.backends.ipopt import CasadiIpopt
from propopt.nlp.backends.model import scaled_model
from propopt.nlp.problem.instance import Instance, directions
from propopt.nlp.problem.kernel import Floats
from propopt.nlp.problem.result import Point

_OPTIONS = {"max_iter": 100, "mu_init": 1e-3, "tol": 1e-10}


def finds_better(
    instance: Instance,
    point: Point,
    reach: Floats,
    starts: Sequence[Floats],
    margin: float,
    deadline: float,
) -> bool:
    """Whether a point within `reach` of this one beats it by `margin`.

    IPOPT only proposes points: each is judged by our own evaluation.
    """
    x = point.x
    f, g = instance.values(x)
    allowed = np.maximum(instance.excess(g), 1e-9 * instance.row_sizes(x, g))

    def is_better(y: Floats) -> bool:
        f_there, g_there = instance.values(y)
        excess = instance.excess(g_there)
        # What a point's own violation could have bought does not count.
        bought = 2 * np.abs(point.multipliers) @ excess
        return bool(np.all(excess <= allowed) and f_there + bought < f - margin)

    if any(map(is_better, starts)):
        return True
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
        model = scaled_model(box, box.clip(start), lengths)
        model._quiet = True
        model._drop_repeated_equalities()
        answer = CasadiIpopt().prepare(model, _OPTIONS, remaining)()
        if is_better(model._restore(answer).x):
            return True
    return False
