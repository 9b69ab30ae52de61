"""A plant in its aircraft: its sizes, what they weigh, and the power that is then needed."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping

import numpy as np

from propopt.physics import (
    Array,
    Engine,
    Scalar,
    Values,
    fuel_masses,
    induced_power,
    squared_weight_rise,
    turbine_mass,
)
from propopt.plant.plant import Plant


class Installed(Plant):
    """The methods that take `sizes` also serve where those are unknowns."""

    fuel_flows: tuple[str, ...]  # the variables that add up to the hydrogen from the tank

    @abstractmethod
    def engine(self) -> Engine:
        """The built-in engine, at the case's sizes."""

    def dimensions(self) -> dict[str, float]:
        """All that `propopt size` varies, by name."""
        return dict(self.engine().sizes)

    @abstractmethod
    def hardware(self, sizes: Values) -> dict[str, Scalar]:
        """The mass of each part but the tank."""

    def ratings(self, sizes: Values) -> Mapping[str, Scalar]:
        """The entries of `data` that follow from the sizes."""
        return {}

    def masses(self) -> dict[str, float]:
        return self.hardware(self.dimensions()) | fuel_masses(self.case.masses, self._carried[0])

    def added_mass(self) -> float:
        """Of one engine, beyond the plain turbine's. In the paper only a battery has mass."""
        if self.case.masses.counted:
            return float(self.added_mass_at(self.dimensions(), self._carried[0] - self._carried[1]))
        return self.battery.capacity / self.battery.energy_density if self.battery else 0.0

    def added_mass_at(self, sizes: Values, more_hydrogen: Scalar) -> Scalar:
        """The datum is the plain turbine of the design point, with the tank that it needs."""
        design, masses = self.case.design, self.case.masses
        parts = self.hardware(sizes) | fuel_masses(masses, more_hydrogen)
        return sum(parts.values()) - turbine_mass(masses, design.power + design.aux_power)

    def more_hydrogen(self, burned: Scalar) -> Scalar:
        """What is carried beyond the plain turbine's, where the mission burns this much."""
        own, plain = self.case.masses.hydrogen, self.case.masses.plain_hydrogen
        return 0.0 if plain is None else (burned if own is None else own) - plain

    def payload(self) -> float:
        """What is left of it, if the aircraft may take off no heavier than with plain turbines."""
        return self.case.aircraft.payload - self.case.aircraft.engines * self.added_mass()

    def payload_conflict(self) -> str:
        """Why the plant is too heavy, if it is."""
        least = self.case.limits.min_payload
        if least is None or not self.case.masses.counted or self.payload() >= least:
            return ""
        return (
            f"The plant adds {self.added_mass():.0f} kg an engine, which leaves "
            f"{self.payload():.0f} kg of payload. Held by limits.min_payload ({least:g} kg)."
        )

    def induced_powers(self) -> Array:
        return np.array([induced_power(self.case.aircraft, point) for point in self.case.mission])

    def propeller_powers(self) -> Array:
        powers = np.array([point.power for point in self.case.mission])
        rise = squared_weight_rise(self.case.aircraft, self.added_mass())
        return powers + rise * self.induced_powers() if rise else powers

    @property
    def _carried(self) -> tuple[float, float]:
        """This engine's hydrogen and the plain turbine's. Until both are known they are alike."""
        own, plain = self.case.masses.hydrogen, self.case.masses.plain_hydrogen
        known = [mass for mass in (own, plain) if mass is not None] or [0.0]
        return known[0], known[-1]
