"""The copies of a block inside a larger problem."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from propopt.nlp.problem import checks
from propopt.nlp.problem.ledger import Column, Ledger
from propopt.nlp.problem.numeric.graph import Part
from propopt.nlp.problem.numeric.kernel import Floats, Indices, Kernel
from surrogatekit.common import InputError

if TYPE_CHECKING:
    from propopt.nlp.problem.problem import Problem
    from propopt.nlp.problem.result import Point, Result
    from propopt.nlp.problem.simulators import Wiring

MAX_COPIES = 100_000


class Copies:
    """What `Problem.include` returns. Arrays have a row for each copy, in order of the labels,
    and a column for each of the block's variables, constraints or parameter entries, in order of
    declaration."""

    def __init__(
        self,
        owner: Problem,
        block: Ledger,
        kernel: Kernel,
        wiring: Wiring | None,
        labels: Iterable[str],
    ) -> None:
        self._owner, self._wiring = owner, wiring
        self._labels = _labels(labels)
        self._variables = tuple(block.variables.ordered)
        self._constraints = tuple(block.constraints.ordered)
        ledger, count = owner._ledger, len(self._labels)
        variables = _full_names(self._labels, self._variables)
        constraints = _full_names(self._labels, self._constraints)
        ledger.constraints.require_new(constraints)
        ledger.variables.extend(variables, block.variables.units * count)
        ledger.constraints.extend(constraints, block.constraints.units * count)

        def repeat(ours: Column, theirs: Column) -> Indices:
            return ours.extend(np.tile(theirs[:], (count, 1)))

        repeat(ledger.lower, block.lower)
        repeat(ledger.upper, block.upper)
        repeat(ledger.x_scale, block.x_scale)
        repeat(ledger.g_scale, block.g_scale)
        self._part = Part(
            kernel,
            variables=repeat(ledger.start, block.start),
            parameters=repeat(ledger.parameters, block.parameters),
            rows=repeat(ledger.equality, block.equality),
        )

    def __len__(self) -> int:
        return len(self._labels)

    def __getitem__(self, name: str) -> ca.SX:
        """The block's variable `name` in every copy, as a column for linking constraints."""
        if name not in self._variables:
            raise checks.unknown("variable", name, self._variables)
        places = self._part.variables[:, self._variables.index(name)]
        return ca.vertcat(*map(self._owner._symbol, places.tolist()))

    def update(
        self,
        *,
        start: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        parameters: ArrayLike | None = None,
        labels: Iterable[str] | None = None,
    ) -> None:
        """Change the copies' data; nothing is rebuilt. A single row serves every copy."""
        ledger, part = self._owner._ledger, self._part
        index = part.variables.ravel()
        fields = (
            ("start", start, ledger.start),
            ("lower", lower, ledger.lower),
            ("upper", upper, ledger.upper),
        )
        box = [
            column[index]
            if value is None
            else checks.numbers(field, value, part.variables.shape).ravel()
            for field, value, column in fields
        ]
        checks.box(ledger.variables.ordered[index[0] : index[-1] + 1], *box)
        if parameters is not None:
            parameters = checks.finite("parameters", parameters, part.parameters.shape)
        if labels is not None:
            self._rename(_labels(labels))
        ledger.start[index], ledger.lower[index], ledger.upper[index] = box
        if parameters is not None:
            ledger.parameters[part.parameters] = parameters

    def _rescale(self, name: str, scales: Floats) -> None:
        """Give the block's variable `name` a scale of its own in each copy."""
        self._owner._ledger.x_scale[self._part.variables[:, self._variables.index(name)]] = scales

    def values(self, result: Result) -> Floats:
        return self._point(result).x[self._part.variables]

    def multipliers(self, result: Result) -> Floats:
        return self._point(result).multipliers[self._part.rows]

    def bound_multipliers(self, result: Result) -> Floats:
        return self._point(result).bound_multipliers[self._part.variables]

    def _point(self, result: Result) -> Point:
        return self._owner._point_of(result, "result")

    def _rename(self, labels: tuple[str, ...]) -> None:
        if len(labels) != len(self):
            raise InputError(f"labels has {len(labels)} entries. Give {len(self)}, one a copy.")
        if labels == self._labels:
            return
        ledger = self._owner._ledger
        changes = [
            (names, _full_names(self._labels, local), _full_names(labels, local))
            for names, local in (
                (ledger.variables, self._variables),
                (ledger.constraints, self._constraints),
            )
        ]
        for names, old, new in changes:
            names.require_new(new, replacing=old)
        for names, old, new in changes:
            names.rename(old, new)
        self._labels = labels


def _labels(labels: Iterable[str]) -> tuple[str, ...]:
    is_list = isinstance(labels, Iterable) and not isinstance(labels, str)
    listed = tuple(islice(labels, MAX_COPIES + 1)) if is_list else ()
    if len(listed) > MAX_COPIES:
        raise InputError(f"labels has more than {MAX_COPIES:,} entries. Give fewer copies.")
    if not listed:
        raise InputError(f"labels is {labels!r}. Give a list with one label for each copy.")
    return tuple(map(str, listed))


def _full_names(labels: Sequence[str], names: Sequence[str]) -> list[str]:
    return [f"{label}: {name}" for label in labels for name in names]
