"""The configurations that share a region: their answers and their single fit, as one task."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from propopt.case import Case
from propopt.methods import (
    REGIONS,
    Fit,
    NoAnswer,
    Simulators,
    Surrogates,
    Workspace,
    prepare,
    region_of,
    suggested_optima,
)
from propopt.plant import Columns, Flight, plant_of
from propopt.studies.answer import Answer, solve_configuration
from propopt.studies.checks.validation import single_fit_error


@dataclass(frozen=True)
class Family:
    case: Case
    members: tuple[str, ...]  # that the study asks for
    unsolved: tuple[str, ...]  # those whose answers it lacks
    known_fits: Mapping[str, Fit] = field(default_factory=dict)
    journals: Path | None = None

    @property
    def region(self) -> str:
        return region_of(self.members[0])

    @property
    def is_fitted(self) -> bool:
        return self.region in REGIONS and self.case.study.samples_per_term > 0


@dataclass(frozen=True)
class Outcome:
    answers: dict[str, Answer]
    surrogates: Surrogates | None = None


def solve_family(family: Family) -> Outcome:
    with Workspace(family.journals) as workspace:
        return _solved(family, workspace)


def fits_for(case: Case, configuration: str, workspace: Workspace) -> Surrogates:
    """Those of one configuration's region."""
    return _fits(Family(case, (configuration,), ()), workspace, {})


def _solved(family: Family, workspace: Workspace) -> Outcome:
    case, study = family.case, family.case.study
    surrogates, trouble = None, ""
    answers: dict[str, Answer] = {}
    # A cap on calls does not count samples, so those come first and give the search its slopes.
    if fits_first := family.is_fitted and (study.method == "surrogate" or study.max_calls > 0):
        surrogates, trouble = _fits_or_reason(family, workspace, answers)
    if surrogates is not None and study.method == "refined":
        _remember(family, surrogates, workspace)
    for name in family.unsolved:
        if trouble and study.method == "surrogate":
            answers[name] = Answer(
                {"status": "failed", "message": trouble, "method": "surrogate"}, case
            )
        else:
            answers[name] = solve_configuration(case, name, surrogates, workspace=workspace)
    if family.is_fitted and not fits_first:
        surrogates, trouble = _fits_or_reason(family, workspace, answers)
    for name, answer in answers.items():
        if "fuel_flow" not in answer.values:
            continue
        if surrogates is not None:
            errors = single_fit_error(plant_of(case, name), answer.values, surrogates)
            answer.values["single_fit_error"] = errors
        elif trouble:
            answer.values["cautions"].append(f"There is no single fit or cross-check. {trouble}")
    return Outcome(answers, surrogates)


def _fits_or_reason(
    family: Family, workspace: Workspace, answers: Mapping[str, Answer]
) -> tuple[Surrogates | None, str]:
    try:
        return _fits(family, workspace, answers), ""
    except NoAnswer as reason:
        return None, str(reason)


def _fits(family: Family, workspace: Workspace, answers: Mapping[str, Answer]) -> Surrogates:
    def optima() -> list[Columns]:
        case = family.case
        # The suggestion is the built-in engine's optimum. Under a cap, no other is sought first.
        if not plant_of(case, family.members[0]).supplied or case.study.max_calls:
            return suggested_optima(case, family.region, workspace)
        refined = case.replace({"study.method": "refined"})
        found = [
            answers.get(name)
            or solve_configuration(refined, name, workspace=workspace, detailed=False)
            for name in family.members
        ]
        if ends := [answer.start for answer in found if answer.start is not None]:
            return ends
        raise NoAnswer(f"There is no state to sample around. {found[0].values['message']}")

    return prepare(family.case, family.region, family.known_fits, workspace, optima)


def _remember(family: Family, surrogates: Surrogates, workspace: Workspace) -> None:
    flight = Flight.of(plant_of(family.case, family.members[0]))
    simulators = Simulators.of(flight.plant, workspace)
    for place, fits in enumerate(surrogates.fits):
        for component, fit in zip(simulators.components, fits, strict=True):
            if fit.samples is not None and component.can_be_called:
                simulators.remember(component, flight[[place]], fit.samples.x, fit.samples.y)
