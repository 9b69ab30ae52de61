"""A problem's symbols, which must never pass for numbers.

CasADi turns a symbol into NaN when `math.exp` or `float` asks for its value, and `fmax`, `max` or
a comparison then swallows the NaN before any problem sees it. So the conversion itself is refused,
for expressions in our symbols only; other CasADi code in the process is left as it is.
"""

from __future__ import annotations

import math
import weakref

import casadi as ca

from surrogatekit.common import InputError

MATH_HINT = (
    "The functions of `math` take numbers only: on symbols, use casadi.exp, casadi.sqrt and so on."
)
_OURS: weakref.WeakValueDictionary[int, ca.SX] = weakref.WeakValueDictionary()
_casadi_float = ca.SX.__float__


def symbol(name: str, size: int = 1) -> ca.SX:
    """A column of symbols, guarded for as long as the caller keeps this very object."""
    column = ca.SX.sym(name, size)
    for entry in [column] if size == 1 else column.elements():
        _OURS[entry.element_hash()] = column
    return column


def refuse_nan(field: str, expression: ca.SX) -> None:
    # CasADi has one node for NaN, and counts nodes far faster than we could visit them.
    column = ca.vec(expression)
    if ca.n_nodes(ca.vertcat(column, math.nan)) == ca.n_nodes(column):
        raise InputError(f"{field} holds a constant that is NaN. Check its data. {MATH_HINT}")


def _guarded_float(expression: ca.SX) -> float:
    value: float = _casadi_float(expression)
    if math.isnan(value):
        for entry in ca.symvar(expression):
            if entry.element_hash() in _OURS:
                raise InputError(
                    f'An expression in "{entry.name()}" was used as a number, which would make '
                    f"it NaN. {MATH_HINT}"
                )
    return value


ca.SX.__float__ = _guarded_float
