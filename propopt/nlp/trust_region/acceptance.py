"""Whether a step is taken, and how far each model is trusted afterwards."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from propopt.nlp.problem.numeric.kernel import Floats, Mask
from propopt.nlp.trust_region.local.view import Iterate
from propopt.nlp.trust_region.probing import Failed
from propopt.nlp.trust_region.stepping import Step

_TIMID = 1.5  # A model with twice the true curvature gains this many times its promise.


def gains(step: Step, trial: Iterate) -> bool:
    """Eason and Biegler's f-type step: it delivers a share of what it promised."""
    least = step.view.settings.least_gain * step.promise - step.noise
    return step.promise > 0 and _gained(step, trial) >= least


def is_acceptable(step: Step, trial: Iterate, filter_: Sequence[Iterate]) -> bool:
    """Their filter: the trial beats each earlier point in the objective or in the violation.

    As in Ulbrich's filter, the objective is the Lagrangian, so a good step along a curved
    constraint is not refused.
    """
    view, settings = step.view, step.view.settings
    if step.penalty:  # Their restoration phase.
        return gains(step, trial)
    worst = [view.violations(one.g).max(initial=0.0) for one in (trial, view.iterate)]
    if worst[0] > max(worst[1], settings.largest_violation):
        return False

    def repairs(earlier: Iterate) -> bool:
        new, old = (np.linalg.norm(view.violations(one.g)) for one in (trial, earlier))
        return bool(new <= (1 - settings.least_repair) * old) and not view.holds(earlier.g)

    def beats(earlier: Iterate) -> bool:
        return _value(step, trial) < step.merit(earlier.f, earlier.g) + step.noise

    if not (gains(step, trial) or repairs(view.iterate)):
        return False
    return all(beats(earlier) or repairs(earlier) for earlier in filter_)


def next_radius(step: Step, trial: Iterate | Failed, accepted: bool, radius: Floats) -> Floats:
    """Each use has its own, which follows what its model's error has cost."""
    settings, lengths = step.view.settings, step.lengths
    smaller = np.clip(lengths, radius / 5, radius) / 2
    if isinstance(trial, Failed):
        return np.where(np.isin(np.arange(radius.size), list(trial.runs)), smaller, radius)
    blame = _blame(step, trial)
    poor = blame > settings.poor_model
    if not accepted:
        return np.where(poor | (blame >= blame.max() / 2), smaller, radius)
    good = (blame < settings.good_model) & (lengths > 0.9 * radius)
    # Room is given for gains that were real, or a flat valley would be roamed for ever.
    good &= _gained(step, trial) > step.promise / 4
    larger = np.minimum(2 * radius, settings.largest_radius)
    return np.where(poor, smaller, np.where(good, larger, radius))


def note_letdowns(step: Step, trial: Iterate, accepted: bool, poor: Mask) -> None:
    """The runs that a poor model has to meet from now on, until that makes it too cautious."""
    timid = _gained(step, trial) > _TIMID * step.promise + step.noise and step.promise > 0
    left = step.view.iterate if accepted else trial
    for use, run, failed in zip(step.view.layout.uses, left.runs.tolist(), poor, strict=True):
        if timid:
            use.letdowns.clear()
        elif failed:
            use.letdowns.append(run)


def model_errors(step: Step, trial: Iterate) -> Floats:
    uses = zip(step.view.layout.uses, step.models, trial.runs, strict=True)
    return trial.y - np.concatenate([model(use.inputs_of(run)) for use, model, run in uses])


def _blame(step: Step, trial: Iterate) -> Floats:
    """Each model's error as a share of the promised gain, or of the step in the constraints."""
    view, uses = step.view, step.view.layout.uses
    errors = model_errors(step, trial)
    errors -= np.clip(errors, -2 * view.output_noise, 2 * view.output_noise)
    firsts = [use.outputs.start for use in uses]
    mending = float(np.abs(step.multipliers) @ view.layout.data.excess(view.iterate.g))
    stake = max(step.promise, step.tolerance, 0.0 if step.penalty else mending / 2)
    # Many copies share the promise, but their errors partly cancel.
    shares = stake / np.sqrt([use.copies for use in uses])
    lost = np.add.reduceat(step.worth * errors, firsts) / shares
    astray = np.maximum.reduceat(np.abs(errors) * view.influence, firsts)
    return np.maximum(lost, astray / (step.lengths / 2 + 10 * view.settings.feasibility))


def _gained(step: Step, trial: Iterate) -> float:
    return step.merit(step.view.iterate.f, step.view.iterate.g) - _value(step, trial)


def _value(step: Step, trial: Iterate) -> float:
    """A trial that falls short of a binding limit can still go there, and is valued so."""
    if step.penalty:
        return step.merit(trial.f, trial.g)
    return trial.f + float(step.multipliers @ trial.g)
