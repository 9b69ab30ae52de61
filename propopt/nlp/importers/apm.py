"""The algebra in which GEKKO keeps its equations, which is text in the APMonitor language."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Mapping

import casadi as ca

from surrogatekit.common import InputError, printable

_TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
    r"|(?P<call>\w+\s*\()"
    r"|(?P<name>\$?\w+(?:\[\d+\])*)"
    r"|(?P<sign>\*\*|\S)"
)
_FUNCTIONS: dict[str, Callable[[ca.SX], ca.SX]] = {
    name: getattr(ca, name)
    for name in (
        *("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"),
        *("sinh", "cosh", "tanh", "erf"),
    )
} | {
    "": lambda x: x,
    "abs": ca.fabs,
    "erfc": lambda x: 1 - ca.erf(x),
    "sigmd": lambda x: 0.5 + 0.5 * ca.tanh(x / 2),
}
# How tightly each binds. A minus in front binds less than a power: -3^2 is -9.
_BRACKET, _NEGATION = 0, 3
_INFIX: dict[str, tuple[int, Callable[..., ca.SX]]] = {
    "+": (1, operator.add),
    "-": (1, operator.sub),
    "*": (2, operator.mul),
    "/": (2, operator.truediv),
    "^": (4, operator.pow),
    "**": (4, operator.pow),
}


def parse(text: str, symbols: Mapping[str, ca.SX]) -> ca.SX:
    """By Dijkstra's shunting yard: a sum of n terms is nested n deep, too deep for recursion."""
    values: list[ca.SX] = []
    waiting: list[tuple[int, Callable[..., ca.SX]]] = []

    def settle(binding: int) -> None:
        while waiting and waiting[-1][0] >= binding:
            own, function = waiting.pop()
            operands = [values.pop() for _ in range(1 if own == _NEGATION else 2)]
            values.append(function(*reversed(operands)))

    operand_next = True
    for match in _TOKEN.finditer(text.lower()):
        kind, word = match.lastgroup, match[0]
        if operand_next and kind in ("number", "name"):
            values.append(ca.SX(float(word)) if kind == "number" else _symbol(word, symbols))
            operand_next = False
        elif operand_next and word.endswith("(") and word[:-1].strip() in _FUNCTIONS:
            waiting.append((_BRACKET, _FUNCTIONS[word[:-1].strip()]))
        elif operand_next and word in ("+", "-"):
            waiting.append((_NEGATION, operator.neg if word == "-" else operator.pos))
        elif not operand_next and word in _INFIX:
            settle(_INFIX[word][0])
            waiting.append(_INFIX[word])
            operand_next = True
        elif not operand_next and word == ")":
            settle(_BRACKET + 1)
            if not waiting:
                raise _unreadable(text, word)
            values.append(waiting.pop()[1](values.pop()))
        else:
            raise _unreadable(text, word)
    if not operand_next:
        settle(_BRACKET + 1)
    if operand_next or waiting:
        raise _unreadable(text, "its end")
    return values[0]


def _symbol(name: str, symbols: Mapping[str, ca.SX]) -> ca.SX:
    if name.startswith("$"):
        raise InputError(
            f'It is dynamic: it has the time derivative of "{name[1:]}". For the steady state, '
            "write 0 in its place."
        )
    if name not in symbols:
        raise InputError(
            f'An equation uses "{name}", which is no variable, parameter or finite number of this '
            "model. Build each equation from this model's own."
        )
    return symbols[name]


def _unreadable(text: str, word: str) -> InputError:
    return InputError(
        f'"{printable(text[:80])}" cannot be read at "{printable(word)}". Give one scalar '
        "expression, made with GEKKO's own functions."
    )
