"""A problem with simulators, from its start to a Result."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from propopt.nlp.backends import registry
from propopt.nlp.backends.backend import Options
from propopt.nlp.backends.model import Inexpressible, Unavailable
from propopt.nlp.problem.arguments import TIME_LIMIT
from propopt.nlp.problem.numeric.kernel import Floats
from propopt.nlp.problem.numeric.starts import scattered_starts
from propopt.nlp.problem.problem import Problem
from propopt.nlp.trust_region.calls.runs import OutOfCalls, Runs
from propopt.nlp.trust_region.descent import Descent, End, Round
from propopt.nlp.trust_region.found import Account, Found
from propopt.nlp.trust_region.layout import Layout
from propopt.nlp.trust_region.probing import Failed, Prober
from propopt.nlp.trust_region.settings import Settings
from propopt.nlp.trust_region.stepping import Stepper

_SPENT = "calls", "outage"  # No other start can be tried.


def search(
    problem: Problem,
    solver: str,
    runs: Runs,
    *,
    options: Options | None = None,
    time_limit: float | None = TIME_LIMIT,
    isolate: bool = True,
    settings: Settings = Settings(),  # noqa: B008
    watch: Callable[[Round], object] = lambda _: None,
    start: Floats | None = None,
    lenient: bool = False,
) -> Found:
    """`time_limit` is for each step's solve. Other starts are tried only before `infeasible`.

    lenient: an operation that the solver lacks makes it `unavailable`, and is no error.
    """
    layout, stepper = Layout(problem, runs.archive), Stepper(solver, options, time_limit, isolate)
    account = Account(layout, stepper, runs, runs.calls, time.perf_counter())
    try:
        registry.find(solver).version()
    except Unavailable as reason:
        return account.without_point("unavailable", str(reason))
    # Seeded, so that a repeat asks for the runs that its journal holds.
    prober = Prober(layout, runs, settings, np.random.default_rng(0))

    def record(one: Round) -> None:
        account.rounds.append(one)
        watch(one)

    starts = scattered_starts(layout.data, settings.starts, seed=0)
    ends: list[End] = []
    for x in starts if start is None else [start, *starts[1:]]:
        try:
            first = prober.running_start(x)
        except OutOfCalls:
            if not ends:
                return account.without_point("failed", "max_calls ran out before any point ran.")
            return account.found(End("calls", ends[0].view, ends[0].step), len(ends))
        if isinstance(first, Failed):
            if not ends:
                return account.never_ran(first)
            continue
        try:
            end = Descent(prober, stepper, record, first).run()
        except Inexpressible as reason:
            if not lenient:
                raise
            return account.without_point("unavailable", str(reason))
        if end.reason != "infeasible" and (not ends or end.reason in _SPENT or end.holds):
            return account.found(end, len(ends) + 1)
        ends.append(end)
    view = ends[0].view
    shown = [end for end in ends if end.reason == "infeasible"]
    return account.found(
        min(shown, key=lambda e: view.violations(e.view.iterate.g).sum()), len(ends)
    )
