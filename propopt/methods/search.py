"""The best operation of a plant by one method: which starts are tried, and which answer is kept."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from propopt.methods.method import Method
from propopt.methods.optimum import Solution
from propopt.methods.starts import Starts, distance
from propopt.plant import Columns, Flight, Plant, merged, taken

_WORTHWHILE = 1e-4  # a gain for which another optimum is preferred, in typical fuel flows
# Another optimum of the coarse physics is followed up if it burns at most this share more. That
# physics ranks the built-in engine's optima almost exactly, and a supplied engine's only roughly.
_RIVAL_GAP, _SUPPLIED_RIVAL_GAP = 0.005, 0.05
_OWN_BASIN = 0.12  # a start this close to an optimum, in spans, leads back to it
_RETREATS = 0.05, 0.15, 0.3  # from every limit, where a start fails, in shares of its range
_WITNESSES = 2  # starts that must end at a least violation before supplied components are blamed
# At exactly the largest share, one flight point has a single feasible state and no multipliers.
_SHARE_MARGIN, _NOISE_MARGIN = 1e-4, 5.0
_PEAK, _MOST_PEAKS = 0.1, 3  # a peak of power is within this share of the highest


class Optimum(NamedTuple):
    """A solution, with the flight that it solves."""

    flight: Flight
    solution: Solution


def optimise(plant: Plant, method: Method | None, starts: Starts, start: Columns | None) -> Optimum:
    """Without a method, the answer is the built-in physics' own suggestion."""
    flight, search = Flight.of(plant), _Search(method, starts)
    if plant.configuration == "constant-hybridization":
        return _at_constant_share(flight, search, start)
    return Optimum(flight, search(flight, start))


@dataclass(frozen=True)
class _Search:
    method: Method | None
    starts: Starts

    def __call__(self, flight: Flight, start: Columns | None = None) -> Solution:
        """`start` is a neighbouring case's answer, which spares the search wherever it leads on."""
        if self.method is None:
            return self.starts.optima(flight)[0]
        if start is None:
            return self._afresh(self.method, flight)
        found = self.method.solve(flight, start, near=True)
        rows = _open_rows(flight, ~found.optimal)
        if not rows.size or self.method.is_spent:
            return found
        return found.improved(flight, rows, self._afresh(self.method, flight[rows]), _WORTHWHILE)

    def _afresh(self, method: Method, flight: Flight) -> Solution:
        plant = flight.plant
        if not method.takes_suggestions:
            return method.begin(flight, None)
        suggested, *rivals = self.starts.optima(flight)
        best = method.begin(flight, self._running(method, flight, suggested))

        def attempt(rows: np.ndarray, x: Columns, elastic: bool) -> Solution:
            return method.solve(flight[rows], taken(x, rows), elastic=elastic)

        tried = [suggested.x, best.x]
        gap = _SUPPLIED_RIVAL_GAP if plant.supplied else _RIVAL_GAP
        for rival in rivals:
            elsewhere = np.all([distance(plant, rival.x, x) > _OWN_BASIN for x in tried], axis=0)
            dearer = _pooled(flight, rival.ranks(flight) - suggested.ranks(flight))
            close = dearer < gap * np.abs(_pooled(flight, suggested.ranks(flight)))
            rows = _open_rows(flight, elsewhere & close & rival.feasible)
            if rows.size and not method.is_spent:
                tried.append(rival.x)
                best = best.improved(flight, rows, attempt(rows, rival.x, False), _WORTHWHILE)

        # The built-in physics has been searched from many starts already.
        witnesses = best.verified + (0 if plant.supplied else _WITNESSES - 1)
        others = self.starts.others(flight)
        while (rows := _open_rows(flight, ~best.feasible & (witnesses < _WITNESSES))).size:
            if method.is_spent or (x := next(others, None)) is None:
                break
            again = attempt(rows, x, True)
            witnesses[rows] += again.verified
            best = best.improved(flight, rows, again, _WORTHWHILE)
        return replace(best, verified=best.verified & (best.feasible | (witnesses >= _WITNESSES)))

    def _running(self, method: Method, flight: Flight, suggested: Solution) -> Solution:
        """An optimum sits on its limits, where simulators fail first. A milder one may run."""
        rows = np.flatnonzero(method.fails_at(flight, suggested.x))
        for share in _RETREATS:
            if not rows.size:
                break
            milder = self.starts.milder(flight[rows], taken(suggested.x, rows), share)
            runs = np.isfinite(milder.slack) & ~method.fails_at(flight[rows], milder.x)
            suggested, rows = suggested.replacing(rows[runs], milder[runs]), rows[~runs]
        return suggested


def _open_rows(flight: Flight, chosen: np.ndarray) -> np.ndarray:
    """A battery's points are solved all together or not at all."""
    return np.flatnonzero(chosen | (flight.battery is not None and chosen.any()))


def _pooled(flight: Flight, values: np.ndarray) -> np.ndarray:
    if flight.battery is None:
        return values
    return np.full_like(values, np.average(values, weights=flight.durations))


def _at_constant_share(flight: Flight, search: _Search, start: Columns | None) -> Optimum:
    """Least fuel at the largest share of the stack that every point can hold.

    Only the least of the points' largest shares matters. It is sought at the peaks of power, and
    then wherever the share so found cannot be held.
    """
    # The reward goes by the stack's power, so that it never pays for missing a small demand.
    demand = flight.data["required_power"]
    reward = np.maximum(demand / flight.plant.typical("power"), 0.1)
    greedy = flight.with_data(fuel_price=1e-3, share_price=reward)
    rows = np.argsort(-demand, kind="stable")[:_MOST_PEAKS]
    rows = np.sort(rows[demand[rows] >= demand.max() - _PEAK * abs(demand.max())])
    if start is None and search.method is not None and search.method.takes_suggestions:
        start = _at_constant_share(flight, replace(search, method=None), None).solution.x
    asked, share, best = np.zeros(len(flight), dtype=bool), np.inf, None
    while rows.size:
        asked[rows] = True
        most = search(greedy[rows])
        if not most.feasible.all():  # whatever the share, and so the diagnosis names none
            return Optimum(flight, search(flight))
        least = int(most.x["hybridization"].argmin())
        if most.x["hybridization"][least] >= share:
            break
        margin = max(_SHARE_MARGIN, _NOISE_MARGIN * most.noise[least])
        share = most.x["hybridization"][least] * (1 - margin)
        held, binding, proof = flight.between("hybridization", share, share), rows[[least]], most
        # So close to its largest share, a point has hardly any other state to start from.
        best = search(held, start and merged(_shared(start, most.x), rows, most.x))
        rows = np.flatnonzero(~best.feasible & ~asked)
    assert best is not None
    if not proof.verified.all():
        remark = f"The largest share is unproven. {proof.remarks[proof.verified.argmin()]}"
        remarks = np.array([remark], dtype=object)
        doubted = replace(best[binding], verified=np.array([False]), remarks=remarks)
        best = best.replacing(binding, doubted)
    return Optimum(held, best)


def _shared(x: Columns, other: Columns) -> Columns:
    return {name: values for name, values in x.items() if name in other}
