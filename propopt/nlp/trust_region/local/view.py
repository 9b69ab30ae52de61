"""A point that the simulators were run at, and all that is known around it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from propopt.nlp.problem.numeric.kernel import Floats, Indices, Mask
from propopt.nlp.trust_region.layout import Frame, Layout, Use
from propopt.nlp.trust_region.local import noise
from propopt.nlp.trust_region.local.models import LocalModel, fit
from propopt.nlp.trust_region.local.walls import Wall, walls_between
from propopt.nlp.trust_region.settings import Settings
from surrogatekit.models import term_count

_LATEST_RUNS = 1500  # Searched for neighbours each round, so that long missions cost in proportion.
_LETDOWNS, _FORGOTTEN = 2, 0.3  # How many of them a model has to meet, and within how many scales.
_HIDDEN = 2e-3
_MOST_GROWTH = 100
_MOST_OWN, _MOST_SHARED, _AT_WALLS = 250, 60, 120


@dataclass(frozen=True, eq=False)
class Iterate:
    """The objective f is minimised. `runs` has each use's run in its archive."""

    x: Floats
    y: Floats
    runs: Indices
    f: float
    g: Floats


@dataclass(frozen=True, eq=False)
class View:
    """The iterate's outputs are those of the models, which average out noise."""

    layout: Layout
    settings: Settings
    iterate: Iterate
    frame: Frame
    models: Sequence[LocalModel]
    walls: Sequence[tuple[Wall, ...]]
    first: View | None  # That of the start.

    @cached_property
    def output_variation(self) -> Floats:
        return np.concatenate([model.variation for model in self.models])

    @cached_property
    def variation(self) -> float:
        """How much the objective changes over one scale of the variables."""
        return float(np.abs(self._slopes[0]) @ self._lengths) or abs(self.iterate.f) or 1.0

    @cached_property
    def sizes(self) -> Floats:
        """What each constraint's violation is measured against."""
        given, found = self.layout.data.g_scale, abs(self._slopes[1]) @ self._lengths
        if self.first is not None:  # A point that runs away must not excuse its own violation.
            found = np.minimum(found, np.maximum(_MOST_GROWTH * self.first.sizes, 1.0))
        return np.where(np.isnan(given), np.where(found > 0, found, 1.0), given)

    @cached_property
    def output_noise(self) -> Floats:
        return np.concatenate([model.noise for model in self.models])

    @cached_property
    def output_blur(self) -> Floats:
        """What averaging has left of the noise."""
        return np.concatenate([model.blur for model in self.models])

    @cached_property
    def allowed(self) -> Floats:
        """The violation that counts as none, for each constraint and over its size."""
        spread = self.output_blur
        for _ in self.layout.levels[1:]:
            spread = self.output_blur + abs(self._chain) @ spread
        blur = abs(self._in_outputs(1)) @ spread / self.sizes
        return self.settings.feasibility + self.settings.noise_margin * blur

    @cached_property
    def influence(self) -> Floats:
        """The most that a unit of each output does to any constraint, over that one's size."""
        near = self.layout.data.equality | (self.iterate.g > -0.1 * self.sizes)
        scaled = sparse.diags_array(near / self.sizes) @ abs(self._in_outputs(1))
        direct = scaled.max(axis=0).toarray().ravel() if near.size else np.zeros(scaled.shape[1])
        return self._upstream(direct, abs(self._chain))

    @cached_property
    def drift(self) -> Floats:
        """How far averaging has moved each use's inputs from the run at its centre."""
        if len(self.layout.levels) == 1 or not self.output_noise.any():
            return np.zeros(len(self.models))
        w = self.layout.inputs(self.iterate.x, self.iterate.y)
        pairs = zip(self.layout.uses, self.models, strict=True)
        return np.array([np.abs(m.offsets(w[use.inputs])).max(initial=0.0) for use, m in pairs])

    @property
    def hidden(self) -> Mask:
        """The variables whose scale barely moves any simulator that they feed."""
        effects = np.zeros(self.frame.scale.size)
        for use, model in zip(self.layout.uses, self.models, strict=True):
            sizes = np.maximum(model.variation, np.abs(model.outputs) / 10) + 1e-300
            effects[use.inputs][use.moving] = (model.effects / sizes[:, None]).max(axis=0)
        feeds = abs(self._slopes[2][:, : self.iterate.x.size])
        shown = (effects / self.frame.scale) @ feeds * self.frame.x_scale
        least = _HIDDEN * (4 if self.output_noise.any() else 1)  # Noise hides more.
        return np.asarray((shown > 0) & (shown < least))

    @property
    def on_plateaus(self) -> list[int]:
        """The uses whose inputs move, and whose outputs do not."""
        return [k for k, m in enumerate(self.models) if m.moving.any() and not m.variation.any()]

    def violations(self, g: Floats) -> Floats:
        return self.layout.data.excess(g) / self.sizes

    def holds(self, g: Floats) -> bool:
        return bool(np.all(self.violations(g) <= self.allowed))

    def worth(self, multipliers: Floats) -> Floats:
        """What a unit of each output adds to the Lagrangian, also through later simulators."""
        direct = self._slopes[0][self.iterate.x.size :] + multipliers @ self._in_outputs(1)
        return self._upstream(direct, self._chain)

    def _upstream(self, direct: Floats, chain: sparse.csr_array) -> Floats:
        total = direct
        for _ in self.layout.levels[1:]:
            total = direct + total @ chain
        return total

    @cached_property
    def _slopes(self) -> tuple[Floats, sparse.csc_array, sparse.csc_array]:
        return self.layout.slopes(self.iterate.x, self.iterate.y)

    def _in_outputs(self, which: int) -> sparse.csc_array:
        return self._slopes[which][:, self.iterate.x.size :]

    @cached_property
    def _lengths(self) -> Floats:
        return np.append(self.frame.x_scale * self.layout.data.free, self.output_variation)

    @cached_property
    def _chain(self) -> sparse.csr_array:
        """The slopes of the outputs in those that feed them."""
        if len(self.layout.levels) == 1:
            return sparse.csr_array((self.layout.outputs, self.layout.outputs))
        slopes = sparse.block_diag([model.slopes for model in self.models], format="csr")
        return sparse.csr_array(slopes @ self._in_outputs(2))


def frame_of(layout: Layout, iterate: Iterate, earlier: View | None) -> Frame:
    known = 0.0 if earlier is None else earlier.output_variation / 4
    sizes = np.maximum(np.abs(iterate.y), known)
    return layout.frame(iterate.x, iterate.y, np.where(sizes > 0, sizes, 1.0))


def survey(layout: Layout, settings: Settings, iterate: Iterate, earlier: View | None) -> View:
    """Fit every model around the iterate. It makes no call."""
    frame, models, walls = frame_of(layout, iterate, earlier), [], []
    for use, run in zip(layout.uses, iterate.runs.tolist(), strict=True):
        scale = frame.scale[use.inputs][use.moving]
        good, ranked = neighbours(use, run, scale)
        inputs, outputs = use.inputs_of(good), use.outputs_of(good)
        model = fit(inputs, outputs, use.moving, scale, noise.deviations(use, outputs[0]))
        if use.letdowns:
            # In a flat valley the terms beyond the quadratic would make the same promise again.
            latest = np.array(use.letdowns[-_LETDOWNS:])
            latest = latest[np.abs(model.offsets(use.inputs_of(latest))).max(axis=1) < _FORGOTTEN]
            if latest.size:
                model = model.through(use.inputs_of(latest), use.outputs_of(latest))
        models.append(model)
        walls.append(_walls(use, model, good, ranked))
    y = np.concatenate([model.outputs for model in models])
    f, g = layout.values(iterate.x, y)
    if np.isfinite(np.append(f, g)).all():
        iterate = replace(iterate, y=y, f=f, g=g)
    first = earlier and (earlier.first or earlier)
    return View(layout, settings, iterate, frame, models, walls, first)


def _walls(use: Use, model: LocalModel, good: Indices, ranked: Indices) -> tuple[Wall, ...]:
    ran = use.archive.good[ranked]
    if ran.all() or use.archive.fails_at_random:
        return ()
    # Runs that the model has no use for still show where there is no wall.
    nearest = ranked[ran][:_AT_WALLS]
    good = np.append(good, nearest[~np.isin(nearest, good)])
    failed = use.inputs_of(ranked[~ran][:_AT_WALLS])
    return walls_between(model, use.inputs_of(good), use.outputs_of(good), failed)


def neighbours(use: Use, run: int, scale: Floats) -> tuple[Indices, Indices]:
    """The runs for a model, from `run` outward, and all others in that order, good or failed.

    The use's own runs are chosen apart, or a crowd of others' at one point would displace them.
    """
    size = len(use.archive)
    is_served = use.borrowed or len(use.own) >= term_count(scale.size)
    latest = np.arange(max(size - _LATEST_RUNS, 0) if is_served else 0, size)
    candidates = np.unique(np.concatenate([latest, use.own, use.borrowed]).astype(np.intp))
    candidates = candidates[use.archive.telling[candidates]]
    offsets = use.inputs_of(candidates) - use.inputs_of(run)
    alike = ~offsets[:, ~use.moving].any(axis=1) & (candidates != run)
    distances = np.sum((offsets[alike][:, use.moving] / scale) ** 2, axis=1)
    ranked = candidates[alike][np.argsort(distances, kind="stable")]
    good, own = use.archive.good[ranked], np.isin(ranked, use.own)
    wanted = term_count(scale.size) + 2 * scale.size + 10
    if use.archive.noise or use.archive.unrounded < set(use.simulator.outputs):
        wanted *= 3  # Noise averages out.
    chosen = _first(good & own, min(wanted, _MOST_OWN)) | _first(
        good & ~own, min(wanted, _MOST_SHARED)
    )
    use.borrowed[:] = [run, *ranked[chosen & ~own].tolist()]
    return np.append(run, ranked[chosen]), ranked


def _first(marked: np.ndarray, count: int) -> np.ndarray:
    return np.asarray(marked & (np.cumsum(marked) <= count))
