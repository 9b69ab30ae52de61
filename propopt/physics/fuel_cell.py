"""A one-dimensional co-flow solid oxide stack at uniform voltage.

The unknowns are the shares of the hydrogen that has reacted by the end of each segment. In every
segment the energy balance gives the temperature, and the losses have to bring the Nernst voltage
down to the cell's. Both hold at the segment's middle: dry hydrogen has no Nernst voltage.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import casadi as ca

from propopt.case import Stack
from propopt.physics.balances import Balances, State, Values
from propopt.physics.gas import (
    AIR,
    ATMOSPHERE,
    COMBUSTION,
    FARADAY,
    HYDROGEN,
    SPECIES,
    Gas,
    R,
    Scalar,
    binary_diffusivity,
)

STACK_INPUTS = (
    "stack_pressure",
    "stack_inlet_temperature",
    "cell_voltage",
    "stack_hydrogen",
    "stack_air",
)

# The largest of the segments' currents has a kink where two are equal. A norm of this order has
# none, and is at most 1.3 % higher with 12 segments.
_PEAK_ORDER = 200

_ANODE_CHANGE = Gas({"H2": -1.0, "H2O": 1.0})
_CATHODE_CHANGE = Gas({"O2": -0.5})


def standard_potential(temperature: Scalar) -> Scalar:
    gibbs = COMBUSTION.enthalpy(temperature) - temperature * COMBUSTION.entropy(temperature)
    return -gibbs / (2 * FARADAY)


def overpotential(current_ratio: Scalar, transfer: float) -> Scalar:
    """Butler-Volmer, j / j0 = exp(a x) - exp((a - 1) x), solved for x = 2 F eta / RT."""
    x = ca.asinh(current_ratio / 2) / transfer
    for _ in range(3):
        forward, backward = ca.exp(transfer * x), ca.exp((transfer - 1) * x)
        x -= (forward - backward - current_ratio) / (transfer * forward + (1 - transfer) * backward)
    return x


def local_voltage(
    cell: Stack, fuel: Gas, air: Gas, temperature: Scalar, pressure: Scalar, current: Scalar
) -> Scalar:
    """The voltage at which a spot of the cell carries `current`, in A/m2."""
    thermal = R * temperature / (2 * FARADAY)

    def shift(species: str, partner: str, thickness: float, openness: float) -> Scalar:
        """How far diffusion moves a pressure between the channel and the reaction site, in atm."""
        speed = ca.sqrt(8 * R / (math.pi * SPECIES[species].molar_mass) * temperature)
        knudsen = 2 * cell.pore_radius / 3 * speed
        resistance = 1 / binary_diffusivity(species, partner, temperature, pressure) + 1 / knudsen
        return thermal * current * resistance * (thickness / openness / ATMOSPHERE)

    anode = cell.anode_thickness, cell.anode_openness
    cathode = cell.cathode_thickness, cell.cathode_openness
    atm, oxygen_share = pressure / ATMOSPHERE, air.moles["O2"] / air.total
    log_h2 = ca.log(atm * fuel.moles["H2"] / fuel.total - shift("H2", "H2O", *anode))
    log_h2o = ca.log(atm * fuel.moles["H2O"] / fuel.total + shift("H2O", "H2", *anode))
    log_o2 = ca.log(atm * oxygen_share - shift("O2", "N2", *cathode) * (1 - oxygen_share) / 2)

    nernst = standard_potential(temperature) + thermal * (log_h2 + log_o2 / 2 - log_h2o)
    anode_exchange = (cell.anode_exchange * temperature) * ca.exp(
        cell.hydrogen_order * log_h2
        + cell.steam_order * log_h2o
        - cell.anode_activation / (R * temperature)
    )
    cathode_exchange = (cell.cathode_exchange * temperature) * ca.exp(
        cell.oxygen_order * log_o2 - cell.cathode_activation / (R * temperature)
    )
    activation = overpotential(current / anode_exchange, cell.anode_transfer)
    activation += overpotential(current / cathode_exchange, cell.cathode_transfer)
    return nernst - thermal * activation - current * _resistance(cell, temperature)


def _resistance(cell: Stack, temperature: Scalar) -> Scalar:
    return cell.contact_resistance + sum(
        factor * temperature**power * ca.exp(energy / (R * temperature))
        for factor, power, energy in cell.ohmic_terms
    )


def _peak(currents: Sequence[Scalar]) -> Scalar:
    size = sum(current**8 for current in currents) ** (1 / 8)  # keeps the high powers in range
    return size * sum((current / size) ** _PEAK_ORDER for current in currents) ** (1 / _PEAK_ORDER)


@dataclass(frozen=True)
class FuelCell:
    """The stack; a test rig differs from the engine's in its feeds and its furnace."""

    cell: Stack
    fuel: Gas = HYDROGEN
    oxidant: Gas = AIR
    isothermal: bool = False

    def balances(self) -> Balances:
        return self.resizable().fixing(stack_area=self.cell.cells * self.cell.cell_area)

    def resizable(self) -> Balances:
        return Balances((*STACK_INPUTS, "stack_area"), self._state, self._guess)

    def _edges(self, given: Values) -> list[Scalar]:
        """Area upstream of each segment's edge. The first are short: steam builds up there."""
        count = self.cell.segments
        return [given["stack_area"] * (k / count) ** 1.5 for k in range(count + 1)]

    def _feeds(self, given: Values) -> tuple[Gas, Gas]:
        return self.fuel.flowing(given["stack_hydrogen"]), self.oxidant.flowing(given["stack_air"])

    def _state(self, unknowns: Sequence[Scalar], given: Values) -> State:
        fuel, air = self._feeds(given)
        inlet, voltage = given["stack_inlet_temperature"], given["cell_voltage"]
        feed = fuel + air
        enthalpy = feed.enthalpy(inlet)

        def after(reacted: Scalar) -> tuple[Gas, Gas, Scalar]:
            """Both gases and their temperature once `reacted` mol/s have given their work."""
            left = enthalpy - 2 * FARADAY * voltage * reacted
            heated = (feed + COMBUSTION.times(reacted)).temperature(left, near=inlet)
            return (
                fuel + _ANODE_CHANGE.times(reacted),
                air + _CATHODE_CHANGE.times(reacted),
                inlet if self.isothermal else heated,
            )

        reacted = [0.0] + [fuel.moles["H2"] * ca.exp(unknown) for unknown in unknowns]
        residuals, currents = [], []
        for (start, end), (before, by_end) in zip(
            pairwise(self._edges(given)), pairwise(reacted), strict=True
        ):
            current = 2 * FARADAY * (by_end - before) / (end - start)
            middle = after((before + by_end) / 2)
            local = local_voltage(self.cell, *middle, given["stack_pressure"], current)
            residuals.append(5 * (local - voltage))
            currents.append(current)
        anode, cathode, outlet = after(reacted[-1])
        return State(
            outputs={
                "stack_power": 2 * FARADAY * voltage * reacted[-1],
                "stack_outlet_temperature": outlet,
                "return_hydrogen": anode.moles["H2"] * HYDROGEN.mass_flow,
                "return_air": cathode.mass_flow,
                "peak_current_density": _peak(currents),
            },
            residuals=residuals,
            # A reversed current means that a segment stepped past equilibrium: too few segments.
            margins=[*currents, anode.moles["H2"], cathode.moles["O2"], 2200 - outlet],
        )

    def _guess(self, given: Values) -> list[Scalar]:
        """A uniform current from Ohm's law, held well short of starving either electrode."""
        fuel, air = self._feeds(given)
        edges = self._edges(given)
        drive = ca.fmax(1.05 - given["cell_voltage"], 0.02)
        current = drive / (4 * _resistance(self.cell, given["stack_inlet_temperature"]))
        current = ca.fmin(current, 0.3 * given["stack_pressure"])
        supply = ca.fmin(fuel.moles["H2"], 2 * air.moles["O2"])
        reacted = [1 / (2 * FARADAY / (current * edge) + 2 / supply) for edge in edges[1:]]
        return [ca.log(amount / fuel.moles["H2"]) for amount in reacted]
