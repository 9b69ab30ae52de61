"""The one form that every family takes: a polynomial in scaled inputs, plus a sum of kernels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from surrogatekit.models.families.kernels import Basis
from surrogatekit.models.quadratic import blocks, pairs, term_count, terms

ARRAYS = ("lower", "upper", "log", "center", "scale")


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

    @classmethod
    def joined(cls, parts: Sequence["Variables"]) -> "Variables":
        names, units = (sum((getattr(p, key) for p in parts), ()) for key in ("names", "units"))
        return cls(names, units, *(np.concatenate([getattr(p, k) for p in parts]) for k in ARRAYS))

    def only(self, indices: Sequence[int]) -> "Variables":
        names, units = (tuple(texts[i] for i in indices) for texts in (self.names, self.units))
        return Variables(names, units, *(getattr(self, key)[list(indices)] for key in ARRAYS))

    def with_logs(self, log: Sequence[bool] | np.ndarray) -> "Variables":
        ends = np.column_stack([self.lower, self.upper])
        return self.spanning(self.names, self.units, ends, np.array(log, dtype=bool))

    def scaled(self, values: np.ndarray) -> np.ndarray:
        if self.log.any():
            values = values.copy()
            values[self.log] = np.log(np.where(values[self.log] > 0, values[self.log], np.nan))
        scaled = values - self.center[:, None]
        scaled /= self.scale[:, None]
        return scaled

    def physical(self, scaled: np.ndarray) -> np.ndarray:
        values = scaled * self.scale[:, None]
        values += self.center[:, None]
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
    """Scaled outputs as z'Qz + q'z + q0 of scaled inputs, one output along the first axis.

    A surface with a `basis` has one output, and adds the basis to the polynomial.
    """

    family: str
    inputs: Variables
    outputs: Variables
    quadratic: np.ndarray
    linear: np.ndarray
    constant: np.ndarray
    basis: Basis | None = None

    @classmethod
    def from_terms(
        cls,
        family: str,
        inputs: Variables,
        outputs: Variables,
        weights: np.ndarray,
        basis: Basis | None = None,
    ) -> "Surface":
        """Build from one row of coefficients an output. Terms left off the end are zero."""
        count = len(inputs.names)
        weights = np.pad(weights, [(0, 0), (0, term_count(count) - weights.shape[1])])
        first, second = pairs(count)
        upper = np.zeros((len(weights), count, count))
        upper[:, first, second] = weights[:, count + 1 :]
        symmetric = (upper + upper.transpose(0, 2, 1)) / 2
        linear, constant = weights[:, 1 : count + 1], weights[:, 0]
        return cls(family, inputs, outputs, symmetric, linear, constant, basis)

    @cached_property
    def term_coefficients(self) -> np.ndarray:
        first, second = pairs(len(self.inputs.names))
        products = self.quadratic[:, first, second] * np.where(first == second, 1, 2)
        return np.column_stack([self.constant, self.linear, products])

    def only(self, k: int) -> "Surface":
        """The surface of one of the outputs."""
        return replace(
            self,
            outputs=self.outputs.only([k]),
            quadratic=self.quadratic[[k]],
            linear=self.linear[[k]],
            constant=self.constant[[k]],
        )

    def at(self, x: np.ndarray) -> np.ndarray:
        """The physical outputs at physical inputs."""
        y = np.empty((len(self.outputs.names), x.shape[1]))
        for block in blocks(x):
            y[:, block] = self.at_terms(terms(self.inputs.scaled(x[:, block])))
        return y

    def at_terms(self, features: np.ndarray) -> np.ndarray:
        """The physical outputs, given the terms of the scaled inputs."""
        scaled = self.term_coefficients @ features
        if self.basis is not None:
            scaled += self.basis.at(features[1 : len(self.inputs.names) + 1])
        return self.outputs.physical(scaled)

    def deviation(self, x: np.ndarray) -> np.ndarray:
        """Kriging's standard deviation in physical units; to first order under a logarithm."""
        assert self.basis is not None
        spread = self.basis.deviation(self.inputs.scaled(x)) * self.outputs.scale[0]
        return spread * self.at(x)[0] if self.outputs.log[0] else spread

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """The physical slopes of the only output, one point a row."""
        slopes, stretch = self._chain(x)
        if self.outputs.log[0]:
            slopes *= self.at(x)[0, :, None]
        return slopes * stretch

    def hessian(self, x: np.ndarray) -> np.ndarray:
        """The physical second derivatives of the only output, one point along the first axis."""
        slopes, stretch = self._chain(x)
        scaled, scale = 2 * self.quadratic[0], self.inputs.scale
        if self.basis is not None:
            scaled = scaled + self.basis.hessian(self.inputs.scaled(x))
        matrix = self.outputs.scale[0] * scaled / np.outer(scale, scale)
        second = matrix - (slopes * self.inputs.log)[:, :, None] * np.eye(len(x))
        if self.outputs.log[0]:
            second += slopes[:, :, None] * slopes[:, None, :]
            second *= self.at(x)[0, :, None, None]
        return second * stretch[:, :, None] * stretch[:, None, :]

    def _chain(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Slopes between the transformed variables, and the slope of each input's transform."""
        z = self.inputs.scaled(x)
        scaled = 2 * z.T @ self.quadratic[0] + self.linear[0]
        if self.basis is not None:
            scaled += self.basis.gradient(z)
        stretch = np.divide(1, x.T, out=np.ones(x.T.shape), where=self.inputs.log & (x.T > 0))
        return scaled * self.outputs.scale[0] / self.inputs.scale, stretch
