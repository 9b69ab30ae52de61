"""The whole study: optimise, fit and cross-check every configuration, side by side."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, field
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import surrogatekit as sk
from propopt.case import CONFIGURATIONS, Case
from propopt.methods import (
    FEWEST_EVALUATIONS,
    IPOPT,
    REGIONS,
    Fit,
    Surrogates,
    fit_key,
    members_of,
    region_of,
)
from propopt.nlp import chosen
from propopt.plant import Component, components_of, digest, plant_of
from propopt.results import assemble, values_of
from propopt.studies.answer import Answer
from propopt.studies.checks import fairness
from propopt.studies.crosscheck import crosscheck
from propopt.studies.family import Family, Outcome, solve_family
from propopt.studies.tabulated.plans import next_plans
from surrogatekit.common import InlineExecutor, InputError

Progress = Callable[[str, int, int], object]  # what has just ended; steps done; steps in all


@dataclass(frozen=True)
class Earlier:
    """What can be taken from earlier runs."""

    fits: dict[str, Fit] = field(default_factory=dict)  # those that the user named, by `fit_key`
    results: xr.Dataset | None = None  # of the last run in the output folder
    last_fits: Callable[[], dict[str, Fit]] = dict  # loads that run's
    journals: Path | None = None


@dataclass(frozen=True)
class Study:
    results: xr.Dataset
    surrogates: dict[str, Surrogates]
    reused: list[str]
    all_reused: bool
    next_points: dict[str, pd.DataFrame]  # by component, the runs that its table still lacks


def checked_components(case: Case) -> list[Component]:
    """The hybrid's. Refuse, before any work, what the case's own fields could not show."""
    components = components_of(plant_of(case, "bypass"))
    plants = [plant_of(case, name) for name in case.study.configurations]
    for plant in plants:
        if plant.is_reference and plant.supplied:
            components_of(plant)
    foreign = [name for name, source in case.components if source.kind != "built-in"]
    if foreign and case.study.method == "direct":
        raise InputError(
            f"study.method is direct, which needs the built-in physics, but components."
            f"{foreign[0]} is your own. Use refined."
        )
    fewest = FEWEST_EVALUATIONS * len(case.mission) * sum(c.can_be_called for c in components)
    if 0 < case.study.max_calls < fewest:
        raise InputError(
            f"study.max_calls is {case.study.max_calls}, too few to validate a point of this "
            f"mission. Give at least {fewest}."
        )
    return components


def conduct(
    case: Case,
    components: list[Component],
    earlier: Earlier,
    executor: Executor | None = None,
    progress: Progress | None = None,
    designs: Mapping[str, Case] | None = None,
) -> Study:
    """`components` are those that `checked_components` gave.

    With `designs`, each configuration is an engine of its own, and has its own fits.
    """
    solvers = {"study.solvers": chosen(case.study.solvers)}
    case = case.replace(solvers)
    schedule = _Schedule(case, components, earlier, executor or InlineExecutor(), progress)
    if designs is None:
        regions = dict.fromkeys([*reversed(REGIONS), *map(region_of, case.study.configurations)])
        groups = {region: (case, members_of(region)) for region in regions}
    else:
        groups = {name: (one.replace(solvers), (name,)) for name, one in designs.items()}
    schedule.run(groups)
    labels = REGIONS if designs is None else designs
    surrogates = {name: schedule.surrogates[name] for name in labels if name in schedule.surrogates}
    for name, values in schedule.values.items():
        values["incomparable"] = fairness.why_incomparable(plant_of(case, name))
    results = assemble(case, components, schedule.values, surrogates, fairness.cautions(case))
    return Study(
        results.assign_attrs(fits_fingerprint=schedule.fingerprints["fits"]),
        surrogates,
        schedule.reused,
        len(schedule.reused) == schedule.steps,
        next_plans(case, {name: schedule.answers.get(name) for name in schedule.values}),
    )


class _Schedule:
    """Each family of configurations is a task, and so then is each of its cross-checks."""

    def __init__(
        self,
        case: Case,
        components: list[Component],
        earlier: Earlier,
        executor: Executor,
        progress: Progress | None,
    ) -> None:
        self._components, self._earlier = components, earlier
        self._executor, self._progress = executor, progress
        self.values: dict[str, dict[str, Any]] = {name: {} for name in case.study.configurations}
        self.answers: dict[str, Answer] = {}  # those that this study made
        self.surrogates: dict[str, Surrogates] = {}
        self.reused: list[str] = []
        self.fingerprints = fingerprints(case, components, earlier.fits)
        self._running: dict[Future[Any], Callable[[Any], None]] = {}
        self._done = self.steps = 0

    def run(self, groups: Mapping[str, tuple[Case, tuple[str, ...]]]) -> None:
        families = {
            label: Family(case, wanted, wanted)
            for label, (case, members) in groups.items()
            if (wanted := tuple(name for name in members if name in self.values))
        }
        self.steps = sum(
            len(family.members) + family.is_fitted + len(_crosschecked(family))
            for family in families.values()
        )
        try:
            for label, family in families.items():
                self._start(label, family)
            while self._running:
                for future in wait(self._running, return_when=FIRST_COMPLETED).done:
                    self._running.pop(future)(future.result())
        finally:
            for future in self._running:
                future.cancel()

    def _start(self, label: str, asked: Family) -> None:
        case, fits, old = asked.case, {}, self._earlier.results
        if asked.is_fitted:
            same = (
                old is not None and old.attrs["fits_fingerprint"] == self.fingerprints["fits"] != ""
            )
            known = self._earlier.last_fits() if same else self._earlier.fits
            keys = {
                fit_key(asked.region, point, component.interface.name)
                for point in case.mission
                for component in self._components
            }
            fits = {key: known[key] for key in keys & known.keys()}
            if fits_are_known := len(fits) == len(keys):
                self._note_reuse(f"surrogates for {label}")
        unchecked = [name for name in _crosschecked(asked) if not self._keeps(name, solvers=True)]
        # A cross-check is of the engine with the hydrogen that it carries, which its answer tells.
        unsolved = tuple(
            name
            for name in asked.members
            if (case.masses.counted and name in unchecked) or not self._keeps(name, solvers=False)
        )
        journals = self._earlier.journals and self._earlier.journals / label
        family = Family(case, asked.members, unsolved, fits, journals)
        ended = [*unsolved, *[f"surrogates for {label}"] * (asked.is_fitted and not fits_are_known)]
        then = partial(self._finish, label, family, ended, unchecked)
        if ended:
            self._submit(then, solve_family, family)
        else:
            then(solve_family(family) if family.is_fitted else Outcome({}))

    def _finish(
        self, label: str, family: Family, ended: list[str], unchecked: list[str], outcome: Outcome
    ) -> None:
        self.answers |= outcome.answers
        for name, answer in outcome.answers.items():
            self.values[name] |= answer.values
        for step in ended:
            self._report(step)
        if outcome.surrogates is not None:
            self.surrogates[label] = outcome.surrogates
        for name in unchecked:
            then = partial(self._checked, name)
            if outcome.surrogates is None:
                then({})
                continue
            case = self.answers[name].case if name in self.answers else family.case
            infeasible = self.values[name]["status"] == "infeasible"
            self._submit(then, crosscheck, case, name, outcome.surrogates, infeasible)

    def _checked(self, name: str, values: dict[str, Any]) -> None:
        self.values[name] |= values
        self._report(f"cross-check of {name}")

    def _keeps(self, name: str, *, solvers: bool) -> bool:
        """Take a configuration's answer, or its cross-check, from the last run if it holds."""
        key, old = "solver_fingerprint" if solvers else "fingerprint", self._earlier.results
        kind = key if region_of(name) in REGIONS else "reference"
        fingerprint = self.values[name][key] = self.fingerprints[kind]
        if old is None or not fingerprint or name not in old["configuration"]:
            return False
        kept = values_of(old, name)
        if kept[key] != fingerprint:
            return False
        self.values[name] |= {k: v for k, v in kept.items() if k.startswith("solver_") == solvers}
        self._note_reuse(f"cross-check of {name}" if solvers else name)
        return True

    def _submit(self, then: Callable[[Any], None], *call: Any) -> None:
        future = self._executor.submit(*call)
        if future.done():
            then(future.result())
        else:
            self._running[future] = then

    def _note_reuse(self, label: str) -> None:
        self.reused.append(label)
        self._report(f"{label} (unchanged)")

    def _report(self, label: str) -> None:
        self._done += 1
        if self._progress is not None:
            self._progress(label, self._done, self.steps)


def _crosschecked(family: Family) -> list[str]:
    return [name for name in family.members if name in CONFIGURATIONS and family.is_fitted]


def fingerprints(
    case: Case, components: list[Component], fits: Mapping[str, Fit]
) -> dict[str, str]:
    """Hashes of what each stage depends on; empty where code that we cannot see takes part."""
    study, code = case.study, code_version()
    plant = case.model_dump(mode="json", exclude={"study", "components"})
    sampling = study.samples_per_term, study.curvature, study.region_margin
    seconds = None if study.answering_solver == IPOPT else study.solver_time_limit
    search = study.seed, study.starts, study.tolerance, study.answering_solver, seconds
    given = {key: fit.parameters for key, fit in fits.items()}
    engines = [component.fingerprint for component in components]
    of_fits = digest(code, plant, sampling, study.seed, study.starts, engines, given)
    found = {
        "fits": of_fits,
        "fingerprint": digest(of_fits, search, study.method, study.max_calls),
        "solver_fingerprint": digest(of_fits, study.solvers, study.solver_time_limit),
    }
    # Supplied components are fitted around their own optimum, which is not kept between runs.
    if any(component.source.kind != "built-in" for component in components):
        found = dict.fromkeys(found, "")
    hybrid_only = "stack", "battery", "air_exchanger", "hydrogen_exchanger"
    alone = {name: section for name, section in plant.items() if name not in hybrid_only}
    is_ours = case.components.reference_turbine.kind == "built-in"
    return found | {"reference": digest(code, alone, search) if is_ours else ""}


@cache
def code_version() -> str:
    """Our own source and the solvers' versions: a result never outlives the code that made it."""
    folders = Path(__file__).parents[1], Path(sk.__file__).parent
    source = [path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py"))]
    return digest(source, [metadata.version(name) for name in ("casadi", "gekko", "scipy", "smt")])
