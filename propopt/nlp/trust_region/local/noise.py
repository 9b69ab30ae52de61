"""How much of an output is rounding or scatter. It is measured, never inferred from a poor fit."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from propopt.nlp.problem.numeric.kernel import Floats
from propopt.nlp.trust_region.calls.archive import Measurement
from propopt.nlp.trust_region.layout import Use

_MOST_DIGITS = 8  # Rounding beyond them is below every tolerance.
_LATEST_RUNS = 40
# Along a line this short a smooth function is a parabola, to 1e-8 of its variation. The steps
# are uneven, or rounding errors would fall on a parabola too.
_FIRST_STEPS = np.array([1.13, 2.57, 3.71]) * 1e-3
_MORE_STEPS = np.array([0.43, 1.79, 3.11, 4.67, 5.39, 6.23]) * 1e-3
_SMOOTH = 3e-7
_SLIGHT = 2e-5  # A kink or a jump this small can pass for noise.
_STEEP = 300  # A scatter that a higher degree lessens so many times is only a steep function's.
_SAME_SIZE = 3.0  # A measurement serves outputs within this factor of its own.


def deviations(use: Use, outputs: Floats) -> Floats:
    """Of each output, at these values."""
    return np.array(
        [
            max(_rounding(use, name, value), _measured(use, name, value))
            for name, value in zip(use.simulator.outputs, np.abs(outputs), strict=True)
        ]
    )


def is_measured(use: Use) -> bool:
    """Whether the last measurement is too recent to repeat. Each serves twice as long."""
    earlier = use.archive.noise
    wait = (4 + 2 * len(use.archive.names)) * 2 ** len(earlier)
    return bool(earlier) and len(use.archive) - earlier[-1].runs < wait


def measure(use: Use, outputs: Floats, variation: Floats, run: Callable[[Floats], Floats]) -> None:
    """After Moré and Wild: the scatter of runs around a parabola, along a short line.

    `run` takes distances along the line, and gives a row of outputs for each.
    """
    steps, rows = np.append(0.0, _FIRST_STEPS), np.vstack([outputs, run(_FIRST_STEPS)])
    floor = _SMOOTH * variation + 1e-13 * np.abs(outputs)
    # An output that should have moved and did not is rounded, in some unit that hides its digits.
    stuck = (np.ptp(rows, axis=0) == 0) & (variation > 0)
    if stuck.any() or (_scatter(steps, rows, 3) > floor).any():
        more = _MORE_STEPS * (8 if stuck.any() else 1)
        steps, rows = np.append(steps, more), np.vstack([rows, run(more)])
    found = _scatter(steps, rows, 4 if stuck.any() else 3)  # A longer line bends more.
    if len(steps) > len(_MORE_STEPS) and np.isfinite(rows).all():
        found[_scatter(steps, rows, 7) < found / _STEEP] = 0.0
    slight = np.maximum(floor, _SLIGHT * np.minimum(variation, np.abs(outputs) + variation / 100))
    kinked = (found > slight) & (found > 30 * _typical_bump(steps, rows))
    named = (np.abs(outputs), np.where(found > floor, found, 0.0))
    values, noise = (dict(zip(use.simulator.outputs, one, strict=True)) for one in named)
    use.archive.noise.append(Measurement(values, noise, len(use.archive), bool(kinked.any())))


def _typical_bump(steps: Floats, rows: Floats) -> Floats:
    """Noise shows in any four runs in a row, and a kink or a jump only in those around it."""
    order = [k for k in np.argsort(steps) if np.isfinite(rows[k]).all()]
    bumps = [
        _scatter(steps[order[k : k + 4]], rows[order[k : k + 4]], 3) for k in range(len(order) - 3)
    ]
    rounded = (np.diff(rows[order], axis=0) == 0).any(axis=0)
    return np.where(rounded, np.inf, np.median(bumps, axis=0) if bumps else np.inf)


def _scatter(steps: Floats, rows: Floats, terms: int) -> Floats:
    good = np.isfinite(rows).all(axis=1)
    design = np.vander(steps[good] / steps.max(), terms)
    spare = design.shape[0] - design.shape[1]
    if spare < 1:
        return np.zeros(rows.shape[1])
    changes = rows[good] - rows[0]
    misses = changes - design @ np.linalg.lstsq(design, changes)[0]
    return np.sqrt(np.sum(misses**2, axis=0) / spare)


def _measured(use: Use, name: str, value: float) -> float:
    """The largest reading at outputs of about this size, or else the nearest. Noise may be
    absolute or relative, so a reading is scaled down to smaller outputs, and never up."""
    known = [(m.outputs[name], m.noise[name]) for m in use.archive.noise if name in m.noise]
    if not known:
        return 0.0
    within = max(_SAME_SIZE, min(_apart(there, value) for there, _ in known))
    return max(
        deviation * min(1.0, 1.5 * value / there) if there > 10 * deviation else deviation
        for there, deviation in known
        if _apart(there, value) <= within
    )


def _apart(first: float, second: float) -> float:
    return (max(first, second) + 1e-100) / (min(first, second) + 1e-100)


def _rounding(use: Use, name: str, value: float) -> float:
    """From the digits that the runs show, whether significant ones or decimals."""
    archive = use.archive
    if name in archive.unrounded:
        return 0.0
    runs = np.flatnonzero(archive.good)[-_LATEST_RUNS:]
    seen = np.unique(np.abs(archive.outputs((name,), runs)))
    seen = seen[seen > 1e-200]
    if not seen.size:
        return 0.0
    exponents = np.floor(np.log10(seen) + 1e-12)
    shifted = (seen / 10**exponents) * 10.0 ** np.arange(_MOST_DIGITS)[:, None]
    whole = np.abs(shifted - np.round(shifted)) < 1e-14 * shifted
    if not whole[-1].all():
        archive.unrounded.add(name)
    if name in archive.unrounded or seen.size < 2:
        return 0.0
    places = whole.argmax(axis=0)
    decimal = 10 ** (exponents - places).min()
    significant = 10 ** (np.floor(np.log10(value) + 1e-12) - places.max()) if value else 0.0
    return float(max(decimal, significant) / np.sqrt(12))
