"""The quadratic beside SMT's kriging and RBF, on the same held-out rows."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from surrogatekit.common.columns import Table
from surrogatekit.common.errors import InputError, advise
from surrogatekit.common.threads import one_thread
from surrogatekit.models.fitting import fit_training
from surrogatekit.models.metrics import ratio, rms
from surrogatekit.models.quadratic import term_count
from surrogatekit.models.training import Training, read_training

_HELD_OUT_SHARE = 0.25
# Kriging's cost grows with the cube of the rows.
_MOST_TRAINING_ROWS = 400
_MOST_TEST_ROWS = 2_000
_RBF_WIDTHS = (0.5, 1.0, 2.0, 4.0)
_RBF_RIDGES = (1e-10, 1e-5, 1e-2, 1.0)


def compare(
    data: Table,
    inputs: str | Iterable[str],
    outputs: str | Iterable[str],
    curvature: str | Mapping[str, str] = "free",
    *,
    log: str | Iterable[str] = (),
    seed: int = 0,
) -> xr.Dataset:
    """Held-out errors of the quadratic, kriging and RBF, along `model` and `output`.

    All three learn from the same random rows and are tested on the same others. If they do
    about equally well, the data is noisy, and no smooth model will do much better.
    """
    everything = read_training(data, inputs, outputs, log=log)
    order = np.random.default_rng(seed).permutation(everything.rows)
    held = min(round(_HELD_OUT_SHARE * everything.rows), _MOST_TEST_ROWS)
    terms = term_count(len(everything.x))
    test, train = order[:held], order[held:][: max(_MOST_TRAINING_ROWS, 2 * terms)]
    if len(train) < max(terms, 8):
        raise InputError(
            f"{everything.source}: {everything.rows} rows are too few to hold a quarter out and "
            f"still fit. Give at least {int(max(terms, 8) / (1 - _HELD_OUT_SHARE)) + 2}."
        )
    x_names, y_names = everything.inputs.names, everything.outputs.names
    rows = dict(
        zip(x_names + y_names, [*everything.x[:, train], *everything.y[:, train]], strict=True)
    )
    part = read_training(rows, x_names, y_names, log=log)
    quadratic = fit_training(part, curvature, cross_validate=False, strict=False)
    x_test = everything.x[:, test]
    predictions = {
        "quadratic": np.array(list(quadratic(**dict(zip(x_names, x_test, strict=True))).values()))
    }
    notes = list(everything.notes)
    for method, predict in (("kriging", _kriging), ("rbf", _rbf)):
        try:
            predictions[method] = _each_output(predict, part, x_test, seed)
        except (ValueError, ArithmeticError, np.linalg.LinAlgError) as error:
            predictions[method] = np.full_like(predictions["quadratic"], np.nan)
            notes.append(f"SMT's {method} could not be fitted to these rows: {error}")
    advise(notes)
    errors = np.array([rms(y - everything.y[:, test]) for y in predictions.values()])
    dims = ("model", "output")
    return xr.Dataset(
        {
            "rmse_test": (dims, errors),
            "nrmse_test": (dims, ratio(errors, np.abs(everything.y).max(axis=1))),
            "nrmse_range_test": (dims, ratio(errors, np.ptp(everything.y, axis=1))),
        },
        {"model": list(predictions), "output": list(y_names)},
        {"rows_train": len(train), "rows_test": len(test), "seed": seed},
    )


@one_thread()
def _each_output(predict: Any, part: Training, x_test: np.ndarray, seed: int) -> np.ndarray:
    # SMT's interpolants fail on repeated points, so each is replaced by the mean of its values.
    z, group = np.unique(part.inputs.scaled(part.x).T, axis=0, return_inverse=True)
    group = group.ravel()
    means = [np.bincount(group, y) / np.bincount(group) for y in part.outputs.scaled(part.y)]
    z_test = part.inputs.scaled(x_test).T
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SMT's advice is about options that the user cannot set.
        return part.outputs.physical(np.array([predict(z, y, z_test, seed) for y in means]))


def _kriging(z: np.ndarray, y: np.ndarray, z_test: np.ndarray, seed: int) -> np.ndarray:
    from smt.surrogate_models import KRG

    model = KRG(eval_noise=True, hyper_opt="Cobyla", n_start=1, seed=int(seed), print_global=False)
    return _trained(model, z, y, z_test)


def _rbf(z: np.ndarray, y: np.ndarray, z_test: np.ndarray, seed: int) -> np.ndarray:
    """SMT leaves the width and the ridge to the user, so they are chosen on a fifth of the rows."""
    from smt.surrogate_models import RBF

    check = np.random.default_rng(seed).permutation(len(z)) % 5 == 0

    def model(width: float, ridge: float) -> Any:
        return RBF(d0=width, reg=ridge, poly_degree=1, print_global=False)

    def error(options: tuple[float, float]) -> float:
        predicted = _trained(model(*options), z[~check], y[~check], z[check])
        return float(np.nan_to_num(np.linalg.norm(predicted - y[check]), nan=np.inf))

    best = min(((width, ridge) for width in _RBF_WIDTHS for ridge in _RBF_RIDGES), key=error)
    return _trained(model(*best), z, y, z_test)


def _trained(model: Any, z: np.ndarray, y: np.ndarray, z_test: np.ndarray) -> np.ndarray:
    model.set_training_values(np.ascontiguousarray(z), y)
    model.train()
    return model.predict_values(np.ascontiguousarray(z_test))[:, 0]
