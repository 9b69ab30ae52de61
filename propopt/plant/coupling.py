"""The balances and limits that tie the four components together at one flight point."""

from typing import NamedTuple

from propopt.physics import (
    AIR,
    HYDROGEN,
    STEAM,
    Scalar,
    Values,
    after_friction,
    air_streams,
    anode_gas,
    depleted_air,
    heat_flow,
    hydrogen_streams,
    similar_friction,
    terminal_power,
)
from propopt.plant.quantities import OUTPUTS, QUANTITIES, VARIABLES, typical

# Quantities with an upper limit; the case's field and the parameter are both "max_<quantity>".
LIMITED = (
    "turbine_entry_temperature",
    "spool_speed",
    "lpc_surge",
    "hpc_surge",
    "fuel_utilisation",
    "air_utilisation",
    "stack_temperature_rise",
)
# These hold only where the data have their "max_<quantity>".
LIMITED_ON_REQUEST = (
    "peak_current_density",
    "stack_outlet_temperature",
    "motor_load",
    "discharge_rate",
    "charge_rate",
    "uncharged_air_loss",
    "uncharged_fuel_loss",
)
# These two restrict the controls. The other equalities determine the state, whatever the controls.
POWER_BALANCE = "power balance"
EQUAL_TEMPERATURES = "equal inlet temperatures"
HYBRIDIZATION = "share of the stack"


class Relation(NamedTuple):
    """`left == right`, or `left <= right` for a limit."""

    name: str
    left: Scalar
    right: Scalar
    unit: str
    scale: float
    is_limit: bool = False


def couple(
    x: Values, y: Values, data: Values, design_power: float
) -> tuple[list[Relation], dict[str, Scalar]]:
    """The relations among variables `x` and component outputs `y`, and the derived quantities."""
    air, hydrogen = AIR.flowing(x["stack_air"]), HYDROGEN.flowing(x["stack_hydrogen"])
    cathode_gas = depleted_air(x["return_air"], x["steam"])
    anode = anode_gas(x["return_hydrogen"], x["steam"])
    fresh = HYDROGEN.flowing(x["burner_hydrogen"])
    tank, compressed = data["tank_temperature"], x["compressor_temperature"]
    inlet, outlet = x["stack_inlet_temperature"], x["stack_outlet_temperature"]

    # A bypassed stream takes up this share of the heat that would bring it to the stack's outlet.
    air_share = (1 - x["air_bypass"]) * y["air_effectiveness"]
    hydrogen_share = (1 - x["hydrogen_bypass"]) * y["hydrogen_effectiveness"]
    air_heat = heat_flow(air, compressed, outlet, air_share)
    hydrogen_heat = heat_flow(hydrogen, tank, outlet, hydrogen_share)
    air_excess = _excess_temperature(AIR, compressed, outlet, air_share, inlet)
    hydrogen_excess = _excess_temperature(HYDROGEN, tank, outlet, hydrogen_share, inlet)

    reacted = x["stack_hydrogen"] - x["return_hydrogen"]
    battery = terminal_power(x["battery_internal_power"], data["battery_peak_power"])
    motor = (y["stack_power"] - data["aux_power"] + battery) * data["electrical_efficiency"]
    derived = {
        "fuel_flow": x["burner_hydrogen"] + x["stack_hydrogen"],
        "delivered_power": y["shaft_power"] + motor,
        "motor_power": motor,
        "battery_power": battery,
        "fuel_utilisation": reacted / x["stack_hydrogen"],
        "air_utilisation": reacted / HYDROGEN.mass_flow / 2 / air.moles["O2"],
        "stack_temperature_rise": outlet - inlet,
    }

    def like(quantity: str, name: str, left: Scalar, right: Scalar, **more: bool) -> Relation:
        unit, scale = QUANTITIES[quantity].unit, typical(quantity, design_power)
        return Relation(name, left, right, unit, scale, **more)

    def defines(quantity: str, value: Scalar, name: str = "") -> Relation:
        return like(
            quantity, name or f"balance of {QUANTITIES[quantity].label}", x[quantity], value
        )

    def heat(name: str, left: Scalar, right: Scalar, size: float = 1.0) -> Relation:
        return Relation(name, left, right, "W", size * design_power)

    relations = [
        like("power", POWER_BALANCE, derived["delivered_power"], data["required_power"]),
        like("fuel_temperature", EQUAL_TEMPERATURES, hydrogen_excess, air_excess),
        defines("hybridization", y["stack_power"] / data["required_power"], HYBRIDIZATION),
        *(defines(name, y[name]) for name in OUTPUTS if name in VARIABLES),
        defines("stack_pressure", y["air_outlet_pressure"], "cathode inlet pressure"),
        defines("stack_pressure", y["hydrogen_outlet_pressure"], "equal inlet pressures"),
        defines("total_hydrogen", x["burner_hydrogen"] + x["return_hydrogen"]),
        defines("steam", reacted * (STEAM.mass_flow / HYDROGEN.mass_flow)),
        defines("exchanger_air", (1 - x["air_bypass"]) * x["stack_air"]),
        defines("exchanger_hydrogen", (1 - x["hydrogen_bypass"]) * x["stack_hydrogen"]),
        heat(
            "heating to the stack inlet",
            air_heat + hydrogen_heat,
            heat_flow(air, compressed, inlet, 1) + heat_flow(hydrogen, tank, inlet, 1),
        ),
        heat(
            "air exchanger balance",
            heat_flow(cathode_gas, x["return_air_temperature"], outlet, 1),
            air_heat,
        ),
        heat(
            "hydrogen exchanger balance",
            heat_flow(anode, x["return_fuel_temperature"], outlet, 1),
            hydrogen_heat,
            size=0.15,
        ),
        heat(
            "mixing temperature",
            heat_flow(anode, x["fuel_temperature"], x["return_fuel_temperature"], 1),
            heat_flow(fresh, tank, x["fuel_temperature"], 1),
            size=0.15,
        ),
    ]
    derived |= _on_request({**y, **x, **derived}, data)
    known = {**x, **y, **derived}
    relations += [
        like(name, QUANTITIES[name].label, known[name], data[f"max_{name}"], is_limit=True)
        for name in LIMITED + LIMITED_ON_REQUEST
        if f"max_{name}" in data
    ]
    # The paper's motor equation would gain energy if it ran backwards.
    relations.append(like("motor_power", "motor does not generate", -motor, 0.0, is_limit=True))
    return relations, derived


def _on_request(known: Values, data: Values) -> dict[str, Scalar]:
    """The quantities of the further limits that `data` sets."""
    found = {}
    if "max_peak_current_density" in data and "peak_current_density" not in known:
        # A supplied stack does not tell its peak, so its mean is held instead.
        found["peak_current_density"] = mean_current_density(known, data["stack_area"])
    if "max_motor_load" in data:
        found["motor_load"] = known["motor_power"] / data["motor_rating"]
    if "max_discharge_rate" in data:
        rate = known["battery_power"] / data["battery_mass"]
        found |= {"discharge_rate": rate, "charge_rate": -rate}
    if "max_uncharged_air_loss" in data:
        # Valves throttle the other streams down to the burner's pressure; none can raise one.
        kept = 1 - {**data, **known}["charged_path_loss"]
        air, fuel = return_pressures(known, data["stack_loss"], data["tank_temperature"]).values()
        found["uncharged_air_loss"] = kept - air / known["compressor_pressure"]
        found["uncharged_fuel_loss"] = kept - fuel / known["compressor_pressure"]
    return found


def mean_current_density(known: Values, area: Scalar) -> Scalar:
    return known["stack_power"] / (known["cell_voltage"] * area)


def return_pressures(known: Values, stack_loss: Scalar, fed: Scalar) -> dict[str, Scalar]:
    """Of both off-gases on their way to the burner. A supplied exchanger's is estimated."""

    def returning(gas: str) -> Scalar:
        if f"{gas}_return_pressure" in known:
            return known[f"{gas}_return_pressure"]
        streams = air_streams(known) if gas == "air" else hydrogen_streams(known, fed)
        heated = known[f"{gas}_outlet_pressure"]
        return after_friction(heated * (1 - stack_loss), similar_friction(*streams, heated))

    return {f"{gas}_return_pressure": returning(gas) for gas in ("air", "hydrogen")}


def _excess_temperature(
    gas: Scalar, cold: Scalar, hot: Scalar, share: Scalar, inlet: Scalar
) -> Scalar:
    """How far above the stack's inlet temperature a stream arrives, to first order."""
    surplus = heat_flow(gas, cold, hot, share) - heat_flow(gas, cold, inlet, 1)
    return surplus / gas.heat_capacity(inlet)
