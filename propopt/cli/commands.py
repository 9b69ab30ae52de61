"""What each command does. Each returns its exit code."""

import re
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console

from propopt import api, nlp
from propopt.case import CONFIGURATIONS, REFERENCES, Case
from propopt.cli.common import chosen_case, progress_bar, refuse_to_overwrite, say
from propopt.plant import INTERFACES, REFERENCE_TURBINE, plant_of
from propopt.report import print_results, print_sweep
from propopt.results import ANSWERED
from propopt.studies import MAX_CELLS, first_plans
from surrogatekit.common import InputError, check_choice, open_executor, write_csv


def run(
    case: Path | None,
    out: Path,
    surrogates: Path | None,
    fresh: bool,
    executor: Executor,
    **overrides: Any,
) -> int:
    chosen = chosen_case(case, **overrides)
    with progress_bar() as progress:
        outcome = api.run_into(chosen, out, surrogates, fresh, executor, progress)
    return conclude(chosen, outcome, out)


def conclude(case: Case, outcome: api.Outcome, out: Path) -> int:
    """Print a study's results and say where they are."""
    results, folder = outcome.results, outcome.folder or out
    print_results(results, Console())
    if outcome.reused:
        say(f"{len(outcome.reused)} steps were taken from earlier runs; --fresh repeats them.")
    if folder != out:
        say(f"There is no answer, so the earlier results in {out} were kept.")
    for plan_file in sorted(folder.glob("next_points/*.csv")):
        say(f"Next, run {plan_file}, add it to the component's tables, and repeat this command.")
    say(f"Report: {folder / 'report.html'}")
    # A reference that was not asked for by name may lack an answer without failing the study.
    names = case.study.configurations
    needed = CONFIGURATIONS if names == CONFIGURATIONS + REFERENCES else names
    return 0 if results["status"].sel(configuration=list(needed)).isin(ANSWERED).all() else 1


def plan(case: Path | None, out: Path, components: list[str] | None, **overrides: Any) -> int:
    chosen = chosen_case(case, **overrides)
    plants = [plant_of(chosen, name) for name in chosen.study.configurations]
    hybrid = any(not plant.is_reference for plant in plants)
    used = {one.name: one for one in INTERFACES if hybrid}
    if "turbine-only" in chosen.study.configurations:
        used[REFERENCE_TURBINE.name] = REFERENCE_TURBINE
    for name in components or ():
        check_choice("component", name, [one.name for one in (*INTERFACES, REFERENCE_TURBINE)])
        if name not in used:
            raise InputError(f"No configuration chosen has the {name}. Add one that has.")
    tables = [name for name, source in chosen.components if source.kind == "table" and name in used]
    names = components or tables or [one.name for one in INTERFACES if hybrid] or list(used)
    if not names:
        raise InputError("recuperated-turbine is always built in. Add another configuration.")
    # A plan is filled in by hand, so one that exists may hold finished runs.
    refuse_to_overwrite([out / f"{name}.csv" for name in names])
    for name, table in first_plans(chosen, [used[name] for name in dict.fromkeys(names)]).items():
        write_csv(table, out / f"{name}.csv")
        say(f"{out / name}.csv: {len(table)} runs. Fill in its outputs, and give it as a table.")
    return 0


def sweep(
    case: Path | None,
    vary: list[str] | None,
    samples: int | None,
    size: bool,
    out: Path,
    fresh: bool,
    workers: int | None,
    scheduler: str | None,
    **overrides: Any,
) -> int:
    chosen = chosen_case(case, **overrides)
    fields = dict(_swept_field(text, samples is not None) for text in vary or ())
    if len(fields) < len(vary or ()):
        raise InputError("--vary names one field twice. Give all its values at once.")
    with open_executor(workers, scheduler) as executor, progress_bar() as progress:
        grid = api.sweep(
            chosen,
            fields or None,
            samples=samples,
            size=size,
            out=out,
            fresh=fresh,
            executor=executor,
            progress=progress,
        )
    print_sweep(grid, Console())
    say(f"Wrote {out / 'sweep.nc'}, {out / 'sweep.csv'} and {out / 'figures' / 'sweep.png'}.")
    say(f"Report: {out / ('sweep.html' if (out / 'sweep.html').exists() else 'report.html')}")
    return 0 if grid["status"].isin(ANSWERED).any() else 1


def report(results: Path, out: Path | None, workers: int | None) -> int:
    file = results / "results.nc" if results.is_dir() else results
    if results.is_dir() and not file.exists() and (results / "sweep.nc").exists():
        file = results / "sweep.nc"
    with open_executor(workers) as executor:
        say(f"Report: {api.rebuild_report(file, out or file.parent, executor)}")
    return 0


def solvers() -> int:
    found = nlp.solvers("all")
    for solver in found:
        state = "works" if solver.available else "unavailable"
        say(f"{solver.name:<20}{state:<13}{solver.version}  {solver.reason}".rstrip())
    return 0 if any(solver.available for solver in found) else 1


def _swept_field(text: str, sampled: bool) -> tuple[str, list[str]]:
    """Read "field=a,b,c unit", "field=first:last:count unit" or "field=low:high unit"."""
    field, _, values = (part.strip() for part in text.rpartition("="))
    number = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
    ends = re.fullmatch(rf"({number})\s*([^:,]*):\s*({number})\s*([^:,]*)", values)
    if sampled and field and ends:
        return field, [f"{ends[1]} {ends[2] or ends[4]}", f"{ends[3]} {ends[4] or ends[2]}"]
    if sampled:
        raise InputError(
            f'--vary "{text}" is no range. With --samples, write low:high, as in '
            '"battery.capacity=10:60 kWh".'
        )
    if ends:
        raise InputError(
            f'--vary "{text}" is a range. Add --samples N, or a count of values as in '
            '"battery.capacity=10:60:6 kWh".'
        )
    if field and (steps := re.fullmatch(rf"({number}):({number}):(\d+)\s*([^:,]*)", values)):
        count = min(int(steps[3]), MAX_CELLS + 1)
        spread = np.linspace(float(steps[1]), float(steps[2]), count)
        return field, [f"{value:.12g} {steps[4]}".strip() for value in spread]
    items = [re.fullmatch(rf"\s*({number})\s*([^:]*)", item) for item in values.split(",")]
    if not field or not (matches := [item for item in items if item]) or len(matches) < len(items):
        raise InputError(
            f'--vary "{text}" cannot be read. Write "battery.capacity=10,20,40 kWh", or '
            'first:last:count as in "battery.capacity=10:60:6 kWh".'
        )
    return field, [f"{item[1]} {item[2] or matches[-1][2]}".strip() for item in matches]
