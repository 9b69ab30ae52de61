"""The default solvers on 40 problems of CUTEst and GLOBALLib, with our verdicts checked apart.

The check shares no code with propopt. It evaluates the formulas in plain Python, in their own
units, and where the objective is not the known optimum it searches the neighbourhood with IPOPT.
"""

import json
import math
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from propopt import nlp

Entry = dict[str, Any]
PROBLEMS = Path(__file__).parents[2] / "tests/propopt/nlp/collections/cutest_globallib.json"
SOLVERS = ("gekko-apopt", "gekko-ipopt", "scipy-slsqp", "scipy-trust-constr", "casadi-ipopt")
_FUNCTIONS = ("sin", "cos", "tan", "atan", "exp", "log", "log10", "sqrt", "pi")
_SECONDS, _LEAST_VERIFIED = 6.0, 37
_BROKEN = 1e-5  # In the formula's own units, or of its first-order terms if those are larger.


def verdicts() -> dict[str, Any]:
    entries = json.loads(PROBLEMS.read_text())
    problems = [problem_of(entry) for entry in entries]
    details, counts, false, seconds = [], [], [], 0.0
    for solver in SOLVERS:
        missed = []
        for entry, problem in zip(entries, problems, strict=True):
            result = nlp.solve(problem, solver, time_limit=_SECONDS)
            seconds += result.seconds
            missed += [entry["name"]] * (result.status != "optimal")
            if fault := objection(entry, result.status, list(result.values.values())):
                false.append(f"FALSE: {solver} on {entry['name']} is {result.status}, but {fault}")
        counts.append(len(entries) - len(missed))
        details.append(f"{solver}: {counts[-1]} verified; missed {', '.join(missed) or 'none'}")
    return {
        "work": f"Five solvers on {len(entries)} problems of CUTEst and GLOBALLib",
        "seconds": seconds,
        "beside": {},
        "details": details + (false or ["the independent check objects to no verdict"]),
        "target": f"no false verdict, and at least {_LEAST_VERIFIED} verified by each solver",
        "met": not false and min(counts) >= _LEAST_VERIFIED,
    }


def problem_of(entry: Entry) -> nlp.Problem:
    problem = nlp.Problem()
    columns = zip(entry["lower"], entry["upper"], entry["x0"], strict=True)
    x = [problem.variable(f"x{i}", *column) for i, column in enumerate(columns, 1)]
    objective, equalities, inequalities = _evaluate(entry, x, ca)
    problem.minimize(objective)
    for row in equalities:
        problem.subject_to(row == 0)
    for row in inequalities:
        problem.subject_to(row >= 0)
    return problem


def objection(entry: Entry, status: str, x: list[float]) -> str:
    """Why this status is false at x; empty if it is not."""
    if status == "infeasible":
        return "the problem has a known optimum"
    if status not in ("optimal", "feasible"):
        return ""
    symbols = ca.SX.sym("x", len(x))
    objective, equalities, inequalities = _evaluate(entry, symbols.elements(), ca)
    rows = ca.vertcat(ca.SX(0, 1), *equalities, *inequalities)
    slopes = ca.Function("slopes", [symbols], [ca.jacobian(rows, symbols)])(x).full()
    terms = np.clip(np.nan_to_num(np.abs(slopes * x)).max(axis=1), 1.0, 1e3)
    f, excess = _measure(entry, x)
    lower, upper = (
        np.array([none if bound is None else bound for bound in entry[side]])
        for side, none in (("lower", -math.inf), ("upper", math.inf))
    )
    if np.any(excess > _BROKEN * terms) or np.any((x < lower) | (x > upper)):
        return f"a limit is broken by {excess.max(initial=0.0):.3g}"
    tolerance = entry.get("f_tol", 1e-5) * max(abs(f), 1e-2)
    if status == "feasible" or abs(f - entry["f_star"]) <= tolerance:
        return ""
    options = {"print_level": 0, "sb": "yes", "tol": 1e-11, "bound_relax_factor": 0.0}
    options |= {"mu_init": 1e-6, "max_iter": 300}
    search = ca.nlpsol(
        "search",
        "ipopt",
        {"x": symbols, "f": objective, "g": rows},
        {"ipopt": options, "print_time": False, "show_eval_warnings": False},
    )
    reach, random = 1e-2 * np.maximum(np.abs(x), 0.1), np.random.default_rng(0)
    box = {"lbx": np.maximum(lower, x - reach), "ubx": np.minimum(upper, x + reach)}
    limits = {"lbg": 0, "ubg": [0] * len(equalities) + [math.inf] * len(inequalities)}
    for start in (x, *(x + reach * random.uniform(-0.5, 0.5, (2, len(x))))):
        better, broken = _measure(entry, search(x0=start, **box, **limits)["x"].elements())
        if better < f - tolerance and np.all(broken <= np.maximum(excess, 1e-10 * terms)):
            return f"{better:.9g} is within 1 % of the point, which gives {f:.9g}"
    return ""


def _measure(entry: Entry, x: list[float]) -> tuple[float, np.ndarray]:
    """The objective, and by how much each row is broken."""
    with np.errstate(all="ignore"):
        f, equalities, inequalities = _evaluate(entry, list(np.array(x)), np)
    return f, np.append(np.abs(equalities), np.maximum(np.negative(inequalities), 0.0))


def _evaluate(entry: Entry, x: list[Any], module: Any) -> tuple[Any, list[Any], list[Any]]:
    names = {name: getattr(module, name) for name in _FUNCTIONS}
    names |= {f"x{i}": value for i, value in enumerate(x, 1)}
    equalities, inequalities = ([eval(row, names) for row in entry[k]] for k in ("eq", "ineq"))
    return eval(entry["objective"], names), equalities, inequalities
