"""The built-in engine of a case, and starting points that it can be optimised from."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from propopt.case.case import Case
from propopt.case.engine import Sizes
from propopt.physics.balances import Array, Balances, for_each_row
from propopt.physics.gas import HYDROGEN, STEAM
from propopt.physics.sizing import Engine, size_hybrid
from propopt.physics.turbine import CONDITIONS
from propopt.plant.legs import Leg, bounds_of
from propopt.plant.quantities import COLUMN, OUTPUTS, VARIABLES

_HYBRID_SIZES = {
    "stack_area",
    "turbine_power",
    *(f"{gas}_exchanger_{size}" for gas in ("air", "hydrogen") for size in ("area", "length")),
}


def sized_engine(case: Case) -> Engine:
    exchangers, aircraft = (case.air_exchanger, case.hydrogen_exchanger), case.aircraft
    fed = aircraft.electrical_efficiency, aircraft.delivery_temperature
    engine = size_hybrid(case.design, case.turbine, case.stack, *exchangers, *fed)
    return at_sizes(engine, case.sizes)


@lru_cache(maxsize=8)
def at_sizes(engine: Engine, sizes: Sizes) -> Engine:
    given = sizes.model_dump(include=set(engine.sizes), exclude_none=True)
    return engine.resized(given) if given else engine


def sizing_inputs(case: Case) -> tuple[Any, ...]:
    """All that the built-in components depend on, for a hash.

    Stored fits are found by that hash, so a later field enters it only when it is in use.
    """
    sizes = case.sizes.model_dump(include=_HYBRID_SIZES, exclude_none=True)
    more_outputs = ["peak_current_density"] if case.limits.max_peak_current_density else []
    return (
        case.design,
        case.turbine.model_dump(exclude=_unused(case.turbine, "real_path_loss")),
        case.stack.model_dump(
            exclude={"heat_capacity", *_unused(case.stack, "contact_resistance", "pressure_loss")}
        ),
        case.air_exchanger,
        case.hydrogen_exchanger,
        case.aircraft.electrical_efficiency,
        case.aircraft.delivery_temperature,
        *sizes.items(),
        *more_outputs,
    )


def _unused(section: Any, *names: str) -> set[str]:
    return {name for name in names if not getattr(section, name)}


def conditions(legs: Sequence[Leg]) -> Array:
    return np.array([[getattr(leg.point, name) for name in CONDITIONS] for leg in legs])


def evaluate(models: Sequence[Balances], legs: Sequence[Leg], x: Array) -> tuple[Array, Array]:
    """The physics' unknowns and its OUTPUTS, for one row of variables on each leg."""
    table = dict(zip(VARIABLES + CONDITIONS, np.hstack([x, conditions(legs)]).T, strict=True))
    unknowns = []
    outputs: dict[str, Array] = {}
    for model in models:
        solved, values = model.solve(table)
        unknowns.append(solved)
        outputs |= dict(zip(model.outputs, values.T, strict=True))
    return np.hstack(unknowns), np.column_stack([outputs[name] for name in OUTPUTS])


def outputs_at(models: Sequence[Balances], legs: Sequence[Leg], x: Array, unknowns: Array) -> Array:
    """The OUTPUTS that an NLP sees, which holds the physics' unknowns among its variables."""
    table = dict(zip(VARIABLES + CONDITIONS, np.hstack([x, conditions(legs)]).T, strict=True))
    outputs: dict[str, Array] = {}
    for model in models:
        own, unknowns = np.hsplit(unknowns, [model.size])
        given = np.column_stack([table[name] for name in model.inputs])
        values = for_each_row(model.equations, own, given)[1]
        outputs |= dict(zip(model.outputs, values.T, strict=True))
    return np.column_stack([outputs[name] for name in OUTPUTS])


def cold_start(
    engine: Engine, models: Sequence[Balances], legs: Sequence[Leg], unit_controls: Array
) -> Array:
    """Variables and unknowns that roughly obey the physics, from four numbers in [0, 1] a leg.

    They place the bleed fraction, the stack's inlet temperature, its voltage and its fuel.
    """
    design = engine.design
    lower, upper = bounds_of(legs)
    x = np.tile([design.get(name, 0.0) for name in VARIABLES], (len(legs), 1))
    v = {name: x[:, column] for name, column in COLUMN.items()}  # views into x
    placed = "bleed_fraction", "stack_inlet_temperature", "cell_voltage"
    for name, share in zip(placed, unit_controls.T[:3] * [[1], [1], [0.6]], strict=True):
        low, high = lower[:, COLUMN[name]], upper[:, COLUMN[name]]
        v[name][:] = low + share * (high - low)
    # The engine is started near its design loading for the altitude, where it surely runs.
    load = np.exp(-conditions(legs)[:, 0] / 8000)
    for name in ("total_hydrogen", "steam", "return_hydrogen"):
        v[name] *= 0.7 * load
    v["return_air"] *= 0.8 * load * v["bleed_fraction"] / design["bleed_fraction"]
    v["stack_hydrogen"][:] = v["total_hydrogen"] * (0.5 + 0.7 * unit_controls[:, 3])
    for _ in range(2):
        y = dict(zip(OUTPUTS, evaluate(models, legs, x)[1].T, strict=True))
        for name in v.keys() & y.keys():
            np.copyto(v[name], y[name], where=np.isfinite(y[name]))
        v["stack_pressure"][:] = v["tank_pressure"][:] = v["compressor_pressure"]
        v["exchanger_air"][:] = v["return_air"][:] = v["stack_air"]
        v["exchanger_hydrogen"][:] = v["stack_hydrogen"]
    v["steam"][:] = (
        (v["stack_hydrogen"] - v["return_hydrogen"]) * STEAM.mass_flow / HYDROGEN.mass_flow
    )
    v["burner_hydrogen"][:] = v["total_hydrogen"] - v["return_hydrogen"]
    x = np.clip(x, lower, upper)
    return np.hstack([x, np.nan_to_num(evaluate(models, legs, x)[0])])
