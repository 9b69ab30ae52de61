"""A campaign: every row of a table through a simulator, with failures recorded."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surrogatekit.common import (
    FAILURE,
    ONE_THREAD,
    Columns,
    InputError,
    PathLike,
    Table,
    advise,
    as_dataset,
    check_workers,
    quoted,
    split_heading,
    suggest,
    take_columns,
)
from surrogatekit.evaluation.calling import batches, check_call, describe
from surrogatekit.evaluation.dispatching import outcomes
from surrogatekit.evaluation.journal import Journal, open_journal
from surrogatekit.evaluation.runs import Batch, Outcome, Runner

Progress = Callable[[int, int], object]

_ABOUT_THE_PLAN_FILE = ("source_file", "history", "library_versions")


def evaluate(
    simulator: Callable[..., Any],
    table: Table,
    *,
    vectorized: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    time_limit: float | None = None,
    checkpoint: PathLike | None = None,
    retry_failed: bool = False,
    progress: bool | Progress = False,
    units: Mapping[str, str] | None = None,
) -> xr.Dataset:
    """Call `simulator(**row)` for each row; it returns a mapping of output names to numbers.

    The result holds the inputs, the outputs, and a text column `failure` that is "" for a good
    run and gives the reason for a failed one, whose outputs are NaN.

    vectorized: the simulator takes and returns arrays.
    workers, executor: run in that many child processes, or on any concurrent.futures executor.
    time_limit: seconds for each call, after which it is killed.
    checkpoint: a journal file. Rows found in it are not run again, unless `retry_failed`.
    progress: True for a bar, or a function of (rows done, rows in all).
    units: units of the outputs, and of inputs that carry none.
    """
    inputs = take_columns(table, units=units)
    if FAILURE in inputs.values:
        raise InputError(
            f'{inputs.source} has a column "{FAILURE}", so it holds results. Give only the inputs.'
        )
    check_call(simulator, list(inputs.values), time_limit)
    if workers is not None and executor is not None:
        raise InputError("Both workers and an executor were given. Give one of them.")
    isolated = workers is not None or time_limit is not None
    environment = ONE_THREAD if workers is not None and check_workers(workers) > 1 else None
    runner = Runner(simulator, vectorized, isolated, time_limit, environment)
    name = describe(simulator)
    results = _Results(inputs)

    with ExitStack() as stack:
        journal = None
        if checkpoint is not None:
            journal = stack.enter_context(open_journal(checkpoint, inputs.units, name))
        pending = results.resume(journal, retry_failed)
        report = stack.enter_context(_reporter(progress))
        if workers is not None:
            executor = stack.enter_context(ThreadPoolExecutor(workers))
        if isolated:
            stack.callback(runner.stop)
        report(results.done, inputs.rows)
        jobs = (
            (rows, runner, _batch(inputs, rows))
            for rows in batches(pending, vectorized, parallel=executor is not None)
        )
        for rows, outcome in stack.enter_context(outcomes(jobs, executor)):
            if journal is not None:
                journal.add(_batch(inputs, rows), outcome)
            results.add(rows, outcome)
            report(results.done, inputs.rows)

    dataset = results.dataset(units or {}, name)
    if journal is not None and journal.other_simulators:
        results.notes.append(
            f"{checkpoint} supplied runs made by {quoted(journal.other_simulators)}, not by "
            f'"{name}". Delete it if the answers have changed.'
        )
    advise(results.notes)
    return dataset


class _Results:
    """Outcomes gathered into columns."""

    def __init__(self, inputs: Columns) -> None:
        self._inputs = inputs
        self._outputs: Batch = {}
        self._failures = np.full(inputs.rows, "", dtype=object)
        self.done = 0
        self.notes: list[str] = []

    def resume(self, journal: Journal | None, retry_failed: bool) -> np.ndarray:
        """Fill in what needs no run, and return the rows that do."""
        pending = np.ones(self._inputs.rows, dtype=bool)
        for name, values in self._inputs.values.items():
            missing = ~np.isfinite(values) if values.dtype.kind == "f" else pd.isna(values)
            self._failures[pending & missing] = f'input "{name}" is missing'
            pending &= ~missing
        self.done = int((~pending).sum())
        if journal is not None:
            for row in np.flatnonzero(pending):
                found = journal.find({k: v.item(row) for k, v in self._inputs.values.items()})
                if found is not None and not (retry_failed and found.failures[0]):
                    self.add(np.array([row]), found)
                    pending[row] = False
        return np.flatnonzero(pending)

    def add(self, rows: np.ndarray, outcome: Outcome) -> None:
        for name, values in outcome.outputs.items():
            if name not in self._outputs:
                self._outputs[name] = np.full(self._inputs.rows, np.nan)
            self._outputs[name][rows] = values
        self._failures[rows] = outcome.failures
        self.done += len(rows)

    def dataset(self, units: Mapping[str, str], simulator: str) -> xr.Dataset:
        values = {name: column.copy() for name, column in self._inputs.values.items()}
        all_units = dict(self._inputs.units)
        failed = self._fail_incomplete_runs()
        for heading, column in self._outputs.items():
            name, unit = split_heading(heading)[:2] if heading.endswith("]") else (heading, "")
            column[failed] = np.nan
            if name in values:
                if _is_echo(column[~failed], values[name][~failed]):
                    continue
                name = f"{name}_output"
                while name in values or name in self._outputs:
                    name += "_"
                self.notes.append(f'The name of output "{heading}" is taken; it is now "{name}".')
            values[name], all_units[name] = column, unit or units.get(name, "")
        if failed.any():
            first = int(failed.argmax())
            self.notes.append(
                f"{failed.sum()} of {len(failed)} runs failed; the column "
                f'"{FAILURE}" has the reasons. Row {first + 1}: {self._failures[first]}'
            )
        for name in units.keys() - values.keys() if self._outputs else ():
            self.notes.append(
                f'There is a unit for "{name}", but no column.{suggest(name, values)}'
            )
        attrs = {k: v for k, v in self._inputs.attrs.items() if k not in _ABOUT_THE_PLAN_FILE}
        values[FAILURE] = self._failures
        return as_dataset(values, all_units, attrs | {"simulator": simulator})

    def _fail_incomplete_runs(self) -> np.ndarray:
        """Fail the runs that lack a usual output, and return which runs have failed.

        An output that few runs give, such as a count of retries, must not fail all the others.
        """
        good = self._failures == ""
        for heading, column in self._outputs.items():
            lacking = np.isnan(column) & good
            if 2 * lacking.sum() <= good.sum():
                self._failures[lacking] = f'no output "{heading}"'
            else:
                given = good.sum() - lacking.sum()
                self.notes.append(f'Only {given} of the runs gave "{heading}"; the rest have NaN.')
        return np.asarray(self._failures != "")


def _is_echo(output: np.ndarray, given: np.ndarray) -> bool:
    """Programs often print their inputs back, rounded."""
    return given.dtype.kind in "fiub" and np.allclose(output, given, rtol=1e-5, atol=0)


def _batch(inputs: Columns, rows: np.ndarray) -> Batch:
    return {name: values[rows] for name, values in inputs.values.items()}


@contextmanager
def _reporter(progress: bool | Progress) -> Iterator[Progress]:
    if callable(progress):
        yield progress
    elif not progress:
        yield lambda done, total: None
    else:
        from rich import progress as bars
        from rich.console import Console

        columns = (*bars.Progress.get_default_columns(), bars.MofNCompleteColumn())
        with bars.Progress(*columns, console=Console(stderr=True)) as bar:
            task = bar.add_task("Evaluating")
            yield lambda done, total: bar.update(task, completed=done, total=total)
