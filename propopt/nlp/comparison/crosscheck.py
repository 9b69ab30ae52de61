"""Every solver from the same seeded starts."""

from __future__ import annotations

import pickle
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, as_completed
from functools import lru_cache

from propopt.nlp.backends import registry
from propopt.nlp.comparison.findings import Crosscheck
from propopt.nlp.problem import checks
from propopt.nlp.problem.graph import TURNS
from propopt.nlp.problem.kernel import Floats
from propopt.nlp.problem.problem import Problem
from propopt.nlp.problem.result import Result
from propopt.nlp.problem.starts import scattered_starts
from propopt.nlp.solving import TIME_LIMIT, Run, checked, checked_time_limit
from surrogatekit.common.errors import InputError

MAX_STARTS = 10_000
MAX_VALUES = 20_000_000  # Solvers times starts times variables, all of which are kept.


def crosscheck(
    problem: Problem,
    solvers: Iterable[str] | None = None,
    *,
    starts: int = 8,
    seed: int = 0,
    time_limit: float | None = TIME_LIMIT,
    executor: Executor | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Crosscheck:
    """Give the problem to each solver from its own start and from `starts - 1` random ones.

    solvers: names; by default all, including those that turn out to be unavailable.
    time_limit: seconds for each solve.
    executor: any concurrent.futures executor, Dask's included; by default one solve at a time.
    progress: called with (solves done, solves in all) after each.
    """
    chosen = [solvers] if isinstance(solvers, str) else solvers
    backends = {n: registry.find(n) for n in (registry.names() if chosen is None else chosen)}
    if not backends:
        raise InputError("solvers is empty. Name at least one, or give None for all.")
    starts = checks.whole("starts", starts, 1, MAX_STARTS)
    seed = checks.whole("seed", seed, 0, 2**63 - 1)
    seconds = checked_time_limit(time_limit)
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor is a {type(executor).__name__}. "
            "Give a concurrent.futures executor; for Dask, client.get_executor()."
        )
    with TURNS.lock:
        instance = checked(problem)._instance()
    if (count := len(backends) * starts * instance.start.size) > MAX_VALUES:
        raise InputError(
            f"starts={starts} would keep {count:,} values, and the limit is {MAX_VALUES:,}. "
            "Give fewer starts or fewer solvers."
        )
    points = scattered_starts(instance, starts, seed)
    tasks = [
        (Run(n, b, {}, seconds, lenient=True), point)
        for n, b in backends.items()
        for point in points
    ]
    results: dict[int, Result] = {}
    for index, result in _outcomes(problem, tasks, executor):
        results[index] = result
        if progress is not None:
            progress(len(results), len(tasks))
    table = {
        name: tuple(results[row * starts + column] for column in range(starts))
        for row, name in enumerate(backends)
    }
    with TURNS.lock:
        return Crosscheck(problem, instance, table, points, seed)


def _outcomes(
    problem: Problem, tasks: list[tuple[Run, Floats]], executor: Executor | None
) -> Iterator[tuple[int, Result]]:
    if executor is None:
        yield from enumerate(_solve(problem, *task) for task in tasks)
        return
    with TURNS.lock:
        packed = pickle.dumps(problem)
    futures = {executor.submit(_solve_packed, packed, *task): i for i, task in enumerate(tasks)}
    try:
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        for future in futures:
            future.cancel()


def _solve(problem: Problem, run: Run, start: Floats) -> Result:
    return run.result(problem, time.perf_counter(), start)


def _solve_packed(packed: bytes, run: Run, start: Floats) -> Result:
    with TURNS.lock:
        problem = _unpacked(packed)
    return _solve(problem, run, start)


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Problem:
    """A worker builds the problem's functions once for all its tasks."""
    return pickle.loads(packed)
