"""The problem of one step: the algebra as it is, and quadratics in place of the simulators."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np

from propopt.nlp.problem.numeric.graph import Graph, Part
from propopt.nlp.problem.numeric.kernel import Floats, Indices, Kernel, Mask
from propopt.nlp.problem.problem import Problem
from propopt.nlp.problem.simulators import Wiring
from propopt.nlp.trust_region.layout import Layout
from propopt.nlp.trust_region.local.models import LocalModel
from propopt.nlp.trust_region.local.view import View
from propopt.nlp.trust_region.local.walls import MOST_WALLS, Wall
from surrogatekit.models import pairs, term_count

_MODELLED: WeakKeyDictionary[Wiring, dict[bool, _Modelled]] = WeakKeyDictionary()


class StepProblem:
    """Its variables and constraints begin with the original's, and new models rebuild nothing.

    walled: each use has rows that keep it from where its simulator fails.
    elastic: every original constraint may give, at a price.
    """

    def __init__(self, layout: Layout, *, walled: bool, elastic: bool) -> None:
        data, known = layout.data, layout.parameters.size
        parts, rows, size = list(data.graph.parts), data.graph.rows, known
        self._blocks: list[tuple[_Modelled, Indices]] = []
        walls = []
        for place, wiring, _ in layout.problem._wired:
            part, built = parts[place], _MODELLED.setdefault(wiring, {})
            if walled not in built:
                built[walled] = _Modelled(part.kernel, wiring, walled)
            block, copies = built[walled], len(part.variables)
            numbers = size + np.arange(copies * block.numbers).reshape(copies, -1)
            limits = rows + np.arange(copies * block.limits).reshape(copies, block.limits)
            size, rows = size + numbers.size, rows + limits.size
            parameters = np.hstack([part.parameters[:, : -wiring.outputs], numbers])
            parts[place] = Part(
                block.kernel, part.variables, parameters, np.hstack([part.rows, limits])
            )
            self._blocks.append((block, part.variables))
            walls.append(limits[:, block.wall_rows].ravel())
        self._walls = np.concatenate(walls).reshape(-1, MOST_WALLS)
        every = np.arange(data.graph.rows if elastic else 0)
        self._giving = np.append(every, every[data.equality[every]])
        self._signs = np.where(np.arange(self._giving.size) < every.size, 1.0, -1.0)
        slacks = np.arange(self._giving.size)[:, None]
        if slacks.size:
            prices = size + 2 * slacks + np.arange(2)
            parts.append(
                Part(_slack(), data.graph.variables + slacks, prices, self._giving[:, None])
            )
        graph = Graph(parts, data.graph.variables + slacks.size, size + 2 * slacks.size, rows)
        self.problem = Problem._around(graph, layout.problem)

    def wall_prices(self, multipliers: Floats) -> Floats:
        """A row for each use, if any has a wall."""
        return multipliers[self._walls]

    def load(
        self,
        view: View,
        models: Sequence[LocalModel],
        radius: Floats,
        stiffness: float,
        penalty: float,
    ) -> Problem:
        """A move of one scale from the centre costs `stiffness`, in the objective's unit."""
        layout, x = view.layout, view.iterate.x
        lower, upper = layout.data.lower.copy(), layout.data.upper.copy()
        numbers, uses = [layout.parameters], iter(range(len(models)))
        for block, variables in self._blocks:
            for places in variables:
                for live, sources in zip(block.live, block.sources, strict=True):
                    k = next(uses)
                    model, use = models[k], layout.uses[k]
                    scale = view.frame.scale[use.inputs][live]
                    cost = stiffness / len(models)
                    numbers += [
                        model.inputs[live],
                        1 / scale,
                        np.array([radius[k], cost]),
                        model.outputs,
                    ]
                    numbers.append(_widened(model.coefficients, model.moving[live]).ravel())
                    if block.walled:
                        numbers.append(_wall_rows(view.walls[k], model.moving[live]).ravel())
                    boxed, reach = places[sources[sources >= 0]], radius[k] * scale[sources >= 0]
                    lower[boxed] = np.maximum(lower[boxed], x[boxed] - reach)
                    upper[boxed] = np.minimum(upper[boxed], x[boxed] + reach)
        stretch = self._signs * view.sizes[self._giving]
        slacks = np.maximum(view.iterate.g[self._giving] / stretch, 0.0)
        numbers.append(np.column_stack([np.full(slacks.size, penalty), stretch]).ravel())
        ledger, everything = self.problem._ledger, slice(None)
        ledger.parameters[everything] = np.concatenate(numbers)
        ledger.start[everything] = np.append(x, slacks)
        ledger.lower[everything] = np.append(lower, np.zeros(slacks.size))
        ledger.upper[everything] = np.append(upper, np.full(slacks.size, np.inf))
        ledger.x_scale[everything] = np.append(view.frame.x_scale, np.ones(slacks.size))
        ledger.g_scale[np.arange(view.sizes.size)] = view.sizes
        self.problem._objective_scale = max(view.variation, penalty / 100)
        return self.problem


class _Modelled:
    """One kernel with models for outputs. An input that is a plain variable is confined by its
    bounds, and any other by two rows."""

    def __init__(self, kernel: Kernel, wiring: Wiring, walled: bool) -> None:
        x, p = (ca.SX.sym(name, kernel.values.nnz_in(i)) for i, name in enumerate("xp"))
        known, y = ca.vertsplit(p, [0, p.numel() - wiring.outputs, p.numel()])
        places = {entry.element_hash(): k for k, entry in enumerate(x.elements())}
        self.walled, self.wall_rows = walled, list[int]()
        self.live: list[Mask] = []  # The inputs that depend on variables.
        self.sources: list[Indices] = []  # For each of those its variable, or -1.
        numbers, limits, outputs, cost = [], [ca.SX(0, 1)], ca.SX(0, 1), ca.SX(0)

        def take(rows: int, columns: int = 1) -> ca.SX:
            numbers.append(ca.SX.sym("model", rows * columns))
            return ca.reshape(numbers[-1], rows, columns)

        unmodelled = wiring.inputs.call([x, p], True, False)
        for k, simulator in enumerate(wiring.simulators):
            live = [ca.depends_on(one, ca.vertcat(x, y)) for one in unmodelled[k].elements()]
            so_far = ca.vertcat(known, outputs, y[outputs.numel() :])
            given = wiring.inputs.call([x, so_far], True, False)[k].elements()
            inputs = [one for one, moves in zip(given, live, strict=True) if moves]
            count, made = len(inputs), len(simulator.outputs)
            offsets = (ca.vertcat(ca.SX(0, 1), *inputs) - take(count)) * take(count)
            radius, stiffness = take(1), take(1)
            products = [offsets[i] * offsets[j] for i, j in zip(*pairs(count), strict=True)]
            values = take(made)
            terms = ca.vertcat(offsets, *products)
            values += take(term_count(count) - 1, made).T @ terms
            outputs = ca.vertcat(outputs, values)
            cost += stiffness * ca.sumsqr(offsets)
            sources = [places.get(one.element_hash(), -1) for one in inputs]
            for offset, source in zip(offsets.elements(), sources, strict=True):
                limits += [offset - radius, -offset - radius] * (source < 0)
            if walled:
                self.wall_rows += (sum(map(ca.SX.numel, limits)) + np.arange(MOST_WALLS)).tolist()
                limits.append(take(term_count(count), MOST_WALLS).T @ ca.vertcat(-1, terms))
            self.live.append(np.array(live))
            self.sources.append(np.array(sources, dtype=np.intp))
        f, g = kernel.values.call([x, ca.vertcat(known, outputs)], True, False)
        rows = ca.vertcat(*limits)
        self.kernel = Kernel.of(x, ca.vertcat(known, *numbers), f + cost, ca.vertcat(g, rows))
        self.numbers, self.limits = sum(one.numel() for one in numbers), rows.numel()


def _widened(known: Floats, moving: Mask) -> Floats:
    """Rows of coefficients, with zeros for the inputs that equal bounds fix."""
    if moving.all():
        return known
    first, second = pairs(moving.size)
    kept = np.append(moving, moving[first] & moving[second])
    coefficients = np.zeros((len(known), kept.size))
    coefficients[:, kept] = known
    return coefficients


def _wall_rows(walls: Sequence[Wall], moving: Mask) -> Floats:
    rows = np.zeros((MOST_WALLS, term_count(moving.size)))
    rows[:, 0] = 1.0
    for row, wall in zip(rows, walls, strict=False):
        row[0], row[1:] = wall.good, _widened(wall.coefficients[None], moving)[0]
    return rows


@cache
def _slack() -> Kernel:
    slack, price, stretch = (ca.SX.sym(name) for name in ("slack", "price", "stretch"))
    return Kernel.of(slack, ca.vertcat(price, stretch), price * slack, -stretch * slack)
