"""The solves of a comparison: each solver from each start, here or on an executor."""

from __future__ import annotations

import pickle
import time
from collections.abc import Hashable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import cloudpickle

from propopt.nlp.backends import registry
from propopt.nlp.backends.backend import Backend
from propopt.nlp.dispatch import solve_from
from propopt.nlp.problem import checks
from propopt.nlp.problem.arguments import checked_time_limit
from propopt.nlp.problem.numeric.graph import TURNS
from propopt.nlp.problem.numeric.instance import Instance
from propopt.nlp.problem.numeric.kernel import Floats
from propopt.nlp.problem.problem import Problem
from propopt.nlp.problem.result import Result
from propopt.nlp.solving import Run
from surrogatekit.common import InlineExecutor, InputError, PathLike

MAX_STARTS = 10_000
MAX_VALUES = 20_000_000  # Solvers times starts times variables, all of which are kept.

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Terms:
    """What is the same for every problem of a comparison."""

    backends: dict[str, Backend]
    starts: int
    seed: int
    seconds: float
    max_calls: int | None

    @classmethod
    def checked(
        cls,
        solvers: Iterable[str] | None,
        starts: int,
        seed: int,
        time_limit: float | None,
        max_calls: int | None,
    ) -> Terms:
        return cls(
            {name: registry.find(name) for name in registry.chosen(solvers)},
            checks.whole("starts", starts, 1, MAX_STARTS),
            checks.whole("seed", seed, 0, 2**63 - 1),
            checked_time_limit(time_limit),
            None if max_calls is None else checks.whole("max_calls", max_calls, 1, 10**12),
        )

    def require_room(self, variables: int) -> None:
        if (count := len(self.backends) * self.starts * variables) > MAX_VALUES:
            raise InputError(
                f"starts={self.starts} would keep {count:,} values, and the limit is "
                f"{MAX_VALUES:,}. Give fewer starts or fewer solvers."
            )

    def attempts(self, points: Floats, runs: PathLike | None) -> dict[tuple[str, int], Attempt]:
        return {
            (solver, number): Attempt(solver, backend, start, self.seconds, self.max_calls, runs)
            for solver, backend in self.backends.items()
            for number, start in enumerate(points)
        }


@dataclass(frozen=True)
class Attempt:
    solver: str
    backend: Backend
    start: Floats
    seconds: float
    max_calls: int | None
    runs: PathLike | None  # The simulators' journal.

    def on(self, problem: Problem) -> Result:
        if problem._simulators:
            with registry.lent(self.solver, self.backend):
                return solve_from(
                    problem, self.solver, self.start, self.seconds, self.max_calls, self.runs
                )
        run = Run(self.solver, self.backend, {}, self.seconds, lenient=True)
        return run.result(problem, time.perf_counter(), self.start)


def snapshot(problem: Problem) -> Instance:
    with TURNS.lock:
        return problem._instance(held=True)


def check_executor(executor: Executor | None) -> None:
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor is a {type(executor).__name__}. "
            "Give a concurrent.futures executor; for Dask, client.get_executor()."
        )


def outcomes(
    work: Mapping[Key, tuple[Problem, Attempt]], executor: Executor | None
) -> Iterator[tuple[Key, Result]]:
    """Each result as soon as it is there."""
    # Submitted to an inline executor, all would be solved before any is recorded or shown.
    if executor is None or isinstance(executor, InlineExecutor):
        yield from ((key, attempt.on(problem)) for key, (problem, attempt) in work.items())
        return
    packed: dict[int, bytes] = {}
    futures = {}
    try:
        for key, (problem, attempt) in work.items():
            if id(problem) not in packed:
                with TURNS.lock:
                    packed[id(problem)] = cloudpickle.dumps(problem)
            futures[executor.submit(_solve, packed[id(problem)], cloudpickle.dumps(attempt))] = key
        for future in as_completed(futures):
            yield futures.pop(future), future.result()
    finally:
        for future in futures:
            future.cancel()


def _solve(problem: bytes, attempt: bytes) -> Result:
    with TURNS.lock:
        unpacked = _unpacked(problem)
    return pickle.loads(attempt).on(unpacked)


@lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> Problem:
    """A worker builds a problem's functions once for all its solves."""
    return pickle.loads(packed)
