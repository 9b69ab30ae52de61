"""Ideal mixtures of N2, O2, Ar, H2 and H2O, in absolute enthalpy.

Heat capacities are single fits over 200 to 2200 K to NASA's polynomials (McBride et al. 1993, as
shipped with Cantera): the originals have a kink at 1000 K that an optimiser would feel. Viscosity
and conductivity are fits to Cantera's GRI-Mech 3.0 transport data over 300 to 1800 K.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import casadi as ca

Scalar: TypeAlias = Any  # a float or a CasADi expression

R = 8.314462618
FARADAY = 96485.33212
ATMOSPHERE = 101325.0
_REFERENCE_TEMPERATURE = 298.15


@dataclass(frozen=True)
class Species:
    molar_mass: float  # kg/mol
    formation_enthalpy: float  # J/mol
    standard_entropy: float  # J/(mol K)
    heat_capacity: tuple[float, ...]  # cp / R in powers -1 to 5 of T / 1000 K
    viscosity: tuple[float, ...]  # its logarithm, in powers of log(T / 1000 K)
    conductivity: tuple[float, ...]  # likewise
    diffusion_volume: float  # Fuller's


# fmt: off
SPECIES = {
    "N2": Species(
        28.014e-3, 0.0, 191.60866,
        (-0.05586245, 4.296529, -3.891769, 7.906535, -6.34258, 2.350113, -0.3323786),
        (-10.0885, 0.65648, -0.02437), (-2.68262, 0.80802, 0.00811), 18.5),
    "O2": Species(
        31.998e-3, 0.0, 205.14830,
        (0.1071302, 2.566142, 1.991955, 0.6235473, -2.019008, 1.118164, -0.1961279),
        (-9.94461, 0.65958, -0.02891), (-2.61068, 0.80048, -0.04433), 16.3),
    "Ar": Species(
        39.95e-3, 0.0, 154.84578,
        (0.0, 2.5, 0.0, 0.0, 0.0, 0.0, 0.0),
        (-9.79616, 0.67039, -0.04252), (-3.13628, 0.67044, -0.04244), 16.2),
    "H2": Species(
        2.016e-3, 0.0, 130.68027,
        (-0.2110834, 4.872599, -3.140843, 3.008891, -0.8862187, -0.0542705, 0.04811234),
        (-10.83588, 0.64565, -0.00278), (-0.84395, 0.7587, 0.07), 6.12),
    "H2O": Species(
        18.015e-3, -241824.62, 188.82804,
        (0.04340219, 3.623051, 0.6896944, 0.7231375, 0.1666559, -0.3613132, 0.08564778),
        (-10.22806, 0.97884, -0.06066), (-2.15367, 1.26714, 0.01849), 13.1),
}
# fmt: on


def _polynomial(coefficients: Sequence[Scalar], x: Scalar) -> Scalar:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _enthalpy_curve(a: Sequence[Scalar], temperature: Scalar) -> Scalar:
    t = temperature / 1000
    powers = [coefficient / k for k, coefficient in enumerate(a[1:], start=1)]
    return 1000 * R * (a[0] * ca.log(t) + t * _polynomial(powers, t))


def _entropy_curve(a: Sequence[Scalar], temperature: Scalar) -> Scalar:
    t = temperature / 1000
    powers = [coefficient / k for k, coefficient in enumerate(a[2:], start=1)]
    return R * (-a[0] / t + a[1] * ca.log(t) + t * _polynomial(powers, t))


_ENTHALPY_OFFSET = {
    name: s.formation_enthalpy - _enthalpy_curve(s.heat_capacity, _REFERENCE_TEMPERATURE)
    for name, s in SPECIES.items()
}
_ENTROPY_OFFSET = {
    name: s.standard_entropy - _entropy_curve(s.heat_capacity, _REFERENCE_TEMPERATURE)
    for name, s in SPECIES.items()
}


@dataclass(frozen=True)
class Gas:
    """A flow of each species in mol/s. Enthalpy is thus in W, and heat capacity in W/K."""

    moles: Mapping[str, Scalar]

    def __add__(self, other: Gas) -> Gas:
        names = {**self.moles, **other.moles}
        return Gas({name: self.moles.get(name, 0) + other.moles.get(name, 0) for name in names})

    def times(self, factor: Scalar) -> Gas:
        return Gas({name: amount * factor for name, amount in self.moles.items()})

    def flowing(self, mass_flow: Scalar) -> Gas:
        """The same mixture at another mass flow."""
        return self.times(mass_flow / self.mass_flow)

    @cached_property
    def total(self) -> Scalar:
        return sum(self.moles.values())

    @cached_property
    def mass_flow(self) -> Scalar:
        return sum(amount * SPECIES[name].molar_mass for name, amount in self.moles.items())

    @property
    def gas_constant(self) -> Scalar:
        return R * self.total / self.mass_flow

    @cached_property
    def _coefficients(self) -> list[Scalar]:
        return [
            sum(amount * SPECIES[name].heat_capacity[k] for name, amount in self.moles.items())
            for k in range(7)
        ]

    def heat_capacity(self, temperature: Scalar) -> Scalar:
        t = temperature / 1000
        return R * _polynomial(self._coefficients, t) / t

    def enthalpy(self, temperature: Scalar) -> Scalar:
        offset = sum(amount * _ENTHALPY_OFFSET[name] for name, amount in self.moles.items())
        return offset + _enthalpy_curve(self._coefficients, temperature)

    def entropy(self, temperature: Scalar) -> Scalar:
        """At 1 atm and without the entropy of mixing, which no adiabatic step changes."""
        offset = sum(amount * _ENTROPY_OFFSET[name] for name, amount in self.moles.items())
        return offset + _entropy_curve(self._coefficients, temperature)

    def temperature(self, enthalpy: Scalar, near: Scalar) -> Scalar:
        """Three Newton steps leave about 1e-6 K from a guess that is 600 K off."""
        for _ in range(3):
            near = near + (enthalpy - self.enthalpy(near)) / self.heat_capacity(near)
        return near

    def transport(self, temperature: Scalar) -> tuple[Scalar, Scalar]:
        """Viscosity by Wilke's rule, and conductivity by Mathur, Tondon and Saxena's."""
        log_t = ca.log(temperature / 1000)
        x = {name: amount / self.total for name, amount in self.moles.items()}
        mu = {name: ca.exp(_polynomial(SPECIES[name].viscosity, log_t)) for name in x}
        k = {name: ca.exp(_polynomial(SPECIES[name].conductivity, log_t)) for name in x}

        def interaction(i: str, j: str) -> Scalar:
            masses = SPECIES[i].molar_mass / SPECIES[j].molar_mass
            return (1 + ca.sqrt(mu[i] / mu[j]) / masses**0.25) ** 2 / (8 * (1 + masses)) ** 0.5

        viscosity = sum(x[i] * mu[i] / sum(x[j] * interaction(i, j) for j in x) for i in x)
        conductivity = (sum(x[i] * k[i] for i in x) + 1 / sum(x[i] / k[i] for i in x)) / 2
        return viscosity, conductivity


AIR = Gas({"N2": 0.78084, "O2": 0.20946, "Ar": 0.0097})  # argon stands in for the trace gases
HYDROGEN = Gas({"H2": 1.0})
STEAM = Gas({"H2O": 1.0})
COMBUSTION = Gas({"H2": -1.0, "O2": -0.5, "H2O": 1.0})  # the change for one mole burned
HEATING_VALUE = -COMBUSTION.enthalpy(_REFERENCE_TEMPERATURE) / HYDROGEN.mass_flow


def anode_gas(hydrogen: Scalar, steam: Scalar) -> Gas:
    return HYDROGEN.flowing(hydrogen) + STEAM.flowing(steam)


def depleted_air(mass_flow: Scalar, steam: Scalar) -> Gas:
    """Air that has given up the oxygen which went into `steam`."""
    oxygen = Gas({"O2": 0.5 * steam / STEAM.mass_flow})
    return AIR.flowing(mass_flow + oxygen.mass_flow) + oxygen.times(-1)


def binary_diffusivity(first: str, second: str, temperature: Scalar, pressure: Scalar) -> Scalar:
    """Fuller's correlation, in m2/s."""
    a, b = SPECIES[first], SPECIES[second]
    grams = 2000 / (1 / a.molar_mass + 1 / b.molar_mass)
    size = (a.diffusion_volume ** (1 / 3) + b.diffusion_volume ** (1 / 3)) ** 2
    return 1.43e-2 / (grams**0.5 * size) * temperature**1.75 / pressure


@dataclass(frozen=True)
class Stream:
    """A gas flow at a total temperature and pressure."""

    gas: Gas
    temperature: Scalar
    pressure: Scalar

    @cached_property
    def enthalpy(self) -> Scalar:
        return self.gas.enthalpy(self.temperature)

    @property
    def corrected_flow(self) -> Scalar:
        """m sqrt(R T) / p, which has the unit of an area."""
        gas = self.gas
        return gas.mass_flow * ca.sqrt(gas.gas_constant * self.temperature) / self.pressure

    def part(self, share: Scalar) -> Stream:
        return replace(self, gas=self.gas.times(share))

    def with_enthalpy(self, enthalpy: Scalar) -> Stream:
        return replace(self, temperature=self.gas.temperature(enthalpy, self.temperature))

    def isentropic(self, pressure_ratio: Scalar) -> Stream:
        gas, temperature = self.gas, self.temperature
        entropy = gas.entropy(temperature) + R * gas.total * ca.log(pressure_ratio)
        for _ in range(3):  # Newton's method in log T, where entropy is nearly linear
            gap = entropy - gas.entropy(temperature)
            temperature = temperature * ca.exp(gap / gas.heat_capacity(temperature))
        return Stream(gas, temperature, self.pressure * pressure_ratio)
