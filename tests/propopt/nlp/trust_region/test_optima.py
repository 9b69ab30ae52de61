"""Optima through simulators, against those of the same problems written out as algebra."""

import math
import pickle

import casadi as ca
import numpy as np
import pytest

import surrogatekit as sk
from benchmarks.solvers.simulated_problems import PROBLEMS
from benchmarks.solvers.simulators import exact, four_digits, miss, with_simulators
from propopt import nlp

SOLVERS = "casadi-ipopt", "gekko-apopt", "gekko-ipopt", "scipy-slsqp", "scipy-trust-constr"


def solved(problem, solver="casadi-ipopt", **more):
    return nlp.solve(problem, solver, isolate=False, **more)


def boxed(function, **ranges):
    """Minimise the function's "f"."""
    problem = nlp.Problem()
    x = {name: problem.variable(name, *given) for name, given in ranges.items()}
    problem.minimize(problem.simulator("box", function, x, ["f"])["f"])
    return problem


@pytest.mark.parametrize("spoil", [exact, four_digits])
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_true_optimum_is_found(name, spoil):
    result = solved(with_simulators(PROBLEMS[name], spoil))
    assert result.status == "optimal", result.message
    assert miss(PROBLEMS[name], result.values) < (5e-5 if spoil is exact else 1e-3)
    noisy = any(any(outputs.values()) for outputs in result.noise.values())
    assert noisy == (spoil is four_digits) == ("within their noise" in result.message)


@pytest.mark.parametrize("solver", SOLVERS[1:])
def test_every_solver_makes_the_steps(solver):
    result = solved(with_simulators(PROBLEMS["sellar"]), solver)
    assert (result.status, result.solver) == ("optimal", solver)
    assert result.objective == pytest.approx(3.18339, rel=1e-4)  # As published.


@pytest.mark.parametrize("seed", range(3))
def test_random_noise_is_measured_and_stated(seed):
    random = np.random.default_rng(seed)
    state = PROBLEMS["cantilever"]
    result = solved(with_simulators(state, lambda y: y * (1 + 1e-3 * random.standard_normal())))
    assert result.status == "optimal" and miss(state, result.values) < 2e-3
    ((noise,),) = (outputs.values() for outputs in result.noise.values())
    assert 3e-4 < noise < 3e-3


def test_rounding_in_another_unit_is_found():
    state = PROBLEMS["black_box"]
    result = solved(with_simulators(state, lambda y: four_digits(y * 2.20462) / 2.20462))
    assert result.status == "optimal" and miss(state, result.values) < 1e-3
    assert "within their noise" in result.message


@pytest.mark.parametrize("seed", range(6))
def test_units_and_shifts_change_nothing(seed):
    random = np.random.default_rng(seed)
    units, shifts = 10.0 ** random.uniform(-5, 5, 3), random.uniform(-20, 20, 3)
    size, mix = 10.0 ** random.uniform(-6, 6), random.normal(size=(3, 3)) + 2 * np.eye(3)
    best = random.uniform(-0.5, 0.5, 3)

    def bowl(a, b, c):
        offsets = mix @ (np.array([a, b, c]) / units - shifts - best)
        return {"f": size * np.cosh(offsets).sum()}

    ends = (shifts[:, None] + [-1, 1, 0.9]) * units[:, None]
    result = solved(boxed(bowl, **dict(zip("abc", ends, strict=True))))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(3 * size, rel=1e-4)


@pytest.mark.parametrize(
    ("function", "least"),
    [
        (lambda x, y: {"f": 2 + x * y}, 1.0),
        (lambda x, y: {"f": 3 - x**2 - y**2}, 1.0),
        (lambda x, y: {"f": 1e6 + (x - 0.3) ** 2 + (y + 0.2) ** 2}, 1e6),
        (lambda x, y: {"f": (x - 0.3) ** 2 + 50 * (y - x) ** 2}, 0.0),
        (lambda x, y: {"f": 1 + 1e4 * (x - y) ** 2 + (x + y - 1) ** 2}, 1.0),
    ],
    ids=["saddle", "maximum", "offset", "zero", "stiff"],
)
def test_a_stationary_start_or_an_odd_scale_is_no_optimum(function, least):
    result = solved(boxed(function, x=(-1, 1, 0), y=(-1, 1, 0)))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(least, abs=1e-4)


def test_a_stiff_input_does_not_hide_a_slack_one():
    def stiff(x, y):
        return {"f": 5 + ((x - 300) / 100) ** 2 + math.cosh(30 * y + 0.6)}

    result = solved(boxed(stiff, x=(), y=()))
    assert (result.status, result.objective) == ("optimal", pytest.approx(6, rel=1e-3))


def test_inputs_that_act_through_their_logarithms():
    def decades(x, y):
        return {"f": 1 + math.log10(x / 3e-3) ** 2 + math.log10(y / 2e5) ** 2}

    result = solved(boxed(decades, x=(1e-6, 100, 1), y=(1e3, 1e9, 1e8)))
    assert (result.status, result.objective) == ("optimal", pytest.approx(1, rel=1e-3))


def test_a_plateau_is_left_if_it_can_be_and_otherwise_no_optimum():
    def well(x):
        return {"f": four_digits(2 - math.exp(-(x**2) / 2))}

    assert solved(boxed(well, x=(-10, 10, 4.5))).objective == pytest.approx(1, rel=1e-3)
    far = solved(boxed(well, x=(5, 30, 25)))
    assert far.status == "feasible" and "flat" in far.message


def test_steepness_is_not_taken_for_noise():
    def steep(x, y):
        return {"f": 1 + (0.02 * math.exp(x / (50 + y)) - 9000) ** 2 + (y - 300) ** 2}

    result = solved(boxed(steep, x=(None, None, 4000), y=(0, None, 250)), max_calls=80)
    assert result.objective == pytest.approx(steep(**result.values)["f"])


def test_a_kink_is_not_taken_for_noise():
    kinked = boxed(lambda x, y: {"f": 1 + abs(x - 0.3) + (y - x) ** 2}, x=(-1, 1), y=(-1, 1, -1))
    result = solved(kinked)
    assert result.status == "feasible" and "kink" in result.message


def test_no_run_leaves_the_range_of_its_input():
    def edgy(share, product, fixed):
        return {"f": (share - 2) ** 2 + (product + 1) ** 2 * fixed}

    problem = nlp.Problem()
    x, y = problem.variable("x", 0.1, 0.7, 0.7), problem.variable("y", 0, 3, 0)
    inputs = {"share": x, "product": x * y**2, "fixed": problem.variable("fixed", 2, 2)}
    problem.minimize(problem.simulator("edgy", edgy, inputs, ["f"])["f"])
    result = solved(problem)
    runs = result.runs["edgy"]
    assert result.status == "optimal" and result.values["x"] == pytest.approx(0.7)
    assert runs["share"].min() >= 0.1 and runs["share"].max() <= 0.7
    assert runs["product"].min() >= 0 and (runs["fixed"] == 2).all()
    assert result.bound_multipliers["x"] == pytest.approx(2.6, rel=0.02)


def machines(count, function):
    machine = nlp.Problem()
    load = machine.variable("load", 0, 10, 2)
    fuel = machine.simulator("machine", function, {"load": load}, ["fuel"])["fuel"]
    machine.minimize(machine.parameter("price", 1.0) * fuel)
    plant = nlp.Problem()
    copies = plant.include(machine, map(str, range(count)))
    copies.update(parameters=np.linspace(1, 2, count)[:, None])
    plant.subject_to(ca.sum1(copies["load"]) == 4 * count, "demand")
    return plant, copies


def test_copies_of_a_block_share_their_runs():
    plant, copies = machines(40, lambda load: {"fuel": math.exp(load / 3)})
    result = solved(plant)
    # Equal marginal costs.
    prices = np.log(np.linspace(1, 2, 40))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(40 * math.exp(4 / 3 + prices.mean()), rel=1e-5)
    assert copies.values(result).sum() == pytest.approx(160)
    assert result.calls == result.runs["machine"].sizes["row"] < 5 * 40
    assert result.outputs["7: machine"]["fuel"] == math.exp(result.values["7: load"] / 3)


def test_the_runs_can_be_fitted_and_saved(tmp_path):
    problem = boxed(lambda x, y: {"f [kW]": 1 + (x - 0.3) ** 2 + y**2}, x=(-1, 1), y=(-1, 1, 0.5))
    result = pickle.loads(pickle.dumps(solved(pickle.loads(pickle.dumps(problem)))))
    sk.save(result.runs["box"], tmp_path / "runs.nc")
    runs = sk.load(tmp_path / "runs.nc")
    assert runs["f"].attrs["units"] == "kW" and runs.sizes["row"] == result.calls
    assert runs["f"].values == pytest.approx((1 + (runs["x"] - 0.3) ** 2 + runs["y"] ** 2).values)
    assert sk.fit(runs, ["x", "y"], ["f"]).outputs == ("f",)


def test_an_impossible_demand_is_infeasible_and_diagnosed():
    problem = nlp.Problem()
    flow = problem.variable("flow", 0, 4, 1, unit="kg/s")
    made = problem.simulator(
        "mill", lambda flow: {"power": 10 * flow**0.5}, {"flow": flow}, "power"
    )
    problem.subject_to(made["power"] >= 23, "demand", unit="kW")
    problem.minimize(flow)
    result = solved(problem)
    assert result.status == "infeasible"
    assert "3 starts" in result.message and '"demand" is off by 3 kW' in result.message
    diagnosis = nlp.diagnose(problem)
    assert diagnosis.feasible is False
    assert [limit.name for limit in diagnosis.conflicts[0]] == ["demand", "flow"]
    problem.update(upper={"flow": 9})
    assert nlp.diagnose(problem).feasible


def test_another_start_finds_what_the_first_calls_infeasible():
    def hills(x):
        return {"height": math.exp(-((x + 0.8) ** 2) * 30) + 3 * math.exp(-((x - 0.5) ** 2) * 6)}

    problem = nlp.Problem()
    x = problem.variable("x", -1, 1, -0.8)
    problem.subject_to(problem.simulator("hills", hills, {"x": x}, ["height"])["height"] >= 2)
    problem.minimize(x)
    result = solved(problem)
    assert result.status == "optimal"
    assert result.values["x"] == pytest.approx(0.5 - math.sqrt(math.log(1.5) / 6), abs=1e-4)


@pytest.mark.parametrize("cap", [1, 12, 25])
def test_a_cap_on_calls_holds(cap):
    result = solved(with_simulators(PROBLEMS["cantilever"]), max_calls=cap)
    assert result.calls <= cap and "max_calls" in result.message
    assert result.status == "feasible"


def test_progress_has_a_line_for_each_round():
    lines = []
    result = solved(with_simulators(PROBLEMS["sellar"]), progress=lines.append)
    assert len(lines) > 2 and f"objective {result.objective:.7g}" in lines[-1]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"function": 3}, "Give a function"),
        ({"inputs": {"z": 1.0}}, "Make the names match"),
        ({"inputs": {"x": "high"}}, 'Input "x" is a str'),
        ({"inputs": {"x": math.nan}}, "NaN"),
        ({"outputs": []}, "Give a list of names"),
        ({"outputs": ["x"]}, '"x" is taken'),
        ({"time_limit": -1}, "positive number"),
    ],
)
def test_a_bad_declaration_is_refused_by_name(arguments, said):
    problem = nlp.Problem()
    good = {"function": lambda x: {"y": x}, "inputs": {"x": problem.variable("x")}, "outputs": "y"}
    with pytest.raises(sk.InputError, match=f'Simulator "cell": .*{said}'):
        problem.simulator("cell", **good | arguments)


def test_a_misspelt_output_is_named_at_the_first_run():
    with pytest.raises(sk.InputError, match=r'no output "f".*"F"'):
        solved(boxed(lambda x: {"F": x}, x=(0, 1)))


def test_a_simulator_cannot_be_exported(tmp_path):
    with pytest.raises(sk.InputError, match="has no equations"):
        nlp.export_gekko(boxed(lambda x: {"f": x}, x=(0, 1)), tmp_path / "model.py")
