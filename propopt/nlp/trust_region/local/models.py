"""The local quadratic of a simulator, and how well the runs determine it.

Powell takes the quadratic of least curvature that passes through the runs. That is the most
probable one when each Taylor coefficient is drawn at random, and here the series goes on: a
coefficient of order k has the size `amplitude / reach**k`. So one formula serves from n + 1 runs
to hundreds, lets far runs count less, averages noise, and says how wrong each slope may be. The
amplitude and the reach are those that best predict the nearest runs from the further ones.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.linalg import lapack

from propopt.nlp.problem.numeric.kernel import Floats, Mask
from surrogatekit.models import pairs, terms

_LONGEST_REACH = 4.0  # Beyond it, a direction without runs would be taken for straight.
_REACH_SPREAD = 1.2  # Of its logarithm, around one scale, before any run is seen.
_HORIZON = 30.0  # A run at the root of this many reaches says nothing.
_ROUNDING = 1e-13
_NOISE_SHARES = 5.0 ** -np.arange(11)  # Of the amplitude; each stands for a factor of five.


@dataclass(frozen=True, eq=False)
class Belief:
    """About one output's coefficients, for inputs in units of their scales."""

    amplitude: float
    reach: float
    noise: float
    blur: float  # The deviation that is left in the centre's value.
    explained: Floats  # The runs leave the covariance I - explained' explained.

    @cached_property
    def covariance(self) -> Floats:
        count = self.explained.shape[1]
        sizes = self.amplitude * _term_sizes(count, self.reach)
        return (np.eye(count) - self.explained.T @ self.explained) * np.outer(sizes, sizes)

    def remainder(self, offsets: Floats) -> Floats:
        """The variance of a run around the true function's own quadratic."""
        squares = np.sum(offsets**2, axis=-1) / self.reach**2
        return self.amplitude**2 * (squares**3 / 6 + _ROUNDING * squares) + 2 * self.noise**2


@dataclass(frozen=True, eq=False)
class LocalModel:
    """outputs + coefficients @ features((w - inputs) / scale), in the inputs that move."""

    inputs: Floats
    outputs: Floats
    moving: Mask
    scale: Floats
    coefficients: Floats
    beliefs: tuple[Belief, ...]
    variation: Floats  # How much each output changes over one scale of the inputs.

    def __call__(self, inputs: Floats) -> Floats:
        return self.outputs + features(self.offsets(inputs)) @ self.coefficients.T

    def offsets(self, inputs: Floats) -> Floats:
        return (inputs - self.inputs)[..., self.moving] / self.scale

    def at(self, offsets: Floats) -> Floats:
        """The inputs at these offsets."""
        inputs = np.tile(self.inputs, (*offsets.shape[:-1], 1))
        inputs[..., self.moving] += offsets * self.scale
        return inputs

    @property
    def slopes(self) -> Floats:
        """Of each output in each input."""
        slopes = np.zeros((self.outputs.size, self.inputs.size))
        slopes[:, self.moving] = self.coefficients[:, : self.scale.size] / self.scale
        return slopes

    @property
    def effects(self) -> Floats:
        """How much each input alone moves each output over its scale."""
        count, sizes = self.scale.size, np.abs(self.coefficients)
        return np.maximum(sizes[:, :count], sizes[:, count:][:, np.equal(*pairs(count))])

    @property
    def hessians(self) -> Floats:
        """Of each output."""
        places, count = np.flatnonzero(self.moving), self.scale.size
        first, second = pairs(count)
        upper = np.zeros((self.outputs.size, self.inputs.size, self.inputs.size))
        lengths = self.scale[first] * self.scale[second]
        upper[:, places[first], places[second]] = self.coefficients[:, count:] / lengths
        return upper + upper.transpose(0, 2, 1)

    @property
    def noise(self) -> Floats:
        return np.array([belief.noise for belief in self.beliefs])

    @property
    def blur(self) -> Floats:
        return np.array([belief.blur for belief in self.beliefs])

    def errors(self, random: np.random.Generator, curvature: bool) -> Floats:
        """One draw of what the runs leave open in the slopes, or in all coefficients."""
        count = self.coefficients.shape[1] if curvature else self.scale.size
        if not count:
            return np.zeros((self.outputs.size, 0))
        variances, axes = np.linalg.eigh([b.covariance[:count, :count] for b in self.beliefs])
        # Signs in place of normal numbers, so that no direction is left out by chance.
        signs = random.choice([-1.0, 1.0], variances.shape)
        return np.einsum("oij,oj->oi", axes, signs * np.sqrt(np.maximum(variances, 0)))

    def through(self, inputs: Floats, outputs: Floats) -> LocalModel:
        """With the least change of curvature that also meets these runs."""
        count, misses = self.scale.size, outputs - self(inputs)
        misses -= np.clip(misses, -2 * self.noise, 2 * self.noise)
        bends = features(self.offsets(inputs))[:, count:]
        sizes = np.linalg.norm(bends, axis=1, keepdims=True) + 1e-300
        coefficients = self.coefficients.copy()
        # Runs along one line may disagree, and are then met halfway.
        coefficients[:, count:] += np.linalg.lstsq(bends / sizes, misses / sizes, rcond=0.3)[0].T
        return replace(self, coefficients=coefficients)

    def tilted(self, errors: Floats) -> LocalModel:
        coefficients = self.coefficients.copy()
        coefficients[:, : errors.shape[1]] += errors
        return replace(self, coefficients=coefficients)


def features(offsets: Floats) -> Floats:
    """The linear and quadratic terms, along the last axis."""
    rows = np.atleast_2d(offsets)
    found = terms(rows.T)[1:].T
    return found if offsets.ndim > 1 else found[0]


def fit(inputs: Floats, outputs: Floats, moving: Mask, scale: Floats, noise: Floats) -> LocalModel:
    """Around the first run. `noise` is the deviation of each output there."""
    offsets = (inputs[1:] - inputs[0])[:, moving] / scale
    squares = np.sum(offsets**2, axis=1)
    order = np.argsort(-squares, kind="stable")[: np.count_nonzero(squares)]
    offsets, changes = offsets[order], (outputs[1:] - outputs[0])[order]
    design = features(offsets)
    values, coefficients = outputs[0].copy(), np.zeros((noise.size, design.shape[1]))
    beliefs = [Belief(0.0, 1.0, deviation, deviation, design[:0]) for deviation in noise]
    for group in (np.flatnonzero(noise == 0), np.flatnonzero(noise > 0)):
        if not (group.size and order.size):
            continue
        best, amplitudes = _likeliest(offsets, changes[:, group], noise[group])
        for trial in dict.fromkeys(best):
            sizes = _term_sizes(design.shape[1], trial.reach)
            explained = trial.whitened(np.column_stack([design * sizes, np.ones(order.size)]))
            for k in (k for k, one in enumerate(best) if one is trial):
                found, output = trial.surprises[:, k] @ explained, group[k]
                coefficients[output] = found[:-1] * sizes
                most = 4 * noise[output]  # A poor fit must not pass for the centre's own noise.
                values[output] += np.clip(trial.share**2 * found[-1], -most, most)
                left = max(1 - trial.share**2 * np.sum(explained[:, -1] ** 2), 0.0)
                spreads = noise[output], noise[output] * np.sqrt(left)
                beliefs[output] = Belief(amplitudes[k], trial.reach, *spreads, explained[:, :-1])
    # Capped by what the nearest runs show, or a wild fit would make any violation look small.
    nearest = slice(-scale.size - 2, None)
    secants = np.abs(changes[nearest]) / np.sqrt(squares[order][nearest, None])
    seen = np.maximum(100 * secants.max(axis=0, initial=0.0), np.abs(values))
    variation = np.minimum(np.abs(coefficients).max(axis=1, initial=0.0), seen)
    return LocalModel(inputs[0], values, moving, scale, coefficients, tuple(beliefs), variation)


class _Trial:
    """The runs under one reach and one share of noise. In the Cholesky factor's order, each
    run's surprise is its miss when it is predicted from those further out."""

    def __init__(self, products: Floats, changes: Floats, reach: float, share: float) -> None:
        self.reach, self.share = reach, share
        scaled = products / reach**2
        seen = scaled.diagonal() < _HORIZON
        kernel = np.expm1(np.minimum(scaled, _HORIZON)) + share**2
        deviations = np.sqrt(kernel.diagonal() + share**2)
        self._weights = (seen / deviations)[:, None]
        kernel *= self._weights * self._weights.T
        np.fill_diagonal(kernel, 1 + _ROUNDING * len(kernel))
        self._factor, failed = lapack.dpotrf(kernel, lower=True)
        self.surprises = self.whitened(changes)
        self.spreads = np.log(np.abs(self._factor.diagonal()) * deviations + 1e-300)
        if failed:
            self.surprises[:], self.spreads[:] = 0.0, np.inf

    def whitened(self, columns: Floats) -> Floats:
        solved: Floats = lapack.dtrtrs(self._factor, columns * self._weights, lower=True)[0]
        return solved


def _likeliest(offsets: Floats, changes: Floats, noise: Floats) -> tuple[list[_Trial], Floats]:
    """The best trial for each output, and its amplitude. All have noise, or none has."""
    products, noisy = offsets @ offsets.T, bool(noise[0])
    judges = max(offsets.shape[1] + 3, len(offsets) // 2)
    if noisy:  # The nearest runs show only the noise.
        judges = max(judges, np.count_nonzero(products.diagonal() < 0.25))
    judges = min(judges, len(offsets))
    best: dict[int, _Trial] = {}
    least, amplitudes = np.full(noise.size, np.inf), np.zeros(noise.size)
    reach, improved = _LONGEST_REACH, True
    while not best or (improved and reach**2 > products[-judges, -judges] / 4):
        improved = False
        for share in _NOISE_SHARES if noisy else [0.0]:
            trial = _Trial(products, changes, reach, share)
            squares = trial.surprises**2
            near = squares[-judges:].mean(axis=0)
            amplitude = np.sqrt(np.maximum(near, squares.mean(axis=0) / 4)) + 1e-150
            if noisy:
                amplitude = np.clip(amplitude, noise / share / 1.5, 1.5 * noise / share)
            score = judges * (np.log(amplitude) + near / amplitude**2 / 2)
            score += trial.spreads[-judges:].sum() + (np.log(reach) / _REACH_SPREAD) ** 2 / 2
            for k in np.flatnonzero((score < least) | (len(best) < noise.size)).tolist():
                best[k], least[k], amplitudes[k], improved = trial, score[k], amplitude[k], True
        reach /= 2
    return [best[k] for k in range(noise.size)], amplitudes


@cache
def _term_sizes(count: int, reach: float) -> Floats:
    """Those that make the kernel exp(u . v / reach**2) - 1."""
    inputs = round((np.sqrt(8 * count + 9) - 3) / 2)
    first, second = pairs(inputs)
    curvature = np.where(first == second, np.sqrt(0.5), 1.0) / reach**2
    return np.append(np.full(inputs, 1 / reach), curvature)
