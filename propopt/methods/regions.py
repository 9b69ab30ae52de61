"""Where to sample: boxes around the states in which the coupled physics runs well.

One quadratic over a component's whole range is several percent off, and the engine runs quite
differently with its valves shut, open, or held to one share. So each has a region of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from propopt.case.case import Case
from propopt.methods.direct import Direct
from propopt.methods.optimum import NoAnswer, fuel_flow, optimise
from propopt.physics.balances import Array
from propopt.plant.legs import legs_of
from propopt.plant.mission_problem import Solution
from propopt.plant.quantities import COLUMN, INPUTS, QUANTITIES, VARIABLES

# The configurations that share each region.
REGIONS = {
    "no-bypass": ("baseline", "battery"),
    "bypass": ("bypass", "battery-bypass"),
    "constant-hybridization": ("constant-hybridization",),
}
# Half-widths over `study.region_margin`, where a share of the value itself would make no sense.
_ABSOLUTE_MARGINS = {"K": 200.0, "V": 0.15, "degree": 25.0}
_INPUTS = [COLUMN[name] for name in INPUTS]
_RIVAL_GAP = 0.05  # another local optimum is worth refining from if it burns at most this more


def region_of(configuration: str) -> str:
    return next(name for name, members in REGIONS.items() if configuration in members)


@dataclass(frozen=True)
class Region:
    """Bounds on VARIABLES, one row for each flight point."""

    lower: Array
    upper: Array
    optima: dict[str, list[Array]]  # by configuration, the variables at each good local optimum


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
    optima = {plain: _good_ones(case, best, physics.local_optima)}
    anchors = [best.x]
    for other in others:
        charged = physics.add_battery(legs_of(case, other), case.battery, best)
        if np.isfinite(charged.slack).all():
            optima[other] = _good_ones(case, charged, physics.local_optima)
            anchors.append(charged.x)
    low, high = np.min(anchors, axis=0), np.max(anchors, axis=0)
    margin = case.study.region_margin * _spans((low + high) / 2)
    leg = legs_of(case, plain)[0]
    return Region(
        np.maximum(_rounded(low - margin, margin), leg.lower),
        np.minimum(_rounded(high + margin, margin), leg.upper),
        optima,
    )


def _good_ones(case: Case, best: Solution, found: Sequence[Solution]) -> list[Array]:
    durations = [point.duration for point in case.mission]
    kept = [best.x]
    for x in (one.x for one in found):
        cheap = fuel_flow(x) @ durations < (1 + _RIVAL_GAP) * fuel_flow(best.x) @ durations
        if cheap and all(
            (np.abs(x - other) > 0.05 * _spans(other))[:, _INPUTS].any() for other in kept
        ):
            kept.append(x)
    return kept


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
