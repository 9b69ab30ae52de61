"""Where to sample: boxes around the states in which the coupled physics runs well.

One quadratic over a component's whole range is several percent off, and the engine runs quite
differently with its valves shut, open, or held to one share. So each has a region of its own.
"""

from dataclasses import dataclass

import numpy as np

from propopt.case.case import Case
from propopt.physics.balances import Array
from propopt.plant.legs import has_bypass, legs_of
from propopt.plant.quantities import COLUMN, QUANTITIES, VARIABLES
from propopt.studies.direct import Direct, distinct
from propopt.studies.optimum import NoAnswer, fuel_flow, optimise

# The configurations that share each region.
REGIONS = {
    "no-bypass": ("baseline", "battery"),
    "bypass": ("bypass", "battery-bypass"),
    "constant-hybridization": ("constant-hybridization",),
}
# Half-widths over `study.region_margin`, where a share of the value itself would make no sense.
_ABSOLUTE_MARGINS = {"K": 200.0, "V": 0.15, "degree": 25.0}
_RIVAL_GAP = 0.1  # another local optimum is worth refining from if it burns at most this more


def region_of(configuration: str) -> str:
    return next(name for name, members in REGIONS.items() if configuration in members)


@dataclass(frozen=True)
class Region:
    """Bounds on VARIABLES, one row for each flight point."""

    lower: Array
    upper: Array
    rivals: tuple[Array, ...] = ()  # the variables at other local optima


def scout(case: Case, name: str) -> Region:
    """Optimise a coarse copy of the built-in physics, with and without the battery."""
    physics = Direct(case, coarse=True)
    plain, *others = REGIONS[name]
    best = optimise(case, plain, physics).solution
    for point, slack in zip(case.mission, best.slack, strict=True):
        if np.isinf(slack):
            raise NoAnswer(
                f"{point.name}: the built-in physics found no state to sample around. The power "
                "or the flight condition is far from the design point's."
            )
    rivals = [
        np.where((fuel_flow(one.x) < (1 + _RIVAL_GAP) * fuel_flow(best.x))[:, None], one.x, best.x)
        for one in distinct([best, *physics.local_optima])[1:]
    ]
    anchors = [best.x]
    for other in others:
        solution = optimise(case, other, physics, best.start).solution
        anchors.append(np.where(np.isfinite(solution.slack)[:, None], solution.x, best.x))
    low, high = np.min(anchors, axis=0), np.max(anchors, axis=0)
    margin = case.study.region_margin * _spans((low + high) / 2)
    leg = legs_of(case, "bypass" if has_bypass(plain) else "baseline")[0]
    return Region(
        np.maximum(_rounded(low - margin, margin), leg.lower),
        np.minimum(_rounded(high + margin, margin), leg.upper),
        tuple(rival for rival in rivals if not np.array_equal(rival, best.x)),
    )


def _spans(x: Array) -> Array:
    spans = np.abs(x)
    for name in VARIABLES:
        if QUANTITIES[name].unit in _ABSOLUTE_MARGINS:
            spans[:, COLUMN[name]] = _ABSOLUTE_MARGINS[QUANTITIES[name].unit]
    # What is left of the hydrogen swings more than the feed does.
    spans[:, COLUMN["return_hydrogen"]] *= 1.5
    spans[:, COLUMN["total_hydrogen"]] *= 0.8
    return np.maximum(spans, 1e-9)


def _rounded(values: Array, margin: Array) -> Array:
    """Short numbers, so that a small change of the case asks for the same runs."""
    step = 10 ** np.floor(np.log10(margin / 3))
    return np.round(values / step) * step
