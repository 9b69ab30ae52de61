"""The components as black boxes: every call is counted, and every answer is kept for reuse."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from propopt.case.case import Case
from propopt.methods.surrogates import Surrogates
from propopt.physics.balances import Array
from propopt.plant.components import components_of
from propopt.plant.quadratics import Quadratic, terms
from propopt.plant.quantities import COLUMN, INTERFACES, OUTPUTS, VARIABLES, Interface, typical

# Slopes come from runs this far apart, in widths of the sampled region: near enough to be exact
# for the optimum's sake, and far enough to survive a simulator that prints five digits.
_PROBE_STEP = 0.02
_NUDGES = 0.0, 1e-6, 3e-6, 1e-5, 3e-5
_NEAREST_RUNS = 200
_TRUST_IN_OLD_MODEL = 1e-2


class Site:
    """One component at one flight point: its runs so far, and its latest local model."""

    model: Quadratic
    width: Array  # of the sampled region

    def __init__(self, interface: Interface) -> None:
        self._x = np.empty((0, len(interface.inputs)))
        self._y = np.empty((0, len(interface.outputs)))
        self._failed = self._x

    def add(self, x: Array, y: Array) -> None:
        good = np.isfinite(y).all(axis=1)
        self._x, self._y = np.vstack([self._x, x[good]]), np.vstack([self._y, y[good]])
        self._failed = np.vstack([self._failed, x[~good]])

    def away_from_failures(self) -> Array:
        """From the failed runs' middle to the good ones', in the inputs and then the outputs."""
        if not (len(self._failed) and len(self._x)):
            return np.zeros(self._x.shape[1] + self._y.shape[1])
        ends = np.array([self._failed.mean(axis=0), self._x.mean(axis=0)])
        return np.asarray(np.diff(np.hstack([ends, self.model(ends)]), axis=0)[0])

    def recall(self, x: Array) -> Array:
        """The outputs of an earlier run, or NaN."""
        rows = np.flatnonzero((self._x == x).all(axis=1))
        return self._y[rows[0]] if rows.size else np.full(self._y.shape[1], np.nan)

    def nudged(self, x: Array, share: float) -> Array:
        """Toward the runs that succeeded, which also keeps it within any bounds."""
        return x + share * (self._x.mean(axis=0) - x) if share and len(self._x) else x

    def unexplored(self, x: Array) -> list[int]:
        """The inputs along which the runs near `x` do not yet give a slope."""
        offsets = (self._x - x) / (self.width * _PROBE_STEP)
        near = offsets[np.linalg.norm(offsets, axis=1) <= 3]
        coverage = near.T @ near
        missing: list[int] = []
        while len(missing) < len(x):
            strengths, directions = np.linalg.eigh(coverage)
            if strengths[0] > 0.2:
                break
            weakest = int(np.abs(directions[:, 0]).argmax())
            coverage[weakest, weakest] += 1
            missing.append(weakest)
        return missing

    def refit(self, x: Array, y: Array) -> None:
        """The quadratic through (x, y) that suits the runs best and changes the old one least.

        A quadratic's error grows with the cube of distance, so each run is weighted by that.
        """
        old = self.model.about(x)
        offsets = (self._x - x) / self.width
        distance = np.linalg.norm(offsets, axis=1)
        rows = np.argsort(distance, kind="stable")[:_NEAREST_RUNS]
        weights = 1 / (distance[rows, None] ** 3 + _PROBE_STEP**3)
        misses = self._y[rows] - old(self._x[rows]) - (y - old.value)
        design = terms(offsets[rows]) * weights
        normal = design.T @ design + _TRUST_IN_OLD_MODEL * np.eye(design.shape[1])
        change = np.linalg.solve(normal, design.T @ (misses * weights))
        self.model = Quadratic(x, y, old.coefficients + change / terms(self.width)[:, None])


class Bench:
    """Without `surrogates` it only calls the components, which is all that validation needs."""

    def __init__(self, case: Case, surrogates: Surrogates | None) -> None:
        self.points = case.mission
        self.components = components_of(case)
        self.sites = [[Site(interface) for interface in INTERFACES] for _ in self.points]
        self.calls = 0
        self.max_calls: float = case.study.max_calls or math.inf
        self._floors = np.array([typical(name, case.design.power) for name in OUTPUTS]) / 100
        if surrogates is None:
            return
        # Data cannot be asked about anything outside it.
        confined = [not component.can_be_called for component in self.components]
        self.domains = [surrogates.box(row, confined) for row in range(len(self.points))]
        # Of the sampled region, for each variable; infinite for those that no component takes.
        self.widths = np.full((len(self.points), len(VARIABLES)), np.inf)
        for k, component in enumerate(self.components):
            fits = {
                point: fits[k] for point, fits in zip(self.points, surrogates.fits, strict=True)
            }
            self.components[k] = component.confined_to({p.name: fit.box for p, fit in fits.items()})
            for sites, fit in zip(self.sites, fits.values(), strict=True):
                sites[k].model, sites[k].width = fit.quadratic, fit.box[1] - fit.box[0]
                if fit.runs is not None and component.can_be_called:
                    sites[k].add(fit.runs.x, fit.runs.y)
            columns, widths = component.interface.input_columns, [s[k].width for s in self.sites]
            self.widths[:, columns] = np.minimum(self.widths[:, columns], widths)

    def affords(self, calls: int) -> bool:
        return self.calls + calls <= self.max_calls

    def calls_to_evaluate(self, legs: int) -> int:
        return legs * sum(component.can_be_called for component in self.components)

    def calls_to_probe(self, legs: int) -> int:
        return legs * sum(len(c.interface.inputs) for c in self.components if c.can_be_called)

    @contextmanager
    def spending_half(self) -> Iterator[None]:
        whole, self.max_calls = self.max_calls, (self.calls + self.max_calls) / 2
        try:
            yield
        finally:
            self.max_calls = whole

    def evaluate(self, rows: Sequence[int] | np.ndarray, x: Array) -> Array:
        """OUTPUTS for one row of variables at each of these flight points."""
        y = np.empty((len(x), len(OUTPUTS)))
        for k, interface in enumerate(INTERFACES):
            y[:, interface.output_columns] = self._run(k, rows, x[:, interface.input_columns])
        return y

    def probe(self, rows: np.ndarray, x: Array, upper: Array) -> None:
        """Run a short step along each input in which the runs near `x` give no slope yet."""
        for k, interface in enumerate(INTERFACES):
            owners, points = [], []
            for row, centre, top in zip(
                rows, *(a[:, interface.input_columns] for a in (x, upper)), strict=True
            ):
                site = self.sites[row][k]
                for axis in site.unexplored(centre):
                    step = _PROBE_STEP * site.width * np.eye(len(centre))[axis]
                    owners.append(row)
                    points.append(centre + step if (centre + step <= top).all() else centre - step)
            if owners:
                self._run(k, owners, np.array(points))

    def away_from_failures(self, row: int) -> Array:
        """The same for a flight point's variables, as a step of one width."""
        step = np.zeros(len(VARIABLES))
        for site, interface in zip(self.sites[row], INTERFACES, strict=True):
            names = interface.inputs + interface.outputs
            for name, change in zip(names, site.away_from_failures(), strict=True):
                if name in COLUMN:
                    step[COLUMN[name]] += change
        return np.asarray(step / max(np.abs(step / self.widths[row]).max(), 1e-12))

    def refit(self, row: int, x: Array, y: Array) -> None:
        for site, interface in zip(self.sites[row], INTERFACES, strict=True):
            site.refit(x[interface.input_columns], y[interface.output_columns])

    def _run(self, k: int, rows: Sequence[int] | np.ndarray, x: Array) -> Array:
        """Component `k`, with one flight point for each row of its inputs.

        Simulators often fail at one input and converge right beside it, so a failed run is
        repeated a hair's breadth away.
        """
        component, sites = self.components[k], [self.sites[row][k] for row in rows]
        y = np.array([site.recall(inputs) for site, inputs in zip(sites, x, strict=True)])
        for nudge in _NUDGES:
            new = np.flatnonzero(np.isnan(y).any(axis=1))
            if not new.size or not self.affords(new.size * component.can_be_called):
                break
            inputs = np.array([sites[place].nudged(x[place], nudge) for place in new])
            y[new] = component.run([self.points[row] for row in np.asarray(rows)[new]], inputs)[0]
            self.calls += new.size * component.can_be_called
            for place in new:
                sites[place].add(x[place : place + 1], y[place : place + 1])
        return y

    def models(self, row: int) -> list[Quadratic]:
        return [site.model for site in self.sites[row]]

    def gaps(self, modelled: Array, actual: Array) -> Array:
        """Relative errors. An output near zero is measured against 1 % of its typical size."""
        return np.asarray(np.abs(modelled - actual) / np.maximum(np.abs(actual), self._floors))
