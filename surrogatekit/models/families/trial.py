"""One output's rows, on which recipes for a model are tried, judged and fitted."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from surrogatekit.models.accuracy.folds import Folds, left_out, plan_folds
from surrogatekit.models.families.kernels import Basis, kernel_matrix
from surrogatekit.models.families.least_squares import orthonormal_terms
from surrogatekit.models.families.smoother import Smoother, Solution
from surrogatekit.models.surface import Surface, Variables

# Errors below this share of the range are rounding, and all equally good.
EXACT = 1e-9


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that is chosen before a fit becomes a linear problem. `logs` ends with the output's."""

    family: str
    logs: tuple[bool, ...]
    degree: int
    kernel: str = ""
    stretch: np.ndarray = field(default_factory=lambda: np.empty(0))
    smoothing: float = 0.0


@dataclass(frozen=True, eq=False)
class Entry:
    """A recipe's predictions for the rows of the folds, and their RMSE over the range."""

    recipe: Recipe
    predicted: np.ndarray
    error: float


@dataclass(frozen=True, eq=False)
class Trial:
    """Distinct points in physical units. The variables carry the logarithms that were asked for."""

    inputs: Variables
    output: Variables
    x: np.ndarray
    y: np.ndarray
    weights: np.ndarray

    @property
    def rows(self) -> int:
        return len(self.y)

    @property
    def logs(self) -> tuple[bool, ...]:
        return (*self.inputs.log.tolist(), *self.output.log.tolist())

    @property
    def span(self) -> float:
        return float(self.output.upper[0] - self.output.lower[0]) or 1.0

    @cached_property
    def folds(self) -> Folds:
        """Planned in logarithms where they spread the rows better, or small values look alike."""
        inputs = self.inputs
        spans_decades = (inputs.lower > 0) & (inputs.upper / 10 > inputs.lower)
        plain, logged = (inputs.with_logs(inputs.log | more) for more in (False, spans_decades))
        plain_z, logged_z = plain.scaled(self.x), logged.scaled(self.x)
        is_better = np.abs(logged_z.mean(axis=1)) < np.abs(plain_z.mean(axis=1))
        return plan_folds(np.where(is_better[:, None], logged_z, plain_z))

    def only(self, rows: np.ndarray) -> "Trial":
        return replace(self, x=self.x[:, rows], y=self.y[rows], weights=self.weights[rows])

    def at_most(self, rows: int) -> "Trial":
        """A random part, for tuning whose cost grows with the cube of the rows."""
        if self.rows <= rows:
            return self
        return self.only(np.sort(np.random.default_rng(0).permutation(self.rows)[:rows]))

    def variables(self, recipe: Recipe) -> tuple[Variables, Variables]:
        return self.inputs.with_logs(recipe.logs[:-1]), self.output.with_logs(recipe.logs[-1:])

    def scaled(self, recipe: Recipe) -> tuple[np.ndarray, np.ndarray]:
        inputs, output = self.variables(recipe)
        return inputs.scaled(self.x), output.scaled(self.y[None])[0]

    def smoother(self, recipe: Recipe) -> Smoother:
        (z, y), roots = self.scaled(recipe), np.sqrt(self.weights)
        matrix = kernel_matrix(recipe.kernel, recipe.stretch, z, z)
        matrix *= roots
        matrix *= roots[:, None]
        return Smoother(matrix, orthonormal_terms(z, recipe.degree, roots)[0], roots * y)

    def judge(self, recipe: Recipe) -> Entry:
        if recipe.kernel:
            return next(self.judge_smoothings(recipe, [recipe.smoothing]))
        (z, y), roots = self.scaled(recipe), np.sqrt(self.weights)
        basis, _ = orthonormal_terms(z, recipe.degree, roots)
        residuals = (roots * y - basis @ (basis.T @ (roots * y)))[:, None]
        return self._entry(recipe, (left_out(basis[b], residuals[b]) for b in self.folds.batches))

    def judge_smoothings(self, recipe: Recipe, smoothings: Iterable[float]) -> Iterator[Entry]:
        """From the least upwards, until more smoothing has clearly stopped helping."""
        smoother, reached, least = self.smoother(recipe), 0.0, np.inf
        for smoothing in smoothings:
            if smoothing > reached:
                solution = smoother.solve(smoothing)
                reached = solution.smoothing
                errors = map(solution.left_out, self.folds.batches)
                yield (entry := self._entry(replace(recipe, smoothing=reached), errors))
                least = min(least, entry.error)
                if entry.error > 1.5 * least:
                    return

    def fit(self, recipe: Recipe) -> Surface:
        """The surface of a recipe with a kernel."""
        z, roots = self.scaled(recipe)[0], np.sqrt(self.weights)
        solution = self.smoother(recipe).solve(recipe.smoothing)
        polynomial = orthonormal_terms(z, recipe.degree, roots)[1] @ solution.polynomial
        variance = self._variance(solution) if recipe.family == "kriging" else np.nan
        noise = solution.smoothing / self.weights
        basis = Basis(recipe.kernel, z, recipe.stretch, roots * solution.weights, noise, variance)
        return Surface.from_terms(recipe.family, *self.variables(recipe), polynomial[None], basis)

    def losses(self, predicted: np.ndarray) -> np.ndarray:
        """Each prediction's part of the mean squared error, over the range squared."""
        rows = self.folds.rows
        with np.errstate(over="ignore"):
            squares = ((predicted - self.y[rows]) / self.span) ** 2
        # The bound keeps sums and differences of these finite.
        return np.fmin(squares, 1e30) * self.weights[rows] / self.weights[rows].sum()

    def _entry(self, recipe: Recipe, errors: Iterable[np.ndarray]) -> Entry:
        rows, output = self.folds.rows, self.variables(recipe)[1]
        try:
            missed = np.concatenate([error.ravel() for error in errors])
        except np.linalg.LinAlgError:
            missed = np.full(len(rows), np.nan)
        scaled = output.scaled(self.y[None, rows]) - missed / np.sqrt(self.weights[rows])
        predicted = output.physical(scaled)[0]
        return Entry(recipe, predicted, max(float(np.sqrt(self.losses(predicted).sum())), EXACT))

    def _variance(self, solution: Solution) -> float:
        """The variance at which the left-out errors are one standard deviation, in the mean.

        The likelihood's own estimate is too small when the kernel does not suit the data.
        """
        ratios = [
            solution.left_out(batch) ** 2
            / np.linalg.inv(solution.blocks(batch)).diagonal(axis1=1, axis2=2)
            for batch in self.folds.batches
        ]
        return float(np.concatenate([ratio.ravel() for ratio in ratios]).mean())


def least_error(entries: Iterable[Entry]) -> Entry:
    return min(entries, key=lambda entry: entry.error)
