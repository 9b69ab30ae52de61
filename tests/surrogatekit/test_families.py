"""Every family is fitted well, and gives the same numbers in every form."""

import ctypes
import runpy
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.interpolate import RBFInterpolator
from scipy.optimize import minimize
from sklearn.base import clone

import surrogatekit as sk
from surrogatekit.models import selection
from surrogatekit.models.model import fitted_of

pytestmark = pytest.mark.usefixtures("quiet")

FIXTURES = Path(__file__).parent / "fixtures"
FAMILIES = {
    "plane": "linear",
    "bowl": "quadratic",
    "radial": "rbf",
    "smooth": "kriging",
    "creased": "kriging",
    "law": "best",
}


def plant(a, b):
    valley = (a + 2.2) ** 2 / 4 + np.log(b / 3e5) ** 2
    return {
        "plane": 3 * a + b / 1e5,
        "bowl": valley,
        "radial": np.exp(valley / 2) + 0.1 * np.sin(2 * a),
        "smooth": valley + 0.1 * np.sin(2 * a),
        "creased": np.abs(a + 0.8) + np.abs(b / 1e5 - 6),
        "law": 1e-9 * b**1.7 * np.exp(a / 3),
    }


def table(a, b):
    return {"a": a, "b": b, **plant(a, b)}


def grid(*levels):
    return np.array(np.meshgrid(*levels, indexing="ij")).reshape(len(levels), -1)


TRAINING = table(*grid(np.linspace(-4, 0, 11), np.linspace(1e5, 9e5, 10)))
# Between the runs, and on them, where distances are zero.
POINTS = np.hstack(
    [
        np.random.default_rng(0).uniform([-4, 1e5], [0, 9e5], (8, 2)).T,
        [TRAINING["a"][[0, 47]], TRAINING["b"][[0, 47]]],
    ]
)
NAMED = dict(zip("ab", POINTS, strict=True))


@pytest.fixture(scope="module")
def mixed():
    with warnings.catch_warnings(action="ignore", category=sk.SurrogateWarning):
        units = {"b": "Pa", "smooth": "kW"}
        return sk.fit(TRAINING, ["a", "b"], FAMILIES, family=FAMILIES, log="radial", units=units)


def assert_agrees(model, values):
    """`values` go by output, then by point."""
    shares = (np.array(values) - list(model(**NAMED).values())) / model.metrics.range.values[
        :, None
    ]
    assert np.abs(shares).max() < 1e-9


def need(program):
    return shutil.which(program) or pytest.skip(f"{program} is not installed")


def test_each_output_has_its_family_and_every_kernel_is_in_use(mixed):
    assert mixed.family == FAMILIES | {"law": "linear"}
    kernels = [surface.basis.kernel for surface in fitted_of(mixed).each if surface.basis]
    assert kernels == ["cubic", "gaussian", "matern"]
    assert mixed.contest.log.sel(output="law", family="linear").item() == "b, law"
    predicted = mixed.predict({"a": POINTS[0], "b [bar]": POINTS[1] / 1e5})
    assert_agrees(mixed, predicted.to_dataarray())
    errors = np.abs(predicted.to_dataarray() - list(plant(*POINTS).values())).max("row")
    assert (errors.values / mixed.metrics.range.values < [1e-9, 0.2, 0.05, 0.05, 0.01, 1e-9]).all()


def test_a_saved_model_returns_whole_and_numpy_alone_evaluates_it(mixed, follow, assert_cf):
    recipe = follow("file-format.md", None)
    mixed.save("mixed.nc")
    assert_cf("mixed.nc")
    loaded = sk.load("mixed.nc")
    assert_agrees(mixed, list(loaded(**NAMED).values()))
    assert (loaded.family, loaded.log) == (mixed.family, mixed.log)
    assert loaded.level_errors == mixed.level_errors
    assert loaded.contest.identical(mixed.contest) and loaded.metrics.identical(mixed.metrics)
    rows = [recipe["predict_any"]("mixed.nc", a=a, b=b) for a, b in POINTS.T]
    assert_agrees(mixed, [[row[name] for row in rows] for name in FAMILIES])
    spread = [recipe["deviation"]("mixed.nc", "creased", a=a, b=b) for a, b in POINTS.T[:3]]
    for model in (mixed, loaded):
        assert model.standard_deviation(NAMED, "creased")[:3] == pytest.approx(spread, rel=1e-4)


def test_version_2_still_opens():
    model = sk.load(FIXTURES / "model_v2.nc")
    assert model.family == FAMILIES | {"law": "linear"}
    expected = [0.5, 0.349737848096, 1.13857029034, 0.296901721478, 2.12458371827, 2.54492667894]
    assert list(model(a=-1.3, b=4.4e5).values()) == pytest.approx(expected, rel=1e-9)
    assert model.standard_deviation({"a": -1.3, "b": 4.4e5}, "creased") == pytest.approx(
        0.0652171, 1e-4
    )
    assert model.extrapolation({"a": -1.3, "b": 1e6}).values.tolist() == [False, True]


@pytest.mark.parametrize(("family", "version"), [("quadratic", 1), ("best", 1), ("linear", 2)])
def test_a_quadratic_keeps_version_1(tmp_path, family, version):
    a, b = grid(np.arange(-2.0, 3), np.arange(-2.0, 3))
    sk.fit({"a": a, "b": b, "y": a * b}, ["a", "b"], "y", family=family).save(tmp_path / "m.nc")
    assert xr.load_dataset(tmp_path / "m.nc").format_version == version


def test_python_on_numbers_and_arrays(mixed, tmp_path):
    mixed.export(tmp_path / "fit.py")
    code = runpy.run_path(str(tmp_path / "fit.py"))
    rows = [code["predict"](a=a, b=b) for a, b in POINTS.T.tolist()]
    assert_agrees(mixed, [[row[name] for row in rows] for name in FAMILIES])
    assert_agrees(mixed, list(code["predict"](NAMED).values()))
    assert np.isnan(code["predict"](a=-1, b=[2e5, 0])["law"]).tolist() == [False, True]
    assert code["outside"](a=POINTS[0], b=[2e5, 0]) == ["b"]


def test_c(mixed, tmp_path):
    mixed.export(tmp_path / "fit.c")
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-shared", "-fPIC"]
    subprocess.run([need("cc"), *flags, "fit.c", "-o", "fit.so", "-lm"], cwd=tmp_path, check=True)
    answers = np.empty((POINTS.shape[1], len(FAMILIES)))
    for row, answer in zip(POINTS.T.copy(), answers, strict=True):
        ctypes.CDLL(str(tmp_path / "fit.so")).fit_predict(row.ctypes, answer.ctypes)
    assert_agrees(mixed, answers.T)


def test_matlab(mixed, tmp_path):
    mixed.export(tmp_path / "deck.m")
    np.savetxt(tmp_path / "x.txt", POINTS.T)
    script = "printf('%.17g ', deck(load('x.txt')))"
    command = [need("octave-cli"), "--norc", "--no-history", "--eval", script]
    printed = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True).stdout
    assert_agrees(mixed, np.array(printed.split(), dtype=float).reshape(len(FAMILIES), -1))


def test_casadi_gives_the_same_values_and_derivatives(mixed):
    casadi = pytest.importorskip("casadi")
    x, values = casadi.SX.sym("x", 2), []
    for name, y in mixed(a=x[0], b=x[1]).items():
        function = casadi.Function("f", [x], [y, *casadi.hessian(y, x)])
        value, hessian, gradient = zip(*(function(point) for point in POINTS.T), strict=True)
        values.append(list(map(float, value)))
        size = np.array([1, 1e5])
        ours = mixed.gradient(NAMED, name) * size
        np.testing.assert_allclose(ours, np.array(gradient)[:, :, 0] * size, atol=1e-7)
        ours, size = mixed.hessian(NAMED, name), np.outer(size, size)
        np.testing.assert_allclose(ours * size, np.array(hessian) * size, atol=1e-4)
    assert_agrees(mixed, values)


def test_pyomo(mixed):
    pyomo = pytest.importorskip("pyomo.core")
    problem = pyomo.ConcreteModel()
    problem.x = pyomo.Var("ab")
    expressions, rows = mixed(a=problem.x["a"], b=problem.x["b"]), []
    for a, b in POINTS.T.tolist():
        problem.x.set_values({"a": a, "b": b})
        rows.append([pyomo.value(y) for y in expressions.values()])
    assert_agrees(mixed, np.transpose(rows))


@pytest.mark.filterwarnings("ignore:__array__")
@pytest.mark.parametrize("name", FAMILIES)
def test_gekko_and_scipy_find_the_same_optimum(mixed, name):
    gekko = pytest.importorskip("gekko")
    other, problem = gekko.GEKKO(remote=False), gekko.GEKKO(remote=False)
    try:
        other.Var()
        a, b = problem.Var(-3, -4, 0), problem.Var(5, 1, 9)
        problem.Minimize(mixed(a=a, b=1e5 * b)[name])
        problem.options.OTOL = problem.options.RTOL = 1e-10
        problem.solve(disp=False)
    finally:
        other.cleanup(), problem.cleanup()
    found = minimize(
        lambda x: mixed(a=x[0], b=1e5 * x[1])[name],
        [-3, 5],
        jac=lambda x: mixed.gradient({"a": x[0], "b": 1e5 * x[1]}, name) * [1, 1e5],
        bounds=[(-4, 0), (1, 9)],
        tol=1e-13,
    )
    assert [a.value[0], b.value[0]] == pytest.approx(found.x, abs=1e-4)
    assert pytest.approx(found.fun, abs=1e-6) == problem.options.OBJFCNVAL


@pytest.mark.filterwarnings("ignore:__array__")
def test_a_quadratic_too_long_for_one_gekko_line_is_split():
    gekko = pytest.importorskip("gekko")
    x = np.random.default_rng(0).uniform(-1, 1, (32, 700))
    inputs = {f"x{i}": column for i, column in enumerate(x)}
    model = sk.fit(inputs | {"y": ((x - 0.25) ** 2).sum(axis=0)}, inputs, "y")
    problem = gekko.GEKKO(remote=False)
    try:
        symbols = {name: problem.Var(0, -1, 1) for name in inputs}
        problem.Minimize(model(**symbols)["y"])
        problem.solve(disp=False)
    finally:
        problem.cleanup()
    assert [symbol.value[0] for symbol in symbols.values()] == pytest.approx([0.25] * 32, abs=1e-5)


def test_the_radial_basis_function_is_scipys(mixed):
    surface = fitted_of(mixed).each[2]
    basis, degree = surface.basis, 2 if surface.quadratic.any() else 1
    z, new = (
        surface.inputs.scaled(x).T * basis.stretch
        for x in (np.array([TRAINING[k] for k in "ab"]), POINTS)
    )
    theirs = RBFInterpolator(
        z, np.log(TRAINING["radial"]), kernel="cubic", degree=degree, smoothing=basis.noise[0]
    )
    np.testing.assert_allclose(mixed(**NAMED)["radial"], np.exp(theirs(new)), rtol=1e-8)


@pytest.mark.parametrize("name", ["smooth", "creased"])
def test_kriging_is_smts(mixed, name):
    from smt.surrogate_models import KRG

    surface = fitted_of(mixed).each[mixed.outputs.index(name)]
    basis = surface.basis
    lengths = basis.stretch * basis.points.std(axis=1, ddof=1)
    corr, theta = ("squar_exp", lengths**2) if name == "smooth" else ("matern52", lengths / 5**0.5)
    options = {"theta_bounds": [1e-6, 1e3], "nugget": float(basis.noise[0]), "print_global": False}
    theirs = KRG(corr=corr, theta0=theta, hyper_opt="NoOp", **options)
    theirs.set_training_values(np.column_stack([TRAINING["a"], TRAINING["b"]]), TRAINING[name])
    theirs.train()
    np.testing.assert_allclose(
        mixed(**NAMED)[name], theirs.predict_values(POINTS.T)[:, 0], atol=1e-7
    )
    # The two estimate the variance differently, so the shapes are compared.
    ours = (
        mixed.standard_deviation(NAMED, name) ** 2 / basis.variance
        - basis.noise[0] * surface.outputs.scale**2
    )
    ratios = (ours / theirs.predict_variances(POINTS.T)[:, 0])[:8]
    assert ratios == pytest.approx(ratios[0], rel=1e-2)


def test_kriging_smooths_noise_and_its_deviation_covers_new_runs():
    rng = np.random.default_rng(0)
    x, noise = rng.uniform(0, 1, (2, 1100)), rng.normal(0, 0.1, 1100)
    y = np.sin(5 * x[0]) + x[1] ** 2
    estimator = sk.QuadraticRegressor(family="kriging").fit(x.T[:100], (y + noise)[:100])
    predicted, spread = estimator.predict(x.T[100:], return_std=True)
    assert np.std(predicted - y[100:]) < 0.05
    assert 0.9 < np.mean(np.abs(predicted - (y + noise)[100:]) < 2 * spread) < 0.99


def test_a_screening_design_fits_a_linear_model():
    from scipy.linalg import hadamard

    inputs = {f"x{i}": column for i, column in enumerate(hadamard(16)[1:12])}
    data = inputs | {"y": 2 + 3 * inputs["x0"] - inputs["x7"]}
    with pytest.raises(sk.InputError, match='use the family "linear"'):
        sk.fit(data, inputs, "y")
    for family in ("linear", "best"):
        model = sk.fit(data, inputs, "y", family=family)
        assert (model.notes, model.family) == ((), {"y": "linear"})
        assert model.coefficients("y")[1][[0, 1, 7]] == pytest.approx([3, 0, -1])
        assert not model.predict(dict.fromkeys(inputs, 0.3))["extrapolated"]


def test_a_large_table_is_thinned_and_says_so(monkeypatch):
    monkeypatch.setattr(selection, "MOST_POINTS", 80)
    data = table(*np.random.default_rng(0).uniform([-4, 1e5], [0, 9e5], (3000, 2)).T)
    with pytest.warns(sk.SurrogateWarning, match="80 of the 3,000 different rows"):
        metrics = sk.fit(data, ["a", "b"], "radial", family="rbf").metrics
    assert 0 < metrics.nrmse_range_train < metrics.nrmse_range_cv < 0.03


@pytest.mark.parametrize("family", ["rbf", "kriging", "best"])
def test_a_constant_output_is_exact(family):
    model = sk.fit(TRAINING | {"y": 7 + 0 * TRAINING["a"]}, ["a", "b"], "y", family=family)
    assert model(a=-1.1, b=2.2e5)["y"] == pytest.approx(7, rel=1e-14)


def test_an_estimator_of_several_families_can_be_refitted(mixed):
    x = np.column_stack([TRAINING["a"], TRAINING["b"]])
    y = np.column_stack([TRAINING[name] for name in FAMILIES])
    estimator = sk.QuadraticRegressor.from_model(mixed)
    with warnings.catch_warnings(action="ignore"):
        assert_agrees(mixed, estimator.predict(POINTS.T).T)
    assert_agrees(mixed, clone(estimator).fit(x, y).predict(POINTS.T).T)


def test_a_slice_shows_krigings_band(mixed):
    axes = mixed.plot("slice", output="creased").axes[0]
    a, y = axes.lines[0].get_data()
    spread = mixed.standard_deviation({"a": a, "b": 5e5}, "creased")
    assert axes.collections[0].get_paths()[0].vertices[:, 1].min() == pytest.approx(
        (y - 2 * spread).min()
    )


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda m: m.coefficients("radial"), "no Q, q and q0"),
        (lambda m: m.standard_deviation(NAMED, "radial"), 'family "kriging"'),
        (lambda m: sk.fit(TRAINING, "a", "bowl", "convex", family="best"), "only a quadratic"),
        (lambda m: sk.fit(TRAINING, "a", "bowl", family="krigging"), 'Did you mean "kriging"'),
        (lambda m: sk.fit({"a": [1, 2, 3], "y": [1, 4, 8]}, "a", "y", family="rbf"), "4 different"),
        (lambda m: sk.fit(TRAINING | {"a": 1}, ["a", "b"], "law", family="rbf"), "is constant"),
    ],
)
def test_what_a_family_cannot_do_is_refused(mixed, ask, message):
    with pytest.raises(sk.InputError, match=message):
        ask(mixed)
