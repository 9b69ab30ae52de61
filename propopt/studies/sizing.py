"""The best design of a configuration: search its sizes, write it as a case, and fly that case."""

from concurrent.futures import Executor, as_completed
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from propopt.case import Case
from propopt.methods import POWER_MARGIN, Sized, SizingProblem, Starts, Workspace
from propopt.plant import SURPLUS, Columns, Flight, plant_of
from propopt.results import assemble, lines, values_of
from propopt.studies.answer import Answer, solve_configuration
from propopt.studies.study import Earlier, Progress, Study, checked_components, conduct
from propopt.studies.tank import with_plain_tank
from surrogatekit.common import InputError

_WORTHWHILE = 1e-4  # a share of the fuel, for which another search's design is preferred
_MOST_RESTARTS = 3
_AT_BOUND = 1.01
_SAME_FUEL = 5 * POWER_MARGIN  # between the sizing, with its margin, and the flight of its design
_FREE_ENERGY = 0.02  # a share of the propeller's energy, beyond which a first charge is named
# Where a case sets none of these, nothing would stop the smallest motor or the largest stack.
_NEEDED_LIMITS = {"max_motor_load": 1.0, "max_battery_specific_power": 5e3, "min_payload": 0.0}


@dataclass(frozen=True)
class Design:
    """`case` has the best sizes found; without a finite `fuel`, those that came closest."""

    case: Case
    sizes: dict[str, float]  # by the case's field
    fuel: float
    remark: str  # why they are not proven to be the best
    cautions: tuple[str, ...]
    loaded: Case  # the same, with the hydrogen that the sizing weighed
    operation: Columns | None


def check_sizable(case: Case) -> None:
    for name, source in case.components:
        if source.kind != "built-in":
            raise InputError(
                f"components.{name} is your own {source.kind}, which has no size to vary, so this "
                "case cannot be sized. Remove it to size the built-in engine, or compare sizes of "
                "your own with `propopt run`."
            )


def with_a_price_on_size(case: Case) -> Case:
    """Without mass every part would grow, and without its loss an exchanger would be a needle."""
    limits = {
        f"limits.{n}": v for n, v in _NEEDED_LIMITS.items() if getattr(case.limits, n) is None
    }
    return case.replace({"masses.counted": True, "turbine.real_path_loss": True, **limits})


def conduct_sizing(
    case: Case, executor: Executor, progress: Progress | None = None
) -> tuple[Study, dict[str, Case]]:
    """Every configuration's design, each flown as `run` would, and the cases of those that fly."""
    designs = _best_designs(case, executor, progress)
    cases = {name: design.case for name, design in designs.items()}
    study = conduct(case, checked_components(case), Earlier(), executor, progress, cases)
    answers = {}
    for name, design in designs.items():
        flown = values_of(study.results, name)
        flown["cautions"] = lines(flown["cautions"])
        # Without fingerprints, no later run in the folder takes these answers for its own.
        answers[name] = {key: v for key, v in flown.items() if not key.endswith("fingerprint")}
        answers[name] |= _judged(design, flown)
    # The fit that the report pictures is set beside the physics of its own design.
    pictured = "bypass" if "bypass" in study.surrogates else next(iter(study.surrogates), "")
    components = checked_components(cases.get(pictured, case))
    results = assemble(case, components, answers, study.surrogates)
    flying = [name for name in designs if answers[name]["design"]]
    references = [designs[name].sizes for name in flying if plant_of(case, name).is_reference]
    rivals = {field: size for sizes in references for field, size in sizes.items()}
    return (
        replace(study, results=results.assign_attrs(fits_fingerprint="")),
        {name: cases[name].replace(rivals | {"study.configurations": [name]}) for name in flying},
    )


def _best_designs(case: Case, executor: Executor, progress: Progress | None) -> dict[str, Design]:
    futures = {executor.submit(best_design, case, name): name for name in case.study.configurations}
    try:
        for done, future in enumerate(as_completed(futures), start=1):
            future.result()
            if progress is not None:
                progress(f"sizes of {futures[future]}", done, len(futures))
    finally:
        for future in futures:
            future.cancel()
    return {name: future.result() for future, name in futures.items()}


def sized(case: Case, configuration: str, workspace: Workspace | None = None) -> Answer:
    """The best design's flight, without the worth of its limits."""
    design = best_design(case, configuration, workspace)
    # The physics itself is at hand, so nothing is gained by sampling it.
    flown = design.loaded.replace({"study.method": "direct"})
    answer = solve_configuration(
        flown, configuration, start=design.operation, workspace=workspace, detailed=False
    )
    return replace(answer, values=answer.values | _judged(design, answer.values))


def _judged(design: Design, flown: dict[str, Any]) -> dict[str, Any]:
    """The entries that sizing changes. A design is `optimal` only if its sizes are, too."""
    status, remark = flown["status"], design.remark
    fuel, exact = flown.get("fuel", np.nan), design.case.study.method != "surrogate"
    if exact and not remark and abs(fuel / design.fuel - 1) > _SAME_FUEL:
        remark = f"The sizing expected {design.fuel:.5g} kg of this design."
    if status == "optimal" and remark:
        status, remark = "feasible", f"The sizes are not proven to be the best. {remark}"
    return {
        "status": status,
        "message": " ".join(filter(None, [remark, flown["message"]])),
        "cautions": [*flown["cautions"], *design.cautions],
        "design": design.sizes if np.isfinite(fuel) else {},
    }


def best_design(case: Case, configuration: str, workspace: Workspace | None = None) -> Design:
    """The search begins at the case's sizes, and again wherever its design operates differently."""
    workspace = workspace or Workspace()

    def plain_fuel(plain: Case) -> float:
        answer = solve_configuration(plain, "turbine-only", workspace=workspace, detailed=False)
        return float(answer.values.get("fuel", np.nan))

    case = with_a_price_on_size(case)
    begun = _near_the_mission(with_plain_tank(case, plain_fuel), configuration)
    plant = plant_of(begun, configuration)
    problem = SizingProblem(plant)

    def search(sizes: dict[str, float]) -> Sized:
        there = plant_of(plant.case.replace(_fields(sizes)), configuration)
        return problem.solve(sizes, Starts(there, workspace).optima(Flight.of(there))[0].x)

    best = search(plant.dimensions())
    for _ in range(_MOST_RESTARTS):
        again = search(best.sizes)
        if not again.fuel < best.fuel * (1 - _WORTHWHILE):
            break
        best = again
    if flies := np.isfinite(best.fuel):
        best = problem.verified(best)
    fields = _fields({name: float(f"{size:.6g}") for name, size in best.sizes.items()})
    written = case.replace(fields)
    if not flies:
        return Design(written, fields, best.fuel, best.remark, (), written, None)
    tanks = {
        "masses.hydrogen": best.fuel if case.masses.hydrogen is None else case.masses.hydrogen,
        "masses.plain_hydrogen": begun.masses.plain_hydrogen,
    }
    cautions = tuple(_cautions(case, problem, best))
    operation = {name: best.x[name] for name in (*plant.variables, SURPLUS)}
    loaded = written.replace(tanks)
    return Design(written, fields, best.fuel, best.remark, cautions, loaded, operation)


def _near_the_mission(case: Case, configuration: str) -> Case:
    """With every size that the case leaves open scaled to the mission's peak of power."""
    load = max(max(point.power for point in case.mission) / case.design.power, 0.05)
    sizes = _fields(plant_of(case, configuration).dimensions())
    return case.replace(
        {
            field: size * load
            for field, size in sizes.items()
            if getattr(case.sizes, field.removeprefix("sizes."), 0) is None
            and not field.endswith("length")
        }
    )


def _cautions(case: Case, problem: SizingProblem, best: Sized) -> list[str]:
    found = []
    for (name, size), field in zip(best.sizes.items(), _fields(best.sizes), strict=True):
        low, high = problem.range(name)
        if size < low * _AT_BOUND:
            found.append(f"{field} is the least that was searched, and less would be better.")
        elif size > high / _AT_BOUND:
            found.append(f"{field} is the most that was searched. Size this design again.")
    durations = np.array([point.duration for point in case.mission])
    asked = np.maximum([point.power for point in case.mission], 0) @ durations
    drawn = best.x.get("battery_internal_power", 0 * durations) @ durations
    if drawn > _FREE_ENERGY * asked > 0:
        found.append(
            f"The battery is sized for its first charge, which gives {drawn / asked:.0%} of the "
            "propeller's energy and is not counted as fuel."
        )
    return found


def _fields(sizes: dict[str, float]) -> dict[str, float]:
    return {
        "battery.capacity" if name == "battery_capacity" else f"sizes.{name}": size
        for name, size in sizes.items()
    }
