"""The trust region with a person in the loop: a table's runs are made between two studies.

The search runs on an interpolant of each table, and may go a little beyond its runs. Where it
ends is where the next runs are asked for. It has converged when the table has runs there.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from propopt.case import FEWEST_SAMPLES_PER_TERM
from propopt.methods import Optimum, Refined, Region, box_of, common_box, sampling_plan, spans
from propopt.physics import Array
from propopt.plant import QUANTITIES, Box, Columns, Component, Flight, Table, named, stacked

# Lengths are in `spans`; a first plan reaches 0.15 of them to each side.
_REACH = 0.25  # how far beyond a table the search may look
_STEP = 0.03  # of the runs that give the slopes at an optimum, which has to lie as near to one
_NEIGHBOURHOOD = 0.1  # an optimum with no run this near gets a whole new plan
_NEAREST_PER_TERM = 3

NextRuns = dict[str, list[tuple[int, Array]]]  # by component: a place in the mission, and inputs


@dataclass(frozen=True)
class Verdict:
    optimum: Optimum
    next_runs: NextRuns
    beyond: list[str]  # the inputs along which the optimum lies outside the data
    is_supported: bool  # whether `optimum` lies within them


def optimise_within_data(method: Refined, optimise: Callable[[], Optimum]) -> Verdict:
    """Where the optimum lies beyond the runs, the verdict has the best point within them."""
    components = [c for c in method.simulators.components if not c.can_be_called]
    places = range(len(method.plant.case.mission))
    method.box = _common(components, [[_widened(c, p) for c in components] for p in places])
    optimum = optimise()
    flight, x = optimum.flight, optimum.solution.x
    next_runs = wanted_around(components, flight, x)
    support = _common(components, [[_support(c, p, x) for c in components] for p in places])
    if not (beyond := _outside(flight, x, support)):
        return Verdict(optimum, next_runs, [], True)
    if any((support[0][name] > support[1][name]).any() for name in support[0]):
        return Verdict(optimum, next_runs, beyond, False)
    method.box = support
    within = Optimum(flight, method.solve(flight, x))
    is_supported = within.solution.feasible.all() and not _outside(
        flight, within.solution.x, support
    )
    return Verdict(within if is_supported else optimum, next_runs, beyond, bool(is_supported))


def wanted_around(components: list[Component], flight: Flight, x: Columns) -> NextRuns:
    """The runs that each table lacks at these operating points."""
    tables = [c for c in components if isinstance(c, Table)]
    return {t.interface.name: runs for t in tables if (runs := _wanted(t, flight, x))}


def _common(components: list[Component], boxes: list[list[Box]]) -> Region:
    return common_box([component.interface for component in components], boxes)


def _spans(component: Component, x: Array) -> Array:
    return stacked(spans(named(x, component.interface.inputs)), component.interface.inputs)


def _widened(component: Component, place: int) -> Box:
    low, high = component.reach(place)
    if not isinstance(component, Table):
        return low, high
    moves = (high > low) * _REACH
    # A flow may fall by the same factor as it may rise.
    absolute = [
        QUANTITIES[name].unit in ("K", "V", "degree") for name in component.interface.inputs
    ]
    down = moves * _spans(component, low) / np.where(absolute, 1, 1 + _REACH)
    return low - down, high + moves * _spans(component, high)


def _offsets(table: Table, runs: Array, at: Array) -> Array:
    return np.asarray((runs - at) / _spans(table, at))


def _support(component: Component, place: int, x: Columns) -> Box:
    """The box of a table's runs nearest to `x`: those of other flight points say nothing here."""
    low, high = component.reach(place)
    if not isinstance(component, Table):
        return low, high
    runs, at = component.runs[place][0], stacked(x, component.interface.inputs)[place]
    order = np.argsort(np.linalg.norm(_offsets(component, runs, at), axis=1), kind="stable")
    nearest = runs[order[: _NEAREST_PER_TERM * component.interface.terms]]
    slack = _STEP * _spans(component, at)
    return np.maximum(nearest.min(0) - slack, low), np.minimum(nearest.max(0) + slack, high)


def _outside(flight: Flight, x: Columns, box: Region) -> list[str]:
    slop = {name: 1e-3 * span for name, span in spans(x).items()}
    return [
        f"{name} at {point.name}"
        for row, point in enumerate(flight.points)
        for name in box[0]
        if not box[0][name][row] - slop[name][row]
        <= x[name][row]
        <= box[1][name][row] + slop[name][row]
    ]


def _wanted(table: Table, flight: Flight, x: Columns) -> list[tuple[int, Array]]:
    interface, wanted = table.interface, []
    for place, at in enumerate(stacked(x, interface.inputs)):
        low, high = box_of((flight.lower, flight.upper), place, interface)
        good, failed = table.runs[place][0], table.failed[place]
        distances = np.abs(_offsets(table, good, at)).max(axis=1)
        if distances.min() <= _STEP / 2 and _gives_slopes(_offsets(table, good, at)[:, low < high]):
            continue
        if len(failed) and np.abs(_offsets(table, failed, at)).max(axis=1).min() < distances.min():
            at = (at + good[distances.argmin()]) / 2  # the simulator fails out there
        span = _spans(table, at)
        steps = np.diag(_STEP * span)
        runs = [at[None], at + steps, at - steps]
        if distances.min() > _NEIGHBOURHOOD:
            box = np.clip([at - _NEIGHBOURHOOD * span, at + _NEIGHBOURHOOD * span], low, high)
            seed = flight.plant.case.study.seed + len(good)
            plan, held_out = sampling_plan(interface, tuple(box), FEWEST_SAMPLES_PER_TERM, seed)
            runs.append(plan[~held_out])
        rows = np.clip(np.vstack(runs), low, high)
        # A step across a limit falls back on the optimum itself.
        rows = rows[np.append(True, np.abs(_offsets(table, rows[1:], at)).max(axis=1) > _STEP / 5)]
        wanted.append((place, rows))
    return wanted


def _gives_slopes(offsets: Array) -> bool:
    near = offsets[np.abs(offsets).max(axis=1) <= 2 * _STEP]
    if len(near) <= offsets.shape[1]:
        return False
    return bool(np.linalg.svd(near - near.mean(axis=0), compute_uv=False).min() > _STEP / 4)
