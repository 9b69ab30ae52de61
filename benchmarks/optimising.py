"""The single-fit problem, once and over a grid, beside a parametric CasADi Opti.

Both sides start from the same fits, build their problems, and run on one core.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

import propopt
from benchmarks import plain_opti
from benchmarks.measuring import timed
from propopt.case.settings import CONFIGURATIONS
from propopt.methods.fitting.single_fit import SingleFit
from propopt.methods.fitting.surrogates import Surrogates
from propopt.methods.workspace import Workspace
from propopt.plant.configurations import plant_of
from propopt.plant.flight import Flight
from propopt.studies.family import fits_for
from propopt.studies.sweeping import sweep_layout

_SAME_ANSWER = 1e-6


def four_configurations() -> dict[str, Any]:
    case = propopt.Case()
    with Workspace() as workspace:
        fits = {name: fits_for(case, name, workspace) for name in CONFIGURATIONS}

    def ours() -> list[list[float]]:
        with Workspace() as workspace:
            return [_ours([case], name, fits[name], workspace) for name in fits]

    seconds, fuel = timed(ours, 5)
    theirs, expected = timed(lambda: [_theirs([case], name, fits[name]) for name in fits], 3)
    gap = float(np.abs(np.divide(fuel, expected) - 1).max())
    return {
        "work": "Build, solve and verify the four configurations",
        "seconds": seconds,
        "beside": {"Opti, expanded": theirs},
        "answers_agree": gap,
        "target": "3 times faster",
        "met": bool(theirs >= 3 * seconds and gap < _SAME_ANSWER),
    }


def sweep() -> dict[str, Any]:
    name = "battery-bypass"
    case = propopt.Case(study={"method": "surrogate", "configurations": [name]})
    with Workspace() as workspace:
        fits = fits_for(case, name, workspace)
    fields = {
        "battery.capacity": np.linspace(10, 30, 10) * 3.6e6,
        "battery.energy_density": np.linspace(0.3, 0.6, 10) * 3.6e6,
    }
    layout = sweep_layout.grid(case, fields)
    cells = [case.replace(layout.changes(cell)) for cell in layout.path]

    seconds, fuel = timed(lambda: _ours(cells, name, fits, Workspace(follows=True)), 3)
    theirs, expected = timed(lambda: _theirs(cells, name, fits), 3)
    unfollowed, solved = timed(lambda: _ours(cells, name, fits, Workspace()))
    whole, grid = timed(lambda: propopt.sweep(case, fields))
    swept = [grid["fuel"].values[(0, *cell)] for cell in layout.path]
    gap = float(np.abs(np.divide([fuel, solved, swept], expected) - 1).max())
    return {
        "work": "Solve and verify a 10 by 10 battery sweep",
        "seconds": seconds,
        "beside": {"one parametric Opti, expanded and warm-started": theirs},
        "details": [
            f"with IPOPT and the general check in every cell: {unfollowed:.3g} s",
            f"propopt.sweep, which also samples, fits, and replays every cell on the physics: "
            f"{whole:.3g} s",
        ],
        "answers_agree": gap,
        "target": "3 times faster",
        "met": bool(theirs >= 3 * seconds and gap < _SAME_ANSWER),
    }


def _ours(
    cases: Sequence[propopt.Case], name: str, fits: Surrogates, workspace: Workspace
) -> list[float]:
    """NaN for a case whose optimum is not verified."""
    found, last = [], None
    for case in cases:
        flight = Flight.of(plant_of(case, name))
        method = SingleFit(flight.plant, workspace, fits)
        last = method.solve(flight, last.x, near=True) if last else method.begin(flight, None)
        found.append(float(last.fuel_flow @ flight.durations) if last.optimal.all() else np.nan)
    return found


def _theirs(cases: Sequence[propopt.Case], name: str, fits: Surrogates) -> list[float]:
    first, *others = (Flight.of(plant_of(case, name)) for case in cases)
    method = SingleFit(first.plant, Workspace(), fits)
    return plain_opti.fuels([method.domain(first), *others], fits, method.cold_start(first))
