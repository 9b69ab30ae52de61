import math
import os
import subprocess
import sys
from dataclasses import replace

import casadi as ca
import gekko
import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize

from propopt import nlp
from propopt.nlp.backends import Answer, Model, Unavailable
from propopt.nlp.backends.gekko import APOPT, Gekko
from propopt.nlp.problem.numeric.graph import Graph, Part
from propopt.nlp.problem.numeric.kernel import Kernel
from surrogatekit import InputError

# Each rule is written once for `math` and CasADi, and keeps its argument inside the domain.
RULES = [
    lambda m, a, b: a + b,
    lambda m, a, b: a - b,
    lambda m, a, b: a - b + a * b - (b - a),
    lambda m, a, b: -a * b,
    lambda m, a, b: a / (2 + b**2),
    lambda m, a, b: 1 / (1 + a**2) - 2 * b,
    lambda m, a, b: (-3 * a) ** 3 * 1e-2,
    lambda m, a, b: (1 + a**2) ** -0.7,
    lambda m, a, b: (2 + m.sin(a)) ** m.cos(b),
    lambda m, a, b: m.exp(-(a**2)) + m.expm1(m.tanh(b)),
    lambda m, a, b: m.log(1 + a**2) - m.log1p(b**2) + m.log10(3 + a**2),
    lambda m, a, b: m.sqrt(1 + a**2) * m.tan(m.sin(b)),
    lambda m, a, b: m.asin(0.9 * m.sin(a)) + m.acos(0.9 * m.cos(b)) - m.atan(a),
    lambda m, a, b: m.sinh(m.sin(a)) - m.cosh(m.sin(b)),
    lambda m, a, b: m.asinh(a) + m.acosh(2 + b**2) + m.atanh(0.9 * m.sin(a)),
    lambda m, a, b: m.erf(a) + m.hypot(a, b + 7) + m.atan2(1 + a**2, b),
    lambda m, a, b: m.fabs(a - 9) + getattr(m, "fmax", max)(a, b - 1e-5),
    lambda m, a, b: getattr(m, "fmin", min)(a, b + 1.5e-7),
]


def random_expressions(seed, module, leaves):
    """Expressions that build on one another, so that subexpressions are shared."""
    random, pool = np.random.default_rng(seed), list(leaves)
    for rule in random.permutation(len(RULES)):
        first, second = random.choice(len(pool), 2, replace=False)
        pool.append(RULES[rule](module, pool[first], pool[second]))
    return pool[len(leaves) :]


@pytest.mark.parametrize("seed", range(12))
def test_gekko_evaluates_the_original(seed):
    point = np.random.default_rng(seed).uniform(-2, 2, 4).tolist()
    problem = nlp.Problem()
    leaves = [problem.variable(f"x{i}", start=point[i], scale=0.3) for i in range(2)]
    for leaf, value in zip(leaves, point, strict=False):
        problem.subject_to(leaf == value)
    leaves += [problem.variable("fixed", point[2], point[2]), problem.parameter("p", point[3])]
    for i, expression in enumerate(random_expressions(seed, ca, leaves)):
        problem.subject_to(problem.variable(f"y{i}", start=1) == expression, scale=1)
    values = nlp.solve(problem, "gekko-apopt", verify=False).values
    found = [values[f"y{i}"] for i in range(len(RULES))]
    assert found == pytest.approx(random_expressions(seed, math, point), rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("method", ["scipy-slsqp", "scipy-trust-constr"])
@pytest.mark.parametrize("seed", range(6))
def test_scipy_is_given_the_original_and_its_derivatives(seed, method, monkeypatch):
    point = np.random.default_rng(seed).uniform(-2, 2, 3)
    problem = nlp.Problem()
    leaves = [problem.variable(f"x{i}", start=x, scale=2.0) for i, x in enumerate(point)]
    *rows, objective = random_expressions(seed, ca, leaves)
    problem.minimize(objective, scale=5.0)
    for row in rows:
        problem.subject_to(row <= 0, scale=3.0)
    given = {}
    monkeypatch.setattr("scipy.optimize.minimize", lambda fun, **rest: given.update(rest, fun=fun))
    nlp.solve(problem, method, isolate=False, verify=False)

    def original(z):
        *g, f = random_expressions(seed, math, (2 * z).tolist())
        return np.append(f / 5, np.array(g) / 3)

    (limits,), z = given["constraints"], point / 2
    if method == "scipy-slsqp":
        g, jacobian = -limits["fun"](z), -limits["jac"](z)
    else:
        g, jacobian = limits.fun(z), limits.jac(z)
        weights = np.linspace(-1, 1, len(rows))
        slope = lambda z: given["jac"](z) + limits.jac(z).T @ weights  # noqa: E731
        hessian = given["hess"](z) + limits.hess(z, weights)
        assert hessian == pytest.approx(approx_fprime(z, slope), rel=1e-3, abs=1e-3)
    assert np.append(given["fun"](z), g) == pytest.approx(original(z), rel=1e-12, abs=1e-12)
    slopes = np.vstack([given["jac"](z), jacobian])
    assert slopes == pytest.approx(approx_fprime(z, original), rel=1e-4, abs=1e-4)


def test_names_that_mean_something_to_gekko_are_harmless():
    problem = nlp.Problem()
    names = ["int_x", "obj1", "slk_a", "tank", "cost", "T", "t", "a b\n=1"]
    problem.minimize(sum((problem.variable(n) + i + 0.5) ** 2 for i, n in enumerate(names)))
    values = nlp.solve(problem, "gekko-apopt").values
    assert values == pytest.approx({n: -i - 0.5 for i, n in enumerate(names)}, abs=1e-6)


def test_a_negative_base_keeps_its_sign_in_gekko():
    problem = nlp.Problem()
    x, y, power = problem.variable("x", -9, -1), problem.variable("y"), problem.parameter("p", 2)
    problem.minimize((x + 2) ** 2)
    problem.subject_to(y == (-3.0) ** power + x**power)
    assert nlp.solve(problem, "gekko-apopt").values["y"] == pytest.approx(13)


def test_a_quadratic_too_long_for_one_gekko_line():
    random, problem = np.random.default_rng(0), nlp.Problem()
    root, linear = random.normal(size=(60, 40)), random.normal(size=40)
    matrix = root.T @ root
    x = ca.vertcat(*(problem.variable(f"x{i}") for i in range(40)))
    problem.minimize(x.T @ matrix @ x / 2 - ca.dot(linear, x))
    result = nlp.solve(problem, "gekko-apopt")
    assert result.status == "optimal"
    assert list(result.values.values()) == pytest.approx(np.linalg.solve(matrix, linear), abs=1e-6)


@pytest.mark.parametrize(
    ("function", "word"), [(lambda x: ca.if_else(x > 1, x, 0), "if_else"), (ca.floor, "floor")]
)
def test_an_operation_that_gekko_lacks_is_named(function, word):
    problem = nlp.Problem()
    x = problem.variable("x", 2, 3)
    problem.minimize(x + function(x))
    with pytest.raises(InputError, match=f"GEKKO cannot express.*{word}"):
        nlp.solve(problem, "gekko-apopt")
    assert nlp.crosscheck(problem, ["gekko-apopt"], starts=1).best.status == "unavailable"


def test_a_switch_on_a_parameter_is_no_obstacle_to_gekko():
    block = nlp.Problem()
    x = block.variable("x")
    block.minimize(ca.if_else(block.parameter("p", 0) > 0, (x - 1) ** 2, (x + 2) ** 2))
    problem = nlp.Problem()
    problem.include(block, ["a", "b"]).update(parameters=[[1], [-1]])
    assert nlp.solve(problem, "gekko-apopt").values == pytest.approx({"a: x": 1, "b: x": -2})


def test_gekko_never_goes_remote(circle, monkeypatch):
    made, original = [], gekko.GEKKO
    monkeypatch.setattr(
        gekko, "GEKKO", lambda **given: made.append(given) or original(remote=False)
    )
    nlp.solve(circle, "gekko-apopt", isolate=False)
    assert made == [{"remote": False}]


@pytest.mark.skipif(sys.platform != "linux", reason="WSL is Linux")
def test_gekko_runs_its_linux_executable_on_the_kernel_of_wsl(circle, monkeypatch):
    system, node, _, version, machine = os.uname()
    kernel = (system, node, "5.15.153.1-microsoft-standard-WSL2", version, machine)
    monkeypatch.setattr(os, "uname", lambda: os.uname_result(kernel))
    assert nlp.solve(circle, "gekko-apopt", isolate=False).status == "optimal"


def test_apopt_in_the_place_of_ipopt_is_unavailable(circle, monkeypatch):
    original = gekko.GEKKO.solve

    def substitute(m, **options):
        m.options.SOLVER, m.solver_options = 1, []
        print("Solver : IPOPT (v3.12)")
        original(m, **options)

    monkeypatch.setattr(gekko.GEKKO, "solve", substitute)
    result = nlp.solve(circle, "gekko-ipopt", isolate=False)
    assert result.status == "unavailable"
    assert math.isnan(result.objective)


def test_an_executable_that_cannot_start_is_unavailable(circle, monkeypatch):
    def refuse(*_, **__):
        raise OSError("Exec format error")

    monkeypatch.setattr(subprocess, "Popen", refuse)
    assert nlp.solve(circle, "gekko-apopt", isolate=False).status == "unavailable"


def test_native_options_pass_through(solver, hs, build):
    options = {"maxiter": 2} if solver.startswith("scipy") else {"max_iter": 2}
    result = nlp.solve(build(**hs["HS006"]), solver, options=options, verify=False)
    assert 1 <= result.iterations <= 3
    assert result.status == "failed"
    assert not math.isnan(result.values["x1"])  # The last iterate is kept.


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("casadi-ipopt", {"max_itre": 2}),
        ("scipy-slsqp", {"max_itre": 2}),
        ("scipy-trust-constr", {"max_itre": 2}),
        ("gekko-apopt", {"MAX_ITRE": 2}),
        ("gekko-apopt", {"SOLVER": 3}),
        ("gekko-apopt", {"remote": True}),
        ("gekko-ipopt", {"tol": "1\nmax_iter 0"}),
    ],
)
def test_bad_options_are_refused(solver, options, circle):
    with pytest.raises(InputError, match=f"(?i){next(iter(options))}"):
        nlp.solve(circle, solver, options=options)


@pytest.mark.parametrize("solver", ["scipy-slsqp", "scipy-trust-constr", "casadi-ipopt"])
def test_the_solvers_own_multipliers_are_converted(solver, hs, build):
    problem = build(**hs["HS071"])
    own, ours = (nlp.solve(problem, solver, isolate=False, verify=v) for v in (False, True))
    assert own.multipliers == pytest.approx(ours.multipliers, rel=1e-4)
    assert own.bound_multipliers == pytest.approx(ours.bound_multipliers, abs=1e-4)
    assert ours.multipliers["constraint 2"] == pytest.approx(0.55229366, rel=1e-5)


def test_a_stray_ipopt_option_file_is_ignored(circle, tmp_path, monkeypatch):
    (tmp_path / "ipopt.opt").write_text("max_iter 0\n")
    monkeypatch.chdir(tmp_path)
    assert nlp.solve(circle).status == "optimal"


def test_ipopt_stays_inside_the_bounds(build):
    result = nlp.solve(build("x1 + x1**1.5", [1], lower=0), isolate=False, verify=False)
    assert result.claim == "Solve_Succeeded"
    assert 0 < result.values["x1"] < 1e-8  # A point beyond the bound would be clipped to zero.


def test_the_dense_solver_refuses_a_large_problem(dispatch):
    result = nlp.solve(dispatch(np.ones(600))[0], "scipy-slsqp")
    assert result.status == "unavailable"
    assert "dense" in result.message


def test_slsqp_is_spared_a_start_whose_linearisation_breaks_the_bounds(build):
    problem = build("x1 + x2", [0.1, 0.1], eq=["x1**3*x2**3 - 64"], lower=0.1, upper=9)
    result = nlp.solve(problem, "scipy-slsqp", isolate=False, verify=False)
    assert (result.status, result.objective) == ("feasible", pytest.approx(4))


def test_apopt_is_asked_for_less_on_a_large_problem(dispatch, monkeypatch):
    asked = []
    monkeypatch.setattr(gekko.GEKKO, "solve", lambda m, **_: asked.append(m.options.RTOL))
    for periods in (3, 300):
        nlp.solve(dispatch(np.ones(periods))[0], "gekko-apopt", isolate=False, verify=False)
    assert asked == [1e-8, 1e-6]


def by_differences(model, options, time_limit):
    limits = {"type": "ineq", "fun": lambda z: -model.constraints(z)}
    bounds = list(zip(model.lower, model.upper, strict=True))
    found = minimize(model.objective, model.start, bounds=bounds, constraints=limits, tol=1e-14)
    return Answer(found.x, found.message, iterations=found.nit)


def test_a_users_backend_is_judged_like_ours(circle, register):
    register("mine", by_differences, version="2.0")
    result = nlp.solve(circle, "mine", isolate=False)
    assert (result.status, result.version) == ("optimal", "2.0")
    assert result.objective == pytest.approx((5**0.5 - 1) ** 2)


def test_a_built_in_name_cannot_be_taken(register):
    with pytest.raises(InputError, match="built in"):
        register("casadi-ipopt", by_differences)


def test_an_installed_plugin_is_found(circle, tmp_path, monkeypatch):
    (tmp_path / "lazy_solver.py").write_text(
        "from propopt.nlp.backends import Answer\n"
        "def solve(model, options, time_limit):\n    return Answer(model.start, 'done')\n"
    )
    info = tmp_path / "lazy_solver-1.2.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: lazy-solver\nVersion: 1.2\n")
    (info / "entry_points.txt").write_text(
        "[propopt.solvers]\nlazy = lazy_solver:solve\nbroken = lazy_solver:missing\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    result = nlp.solve(circle, "lazy")
    assert (result.status, result.version) == ("feasible", "1.2")
    found = {info.name: info for info in nlp.solvers()}
    assert found["casadi-ipopt"].available
    assert "IPOPT 3." in found["casadi-ipopt"].version
    assert (found["lazy"].available, found["broken"].available) == (False, False)
    assert "does not load" in found["broken"].reason


def test_a_backend_can_declare_itself_unavailable(circle, register):
    def unlicensed(model, options, time_limit):
        raise Unavailable("No licence.")

    register("unlicensed", unlicensed)
    result = nlp.solve(circle, "unlicensed", isolate=False)
    assert (result.status, result.message) == ("unavailable", "No licence.")


def test_gekko_adds_the_parts_that_share_a_row():
    problem = nlp.Problem()
    x, y = problem.variable("x"), problem.variable("y")
    problem.minimize(x**2 + (y - 1) ** 2)
    problem.subject_to(x == 1)
    instance, s = problem._instance(), ca.SX.sym("s")
    at_y, nothing, row = np.array([[1]]), np.zeros((1, 0), dtype=int), np.array([[0]])
    shares = [Kernel.of(s, ca.SX(0, 1), 7 * s, share) for share in (s, ca.SX(-2))]
    parts = [Part(share, at_y, nothing, row, in_objective=False) for share in shares]
    instance = replace(instance, graph=Graph([*instance.graph.parts, *parts], 2, 0, 1))
    model = Model(instance, np.zeros(2), np.ones(2), np.ones(1), 1.0)
    assert Gekko(APOPT).prepare(model, {}, 60)().point == pytest.approx([1, 2])  # x + y = 3
