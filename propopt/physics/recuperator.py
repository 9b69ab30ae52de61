"""The exchanger of a recuperated turbine, in which the exhaust heats the compressed air."""

from dataclasses import dataclass, replace

from propopt.case import Recuperator
from propopt.physics.balances import Values
from propopt.physics.gas import COMBUSTION, HYDROGEN, Scalar, Stream
from propopt.physics.heat_exchanger import Core, after_friction, heat_flow


@dataclass(frozen=True)
class Recuperation:
    """The air on its way to the burner, and what that cost the exhaust. By default, nothing."""

    air: Stream
    effectiveness: Scalar = None
    heat: Scalar = None
    friction: Scalar = None  # the fall in the square of the exhaust's pressure

    def cooled(self, exhaust: Stream) -> Stream:
        if self.heat is None:
            return exhaust
        pressure = after_friction(exhaust.pressure, self.friction)
        return replace(exhaust.with_enthalpy(exhaust.enthalpy - self.heat), pressure=pressure)


def recuperate(
    fins: Recuperator, compressed: Stream, given: Values, exhaust_temperature: Scalar
) -> Recuperation:
    """The auxiliary bleed leaves before the core, so it takes up none of the heat."""
    cold = compressed.part(1 - given["aux_bleed"] / compressed.gas.mass_flow)
    fuel = HYDROGEN.flowing(given["total_hydrogen"])
    products = cold.gas + fuel + COMBUSTION.times(fuel.total)
    core = Core(fins, given["recuperator_area"], given["recuperator_length"], fins.hot_area_ratio)
    effectiveness, pressure, friction = core.exchange(
        cold, Stream(products, exhaust_temperature, None)
    )
    heat = heat_flow(cold.gas, cold.temperature, exhaust_temperature, effectiveness)
    heated = Stream(compressed.gas, cold.with_enthalpy(cold.enthalpy + heat).temperature, pressure)
    return Recuperation(heated, effectiveness, heat, friction)
