"""Starts for every method: the optima of a coarse copy of the built-in physics."""

from collections.abc import Iterator

import numpy as np

from propopt.methods.direct import Direct
from propopt.methods.optimum import Solution
from propopt.methods.workspace import Workspace
from propopt.physics.balances import Array
from propopt.plant.columns import Columns, stacked
from propopt.plant.components.base import digest
from propopt.plant.flight import Flight
from propopt.plant.plant import Plant
from propopt.plant.quantities import QUANTITIES

_RESCUES = 3  # more guesses for a point that none has made feasible, as a multiple of the usual
_FIRST_SHARES = 0.5, 0.9, 0.4, 0.5
_MIDDLE_SHARES = 0.6, 0.5, 0.3, 0.5
_TIE = 1e-8  # goes to the earlier solution, so that rounding does not pick the answer
# What counts as a long step, where a share of the value itself would make no sense.
_ABSOLUTE_SPANS = {"K": 200.0, "V": 0.15, "degree": 25.0}


def spans(x: Columns) -> Columns:
    """For each quantity, the length on which the components' behaviour changes."""
    # What is left of the hydrogen swings more than the feed does.
    shares = {"return_hydrogen": 1.5, "total_hydrogen": 0.8}
    return {
        name: np.full(np.shape(values), _ABSOLUTE_SPANS[QUANTITIES[name].unit])
        if QUANTITIES[name].unit in _ABSOLUTE_SPANS
        else np.maximum(shares.get(name, 1.0) * np.abs(values), 1e-9)
        for name, values in x.items()
        if name in QUANTITIES
    }


def distance(plant: Plant, x: Columns, other: Columns) -> Array:
    """At each point, the longest step between the components' inputs, in spans."""
    names = [name for interface in plant.interfaces for name in interface.inputs]
    steps = (stacked(x, names) - stacked(other, names)) / stacked(spans(other), names)
    return np.asarray(np.abs(steps).max(axis=1))


class Starts:
    """IPOPT makes these, whichever solver then makes the answer."""

    def __init__(self, plant: Plant, workspace: Workspace) -> None:
        self._plant, self._workspace, self._study = plant, workspace, plant.case.study
        draws = np.random.default_rng(self._study.seed).random
        self._shares = np.vstack(
            [_FIRST_SHARES, draws((self._study.starts * (1 + _RESCUES), 4))[1:]]
        )

    def optima(self, flight: Flight, size: float | None = None) -> list[Solution]:
        """The best that was found, and then what each search reached."""
        physics, study = self._physics(size), self._study
        numbers = [
            stacked(part, part).tobytes() for part in (flight.data, flight.lower, flight.upper)
        ]
        key = Starts, physics.key, digest(numbers, flight.battery, study.starts, study.seed)
        if flight.battery is None:
            return self._workspace.keep(key, lambda: self._each_point(physics, flight))
        idle = self.optima(flight.apart(), size)[0]
        return self._workspace.keep(key, lambda: self._with_battery(physics, flight, idle))

    def others(self, flight: Flight) -> Iterator[Columns]:
        """For where the built-in optimum leads nowhere: other sizes, then mere guesses."""
        for size in self._plant.sizes[1:]:
            yield self.optima(flight, size)[0].x
        for shares in np.array(_MIDDLE_SHARES), *self._shares[1 : max(self._study.starts, 2)]:
            yield self._physics(None).guess(flight, shares)

    def _physics(self, size: float | None) -> Direct:
        return Direct(self._plant, self._workspace, coarse=True, size=size or self._plant.sizes[0])

    def _each_point(self, physics: Direct, flight: Flight) -> list[Solution]:
        def search(part: Flight, shares: Array) -> Solution:
            return physics.solve(part, physics.guess(part, shares), elastic=True)

        found = [search(flight, shares) for shares in self._shares[: self._study.starts]]
        best = _best_of(flight, found)
        for shares in self._shares[self._study.starts :]:
            if not (rows := np.flatnonzero(~best.feasible)).size:
                break
            best = best.improved(flight, rows, search(flight[rows], shares), _TIE)
        return [best, *found]

    def _with_battery(self, physics: Direct, flight: Flight, idle: Solution) -> list[Solution]:
        """From the optimum with an idle battery, and from random schedules.

        Near idle, fuel is concave in power, so where the energy goes has local optima of its own.
        """
        starts, name = [idle.x], "battery_internal_power"
        shape = self._study.starts - 1, len(flight)
        for shares in np.random.default_rng(self._study.seed).uniform(-0.3, 0.3, shape):
            schedule = flight.clip({name: shares * flight.data["required_power"]})[name]
            moved = physics.solve(flight.apart(schedule), idle.x, elastic=True)
            lost = np.isinf(moved.slack)
            starts.append(moved.replacing(lost, idle[lost]).x)
        found = [physics.solve(flight, x, elastic=True) for x in starts]
        return [_best_of(flight, found), *found]


def _best_of(flight: Flight, found: list[Solution]) -> Solution:
    best, *others = found
    for other in others:
        best = best.improved(flight, np.arange(len(flight)), other, _TIE)
    return best
