"""A quadratic in plain arithmetic, which any library's symbols can go through."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from surrogatekit.common.errors import InputError
from surrogatekit.models.quadratic import Surface

_GEKKO_CHARACTERS = 15_000


def is_numeric(value: Any) -> bool:
    """Whether this is a number or an array of numbers, as opposed to a symbol."""
    if isinstance(value, list | tuple):
        return all(map(is_numeric, value))
    if _library(value) in ("gekko", "pyomo", "casadi"):
        return False
    kind = getattr(getattr(value, "dtype", None), "kind", "O")
    return isinstance(value, Real) or kind in "fiub"


def expressions(surface: Surface, symbols: Sequence[Any]) -> dict[str, Any]:
    """Each output as constant + sum_i (x_i - c_i) (slope_i + sum_j>=i a_ij x_j).

    Only the outer factor is centred. That halves the text that GEKKO must hold, and still
    avoids the cancellation of a fully expanded polynomial.
    """
    inputs, outputs = surface.inputs, surface.outputs
    plain = [_as_array(s) if isinstance(s, list | tuple) else s for s in symbols]
    plain = [s.item() if _library(s) == "numpy" and not s.ndim else s for s in plain]
    if any(isinstance(s, np.ndarray) for s in plain):
        # A lone GEKKO symbol would take a whole array for one number and print it.
        plain = [_boxed(s) if _library(s) in ("gekko", "pyomo") else s for s in plain]
    x = [_function("log", s) if log else s for s, log in zip(plain, inputs.log, strict=True)]
    # Negative constants are added, never subtracted: GEKKO would write "v--3".
    centred = [value + -center for value, center in zip(x, inputs.center.tolist(), strict=True)]
    results = {}
    for k, name in enumerate(outputs.names):
        matrix = outputs.scale[k] * surface.quadratic[k] / np.outer(inputs.scale, inputs.scale)
        upper = np.triu(matrix) + np.triu(matrix, 1)
        slopes = outputs.scale[k] * surface.linear[k] / inputs.scale - upper @ inputs.center
        total: Any = float(outputs.center[k] + outputs.scale[k] * surface.constant[k])
        for offset, slope, row in zip(centred, slopes.tolist(), upper.tolist(), strict=True):
            factor = sum((value * a for value, a in zip(x, row, strict=True) if a), slope)
            total = offset * factor + total
        results[name] = _function("exp", total) if outputs.log[k] else total
        if _library(total) == "gekko" and len(str(total)) > _GEKKO_CHARACTERS:
            raise InputError(
                f'"{name}" is longer than the {_GEKKO_CHARACTERS:,} characters of a GEKKO '
                "expression. Pass plain variables or Intermediates; beyond about 25 inputs, build "
                "it from model.coefficients with one Intermediate for each row of Q."
            )
    return results


def _as_array(items: Sequence[Any]) -> np.ndarray:
    return np.asarray(items) if is_numeric(items) else np.concatenate(list(map(_boxed, items)))


def _boxed(symbol: Any) -> np.ndarray:
    box = np.empty(1, dtype=object)
    box[0] = symbol
    return box


def _function(name: str, value: Any) -> Any:
    """Apply log or exp in the way that the value's own library wants."""
    library = _library(value)
    if isinstance(value, np.ndarray) and value.dtype == object:
        return np.frompyfunc(lambda item: _function(name, item), 1, 1)(value)
    if library == "gekko":
        # GEKKO's functions are methods of a model, which a symbol does not know. They only wrap
        # the text, so the same is done here.
        return type(value + 0)(f"{name}({value})")
    if library == "pyomo":
        from pyomo.core import expr

        return getattr(expr, name)(value)
    if library == "casadi":
        return getattr(value, name)()
    return getattr(math if isinstance(value, Real) else np, name)(value)


def _library(value: Any) -> str:
    return type(value).__module__.partition(".")[0]
