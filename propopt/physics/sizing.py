"""Size the turbine and the exchangers by solving the design point."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import casadi as ca
import numpy as np

from propopt.case import DesignPoint, Exchanger, Recuperator, Stack, Turbine
from propopt.physics import heat_exchanger as exchangers
from propopt.physics.atmosphere import ambient, ram
from propopt.physics.balances import Balances, State, Values
from propopt.physics.fuel_cell import FuelCell
from propopt.physics.gas import (
    AIR,
    COMBUSTION,
    FARADAY,
    HEATING_VALUE,
    HYDROGEN,
    STEAM,
    Gas,
    Scalar,
    Stream,
    anode_gas,
    depleted_air,
)
from propopt.physics.recuperator import Recuperation, recuperate
from propopt.physics.turbine import (
    CONDITIONS,
    Compressor,
    Expander,
    GasPath,
    SizedTurbine,
    compress,
    corrected_heat,
    gas_path,
    nozzle_flux_squared,
)
from surrogatekit.common import InputError

_USUAL_INLET = 1073.0  # K, the hottest at which stacks are run


class DesignError(InputError):
    """No engine meets the design point."""


@dataclass(frozen=True, eq=False)
class Engine:
    """A sized plant. `resizable` are its models by name, with its `sizes` among their inputs."""

    resizable: dict[str, Balances]
    sizes: dict[str, float]  # by the fields of the case's [sizes]
    design: dict[str, float]  # every quantity at the design point
    growth: float = 1.0  # of the turbine, since the design point sized it

    @cached_property
    def models(self) -> dict[str, Balances]:
        return {name: model.fixing(**self.sizes) for name, model in self.resizable.items()}

    def resized(self, sizes: Mapping[str, float]) -> Engine:
        """With other sizes. Pressure ratios and the turbine's matching stay those of the design."""
        (turbine,) = (name for name in self.sizes if name.endswith("turbine_power"))
        changed = self.sizes | dict(sizes)
        growth = self.growth * changed[turbine] / self.sizes[turbine]
        return replace(self, sizes=changed, growth=growth)


@lru_cache(maxsize=8)
def size_hybrid(
    design: DesignPoint,
    turbine: Turbine,
    stack: Stack,
    air_fins: Exchanger,
    hydrogen_fins: Exchanger,
    efficiency: float,
    tank_temperature: float,
) -> Engine:
    compressed = _compressors(design, turbine)[-1]
    pressure = compressed.pressure * (1 - air_fins.design_pressure_loss)
    point = _stack_design(design, stack, pressure, efficiency)
    point |= {
        "compressor_temperature": compressed.temperature,
        "compressor_pressure": compressed.pressure,
        "tank_pressure": pressure / (1 - hydrogen_fins.design_pressure_loss),
        "exchanger_air": point["stack_air"],
        "exchanger_hydrogen": point["stack_hydrogen"],
    }
    inlet, outlet = point["stack_inlet_temperature"], point["stack_outlet_temperature"]
    air_core = _size_core("air", air_fins, *exchangers.air_streams(point), inlet)
    hydrogen_streams = exchangers.hydrogen_streams(point, tank_temperature)
    hydrogen_core = _size_core("hydrogen", hydrogen_fins, *hydrogen_streams, inlet)

    def cooled(hot: Gas, cold: Gas, cold_inlet: float) -> float:
        heat = cold.enthalpy(inlet) - cold.enthalpy(cold_inlet)
        return float(hot.temperature(hot.enthalpy(outlet) - heat, near=outlet))

    point["return_air_temperature"] = cooled(
        depleted_air(point["return_air"], point["steam"]),
        AIR.flowing(point["stack_air"]),
        compressed.temperature,
    )
    point["return_fuel_temperature"] = cooled(
        hydrogen_streams[1].gas, hydrogen_streams[0].gas, tank_temperature
    )
    sizes = {
        "stack_area": stack.cells * stack.cell_area,
        "air_exchanger_area": air_core.flow_area,
        "air_exchanger_length": air_core.length,
        "hydrogen_exchanger_area": hydrogen_core.flow_area,
        "hydrogen_exchanger_length": hydrogen_core.length,
        "turbine_power": design.power * (1 - design.motor_share),
    }
    exchanger_models = {
        "air_exchanger": exchangers.air_exchanger(air_fins, stack.pressure_loss),
        "hydrogen_exchanger": exchangers.hydrogen_exchanger(
            hydrogen_fins, stack.pressure_loss, tank_temperature
        ),
    }
    for model in exchanger_models.values():
        point |= _single(model.fixing(**sizes), point)
    loss = turbine.stack_path_loss
    if turbine.real_path_loss:
        returned = min(point["air_return_pressure"], point["hydrogen_return_pressure"])
        loss = 1 - returned / compressed.pressure
    point["charged_path_loss"] = loss
    sized, cycle = _size_turbine(design, turbine, sizes["turbine_power"], point, tank_temperature)
    model = sized.balances("turbine_power")
    models = {
        "turbine": model if turbine.real_path_loss else model.fixing(charged_path_loss=loss),
        "stack": FuelCell(stack).resizable(),
        **exchanger_models,
    }
    engine = Engine(models, sizes, point | cycle)
    conditions = design.model_dump(include=set(CONDITIONS))
    engine.design.update(_single(engine.models["turbine"], engine.design | conditions))
    return engine


@lru_cache(maxsize=8)
def size_reference(
    design: DesignPoint,
    turbine: Turbine,
    tank_temperature: float,
    recuperator: Recuperator | None = None,
) -> Engine:
    """The same cycle with no fuel cell; its shaft also carries the auxiliaries."""
    absent = ("stack_air", "return_air", "return_hydrogen", "steam", "charged_path_loss")
    no_stack = dict.fromkeys(absent, 0.0)
    no_stack |= dict.fromkeys(("return_air_temperature", "return_fuel_temperature"), 500.0)
    power = design.power + design.aux_power
    sized, cycle = _size_turbine(design, turbine, power, no_stack, tank_temperature, recuperator)
    size = "recuperated_turbine_power" if recuperator else "plain_turbine_power"
    held = no_stack | {"bleed_fraction": 0.0, "fuel_temperature": tank_temperature}
    core = {name: cycle[name] for name in cycle if name.startswith("recuperator")}
    return Engine({"turbine": sized.balances(size).fixing(**held)}, {size: power} | core, cycle)


def _single(model: Balances, given: Values) -> dict[str, float]:
    return {name: float(values[0]) for name, values in model(given).items()}


def _stack_design(
    design: DesignPoint, stack: Stack, pressure: float, efficiency: float
) -> dict[str, float]:
    """The power and utilisations fix the flows; the inlet temperature has to give the current.

    Heat does not lower a contact resistance, so none is made up for beyond _USUAL_INLET. The
    stack then falls short of this point, which still sizes the other parts.
    """
    power = design.motor_share * design.power / efficiency + design.aux_power
    reacted = power / (2 * FARADAY * design.cell_voltage)
    point = {
        "stack_pressure": pressure,
        "cell_voltage": design.cell_voltage,
        "stack_hydrogen": reacted / design.fuel_utilisation * HYDROGEN.mass_flow,
        "stack_air": reacted / 2 / design.air_utilisation / AIR.moles["O2"] * AIR.mass_flow,
        "steam": reacted * STEAM.mass_flow,
    }
    inlet = _inlet_temperature(stack, point, power)
    if stack.contact_resistance and inlet > _USUAL_INLET:
        ideal = stack.model_copy(update={"contact_resistance": 0.0})
        inlet = min(inlet, max(_inlet_temperature(ideal, point, power), _USUAL_INLET))
    if not np.isfinite(inlet):
        raise DesignError(
            f"design: no inlet temperature from 700 to 1400 K makes the stack give the "
            f"{power / 1e3:.0f} kW of the design point. {'Raise' if inlet > 0 else 'Lower'} "
            "stack.cells, or change design.motor_share or design.cell_voltage."
        )
    feed = HYDROGEN.flowing(point["stack_hydrogen"]) + AIR.flowing(point["stack_air"])
    products = feed + COMBUSTION.times(reacted)
    return point | {
        "stack_power": power,
        "stack_inlet_temperature": inlet,
        "stack_outlet_temperature": products.temperature(feed.enthalpy(inlet) - power, inlet),
        "return_hydrogen": point["stack_hydrogen"] - reacted * HYDROGEN.mass_flow,
        "return_air": point["stack_air"] - reacted * (STEAM.mass_flow - HYDROGEN.mass_flow),
    }


def _inlet_temperature(stack: Stack, point: Values, power: float) -> float:
    """At which the stack gives `power`; infinite, with its sign, outside 700 to 1400 K."""
    model, low, high = FuelCell(stack).balances(), 700.0, 1400.0
    for _ in range(4):  # each pass narrows the bracket twenty times; interpolation ends it
        grid = np.linspace(low, high, 21)
        powers = model({**point, "stack_inlet_temperature": grid})["stack_power"]
        crossing = np.flatnonzero((powers[:-1] < power) & (powers[1:] >= power))
        if not crossing.size:
            return -np.inf if powers[0] >= power else np.inf
        bracket = slice(crossing[0], crossing[0] + 2)
        low, high = grid[bracket]
    return float(np.interp(power, powers[bracket], grid[bracket]))


def _size_core(
    name: str, fins: Exchanger, cold: Stream, hot: Stream, outlet_temperature: float
) -> exchangers.Core:
    """The flow area and length that give the outlet temperature at the allowed pressure loss."""
    most = exchangers.heat_flow(cold.gas, cold.temperature, hot.temperature, 1.0)
    wanted = (cold.gas.enthalpy(outlet_temperature) - cold.enthalpy) / most

    def state(unknowns: Sequence[Scalar], _: Values) -> State:
        area, length = (ca.exp(unknown) for unknown in unknowns)
        effectiveness, pressure, _ = exchangers.Core(fins, area, length).exchange(cold, hot)
        loss = 1 - pressure / cold.pressure
        return State(
            {"flow_area": area, "length": length},
            [ca.log(effectiveness / wanted), ca.log(loss / fins.design_pressure_loss) / 10],
        )

    guess = [ca.log(50 * cold.corrected_flow), ca.log(0.1)]
    size = _single(Balances(["unused"], state, lambda _: guess), {"unused": 0.0})
    if not np.isfinite(size["length"]):
        raise DesignError(
            f"design: no {name} exchanger can bring {cold.temperature:.0f} K to the stack's "
            f"{outlet_temperature:.0f} K with off-gas at {hot.temperature:.0f} K. Change "
            "design.fuel_utilisation, design.air_utilisation or stack.cells."
        )
    return exchangers.Core(fins, **size)


def _compressors(design: DesignPoint, turbine: Turbine) -> tuple[float, Stream, Stream, Stream]:
    """The efficiency that both compressors share, and 1 kg/s before, between and after them."""
    intake = ram(ambient(design.altitude, design.isa_deviation), design.mach)
    whole = compress(intake, design.pressure_ratio, turbine.compressor_efficiency)
    lpc_ratio = design.pressure_ratio**turbine.lpc_share
    efficiency = turbine.compressor_efficiency
    for _ in range(20):  # the error shrinks about tenfold in each pass
        boosted = compress(intake, lpc_ratio, efficiency)
        compressed = compress(boosted, design.pressure_ratio / lpc_ratio, efficiency)
        efficiency *= (compressed.enthalpy - intake.enthalpy) / (whole.enthalpy - intake.enthalpy)
    return efficiency, intake, boosted, compressed


def _size_turbine(
    design: DesignPoint,
    turbine: Turbine,
    shaft_power: float,
    stack: Values,
    tank_temperature: float,
    recuperator: Recuperator | None = None,
) -> tuple[SizedTurbine, dict[str, float]]:
    """Air flow, fuel and the HPT's pressure ratio follow from TET, the spool's work and power.

    A recuperator's area and length follow from its effectiveness and its loss.
    """
    efficiency, *stations = _compressors(design, turbine)
    back_pressure = ambient(design.altitude, design.isa_deviation).pressure
    kept = (1 - turbine.burner_loss) * (1 - stack["charged_path_loss"])
    exhaust_pressure = back_pressure * design.nozzle_pressure_ratio
    if recuperator:
        exhaust_pressure /= 1 - recuperator.design_pressure_loss
    efficiencies = [lambda _: turbine.hpt_efficiency, lambda _: turbine.power_turbine_efficiency]
    off_gas = anode_gas(stack["return_hydrogen"], stack["steam"])

    def cycle(
        air: Scalar, hydrogen: Scalar, hpt_ratio: Scalar, **core: Scalar
    ) -> tuple[GasPath, Recuperation, dict[str, Scalar]]:
        fresh = HYDROGEN.flowing(hydrogen)
        enthalpy = fresh.enthalpy(tank_temperature)
        enthalpy += off_gas.enthalpy(stack["return_fuel_temperature"])
        given = {
            **stack,
            **core,
            "burner_hydrogen": hydrogen,
            "total_hydrogen": hydrogen + stack["return_hydrogen"],
            "fuel_temperature": (fresh + off_gas).temperature(enthalpy, near=tank_temperature),
            "aux_bleed": design.aux_bleed,
            "bleed_fraction": stack["stack_air"] / (air - design.aux_bleed),
        }
        heating = Recuperation(stations[-1].part(air))
        if recuperator:
            heating = recuperate(recuperator, heating.air, given, core["exhaust"])
        ratios = [hpt_ratio, heating.air.pressure * kept / exhaust_pressure / hpt_ratio]
        return gas_path(heating.air, given, kept, ratios, efficiencies), heating, given

    typical_fuel = shaft_power / (0.3 * HEATING_VALUE)

    def state(unknowns: Sequence[Scalar], _: Values) -> State:
        air, hpt_ratio = shaft_power / 260e3 * ca.exp(unknowns[0]), ca.exp(unknowns[2])
        hydrogen = typical_fuel * unknowns[1] - stack["return_hydrogen"]
        found = {"air": air, "hydrogen": hydrogen, "hpt_ratio": hpt_ratio}
        if recuperator:
            found["exhaust"] = 1000 * unknowns[3]
            found["recuperator_area"] = air * 4e3 / exhaust_pressure * ca.exp(unknowns[4])
            found["recuperator_length"] = 0.1 * ca.exp(unknowns[5])
        path, heating, _ = cycle(**found)
        residuals = [
            path.turbine_entry.temperature / design.turbine_entry_temperature - 1,
            path.hpt_power / (air * (stations[-1].enthalpy - stations[0].enthalpy)) - 1,
            path.shaft_power / shaft_power - 1,
        ]
        margins = [hydrogen, path.burner_air.gas.mass_flow]
        margins.append(path.interstage.pressure - path.exhaust.pressure)
        if recuperator:
            friction = exhaust_pressure**2 * (1 - (1 - recuperator.design_pressure_loss) ** 2)
            residuals += [
                (path.exhaust.temperature - found["exhaust"]) / 1000,
                ca.log(heating.effectiveness / recuperator.design_effectiveness),
                ca.log(heating.friction / friction) / 10,
            ]
        return State(found, residuals, margins)

    guess = [0.0, 1.0, ca.log(stations[-1].pressure * kept / exhaust_pressure) / 2]
    guess += [0.65 * design.turbine_entry_temperature / 1000, 0.0, 0.0] if recuperator else []
    solved = _single(Balances(["unused"], state, lambda _: guess), {"unused": 0.0})
    if not np.isfinite(solved["air"]) and recuperator:
        raise DesignError(
            "design: the recuperated turbine's design point does not close. Lower "
            "recuperator.design_effectiveness or recuperator.design_pressure_loss, or check "
            "design.pressure_ratio against design.turbine_entry_temperature."
        )
    if not np.isfinite(solved["air"]):
        raise DesignError(
            "design: the turbine's design point does not close. The stack may take more air than "
            "the compressors give, or return more hydrogen than the turbine can burn. Raise "
            "design.fuel_utilisation or design.air_utilisation, lower design.motor_share, or "
            "check design.pressure_ratio against design.turbine_entry_temperature."
        )
    path, heating, given = cycle(**solved)
    leaving = heating.cooled(path.exhaust)
    intake, boosted, compressed = (station.part(solved["air"]) for station in stations)

    def compressor(inlet: Stream, outlet: Stream) -> Compressor:
        ratio = outlet.pressure / inlet.pressure
        return Compressor(turbine, ratio, efficiency, inlet.corrected_flow, inlet.temperature)

    def expander(inlet: Stream, outlet: Stream, efficiency: float, work: float) -> Expander:
        return Expander(inlet.pressure / outlet.pressure, efficiency, inlet.corrected_flow, work)

    sized = SizedTurbine(
        compressor(intake, boosted),
        compressor(boosted, compressed),
        expander(path.turbine_entry, path.interstage, turbine.hpt_efficiency, path.hpt_work),
        expander(
            path.interstage, path.exhaust, turbine.power_turbine_efficiency, path.power_turbine_work
        ),
        leaving.corrected_flow / ca.sqrt(nozzle_flux_squared(leaving, back_pressure)),
        corrected_heat(intake, given),
        shaft_power,
        recuperator,
    )
    return sized, given | {"lpc_vane": 0.0, "hpc_vane": 0.0}
