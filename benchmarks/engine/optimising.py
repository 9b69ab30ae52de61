"""The single-fit problem, once and over a grid, beside a parametric CasADi Opti.

Both sides start from the same fits and data, build their problems, and run on one core.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

import propopt
from benchmarks.engine import plain_opti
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
_ROUNDS = 5


def four_configurations() -> dict[str, Any]:
    case = propopt.Case()
    with Workspace() as workspace:
        fits = {name: fits_for(case, name, workspace) for name in CONFIGURATIONS}

    tasks = [_task(case, name, fits[name]) for name in fits]
    return {"work": "Build, solve and verify the four configurations"} | _race(tasks)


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

    first = _task(cells[0], name, fits)
    tasks = [first, *(_task(cell, name, fits)._replace(start=None) for cell in cells[1:])]
    row = _race(tasks)

    whole = {}
    for method in ("surrogate", "refined"):
        run = partial(propopt.sweep, case.replace({"study.method": method}), fields)
        whole[method], grid = timed(run)
        row["met"] &= bool((grid["status"] == "optimal").all())
    details = [
        f"propopt.sweep, which also replays every cell on the physics: {whole['refined']:.3g} s by "
        f"default, and {whole['surrogate']:.3g} s on single fits, their sampling included"
    ]
    return row | {"work": "Solve and verify a 10 by 10 battery sweep", "details": details}


def _race(tasks: Sequence[plain_opti.Task]) -> dict[str, Any]:
    """The sides take turns, so that a busy spell slows them all. The quicker Opti is the rival."""
    sides = {
        "ours": partial(_ours, tasks),
        "one parametric Opti, expanded": partial(plain_opti.fuels, tasks, compiled=False),
        "the same through to_function": partial(plain_opti.fuels, tasks, compiled=True),
    }
    runs = [[timed(side) for side in sides.values()] for _ in range(_ROUNDS)]
    seconds, *theirs = np.min([[time for time, _ in run] for run in runs], axis=0).tolist()
    fuel, *expected = (found for _, found in runs[-1])
    gap = float(np.abs(np.divide(fuel, expected) - 1).max())
    return {
        "seconds": seconds,
        "beside": dict(zip(list(sides)[1:], theirs, strict=True)),
        "answers_agree": gap,
        "target": "3 times faster",
        "met": bool(min(theirs) >= 3 * seconds and gap < _SAME_ANSWER),
    }


def _ours(tasks: Sequence[plain_opti.Task]) -> list[float]:
    """NaN for a task whose optimum is not verified."""
    found, workspace = [], Workspace(follows=tasks[-1].start is None)
    for flight, fits, start in tasks:
        method = SingleFit(flight.plant, workspace, fits)
        if start is not None:
            last = method.begin(flight, None)
        else:
            last = method.solve(flight, last.x, near=True)
        found.append(float(last.fuel_flow @ flight.durations) if last.optimal.all() else np.nan)
    return found


def _task(case: propopt.Case, name: str, fits: Surrogates) -> plain_opti.Task:
    flight = Flight.of(plant_of(case, name))
    method = SingleFit(flight.plant, Workspace(), fits)
    return plain_opti.Task(method.domain(flight), fits, method.cold_start(flight))
