"""One descent, after Eason and Biegler's filter method for glass-box and black-box problems.

Each round fits the models around the iterate, solves the step's problem, and runs the simulators
at its answer. Where they rebuild every model to be fully linear, runs are made here only when a
step promises nothing, and only for the slopes that could overturn that.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from propopt.nlp.problem.numeric.kernel import Floats
from propopt.nlp.trust_region import acceptance, proof
from propopt.nlp.trust_region.calls.runs import OutOfCalls
from propopt.nlp.trust_region.local import noise
from propopt.nlp.trust_region.local.view import Iterate, View, frame_of, survey
from propopt.nlp.trust_region.probing import Failed, Prober
from propopt.nlp.trust_region.stepping import Step, Stepper

Reason = Literal["settled", "infeasible", "calls", "rounds", "stalled", "solver", "outage"]

_ROUGH = 0.1  # A function that bends within this reach, or a radius of a tenth of it, may be noise.
_CLOSE = 0.02  # A point that is further than this from meeting the constraints is not challenged.
_CLOSING_ROUNDS = 4  # A cap on calls keeps these back, to end at a point that holds.
_SOLVER_FAILURES = 4
_IDLE_TILTS = 2  # Some run always gets past a curved edge, also where that gains nothing.


class Round(NamedTuple):
    """`error` is the models' largest at the trial, relative to the output or its variation."""

    objective: float
    violation: float
    error: float
    radius: float
    calls: int


@dataclass(frozen=True)
class End:
    reason: Reason
    view: View
    step: Step | None

    @property
    def holds(self) -> bool:
        return self.view.holds(self.view.iterate.g)


@dataclass
class Descent:
    prober: Prober
    stepper: Stepper
    watch: Callable[[Round], object]
    iterate: Iterate
    _filter: list[Iterate] = field(default_factory=list)

    def __post_init__(self) -> None:
        settings = self.prober.settings
        self._radius = np.full(self.iterate.runs.size, settings.first_radius)
        self._penalties = list(settings.penalties)
        self._view: View | None = None
        self._latest: Step | None = None
        self._best: tuple[View, Step | None] | None = None
        self._tilted_at: list[float] = []  # The objective, each time that a wall gave way.
        self._proven = False  # Only the constraints remain to be met.

    def run(self) -> End:
        try:
            reason = self._rounds()
        except OutOfCalls:
            reason = "calls"
        view, step = self._view or self._survey(), self._latest
        if reason not in ("settled", "infeasible") and self._best is not None:
            view, step = self._best
        return End(reason, view, step)

    def _rounds(self) -> Reason:
        prober, layout = self.prober, self.prober.layout
        frame = frame_of(layout, self.iterate, None)
        prober.first_curvatures(self.iterate, frame)
        prober.first_slopes(self.iterate, frame)
        widest = max(int(use.moving.sum()) for use in layout.uses)
        failures = 0
        for _ in range(prober.settings.rounds * (10 + widest) // 10):
            view = self._survey()
            if any(prober.runs.is_down(use.archive) for use in layout.uses):
                return "outage"
            while layout.widen(view.iterate.x, view.hidden):
                view = self._survey()
            if prober.leave_plateaus(view):
                view = self._survey()
            if self._measures_noise(view):
                view = self._survey()
            closing = prober.runs.left <= _CLOSING_ROUNDS * len(layout.uses)
            closing &= not view.holds(view.iterate.g)
            step = self._step(view, self._radius, stiff=self._proven or closing)
            if step is None:
                failures, self._radius = failures + 1, self._radius / 2
                unavailable = self.stepper.results[-1].status == "unavailable"
                if unavailable or failures == _SOLVER_FAILURES:
                    return "solver"
                continue
            failures, self._latest = 0, step
            if not closing and proof.narrow_walls(step, prober):
                continue
            if not closing and (verdict := self._examine(step)) != "step":
                if verdict == "again":
                    continue
                return verdict
            self._take(self._latest)
            cramped = layout.narrow(self.iterate.x, self._radius)
            self._radius[cramped] = prober.settings.first_radius
            if self._radius.max() < prober.settings.shortest_step / 10:
                return "stalled"
        return "rounds"

    def _survey(self) -> View:
        prober = self.prober
        view = self._view = survey(prober.layout, prober.settings, self.iterate, self._view)
        if view.holds(view.iterate.g) and (
            not self._best or view.iterate.f <= self._best[0].iterate.f
        ):
            self._best = view, self._latest
        return view

    def _measures_noise(self, view: View) -> bool:
        """If a first test finds any, and later where a model looks rough or keeps failing."""
        before = sum(len(use.archive.noise) for use in view.layout.uses)
        for k, (use, model) in enumerate(zip(view.layout.uses, view.models, strict=True)):
            rough = min(belief.reach for belief in model.beliefs) < _ROUGH
            doubtful = use.moving.any() and (rough or self._radius[k] < _ROUGH / 10)
            untested = use.moving.any() and not use.archive.is_sounded
            if untested and use.simulator.name not in view.settings.cheap:
                use.archive.is_sounded = True
                doubtful |= self.prober.seems_noisy(view, k)
            if doubtful and not noise.is_measured(use):
                self.prober.measure_noise(view, k)
        return sum(len(use.archive.noise) for use in view.layout.uses) > before

    def _step(self, view: View, radius: Floats, stiff: bool, verify: bool = False) -> Step | None:
        """A slight pull to the centre keeps flat models from wandering; a stiff one only mends."""
        accuracy = view.settings.accuracy
        stiffness = view.variation * (len(view.models) if stiff else accuracy)
        if not stiff:
            stiffness = min(stiffness, accuracy * abs(view.iterate.f)) or stiffness * 1e-5
        # Eason and Biegler's test of compatibility: far from the constraints, begin elastic.
        far = view.violations(view.iterate.g).max(initial=0.0) > radius.min() / 2
        far |= self._latest is not None and self._latest.penalty > 0
        for elastic in (True,) if far else (False, True):
            step = self.stepper.step(
                view, radius, stiffness, self._penalties[0], elastic=elastic, verify=verify
            )
            if step is not None:
                return step
        return None

    def _examine(self, step: Step) -> Reason | Literal["step", "again"]:
        """The criticality step: is the iterate optimal, and do the models deserve belief?"""
        view, prober = step.view, self.prober
        holds = view.holds(view.iterate.g)
        if self._proven and (step.penalty or step.promise > 3 * step.tolerance):
            self._proven = False
            return "again"
        violation = view.violations(view.iterate.g).max(initial=0.0)
        close = holds or step.penalty or step.lengths.max() < _CLOSE or violation < _CLOSE**2
        if not (self._proven or (close and step.is_negligible())):
            return "step"
        radius = proof.proving_radius(step)
        if not self._proven:
            rival = proof.find_rival(step, self.stepper, radius, self._penalties[0], prober.random)
            if rival is not None:
                if proof.settle_doubt(*rival, prober):
                    self._radius = np.maximum(self._radius, rival.step.lengths / 2)
                    return "again"
                self._latest = rival.step  # No run can tell more than the step itself.
                return "step"
            if proof.average_noise(step, prober):
                return "again"
            idle = sum(abs(f - view.iterate.f) <= 3 * step.tolerance for f in self._tilted_at)
            if idle < _IDLE_TILTS and proof.tilt_walls(step, prober):
                self._tilted_at.append(view.iterate.f)
                self._radius = np.maximum(self._radius, radius)
                return "again"
        if step.penalty and not holds:
            if len(self._penalties) == 1:
                return "infeasible"
            self._penalties.pop(0)
            self._radius = np.maximum(self._radius, radius)
            return "again"
        if not holds:
            self._proven = True
            self._latest = self._step(view, np.maximum(self._radius, radius), stiff=True) or step
            return "step"
        return self._verify(view, radius)

    def _verify(self, view: View, radius: Floats) -> Reason | Literal["step"]:
        """Our usual verdict on the models' optimum, which also covers the algebra."""
        for stiff in (False, True):
            final = self._step(view, radius, stiff, verify=True)
            if final is None:
                continue
            self._latest = final
            if not final.is_negligible(3):
                self._proven, self._radius = False, np.maximum(self._radius, radius)
                return "step"
            if final.result.status == "optimal":
                break
        return "settled"

    def _take(self, step: Step) -> None:
        view = step.view
        trial = self.prober.evaluate(step.x)
        accepted, error = False, np.nan
        if not isinstance(trial, Failed):
            accepted = acceptance.is_acceptable(step, trial, [] if self._proven else self._filter)
            sizes = np.maximum(np.abs(trial.y), view.output_variation) + 1e-300
            error = float(np.abs(acceptance.model_errors(step, trial) / sizes).max())
            if accepted:
                if not (step.penalty or acceptance.gains(step, trial)):
                    self._filter.append(view.iterate)
                self.iterate = trial
        radius = acceptance.next_radius(step, trial, accepted, self._radius)
        if isinstance(trial, Failed):
            proof.find_crossed_edges(step, trial, self.prober)
        else:
            acceptance.note_letdowns(step, trial, accepted, radius < self._radius)
        poor = (radius < np.minimum(self._radius, view.settings.doubtful_radius)) & (
            step.lengths > 0
        )
        self._radius = np.maximum(radius, view.settings.shortest_step / 100)
        if not (self._proven or accepted or isinstance(trial, Failed)):
            proof.improve_models(step, self.prober, poor, self._radius)
        violation = float(view.violations(self.iterate.g).max(initial=0.0))
        objective = (view.layout.problem._direction or 1) * self.iterate.f
        self.watch(Round(objective, violation, error, self._radius.max(), self.prober.runs.calls))
