import re

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

import surrogatekit as sk
from surrogatekit.models.families import convex

pytestmark = pytest.mark.usefixtures("quiet")

INPUTS = ["T", "p", "m"]


def columns(x, y):
    inputs = {f"x{i}": column for i, column in enumerate(x.T)}
    return inputs | {"y": y}, list(inputs), "y"


def pipeline():
    return make_pipeline(StandardScaler(), PolynomialFeatures(2), LinearRegression())


def cvxpy_rmse(x, y, sign=1, weights=1.0):
    cp = pytest.importorskip("cvxpy")
    z, count = np.linalg.qr(x - x.mean(axis=0))[0] * np.sqrt(len(x)), x.shape[1]
    matrix, slope, constant = (
        cp.Variable((count, count), PSD=True),
        cp.Variable(count),
        cp.Variable(),
    )
    fitted = sign * cp.sum(cp.multiply(z @ matrix, z), axis=1) + z @ slope + constant
    residual = cp.multiply(np.sqrt(weights), fitted - (y - y.mean()) / y.std())
    value = cp.Problem(cp.Minimize(cp.sum_squares(residual))).solve(solver=cp.CLARABEL)
    return y.std() * np.sqrt(value / len(y))


def test_pontius_matches_the_certified_coefficients(reference):
    text = (reference / "Pontius.dat").read_text()
    certified = [float(value) for value in re.findall(r"B\d +(\S+E\S+)", text)]
    Q, q, q0 = sk.fit(sk.read_table(reference / "Pontius.dat"), "x", "y").coefficients("y")
    np.testing.assert_allclose([q0, q[0], Q[0, 0]], certified, rtol=1e-11)


@pytest.mark.parametrize(
    ("file", "count", "output", "percent"),
    [
        ("turbofan_28k.csv", 3, "Fuel Flow", [1.714, 1.735, 2.628]),
        ("Folds5x2_pp.csv", 4, "electrical energy output", [5.635, 5.644, 5.673]),
    ],
)
def test_public_tables_give_the_reference_errors(reference, file, count, output, percent):
    table = sk.read_table(reference / file)
    inputs = list(table)[:count]
    free, convex = (sk.fit(table, inputs, output, kind).metrics for kind in ("free", "convex"))
    errors = [free.nrmse_range_train, free.nrmse_range_cv, convex.nrmse_range_train]
    assert [round(100 * error.item(), 3) for error in errors] == percent
    assert convex.curvature_cost.item() == pytest.approx((errors[2] - errors[0]).item())
    expected = cvxpy_rmse(table[inputs].to_dataarray().values.T, table[output].values)
    assert convex.rmse_train.item() ** 2 == pytest.approx(expected**2, rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_any_quadratic_is_recovered_at_any_scale(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 7)
    size, unit = 10.0 ** rng.integers(-6, 7, count), 10.0 ** rng.integers(-150, 150)
    root, slope = rng.normal(size=(count, count)), rng.normal(size=count)
    kind, matrix = [
        ("free", root + root.T),
        ("convex", root @ root.T),
        ("concave", -root @ root.T),
    ][seed % 3]
    u = rng.uniform(1, 3, (90, count))
    y = unit * (((u @ matrix) * u).sum(axis=1) + u @ slope + 2)
    Q, q, q0 = sk.fit(*columns(u * size, y), kind).coefficients("y")
    np.testing.assert_allclose(Q * np.outer(size, size) / unit, matrix, atol=1e-9)
    np.testing.assert_allclose([*(q * size / unit), q0 / unit], [*slope, 2], atol=1e-8)


@pytest.mark.parametrize("iterations", [convex._ITERATIONS, 5], ids=["admm", "clarabel"])
@pytest.mark.parametrize("seed", range(6))
def test_constrained_fits_reach_the_optimum_of_cvxpy(seed, iterations, monkeypatch):
    monkeypatch.setattr(convex, "_ITERATIONS", iterations)
    rng = np.random.default_rng(seed)
    count, sign = 2 + seed, (-1) ** seed
    x = rng.lognormal(0, 0.7, (70, count)) @ (np.eye(count) + rng.normal(size=(count, count)))
    y = 1e-8 * (((x @ rng.normal(size=(count, count))) * x).sum(axis=1) + np.sin(x).sum(axis=1))
    weights = rng.uniform(0.1, 1, 70)
    data, inputs, _ = columns(x, y)
    kind = "convex" if sign > 0 else "concave"
    model = sk.fit(data, inputs, "y", kind, weights=weights, cross_validate=False)
    squares = weights * (model.predict(data)["y"].values - y) ** 2
    assert squares.mean() / cvxpy_rmse(x, y, sign, weights) ** 2 == pytest.approx(1, rel=1e-6)
    eigenvalues = np.linalg.eigvalsh(sign * model.coefficients("y")[0])
    assert eigenvalues[0] >= -1e-12 * abs(eigenvalues[-1])


def test_curvature_is_chosen_for_each_output(runs):
    both = sk.fit(runs, INPUTS, ["power", "loss"], {"loss": "concave"})
    assert both.curvature == {"power": "free", "loss": "concave"}
    for name, kind in both.curvature.items():
        alone = sk.fit(runs, INPUTS, name, kind)
        np.testing.assert_allclose(both.predict(runs)[name], alone.predict(runs)[name], rtol=1e-6)
    assert any("concave raises its training RMSE" in note for note in both.notes)


def test_errors_match_scikit_learn(runs):
    frame = pd.DataFrame(runs)
    train, test = frame[:40], frame[40:]
    metrics = sk.fit(train, INPUTS, "power", test=test).metrics.sel(output="power")
    x, y = train[INPUTS].to_numpy(), train["power"].to_numpy()
    errors = {
        "train": pipeline().fit(x, y).predict(x) - y,
        "cv": cross_val_predict(pipeline(), x, y, cv=LeaveOneOut()) - y,
        "test": pipeline().fit(x, y).predict(test[INPUTS].to_numpy()) - test["power"].to_numpy(),
    }
    for kind, error in errors.items():
        rmse = np.sqrt(np.mean(error**2))
        assert metrics[f"nrmse_{kind}"].item() == pytest.approx(rmse / np.abs(y).max())
        assert metrics[f"nrmse_range_{kind}"].item() == pytest.approx(rmse / np.ptp(y))
        assert metrics[f"max_error_{kind}"].item() == pytest.approx(np.abs(error).max())


@pytest.mark.parametrize("kind", ["free", "convex"])
def test_cross_validation_equals_refitting_with_weights_and_logs(runs, kind):
    frame = pd.DataFrame(runs)[:14].assign(
        w=np.linspace(1, 5, 14)
    )  # Few enough for folds of one row.
    options = {"curvature": kind, "weights": "w", "log": ["power"]}
    errors = [
        sk.fit(frame.drop(row), ["T", "p"], "power", cross_validate=False, **options)
        .predict(frame.loc[[row]])["power"]
        .item()
        - frame["power"][row]
        for row in frame.index
    ]
    rmse = sk.fit(frame, ["T", "p"], "power", **options).metrics.rmse_cv.item()
    assert rmse == pytest.approx(np.sqrt(np.mean(np.square(errors))), rel=1e-4)


def test_a_convex_fit_to_many_rows_is_cross_validated_on_halves():
    rng = np.random.default_rng(0)
    a, b = rng.uniform(-1, 1, (2, 24_000))
    frame = pd.DataFrame({"a": a, "b": b, "y": a * a - 0.3 * b * b + rng.normal(0, 0.1, len(a))})
    metrics = sk.fit(frame[:4_000], ["a", "b"], "y", "convex", test=frame[4_000:]).metrics
    assert metrics.cv_folds == 2
    assert metrics.rmse_train < metrics.rmse_cv
    assert metrics.rmse_cv.item() == pytest.approx(metrics.rmse_test.item(), rel=0.03)


def test_a_weight_is_the_same_as_repeating_the_row(runs):
    frame, weights = pd.DataFrame(runs), np.arange(80) % 3
    weighted = sk.fit(frame, INPUTS, "power", weights=weights)
    repeated = sk.fit(frame.loc[frame.index.repeat(weights)], INPUTS, "power")
    np.testing.assert_allclose(weighted.predict(runs)["power"], repeated.predict(runs)["power"])


def test_many_blocks_give_the_plain_least_squares_answer():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(30_000, 3)), rng.normal(size=30_000)
    data, inputs, _ = columns(x, y)
    ours = sk.fit(data, inputs, "y").predict(data)["y"]
    np.testing.assert_allclose(ours, pipeline().fit(x, y).predict(x), atol=1e-12)


@pytest.mark.parametrize("spread", [1, 1e-3], ids=["normal equations", "too ill-conditioned"])
def test_many_rows_give_the_coefficients_and_errors_of_a_qr_factorisation(spread):
    rng = np.random.default_rng(0)
    x = rng.random((12_000, 1)) + spread * rng.random((12_000, 3))
    y = (x**2).sum(axis=1) + 1e-6 * rng.normal(size=12_000)
    data, inputs, _ = columns(x, y)
    basis = np.linalg.qr(PolynomialFeatures(2).fit_transform(x - x.mean(axis=0)))[0]
    residuals = y - basis @ (basis.T @ y)
    for kind in ("convex", "free"):
        model = sk.fit(data, inputs, "y", kind)
        predicted = model.predict(data)
        assert not predicted["extrapolated"].any()
        np.testing.assert_allclose(y - predicted["y"], residuals, atol=1e-11)
    left_out = residuals / (1 - (basis**2).sum(axis=1))
    assert model.metrics.rmse_cv.item() == pytest.approx(np.sqrt(np.mean(left_out**2)), rel=1e-5)


def test_logarithms_make_a_power_law_exact(runs):
    model = sk.fit(runs, INPUTS, "loss", log=[*INPUTS, "loss"])
    assert model.metrics.nrmse_cv.item() < 1e-12
    np.testing.assert_allclose(model.coefficients("loss", transformed=True)[1], [1, -1, 2])
    with pytest.raises(sk.InputError, match="transformed=True"):
        model.coefficients("loss")


def test_missing_rows_are_counted_and_reported(runs):
    runs["p"][3], runs["power"][[3, 9]] = np.nan, np.inf
    with pytest.warns(sk.SurrogateWarning, match=r'2 of 80 rows .*1 in "p", 2 in "power".* 4, 10'):
        model = sk.fit(runs, INPUTS, "power")
    assert (model.metrics.rows_train.item(), model.metrics.rows_dropped.item()) == (78, 2)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda r: r | {"m": np.full(80, 300.0)}, {}, '"m" is constant: it is 300 in all 80 rows'),
        (lambda r: r | {"m": 1.8 * r["T"] - 459.67}, {}, '"m" is collinear with "T", so'),
        (lambda r: {k: v[:9] for k, v in r.items()}, {}, "10 coefficients, and there are 9"),
        (lambda r: {k: v[:0] for k, v in r.items()}, {}, "no rows"),
        (lambda r: r | {"m": r["m"][:5]}, {}, "differ in shape"),
        (lambda r: r | {"m": ["1"] * 79 + ["n.d."]}, {}, '"n.d." in row 80'),
        (lambda r: r | {"m": r["m"] * 1j}, {}, "real numbers"),
        (lambda r: r | {"m": r["m"] * np.nan}, {}, 'every row .*80 in "m"'),
        (lambda r: r | {"m": -r["m"]}, {"log": "m"}, "no logarithm"),
        (lambda r: {k.title(): v for k, v in r.items()}, {}, 'Did you mean "P"'),
        (dict, {"curvature": "konvex"}, 'Did you mean "convex"'),
        (dict, {"curvature": {"pwer": "convex"}}, 'Did you mean "power"'),
        (dict, {"weights": -np.ones(80)}, "weights must be positive"),
        (dict, {"weights": [1, 2]}, "2 weights for 80 rows"),
        (dict, {"attrs": {"a": 1}}, "text to text"),
    ],
)
def test_data_that_cannot_be_fitted_is_named(runs, change, options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.fit(change(runs), INPUTS, "power", **options)


def test_too_many_inputs_are_refused_before_any_work():
    with pytest.raises(sk.InputError, match="limit is 60"):
        sk.fit({}, [f"x{i}" for i in range(61)], "y")


@pytest.mark.parametrize("kind", ["free", "convex"])
def test_a_two_level_input_is_named_and_kept_linear(kind):
    x = np.column_stack([np.tile([1.0, 3.0], 10), np.linspace(0, 1, 20)])
    model = sk.fit(*columns(x, 2 * x[:, 0] + x[:, 1] ** 2), kind)
    assert model.notes[0].startswith('Input "x0" has only two levels')
    assert model(x0=2, x1=0.5)["y"] == pytest.approx(4.25)


def test_weak_designs_are_named():
    rng = np.random.default_rng(0)
    star = np.vstack([np.eye(2) * step for step in (-1, -0.5, 0.5, 1)])
    model = sk.fit(*columns(star, (star**2).sum(axis=1)))
    assert '"x0 * x1"' in model.notes[0]
    assert model.predict({"x0": 0.4, "x1": 0.4})["extrapolated"]
    near = rng.random((30, 1)) + 1e-4 * rng.random((30, 2))
    assert '"x1" is nearly collinear with "x0"' in sk.fit(*columns(near, near[:, 0])).notes[0]


def test_an_interpolating_fit_does_not_claim_a_cross_validated_error():
    model = sk.fit({"x": [0, 1, 2], "y": [0, 1, 5]}, "x", "y")
    assert np.isnan(model.metrics.rmse_cv.item())
    assert "3 of 3 rows alone determine" in model.notes[0]


def test_a_constant_output_is_exact(runs):
    model = sk.fit(runs | {"power": np.zeros(80)}, INPUTS, "power", "convex")
    assert model(T=950, p=3e5, m=2e-3)["power"] == model.metrics.nrmse_cv.item() == 0


def test_a_poor_fit_is_called_poor_and_kriging_shows_why():
    x = np.random.default_rng(0).uniform(-1, 1, (80, 2))
    wavy = columns(x, np.sin(4 * x[:, 0]) + x[:, 1])
    assert 'fits "y" poorly' in sk.fit(*wavy).notes[0]
    assert sk.fit(*columns(x, x[:, 0] * x[:, 1])).notes == ()
    errors = sk.compare(*wavy)["nrmse_range_test"].sel(output="y")
    assert errors.sel(model=["kriging", "rbf"]).max() < errors.sel(model="quadratic") / 5
