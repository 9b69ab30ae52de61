"""Cut a history into as few stretches as a tolerance on the fuel allows.

A stretch is flown at its mean state, which keeps its time and its energy. Were fuel flow linear in
the state, that would be exact. The error is Jensen's gap: the mean of the fuel flow, less the fuel
flow of the mean. The engine is not known here, so the gap is taken of a convex function that bends
more than engines do. It can then neither cancel between stretches nor grow when one is cut.
"""

import heapq
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from propopt.case.flights.air import power_lapse
from propopt.case.flights.history import MOST_PHASES, Column, History

Rows = NDArray[np.intp]

# Load is power over what the flight's hardest row would be in the same air. The slope of fuel flow
# against load changes by _BEND / (load + _KNEE) for a unit of load...
_BEND, _KNEE = 0.4, 0.05
# ...and by _IDLE_BEND more at low loads, where the engine reaches idle or shuts its burner.
_IDLE_BEND, _HIGHEST_IDLE = 6.0, 0.3
# Second derivatives of the fuel flow at full load, in SI.
_BENDS = {"altitude": 0.25 / 1e4**2, "mach": 0.5, "isa_deviation": 0.2 / 100**2}
_IDLE_FUEL = 0.08  # over that at full load

_PEAK_SHARE = 0.1  # of the tolerance, for each of the peaks
_MOST_PIECES = 1000
_MOST_POINTS = 200  # to reach the tolerance with; beyond them, each has to earn its place
_WORTH_A_POINT = 0.02  # of the tolerance


@dataclass(frozen=True)
class Stretches:
    starts: Rows
    peaks: dict[int, int]  # the row whose state a stretch takes, by the stretch's first row
    error: float  # estimated, as a share of the fuel


def condense(rows: History, tolerance: float) -> Stretches:
    gaps = _Gaps(rows)
    phases = rows.phase_starts()
    fixed = {0, len(rows), *(phases.tolist() if len(phases) <= MOST_PHASES else ())}
    peaks: dict[int, int] = {}
    whole: list[tuple[int, int]] = []
    spent = 0.0
    for peak in gaps.peaks():
        # A peak so near the other that it is flown at that one's state needs no point.
        if not any(first <= peak < end for first, end in whole):
            first, end, error = gaps.around(peak, fixed, _PEAK_SHARE * tolerance)
            fixed |= {first, end}
            whole.append((first, end))
            peaks[first], spent = peak, spent + error
    spans = [span for span in pairwise(sorted(fixed)) if span not in whole]
    cuts = np.array(sorted(fixed | _likely_cuts(gaps, spans, tolerance)))
    costs = _costs(gaps, cuts, fixed, whole)
    kept, error = _fewest(costs, tolerance - spent)
    return Stretches(cuts[kept], peaks, error + spent)


class _Gaps:
    """Jensen's gap of any stretch, over the flight's fuel, from running sums."""

    def __init__(self, rows: History) -> None:
        self._rows = rows
        lapse = power_lapse(rows.altitude, rows.mach, rows.isa_deviation)
        demand = rows.power + rows.aux_power
        self._load = demand / lapse
        size = max(self._load.max(), np.finfo(float).tiny ** 0.1)
        conditions = [np.sqrt(bend / 2) * getattr(rows, name) for name, bend in _BENDS.items()]
        bleed = rows.aux_bleed / (size / 1e6) / 4  # over the air of an engine of that size
        self._state = np.array([demand / size, lapse, *conditions, np.minimum(bleed, 1)])
        fuel = np.maximum(self._state[0], 0) + _IDLE_FUEL * lapse
        self._weights = rows.duration / (fuel @ rows.duration)
        terms = np.vstack([np.ones(len(rows)), _bent(self._state), self._state]) * self._weights
        self._sums = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))

    def __call__(self, first: Rows, end: Rows) -> Column:
        sums = self._sums[:, end] - self._sums[:, first]
        weight = np.maximum(sums[0], np.finfo(float).tiny)
        gap = sums[1] - weight * _bent(sums[2:] / weight)
        return np.where(end - first > 1, np.maximum(np.nan_to_num(gap), 0), 0.0)

    def peaks(self) -> list[int]:
        """The highest power, and the highest for the air that it is asked in."""
        return [int(self._rows.power.argmax()), int(self._load.argmax())]

    def around(self, peak: int, fixed: set[int], allowed: float) -> tuple[int, int, float]:
        """The rows that can be flown at a peak's state, and the error of that.

        Alone, the peak's row would last less the finer the record is.
        """
        low, high = max(c for c in fixed if c <= peak), min(c for c in fixed if c > peak)
        offsets = np.abs(self._state[:, low:high] - self._state[:, [peak]])
        errors = (offsets[0] + 0.2 * offsets[1:].sum(axis=0)) * self._weights[low:high]
        before, after = np.cumsum(errors[peak - low :: -1]), np.cumsum(errors[peak - low :])
        # A side that reaches its boundary saves a point, and leaves the rest to the other side.
        share = min(before[-1], after[-1], allowed / 2)
        back, on = (
            np.searchsorted(side, share if side[-1] <= share else allowed - share, "right") - 1
            for side in (before, after)
        )
        return peak - int(back), peak + int(on) + 1, float(before[back] + after[on])


def _bent(state: Column) -> Column:
    """Convex in the state, since it is the perspective of a convex function of the load."""
    lapse = np.maximum(state[1], 1e-3)
    load = state[0] / lapse
    running = np.maximum(load, 0)
    bend = _BEND * ((running + _KNEE) * np.log1p(running / _KNEE) - running)
    idling = np.minimum(running, _HIGHEST_IDLE)
    idle = _IDLE_BEND * idling * (running - idling / 2)
    return np.asarray(lapse * (bend + idle) + (state[2:] ** 2).sum(axis=0))


def _likely_cuts(gaps: _Gaps, spans: list[tuple[int, int]], tolerance: float) -> set[int]:
    """Cut wherever that gains most, again and again, well beyond the tolerance."""
    queue: list[tuple[float, int, int, int]] = []

    def offer(first: int, end: int) -> None:
        if end - first > 1:
            inner, ends = np.arange(first + 1, end), (np.array([first]), np.array([end]))
            left = gaps(ends[0], inner) + gaps(inner, ends[1])
            gain = gaps(*ends)[0] - left.min()
            heapq.heappush(queue, (-gain, first, int(inner[left.argmin()]), end))

    for span in spans:
        offer(*span)
    cuts: set[int] = set()
    while queue and len(cuts) < _MOST_PIECES and -queue[0][0] > tolerance / _MOST_PIECES:
        _, first, cut, end = heapq.heappop(queue)
        cuts.add(cut)
        offer(first, cut)
        offer(cut, end)
    return cuts


def _costs(gaps: _Gaps, cuts: Rows, fixed: set[int], whole: list[tuple[int, int]]) -> Column:
    """Of the stretch from each cut to each later one; infinite across a cut that has to stay."""
    costs = np.full((len(cuts), len(cuts)), np.inf)
    stays = np.flatnonzero(np.isin(cuts, list(fixed)))
    for place in range(len(cuts) - 1):
        reach = slice(place + 1, stays[np.searchsorted(stays, place, "right")] + 1)
        is_peak = (cuts[place], cuts[place + 1]) in whole
        costs[place, reach] = 0 if is_peak else gaps(cuts[[place]], cuts[reach])
    return costs


def _fewest(costs: Column, allowed: float) -> tuple[list[int], float]:
    """The cuts that start the fewest stretches, by dynamic programming, and their error."""
    best = np.r_[0, np.full(len(costs) - 1, np.inf)]
    previous: list[Rows] = []
    errors: list[float] = []
    while len(errors) < len(costs) - 1:
        totals = best[:, None] + costs
        previous.append(totals.argmin(axis=0))
        best = totals.min(axis=0)
        errors.append(best[-1])
        if errors[-1] <= allowed or (
            len(errors) > _MOST_POINTS and errors[-2] - errors[-1] < _WORTH_A_POINT * allowed
        ):
            break
    count = len(errors)
    if errors[-1] > allowed:
        count = int(np.argmin(np.array(errors) + _WORTH_A_POINT * allowed * np.arange(count))) + 1
    kept = [len(costs) - 1]
    for step in reversed(previous[:count]):
        kept.append(int(step[kept[-1]]))
    return kept[:0:-1], float(errors[count - 1])
