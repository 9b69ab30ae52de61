"""A turboshaft: two compressors and a turbine on one spool, a free power turbine, a nozzle.

`gas_path` serves the design point and every other one. At design it is told the pressure ratios
and efficiencies; off design the maps supply them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import casadi as ca

from propopt.case import Recuperator, Turbine
from propopt.physics.atmosphere import ambient, ram
from propopt.physics.balances import Balances, State, Values
from propopt.physics.gas import (
    COMBUSTION,
    HEATING_VALUE,
    R,
    Scalar,
    Stream,
    anode_gas,
    depleted_air,
)
from propopt.physics.recuperator import Recuperation, recuperate

CONDITIONS = ("altitude", "mach", "isa_deviation", "aux_bleed")
TURBINE_INPUTS = (
    "total_hydrogen",
    "lpc_vane",
    "hpc_vane",
    "steam",
    "fuel_temperature",
    "bleed_fraction",
    "return_air",
    "return_air_temperature",
)


def compress(inlet: Stream, pressure_ratio: Scalar, efficiency: Scalar) -> Stream:
    """Adiabatic compression: h_out = h_in + (h_isentropic - h_in) / efficiency."""
    ideal = inlet.isentropic(pressure_ratio)
    return ideal.with_enthalpy(inlet.enthalpy + (ideal.enthalpy - inlet.enthalpy) / efficiency)


def expand(
    inlet: Stream, pressure_ratio: Scalar, efficiency: Callable[[Scalar], Scalar]
) -> tuple[Stream, Scalar]:
    """The outlet, and the ideal work per kg, on which the efficiency depends."""
    ideal = inlet.isentropic(1 / pressure_ratio)
    ideal_power = inlet.enthalpy - ideal.enthalpy
    work = ideal_power / inlet.gas.mass_flow
    return ideal.with_enthalpy(inlet.enthalpy - efficiency(work) * ideal_power), work


def burn(streams: Sequence[Stream], pressure: Scalar) -> Stream:
    """Mix adiabatically and burn all the hydrogen."""
    mixture = sum((stream.gas for stream in streams[1:]), streams[0].gas)
    products = mixture + COMBUSTION.times(mixture.moles["H2"])
    enthalpy = sum(stream.enthalpy for stream in streams)
    return Stream(products, products.temperature(enthalpy, near=1200.0), pressure)


def nozzle_flux_squared(inlet: Stream, back_pressure: Scalar) -> Scalar:
    """(corrected flow / area)^2 of a convergent nozzle; the square stays real without outflow."""
    k = R * inlet.gas.total / inlet.gas.heat_capacity(inlet.temperature)  # (gamma - 1) / gamma
    temperature_ratio = ca.fmin((inlet.pressure / back_pressure) ** k, 1 + k / (2 - 2 * k))
    return 2 / k * (temperature_ratio - 1) * temperature_ratio ** (1 - 2 / k)


def stodola(pressure_ratio: Scalar) -> Scalar:
    return ca.sqrt(1 - pressure_ratio**-2)


@dataclass(frozen=True)
class GasPath:
    """The streams between the parts, from the compressors' exit on."""

    stack_air: Stream
    burner_air: Stream
    turbine_entry: Stream
    interstage: Stream
    exhaust: Stream
    hpt_work: Scalar  # ideal, J/kg
    power_turbine_work: Scalar

    @property
    def hpt_power(self) -> Scalar:
        return self.turbine_entry.enthalpy - self.interstage.enthalpy

    @property
    def shaft_power(self) -> Scalar:
        return self.interstage.enthalpy - self.exhaust.enthalpy


def gas_path(
    compressed: Stream,
    given: Values,
    pressure_kept: Scalar,
    pressure_ratios: Sequence[Scalar],
    efficiencies: Sequence[Callable[[Scalar], Scalar]],
) -> GasPath:
    """Bleed, burn with what the stack returns, and expand through both turbines."""
    core = compressed.part(1 - given["aux_bleed"] / compressed.gas.mass_flow)
    burner_air = core.part(1 - given["bleed_fraction"])
    pressure = compressed.pressure * pressure_kept
    fuel = anode_gas(given["total_hydrogen"], given["steam"])
    returned = depleted_air(given["return_air"], given["steam"])
    entry = burn(
        [
            burner_air,
            Stream(fuel, given["fuel_temperature"], pressure),
            Stream(returned, given["return_air_temperature"], pressure),
        ],
        pressure,
    )
    interstage, hpt_work = expand(entry, pressure_ratios[0], efficiencies[0])
    exhaust, power_turbine_work = expand(interstage, pressure_ratios[1], efficiencies[1])
    stack_air = core.part(given["bleed_fraction"])
    return GasPath(stack_air, burner_air, entry, interstage, exhaust, hpt_work, power_turbine_work)


@dataclass(frozen=True)
class Compressor:
    """An analytic map over speed and surge indicator, scaled to the design point."""

    shape: Turbine
    pressure_ratio: float
    efficiency: float
    corrected_flow: Scalar
    inlet_temperature: float

    def operate(
        self, inlet: Stream, speed: Scalar, surge: Scalar, vane: Scalar
    ) -> tuple[Scalar, Scalar, Scalar]:
        """Corrected flow, pressure ratio and efficiency, for a speed relative to design."""
        shape, closure = self.shape, vane / 100
        corrected_speed = speed * ca.sqrt(self.inlet_temperature / inlet.temperature)

        def droop(z: Scalar) -> Scalar:  # steep near choke, flat toward surge
            return 1 - shape.map_flow_droop * (ca.exp(2 * z) - 1) / (ca.exp(2) - 1)

        flow = corrected_speed**shape.map_flow_exponent * droop(surge) / droop(shape.design_surge)
        work = (self.pressure_ratio ** (2 / 7) - 1) * corrected_speed**shape.map_work_exponent
        along = shape.map_choke_rise + (1 - shape.map_choke_rise) * surge / shape.design_surge
        rise = ((1 + work) ** 3.5 - 1) * along
        off_speed = (corrected_speed - shape.map_best_speed) ** 2 - (1 - shape.map_best_speed) ** 2
        penalty = shape.map_surge_penalty * (surge - shape.design_surge) ** 2
        penalty += shape.map_speed_penalty * off_speed
        return (
            self.corrected_flow * flow * (1 - closure),
            1 + rise * (1 - closure),
            self.efficiency * ca.exp(-penalty) * (1 - closure**2),
        )


@dataclass(frozen=True)
class Expander:
    """Stodola's ellipse for the flow, and an efficiency that peaks at the design blade speed."""

    pressure_ratio: float
    efficiency: float
    corrected_flow: Scalar
    ideal_work: float

    def flow_error(self, inlet: Stream, pressure_ratio: Scalar) -> Scalar:
        capacity = self.corrected_flow * stodola(pressure_ratio) / stodola(self.pressure_ratio)
        return ca.log(inlet.corrected_flow / capacity)

    def efficiency_at(self, speed: Scalar) -> Callable[[Scalar], Scalar]:
        def efficiency(ideal_work: Scalar) -> Scalar:
            blade_speed_ratio = speed * ca.sqrt(self.ideal_work / ideal_work)
            return self.efficiency * 2 * blade_speed_ratio / (1 + blade_speed_ratio**2)

        return efficiency


@dataclass(frozen=True)
class SizedTurbine:
    lpc: Compressor
    hpc: Compressor
    hpt: Expander
    power_turbine: Expander
    nozzle_area: Scalar
    corrected_heat: Scalar  # at design; it only seeds the solution
    design_power: float
    recuperator: Recuperator | None = None

    def balances(self, size: str) -> Balances:
        """The input named `size` is the design power of a geometrically similar turbine."""
        core = ("recuperator_area", "recuperator_length") if self.recuperator else ()
        return Balances(
            (*TURBINE_INPUTS, "charged_path_loss", *CONDITIONS, size, *core),
            lambda unknowns, given: self._at_size(given[size])._match(unknowns, given),
            lambda given: self._at_size(given[size])._guess(given),
        )

    def _at_size(self, power: Scalar) -> SizedTurbine:
        factor = power / self.design_power
        parts = {
            name: replace(part, corrected_flow=part.corrected_flow * factor)
            for name in ("lpc", "hpc", "hpt", "power_turbine")
            for part in [getattr(self, name)]
        }
        area, heat = self.nozzle_area * factor, self.corrected_heat * factor
        return replace(self, nozzle_area=area, corrected_heat=heat, **parts)

    def _match(self, unknowns: Sequence[Scalar], given: Values) -> State:
        """Flow continuity through four parts and the spool's work; the LPC sets the air flow."""
        speed, lpc_surge, hpc_surge = unknowns[:3]
        ratios = [1 + ca.exp(unknown) for unknown in unknowns[3:5]]
        still = ambient(given["altitude"], given["isa_deviation"])
        intake = ram(still, given["mach"])
        lpc_flow, *lpc = self.lpc.operate(intake, speed, lpc_surge, given["lpc_vane"])
        intake = intake.part(lpc_flow / intake.corrected_flow)
        boosted = compress(intake, *lpc)
        hpc_flow, *hpc = self.hpc.operate(boosted, speed, hpc_surge, given["hpc_vane"])
        compressed = compress(boosted, *hpc)
        efficiencies = [self.hpt.efficiency_at(speed), self.power_turbine.efficiency_at(1.0)]
        kept = (1 - self.lpc.shape.burner_loss) * (1 - given["charged_path_loss"])
        heating = Recuperation(compressed)
        if self.recuperator:
            heating = recuperate(self.recuperator, compressed, given, 1000 * unknowns[5])
        path = gas_path(heating.air, given, kept, ratios, efficiencies)
        leaving = heating.cooled(path.exhaust)
        flux = leaving.corrected_flow / self.nozzle_area
        return State(
            outputs={
                "shaft_power": path.shaft_power,
                "stack_air": path.stack_air.gas.mass_flow,
                "compressor_temperature": compressed.temperature,
                "compressor_pressure": compressed.pressure,
                "lpc_surge": lpc_surge,
                "hpc_surge": hpc_surge,
                "turbine_entry_temperature": path.turbine_entry.temperature,
                "spool_speed": speed * self.lpc.shape.design_speed,
                "intake_air": intake.gas.mass_flow,
                "exhaust_temperature": leaving.temperature,
            },
            residuals=[
                ca.log(boosted.corrected_flow / hpc_flow),
                self.hpt.flow_error(path.turbine_entry, ratios[0]),
                self.power_turbine.flow_error(path.interstage, ratios[1]),
                nozzle_flux_squared(leaving, still.pressure) - flux**2,
                ca.log(path.hpt_power / (compressed.enthalpy - intake.enthalpy)),
                *(path.exhaust.temperature / 1000 - unknown for unknown in unknowns[5:]),
            ],
            margins=[
                intake.gas.mass_flow - given["aux_bleed"],
                path.turbine_entry.gas.moles["O2"],
                2200 - path.turbine_entry.temperature,  # where the gas data end
            ],
        )

    def _guess(self, given: Values) -> list[Scalar]:
        """A gas generator's state follows its corrected heat input along one running line."""
        intake = ram(ambient(given["altitude"], given["isa_deviation"]), given["mach"])
        load = ca.fmax(corrected_heat(intake, given) / self.corrected_heat, 0.1)
        speed = load**0.18 * ca.sqrt(intake.temperature / self.lpc.inlet_temperature)
        speed *= 1 + given["lpc_vane"] / 400
        surge = self.lpc.shape.design_surge
        return [
            speed,
            surge,
            surge,
            ca.log(self.hpt.pressure_ratio - 1),
            ca.log((self.power_turbine.pressure_ratio - 1) * load**0.75),
            *([0.8] if self.recuperator else []),  # the exhaust's temperature, in 1000 K
        ]


def corrected_heat(intake: Stream, given: Values) -> Scalar:
    """Roughly the heat that enters the cycle, over p sqrt(T) at the intake."""
    reheat = 1100 * given["return_air"] * (given["return_air_temperature"] - 2 * intake.temperature)
    heat = HEATING_VALUE * given["total_hydrogen"] + reheat
    return heat / (intake.pressure * ca.sqrt(intake.temperature))
