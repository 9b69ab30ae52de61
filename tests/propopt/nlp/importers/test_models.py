"""One statement in each tool has to give one optimum. Each tool's own habits follow."""

from functools import partial
from types import SimpleNamespace

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from gekko import GEKKO
from pyomo import dae, gdp

from propopt import nlp
from surrogatekit import InputError

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
TOOLS = ["pyomo", "nl", "opti", "gekko"]
exact = partial(pytest.approx, rel=1e-6, abs=1e-7)


@pytest.fixture
def gekko():
    model = GEKKO(remote=False)
    yield model
    model.cleanup()


@pytest.fixture
def written(gekko, tmp_path):
    """States a model in a tool, through the few words that all the tools have."""

    def write(model, tool):
        if tool == "gekko":
            words = (lambda low, high, start: gekko.Var(start, low, high)), gekko.Equation
            gekko.Minimize(model(*words, gekko))
            return gekko
        if tool == "opti":
            opti = ca.Opti()

            def variable(low, high, start):
                x = opti.variable()
                opti.subject_to(opti.bounded(low, x, high))
                opti.set_initial(x, start)
                return x

            opti.minimize(model(variable, opti.subject_to, ca))
            return opti
        m = pyo.ConcreteModel()
        m.x, m.rows = pyo.VarList(), pyo.ConstraintList()

        def variable(low, high, start):
            x = m.x.add()
            x.bounds, x.value = (low, high), start
            return x

        m.cost = pyo.Objective(expr=model(variable, m.rows.add, pyo))
        if tool == "nl":
            m.write(str(tmp_path / "model.nl"), io_options={"symbolic_solver_labels": True})
        return m if tool == "pyomo" else tmp_path / "model.nl"

    return write


def hs071(variable, require, _):
    a, b, c, d = (variable(1, 5, start) for start in (1, 5, 5, 1))
    require(a * b * c * d >= 25)
    require(a**2 + b**2 + c**2 + d**2 == 40)
    return a * d * (a + b + c) + c


def reactors(variable, require, _, count=20):
    """Tanks in series for a first-order reaction. The least volume has them all equal."""
    left, volume = 1.0, 0
    for k in range(count):
        time, out = variable(0, 5, 0.1 + 0.01 * k), variable(0.01, 1, 0.5)
        require(out * (1 + 2 * time) == left)
        left, volume = out, volume + time
    require(left <= 0.05)
    return volume


def mixture(variable, require, functions, count=40):
    """The least Gibbs energy of an ideal mixture is Boltzmann's distribution."""
    shares = [variable(1e-6, 1, 1 / count) for _ in range(count)]
    require(sum(shares) == 1)
    return sum(x * (k / 20 + functions.log(x)) for k, x in enumerate(shares))


def ray(variable, require, functions, count=30):
    """Fermat's least time through layers. By Snell's law, sine over speed is one constant."""
    speeds = 1 + np.arange(count) / count
    steps = [variable(-5, 5, 0.1) for _ in speeds]
    require(sum(steps) >= float(np.tan(np.arcsin(0.4 * speeds)).sum()))
    return sum(functions.sqrt(1 + x**2) / float(v) for x, v in zip(steps, speeds, strict=True))


_SPEEDS = 1 + np.arange(30) / 30
OPTIMA = {
    hs071: 17.0140173,
    reactors: 20 * (20 ** (1 / 20) - 1) / 2,
    mixture: -np.log(np.exp(-np.arange(40) / 20).sum()),
    ray: (1 / (_SPEEDS * np.sqrt(1 - (0.4 * _SPEEDS) ** 2))).sum(),
}


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize("model", OPTIMA)
def test_every_tool_and_solver_gives_the_known_optimum(model, tool, written):
    # Each model and each tool meets every solver once; the other pairs meet one.
    solvers = "all" if list(OPTIMA).index(model) == TOOLS.index(tool) else "casadi-ipopt"
    check = nlp.crosscheck(nlp.load(written(model, tool)), solvers, starts=1)
    runs = {name: run for name, (run,) in check.results.items() if run.status != "unavailable"}
    assert len(runs) >= (5 if solvers == "all" else 1)
    assert {name: (run.status, run.objective) for name, run in runs.items()} == dict.fromkeys(
        runs, ("optimal", exact(OPTIMA[model]))
    )


@pytest.mark.parametrize("tool", TOOLS)
def test_bounds_and_starts_are_kept(tool, written):
    instance = nlp.load(written(hs071, tool))._instance()
    assert [*instance.lower, *instance.upper, *instance.start] == [1] * 4 + [5] * 4 + [1, 5, 5, 1]
    assert sorted(instance.equality) == [False, True]


def test_what_is_no_model_is_refused():
    with pytest.raises(InputError, match="SimpleNamespace is no model"):
        nlp.load(SimpleNamespace())


# Pyomo


@pytest.fixture
def plant():
    m = pyo.ConcreteModel()
    m.price = pyo.Param(["a", "b"], initialize={"a": 4, "b": 6}, mutable=True)
    m.cap = pyo.Param(initialize=2.5, mutable=True, units=pyo.units.kg)
    m.unit = pyo.Block()
    m.unit.made = pyo.Var(["a", "b"], within=pyo.NonNegativeReals, bounds=(None, m.cap))
    m.lines = pyo.Var(within=pyo.Integers)
    m.lines.fix(1)
    m.unused = pyo.Var(within=pyo.Binary)
    m.total = pyo.Expression(expr=sum(m.unit.made.values()) * pyo.units.kg)
    m.market = pyo.Constraint(expr=pyo.inequality(1, m.total, 9))
    m.off = pyo.Constraint(expr=m.total <= 0)
    m.off.deactivate()
    gain = sum(m.price[k] * x - m.lines * x**2 for k, x in m.unit.made.items())
    m.profit = pyo.Objective(expr=gain, sense=pyo.maximize)
    return m


def test_pyomo_names_sense_and_parameters_are_kept(plant):
    problem = nlp.load(plant)
    assert problem.variable_names == ("lines", "unit.made[a]", "unit.made[b]")
    assert problem.constraint_names[-2:] == ("market (lower)", "market (upper)")
    assert nlp.solve(problem).objective == exact(4 + 8.75)
    problem.update(parameters={"cap": 4, "price[a]": 2})
    assert nlp.solve(problem).objective == exact(1 + 9)
    assert plant.unit.made["a"].value is None


def test_pyomo_names_and_named_expressions_survive_a_file(plant, tmp_path):
    plant.square = pyo.Expression(expr=plant.unit.made["a"] ** 2 + plant.unit.made["b"])
    plant.limit = pyo.Constraint(expr=plant.square**2 + plant.square <= 3.5**2 + 3.5)
    plant.write(str(tmp_path / "plant.nl"), io_options={"symbolic_solver_labels": True})
    expected = nlp.solve(nlp.load(plant)).objective
    for beside in ("plant.col", "plant.row"):  # Without them, the comments have the names.
        problem = nlp.load(tmp_path / "plant.nl")
        assert set(problem.variable_names) == {"unit.made[a]", "unit.made[b]"}
        assert "limit" in problem.constraint_names
        assert nlp.solve(problem).objective == exact(expected)
        (tmp_path / beside).unlink()


def test_pyomo_functions_have_pyomos_values():
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(initialize=0.3)
    names = "log log10 exp sqrt floor ceil sin cos tan asin acos atan sinh cosh tanh asinh atanh"
    terms = [getattr(pyo, name)(x) for name in names.split()]
    terms += [
        pyo.acosh(x + 1),
        abs(-x),
        2**x / x,
        pyo.Expr_if(x >= 0.3, x, 2),
        pyo.Expr_if(x < 0.3, x, 2),
    ]
    m.f = pyo.Objective(expr=sum((k + 1) * term for k, term in enumerate(terms)))
    instance = nlp.load(m)._instance()
    assert instance.values(instance.start)[0] == pytest.approx(pyo.value(m.f), rel=1e-13)


def test_a_pyomo_model_in_time_is_refused_until_it_is_discretised():
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.x, m.u = pyo.Var(m.t), pyo.Var(m.t)
    m.rate = dae.DerivativeVar(m.x)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.rate[t] == m.u[t])
    m.x[0].fix(1)
    with pytest.raises(InputError, match='"rate" is dynamic'):
        nlp.load(m)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=50)
    m.cost = pyo.Objective(expr=sum(m.x[t] ** 2 + m.u[t] ** 2 for t in m.t if t) / 50)
    assert nlp.solve(nlp.load(m)).objective == pytest.approx(np.tanh(1), rel=0.02)


def _external(m):
    m.deck = pyo.ExternalFunction(lambda x: pytest.fail("loading ran the user's function"))
    return pyo.Constraint(expr=m.deck(m.total) <= 1)


@pytest.mark.parametrize(
    ("component", "message"),
    [
        (lambda m: pyo.Constraint(expr=m.unused >= 0), 'integer or binary: "unused"'),
        (lambda m: pyo.Objective(expr=m.total), '"profit", "extra" are all active'),
        (lambda m: pyo.SOSConstraint(var=m.unit.made, sos=1), 'SOSConstraint "extra"'),
        (lambda m: gdp.Disjunct(), 'Disjunct "extra"'),
        (_external, 'external function "deck"'),
    ],
)
def test_pyomo_refusals_are_by_name(component, message, plant):
    plant.extra = component(plant)
    with pytest.raises(InputError, match=message):
        nlp.load(plant)


def test_an_abstract_model_is_refused():
    with pytest.raises(InputError, match="create_instance"):
        nlp.load(pyo.AbstractModel())


# Opti


def test_opti_matrices_parameters_and_tables_give_optis_own_answer():
    opti = ca.Opti()
    x, y, p = opti.variable(2, 2), opti.variable(), opti.parameter(2, 2)
    table = ca.interpolant("map", "bspline", [[0, 1, 2, 3, 4]], [4, 1, 0.5, 1, 4])
    opti.minimize(ca.sumsqr(x - p) + table(y))
    opti.subject_to([opti.bounded(0, x, p[0, 1]), y >= 0.5, y <= 1.5, x[0] == y**2])
    opti.set_value(p, np.array([[1, 2], [3, -4]]))
    opti.set_initial(y, 1)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-10})
    problem = nlp.load(opti)
    for values in ([1, 3, 2, -4], [1, 3, 2.5, 1]):
        opti.set_value(p, np.reshape(values, (2, 2), order="F"))
        own, result = opti.solve(), nlp.solve(problem)
        assert result.objective == exact(own.value(opti.f))
        assert result.values[f"{x.name()}[1,0]"] == exact(own.value(x[1, 0]))
        problem.update(parameters={p.name(): [1, 3, 2.5, 1]})


def test_opti_limits_that_cross_are_infeasible():
    opti = ca.Opti()
    x = opti.variable()
    opti.subject_to([x >= 2, x <= 1])
    assert nlp.solve(nlp.load(opti)).status == "infeasible"


class Simulator(ca.Callback):
    def __init__(self):
        super().__init__()
        self.construct("deck", {"enable_fd": True})


def test_opti_refusals_are_by_name():
    state, simulator = ca.MX.sym("state"), Simulator()
    flight = ca.integrator("flight", "cvodes", {"x": state, "ode": -state})
    for cost, message in [
        (lambda opti, x: opti.set_domain(x, "integer") or x, 'binary: "opti'),
        (lambda opti, x: x * opti.parameter(), '_p_1" has no finite value'),
        (lambda opti, x: flight(x0=x)["xf"], '"flight"'),
        (lambda opti, x: simulator(x), '"deck"'),
        (lambda opti, x: ca.logsumexp(ca.vertcat(x, x**2)), '"LogSumExp" on MX'),
    ]:
        opti = ca.Opti()
        opti.minimize(cost(opti, opti.variable()))
        with pytest.raises(InputError, match=message):
            nlp.load(opti)


# GEKKO


def quantities(m):
    price, cost = m.Param(4, name="price"), m.Const(0.5)
    size, held = m.FV(1, lb=0, ub=3, name="size"), m.MV(2)
    size.STATUS = 1
    x, fixed = m.Var(1, name="Flow"), m.Var(7)
    m.fix(fixed, 1.5)
    m.fix(held, 2.5)
    gain = m.Intermediate(price * x - cost * x**2 - -fixed * m.sigmoid(size))
    m.Equation(x < size * held / 4 + m.erfc(size))
    m.Maximize(gain)
    m.Maximize(-(size**2))


def objects(m):
    x = m.Array(m.Var, 3, value=1, lb=-4, ub=4)
    m.Equation(m.sum([x[0], 2 * x[1], 1.5]) == m.max2(x[2], 0.2 * x[0]))
    m.axb([[1, 2, 3], [1, 0, -1]], [9, 1], x=list(x), etype="<")
    m.qobj([[1, 3], [-1, -9]], A=[[1, 2, 3], [1, 2, 3], [2, 2, 4]], x=list(x), sparse=True)
    m.Minimize(0.1 * m.abs2(x[1] - 3))


def names_with_a_meaning(m):
    slack, term, x = m.Var(1, name="slk1"), m.Var(name="objective"), m.Var(1)
    m.Equations([term == (x + 3) ** 2 + (-2) ** x / 100, x == slack - 1])
    m.Intermediate((x - 1) ** 2 / 10, name="obj2")
    m.Maximize(-x)


def regression(m):
    m.options.IMODE = 2
    x, measured = m.Param([0, 1, 2, 4]), m.Param([1.1, 1.9, 4.2, 15.5])
    a, b, y = m.FV(1), m.FV(0.5), m.Var()
    a.STATUS = b.STATUS = 1
    m.Equation(y == a * m.exp(b * x))
    m.Minimize((y - measured) ** 2)
    m.Minimize(0.1 * a**2 + (m.vsum(y) - 20) ** 2)


@pytest.mark.parametrize("model", [quantities, objects, names_with_a_meaning, regression])
def test_a_gekko_model_means_what_it_means_to_gekko(model, gekko):
    model(gekko)
    result = nlp.solve(nlp.load(gekko))
    gekko.options.RTOL = gekko.options.OTOL = 1e-10
    gekko.solve(disp=False)
    sense = -1 if model is quantities else 1
    # GEKKO only approaches the kinks of max2 and abs2.
    own = pytest.approx(gekko.options.OBJFCNVAL, rel=1e-5 if model is objects else 1e-6)
    assert (result.status, sense * result.objective) == ("optimal", own)
    assert nlp.solve(nlp.load(gekko)).objective == exact(result.objective)


def test_gekko_names_and_parameters_are_kept(gekko):
    x = gekko.Var(name="flow")
    gekko.Minimize(sum([(x - gekko.Param(3, name="demand")) ** 2] + [x] * 1500) - 1500 * x)
    problem = nlp.load(gekko)
    problem.update(parameters={"demand": 5})
    assert nlp.solve(problem).values == {"flow": exact(5)}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m, x: m.Var(integer=True, name="n"), 'binary: "int_n"'),
        (lambda m, x: m.Equation(x.dt() == 1), 'time derivative of "x"'),
        (lambda m, x: setattr(m.options, "IMODE", 6), r"dynamic \(IMODE=6"),
        (lambda m, x: m.cspline(x, m.Var(), [0, 1, 2, 3], [0, 1, 4, 9]), '"cspline"'),
        (lambda m, x: setattr(m.CV(name="level"), "STATUS", 1), '"level" has STATUS'),
        (lambda m, x: (m.CV(name="y"), setattr(m.options, "IMODE", 2)), '"y" is a CV'),
        (lambda m, x: m.Connection(x, m.Param(5)), "not between variables"),
        (lambda m, x: m.Equation(True), "no relation"),
        (lambda m, x: m.Equation("x = __import__(1)"), "cannot be read"),
        (lambda m, x: m.Var(name="X"), "used twice"),
    ],
)
def test_gekko_refusals_are_by_name(change, message, gekko):
    change(gekko, gekko.Var(name="x"))
    with pytest.raises(InputError, match=message):
        nlp.load(gekko)
