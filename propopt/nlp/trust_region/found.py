"""What a search found, in the problem's own names."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from propopt.nlp import solving
from propopt.nlp.problem.numeric.kernel import Floats
from propopt.nlp.problem.problem import Problem
from propopt.nlp.problem.result import Point, Result, Status
from propopt.nlp.trust_region.calls.archive import Archive
from propopt.nlp.trust_region.calls.runs import Runs
from propopt.nlp.trust_region.descent import End, Round
from propopt.nlp.trust_region.layout import Layout
from propopt.nlp.trust_region.local.models import LocalModel
from propopt.nlp.trust_region.local.view import View
from propopt.nlp.trust_region.probing import Failed
from propopt.nlp.trust_region.proof import binding_walls
from propopt.nlp.trust_region.step import StepProblem
from propopt.nlp.trust_region.stepping import CHECKER, Step, Stepper, step_problem

if TYPE_CHECKING:
    import xarray as xr

_UNFINISHED = {
    "calls": "max_calls stopped the search",
    "rounds": "the search did not settle: a simulator may have jumps or kinks there",
    "stalled": "the search stalled: a simulator may have jumps or kinks, or fail nearby",
}


class Edge(NamedTuple):
    """Failures that hold the answer back. `input` is "" where several decide together."""

    simulator: str
    use: str
    input: str
    side: Literal["above", "below"]
    value: float
    reason: str
    where: Mapping[str, float]

    def __str__(self) -> str:
        if self.input:
            place = f'when "{self.input}" is {self.side} about {self.value:.5g}'
        else:
            place = "just beyond " + ", ".join(f"{k} = {v:.5g}" for k, v in self.where.items())
        return f'"{self.simulator}" fails {place} ({self.reason}).'


@dataclass(frozen=True)
class Found:
    result: Result
    rounds: list[Round]
    edges: tuple[Edge, ...] = ()
    end: End | None = None

    @property
    def capped(self) -> bool:
        """Whether `max_calls` stopped it."""
        return (
            "max_calls" in self.result.message if self.end is None else self.end.reason == "calls"
        )

    @cached_property
    def models(self) -> dict[str, list[LocalModel]]:
        """By simulator, one for each copy."""
        found: dict[str, list[LocalModel]] = {}
        if self.end is not None:
            for use, model in zip(self.end.view.layout.uses, self.end.view.models, strict=True):
                found.setdefault(use.simulator.name, []).append(model)
        return found

    def on_models(self) -> Problem:
        """The problem on its last models, close to the answer."""
        view = self._view()
        built = StepProblem(view.layout, walled=any(view.walls), elastic=False)
        return built.load(view, view.models, _radius(view), 0.0, 0.0)

    def resolve(self, solver: str = CHECKER, *, verify: bool = False) -> Result:
        """The optimum of the last models for the problem's present data, without a call."""
        view = self._view()
        problem = step_problem(view, False).load(view, view.models, _radius(view), 0.0, 0.0)
        step = None if self.end is None else self.end.step
        warm = step.result if step and step.result._point.x.size == view.iterate.x.size else None
        result = solving.solve(
            problem, solver, time_limit=None, isolate=False, verify=verify, warm_start=warm
        )
        x = result._point.x
        objective = (view.layout.problem._direction or 1) * result.objective
        return replace(result, objective=objective, **_named(view.layout, _point(view, x, result)))

    def _view(self) -> View:
        assert self.end is not None
        view = self.end.view
        layout = view.layout.refreshed()
        return replace(
            view, layout=layout, iterate=replace(view.iterate, x=layout.data.clip(view.iterate.x))
        )


@dataclass
class Account:
    """All that a search has spent."""

    layout: Layout
    stepper: Stepper
    runs: Runs
    earlier_calls: int
    began: float
    rounds: list[Round] = field(default_factory=list)

    def found(self, end: End, starts: int) -> Found:
        view, step = end.view, end.step
        if end.reason == "solver" and self.stepper.results[-1].status == "unavailable":
            return self.without_point("unavailable", self.stepper.results[-1].message)
        edges = () if step is None or end.reason == "outage" else tuple(_edges(step))
        status, message = self._verdict(end, starts, bool(edges))
        uses, last = view.layout.uses, None if step is None else step.result
        noise: dict[str, dict[str, float]] = {}
        for use, model in zip(uses, view.models, strict=True):
            known = noise.setdefault(use.simulator.name, dict.fromkeys(use.simulator.outputs, 0.0))
            known |= zip(known, np.maximum(list(known.values()), model.noise).tolist(), strict=True)
        verified = last is not None and end.reason == "settled"
        measures = ("stationarity", "complementarity", "curvature")
        result = self._result(
            status,
            " ".join([message, *dict.fromkeys(map(str, edges))]),
            _point(view, view.iterate.x, last),
            objective=(view.layout.problem._direction or 1) * view.iterate.f,
            violation=float(view.violations(view.iterate.g).max(initial=0.0)),
            outputs={
                use.name: dict(zip(use.simulator.outputs, model.outputs.tolist(), strict=True))
                for use, model in zip(uses, view.models, strict=True)
            },
            noise=noise,
            _gap=0.0 if step is None else 3 * step.tolerance,
            **{name: getattr(last, name) for name in measures if verified},
        )
        return Found(result, self.rounds, edges, end)

    def never_ran(self, first: Failed) -> Found:
        k, run = next(iter(first.runs.items()))
        use = self.layout.uses[k]
        if run < 0:
            what = "An expression is not finite at the start, or at any other point tried"
        else:
            what = (
                f'"{use.name}" fails at every start tried, first with: {use.archive.failures[run]}'
            )
        return self.without_point("failed", f"{what}. Give a start at which it runs.")

    def without_point(self, status: Status, message: str) -> Found:
        data = self.layout.data
        point = Point.without_multipliers(np.full(data.start.size, np.nan), data.graph.rows)
        return Found(self._result(status, message, point), self.rounds)

    def _verdict(self, end: End, starts: int, at_edge: bool) -> tuple[Status, str]:
        view, step = end.view, end.step
        if end.reason == "solver":
            why = f"the solver found no point on the models ({self.stepper.results[-1].claim})"
        elif end.reason == "outage":
            use = max(view.layout.uses, key=lambda use: use.archive.failed_in_a_row)
            why = f'"{use.simulator.name}" now fails where it ran ({use.archive.failures[-1]})'
        else:
            why = _UNFINISHED.get(end.reason, "")
        if not end.holds:
            row = int(np.argmax(view.violations(view.iterate.g) - view.allowed))
            names = view.layout.problem._ledger.constraints
            amount = f"{view.layout.data.excess(view.iterate.g)[row]:.4g} {names.units[row]}"
            miss = f'"{names.ordered[row]}" is off by {amount.strip()}.'
            if end.reason != "infeasible":
                return "failed", f"No point meets the limits yet, and {why}. {miss}"
            tried = f"from {starts} starts" if starts > 1 else "from this start"
            return "infeasible", f"Infeasible: {tried} the violation falls no further. {miss}"
        if why or step is None:
            return "feasible", f"Feasible, but {why}."
        if at_edge:
            return "feasible", "The best point found up to the edge of a simulator's failures."
        for k in view.on_plateaus:
            name = view.layout.uses[k].name
            return "feasible", f'Feasible, but "{name}" is flat there. Start where it responds.'
        for use in view.layout.uses:
            if use.archive.noise and use.archive.noise[-1].kinked:
                return "feasible", f'Feasible, but "{use.name}" has a kink or a jump near there.'
        if step.result.status != "optimal":
            return "feasible", f"On the simulators' last models: {step.result.message}"
        message = "A local optimum, verified on models that the simulators confirm"
        if step.noise:
            return "optimal", f"{message}, within their noise: {step.noise:.2g} in the objective."
        return "optimal", f"{message}."

    def _result(self, status: Status, message: str, point: Point, **known: Any) -> Result:
        solves, seconds = self.stepper.results, time.perf_counter() - self.began
        unknown = ("objective", "violation", "stationarity", "complementarity", "curvature")
        figures: dict[str, Any] = dict.fromkeys(unknown, np.nan) | known
        return Result(
            status=status,
            message=message,
            solver=self.stepper.solver,
            claim=solves[-1].claim if solves else "",
            iterations=sum(solve.iterations for solve in solves),
            setup_seconds=sum(solve.setup_seconds for solve in solves),
            solve_seconds=sum(solve.solve_seconds for solve in solves),
            seconds=seconds,
            version=solves[-1].version if solves else "",
            log=solves[-1].log if solves else "",
            calls=self.runs.calls - self.earlier_calls,
            runs=_Datasets({use.simulator.name: use.archive for use in self.layout.uses}),
            **_named(self.layout, point),
            **figures,
        )


class _Datasets(Mapping[str, "xr.Dataset"]):
    """Made when asked for, since inner loops never ask."""

    def __init__(self, archives: dict[str, Archive]) -> None:
        self._archives = {name: (archive, len(archive)) for name, archive in archives.items()}

    def __getitem__(self, name: str) -> xr.Dataset:
        archive, count = self._archives[name]
        return archive.dataset(count)

    def __iter__(self) -> Iterator[str]:
        return iter(self._archives)

    def __len__(self) -> int:
        return len(self._archives)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def _radius(view: View) -> Floats:
    return np.full(len(view.models), view.settings.proving_radius)


def _point(view: View, x: Floats, last: Result | None) -> Point:
    """Without the step's own slacks, rows and box."""
    data = view.layout.data
    if last is None:
        return Point.without_multipliers(x, data.graph.rows)
    there, prices = last._point.x[: x.size], last._point.bound_multipliers[: x.size]
    gaps = np.where(prices > 0, data.upper - there, there - data.lower)
    ours = np.where(gaps <= 1e-4 * view.frame.x_scale, prices, 0 * prices)
    return Point(x, last._point.multipliers[: data.graph.rows], ours)


def _named(layout: Layout, point: Point) -> dict[str, Any]:
    variables, constraints = layout.problem.variable_names, layout.problem.constraint_names
    return {
        "values": dict(zip(variables, point.x.tolist(), strict=True)),
        "multipliers": dict(zip(constraints, point.multipliers.tolist(), strict=True)),
        "bound_multipliers": dict(zip(variables, point.bound_multipliers.tolist(), strict=True)),
        "_point": point,
    }


def _edges(step: Step) -> Iterator[Edge]:
    for k, wall, _ in binding_walls(step):
        use, model = step.view.layout.uses[k], step.view.models[k]
        names = np.array(use.simulator.inputs)[use.moving].tolist()
        failed = np.flatnonzero(~use.archive.good)
        nearest = failed[np.linalg.norm(model.offsets(use.inputs_of(failed)), axis=1).argmin()]
        edge = model.at((wall.good + wall.bad) / 2 * wall.normal)[use.moving].tolist()
        involved = np.flatnonzero(np.abs(wall.normal) > 0.05)
        axis = int(involved[0])
        where = {names[i]: edge[i] for i in involved}
        if wall.output is not None:
            where[use.simulator.outputs[wall.output]] = model.outputs[wall.output]
        yield Edge(
            use.simulator.name,
            use.name,
            names[axis] if involved.size == 1 else "",
            "above" if wall.normal[axis] > 0 else "below",
            edge[axis],
            use.archive.failures[nearest],
            where,
        )
