"""The one way to the simulators: it counts the calls, and never pays for a run twice."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from itertools import count, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from propopt.nlp.problem.numeric.kernel import Floats, Indices
from propopt.nlp.problem.problem import Problem
from propopt.nlp.problem.simulators import Simulator
from propopt.nlp.trust_region.calls.archive import Archive
from surrogatekit.common import PathLike, advise
from surrogatekit.evaluation import Outcome, batches, describe, open_journal, outcomes

_SAME = 1e-9  # Two runs that differ by less are one deterministic answer.
_STREAK = 12  # Two bisections of an edge can fail this often.
_SCATTER = 20  # A noisy simulator has changed if it moved this many times its own scatter.


class OutOfCalls(Exception):
    """The next runs would pass `max_calls`."""


class Runs:
    """A context that several searches may share. `journal` is a folder, with a file for each
    simulator. Its runs are given out only when asked for, so a repeat retraces the same path.

    The simulators named in `unrecorded` have no journal, and those in `uncounted` cost no call.
    """

    def __init__(
        self,
        journal: PathLike | None = None,
        executor: Executor | None = None,
        max_calls: float | None = None,
        *,
        unrecorded: Collection[str] = (),
        uncounted: Collection[str] = (),
    ) -> None:
        self._unrecorded, self._uncounted = unrecorded, uncounted
        self.calls, self.max_calls = 0, max_calls
        self._folder = None if journal is None else Path(journal)
        self._executor = executor
        self._archives: dict[Hashable, Archive] = {}
        self._stack = ExitStack()

    def __enter__(self) -> Runs:
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.close()

    @property
    def left(self) -> float:
        return np.inf if self.max_calls is None else self.max_calls - self.calls

    def archive(self, simulator: Simulator) -> Archive:
        if simulator.identity not in self._archives:
            archive = self._archives[simulator.identity] = Archive(simulator)
            if archive.runner.isolated:
                self._stack.callback(archive.runner.stop)
        archive = self._archives[simulator.identity]
        archive.wanted |= dict.fromkeys(simulator.outputs)
        return archive

    def add(
        self,
        problem: Problem,
        name: str,
        inputs: Mapping[str, ArrayLike],
        outputs: Mapping[str, ArrayLike],
    ) -> None:
        """Runs that were made elsewhere; NaN outputs are failures."""
        archive, rows = self._table(problem, name, inputs)
        new = [archive.find(row) is None for row in rows]
        values = {key: np.asarray(column, dtype=float)[new] for key, column in outputs.items()}
        good = np.asarray(np.isfinite(list(values.values())).all(axis=0))
        if good.size:
            outcome = Outcome(values, ["" if ok else "failed" for ok in good])
            archive.add(rows[new], [(np.arange(good.size), outcome)])

    def call(
        self, problem: Problem, name: str, inputs: Mapping[str, ArrayLike]
    ) -> tuple[dict[str, Floats], list[str]]:
        """A simulator's outputs for a table of inputs, NaN where it fails, and the reasons."""
        archive, rows = self._table(problem, name, inputs)
        runs, names = self.run([(archive, row) for row in rows]), tuple(archive.wanted)
        outputs = dict(zip(names, archive.outputs(names, runs).T, strict=True))
        return outputs, [archive.failures[run] for run in runs]

    def _table(
        self, problem: Problem, name: str, inputs: Mapping[str, ArrayLike]
    ) -> tuple[Archive, Floats]:
        archive = self.archive(next(one for one in problem._simulators if one.name == name))
        columns = np.broadcast_arrays(*(np.atleast_1d(inputs[key]) for key in archive.names))
        return archive, np.column_stack(columns) + 0.0

    def run(self, wanted: Sequence[tuple[Archive, Floats]]) -> Indices:
        """The number, in its archive, of the run at each of these inputs."""
        wanted = [(archive, inputs + 0.0) for archive, inputs in wanted]  # No negative zero.
        new: dict[Archive, dict[bytes, Floats]] = {}
        for archive, inputs in wanted:
            if archive.find(inputs) is None:
                new.setdefault(archive, {})[inputs.tobytes()] = inputs
        tables = {archive: np.array(list(rows.values())) for archive, rows in new.items()}
        pieces = {archive: self._recalled(archive, rows) for archive, rows in tables.items()}
        unpaid = {}
        for archive, table in tables.items():
            known = [row for rows, _ in pieces[archive] for row in rows]
            unpaid[archive] = np.delete(np.arange(len(table)), known)
        self._pay(sum(len(rows) for a, rows in unpaid.items() if a.name not in self._uncounted))
        parallel = self._executor is not None
        jobs = (
            ((archive, rows), archive.runner, archive.batch(tables[archive][rows]))
            for archive, missing in unpaid.items()
            for rows in batches(missing, archive.runner.vectorized, parallel=parallel)
        )
        with outcomes(jobs, self._executor) as finished:
            for (archive, rows), outcome in finished:
                if archive.journal is not None:
                    archive.journal.add(archive.batch(tables[archive][rows]), outcome)
                pieces[archive].append((rows, outcome))
                streak = archive.failed_in_a_row + len(rows)
                archive.failed_in_a_row = streak if all(outcome.failures) else 0
        for archive, table in tables.items():
            archive.add(table, pieces[archive])
        return np.array([archive.find(inputs) for archive, inputs in wanted], dtype=np.intp)

    def is_down(self, archive: Archive) -> bool:
        """After many failures in a row, whether it now fails where it ran before."""
        if archive.failed_in_a_row < _STREAK or not archive.good.any():
            return False
        inputs = dict(zip(archive.names, archive.inputs[archive.good][-1].tolist(), strict=True))
        down = bool(self._again(archive, inputs).failures[0])
        archive.failed_in_a_row *= down
        return down

    def _pay(self, calls: int) -> None:
        if calls > self.left:
            raise OutOfCalls
        self.calls += calls

    def _recalled(self, archive: Archive, table: Floats) -> list[tuple[Indices, Outcome]]:
        if self._folder is None or archive.name in self._unrecorded:
            return []
        if archive.journal is None:
            self._open(archive, self._folder / _file_name(archive.name))
        assert archive.journal is not None
        found = []
        for row, values in enumerate(table.tolist()):
            inputs = dict(zip(archive.names, values, strict=True))
            outcome = archive.journal.find(inputs)
            if outcome is not None and outcome.failures[0] and archive.believes_failures is None:
                # They may have been a licence server's, which is likeliest of the last one.
                newest = list(islice(archive.journal.latest(failed=True), 1))
                suspects = [one for one in newest if one != inputs] + [inputs]
                archive.believes_failures = all(
                    self._again(archive, one, keep=True).failures[0] for one in suspects
                )
                outcome = archive.journal.find(inputs)
            if outcome is not None and (archive.believes_failures or not outcome.failures[0]):
                found.append((np.array([row]), outcome))
        return found

    def _open(self, archive: Archive, path: Path) -> None:
        """A simulator may read files that we cannot see, so one of its old runs is repeated."""
        name = describe(archive.runner.simulator)
        with ExitStack() as opened:
            journal = opened.enter_context(open_journal(path, {}, name))
            ours = (one for one in journal.latest(failed=False) if set(one) == set(archive.names))
            inputs = next(ours, None)
            old = None if inputs is None else journal.find(inputs)
            if inputs is None or old is None or not self._has_changed(archive, inputs, old):
                archive.journal = journal
                self._stack.push(opened.pop_all())
                return
        others = (path.with_suffix(f".{k}.old") for k in count(1))
        aside = path.rename(next(other for other in others if not other.exists()))
        advise([f'"{archive.name}" no longer gives the runs of its journal, now kept as {aside}.'])
        archive.journal = self._stack.enter_context(open_journal(path, {}, name))

    def _has_changed(self, archive: Archive, inputs: Mapping[str, float], old: Outcome) -> bool:
        def values(outcome: Outcome) -> Floats:
            outputs = archive.named(outcome)
            return np.array([outputs.get(name, [np.nan])[0] for name in archive.wanted])

        first = self._again(archive, inputs)
        if first.failures[0]:
            return False
        change = np.abs(values(first) - values(old))
        if np.all(change <= _SAME * np.abs(values(old))):
            return False
        scatter = np.nan_to_num(np.abs(values(self._again(archive, inputs)) - values(first)))
        return not np.all(change <= _SCATTER * scatter + _SAME * np.abs(values(old)))

    def _again(self, archive: Archive, inputs: Mapping[str, float], keep: bool = False) -> Outcome:
        self._pay(1)
        batch = {name: np.array([value]) for name, value in inputs.items()}
        with outcomes([(None, archive.runner, batch)], self._executor) as finished:
            ((_, outcome),) = finished
        if keep and archive.journal is not None:
            archive.journal.add(batch, outcome)
        return outcome


def _file_name(name: str) -> str:
    """Safe on any system, and different for names that differ only in case or punctuation."""
    plain = re.sub(r"[^a-z0-9_]+", "-", name.lower())[:60]
    mark = "" if plain == name else "-" + hashlib.sha256(name.encode()).hexdigest()[:8]
    return f"runs-{plain}{mark}.journal"
