"""Where new runs would teach a model most.

Each output's family implies a covariance between unknown values, given the runs so far: kriging's
own, the power function of a radial basis, and a polynomial's leverage. It depends on where runs
are and not on their results, so each choice can allow for those before it.
"""

import numpy as np
from scipy import linalg

from surrogatekit.common import InputError, Table, check_limit, one_thread, take_columns
from surrogatekit.models.accuracy.folds import distinct_points
from surrogatekit.models.families.kernels import kernel_matrix
from surrogatekit.models.model import Model, fitted_of
from surrogatekit.models.quadratic import terms
from surrogatekit.models.region import Region
from surrogatekit.models.surface import Surface

_MOST_NEW_RUNS = 1_000
_MOST_PENDING_RUNS = 1_000


@one_thread()
def least_sure(model: Model, candidates: Table, earlier: Table | None, n: int) -> np.ndarray:
    """The `n` rows of `candidates` where the model is least sure, the least sure first.

    `earlier` may hold runs that the model has not seen, such as failed ones. They count as made.
    """
    if not isinstance(model, Model):
        raise InputError(f"model is a {type(model).__name__}. Give a Model, from fit or load.")
    check_limit("Placing by a model", n, "runs", _MOST_NEW_RUNS, "Fit again between batches.")
    x, known = _points(model, candidates, "The space"), np.empty((len(model.inputs), 0))
    if earlier is not None:
        known = _points(model, earlier, "The earlier plan")
    fitted = fitted_of(model)
    doubts = [_Doubt(surface, fitted.region, x, known, n) for surface in fitted.each]
    # Outputs count by their errors. An exact or unmeasured one still breaks ties.
    errors = np.fmax(np.nan_to_num(fitted.metrics["nrmse_range_cv"], nan=1.0), 1e-9)
    weights = errors**2 / [max(doubt.variance.mean(), 1e-300) for doubt in doubts]
    chosen: list[int] = []
    for _ in range(min(n, x.shape[1])):
        total = weights @ np.array([doubt.variance for doubt in doubts])
        total[chosen] = -1
        chosen.append(int(total.argmax()))
        for doubt in doubts:
            doubt.learn(chosen[-1])
    return np.array(chosen)


def _points(model: Model, table: Table, unnamed: str) -> np.ndarray:
    x = take_columns(table, model.inputs, unnamed=unnamed).matrix(model.inputs, model.units)
    for name, values in zip(model.inputs, x, strict=True):
        if name in model.log and (values <= 0).any():
            raise InputError(
                f'{unnamed}: "{name}" goes down to {np.nanmin(values):g}, and the model takes its '
                "logarithm. Keep it positive."
            )
    return x


class _Doubt:
    """The covariance among the candidates, as kernel - left' right, with room for `n` updates."""

    def __init__(
        self, surface: Surface, region: Region, x: np.ndarray, known: np.ndarray, n: int
    ) -> None:
        self._basis = basis = surface.basis
        known = known[:, np.isfinite(known).all(axis=0)]
        self._z = z = surface.inputs.scaled(x)
        if basis is None:
            degree = 1 if surface.family == "linear" else 2
            features = terms(region.inputs.scaled(x), degree=degree)
            self._left = self._right = region.whitening[: len(features), : len(features)] @ features
            self._right, self._noise, prior = -self._right, 1.0, 0.0
            if known.size:
                # Rows that the fit already had must not count twice, so these replace its rows.
                seen = terms(region.inputs.scaled(known), degree=degree)
                information = seen @ seen.T + 1e-6 * np.eye(len(seen))
                self._left, self._right = features, -linalg.solve(information, features)
        else:
            self._noise, prior = float(np.median(basis.noise)), float(basis.kernel != "cubic")
            points = np.hstack([basis.points, _unseen(surface.inputs.scaled(known), basis.points)])
            degree = int(basis.kernel == "cubic")
            tail = terms(points, degree=degree)
            matrix = self._kernel(points, points) + self._noise * np.eye(points.shape[1])
            system = np.block([[matrix, tail.T], [tail, np.zeros((len(tail), len(tail)))]])
            self._left = np.vstack([self._kernel(points, z), terms(z, degree=degree)])
            self._right = linalg.lu_solve(linalg.lu_factor(system), self._left)
        self.variance = np.maximum(prior - np.einsum("ij,ij->j", self._left, self._right), 0)
        self._updates, self._count = np.zeros((n, x.shape[1])), 0

    def learn(self, index: int) -> None:
        """Take it that this candidate has been run."""
        done = self._updates[: self._count]
        covariance = -self._left[:, index] @ self._right - done[:, index] @ done
        if self._basis is not None:
            covariance += self._kernel(self._z[:, [index]], self._z)[0]
        update = covariance / np.sqrt(self.variance[index] + self._noise)
        self._updates[self._count], self._count = update, self._count + 1
        self.variance = np.maximum(self.variance - update**2, 0)

    def _kernel(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        assert self._basis is not None
        return kernel_matrix(self._basis.kernel, self._basis.stretch, a, b)


def _unseen(known: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The known runs that are not among a basis's points, up to rounding in a file."""
    from scipy.spatial import KDTree

    unseen = known[:, KDTree(points.T).query(known.T)[0] > 1e-6] if known.size else known
    return distinct_points(unseen[:, -_MOST_PENDING_RUNS:])[0] if unseen.size else unseen
