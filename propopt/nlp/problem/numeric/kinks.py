"""A problem with fabs, fmax, fmin, sign or if_else, as the smooth pieces that it is made of.

Each such operation changes formula where some expression s, its switch, changes sign. A piece
picks a side for some switches, uses that side's formula, and adds the row side * s + t >= 0.
With t = 0 that is the piece itself. With t >= 0 a corner is relaxed: |s| = side * s + 2 t may be
anything above |s|, which is smooth and covers both sides (Griewank and Walther's abs-normal form).
"""

from __future__ import annotations

import weakref
from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np
from scipy import sparse

from propopt.nlp.problem.numeric.graph import Graph, Part
from propopt.nlp.problem.numeric.instance import Instance
from propopt.nlp.problem.numeric.kernel import CORNERS, JUMPS, Floats, Kernel, Mask


@dataclass(frozen=True)
class Kinks:
    """The switches of all copies of all kernels, around the point x."""

    instance: Instance
    x: Floats
    switches: Instance  # Its rows are the switches.
    values: Floats
    sizes: Floats  # How much each changes over the variables' magnitudes.

    @classmethod
    def of(cls, instance: Instance, x: Floats) -> Kinks | None:
        """None for a smooth problem."""
        graph = instance.graph
        if not any(part.kernel.switch_operations for part in graph.parts):
            return None
        switching = graph.remember("switches", lambda: _switch_graph(graph))
        unknown = np.full(switching.rows, np.nan)
        switches = replace(instance, graph=switching, equality=unknown == 0, g_scale=unknown)
        sizes = switches.sensitivities(x, instance.magnitudes(x), 1e-3)[1]
        return cls(instance, x, switches, switches.values(x)[1], sizes)

    def within(self, distance: float) -> Mask:
        return (self.sizes > 0) & (np.abs(self.values) <= distance * self.sizes)

    @cached_property
    def is_corner(self) -> Mask:
        """Where the value is continuous, and only the slope jumps."""
        parts = self.instance.graph.parts
        kinds = [op for p in parts for op in p.kernel.switch_operations * len(p.variables)]
        return np.isin(kinds, list(CORNERS))

    @cached_property
    def own_sides(self) -> Floats:
        return np.where(self.values < 0, -1.0, 1.0)

    def sides(self, chosen: Mask) -> tuple[Floats, Mask]:
        """A side for each chosen switch and zero for the rest; and which have another side
        inside the bounds. Those that have get the point's own."""
        instance, slopes = self.instance, self._slopes
        up, down = instance.upper - self.x, self.x - instance.lower
        up, down = (np.minimum(room, instance.magnitudes(self.x)) for room in (up, down))
        rising, falling = slopes.maximum(0), (-slopes).maximum(0)
        above = self.values + rising @ up + falling @ down > 1e-9 * self.sizes
        below = self.values - rising @ down - falling @ up < -1e-9 * self.sizes
        # Only a corner has the same value on the switch as beside it.
        decided = (above != below) & self.is_corner
        sides = np.where(decided, np.where(above, 1.0, -1.0), self.own_sides)
        return sides * chosen, chosen & ~decided

    def piece(self, sides: Floats, relaxed: Mask | None = None) -> tuple[Instance, Floats]:
        """The problem on those sides, with a variable t and a row for each switch; and x in it."""
        instance, graph, none = self.instance, self.instance.graph, np.zeros(sides.size)
        sizes = np.where(self.sizes > 0, self.sizes, 1.0)
        piece = Instance(
            graph.remember("pieces", lambda: _piece_graph(graph)),
            start=np.append(instance.start, none),
            lower=np.append(instance.lower, none),
            upper=np.append(
                instance.upper, none if relaxed is None else np.where(relaxed, np.inf, 0)
            ),
            parameters=np.append(instance.parameters, sides),
            equality=np.append(instance.equality, none != 0),
            x_scale=np.append(instance.x_scale, sizes),
            g_scale=np.append(instance.g_scale, sizes),
            f_scale=instance.f_scale,
        )
        return piece, np.append(self.x, none)

    def just_inside(self, sides: Floats) -> Floats:
        """x, moved a little towards those sides."""
        lengths = self.instance.magnitudes(self.x)
        move = lengths * (self._slopes.T @ (sides / np.where(self.sizes > 0, self.sizes, 1.0)))
        return self.instance.clip(self.x + 1e-3 * lengths * move / (np.abs(move).max() or 1.0))

    def for_a_solver(self, near: float) -> tuple[Instance, Floats] | None:
        """A smooth stand-in around x, since solvers do not converge on a kink; None if there is
        no need. A corner is relaxed if nothing gains by that, and a jump close by is a limit."""
        piece, x = self.piece(self.own_sides * (self.sizes > 0))
        size, rows, equality = self.x.size, self.instance.graph.rows, self.instance.equality
        effects = sparse.csr_array(piece.jacobian(x))[:rows][:, size:]
        gains = (piece.gradient(x)[size:] < 0) | ((effects < 0).T @ (1.0 * ~equality) > 0)
        close, in_equality = self.within(near), abs(effects).T @ (1.0 * equality) > 0
        relaxed = self.is_corner & (self.sizes > 0) & ~gains & (close | ~in_equality)
        chosen = relaxed | (close & ~self.is_corner)
        return self.piece(self.own_sides * chosen, relaxed) if chosen.any() else None

    @cached_property
    def _slopes(self) -> sparse.csc_array:
        slopes = self.switches.jacobian(self.x)
        slopes.data[~np.isfinite(slopes.data)] = 0.0
        return slopes


def _switch_graph(graph: Graph) -> Graph:
    parts = [
        replace(part, kernel=_rewritten(part.kernel)[0], rows=places)
        for part, places in zip(graph.parts, _places(graph), strict=True)
        if places.size
    ]
    return Graph(parts, graph.variables, graph.parameters, sum(part.rows.size for part in parts))


def _piece_graph(graph: Graph) -> Graph:
    numbered = _places(graph)
    parts = [
        Part(
            _rewritten(part.kernel)[1] if places.size else part.kernel,
            np.hstack([part.variables, graph.variables + places]),
            np.hstack([part.parameters, graph.parameters + places]),
            np.hstack([part.rows, graph.rows + places]),
            part.in_objective,
        )
        for part, places in zip(graph.parts, numbered, strict=True)
    ]
    count = sum(places.size for places in numbered)
    return Graph(parts, graph.variables + count, graph.parameters + count, graph.rows + count)


def _places(graph: Graph) -> list[np.ndarray]:
    """The numbers of each part's switches, in a row for each copy."""
    shapes = [(len(part.variables), len(part.kernel.switch_operations)) for part in graph.parts]
    ends = np.cumsum([0, *(copies * width for copies, width in shapes)])
    return [np.arange(ends[i], ends[i + 1]).reshape(shape) for i, shape in enumerate(shapes)]


_REWRITTEN: weakref.WeakKeyDictionary[Kernel, tuple[Kernel, Kernel]] = weakref.WeakKeyDictionary()


def _rewritten(kernel: Kernel) -> tuple[Kernel, Kernel]:
    """A kernel whose rows are the switches, and the kernel of the pieces."""
    if kernel in _REWRITTEN:
        return _REWRITTEN[kernel]
    function, count = kernel.values, len(kernel.switch_operations)
    x, p = (ca.SX.sym(name, function.nnz_in(i)) for i, name in enumerate("xp"))
    t, sides = ca.SX.sym("t", count), ca.SX.sym("side", count)
    inputs, outputs = (x.elements(), p.elements()), [ca.SX(1, 1), ca.SX(function.nnz_out(1), 1)]
    work: dict[int, ca.SX] = {}
    switches, rows = [], list[ca.SX]()
    for k in range(function.n_instructions()):
        op, sources = function.instruction_id(k), function.instruction_input(k)
        targets = function.instruction_output(k)
        if op == ca.OP_OUTPUT:
            outputs[targets[0]][targets[1]] = work[sources[0]]
        elif op == ca.OP_INPUT:
            work[targets[0]] = inputs[sources[0]][sources[1]]
        elif op == ca.OP_CONST:
            work[targets[0]] = ca.SX(function.instruction_constant(k))
        else:
            operands = [work[source] for source in sources]
            value = (ca.SX.unary if len(operands) == 1 else ca.SX.binary)(op, *operands)
            if op in CORNERS | JUMPS:
                side, slack = sides[len(rows)], t[len(rows)]
                switch, on_side = _on_side(op, operands, side, slack)
                switches.append(switch)
                rows.append(ca.if_else(side, -side * switch - slack, -1))
                value = ca.if_else(side, on_side, value)
            work[targets[0]] = value
    plain = ca.substitute(ca.vertcat(*switches), ca.vertcat(t, sides), ca.SX.zeros(2 * count))
    f, g = outputs
    pieces = Kernel.of(ca.vertcat(x, t), ca.vertcat(p, sides), f, ca.vertcat(g, *rows))
    return _REWRITTEN.setdefault(kernel, (Kernel.of(x, p, ca.SX(0), plain), pieces))


def _on_side(op: int, operands: list[ca.SX], side: ca.SX, t: ca.SX) -> tuple[ca.SX, ca.SX]:
    """The operation's switch, and its value on a side of that."""
    a, b = operands[0], operands[-1]
    if op == ca.OP_FABS:
        return a, side * a + 2 * t
    if op == ca.OP_FMAX:
        return a - b, ca.if_else(side > 0, a, b) + t
    if op == ca.OP_FMIN:
        return b - a, ca.if_else(side > 0, a, b) - t
    return (a, side) if op == ca.OP_SIGN else (b - a, side > 0)
