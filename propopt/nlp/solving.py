"""One problem, one solver, and our own verdict."""

from __future__ import annotations

import time
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np

from propopt.nlp.backends import registry
from propopt.nlp.backends.backend import Backend, Options
from propopt.nlp.backends.isolation import guarded, isolated
from propopt.nlp.backends.model import Answer, Inexpressible, Model, Unavailable
from propopt.nlp.backends.scaling import evened, scaled_model
from propopt.nlp.problem import checks
from propopt.nlp.problem.arguments import TIME_LIMIT, checked, checked_time_limit
from propopt.nlp.problem.ledger import Ledger
from propopt.nlp.problem.numeric.graph import TURNS
from propopt.nlp.problem.numeric.instance import FEASIBLE, Instance
from propopt.nlp.problem.numeric.kernel import Floats
from propopt.nlp.problem.problem import Problem
from propopt.nlp.problem.result import Point, Result
from propopt.nlp.restarts import FAR, Attempt, has_moved, rank, restarts, singularity
from propopt.nlp.verification.feasibility import LeastViolation, least_violation
from propopt.nlp.verification.optimality import verify
from propopt.nlp.verification.verdict import Verdict, check_feasibility

_GRACE = 0.5  # Seconds in which a solver at its limit may still hand over its last point.


def solve(
    problem: Problem,
    solver: str = "casadi-ipopt",
    *,
    options: Options | None = None,
    time_limit: float | None = TIME_LIMIT,
    isolate: bool = True,
    verify: bool = True,
    warm_start: Result | None = None,
) -> Result:
    """Solve from the problem's start, and judge the returned point ourselves.

    options: the solver's native options, which override ours.
    time_limit: seconds for the solver, restarts included; None for no limit.
    isolate: run the solver in a process of its own, so that a crash or hang is only a `failed`.
    verify: check optimality and infeasibility. Without it the status is `feasible` or `failed`,
        and the multipliers are the solver's own.
    warm_start: an earlier result whose multipliers casadi-ipopt begins with.
    """
    began = time.perf_counter()
    run = Run(
        solver,
        registry.find(solver),
        checks.by_name("options", options),
        checked_time_limit(time_limit),
        isolate=isolate,
        verify=verify,
        warm=None if warm_start is None else checked(problem)._point_of(warm_start, "warm_start"),
    )
    return run.result(checked(problem), began)


@dataclass
class Run:
    """One solver's attempts at one problem."""

    name: str
    backend: Backend
    options: Options
    time_limit: float
    isolate: bool = True
    verify: bool = True
    warm: Point | None = None
    lenient: bool = False  # An operation that the backend lacks is `unavailable`, not an error.
    _answers: list[Answer] = field(default_factory=list)
    _checking: float = 0.0

    def result(self, problem: Problem, began: float, start: Floats | None = None) -> Result:
        with TURNS.lock:
            instance = problem._instance()
        version = ""
        try:
            version = self.backend.version()
            verdict = self._verdict(
                instance, instance.start if start is None else start, problem._ledger
            )
        except (Unavailable, Inexpressible) as reason:
            if isinstance(reason, Inexpressible) and not self.lenient:
                raise
            verdict = Verdict("unavailable", str(reason), _nowhere(instance))
        variables, constraints = problem._ledger.variables, problem._ledger.constraints
        point, answers = verdict.point, self._answers
        message = verdict.reason
        if (row := verdict.worst_row) is not None:
            with TURNS.lock:
                excess = instance.excess(instance.values(point.x)[1])[row]
            amount = f"{excess:.4g} {constraints.units[row]}".strip()
            message += f' "{constraints.ordered[row]}" is off by {amount}.'
        message += verdict.aside
        solving = sum(answer.seconds or 0.0 for answer in answers)
        seconds = time.perf_counter() - began
        return Result(
            status=verdict.status,
            objective=(problem._direction or 1) * verdict.objective,
            message=message,
            solver=self.name,
            claim="; restarted: ".join(answer.claim for answer in answers),
            values=_named(variables.ordered, point.x),
            multipliers=_named(constraints.ordered, point.multipliers),
            bound_multipliers=_named(variables.ordered, point.bound_multipliers),
            violation=verdict.violation,
            stationarity=verdict.stationarity,
            complementarity=verdict.complementarity,
            curvature=verdict.curvature,
            iterations=sum(answer.iterations for answer in answers),
            setup_seconds=max(seconds - solving - self._checking, 0.0),
            solve_seconds=solving,
            seconds=seconds,
            version=", ".join(filter(None, [*(a.version for a in answers[:1]), version])),
            log="\n".join(answer.log for answer in answers),
            _point=point,
            _gap=verdict.gap,
        )

    def _verdict(self, instance: Instance, start: Floats, ledger: Ledger) -> Verdict:
        with TURNS.lock:
            lengths = evened(instance, start, instance.typical)
        may_stop = self.verify and not self.options and self.backend.stops_early
        first = Attempt(instance, start, lengths, patient=not may_stop)
        verdict = self._attempt(instance, first)
        if not self.verify or verdict.status == "optimal":
            return verdict
        search = cache(partial(self._least_violation, instance, verdict.point.x))

        def solvable() -> bool | None:
            return None if (found := search()) is None else found.feasible

        def feasible_point() -> Floats | None:
            return found.point.x if (found := search()) and found.feasible else None

        def fault_at(x: Floats) -> str:
            with TURNS.lock:
                return singularity(instance, x, ledger)

        # Native options, such as an iteration limit, are left to mean what they say. And far from
        # feasible, asking whether anything is feasible is cheaper than trying again.
        hopeless = self.options or (self._answers[-1].point is None and not fault_at(start))
        if not (hopeless or (verdict.violation > FAR and solvable() is False)):
            verdict = self._restart(
                first, verdict, restarts(first, verdict, ledger, feasible_point)
            )
        if verdict.status != "optimal" and (fault := fault_at(verdict.point.x)):
            verdict = replace(verdict, aside=f" At that point, {fault}.")
        if verdict.status != "failed" or verdict.violation <= FEASIBLE or not instance.graph.rows:
            return verdict
        if solvable() is False:
            reason = (
                "Infeasible: from several starts the violation falls only to a verified local "
                "minimum above zero; nlp.diagnose names the conflict."
            )
            return replace(verdict, status="infeasible", reason=reason, aside="")
        known = "do exist" if solvable() else "may or may not exist"
        return replace(verdict, aside=f"{verdict.aside} Points that meet the limits {known}.")

    def _restart(
        self, first: Attempt, best: Verdict, attempts: Generator[Attempt, Verdict, None]
    ) -> Verdict:
        latest: Any = None
        moved = has_moved(first, best)
        notes: dict[str, None] = {}
        while best.status != "optimal" and self._remaining() > self.time_limit / 5:
            try:
                with TURNS.lock:
                    attempt = attempts.send(latest)
            except StopIteration:
                break
            if self._remaining() <= 0:
                break
            latest = self._attempt(first.instance, attempt)
            notes[attempt.note] = None
            # A solver that only ever hands back its start earns nothing by the starts we choose.
            moved = moved or has_moved(attempt, latest)
            if moved and rank(latest) < rank(best):
                best = replace(latest, aside="".join(f" {note}" for note in notes if note))
        return best

    def _remaining(self) -> float:
        return self.time_limit - self._checking - sum(a.seconds or 0.0 for a in self._answers)

    def _attempt(self, instance: Instance, attempt: Attempt) -> Verdict:
        with TURNS.lock:
            model = scaled_model(
                attempt.instance,
                attempt.start,
                attempt.lengths,
                by_range=self.backend.scales_by_range,
                largest_f_scale=attempt.largest_f_scale,
                g_factor=attempt.g_factor,
            )
            model._quiet = not self.verify
            model._impatient = not attempt.patient
            if self.warm is not None and not self._answers:
                known = map(np.nan_to_num, (self.warm.multipliers, self.warm.bound_multipliers))
                model._warm = Point(attempt.start, *known)
            # IPOPT copes with repeated rows up to a point, which spares inner loops the search.
            if self.verify or self.name != "casadi-ipopt" or model.equalities > model.start.size:
                model._drop_repeated_equalities()
        answer = self._answer(model)
        self._answers.append(answer)
        if answer.point is None:
            reason = f"The solver returned no point: {answer.claim}."
            return Verdict("failed", reason, _nowhere(instance))
        began = time.perf_counter()
        with TURNS.lock:
            point = model._restore(answer)
            verdict = (
                verify(instance, point.x[: instance.start.size], self._remaining())
                if self.verify
                else check_feasibility(instance, point)
            )
        self._checking += time.perf_counter() - began
        if verdict.status != "optimal" and self._remaining() < 0.1 * self.time_limit:
            return replace(verdict, reason=f"The time limit ran out. {verdict.reason}")
        return verdict

    def _answer(self, model: Model) -> Answer:
        if not model.start.size:
            return Answer(model.start, "not called: every variable is fixed", seconds=0.0)
        seconds = self._remaining()
        prepare = partial(self.backend.prepare, model, self.options, seconds)
        if self.isolate:
            answer = isolated(prepare, seconds + _GRACE)
        else:
            with TURNS.lock:
                answer = guarded(prepare())
        if answer.point is not None and np.shape(answer.point) != model.start.shape:
            claim = f"its point has shape {np.shape(answer.point)}, not {model.start.shape}"
            return replace(answer, point=None, claim=claim)
        return answer

    def _least_violation(self, instance: Instance, x: Floats) -> LeastViolation | None:
        if self._remaining() <= 0:
            return None
        began = time.perf_counter()
        with TURNS.lock:
            found = least_violation(instance, x, self._remaining())
        self._checking += time.perf_counter() - began
        return found


def _nowhere(instance: Instance) -> Point:
    return Point.without_multipliers(np.full(instance.start.size, np.nan), instance.graph.rows)


def _named(names: list[str], numbers: Floats) -> dict[str, float]:
    return dict(zip(names, numbers.tolist(), strict=True))
