"""Linear and quadratic terms, collected so that GEKKO has few names to look up.

Its compiler searches all names for each one that it reads, so its time grows as their product.
Written term by term, a fitted quadratic needs an intermediate for each product of two offsets.
Collected as a sum of offset * (linear terms) it needs none. The offsets are not multiplied out,
which would cost digits.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import casadi as ca
import numpy as np

from propopt.nlp.problem.numeric.kernel import Floats

CONSTANT = -1
# By variable, or CONSTANT. A coefficient has one entry, or one for each copy of a block.
Linear = dict[int, Floats]


@dataclass(frozen=True, eq=False)
class Sum:
    """linear + the sum of factor * products[factor], where each factor has one variable."""

    linear: Linear
    products: dict[Sum, Linear] = field(default_factory=dict)

    @property
    def terms(self) -> int:
        return len(self.linear) + sum(map(len, self.products.values()))

    @property
    def is_factor(self) -> bool:
        return not self.products and len(self.linear.keys() - {CONSTANT}) == 1

    def times(self, number: Floats | float) -> Sum:
        products = {factor: _times(linear, number) for factor, linear in self.products.items()}
        return Sum(_times(self.linear, number), products)

    def plus(self, other: Sum) -> Sum:
        products = dict(self.products)
        for factor, linear in other.products.items():
            products[factor] = _plus(products.get(factor, {}), linear)
        return Sum(_plus(self.linear, other.linear), products)


@np.errstate(all="ignore")
def collected(op: int, operands: list[Sum | ca.DM]) -> Sum | None:
    """The operation's result, if it is a Sum."""
    a, b = operands[0], operands[-1]
    if op in (ca.OP_ADD, ca.OP_SUB):
        a, b = (s if isinstance(s, Sum) else Sum({CONSTANT: _array(s)}) for s in (a, b))
        return a.plus(b if op == ca.OP_ADD else b.times(-1.0))
    if op in (ca.OP_NEG, ca.OP_TWICE):
        return a.times(-1.0 if op == ca.OP_NEG else 2.0)
    if op == ca.OP_DIV and isinstance(b, ca.DM):
        return a.times(1 / _array(b))
    if op == ca.OP_MUL and (isinstance(a, ca.DM) or isinstance(b, ca.DM)):
        return a.times(_array(b)) if isinstance(b, ca.DM) else b.times(_array(a))
    if op in (ca.OP_MUL, ca.OP_SQ) and a.is_factor and b.is_factor:
        return Sum({}, {a: b.linear})
    return None


def _array(numbers: ca.DM) -> Floats:
    return np.array(numbers.elements())


def _times(linear: Linear, number: Floats | float) -> Linear:
    return {key: coefficient * number for key, coefficient in linear.items()}


def _plus(first: Linear, second: Linear) -> Linear:
    return first | {key: first[key] + c if key in first else c for key, c in second.items()}
