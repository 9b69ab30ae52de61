"""One trust-region descent on black-box components.

As in Eason and Biegler's method, the plant's own equations stay exact, and only the components
are replaced by local models, inside a box on their inputs. Each round probes where slopes are
missing, refits, solves an elastic problem that is always feasible, and runs the components at its
answer. A merit function accepts or rejects the step.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from propopt.case.engine import Battery
from propopt.methods.bench import Bench
from propopt.methods.optimum import NoAnswer, Optimum, Round, costs, fuel_flow
from propopt.physics.balances import Array
from propopt.plant.block import penalty, quadratic_block
from propopt.plant.coupling import numeric_coupling
from propopt.plant.legs import Leg, bounds_of, data_rows, durations
from propopt.plant.mission_problem import FEASIBLE, Solution, solve, state_of_charge
from propopt.plant.quadratics import packed, predictions
from propopt.plant.quantities import COLUMN

SETTLED = 2e-5  # a promised gain not worth a round, in typical fuel flows
# Radii are in widths of the sampled region.
_FIRST_RADIUS, _LARGEST_RADIUS, _SMALLEST_RADIUS, _FINAL_RADIUS = 0.5, 2.0, 2e-3, 0.05
_STIFFNESS = 10.0
_MAX_ROUNDS = 60
# Evaluations of all legs that a cap on calls keeps back: for the replay, and for closing rounds.
_KEPT_FOR_REPLAY, _CLOSING_ROUNDS = 2, 4
FEWEST_EVALUATIONS = 1 + _CLOSING_ROUNDS + _KEPT_FOR_REPLAY
_STALLED = "The refinement stalled: a component may be noisy, or fail nearby."


@dataclass
class Search:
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
        self._lower, self._upper = bounds_of(self._domains)
        self._widths = self.bench.widths
        self._penalties = np.array([penalty(relation) for relation in self._coupling.relations])
        self._is_limit = [relation.is_limit for relation in self._coupling.relations]
        self._radius = np.full(count, _FIRST_RADIUS)
        self._active = np.ones(count, dtype=bool)
        self._best_score = np.full(count, np.inf)
        self._errors = np.zeros(count)
        self._capped = False
        self._retreats = np.zeros(count)  # failed trials in a row, while no point holds yet
        self._everywhere = np.arange(count)
        self._latest_boxes = list(self._domains)

    def run(self, start: Array, fallback: Array) -> Search:
        self._x, self._y = self._running_start(start, fallback)
        blank, no_prices = np.zeros(len(start)), np.zeros((len(start), len(self._penalties)))
        self.best = Solution(
            self._x, self._x[:, :0], no_prices, 0 * self._x, blank, blank, blank + np.inf
        )
        self._best_outputs, self._latest = self._y.copy(), self.best
        self._descend()
        return self

    def optimum(self) -> Optimum:
        """The verified optimum of the last models if it holds, or else the best point seen."""
        final = self._conclude()
        if final.remark == _STALLED:  # fresh slopes can show a gain that the last round missed
            self._active[:], self._radius[:] = True, 2 * _FINAL_RADIUS
            self._descend()
            final = self._conclude()
        if not final.remark:
            return final
        if (self.best.slack > FEASIBLE).any():
            raise NoAnswer(
                f"{final.remark} No point so far holds on the components. Allow more calls, or "
                "for a noisy component raise study.tolerance."
            )
        return replace(final, solution=self.best, outputs=self._best_outputs)

    def _descend(self) -> None:
        bench = self.bench
        reserve = _KEPT_FOR_REPLAY * bench.calls_to_evaluate(len(self.legs))
        for _ in range(_MAX_ROUNDS):
            rows = np.flatnonzero(self._active)
            one_round = bench.calls_to_evaluate(rows.size)
            if not rows.size or not bench.affords(reserve + one_round):
                self._capped |= bool(rows.size)
                return
            closing = reserve + _CLOSING_ROUNDS * one_round
            if bench.affords(closing + bench.calls_to_probe(rows.size)):
                bench.probe(rows, self._x[rows], self._upper[rows])
            else:
                self._capped = True
            if not bench.affords(closing):  # steps just long enough to restore the balances
                state = self._x[rows], self._y[rows], self._data[rows]
                needed = 30 * self._coupling.violations(*state).max(axis=1) + _SMALLEST_RADIUS
                self._radius[rows] = np.minimum(self._radius[rows], needed)
            self._step(rows)

    def _conclude(self) -> Optimum:
        """Without a remark, the result is either verified or shown to be infeasible."""
        self._refit(self._everywhere)
        models = [self.bench.models(row) for row in range(len(self.legs))]
        settled = Optimum(
            self.legs,
            self._latest_boxes,
            self.battery,
            quadratic_block(self.design_power, elastic=False),
            np.array([packed(one) for one in models]),
            self._latest,
            predictions(models, self._latest.x),
            models,
            history=self.history,
        )
        last_checks = (2 + _KEPT_FOR_REPLAY) * self.bench.calls_to_evaluate(len(self.legs))
        if self._capped or not self.bench.affords(last_checks):
            return replace(settled, remark="study.max_calls stopped the refinement early.")
        if self._active.any():
            return replace(
                settled, remark=f"The refinement did not settle in {_MAX_ROUNDS} rounds."
            )
        if settled.feasible:
            return self._confirmed(settled)
        # Only a violation that no wider region would lessen shows infeasibility.
        slack = self._latest.slack
        stuck = (slack > FEASIBLE) & (self._gain_beyond_box(settled) < slack)
        return (
            settled
            if np.isfinite(slack).all() and stuck.any()
            else replace(settled, remark=_STALLED)
        )

    def _confirmed(self, settled: Optimum) -> Optimum:
        """The last models' optimum, verified by us and then by the components.

        In a flat valley it may wander to where the models are poor, so a tighter box follows.
        """
        assert settled.models is not None
        for radius, share in ((_FINAL_RADIUS, 0.2), (_FINAL_RADIUS / 4, 1.0)):
            boxed = self._boxed(self._everywhere, np.full(len(self.legs), radius))
            final = replace(settled, boxed=boxed).confirmed()
            if not final.verified:
                continue
            if (self._pooled(self._gain_beyond_box(final)) > self.tolerance).any():
                return replace(final, verified=False, remark=_STALLED)
            outputs = predictions(settled.models, final.solution.x)
            actual = self.bench.evaluate(self._everywhere, final.solution.x)
            if (self.bench.gaps(outputs, actual) <= share * self.tolerance).all():
                return replace(final, outputs=outputs)
        return replace(final, verified=False, remark=_STALLED)

    def _running_start(self, start: Array, fallback: Array) -> tuple[Array, Array]:
        """The start, moved toward the sampled region's middle until every component runs there."""
        lower, upper = self._lower, self._upper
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
        for row in np.flatnonzero(np.isnan(y).any(axis=1)).tolist():
            raise NoAnswer(f"{self.legs[row].point.name}: a component fails at every start tried.")
        return x, y

    def _refit(self, rows: np.ndarray) -> None:
        for row in rows:
            self.bench.refit(row, self._x[row], self._y[row])

    def _step(self, rows: np.ndarray) -> None:
        self._refit(rows)
        models = [self.bench.models(row) for row in rows]
        boxes = [
            self._refuge(row) if self._retreats[row] else box
            for row, box in zip(rows, self._boxed(rows, self._radius[rows]), strict=True)
        ]
        for row, box in zip(rows, boxes, strict=True):
            self._latest_boxes[row] = box
        problem = (
            quadratic_block(self.design_power, elastic=True),
            boxes,
            np.array([packed(one) for one in models]),
            self._x[rows],
            self.battery,
        )
        trial = solve(*problem, elastic=True, warm=True)[0]
        if np.isinf(trial.slack).any():
            trial = solve(*problem, elastic=True)[0]
        solved = np.isfinite(trial.slack)
        trial = replace(trial, x=np.where(solved[:, None], trial.x, self._x[rows]))
        modelled = predictions(models, trial.x)
        actual = self.bench.evaluate(rows, trial.x)
        actual[~solved] = np.nan

        before, by_models, by_components = self._merits(rows, trial, modelled, actual)
        promised, gained = before - by_models, before - by_components
        self._errors[rows] = np.nan_to_num(self.bench.gaps(modelled, actual).max(axis=1))
        self._remember(rows, trial, modelled, actual)
        self._judge(rows, trial, actual, promised, gained, before)
        self._update_retreats(rows, trial, actual)
        fuel = float(fuel_flow(self._x) @ self._durations)
        self.history.append(
            Round(fuel, self._errors.max(), self._radius[rows].max(), self.bench.calls)
        )

    def _update_retreats(self, rows: np.ndarray, trial: Solution, actual: Array) -> None:
        """Where the way to the optimum runs into failures, first find any point that holds."""
        failed, retreating = np.isnan(actual).any(axis=1), self._retreats[rows] > 0
        feasible = self._pooled(trial.slack) <= FEASIBLE
        arrived = retreating & feasible & (self._pooled(failed.astype(float)) == 0)
        self._x[rows[arrived]], self._y[rows[arrived]] = trial.x[arrived], actual[arrived]
        self._radius[rows[arrived]] = 2 * _FINAL_RADIUS
        self._active[rows] |= retreating & feasible
        blocked = (self._pooled(failed.astype(float)) > 0) & feasible & ~self._has_best[rows]
        self._retreats[rows] = np.where(blocked, np.maximum(self._retreats[rows] + failed, 1), 0)

    def _refuge(self, row: int) -> Leg:
        """A box further from the failures at each try. With no cost, IPOPT finds its middle."""
        centre = self._x[row] + 0.1 * self._retreats[row] * self.bench.away_from_failures(row)
        reach = _FIRST_RADIUS * self._widths[row]
        box = self._domains[row].within(centre - reach, centre + reach)
        return box.with_data(fuel_price=0.0, share_price=0.0)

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
        negligible = SETTLED * np.where(trial.slack > FEASIBLE, 10 * np.maximum(merit, 1), 1)
        whole_promise, whole_gain = self._pooled(promised), self._pooled(gained)
        accepted = whole_gain >= 0.05 * whole_promise - 0.1 * negligible
        miss = np.nan_to_num(promised - gained, nan=np.inf) / np.maximum(
            np.maximum(promised, whole_promise), 0.1 * negligible
        )
        worst = miss >= (miss.max() if self.battery else miss)
        shrink = (miss > 0.75) | (~accepted & worst)
        promising = on_edge & (miss < 0.25) & ((promised > negligible) | (radius < _FINAL_RADIUS))
        grown = np.where(promising & accepted, np.minimum(2 * radius, _LARGEST_RADIUS), radius)
        self._radius[rows] = np.where(
            shrink, np.maximum(np.minimum(radius, reach), radius / 8) / 2, grown
        )

        self._x[rows[accepted]], self._y[rows[accepted]] = trial.x[accepted], actual[accepted]
        solved = np.isfinite(trial.slack)
        self._latest = self._latest.replacing(rows[solved], trial[solved])
        errors, promise = self._errors[rows], np.abs(whole_promise)
        settled = (promise < negligible) & (errors < self.tolerance / 10)
        settled &= ~(on_edge & (radius < _FINAL_RADIUS) & ~shrink)
        # A short step that fails although it promised little has met the components' noise.
        noise = np.where(reach < _FINAL_RADIUS, self.tolerance / 5, negligible)
        settled |= ~accepted & (promise < noise) & (errors < self.tolerance) & self._has_best[rows]
        settled &= np.isfinite(gained)
        done = settled | (self._radius[rows] < _SMALLEST_RADIUS)
        self._active[rows] = ~done.all() if self.battery else ~done
        self._radius = np.maximum(self._radius, _SMALLEST_RADIUS / 2)

    def _remember(self, rows: np.ndarray, trial: Solution, modelled: Array, actual: Array) -> None:
        """Keep the cheapest point that holds on the components, for a search that ends early."""
        violations = self._coupling.violations(trial.x, actual, self._data[rows])
        holds = violations.max(axis=1) <= self.tolerance / 3
        holds &= (trial.slack <= FEASIBLE) & (self._errors[rows] <= self.tolerance)
        legs = [self.legs[row] for row in rows]
        # A point must not win by the fuel that its small violations save.
        surcharge = ((2 * np.abs(trial.prices) + 1) * violations).sum(axis=1)
        cost = costs(legs, trial.x, self.design_power) + surcharge
        score = self._pooled(np.where(holds, cost, np.inf))
        better = score < self._best_score[rows]
        self._best_score[rows[better]] = score[better]
        self._best_outputs[rows[better]] = modelled[better]
        self.best = self.best.replacing(rows[better], trial[better])

    def _merits(self, rows: np.ndarray, trial: Solution, modelled: Array, actual: Array) -> Array:
        """Of the current point, and of the trial point by the models and by the components.

        It is an augmented Lagrangian. An exact penalty would charge every small model error in
        full and creep along flat valleys, so it serves only while the limits cannot be met.
        """
        legs, data = [self.legs[row] for row in rows], self._data[rows]
        x = np.array([self._x[rows], trial.x, trial.x])
        states = list(zip(x, [self._y[rows], modelled, actual], strict=True))
        residuals = np.array([self._coupling.residuals(*state, data) for state in states])
        broken = np.array([self._coupling.violations(*state, data) for state in states])
        # Priced battery energy makes each leg's share of the mission's merit meaningful.
        energy = np.nan_to_num(trial.battery_price) * x[..., COLUMN["battery_internal_power"]]
        spent = energy + [costs(legs, one, self.design_power) for one in x]
        signed = np.where(self._is_limit, broken, residuals)
        lagrangian = spent + (np.nan_to_num(trial.prices) * signed).sum(axis=2)
        squares = (broken**2).sum(axis=2)
        # Stiff enough that a step which restores the balances always promises a gain.
        loss = np.maximum(lagrangian[1] - lagrangian[0] - 0.1 * SETTLED, 0)
        stiffness = np.maximum(_STIFFNESS, 2 * loss / np.maximum(squares[0], 1e-14))
        weights = np.minimum(1.5 * np.abs(np.nan_to_num(trial.prices)) + 1, self._penalties)
        exact = spent + (weights * broken).sum(axis=2)
        return np.where(trial.slack > FEASIBLE, exact, lagrangian + stiffness * squares)

    @property
    def _has_best(self) -> np.ndarray:
        return np.asarray(np.isfinite(self._best_score))

    def _pooled(self, values: Array) -> Array:
        """The legs of a battery share their mean over time."""
        if self.battery is None:
            return values
        return np.full_like(values, np.average(values, weights=self._durations))

    def _boxed(self, rows: np.ndarray, radius: Array) -> list[Leg]:
        reach = radius[:, None] * self._widths[rows]
        lower, upper = self._x[rows] - reach, self._x[rows] + reach
        return [
            self._domains[row].within(*box) for row, *box in zip(rows, lower, upper, strict=True)
        ]

    def _gain_beyond_box(self, final: Optimum) -> Array:
        """To first order, what each leg would gain from one more width of trust region."""
        prices = final.solution.bound_prices
        lower, upper = self._lower, self._upper
        boxed = np.array([(leg.lower, leg.upper) for leg in final.boxed])
        ours = np.where(prices > 0, boxed[:, 1] < upper, boxed[:, 0] > lower)
        return np.asarray((np.abs(prices) * np.where(ours, self._widths, 0)).sum(axis=1))
