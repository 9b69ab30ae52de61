"""Seeded starting points."""

from __future__ import annotations

import numpy as np

from propopt.nlp.problem.numeric.instance import Instance
from propopt.nlp.problem.numeric.kernel import Floats

# A bound more than this many magnitudes from the start only says "large".
_LOOSE = 1e4


def scattered_starts(instance: Instance, count: int, seed: int) -> Floats:
    """The problem's own start, then points drawn uniformly inside the bounds.

    Where a bound is missing, the draw reaches two magnitudes from the start. More starts from
    the same seed begin with the same ones.
    """
    start, size = instance.start, instance.magnitudes(instance.start)
    low, high = (
        np.where(np.abs(bound - start) <= _LOOSE * instance.typical, bound, start + reach)
        for bound, reach in ((instance.lower, -2 * size), (instance.upper, 2 * size))
    )
    drawn = np.random.default_rng(seed).uniform(low, high, (count - 1, start.size))
    return instance.clip(np.vstack([start, drawn]))
