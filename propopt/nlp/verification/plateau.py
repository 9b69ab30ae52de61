"""Variables that have no effect only because a term has saturated, as exp(-x**2) has at 30.

No derivative shows the way down from there, and no probe close by.
"""

from __future__ import annotations

import numpy as np

from propopt.nlp.problem.numeric.instance import Instance
from propopt.nlp.problem.numeric.kernel import Floats, Indices
from propopt.nlp.problem.result import Point
from propopt.nlp.verification.descent import feasible_change

ALONE = 20  # Up to this many such variables are also moved one at a time.
_STEPS = 1.5 ** np.arange(1, 61)


def beyond_plateau(instance: Instance, point: Point, idle: Indices, margin: float) -> Floats | None:
    """A feasible point, lower by `margin`, that the idle variables reach on the level."""
    x, change = point.x, feasible_change(instance, point)
    rounding = 1e-14 * abs(instance.values(x)[0])
    for moved in [idle, *(idle[:, None] if 1 < idle.size <= ALONE else ())]:
        for factors in (1 / _STEPS, _STEPS):
            for factor in factors:
                y = x.copy()
                y[moved] *= factor
                if (rise := change(y := instance.clip(y))) < -margin:
                    return y
                if not rise <= rounding:
                    break
    return None
