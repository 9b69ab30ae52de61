"""The expressions of an .nl file: operators in prefix order, as in Gay's "Writing .nl Files"."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from functools import reduce

import casadi as ca

from propopt.nlp.importers.nl_tokens import Tokens
from propopt.nlp.importers.statement import total
from surrogatekit.common import InputError

Operator = Callable[..., ca.SX]


def _truncated(x: ca.SX) -> ca.SX:
    return ca.sign(x) * ca.floor(ca.fabs(x))


def _piecewise_linear(*operands: ca.SX) -> ca.SX:
    """Slopes with the breakpoints between them, then the argument. It is zero at zero."""
    x, slopes, breakpoints = operands[-1], operands[:-1:2], operands[1:-1:2]
    bends = [
        (after - before) * (ca.fmax(x, point) - ca.fmax(0, point))
        for before, point, after in zip(slopes, breakpoints, slopes[1:], strict=False)
    ]
    return total([slopes[0] * x, *bends])


_UNARY: dict[int, Operator] = {
    13: ca.floor,
    14: ca.ceil,
    15: ca.fabs,
    16: operator.neg,
    34: ca.logic_not,
    37: ca.tanh,
    38: ca.tan,
    39: ca.sqrt,
    40: ca.sinh,
    41: ca.sin,
    42: ca.log10,
    43: ca.log,
    44: ca.exp,
    45: ca.cosh,
    46: ca.cos,
    47: ca.atanh,
    49: ca.atan,
    50: ca.asinh,
    51: ca.asin,
    52: ca.acosh,
    53: ca.acos,
    77: lambda x: x**2,
}
_BINARY: dict[int, Operator] = {
    0: operator.add,
    1: operator.sub,
    2: operator.mul,
    3: operator.truediv,
    4: ca.fmod,
    5: operator.pow,
    6: lambda a, b: ca.fmax(a - b, 0),
    20: ca.logic_or,
    21: ca.logic_and,
    22: operator.lt,
    23: operator.le,
    24: operator.eq,
    28: operator.ge,
    29: operator.gt,
    30: operator.ne,
    48: ca.atan2,
    55: lambda a, b: _truncated(a / b),
    76: operator.pow,
    78: operator.pow,
}
_LISTS: dict[int, Operator] = {
    11: lambda *terms: reduce(ca.fmin, terms),
    12: lambda *terms: reduce(ca.fmax, terms),
    54: lambda *terms: total(terms),
    70: lambda *terms: reduce(ca.logic_and, terms),
    71: lambda *terms: reduce(ca.logic_or, terms),
}
_IF, _PIECEWISE = 35, 64
_DISCRETE = {
    56: "precision",
    57: "round",
    58: "trunc",
    59: "count",
    60: "numberof",
    61: "numberof",
    62: "atleast",
    63: "atmost",
    65: "if with text",
    66: "exactly",
    67: "not atleast",
    68: "not atmost",
    69: "not exactly",
    72: "==>",
    73: "<==>",
    74: "alldiff",
    75: "not alldiff",
}
_MOST_OPERANDS, _DEEPEST = 2**30, 500_000


def read_expression(tokens: Tokens, symbols: Mapping[int, ca.SX]) -> ca.SX:
    """Read one expression. It keeps its own stack, since a long sum can be nested very deeply."""
    waiting: list[tuple[Operator, int, list[ca.SX]]] = []
    while True:
        letter = tokens.letter()
        if letter == "o":
            waiting.append((*_operator(tokens), []))
            if len(waiting) > _DEEPEST:
                raise tokens.fault(f"operators are nested more than {_DEEPEST:,} deep")
            continue
        value = _leaf(tokens, letter, symbols)
        while waiting:
            function, count, operands = waiting[-1]
            operands.append(value)
            if len(operands) < count:
                break
            value = function(*operands)
            waiting.pop()
        else:
            return value


def read_symbol(tokens: Tokens, symbols: Mapping[int, ca.SX]) -> ca.SX:
    index = tokens.integer()
    if index not in symbols:
        raise tokens.fault(f"variable {index} is used, but not declared or not yet defined")
    return symbols[index]


def _leaf(tokens: Tokens, letter: str, symbols: Mapping[int, ca.SX]) -> ca.SX:
    if letter == "v":
        return read_symbol(tokens, symbols)
    if letter in ("n", "l", "s"):
        return ca.SX(tokens.finite(letter))
    raise tokens.fault(
        f'"{letter}" is no part of an expression' if letter else "the file ends too early"
    )


def _operator(tokens: Tokens) -> tuple[Operator, int]:
    """The function, and how many operands follow."""
    code = tokens.integer()
    if code in _UNARY:
        return _UNARY[code], 1
    if code in _BINARY:
        return _BINARY[code], 2
    if code == _IF:
        return ca.if_else, 3
    if code in _LISTS or code == _PIECEWISE:
        tokens.record()
        count = tokens.index("the number of operands", _MOST_OPERANDS)
        if not count:
            raise tokens.fault("a list has no operands")
        return (_LISTS[code], count) if code in _LISTS else (_piecewise_linear, 2 * count)
    if code in _DISCRETE:
        raise InputError(
            f'At {tokens.place} it uses "{_DISCRETE[code]}", which a smooth problem cannot '
            "express. State the model without it."
        )
    raise tokens.fault(f"there is no operator {code}")
