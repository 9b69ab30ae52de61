"""The mission as one plant has to fly it: data and bounds at each flight point."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from propopt.case import Battery, FlightPoint
from propopt.physics import CONDITIONS, Array
from propopt.plant.columns import Columns, Rows, taken
from propopt.plant.plant import Plant

# An engine at idle gives more than is asked. The power balance holds for the demand plus this.
SURPLUS = "surplus_power"
# Shares of the delivered power are formed, so it stays above this share of the engine's size.
_LEAST_POWER = 2e-3
_IDLE_POWER = 0.1


@dataclass(frozen=True, eq=False)
class Flight:
    """`data` holds the plant's own, the flight conditions, `duration`, the place `point` in the
    mission, the window of charge, and the prices of what a flight point minimises: its fuel, less
    a reward for the stack's share."""

    plant: Plant
    data: Columns
    lower: Columns
    upper: Columns
    battery: Battery | None  # which ties the points together; without it each stands alone

    @classmethod
    def of(cls, plant: Plant) -> Flight:
        mission, battery = plant.case.mission, plant.case.battery
        data = {
            **plant.data(),
            **{n: [getattr(point, n) for point in mission] for n in (*CONDITIONS, "duration")},
            "point": range(len(mission)),
            "min_state_of_charge": battery.min_charge,
            "max_state_of_charge": battery.max_charge,
            "fuel_price": 1.0,
            "share_price": 0.0,
        }
        columns = _spread(data, len(mission))
        least = np.maximum(_LEAST_POWER * plant.power - columns["required_power"], 0.0)
        bounds: dict[str, tuple[ArrayLike, ArrayLike]] = {
            **plant.bounds(),
            SURPLUS: (least, np.inf),
        }
        lower, upper = (
            _spread({name: ends[side] for name, ends in bounds.items()}, len(mission))
            for side in (0, 1)
        )
        return cls(plant, columns, lower, upper, plant.battery)

    def __len__(self) -> int:
        return len(self.durations)

    def __getitem__(self, rows: Rows) -> Flight:
        data, lower, upper = (taken(part, rows) for part in (self.data, self.lower, self.upper))
        return replace(self, data=data, lower=lower, upper=upper)

    @property
    def places(self) -> np.ndarray:
        """Of its points in the mission."""
        return self.data["point"].astype(int)

    @property
    def points(self) -> list[FlightPoint]:
        return [self.plant.case.mission[place] for place in self.places]

    @property
    def durations(self) -> Array:
        return self.data["duration"]

    @property
    def likely_surplus(self) -> Array:
        """A start on the side where shares of the delivered power are well defined."""
        return np.maximum(_IDLE_POWER * self.plant.power - self.data["required_power"], 0.0)

    def with_data(self, **changes: ArrayLike) -> Flight:
        return replace(self, data=self.data | _spread(changes, len(self)))

    def between(self, variable: str, low: ArrayLike, high: ArrayLike) -> Flight:
        lower, upper = (_spread({variable: end}, len(self)) for end in (low, high))
        return replace(self, lower=self.lower | lower, upper=self.upper | upper)

    def within(self, lower: Columns, upper: Columns) -> Flight:
        """The part of the bounds that lies in a box, or is nearest to it."""
        return replace(
            self, lower=self.lower | self.clip(lower), upper=self.upper | self.clip(upper)
        )

    def clip(self, x: Columns) -> Columns:
        return {
            name: np.minimum(np.maximum(values, self.lower[name]), self.upper[name])
            if name in self.lower
            else values
            for name, values in x.items()
        }

    def apart(self, battery_power: ArrayLike = 0.0) -> Flight:
        """With the battery's schedule held, so that each point stands alone."""
        if self.battery is None:
            return self
        held = self.between("battery_internal_power", battery_power, battery_power)
        return replace(held, battery=None)

    def state_of_charge(self, x: Columns) -> Array:
        """At the end of each point."""
        assert self.battery is not None
        drawn = np.cumsum(x["battery_internal_power"] * self.durations)
        return np.asarray(self.battery.max_charge - drawn / self.battery.capacity)


def _spread(values: Mapping[str, ArrayLike], count: int) -> Columns:
    return {name: np.full(count, value, dtype=float) for name, value in values.items()}
