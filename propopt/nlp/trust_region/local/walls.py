"""Surfaces that part a simulator's good runs from its failures, close to one point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from propopt.nlp.problem.numeric.kernel import Floats
from propopt.nlp.trust_region.local.models import LocalModel, features

MOST_WALLS = 3
_THINNEST = 1e-9
_SLOPE_ERROR = 0.1


class Wall(NamedTuple):
    """Its height is at most `good` for the good runs, and at least `bad` for its failures.

    `bend` has the quadratic terms of a curved one, which may be a level of one `output`.
    """

    normal: Floats
    good: float
    bad: float
    bend: Floats | None = None
    output: int | None = None

    @property
    def coefficients(self) -> Floats:
        flat = np.zeros(features(self.normal).size - self.normal.size)
        return np.append(self.normal, flat if self.bend is None else self.bend)

    def height(self, offsets: Floats) -> Floats:
        return features(offsets) @ self.coefficients

    def foot(self, offsets: Floats) -> Floats:
        """The point at the height `good` on the normal through these offsets."""
        for _ in range(1 if self.bend is None else 4):
            offsets = offsets + np.clip(self.good - self.height(offsets), -1, 1) * self.normal
        return offsets

    @property
    def axis(self) -> int | None:
        """The one input that decides, if there is one."""
        used = np.flatnonzero(self.normal)
        return int(used[0]) if used.size == 1 and self.output is None else None


def walls_between(
    model: LocalModel, good: Floats, outputs: Floats, failed: Floats
) -> tuple[Wall, ...]:
    """From the inputs of runs, the nearest first. A failure among good runs gets no wall."""
    good, failed = model.offsets(good), model.offsets(failed)
    # Most simulators have a range for each input or output, so that reading is kept if it can be.
    walls, unexplained = _walls(good, failed, oblique=False)
    doubtful = unexplained or len(walls) > 1
    if doubtful and (level := _along_an_output(model, good, outputs, failed)):
        return (level,)
    return _walls(good, failed, oblique=True)[0] if unexplained else walls


def _walls(good: Floats, failed: Floats, oblique: bool) -> tuple[tuple[Wall, ...], bool]:
    walls: list[Wall] = []
    unexplained = False
    while len(failed) and len(walls) < MOST_WALLS:
        wall = _along_an_input(good, failed)
        behind = 0 if wall is None else int(np.sum(failed @ wall.normal >= wall.bad))
        if oblique and behind < len(failed):
            wall = _oblique(good, failed, behind) or wall
        if wall is None:
            failed, unexplained = failed[1:], True
        else:
            walls.append(wall)
            failed = failed[wall.height(failed) < wall.bad - _THINNEST / 10]
    return tuple(walls), unexplained or bool(len(failed))


def _along_an_input(good: Floats, failed: Floats) -> Wall | None:
    """Of those that explain the nearest failure, the one that explains most, most clearly."""
    normals = np.vstack([np.eye(good.shape[1]), -np.eye(good.shape[1])])
    levels, heights = (good @ normals.T).max(axis=0), failed @ normals.T
    beyond = heights > levels + _THINNEST
    if not beyond[0].any():
        return None
    bad = np.where(beyond, heights, np.inf).min(axis=0)
    best = np.lexsort((bad - levels, beyond.sum(axis=0), beyond[0]))[-1]
    return Wall(normals[best], levels[best], bad[best])


def _along_an_output(
    model: LocalModel, good: Floats, outputs: Floats, failed: Floats
) -> Wall | None:
    """A failed run's outputs are guessed from the nearest good run's, and may be somewhat off."""
    distances = np.linalg.norm(failed[:, None] - good, axis=2)
    twins, doubt = distances.argmin(axis=1), _SLOPE_ERROR * distances.min(axis=1)
    changes = (features(failed) - features(good[twins])) @ model.coefficients.T
    count, best, widest = good.shape[1], None, -np.inf
    for output, coefficients in enumerate(model.coefficients):
        slope = float(np.linalg.norm(coefficients[:count]))
        for sign in (1, -1) if slope and (outputs[:, output] != outputs[0, output]).any() else ():
            heights = sign * (outputs[:, output] - model.outputs[output]) / slope
            guesses, level = heights[twins] + sign * changes[:, output] / slope, heights.max()
            clearance = np.min((guesses - level) / doubt)
            if clearance > max(widest, -1.0):
                shape = sign * coefficients / slope
                bad = float(np.min(guesses + doubt))
                best, widest = Wall(shape[:count], level, bad, shape[count:], output), clearance
    return best


def _oblique(good: Floats, failed: Floats, to_beat: int) -> Wall | None:
    """The furthest runs are left out until a plane fits, or a quadratic."""
    count = good.shape[1]
    distances = [np.linalg.norm(runs, axis=1) for runs in (good, failed)]
    within = max(distances[0].max(), distances[1].max())
    while (near := distances[1] <= within).sum() > to_beat:
        sides = features(good[distances[0] <= within]), features(failed[near])
        for terms in (count, None):
            shape = _widest_gap(*(side[:, :terms] for side in sides))
            if shape is not None and (slope := np.linalg.norm(shape[:count])) > 0.1:
                low, high = (side[:, :terms] @ shape / slope for side in sides)
                bend = None if terms else shape[count:] / slope
                return Wall(shape[:count] / slope, low.max(), high.min(), bend)
        if within < 2 * distances[1][0] or within < 1e-3:
            break
        within /= 2
    return None


def _widest_gap(good: Floats, failed: Floats) -> Floats | None:
    """The normal of Vapnik's separating plane: the shortest way between the two convex hulls."""
    from scipy.optimize import nnls

    # Least distance programming, after Lawson and Hanson: the least n with (bad - good) n >= 1.
    gaps = (failed[:, None] - good).reshape(-1, good.shape[1])
    lengths = np.linalg.norm(gaps, axis=1)
    shortest = max(lengths.min(), _THINNEST)
    system = np.vstack([gaps.T, np.full(len(gaps), shortest)]) / np.maximum(lengths, shortest)
    wanted = np.append(np.zeros(good.shape[1]), 1.0)
    try:
        normal = system[:-1] @ nnls(system, wanted)[0]
    except RuntimeError:
        return None
    size = np.linalg.norm(normal)
    return normal / size if size and (gaps @ normal).min() > _THINNEST * size else None
