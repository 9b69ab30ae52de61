"""The plant with its components as simulators, given to the trust region of `propopt.nlp`."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from propopt import nlp
from propopt.methods.fitting.quadratics import OnQuadratics, packed
from propopt.methods.fitting.regions import Region
from propopt.methods.method import IPOPT, Algebraic, Method, Unsuited
from propopt.methods.optimum import Solution
from propopt.methods.simulators import Simulators
from propopt.methods.starts import spans
from propopt.methods.workspace import Workspace
from propopt.nlp import Found, Inexpressible, OutOfCalls, Settings, search
from propopt.physics import Array, Values
from propopt.plant import Columns, Component, Flight, Plant, named, stacked, taken
from surrogatekit.common import InputError

# Runs of every component at every point that a cap keeps back for the validation, and that a
# search needs at the least.
KEPT_FOR_VALIDATION, FEWEST_EVALUATIONS = 1, 7
_NEAR_RADIUS, _FAR_RADIUS = 0.05, 0.15  # to begin with, in the variables' scales
_ROUNDS = 60  # an engine needs about ten; more only creep along the edge of a simulator's failures
_TRUSTED = 0.05  # the last models are solved again within this many spans of the answer


class Round(NamedTuple):
    fuel: float  # kg
    model_error: float
    radius: float  # the largest, in the variables' scales
    calls: int  # so far


class Refined(Method):
    def __init__(self, plant: Plant, workspace: Workspace, solver: str = IPOPT) -> None:
        super().__init__(workspace, solver)
        self.plant, self.simulators = plant, Simulators.of(plant, workspace)
        self.key = self.simulators
        self.box: Region = {}, {}  # within which the components may be asked, by place
        self.history: list[Round] = []
        self._burned = np.full(len(plant.case.mission), np.nan)
        self._searches: list[tuple[Flight, list[Any]]] = []
        self._runs: Mapping[str, Any] = {}
        self._calls_before = self.simulators.runs.calls
        self._reserve = KEPT_FOR_VALIDATION * self.simulators.calls_for(len(plant.case.mission))
        if plant.case.study.max_calls:  # so that the first points cannot use it all
            self.group = len(plant.case.mission)
        elif plant.supplied:  # far from its optimum, each point needs steps of its own
            self.group = 1

    @property
    def is_spent(self) -> bool:
        return self.simulators.runs.left < (FEWEST_EVALUATIONS - 1) * self._reserve

    def components(self, problem: nlp.Problem, known: Values) -> Values:
        return self.simulators.declare(problem, known)

    def domain(self, flight: Flight) -> Flight:
        return flight.within(*(taken(end, flight.places) for end in self.box))

    def fails_at(self, flight: Flight, x: Columns) -> np.ndarray:
        x, failed = self.domain(flight).clip(x), np.zeros(len(flight), dtype=bool)
        with suppress(OutOfCalls):
            for one in (one for one in self.simulators.components if one.is_dear):
                failed |= np.isnan(self.simulators.insisting(one, flight, x)).any(axis=1)
        return failed

    def frozen(self, solution: Solution) -> Algebraic:
        return OnQuadratics(self.plant, self.workspace, solution.models, verify=False)

    def trusted(self, flight: Flight, solution: Solution) -> Flight:
        inputs = {name: solution.x[name] for one in self.plant.interfaces for name in one.inputs}
        lower, upper = (
            {name: inputs[name] + side * _TRUSTED * span for name, span in spans(inputs).items()}
            for side in (-1, 1)
        )
        return flight.within(lower, upper)

    def solve(
        self, flight: Flight, start: Columns, *, elastic: bool = False, near: bool = False
    ) -> Solution:
        start = self.domain(flight).clip(start)
        self.fails_at(flight, start)  # a component in the wrong units is caught at its first calls
        calls, self._searches = self.simulators.runs.calls - self._calls_before, []
        found = super().solve(flight, start, elastic=elastic, near=near)
        if not flight.data["share_price"].any():
            self._note_rounds(flight, calls)
            self._burned[flight.places] = found.fuel_flow * flight.durations
        return found

    def solve_together(
        self, flight: Flight, start: Columns, *, elastic: bool = False, near: bool = False
    ) -> Solution:
        mission, simulators = self.mission(flight), self.simulators
        mission.load(self.domain(flight), start, np.empty((len(flight), 0)), elastic=elastic)
        mission.scale_flows(self.plant, start)
        settings = Settings(
            first_radius=_NEAR_RADIUS if near else _FAR_RADIUS,
            starts=1,
            rounds=_ROUNDS,
            cheap=frozenset(c.interface.name for c in simulators.components if self._is_cheap(c)),
        )
        # The search for the largest share has to leave calls for the search for fuel.
        share = 0.5 if flight.data["share_price"].any() else 1.0
        ours, before = self.solver == IPOPT, simulators.runs.calls
        seconds = None if ours else self.plant.case.study.solver_time_limit
        with simulators.capped(max(simulators.runs.left - self._reserve, 0) * share):
            try:
                found = search(
                    mission.problem,
                    self.solver,
                    simulators.runs,
                    time_limit=seconds,
                    isolate=not ours,
                    settings=settings,
                )
            except Inexpressible as reason:
                raise Unsuited(str(reason)) from None
        if found.result.status == "unavailable":
            raise Unsuited(found.result.message)
        rounds = [one._replace(calls=one.calls - before) for one in found.rounds]
        self._searches.append((flight, rounds))
        self._runs = found.result.runs
        x = mission.variables(found.result)
        x = {name: np.where(np.isfinite(x[name]), x[name], start[name]) for name in x}
        y, models, noise = self._last_models(flight, found, x)
        solution = mission.read(
            _lenient(found, self.plant.case.study.tolerance),
            y,
            self.fuel_flow(flight, x, y),
            models,
        )
        edges = np.fromiter([tuple(found.edges)] * len(flight), dtype=object)
        return replace(solution, x=x, noise=noise, edges=edges)

    def refuse_the_dead(self) -> None:
        """A simulator of the user's that has never run is a fault of the input."""
        for name in (c.interface.name for c in self.simulators.components if c.is_dear):
            failures = self._runs[name]["failure"].values if name in self._runs else []
            if len(failures) and all(failures):
                raise InputError(
                    f"components.{name}: all {len(failures)} runs failed, the first with: "
                    f"{failures[0]}. Check the simulator, and its names and units."
                )

    def _is_cheap(self, component: Component) -> bool:
        counted = self.plant.case.study.max_calls and component.can_be_called
        return not (component.is_dear or counted)

    def _may_part(self, found: Solution) -> bool:
        return not self.is_spent and bool(np.isinf(found.slack).any())

    def _last_models(
        self, flight: Flight, found: Found, x: Columns
    ) -> tuple[Columns, Array, Array]:
        """Their outputs at `x`, their parameters, and their largest relative noise."""
        y: Columns = {}
        parameters: list[Any] = []
        noise = np.zeros(len(flight))
        for component in self.simulators.components:
            interface, size = component.interface, len(component.interface.inputs)
            models = found.models.get(interface.name)
            if not models:
                y |= {name: np.full(len(flight), np.nan) for name in interface.outputs}
                width = size + len(interface.outputs) * interface.terms
                parameters.append(np.zeros((len(flight), width)))
                continue
            rows = stacked(x | flight.data, (*interface.inputs, *component.held))
            outputs = np.array([model(row) for model, row in zip(models, rows, strict=True)])
            y |= named(outputs, interface.outputs)
            parameters.append(
                [
                    packed(
                        m.inputs[:size], m.outputs, m.slopes[:, :size], m.hessians[:, :size, :size]
                    )
                    for m in models
                ]
            )
            floors = [self.plant.typical(name) / 100 for name in interface.outputs]
            relative = np.array([m.noise for m in models]) / np.maximum(np.abs(outputs), floors)
            if component.is_dear:
                noise = np.maximum(noise, relative.max(axis=1))
        return y, np.hstack(parameters), noise

    def _note_rounds(self, flight: Flight, calls: int) -> None:
        """The searches of one solve count as having run side by side."""
        last = {tuple(part.places): (part, rounds) for part, rounds in self._searches if rounds}
        if sum(len(part) for part, _ in last.values()) > len(flight):  # a group fell apart
            last = {places: search for places, search in last.items() if len(places) == 1}
        others = np.delete(self._burned, flight.places).sum()
        for k in range(max((len(rounds) for _, rounds in last.values()), default=0)):
            now = [(part, rounds[min(k, len(rounds) - 1)]) for part, rounds in last.values()]
            seconds = sum(one.objective * part.durations.mean() for part, one in now)
            self.history.append(
                Round(
                    others + seconds * self.plant.typical("fuel_flow"),
                    max(one.error for _, one in now),
                    max(one.radius for _, one in now),
                    calls + sum(one.calls for _, one in now),
                )
            )


def _lenient(found: Found, tolerance: float) -> nlp.Result:
    """A search that was cut short may still hold within the tolerance, which the replay decides."""
    result = found.result
    if result.status != "failed" or not result.violation <= tolerance / 3:
        return result
    cause = "max_calls stopped the search" if found.capped else "the search did not settle"
    message = f"Feasible to {result.violation:.1g} of the balances' sizes, but {cause}."
    return replace(result, status="feasible", message=message)
