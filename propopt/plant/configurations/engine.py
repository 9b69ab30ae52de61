"""The built-in engine of a case."""

from functools import lru_cache
from typing import Any

from propopt.case import Case, Sizes
from propopt.physics import Engine, size_hybrid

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
