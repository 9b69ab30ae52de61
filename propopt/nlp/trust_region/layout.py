"""A problem with simulators, as functions of its variables x and their outputs y.

The inputs of all simulators form one vector w(x, y), and a use is one simulator in one copy.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np
from scipy import sparse

from propopt.nlp.problem.numeric.graph import TURNS, Graph, Part
from propopt.nlp.problem.numeric.instance import TOKEN_BOUND, Instance
from propopt.nlp.problem.numeric.kernel import Floats, Indices, Kernel, Mask
from propopt.nlp.problem.problem import Problem
from propopt.nlp.problem.simulators import Simulator, Wiring
from propopt.nlp.trust_region.calls.archive import Archive

# A block is differentiated once, however many problems include it.
_LIFTED: WeakKeyDictionary[Wiring, tuple[Kernel, Kernel]] = WeakKeyDictionary()
_MOST_STRETCH = 1e5
_CRAMPED = 0.01  # A smaller radius puts the scales in doubt.
_LOOSE = 100  # Bounds this many magnitudes apart say nothing of the distances that matter.


@dataclass(frozen=True, eq=False)
class Use:
    name: str
    simulator: Simulator
    archive: Archive
    inputs: slice  # of w
    outputs: slice  # of y
    moving: Mask  # The other inputs are held: numbers, parameters and fixed variables.
    columns: Indices  # of each input in the archive
    copies: int
    own: list[int] = field(default_factory=list)  # The runs that were made for it,
    borrowed: list[int] = field(default_factory=list)  # and those of others that it last used.
    letdowns: list[int] = field(default_factory=list)  # Where its model promised too much.

    def archived(self, inputs: Floats) -> Floats:
        row = np.empty(inputs.size)
        row[self.columns] = inputs
        return row

    def inputs_of(self, runs: Indices | slice | int) -> Floats:
        return self.archive.inputs[runs][..., self.columns]

    def outputs_of(self, runs: Indices) -> Floats:
        return self.archive.outputs(self.simulator.outputs, runs)


class Frame(NamedTuple):
    """The lengths that matter around a point, and how far each input is known to reach."""

    x_scale: Floats
    scale: Floats
    lower: Floats
    upper: Floats


class Layout:
    def __init__(self, problem: Problem, archive_of: Callable[[Simulator], Archive]) -> None:
        with TURNS.lock:
            self.problem, self.data = problem, problem._instance(held=True)
            graph = self.data.graph
            self.parameters = problem._ledger.parameters[:]
            self.outputs = graph.parameters - self.parameters.size
            graphs = graph.remember("lifted", self._graphs)
            self._algebra, self._feeding = (self._on(one) for one in graphs)
            self._pattern = sparse.csr_array(self._feeding.graph.jacobian_pattern)
        movable = np.append(self.data.free, np.ones(self.outputs))
        self.uses = list(self._uses(archive_of, self._pattern @ movable > 0))
        self.levels = self._levels()
        self._stretch = np.ones(self.data.start.size)
        self._narrowed = np.zeros(self.data.start.size, dtype=bool)

    def refreshed(self) -> Layout:
        """With the problem's present bounds and parameters."""
        fresh = copy(self)
        with TURNS.lock:
            fresh.data = self.problem._instance(held=True)
        fresh.parameters = self.problem._ledger.parameters[:]
        fresh._algebra, fresh._feeding = (
            fresh._on(self._algebra.graph),
            fresh._on(self._feeding.graph),
        )
        return fresh

    def values(self, x: Floats, y: Floats) -> tuple[float, Floats]:
        with TURNS.lock:
            return self._algebra.values(np.append(x, y))

    def inputs(self, x: Floats, y: Floats) -> Floats:
        with TURNS.lock:
            return self._feeding.values(np.append(x, y))[1]

    def slopes(self, x: Floats, y: Floats) -> tuple[Floats, sparse.csc_array, sparse.csc_array]:
        """Of the objective, the constraints and the inputs, in x and then y."""
        both = np.append(x, y)
        with TURNS.lock:
            gradient = self._algebra.gradient(both)
            jacobians = self._algebra.jacobian(both), self._feeding.jacobian(both)
        for entries in (gradient, *(jacobian.data for jacobian in jacobians)):
            np.nan_to_num(entries, copy=False, posinf=0.0, neginf=0.0)
        return gradient, *jacobians

    def x_scale(self, x: Floats) -> Floats:
        data = self.data
        width = np.where(data.free, np.minimum(data.upper - data.lower, TOKEN_BOUND), np.inf)
        extent = np.maximum(np.abs(data.lower), np.abs(data.upper))
        # The functions cannot tell a size here, as they do for algebraic problems.
        typical = np.where(data.start != 0, np.abs(data.start), np.minimum(extent, 1.0))
        typical = np.where(typical > 0, typical, 1.0)
        narrow = data.free & (width <= _LOOSE * np.maximum(typical, 1.0))
        guess = np.where(narrow, np.maximum(typical, width / 4), typical)
        least = np.where(np.isnan(data.x_scale), guess * self._stretch, data.x_scale)
        return np.minimum(width, np.maximum(np.abs(x), least))

    def widen(self, x: Floats, hidden: Mask) -> bool:
        """A start such as 1e-4 may only avoid a zero, and as a scale would hide its variable."""
        before = self.x_scale(x)
        self._stretch[hidden & (self._stretch < _MOST_STRETCH)] *= 10
        return bool((self.x_scale(x) > before).any())

    def narrow(self, x: Floats, radius: Floats) -> list[int]:
        """A variable of one sign whose region has shrunk to its own size may act through its
        logarithm, so that size becomes its scale. Returns the uses that get new scales."""
        data, changed = self.data, []
        signed = (x != 0) & data.free & ((data.lower >= 0) | (data.upper <= 0))
        for k in np.flatnonzero(radius < _CRAMPED).tolist():
            shares = np.abs(x) / self.x_scale(x).clip(1e-300)
            small = signed & (radius[k] < shares) & (shares < 2 * _CRAMPED) & ~self._narrowed
            places = self.feeders(self.uses[k]) if small.any() else np.zeros(0, dtype=np.intp)
            if (places := places[small[places] & np.isnan(data.x_scale[places])]).size:
                self._stretch[places] *= shares[places] / 100
                self._narrowed[places] = True
                changed.append(k)
        return changed

    def frame(self, x: Floats, y: Floats, y_scale: Floats) -> Frame:
        """An input's range is what it takes on the way to two points inside the bounds."""
        x_scale, both = self.x_scale(x), np.append(x, y)
        scale = np.append(np.where(self.data.free, x_scale, 0.0), y_scale)
        # An output that feeds another simulator keeps its sign.
        lower = np.append(self.data.lower, np.where(y > 0, y / 10, -np.inf))
        upper = np.append(self.data.upper, np.where(y < 0, y / 10, np.inf))
        here, slopes = self.inputs(x, y), self.slopes(x, y)[2].tocsr()
        signs = sparse.csr_array(
            (np.where(slopes.data < 0, -1.0, 1.0), slopes.indices, slopes.indptr), slopes.shape
        )
        ends = np.array([here, here])
        for rows in self._input_rows:
            chosen = np.zeros(here.size)
            chosen[rows] = 1.0
            move = (chosen @ signs) * scale
            for side, sign in enumerate((-1, 1)):
                for reach in (1.0, 0.1):
                    end = np.clip(both + sign * reach * move, lower, upper)
                    there = self.inputs(end[: x.size], end[x.size :])[rows]
                    missing = (ends[side, rows] == here[rows]) & np.isfinite(there)
                    ends[side, rows[missing]] = there[missing]
                    if np.isfinite(there).all():
                        break
        changes = np.abs(ends - here)
        secant = np.where(changes.min(axis=0) > 0, changes.min(axis=0), changes.max(axis=0))
        lengths = np.maximum(abs(slopes) @ scale, secant)
        lower, upper = np.minimum(ends.min(axis=0), here), np.maximum(ends.max(axis=0), here)
        return Frame(x_scale, np.where(lengths > 0, lengths, 1.0), lower, upper)

    def feeders(self, use: Use) -> Indices:
        """The variables that a use depends on, also through other simulators."""
        size = self.data.start.size
        direct = np.unique(self._pattern[use.inputs].indices)
        upstream = {self._owner[place - size] for place in direct[direct >= size]}
        found = [direct[direct < size], *(self.feeders(self.uses[k]) for k in upstream)]
        return np.unique(np.concatenate(found))

    def _graphs(self) -> tuple[Graph, Graph]:
        graph, known = self.data.graph, self.parameters.size
        algebra, feeding, rows = list(graph.parts), [], 0
        for place, wiring, _ in self.problem._wired:
            part = graph.parts[place]
            if wiring not in _LIFTED:
                _LIFTED[wiring] = _lifted(part.kernel, wiring)
            parameters, outputs = np.hsplit(part.parameters, [-wiring.outputs])
            variables = np.hstack([part.variables, outputs - known + graph.variables])
            algebra[place] = Part(_LIFTED[wiring][0], variables, parameters, part.rows)
            inputs = rows + np.arange(len(variables) * wiring.inputs.nnz_out())
            feeding.append(
                Part(_LIFTED[wiring][1], variables, parameters, inputs.reshape(len(variables), -1))
            )
            rows += inputs.size
        size = graph.variables + self.outputs
        return Graph(algebra, size, known, graph.rows), Graph(feeding, size, known, rows)

    def _on(self, graph: Graph) -> Instance:
        return replace(self.data, graph=graph, parameters=self.parameters)

    @property
    def _input_rows(self) -> Iterator[Indices]:
        """The same input in all copies, which share no variable."""
        for part in self._feeding.graph.parts:
            yield from part.rows.T

    def _uses(self, archive_of: Callable[[Simulator], Archive], moving: Mask) -> Iterator[Use]:
        inputs = outputs = slice(0, 0)
        for _, wiring, copies in self.problem._wired:
            prefixes = [""] if copies is None else [f"{label}: " for label in copies._labels]
            for prefix in prefixes:
                for simulator in wiring.simulators:
                    archive = archive_of(simulator)
                    inputs = slice(inputs.stop, inputs.stop + len(simulator.inputs))
                    outputs = slice(outputs.stop, outputs.stop + len(simulator.outputs))
                    columns = np.array([archive.names.index(name) for name in simulator.inputs])
                    places = inputs, outputs, moving[inputs], columns
                    yield Use(prefix + simulator.name, simulator, archive, *places, len(prefixes))

    def _levels(self) -> list[list[int]]:
        """The uses that can run together, each group after those that feed it."""
        self._owner = np.repeat(
            range(len(self.uses)), [len(u.simulator.outputs) for u in self.uses]
        )
        chained = self._pattern[:, self.data.start.size :]
        depth = np.zeros(len(self.uses), dtype=int)
        for k, use in enumerate(self.uses):
            fed = chained.indices[
                chained.indptr[use.inputs.start] : chained.indptr[use.inputs.stop]
            ]
            depth[k] = depth[self._owner[fed]].max(initial=-1) + 1
        return [np.flatnonzero(depth == level).tolist() for level in range(depth.max() + 1)]


def _lifted(kernel: Kernel, wiring: Wiring) -> tuple[Kernel, Kernel]:
    x, p = (ca.SX.sym(name, kernel.values.nnz_in(i)) for i, name in enumerate("xp"))
    known, y = ca.vertsplit(p, [0, p.numel() - wiring.outputs, p.numel()])
    f, g = kernel.values.call([x, p], True, False)
    inputs = ca.vertcat(*wiring.inputs.call([x, p], True, False))
    both = ca.vertcat(x, y)
    return Kernel.of(both, known, f, g), Kernel.of(both, known, ca.SX(0), inputs)
