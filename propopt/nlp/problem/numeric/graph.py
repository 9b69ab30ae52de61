"""A whole problem as CasADi functions: each kernel is mapped over its copies and scattered.

The functions take z = x / x_scale and return f / f_scale and g / g_scale. The scales travel with
the parameters in one vector q, so neither new data nor a new scaling rebuilds anything.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from propopt.nlp.problem.numeric.kernel import Floats, Indices, Kernel, Mask

_REMEMBERED = 12


class _Turns:
    """Lets one thread at a time into CasADi, whose buffers and linear solver are shared."""

    def __init__(self) -> None:
        self._renew()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew)

    def _renew(self) -> None:
        self.lock = threading.RLock()


TURNS = _Turns()


@dataclass(frozen=True)
class Part:
    """Where the copies of a kernel read and write: one row of each index array per copy."""

    kernel: Kernel
    variables: Indices
    parameters: Indices
    rows: Indices
    in_objective: bool = True


class Call:
    """Calls a CasADi function on NumPy arrays without converting them to DM."""

    def __init__(self, function: ca.Function) -> None:
        self.function = function
        self._buffer, self._run = function.buffer()
        self._inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        for i, array in enumerate(self._inputs):
            self._buffer.set_arg(i, array.data)
        for i, array in enumerate(self._outputs):
            self._buffer.set_res(i, array.data)

    def __call__(self, *arguments: Floats | float) -> list[Floats]:
        for array, argument in zip(self._inputs, arguments, strict=True):
            array[:] = argument
        try:
            self._run()
        except SystemError as error:
            # How CasADi reports an interrupt, which must not pass for a solver's failure.
            raise (error.__cause__ or error) from None
        return [array.copy() for array in self._outputs]

    def stats(self) -> dict[str, Any]:
        return self._buffer.stats()


class Graph:
    def __init__(self, parts: Sequence[Part], variables: int, parameters: int, rows: int) -> None:
        self.parts = tuple(parts)
        self.variables, self.parameters, self.rows = variables, parameters, rows
        self._z = ca.MX.sym("x", variables)
        self._q = ca.MX.sym("p", parameters + variables + rows + 1)
        cuts = np.cumsum([0, parameters, variables, rows, 1]).tolist()
        self._p, self._x_scale, self._g_weight, self._f_weight = ca.vertsplit(self._q, cuts)
        self._x = self._z * self._x_scale
        self._remembered: dict[Hashable, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Graph, (self.parts, self.variables, self.parameters, self.rows)

    def remember(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """What make() gave when this key was last asked for; only the latest few are kept."""
        value = self._remembered.pop(key) if key in self._remembered else make()
        self._remembered[key] = value
        if len(self._remembered) > _REMEMBERED:
            del self._remembered[next(iter(self._remembered))]
        return value

    @cached_property
    def values(self) -> Call:
        """(z, q) -> (f, g)."""
        f, g = zip(*(self._map(part, part.kernel.values) for part in self.parts), strict=True)
        outputs = [self._objective(f), self._residuals(g)]
        return Call(ca.Function("nlp", [self._z, self._q], outputs, ["x", "p"], ["f", "g"]))

    @cached_property
    def objective_function(self) -> ca.Function:
        """(z, q) -> f, at a fraction of the cost of `values` when the constraints are long."""
        f = [self._map(part, part.kernel.objective)[0] for part in self.parts]
        return ca.Function("nlp_f", [self._z, self._q], [self._objective(f)])

    @cached_property
    def gradient(self) -> Call:
        """(z, q) -> (f, gradient of f)."""
        f, slopes = zip(*(self._map(p, p.kernel.gradient) for p in self.parts), strict=True)
        pieces = [
            (part.variables, slope)
            for part, slope in zip(self.parts, slopes, strict=True)
            if part.in_objective
        ]
        gradient = _scatter(pieces, self.variables) * self._x_scale * self._f_weight
        return Call(ca.Function("gradient", [self._z, self._q], [self._objective(f), gradient]))

    @cached_property
    def jacobian(self) -> Call:
        """(z, q) -> (g, Jacobian of g)."""
        residuals, pieces = [], []
        for part in self.parts:
            g, entries = self._map(part, part.kernel.jacobian)
            rows, columns = part.kernel.jacobian.sparsity_out(1).get_triplet()
            residuals.append(g)
            pieces.append((part.rows[:, rows], part.variables[:, columns], entries))
        outputs = [self._residuals(residuals), self._matrix(pieces, self._g_weight)]
        return Call(ca.Function("jacobian", [self._z, self._q], outputs))

    @cached_property
    def hessian(self) -> Call:
        """(z, q, weight, multipliers) -> upper triangle of the Lagrangian's Hessian."""
        weight, multipliers = ca.MX.sym("weight"), ca.MX.sym("multipliers", self.rows)
        pieces = []
        for part in self.parts:
            (entries,) = self._map(
                part,
                part.kernel.hessian,
                weight * self._f_weight * float(part.in_objective),
                _gather(multipliers * self._g_weight, part.rows),
            )
            triplet = part.kernel.hessian.sparsity_out(0).get_triplet()
            first, second = (part.variables[:, local] for local in triplet)
            pieces.append((np.minimum(first, second), np.maximum(first, second), entries))
        inputs = [self._z, self._q, weight, multipliers]
        return Call(ca.Function("hessian", inputs, [self._matrix(pieces, self._x_scale)]))

    @cached_property
    def hessian_product(self) -> Call:
        """(z, q, multipliers, vector) -> the Lagrangian's Hessian times the vector."""
        multipliers, vector = ca.MX.sym("multipliers", self.rows), ca.MX.sym("v", self.variables)
        pieces = []
        for part in self.parts:
            if part.variables.size:
                (entries,) = self._map(
                    part,
                    part.kernel.hessian_product,
                    self._f_weight * float(part.in_objective),
                    _gather(multipliers * self._g_weight, part.rows),
                    _gather(vector * self._x_scale, part.variables),
                )
                pieces.append((part.variables, entries))
        product = _scatter(pieces, self.variables) * self._x_scale
        return Call(ca.Function("product", [self._z, self._q, multipliers, vector], [product]))

    @cached_property
    def jacobian_pattern(self) -> sparse.csc_array:
        return _pattern(self.jacobian.function.sparsity_out(1))

    @cached_property
    def hessian_pattern(self) -> sparse.csc_array:
        return _pattern(self.hessian.function.sparsity_out(0))

    @cached_property
    def nonlinear_rows(self) -> Mask:
        nonlinear = np.zeros(self.rows, dtype=bool)
        for part in self.parts:
            nonlinear[part.rows[:, part.kernel.nonlinear_rows]] = True
        return nonlinear

    def _map(self, part: Part, function: ca.Function, *more: ca.MX) -> list[ca.MX]:
        x, p = _gather(self._x, part.variables), _gather(self._p, part.parameters)
        mapped = function.map(len(part.variables))
        # CasADi drops outputs that it knows to be zero, but the scatter counts on every entry.
        return [
            ca.project(o, mapped.sparsity_out(i)) for i, o in enumerate(mapped.call([x, p, *more]))
        ]

    def _objective(self, terms: Sequence[ca.MX]) -> ca.MX:
        counted = (ca.sum2(f) for p, f in zip(self.parts, terms, strict=True) if p.in_objective)
        return ca.densify(sum(counted, ca.MX(0)) * self._f_weight)

    def _residuals(self, terms: Sequence[ca.MX]) -> ca.MX:
        pieces = [(part.rows, g) for part, g in zip(self.parts, terms, strict=True)]
        return _scatter(pieces, self.rows) * self._g_weight

    def _matrix(self, pieces: Sequence[tuple[Indices, Indices, ca.MX]], row_factor: ca.MX) -> ca.MX:
        """Sum the (rows, columns, entries) of the parts into one scaled sparse matrix."""
        height = row_factor.numel()
        keys = [columns * height + rows for rows, columns, _ in pieces]
        unique = np.unique(np.concatenate([key.ravel() for key in keys]))
        if not unique.size:
            return ca.MX(height, self.variables)
        places = [
            (np.searchsorted(unique, key), entries)
            for key, (_, _, entries) in zip(keys, pieces, strict=True)
        ]
        columns, rows = np.divmod(unique, height)
        starts = np.searchsorted(columns, np.arange(self.variables + 1))
        pattern = ca.Sparsity(height, self.variables, starts.tolist(), rows.tolist())
        factors = row_factor[rows.tolist(), 0] * self._x_scale[columns.tolist(), 0]
        return ca.sparsity_cast(_scatter(places, unique.size) * factors, pattern)


def _gather(vector: ca.MX, index: Indices) -> ca.MX:
    """One column for each copy."""
    copies, width = index.shape
    if not width:
        return ca.MX(0, copies)
    flat = index.ravel()
    if np.all(np.diff(flat) == 1):
        return ca.reshape(vector[int(flat[0]) : int(flat[-1]) + 1], width, copies)
    return ca.reshape(vector[flat.tolist()], width, copies)


def _scatter(pieces: Sequence[tuple[Indices, ca.MX]], size: int) -> ca.MX:
    """A dense column in which the nonzeros of each piece are added at its indices."""
    pieces = [(index, entries) for index, entries in pieces if index.size]
    if not pieces:
        return ca.MX.zeros(size)
    targets = np.concatenate([index.ravel() for index, _ in pieces])
    column = ca.vertcat(*(ca.sparsity_cast(e, ca.Sparsity.dense(e.nnz())) for _, e in pieces))
    if np.array_equal(targets, np.arange(size)):
        return column
    pattern = ca.Sparsity(size, targets.size, list(range(targets.size + 1)), targets.tolist())
    return ca.densify(ca.mtimes(ca.DM(pattern, 1.0), column))


def _pattern(sparsity: ca.Sparsity) -> sparse.csc_array:
    structure = np.array(sparsity.row(), np.int32), np.array(sparsity.colind(), np.int32)
    return sparse.csc_array((np.ones(sparsity.nnz()), *structure), shape=sparsity.shape)
