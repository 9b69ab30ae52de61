"""The tank holds what the mission burns, and what it burns depends on what the tank weighs."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from propopt.case import Case, Sizes
from propopt.methods import IPOPT
from propopt.physics import aircraft_doubts
from propopt.plant import plant_of

Outcome = TypeVar("Outcome")

# A kilogram too many in the tank costs about a twentieth of one, so the fuel is 20 times closer.
_CLOSE_ENOUGH = 1e-3
_MOST_PASSES = 8


def with_its_tank(
    case: Case,
    configuration: str,
    solve: Callable[[Case, str, Outcome | None], Outcome],
    fuel_of: Callable[[Outcome], float],
) -> tuple[Case, Outcome]:
    """The case with the hydrogen that it carries, and what `solve` makes of that case.

    `solve` also gets the last pass's outcome to start from. `fuel_of` is NaN without an answer.
    """
    if not case.masses.counted:
        return case, solve(case, configuration, None)
    case = with_plain_tank(case, lambda plain: fuel_of(solve(plain, "turbine-only", None)))

    def closed(case: Case, carried: float, outcome: Outcome | None) -> tuple[Case, Outcome]:
        if case.masses.hydrogen is not None:
            return case, solve(case, configuration, outcome)
        last = None
        for _ in range(_MOST_PASSES):
            loaded = _with_masses(case, hydrogen=carried)
            outcome = solve(loaded, configuration, outcome)
            burned = fuel_of(outcome)
            if not math.isfinite(burned) or abs(burned - carried) <= _CLOSE_ENOUGH * burned:
                break
            if case.masses.plain_hydrogen is None:  # with no datum, the tank costs no power
                return _with_masses(case, hydrogen=burned), outcome
            slope = 0.0 if last is None else min((burned - last[1]) / (carried - last[0]), 0.9)
            last = carried, burned
            carried += (burned - carried) / (1 - slope)
        assert outcome is not None
        return loaded, outcome

    # From an empty tank upward: a design that only just takes off cannot carry too full a one.
    plant = plant_of(case, configuration)
    if plant.supplied or plant.is_reference or case.study.method != "refined":
        return closed(case, 0.0, None)
    # On the built-in equations a pass is far cheaper, and finds the few states that such a design
    # has at take-off. The trust region then begins where they end.
    exact = case.study.model_copy(update={"method": "direct", "solvers": (IPOPT,)})
    loaded, outcome = closed(case.model_copy(update={"study": exact}), 0.0, None)
    flies = math.isfinite(fuel_of(outcome))
    return closed(case, loaded.masses.hydrogen or 0.0, outcome if flies else None)


def mass_warnings(case: Case, values: Mapping[str, Any]) -> list[str]:
    """For the case that `with_its_tank` returned."""
    masses, burned = case.masses, values.get("fuel", math.nan)
    if not (masses.counted and math.isfinite(burned)):
        return []
    found = aircraft_doubts(case)
    if masses.plain_hydrogen is None:
        found.append(
            "The plain turbine of the design point cannot fly this mission, so the tank is taken "
            "to weigh what the aircraft's does. Raise design.power, or set masses.plain_hydrogen."
        )
    if masses.hydrogen is not None and burned > masses.hydrogen * (1 + 10 * _CLOSE_ENOUGH):
        found.append(
            f"The mission burns {burned:.4g} kg, but the tank is weighed for {masses.hydrogen:.4g} "
            "kg (masses.hydrogen)."
        )
    return found


def with_plain_tank(case: Case, fuel_of_plain_turbine: Callable[[Case], float]) -> Case:
    """The case with the datum of its tank: what the design point's plain turbine burns."""
    if case.masses.plain_hydrogen is not None:
        return case
    fuel = fuel_of_plain_turbine(
        _with_masses(case, counted=False).model_copy(update={"sizes": Sizes()})
    )
    return _with_masses(case, plain_hydrogen=fuel) if math.isfinite(fuel) else case


def _with_masses(case: Case, **changes: object) -> Case:
    return case.model_copy(update={"masses": case.masses.model_copy(update=changes)})
