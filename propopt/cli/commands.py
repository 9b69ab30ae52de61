"""What each command does. Each returns its exit code."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from propopt import api, nlp
from propopt.case.case import Case
from propopt.case.mission import DEFAULT_MISSION, read_mission
from propopt.case.settings import CONFIGURATIONS, REFERENCES
from propopt.case.template import case_file
from propopt.methods.optimum import NoAnswer
from propopt.plant.quantities import INTERFACES
from propopt.report.console import print_results, print_sweep
from propopt.report.figures import write_profile_figure
from propopt.results.folder import Folder
from propopt.results.schema import ANSWERED
from propopt.studies import study, sweeps
from propopt.studies.crosscheck import single_fit_problem
from propopt.studies.plans import first_plans
from surrogatekit.common.errors import InputError, check_choice, printable
from surrogatekit.common.executors import open_executor
from surrogatekit.common.files import atomic_path, write_csv
from surrogatekit.common.loading import load_function
from surrogatekit.common.worker import WorkerDied


def dispatch(command: str, options: dict[str, Any]) -> int:
    try:
        return int(globals()[command](**options))
    except NoAnswer as reason:
        print(f"No answer: {printable(str(reason))}", file=sys.stderr)
    except WorkerDied as reason:
        cure = "If a function of yours crashes, give it a time_limit: each run is then isolated."
        print(f"No answer: {reason}. {cure}", file=sys.stderr)
    return 1


def run(
    case: Path | None,
    out: Path,
    surrogates: Path | None,
    fresh: bool,
    workers: int | None,
    **overrides: Any,
) -> int:
    chosen = _case(case, **overrides)
    with open_executor(workers) as executor, _progress() as progress:
        outcome = api.run_into(chosen, out, surrogates, fresh, executor, progress)
    results, folder = outcome.results, outcome.folder or out
    print_results(results, Console())
    if outcome.reused:
        _say(f"{len(outcome.reused)} steps were taken from earlier runs; --fresh repeats them.")
    if folder != out:
        _say(f"There is no answer, so the earlier results in {out} were kept.")
    for plan_file in sorted(folder.glob("next_points/*.csv")):
        _say(f"To sharpen the answer, run {plan_file} and add it to the component's tables.")
    _say(f"Report: {folder / 'report.html'}")
    # A reference that was not asked for by name may lack an answer without failing the study.
    names = chosen.study.configurations
    needed = CONFIGURATIONS if names == CONFIGURATIONS + REFERENCES else names
    return 0 if results["status"].sel(configuration=list(needed)).isin(ANSWERED).all() else 1


def init(folder: Path) -> int:
    files = {"case.toml": case_file(), "mission.csv": DEFAULT_MISSION.read_text(encoding="utf-8")}
    _refuse_to_overwrite([folder / name for name in files])
    for name, text in files.items():
        with atomic_path(folder / name) as temporary:
            temporary.write_text(text, encoding="utf-8")
    _say(f"Wrote {folder / 'case.toml'} and {folder / 'mission.csv'}.")
    _say(f"Edit them, then: propopt run {folder / 'case.toml'}")
    return 0


def plan(case: Path | None, out: Path, components: list[str] | None, **overrides: Any) -> int:
    chosen, known = _case(case, **overrides), [interface.name for interface in INTERFACES]
    for name in components or ():
        check_choice("component", name, known)
    names = components or [n for n, source in chosen.components if source.kind == "table"] or known
    if chosen.study.configurations == ("turbine-only",):
        raise InputError("turbine-only is always the built-in physics. Add another configuration.")
    # A plan is filled in by hand, so one that exists may hold finished runs.
    _refuse_to_overwrite([out / f"{name}.csv" for name in names])
    for name, table in first_plans(chosen, [i for i in INTERFACES if i.name in names]).items():
        write_csv(table, out / f"{name}.csv")
        _say(f"{out / name}.csv: {len(table)} runs. Fill in its outputs, and give it as a table.")
    return 0


def sweep(
    case: Path | None,
    vary: list[str] | None,
    out: Path,
    fresh: bool,
    workers: int | None,
    scheduler: str | None,
    **overrides: Any,
) -> int:
    chosen, fields = _case(case, **overrides), dict(map(_swept_field, vary or ()))
    if len(fields) < len(vary or ()):
        raise InputError("--vary names one field twice. Give all its values at once.")
    with open_executor(workers, scheduler) as executor, _progress() as progress:
        grid = api.sweep(
            chosen, fields or None, out=out, fresh=fresh, executor=executor, progress=progress
        )
    print_sweep(grid, Console())
    _say(f"Wrote {out / 'sweep.nc'}, {out / 'sweep.csv'} and {out / 'figures' / 'sweep.png'}.")
    return 0 if grid["status"].isin(ANSWERED).any() else 1


def crosscheck(
    target: str | None,
    out: Path,
    mission: Path | None,
    configurations: list[str] | None,
    export_gekko: Path | None,
    workers: int | None,
    scheduler: str | None,
    **options: Any,
) -> int:
    Folder(out).check_writable()
    problems = _problems(target, mission, configurations, only_one=export_gekko is not None)
    if export_gekko is not None:
        (problem,) = problems.values()
        nlp.export_gekko(problem, export_gekko)
        _say(f"Wrote {export_gekko}.")
        return 0
    verified = True
    with open_executor(workers, scheduler) as executor:
        for name, problem in problems.items():
            with _progress() as progress:
                outcome = nlp.crosscheck(
                    problem,
                    **options,
                    executor=executor,
                    progress=partial(progress, name or "solves"),
                )
            _say(f"\n{name}\n{outcome}" if name else str(outcome))
            if outcome.best.status in ("infeasible", "failed"):
                _say(str(nlp.diagnose(problem)))
            with Folder(out / name).staging() as stage:
                outcome.save(stage / "crosscheck.nc")
                write_profile_figure(outcome.dataset, stage)
            _say(f"Wrote {out / name / 'crosscheck.nc'}.")
            verified &= outcome.best.status == "optimal"
    return 0 if verified else 1


def report(results: Path, out: Path | None, workers: int | None) -> int:
    file = results / "results.nc" if results.is_dir() else results
    with open_executor(workers) as executor:
        api.rebuild_report(file, out or file.parent, executor)
    _say(f"Report: {(out or file.parent) / 'report.html'}")
    return 0


def solvers() -> int:
    found = nlp.solvers()
    for solver in found:
        state = "works" if solver.available else "unavailable"
        _say(f"{solver.name:<20}{state:<13}{solver.version}  {solver.reason}".rstrip())
    return 0 if any(solver.available for solver in found) else 1


def _case(path: Path | None, mission: Path | None = None, **settings: Any) -> Case:
    """The case, with the options that were given in place of its own settings."""
    case = Case.load(path) if path else Case()
    changes: dict[str, Any] = {f"study.{k}": v for k, v in settings.items() if v not in (None, [])}
    if mission is not None:
        changes["mission"] = read_mission(mission)
    return case.replace(changes)


def _problems(
    target: str | None, mission: Path | None, configurations: list[str] | None, only_one: bool
) -> dict[str, nlp.Problem]:
    if target is not None and ":" in target and not target.endswith(".toml"):
        if mission or configurations:
            raise InputError(f"{target} is no case. Leave out --mission and --configuration.")
        function = load_function(target)
        try:
            problem = function()
        except Exception as error:
            raise InputError(f"{target} raised {type(error).__name__}: {error}") from None
        if not isinstance(problem, nlp.Problem):
            raise InputError(
                f"{target} returned a {type(problem).__name__}. Return an nlp.Problem."
            )
        return {"": problem}
    case = _case(Path(target) if target else None, mission)
    names = configurations or [n for n in case.study.configurations if n in CONFIGURATIONS]
    if not names or (only_one and len(names) > 1):
        raise InputError(f"Name one of {', '.join(CONFIGURATIONS)} with --configuration.")
    for name in names:
        check_choice("configuration", name, CONFIGURATIONS)
    return {name: single_fit_problem(case, name) for name in names}


def _swept_field(text: str) -> tuple[str, list[str]]:
    """Read "field=a,b,c unit" or "field=first:last:count unit"."""
    field, _, values = (part.strip() for part in text.rpartition("="))
    number = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
    if field and (steps := re.fullmatch(rf"({number}):({number}):(\d+)\s*([^:,]*)", values)):
        count = min(int(steps[3]), sweeps.MAX_CELLS + 1)
        spread = np.linspace(float(steps[1]), float(steps[2]), count)
        return field, [f"{value:.12g} {steps[4]}".strip() for value in spread]
    items = [re.fullmatch(rf"\s*({number})\s*([^:]*)", item) for item in values.split(",")]
    if not field or not (matches := [item for item in items if item]) or len(matches) < len(items):
        raise InputError(
            f'--vary "{text}" cannot be read. Write "battery.capacity=10,20,40 kWh", or '
            'first:last:count as in "battery.capacity=10:60:6 kWh".'
        )
    return field, [f"{item[1]} {item[2] or matches[-1][2]}".strip() for item in matches]


def _refuse_to_overwrite(paths: list[Path]) -> None:
    for path in paths:
        if path.exists():
            raise InputError(f"{path} exists already. Move it, or choose another folder.")


def _say(text: str) -> None:
    print("\n".join(printable(line) for line in text.split("\n")))


@contextmanager
def _progress() -> Iterator[study.Progress]:
    """A bar on a terminal, and plain lines in a log."""
    console = Console(stderr=True)
    if not console.is_terminal:

        def log(label: str, done: int, total: int) -> None:
            if total <= 20 or done == total or done % (total // 10) == 0:
                print(f"[{done}/{total}] {label}", file=sys.stderr, flush=True)

        yield log
        return
    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    label = TextColumn("{task.description}", markup=False)
    with Progress(*columns, label, console=console, transient=True) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda label, done, total: bar.update(
            task, description=label, completed=done, total=total
        )
