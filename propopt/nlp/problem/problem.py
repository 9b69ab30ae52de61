"""A smooth nonlinear programme, written once for every solver."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from propopt.nlp.problem import checks, relations, symbols
from propopt.nlp.problem.copies import Copies
from propopt.nlp.problem.ledger import Ledger
from propopt.nlp.problem.numeric.graph import Graph, Part
from propopt.nlp.problem.numeric.instance import Instance
from propopt.nlp.problem.numeric.kernel import Indices, Kernel
from propopt.nlp.problem.result import Point, Result
from propopt.nlp.problem.simulators import Simulator, Wired, Wiring, declared, require_distinct
from surrogatekit.common import InputError

MAX_VECTOR = 1_000_000


class Problem:
    """Minimise f(x; p) subject to named equalities, inequalities and bounds.

    A `scale` is a typical magnitude and is used as given; without one, scaling is automatic.
    A `unit` only labels messages.
    """

    def __init__(self) -> None:
        self._ledger = Ledger()
        # Expressions, keyed by their place in the ledger.
        self._symbols: dict[int, ca.SX] = {}
        self._residuals: dict[int, ca.SX] = {}
        self._parameters: dict[str, tuple[Indices, ca.SX]] = {}
        self._minimised = ca.SX(0)
        self._sense = 0  # 1 to minimise, -1 to maximise, 0 until there is an objective
        self._objective_scale = math.nan
        self._included: list[tuple[Copies, int, float]] = []
        self._simulated: list[tuple[Simulator, ca.SX, ca.SX]] = []  # With inputs and outputs.
        self._wired: list[Wired] = []
        self._graph: Graph | None = None

    @property
    def variable_names(self) -> tuple[str, ...]:
        return tuple(self._ledger.variables.ordered)

    @property
    def constraint_names(self) -> tuple[str, ...]:
        return tuple(self._ledger.constraints.ordered)

    def variable(
        self,
        name: str,
        lower: float | None = None,
        upper: float | None = None,
        start: float | None = None,
        *,
        scale: float | None = None,
        unit: str = "",
    ) -> ca.SX:
        """A scalar unknown. None is no bound, and lower == upper fixes it."""
        where = f'of variable "{checks.name_of("variable", name)}"'
        low = checks.number(f"The lower bound {where}", lower, -math.inf)
        high = checks.number(f"The upper bound {where}", upper, math.inf)
        first = checks.number(f"The start {where}", start, math.nan)
        size = checks.positive(f"The scale {where}", scale)
        checks.box([name], *np.array([[first], [low], [high]]))
        ledger = self._ledger
        ledger.variables.extend([name], [str(unit)])
        ledger.lower.extend(low)
        ledger.upper.extend(high)
        ledger.x_scale.extend(size)
        return self._symbol(int(ledger.start.extend(first)))

    def variables(
        self,
        name: str,
        count: int,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        start: ArrayLike | None = None,
        *,
        scale: ArrayLike | None = None,
        unit: str = "",
    ) -> ca.SX:
        """A column of unknowns, "name[0]", "name[1]", ... One number serves all, or give lists."""
        where = f'of variables "{checks.name_of("variable", name)}"'
        count = checks.whole(f"The count {where}", count, 1, MAX_VECTOR)
        names = [f"{name}[{i}]" for i in range(count)]
        fields = {"lower bound": lower, "upper bound": upper, "start": start, "scale": scale}
        columns = [_each(f"The {field} {where}", value, count) for field, value in fields.items()]
        # Tried aside first, so that a refused column adds nothing.
        self._ledger.variables.require_new(names)
        for problem in (Problem(), self):
            made = [
                problem.variable(one, low, high, first, scale=size, unit=unit)
                for one, low, high, first, size in zip(names, *columns, strict=True)
            ]
        return _column(made)

    def simulator(
        self,
        name: str,
        function: Callable[..., Any],
        inputs: Mapping[str, Any],
        outputs: Sequence[str],
        *,
        vectorized: bool = False,
        time_limit: float | None = None,
    ) -> dict[str, ca.SX]:
        """A function or `surrogatekit.Program` that can only be called; its outputs as symbols.

        inputs: for each of its arguments a variable, an expression or a number.
        vectorized, time_limit: as in `surrogatekit.evaluate`.
        """
        simulator, given = declared(name, function, inputs, outputs, vectorized, time_limit)
        if any(name == other.name for other, _, _ in self._simulated):
            raise InputError(f'Two simulators are named "{name}". Give each its own name.')
        require_distinct([*self._simulators, simulator])
        made = symbols.symbol(name, len(simulator.outputs))
        self._simulated.append((simulator, given, made))
        self._graph = None
        return dict(zip(simulator.outputs, made.elements(), strict=True))

    def parameter(self, name: str, value: ArrayLike) -> ca.SX:
        """A number, or a column of them, that `update` can change without a rebuild."""
        if checks.name_of("parameter", name) in self._parameters:
            raise InputError(f'Two parameters are named "{name}". Give each its own name.')
        values = checks.finite(f'Parameter "{name}"', value)
        if values.ndim > 1:
            raise InputError(
                f'Parameter "{name}" has shape {values.shape}. Give a number or a flat list.'
            )
        symbol = symbols.symbol(name, values.size)
        self._parameters[name] = self._ledger.parameters.extend(values.ravel()), symbol
        self._graph = None
        return ca.SX(symbol)

    def minimize(self, expression: Any, *, scale: float | None = None) -> None:
        """Set the objective, in place of any earlier one. Included blocks add theirs to it."""
        self._set_objective(expression, scale, 1)

    def maximize(self, expression: Any, *, scale: float | None = None) -> None:
        self._set_objective(expression, scale, -1)

    def subject_to(
        self, relation: Any, name: str | None = None, *, scale: float | None = None, unit: str = ""
    ) -> None:
        """Require a relation written with ==, <= or >=. A vector's rows are named "name[i]"."""
        ledger = self._ledger
        if name is None:
            name = f"constraint {len(ledger.equality) + 1}"
        checks.name_of("constraint", name)
        size = checks.positive(f'The scale of constraint "{name}"', scale)
        rows = relations.rows(name, relation)
        ledger.constraints.extend([row.name for row in rows], [str(unit)] * len(rows))
        for _, residual, equality in rows:
            ledger.g_scale.extend(size)
            self._residuals[int(ledger.equality.extend(equality))] = residual
        self._graph = None

    def include(self, block: Problem, labels: Iterable[str]) -> Copies:
        """Add one copy of `block`, as it is now, for each label.

        The copies' objectives add to ours, and their names become "label: name".
        """
        if not isinstance(block, Problem) or block is self or block._included:
            raise InputError("block must be another Problem that includes no block of its own.")
        self._require_one_sense(self._direction, block._sense)
        require_distinct([*self._simulators, *block._simulators])
        kernel = block._compiled().parts[0].kernel
        wiring = block._wired[0].wiring if block._wired else None
        copies = Copies(self, block._ledger, kernel, wiring, labels)
        self._included.append((copies, block._sense, block._objective_scale))
        self._graph = None
        return copies

    def update(
        self,
        *,
        start: Mapping[str, float | None] | None = None,
        lower: Mapping[str, float | None] | None = None,
        upper: Mapping[str, float | None] | None = None,
        parameters: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        """Change data by name. Nothing is rebuilt, and a refused update changes nothing."""
        ledger = self._ledger
        start, lower, upper, parameters = (
            checks.by_name(field, given)
            for field, given in zip(
                ("start", "lower", "upper", "parameters"),
                (start, lower, upper, parameters),
                strict=True,
            )
        )
        names = list({**start, **lower, **upper})
        for name in names:
            if name not in ledger.variables.place:
                raise checks.unknown("variable", name, ledger.variables.ordered)
        index = np.array([ledger.variables.place[name] for name in names], dtype=np.intp)
        box = [ledger.start[index], ledger.lower[index], ledger.upper[index]]
        fields = ("start", start, math.nan), ("lower", lower, -math.inf), ("upper", upper, math.inf)
        for column, (field, given, default) in zip(box, fields, strict=True):
            for i, name in enumerate(names):
                if name in given:
                    column[i] = checks.number(f'{field}["{name}"]', given[name], default)
        checks.box(names, *box)
        changes = []
        for name, value in parameters.items():
            if name not in self._parameters:
                raise checks.unknown("parameter", name, self._parameters)
            places, _ = self._parameters[name]
            changes.append((places, checks.finite(f'Parameter "{name}"', value, places.shape)))
        ledger.start[index], ledger.lower[index], ledger.upper[index] = box
        for places, values in changes:
            ledger.parameters[places] = values

    def __repr__(self) -> str:
        ledger = self._ledger
        return f"<Problem: {len(ledger.start)} variables, {len(ledger.equality)} constraints>"

    def __getstate__(self) -> dict[str, Any]:
        # Packed in one piece, or the expressions would lose the symbols that they share.
        parameters = [symbol for _, symbol in self._parameters.values()]
        pieces = [self._minimised, *self._symbols.values(), *self._residuals.values(), *parameters]
        pieces += [column for _, *columns in self._simulated for column in columns]
        packer = ca.StringSerializer()
        packer.pack(ca.vertcat(*pieces))
        return self.__dict__ | {
            "_minimised": packer.encode(),
            "_symbols": list(self._symbols),
            "_residuals": list(self._residuals),
            "_parameters": {name: places for name, (places, _) in self._parameters.items()},
            "_simulated": [simulator for simulator, _, _ in self._simulated],
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        entries = iter(ca.StringDeserializer(state["_minimised"]).unpack().elements())
        self._minimised = next(entries)
        self._symbols = {place: next(entries) for place in state["_symbols"]}
        self._residuals = {place: next(entries) for place in state["_residuals"]}
        self._parameters = {
            name: (places, _column(next(entries) for _ in places))
            for name, places in state["_parameters"].items()
        }
        self._simulated = [
            (
                one,
                _column(islice(entries, len(one.inputs))),
                _column(islice(entries, len(one.outputs))),
            )
            for one in state["_simulated"]
        ]

    @classmethod
    def _around(cls, graph: Graph, inner: Problem) -> Problem:
        """A problem to minimise on a ready graph, which extends the inner problem's."""
        problem = cls()
        problem._graph, problem._sense = graph, 1
        problem._ledger = inner._ledger.extended(graph.variables, graph.rows, graph.parameters)
        return problem

    def _symbol(self, place: int) -> ca.SX:
        if place not in self._symbols:
            self._symbols[place] = symbols.symbol(self._ledger.variables.ordered[place])
            self._graph = None
        # A copy, so that assigning into it cannot alter ours.
        return ca.SX(self._symbols[place])

    def _set_objective(self, expression: Any, scale: float | None, sense: int) -> None:
        self._require_one_sense(sense, *(sense for _, sense, _ in self._included))
        minimised = ca.densify(sense * checks.scalar_expression("The objective", expression))
        self._objective_scale = checks.positive("The scale of the objective", scale)
        self._minimised, self._sense, self._graph = minimised, sense, None

    @staticmethod
    def _require_one_sense(*senses: int) -> None:
        if {1, -1} <= set(senses):
            raise InputError(
                "One objective is minimised and another maximised, so they cannot be added. "
                "Negate one of them."
            )

    @property
    def _direction(self) -> int:
        """The sense of the summed objective."""
        return self._sense or next((sense for _, sense, _ in self._included if sense), 0)

    @property
    def _simulators(self) -> list[Simulator]:
        wirings = (copies._wiring for copies, _, _ in self._included)
        theirs = [one for wiring in wirings if wiring for one in wiring.simulators]
        return [simulator for simulator, _, _ in self._simulated] + theirs

    def _compiled(self) -> Graph:
        """The simulators' outputs are parameters here, after those of the ledger."""
        if self._graph is not None:
            return self._graph
        ledger = self._ledger
        if not len(ledger.start):
            raise InputError("The problem has no variables. Add some with problem.variable().")
        groups: list[tuple[Part, Wiring | None, Copies | None]] = [
            (copies._part, copies._wiring, copies) for copies, _, _ in self._included
        ]
        if self._symbols or self._residuals or self._sense or self._simulated:
            groups.insert(0, (*self._own_part(), None))
        parts, self._wired, size = list[Part](), [], len(ledger.parameters)
        for part, wiring, copies in groups:
            if wiring is not None:
                places = size + np.arange(len(part.variables) * wiring.outputs)
                size += places.size
                outputs = places.reshape(-1, wiring.outputs)
                part = replace(part, parameters=np.hstack([part.parameters, outputs]))
                self._wired.append(Wired(len(parts), wiring, copies))
            parts.append(part)
        self._graph = Graph(parts, len(ledger.start), size, len(ledger.equality))
        return self._graph

    def _own_part(self) -> tuple[Part, Wiring | None]:
        x = _column(self._symbols.values())
        known = [symbol for _, symbol in self._parameters.values()]
        p = _column([*known, *(outputs for _, _, outputs in self._simulated)])
        kernel = Kernel.of(x, p, self._minimised, _column(self._residuals.values()))
        parameters = [place for places, _ in self._parameters.values() for place in places]
        places = (list(self._symbols), parameters, list(self._residuals))
        variables, inputs, rows = (np.array([p], dtype=np.intp) for p in places)
        part = Part(kernel, variables, inputs, rows)
        return part, Wiring.of(x, p, self._simulated) if self._simulated else None

    def _instance(self, *, held: bool = False) -> Instance:
        """The problem with a snapshot of its data. `held` puts simulators' outputs at zero."""
        ledger, graph = self._ledger, self._compiled()
        if self._wired and not held:
            raise InputError(
                f'The problem calls the simulator "{self._simulators[0].name}", which has no '
                "equations. Solve it with nlp.solve, or put a fitted model in its place."
            )
        scales = [self._objective_scale, *(scale for _, _, scale in self._included)]
        return Instance(
            graph,
            start=ledger.starting_point(),
            lower=ledger.lower[:],
            upper=ledger.upper[:],
            parameters=np.pad(ledger.parameters[:], (0, graph.parameters - len(ledger.parameters))),
            equality=ledger.equality[:] != 0,
            x_scale=ledger.x_scale[:],
            g_scale=ledger.g_scale[:],
            f_scale=next((scale for scale in scales if not math.isnan(scale)), math.nan),
        )

    def _point_of(self, result: Result, field: str) -> Point:
        shape = len(self._ledger.start), len(self._ledger.equality)
        point = result._point if isinstance(result, Result) else None
        if point is None or (point.x.size, point.multipliers.size) != shape:
            raise InputError(
                f"{field} is not the Result of a problem with {shape[0]} variables and "
                f"{shape[1]} constraints. Give one that nlp.solve returned for this problem."
            )
        return point


def _each(field: str, value: Any, count: int) -> list[Any]:
    entries = np.array(value, dtype=object).ravel().tolist()
    if len(entries) not in (1, count):
        raise InputError(f"{field} has {len(entries)} entries. Give one number, or {count}.")
    return entries * (count // len(entries))


def _column(entries: Iterable[ca.SX]) -> ca.SX:
    return ca.vertcat(ca.SX(0, 1), *entries)
