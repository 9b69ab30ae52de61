"""Components that cannot be called: a table of finished runs, and a saved surrogate."""

from __future__ import annotations

import copy
import glob
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import surrogatekit as sk
from propopt.case.case import Case
from propopt.case.mission import FlightPoint
from propopt.case.tables import read_table
from propopt.physics.balances import Array
from propopt.plant.components.base import Box, Component, digest
from propopt.plant.quantities import Interface
from surrogatekit.common.errors import InputError, suggest

# A run belongs to a flight point if its conditions are this close, in SI.
_SAME_CONDITION = {"altitude": 3.0, "mach": 1e-3, "isa_deviation": 0.1, "aux_bleed": 1e-3}
_ROWS_PER_TERM = 1.5
_REACH = 0.25  # runs this far outside the wanted box, in its widths, still count as inside
_MOST_INTERPOLATED_ROWS = 1500


class _StandIn(Component):
    can_be_called = False

    def run(
        self, points: Sequence[FlightPoint], x: Array, journal: Path | None = None
    ) -> tuple[Array, list[str]]:
        y = np.empty((len(x), len(self.interface.outputs)))
        names = np.array([point.name for point in points], dtype=object)
        for point in dict.fromkeys(points):
            rows = names == point.name
            y[rows] = self._estimate(point, x[rows])
        return y, [""] * len(x)

    def _estimate(self, point: FlightPoint, x: Array) -> Array:
        raise NotImplementedError


class Table(_StandIn):
    """Fits use the runs themselves. Refinement uses a smooth interpolant through them."""

    def __init__(self, case: Case, interface: Interface) -> None:
        super().__init__(case, interface)
        given = self.source.table or ()
        patterns = _for_each_point(case, given) if isinstance(given, dict) else None
        self._runs: dict[str, tuple[Array, Array]] = {}
        self.column_units: dict[str, str] = {}  # as the user's first table has them
        self._boxes: dict[str, Box] = {}
        self._interpolants: dict[str, Callable[[Array], Array]] = {}
        files = {p: _matches(case.folder, p) for p in (patterns.values() if patterns else given)}
        tables = {
            file: self._read(file, needs_conditions=not patterns)
            for file in dict.fromkeys(file for found in files.values() for file in found)
        }
        for point in case.mission:
            paths = files[patterns[point.name]] if patterns else list(tables)
            self._runs[point.name] = self._runs_at(point, [tables[path] for path in paths], paths)
        self.fingerprint = digest(interface.name, [p.read_bytes() for p in tables], self.source)

    def covers(self, point: FlightPoint, wanted: Box) -> Box:
        x = self._runs[point.name][0]
        reach = _REACH * (wanted[1] - wanted[0])
        near = _inside(x, (wanted[0] - reach, wanted[1] + reach))
        chosen = x[near] if near.sum() >= _ROWS_PER_TERM * self.interface.terms else x
        return chosen.min(axis=0), chosen.max(axis=0)

    def finished_runs(self, point: FlightPoint, box: Box) -> tuple[Array, Array]:
        x, y = self._runs[point.name]
        rows = _inside(x, box)
        return x[rows], y[rows]

    def confined_to(self, boxes: dict[str, Box]) -> Table:
        confined = copy.copy(self)
        confined._boxes, confined._interpolants = boxes, {}
        return confined

    def _estimate(self, point: FlightPoint, x: Array) -> Array:
        if point.name not in self._interpolants:
            box = self._boxes[point.name]
            self._interpolants[point.name] = _interpolant(*self.finished_runs(point, box), box)
        return self._interpolants[point.name](x)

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
        return {name: values[complete] for name, values in columns.items()}

    def _runs_at(
        self, point: FlightPoint, tables: list[dict[str, Array]], paths: list[Path]
    ) -> tuple[Array, Array]:
        interface, parts = self.interface, []
        for table in tables:
            rows = np.column_stack([table[name] for name in interface.inputs + interface.outputs])
            here = np.ones(len(rows), dtype=bool)
            for name in table.keys() & interface.conditions:
                here &= np.abs(table[name] - getattr(point, name)) <= _SAME_CONDITION[name]
            parts.append(rows[here])
        x, y = np.hsplit(np.unique(np.vstack(parts), axis=0), [len(interface.inputs)])
        where = f'{", ".join(map(str, paths[:3]))}, at flight point "{point.name}"'
        if len(x) <= interface.terms:
            raise InputError(
                f"{where}: {len(x)} complete runs, but a quadratic needs more than "
                f"{interface.terms}. `propopt plan` writes the runs to make."
            )
        for name, spread in zip(interface.inputs, np.ptp(x, axis=0), strict=True):
            if not spread:
                raise InputError(
                    f'{where}: "{self.names.theirs[name]}" never changes. Add runs that vary it; '
                    "`propopt plan` writes them."
                )
        return x, y


class SavedSurrogate(_StandIn):
    """A surrogatekit model, used only within the bounds of its training data."""

    def __init__(self, case: Case, interface: Interface) -> None:
        super().__init__(case, interface)
        given = self.source.surrogate or ""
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
        contents = [(case.folder / file).read_bytes() for file in models]
        self.fingerprint = digest(interface.name, contents, self.source)

    def covers(self, point: FlightPoint, wanted: Box) -> Box:
        low, high = np.array([self._range(point, name) for name in self.interface.inputs]).T
        return low, high

    def _range(self, point: FlightPoint, name: str) -> Array:
        model, units = self._models[point.name]
        return self.names.to_si(name, model.bounds[self.names.theirs[name]], units[name])

    def _estimate(self, point: FlightPoint, x: Array) -> Array:
        (model, units), names = self._models[point.name], self.names
        columns = self.columns([point] * len(x), x)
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


def _interpolant(x: Array, y: Array, box: Box) -> Callable[[Array], Array]:
    """Quintic radial basis functions on top of a quadratic."""
    from scipy.interpolate import RBFInterpolator

    def scaled(rows: Array) -> Array:
        return (rows - box[0]) / (box[1] - box[0])

    rows = np.random.default_rng(0).permutation(len(x))[:_MOST_INTERPOLATED_ROWS]
    # A little smoothing keeps rounded numbers in close runs from turning into steep slopes.
    curve = RBFInterpolator(scaled(x[rows]), y[rows], kernel="quintic", degree=2, smoothing=1e-5)
    return lambda at: np.asarray(curve(scaled(at)))
