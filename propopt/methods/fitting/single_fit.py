"""The paper's method: one fit for each component and flight point, and one solve."""

import numpy as np

from propopt.methods.fitting.quadratics import OnQuadratics
from propopt.methods.fitting.surrogates import Surrogates
from propopt.methods.method import IPOPT
from propopt.methods.optimum import Solution
from propopt.methods.problems import MissionProblem, PointProblem
from propopt.methods.workspace import Workspace
from propopt.plant import SURPLUS, Columns, Flight, Plant


class SingleFit(OnQuadratics):
    takes_suggestions = False

    def __init__(
        self, plant: Plant, workspace: Workspace, surrogates: Surrogates, solver: str = IPOPT
    ) -> None:
        super().__init__(plant, workspace, surrogates.parameters, surrogates.box, solver)

    def begin(self, flight: Flight, suggested: Solution | None) -> Solution:
        return self.holding_or_least(flight, self.cold_start(flight), near=False)

    def cold_start(self, flight: Flight) -> Columns:
        """The middle of the fitted region; variables outside it get round guesses."""
        boxed = self.domain(flight)
        x = {name: (boxed.lower[name] + boxed.upper[name]) / 2 for name in flight.plant.variables}
        x["burner_hydrogen"] = 0.1 * x["total_hydrogen"]
        x["return_fuel_temperature"] = x["fuel_temperature"]
        x |= dict.fromkeys(
            ("air_bypass", "hydrogen_bypass", "hybridization"), np.full(len(flight), 0.3)
        )
        return boxed.clip(x | {SURPLUS: flight.likely_surplus})

    def named_problem(self, flight: Flight) -> MissionProblem:
        """With the flight points' names and no slacks, in kg, and at the cold start."""
        point = self.workspace.keep(
            (SingleFit, flight.plant.structure),
            lambda: PointProblem(flight, self.components, slacks=False),
        )
        kilograms = float(flight.durations.mean()) * flight.plant.typical("fuel_flow")
        names = [one.name for one in flight.points]
        mission = MissionProblem(point, names, flight.battery is not None, kilograms)
        mission.load(self.domain(flight), self.cold_start(flight), self.parameters(flight))
        return mission
