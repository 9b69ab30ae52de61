"""The functions of one block of equations, differentiated once however often it is used."""

from __future__ import annotations

import uuid
import weakref
from collections import deque
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from surrogatekit.common import InputError

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Operations that change formula where an expression changes sign; see kinks.py.
CORNERS = frozenset({ca.OP_FABS, ca.OP_FMAX, ca.OP_FMIN})
JUMPS = frozenset({ca.OP_LT, ca.OP_LE, ca.OP_SIGN})
# A call, as to an interpolant, may hide any of those.
_ROUGH = frozenset(
    {ca.OP_FLOOR, ca.OP_CEIL, ca.OP_FMOD, ca.OP_REMAINDER, ca.OP_COPYSIGN, ca.OP_CALL}
    | {ca.OP_EQ, ca.OP_NE}
)


class Kernel:
    """(x, p) -> (f, g), with derivatives that are generated when first asked for."""

    def __init__(self, values: ca.Function, token: str | None = None) -> None:
        self.values = values
        self._token = token or uuid.uuid4().hex
        _LIVE[self._token] = self

    @classmethod
    def of(cls, x: ca.SX, p: ca.SX, objective: ca.SX, residuals: ca.SX) -> Kernel:
        outputs = [ca.densify(objective), ca.densify(residuals)]
        values = ca.Function("values", [x, p], outputs, {"allow_free": True})
        if values.has_free():
            raise InputError(
                f'The objective or a constraint uses "{values.get_free()[0]}", which does not '
                "belong to this problem. Make symbols with this problem's variable() and "
                'parameter(), and reach an included block\'s variables as copies["name"].'
            )
        return cls(values)

    @cached_property
    def objective(self) -> ca.Function:
        x, p, f, _ = self._expressions
        return ca.Function("objective", [x, p], [f])

    @cached_property
    def gradient(self) -> ca.Function:
        x, p, f, _ = self._expressions
        return ca.Function("gradient", [x, p], [f, ca.densify(ca.gradient(f, x))])

    @cached_property
    def jacobian(self) -> ca.Function:
        x, p, _, g = self._expressions
        return ca.Function("jacobian", [x, p], [g, ca.jacobian(g, x)])

    @cached_property
    def hessian(self) -> ca.Function:
        """The upper triangle of the Hessian of weight * f + multipliers' g."""
        x, p, f, g = self._expressions
        weight, multipliers = ca.SX.sym("weight"), ca.SX.sym("multipliers", g.numel())
        hessian, _ = ca.hessian(weight * f + ca.dot(multipliers, g), x)
        return ca.Function("hessian", [x, p, weight, multipliers], [ca.triu(hessian)])

    @cached_property
    def hessian_product(self) -> ca.Function:
        """That Hessian times a vector, which is far more exact than a product with its entries."""
        x, p, f, g = self._expressions
        weight, multipliers = ca.SX.sym("weight"), ca.SX.sym("multipliers", g.numel())
        vector = ca.SX.sym("vector", x.numel())
        product = ca.jtimes(ca.gradient(weight * f + ca.dot(multipliers, g), x), x, vector)
        return ca.Function("product", [x, p, weight, multipliers, vector], [ca.densify(product)])

    @cached_property
    def switch_operations(self) -> list[int]:
        """Its corners and jumps in order; none if a call keeps us from rewriting it."""
        switches = [op for op in self._unsmooth if op in CORNERS | JUMPS]
        return [] if ca.OP_CALL in self._unsmooth else switches

    @cached_property
    def is_rough(self) -> bool:
        """Whether it may have kinks or jumps that only trial can find."""
        return not _ROUGH.isdisjoint(self._unsmooth)

    @cached_property
    def _unsmooth(self) -> list[int]:
        wanted, function = CORNERS | JUMPS | _ROUGH, self.values
        operations = map(function.instruction_id, range(function.n_instructions()))
        return [op for op in operations if op in wanted]

    @cached_property
    def nonlinear_rows(self) -> Mask:
        x, _, _, g = self._expressions
        return np.array(ca.which_depends(g, x, 2, True), dtype=bool)

    @cached_property
    def _expressions(self) -> tuple[ca.SX, ca.SX, ca.SX, ca.SX]:
        x, p = (ca.SX.sym(name, self.values.nnz_in(i)) for i, name in enumerate("xp"))
        f, g = self.values.call([x, p], True, False)
        return x, p, f, g

    @cached_property
    def _text(self) -> str:
        return self.values.serialize()

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._token, self._text)


_LIVE: weakref.WeakValueDictionary[str, Kernel] = weakref.WeakValueDictionary()
# A pool's worker is sent the same block with every task; keeping it keeps its derivatives.
_RECENT: deque[Kernel] = deque(maxlen=8)


def _restore(token: str, text: str) -> Kernel:
    kernel = _LIVE.get(token)
    if kernel is None:
        kernel = Kernel(ca.Function.deserialize(text), token)
        _RECENT.append(kernel)
    return kernel
