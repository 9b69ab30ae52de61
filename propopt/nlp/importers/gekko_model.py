"""Steady-state GEKKO models. Nothing is solved or sent: only the model's own lists are read."""

from __future__ import annotations

import math
import re
from collections import Counter
from itertools import pairwise
from numbers import Real
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from propopt.nlp.importers.apm import parse
from propopt.nlp.importers.statement import Side, add_variable, integers_refused, total
from propopt.nlp.problem.numeric.kernel import Floats
from propopt.nlp.problem.problem import Problem
from surrogatekit.common import InputError, quoted

_SIMULATION, _REGRESSION, _OPTIMISATION = 1, 2, 3
# Options with which GEKKO adds limits or terms that the model does not state.
_HIDDEN_TERMS = ("COST", "DCOST", "DMAX", "DMAXHI", "DMAXLO", "MEAS")
_FORMULAS = {
    "sum": lambda x: sum(x[1:], x[0]),
    "abs": lambda x: ca.fabs(*x),
    "max": lambda x: ca.fmax(*x),
    "min": lambda x: ca.fmin(*x),
}
_FIRST_NODE = "p(1).n(1)."


def from_gekko(model: Any) -> Problem:
    if model.options.IMODE not in (_SIMULATION, _REGRESSION, _OPTIMISATION):
        raise InputError(
            f"It is dynamic (IMODE={model.options.IMODE}). Give a steady state, with IMODE 1 to 3."
        )
    if model._raw or model._compounds:
        raise InputError("It has Raw text or compounds. State them with Var and Equation.")
    return _Reader(model).problem


class _Reader:
    """In a regression (IMODE 2) each name but an FV's stands for a column, one entry a data row."""

    def __init__(self, model: Any) -> None:
        self.problem, self._model, self._mode = Problem(), model, model.options.IMODE
        self._symbols: dict[str, ca.SX] = {}
        self._terms: list[tuple[str, ca.SX]] = []
        self._ports: dict[str, list[tuple[str, str]]] = {}
        self._fixed: dict[str, bool] = {}
        self._held_at: dict[str, float] = {}
        self._links: list[tuple[str, str]] = []
        quantities = [*model._parameters, *model._variables]
        self._rows = max([1, *(_numbers(quantity).size for quantity in quantities)])
        if self._rows > 1 and self._mode != _REGRESSION:
            raise InputError(f"It has arrays of values, but IMODE is {self._mode}. Set it to 2.")
        self._check_names([*model._constants, *quantities, *model._intermediates])
        for connection in model._connections:
            self._note_connection(connection)
        self._declare()
        self._state()

    def _check_names(self, quantities: list[Any]) -> None:
        names = Counter(str(quantity).lower() for quantity in quantities)
        if twice := [name for name, count in names.items() if count > 1]:
            raise InputError(f"The names {quoted(twice)} are used twice. Give each its own.")

    def _note_connection(self, connection: str) -> None:
        left, _, right = (side.strip() for side in connection.lower().partition("="))
        if left.startswith(_FIRST_NODE) and right == "calculated":
            return  # fixed_initial=False, which only matters in time.
        if left.startswith("p(") or right.startswith("p("):
            raise InputError(f'The connection "{connection}" is dynamic. Leave out its position.')
        if port := re.fullmatch(r"([a-z]\w*)\.(\w+)(?:\[\d+\])?", right):
            self._ports.setdefault(port[1], []).append((port[2], left))
        elif right in ("fixed", "calculated"):
            self._fixed[left] = right == "fixed"
        elif re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", right):
            self._held_at[left] = float(right)
        elif {left, right} <= {str(variable).lower() for variable in self._model._variables}:
            self._links.append((left, right))
        else:
            raise InputError(
                f'The connection "{connection}" is not between variables. State it with Equation.'
            )

    def _declare(self) -> None:
        model = self._model
        for constant in model._constants:
            self._symbols[str(constant).lower()] = ca.SX(_numbers(constant))
        unknowns = []
        for quantity in model._parameters:
            name = str(quantity)
            adjusted = getattr(quantity, "STATUS", None) and self._mode != _SIMULATION
            self._refuse_hidden_terms(quantity, _HIDDEN_TERMS if adjusted else ("MEAS",))
            if not self._fixed.get(name.lower(), not adjusted):
                unknowns.append(quantity)
            else:
                self._symbols[name.lower()] = self.problem.parameter(name, self._values(quantity))
        for quantity in model._variables:
            if self._mode == _REGRESSION and quantity.type == "CV" and quantity.FSTATUS != 0:
                raise InputError(
                    f'"{quantity}" is a CV, which GEKKO fits by terms of its own. Make it a Var, '
                    "put the data in a Param, and state the error with Minimize."
                )
            self._refuse_hidden_terms(quantity, ("STATUS", "COST", "MEAS"))
            unknowns.append(quantity)
        free = [str(q) for q in unknowns if not self._fixed.get(str(q).lower())]
        if whole := [name for name in free if name.lower().startswith("int")]:
            cure = (
                ' GEKKO takes every name that starts with "int" for one, and if3 and max3 add one.'
            )
            raise integers_refused(whole, cure)
        for quantity in unknowns:
            self._symbols[str(quantity).lower()] = self._unknown(quantity)
        for name in (str(quantity).lower() for quantity in (*model._parameters, *model._variables)):
            if name.startswith("obj"):  # GEKKO adds these to the objective.
                self._terms.append(("minimize", self._symbols[name]))
        for quantity, text in zip(model._intermediates, model._inter_equations, strict=True):
            self._symbols[str(quantity).lower()] = parse(text, self._symbols)

    def _refuse_hidden_terms(self, quantity: Any, options: tuple[str, ...]) -> None:
        for option in options:
            value = getattr(quantity, option, None)
            if value is not None and (value or option == "MEAS" or option.startswith("DMAX")):
                raise InputError(
                    f'"{quantity}" has {option}={value}, with which GEKKO adds terms or limits of '
                    "its own. State them with Minimize and Equation."
                )

    def _values(self, quantity: Any) -> Floats:
        values = _numbers(self._held_at.get(str(quantity).lower(), quantity))
        if quantity.type == "FV" and np.all(values == values[0]):
            return values[:1]
        if values.size not in (1, rows := 1 if quantity.type == "FV" else self._rows):
            raise InputError(f'"{quantity}" has {values.size} values. Give it {rows}.')
        return values

    def _unknown(self, quantity: Any) -> ca.SX:
        name, starts = str(quantity), self._values(quantity)
        least = 0.0 if name.lower().startswith("slk") else -math.inf
        lower, upper = self._side(quantity.LOWER, least), self._side(quantity.UPPER, math.inf)
        fixed = self._fixed.get(name.lower())
        shared = self._rows == 1 or quantity.type == "FV"
        names = [name] if shared else [f"{name}[{row}]" for row in range(self._rows)]
        entries = [
            add_variable(
                self.problem, entry, start if fixed else lower, start if fixed else upper, start
            )
            for entry, start in zip(names, np.resize(starts, len(names)).tolist(), strict=True)
        ]
        return ca.vertcat(*entries)

    def _side(self, bound: Any, default: float) -> Side:
        if bound is None:
            return default
        return float(bound) if isinstance(bound, Real) else parse(str(bound), self._symbols)

    def _state(self) -> None:
        for number, equation in enumerate(self._model._equations, 1):
            self._equation(str(equation), f"equation {number}")
        for left, right in self._links:
            self._equation(f"{left}={right}", f"connection of {left} to {right}")
        for declaration in self._model._objects:
            name, _, kind = (part.strip() for part in declaration.lower().partition("="))
            self._object(name, kind.partition("(")[0])
        for objective in self._model._objectives:
            sense, _, text = objective.partition(" ")
            self._terms.append((sense, parse(text, self._symbols)))
        signed = [
            (1 if sense == "minimize" else -1) * self._over_rows(term)
            for sense, term in self._terms
        ]
        if {sense for sense, _ in self._terms} == {"maximize"}:
            self.problem.maximize(-total(signed))
        else:
            self.problem.minimize(total(signed))

    def _over_rows(self, term: ca.SX) -> ca.SX:
        """A regression counts even a shared term once for each data row."""
        return ca.sum1(term) * (self._rows // term.numel())

    def _equation(self, text: str, name: str) -> None:
        pieces = re.split(r"(<=|>=|==|<|>|=)", text)
        if len(pieces) == 1:
            raise InputError(
                f'Its {name} is "{text[:80]}", which is no relation between the model\'s '
                "quantities. Write it with ==, <= or >=."
            )
        sides = pairwise(parse(piece, self._symbols) for piece in pieces[::2])
        for number, (sign, (left, right)) in enumerate(zip(pieces[1::2], sides, strict=True), 1):
            label = name if len(pieces) == 3 else f"{name}, part {number}"
            self.problem.subject_to(_relation(left, sign, right), label)

    def _object(self, name: str, kind: str) -> None:
        ports = self._ports.get(name, [])
        x, y = ([parse(n, self._symbols) for port, n in ports if port == p] for p in "xy")
        if kind in _FORMULAS:
            self.problem.subject_to(y[0] == _FORMULAS[kind](x), name)
        elif kind == "vsum":
            self.problem.subject_to(y[0] == self._over_rows(*x), name)
        elif kind in ("axb", "qobj") and self._rows == 1:
            self._matrix_object(Path(self._model._path, name), kind, ca.vertcat(*x))
        else:
            raise InputError(
                f'It uses GEKKO\'s object "{kind}" ({name}), which is not plain algebra. '
                "State it with Equation."
            )

    def _matrix_object(self, stem: Path, kind: str, x: ca.SX) -> None:
        """GEKKO keeps the A and b of `axb` and `qobj` only in the model's folder."""
        try:
            layout, form, count = re.split(r"[,\s]+", stem.with_suffix(".txt").read_text())[:3]
            rows, sparse = int(count), layout == "sparse"
            b = _matrix(stem.with_suffix(".b.txt"), (rows,), sparse)
            file, shape = stem.with_suffix(".a.txt"), (rows, x.numel())
            a = _matrix(file, shape, sparse) if kind == "axb" or file.exists() else ca.DM(*shape)
        except (OSError, ValueError, IndexError) as error:
            raise InputError(
                f'The data of "{stem.name}" cannot be read ({error}). Load before cleanup().'
            ) from None
        if kind == "axb":
            self.problem.subject_to(_relation(a @ x, form[2], ca.SX(b)), stem.name)
        else:
            self._terms.append((form, ca.dot(x, 0.5 * (a @ x) + b)))


def _relation(left: ca.SX, sign: str, right: ca.SX) -> ca.SX:
    """GEKKO reads < as <=."""
    return left <= right if "<" in sign else left >= right if ">" in sign else left == right


def _matrix(file: Path, shape: tuple[int, ...], sparse: bool) -> ca.DM:
    entries = np.loadtxt(file, delimiter=",", ndmin=2)
    if not sparse:
        return ca.sparsify(ca.DM(entries.reshape(shape)))
    matrix = np.zeros(shape)
    matrix[tuple(entries[:, :-1].T.astype(int) - 1)] = entries[:, -1]
    return ca.sparsify(ca.DM(matrix))


def _numbers(quantity: Any) -> Floats:
    value = quantity
    while type(value).__module__.startswith("gekko"):
        value = value.value
    try:
        return np.array(value, dtype=float).ravel()
    except (TypeError, ValueError):
        raise InputError(f'The value of "{quantity}" is not numeric. Give numbers.') from None
