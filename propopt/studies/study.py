"""The whole study: fit, optimise and cross-check every configuration, side by side."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import xarray as xr

import surrogatekit as sk
from propopt.case.case import Case
from propopt.case.settings import CONFIGURATIONS
from propopt.methods.optimum import NoAnswer
from propopt.methods.regions import REGIONS
from propopt.methods.surrogates import Fit, Surrogates, prepare, site_key
from propopt.methods.trust_region import FEWEST_EVALUATIONS
from propopt.nlp.backends.registry import find as find_solver
from propopt.plant.components import components_of
from propopt.plant.components.base import Component, digest
from propopt.plant.quantities import INTERFACES
from propopt.results import gather as results_file
from propopt.studies.answer import Answer, solve_configuration
from propopt.studies.crosscheck import crosscheck
from propopt.studies.turbine_only import solve_turbine_only
from propopt.studies.turns import taking_turns
from surrogatekit.common.errors import InputError
from surrogatekit.common.executors import InlineExecutor

Progress = Callable[[str, int, int], object]  # what has just ended; steps done; steps in all


@dataclass(frozen=True)
class Earlier:
    """What can be taken from earlier runs."""

    fits: dict[str, Fit] = field(default_factory=dict)  # those that the user named, by site
    results: xr.Dataset | None = None  # of the last run in the output folder
    last_fits: Callable[[], dict[str, Fit]] = dict  # loads that run's
    journals: Path | None = None


@dataclass(frozen=True)
class Study:
    results: xr.Dataset
    surrogates: dict[str, Surrogates]
    reused: list[str]
    all_reused: bool


@taking_turns
def checked_components(case: Case) -> list[Component]:
    """Refuse, before any work starts, what the case's own fields could not show to be wrong."""
    components = components_of(case)
    foreign = [c.interface.name for c in components if c.source.kind != "built-in"]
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
) -> Study:
    """`components` are those that `checked_components` gave."""
    for solver in case.study.solvers:
        find_solver(solver)
    plan = _Plan(case, components, earlier, executor or InlineExecutor(), progress)
    plan.run()
    surrogates = {name: plan.surrogates[name] for name in REGIONS if name in plan.surrogates}
    results = results_file.assemble(case, components, plan.answers, surrogates)
    return Study(
        results.assign_attrs(fits_fingerprint=plan.fingerprints["fits"]),
        surrogates,
        plan.reused,
        len(plan.reused) == plan.steps,
    )


class _Plan:
    """Each region's fits come first; its configurations and their cross-checks then run at once."""

    def __init__(
        self,
        case: Case,
        components: list[Component],
        earlier: Earlier,
        executor: Executor,
        progress: Progress | None,
    ) -> None:
        self._case, self._earlier, self._executor, self._progress = (
            case,
            earlier,
            executor,
            progress,
        )
        wanted = case.study.configurations
        self.answers: dict[str, dict[str, Any]] = {name: {} for name in wanted}
        self.surrogates: dict[str, Surrogates] = {}
        self.reused: list[str] = []
        self._members = {
            region: chosen
            for region, members in REGIONS.items()
            if (chosen := [name for name in members if name in wanted])
        }
        self._running: dict[Future[Any], tuple[str, Callable[[Any], None]]] = {}
        self._done = 0
        self.steps = len(self._members) + len(wanted) + len(set(wanted) & set(CONFIGURATIONS))
        self.fingerprints = fingerprints(case, components, earlier.fits)

    def run(self) -> None:
        try:
            for region in reversed(self._members):  # the last has the longest search ahead
                self._start_region(region)
            if "turbine-only" in self.answers:
                self._start("turbine-only", "fingerprint", _turbine_only, self._case)
            while self._running:
                for future in wait(self._running, return_when=FIRST_COMPLETED).done:
                    self._finish(future)
        finally:
            for future in self._running:
                future.cancel()

    def _start_region(self, region: str) -> None:
        def fitted(surrogates: Surrogates | str) -> None:
            if isinstance(surrogates, Surrogates):
                self.surrogates[region] = surrogates
            for name in self._members[region]:
                self._start(name, "fingerprint", _configuration, self._case, name, surrogates)
                if name in CONFIGURATIONS:
                    self._start(
                        name, "solver_fingerprint", _crosscheck, self._case, name, surrogates
                    )

        label, old = f"surrogates for {region}", self._earlier.results
        same = old is not None and old.attrs["fits_fingerprint"] == self.fingerprints["fits"] != ""
        known = self._earlier.last_fits() if same else self._earlier.fits
        sites = {
            site_key(region, point, i.name) for point in self._case.mission for i in INTERFACES
        }
        arguments = self._case, region, {site: known[site] for site in sites & known.keys()}
        if sites <= known.keys():
            self._note_reuse(label)
            fitted(_prepare(*arguments))
        else:
            self._submit(label, fitted, _prepare, *arguments, self._earlier.journals)

    def _start(self, name: str, key: str, task: Callable[..., Any], *arguments: Any) -> None:
        """Run a task that fills in a configuration's entries, unless the last run's still hold."""
        solvers = key == "solver_fingerprint"
        label, old = f"cross-check of {name}" if solvers else name, self._earlier.results
        entries = self.answers[name]
        fingerprint = entries[key] = self.fingerprints[
            "turbine-only" if name == "turbine-only" else key
        ]
        if old is not None and fingerprint and name in old["configuration"]:
            kept = results_file.entries_of(old, name)
            if kept[key] == fingerprint:
                entries |= {k: v for k, v in kept.items() if k.startswith("solver_") == solvers}
                self._note_reuse(label)
                return
        self._submit(label, entries.update, task, *arguments)

    def _submit(self, label: str, then: Callable[[Any], None], *call: Any) -> None:
        future = self._executor.submit(*call)
        self._running[future] = label, then
        if future.done():
            self._finish(future)

    def _finish(self, future: Future[Any]) -> None:
        label, then = self._running.pop(future)
        outcome = future.result()
        self._report(label)
        then(outcome)

    def _note_reuse(self, label: str) -> None:
        self.reused.append(label)
        self._report(f"{label} (unchanged)")

    def _report(self, label: str) -> None:
        self._done += 1
        if self._progress is not None:
            self._progress(label, self._done, self.steps)


def fingerprints(
    case: Case, components: list[Component], fits: Mapping[str, Fit]
) -> dict[str, str]:
    """Hashes of what each stage depends on; empty where code that we cannot see takes part."""
    study, code = case.study, code_version()
    plant = case.model_dump(mode="json", exclude={"study", "components"})
    sampling = (
        study.seed,
        study.samples_per_term,
        study.curvature,
        study.region_margin,
        study.starts,
    )
    given = {site: [fit.quadratic.value, fit.quadratic.coefficients] for site, fit in fits.items()}
    of_fits = digest(code, plant, sampling, [c.fingerprint for c in components], given)
    found = {
        "fits": of_fits,
        "fingerprint": digest(of_fits, study.method, study.tolerance, study.max_calls),
        "solver_fingerprint": digest(of_fits, study.solvers, study.solver_time_limit),
    }
    if any(component.source.kind in ("function", "program") for component in components):
        found = dict.fromkeys(found, "")
    alone = [plant[name] for name in ("mission", "design", "turbine", "limits", "aircraft")]
    return found | {"turbine-only": digest(code, alone, study.tolerance)}


@cache
def code_version() -> str:
    """Our own source and the solvers' versions: a result never outlives the code that made it."""
    folders = Path(__file__).parents[1], Path(sk.__file__).parent
    source = [path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py"))]
    return digest(source, [metadata.version(name) for name in ("casadi", "gekko", "scipy", "smt")])


@taking_turns
def _prepare(*arguments: Any) -> Surrogates | str:
    """The fits, or why there are none."""
    try:
        return prepare(*arguments)
    except NoAnswer as reason:
        return str(reason)


@taking_turns
def _configuration(case: Case, name: str, surrogates: Surrogates | str) -> dict[str, Any]:
    if isinstance(surrogates, Surrogates):
        return solve_configuration(case, name, surrogates).values
    if case.study.method == "direct":
        return solve_configuration(case, name, None).values
    return Answer.none("failed", surrogates, case.study.method).values


@taking_turns
def _crosscheck(case: Case, name: str, surrogates: Surrogates | str) -> dict[str, Any]:
    return crosscheck(case, name, surrogates) if isinstance(surrogates, Surrogates) else {}


@taking_turns
def _turbine_only(case: Case) -> dict[str, Any]:
    return solve_turbine_only(case).values
