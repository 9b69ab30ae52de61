"""Quadratic component models as data, so that a new fit never rebuilds a problem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np

from propopt.physics.balances import Array
from propopt.physics.gas import Scalar
from propopt.plant.quantities import INTERFACES, OUTPUTS, VARIABLES, Interface

if TYPE_CHECKING:
    import surrogatekit as sk


@cache
def _pairs(inputs: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(inputs)


def terms(offsets: Array) -> Array:
    """The linear and quadratic terms of each row."""
    first, second = _pairs(offsets.shape[-1])
    return np.concatenate([offsets, offsets[..., first] * offsets[..., second]], axis=-1)


@dataclass(frozen=True)
class Quadratic:
    """y = value + terms(x - centre) @ coefficients, for every output of one component."""

    centre: Array
    value: Array
    coefficients: Array  # terms by outputs

    @classmethod
    def of(cls, model: sk.Model, interface: Interface) -> Quadratic:
        centre = np.array([np.mean(model.bounds[name]) for name in interface.inputs])
        first, second = _pairs(len(centre))
        values, columns = [], []
        for output in interface.outputs:
            matrix, vector, constant = model.coefficients(output)
            values.append(centre @ matrix @ centre + vector @ centre + constant)
            curvature = matrix[first, second] * np.where(first == second, 1, 2)
            columns.append(np.concatenate([vector + 2 * matrix @ centre, curvature]))
        return cls(centre, np.array(values), np.column_stack(columns))

    def __call__(self, x: Array) -> Array:
        return self.value + terms(x - self.centre) @ self.coefficients

    def about(self, centre: Array) -> Quadratic:
        """The same function, written around another point."""
        inputs, shift = len(centre), centre - self.centre
        first, second = _pairs(inputs)
        coefficients, curvature = self.coefficients.copy(), self.coefficients[inputs:]
        np.add.at(coefficients, first, curvature * shift[second, None])
        np.add.at(coefficients, second, curvature * shift[first, None])
        return Quadratic(centre, self(centre), coefficients)


Models = Sequence[Quadratic]  # one for each of INTERFACES


def predictions(models: Sequence[Models], x: Array) -> Array:
    """OUTPUTS for each flight point, from its models and its row of variables."""
    y = np.empty((len(x), len(OUTPUTS)))
    for row, of_point in enumerate(models):
        for model, interface in zip(of_point, INTERFACES, strict=True):
            y[row, interface.output_columns] = model(x[row, interface.input_columns])
    return y


def output_slopes(models: Models, x: Array) -> Array:
    """The Jacobian of one flight point's outputs in its variables."""
    slopes = np.zeros((len(OUTPUTS), len(VARIABLES)))
    for model, interface in zip(models, INTERFACES, strict=True):
        linear = model.about(x[interface.input_columns]).coefficients[: len(interface.inputs)]
        slopes[np.ix_(interface.output_columns, interface.input_columns)] = linear.T
    return slopes


def packed(models: Models) -> Array:
    """The numbers that `unpacked` reads."""
    return np.concatenate(
        [part for m in models for part in (m.centre, m.value, m.coefficients.ravel())]
    )


PACKED_SIZE = sum(len(i.inputs) + len(i.outputs) * i.terms for i in INTERFACES)


def unpacked(numbers: ca.SX, x: dict[str, Scalar]) -> dict[str, Scalar]:
    """One flight point's outputs, on symbols."""
    outputs: dict[str, Scalar] = {}
    for interface in INTERFACES:
        inputs, count = len(interface.inputs), len(interface.outputs)
        edges = [0, inputs, inputs + count, inputs + count * interface.terms, numbers.numel()]
        centre, value, coefficients, numbers = ca.vertsplit(numbers, edges)
        offsets = ca.vertsplit(ca.vertcat(*(x[name] for name in interface.inputs)) - centre)
        products = [offsets[i] * offsets[j] for i, j in zip(*_pairs(inputs), strict=True)]
        values = value + coefficients.reshape((count, -1)) @ ca.vertcat(*offsets, *products)
        outputs |= dict(zip(interface.outputs, ca.vertsplit(values), strict=True))
    return outputs
