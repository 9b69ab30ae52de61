"""A model as algebraic text, by walking the instructions of its CasADi functions."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import casadi as ca
import numpy as np

from propopt.nlp.backends.model import Inexpressible, Model
from propopt.nlp.backends.sums import CONSTANT, Linear, Sum, collected
from propopt.nlp.problem.numeric.graph import Part
from propopt.nlp.problem.numeric.kernel import Floats, Mask

# Every operand is a name, a call or a bracket, so precedence never matters.
_CALLS = ("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh")
_FORMS = {getattr(ca, f"OP_{name.upper()}"): f"{name}({{0}})" for name in _CALLS} | {
    ca.OP_ASSIGN: "{0}",
    ca.OP_ADD: "({0}+{1})",
    ca.OP_SUB: "({0}-{1})",
    ca.OP_MUL: "({0}*{1})",
    ca.OP_DIV: "({0}/{1})",
    ca.OP_NEG: "((-1)*{0})",
    ca.OP_TWICE: "(2*{0})",
    ca.OP_INV: "(1/{0})",
    ca.OP_SQ: "({0}^2)",
    ca.OP_POW: "({0}^{1})",
    ca.OP_CONSTPOW: "({0}^{1})",
    ca.OP_TANH: "tanh({0})",
    ca.OP_ERF: "erf({0})",
    ca.OP_FABS: "abs({0})",
    ca.OP_LOG1P: "log(1+{0})",
    ca.OP_EXPM1: "(exp({0})-1)",
    ca.OP_HYPOT: "sqrt(({0}^2)+({1}^2))",
    ca.OP_ASINH: "log({0}+sqrt(({0}^2)+1))",
    ca.OP_ACOSH: "log({0}+sqrt(({0}^2)-1))",
    ca.OP_ATANH: "(0.5*log((1+{0})/(1-{0})))",
    ca.OP_ATAN2: "(2*atan({0}/(sqrt(({0}^2)+({1}^2))+{1})))",
    ca.OP_FMAX: "(0.5*(({0}+{1})+abs({0}-{1})))",
    ca.OP_FMIN: "(0.5*(({0}+{1})-abs({0}-{1})))",
}
FUNCTIONS = (*_CALLS, "tanh", "erf", "abs")
_SPOKEN = {ca.OP_IF_ELSE_ZERO: "if_else", ca.OP_CALL: "a call to another function"} | dict.fromkeys(
    (ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE), "a comparison, as in if_else"
)
# GEKKO holds 15,000 characters a line, which may join two texts, and Python 200 brackets.
_LONGEST, _DEEPEST, _REPEATABLE = 6000, 40, 70
_MOST_TERMS, _REPEATABLE_TERMS = 80, 2


@dataclass(frozen=True)
class Algebra:
    """Scaled expressions in the variables' names: terms of the objective, and the model's rows."""

    objective: list[str]
    constraints: list[str]


def translate(model: Model, names: Sequence[str], define: Callable[[str], str]) -> Algebra:
    """`define(text)` must record an intermediate quantity and return its name."""
    instance = model._instance
    x = model._z * model._x_scale
    variables = np.empty(x.size, dtype=object)
    variables[model._free] = names
    objective, offset = [], 0.0
    # Several parts may add to one row.
    shares: defaultdict[int, list[str]] = defaultdict(list)
    constants = np.zeros(instance.graph.rows)
    for part in _alike(instance.graph.parts, instance.free):
        template = _Template(
            part.kernel.values,
            instance.free[part.variables[0]],
            x[part.variables],
            model._x_scale[part.variables],
            instance.parameters[part.parameters],
        )
        np.add.at(constants, part.rows, template.constants[:, 1:])
        offset += part.in_objective * template.constants[:, 0].sum() / model._f_scale
        for copy, places in enumerate(part.rows.tolist()):
            f, *g = template.render(copy, variables[part.variables[copy]], define)
            if f is not None and part.in_objective:
                objective.append(f"{f}*{_number(1 / model._f_scale)}")
            for row, text in zip(places, g, strict=True):
                shares[row] += [text] if text else []
    if offset or not objective:
        objective.append(f"{_number(offset)}+0*{names[0]}")

    def constraint(row: int) -> str:
        if not shares[row]:
            return ""  # A row that the data make constant is left to verification.
        terms = shares[row] + ([_number(constants[row])] if constants[row] else [])
        while len(terms) > 1 and sum(map(len, terms)) > 2 * _LONGEST:
            terms = [define("+".join(terms[k : k + 2])) for k in range(0, len(terms), 2)]
        total = terms[0] if len(terms) == 1 else f"({'+'.join(terms)})"
        return f"{total}*{_number(1 / model._g_scale[row])}"

    return Algebra(objective, [constraint(row) for row in model._rows.tolist()])


def _alike(parts: Sequence[Part], free: Mask) -> Iterator[Part]:
    """The parts, split so that all copies in one have the same variables fixed."""
    for part in parts:
        groups: dict[bytes, list[int]] = {}
        for copy, pattern in enumerate(free[part.variables]):
            groups.setdefault(pattern.tobytes(), []).append(copy)
        for same in groups.values():
            places = part.variables[same], part.parameters[same], part.rows[same]
            yield Part(part.kernel, *places, part.in_objective)


@dataclass(frozen=True)
class _Text:
    text: str
    depth: int = 0
    op: int | None = None

    @property
    def length(self) -> int:
        """At most, once its slots are filled."""
        return len(self.text) + 22 * self.text.count("{")

    def bare(self, *ops: int) -> _Text:
        """Without its outer brackets if it is one of `ops`: they are most of GEKKO's parsing."""
        return _Text(self.text[1:-1], self.depth) if self.op in ops else self


_Node: TypeAlias = _Text | Sum | ca.DM


class _Template:
    """A function's outputs as format strings, written once for all copies.

    Whatever does not depend on a free variable is worked out here, for all copies at once.
    Slots hold the variables first, then numbers and intermediates as they turn up.
    """

    def __init__(
        self, function: ca.Function, free: Mask, x: Floats, scales: Floats, p: Floats
    ) -> None:
        self._slots = free.size
        self._numbers: list[tuple[int, list[float]]] = []
        self._definitions: list[tuple[int, str]] = []
        self._outputs: list[str | None] = [None] * (1 + function.nnz_out(1))
        self.constants = np.zeros((len(x), len(self._outputs)))  # The outputs that have no text.
        steps = _steps(function)
        uses = Counter(source for _, sources, _ in steps for source in sources)
        nodes: list[_Node] = []
        self._written: dict[Sum, _Text] = {}
        for k, (op, sources, detail) in enumerate(steps):
            operands = [nodes[source] for source in sources]
            if op == ca.OP_CONST:
                node = ca.DM(detail)
            elif op == ca.OP_INPUT:
                which, i = detail
                varies = which == 0 and free[i]
                node = Sum({i: scales[:, i]}) if varies else ca.DM((x, p)[which][:, i])
            elif op == ca.OP_OUTPUT:
                node = operands[0]
                if not isinstance(node, ca.DM):
                    self._outputs[sum(detail)] = self._text(node).text
                else:
                    self.constants[:, sum(detail)] = node.elements()
            else:
                node = self._apply(op, operands)
                if isinstance(node, Sum) and node.terms > (
                    _REPEATABLE_TERMS if uses[k] > 1 else _MOST_TERMS
                ):
                    node = self._text(node)
                if isinstance(node, _Text) and (
                    node.length > (_REPEATABLE if uses[k] > 1 else _LONGEST)
                    or node.depth > _DEEPEST
                ):
                    node = self._define(node)
            nodes.append(node)

    def render(
        self, copy: int, variables: Sequence[str], define: Callable[[str], str]
    ) -> list[str | None]:
        """The objective and then each row; None where it is constant."""
        slots = [*variables, *[""] * (self._slots - len(variables))]
        for slot, numbers in self._numbers:
            slots[slot] = _number(numbers[copy])
        for slot, text in self._definitions:
            slots[slot] = define(text.format(*slots))
        return [text and text.format(*slots) for text in self._outputs]

    def _apply(self, op: int, operands: list[_Node]) -> _Node:
        if all(isinstance(operand, ca.DM) for operand in operands):
            return (ca.DM.unary if len(operands) == 1 else ca.DM.binary)(op, *operands)
        if op == ca.OP_IF_ELSE_ZERO and isinstance(condition := operands[0], ca.DM):
            if condition.is_zero():
                return ca.DM(0)
            op, operands = ca.OP_MUL, [condition != 0, operands[1]]
        textual = any(isinstance(operand, _Text) for operand in operands)
        if not textual and (total := collected(op, operands)) is not None:
            return total
        if op not in _FORMS:
            raise _inexpressible(op)
        texts = [self._text(operand) for operand in operands]
        if _FORMS[op].count("{0}") > 1:
            texts = [self._define(t) if t.length > _REPEATABLE else t for t in texts]
        if op in (ca.OP_ADD, ca.OP_SUB):
            texts = [texts[0].bare(ca.OP_ADD, ca.OP_SUB, ca.OP_MUL), texts[1].bare(ca.OP_MUL)]
        depth = max(text.depth for text in texts) + _FORMS[op].count("(")
        return _Text(_FORMS[op].format(*(text.text for text in texts)), depth, op)

    def _text(self, node: _Node) -> _Text:
        if isinstance(node, ca.DM):
            return self._constant(node.elements())
        if isinstance(node, _Text):
            return node
        if node not in self._written:
            products = [
                f"{self._text(factor).text}*({'+'.join(terms)})"
                for factor, linear in node.products.items()
                if (terms := self._terms(linear))
            ]
            # A row of no variable at all would upset GEKKO.
            terms = self._terms(node.linear) + products
            if not products and not any(c.any() for i, c in node.linear.items() if i != CONSTANT):
                terms.append(f"0*{{{max(next(iter(node.products), node).linear)}}}")
            self._written[node] = _Text(f"({'+'.join(terms)})", 2, ca.OP_ADD)
        return self._written[node]

    def _terms(self, linear: Linear) -> list[str]:
        return [
            self._constant(numbers.tolist()).text + ("" if key == CONSTANT else f"*{{{key}}}")
            for key, numbers in linear.items()
            if numbers.any()
        ]

    def _constant(self, numbers: list[float]) -> _Text:
        if min(numbers) == max(numbers):
            return _Text(_number(numbers[0]))
        self._numbers.append((self._slots, numbers))
        return self._new_slot()

    def _define(self, node: _Text) -> _Text:
        self._definitions.append((self._slots, node.bare(ca.OP_ADD, ca.OP_SUB, ca.OP_MUL).text))
        return self._new_slot()

    def _new_slot(self) -> _Text:
        self._slots += 1
        return _Text(f"{{{self._slots - 1}}}")


def _steps(function: ca.Function) -> list[tuple[int, list[int], Any]]:
    """(operation, the steps that it reads, detail), free of CasADi's reused registers."""
    steps: list[tuple[int, list[int], Any]] = []
    writer: dict[int, int] = {}
    for k in range(function.n_instructions()):
        op = function.instruction_id(k)
        if op == ca.OP_CALL:
            raise _inexpressible(op)
        inputs, outputs = function.instruction_input(k), function.instruction_output(k)
        if op == ca.OP_CONST:
            steps.append((op, [], function.instruction_constant(k)))
        elif op == ca.OP_INPUT:
            steps.append((op, [], inputs))
        else:
            steps.append((op, [writer[register] for register in inputs], outputs))
        if op != ca.OP_OUTPUT:
            writer[outputs[0]] = k
    return steps


def _inexpressible(op: int) -> Inexpressible:
    names = {getattr(ca, name): name[3:].lower() for name in dir(ca) if name.startswith("OP_")}
    return Inexpressible(
        f"GEKKO cannot express {(names | _SPOKEN)[op]}, which the problem applies to a variable. "
        "Replace it with a smooth form, or choose casadi-ipopt or a SciPy solver."
    )


def _number(value: float) -> str:
    if not math.isfinite(value):
        raise FloatingPointError(f"the problem holds the constant {value}")
    # Bracketed, or (-3)^2 would be read as -(3^2).
    text = repr(float(value))
    return f"({text})" if "-" in text or "+" in text else text
