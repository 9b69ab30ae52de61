"""Every solver on a set of problems."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from propopt.nlp.comparison.attempts import Attempt, Terms, check_executor, outcomes, snapshot
from propopt.nlp.comparison.findings import Crosscheck
from propopt.nlp.comparison.journal import fingerprint, key_of, open_journal, runs_folder, slimmed
from propopt.nlp.comparison.standings import Benchmark
from propopt.nlp.importers.loading import load
from propopt.nlp.problem import checks
from propopt.nlp.problem.arguments import TIME_LIMIT
from propopt.nlp.problem.numeric.graph import TURNS
from propopt.nlp.problem.numeric.instance import Instance
from propopt.nlp.problem.numeric.starts import scattered_starts
from propopt.nlp.problem.problem import Problem
from surrogatekit.common import InputError, PathLike, check_limit

MAX_SOLVES = 200_000
_FAULTS_SHOWN = 20

Place = tuple[str, str, int]  # Problem, solver and start.


def benchmark(
    problems: Mapping[str, Any] | Iterable[PathLike],
    solvers: Iterable[str] | None = None,
    *,
    starts: int = 1,
    seed: int = 0,
    time_limit: float | None = TIME_LIMIT,
    executor: Executor | None = None,
    journal: PathLike | None = None,
    progress: Callable[[int, int], object] | None = None,
    max_calls: int | None = None,
) -> Benchmark:
    """Compare solvers over a set of problems, and check every answer.

    problems: by name, each anything that `load` takes; or the paths of .nl files.
    journal: a file that records each solve as it ends. What it holds is not solved again,
        unless the problem, the start, the time limit or the solver's version has changed.
    The other arguments are those of `crosscheck`, but by default each problem has only its own
    start.
    """
    terms = Terms.checked(solvers, starts, seed, time_limit, max_calls)
    check_executor(executor)
    if journal is not None and not isinstance(journal, str | os.PathLike):
        raise InputError(f"journal is {journal!r}. Give the path of a file.")
    sources = _by_name(problems)
    count = len(sources) * len(terms.backends) * terms.starts
    check_limit("The benchmark", count, "solves", MAX_SOLVES, "Give fewer problems or starts.")
    loaded = _loaded(sources)
    terms.require_room(sum(instance.start.size for _, instance in loaded.values()))

    points, keys = {}, {}
    work: dict[Place, tuple[Problem, Attempt]] = {}
    for name, (problem, instance) in loaded.items():
        with TURNS.lock:
            points[name] = scattered_starts(instance, terms.starts, terms.seed)
            identity = name + fingerprint(instance, problem._direction)
        runs = None if journal is None else runs_folder(journal, name)
        for (solver, start), attempt in terms.attempts(points[name], runs).items():
            work[name, solver, start] = problem, attempt
            # A simulator has no fingerprint, so its solves are repeated, on its recorded runs.
            if not problem._simulators:
                keys[name, solver, start] = key_of(identity, attempt)

    with open_journal(journal) as record:
        known = record.results
        results = {place: known[key] for place, key in keys.items() if key in known}
        pending = {place: job for place, job in work.items() if place not in results}
        for place, result in outcomes(pending, executor):
            if place in keys:
                record.add(keys[place], result)
            results[place] = slimmed(result)
            if progress is not None:
                progress(len(results), len(work))

    found = {}
    for name, (problem, instance) in loaded.items():
        table = {s: tuple(results[name, s, i] for i in range(terms.starts)) for s in terms.backends}
        with TURNS.lock:
            found[name] = Crosscheck(problem, instance, table, points[name], terms.seed)
    return Benchmark(found, terms, resumed=len(work) - len(pending))


def names_of_files(paths: Iterable[PathLike]) -> dict[str, PathLike]:
    """Each file under its stem, or under its whole path where two stems are the same."""
    files = list(dict.fromkeys(map(Path, paths)))
    stems = Counter(file.stem for file in files)
    return {file.stem if stems[file.stem] == 1 else file.as_posix(): file for file in files}


def _by_name(problems: Any) -> Mapping[str, Any]:
    if isinstance(problems, Iterable) and not isinstance(problems, Mapping | str):
        listed = list(problems)
        if all(isinstance(path, str | os.PathLike) for path in listed):
            problems = names_of_files(listed)
    if not isinstance(problems, Mapping) or not problems:
        raise InputError(
            'problems must hold at least one. Give {"name": problem, ...}, or a list of .nl files.'
        )
    return {checks.name_of("problem", name): source for name, source in problems.items()}


def _loaded(sources: Mapping[str, Any]) -> dict[str, tuple[Problem, Instance]]:
    """All that cannot be used is reported at once, before anything is solved."""
    loaded, faults = {}, []
    for name, source in sources.items():
        try:
            problem = load(source)
            loaded[name] = problem, snapshot(problem)
        except InputError as error:
            is_file = isinstance(source, str | os.PathLike)
            faults.append(str(error) if is_file else f'Problem "{name}": {error}')
    if len(faults) > _FAULTS_SHOWN:
        faults[_FAULTS_SHOWN:] = [f"{len(faults) - _FAULTS_SHOWN} more cannot be used."]
    if faults:
        raise InputError("\n".join(faults))
    return loaded
