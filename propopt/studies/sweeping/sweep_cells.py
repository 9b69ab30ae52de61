"""The cells of a sweep: case after case, each from the last one's answer."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

from propopt.case import Case
from propopt.methods import IPOPT, NoAnswer, Surrogates, Workspace, members_of, region_of
from propopt.physics import CONDITIONS, DesignError
from propopt.plant import has_battery, plant_of, sizing_inputs
from propopt.results import ANSWERED
from propopt.studies.answer import Answer, method_name, solve_configuration
from propopt.studies.checks.fairness import why_incomparable
from propopt.studies.family import fits_for
from propopt.studies.sizing import sized
from propopt.studies.sweeping.sweep_layout import Layout, on_battery

Change = dict[str, float]

KEPT = (
    "status",
    "message",
    "fuel",
    "validated",
    "max_model_error",
    "replay_error",
    "simulator_calls",
    "solved_by",
    "cautions",
    "incomparable",
    "design",
)


@dataclass(frozen=True)
class Base:
    """What the unchanged case gives every cell to start from."""

    surrogates: Surrogates | None = None
    start: Any = None
    fuel_without_battery: float = math.nan
    sized: bool = False  # each cell then has a search of its own, and takes nothing over


def as_solved(case: Case, layout: Layout) -> Case:
    """Refinement of built-in components ends at their own optimum, which is far quicker to follow.

    So it is kept only where it is the subject: with a cap, another solver, or its settings swept.
    """
    study = case.study
    studied = study.max_calls or any(field.startswith("study.") for field in layout.fields)
    built_in = all(source.kind == "built-in" for _, source in case.components)
    quick = study.method == "refined" and study.answering_solver == IPOPT and not studied
    return (
        case.replace({"study.method": "direct"}) if layout.sized or (quick and built_in) else case
    )


def base_of(case: Case, name: str, layout: Layout, workspace: Workspace | None = None) -> Base:
    """Where only its battery changes, an engine is also solved without one."""
    if layout.sized:
        return Base(sized=True)
    compared = on_battery(layout.fields) and has_battery(name)
    with _either(workspace) as workspace:
        try:
            fits = fits_for(case, name, workspace) if _needs_fits(case, name) else None
        except NoAnswer:
            return Base()
        names = [name, members_of(region_of(name))[0]] if compared else [name]
        answer, *plain = (
            solve_configuration(case, one, fits, workspace=workspace, detailed=False)
            for one in names
        )
    return Base(fits, answer.start, plain[0].values.get("fuel", math.nan) if plain else math.nan)


def solve_cells(
    case: Case, name: str, base: Base, changes: Iterable[Change], workspace: Workspace | None = None
) -> Iterator[dict[str, Any]]:
    """Each cell starts from its neighbour's answer; one that fails so is solved from scratch."""
    with _either(workspace) as workspace:
        walker = _Walker(case, name, base, workspace)
        for change in changes:
            cell = case.replace(change)
            try:
                values = (sized(cell, name, workspace) if base.sized else walker.solve(cell)).values
            except NoAnswer as reason:
                values = {"status": "failed", "message": str(reason)}
            except DesignError as reason:
                values = {"status": "infeasible", "message": str(reason)}
            yield {key: values[key] for key in values.keys() & KEPT} | {
                "cautions": "\n".join(values.get("cautions", ())),
                "incomparable": why_incomparable(plant_of(cell, name)),
                "design": json.dumps(values["design"]) if values.get("design") else "",
            }


def solve_all(case: Case, name: str, base: Base, changes: list[Change]) -> list[dict[str, Any]]:
    """As one task for another process."""
    return list(solve_cells(case, name, base, changes))


def _either(workspace: Workspace | None) -> AbstractContextManager[Workspace]:
    return Workspace(follows=True) if workspace is None else nullcontext(workspace)


class _Walker:
    def __init__(self, case: Case, name: str, base: Base, workspace: Workspace) -> None:
        self._name, self._surrogates, self._start = name, base.surrogates, base.start
        self._fitted_for, self._workspace = _components_key(case), workspace

    def solve(self, case: Case) -> Answer:
        if not _needs_fits(case, self._name):
            return self._attempt(case, self._start)
        key, calls = _components_key(case), 0
        if self._surrogates is not None and key == self._fitted_for:
            answer = self._attempt(case, self._start)
            if answer.values["status"] == "optimal" and not answer.at_edge:
                return answer
            calls = answer.values["simulator_calls"]
        self._surrogates, self._fitted_for = fits_for(case, self._name, self._workspace), key
        answer = self._attempt(case, None)
        answer.values["simulator_calls"] += calls
        return answer

    def _attempt(self, case: Case, start: Any) -> Answer:
        answer = solve_configuration(
            case,
            self._name,
            self._surrogates,
            start=start,
            workspace=self._workspace,
            detailed=False,
        )
        if answer.values["status"] in ANSWERED:
            self._start = answer.start
        return answer


def _needs_fits(case: Case, name: str) -> bool:
    return method_name(plant_of(case, name)) == "surrogate"


def _components_key(case: Case) -> object:
    """Equal where the components answer alike at every flight point, and are sampled alike."""
    conditions = [[getattr(point, name) for name in CONDITIONS] for point in case.mission]
    return sizing_inputs(case), conditions, case.study
