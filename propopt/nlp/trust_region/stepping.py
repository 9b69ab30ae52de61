"""One step: the named solver's optimum of the models, and what it promises."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from propopt.nlp import solving
from propopt.nlp.backends.backend import Options
from propopt.nlp.problem.numeric.graph import TURNS
from propopt.nlp.problem.numeric.kernel import Floats
from propopt.nlp.problem.problem import Problem
from propopt.nlp.problem.result import Result
from propopt.nlp.trust_region.local.models import LocalModel
from propopt.nlp.trust_region.local.view import View
from propopt.nlp.trust_region.step import StepProblem
from propopt.nlp.verification.multipliers import estimate

CHECKER = "casadi-ipopt"  # As for algebraic problems, it is what looks for a better point.
_ACTIVE = 1e-4  # Limits further away than this many scales have no multiplier.


@dataclass(frozen=True, eq=False)
class Step:
    """With a `penalty`, the models could not meet the constraints, and a violation costs that."""

    view: View
    models: Sequence[LocalModel]
    x: Floats
    multipliers: Floats
    wall_prices: Floats
    penalty: float
    result: Result

    @cached_property
    def modelled(self) -> tuple[list[Floats], float, Floats]:
        """Each use's offsets, the objective and the constraints, all by the models."""
        layout, y = self.view.layout, self.view.iterate.y.copy()
        offsets = [np.zeros(0)] * len(self.models)
        for level in layout.levels:
            w = layout.inputs(self.x, y)
            for k in level:
                use, model = layout.uses[k], self.models[k]
                offsets[k], y[use.outputs] = model.offsets(w[use.inputs]), model(w[use.inputs])
        return offsets, *layout.values(self.x, y)

    @cached_property
    def lengths(self) -> Floats:
        return np.array([np.abs(offsets).max(initial=0.0) for offsets in self.modelled[0]])

    @cached_property
    def worth(self) -> Floats:
        return self.view.worth(self.multipliers)

    def merit(self, f: float, g: Floats) -> float:
        """The objective, with what it would cost to mend the constraints."""
        if self.penalty:
            return f + self.penalty * float(self.view.violations(g).sum())
        return f + float(self.multipliers @ np.where(self.view.layout.data.equality, g, g.clip(0)))

    @cached_property
    def promise(self) -> float:
        iterate = self.view.iterate
        return self.merit(iterate.f, iterate.g) - self.merit(*self.modelled[1:])

    @cached_property
    def noise(self) -> float:
        """Of the objective, when the constraints are held."""
        return float(np.abs(self.worth) @ self.view.output_noise)

    @cached_property
    def tolerance(self) -> float:
        """The gain that counts as none."""
        view, accuracy = self.view, self.view.settings.accuracy
        # The variation alone would grow with one stiff term, and the objective with a constant.
        size = min(abs(view.iterate.f), view.variation) + 1e-5 * view.variation
        unmet = self.penalty * view.violations(view.iterate.g).sum()
        return max(accuracy * size, 100 * accuracy * unmet, self.noise / 2)

    def is_negligible(self, tolerances: float = 1.0) -> bool:
        if self.promise <= tolerances * self.tolerance:
            return True
        view = self.view
        size = max(abs((view.first or view).iterate.f), abs(view.iterate.f))
        if self.promise > tolerances * view.settings.accuracy * size and not self.penalty:
            return False  # A short step, but only because the scales are too long.
        moves = np.abs(self.x - view.iterate.x) / view.frame.x_scale
        return bool(max(moves.max(), self.lengths.max()) <= view.settings.shortest_step)


@dataclass
class Stepper:
    """Gives steps' problems to one solver, and keeps its account."""

    solver: str
    options: Options | None
    time_limit: float | None
    isolate: bool
    results: list[Result] = field(default_factory=list)
    _warm: dict[Problem, Result] = field(default_factory=dict)

    def step(
        self,
        view: View,
        radius: Floats,
        stiffness: float,
        penalty: float,
        *,
        elastic: bool,
        verify: bool = False,
        tilted: Sequence[LocalModel] | None = None,
    ) -> Step | None:
        """None if the solver finds no point. Tilted models are a check, and go to the checker."""
        models = view.models if tilted is None else tilted
        price = penalty * view.variation if elastic else 0.0
        problem = step_problem(view, elastic).load(
            view, models, radius + 2 * view.drift, stiffness, price
        )
        result = self._solve(problem, verify, checking=tilted is not None)
        if result.status not in ("optimal", "feasible"):
            return None
        size, rows = view.iterate.x.size, view.sizes.size
        point = result._point
        multipliers = point.multipliers
        if np.isnan(multipliers).any():
            multipliers = _multipliers(problem, point.x)
        unmet = point.x[size:].max(initial=0.0) > view.settings.feasibility
        walls = step_problem(view, elastic).wall_prices(multipliers)
        return Step(view, models, point.x[:size], multipliers[:rows], walls, price * unmet, result)

    def _solve(self, problem: Problem, verify: bool, checking: bool) -> Result:
        solver = CHECKER if checking else self.solver
        # Only IPOPT can use multipliers, and a misleading set is worth one more try without.
        warm = self._warm.pop(problem, None) if solver == CHECKER else None
        for start in (warm, None) if warm else (None,):
            result = solving.solve(
                problem,
                solver,
                options=None if checking else self.options,
                time_limit=self.time_limit,
                isolate=self.isolate and not checking,
                verify=verify,
                warm_start=start,
            )
            if not checking:
                self.results.append(result)
            if result.status in ("optimal", "feasible"):
                self._warm[problem] = result
            if result.status != "failed" or "Infeasible" in result.claim:
                break
        return result


def step_problem(view: View, elastic: bool) -> StepProblem:
    layout, walled = view.layout, any(view.walls)
    with TURNS.lock:
        found: StepProblem = layout.data.graph.remember(
            ("step", walled, elastic), lambda: StepProblem(layout, walled=walled, elastic=elastic)
        )
    return found


def _multipliers(problem: Problem, x: Floats) -> Floats:
    """For solvers that give none: those that balance the gradient best."""
    with TURNS.lock:
        instance = problem._instance()
        g, gradient, jacobian = instance.values(x)[1], instance.gradient(x), instance.jacobian(x)
    free, scale = np.flatnonzero(instance.free), instance.x_scale
    scaled = sparse.csr_array(jacobian @ sparse.diags_array(scale))[:, free]
    scaled.data = np.nan_to_num(scaled.data, posinf=0.0, neginf=0.0)
    norms = np.sqrt(scaled.multiply(scaled).sum(axis=1))
    rows = np.flatnonzero((norms > 0) & (instance.equality | (g > -_ACTIVE * norms)))
    unit = sparse.eye_array(free.size, format="csr")
    gaps = np.array([instance.upper - x, x - instance.lower])[:, free] / scale[free]
    normals = [sparse.diags_array(1 / norms[rows]) @ scaled[rows]]
    normals += [unit[gaps[0] < _ACTIVE], -unit[gaps[1] < _ACTIVE]]
    slack = np.append(-g[rows] / norms[rows], gaps[gaps < _ACTIVE]).clip(0)
    signed = np.append(~instance.equality[rows], np.ones(slack.size - rows.size, dtype=bool))
    slope = np.nan_to_num(gradient * scale, posinf=0.0, neginf=0.0)[free] / instance.f_scale
    weights = estimate(slope, sparse.vstack(normals, format="csr"), slack * signed, signed)
    multipliers = np.zeros(g.size)
    multipliers[rows] = weights[: rows.size] * instance.f_scale / norms[rows]
    return multipliers
