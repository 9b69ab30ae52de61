"""A study and a sweep as one call each, with or without a folder of results."""

import json
import shutil
import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from propopt import studies
from propopt.case import Case
from propopt.methods import REGIONS, Fit, fit_key, region_of
from propopt.plant import INTERFACES, Component
from propopt.report import REFERENCES, differences, write_report, write_sweep_report
from propopt.results import (
    ANSWERED,
    KIND,
    UNFINISHED_SWEEP,
    Folder,
    operating_points,
    read_fits,
    summary,
    write_archive,
)
from propopt.studies import (
    Earlier,
    Progress,
    Study,
    check_sizable,
    checked_components,
    conduct,
    with_a_price_on_size,
)
from surrogatekit import storage
from surrogatekit.common import InlineExecutor, InputError, SurrogateWarning, write_csv

Location = str | PathLike[str]


def run(
    case: Case | Location | None = None,
    *,
    out: Location | None = None,
    surrogates: Location | None = None,
    fresh: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Carry out a study, and return what results.nc holds.

    case: a Case or the path of a case file; by default the paper's.
    out: a folder for the report and every other file. What has not changed since the last run
        there is reused, unless `fresh`.
    surrogates: the folder of an earlier run's fits, to use in place of sampling.
    executor: any concurrent.futures executor (threads take turns); by default all runs in this one.
    progress: called with (what has ended, steps done, steps in all).
    """
    return run_into(_as_case(case), out, surrogates, fresh, executor, progress).results


def sweep(
    case: Case | Location | None = None,
    fields: Mapping[str, Iterable[Any]] | None = None,
    *,
    samples: int | None = None,
    size: bool = False,
    out: Location | None = None,
    fresh: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Minimum fuel over a grid, such as `{"limits.max_bleed_fraction": [0.6, 0.7, 0.8]}`.

    Without `fields`, it is the paper's battery capacity against energy density. With `samples`,
    each field gives the two ends of its range, and that many cases are drawn as a Latin hypercube.
    With `size`, every engine gets its best sizes in each cell. With `out`, the cells are saved as
    they end, and a repeat resumes. The other arguments are as for `run`.
    """
    if fields is None and samples is not None:
        raise InputError("There is nothing to sample. Give each field to vary, with its range.")
    if fields is None and size:
        raise InputError("There is nothing to size for. Give each field to vary, with its values.")
    fields = studies.BATTERY_GRID if fields is None else fields
    case = studies.with_relevant_configurations(_as_case(case), fields, size or samples is not None)
    if size:
        check_sizable(case)
        case = with_a_price_on_size(case)
    if samples is None:
        layout = studies.grid(case, fields)
    else:
        layout = studies.hypercube(case, fields, samples)
    if size:
        layout = studies.with_sizing(layout)
    if out is None:
        return studies.sweep(case, layout, executor=executor, progress=progress)
    folder = Folder(Path(out))
    folder.check_writable()
    # Cells gather in a file of their own, so that an interrupted sweep spares a finished one.
    earlier = [folder.stored(name, *studies.KINDS) for name in ("sweep.nc", UNFINISHED_SWEEP)]
    unfinished = folder.path / UNFINISHED_SWEEP
    grid = studies.sweep(
        case,
        layout,
        earlier=[] if fresh else [one for one in earlier if one is not None],
        save=lambda partial: storage.write(partial, unfinished, studies.kind_of(partial)),
        executor=executor,
        progress=progress,
    )
    storage.write(grid, unfinished, studies.kind_of(grid))  # in case the rest cannot be written
    with folder.staging(whole_sweep=True) as stage:
        shutil.copyfile(unfinished, stage / "sweep.nc")
        write_csv(studies.table(grid), stage / "sweep.csv")
        results = folder.stored("results.nc", KIND)
        if results is not None and _same_engine(results, grid):
            write_report(results, stage, sweep=grid, executor=executor)
        else:
            write_sweep_report(grid, stage / _page_of_sweep(folder), executor)
    unfinished.unlink(missing_ok=True)
    return grid


@dataclass(frozen=True)
class Outcome:
    results: xr.Dataset
    folder: Path | None = None  # where they were written
    reused: tuple[str, ...] = ()


def run_into(
    case: Case,
    out: Location | None,
    surrogates: Location | None,
    fresh: bool,
    executor: Executor | None,
    progress: Progress | None,
) -> Outcome:
    components = checked_components(case)
    given = {} if surrogates is None else read_fits(Path(surrogates), components)
    if given:
        _say_if_partly_used(case, given, surrogates)
    if out is None:
        return Outcome(conduct(case, components, Earlier(given), executor, progress).results)
    folder = Folder(Path(out))
    folder.check_writable()
    last = folder.stored("results.nc", KIND)

    @cache
    def last_fits() -> dict[str, Fit]:
        try:
            return read_fits(folder.path, components)
        except InputError:
            return given

    if fresh:
        shutil.rmtree(folder.journals, ignore_errors=True)
    earlier = Earlier(given, None if fresh else last, last_fits, folder.journals)
    study = conduct(case, components, earlier, executor, progress)
    if last is not None and study.all_reused and _is_up_to_date(folder, last, study):
        return Outcome(study.results, folder.path, tuple(study.reused))
    return save_study(case, components, study, folder.path, executor)


def save_study(
    case: Case,
    components: list[Component],
    study: Study,
    out: Path,
    executor: Executor | None,
    extra: Mapping[str, str] | None = None,
) -> Outcome:
    """Write a run's files and the `extra` texts. No answer never replaces an earlier one."""
    folder = Folder(out)
    if not _has_answer(study.results):
        last = folder.stored("results.nc", KIND)
        if last is not None and _has_answer(last):
            folder = Folder(out / "failed")
    _write(case, components, study, folder, executor or InlineExecutor(), extra)
    if folder.path != out and study.next_points:  # those of the earlier answer have been run
        with Folder(out).staging() as stage:
            _write_next_points(study, stage)
    return Outcome(study.results, folder.path, tuple(study.reused))


def rebuild_report(file: Path, out: Path, executor: Executor | None) -> Path:
    """From a results.nc or a sweep.nc. Return the page."""
    folder, beside = Folder(out), Folder(file.parent)
    grid = beside.stored(file.name, *studies.KINDS)
    results = storage.read(file, KIND) if grid is None else grid
    folder.check_writable()
    page = "report.html" if grid is None else _page_of_sweep(folder)
    with folder.staging() as stage:
        if grid is None:
            write_report(results, stage, sweep=_sweep_of(results, beside), executor=executor)
        else:
            write_sweep_report(grid, stage / page, executor)
    return out / page


def _page_of_sweep(folder: Folder) -> str:
    """The report of another case's study is left as it is."""
    return "sweep.html" if (folder.path / "results.nc").exists() else "report.html"


def _write(
    case: Case,
    components: list[Component],
    study: Study,
    folder: Folder,
    executor: Executor,
    extra: Mapping[str, str] | None,
) -> None:
    results = study.results
    with folder.staging(whole_run=True) as stage:
        storage.write(results, stage / "results.nc", KIND)
        text = json.dumps(summary(results), indent=2, allow_nan=False)
        (stage / "summary.json").write_text(text + "\n", encoding="utf-8")
        for name, text in (extra or {}).items():
            (stage / name).write_text(text, encoding="utf-8")
        write_csv(operating_points(results), stage / "operating_points.csv")
        _write_next_points(study, stage)
        grid = _sweep_of(results, folder)
        with ThreadPoolExecutor(1) as meanwhile:  # this process only waits while figures are drawn
            archived = meanwhile.submit(write_archive, case, study.surrogates, stage)
            write_report(results, stage, sweep=grid, executor=executor)
            archived.result()


def _write_next_points(study: Study, folder: Path) -> None:
    for name, plan in study.next_points.items():
        write_csv(plan, folder / "next_points" / f"{name}.csv")


def _is_up_to_date(folder: Folder, last: xr.Dataset, study: Study) -> bool:
    return bool(last.attrs["case"] == study.results.attrs["case"] and folder.is_complete())


def _as_case(case: Case | Location | None) -> Case:
    if case is None or isinstance(case, Case):
        return case or Case()
    if not isinstance(case, str | PathLike):
        raise InputError(
            f"case is a {type(case).__name__}. Give a Case, or the path of a case file."
        )
    return Case.load(case)


def _has_answer(results: xr.Dataset) -> bool:
    """Of the hybrid engine, where the study has one; a reference alone is no answer."""
    hybrids = results["status"].drop_sel(configuration=list(REFERENCES), errors="ignore")
    return bool((hybrids if hybrids.size else results["status"]).isin(ANSWERED).any())


def _sweep_of(results: xr.Dataset, folder: Folder) -> xr.Dataset | None:
    grid = folder.stored("sweep.nc", *studies.KINDS)
    return grid if grid is not None and _same_engine(results, grid) else None


def _same_engine(results: xr.Dataset, grid: xr.Dataset) -> bool:
    return all(name.startswith("study.") for name in differences(results, grid, swept_too=True))


def _say_if_partly_used(case: Case, fits: Mapping[str, Fit], folder: object) -> None:
    regions = {region_of(name) for name in case.study.configurations} & REGIONS.keys()
    missing = [
        point.name
        for point in case.mission
        if any(fit_key(r, point, i.name) not in fits for r in regions for i in INTERFACES)
    ]
    if missing:
        warnings.warn(
            f"{folder} lacks fits for {len(missing)} of the {len(case.mission)} flight points "
            f'(the first is "{missing[0]}"), so those are sampled and fitted now.',
            SurrogateWarning,
            stacklevel=4,
        )
