"""Where to sample for the single fit: boxes around the optima.

One quadratic over a component's whole range is several percent off, and the engine runs quite
differently with its valves shut, open, or held to one share. So each has a region of its own.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from propopt.case import Case
from propopt.methods.optimum import NoAnswer
from propopt.methods.search import optimise
from propopt.methods.starts import Starts, spans
from propopt.methods.workspace import Workspace
from propopt.physics import Array
from propopt.plant import Columns, Flight, plant_of

# The configurations that share each region.
REGIONS = {
    "no-bypass": ("baseline", "battery"),
    "bypass": ("bypass", "battery-bypass"),
    "constant-hybridization": ("constant-hybridization",),
}

Region = tuple[Columns, Columns]  # the least and the most of each component's inputs


def region_of(configuration: str) -> str:
    """The name of its region. A reference has none, and stands for itself."""
    return next((n for n, members in REGIONS.items() if configuration in members), configuration)


def members_of(region: str) -> tuple[str, ...]:
    return REGIONS.get(region, (region,))


def suggested_optima(
    case: Case, region: str, workspace: Workspace, designs: Mapping[str, Case] | None = None
) -> list[Columns]:
    """Those of the coarse built-in physics, with and without the battery."""
    optima: list[Columns] = []
    for configuration in members_of(region):
        plant = plant_of((designs or {}).get(configuration, case), configuration)
        found = optimise(plant, None, Starts(plant, workspace), None).solution
        if np.isfinite(found.slack).all():
            optima.append(found.x)
        elif not optima:
            raise NoAnswer(
                f"{case.mission[found.slack.argmax()].name}: the built-in physics found no state "
                "to sample around. The power or the flight condition is far from the design."
            )
    return optima


def around(flight: Flight, optima: Sequence[Columns]) -> Region:
    names = [name for interface in flight.plant.interfaces for name in interface.inputs]
    low = {name: np.min([x[name] for x in optima], axis=0) for name in names}
    high = {name: np.max([x[name] for x in optima], axis=0) for name in names}
    lengths = spans({name: (low[name] + high[name]) / 2 for name in names})
    margins = {name: flight.plant.case.study.region_margin * lengths[name] for name in names}
    return (
        flight.clip({name: _rounded(low[name] - m, m) for name, m in margins.items()}),
        flight.clip({name: _rounded(high[name] + m, m) for name, m in margins.items()}),
    )


def _rounded(values: Array, margin: Array) -> Array:
    """Short numbers, so that a small change of the case asks for the same runs."""
    step = 10 ** np.floor(np.log10(margin / 3))
    return np.round(values / step) * step
