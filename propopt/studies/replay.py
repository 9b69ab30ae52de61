"""Fly the optimum's controls through the coupled components, and see what really happens."""

from dataclasses import dataclass

import numpy as np

from propopt.methods.bench import Bench
from propopt.methods.optimum import Optimum
from propopt.physics.balances import Array
from propopt.plant.coupling import EQUAL_TEMPERATURES, POWER_BALANCE, numeric_coupling
from propopt.plant.legs import data_rows
from propopt.plant.mission_problem import state_of_charge
from propopt.plant.quadratics import output_slopes
from propopt.plant.quantities import COLUMN, CONTROLS, VARIABLES, typical
from propopt.studies.limits import LIMITS

_STATES = [COLUMN[name] for name in VARIABLES if name not in CONTROLS]
_MAX_ITERATIONS = 15


@dataclass(frozen=True)
class Replay:
    """By flight point; NaN where the components found no steady state."""

    power: Array
    power_error: Array  # relative
    temperature_gap: Array  # hydrogen less air at the stack's inlet, K
    excess: Array  # over each of LIMITS, relative to the limit; 0 where it holds
    error: Array  # the largest of these, with the gap relative to the inlet temperature


def replay(optimum: Optimum, bench: Bench, tolerance: float) -> Replay:
    """Broyden's method on the states, begun with the surrogates' slopes.

    Power and equal inlet temperatures are left free: they are what the controls should achieve.
    """
    power, legs = optimum.block.design_power, optimum.legs
    coupling, data = numeric_coupling(power), data_rows(legs)
    names = [relation.name for relation in coupling.relations]
    equations = [
        row
        for row, relation in enumerate(coupling.relations)
        if not relation.is_limit and relation.name not in (POWER_BALANCE, EQUAL_TEMPERATURES)
    ]
    scales = np.array([typical(VARIABLES[column], power) for column in _STATES])
    x = optimum.solution.x.copy()
    y = bench.evaluate(range(len(legs)), x)
    residuals = coupling.residuals(x, y, data)[:, equations]
    slopes, through_outputs = coupling.slopes(x, y, data)
    if optimum.models is not None:
        rows = zip(optimum.models, x, strict=True)
        slopes += through_outputs @ np.array([output_slopes(models, at) for models, at in rows])
    slopes = slopes[:, equations][:, :, _STATES] * scales
    damping = np.ones(len(legs))
    for _ in range(_MAX_ITERATIONS):
        sizes = np.abs(residuals).max(axis=1)
        open_ = np.flatnonzero((sizes > tolerance / 1000) & (damping > 0.1))
        if not open_.size or not bench.affords(bench.calls_to_evaluate(open_.size)):
            break
        step = -np.einsum("kij,kj->ki", np.linalg.pinv(slopes[open_]), residuals[open_])
        step *= damping[open_, None]
        trial = x[open_]
        trial[:, _STATES] += step * scales
        outputs = bench.evaluate(open_, trial)
        after = coupling.residuals(trial, outputs, data[open_])[:, equations]
        gained = np.abs(after).max(axis=1) < sizes[open_]
        damping[open_] = np.where(gained, 1.0, damping[open_] / 2)
        moved, step = open_[gained], step[gained]
        surprise = after[gained] - residuals[moved] - np.einsum("kij,kj->ki", slopes[moved], step)
        slopes[moved] += np.einsum("ki,kj->kij", surprise, step / (step**2).sum(1, keepdims=True))
        x[moved], y[moved], residuals[moved] = trial[gained], outputs[gained], after[gained]
    unsteady = ~(np.abs(residuals).max(axis=1) <= tolerance / 3)
    y[unsteady] = np.nan

    values = coupling.quantities(x, y, data)
    if optimum.battery is not None:
        values["state_of_charge"] = state_of_charge(legs, x, optimum.battery)
    excess = np.zeros((len(legs), len(LIMITS)))
    for column, limit in enumerate(LIMITS):
        if limit.quantity in values:
            excess[:, column] = limit.excess(legs, values[limit.quantity])
    excess[unsteady] = np.nan
    row = names.index(EQUAL_TEMPERATURES)
    gap = coupling.residuals(x, y, data)[:, row] * coupling.relations[row].scale
    power_error = values["delivered_power"] / values["required_power"] - 1
    generating = np.maximum(-values["motor_power"], 0) / values["required_power"]
    misses = [power_error, gap / values["stack_inlet_temperature"], generating, *excess.T]
    return Replay(values["delivered_power"], power_error, gap, excess, np.abs(misses).max(axis=0))
