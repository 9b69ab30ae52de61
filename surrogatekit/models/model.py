"""A fitted model: its values, derivatives and valid region, and the ways to take it elsewhere."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from surrogatekit.common.columns import Columns, Table, take_columns
from surrogatekit.common.errors import InputError, advise, check_choice, quoted, suggest
from surrogatekit.common.files import PathLike
from surrogatekit.common.threads import one_thread
from surrogatekit.export import symbols
from surrogatekit.models import model_file
from surrogatekit.models.metrics import as_metrics_dataset
from surrogatekit.models.quadratic import blocks, terms
from surrogatekit.storage import store

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EXTRAPOLATED = "extrapolated"


class Model:
    """One quadratic for each output, in shared inputs. `fit` and `load` make it."""

    def __init__(self, fitted: model_file.Fitted) -> None:
        self._fitted = fitted
        self._surface = fitted.surface

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the inputs, in the order of the coefficients and derivatives."""
        return self._surface.inputs.names

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the outputs."""
        return self._surface.outputs.names

    @property
    def units(self) -> dict[str, str]:
        """The unit of each input and output, or "" where it is not known."""
        units = self._surface.inputs.units + self._surface.outputs.units
        return dict(zip(self.inputs + self.outputs, units, strict=True))

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The lowest and highest training value of each input."""
        inputs = self._surface.inputs
        ranges = zip(inputs.lower.tolist(), inputs.upper.tolist(), strict=True)
        return dict(zip(self.inputs, ranges, strict=True))

    @property
    def curvature(self) -> dict[str, str]:
        """The constraint under which each output was fitted."""
        return dict(zip(self.outputs, self._fitted.curvature, strict=True))

    @property
    def log(self) -> tuple[str, ...]:
        """The inputs and outputs whose logarithm was fitted."""
        flags = (*self._surface.inputs.log, *self._surface.outputs.log)
        return tuple(n for n, flag in zip(self.inputs + self.outputs, flags, strict=True) if flag)

    @cached_property
    def metrics(self) -> xr.Dataset:
        """Training, cross-validated and held-out errors along the dimension `output`."""
        return as_metrics_dataset(self._fitted.metrics, self.outputs)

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
        return {"library_versions": store.library_versions()} | self._fitted.provenance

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
        if labelled or not all(map(symbols.is_numeric, values)):
            return symbols.expressions(self._surface, values)
        arrays = np.broadcast_arrays(*values)
        shape = arrays[0].shape
        y = self._surface.at(np.array(arrays, dtype=float).reshape(len(arrays), -1))
        shaped = y.reshape(len(y), *shape) if shape else y[:, 0].tolist()
        return dict(zip(self.outputs, shaped, strict=True))

    def predict(self, table: Table) -> xr.Dataset:
        """The outputs for a table, whose columns are matched by name and converted by unit.

        The coordinate `extrapolated` marks the rows outside the training data, with a warning.
        """
        columns = take_columns(table, self.inputs)
        x = columns.numbers(self.inputs, self.units)
        surface, region = self._surface, self._fitted.region
        y, outside = np.empty((len(self.outputs), columns.rows)), np.empty(columns.rows, bool)
        with one_thread(), np.errstate(invalid="ignore", over="ignore"):
            for block in blocks(x):
                points = np.array([column[block] for column in x])
                features = terms(surface.inputs.scaled(points))
                y[:, block] = surface.outputs.physical(surface.term_coefficients @ features)
                outside[block] = region.outside(points, features)
            advise(self._cautions(columns, x, y, outside))
        variables = {
            name: (columns.dims, values.reshape(columns.shape), {"units": unit} if unit else {})
            for name, unit, values in zip(self.outputs, surface.outputs.units, y, strict=True)
        }
        flag = EXTRAPOLATED
        while flag in self.outputs:
            flag += "_"
        coords = self._labels(table, columns) | {
            flag: (columns.dims, outside.reshape(columns.shape))
        }
        return xr.Dataset(variables, coords)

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
        k, surface = self._index(output), self._surface
        if not transformed and (surface.inputs.log.any() or surface.outputs.log[k]):
            raise InputError(
                f'"{output}" is not a quadratic in physical units, because of the log transform '
                f"of {quoted(self.log)}. Pass transformed=True for the one in the logarithms."
            )
        center, scale = surface.inputs.center, surface.inputs.scale
        matrix = surface.outputs.scale[k] * surface.quadratic[k] / np.outer(scale, scale)
        slope = surface.outputs.scale[k] * surface.linear[k] / scale
        middle = surface.outputs.center[k] + surface.outputs.scale[k] * surface.constant[k]
        constant = middle - slope @ center + center @ matrix @ center
        return matrix, slope - 2 * matrix @ center, float(constant)

    def gradient(self, table: Table, output: str) -> np.ndarray:
        """The derivatives of an output in the model's units, with the shape (rows, inputs)."""
        columns, x = self._read(table)
        return self._surface.gradient(x, self._index(output)).reshape(*columns.shape, len(x))

    def hessian(self, table: Table, output: str) -> np.ndarray:
        """Second derivatives in the model's units, with the shape (rows, inputs, inputs)."""
        columns, x = self._read(table)
        return self._surface.hessian(x, self._index(output)).reshape(*columns.shape, len(x), len(x))

    def save(self, path: PathLike) -> None:
        """Write a NetCDF file that `load`, or xarray alone, can read."""
        store.write(model_file.to_dataset(self._fitted), path, model_file.KIND)

    def export(self, path: PathLike) -> None:
        """Write code that needs no library: Python (.py), C (.c) or MATLAB (.m), by the suffix."""
        from surrogatekit.export.source import export

        export(self._fitted, path)

    def plot(self, kind: str, table: Table | None = None, *, output: str | None = None) -> Figure:
        """A "parity" or "residual" plot against a table, or a "slice" along each input."""
        from surrogatekit.export.plots import draw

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
        if unanswered := int((~np.isfinite(y[0])).sum()):
            cause = "missing or infinite"
            if self._surface.inputs.log.any():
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
