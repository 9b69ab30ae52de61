"""A problem's names and numbers, one entry for each variable, constraint and parameter value."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from propopt.nlp.problem.numeric.instance import TOKEN_BOUND
from propopt.nlp.problem.numeric.kernel import Floats, Indices
from surrogatekit.common import InputError


class Column:
    """Numbers that grow at the end cheaply and are read and written like an array."""

    def __init__(self) -> None:
        self._numbers = array("d")

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: Indices | slice) -> Floats:
        return np.array(np.frombuffer(self._numbers)[index])

    def __setitem__(self, index: Indices | slice, values: ArrayLike) -> None:
        np.frombuffer(self._numbers)[index] = values

    def extend(self, values: ArrayLike) -> Indices:
        """Append, and return where the new numbers are, in the shape they came in."""
        new = np.asarray(values, dtype=float)
        self._numbers.frombytes(new.tobytes())
        return np.arange(len(self) - new.size, len(self)).reshape(new.shape)


@dataclass
class Names:
    """Unique names in order of declaration, with their units."""

    kind: str
    ordered: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    place: dict[str, int] = field(default_factory=dict)

    def require_new(self, names: Sequence[str], replacing: Sequence[str] = ()) -> None:
        leaving = set(replacing)
        for name, count in Counter(names).items():
            if count > 1 or (name in self.place and name not in leaving):
                raise InputError(f'Two {self.kind}s are named "{name}". Give each its own name.')

    def extend(self, names: Sequence[str], units: Sequence[str]) -> None:
        self.require_new(names)
        self.place.update((name, i) for i, name in enumerate(names, len(self.ordered)))
        self.ordered += names
        self.units += units

    def rename(self, old: Sequence[str], new: Sequence[str]) -> None:
        places = [self.place.pop(name) for name in old]
        for i, name in zip(places, new, strict=True):
            self.ordered[i], self.place[name] = name, i


class Ledger:
    """NaN stands for a start or a scale that was not given."""

    def __init__(self) -> None:
        self.variables, self.constraints = Names("variable"), Names("constraint")
        self.start, self.lower, self.upper, self.x_scale = Column(), Column(), Column(), Column()
        self.equality, self.g_scale = Column(), Column()
        self.parameters = Column()

    def extended(self, variables: int, rows: int, parameters: int) -> Ledger:
        """These names and kinds, then more variables and inequalities; the numbers are blank."""
        ledger = Ledger()
        for ours, theirs, count in (
            (ledger.variables, self.variables, variables),
            (ledger.constraints, self.constraints, rows),
        ):
            more = range(count - len(theirs.ordered))
            names = [*theirs.ordered, *(f"(trust region's {ours.kind} {k + 1})" for k in more)]
            ours.extend(names, theirs.units + [""] * len(more))
        for column in (ledger.start, ledger.lower, ledger.upper, ledger.x_scale):
            column.extend(np.zeros(variables))
        ledger.equality.extend(np.pad(self.equality[:], (0, rows - len(self.equality))))
        ledger.g_scale.extend(np.ones(rows))
        ledger.parameters.extend(np.zeros(parameters))
        return ledger

    def starting_point(self) -> Floats:
        """The start inside the bounds; where none was given, their middle or else zero."""
        start, lower, upper = self.start[:], self.lower[:], self.upper[:]
        missing = np.isnan(start)
        if missing.any():
            boxed = missing & (np.abs(lower) < TOKEN_BOUND) & (np.abs(upper) < TOKEN_BOUND)
            start[missing] = 0.0
            start[boxed] = lower[boxed] / 2 + upper[boxed] / 2
        return np.minimum(np.maximum(start, lower), upper)
