"""The errors that a fit reports can be believed."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import RBFInterpolator

import surrogatekit as sk
from surrogatekit.models.families.kernels import kernel_matrix
from surrogatekit.models.families.smoother import Smoother
from surrogatekit.models.model import fitted_of
from surrogatekit.models.placement import least_sure

pytestmark = pytest.mark.usefixtures("quiet")

INPUTS = ["a", "b"]
ONCE = pd.DataFrame(
    {
        "a": [0.17, 1.6, 0.19, 0.96, 1.47, 0.78, 0.86],
        "b": [0.47, 1.16, 0.87, 0.32, 0.23, 1.03, 1.17],
        "y": [0.648, -1.939, -0.322, 0.832, -0.183, -0.28, -0.4],
    }
)


def scattered(rows, seed=0):
    frame = pd.DataFrame(np.random.default_rng(seed).random((rows, 2)), columns=INPUTS)
    return frame.assign(y=np.sin(4 * frame.a) + frame.b**2)


def speed_lines():
    """Few lines, each traced finely, so that a row's neighbours give it away."""
    a, b = np.array(np.meshgrid(np.linspace(0, 1, 7), np.linspace(0, 1, 25))).reshape(2, -1)
    b = b + np.random.default_rng(0).uniform(-0.01, 0.01, len(b))
    return pd.DataFrame({"a": a, "b": b, "y": np.abs(a - 0.4) ** 1.5 + 0.3 * np.sin(3 * b)})


def grid(levels, shape):
    a, b = np.array(np.meshgrid(levels, np.linspace(0, 1, 6))).reshape(2, -1)
    return pd.DataFrame({"a": a, "b": b, "y": shape(a) * (1 + b)})


def error(*arguments, kind="cv", **options):
    return sk.fit(*arguments, **options).metrics[f"nrmse_range_{kind}"].item()


def test_rows_given_thrice_have_the_error_and_the_warning_of_rows_given_once():
    model = sk.fit(ONCE.loc[ONCE.index.repeat(3)], INPUTS, "y")
    assert model.metrics.nrmse_range_cv.item() == pytest.approx(0.0715, abs=5e-5)
    assert model.notes == sk.fit(ONCE, INPUTS, "y").notes != ()


@pytest.mark.parametrize("jitter", [0, 1e-6, 2e-3])
@pytest.mark.parametrize(
    "options", [{}, {"curvature": "concave"}, {"family": "linear"}, {"family": "rbf"}], ids=str
)
def test_repeats_and_near_repeats_do_not_flatter(options, jitter):
    once, rng = scattered(16), np.random.default_rng(1)
    many = once.loc[rng.permutation(once.index.repeat(3))]
    many[INPUTS] += rng.uniform(-jitter, jitter, (48, 2))
    share = error(many, INPUTS, "y", **options) / error(once, INPUTS, "y", **options)
    assert share == pytest.approx(1, rel=0.3 if jitter else 1e-3)


@pytest.mark.parametrize("copies", [2, 9, 400])
def test_leaving_out_weighted_repeats_equals_refitting(copies):
    rng = np.random.default_rng(0)
    frame = scattered(10).loc[np.arange(10).repeat(copies)]
    frame = frame.assign(
        y=frame.y + rng.normal(0, 0.1, len(frame)), w=rng.uniform(1, 3, len(frame))
    )
    errors = [
        sk.fit(frame.drop(k), INPUTS, "y", weights="w")(**frame.loc[k, INPUTS])["y"] - frame.y[k]
        for k in range(10)
    ]
    rmse = sk.fit(frame, INPUTS, "y", weights="w").metrics.rmse_cv.item()
    assert rmse == pytest.approx(np.sqrt(np.mean(np.square(errors))))


def test_a_series_of_weights_is_paired_by_its_index():
    frame = scattered(20)
    weights = pd.Series(np.geomspace(1, 100, 20))
    errors = [error(frame, INPUTS, "y", weights=w) for w in (weights[::-1], weights.to_numpy())]
    assert errors[0] == errors[1]


def test_the_error_by_level_starts_from_refitting_without_each_level(monkeypatch):
    monkeypatch.setattr("surrogatekit.models.selection.gap_factors", lambda *_: (1.0, {}))
    frame = speed_lines()
    model = sk.fit(frame, INPUTS, "y", family="rbf")
    surface = fitted_of(model).each[0]
    z = surface.inputs.scaled(frame[INPUTS].to_numpy().T).T * surface.basis.stretch
    options = {"degree": 1 + surface.quadratic.any(), "smoothing": surface.basis.noise[0]}
    errors = [
        RBFInterpolator(z[~out], frame.y[~out], kernel="cubic", **options)(z[out]) - frame.y[out]
        for out in (frame.a == level for level in frame.a.unique()[1:-1])
    ]
    refitted = np.sqrt(np.mean(np.square(errors))) / np.ptp(frame.y)
    # The reported figure may only add to this, for the choice among recipes.
    assert 0.999 * refitted < model.level_errors["y"]["a"] < 1.5 * refitted


@pytest.mark.parametrize("kernel", ["cubic", "matern"])
def test_the_variance_between_rows_is_that_of_the_kriging_equations(kernel):
    z = np.random.default_rng(0).uniform(-1, 1, (2, 25))
    matrix, plane = kernel_matrix(kernel, np.ones(2), z, z), np.vstack([np.ones(25), z])
    known, across, (tail, factor) = matrix[5:, 5:], matrix[5:, :5], np.linalg.qr(plane[:, 5:].T)
    system = np.block([[known + 1e-3 * np.eye(20), plane[:, 5:].T], [plane[:, 5:], 0 * factor]])
    sides = np.vstack([across, plane[:, :5]])
    expected = matrix[0, 0] - (sides * np.linalg.solve(system, sides)).sum(axis=0)
    solution, in_tail = Smoother(known, tail, z[0, 5:]).solve(1e-3), np.linalg.inv(factor).T
    assert solution.variance(matrix[0, 0], across, in_tail @ plane[:, :5]) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("levels", "shape", "most"),
    [
        (np.linspace(0, 1, 12), lambda a: np.tanh(8 * a - 4), 10),  # Smooth, so overstated.
        (np.linspace(0, 1, 12), lambda a: np.exp(-12 * a), 3),
        (np.r_[0:0.3:7j, 0.7:1:7j], lambda a: np.sin(9 * a), 3),
    ],
    ids=["step", "steep end", "wide gap"],
)
def test_the_error_is_that_midway_between_levels(levels, shape, most):
    between = grid((levels[1:] + levels[:-1]) / 2, shape)
    model = sk.fit(grid(levels, shape), INPUTS, "y", family="rbf")
    squares = (model(**between[INPUTS])["y"] - between.y) ** 2
    true = np.sqrt(np.average(squares, weights=np.tile(np.diff(levels), 6)))
    assert 1 / 3 < model.metrics.rmse_cv.item() / true < most
    assert 1 / 3 < model.level_errors["y"]["a"] * model.metrics["range"].item() / true < most


def test_neither_the_scatter_of_repeats_nor_the_worst_error_shrinks_with_the_gap(monkeypatch):
    monkeypatch.setattr("surrogatekit.models.selection.gap_factors", lambda *_: (0, {0: 0, 1: 0}))
    once = grid(np.linspace(0, 1, 6), lambda a: np.abs(a - 0.4))
    twice = pd.concat([once.assign(y=once.y + shift) for shift in (-1e-3, 1e-3)])
    metrics = sk.fit(twice, INPUTS, "y", family="rbf").metrics
    assert metrics.rmse_cv.item() == pytest.approx(1e-3) and metrics.max_error_cv > 0.05


def test_a_deck_that_is_rough_between_its_altitudes_is_not_understated():
    from smt.examples.b777_engine.b777_engine import get_b777_engine

    x, y, *_ = get_b777_engine()
    deck = pd.DataFrame(x, columns=[*INPUTS, "c"]).assign(y=y[:, 0])
    held = deck.b.isin(np.unique(deck.b)[2:-1:3])
    metrics = sk.fit(deck[~held], [*INPUTS, "c"], "y", family="rbf", test=deck[held]).metrics
    assert 1 / 3 < metrics.rmse_cv / metrics.rmse_test < 3


@pytest.mark.parametrize("scatter", [0, 3e-3], ids=["set", "measured"])
@pytest.mark.parametrize("lines", [[0, 2, 3, 5, 6], [0, 3, 6]], ids=["five", "three"])
def test_the_error_between_speed_lines_is_not_understated(lines, scatter):
    frame = speed_lines()
    kept = np.isin(np.round(6 * frame.a), lines)
    frame["a"] += np.random.default_rng(1).uniform(-scatter, scatter, len(frame))
    model = sk.fit(frame[kept], INPUTS, "y", family="rbf", test=frame[~kept])
    share = model.metrics.rmse_cv / model.metrics.rmse_test
    assert share > 1
    assert 'Input "a" has too few levels' in model.notes[0] if len(lines) == 3 else share < 10


def test_lines_that_no_input_names_do_not_flatter_either():
    line, b = np.array(np.meshgrid(np.arange(9), np.linspace(0, 1, 60))).reshape(2, -1)
    b = b * (1 + line / 50)
    frame = pd.DataFrame({"a": line / 8 + 0.3 * b**2, "b": b, "y": np.sin(line / 2) * (1 + b)})
    kept = line % 2 == 0
    metrics = sk.fit(frame[kept], INPUTS, "y", family="rbf", test=frame[~kept]).metrics
    assert 1 / 3 < metrics.rmse_cv / metrics.rmse_test < 3


def test_rows_spread_over_decades_are_not_taken_for_repeats():
    frame = 1e6 ** scattered(70)[INPUTS]
    frame["y"] = np.log(frame.a) + np.sin(np.log(frame.b) / 4)
    metrics = sk.fit(frame, INPUTS, "y", family="best").metrics
    assert metrics.cv_folds >= 68 and metrics.nrmse_range_cv < 1e-3


def test_the_winner_of_a_contest_on_pure_noise_is_not_flattered():
    reported, least, true = [], [], []
    for seed in range(2):
        frame = scattered(1016, seed).assign(y=np.random.default_rng([seed, 1]).normal(5, 1, 1016))
        model = sk.fit(frame[:16], INPUTS, "y", family="best", test=frame[16:])
        reported.append(model.metrics.nrmse_range_cv.item())
        least.append(model.contest.nrmse_range_cv.min().item())
        true.append(model.metrics.nrmse_range_test.item())
        assert "noisy, or too few" in model.notes[0]
    assert np.mean(least) < 0.9 * np.mean(reported)
    assert np.mean(reported) > 0.85 * np.mean(true)


def test_best_beats_scipy_between_the_altitudes_of_a_deck(reference):
    deck = sk.read_table(reference / "turbofan_28k.csv").to_dataframe()
    inputs, y = list(deck)[:3], deck["Fuel Flow"]
    held = deck.Altitude.isin(np.unique(deck.Altitude)[2:-1:3])
    model = sk.fit(deck[~held], inputs, y.name, family="best", test=deck[held])
    z = deck[inputs] / np.ptp(deck[inputs].to_numpy(), axis=0)
    theirs = RBFInterpolator(z[~held], y[~held], kernel="cubic")(z[held]) - y[held]
    assert model.metrics.rmse_test < 0.9 * np.sqrt(np.mean(theirs**2))
    assert 1 / 3 < model.metrics.rmse_cv / model.metrics.rmse_test < 3


def test_large_relative_errors_are_shown_with_their_cure(reference, cli):
    deck = reference / "turbofan_28k.csv"
    result = cli("fit", deck, "--outputs", "Fuel Flow")
    assert "in 153 of 1111 rows. Fitting its logarithm (the option log) leaves 3" in result.stderr
    assert "1.714 %" in result.stdout and "122.0 %" in result.stdout
    assert not cli("fit", deck, "--outputs", "Fuel Flow", "--log", "Fuel Flow").stderr


def test_relative_errors_are_those_of_each_row():
    frame = scattered(30).assign(positive=lambda f: np.exp(f.y))
    model = sk.fit(frame, INPUTS, ["positive", "y"])
    shares = np.abs(model.predict(frame)["positive"].values / frame.positive - 1)
    metrics = model.metrics[["relative_error_train", "max_relative_error_train"]].to_dataarray()
    assert metrics.values[:, 0] == pytest.approx([np.sqrt(np.mean(shares**2)), shares.max()])
    assert np.isnan(metrics.values[:, 1]).all()  # y changes its sign.


def test_a_marker_in_a_frame_is_named():
    frame = scattered(20)
    frame.loc[3, "y"] = -999
    assert '"y" is -999 in 1 rows' in sk.fit(frame, INPUTS, "y").notes[0]


@pytest.mark.parametrize("family", ["linear", "quadratic", "rbf", "kriging"])
def test_new_runs_go_where_there_are_none_and_keep_apart(family):
    runs = scattered(60).query("a < 0.6")
    model = sk.fit(runs, INPUTS, "y", family=family, cross_validate=False)
    candidates = scattered(500, seed=1)[INPUTS]
    chosen = candidates.iloc[least_sure(model, candidates, runs, 4)]
    assert chosen.a.min() > 0.7 and np.ptp(chosen.b) > 0.6
    # A run that failed is not tried again beside itself.
    failed = pd.concat([runs, *[chosen[:1]] * 5])
    after = candidates.iloc[least_sure(model, candidates, failed, 1)]
    assert np.abs(after.to_numpy() - chosen[:1].to_numpy()).max() > 0.2


def test_the_first_new_run_is_where_kriging_is_least_sure():
    model = sk.fit(scattered(12), INPUTS, "y", family="kriging", cross_validate=False)
    candidates = scattered(300, seed=1)
    expected = model.standard_deviation(candidates, "y").argmax()
    assert least_sure(model, candidates, None, 3)[0] == expected
