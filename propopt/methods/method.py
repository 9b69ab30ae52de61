"""What the three methods share: a flight is split into problems, each given to one solver."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from propopt import nlp
from propopt.methods.optimum import Solution
from propopt.methods.problems import Coupling, MissionProblem, PointProblem
from propopt.methods.workspace import Workspace
from propopt.nlp import Inexpressible
from propopt.physics import Array, Values
from propopt.plant import Columns, Flight, taken

IPOPT = "casadi-ipopt"
# Without a battery the points are independent, and in small groups dense solvers cope too.
POINTS_A_PROBLEM = 8
_FROM_AFAR: dict[str, Any] = {"max_iter": 400}
# IPOPT would otherwise begin by leaving a start that sits on its bounds.
_NEARBY = _FROM_AFAR | {"mu_init": 1e-5, "bound_push": 1e-5, "bound_frac": 1e-5}
# For what only suggests a start. It takes a third fewer iterations.
ROUGHLY = _FROM_AFAR | {"mu_strategy": "adaptive", "tol": 1e-7}


class Unsuited(Exception):
    """The solver cannot take the problem. The message says why."""


def coupling_of(flight: Flight, workspace: Workspace) -> Coupling:
    return workspace.keep((Coupling, flight.plant.structure), lambda: Coupling(flight))


class Method(ABC):
    """Solves the flights of one plant, from a given start, with one solver."""

    group = POINTS_A_PROBLEM
    takes_suggestions = True  # or else it has a start of its own
    key: Hashable = None  # what the equations depend on, besides the plant's structure

    def __init__(self, workspace: Workspace, solver: str = IPOPT, *, verify: bool = True) -> None:
        self.workspace, self.solver, self.verify = workspace, solver, verify

    @abstractmethod
    def components(self, problem: nlp.Problem, known: Values) -> Values:
        """The components' outputs in one flight point's problem."""

    @abstractmethod
    def solve_together(
        self, flight: Flight, start: Columns, *, elastic: bool = False, near: bool = False
    ) -> Solution:
        """As one problem. An `elastic` one may miss its limits; a `near` start is almost right."""

    def domain(self, flight: Flight) -> Flight:
        """The flight within the bounds that the components' data set."""
        return flight

    @property
    def is_spent(self) -> bool:
        """Whether a cap on calls allows no further search."""
        return False

    def fails_at(self, flight: Flight, x: Columns) -> np.ndarray:
        """For each point, whether a component of the user's does not run there."""
        return np.zeros(len(flight), dtype=bool)

    @abstractmethod
    def frozen(self, solution: Solution) -> Algebraic:
        """The equations that gave this solution of the whole mission, for IPOPT to solve again."""

    def trusted(self, flight: Flight, solution: Solution) -> Flight:
        """The flight within the bounds in which those equations hold."""
        return self.domain(flight)

    def begin(self, flight: Flight, suggested: Solution | None) -> Solution:
        """From what the built-in physics suggests."""
        assert suggested is not None
        # That the built-in engine misses a limit says nothing about a supplied one.
        if not (suggested.feasible.all() or flight.plant.supplied):
            return self.solve(flight, suggested.x, elastic=True)
        return self.holding_or_least(flight, suggested.x, near=not flight.plant.supplied)

    def holding_or_least(self, flight: Flight, start: Columns, *, near: bool) -> Solution:
        """The optimum, and where no point holds, the least violation."""
        found = self.solve(flight, start, near=near)
        rows = np.flatnonzero(~found.feasible)
        if not rows.size or self.is_spent:
            return found
        return found.replacing(rows, self.solve(flight[rows], taken(start, rows), elastic=True))

    def solve(
        self, flight: Flight, start: Columns, *, elastic: bool = False, near: bool = False
    ) -> Solution:
        # One point's penalty would drown the fuel of the others in its group.
        size = len(flight) if flight.battery else 1 if elastic else self.group
        groups = [slice(first, first + size) for first in range(0, len(flight), size)]
        parts = []
        for rows in groups:
            part, begin = flight[rows], taken(start, rows)
            found = self.solve_together(part, begin, elastic=elastic, near=near)
            if len(part) > 1 and flight.battery is None and self._may_part(found):
                alone = [slice(row, row + 1) for row in range(len(part))]
                found = Solution.join(
                    [self.solve_together(part[r], taken(begin, r), elastic=elastic) for r in alone]
                )
            parts.append(found)
        return Solution.join(parts)

    def _may_part(self, found: Solution) -> bool:
        """Whether one point may have spoilt its group's solve."""
        return bool(np.isinf(found.slack).any() or (self.verify and not found.verified.all()))

    def mission(self, flight: Flight) -> MissionProblem:
        """The built problem that suits this flight, for it to be loaded into."""
        key = type(self).components, self.key, flight.plant.structure
        point = self.workspace.keep(key, lambda: PointProblem(flight, self.components))
        labels, chained = [f"point {k + 1}" for k in range(len(flight))], flight.battery is not None
        return self.workspace.keep(
            (key, len(flight), chained), lambda: MissionProblem(point, labels, chained)
        )

    def fuel_flow(self, flight: Flight, x: Columns, y: Columns) -> Array:
        return coupling_of(flight, self.workspace).quantities(x, y, flight.data)["fuel_flow"]


class Algebraic(Method):
    """A method whose problem is all equations."""

    from_afar = _FROM_AFAR  # IPOPT's options

    @abstractmethod
    def parameters(self, flight: Flight) -> Array:
        """Those that `components` declared, a row for each point."""

    @abstractmethod
    def outputs(self, flight: Flight, x: Columns) -> Columns:
        """As the problem has them."""

    def completed(self, flight: Flight, start: Columns) -> Columns:
        """The start, with a value for every variable of the problem."""
        return start

    def solve_together(
        self, flight: Flight, start: Columns, *, elastic: bool = False, near: bool = False
    ) -> Solution:
        mission, parameters = self.mission(flight), self.parameters(flight)
        bounded = self.domain(flight)
        start = self.completed(flight, bounded.clip(start))
        mission.load(bounded, start, parameters, elastic=elastic)
        result = self._result(mission, flight, near, self.verify and not elastic)
        x = mission.variables(result)
        x = {name: np.where(np.isfinite(x[name]), x[name], start[name]) for name in x}
        y = self.outputs(flight, x)
        found = replace(mission.read(result, y, self.fuel_flow(flight, x, y), parameters), x=x)
        if elastic and self.verify and found.feasible.all():
            # The slacks' prices would only blur the check of optimality.
            strict = self.solve_together(flight, x, near=True)
            return strict if strict.feasible.all() else replace(found, remarks=strict.remarks)
        # A least violation needs no more proof than that the solver came to rest there.
        return replace(found, verified=np.isfinite(found.slack)) if elastic else found

    def _result(
        self, mission: MissionProblem, flight: Flight, near: bool, verify: bool
    ) -> nlp.Result:
        problem = mission.problem
        if self.solver == IPOPT:
            # Groups of equal size share a problem, whose last answer is then another group's.
            follows = self.workspace.follows and verify
            follows &= len(flight) == len(flight.plant.case.mission)
            if follows and near and (result := mission.tracker.follow()):
                return result
            options = _NEARBY if near else self.from_afar
            result = nlp.solve(
                problem, options=options, time_limit=None, isolate=False, verify=verify
            )
            if follows:
                mission.tracker.remember(result)
            return result
        seconds = flight.plant.case.study.solver_time_limit
        try:
            # Only our own check gives multipliers for every solver.
            result = nlp.solve(problem, self.solver, time_limit=seconds)
        except Inexpressible as reason:
            raise Unsuited(str(reason)) from None
        if result.status == "unavailable":
            raise Unsuited(result.message)
        return result
