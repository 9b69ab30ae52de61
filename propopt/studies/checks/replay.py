"""Fly the optimum's controls through the coupled components, and see what really happens."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from propopt.methods import Coupling, Simulators
from propopt.nlp import OutOfCalls
from propopt.physics import Array
from propopt.plant import (
    EQUAL_TEMPERATURES,
    LIMITS,
    POWER_BALANCE,
    SURPLUS,
    Columns,
    Flight,
    merged,
    named,
    stacked,
    taken,
)

_MAX_ITERATIONS = 15
_SMALL_POWER = 0.1  # of the typical one; a miss at idle is measured against this


@dataclass(frozen=True)
class Replay:
    """By flight point; NaN where the components found no steady state."""

    power: Array
    power_error: Array  # relative
    temperature_gap: Array  # hydrogen less air at the stack's inlet, K
    excess: Array  # over each of LIMITS, relative to the limit; 0 where it holds
    error: Array  # the largest of these, with the gap relative to the inlet temperature


def replay(
    flight: Flight,
    x: Columns,
    slopes: Array | None,
    coupling: Coupling,
    simulators: Simulators,
    noise: float,
) -> Replay:
    """`slopes` are those of the outputs in the variables, where models give them."""
    plant = flight.plant
    x, y, misfit = _steady(flight, x, slopes, coupling, simulators, noise)
    steady = misfit <= max(plant.case.study.tolerance / 3, 10 * noise)
    values = coupling.quantities(x, y, flight.data)
    values = {name: np.where(steady, column, np.nan) for name, column in values.items()}
    if flight.battery is not None:
        values["state_of_charge"] = flight.state_of_charge(x)
    excess = np.zeros((len(flight), len(LIMITS)))
    for column, limit in enumerate(LIMITS):
        if limit.applies(flight) and limit.quantity in values:
            excess[:, column] = limit.excess(flight, values[limit.quantity])
    excess[~steady] = np.nan

    promised = flight.data["required_power"] + x[SURPLUS]
    size = np.maximum(promised, _SMALL_POWER * plant.typical("power"))
    power_error = (values["delivered_power"] - promised) / size
    misses, gap = [power_error, *excess.T], np.full(len(flight), np.nan)
    residuals = coupling.residuals(x, y, flight.data)
    if EQUAL_TEMPERATURES in residuals:
        gap = residuals[EQUAL_TEMPERATURES] * coupling.relations[EQUAL_TEMPERATURES].scale
        gap[~steady] = np.nan
        misses += [gap / x["stack_inlet_temperature"], np.maximum(-values["motor_power"], 0) / size]
    return Replay(values["delivered_power"], power_error, gap, excess, np.abs(misses).max(axis=0))


def _steady(
    flight: Flight,
    x: Columns,
    output_slopes: Array | None,
    coupling: Coupling,
    simulators: Simulators,
    noise: float,
) -> tuple[Columns, Columns, Array]:
    """Broyden's method on the states. Returns the variables, the outputs and what is left over.

    Power and equal inlet temperatures are left free: they are what the controls should achieve.
    """
    plant, y = flight.plant, simulators.outputs(flight, x)
    states = [name for name in plant.variables if name not in plant.controls]
    if not states:
        return x, y, np.zeros(len(flight))
    equations = [
        name
        for name, relation in coupling.relations.items()
        if not relation.is_limit and name not in (POWER_BALANCE, EQUAL_TEMPERATURES)
    ]
    scales = np.array([plant.typical(name) for name in states])
    residuals = stacked(coupling.residuals(x, y, flight.data), equations)
    slopes, through_outputs = coupling.slopes(x, y, flight.data)
    if output_slopes is not None:
        slopes[:, :, : len(plant.variables)] += through_outputs @ output_slopes
    slopes = slopes[:, [list(coupling.relations).index(name) for name in equations]]
    slopes = slopes[:, :, [plant.variables.index(name) for name in states]] * scales
    damping, enough = np.ones(len(flight)), max(plant.case.study.tolerance / 100, 5 * noise)
    with suppress(OutOfCalls):
        for _ in range(_MAX_ITERATIONS):
            sizes = np.abs(residuals).max(axis=1)
            if not (rows := np.flatnonzero((sizes > enough) & (damping > 0.1))).size:
                break
            step = -np.einsum("kij,kj->ki", np.linalg.pinv(slopes[rows]), residuals[rows])
            step *= damping[rows, None]
            trial = taken(x, rows) | named(stacked(x, states)[rows] + step * scales, states)
            # A state may end beyond its limit, but no simulator is called there.
            outputs = _extended(flight[rows], trial, output_slopes, rows, simulators)
            after = stacked(coupling.residuals(trial, outputs, flight[rows].data), equations)
            gained = np.abs(after).max(axis=1) < sizes[rows]
            damping[rows] = np.where(gained, 1.0, damping[rows] / 2)
            moved, step = rows[gained], step[gained]
            expected = residuals[moved] + np.einsum("kij,kj->ki", slopes[moved], step)
            direction = step / (step**2).sum(axis=1, keepdims=True)
            slopes[moved] += np.einsum("ki,kj->kij", after[gained] - expected, direction)
            x, y = merged(x, moved, taken(trial, gained)), merged(y, moved, taken(outputs, gained))
            residuals[moved] = after[gained]
    return x, y, np.abs(residuals).max(axis=1)


def _extended(
    flight: Flight, x: Columns, slopes: Array | None, rows: np.ndarray, simulators: Simulators
) -> Columns:
    """The outputs at the nearest inputs within the bounds, carried on along the models' slopes."""
    if slopes is None:
        return simulators.outputs(flight, x)
    plant, inside = flight.plant, flight.clip(x)
    beyond = stacked(x, plant.variables) - stacked(inside, plant.variables)
    y = stacked(simulators.outputs(flight, inside), plant.outputs)
    return named(y + np.einsum("kij,kj->ki", slopes[rows], beyond), plant.outputs)
