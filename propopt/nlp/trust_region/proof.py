"""A small promise proves nothing if the models are wrong, so an optimum is challenged."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from propopt.nlp.problem.numeric.kernel import Floats, Mask
from propopt.nlp.trust_region.local.models import features
from propopt.nlp.trust_region.local.view import View
from propopt.nlp.trust_region.local.walls import Wall
from propopt.nlp.trust_region.probing import Failed, Prober
from propopt.nlp.trust_region.stepping import Step, Stepper

_NEAREST_RUN = 2e-3  # Its slope is good enough for the accuracy, and survives eight digits.
_LEAST_SHARE = 0.1  # Of the most doubtful use's doubt; those below it wait for another round.
_BLUR = 0.4  # Of the noise. Less would take more than six runs.
_LEEWAY = 2.0  # In tolerances: a rival's gain is a worst case, and it is dear to rule out.
_HALVINGS = 5
_POLL = 0.03  # How far along a wall it is tried.
EDGE_WIDTH = 2e-3  # An edge is named to this share of its input's scale, or better.


class Rival(NamedTuple):
    step: Step
    bent: bool  # Whether it needed a wrong curvature.


def proving_radius(step: Step) -> Floats:
    """Noise hides the gain of a short step, so it takes a wider region."""
    settings = step.view.settings
    blur = np.sqrt(step.noise / (settings.accuracy * step.view.variation))
    least = min(settings.proving_radius * max(blur, 1.0), settings.first_radius)
    return np.full(len(step.models), least)


def find_rival(
    step: Step, stepper: Stepper, radius: Floats, penalty: float, random: np.random.Generator
) -> Rival | None:
    """A step that would gain, if the models were wrong by no more than they may be.

    The slopes are tilted one way and the opposite. Then the curvature errs too, for a saddle.
    """
    view = step.view
    for bent, signs in ((False, (1, -1)), (True, (1,))):
        errors = [view.settings.doubt * model.errors(random, bent) for model in view.models]
        for sign in signs:
            tilted = [m.tilted(sign * e) for m, e in zip(view.models, errors, strict=True)]
            for elastic in (True,) if step.penalty else (False, True):
                rival = stepper.step(view, radius, 0.0, penalty, elastic=elastic, tilted=tilted)
                if rival is not None:
                    break
            if rival is not None and not rival.is_negligible(_LEEWAY):
                return Rival(rival, bent)
    return None


def settle_doubt(rival: Step, bent: bool, prober: Prober) -> bool:
    """Run the simulators whose models decide between the rival and the iterate, if any can be."""
    view = rival.view
    doubts, outputs = np.zeros(len(view.models)), np.zeros(len(view.models), dtype=int)
    for k, (use, model) in enumerate(zip(view.layout.uses, view.models, strict=True)):
        way = rival.modelled[0][k]
        weights = features(way) if bent else way
        used = slice(weights.size)
        variances = [weights @ belief.covariance[used, used] @ weights for belief in model.beliefs]
        each = np.abs(rival.worth[use.outputs]) * np.sqrt(np.maximum(variances, 0))
        doubts[k], outputs[k] = each.sum(), each.argmax()
    cheap = np.array([use.simulator.name in view.settings.cheap for use in view.layout.uses])
    least = np.where(cheap, 0.0, _LEAST_SHARE * doubts.max())
    nearest = min(_NEAREST_RUN, max(rival.lengths.max(), view.settings.shortest_step))
    wanted = [
        (k, offsets)
        for k in np.flatnonzero(
            doubts > np.maximum(least, rival.tolerance / 20 / doubts.size)
        ).tolist()
        for offsets in prober.most_telling(view, k, outputs[k], rival.modelled[0][k], nearest, bent)
    ]
    return _adds_runs(prober, view, wanted)


def improve_models(step: Step, prober: Prober, poor: Mask, radius: Floats) -> None:
    """Powell's geometry step: a smaller region does not cure a slope that no run has measured."""
    view, wanted = step.view, []
    for k in np.flatnonzero(poor).tolist():
        use, model = view.layout.uses[k], view.models[k]
        count, worth = model.scale.size, step.worth[use.outputs]
        parts = [
            w**2 * b.covariance[:count, :count] for w, b in zip(worth, model.beliefs, strict=True)
        ]
        output = int(np.argmax([np.trace(part) for part in parts]))
        variances, ways = np.linalg.eigh(sum(parts))
        lost = np.sqrt(np.maximum(variances, 0)) * step.lengths[k]
        for way in ways.T[lost > view.settings.good_model * max(step.promise, step.tolerance)]:
            nearest = min(_NEAREST_RUN, radius[k] / 10)
            wanted += [(k, one) for one in prober.most_telling(view, k, output, way, nearest)]
    prober.run_near(view, wanted)


def average_noise(step: Step, prober: Prober) -> bool:
    """Runs close around the iterate, where one run's noise would show in the objective."""
    view, wanted = step.view, []
    shown = np.abs(step.worth) * view.output_blur
    if shown.sum() <= view.settings.noise_accuracy * abs(view.iterate.f):
        return False
    for k, (use, model) in enumerate(zip(view.layout.uses, view.models, strict=True)):
        matters = shown[use.outputs] >= _LEAST_SHARE * shown.max()
        if use.moving.any() and (matters & (model.blur > _BLUR * model.noise)).any():
            ways = prober.random.uniform(-1, 1, (2, model.scale.size)) * _POLL / 2
            wanted += [(k, one) for one in prober.reachable(view, k, np.vstack([ways, -ways]))]
    return _adds_runs(prober, view, wanted)


def binding_walls(step: Step) -> Iterator[tuple[int, Wall, float]]:
    """Each with its use and its price."""
    for k, (walls, prices) in enumerate(zip(step.view.walls, step.wall_prices, strict=False)):
        for wall, price in zip(walls, prices, strict=False):
            touches = wall.height(step.modelled[0][k]) > wall.good - 1e-4
            if touches and price * _POLL > step.tolerance / 10:
                yield k, wall, price


def narrow_walls(step: Step, prober: Prober) -> bool:
    """Look for the edge behind each wall that holds the step back. Says whether it looked."""
    before, done = _count(step.view), set()
    for k, wall, price in binding_walls(step):
        archive, gap = step.view.layout.uses[k].archive, wall.bad - wall.good
        # Uses of one function share what one of them finds.
        if archive not in done and (gap > EDGE_WIDTH or price * gap > 3 * step.tolerance):
            done.add(archive)
            foot = wall.foot(step.modelled[0][k])
            # The failure may have had another cause, which a run just behind it shows at once.
            if _runs_at(prober, step.view, k, foot + 1.02 * gap * wall.normal):
                continue
            if _runs_at(prober, step.view, k, foot):
                _bisect(prober, step.view, k, foot, gap * wall.normal)
            else:
                _retreat(prober, step.view, k, foot, max(gap, EDGE_WIDTH) * wall.normal)
    return _count(step.view) > before


def find_crossed_edges(step: Step, trial: Failed, prober: Prober) -> None:
    """A step along a wall has failed, so the wall is askew. The edge there sets it straight."""
    for k, wall, _ in binding_walls(step):
        if k in trial.runs and step.lengths[k] > EDGE_WIDTH:
            stride = step.lengths[k] / 2**_HALVINGS * wall.normal
            _retreat(prober, step.view, k, step.modelled[0][k], stride)


def tilt_walls(step: Step, prober: Prober) -> bool:
    """Try just behind each binding wall, some way along it. Says whether any run got through."""
    view, through, done = step.view, False, set()
    for k, wall, price in binding_walls(step):
        if (
            key := (view.layout.uses[k].archive, k if wall.axis is None else -1 - wall.axis)
        ) in done:
            continue
        done.add(key)
        foot = step.modelled[0][k]
        behind = max(2 * (wall.bad - wall.good), 3 * step.tolerance / price) * wall.normal
        along = np.linalg.svd(wall.normal[None])[2][1:]
        for base in map(wall.foot, foot + _POLL * np.vstack([along, -along])):
            if _runs_at(prober, view, k, base + behind):
                through, reach = True, 4 * _POLL * wall.normal
                if not _runs_at(prober, view, k, base + reach):
                    _bisect(prober, view, k, base + behind, reach - behind, 2 * _HALVINGS)
    return through


def _retreat(prober: Prober, view: View, k: int, failed: Floats, way: Floats) -> None:
    """Back from a failure in growing strides, until a run is good, and then to the edge."""
    while np.linalg.norm(way := 4 * way) < 2:
        if _runs_at(prober, view, k, failed - way):
            _bisect(prober, view, k, failed - way, way)
            return


def _bisect(
    prober: Prober, view: View, k: int, good: Floats, gap: Floats, times: int = _HALVINGS
) -> None:
    for _ in range(times):
        gap = gap / 2
        if _runs_at(prober, view, k, good + gap):
            good = good + gap


def _runs_at(prober: Prober, view: View, k: int, offsets: Floats) -> bool:
    return bool(prober.run_near(view, [(k, offsets)])[0])


def _adds_runs(prober: Prober, view: View, wanted: list[tuple[int, Floats]]) -> bool:
    before = _count(view)
    prober.run_near(view, wanted)
    return _count(view) > before


def _count(view: View) -> int:
    return sum(map(len, {use.archive for use in view.layout.uses}))
