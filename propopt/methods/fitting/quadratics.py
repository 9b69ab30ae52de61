"""Quadratic models as parameters of a problem, so that a new fit rebuilds nothing."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from propopt import nlp
from propopt.methods.method import IPOPT, Algebraic
from propopt.methods.optimum import Solution
from propopt.methods.workspace import Workspace
from propopt.physics import Array, Scalar, Values, for_each_row
from propopt.plant import Columns, Flight, Interface, Plant, named, stacked


def packed(centre: Array, values: Array, slopes: Array, hessians: Array) -> Array:
    """One component's outputs to second order about `centre`; the first axis is the output."""
    first, second = np.triu_indices(len(centre))
    products = hessians[:, first, second] * np.where(first == second, 0.5, 1.0)
    return np.concatenate([centre, np.column_stack([values, slopes, products]).ravel()])


def _size(interfaces: Sequence[Interface]) -> int:
    return sum(len(one.inputs) + len(one.outputs) * one.terms for one in interfaces)


def _unpacked(interfaces: Sequence[Interface], numbers: ca.SX, x: Values) -> dict[str, Scalar]:
    outputs: dict[str, Scalar] = {}
    for interface in interfaces:
        edges = [0, len(interface.inputs), _size([interface]), numbers.numel()]
        centre, coefficients, numbers = ca.vertsplit(numbers, edges)
        offsets = ca.vertsplit(ca.vertcat(*(x[name] for name in interface.inputs)) - centre)
        pairs = zip(*np.triu_indices(len(offsets)), strict=True)
        terms = ca.vertcat(1, *offsets, *(offsets[i] * offsets[j] for i, j in pairs))
        values = coefficients.reshape((interface.terms, -1)).T @ terms
        outputs |= dict(zip(interface.outputs, ca.vertsplit(values), strict=True))
    return outputs


class OnQuadratics(Algebraic):
    """The plant on fixed quadratics, each trusted within a box.

    `models` and the boxes have a row for each place in the mission.
    """

    def __init__(
        self,
        plant: Plant,
        workspace: Workspace,
        models: Array,
        box: tuple[Columns, Columns] = ({}, {}),
        solver: str = IPOPT,
        *,
        verify: bool = True,
    ) -> None:
        super().__init__(workspace, solver, verify=verify)
        self._plant, self._models, self.box = plant, models, box
        self._function = workspace.keep((OnQuadratics, plant.structure), self._compiled)

    def components(self, problem: nlp.Problem, known: Values) -> Values:
        numbers = problem.parameter("models", np.zeros(_size(self._plant.interfaces)))
        return _unpacked(self._plant.interfaces, numbers, known)

    def parameters(self, flight: Flight) -> Array:
        return self._models[flight.places]

    def domain(self, flight: Flight) -> Flight:
        return flight.within(*({n: v[flight.places] for n, v in end.items()} for end in self.box))

    def outputs(self, flight: Flight, x: Columns) -> Columns:
        return named(self._evaluated(flight, x)[0], self._plant.outputs)

    def frozen(self, solution: Solution) -> Algebraic:
        return OnQuadratics(self._plant, self.workspace, self._models, verify=False)

    def slopes(self, flight: Flight, x: Columns) -> Array:
        """Each point's Jacobian of the outputs in the plant's variables."""
        return self._evaluated(flight, x)[1].reshape(len(flight), len(self._plant.outputs), -1)

    def _evaluated(self, flight: Flight, x: Columns) -> list[Array]:
        rows = stacked(x, self._plant.variables)
        return for_each_row(self._function, rows, self.parameters(flight))

    def _compiled(self) -> ca.Function:
        plant = self._plant
        x = ca.SX.sym("x", len(plant.variables))
        numbers = ca.SX.sym("models", _size(plant.interfaces))
        known = dict(zip(plant.variables, ca.vertsplit(x), strict=True))
        y = ca.vertcat(*_unpacked(plant.interfaces, numbers, known).values())
        return ca.Function("quadratics", [x, numbers], [y, ca.densify(ca.jacobian(y, x).T)])
