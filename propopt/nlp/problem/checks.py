"""Checks on what users hand to a problem."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import casadi as ca
import numpy as np

from propopt.nlp.problem.numeric.kernel import Floats
from propopt.nlp.problem.symbols import refuse_nan
from surrogatekit.common import InputError, quoted, suggest


def name_of(kind: str, name: Any) -> str:
    if not isinstance(name, str) or not name:
        raise InputError(f"A {kind} is named {name!r}. Give it a name that is non-empty text.")
    return name


def unknown(kind: str, name: Any, known: Iterable[str]) -> InputError:
    listed = list(known)
    choices = quoted(listed) or "none"
    return InputError(
        f'There is no {kind} "{name}".{suggest(name, listed)} The {kind}s are: {choices}.'
    )


def number(field: str, value: Any, default: float) -> float:
    """One number that is not NaN, or `default` for None."""
    if value is None:
        return default
    try:
        result = math.nan if isinstance(value, ca.SX | ca.MX | str) else float(value)
    except (TypeError, ValueError, RuntimeError):
        result = math.nan
    if math.isnan(result):
        raise InputError(f"{field} is {value!r}. Give one number, or None.")
    return result


def positive(field: str, value: Any) -> float:
    """A positive finite number, or NaN for None."""
    result = number(field, value, math.nan)
    if result <= 0 or math.isinf(result):
        raise InputError(f"{field} is {value!r}. Give a positive, finite number.")
    return result


def whole(field: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or not least <= value <= most:
        raise InputError(f"{field} is {value!r}. Give a whole number from {least} to {most:,}.")
    return int(value)


def numbers(field: str, value: Any, shape: tuple[int, ...] | None = None) -> Floats:
    """An array without NaN, broadcast to `shape` if one is given."""
    try:
        array = np.array(value, dtype=float)
    except Exception as error:  # CasADi raises a bare Exception for a symbol.
        raise InputError(f"{field} is not numeric. Give numbers.") from error
    if np.isnan(array).any():
        raise InputError(f"{field} holds NaN or None. Give numbers, and infinity for no bound.")
    try:
        return array if shape is None else np.broadcast_to(array, shape)
    except ValueError:
        raise InputError(f"{field} has shape {array.shape}. Give shape {shape}.") from None


def finite(field: str, value: Any, shape: tuple[int, ...] | None = None) -> Floats:
    array = numbers(field, value, shape)
    if np.isinf(array).any():
        raise InputError(f"{field} is infinite. Give finite numbers.")
    return array


def box(names: Sequence[str], start: Floats, lower: Floats, upper: Floats) -> None:
    """Refuse bounds that leave no room, and infinite starts."""
    for i in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))[:1]:
        raise InputError(
            f'Variable "{names[i]}" has lower bound {lower[i]:g} and upper bound {upper[i]:g}, '
            "which no number meets. Give lower <= upper, or None for no bound."
        )
    for i in np.flatnonzero(np.isinf(start))[:1]:
        raise InputError(f'Variable "{names[i]}" starts at {start[i]:g}. Give a finite start.')


def scalar_expression(field: str, value: Any) -> ca.SX:
    try:
        expression = ca.SX(value)
    except (NotImplementedError, TypeError, RuntimeError):
        raise InputError(
            f"{field} is a {type(value).__name__}. Give an expression in this problem's variables."
        ) from None
    if expression.numel() != 1:
        raise InputError(
            f"{field} has shape {expression.shape}. Give one value, summing with casadi.sum1."
        )
    refuse_nan(field, expression)
    return expression


def by_name(field: str, given: Any) -> Mapping[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
        raise InputError(f"{field} is {given!r}. Give a dict from names to values.")
    return given
