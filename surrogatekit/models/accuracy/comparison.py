"""The quadratic beside kriging and the radial basis function, on the same held-out rows."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from surrogatekit.common import InputError, Table, advise
from surrogatekit.models.accuracy.folds import dealt, levels, repeats
from surrogatekit.models.accuracy.metrics import ratio, rms
from surrogatekit.models.fitting import fit_training
from surrogatekit.models.model import fitted_of
from surrogatekit.models.quadratic import term_count
from surrogatekit.models.training import read_training

_FAMILIES = ("quadratic", "kriging", "rbf")
_MOST_TRAINING_ROWS = 1_000
_MOST_TEST_ROWS = 2_000


def compare(
    data: Table,
    inputs: str | Iterable[str],
    outputs: str | Iterable[str],
    curvature: str | Mapping[str, str] = "free",
    *,
    log: str | Iterable[str] = (),
    seed: int = 0,
) -> xr.Dataset:
    """Held-out errors of the families quadratic, kriging and rbf, along `model` and `output`.

    All three learn from the same rows and are tested on the same others. If they do about
    equally well, the data is noisy, and no smooth model will do much better.
    """
    everything = read_training(data, inputs, outputs, log=log)
    held = _held_out(everything.inputs.scaled(everything.x), seed)
    order = np.random.default_rng(seed).permutation(everything.rows)
    least = max(term_count(len(everything.x)), 8)
    test = order[held[order]][:_MOST_TEST_ROWS]
    train = order[~held[order]][: max(_MOST_TRAINING_ROWS, 2 * least)]
    if len(train) < least:
        raise InputError(
            f"{everything.source}: {everything.rows} rows are too few to hold a quarter out and "
            f"still fit. Give at least {int(least / 0.75) + 2}."
        )
    x_names, y_names = everything.inputs.names, everything.outputs.names
    rows = dict(
        zip(x_names + y_names, [*everything.x[:, train], *everything.y[:, train]], strict=True)
    )
    part, errors = read_training(rows, x_names, y_names, log=log), []
    for family in _FAMILIES:
        shape = curvature if family == "quadratic" else "free"
        model = fit_training(part, shape, family=family, cross_validate=False, strict=False)
        errors.append(rms(fitted_of(model).at(everything.x[:, test]) - everything.y[:, test]))
    advise(everything.notes)
    dims, rmse = ("model", "output"), np.array(errors)
    return xr.Dataset(
        {
            "rmse_test": (dims, rmse),
            "nrmse_test": (dims, ratio(rmse, np.abs(everything.y).max(axis=1))),
            "nrmse_range_test": (dims, ratio(rmse, np.ptp(everything.y, axis=1))),
        },
        {"model": list(_FAMILIES), "output": list(y_names)},
        {"rows_train": len(train), "rows_test": len(test), "seed": seed},
    )


def _held_out(z: np.ndarray, seed: int) -> np.ndarray:
    """About a quarter of the rows: whole inner levels of a grid, and else whole sets of repeats."""
    groups, rng = repeats(z), np.random.default_rng(seed)
    found = (levels(values, int(groups.max()) + 1) for values in z)
    grids = [level for level in found if level is not None and level.max() > 2]
    held = np.zeros(len(groups), bool)
    for index in rng.permutation(len(grids)):
        count = max(round((grids[index].max() + 1) / 4 / len(grids)), 1)
        inner = np.arange(rng.integers(1, 3), grids[index].max(), 2)
        held |= np.isin(grids[index], rng.permutation(inner)[:count])
        if held.mean() > 0.2:
            break
    if not grids:
        held[dealt(groups, 4, seed)[0]] = True
    return held
