"""The quadratic fit as a scikit-learn estimator."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from surrogatekit.common.errors import advise
from surrogatekit.models.fitting import fit_training
from surrogatekit.models.model import Model
from surrogatekit.models.training import read_training


class QuadraticRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """A free, convex or concave quadratic, for pipelines and model selection.

    The fitted Model is `model_`. Its names are those of the DataFrames, or else x0, x1, ... and
    y (y0, y1, ... for several outputs). A fold with too few rows or a constant column gives a
    warning here, where `fit` would refuse it.
    """

    def __init__(
        self, curvature: str | Mapping[str, str] = "free", *, log: Sequence[str] = ()
    ) -> None:
        self.curvature = curvature
        self.log = log

    @classmethod
    def from_model(cls, model: Model) -> Self:
        """A fitted estimator that predicts with this model. Its columns are `model.inputs`."""
        estimator = cls(model.curvature, log=model.log)
        estimator.model_ = model
        estimator.n_features_in_ = len(model.inputs)
        estimator.feature_names_in_ = np.array(model.inputs, dtype=object)
        estimator._is_flat = len(model.outputs) == 1
        return estimator

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit one quadratic to each column of `y`."""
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
        self.model_ = fit_training(training, self.curvature, strict=False)
        advise(self.model_.notes)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The outputs for each row."""
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, dtype=float)
        y = self.model_(**dict(zip(self.model_.inputs, X.T, strict=True)))
        stacked = np.column_stack(list(y.values()))
        return stacked[:, 0] if self._is_flat else stacked
