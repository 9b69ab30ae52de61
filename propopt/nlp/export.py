"""The problem as a GEKKO script that runs without this project."""

from __future__ import annotations

import itertools
import os

import numpy as np

from propopt.nlp.backends.algebra import FUNCTIONS, translate
from propopt.nlp.backends.gekko import APOPT, IPOPT, SOLVER_OPTIONS, bound, model_options
from propopt.nlp.backends.model import Model
from propopt.nlp.backends.scaling import evened, scaled_model
from propopt.nlp.problem.arguments import checked
from propopt.nlp.problem.numeric.graph import TURNS
from propopt.nlp.problem.problem import Problem
from surrogatekit.common import InputError, atomic_path

_SCRIPT = '''\
"""A nonlinear programme exported by propopt. It needs only GEKKO, and solves on this machine.

    python THIS_FILE [apopt | ipopt]

It prints JSON with the solver's own claim, which nothing here verifies. Variables, constraints
and objective are scaled to order one; the printed numbers are in the problem's own units.
"""

import contextlib
import io
import json
import sys

from gekko import GEKKO

SOLVERS = {solvers!r}
solver = sys.argv[1] if len(sys.argv) > 1 else "apopt"
if solver not in SOLVERS:
    sys.exit("Give apopt or ipopt, or nothing for apopt.")

m = GEKKO(remote=False)
{functions}

{model}

if hasattr(m.options, "WSL_EXE"):
    m.options.WSL_EXE = 0  # Docker Desktop has WSL's kernel, but cannot run Windows programs.
options, m.solver_options = SOLVERS[solver]
for option, value in options.items():
    setattr(m.options, option, value)
log = io.StringIO()
try:
    with contextlib.redirect_stdout(log):
        m.solve(disp=True, debug=0)
except FileNotFoundError:
    sys.exit(log.getvalue())
finally:
    m.cleanup()
if solver == "ipopt" and "This is Ipopt version" not in log.getvalue():
    sys.exit("This GEKKO has no local IPOPT. Use apopt.")

values = {{name: scale * v.value[0] for name, (v, scale) in variables.items()}}
answer = {{
    "claim": "success" if m.options.APPSTATUS == 1 else f"failure (APPINFO {{m.options.APPINFO}})",
    "objective": {objective},
    "values": {{**values, **fixed}},
}}
print(json.dumps(answer, indent=1))
sys.exit(0 if m.options.APPSTATUS == 1 else 1)
'''


def export_gekko(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write the problem, with its present data, as a stand-alone GEKKO script."""
    with TURNS.lock:
        instance = checked(problem)._instance()
        if not instance.free.any():
            raise InputError("Every variable is fixed, so there is nothing to export. Free one.")
        model = scaled_model(
            instance, instance.start, evened(instance, instance.start, instance.typical)
        )
        model._drop_repeated_equalities()
        try:
            lines = _statements(problem, model)
        except FloatingPointError as error:
            raise InputError(f"Cannot export: {error}. Check its expressions.") from None
    sense = problem._direction or 1
    script = _SCRIPT.format(
        solvers={
            name: (
                model_options(number, model) | {"SOLVER": number},
                [f"{key} {value}" for key, value in SOLVER_OPTIONS[number].items()],
            )
            for name, number in (("apopt", APOPT), ("ipopt", IPOPT))
        },
        functions="\n".join(f"{name} = m.{name}" for name in FUNCTIONS),
        model="\n".join(lines),
        objective=f"{sense * float(model._f_scale)!r} * m.options.OBJFCNVAL",
    )
    with atomic_path(path) as temporary:
        temporary.write_text(script, encoding="ascii")


def _statements(problem: Problem, model: Model) -> list[str]:
    """Users' names appear only as escaped literals, so none can become code."""
    instance, variables = model._instance, problem.variable_names
    names = [f"v{i}" for i in range(1, model.start.size + 1)]
    lines = ["variables = {}  # name: (variable, scale)"]
    columns = np.array([model.start, model.lower, model.upper, model._x_scale[model._free]])
    for name, place, (start, lower, upper, scale) in zip(
        names, model._free, columns.T.tolist(), strict=True
    ):
        lines.append(f"{name} = m.Var(value={start!r}, lb={bound(lower)!r}, ub={bound(upper)!r})")
        lines.append(f"variables[{variables[place]!a}] = {name}, {scale!r}")
    fixed = {variables[i]: float(instance.lower[i]) for i in np.flatnonzero(~instance.free)}
    lines += [f"fixed = {fixed!a}", ""]
    numbers = itertools.count(1)

    def define(text: str) -> str:
        name = f"i{next(numbers)}"
        lines.append(f"{name} = m.Intermediate({_python(text)})")
        return name

    algebra = translate(model, names, define)
    rows, constraints = dict(zip(model._rows.tolist(), algebra.constraints, strict=True)), []
    for row, name in enumerate(problem.constraint_names):
        if text := rows.get(row):
            relation = "==" if instance.equality[row] else "<="
            constraints += [f"# {name!a}", f"m.Equation({_python(text)} {relation} 0)"]
        else:
            constraints.append(f"# {name!a} is left out: it is constant or repeats others.")
    return [*lines, "", *constraints, "", *(f"m.Minimize({_python(t)})" for t in algebra.objective)]


def _python(text: str) -> str:
    return text.replace("^", "**")
