"""Counter-flow plate-fin exchangers with the same offset-strip fins on both sides."""

from dataclasses import dataclass

import casadi as ca

from propopt.case.engine import Exchanger
from propopt.physics.balances import Balances, State, Values
from propopt.physics.gas import AIR, HYDROGEN, Gas, Scalar, Stream, anode_gas

AIR_INPUTS = (
    "exchanger_air",
    "return_air",
    "compressor_pressure",
    "compressor_temperature",
    "stack_outlet_temperature",
)
HYDROGEN_INPUTS = (
    "exchanger_hydrogen",
    "return_hydrogen",
    "steam",
    "tank_pressure",
    "stack_outlet_temperature",
)


def colburn_and_friction(fins: Exchanger, reynolds: Scalar) -> tuple[Scalar, Scalar]:
    """Colburn's j and Fanning's f, from Manglik and Bergles 1995."""
    a = fins.fin_spacing / fins.fin_height
    d = fins.fin_thickness / fins.strip_length
    g = fins.fin_thickness / fins.fin_spacing
    j = 0.6522 * a**-0.1541 * d**0.1499 * g**-0.0678 * reynolds**-0.5403
    j *= (1 + 5.269e-5 * a**0.504 * d**0.456 * g**-1.055 * reynolds**1.340) ** 0.1
    f = 9.6243 * a**-0.1856 * d**0.3053 * g**-0.2659 * reynolds**-0.7422
    f *= (1 + 7.669e-8 * a**0.920 * d**3.767 * g**0.236 * reynolds**4.429) ** 0.1
    return j, f


def cold_effectiveness(transfer_units: Scalar, capacity_ratio: Scalar) -> Scalar:
    """Counter-flow effectiveness, with all three terms referred to the cold stream.

    Referring to the smaller stream gives the same heat flow, but a kink where the two are equal.
    """
    x = transfer_units * (1 - capacity_ratio)
    balanced = ca.fabs(x) < 1e-3
    series = 1 - x / 2 + x**2 / 6 - x**3 / 24
    mean_decay = ca.if_else(balanced, series, -ca.expm1(-x) / ca.if_else(balanced, 1, x))
    return transfer_units * mean_decay / (1 + capacity_ratio * transfer_units * mean_decay)


def heat_flow(cold: Gas, cold_inlet: Scalar, hot_inlet: Scalar, effectiveness: Scalar) -> Scalar:
    return effectiveness * (cold.enthalpy(hot_inlet) - cold.enthalpy(cold_inlet))


@dataclass(frozen=True)
class Core:
    fins: Exchanger
    flow_area: Scalar  # of each side, m2
    length: Scalar

    def exchange(self, cold: Stream, hot: Stream) -> tuple[Scalar, Scalar]:
        """Effectiveness and cold outlet pressure, with properties midway between the inlets."""
        mean = (cold.temperature + hot.temperature) / 2
        cold_conductance, friction = self._side(cold.gas, mean)
        hot_conductance, _ = self._side(hot.gas, mean)
        conductance = 1 / (1 / cold_conductance + 1 / hot_conductance)
        cold_span = cold.gas.enthalpy(hot.temperature) - cold.enthalpy
        hot_span = hot.enthalpy - hot.gas.enthalpy(cold.temperature)
        transfer_units = conductance * (hot.temperature - cold.temperature) / cold_span
        outlet_pressure = ca.sqrt(cold.pressure**2 - friction)
        return cold_effectiveness(transfer_units, cold_span / hot_span), outlet_pressure

    def _side(self, gas: Gas, temperature: Scalar) -> tuple[Scalar, Scalar]:
        """One side's conductance in W/K, and the fall in the square of its pressure."""
        fins = self.fins
        s, h, t, strip = fins.fin_spacing, fins.fin_height, fins.fin_thickness, fins.strip_length
        diameter = 4 * s * h * strip / (2 * (s * strip + h * strip + t * h) + t * s)
        viscosity, conductivity = gas.transport(temperature)
        specific_heat = gas.heat_capacity(temperature) / gas.mass_flow
        flux = gas.mass_flow / self.flow_area
        j, f = colburn_and_friction(fins, flux * diameter / viscosity)
        film = j * flux * specific_heat * (viscosity * specific_heat / conductivity) ** (-2 / 3)
        fin_parameter = ca.sqrt(2 * film / (fins.conductivity * t)) * h / 2
        surface_efficiency = 1 - h / (h + s) * (1 - ca.tanh(fin_parameter) / fin_parameter)
        slenderness = 4 * self.length / diameter
        return (
            surface_efficiency * film * slenderness * self.flow_area,
            f * slenderness * flux**2 * gas.gas_constant * temperature,
        )


def air_streams(given: Values) -> tuple[Stream, Stream]:
    """The hot side counts as plain air: its inputs do not say how much oxygen it has lost."""
    pressure = given["compressor_pressure"]
    return (
        Stream(AIR.flowing(given["exchanger_air"]), given["compressor_temperature"], pressure),
        Stream(AIR.flowing(given["return_air"]), given["stack_outlet_temperature"], pressure),
    )


def hydrogen_streams(given: Values, tank_temperature: float) -> tuple[Stream, Stream]:
    pressure = given["tank_pressure"]
    off_gas = anode_gas(given["return_hydrogen"], given["steam"])
    return (
        Stream(HYDROGEN.flowing(given["exchanger_hydrogen"]), tank_temperature, pressure),
        Stream(off_gas, given["stack_outlet_temperature"], pressure),
    )


def air_exchanger(core: Core) -> Balances:
    names = "air_effectiveness", "air_outlet_pressure"
    return Balances(AIR_INPUTS, lambda _, given: _state(names, core, *air_streams(given)))


def hydrogen_exchanger(core: Core, tank_temperature: float) -> Balances:
    names = "hydrogen_effectiveness", "hydrogen_outlet_pressure"
    return Balances(
        HYDROGEN_INPUTS,
        lambda _, given: _state(names, core, *hydrogen_streams(given, tank_temperature)),
    )


def _state(names: tuple[str, str], core: Core, cold: Stream, hot: Stream) -> State:
    return State(dict(zip(names, core.exchange(cold, hot), strict=True)))
