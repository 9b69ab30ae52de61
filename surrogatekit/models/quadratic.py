"""Scaled variables and the terms of a quadratic in them.

Arrays hold one variable a row and one point a column. The terms are ordered 1, then each z_i,
then z_i z_j for i <= j, row by row.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

_BLOCK_CELLS = 65_536


@dataclass(frozen=True, eq=False)
class Variables:
    """Inputs or outputs, with the map z = (x - center) / scale, applied to ln x where `log`."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    lower: np.ndarray
    upper: np.ndarray
    log: np.ndarray
    center: np.ndarray
    scale: np.ndarray

    @classmethod
    def spanning(
        cls, names: Sequence[str], units: Sequence[str], values: np.ndarray, log: np.ndarray
    ) -> "Variables":
        """The variables that take the given values to the interval from -1 to 1."""
        lower, upper = values.min(axis=1), values.max(axis=1)
        ends = np.array([lower, upper])
        ends[:, log] = np.log(ends[:, log])
        center, half = ends[0] / 2 + ends[1] / 2, ends[1] / 2 - ends[0] / 2
        scale = np.where(half > 0, half, 1.0)
        return cls(tuple(names), tuple(units), lower, upper, log, center, scale)

    def scaled(self, values: np.ndarray) -> np.ndarray:
        if self.log.any():
            values = values.copy()
            values[self.log] = np.log(np.where(values[self.log] > 0, values[self.log], np.nan))
        scaled = values - self.center[:, None]
        scaled /= self.scale[:, None]
        return scaled

    def physical(self, scaled: np.ndarray) -> np.ndarray:
        values = scaled * self.scale[:, None] + self.center[:, None]
        if self.log.any():
            with np.errstate(over="ignore"):
                values[self.log] = np.exp(values[self.log])
        return values

    def physical_errors(self, errors: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Turn scaled errors at these physical values into physical ones, in place."""
        errors *= self.scale[:, None]
        if self.log.any():
            with np.errstate(over="ignore"):
                errors[self.log] = values[self.log] * np.expm1(errors[self.log])
        return errors


@dataclass(frozen=True, eq=False)
class Surface:
    """Scaled outputs as z'Qz + q'z + q0 of scaled inputs, one output along the first axis."""

    inputs: Variables
    outputs: Variables
    quadratic: np.ndarray
    linear: np.ndarray
    constant: np.ndarray

    @classmethod
    def from_terms(cls, inputs: Variables, outputs: Variables, weights: np.ndarray) -> "Surface":
        """Build from one row of term coefficients for each output."""
        count = len(inputs.names)
        first, second = pairs(count)
        upper = np.zeros((len(weights), count, count))
        upper[:, first, second] = weights[:, count + 1 :]
        symmetric = (upper + upper.transpose(0, 2, 1)) / 2
        return cls(inputs, outputs, symmetric, weights[:, 1 : count + 1], weights[:, 0])

    @cached_property
    def term_coefficients(self) -> np.ndarray:
        first, second = pairs(len(self.inputs.names))
        products = self.quadratic[:, first, second] * np.where(first == second, 1, 2)
        return np.column_stack([self.constant, self.linear, products])

    def at(self, x: np.ndarray) -> np.ndarray:
        """The physical outputs at physical inputs."""
        y = np.empty((len(self.outputs.names), x.shape[1]))
        for block in blocks(x):
            features = terms(self.inputs.scaled(x[:, block]))
            y[:, block] = self.outputs.physical(self.term_coefficients @ features)
        return y

    def gradient(self, x: np.ndarray, output: int) -> np.ndarray:
        """The physical slopes of one output, one point a row."""
        slopes, stretch = self._chain(x, output)
        if self.outputs.log[output]:
            slopes *= self.at(x)[output, :, None]
        return slopes * stretch

    def hessian(self, x: np.ndarray, output: int) -> np.ndarray:
        """The physical second derivatives of one output, one point along the first axis."""
        slopes, stretch = self._chain(x, output)
        scale = self.inputs.scale
        matrix = 2 * self.outputs.scale[output] * self.quadratic[output] / np.outer(scale, scale)
        second = matrix - (slopes * self.inputs.log)[:, :, None] * np.eye(len(x))
        if self.outputs.log[output]:
            second += slopes[:, :, None] * slopes[:, None, :]
            second *= self.at(x)[output, :, None, None]
        return second * stretch[:, :, None] * stretch[:, None, :]

    def _chain(self, x: np.ndarray, output: int) -> tuple[np.ndarray, np.ndarray]:
        """Slopes between the transformed variables, and the slope of each input's transform."""
        scaled = 2 * self.inputs.scaled(x).T @ self.quadratic[output] + self.linear[output]
        stretch = np.divide(1, x.T, out=np.ones(x.T.shape), where=self.inputs.log & (x.T > 0))
        return scaled * self.outputs.scale[output] / self.inputs.scale, stretch


@cache
def pairs(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The indices i <= j of the second-order terms."""
    return np.triu_indices(count)


def term_count(count: int) -> int:
    return (count + 1) * (count + 2) // 2


def term_names(names: Sequence[str]) -> list[str]:
    products = zip(*pairs(len(names)), strict=True)
    return ["1", *names, *(f"{names[i]} * {names[j]}" for i, j in products)]


def terms(z: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """The value of every term at every point."""
    count = len(z)
    features = np.empty((term_count(count), z.shape[1])) if out is None else out
    features[0] = 1
    features[1 : count + 1] = z
    start = count + 1
    for i in range(count):
        np.multiply(z[i], z[i:], out=features[start : start + count - i])
        start += count - i
    return features


def blocks(x: np.ndarray | list[np.ndarray]) -> Iterator[slice]:
    """Runs of points whose terms fit in the processor's cache."""
    size = max(_BLOCK_CELLS // term_count(len(x)), 512)
    return (slice(start, start + size) for start in range(0, len(x[0]), size))
