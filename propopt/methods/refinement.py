"""The refined method: trust-region descents from each start that might lead somewhere else."""

from collections.abc import Sequence

import numpy as np

from propopt.case.case import Case
from propopt.case.engine import Battery
from propopt.methods.bench import Bench
from propopt.methods.optimum import Optimum, Round, better_of, chosen
from propopt.methods.single_fit import SingleFit
from propopt.methods.surrogates import Surrogates
from propopt.methods.trust_region import SETTLED, Search
from propopt.physics.balances import Array
from propopt.plant.legs import Leg

_OWN_BASIN = 0.4  # a start this close to an optimum, in widths of the region, leads back to it


class Refined:
    """From the single fit's optimum, and then from any other optimum that scouting saw."""

    def __init__(
        self, case: Case, surrogates: Surrogates, bench: Bench, configuration: str
    ) -> None:
        self._case, self._bench = case, bench
        self._scouted = surrogates.scouted_optima(configuration)
        self._single_fit = SingleFit(case, surrogates)

    def __call__(
        self, legs: Sequence[Leg], battery: Battery | None, start: Array | None = None
    ) -> Optimum:
        if not legs[0].data["share_price"]:
            return self._refine(legs, battery, start, self._scouted if start is None else [])
        # The search for the largest share has to leave calls for the search for fuel.
        with self._bench.spending_half():
            return self._refine(legs, battery, start, [])

    def _refine(
        self, legs: Sequence[Leg], battery: Battery | None, start: Array | None, others: list[Array]
    ) -> Optimum:
        bench, power = self._bench, self._case.design.power
        fallback = self._single_fit.cold_start(legs)
        history: list[Round] = []

        def search_from(x: Array) -> Search:
            search = Search(bench, legs, battery, power, self._case.study.tolerance, history)
            return search.run(x, fallback)

        if start is None:
            closest = self._single_fit.closest(legs, battery, next(iter(others), None))
            start = np.where(np.isfinite(closest.slack)[:, None], closest.x, fallback)
        first = search_from(start)
        ends = [first.best]
        for x in others:
            elsewhere = all((np.abs(x - end.x) > _OWN_BASIN * bench.widths).any() for end in ends)
            if elsewhere and bench.affords(10 * bench.calls_to_probe(len(legs))):
                ends.append(search_from(x).best)
        choice = better_of(legs, battery, power, *ends, margin=5 * SETTLED)
        return (search_from(chosen(ends, choice).x) if choice.any() else first).optimum()
