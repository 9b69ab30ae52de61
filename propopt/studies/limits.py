"""The limits that bind, what relaxing each is worth, and which make a mission infeasible."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from propopt.methods.optimum import Optimum, fuel_flow
from propopt.physics.balances import Array
from propopt.plant.coupling import LIMITED, POWER_BALANCE, numeric_coupling
from propopt.plant.legs import Leg, data_rows, durations
from propopt.plant.mission_problem import FEASIBLE, solve
from propopt.plant.quantities import COLUMN, QUANTITIES, VARIABLES, typical

_STEPS = {"K": 1.0, "1": 1e-3, "V": 1e-3, "degree": 0.1}
NEGLIGIBLE = 1e-7  # worth of a step, in typical fuel flows
# With a battery each check solves the whole mission, so a long one checks only its dearest limits.
_MOST_LEGS_RESOLVED = 1500


@dataclass(frozen=True)
class Limit:
    side: str  # "min" or "max"
    quantity: str

    @property
    def name(self) -> str:
        label = "state of charge" if self.on_charge else QUANTITIES[self.quantity].label
        return f"{self.side} {label}"

    @property
    def on_charge(self) -> bool:
        return self.quantity == "state_of_charge"

    @property
    def step(self) -> float:
        """The relaxation whose worth is given; its sign is the limit's side."""
        return _STEPS[QUANTITIES[self.quantity].unit] * (1 if self.side == "max" else -1)

    def value(self, leg: Leg) -> float:
        if self.quantity in VARIABLES:
            return float((leg.upper if self.side == "max" else leg.lower)[COLUMN[self.quantity]])
        return leg.data[self._key]

    def excess(self, legs: Sequence[Leg], values: Array) -> Array:
        """By how much each leg's value breaks this limit, relative to it; 0 where it holds."""
        bounds = np.array([self.value(leg) for leg in legs])
        beyond = np.maximum((values - bounds) * np.sign(self.step), 0)
        return np.asarray(beyond / np.maximum(np.abs(bounds), 0.1))

    def relaxed(self, leg: Leg) -> Leg:
        moved = self.value(leg) + self.step
        if self.quantity not in VARIABLES:
            return leg.with_data(**{self._key: moved})
        column = COLUMN[self.quantity]
        bounds = (leg.lower[column], moved) if self.side == "max" else (moved, leg.upper[column])
        return leg.between(self.quantity, *bounds)

    def with_unit(self, value: float) -> str:
        return f"{value:.4g} {QUANTITIES[self.quantity].unit}".removesuffix(" 1")

    @property
    def _key(self) -> str:
        return f"{self.side}_{'charge' if self.on_charge else self.quantity}"


_RANGED = ("stack_inlet_temperature", "cell_voltage", "bleed_fraction", "lpc_vane", "hpc_vane")
LIMITS = (
    *(Limit("max", name) for name in (*LIMITED, "air_bypass", "hydrogen_bypass")),
    *(Limit(side, name) for name in (*_RANGED, "state_of_charge") for side in ("min", "max")),
)


def step_prices(optimum: Optimum) -> Array:
    """By leg and limit, the fall in cost that the multipliers promise for one step; 0 if slack."""
    solution = optimum.solution
    relations = numeric_coupling(optimum.block.design_power).relations
    rows = {relation.name: row for row, relation in enumerate(relations)}
    prices = np.zeros((len(optimum.legs), len(LIMITS)))
    for column, limit in enumerate(LIMITS):
        if limit.on_charge:
            price = solution.charge_price
        elif limit.quantity in VARIABLES:
            place = COLUMN[limit.quantity]
            # A region's edge is no limit of the engine, and neither is a valve that is not fitted.
            real = [
                limit.value(leg) == limit.value(boxed) and leg.lower[place] < leg.upper[place]
                for leg, boxed in zip(optimum.legs, optimum.boxed, strict=True)
            ]
            price = solution.bound_prices[:, place] * real
        else:
            row = rows[QUANTITIES[limit.quantity].label]
            price = solution.prices[:, row] / relations[row].scale
        prices[:, column] = price * limit.step
    return np.where(prices > NEGLIGIBLE, prices, 0.0)


def worths(optimum: Optimum) -> tuple[Array, Array]:
    """Kilograms saved by a step of each binding limit: by its multiplier, and solved again."""
    legs, power = optimum.legs, optimum.block.design_power
    kilograms = typical("fuel_flow", power) * durations(legs)
    promised = step_prices(optimum) * kilograms[:, None]
    resolved = np.full(promised.shape, np.nan)
    binding = np.argwhere(promised > 0)[np.argsort(-promised[promised > 0])]
    if optimum.battery is not None:
        binding = binding[: _MOST_LEGS_RESOLVED // len(legs) + 1]
    for row, column in binding:
        rows = slice(None) if optimum.battery else slice(row, row + 1)
        relaxed = list(optimum.boxed)
        relaxed[row] = LIMITS[column].relaxed(relaxed[row])
        problem = relaxed[rows], optimum.parameters[rows], optimum.solution.start[rows]
        again = solve(optimum.block, *problem, optimum.battery, warm=True)[0]
        if (again.slack <= FEASIBLE).all():
            saved = fuel_flow(optimum.solution.x[rows]) - fuel_flow(again.x)
            resolved[row, column] = saved @ durations(legs[rows])
    return np.where(promised > 0, promised, np.nan), resolved


def edges(optimum: Optimum, boxes: Sequence[tuple[Array, Array]]) -> list[str]:
    """Where a fitted region, and not the engine, holds the optimum back."""
    found = []
    rows = zip(optimum.legs, boxes, optimum.solution.x, optimum.solution.bound_prices, strict=True)
    for leg, (lower, upper), x, prices in rows:
        for name, k in COLUMN.items():
            if not np.isfinite(near := 1e-4 * (upper[k] - lower[k])):
                continue
            at_top = prices[k] > 0 and x[k] > upper[k] - near and upper[k] < leg.upper[k]
            at_bottom = prices[k] < 0 and x[k] < lower[k] + near and lower[k] > leg.lower[k]
            if (at_top or at_bottom) and abs(prices[k]) * near > 1e-8:
                found.append(f"{name} at {leg.point.name}")
    return found


def diagnosis(optimum: Optimum) -> str:
    """For each infeasible flight point: what is missed, by how much, and which limits hold it."""
    coupling, solution = numeric_coupling(optimum.block.design_power), optimum.solution
    state = solution.x, optimum.outputs, data_rows(optimum.legs)
    residuals, violations = coupling.residuals(*state), coupling.violations(*state)
    holding, lines = step_prices(optimum), []
    for row in np.flatnonzero(solution.slack > FEASIBLE).tolist():
        leg, misses = optimum.legs[row], []
        for column in np.flatnonzero(violations[row] > FEASIBLE):
            relation = coupling.relations[column]
            amount = residuals[row, column] * relation.scale
            if relation.name == POWER_BALANCE:
                misses.append(power_miss(leg.data["required_power"], amount))
            else:
                verb = "is exceeded" if relation.is_limit else "is missed"
                size = f"{abs(amount):.3g} {relation.unit}".removesuffix(" 1")
                misses.append(f'"{relation.name}" {verb} by {size}')
        lines.append(conflict(leg, misses, [LIMITS[k] for k in np.flatnonzero(holding[row])]))
    return joined(lines)


def power_miss(asked: float, surplus: float) -> str:
    bound, side = ("at most", "short") if surplus < 0 else ("at least", "too much")
    return (
        f"{asked / 1e3:.0f} kW is asked, but the engine gives {bound} "
        f"{(asked + surplus) / 1e3:.0f} kW ({abs(surplus) / 1e3:.4g} kW {side})"
    )


def conflict(leg: Leg, misses: Sequence[str], holding: Sequence[Limit]) -> str:
    named = ", ".join(f"{limit.name} ({limit.with_unit(limit.value(leg))})" for limit in holding)
    return f"{leg.point.name}: {'; '.join(misses)}." + (f" Held by {named}." if named else "")


def joined(lines: Sequence[str], most: int = 6) -> str:
    rest = [f"And {len(lines) - most} more flight points."] if len(lines) > most else []
    return " ".join([*lines[:most], *rest])
