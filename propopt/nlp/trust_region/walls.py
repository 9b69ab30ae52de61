"""Planes that part a simulator's good runs from its failures, close to one point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from propopt.nlp.problem.kernel import Floats

MOST_WALLS = 3
_THINNEST = 1e-9


class Wall(NamedTuple):
    """normal @ offsets is at most `good` for the good runs, and at least `bad` for its failures."""

    normal: Floats
    good: float
    bad: float

    @property
    def axis(self) -> int | None:
        """The one input that decides, if there is one."""
        used = np.flatnonzero(self.normal)
        return int(used[0]) if used.size == 1 else None


def walls_between(good: Floats, failed: Floats) -> tuple[Wall, ...]:
    """Both are offsets, the nearest first. A failure among good runs gets no wall."""
    # Most simulators have a range for each input, so that reading is kept while it can be.
    walls, unexplained = _walls(good, failed, oblique=False)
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
            failed = failed[failed @ wall.normal < wall.bad]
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


def _oblique(good: Floats, failed: Floats, to_beat: int) -> Wall | None:
    """An edge may be curved, so the furthest runs are left out until a plane fits."""
    distances = [np.linalg.norm(runs, axis=1) for runs in (good, failed)]
    within = max(distances[0].max(), distances[1].max())
    while (near := distances[1] <= within).sum() > to_beat:
        inside = good[distances[0] <= within]
        normal = _widest_gap(inside, failed[near])
        if normal is not None:
            return Wall(normal, (inside @ normal).max(), (failed[near] @ normal).min())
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
