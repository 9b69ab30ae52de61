"""The limits that bind, what relaxing each is worth, and which make a mission infeasible."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from propopt.methods import FEASIBLE, Coupling, Method, Region, Solution
from propopt.physics import Array
from propopt.plant import LIMITS, POWER_BALANCE, QUANTITIES, Flight

_NEGLIGIBLE = 1e-7  # worth of a step, in typical fuel flows
# With a battery each check solves the whole mission, so a long one checks only its dearest limits.
_MOST_POINTS_RESOLVED = 1500
_MOST_LISTED = 6


def step_prices(flight: Flight, solution: Solution) -> Array:
    """By point and limit, the fall in cost that the multipliers promise for a step; 0 if slack."""
    prices = np.zeros((len(flight), len(LIMITS)))
    for column, limit in enumerate(LIMITS):
        name = limit.quantity
        if not limit.applies(flight):
            continue
        if limit.on_charge:
            price = solution.bound_prices[name]
        elif limit.is_bound(flight):
            # A region's edge is no limit of the engine, and neither is a control that cannot move.
            reached = np.abs(solution.x[name] - limit.values(flight)) < abs(limit.step)
            price = (
                solution.bound_prices[name] * reached * (flight.lower[name] < flight.upper[name])
            )
        else:
            price = solution.prices[QUANTITIES[name].label]
        prices[:, column] = price * limit.step
    return np.where(prices > _NEGLIGIBLE, prices, 0.0)


def worths(flight: Flight, solution: Solution, method: Method) -> tuple[Array, Array]:
    """Kilograms saved by a step of each binding limit: by its multiplier, and solved again."""
    kilograms = flight.plant.typical("fuel_flow") * flight.durations
    promised = step_prices(flight, solution) * kilograms[:, None]
    resolved, binding = np.full(promised.shape, np.nan), promised > 0
    frozen, flight = method.frozen(solution), method.trusted(flight, solution)

    def burned(changed: Flight) -> Array:
        again = frozen.solve(changed, solution.x, near=True)
        return np.where(again.feasible, again.fuel_flow * flight.durations, np.nan)

    before = burned(flight)
    if flight.battery is None:
        for column in np.flatnonzero(binding.any(axis=0)):
            rows = binding[:, column]
            relaxed = LIMITS[column].relaxed(flight, rows.astype(np.float64))
            resolved[rows, column] = (before - burned(relaxed))[rows]
    else:
        dearest = np.argwhere(binding)[np.argsort(-promised[binding])]
        for row, column in dearest[: _MOST_POINTS_RESOLVED // len(flight) + 1]:
            relaxed = LIMITS[column].relaxed(flight, np.arange(len(flight)) == row)
            resolved[row, column] = (before - burned(relaxed)).sum()
    return np.where(binding, promised, np.nan), resolved


def edges(flight: Flight, solution: Solution, box: Region) -> list[str]:
    """Where the components' data, and not the engine, hold the optimum back."""
    found = []
    for name in box[0]:
        low, high = box[0][name], box[1][name]
        x, prices, near = solution.x[name], solution.bound_prices[name], 1e-4 * (high - low)
        at_top = (prices > 0) & (x > high - near) & (high < flight.upper[name])
        at_bottom = (prices < 0) & (x < low + near) & (low > flight.lower[name])
        rows = np.flatnonzero((at_top | at_bottom) & (np.abs(prices) * near > 1e-8))
        found += [(row, f"{name} at {flight.plant.case.mission[row].name}") for row in rows]
    return [text for _, text in sorted(found)]


def diagnosis(flight: Flight, solution: Solution, coupling: Coupling) -> str:
    """For each infeasible flight point: what is missed, by how much, and which limits hold it."""
    residuals = coupling.residuals(solution.x, solution.y, flight.data)
    holding, points, lines = step_prices(flight, solution), flight.points, []
    for row in np.flatnonzero(~solution.feasible).tolist():
        misses = []
        for name, relation in coupling.relations.items():
            residual = residuals[name][row]
            # The other balances hold, as far as the components' noise and our tolerance go.
            if (residual if relation.is_limit else abs(residual)) < _seen(solution, row):
                continue
            amount = abs(residual) * relation.scale
            if name == POWER_BALANCE:
                asked = flight.data["required_power"][row]
                misses.append(
                    f"{asked / 1e3:.0f} kW is asked, but the engine gives at most "
                    f"{(asked - amount) / 1e3:.0f} kW ({amount / 1e3:.4g} kW short)"
                )
            else:
                size = f"{amount:.3g} {relation.unit}".removesuffix(" 1")
                misses.append(
                    f'"{name}" is {"exceeded" if relation.is_limit else "missed"} by {size}'
                )
        held = ", ".join(
            f"{limit.name} ({limit.with_unit(limit.values(flight)[row])})"
            for limit in (LIMITS[k] for k in np.flatnonzero(holding[row]))
        )
        line = f"{points[row].name}: {'; '.join(misses) or 'the limits are missed'}."
        lines.append(line + (f" Held by {held}." if held else ""))
    more = len(lines) - _MOST_LISTED
    return " ".join(lines[:_MOST_LISTED]) + (f" And {more} more flight points." if more > 0 else "")


def listed(items: Sequence[str], most: int = 4) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def _seen(solution: Solution, row: int) -> float:
    return float(min(max(10 * FEASIBLE, 5 * solution.noise[row]), solution.slack[row] / 2))
