"""What every method returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from propopt.physics import Array, Scalar
from propopt.plant import Columns, Flight, Rows, joined, merged, taken

FEASIBLE = 1e-6


class NoAnswer(Exception):
    """The input is sound, but the work cannot go on. The message says why."""


def cost(fuel_flow: Scalar, x: Mapping[str, Scalar], data: Mapping[str, Scalar]) -> Scalar:
    """What a flight point minimises; `fuel_flow` and the result are in typical fuel flows."""
    return data["fuel_price"] * fuel_flow - data["share_price"] * x.get("hybridization", 0.0)


@dataclass(frozen=True)
class Solution:
    """One entry for each flight point. A price is in its `cost`, for one unit of the quantity."""

    x: Columns  # the plant's variables, and the physics' own unknowns if it was in the problem
    y: Columns  # the components' outputs, as the problem had them
    fuel_flow: Array
    prices: Columns  # by relation
    bound_prices: Columns  # by variable, and of the state of charge; positive at an upper bound
    slack: Array  # the largest, or infinity where the solver did not reach the equations
    verified: np.ndarray
    remarks: np.ndarray  # why a point is not verified
    models: Array  # the parameters of the quadratics that stood for the components, if any did
    noise: Array  # the largest deviation of an output, relative to it
    edges: np.ndarray  # a tuple of those beyond which a simulator fails, if they hold it back

    def __getitem__(self, rows: Rows) -> Solution:
        parts: list[Any] = [taken(p, rows) if isinstance(p, dict) else p[rows] for p in self._parts]
        return Solution(*parts)

    @property
    def feasible(self) -> np.ndarray:
        return self.slack <= FEASIBLE

    @property
    def optimal(self) -> np.ndarray:
        return np.asarray(self.feasible & self.verified)

    def replacing(self, rows: Rows, other: Solution) -> Solution:
        def part(ours: Any, theirs: Any) -> Any:
            if isinstance(ours, dict):
                return merged(ours, rows, theirs)
            return merged({"": ours}, rows, {"": theirs})[""]

        return Solution(*map(part, self._parts, other._parts))

    def improved(self, flight: Flight, rows: np.ndarray, other: Solution, by: float) -> Solution:
        """With `other`, a solution for these rows, wherever it ranks better by this much."""
        gain = self[rows].ranks(flight[rows]) - other.ranks(flight[rows])
        if flight.battery is not None:  # its points stand or fall together
            gain[:] = np.average(gain, weights=flight.durations)
        proof = other.verified & ~self.verified[rows]
        better = gain > np.where(proof, -by, by)
        return self.replacing(rows[better], other[better])

    def ranks(self, flight: Flight) -> Array:
        """Lower is better: any feasible point beats any other, and those go by their slack."""
        cheapness = cost(self.fuel_flow / flight.plant.typical("fuel_flow"), self.x, flight.data)
        return np.where(self.feasible, cheapness, 1e3 * (1 + np.minimum(self.slack, 1e6)))

    @staticmethod
    def join(solutions: Sequence[Solution]) -> Solution:
        if len(solutions) == 1:
            return solutions[0]
        groups = zip(*(solution._parts for solution in solutions), strict=True)
        parts: list[Any] = [
            joined(g) if isinstance(g[0], dict) else np.concatenate(g) for g in groups
        ]
        return Solution(*parts)

    @property
    def _parts(self) -> list[Any]:
        return [getattr(self, field.name) for field in fields(self)]
