"""Trust-region refinement on black-box components.

As in Eason and Biegler's method, the plant's own equations stay exact, and only the components
are replaced by local models, inside a box on their inputs. Each round probes where slopes are
missing, refits, solves an elastic problem that is always feasible, and runs the components at its
answer. An exact penalty function, weighted by the multipliers, accepts or rejects the step.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from propopt.case.case import Case
from propopt.case.engine import Battery
from propopt.physics.balances import Array
from propopt.plant.block import penalty, quadratic_block
from propopt.plant.coupling import numeric_coupling
from propopt.plant.legs import Leg, data_rows
from propopt.plant.mission_problem import FEASIBLE, Solution, solve, state_of_charge
from propopt.plant.quadratics import packed, predict
from propopt.plant.quantities import COLUMN, INTERFACES
from propopt.studies.bench import PROBE_STEP, Bench
from propopt.studies.optimum import (
    NoAnswer,
    Optimum,
    Round,
    better_of,
    chosen,
    costs,
    durations,
    fuel_flow,
)
from propopt.studies.single_fit import SingleFit
from propopt.studies.surrogates import Surrogates

# Radii are in widths of the sampled region.
_FIRST_RADIUS, _LARGEST_RADIUS, _SMALLEST_RADIUS, _FINAL_RADIUS = 0.5, 2.0, 2e-3, 0.1
_OWN_BASIN = 0.4  # starts closer than this lead to one optimum
_MAX_ROUNDS = 60
_SETTLED = 1e-5  # the gain that is still promised, in typical fuel flows
# Evaluations of all legs that a cap on calls keeps back: for validation, and for probe-free rounds.
_KEPT_FOR_VALIDATION, _KEPT_FOR_ROUNDS = 4, 3
FEWEST_EVALUATIONS = _KEPT_FOR_VALIDATION + 3


class Refined:
    """Refines from the single fit's optimum, and from any other optimum that scouting saw."""

    def __init__(
        self, case: Case, surrogates: Surrogates, bench: Bench, configuration: str
    ) -> None:
        self._case, self._bench = case, bench
        self._scouted = surrogates.scouted_optima(configuration)
        self._single_fit = SingleFit(case, surrogates)

    def __call__(
        self, legs: Sequence[Leg], battery: Battery | None, start: Array | None = None
    ) -> Optimum:
        bench, power = self._bench, self._case.design.power
        fallback = self._single_fit.cold_start(legs)
        starts = [start]
        if start is None:
            closest = self._single_fit.closest(legs, battery)
            first = np.where(np.isfinite(closest.slack)[:, None], closest.x, fallback)
            starts = [first]
            # Scouting was for fuel, so its optima say nothing about the largest share.
            for x in self._scouted if legs[0].data["fuel_price"] == 1 else ():
                if all((np.abs(x - other) > _OWN_BASIN * bench.widths).any() for other in starts):
                    starts.append(x)
        history: list[Round] = []
        searches: list[_Search] = []
        for x in starts:
            if searches and not bench.affords(10 * bench.calls_to_probe(len(legs))):
                break
            search = _Search(bench, legs, battery, power, self._case.study.tolerance, history)
            searches.append(search.run(x, fallback))
        if len(searches) > 1:
            ends = [search.best for search in searches]
            x = chosen(ends, better_of(legs, battery, power, *ends)).x
            search = _Search(bench, legs, battery, power, self._case.study.tolerance, history)
            searches.append(search.run(x, fallback))
        return searches[-1].optimum()


@dataclass
class _Search:
    """One descent. Without a battery, each leg is a search of its own that shares the rounds."""

    bench: Bench
    legs: Sequence[Leg]
    battery: Battery | None
    design_power: float
    tolerance: float
    history: list[Round]

    def __post_init__(self) -> None:
        count = len(self.legs)
        self._coupling = numeric_coupling(self.design_power)
        self._data, self._durations = data_rows(self.legs), durations(self.legs)
        self._domains = [
            leg.within(*box) for leg, box in zip(self.legs, self.bench.domains, strict=True)
        ]
        self._widths = self.bench.widths
        self._penalties = np.array([penalty(relation) for relation in self._coupling.relations])
        self._weights = np.zeros((count, len(self._penalties)))
        self._radius = np.full(count, _FIRST_RADIUS)
        self._active = np.ones(count, dtype=bool)
        self._best_score = np.full(count, np.inf)
        self._errors = np.zeros(count)
        self._capped = False

    def run(self, start: Array, fallback: Array) -> _Search:
        self._x, self._y = self._running_start(start, fallback)
        blank = np.zeros(len(self.legs))
        self.best = Solution(
            self._x, self._x[:, :0], self._weights, 0 * self._x, blank, blank, blank + np.inf
        )
        self._best_outputs, self._latest = self._y.copy(), self.best
        bench = self.bench
        reserve = _KEPT_FOR_VALIDATION * bench.calls_to_evaluate(len(self.legs))
        for _ in range(_MAX_ROUNDS):
            rows = np.flatnonzero(self._active)
            one_round = bench.calls_to_evaluate(rows.size)
            if not rows.size or not bench.affords(reserve + one_round):
                self._capped |= bool(rows.size)
                break
            if bench.affords(
                reserve + _KEPT_FOR_ROUNDS * one_round + bench.calls_to_probe(rows.size)
            ):
                self._probe(rows)
            else:
                self._capped = True
            self._step(rows)
        return self

    def optimum(self) -> Optimum:
        """The verified optimum of the last models if it holds, or else the best point seen."""
        everywhere = np.arange(len(self.legs))
        self._refit(everywhere)
        models = [self.bench.models(row) for row in everywhere]
        settled = Optimum(
            self.legs,
            self._boxed(everywhere, np.maximum(self._radius, _FINAL_RADIUS)),
            self.battery,
            quadratic_block(self.design_power, elastic=False),
            np.array([packed(one) for one in models]),
            self._latest,
            np.array([predict(one, x) for one, x in zip(models, self._latest.x, strict=True)]),
            models,
            history=self.history,
        )
        if self._capped:
            remark = "study.max_calls stopped the refinement early."
        elif self._active.any():
            remark = f"The refinement had not settled after {_MAX_ROUNDS} rounds."
        elif not settled.feasible and np.isfinite(self._latest.slack).all():
            return settled
        else:
            final = settled.confirmed()
            x = final.solution.x
            outputs = np.array([predict(one, row) for one, row in zip(models, x, strict=True)])
            remark = final.remark or "The components did not confirm the last models' optimum."
            if final.verified and self._held_by_trust_region(final):
                remark = "The refinement stalled; the components may be noisy, or fail nearby."
            elif final.verified:
                gaps = self.bench.gaps(outputs, self.bench.evaluate(everywhere, x))
                if (gaps <= self.tolerance).all():
                    return replace(final, outputs=outputs)
        if (self.best.slack > FEASIBLE).any():
            raise NoAnswer(f"{remark} No point so far meets the limits on the components.")
        return replace(settled, solution=self.best, outputs=self._best_outputs, remark=remark)

    def _running_start(self, start: Array, fallback: Array) -> tuple[Array, Array]:
        """The start, moved toward the sampled region's middle until every component runs there."""
        lower, upper = self._domain_bounds(range(len(self.legs)))
        x = np.clip(start, lower, upper)
        if self.battery is not None:
            battery, window = self.battery, (self.battery.min_charge, self.battery.max_charge)
            charge = np.clip(state_of_charge(self.legs, x, battery), *window)
            used = -np.diff(charge, prepend=battery.max_charge) * battery.capacity
            x[:, COLUMN["battery_internal_power"]] = used / self._durations
        y = self.bench.evaluate(range(len(x)), x)
        for share in (0.001, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.5, 0.7, 0.9, 1.0):
            rows = np.flatnonzero(np.isnan(y).any(axis=1))
            if not rows.size or not self.bench.affords(self.bench.calls_to_evaluate(rows.size)):
                break
            movable = np.isfinite(self._widths[rows])
            x[rows] += share * movable * (np.clip(fallback, lower, upper) - x)[rows]
            y[rows] = self.bench.evaluate(rows, x[rows])
        for row in np.flatnonzero(np.isnan(y).any(axis=1)):
            raise NoAnswer(f"{self.legs[row].point.name}: a component fails at every start tried.")
        return x, y

    def _probe(self, rows: np.ndarray) -> None:
        lower, upper = self._domain_bounds(range(len(self.legs)))
        for k, interface in enumerate(INTERFACES):
            columns = interface.input_columns
            owners, steps = [], []
            for row in rows:
                site, x = self.bench.sites[row][k], self._x[row, columns]
                for axis in site.unexplored(x):
                    step = PROBE_STEP * site.width * np.eye(len(x))[axis]
                    owners.append(row)
                    steps.append(step if (x + step <= upper[row, columns]).all() else -step)
            if not owners:
                continue
            centres, offsets = self._x[owners][:, columns], np.array(steps)
            failed = np.isnan(self.bench.run(k, owners, centres + offsets)).any(axis=1)
            # The other side may work; at a bound, a shorter step on the same side may.
            box = lower[owners][:, columns], upper[owners][:, columns]
            inside = ((centres - offsets >= box[0]) & (centres - offsets <= box[1])).all(axis=1)
            again = centres + np.where(inside[:, None], -offsets, 0.7 * offsets)
            self.bench.run(k, np.array(owners)[failed], again[failed])

    def _refit(self, rows: np.ndarray) -> None:
        for row in rows:
            for site, interface in zip(self.bench.sites[row], INTERFACES, strict=True):
                site.refit(
                    self._x[row, interface.input_columns], self._y[row, interface.output_columns]
                )

    def _step(self, rows: np.ndarray) -> None:
        self._refit(rows)
        models = [self.bench.models(row) for row in rows]
        problem = (
            quadratic_block(self.design_power, elastic=True),
            self._boxed(rows, self._radius[rows]),
            np.array([packed(one) for one in models]),
            self._x[rows],
            self.battery,
        )
        trial = solve(*problem, elastic=True, warm=True)[0]
        if np.isinf(trial.slack).any():
            trial = solve(*problem, elastic=True)[0]
        solved = np.isfinite(trial.slack)
        trial = replace(trial, x=np.where(solved[:, None], trial.x, self._x[rows]))
        modelled = np.array([predict(one, x) for one, x in zip(models, trial.x, strict=True)])
        actual = self.bench.evaluate(rows, trial.x)
        actual[~solved] = np.nan

        wanted = np.minimum(1.5 * np.abs(np.nan_to_num(trial.prices)) + 0.05, self._penalties)
        self._weights[rows] = np.maximum(wanted, self._weights[rows] / 4)
        price = np.nan_to_num(trial.battery_price)
        before = self._merit(rows, self._x[rows], self._y[rows], price)
        promised = before - self._merit(rows, trial.x, modelled, price)
        gained = before - self._merit(rows, trial.x, actual, price)
        self._errors[rows] = np.nan_to_num(self.bench.gaps(modelled, actual).max(axis=1))
        self._remember(rows, trial, modelled, actual)
        self._judge(rows, trial, actual, promised, gained, before)
        fuel = float(fuel_flow(self._x) @ self._durations)
        self.history.append(
            Round(fuel, self._errors.max(), self._radius[rows].max(), self.bench.calls)
        )

    def _judge(
        self,
        rows: np.ndarray,
        trial: Solution,
        actual: Array,
        promised: Array,
        gained: Array,
        merit: Array,
    ) -> None:
        """Accept or reject the step, set each leg's radius, and retire what has settled."""
        radius = self._radius[rows]
        reach = (np.abs(trial.x - self._x[rows]) / self._widths[rows]).max(axis=1)
        on_edge = reach > 0.95 * radius
        # Far from feasible the merit is mostly penalty, and gains are judged against it.
        negligible = _SETTLED * np.where(trial.slack > FEASIBLE, 10 * np.maximum(merit, 1), 1)
        whole_promise, whole_gain = self._pooled(promised), self._pooled(gained)
        accepted = whole_gain >= 0.05 * whole_promise - 0.1 * negligible
        miss = np.nan_to_num(promised - gained, nan=np.inf) / np.maximum(
            np.maximum(promised, whole_promise), 0.1 * negligible
        )
        worst = miss >= (miss.max() if self.battery else miss)
        shrink = (miss > 0.75) | (~accepted & worst)
        grown = np.where(on_edge & (miss < 0.25), np.minimum(2 * radius, _LARGEST_RADIUS), radius)
        self._radius[rows] = np.where(
            shrink, np.maximum(np.minimum(radius, reach), radius / 8) / 2, grown
        )

        self._x[rows[accepted]], self._y[rows[accepted]] = trial.x[accepted], actual[accepted]
        solved = np.isfinite(trial.slack)
        self._latest = self._latest.replacing(rows[solved], trial[solved])
        settled = (np.abs(promised) < negligible) & (self._errors[rows] < self.tolerance / 10)
        settled &= np.isfinite(gained) & ~(on_edge & (radius < _FINAL_RADIUS) & ~shrink)
        done = settled | (self._radius[rows] < _SMALLEST_RADIUS)
        self._active[rows] = ~done.all() if self.battery else ~done
        self._radius = np.maximum(self._radius, _SMALLEST_RADIUS / 2)

    def _remember(self, rows: np.ndarray, trial: Solution, modelled: Array, actual: Array) -> None:
        """Keep the cheapest point that holds on the components, for a search that ends early."""
        violations = self._coupling.violations(trial.x, actual, self._data[rows])
        holds = violations.max(axis=1) <= self.tolerance / 10
        holds &= (trial.slack <= FEASIBLE) & (self._errors[rows] <= self.tolerance)
        legs = [self.legs[row] for row in rows]
        score = self._pooled(np.where(holds, costs(legs, trial.x, self.design_power), np.inf))
        better = score < self._best_score[rows]
        self._best_score[rows[better]] = score[better]
        self._best_outputs[rows[better]] = modelled[better]
        self.best = self.best.replacing(rows[better], trial[better])

    def _merit(self, rows: np.ndarray, x: Array, y: Array, battery_price: Array) -> Array:
        """Priced battery energy makes each leg's share of the mission's merit meaningful."""
        legs = [self.legs[row] for row in rows]
        broken = self._weights[rows] * self._coupling.violations(x, y, self._data[rows])
        energy = battery_price * x[:, COLUMN["battery_internal_power"]]
        return np.asarray(costs(legs, x, self.design_power) + energy + broken.sum(axis=1))

    def _pooled(self, values: Array) -> Array:
        """The legs of a battery share their mean over time."""
        if self.battery is None:
            return values
        return np.full_like(values, np.average(values, weights=self._durations))

    def _domain_bounds(self, rows: Sequence[int]) -> tuple[Array, Array]:
        domains = [self._domains[row] for row in rows]
        return np.array([leg.lower for leg in domains]), np.array([leg.upper for leg in domains])

    def _boxed(self, rows: np.ndarray, radius: Array) -> list[Leg]:
        reach = radius[:, None] * self._widths[rows]
        lower, upper = self._x[rows] - reach, self._x[rows] + reach
        return [
            self._domains[row].within(*box) for row, *box in zip(rows, lower, upper, strict=True)
        ]

    def _held_by_trust_region(self, final: Optimum) -> bool:
        """Whether a further width beyond the box would gain more than the tolerance."""
        prices = final.solution.bound_prices
        lower, upper = self._domain_bounds(range(len(self.legs)))
        boxed = np.array([(leg.lower, leg.upper) for leg in final.boxed])
        ours = np.where(prices > 0, boxed[:, 1] < upper, boxed[:, 0] > lower)
        gains = (np.abs(prices) * np.where(ours, self._widths, 0)).sum(axis=1)
        return bool((gains > self.tolerance).any())
