"""The single-fit problem, once and over a grid, beside a plain CasADi Opti."""

import itertools
from typing import Any

import numpy as np

import propopt
from benchmarks import plain_opti
from benchmarks.measuring import timed
from propopt.case.settings import CONFIGURATIONS
from propopt.methods.optimum import Optimum, fuel_flow, optimise
from propopt.methods.regions import region_of
from propopt.methods.single_fit import SingleFit
from propopt.methods.surrogates import prepare
from propopt.plant.block import quadratic_block
from propopt.plant.legs import durations
from propopt.plant.mission_problem import reusable_problem

_SAME_ANSWER = 1e-6


def four_configurations() -> dict[str, Any]:
    case = propopt.Case()
    fits = {name: prepare(case, region_of(name)) for name in CONFIGURATIONS}

    def ours() -> list[float]:
        _forget_built_problems()
        return [_fuel(optimise(case, name, SingleFit(case, fits[name]))) for name in fits]

    def theirs(expand: bool) -> list[float]:
        return [plain_opti.fuel(case, name, fits[name], expand=expand) for name in fits]

    seconds, fuel = timed(ours, 5)
    (plain, expected), (expanded, _) = (
        timed(lambda: theirs(False), 3),
        timed(lambda: theirs(True), 3),
    )
    gap = float(np.abs(np.divide(fuel, expected) - 1).max())
    return {
        "work": "Build, solve and verify the four configurations",
        "seconds": seconds,
        "beside": {"plain Opti": plain, "Opti with expand=True": expanded},
        "answers_agree": gap,
        "target": "3 times faster than plain Opti",
        "met": bool(plain >= 3 * seconds and gap < _SAME_ANSWER),
    }


def sweep() -> dict[str, Any]:
    """Both sides start from the same fits and run on one core."""
    name = "battery-bypass"
    case = propopt.Case(study={"method": "surrogate", "configurations": [name]})
    fits = prepare(case, region_of(name))
    fields = {
        "battery.capacity": np.linspace(10, 30, 10) * 3.6e6,
        "battery.energy_density": np.linspace(0.3, 0.6, 10) * 3.6e6,
    }
    cells = [
        case.replace(dict(zip(fields, cell, strict=True)))
        for cell in itertools.product(*fields.values())
    ]

    def ours() -> list[float]:
        _forget_built_problems()
        method, start, fuel = SingleFit(case, fits), None, []
        for cell in cells:
            optimum = optimise(cell, name, method, start)
            start = optimum.solution.start
            fuel.append(_fuel(optimum))
        return fuel

    seconds, fuel = timed(ours, 3)
    plain, expected = timed(lambda: [plain_opti.fuel(cell, name, fits) for cell in cells])
    whole, grid = timed(lambda: propopt.sweep(case, fields))
    gap = float(np.abs(np.divide([fuel, grid["fuel"].values.ravel()], expected) - 1).max())
    return {
        "work": "Solve and verify a 10 by 10 battery sweep",
        "seconds": seconds,
        "beside": {"plain Opti, rebuilt for each cell": plain},
        "details": [
            f"propopt.sweep, which also samples, fits, and replays every cell on the physics: "
            f"{whole:.3g} s ({plain / whole:.3g} times faster than the baseline)"
        ],
        "answers_agree": gap,
        "target": "20 times faster",
        "met": bool(plain >= 20 * seconds and gap < _SAME_ANSWER),
    }


def _forget_built_problems() -> None:
    quadratic_block.cache_clear()
    reusable_problem.cache_clear()


def _fuel(optimum: Optimum) -> float:
    return (
        float(fuel_flow(optimum.solution.x) @ durations(optimum.legs))
        if optimum.verified
        else np.nan
    )
