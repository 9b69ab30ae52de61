"""Parity, residual and slice plots."""

import math
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from surrogatekit.common import (
    COLORS,
    STYLE,
    InputError,
    PathLike,
    Table,
    advise,
    atomic_path,
    check_choice,
    check_limit,
    printable,
    take_columns,
)
from surrogatekit.models import Fitted, Variables, complete_rows, rms

KINDS = ("parity", "residual", "slice")

_MOST_PANELS = 120
_MOST_POINTS = 20_000
_PANEL_INCHES = (3.1, 2.7)
_DATA, _OUTSIDE, _GUIDE = COLORS[0], COLORS[1], COLORS[-1]


def draw(fitted: Fitted, kind: str, table: Table | None, outputs: Sequence[int]) -> Figure:
    check_choice("kind of plot", kind, KINDS)
    inputs = len(fitted.inputs.names)
    each = {"parity": 1, "residual": inputs + 1, "slice": inputs}[kind]
    check_limit("The plot", each * len(outputs), "panels", _MOST_PANELS, "Name one output.")
    if table is None and kind != "slice":
        raise InputError(f"A {kind} plot needs runs to compare the model with. Give a table.")
    with matplotlib.rc_context(STYLE):
        figure, panels = _panels(len(outputs), each)
        if kind == "slice":
            _slices(fitted, table, outputs, panels)
        else:
            assert table is not None
            _against_data(fitted, table, outputs, panels, kind)
        entries: dict[str, Any] = {}
        for axes in figure.axes:
            handles, labels = axes.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
        columns = min(len(entries), max(int(figure.get_figwidth() / 1.8), 2))
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
    return figure


def save_figure(figure: Figure, path: PathLike) -> None:
    check_choice(f"ending of {path}:", Path(path).suffix.lower(), (".png", ".svg", ".pdf"))
    with matplotlib.rc_context(STYLE), atomic_path(path) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(temporary)


def _panels(outputs: int, each: int) -> tuple[Figure, list[list[Axes]]]:
    """One group of panels an output. A group of several starts on a row of its own."""
    count = each if each > 1 else outputs
    columns = math.ceil(count / math.ceil(count / 4))
    stride = columns * math.ceil(each / columns) if each > 1 else 1
    rows = math.ceil(outputs * stride / columns)
    width, height = _PANEL_INCHES
    extra = 1.4 if rows * columns == 1 else 0.3
    figure = Figure(figsize=(width * columns + extra, height * rows + extra))
    groups: list[list[Axes]] = []
    for k in range(outputs):
        group = [figure.add_subplot(rows, columns, k * stride + i + 1) for i in range(each)]
        for axes in group[1:]:
            axes.sharey(group[0])
        groups.append(group)
    return figure, groups


def _against_data(
    fitted: Fitted, table: Table, outputs: Sequence[int], panels: list[list[Axes]], kind: str
) -> None:
    x, given = _runs(fitted, table, outputs)
    predicted = fitted.at(x)[list(outputs)]
    errors = predicted - given
    outside: np.ndarray = np.any(fitted.region.blame(x), axis=0)
    for row, (k, group) in enumerate(zip(outputs, panels, strict=True)):
        error = float(rms(errors[[row]])[0])
        if kind == "parity":
            _scatter(group[0], given[row], predicted[row], outside)
            ends = np.array([given[row].min(), given[row].max()])
            group[0].plot(ends, ends, color=_GUIDE, linewidth=0.8, label="Perfect fit")
            band: dict[str, Any] = {
                "color": _GUIDE,
                "alpha": 0.15,
                "linewidth": 0,
                "label": "± 2 RMSE",
            }
            group[0].fill_between(ends, ends - 2 * error, ends + 2 * error, **band)
            group[0].set_xlabel(_label(fitted.outputs, k, "Given"))
            group[0].set_ylabel(_label(fitted.outputs, k, "Predicted"))
        else:
            labels = [_label(fitted.inputs, i) for i in range(len(x))]
            labels.insert(0, _label(fitted.outputs, k, "Predicted"))
            for axes, along, label in zip(group, [predicted[row], *x], labels, strict=True):
                _scatter(axes, along, errors[row], outside)
                axes.axhline(0, color=_GUIDE, linewidth=0.8)
                axes.set_xlabel(label)
            group[0].set_ylabel(_label(fitted.outputs, k, "Predicted minus given"))
        unit = fitted.outputs.units[k]
        group[0].set_title(f"RMSE {error:.3g} {unit}".strip() + f", {x.shape[1]:,} rows")


def _slices(
    fitted: Fitted, table: Table | None, outputs: Sequence[int], panels: list[list[Axes]]
) -> None:
    """Each input across its range, with the others at the mean of the training data."""
    inputs = fitted.inputs
    middle = inputs.physical(fitted.region.mean[:, None])
    runs = None if table is None else _runs(fitted, table, outputs)
    for i in range(len(inputs.names)):
        x = np.repeat(middle, 200, axis=1)
        x[i] = (np.geomspace if inputs.log[i] else np.linspace)(
            inputs.lower[i], inputs.upper[i], 200
        )
        y, outside = fitted.at(x), fitted.region.blame(x).any(axis=0)
        for row, (k, group) in enumerate(zip(outputs, panels, strict=True)):
            axes = group[i]
            if runs is not None:
                shown = _thinned(runs[0].shape[1])
                dots: dict[str, Any] = {"color": "#BBBBBB", "markersize": 2, "rasterized": True}
                axes.plot(runs[0][i, shown], runs[1][row, shown], ".", label="All runs", **dots)
            if outside.any():
                axes.plot(x[i], y[k], "--", color=_OUTSIDE, label="Extrapolated")
            axes.plot(x[i], np.where(outside, np.nan, y[k]), color=_DATA, label="Model")
            if fitted.each[k].family == "kriging":
                reach = 2 * fitted.each[k].deviation(x)
                band: dict[str, Any] = {"color": _DATA, "alpha": 0.2, "linewidth": 0}
                label = "± 2 standard deviations"
                axes.fill_between(x[i], y[k] - reach, y[k] + reach, label=label, **band)
            held = "Where the other inputs are held"
            axes.plot(middle[i], fitted.at(middle)[k], "o", color=_GUIDE, label=held)
            axes.set_xlabel(_label(inputs, i))
            group[0].set_ylabel(_label(fitted.outputs, k))


def _runs(fitted: Fitted, table: Table, outputs: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    inputs, results = fitted.inputs, fitted.outputs
    units = dict(zip(inputs.names, inputs.units, strict=True))
    units |= {results.names[k]: results.units[k] for k in outputs}
    columns = take_columns(table, units)
    values, notes = complete_rows(columns.matrix(list(units), units), list(units), columns.source)
    advise(notes)
    return values[: len(inputs.names)], values[len(inputs.names) :]


def _scatter(axes: Axes, x: np.ndarray, y: np.ndarray, outside: np.ndarray) -> None:
    many = len(x) > 500
    style: dict[str, Any] = {
        "markersize": 2 if many else 4,
        "alpha": 0.5 if many else 0.8,
        "rasterized": many,
    }
    axes.plot(x[~outside], y[~outside], "o", color=_DATA, markeredgewidth=0, label="Runs", **style)
    if outside.any():
        axes.plot(x[outside], y[outside], "x", color=_OUTSIDE, label="Extrapolated", **style)


def _thinned(count: int) -> slice:
    return slice(None, None, math.ceil(count / _MOST_POINTS))


def _label(variables: Variables, index: int, prefix: str = "") -> str:
    name, unit = variables.names[index][:80], variables.units[index]
    text = f"{prefix} {name}".strip() + (f" [{unit}]" if unit else "")
    return textwrap.fill(printable(text), 38)
