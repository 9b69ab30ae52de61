"""`solve` and `diagnose` for any problem: simulators go through the trust region."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING

from propopt.nlp import solving
from propopt.nlp.backends.backend import Options
from propopt.nlp.problem import checks
from propopt.nlp.problem.arguments import TIME_LIMIT, checked, checked_time_limit
from propopt.nlp.problem.numeric.kernel import Floats
from propopt.nlp.problem.problem import Problem
from propopt.nlp.problem.result import Result
from propopt.nlp.trust_region.calls.runs import Runs
from propopt.nlp.trust_region.descent import Round
from propopt.nlp.trust_region.search import search
from propopt.nlp.trust_region.settings import Settings
from propopt.nlp.verification import diagnosis
from surrogatekit.common import InputError

if TYPE_CHECKING:
    from surrogatekit.common import PathLike

_QUIET_SECONDS = 3.0  # A shorter solve shows no progress unless it is asked to.


def solve(
    problem: Problem,
    solver: str = "casadi-ipopt",
    *,
    options: Options | None = None,
    time_limit: float | None = TIME_LIMIT,
    isolate: bool = True,
    verify: bool = True,
    warm_start: Result | None = None,
    max_calls: int | None = None,
    journal: PathLike | None = None,
    executor: Executor | None = None,
    progress: bool | Callable[[str], object] | None = None,
) -> Result:
    """Solve from the problem's start, and judge the returned point ourselves.

    options: the solver's native options, which override ours.
    time_limit: seconds for the solver, restarts included; None for no limit. With simulators it
        is for each step, and their runs are not counted.
    isolate: run the solver in a process of its own, so that a crash or hang is only a `failed`.
    verify: check optimality and infeasibility. Without it the status is `feasible` or `failed`,
        and the multipliers are the solver's own. A problem with simulators is always verified.
    warm_start: an earlier result whose multipliers casadi-ipopt begins with.

    For simulators:
    max_calls: the most calls to make; the best point so far is then returned.
    journal: a folder that keeps every run, so that a repeat pays for none again.
    executor: any concurrent.futures executor, on which runs are made side by side.
    progress: a line for each round, on standard error or to a function. By default it is shown
        on a terminal once a solve has taken a few seconds.
    """
    runs = _runs(max_calls, journal, executor)
    if not checked(problem)._simulators:
        return solving.solve(
            problem,
            solver,
            options=options,
            time_limit=time_limit,
            isolate=isolate,
            verify=verify,
            warm_start=warm_start,
        )
    checks.by_name("options", options)
    checked_time_limit(time_limit)
    watch = _shown(progress)
    with runs:
        return search(
            problem,
            solver,
            runs,
            options=options,
            time_limit=time_limit,
            isolate=isolate,
            watch=watch,
        ).result


def solve_from(
    problem: Problem,
    solver: str,
    start: Floats,
    time_limit: float | None,
    max_calls: int | None = None,
    journal: PathLike | None = None,
) -> Result:
    """One entry of a comparison, for a problem with simulators: this start and no other."""
    with _runs(max_calls, journal, None) as runs:
        alone = Settings(starts=1)
        return search(
            problem, solver, runs, time_limit=time_limit, settings=alone, start=start, lenient=True
        ).result


def diagnose(
    problem: Problem,
    *,
    time_limit: float | None = TIME_LIMIT,
    max_calls: int | None = None,
    journal: PathLike | None = None,
    executor: Executor | None = None,
) -> diagnosis.Diagnosis:
    """Minimise the total violation inside the bounds, and read the conflict off its multipliers.

    The last three arguments are for simulators, as in `solve`.
    """
    runs = _runs(max_calls, journal, executor)
    if not checked(problem)._simulators:
        return diagnosis.diagnose(problem, time_limit=time_limit)
    checked_time_limit(time_limit)
    with runs:
        found = search(problem, "casadi-ipopt", runs, time_limit=time_limit, watch=_shown(None))
    status, values = found.result.status, found.result.values
    if status != "infeasible":
        feasible = None if status in ("failed", "unavailable") else True
        return diagnosis.Diagnosis(feasible=feasible, conflicts=(), values=values)
    on_models = diagnosis.diagnose(found.on_models(), time_limit=time_limit)
    return replace(on_models, feasible=False)


def _runs(max_calls: int | None, journal: PathLike | None, executor: Executor | None) -> Runs:
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor is a {type(executor).__name__}. "
            "Give a concurrent.futures executor; for Dask, client.get_executor()."
        )
    if journal is not None and not isinstance(journal, str | os.PathLike):
        raise InputError(f"journal is {journal!r}. Give the path of a folder.")
    most = None if max_calls is None else checks.whole("max_calls", max_calls, 1, 10**12)
    return Runs(journal, executor, most)


def _shown(progress: bool | Callable[[str], object] | None) -> Callable[[Round], None]:
    began = time.monotonic()
    wait = 0.0 if progress else _QUIET_SECONDS if progress is None and sys.stderr.isatty() else 1e99

    def watch(one: Round) -> None:
        line = f"{one.calls} calls: objective {one.objective:.7g}, violation {one.violation:.1e}"
        if callable(progress):
            progress(line)
        elif time.monotonic() - began >= wait:
            print(line, file=sys.stderr)

    return watch
