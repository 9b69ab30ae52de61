"""A search for a counterexample: a feasible point close by with a lower objective."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from propopt.nlp._instance import Instance, directions
from propopt.nlp._kernel import Floats
from propopt.nlp.backends._ipopt import CasadiIpopt
from propopt.nlp.backends._model import scaled_model

_OPTIONS = {"max_iter": 50, "mu_init": 1e-3, "tol": 1e-10, "honor_original_bounds": "yes"}
_SECONDS = 10.0


def finds_better(
    instance: Instance,
    x: Floats,
    reach: Floats,
    starts: Sequence[Floats],
    multipliers: Floats,
    margin: float,
) -> bool:
    """Whether a point within `reach` of x beats it by `margin`.

    IPOPT only proposes points: each is judged by our own evaluation.
    """
    f, g = instance.values(x)
    sizes = instance.row_sizes(x, g)
    allowed = np.maximum(instance.excess(g), 1e-11 * sizes)
    for y in _candidates(instance, x, reach, starts):
        f_there, g_there = instance.values(y)
        excess = instance.excess(g_there)
        # What the point's own violation could have bought does not count.
        if np.all(excess <= allowed) and f_there + 2 * np.abs(multipliers) @ excess < f - margin:
            return True
    return False


def _candidates(
    instance: Instance, x: Floats, reach: Floats, starts: Sequence[Floats]
) -> Iterator[Floats]:
    yield from starts
    box = replace(
        instance,
        lower=instance.clip(x - reach),
        upper=instance.clip(x + reach),
        g_scale=np.full(instance.graph.rows, np.nan),
        f_scale=np.nan,
    )
    lengths = np.where(instance.free, reach, 1.0)
    scattered = [box.step(x, 0.7 * move * reach) for move in directions(x.size)]
    for start in (*starts, *scattered):
        model = scaled_model(box, box.clip(start), lengths)
        model._quiet = True
        model._drop_repeated_equalities()
        yield model._restore(CasadiIpopt().prepare(model, _OPTIONS, _SECONDS)()).x
