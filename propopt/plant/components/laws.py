"""What any turbine, stack or exchanger has to obey, whoever modelled it.

Each law gives its miss as a share. Up to its `slack`, that is other gas data, rounding or a fit.
Beyond `gross`, no model is that wrong, and the cause is a unit or a swapped name.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from propopt.case import FlightPoint, pressure_ratio, ram_rise, standard_temperature
from propopt.physics import (
    AIR,
    ATMOSPHERE,
    COMBUSTION,
    FARADAY,
    HEATING_VALUE,
    HYDROGEN,
    SPECIES,
    STEAM,
    Array,
    Gas,
    R,
)
from propopt.plant.components.base import Component
from propopt.plant.quantities import QUANTITIES
from surrogatekit.common import InputError, convert, join_heading

Values = Mapping[str, Array]

_OXYGEN_PER_HYDROGEN = SPECIES["O2"].molar_mass / 2 / HYDROGEN.mass_flow
_NEARLY_ALL = 0.9
_ROUNDING = 5e-4  # of an output that is printed with four digits
_INLETS = {
    "stack_outlet_temperature": "stack_inlet_temperature",
    "air_outlet_pressure": "compressor_pressure",
    "hydrogen_outlet_pressure": "tank_pressure",
}
# Units that an output is often in by mistake, the likeliest first.
_USUAL_UNITS = {
    "1": ("1", "%"),
    "W": ("W", "kW", "MW", "hp", "Btu/s", "Btu/h"),
    "Pa": ("Pa", "kPa", "bar", "psi", "MPa", "psf"),
    "K": ("K", "degC", "degR", "degF"),
    "kg/s": ("kg/s", "lbm/s", "g/s", "kg/h", "lbm/h", "kg/min"),
}


class Law(NamedTuple):
    outputs: tuple[str, ...]  # that could be at fault, the likeliest first
    miss: Array  # by row; zero or less where it holds
    finding: str  # with {} for the miss
    slack: float
    gross: float
    is_for_every_state: bool = True  # or else an engine at idle may miss it


def refuse_gross_misses(
    component: Component, points: Sequence[FlightPoint], x: Array, y: Array
) -> None:
    """Stop if every good run breaks a law grossly; a sound model may be wild at a few inputs."""
    values = _values(component, points, x, y)
    broken = [law for law in _laws(component, values) if _is_gross(law)]
    if not broken:
        return
    law = broken[0]
    row = int(np.argmax(law.miss > law.gross))
    output, unit = _likely_unit(component, values, broken)
    names, held = component.names, component.names.unit(output)
    given = f"{names.from_si(output, values[output][row]):.4g}{'' if held == '1' else ' ' + held}"
    cure = "Check its unit and its sign."
    if other := _swapped_with(component, values, output):
        cure = f"It is perhaps swapped with {other}."
    elif unit:
        heading = join_heading(names.theirs[output], "-" if unit == "1" else unit)
        spelled = {"%": "percent", "1": "parts of one"}.get(unit, unit)
        cure = f'It is perhaps in {spelled}: if so, put {output} = "{heading}" in its names.'
    if output in _INLETS and values[output][row] < values[_INLETS[output]][row] / 2:
        cure += " It has to be the absolute value at the outlet, not the change from the inlet."
    called = "" if names.theirs[output] == output else f' ("{names.theirs[output]}")'
    raise InputError(
        f"components.{component.interface.name}: {output}{called} is {given}, which cannot be: "
        f"{_worded(law, row)}. {cure}"
    )


def law_warnings(
    component: Component, points: Sequence[FlightPoint], x: Array, y: Array
) -> list[str]:
    """A sentence for each law that the answer breaks, at the flight point where it is worst."""
    names = [point.name for point, row in zip(points, y, strict=True) if np.isfinite(row).all()]
    part, found = component.interface.name.replace("_", " "), []
    for law in _laws(component, _values(component, points, x, y)):
        row = int(law.miss.argmax())
        if law.miss[row] > law.slack and law.is_for_every_state:
            found.append(
                f'The {part} is not physical at "{names[row]}"'
                f": {_worded(law, row)}. Check its {' and '.join(law.outputs[:2])}."
            )
    return found


def _is_gross(law: Law) -> bool:
    judged = law.miss if law.is_for_every_state else law.miss[law.miss != 0]
    return bool(judged.size and np.mean(judged > law.gross) > _NEARLY_ALL)


def _worded(law: Law, row: int) -> str:
    miss = law.miss[row]
    return law.finding.format(
        f"{100 * miss:.3g} %" if miss < 9.99 else f"a factor of {miss + 1:.3g}"
    )


def _values(component: Component, points: Sequence[FlightPoint], x: Array, y: Array) -> Values:
    good = np.isfinite(y).all(axis=1)
    columns = component.columns(points, x) | dict(
        zip(component.interface.outputs, y.T, strict=True)
    )
    columns["demand"] = np.array([point.power for point in points])
    return {name: np.asarray(column)[good] for name, column in columns.items()}


def _laws(component: Component, values: Values) -> list[Law]:
    name = component.interface.name
    if component.source.kind == "built-in" or not len(next(iter(values.values()))):
        return []
    with np.errstate(all="ignore"):
        laws = list(_LAWS[name.removeprefix("reference_")](values))
    return [law._replace(miss=np.nan_to_num(law.miss, posinf=1e9)) for law in laws]


def _likely_unit(component: Component, values: Values, broken: list[Law]) -> tuple[str, str]:
    """The output and unit that mend the first law, and leave the others least broken."""
    trials: list[tuple[float, int, str, str]] = []
    for output in broken[0].outputs:
        ours = QUANTITIES[output].unit
        raw = component.names.from_si(output, values[output])
        for unit in _USUAL_UNITS[ours]:
            laws = _laws(component, {**values, output: convert(raw, unit, ours)})
            misses = {law.finding: np.quantile(law.miss, 0.75) / law.slack for law in laws}
            if misses[broken[0].finding] <= 1:
                excess = sum(np.log(max(miss, 1)) for miss in misses.values())
                trials.append((round(excess, 1), len(trials), output, unit))
    return min(trials)[2:] if trials else (broken[0].outputs[0], "")


def _swapped_with(component: Component, values: Values, output: str) -> str | None:
    for other in component.interface.outputs:
        if QUANTITIES[other].unit == QUANTITIES[output].unit:
            swapped = {**values, output: values[other], other: values[output]}
            if not any(map(_is_gross, _laws(component, swapped))):
                return other
    return None


def _above(value: Array, most: Array | float) -> Array:
    return np.asarray(value / most - 1)


def _below(value: Array, least: Array | float) -> Array:
    return np.asarray(least / np.maximum(value, 1e-9 * least) - 1)


def _exchanger(stream: str) -> Callable[[Values], Iterator[Law]]:
    def laws(v: Values) -> Iterator[Law]:
        share, outlet = f"{stream}_effectiveness", f"{stream}_outlet_pressure"
        inlet = _INLETS[outlet]
        yield Law((share,), v[share] - 1, "an effectiveness above 1, by {}", 1e-3, 0.5)
        yield Law((share,), -v[share], "an effectiveness below 0, by {}", 1e-3, 0.1)
        yield Law((outlet,), _above(v[outlet], v[inlet]), "the pressure rises, by {}", 1e-3, 0.5)
        lost = _below(v[outlet], v[inlet] / 2)
        yield Law((outlet,), lost, "the pressure ends below half the inlet's, by {}", 1e-3, 2)
        # The hot stream cannot be cooled below the cold one's inlet, so it bounds the heat. At the
        # temperatures of a stack, each gas's heat capacity changes alike.
        if stream == "air":
            cold, hot = v["exchanger_air"], v["return_air"]
        else:
            cold = v["exchanger_hydrogen"]
            steam = v["steam"] * _specific_heat(STEAM) / _specific_heat(HYDROGEN)
            hot = v["return_hydrogen"] + steam
        taken = np.where(v[share] <= 1, _above(v[share] * cold, hot), 0)
        finding = "the cold stream gains more heat than the hot one holds, by {}"
        yield Law((share,), taken, finding, 0.05, np.inf)

    return laws


def _specific_heat(gas: Gas) -> float:
    return float(gas.heat_capacity(750.0) / gas.mass_flow)


def _stack(v: Values) -> Iterator[Law]:
    hydrogen, fed_air = v["stack_hydrogen"], v["stack_air"]
    inlet, outlet = v["stack_inlet_temperature"], v["stack_outlet_temperature"]
    for back, fed in (("return_hydrogen", hydrogen), ("return_air", fed_air)):
        gas = back.removeprefix("return_")
        yield Law(
            (back,), _above(v[back], fed), f"more {gas} leaves than enters, by {{}}", 2e-3, 0.2
        )
        yield Law((back,), -v[back] / fed, f"the {gas} that leaves is negative, by {{}}", 2e-3, 0.2)

    taken = -v["stack_power"] / (hydrogen * HEATING_VALUE)
    finding = "it takes power in, as much as {} of its hydrogen's heat"
    yield Law(("stack_power",), taken, finding, 2e-3, 0.01)

    reacted = hydrogen - v["return_hydrogen"]
    # It is a small difference of two flows, and so no surer than their last digits.
    doubt = _ROUNDING * hydrogen
    by_current = v["stack_power"] / v["cell_voltage"] / (2 * FARADAY) * HYDROGEN.mass_flow
    both = "stack_power", "return_hydrogen"
    more = np.where(reacted > -0.2 * hydrogen, _above(by_current, np.abs(reacted) + doubt), 0)
    finding = "its power and its hydrogen break Faraday's law: the power is too {} for the hydrogen"
    yield Law(both, more, finding.format("high") + ", by {}", 0.012, 1.5)
    # Leaks may take a little.
    less = np.where(reacted > doubt, _below(by_current, reacted - doubt), 0)
    yield Law(both, less, finding.format("low") + ", by {}", 0.02, 1.5)

    oxygen = reacted * _OXYGEN_PER_HYDROGEN
    unbalanced = np.abs(fed_air - v["return_air"] - oxygen) / fed_air
    finding = "mass is not conserved: the air that leaves is off by {} of the air fed"
    yield Law(("return_air", "return_hydrogen"), unbalanced, finding, 0.003, 0.5)
    held = AIR.flowing(fed_air).moles["O2"] * SPECIES["O2"].molar_mass
    finding = "it uses more oxygen than its air holds, by {}"
    yield Law(("return_hydrogen",), _above(oxygen, held), finding, 0.02, np.inf)

    temperature = ("stack_outlet_temperature",)
    fed_gas = AIR.flowing(fed_air) + HYDROGEN.flowing(hydrogen)
    burnt = COMBUSTION.times(reacted / HYDROGEN.mass_flow)
    gained = _enthalpy(fed_gas + burnt, outlet) - _enthalpy(fed_gas, inlet) + v["stack_power"]
    released = np.maximum(np.abs(reacted), 20 * doubt) * HEATING_VALUE
    noise = _ROUNDING * inlet * fed_gas.heat_capacity(inlet)
    finding = "more energy leaves than enters, by {} of the heat of the hydrogen that reacts"
    yield Law(temperature + both, (gained - noise) / released, finding, 0.04, 1.5)
    # A stack may lose any part of its heat to its surroundings, but is not cooled by them.
    finding = "its gases leave colder than they enter, by {}"
    yield Law(temperature, _below(outlet, inlet), finding, 0.02, 0.04)
    finding = "its outlet is hotter than 1.6 times its inlet, by {}"
    hot = np.where(gained > 0.3 * released, _above(outlet, 1.6 * inlet), 0)
    yield Law(temperature, hot, finding, 0.05, 0.05)


def _turbine(v: Values) -> Iterator[Law]:
    for name, most in (("lpc_surge", 1.5), ("hpc_surge", 1.5), ("spool_speed", 2.0)):
        finding = f"{name} is 1 at its limit, and this is beyond {most:g}, by {{}}"
        yield Law((name,), _above(v[name], most), finding, 1e-3, 2)

    hydrogen, work, entry = v["total_hydrogen"], v["shaft_power"], v["turbine_entry_temperature"]
    ram = ram_rise(v["mach"])
    intake = (standard_temperature(v["altitude"]) + v["isa_deviation"]) * ram
    heat = hydrogen * HEATING_VALUE
    power, tet = ("shaft_power",), ("turbine_entry_temperature",)
    yield Law(
        tet, _above(entry, 2700.0), "no flame of hydrogen in air is that hot, by {}", 0.01, 0.2
    )
    yield Law(tet, _below(entry, intake), "it is colder than the intake, by {}", 1e-3, 0.1)
    if "stack_air" in v:
        heat = heat + _heat_from_the_stack(v)
        yield from _compressor(v, intake, ATMOSPHERE * pressure_ratio(v["altitude"]) * ram**3.5)
        yield from _burner(v)
    yield Law(power, _above(work, heat), "that is more work than the fuel holds, by {}", 1e-3, 0.2)
    # Near idle, the ram's work counts too, so Carnot's bound is taken from the still air.
    carnot = np.maximum(1 - intake / ram / np.maximum(entry, 1), 0.5)
    finding = "that is more work than Carnot's engine gets from the heat, by {}"
    yield Law(power, np.where(work < heat, _above(work, carnot * heat), 0), finding, 0.02, np.inf)
    # Only an engine that is asked for much can be blamed for giving next to nothing.
    little = np.where(v["demand"] > 0.2 * heat, _below(np.abs(work), 0.005 * heat), 0)
    yield Law(power, little, "its work is below 0.5 % of its fuel's heat, by {}", 0.01, 1, False)


def _compressor(v: Values, intake: Array, intake_pressure: Array) -> Iterator[Law]:
    pressure, temperature = ("compressor_pressure",), ("compressor_temperature",)
    ratio, warming = v[pressure[0]] / intake_pressure, v[temperature[0]] / intake
    yield Law(pressure, _below(ratio, 0.9), "it is below the intake's pressure, by {}", 1e-3, 0.5)
    yield Law(pressure, _above(ratio, 100.0), "the pressure ratio is above 100, by {}", 1e-3, 0.5)
    # Colder than isentropic needs an intercooler, which cannot go below the intake's temperature.
    yield Law(temperature, _below(warming, 1.0), "it is colder than the intake, by {}", 0.01, 0.1)
    exponent = R * AIR.total / AIR.heat_capacity(intake)
    ideal = np.clip(ratio, 1, 100) ** exponent
    plausible = (ratio > 0.9) & (ratio < 100)
    finding = "the air is colder than two ideal compressors with an intercooler leave it, by {}"
    cold = np.where(plausible, _below(warming, np.sqrt(ideal)), 0)
    yield Law(temperature + pressure, cold, finding, 0.02, 0.1)
    finding = "the air is hotter than a compressor of 40 % efficiency leaves it, by {}"
    hot = np.where(plausible, _above(warming, 1.1 + (ideal - 1) / 0.4), 0)
    yield Law(temperature + pressure, hot, finding, 0.05, 0.05)


def _burner(v: Values) -> Iterator[Law]:
    """The burner's air is known only from the stack's share of it, so the bounds are wide.

    Cooling air may go round the burner, and a model may count it in the temperature or not.
    """
    fresh = v["stack_air"] * (1 - v["bleed_fraction"]) / v["bleed_fraction"]
    streams = [
        (AIR.flowing(fresh), v["compressor_temperature"]),
        (AIR.flowing(v["return_air"]), v["return_air_temperature"]),
        (HYDROGEN.flowing(v["total_hydrogen"]) + STEAM.flowing(v["steam"]), v["fuel_temperature"]),
    ]
    entry, outputs = v["turbine_entry_temperature"], ("turbine_entry_temperature", "stack_air")
    burnt = COMBUSTION.times(v["total_hydrogen"] / HYDROGEN.mass_flow)
    needed = np.sum([_enthalpy(gas, entry) - _enthalpy(gas, start) for gas, start in streams], 0)
    released = -_enthalpy(burnt, entry)
    finding = "heating its air to the turbine entry temperature takes {} heat than the fuel has"
    yield Law(outputs, _above(needed, released), finding.format("more") + ", by {}", 0.5, 1.2)
    yield Law(outputs, _below(needed, released), finding.format("less") + ", by {}", 0.5, 4)


def _heat_from_the_stack(v: Values) -> Array:
    """Beyond what the stack's gases took from the compressor."""
    start = np.clip(v["compressor_temperature"], 200, 900)
    fuel = HYDROGEN.flowing(v["total_hydrogen"]) + STEAM.flowing(v["steam"])
    streams = (
        (AIR.flowing(v["return_air"]), v["return_air_temperature"]),
        (fuel, v["fuel_temperature"]),
    )
    return np.asarray(sum(np.maximum(_enthalpy(g, t) - _enthalpy(g, start), 0) for g, t in streams))


def _enthalpy(gas: Gas, temperature: Array) -> Array:
    """Carried on in a straight line where the gas data end, as a wrong unit may need."""
    inside = np.clip(temperature, 200.0, 2200.0)
    within = sum(
        amount * Gas({species: 1.0}).enthalpy(ca.DM(inside)).full().ravel()
        for species, amount in gas.moles.items()
    )
    return np.asarray(within + gas.heat_capacity(inside) * (temperature - inside))


_LAWS: dict[str, Callable[[Values], Iterator[Law]]] = {
    "turbine": _turbine,
    "stack": _stack,
    "air_exchanger": _exchanger("air"),
    "hydrogen_exchanger": _exchanger("hydrogen"),
}
