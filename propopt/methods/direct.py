"""The built-in physics itself in the NLP."""

from dataclasses import replace

import casadi as ca
import numpy as np

from propopt import nlp
from propopt.methods.method import IPOPT, ROUGHLY, Algebraic
from propopt.methods.optimum import Solution
from propopt.methods.workspace import Workspace
from propopt.physics import Array, Scalar, Values, for_each_row
from propopt.plant import QUANTITIES, SURPLUS, Columns, Flight, Plant, digest, named, stacked


class Direct(Algebraic):
    """With `coarse`, it only suggests starts: its stack has few segments, nothing is verified, and
    the models that stand for supplied components are `size` times as large."""

    def __init__(
        self,
        plant: Plant,
        workspace: Workspace,
        solver: str = IPOPT,
        *,
        coarse: bool = False,
        size: float = 1.0,
        verify: bool = True,
    ) -> None:
        super().__init__(workspace, solver, verify=verify and not coarse)
        self._plant, self._size = plant, size
        physics = type(plant), digest(*plant.physics_key()), coarse
        self._models = workspace.keep(physics, lambda: plant.physics(coarse))
        self._sizes = {name: size if name in plant.supplied else 1.0 for name in self._models}
        self._unknowns = {
            name: [f"{name} unknown {k + 1} of {model.size}" for k in range(model.size)]
            for name, model in self._models.items()
        }
        self.key = physics, tuple(self._sizes.values())
        if coarse:
            self.group, self.from_afar = 1, ROUGHLY

    def components(self, problem: nlp.Problem, known: Values) -> Values:
        y: dict[str, Scalar] = {}
        for name, model in self._models.items():
            unknowns = [problem.variable(one, scale=1.0) for one in self._unknowns[name]]
            given = ca.vertcat(*self._given(name, known).values())
            residuals, outputs, _ = model.equations(ca.vertcat(*unknowns), given)
            outputs = dict(zip(model.outputs, ca.vertsplit(outputs), strict=True))
            y |= _resized(outputs, self._sizes[name])
            if model.size:
                problem.subject_to(residuals == 0, f"{name} balance", scale=1.0)
        return {name: y[name] for name in self._plant.outputs}

    def parameters(self, flight: Flight) -> Array:
        return np.empty((len(flight), 0))

    def outputs(self, flight: Flight, x: Columns) -> Columns:
        y: Columns = {}
        for name, model in self._models.items():
            unknowns = stacked(x, self._unknowns[name]).reshape(len(flight), model.size)
            given = np.broadcast_arrays(*self._given(name, x | flight.data).values())
            outputs = for_each_row(model.equations, unknowns, np.column_stack(given))[1]
            y |= _resized(named(outputs, model.outputs), self._sizes[name])
        return {name: y[name] for name in self._plant.outputs}

    def completed(self, flight: Flight, start: Columns) -> Columns:
        for name, model in self._models.items():
            if not start.keys() >= set(self._unknowns[name]):
                unknowns = model.solve(self._given(name, start | flight.data))[0]
                start = start | named(np.nan_to_num(unknowns), self._unknowns[name])
        return start

    def solve(
        self, flight: Flight, start: Columns, *, elastic: bool = False, near: bool = False
    ) -> Solution:
        found = super().solve(flight, self.completed(flight, start), elastic=elastic, near=near)
        # The equations have roots that are no state of an engine, such as a starved burner.
        y = self._simulated(found.x | flight.data)
        physical = np.isfinite(stacked(y, self._plant.outputs)).all(axis=1)
        return replace(found, slack=np.where(physical, found.slack, np.inf))

    def frozen(self, solution: Solution) -> Algebraic:
        return Direct(self._plant, self.workspace, verify=False)

    def guess(self, flight: Flight, shares: Array) -> Columns:
        data, size = flight.data, self._size

        def outputs(x: Columns) -> Columns:
            return _resized(self._simulated(_resized(x, size) | data), 1 / size)

        x = _resized(self._plant.guess(data, shares, outputs), size)
        return flight.clip(x | {SURPLUS: flight.likely_surplus})

    def _simulated(self, known: Columns) -> Columns:
        y: Columns = {}
        for name, model in self._models.items():
            y |= _resized(model(self._given(name, known)), self._sizes[name])
        return y

    def _given(self, component: str, known: Values) -> dict[str, Scalar]:
        known = {**self._plant.constants(), **known}
        inputs = {name: known[name] for name in self._models[component].inputs}
        return _resized(inputs, 1 / self._sizes[component])


def _resized(values: Values, size: float) -> dict[str, Scalar]:
    """Flows and powers go with an engine's size, and nothing else does."""
    if size == 1:
        return dict(values)
    return {
        name: value * size
        if name in QUANTITIES and QUANTITIES[name].unit in ("kg/s", "W")
        else value
        for name, value in values.items()
    }
