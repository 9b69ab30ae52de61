"""The rows that a fit will use, checked and with everything doubtful about them named."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surrogatekit.common import (
    MAX_INPUTS,
    InputError,
    Table,
    check_limit,
    name_list,
    quoted,
    suggest,
    suspected_marker,
    take_columns,
)
from surrogatekit.models.families.least_squares import Compressed
from surrogatekit.models.quadratic import pairs, term_count, term_names
from surrogatekit.models.surface import Variables

_NEARLY_COLLINEAR = 0.01
_CARRIED_ATTRIBUTES = ("seed", "sampling", "simulator", "source_file")


@dataclass(frozen=True, eq=False)
class Training:
    """Complete rows in physical units: one variable a row of `x` and `y`."""

    inputs: Variables
    outputs: Variables
    x: np.ndarray
    y: np.ndarray
    weights: np.ndarray | None
    source: str
    dropped: int
    notes: tuple[str, ...]
    provenance: dict[str, Any]

    @property
    def rows(self) -> int:
        return int(self.x.shape[1])

    def only(self, outputs: Sequence[int]) -> "Training":
        if len(outputs) == len(self.y):
            return self
        return replace(self, outputs=self.outputs.only(outputs), y=self.y[list(outputs)])

    @cached_property
    def levels(self) -> np.ndarray:
        """How many values each input takes, counting no further than three."""
        lower, upper = self.inputs.lower[:, None], self.inputs.upper[:, None]
        slack = 1e-14 * np.maximum(np.abs(lower), np.abs(upper))
        between = ((self.x > lower + slack) & (self.x < upper - slack)).any(axis=1)
        return 1 + (upper - lower > slack)[:, 0].astype(int) + between


def read_training(
    data: Table,
    inputs: str | Iterable[str],
    outputs: str | Iterable[str],
    *,
    weights: Any = None,
    log: str | Iterable[str] = (),
    units: Mapping[str, str] | None = None,
) -> Training:
    inputs, outputs = name_list(inputs, "inputs"), name_list(outputs, "outputs")
    names, logged = inputs + outputs, name_list(log, "logarithms")
    _check_names(inputs, outputs, logged)
    weight_column = (weights,) if isinstance(weights, str) else ()
    columns = take_columns(data, dict.fromkeys(names + weight_column), units)
    source, values = columns.source, columns.matrix(names + weight_column, units)
    if weights is not None and not weight_column:
        values = np.vstack([values, _weight_array(_aligned(weights, data, names), columns.rows)])
    values, notes = complete_rows(values, [*names, "weights"], source)
    dropped = columns.rows - values.shape[1]
    if weights is not None:
        if (values[-1] < 0).any() or not values[-1].any():
            raise InputError(f"{source}: weights must be positive, or zero to leave a row out.")
        if ignored := int((values[-1] == 0).sum()):
            notes.append(f"{source}: {ignored} rows have weight 0 and were left out.")
        values = values[:, values[-1] > 0]
    if "source_file" not in columns.attrs:  # Reading a file has already warned.
        for name, column in zip(outputs, values[len(inputs) :], strict=False):
            if (marker := suspected_marker(column)) is not None:
                notes.append(
                    f'{source}: "{name}" is {marker:g} in {(column == marker).sum()} rows, apart '
                    "from its other values. If that marks a failed run, replace it by NaN."
                )
    is_log = np.array([name in logged for name in names])
    for index in np.flatnonzero(is_log):
        check_positive(names[index], values[index], source)

    unit_of = [(units or {}).get(name) or columns.units[name] for name in names]
    split = len(inputs)
    x, y = values[:split], values[split : len(names)]
    provenance = {key: columns.attrs[key] for key in _CARRIED_ATTRIBUTES if key in columns.attrs}
    if "source_file" in provenance:
        # A model is passed around, and should not tell of its maker's folders.
        provenance["source_file"] = Path(source).name
    digest = hashlib.sha256(json.dumps([names, unit_of]).encode())
    digest.update(np.ascontiguousarray(values, dtype="<f8").data)
    return Training(
        Variables.spanning(inputs, unit_of[:split], x, is_log[:split]),
        Variables.spanning(outputs, unit_of[split:], y, is_log[split:]),
        x,
        y,
        None if weights is None else values[-1] / values[-1].max(),
        source,
        dropped,
        tuple(notes),
        provenance | {"training_data_sha256": digest.hexdigest()},
    )


def complete_rows(
    values: np.ndarray, names: Sequence[str], source: str
) -> tuple[np.ndarray, list[str]]:
    """Leave out the points that lack a finite value, and say which they were."""
    missing = ~np.isfinite(values)
    incomplete = missing.any(axis=0)
    if not values.shape[1]:
        raise InputError(f"{source} has no rows. Give a table with data in it.")
    if not incomplete.any():
        return values, []
    counts = zip(names, missing.sum(axis=1), strict=False)
    where = ", ".join([f'{count} in "{name}"' for name, count in counts if count][:12])
    if incomplete.all():
        raise InputError(
            f"{source}: every row has a missing value ({where}). Leave out the empty columns."
        )
    numbers = np.flatnonzero(incomplete) + 1
    listed = ", ".join(map(str, numbers[:8])) + (", ..." if len(numbers) > 8 else "")
    note = (
        f"{source}: {len(numbers)} of {len(incomplete)} rows were left out for missing or "
        f"infinite values ({where}): row {listed}."
    )
    return values[:, ~incomplete], [note]


def check_positive(name: str, values: np.ndarray, source: str) -> None:
    """Refuse values that have no logarithm."""
    if (values <= 0).any():
        raise InputError(
            f'{source}: "{name}" goes down to {np.nanmin(values):g}, so it has no logarithm. '
            "Give positive values, or fit it without the log transform."
        )


def obstacles(training: Training, problem: Compressed, degree: int) -> list[str]:
    """Reasons that the rows cannot support a polynomial of this degree in these inputs at all."""
    names, source, levels = training.inputs.names, training.source, training.levels
    needed, kind, cure = len(names) + 1, "linear model", ""
    if degree == 2:
        if training.rows >= needed:
            cure = ' use the family "linear",'
        # Two rows have two levels by necessity, not by design.
        needed = term_count(len(names)) - (int((levels < 3).sum()) if training.rows > 2 else 0)
        kind = "quadratic"
    too_few = (
        f"{source}: too few rows. A {kind} in {len(names)} inputs has {needed} coefficients, "
        f"and there are {training.rows} usable rows. Add rows (twice that number is a good "
        f"start),{cure} or fit fewer inputs."
    )
    found = [
        f'{source}: input "{names[i]}" is constant: it is {training.x[i, 0]:g} in all '
        f"{training.rows} rows, so its effect cannot be fitted. "
        "Leave it out of the inputs, or add runs that vary it."
        for i in np.flatnonzero(levels == 1)
    ]
    if training.rows < needed:
        return [too_few, *found]
    for i in np.flatnonzero(~problem.determined[1 : len(names) + 1] & (levels > 1)).tolist():
        found.append(
            f'{source}: input "{names[i]}" is collinear with {_partners(problem, names, i)}, so '
            "their effects cannot be told apart. Leave one of them out of the inputs."
        )
    return found


def weaknesses(training: Training, problem: Compressed, degree: int) -> list[str]:
    """What the rows leave undetermined, though a fit is possible."""
    names, levels = training.inputs.names, training.levels
    head = len(names) + 1
    notes = [
        f'Input "{names[i]}" has only two levels, so its curvature is unknown and the model is '
        "linear in it; a convex or concave output also loses its interactions. Add runs at a "
        "third level."
        for i in np.flatnonzero(levels == 2)
        if degree == 2
    ]
    linear = problem.factor[1:head, 1:head]
    if problem.determined[:head].all():
        own_share = np.abs(linear.diagonal()) / np.linalg.norm(linear, axis=0)
        notes += [
            f'Input "{names[i]}" is nearly collinear with {_partners(problem, names, i)}, so '
            "their separate effects are poorly known. Leave one out, or vary them independently."
            for i in np.flatnonzero(own_share < _NEARLY_COLLINEAR).tolist()
        ]
    if degree == 1:
        return notes
    first, second = pairs(len(names))
    unexplained = ~problem.determined[head:] & ((first != second) | (levels[first] > 2))
    if unexplained.any():
        lost = np.array(term_names(names)[head:])[unexplained]
        notes.append(
            f"The rows cannot tell the terms {quoted(lost)} from other terms, so the model holds "
            "only for combinations of inputs like those in the data. Add runs that vary the "
            "inputs together and independently."
        )
    return notes


def _partners(problem: Compressed, names: Sequence[str], index: int) -> str:
    """The earlier inputs that explain this one."""
    linear = problem.factor[1 : index + 2, 1 : index + 2]
    weights = np.linalg.lstsq(linear[:, :-1], linear[:, -1], rcond=1e-10)[0]
    shares = np.abs(weights) * np.linalg.norm(linear[:, :-1], axis=0)
    return quoted(names[i] for i in np.flatnonzero(shares > 0.01 * shares.max(initial=0)).tolist())


def _check_names(inputs: Sequence[str], outputs: Sequence[str], logged: Sequence[str]) -> None:
    if not inputs or not outputs:
        raise InputError("A fit needs at least one input and one output. Name them.")
    check_limit("The fit", len(inputs), "inputs", MAX_INPUTS, "Fit the ones that matter most.")
    if both := [name for name in inputs if name in outputs]:
        raise InputError(f"{quoted(both)} is both an input and an output. Choose one.")
    for name in logged:
        if name not in (*inputs, *outputs):
            hint = suggest(name, (*inputs, *outputs)) or " Name an input or an output."
            raise InputError(f'The log transform names "{name}", which is not fitted.{hint}')


def _aligned(weights: Any, data: Table, names: Sequence[str]) -> Any:
    """A Series of weights goes with the rows of the same labels, as in pandas."""
    first = data.get(names[0]) if isinstance(data, Mapping) else data
    if isinstance(weights, pd.Series) and isinstance(first, pd.Series | pd.DataFrame):
        same_labels = len(weights) == len(first) and first.index.isin(weights.index).all()
        if same_labels and weights.index.is_unique and first.index.is_unique:
            return weights.loc[first.index]
    return weights


def _weight_array(weights: Any, rows: int) -> np.ndarray:
    array = np.asarray(weights)
    if array.dtype.kind not in "fiub" or array.size != rows:
        raise InputError(
            f"There are {array.size} weights for {rows} rows. "
            "Give one number a row, or the name of a column."
        )
    return array.reshape(rows)
