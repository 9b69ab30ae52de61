"""casadi.Opti models, expanded into scalar expressions."""

from __future__ import annotations

import math
import re
from typing import Any

import casadi as ca
import numpy as np

from propopt.nlp.importers.statement import Side, add_limit, add_variable, integers_refused, plain
from propopt.nlp.problem.problem import Problem
from surrogatekit.common import InputError

# Functions that are algebra or tables. Any other runs code or a solver of its own.
_ALGEBRAIC = ("SXFunction", "MXFunction", "Map", "OmpMap", "ThreadMap", "MapSum", "Switch")
_TABLES = ("Interpolant", "BSpline")


def from_opti(opti: Any) -> Problem:
    inside = opti.advanced  # A copy, so the user's model is left alone.
    if any(inside.get_meta_con(row).type == ca.OPTI_PSD for row in inside.constraints()):
        raise InputError("It has a semidefinite constraint. State it entry by entry.")
    try:
        opti = inside.baked_copy()
    except RuntimeError as error:
        raise InputError(f"CasADi does not accept it: {_reason(error)}") from None
    unknowns = [s for s in ca.symvar(opti.x) if s.nnz()]
    if not unknowns:
        raise InputError("Its objective and constraints use no variable. State them first.")
    if whole := [s.name() for s in unknowns if inside.get_meta(s).domain == ca.OPTI_DOMAIN_INTEGER]:
        raise integers_refused(whole)

    problem = Problem()
    given = [problem.parameter(s.name(), _value(opti, s)) for s in ca.symvar(opti.p)]
    p = ca.vertcat(ca.SX(0, 1), *given)
    stated = _expanded(
        ca.Function("stated", [opti.x, opti.p], [opti.f, opti.lbg, opti.g, opti.ubg])
    )
    x = ca.SX.sym("x", opti.nx)
    lower, upper, rows = _bounds_and_rows(x, *(ca.densify(part) for part in stated(x, p)[1:]))
    names = [name for symbol in unknowns for name in _entry_names(symbol)]
    starts = np.ravel(opti.value(opti.x, opti.initial())).tolist()
    symbols = [
        add_variable(problem, *entry) for entry in zip(names, lower, upper, starts, strict=True)
    ]
    objective, _, g, _ = stated(ca.vertcat(*symbols), p)
    bodies = ca.densify(g).elements()
    for row, (low, high) in rows.items():
        add_limit(problem, f"g[{row}]", low, bodies[row], high)
    problem.minimize(objective)
    return problem


def _value(opti: Any, parameter: ca.MX) -> Any:
    try:
        return np.ravel(opti.value(ca.veccat(parameter).nz[:]))
    except RuntimeError:
        raise InputError(
            f'Parameter "{parameter.name()}" has no finite value. Give it one with set_value.'
        ) from None


def _expanded(function: ca.Function) -> ca.Function:
    for called in function.find_functions():
        kind = called.class_name()
        if kind not in _ALGEBRAIC and not any(table in kind for table in _TABLES):
            raise InputError(
                f'It calls "{called.name()}" ({kind}), which is dynamics, an inner solver or an '
                "external function. Write it as algebra, or add it with problem.simulator."
            )
    try:
        return function.expand()
    except RuntimeError as error:
        # CasADi names the operation's C++ class, perhaps as the compiler has mangled it.
        named = re.search(r"not defined for (?:class )?(?:N6casadi\d+(\w+)E|(\S+))", str(error))
        operation = named[1] or named[2] if named else _reason(error)
        raise InputError(
            f'CasADi has no scalar form of its operation "{operation}" on MX. Put that step in a '
            "casadi.Function of SX symbols, and call the function."
        ) from None


def _bounds_and_rows(
    x: ca.SX, lbg: ca.SX, g: ca.SX, ubg: ca.SX
) -> tuple[list[float], list[float], dict[int, tuple[Side, Side]]]:
    """Opti has no bounds, only rows. One that holds a variable against a number is a bound."""
    place = {symbol.element_hash(): i for i, symbol in enumerate(x.elements())}
    lower, upper = [-math.inf] * len(place), [math.inf] * len(place)
    rows = {}
    for row, entries in enumerate(zip(lbg.elements(), g.elements(), ubg.elements(), strict=True)):
        low, high = plain(entries[0]), plain(entries[2])
        if (i := place.get(entries[1].element_hash())) is not None:
            # Crossed bounds stay rows, so that the conflict can be diagnosed.
            if isinstance(low, float) and low <= upper[i]:
                lower[i], low = max(lower[i], low), -math.inf
            if isinstance(high, float) and high >= lower[i]:
                upper[i], high = min(upper[i], high), math.inf
        rows[row] = low, high
    return lower, upper, rows


def _entry_names(symbol: ca.MX) -> list[str]:
    name, (rows, columns) = symbol.name(), symbol.sparsity().get_triplet()
    if symbol.is_scalar():
        return [name]
    if symbol.is_vector():
        return [f"{name}[{max(place)}]" for place in zip(rows, columns, strict=True)]
    return [f"{name}[{row},{column}]" for row, column in zip(rows, columns, strict=True)]


def _reason(error: Exception) -> str:
    return str(error).strip().splitlines()[-1].split(": ", 1)[-1][:300]
