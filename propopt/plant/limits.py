"""The limits that a case can relax, and so the ones that results price."""

from dataclasses import dataclass

import numpy as np

from propopt.physics import Array
from propopt.plant.coupling import LIMITED, LIMITED_ON_REQUEST
from propopt.plant.flight import Flight
from propopt.plant.quantities import QUANTITIES

_STEPS = {"K": 1.0, "1": 1e-3, "V": 1e-3, "degree": 0.1, "A/m2": 100.0, "W/kg": 10.0}


@dataclass(frozen=True)
class Limit:
    """A variable's bound, or else the datum "<side>_<quantity>" of a flight."""

    side: str  # "min" or "max"
    quantity: str

    @property
    def name(self) -> str:
        label = "state of charge" if self.on_charge else QUANTITIES[self.quantity].label
        return f"{self.side} {label}"

    @property
    def on_charge(self) -> bool:
        return self.quantity == "state_of_charge"

    @property
    def step(self) -> float:
        """The relaxation whose worth is given; its sign is the limit's side."""
        return _STEPS[QUANTITIES[self.quantity].unit] * (1 if self.side == "max" else -1)

    def is_bound(self, flight: Flight) -> bool:
        return self._key not in flight.data and self.quantity in flight.lower

    def applies(self, flight: Flight) -> bool:
        if self.on_charge:
            return flight.battery is not None
        return self._key in flight.data or self.quantity in flight.lower

    def values(self, flight: Flight) -> Array:
        if self.is_bound(flight):
            return (flight.upper if self.side == "max" else flight.lower)[self.quantity]
        return flight.data[self._key]

    def excess(self, flight: Flight, values: Array) -> Array:
        """By how much each point's value breaks this limit, relative to it; 0 where it holds."""
        bounds = self.values(flight)
        beyond = np.maximum((values - bounds) * np.sign(self.step), 0)
        return np.asarray(beyond / np.maximum(np.abs(bounds), 0.1))

    def relaxed(self, flight: Flight, steps: Array) -> Flight:
        """By this many steps at each point."""
        moved = self.values(flight) + steps * self.step
        if not self.is_bound(flight):
            return flight.with_data(**{self._key: moved})
        if self.side == "max":
            return flight.between(self.quantity, flight.lower[self.quantity], moved)
        return flight.between(self.quantity, moved, flight.upper[self.quantity])

    def with_unit(self, value: float) -> str:
        return f"{value:.4g} {QUANTITIES[self.quantity].unit}".removesuffix(" 1")

    @property
    def _key(self) -> str:
        return f"{self.side}_{self.quantity}"


_RANGED = ("stack_inlet_temperature", "cell_voltage", "bleed_fraction", "lpc_vane", "hpc_vane")
LIMITS = (
    *(Limit("max", name) for name in (*LIMITED, "air_bypass", "hydrogen_bypass")),
    *(Limit(side, name) for name in (*_RANGED, "state_of_charge") for side in ("min", "max")),
    *(Limit("max", name) for name in LIMITED_ON_REQUEST),
)
