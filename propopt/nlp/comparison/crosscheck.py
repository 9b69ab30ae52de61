"""Every solver on one problem, from the same seeded starts."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import Executor

from propopt.nlp.comparison.attempts import Terms, check_executor, outcomes, snapshot
from propopt.nlp.comparison.findings import Crosscheck
from propopt.nlp.problem.arguments import TIME_LIMIT, checked
from propopt.nlp.problem.numeric.graph import TURNS
from propopt.nlp.problem.numeric.starts import scattered_starts
from propopt.nlp.problem.problem import Problem
from surrogatekit.common import PathLike


def crosscheck(
    problem: Problem,
    solvers: Iterable[str] | None = None,
    *,
    starts: int = 8,
    seed: int = 0,
    time_limit: float | None = TIME_LIMIT,
    executor: Executor | None = None,
    progress: Callable[[int, int], object] | None = None,
    max_calls: int | None = None,
    journal: PathLike | None = None,
) -> Crosscheck:
    """Give the problem to each solver from its own start and from `starts - 1` random ones.

    solvers: names, or "all"; by default the five and the plug-ins, available or not.
    time_limit: seconds for each solve.
    executor: any concurrent.futures executor, Dask's included; by default one solve at a time.
    progress: called with (solves done, solves in all) after each.
    max_calls, journal: for simulators, as in `solve`. All the solves share the journal.
    """
    terms = Terms.checked(solvers, starts, seed, time_limit, max_calls)
    check_executor(executor)
    instance = snapshot(checked(problem))
    terms.require_room(instance.start.size)
    with TURNS.lock:
        points = scattered_starts(instance, terms.starts, terms.seed)
    work = {key: (problem, attempt) for key, attempt in terms.attempts(points, journal).items()}
    results = {}
    for key, result in outcomes(work, executor):
        results[key] = result
        if progress is not None:
            progress(len(results), len(work))
    table = {s: tuple(results[s, start] for start in range(terms.starts)) for s in terms.backends}
    with TURNS.lock:
        return Crosscheck(problem, instance, table, points, terms.seed)
