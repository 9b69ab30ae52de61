"""The cells of a sweep: case after case, each from the last one's answer."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from propopt.case.case import Case
from propopt.methods.bench import Bench
from propopt.methods.optimum import NoAnswer
from propopt.methods.regions import REGIONS, region_of
from propopt.methods.surrogates import Surrogates, prepare
from propopt.physics.sizing import DesignError
from propopt.physics.turbine import CONDITIONS
from propopt.plant.components.base import digest
from propopt.plant.engine import sizing_inputs
from propopt.plant.legs import has_battery
from propopt.results.schema import ANSWERED
from propopt.studies.answer import Answer, solve_configuration
from propopt.studies.turbine_only import solve_turbine_only
from propopt.studies.turns import taking_turns

KEPT = (
    "status",
    "message",
    "fuel",
    "validated",
    "max_model_error",
    "replay_error",
    "simulator_calls",
)


@dataclass(frozen=True)
class Base:
    """What the unchanged case gives every cell to start from."""

    surrogates: Surrogates | None = None
    start: Any = None
    fuel_without_battery: float = math.nan


@taking_turns
def base_of(case: Case, name: str) -> Base:
    if name == "turbine-only":
        return Base()
    try:
        surrogates = None if case.study.method == "direct" else prepare(case, region_of(name))
    except NoAnswer:
        return Base()
    start = solve_configuration(case, name, surrogates, detailed=False).start
    if not has_battery(name):
        return Base(surrogates, start)
    plain = solve_configuration(case, REGIONS[region_of(name)][0], surrogates, detailed=False)
    return Base(surrogates, start, plain.values.get("fuel", math.nan))


@taking_turns
def solve_line(
    case: Case, name: str, base: Base, changes: list[dict[str, float]]
) -> list[dict[str, Any]]:
    """Each cell starts from its neighbour's answer; one that fails so is solved from scratch."""
    solve = solve_turbine_only if name == "turbine-only" else _Walker(case, name, base).solve
    outcomes = []
    for change in changes:
        try:
            values = solve(case.replace(change)).values
        except NoAnswer as reason:
            values = {"status": "failed", "message": str(reason)}
        except DesignError as reason:
            values = {"status": "infeasible", "message": str(reason)}
        outcomes.append({key: values[key] for key in values.keys() & KEPT})
    return outcomes


class _Walker:
    def __init__(self, case: Case, name: str, base: Base) -> None:
        self._name, self._surrogates, self._start = name, base.surrogates, base.start
        self._fitted_for = _components_key(case)
        self._bench: tuple[str, Bench] | None = None

    def solve(self, case: Case) -> Answer:
        method, key, calls = case.study.method, _components_key(case), 0
        same = key == self._fitted_for
        # Refinement corrects another engine's fits as it goes; a single fit cannot.
        adaptable = method == "direct" or (method == "refined" and _all_callable(case))
        if self._start is not None and (same or adaptable):
            if self._bench is None or self._bench[0] != key:
                fits = (
                    self._surrogates
                    if same or not self._surrogates
                    else self._surrogates.without_runs()
                )
                self._bench = key, Bench(case, fits)
            answer = self._attempt(case, self._start, self._bench[1])
            if answer.values["status"] == "optimal" and not (
                answer.at_edge and method == "surrogate"
            ):
                return answer
            calls = answer.values.get("simulator_calls", 0)
        self._bench = None
        if method != "direct":
            self._surrogates, self._fitted_for = prepare(case, region_of(self._name)), key
        answer = self._attempt(case, None, None)
        answer.values["simulator_calls"] = calls + answer.values.get("simulator_calls", 0)
        return answer

    def _attempt(self, case: Case, start: Any, bench: Bench | None) -> Answer:
        answer = solve_configuration(
            case, self._name, self._surrogates, start=start, bench=bench, detailed=False
        )
        if answer.values["status"] in ANSWERED:
            self._start = answer.start
        return answer


def _all_callable(case: Case) -> bool:
    return all(source.kind not in ("table", "surrogate") for _, source in case.components)


def _components_key(case: Case) -> str:
    """Equal where the components answer alike at every flight point, and are sampled alike."""
    conditions = [[getattr(point, name) for name in CONDITIONS] for point in case.mission]
    return digest(sizing_inputs(case), conditions, case.study)
