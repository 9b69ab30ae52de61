"""The paper's Problems 1 and 2: copies of one flight point, which a battery may chain."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from propopt import nlp
from propopt.case.engine import Battery
from propopt.physics.balances import Array
from propopt.plant.block import Block
from propopt.plant.coupling import DATA, numeric_coupling
from propopt.plant.legs import PRICES, Leg, data_rows, durations
from propopt.plant.quantities import COLUMN, VARIABLES, typical

FEASIBLE = 1e-6
_BATTERY = COLUMN["battery_internal_power"]
_FROM_AFAR: dict[str, Any] = {"max_iter": 400}
# IPOPT would otherwise begin by leaving a start that sits on its bounds.
_NEARBY = _FROM_AFAR | {"mu_init": 1e-5, "bound_push": 1e-5, "bound_frac": 1e-5}


@dataclass(frozen=True)
class Solution:
    """One row for each leg. A price is in that leg's `block.cost`, for one unit of its quantity."""

    x: Array
    unknowns: Array  # the physics' own, if it is in the problem
    prices: Array  # of each relation's residual, over its scale
    bound_prices: Array
    battery_price: Array  # of internal battery power
    charge_price: Array  # of the bounds on the state of charge
    slack: Array  # the largest, or infinity where the solver did not reach the equations

    @property
    def start(self) -> Array:
        return np.hstack([self.x, self.unknowns])

    def replacing(self, rows: Any, other: Solution) -> Solution:
        columns = [getattr(self, field.name).copy() for field in fields(self)]
        for column, field in zip(columns, fields(self), strict=True):
            column[rows] = getattr(other, field.name)
        return Solution(*columns)

    def __getitem__(self, rows: Any) -> Solution:
        return Solution(*(getattr(self, field.name)[rows] for field in fields(self)))

    @staticmethod
    def join(parts: Sequence[Solution]) -> Solution:
        names = [field.name for field in fields(Solution)]
        return Solution(*(np.concatenate([getattr(p, name) for p in parts]) for name in names))


def state_of_charge(legs: Sequence[Leg], x: Array, battery: Battery) -> Array:
    """At the end of each leg."""
    return battery.max_charge - np.cumsum(x[:, _BATTERY] * durations(legs)) / battery.capacity


class MissionProblem:
    """The structure for some flight points; `load` fills in all the data.

    With `seconds`, the mean duration, the objective is in kg. Otherwise it is of order one.
    """

    def __init__(
        self, block: Block, labels: Sequence[str], chained: bool, seconds: float | None = None
    ) -> None:
        self.block, self.problem = block, nlp.Problem()
        self._size = seconds * typical("fuel_flow", block.design_power) if seconds else 1.0
        self._copies = self.problem.include(block.problem, labels)
        self.problem.minimize(0, scale=self._size)
        self._charges = [f"{label}: state of charge" for label in labels] if chained else []
        self._links = [f"{label}: battery energy" for label in labels] if chained else []
        if chained:
            before = self.problem.parameter("initial charge", 1.0)
            drain = self.problem.parameter("duration over capacity", np.zeros(len(labels)))
            drawn = ca.vertsplit(drain * self._copies["battery_internal_power"])
            for name, link, share in zip(self._charges, self._links, drawn, strict=True):
                charge = self.problem.variable(name, scale=1.0)
                self.problem.subject_to(charge + share == before, link, scale=1.0)
                before = charge

    def load(
        self,
        legs: Sequence[Leg],
        models: Array,
        start: Array,
        battery: Battery | None = None,
        *,
        elastic: bool = False,
    ) -> None:
        """`models` holds the block's own parameters, and `start` its variables without slacks."""
        block, count = self.block, len(legs)
        self._durations = durations(legs)
        self._weights = self._size * self._durations / self._durations.mean()
        free, slacks = (
            np.full((count, block.unknowns), np.inf),
            np.zeros((count, block.slacks)),
        )
        lower = np.hstack([[leg.lower for leg in legs], -free, slacks])
        upper = np.hstack([[leg.upper for leg in legs], free, slacks + (np.inf if elastic else 0)])
        data = data_rows(legs, DATA + PRICES)
        self._copies.update(
            start=np.clip(np.hstack([start, slacks]), lower, upper),
            lower=lower,
            upper=upper,
            parameters=np.column_stack(
                [data, self._weights, np.full(count, float(elastic)), models]
            ),
        )
        if battery is not None:
            self._drain = self._durations / battery.capacity
            window = data_rows(legs, ("min_charge", "max_charge")).T
            charge = np.clip(state_of_charge(legs, start, battery), *window)
            self.problem.update(
                start=dict(zip(self._charges, charge, strict=True)),
                lower=dict(zip(self._charges, window[0], strict=True)),
                upper=dict(zip(self._charges, window[1], strict=True)),
                parameters={
                    "initial charge": battery.max_charge,
                    "duration over capacity": self._drain,
                },
            )

    def read(self, result: nlp.Result) -> Solution:
        plant, weights = len(VARIABLES), self._weights
        x, unknowns, slacks = np.split(
            self._copies.values(result), [plant, plant + self.block.unknowns], axis=1
        )
        scales = [
            relation.scale for relation in numeric_coupling(self.block.design_power).relations
        ]
        battery_price = charge_price = np.zeros(len(x))
        if self._links:
            battery_price = np.array([result.multipliers[n] for n in self._links]) * self._drain
            charge_price = np.array([result.bound_multipliers[n] for n in self._charges])
        reached = result.status in ("optimal", "feasible")
        return Solution(
            x,
            unknowns,
            self._copies.multipliers(result)[:, : len(scales)] * scales / weights[:, None],
            self._copies.bound_multipliers(result)[:, :plant] / weights[:, None],
            battery_price / weights,
            charge_price / weights,
            slacks.max(axis=1, initial=0.0) if reached else np.full(len(x), np.inf),
        )


@lru_cache(maxsize=16)
def reusable_problem(block: Block, count: int, chained: bool) -> MissionProblem:
    return MissionProblem(block, [f"point {k + 1}" for k in range(count)], chained)


def solve(
    block: Block,
    legs: Sequence[Leg],
    models: Array,
    start: Array,
    battery: Battery | None = None,
    *,
    elastic: bool = False,
    verify: Callable[[Leg, Array], bool] = lambda leg, start: False,
    warm: bool = False,
) -> tuple[Solution, list[str]]:
    """Solve with IPOPT: all legs at once with a battery, and otherwise each by itself.

    The second result says why each solve that was to be verified is not optimal.
    """
    options = _NEARBY if warm else _FROM_AFAR
    groups = [slice(None)] if battery else [slice(k, k + 1) for k in range(len(legs))]
    mission = reusable_problem(block, len(legs) if battery else 1, battery is not None)
    parts, doubts = [], []
    for rows in groups:
        mission.load(legs[rows], models[rows], start[rows], battery, elastic=elastic)
        checked = any(map(verify, legs[rows], start[rows]))
        result = nlp.solve(
            mission.problem, options=options, time_limit=None, isolate=False, verify=checked
        )
        parts.append(mission.read(result))
        doubts += [result.message] if checked and result.status != "optimal" else []
    return Solution.join(parts), doubts
