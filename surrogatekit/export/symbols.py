"""A model in plain arithmetic, which any library's symbols can go through."""

import math
from collections.abc import Callable, Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np

from surrogatekit.export.gekko_lines import Lines
from surrogatekit.models import Basis, Surface

# At a training point the root of a squared distance has no derivative, though the kernel has two.
# These keep it off zero, and move no value by more than rounding does.
_TINY_SQUARE = {"cubic": 1e-24, "matern": 1e-14}


def is_numeric(value: Any) -> bool:
    """Whether this is a number or an array of numbers, as opposed to a symbol."""
    if isinstance(value, list | tuple):
        return all(map(is_numeric, value))
    if _library(value) in ("gekko", "pyomo", "casadi"):
        return False
    kind = getattr(getattr(value, "dtype", None), "kind", "O")
    return isinstance(value, Real) or kind in "fiub"


def expressions(surfaces: Sequence[Surface], symbols: Sequence[Any]) -> dict[str, Any]:
    """The output of each of these surfaces, by name."""
    plain = [_as_array(s) if isinstance(s, list | tuple) else s for s in symbols]
    plain = [s.item() if _library(s) == "numpy" and not s.ndim else s for s in plain]
    if any(isinstance(s, np.ndarray) and s.dtype == object for s in plain) or (
        any(isinstance(s, np.ndarray) for s in plain)
        and any(_library(s) in ("gekko", "pyomo") for s in plain)
    ):
        # A lone GEKKO symbol would take a whole array for one number and print it.
        arrays = [s if isinstance(s, np.ndarray) else _boxed(s) for s in plain]
        each = np.frompyfunc(lambda *point: expressions(surfaces, point), len(arrays), 1)(*arrays)
        names = [surface.outputs.names[0] for surface in surfaces]
        return {name: np.frompyfunc(lambda y, n=name: y[n], 1, 1)(each) for name in names}
    lines = Lines(plain) if any(_library(s) == "gekko" for s in plain) else None
    return {surface.outputs.names[0]: _expression(surface, plain, lines) for surface in surfaces}


def _expression(surface: Surface, symbols: Sequence[Any], lines: Lines | None) -> Any:
    inputs, output = surface.inputs, surface.outputs
    x = [_function("log", s) if log else s for s, log in zip(symbols, inputs.log, strict=True)]
    parts = list(_polynomial(surface, x))
    if surface.basis is not None:
        shared = lines.named if lines else lambda value: value
        parts += _kernels(surface, surface.basis, x, shared)
    total = lines.total(parts) if lines else _total(parts)
    return _function("exp", total) if output.log[0] else total


def _polynomial(surface: Surface, x: Sequence[Any]) -> Iterator[Any]:
    """The parts of constant + sum_i (x_i - c_i) (slope_i + sum_j>=i a_ij x_j).

    Only the outer factor is centred. That halves the text that GEKKO must hold, and still
    avoids the cancellation of a fully expanded polynomial.
    """
    inputs, output = surface.inputs, surface.outputs
    matrix = output.scale[0] * surface.quadratic[0] / np.outer(inputs.scale, inputs.scale)
    upper = np.triu(matrix) + np.triu(matrix, 1)
    slopes = output.scale[0] * surface.linear[0] / inputs.scale - upper @ inputs.center
    for own, center, slope, row in zip(
        x, inputs.center.tolist(), slopes.tolist(), upper.tolist(), strict=True
    ):
        factor = sum((value * a for value, a in zip(x, row, strict=True) if a), slope)
        # Negative constants are added, never subtracted: GEKKO would write "v--3".
        yield (own + -center) * factor
    yield float(output.center[0] + output.scale[0] * surface.constant[0])


def _kernels(
    surface: Surface, basis: Basis, x: Sequence[Any], shared: Callable[[Any], Any]
) -> Iterator[Any]:
    """Each weighted kernel. On a grid, the points of one level share their piece for that input."""
    inputs, pieces = surface.inputs, []
    for i, value in enumerate(x):
        stretch = float(basis.stretch[i])
        t = shared((value + -float(inputs.center[i])) * (stretch / float(inputs.scale[i])))
        levels, which = np.unique(basis.points[i], return_inverse=True)
        own = [(t + -level * stretch) ** 2 for level in levels.tolist()]
        if basis.kernel == "matern":
            roots = (shared((square + _TINY_SQUARE["matern"]) ** 0.5) for square in own)
            own = [(a * (a / 3 + 1) + 1) * _function("exp", a * -1.0) for a in roots]
        if 2 * len(levels) <= len(which):
            own = list(map(shared, own))
        pieces.append([own[level] for level in which])
    weights = surface.outputs.scale[0] * basis.weights
    for weight, first, *rest in zip(weights.tolist(), *pieces, strict=True):
        if basis.kernel == "matern":
            yield math.prod(rest, start=first) * weight
        elif basis.kernel == "gaussian":
            yield _function("exp", sum(rest, first) * -1.0) * weight
        else:
            yield (sum(rest, first) + _TINY_SQUARE["cubic"]) ** 1.5 * weight


def _total(parts: Sequence[Any]) -> Any:
    """Added by halves, since a chain of thousands is too deep for libraries that recurse."""
    half = len(parts) // 2
    return _total(parts[:half]) + _total(parts[half:]) if half else parts[0]


def _as_array(items: Sequence[Any]) -> np.ndarray:
    return np.asarray(items) if is_numeric(items) else np.concatenate(list(map(_boxed, items)))


def _boxed(symbol: Any) -> np.ndarray:
    box = np.empty(1, dtype=object)
    box[0] = symbol
    return box


def _function(name: str, value: Any) -> Any:
    """Apply log or exp in the way that the value's own library wants."""
    library = _library(value)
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
