"""The family "best" beside SciPy and SMT, on tables with every third level of one input held out.

Every peer gets its inputs scaled to the unit box, and the logarithm of any that spans decades.
"""

import os
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import RBFInterpolator
from threadpoolctl import threadpool_limits

import surrogatekit as sk

Predict = Callable[[np.ndarray], np.ndarray]
Table = tuple[str, dict[str, np.ndarray], np.ndarray]


@threadpool_limits.wrap(1)
def accuracy() -> dict[str, Any]:
    """Each input's levels are held out in turn. SMT is slow, and runs on the second input's.

    Both errors are an RMSE over the training range. But the held-out rows lie on the levels of the
    other inputs, so only the figure by input is about the same points.
    """
    details, gains, regrets, claims, claims_by_input = [], [], [], [], []
    ours, theirs = 0.0, dict.fromkeys(_PEERS, 0.0)
    for title, inputs, y in _tables():
        x = np.column_stack(list(inputs.values()))
        decades = (x.min(axis=0) > 0) & (x.max(axis=0) > 50 * x.min(axis=0))
        x[:, decades] = np.log(x[:, decades])
        unit = (x - x.min(axis=0)) / np.ptp(x, axis=0)
        for place, (name, values) in enumerate(inputs.items()):
            held = np.isin(values, np.unique(values)[2:-1:3])
            began = time.perf_counter()
            model = _fit(inputs, y, held, "best")
            seconds, error = time.perf_counter() - began, model.metrics.nrmse_range_test.item()
            errors = {
                "quadratic": _fit(inputs, y, held, "quadratic").metrics.nrmse_range_test.item()
            }
            for peer, train in _PEERS.items() if place == 1 else [("SciPy", _scipy)]:
                began = time.perf_counter()
                missed = train(unit[~held], y[~held])(unit[held]).ravel() - y[held]
                theirs[peer] += (time.perf_counter() - began) * (place == 1)
                errors[peer] = np.sqrt(np.mean(missed**2)) / np.ptp(y[~held])
            ours += seconds * (place == 1)
            gains.append(error / errors["SciPy"])
            regrets.append(error / errors["quadratic"])
            claims.append(model.metrics.nrmse_range_cv.item() / error)
            claims_by_input.append(model.level_errors["y"][name] / error)
            details.append(
                f"{title}, {name}: {100 * error:.3f} % by {model.family['y']} (reported "
                f"{claims[-1]:.2f} times that, {claims_by_input[-1]:.2f} for this input); "
                + ", ".join(f"{peer} {100 * value:.3f} %" for peer, value in errors.items())
            )
    gain, count = float(np.exp(np.log(gains).mean())), len(gains)
    within = [int((np.abs(np.log(c)) <= np.log(3)).sum()) for c in (claims, claims_by_input)]
    details += [
        f"error over SciPy's, geometric mean: {gain:.2f}; over the quadratic's, at most "
        f"{max(regrets):.2f}",
        f"reported within a factor of 3 in {within[0]} of {count} cases ({min(claims):.2f} to "
        f"{max(claims):.2f} times the held-out error), and by input in {within[1]}",
    ]
    return {
        "work": 'The family "best" on tables with levels held out',
        "seconds": ours,
        "beside": theirs,
        "details": details,
        "target": "10 % closer than SciPy, at most 20 % behind the quadratic, and a reported "
        "error within a factor of 3",
        "met": gain <= 0.9 and max(regrets) <= 1.2 and within[0] == count,
    }


@threadpool_limits.wrap(1)
def speed(rows: int = 2_000) -> dict[str, Any]:
    """The whole contest beside one kriging fit, on scattered rows."""
    x = np.random.default_rng(0).uniform(0, 1, (2 * rows, 3))
    y = 3 + np.sin(6 * x[:, 0]) * np.exp(x[:, 1]) + np.abs(x[:, 2] - 0.4) ** 1.5
    held = np.arange(2 * rows) >= rows
    began = time.perf_counter()
    model = _fit({f"x{i}": 1 + column for i, column in enumerate(x.T)}, y, held, "best")
    seconds, began = time.perf_counter() - began, time.perf_counter()
    predict = _kriging(x[~held], y[~held])
    baseline = time.perf_counter() - began
    theirs = np.sqrt(np.mean((predict(x[held]).ravel() - y[held]) ** 2))
    return {
        "work": f'The family "best", 3 inputs, {rows:,} rows',
        "seconds": seconds,
        "beside": {"SMT KRG, with its fewest starts": baseline},
        "details": [f"held-out RMSE {model.metrics.rmse_test.item():.2g}, and KRG's {theirs:.2g}"],
        "target": "no slower than KRG alone",
        "met": seconds <= baseline,
    }


def _tables() -> Iterator[Table]:
    import cantera
    from fluids.friction import Colebrook
    from smt.examples.b777_engine.b777_engine import get_b777_engine

    if folder := os.environ.get("REFERENCE_DATA"):
        deck = sk.read_table(Path(folder) / "tables" / "turbofan_28k.csv")
        inputs = {str(name): deck[name].values for name in list(deck)[:3]}
        yield "Turbofan fuel flow", inputs, deck["Fuel Flow"].values
    x, y, *_ = get_b777_engine()
    yield "B777 thrust", dict(zip(["Mach", "altitude", "throttle"], x.T, strict=True)), y[:, 0]

    roughness = [1e-6, 1e-5, 5e-5, 1e-4, 5e-4, 1e-3, 5e-3, 0.01, 0.05]
    inputs = _grid(Reynolds=np.geomspace(4e3, 1e8, 14), roughness=roughness)
    yield (
        "Moody chart",
        inputs,
        np.array(list(map(Colebrook, *(v.tolist() for v in inputs.values())))),
    )

    gas = cantera.Solution("h2o2.yaml")

    def flame(ratio: float, pressure: float, inlet: float) -> float:
        gas.TP = inlet, pressure
        gas.set_equivalence_ratio(ratio, "H2", "O2:1, N2:3.76")
        gas.equilibrate("HP")
        return round(gas.T, 1)

    pressures, inlets = np.geomspace(5e4, 5e6, 7), np.linspace(300, 900, 7)
    inputs = _grid(ratio=np.linspace(0.3, 1.7, 15), pressure=pressures, inlet=inlets)
    yield "Flame temperature", inputs, np.vectorize(flame)(*inputs.values())

    inputs = _grid(angle=np.linspace(-8, 20, 22), Reynolds=np.geomspace(5e4, 1e7, 8))
    angle, reynolds = inputs.values()
    stalled = 1 / (1 + np.exp((9 + 2 * np.log10(reynolds / 5e4) - angle) / 1.2))
    drag = 0.074 / reynolds**0.2 + 6e-5 * angle**2 + 0.15 * stalled
    yield "Drag polar, from a formula", inputs, drag.round(5)


def _grid(**levels: Any) -> dict[str, np.ndarray]:
    grids = np.meshgrid(*levels.values(), indexing="ij")
    return {name: grid.ravel() for name, grid in zip(levels, grids, strict=True)}


def _fit(inputs: dict[str, np.ndarray], y: np.ndarray, held: np.ndarray, family: str) -> sk.Model:
    train, test = ({k: v[rows] for k, v in (inputs | {"y": y}).items()} for rows in (~held, held))
    with warnings.catch_warnings(action="ignore", category=sk.SurrogateWarning):
        return sk.fit(train, inputs, "y", family=family, test=test)


def _scipy(x: np.ndarray, y: np.ndarray) -> Predict:
    return RBFInterpolator(x, y, kernel="cubic")


def _kriging(x: np.ndarray, y: np.ndarray) -> Predict:
    """Its quickest settings: the fewest starts, and no gradients, which are dear on many rows."""
    options = {"corr": "matern52", "theta0": [0.1], "nugget": 1e-10}
    return _smt("KRG", x, y, n_start=1, hyper_opt="Cobyla", **options)


def _radial(x: np.ndarray, y: np.ndarray) -> Predict:
    """SMT leaves the width to the user, so it is chosen on held-out levels of the second input."""
    check = np.isin(x[:, 1], np.unique(x[:, 1])[1:-1:3])

    def error(width: float) -> float:
        predict = _smt("RBF", x[~check], y[~check], d0=width, poly_degree=1, reg=1e-8)
        return float(np.linalg.norm(predict(x[check]).ravel() - y[check]))

    return _smt("RBF", x, y, d0=min((0.25, 0.5, 1.0, 2.0), key=error), poly_degree=1, reg=1e-8)


def _spline(x: np.ndarray, y: np.ndarray) -> Predict:
    """Six elements, as in SMT's example for the B777 deck."""
    limits = np.tile([0.0, 1.0], (x.shape[1], 1))
    return _smt("RMTC", x, y, xlimits=limits, num_elements=6, nonlinear_maxiter=20, approx_order=2)


def _smt(kind: str, x: np.ndarray, y: np.ndarray, **options: Any) -> Predict:
    from smt import surrogate_models

    model = getattr(surrogate_models, kind)(print_global=False, **options)
    with warnings.catch_warnings(action="ignore"):
        model.set_training_values(x, (y - y.mean()) / y.std())
        model.train()
    return lambda points: model.predict_values(points) * y.std() + y.mean()


_PEERS = {"SciPy": _scipy, "SMT KRG": _kriging, "SMT RBF": _radial, "SMT RMTC": _spline}
