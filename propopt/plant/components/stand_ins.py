"""Components that cannot be called: a table of finished runs, and a saved surrogate."""

from __future__ import annotations

import glob
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

import surrogatekit as sk
from propopt.case import Case, FlightPoint, read_table
from propopt.physics import Array
from propopt.plant.columns import named, stacked
from propopt.plant.components.base import Box, Component, digest
from propopt.plant.components.laws import refuse_gross_misses
from propopt.plant.plant import Plant
from propopt.plant.quantities import QUANTITIES, Interface
from surrogatekit.common import InputError, suggest
from surrogatekit.evaluation import Abort

# A run belongs to a flight point if its conditions are this close, in SI.
_SAME_CONDITION = {"altitude": 3.0, "mach": 1e-3, "isa_deviation": 0.1, "aux_bleed": 1e-3}
_ROWS_PER_TERM = 1.5
_REACH = 0.25  # runs this far outside the wanted box, in its widths, still count as inside
_MOST_INTERPOLATED_ROWS = 1500


class _StandIn(Component):
    """Its data may be given point by point, so its function takes the place in the mission."""

    can_be_called = False

    def __init__(self, plant: Plant, interface: Interface) -> None:
        super().__init__(plant, interface)
        self.held, self.function = ("point",), self._answer
        self._mission = plant.case.mission

    def _answer(self, point: Array, **inputs: Array) -> dict[str, Array]:
        x = stacked(inputs, self.interface.inputs)
        y = np.empty((len(x), len(self.interface.outputs)))
        for place in np.unique(point):
            y[point == place] = self._estimate(int(place), x[point == place])
        return named(y, self.interface.outputs)

    def _estimate(self, point: int, x: Array) -> Array:
        raise NotImplementedError


class Table(_StandIn):
    """The single fit uses the runs themselves. Refinement uses an interpolant through them."""

    def __init__(self, plant: Plant, interface: Interface) -> None:
        super().__init__(plant, interface)
        case, given = plant.case, self.source.table or ()
        patterns = _for_each_point(case, given) if isinstance(given, dict) else None
        self.column_units: dict[str, str] = {}  # as the user's first table has them
        self._bounds = plant.bounds()
        self._interpolants: dict[bytes, Callable[[Array], Array]] = {}
        self._chosen: dict[int, Callable[[Array], Array]] = {}
        files = {p: _matches(case.folder, p) for p in (patterns.values() if patterns else given)}
        tables = {
            file: self._read(file, needs_conditions=not patterns)
            for file in dict.fromkeys(file for found in files.values() for file in found)
        }
        self.runs: list[tuple[Array, Array]] = []  # by place in the mission
        self.failed: list[Array] = []  # the inputs of the runs that have no outputs
        for point in case.mission:
            paths = files[patterns[point.name]] if patterns else list(tables)
            rows = self._rows_at(point, [tables[path] for path in paths])
            x, y = np.hsplit(rows, [len(interface.inputs)])
            good = np.isfinite(y).all(axis=1)
            self._check(
                x[good], f'{", ".join(map(str, paths[:3]))}, at flight point "{point.name}"'
            )
            self.runs.append((x[good], y[good]))
            self.failed.append(x[~good])
        x, y = self.runs[0]
        refuse_gross_misses(self, [case.mission[0]] * len(x), x, y)
        self.fingerprint = digest(interface.name, [p.read_bytes() for p in tables], self.source)

    def reach(self, point: int) -> Box:
        x = self.runs[point][0]
        return x.min(axis=0), x.max(axis=0)

    def covers(self, point: int, wanted: Box) -> Box:
        x = self.runs[point][0]
        reach = _REACH * (wanted[1] - wanted[0]) + 1e-9 * np.abs(wanted[0])
        near = _inside(x, (wanted[0] - reach, wanted[1] + reach))
        chosen = x[near] if near.sum() >= _ROWS_PER_TERM * self.interface.terms else x
        return chosen.min(axis=0), chosen.max(axis=0)

    def finished_runs(self, point: int, box: Box) -> tuple[Array, Array]:
        x, y = self.runs[point]
        rows = _inside(x, box)
        return x[rows], y[rows]

    def _estimate(self, point: int, x: Array) -> Array:
        if point not in self._chosen:
            # Of a large table, the runs nearest to the first question: a search starts there.
            inputs, outputs = self.runs[point]
            distance = np.linalg.norm(
                (inputs - x[0]) / np.maximum(np.ptp(inputs, 0), 1e-30), axis=1
            )
            rows = np.sort(np.argsort(distance, kind="stable")[:_MOST_INTERPOLATED_ROWS])
            key = inputs[rows].tobytes() + outputs[rows].tobytes()
            if key not in self._interpolants:
                self._interpolants[key] = _interpolant(self.interface, inputs[rows], outputs[rows])
            self._chosen[point] = self._interpolants[key]
        return self._chosen[point](x)

    def _read(self, path: Path, needs_conditions: bool) -> dict[str, Array]:
        table, interface = read_table(path), self.interface
        found = {str(name).casefold(): name for name in table.data_vars}
        columns = {}
        for name in (*interface.conditions, *interface.inputs, *interface.outputs):
            theirs = self.names.theirs[name]
            header = theirs if theirs in table else found.get(theirs.casefold())
            if header is None and name in interface.conditions and not needs_conditions:
                continue
            if header is None:
                hint = suggest(theirs, map(str, table.data_vars))
                raise InputError(f'{path}: no column "{theirs}".{hint} Add it, or map it in names.')
            column = table[header]
            if column.dtype.kind not in "fiu":
                raise InputError(
                    f'{path}: the column "{header}" holds text, or nothing. Give numbers, and '
                    "leave the cells of a failed run empty."
                )
            unit = self.names.stated_unit(name, column.attrs.get("units", ""), path)
            columns[name] = self.names.to_si(name, column.values, unit)
            self.column_units.setdefault(name, unit)
        complete = np.isfinite(np.column_stack(list(columns.values()))).all(axis=1)
        self.incomplete_rows += int((~complete).sum())
        return columns

    def _rows_at(self, point: FlightPoint, tables: list[dict[str, Array]]) -> Array:
        interface, parts = self.interface, []
        for table in tables:
            here = np.isfinite(stacked(table, interface.inputs)).all(axis=1)
            for name in table.keys() & interface.conditions:
                here &= np.abs(table[name] - getattr(point, name)) <= _SAME_CONDITION[name]
            parts.append(stacked(table, interface.inputs + interface.outputs)[here])
        return np.unique(np.vstack(parts), axis=0)

    def _check(self, x: Array, where: str) -> None:
        varying = int((np.ptp(x, axis=0) > 0).sum()) if len(x) > 1 else x.shape[1]
        if len(x) <= (terms := (varying + 1) * (varying + 2) // 2):
            raise InputError(
                f"{where}: {len(x)} complete runs, but a quadratic needs more than {terms}. "
                "`propopt plan` writes the runs to make."
            )
        for name, values in named(x, self.interface.inputs).items():
            is_fixed = np.allclose(self._bounds[name], values[0], rtol=1e-4, atol=1e-9)
            if not np.ptp(values) and not is_fixed:
                raise InputError(
                    f'{where}: "{self.names.theirs[name]}" never changes. Add runs that vary it '
                    "(`propopt plan` writes them), or fix it at that value by equal limits."
                )


class SavedSurrogate(_StandIn):
    """A surrogatekit model, used only within the bounds of its training data."""

    def __init__(self, plant: Plant, interface: Interface) -> None:
        super().__init__(plant, interface)
        case, given = plant.case, self.source.surrogate or ""
        by_point = isinstance(given, dict)
        files = (
            _for_each_point(case, given)
            if isinstance(given, dict)
            else {point.name: given for point in case.mission}
        )
        models = {file: self._load(case.folder / file) for file in dict.fromkeys(files.values())}
        self._models = {name: models[file] for name, file in files.items()}
        for name in interface.conditions:
            for point in case.mission:
                self._check_condition(name, point, files[point.name], by_point, case.mission[0])
        middles = np.array([np.mean(self.reach(k), axis=0) for k in range(len(case.mission))])
        y = np.vstack([self._estimate(k, x[None]) for k, x in enumerate(middles)])
        refuse_gross_misses(self, case.mission, middles, y)
        contents = [(case.folder / file).read_bytes() for file in models]
        self.fingerprint = digest(interface.name, contents, self.source)

    def reach(self, point: int) -> Box:
        ranges = [self._range(self._mission[point], name) for name in self.interface.inputs]
        low, high = np.array(ranges).T
        return low, high

    def covers(self, point: int, wanted: Box) -> Box:
        return self.reach(point)

    def _range(self, point: FlightPoint, name: str) -> Array:
        model, units = self._models[point.name]
        return self.names.to_si(name, model.bounds[self.names.theirs[name]], units[name])

    def _estimate(self, point: int, x: Array) -> Array:
        flown = self._mission[point]
        (model, units), names = self._models[flown.name], self.names
        columns = self.columns([flown] * len(x), x)
        y = model(
            **{
                names.theirs[n]: names.from_si(n, v, units[n])
                for n, v in columns.items()
                if n in units
            }
        )
        return np.column_stack(
            [
                names.to_si(name, y[names.theirs[name]], units[name])
                for name in self.interface.outputs
            ]
        )

    def _load(self, path: Path) -> tuple[Any, dict[str, str]]:
        """The model, and its unit for each of our quantities that it has."""
        model, interface, theirs = sk.load(path), self.interface, self.names.theirs
        if not isinstance(model, sk.Model):
            raise InputError(f"{path} is not a fitted model. Give a table of runs as `table`.")
        for ours, held in ((interface.inputs, model.inputs), (interface.outputs, model.outputs)):
            for name in ours:
                if theirs[name] not in held:
                    hint = suggest(theirs[name], held)
                    raise InputError(
                        f'{path}: the model has no "{theirs[name]}".{hint} Map it in names.'
                    )
        supplied = {theirs[name] for name in interface.inputs + interface.conditions}
        for name in set(model.inputs) - supplied:
            raise InputError(
                f'{path}: the model needs "{name}", which the plant cannot give. Map it in names.'
            )
        return model, {
            name: self.names.stated_unit(name, model.units[their_name], path)
            for name, their_name in theirs.items()
            if their_name in model.units
        }

    def _check_condition(
        self, name: str, point: FlightPoint, file: str, by_point: bool, first: FlightPoint
    ) -> None:
        value, margin = getattr(point, name), _SAME_CONDITION[name]
        if name in self._models[point.name][1]:
            low, high = self._range(point, name)
            if not low - margin <= value <= high + margin:
                raise InputError(
                    f'{file}: {name} is {value:g} at flight point "{point.name}", but the model '
                    f"was fitted from {low:g} to {high:g} (SI). Give a model that covers it."
                )
        elif not by_point and abs(value - getattr(first, name)) > margin:
            raise InputError(
                f'{file}: the model has no input "{self.names.theirs[name]}", which changes during '
                'the mission. Give one model for each flight point: surrogate = { "CRZ" = ... }.'
            )


def _for_each_point(case: Case, files: Mapping[str, str]) -> dict[str, str]:
    for point in case.mission:
        if point.name not in files:
            raise InputError(
                f'no file for flight point "{point.name}".{suggest(point.name, files)} Add one.'
            )
    return {point.name: files[point.name] for point in case.mission}


def _matches(folder: Path, pattern: str) -> list[Path]:
    if (folder / pattern).exists():
        return [folder / pattern]
    found = sorted(glob.glob(pattern, root_dir=folder))  # noqa: PTH207 (it may be absolute)
    if not found:
        raise InputError(
            f"{folder / pattern}: no such table. `propopt plan` writes the runs to make for it."
        )
    return [folder / name for name in found]


def _inside(x: Array, box: Box) -> np.ndarray:
    return np.asarray(((x >= box[0]) & (x <= box[1])).all(axis=1))


def _interpolant(interface: Interface, x: Array, y: Array) -> Callable[[Array], Array]:
    """Quintic radial basis functions on top of a quadratic.

    Flows and pressures enter by their logarithms, in which an engine's laws reach further.
    """
    from scipy.interpolate import RBFInterpolator

    varies = np.ptp(x, axis=0) > 0
    units = np.array([QUANTITIES[name].unit for name in interface.inputs])
    by_log = np.isin(units, ("kg/s", "Pa")) & (x > 0).all(axis=0)

    def placed(rows: Array) -> Array:
        return np.where(by_log, np.log(np.where(by_log, rows, 1.0)), rows)[:, varies]

    low, width = placed(x).min(axis=0), np.ptp(placed(x), axis=0)
    try:
        # A little smoothing keeps rounded numbers in close runs from turning into steep slopes.
        curve = RBFInterpolator(
            (placed(x) - low) / width, y, kernel="quintic", degree=2, smoothing=1e-5
        )
    except np.linalg.LinAlgError:
        raise Abort(
            f"components.{interface.name}: its runs do not vary every input by itself, on at "
            "least three levels. Add runs that do; `propopt plan` writes them."
        ) from None
    return lambda at: np.asarray(curve((placed(at) - low) / width))
