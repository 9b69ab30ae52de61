"""A relation as rows of the problem. It is understood or refused, never dropped."""

from __future__ import annotations

import math
import warnings
from itertools import pairwise
from typing import Any, NamedTuple

import casadi as ca

from propopt.nlp.problem.symbols import MATH_HINT, refuse_nan
from surrogatekit.common import InputError

_LOGICAL = {ca.OP_LE, ca.OP_LT, ca.OP_EQ, ca.OP_NE, ca.OP_AND, ca.OP_OR, ca.OP_NOT}


class Row(NamedTuple):
    """residual == 0 if it is an equality, and residual <= 0 otherwise."""

    name: str
    residual: ca.SX
    equality: bool


def rows(name: str, relation: Any) -> list[Row]:
    """A vector's rows are "name[i]"; the two sides of a range, "name (lower)" and "(upper)"."""
    if not isinstance(relation, ca.SX):
        hint = f" {MATH_HINT}" if isinstance(relation, bool) else ""
        raise InputError(
            f'Constraint "{name}" is a {type(relation).__name__}. '
            f"Give a relation in this problem's variables, such as x + y <= 1.{hint}"
        )
    refuse_nan(f'Constraint "{name}"', relation)
    entries = ca.densify(relation).elements()
    if any(entry.is_constant() for entry in entries):
        # By now (0 <= x**2) <= 4 and x**2 >= 0 are both the number 1, so only the user can tell.
        warnings.warn(
            f'CasADi has reduced {"a row of " * (len(entries) > 1)}constraint "{name}" to a '
            "constant, so it limits no variable. If it has two sides of which one always holds, "
            "as in (0 <= x**2) <= 4, write the other side alone.",
            stacklevel=3,
        )
    if len(entries) == 1:
        return _rows_of(name, entries[0])
    return [row for i, entry in enumerate(entries) for row in _rows_of(f"{name}[{i}]", entry)]


def _rows_of(name: str, relation: ca.SX) -> list[Row]:
    if _is(relation, 0.0) or _is(relation, 1.0):
        return [Row(name, 1 - 2 * relation, False)]
    if relation.is_op(ca.OP_AND):
        parts = _conjuncts(relation)
        return [row for i, p in enumerate(parts, 1) for row in _rows_of(f"{name} (part {i})", p)]
    if relation.is_op(ca.OP_EQ):
        return [_row(name, relation.dep(0), relation.dep(1), equality=True)]
    if not relation.is_op(ca.OP_LE):
        raise _refusal(name, relation)
    terms = _chain(relation)
    if len(terms) > 3:
        raise InputError(f'Constraint "{name}" chains {len(terms)} terms. Give at most three.')
    if len(terms) == 3 and ca.is_equal(terms[0], terms[2]):
        return [_row(name, terms[1], terms[2], equality=True)]
    sides = [(a, b) for a, b in pairwise(terms) if not (_is(a, -math.inf) or _is(b, math.inf))]
    if not sides:
        return [Row(name, ca.SX(-1), False)]
    names = [name] if len(sides) == 1 else [f"{name} (lower)", f"{name} (upper)"]
    return [_row(n, *side, equality=False) for n, side in zip(names, sides, strict=True)]


def _row(name: str, left: ca.SX, right: ca.SX, *, equality: bool) -> Row:
    for side in (left, right):
        if side.op() in _LOGICAL:
            raise _refusal(name, side, nested=True)
        if side.is_constant() and math.isinf(float(side)):
            raise InputError(
                f'Constraint "{name}" has the limit {float(side):g}, which no number meets. '
                "Give a finite limit."
            )
    return Row(name, left - right, equality)


def _chain(term: ca.SX) -> list[ca.SX]:
    """a, b, c for (a <= b) <= c and for a <= (b <= c), as casadi.Opti reads them."""
    return [*_chain(term.dep(0)), *_chain(term.dep(1))] if term.is_op(ca.OP_LE) else [term]


def _conjuncts(term: ca.SX) -> list[ca.SX]:
    pending, found = [term], []
    while pending:
        if (part := pending.pop()).is_op(ca.OP_AND):
            pending += [part.dep(1), part.dep(0)]
        else:
            found.append(part)
    return found


def _refusal(name: str, term: ca.SX, *, nested: bool = False) -> InputError:
    if term.is_op(ca.OP_LT):
        fault = "is a strict inequality"
    elif nested:
        fault = "compares the truth of another relation"
    else:
        fault = "is not a relation"
    return InputError(
        f'Constraint "{name}" {fault}. Write it with one of ==, <= and >=, '
        "or with two sides as (lower <= expression) <= upper."
    )


def _is(expression: ca.SX, value: float) -> bool:
    return expression.is_constant() and float(expression) == value
