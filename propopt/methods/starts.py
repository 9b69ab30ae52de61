"""Starts for every method: the optima of a coarse copy of the built-in physics."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from propopt.case import Limits
from propopt.methods.direct import Direct
from propopt.methods.optimum import Solution
from propopt.methods.workspace import Workspace
from propopt.physics import Array
from propopt.plant import QUANTITIES, Columns, Flight, Plant, digest, stacked

_RESCUES = 3  # more guesses for a point that none has made feasible, as a multiple of the usual
_FIRST_SHARES = 0.5, 0.9, 0.4, 0.5
_MIDDLE_SHARES = 0.6, 0.5, 0.3, 0.5
_POINTS_A_PHASE = 3  # on average, from which a mission counts as long
_TIE = 1e-8  # goes to the earlier solution, so that rounding does not pick the answer
# Flight points are alike within these differences; that of power is in its logarithm.
_ALIKE = {"required_power": 0.1, "altitude": 1000.0, "mach": 0.1, "isa_deviation": 15.0}
# The limits at which a simulator is likely to fail.
_RANGED = {"stack_inlet_temperature", "cell_voltage", "bleed_fraction", "lpc_vane", "hpc_vane"}
_CAPPED = {"max_stack_temperature_rise", "max_fuel_utilisation"}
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
        if "stack" not in self._plant.supplied:
            return self._optima(flight, size)
        # The case's temperatures suit the supplied stack. The built-in one would be all but shut
        # down in a cool one's, so it runs in its own, and its state is then moved.
        usual, inlet = Limits(), "stack_inlet_temperature"
        low = np.minimum(flight.lower[inlet], usual.min_stack_inlet_temperature)
        high = np.maximum(flight.upper[inlet], usual.max_stack_inlet_temperature)
        moved = []
        for found in self._optima(flight.between(inlet, low, high), size):
            x = flight.clip(found.x)
            outlet = x["stack_outlet_temperature"] + x[inlet] - found.x[inlet]
            moved.append(replace(found, x=x | {"stack_outlet_temperature": outlet}))
        return moved

    def _optima(self, flight: Flight, size: float | None) -> list[Solution]:
        physics, study = self._physics(size), self._study
        numbers = [
            stacked(part, part).tobytes() for part in (flight.data, flight.lower, flight.upper)
        ]
        key = Starts, physics.key, digest(numbers, flight.battery, study.starts, study.seed)
        if flight.battery is None:
            return self._workspace.keep(key, lambda: self._each_point(physics, flight))
        return self._workspace.keep(
            key,
            lambda: (
                self._from_phases(physics, flight, size)
                or self._with_battery(physics, flight, self._optima(flight.apart(), size)[0])
            ),
        )

    def milder(self, flight: Flight, x: Columns, share: float) -> Solution:
        """The optimum at the battery's power in `x`, with each limit drawn in by this share."""
        flight = flight.apart(x.get("battery_internal_power", 0.0))
        for name in flight.lower.keys() & _RANGED:
            low, high = flight.lower[name], flight.upper[name]
            flight = flight.between(name, low + share * (high - low), high - share * (high - low))
        caps = {name: flight.data[name] * (1 - share) for name in flight.data.keys() & _CAPPED}
        return self.optima(flight.with_data(**caps))[0]

    def others(self, flight: Flight) -> Iterator[Columns]:
        """For where the built-in optimum leads nowhere: other sizes, then mere guesses."""
        for size in self._plant.sizes[1:]:
            yield self.optima(flight, size)[0].x
        for shares in np.array(_MIDDLE_SHARES), *self._shares[1 : max(self._study.starts, 2)]:
            yield self._physics(None).guess(flight, shares)

    def _physics(self, size: float | None) -> Direct:
        return Direct(self._plant, self._workspace, coarse=True, size=size or self._plant.sizes[0])

    def _each_point(self, physics: Direct, flight: Flight) -> list[Solution]:
        """Points that are much like an earlier one only follow its optimum."""
        leaders = _leaders(flight)
        rows, followed = np.unique(leaders, return_inverse=True)
        found = [one[followed] for one in self._from_guesses(physics, flight[rows])]
        if (others := np.setdiff1d(np.arange(len(flight)), rows)).size:
            moved = physics.solve(flight[others], found[0][others].x, elastic=True, near=True)
            if (lost := np.flatnonzero(~moved.feasible & found[0].feasible[others])).size:
                moved = moved.replacing(lost, self._from_guesses(physics, flight[others[lost]])[0])
            found = [one.replacing(others, moved) for one in found]
        return found

    def _from_guesses(self, physics: Direct, flight: Flight) -> list[Solution]:
        def search(part: Flight, shares: Array) -> Solution:
            return physics.solve(part, physics.guess(part, shares), elastic=True)

        found = [search(flight, shares) for shares in self._shares[: self._study.starts]]
        best = _best_of(flight, found)
        for shares in self._shares[self._study.starts :]:
            if not (rows := np.flatnonzero(~best.feasible)).size:
                break
            best = best.improved(flight, rows, search(flight[rows], shares), _TIE)
        return [best, *found]

    def _from_phases(self, physics: Direct, flight: Flight, size: float | None) -> list[Solution]:
        """A long mission starts from a short one, in which like points in a row are one phase.

        The iterations of a solve grow with the points that a battery ties, so only one is made.
        """
        begins = np.diff(_leaders(flight), prepend=-1) != 0
        firsts = np.flatnonzero(begins)
        if len(flight) < _POINTS_A_PHASE * firsts.size:
            return []
        phases = flight[firsts].with_data(duration=np.add.reduceat(flight.durations, firsts))
        rough = self._optima(phases, size)[0][np.cumsum(begins) - 1]
        held = flight.apart(rough.x["battery_internal_power"])
        moved = physics.solve(held, rough.x, elastic=True, near=True)
        lost = np.isinf(moved.slack)
        found = physics.solve(flight, moved.replacing(lost, rough[lost]).x, elastic=True)
        return [found] if found.feasible.all() else []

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


def _leaders(flight: Flight) -> np.ndarray:
    """For each point, the first that is much like it."""
    data = flight.data | {
        "required_power": np.log(flight.data["required_power"] + flight.likely_surplus)
    }
    places = stacked(data, _ALIKE) / list(_ALIKE.values())
    leaders, heads = np.arange(len(flight)), [0]
    for row in range(1, len(flight)):
        gaps = np.abs(places[heads] - places[row]).max(axis=1)
        if gaps.min() < 1:
            leaders[row] = heads[gaps.argmin()]
        else:
            heads.append(row)
    return leaders


def _best_of(flight: Flight, found: list[Solution]) -> Solution:
    best, *others = found
    for other in others:
        best = best.improved(flight, np.arange(len(flight)), other, _TIE)
    return best
