"""The built-in physics itself in the NLP, from several starts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from propopt.case.case import Case
from propopt.case.engine import Battery, Stack
from propopt.methods.optimum import Optimum, better_of, chosen
from propopt.physics.balances import Array, Balances
from propopt.physics.fuel_cell import FuelCell
from propopt.plant import engine as built_in
from propopt.plant.block import physics_block
from propopt.plant.legs import Leg
from propopt.plant.mission_problem import FEASIBLE, Solution, solve
from propopt.plant.quantities import VARIABLES

_COARSE_SEGMENTS = 3
_RESCUES = 3  # more starts for a leg that none has made feasible, as a multiple of the usual


class Direct:
    """With `coarse`, the stack has three segments and nothing is verified: enough to scout with."""

    def __init__(self, case: Case, *, coarse: bool = False) -> None:
        self._engine = built_in.sized_engine(case)
        models = self._engine.models | ({"stack": _coarse_stack(case.stack)} if coarse else {})
        self._models = tuple(models.values())
        self._block = physics_block(self._models, case.design.power)
        self._coarse, self._starts = coarse, case.study.starts
        self._seed = case.study.seed
        draws = np.random.default_rng(self._seed).random((self._starts * (1 + _RESCUES), 4))
        self._unit_controls = np.vstack([[0.5, 0.9, 0.4, 0.5], draws[1:]])
        self.local_optima: list[Solution] = []  # what each start reached in the latest search

    def __call__(
        self, legs: Sequence[Leg], battery: Battery | None, start: Array | None = None
    ) -> Optimum:
        conditions = built_in.conditions(legs)
        if start is not None and start.shape[1] != len(VARIABLES) + self._block.unknowns:
            start = None  # it comes from a stack with another number of segments
        if start is not None:
            best = solve(self._block, legs, conditions, start, battery, elastic=True, warm=True)[0]
        if start is None or (best.slack > FEASIBLE).any():
            best = self._search([_at_battery_power(leg, 0.0) for leg in legs])
            if battery is not None:
                best = self.add_battery(legs, battery, best)
        optimum = Optimum(legs, legs, battery, self._block, conditions, best, np.empty(0))
        if not self._coarse:
            optimum = optimum.confirmed()
        x, unknowns = optimum.solution.x, optimum.solution.unknowns
        return replace(optimum, outputs=built_in.outputs_at(self._models, legs, x, unknowns))

    def add_battery(self, legs: Sequence[Leg], battery: Battery, idle: Solution) -> Solution:
        """From the optimum with an idle battery, and from random schedules.

        Near idle, fuel is concave in power, so where the energy goes has local optima of its own.
        """
        conditions, starts = built_in.conditions(legs), [idle.start]
        shape = self._starts - 1, len(legs)
        for shares in np.random.default_rng(self._seed).uniform(-0.3, 0.3, shape):
            held = [
                _at_battery_power(leg, np.clip(share * leg.point.power, *_battery_range(leg)))
                for leg, share in zip(legs, shares, strict=True)
            ]
            moved = solve(self._block, held, conditions, idle.start, elastic=True)[0]
            starts.append(np.where(np.isfinite(moved.slack)[:, None], moved.start, idle.start))
        found = [
            self._physical(legs, solve(self._block, legs, conditions, x, battery, elastic=True)[0])
            for x in starts
        ]
        self.local_optima = [one for one in found if (one.slack <= FEASIBLE).all()]
        return chosen(found, better_of(legs, battery, self._block.design_power, *found))

    def _search(self, legs: Sequence[Leg]) -> Solution:
        power = self._block.design_power
        found = [self._from_cold(legs, unit) for unit in self._unit_controls[: self._starts]]
        best = chosen(found, better_of(legs, None, power, *found))
        for unit in self._unit_controls[self._starts :]:
            if not (rows := np.flatnonzero(best.slack > FEASIBLE)).size:
                break
            again = best.replacing(
                rows, self._from_cold([legs[row] for row in rows.tolist()], unit)
            )
            best = chosen([best, again], better_of(legs, None, power, best, again))
        self.local_optima = [
            one.replacing(one.slack > FEASIBLE, best[one.slack > FEASIBLE]) for one in found
        ]
        return best

    def _from_cold(self, legs: Sequence[Leg], unit_controls: Array) -> Solution:
        controls = np.tile(unit_controls, (len(legs), 1))
        start = built_in.cold_start(self._engine, self._models, legs, controls)
        conditions = built_in.conditions(legs)
        return self._physical(legs, solve(self._block, legs, conditions, start, elastic=True)[0])

    def _physical(self, legs: Sequence[Leg], solution: Solution) -> Solution:
        """The equations have roots that are no state of an engine, such as a starved burner."""
        physical = np.isfinite(built_in.evaluate(self._models, legs, solution.x)[1]).all(axis=1)
        return replace(solution, slack=np.where(physical, solution.slack, np.inf))


def _at_battery_power(leg: Leg, power: float) -> Leg:
    return leg.between("battery_internal_power", power, power)


def _battery_range(leg: Leg) -> tuple[float, float]:
    return -leg.data["battery_peak_power"], leg.data["battery_peak_power"]


@lru_cache(maxsize=4)
def _coarse_stack(stack: Stack) -> Balances:
    return FuelCell(stack.model_copy(update={"segments": _COARSE_SEGMENTS})).balances()
