"""A component as equations in its own unknowns, solved for many samples at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

from propopt.physics.gas import Scalar

Array = NDArray[np.float64]
Values = Mapping[str, Scalar]

_TOLERANCE = 1e-11
_MAX_EVALUATIONS = 60
_MAX_STEP = 0.7  # unknowns are scaled to order one


@dataclass(frozen=True)
class State:
    """What a component's equations give for one value of its unknowns."""

    outputs: Values
    residuals: Sequence[Scalar] = ()
    # A solution of the residuals is physical only if each of these is positive.
    margins: Sequence[Scalar] = field(default=())


class Balances:
    """The one statement of a model: `solve` samples it, and an NLP can embed `equations`."""

    def __init__(
        self,
        inputs: Sequence[str],
        state: Callable[[Sequence[Scalar], Values], State],
        guess: Callable[[Values], Sequence[Scalar]] = lambda _: (),
    ) -> None:
        self.inputs = tuple(inputs)
        self._state, self._first_guess = state, guess

    def fixing(self, **constants: float) -> Balances:
        """The same model with some inputs held. Those that it does not have are passed over."""
        return Balances(
            [name for name in self.inputs if name not in constants],
            lambda unknowns, given: self._state(unknowns, {**given, **constants}),
            lambda given: self._first_guess({**given, **constants}),
        )

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return int(self._guess.nnz_out(0))

    @property
    def outputs(self) -> tuple[str, ...]:
        return self._built[0]

    @property
    def equations(self) -> ca.Function:
        """(unknowns, inputs) -> (residuals, outputs, margins)."""
        return self._built[1]

    def __call__(self, table: Mapping[str, ArrayLike]) -> dict[str, Array]:
        """Outputs for each row; all are NaN in a row that has no physical solution."""
        return dict(zip(self.outputs, self.solve(table)[1].T, strict=True))

    def solve(self, table: Mapping[str, ArrayLike]) -> tuple[Array, Array]:
        """The unknowns and the outputs, one row for each sample."""
        columns = np.broadcast_arrays(*(np.atleast_1d(table[name]) for name in self.inputs))
        given = np.column_stack(columns).astype(float)
        unknowns = self._newton(given) if self.size else np.empty((len(given), 0))
        _, outputs, margins = for_each_row(self.equations, unknowns, given)
        failed = ~(
            np.isfinite(unknowns).all(1) & np.isfinite(outputs).all(1) & (margins > 0).all(1)
        )
        outputs[failed] = np.nan
        return unknowns, outputs

    def _symbols(self) -> tuple[ca.SX, Values]:
        given = ca.SX.sym("given", len(self.inputs))
        return given, dict(zip(self.inputs, ca.vertsplit(given), strict=True))

    @cached_property
    def _guess(self) -> ca.Function:
        given, named = self._symbols()
        return ca.Function("guess", [given], [_column(self._first_guess(named))])

    @cached_property
    def _built(self) -> tuple[tuple[str, ...], ca.Function]:
        given, named = self._symbols()
        unknowns = ca.SX.sym("unknown", self.size)
        result = self._state([unknowns[k] for k in range(self.size)], named)
        columns = [result.residuals, list(result.outputs.values()), result.margins]
        merged = ca.cse([_column(column) for column in columns])
        return tuple(result.outputs), ca.Function("equations", [unknowns, given], merged)

    @cached_property
    def _step(self) -> ca.Function:
        unknowns, given = self.equations.sx_in()
        residuals = self.equations(unknowns, given)[0]
        step = -ca.solve(ca.jacobian(residuals, unknowns), residuals)
        return ca.Function("step", [unknowns, given], [ca.densify(step), ca.norm_2(residuals)])

    def _newton(self, given: Array) -> Array:
        """Damped Newton iteration, in which each row halves its own step until it gains."""
        (unknowns,) = for_each_row(self._guess, given)
        step, error = for_each_row(self._step, unknowns, given)
        error = error[:, 0]
        damping = np.ones(len(given))
        for _ in range(_MAX_EVALUATIONS):
            rows = np.flatnonzero((error > _TOLERANCE) & (damping > 1e-4))
            if not rows.size:
                break
            longest = np.abs(step[rows]).max(axis=1, initial=_MAX_STEP)
            with np.errstate(invalid="ignore"):
                trial = unknowns[rows] + step[rows] * (damping[rows] * _MAX_STEP / longest)[:, None]
            new_step, new_error = for_each_row(self._step, trial, given[rows])
            gained = new_error[:, 0] < error[rows]
            moved = rows[gained]
            unknowns[moved], step[moved] = trial[gained], new_step[gained]
            error[moved] = new_error[gained, 0]
            damping[rows] = np.where(gained, np.minimum(1, 2 * damping[rows]), damping[rows] / 2)
        unknowns[~(error <= 100 * _TOLERANCE)] = np.nan
        return unknowns


def _column(entries: Sequence[Scalar]) -> ca.SX:
    return ca.densify(ca.SX(ca.vertcat(*entries)))


def for_each_row(function: ca.Function, *arguments: Array) -> list[Array]:
    """Through buffers, because converting to CasADi's matrices costs more than the model."""
    rows = len(arguments[0])
    results = [np.empty((rows, function.nnz_out(k))) for k in range(function.n_out())]
    if not rows:
        return results
    contiguous = [np.ascontiguousarray(argument) for argument in arguments]
    mapped = function.map(rows)
    buffer, evaluate = mapped.buffer()
    for k, argument in enumerate(contiguous):
        if argument.size:
            buffer.set_arg(k, argument.data)
    for k, result in enumerate(results):
        if result.size:
            buffer.set_res(k, result.data)
    evaluate()
    return results
