"""A fitted model: its values, derivatives and valid region, and the ways to take it elsewhere."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from surrogatekit import storage
from surrogatekit.common import (
    Columns,
    InputError,
    PathLike,
    Table,
    advise,
    check_choice,
    one_thread,
    quoted,
    suggest,
    take_columns,
)
from surrogatekit.export import expressions, is_numeric
from surrogatekit.models import model_file
from surrogatekit.models.accuracy.metrics import as_metrics_dataset

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EXTRAPOLATED = "extrapolated"


class Model:
    """A function for each output, of shared inputs. `fit` and `load` make it."""

    def __init__(self, fitted: model_file.Fitted) -> None:
        self._fitted = fitted

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the inputs, in the order of the coefficients and derivatives."""
        return self._fitted.inputs.names

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the outputs."""
        return self._fitted.names

    @property
    def units(self) -> dict[str, str]:
        """The unit of each input and output, or "" where it is not known."""
        units = self._fitted.inputs.units + self._fitted.outputs.units
        return dict(zip(self.inputs + self.outputs, units, strict=True))

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The lowest and highest training value of each input."""
        inputs = self._fitted.inputs
        ranges = zip(inputs.lower.tolist(), inputs.upper.tolist(), strict=True)
        return dict(zip(self.inputs, ranges, strict=True))

    @property
    def family(self) -> dict[str, str]:
        """The family of each output. Where "best" was asked for, this is the winner."""
        return {surface.outputs.names[0]: surface.family for surface in self._fitted.each}

    @property
    def contest(self) -> xr.Dataset | None:
        """What "best" chose from, along `output` and `family`; None if it was not asked for.

        `nrmse_range_cv` is each family's error, and `log` names the logarithms that it took.
        """
        if not (contest := self._fitted.contest):
            return None
        shape, dims = (len(contest), len(model_file.FAMILIES)), ("output", "family")
        errors, logs = np.empty(shape), np.empty(shape, object)
        for k, standings in enumerate(contest.values()):
            for f, family in enumerate(model_file.FAMILIES):
                errors[k, f], logged = standings.get(family, (np.nan, []))
                logs[k, f] = ", ".join(logged)
        coords = {"output": list(contest), "family": list(model_file.FAMILIES)}
        return xr.Dataset({"nrmse_range_cv": (dims, errors), "log": (dims, logs)}, coords)

    @property
    def curvature(self) -> dict[str, str]:
        """The constraint under which each output was fitted."""
        return dict(zip(self.outputs, self._fitted.curvature, strict=True))

    @property
    def log(self) -> tuple[str, ...]:
        """The inputs and outputs whose logarithm was fitted, an input's for any of the outputs."""
        of_inputs = np.any([surface.inputs.log for surface in self._fitted.surfaces], axis=0)
        flags = (*of_inputs, *self._fitted.outputs.log)
        return tuple(n for n, flag in zip(self.inputs + self.outputs, flags, strict=True) if flag)

    @cached_property
    def metrics(self) -> xr.Dataset:
        """Training, cross-validated and held-out errors along the dimension `output`."""
        return as_metrics_dataset(self._fitted.metrics, self.outputs)

    @property
    def level_errors(self) -> dict[str, dict[str, float]]:
        """On a grid, `nrmse_range_cv` by output and by the input between whose levels it holds."""
        return {name: dict(errors) for name, errors in self._fitted.level_errors.items()}

    @property
    def notes(self) -> tuple[str, ...]:
        """The advice that the fit raised as warnings."""
        return self._fitted.notes

    @property
    def attrs(self) -> dict[str, str]:
        """Your own text, which is saved with the model."""
        return self._fitted.attrs

    @property
    def provenance(self) -> dict[str, Any]:
        """The hash of the training data, library versions, and seed and source where known."""
        return {"library_versions": storage.library_versions()} | self._fitted.provenance

    def __repr__(self) -> str:
        return f"<surrogatekit.Model of {quoted(self.outputs)} from {quoted(self.inputs)}>"

    def __call__(self, /, **inputs: Any) -> dict[str, Any]:
        """The outputs for floats, arrays or symbols in the model's units. No region is checked."""
        for name in inputs.keys() - self.inputs:
            hint = suggest(name, self.inputs) or f" Its inputs are {quoted(self.inputs)}."
            raise InputError(f'The model has no input "{name}".{hint}')
        if missing := [name for name in self.inputs if name not in inputs]:
            raise InputError(f"The model also needs {quoted(missing)}. Give every input by name.")
        values = [inputs[name] for name in self.inputs]
        for name, value in zip(self.inputs, values, strict=True):
            if value is None or isinstance(value, str) or hasattr(value, "magnitude"):
                raise InputError(
                    f'Input "{name}" is {value!r:.60}. Give plain numbers in the unit of the '
                    "model, or use predict, which converts units."
                )
        labelled = any(isinstance(value, xr.DataArray) for value in values)
        if labelled or not all(map(is_numeric, values)):
            return expressions(self._fitted.each, values)
        arrays = np.broadcast_arrays(*values)
        shape = arrays[0].shape
        y = self._fitted.at([array.reshape(-1) for array in arrays])
        shaped = y.reshape(len(y), *shape) if shape else y[:, 0].tolist()
        return dict(zip(self.outputs, shaped, strict=True))

    def predict(self, table: Table) -> xr.Dataset:
        """The outputs for a table, whose columns are matched by name and converted by unit.

        The coordinate `extrapolated` marks the rows outside the training data, with a warning.
        """
        columns = take_columns(table, self.inputs)
        x = columns.numbers(self.inputs, self.units)
        fitted, outside = self._fitted, np.empty(columns.rows, bool)
        with one_thread(), np.errstate(invalid="ignore", over="ignore"):
            y = fitted.at(x, outside)
            advise(self._cautions(columns, x, y, outside))
        variables = {
            name: (columns.dims, values.reshape(columns.shape), {"units": unit} if unit else {})
            for name, unit, values in zip(self.outputs, fitted.outputs.units, y, strict=True)
        }
        flag = EXTRAPOLATED
        while flag in self.outputs:
            flag += "_"
        coords = self._labels(table, columns) | {
            flag: (columns.dims, outside.reshape(columns.shape))
        }
        return xr.Dataset(variables, coords)

    def standard_deviation(self, table: Table, output: str) -> np.ndarray:
        """How far a new run may lie from a kriging output's prediction, in the output's unit."""
        surface = self._fitted.each[self._index(output)]
        if surface.family != "kriging":
            raise InputError(
                f'"{output}" is of the family "{surface.family}", which gives no standard '
                'deviation. Use its cross-validated error, or fit it with the family "kriging".'
            )
        columns, x = self._read(table)
        with one_thread():
            return surface.deviation(x).reshape(columns.shape)

    def extrapolation(self, table: Table) -> xr.DataArray:
        """For each row and input, whether that input takes the row outside the training data.

        A row is outside when it leaves the bounds, or when it combines values within them as no
        training rows do.
        """
        columns, x = self._read(table)
        with np.errstate(invalid="ignore", over="ignore"):
            blamed = self._fitted.region.blame(x).T.reshape(*columns.shape, len(x))
        coords = {"input": np.array(self.inputs, dtype=object)}
        return xr.DataArray(blamed, coords, (*columns.dims, "input"), name=EXTRAPOLATED)

    def coefficients(
        self, output: str, *, transformed: bool = False
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Q, q and q0 of y = x'Qx + q'x + q0, in physical units and the order of `inputs`.

        With log transforms that form holds only for the logarithms; ask for it by `transformed`.
        """
        surface = self._fitted.each[self._index(output)]
        if surface.basis is not None:
            raise InputError(
                f'"{output}" is of the family "{surface.family}", so it has no Q, q and q0. Use '
                "gradient and hessian, or call the model on symbols."
            )
        if not transformed and (surface.inputs.log.any() or surface.outputs.log[0]):
            raise InputError(
                f'"{output}" is not a quadratic in physical units, because of the log transform '
                f"of {quoted(self.log)}. Pass transformed=True for the one in the logarithms."
            )
        center, scale = surface.inputs.center, surface.inputs.scale
        matrix = surface.outputs.scale[0] * surface.quadratic[0] / np.outer(scale, scale)
        slope = surface.outputs.scale[0] * surface.linear[0] / scale
        middle = surface.outputs.center[0] + surface.outputs.scale[0] * surface.constant[0]
        constant = middle - slope @ center + center @ matrix @ center
        return matrix, slope - 2 * matrix @ center, float(constant)

    def gradient(self, table: Table, output: str) -> np.ndarray:
        """The derivatives of an output in the model's units, with the shape (rows, inputs)."""
        columns, x = self._read(table)
        return self._fitted.each[self._index(output)].gradient(x).reshape(*columns.shape, len(x))

    def hessian(self, table: Table, output: str) -> np.ndarray:
        """Second derivatives in the model's units, with the shape (rows, inputs, inputs)."""
        columns, x = self._read(table)
        second = self._fitted.each[self._index(output)].hessian(x)
        return second.reshape(*columns.shape, len(x), len(x))

    def save(self, path: PathLike) -> None:
        """Write a NetCDF file that `load`, or xarray alone, can read."""
        fitted = self._fitted
        storage.write(model_file.to_dataset(fitted), path, model_file.KIND, fitted.version)

    def export(self, path: PathLike) -> None:
        """Write code that needs no library: Python (.py), C (.c) or MATLAB (.m), by the suffix."""
        from surrogatekit.export import export

        export(self._fitted, path)

    def plot(self, kind: str, table: Table | None = None, *, output: str | None = None) -> Figure:
        """A "parity" or "residual" plot against a table, or a "slice" along each input."""
        from surrogatekit.export import draw

        chosen = range(len(self.outputs)) if output is None else [self._index(output)]
        return draw(self._fitted, kind, table, list(chosen))

    def _index(self, output: str) -> int:
        check_choice("output", output, self.outputs)
        return self.outputs.index(output)

    def _read(self, table: Table) -> tuple[Columns, np.ndarray]:
        columns = take_columns(table, self.inputs)
        return columns, columns.matrix(self.inputs, self.units)

    def _labels(self, table: Table, columns: Columns) -> dict[Any, Any]:
        """The axes of a gridded Dataset, which the result shares."""
        if not isinstance(table, xr.Dataset):
            return {}
        shared = [dim for dim in columns.dims if dim in table.coords and dim not in self.outputs]
        return {dim: table.variables[dim] for dim in shared}

    def _cautions(
        self, columns: Columns, x: list[np.ndarray], y: np.ndarray, outside: np.ndarray
    ) -> list[str]:
        notes = []
        if unanswered := int(
            (~np.isfinite(y[[p[0] for p in self._fitted.places]])).any(axis=0).sum()
        ):
            cause = "missing or infinite"
            if set(self.log) & set(self.inputs):
                cause += ", or not positive under a logarithm"
            notes.append(
                f"{columns.source}: {unanswered} of {columns.rows} rows have no prediction, "
                f"because an input is {cause}."
            )
        if outside.any():
            rows = np.flatnonzero(outside)[:5]
            blame = self._fitted.region.blame(np.array([column[rows] for column in x]))
            examples = ", ".join(
                f"row {row + 1} ({quoted(np.array(self.inputs)[blamed], most=4)})"
                for row, blamed in zip(rows, blame.T, strict=True)
            )
            notes.append(
                f"{columns.source}: {outside.sum()} of {columns.rows} rows are extrapolated, "
                f"outside the training data, where the model's errors do not apply: {examples}"
                f"{', ...' if outside.sum() > len(rows) else '.'}"
            )
        return notes


def fitted_of(model: Model) -> model_file.Fitted:
    """What is inside a model, for the package's own use."""
    return model._fitted
