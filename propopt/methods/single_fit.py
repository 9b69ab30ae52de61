"""The paper's method: one fit for each component and flight point, and one solve."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from propopt.case.case import Case
from propopt.case.engine import Battery
from propopt.methods.optimum import Optimum, needs_proof
from propopt.methods.surrogates import Surrogates
from propopt.physics.balances import Array
from propopt.plant.block import quadratic_block
from propopt.plant.legs import Leg, bounds_of, durations
from propopt.plant.mission_problem import FEASIBLE, MissionProblem, Solution, solve, state_of_charge
from propopt.plant.quadratics import packed, predictions
from propopt.plant.quantities import COLUMN


class SingleFit:
    def __init__(self, case: Case, surrogates: Surrogates) -> None:
        self._power = case.design.power
        self._boxes = [surrogates.box(row) for row in range(len(surrogates.fits))]
        self._models = [[fit.quadratic for fit in fits] for fits in surrogates.fits]
        self._parameters = np.array([packed(models) for models in self._models])

    def __call__(
        self, legs: Sequence[Leg], battery: Battery | None, start: Array | None = None
    ) -> Optimum:
        boxed, block = self._boxed(legs), quadratic_block(self._power, elastic=False)
        warm, start = start is not None, self.cold_start(legs) if start is None else start
        problem = boxed, self._parameters, start, battery
        solution, doubts = solve(block, *problem, verify=needs_proof, warm=warm)
        optimum = Optimum(
            legs, boxed, battery, block, self._parameters, solution, np.empty(0), self._models, True
        )
        if doubts or np.isinf(solution.slack).any():
            optimum = replace(
                optimum, solution=self.closest(legs, battery), verified=False
            ).confirmed()
        return replace(optimum, outputs=predictions(self._models, optimum.solution.x))

    def closest(
        self, legs: Sequence[Leg], battery: Battery | None, near: Array | None = None
    ) -> Solution:
        """A good feasible point, or where there is none the least violation; not verified."""
        block, boxed = quadratic_block(self._power, elastic=True), self._boxed(legs)
        if near is None:
            start = self.cold_start(legs)
            return solve(block, boxed, self._parameters, start, battery, elastic=True)[0]
        # With the battery's schedule held, the legs fall apart and a long mission stays cheap.
        name = "battery_internal_power"
        held = [
            leg.between(name, p, p) for leg, p in zip(boxed, near[:, COLUMN[name]], strict=True)
        ]
        apart = solve(block, held, self._parameters, near, elastic=True, warm=True)[0]
        if battery is not None:
            charge = state_of_charge(legs, apart.x, battery)
            within = np.clip(charge, battery.min_charge, battery.max_charge)
            if max(apart.slack.max(), np.abs(charge - within).max()) > FEASIBLE:
                return self.closest(legs, battery)
        return apart

    def cold_start(self, legs: Sequence[Leg]) -> Array:
        """The middle of the fitted region; variables outside it get round guesses."""
        lower, upper = bounds_of(self._boxed(legs))
        x = (lower + upper) / 2
        x[:, COLUMN["burner_hydrogen"]] = 0.1 * x[:, COLUMN["total_hydrogen"]]
        x[:, COLUMN["return_fuel_temperature"]] = x[:, COLUMN["fuel_temperature"]]
        x[:, [COLUMN["air_bypass"], COLUMN["hydrogen_bypass"], COLUMN["hybridization"]]] = 0.3
        return np.asarray(np.clip(x, lower, upper))

    def problem(self, legs: Sequence[Leg], battery: Battery | None, rows: slice) -> MissionProblem:
        """Some flight points as one named problem in kg, at the cold start."""
        boxed = self._boxed(legs)[rows]
        mission = MissionProblem(
            quadratic_block(self._power, elastic=False),
            [leg.point.name for leg in boxed],
            battery is not None,
            seconds=float(durations(boxed).mean()),
        )
        mission.load(boxed, self._parameters[rows], self.cold_start(legs)[rows], battery)
        return mission

    def _boxed(self, legs: Sequence[Leg]) -> list[Leg]:
        return [leg.within(*box) for leg, box in zip(legs, self._boxes, strict=True)]
