"""AMPL's .nl files, as AMPL, Pyomo and JuMP write them. The file is data: nothing in it is run.

CasADi's own reader keeps no names or sense, and trusts the file's counts and indices.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import casadi as ca

from propopt.nlp.importers.nl_expressions import read_expression, read_symbol
from propopt.nlp.importers.nl_tokens import Tokens, decoded, opened
from propopt.nlp.importers.statement import add_limit, add_variable, integers_refused, total
from propopt.nlp.problem.problem import Problem
from surrogatekit.common import (
    InputError,
    PathLike,
    advise,
    check_limit,
    existing_file,
    printable,
    quoted,
)

MAX_BYTES = 50_000_000
MAX_COUNT = 200_000  # Of variables, and of constraints.
_SOS_SUFFIXES = ("sos", "sosno", "sosref")

Sides = tuple[float, float]


def from_nl(path: PathLike) -> Problem:
    file = existing_file(path)
    content = _content(file)
    try:
        header, tokens = opened(content)
        reader = _Reader(file, header, tokens, len(content))
        problem = reader.problem()
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    if reader.objectives > 1:
        advise([f"{file} has {reader.objectives} objectives. As in AMPL, the first is taken."])
    if tokens.open_ended:
        advise([f"{file} ends without a line break. Check that its last number was not cut short."])
    return problem


class _Reader:
    """Segments come in any order, so they are gathered before the problem is stated."""

    def __init__(self, file: Path, header: list[list[int]], tokens: Tokens, size: int) -> None:
        self._tokens, self._header = tokens, header
        self._variables, self._rows, self.objectives = header[0][:3]
        self._defined = sum(header[8][:5])
        self._check_counts(size)
        self._variable_names = _names(file.with_suffix(".col"), self._variables, self._defined)
        self._row_names = _names(file.with_suffix(".row"), self._rows, self.objectives)
        # Stand-ins, because the problem's own symbols need the bounds, which come later.
        self._x = ca.SX.sym("x", self._variables)
        self._symbols = dict(enumerate(self._x.elements()))
        self._parts: dict[tuple[str, int], ca.SX] = {}
        self._entries: Counter[str] = Counter()
        self._sides: dict[str, list[Sides]] = {}
        self._commented: dict[str, list[str]] = {}
        self._starts: dict[int, float] = {}
        self._external: list[str] = []
        self._maximize = False

    def problem(self) -> Problem:
        self._read_segments()
        self._check_whole()
        problem = Problem()
        names = self._variable_names or self._default_names("b", "v")
        symbols = [
            add_variable(problem, name, *sides, self._starts.get(i, 0.0))
            for i, (name, sides) in enumerate(zip(names, self._sides["b"], strict=True))
        ]
        stated = [self._body("O", "G", 0), *(self._body("C", "J", i) for i in range(self._rows))]
        function = ca.Function("stated", [self._x], [ca.vertcat(*stated)])
        objective, *bodies = ca.densify(function(ca.vertcat(*symbols))).elements()
        names = self._row_names or self._default_names("r", "c")
        for name, body, (lower, upper) in zip(names, bodies, self._sides["r"], strict=True):
            add_limit(problem, name, lower, body, upper)
        (problem.maximize if self._maximize else problem.minimize)(objective)
        return problem

    def _check_counts(self, size: int) -> None:
        cure = "Give a smaller problem."
        check_limit("Its header", self._variables, "variables", MAX_COUNT, cure)
        check_limit("Its header", self._rows, "constraints", MAX_COUNT, cure)
        if not self._variables:
            raise InputError("It has no variables. If presolve removed them all, turn that off.")
        if self._variables + self._rows + self.objectives + sum(self._header[5][:5]) > size:
            raise self._tokens.fault("the header counts more than a file of this size can hold")

    def _refuse_the_discrete(self) -> None:
        if logical := self._header[0][5]:
            raise InputError(
                f"It has {logical} logical constraints, which a smooth problem cannot express. "
                "State the model without them."
            )
        # Each group of variables has its integers at its end.
        in_rows, in_objectives, in_both = self._header[3][:3]
        binary, integer, *nonlinear = self._header[5][:5]
        ends = in_both, in_rows, max(in_rows, in_objectives), self._variables
        places = [
            place
            for end, count in zip(ends, [*nonlinear, binary + integer], strict=True)
            for place in range(end - count, end)
        ]
        if places:
            known = dict(enumerate(self._variable_names))
            raise integers_refused([known.get(place, f"v{place}") for place in places])

    def _read_segments(self) -> None:
        self._refuse_the_discrete()
        segments: dict[str, Callable[[str], None]] = {
            "C": self._nonlinear_part,
            "O": self._nonlinear_part,
            "J": self._linear_part,
            "G": self._linear_part,
            "V": self._defined_variable,
            "b": self._all_sides,
            "r": self._all_sides,
            "x": self._guesses,
            "d": self._guesses,
            "k": self._column_lengths,
            "S": self._suffix,
            "F": self._external_function,
        }
        while (letter := self._tokens.letter()) and not (self._external and letter != "F"):
            if letter not in segments:
                raise self._tokens.fault(f'no segment starts with "{letter}"')
            segments[letter](letter)
        if self._external:
            raise InputError(
                f"It calls the external functions {quoted(self._external)}, and loading runs no "
                "code. Write them as algebra, or add them with problem.simulator."
            )

    def _new_part(self, letter: str) -> tuple[str, int]:
        count = self._rows if letter in "CJ" else self.objectives
        key = letter, self._tokens.index(f"the number of segment {letter}", count)
        if key in self._parts:
            raise self._tokens.fault(f"segment {letter}{key[1]} comes twice")
        return key

    def _nonlinear_part(self, letter: str) -> None:
        key = self._new_part(letter)
        if letter == "O":
            sense = self._tokens.index("the objective's sense", 2)
            self._maximize |= key[1] == 0 and sense == 1
        self._parts[key] = read_expression(self._tokens, self._symbols)

    def _linear_part(self, letter: str) -> None:
        key = self._new_part(letter)
        count = self._tokens.index("the number of terms", self._variables + 1)
        self._parts[key] = self._linear_terms(count)
        self._entries[letter] += count

    def _linear_terms(self, count: int) -> ca.SX:
        terms = []
        for _ in range(count):
            self._tokens.record()
            symbol = read_symbol(self._tokens, self._symbols)
            if coefficient := self._tokens.finite():
                terms.append(coefficient * symbol)
        return total(terms)

    def _defined_variable(self, _: str) -> None:
        tokens, most = self._tokens, self._variables + self._defined
        index = tokens.index("the number of a defined variable", most)
        if index in self._symbols:
            raise tokens.fault(f"variable {index} is defined twice")
        count = tokens.index("the number of terms", most + 1)
        tokens.integer()  # Where it is first used.
        self._symbols[index] = self._linear_terms(count) + read_expression(tokens, self._symbols)

    def _all_sides(self, letter: str) -> None:
        if letter in self._sides:
            raise self._tokens.fault(f"segment {letter} comes twice")
        self._sides[letter], self._commented[letter] = [], []
        for place in range(self._variables if letter == "b" else self._rows):
            kind = self._tokens.letter()
            if kind == "5" and letter == "r":
                name = self._row_names[place] if self._row_names else f"c{place}"
                raise InputError(
                    f'Constraint "{printable(name)}" is a complementarity condition. '
                    "State it with a product, as in x * y <= 0."
                )
            self._sides[letter].append(self._read_sides(kind))
            self._commented[letter].append(self._tokens.comment.strip())

    def _read_sides(self, kind: str) -> Sides:
        tokens = self._tokens
        if kind not in ("0", "1", "2", "3", "4"):
            raise tokens.fault(f'"{kind}" is no kind of bound' if kind else "bounds are missing")
        lower = tokens.real() if kind in "024" else -math.inf
        upper = tokens.real() if kind in "01" else lower if kind == "4" else math.inf
        if math.isnan(lower) or math.isnan(upper):
            raise tokens.fault("a bound is NaN")
        return lower, upper

    def _guesses(self, letter: str) -> None:
        """Starts of the variables (x), or of the multipliers (d), which are passed over."""
        tokens, count = self._tokens, self._variables if letter == "x" else self._rows
        for _ in range(tokens.index("the number of starts", count + 1)):
            tokens.record()
            place = tokens.index("the index of a start", count)
            value = tokens.finite()
            if letter == "x":
                self._starts[place] = value

    def _column_lengths(self, _: str) -> None:
        for _column in range(self._tokens.index("the number of columns", self._variables + 1)):
            self._tokens.record()
            self._tokens.integer()

    def _suffix(self, _: str) -> None:
        tokens = self._tokens
        kind, count = tokens.integer(), tokens.index("the number of values", MAX_COUNT + 1)
        if (name := tokens.word()) in _SOS_SUFFIXES and count:
            raise InputError(
                f'It has special ordered sets (suffix "{name}"), which are discrete. If AMPL made '
                'them of piecewise-linear terms, write it after "option pl_linearize 0;".'
            )
        for _value in range(count):
            tokens.record()
            tokens.integer()
            tokens.real("n" if kind & 4 else "l")

    def _external_function(self, _: str) -> None:
        for _field in ("number", "kind", "arguments"):
            self._tokens.integer()
        self._external.append(printable(self._tokens.word()))

    def _check_whole(self) -> None:
        """A file that was cut between two segments would otherwise be another, valid problem."""
        if not self._rows:
            self._sides["r"], self._commented["r"] = [], []
        present = Counter(letter for letter, _ in self._parts)
        terms, (counted_terms, counted_in_objectives) = self._entries["J"], self._header[6][:2]
        if terms < counted_terms and self._entries["G"] and present["C"] == self._rows:
            # SCIP lists no variable that is only in the nonlinear part, though it counts them.
            bodies = ca.vertcat(*(self._body("C", "J", i) for i in range(self._rows)))
            terms = ca.jacobian_sparsity(bodies, self._x).nnz()
        for what, found, counted in (
            ("constraints", present["C"], self._rows),
            ("objectives", present["O"], self.objectives),
            ("bounds", len(self._sides.get("b", ())), self._variables),
            ("right-hand sides", len(self._sides.get("r", ())), self._rows),
            ("terms of constraints", terms, counted_terms),
            ("terms of objectives", self._entries["G"], counted_in_objectives),
        ):
            if found != counted:
                raise self._tokens.fault(
                    f"the file ends with {found} {what}, but its header counts {counted}"
                )

    def _body(self, nonlinear: str, linear: str, index: int) -> ca.SX:
        zero = ca.SX(0)
        return self._parts.get((nonlinear, index), zero) + self._parts.get((linear, index), zero)

    def _default_names(self, segment: str, letter: str) -> list[str]:
        names = self._commented[segment]
        if all(names) and len(set(names)) == len(names):
            return names
        return [f"{letter}{i}" for i in range(len(names))]


def _content(file: Path) -> bytes:
    check_limit(str(file), file.stat().st_size, "bytes", MAX_BYTES, "Give a smaller problem.")
    return file.read_bytes()


def _names(file: Path, count: int, spare: int) -> list[str]:
    """The first `count` names of a .col or .row file, which may go on to name `spare` more."""
    if not file.is_file():
        return []
    lines = decoded(_content(existing_file(file))).splitlines()
    names = [name for line in lines if (name := line.strip())]
    if len(names) not in (count, count + spare):
        raise InputError(
            f"{file.name} has {len(names)} names where {count} are needed, so it belongs to "
            "another model. Write both again, or remove it."
        )
    return names[:count]
