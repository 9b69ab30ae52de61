"""The fit as a scikit-learn estimator."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from surrogatekit.common import advise
from surrogatekit.models.fitting import fit_training
from surrogatekit.models.model import Model, fitted_of
from surrogatekit.models.training import read_training


class QuadraticRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """A free, convex or concave quadratic, or another family, for pipelines and model selection.

    The fitted Model is `model_`. Its names are those of the DataFrames, or else x0, x1, ... and
    y (y0, y1, ... for several outputs). A fold with too few rows or a constant column gives a
    warning here, where `fit` would refuse it.
    """

    def __init__(
        self,
        curvature: str | Mapping[str, str] = "free",
        *,
        family: str | Mapping[str, str] = "quadratic",
        log: Sequence[str] = (),
    ) -> None:
        self.curvature = curvature
        self.family = family
        self.log = log

    @classmethod
    def from_model(cls, model: Model) -> Self:
        """A fitted estimator that predicts with this model. Its columns are `model.inputs`."""
        fitted = fitted_of(model)
        family = model.family | dict.fromkeys(fitted.contest, "best")
        # An input's logarithm that only some outputs take is left for "best" to find again.
        partly = {n for n, log in zip(model.inputs, fitted.inputs.log, strict=True) if not log}
        log = tuple(name for name in model.log if name not in partly)
        kinds = set(family.values())
        estimator = cls(model.curvature, family=kinds.pop() if len(kinds) == 1 else family, log=log)
        estimator.model_ = model
        estimator.n_features_in_ = len(model.inputs)
        estimator.feature_names_in_ = np.array(model.inputs, dtype=object)
        estimator._is_flat = len(model.outputs) == 1
        return estimator

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit each column of `y`."""
        given = getattr(y, "columns", [getattr(y, "name", None)])
        X, y = validate_data(self, X, y, multi_output=True, y_numeric=True, dtype=float)
        self._is_flat = y.ndim == 1
        y = y.reshape(len(y), -1)
        inputs = list(getattr(self, "feature_names_in_", [f"x{i}" for i in range(X.shape[1])]))
        outputs = list(given)
        if not all(isinstance(name, str) for name in outputs):
            outputs = ["y"] if self._is_flat else [f"y{k}" for k in range(y.shape[1])]
            if isinstance(self.curvature, Mapping) and len(self.curvature) == len(outputs):
                # A clone of `from_model` is refitted on bare arrays, in the order of its outputs.
                outputs = outputs if set(self.curvature) == set(outputs) else list(self.curvature)
            outputs = [f"{name}_" if name in inputs else name for name in outputs]
        data = dict(zip(inputs + outputs, [*X.T, *y.T], strict=True))
        training = read_training(data, inputs, outputs, weights=sample_weight, log=self.log)
        self.model_ = fit_training(training, self.curvature, family=self.family, strict=False)
        advise(self.model_.notes)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The outputs for each row, and with `return_std` kriging's standard deviations too."""
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, dtype=float)
        model = self.model_
        table = dict(zip(model.inputs, X.T, strict=True))
        y = self._shaped(list(model(**table).values()))
        if not return_std:
            return y
        return y, self._shaped([model.standard_deviation(table, name) for name in model.outputs])

    def _shaped(self, columns: list[np.ndarray]) -> np.ndarray:
        return columns[0] if self._is_flat else np.column_stack(columns)
