"""Counter-flow plate-fin exchangers with the same offset-strip fins on both sides."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca

from propopt.case import Exchanger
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


def after_friction(pressure: Scalar, friction: Scalar) -> Scalar:
    """`friction` is the fall in the square of the pressure. A choked side keeps a hundredth."""
    return ca.sqrt(ca.fmax(pressure**2 - friction, 1e-4 * pressure**2))


class Exchange(NamedTuple):
    effectiveness: Scalar
    cold_outlet_pressure: Scalar
    hot_friction: Scalar  # the fall in the square of that side's pressure


@dataclass(frozen=True)
class Core:
    fins: Exchanger
    flow_area: Scalar  # of the cold side, m2
    length: Scalar
    hot_area_ratio: float = 1.0

    def exchange(self, cold: Stream, hot: Stream) -> Exchange:
        """With properties midway between the inlets. The hot stream's pressure takes no part."""
        mean = (cold.temperature + hot.temperature) / 2
        cold_conductance, friction = self._side(cold.gas, mean, self.flow_area)
        hot_area = self.flow_area * self.hot_area_ratio
        hot_conductance, hot_friction = self._side(hot.gas, mean, hot_area)
        conductance = 1 / (1 / cold_conductance + 1 / hot_conductance)
        cold_span = cold.gas.enthalpy(hot.temperature) - cold.enthalpy
        hot_span = hot.enthalpy - hot.gas.enthalpy(cold.temperature)
        transfer_units = conductance * (hot.temperature - cold.temperature) / cold_span
        effectiveness = cold_effectiveness(transfer_units, cold_span / hot_span)
        return Exchange(effectiveness, ca.sqrt(cold.pressure**2 - friction), hot_friction)

    def metal_volume(self, plate_thickness: float) -> Scalar:
        """Each passage has one fin, the sheet's fold to the next fin, and a strip of plate."""
        s, h, t = self.fins.fin_spacing, self.fins.fin_height, self.fins.fin_thickness
        passages = self.flow_area * (1 + self.hot_area_ratio) / (s * h)
        return passages * self.length * (t * h + (t + plate_thickness) * (s + t))

    def _side(self, gas: Gas, temperature: Scalar, flow_area: Scalar) -> tuple[Scalar, Scalar]:
        """One side's conductance in W/K, and the fall in the square of its pressure."""
        fins = self.fins
        s, h, t, strip = fins.fin_spacing, fins.fin_height, fins.fin_thickness, fins.strip_length
        diameter = 4 * s * h * strip / (2 * (s * strip + h * strip + t * h) + t * s)
        viscosity, conductivity = gas.transport(temperature)
        specific_heat = gas.heat_capacity(temperature) / gas.mass_flow
        flux = gas.mass_flow / flow_area
        j, f = colburn_and_friction(fins, flux * diameter / viscosity)
        film = j * flux * specific_heat * (viscosity * specific_heat / conductivity) ** (-2 / 3)
        fin_parameter = ca.sqrt(2 * film / (fins.conductivity * t)) * h / 2
        surface_efficiency = 1 - h / (h + s) * (1 - ca.tanh(fin_parameter) / fin_parameter)
        slenderness = 4 * self.length / diameter
        return (
            surface_efficiency * film * slenderness * flow_area,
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


def similar_friction(cold: Stream, hot: Stream, cold_outlet_pressure: Scalar) -> Scalar:
    """The hot side's friction in a core of which only the cold side's is known.

    Both sides are taken to be alike, with a friction factor that goes with Re^-0.5.
    """
    mean = (cold.temperature + hot.temperature) / 2

    def resistance(gas: Gas) -> Scalar:
        return gas.gas_constant * gas.mass_flow**1.5 * ca.sqrt(gas.transport(mean)[0])

    friction = cold.pressure**2 - cold_outlet_pressure**2
    return friction * resistance(hot.gas) / resistance(cold.gas)


def air_exchanger(fins: Exchanger, stack_loss: float) -> Balances:
    return _exchanger("air", AIR_INPUTS, air_streams, fins, stack_loss)


def hydrogen_exchanger(fins: Exchanger, stack_loss: float, tank_temperature: float) -> Balances:
    def streams(given: Values) -> tuple[Stream, Stream]:
        return hydrogen_streams(given, tank_temperature)

    return _exchanger("hydrogen", HYDROGEN_INPUTS, streams, fins, stack_loss)


def _exchanger(
    gas: str,
    inputs: Sequence[str],
    streams: Callable[[Values], tuple[Stream, Stream]],
    fins: Exchanger,
    stack_loss: float,
) -> Balances:
    """The cold side's gas passes the stack, and comes back through the hot side."""
    sizes = f"{gas}_exchanger_area", f"{gas}_exchanger_length"

    def state(_: Sequence[Scalar], given: Values) -> State:
        exchange = Core(fins, given[sizes[0]], given[sizes[1]]).exchange(*streams(given))
        returning = exchange.cold_outlet_pressure * (1 - stack_loss)
        return State(
            {
                f"{gas}_effectiveness": exchange.effectiveness,
                f"{gas}_outlet_pressure": exchange.cold_outlet_pressure,
                f"{gas}_return_pressure": after_friction(returning, exchange.hot_friction),
            }
        )

    return Balances((*inputs, *sizes), state)
