"""Pyomo models, by a walk over their expressions. Pyomo is imported only when one is given."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import casadi as ca

from propopt.nlp.importers.statement import (
    Side,
    add_limit,
    add_variable,
    integers_refused,
    total,
)
from propopt.nlp.problem.problem import Problem
from surrogatekit.common import InputError, quoted

# Components that we read, or that say nothing of the problem by themselves.
_PLAIN = {
    *("Block", "Var", "Param", "Constraint", "Objective", "Expression", "ExternalFunction"),
    *("Set", "RangeSet", "SetOf", "ContinuousSet", "Suffix", "Port", "BuildAction", "BuildCheck"),
    "BooleanVar",
}
_CURES = {
    "DerivativeVar": "is dynamic. Discretise the model first, as with dae.collocation",
    "Integral": "is dynamic. Discretise the model first, as with dae.collocation",
    "Arc": "is not expanded. Apply network.expand_arcs first",
}
_FUNCTIONS = {
    name: getattr(ca, name)
    for name in (
        *("log", "log10", "exp", "sqrt", "floor", "ceil", "sin", "cos", "tan", "asin", "acos"),
        *("atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    )
} | {"abs": ca.fabs}


def _below(left: ca.SX, right: ca.SX, strict: bool) -> ca.SX:
    return left < right if strict else left <= right


# By the name of the node's class, or of a class that it derives from.
_OPERATORS: dict[str, Callable[..., ca.SX]] = {
    "SumExpression": lambda *terms: total(terms),
    "ProductExpression": operator.mul,
    "DivisionExpression": operator.truediv,
    "PowExpression": operator.pow,
    "NegationExpression": operator.neg,
    "MaxExpression": lambda *terms: reduce(ca.fmax, terms),
    "MinExpression": lambda *terms: reduce(ca.fmin, terms),
    "Expr_ifExpression": ca.if_else,
    "EqualityExpression": operator.eq,
    "NotEqualExpression": operator.ne,
}


def from_pyomo(model: Any) -> Problem:
    import pyomo.environ as pyo

    if not model.parent_component().is_constructed():
        raise InputError("It is abstract. Give it its data with create_instance first.")
    _refuse_other_components(model)
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(
            f"The objectives {quoted(o.name for o in objectives)} are all active. "
            "Deactivate all but one."
        )
    walk = _Walk()
    for variable in _variables_in_use(model, [*objectives, *rows]):
        walk.declare(variable)
    for row in rows:
        lower, body, upper = row.to_bounded_expression()
        lower = walk.side(lower, -math.inf)
        upper = lower if row.equality else walk.side(upper, math.inf)
        add_limit(walk.problem, row.name, lower, walk.expression(body), upper)
    objective = walk.expression(objectives[0].expr if objectives else 0)
    maximised = objectives and not objectives[0].is_minimizing()
    (walk.problem.maximize if maximised else walk.problem.minimize)(objective)
    return walk.problem


def _refuse_other_components(model: Any) -> None:
    for component in model.component_objects(active=True):
        kind = component.ctype.__name__
        if kind not in _PLAIN:
            fault = _CURES.get(kind, "cannot be part of a smooth problem. Deactivate or restate it")
            raise InputError(f'The {kind} "{component.name}" {fault}.')


def _variables_in_use(model: Any, holders: list[Any]) -> list[Any]:
    """In order of declaration. Pyomo, too, gives a solver no others."""
    from pyomo.environ import Var

    used: dict[int, Any] = {}
    seen: dict[int, Any] = {}
    pending = [holder.expr for holder in holders]
    while pending:
        node = pending.pop()
        if id(node) not in seen and hasattr(node, "is_expression_type"):
            seen[id(node)] = node
            if node.is_expression_type():
                pending.extend(node.args)
            elif node.is_variable_type():
                used[id(node)] = node
    declared = {id(v): v for v in model.component_data_objects(Var) if id(v) in used}
    variables = list((declared | used).values())
    if discrete := [v.name for v in variables if not v.fixed and not v.is_continuous()]:
        raise integers_refused(discrete)
    return variables


class _Walk:
    def __init__(self) -> None:
        self.problem = Problem()
        # Each node is kept beside its value, or another could take its id.
        self._known: dict[int, tuple[Any, ca.SX]] = {}

    def declare(self, variable: Any) -> None:
        name, start = variable.name, variable.value
        if not variable.fixed:
            sides = self.side(variable.lower, -math.inf), self.side(variable.upper, math.inf)
            symbol = add_variable(self.problem, name, *sides, start or 0.0)
        elif start is None:
            raise InputError(f'Variable "{name}" is fixed, but has no value. Give it one.')
        else:
            symbol = self.problem.variable(name, start, start, start)
        self._known[id(variable)] = variable, symbol

    def side(self, bound: Any, default: float) -> Side:
        return default if bound is None else self.expression(bound)

    def expression(self, root: Any) -> ca.SX:
        """Operands first, on a stack of our own: Pyomo's trees can be very deep."""
        known, pending = self._known, [root]
        while pending:
            node = pending[-1]
            if id(node) in known:
                pending.pop()
            elif not (hasattr(node, "is_expression_type") and node.is_expression_type()):
                known[id(node)] = node, self._leaf(node)
            elif type(node).__name__.endswith("ExternalFunctionExpression"):
                raise InputError(
                    f'It calls the external function "{node.getname()}". Write it as algebra, or '
                    "add it with problem.simulator."
                )
            elif missing := [operand for operand in node.args if id(operand) not in known]:
                pending += missing
            else:
                known[id(node)] = node, _apply(node, [known[id(a)][1] for a in node.args])
        return known[id(root)][1]

    def _leaf(self, node: Any) -> ca.SX:
        from pyomo.environ import Param, value

        try:
            number = float(value(node, exception=False))
        except (TypeError, ValueError):
            what = getattr(node, "name", node)
            raise InputError(f'"{what}" has no numeric value. Give it one.') from None
        owner = node.parent_component() if hasattr(node, "parent_component") else None
        if isinstance(owner, Param) and owner.mutable and not math.isinf(number):
            return self.problem.parameter(node.name, number)
        return ca.SX(number)


def _apply(node: Any, operands: list[ca.SX]) -> ca.SX:
    if node.is_named_expression_type():
        return operands[0]
    for kind in (base.__name__ for base in type(node).__mro__):
        if kind in _OPERATORS:
            return _OPERATORS[kind](*operands)
        if kind == "UnaryFunctionExpression" and node.getname() in _FUNCTIONS:
            return _FUNCTIONS[node.getname()](*operands)
        if kind == "InequalityExpression":
            return _below(operands[0], operands[1], node.strict)
        if kind == "RangedExpression":
            return ca.logic_and(*map(_below, operands, operands[1:], node.strict))
    raise InputError(
        f'It uses "{node.getname()}", which a smooth problem cannot express. Restate it.'
    )
