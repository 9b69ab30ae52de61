import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import brentq
from scipy.spatial import ConvexHull
from sklearn.base import clone
from sklearn.utils.estimator_checks import (
    check_estimator,
    check_sample_weight_equivalence_on_dense_data,
)

import surrogatekit as sk
from surrogatekit.models.model import fitted_of
from surrogatekit.models.quadratic import terms

pytestmark = pytest.mark.usefixtures("quiet")

POINT = {"T": 1010.0, "p": 5e5, "m": 2e-3}


@pytest.fixture(params=["model", "log_model"])
def any_model(request):
    return request.getfixturevalue(request.param)


def test_every_way_of_asking_gives_the_same_numbers(model, runs):
    frame = pd.DataFrame(runs)
    x = frame[list(model.inputs)].to_numpy()
    Q, q, q0 = model.coefficients("power")
    answers = [
        model.predict(frame[frame.columns[::-1]])["power"],
        model.predict(frame.to_xarray())["power"],
        model(**frame[list(model.inputs)])["power"],
        model(**frame[list(model.inputs)].to_xarray())["power"],
        pickle.loads(pickle.dumps(model)).predict(runs)["power"],
    ]
    for answer in answers:
        np.testing.assert_allclose(answer, ((x @ Q) * x).sum(axis=1) + x @ q + q0, rtol=1e-11)


def test_units_are_converted_or_refused(model):
    frame = pd.DataFrame({"T [degC]": [736.85], "p (bar)": [5.0], "m": [2e-3]})
    assert model.predict(frame)["power"].item() == pytest.approx(model(**POINT)["power"])
    with pytest.raises(sk.InputError, match=r'column "p".*"kg" cannot be converted to "Pa"'):
        model.predict(frame.rename(columns={"p (bar)": "p (kg)"}))


def test_a_grid_keeps_its_shape(model):
    grid = xr.Dataset({"m": 2e-3}, {"T": [950.0, 1010.0], "p": [4e5, 5e5, 6e5]})
    power = model.predict(grid)["power"]
    assert power.shape == (2, 3)
    assert power.sel(T=1010, p=5e5).item() == pytest.approx(model(**POINT)["power"])


def test_rows_without_an_answer_are_reported(log_model):
    with pytest.warns(sk.SurrogateWarning) as caught:
        power = log_model.predict(POINT | {"p": [5e5, np.nan, -1]})["power"]
    assert np.isnan(power.values).tolist() == [False, True, True]
    assert "2 of 3 rows have no prediction" in str(caught[0].message)


def test_wrong_names_are_refused(model):
    with pytest.raises(sk.InputError, match='Did you mean "T"'):
        model(t=1000, p=5e5, m=2e-3)
    with pytest.raises(sk.InputError, match='also needs "m"'):
        model(T=1000, p=5e5)


@pytest.mark.parametrize("output", ["power", "loss"])
def test_derivatives_and_values_match_casadi(any_model, output):
    casadi = pytest.importorskip("casadi")
    for kind in (casadi.SX, casadi.MX):
        x = kind.sym("x", 3)
        y = any_model(T=x[0], p=x[1], m=x[2])[output]
        derivatives = casadi.Function("f", [x], [y, *casadi.hessian(y, x)])
        value, hessian, gradient = derivatives(list(POINT.values()))
        np.testing.assert_allclose(any_model(**POINT)[output], float(value), rtol=1e-12)
        np.testing.assert_allclose(any_model.gradient(POINT, output), gradient.full()[:, 0])
        np.testing.assert_allclose(any_model.hessian(POINT, output), hessian.full())


def test_pyomo_symbols(any_model):
    pyomo = pytest.importorskip("pyomo.core")
    problem = pyomo.ConcreteModel()
    problem.x = pyomo.Var(["T", "p"], initialize={"T": 1010.0, "p": 5e5})
    expressions = any_model(T=problem.x["T"], p=problem.x["p"], m=np.float64(2e-3))
    for name, value in any_model(**POINT).items():
        np.testing.assert_allclose(pyomo.value(expressions[name]), value, rtol=1e-12)


def test_gekko_finds_the_minimum_through_logarithms_and_negative_ranges():
    gekko = pytest.importorskip("gekko")
    a, b = np.random.default_rng(0).uniform([-5, 1], [-1, 9], (30, 2)).T
    data = {"a": a, "b": b, "y": 2 * np.exp((a + 2) ** 2 / 9 + np.log(b / 3) ** 2)}
    model = sk.fit(data, ["a", "b"], "y", "convex", log=["b", "y"])
    problem = gekko.GEKKO(remote=False)
    try:
        a, b = problem.Var(-4, -5, -1), problem.Var(5, 1, 9)
        problem.Minimize(model(a=a, b=b)["y"])
        problem.solve(disp=False)
        found = [a.value[0], b.value[0], problem.options.OBJFCNVAL]
    finally:
        problem.cleanup()
    assert found == pytest.approx([-2, 3, 2], rel=1e-4)


def test_arrays_of_gekko_symbols_mix_with_single_ones(log_model):
    gekko = pytest.importorskip("gekko")
    problem = gekko.GEKKO(remote=False)
    try:
        temperatures, pressure = [problem.Param(950), problem.Param(1010)], problem.Param(5e5)
        powers = [problem.Var(), problem.Var()]
        expressions = log_model(T=temperatures, p=pressure, m=np.array([2e-3, 3e-3]))["power"]
        problem.Equations([a == b for a, b in zip(powers, expressions, strict=True)])
        problem.solve(disp=False)
    finally:
        problem.cleanup()
    expected = log_model(T=[950, 1010], p=5e5, m=[2e-3, 3e-3])["power"]
    assert [power.value[0] for power in powers] == pytest.approx(expected)


def test_extrapolation_is_flagged_by_row_and_input():
    a, b, c = np.random.default_rng(0).random((3, 400))
    data = {"a": a, "b": 0.3 * b + 0.7 * a, "c": c, "y": a * c}
    model = sk.fit(data, ["a", "b", "c"], "y")
    assert not model.predict(data)["extrapolated"].any()
    table = {"a": [0.5, 0.5, 0.1], "b": [0.5, 0.5, 0.9], "c": [0.5, 1.2, 0.5]}
    with pytest.warns(
        sk.SurrogateWarning, match=r'2 of 3 rows .*row 2 \("c"\), row 3 \("a", "b"\)'
    ):
        assert model.predict(table)["extrapolated"].values.tolist() == [False, True, True]
    assert model.extrapolation(table).values.tolist() == [[0, 0, 0], [0, 0, 1], [1, 1, 0]]


def test_a_gap_that_only_three_inputs_together_show_is_flagged():
    a, b, c = np.random.default_rng(0).random((3, 300))
    data = {"a": a, "b": b, "c": (a + b + 0.2 * c) % 2.2, "y": a * b}
    model = sk.fit(data, ["a", "b", "c"], "y")
    assert model.extrapolation({"a": 0.5, "b": 0.5, "c": 1.35}).all()


def test_the_region_of_an_engine_deck_follows_its_convex_hull(reference, tmp_path):
    deck = sk.read_table(reference / "turbofan_28k.csv")
    inputs = list(deck)[:3]
    sk.fit(deck, inputs, "Fuel Flow").save(tmp_path / "deck.nc")
    model = sk.load(tmp_path / "deck.nc")
    points = sk.sample(sk.Space(model.bounds), 3000, method="random")
    faces = ConvexHull(deck[inputs].to_dataarray().values.T).equations
    outside = (faces[:, :-1] @ points.to_dataarray().values + faces[:, -1:] > 0).any(axis=0)
    flagged = model.predict(points)["extrapolated"].values
    assert outside.mean() > 0.4
    assert flagged[outside].mean() > 0.75
    assert not flagged[~outside].any()
    assert (model.extrapolation(points).any("input") == flagged).all()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("options", [{}, {"curvature": "convex"}, {"family": "linear"}], ids=str)
def test_the_estimator_passes_the_checks_of_scikit_learn(options):
    results = check_estimator(sk.QuadraticRegressor(**options), on_fail=None)
    assert len(results) > 40
    assert [result["check_name"] for result in results if result["status"] == "failed"] == []


@pytest.mark.parametrize("options", [{"curvature": "concave"}, {"family": "best"}], ids=str)
def test_scikit_learns_weights_are_the_same_as_repeats(options):
    check_sample_weight_equivalence_on_dense_data("estimator", sk.QuadraticRegressor(**options))


def test_a_model_becomes_an_estimator_that_can_be_refitted(log_model, runs):
    frame = pd.DataFrame(runs)
    x, y = frame[list(log_model.inputs)], frame[list(log_model.outputs)]
    expected = log_model.predict(frame).to_dataarray().values.T
    estimator = sk.QuadraticRegressor.from_model(log_model)
    np.testing.assert_allclose(estimator.predict(x), expected)
    np.testing.assert_allclose(clone(estimator).fit(x, y.to_numpy()).predict(x), expected)


def test_plots_show_the_data_and_the_model(model, runs):
    parity = model.plot("parity", runs, output="power").axes[0]
    predicted = model.predict(runs)["power"].values
    np.testing.assert_allclose(parity.lines[0].get_xydata().T, [runs["power"], predicted])
    assert parity.get_ylabel() == "Predicted power [W]"
    residual = model.plot("residual", runs, output="power").axes[1]
    np.testing.assert_allclose(
        residual.lines[0].get_xydata().T, [runs["T"], predicted - runs["power"]]
    )
    T, power = model.plot("slice", output="power").axes[0].lines[0].get_data()
    np.testing.assert_allclose(power, model(T=T, p=runs["p"].mean(), m=runs["m"].mean())["power"])


def test_the_edge_of_the_region_is_sharper_than_single_precision():
    a, b = np.random.default_rng(0).normal(size=(2, 60))
    model = sk.fit({"a": a, "b": a + 0.1 * b, "y": a * b}, ["a", "b"], "y")
    region = replace(fitted_of(model).region, envelope=np.empty((0, 3)))

    def excess(z):
        return np.sum((region.whitening @ terms(z)) ** 2) - region.leverage_limit * (1 + 1e-6)

    for way in np.array([[[1], [-1]], [[-1], [1]], [[1], [0]]]):
        edge = brentq(lambda step, way=way: excess(step * way), 0, 1, xtol=1e-14)
        z = way * edge * np.array([1 - 1e-9, 1 + 1e-9])
        assert region.outside(region.inputs.physical(z), terms(z)).tolist() == [False, True]
