"""The mission: its steady phases, or its history under the steady points that stand for it."""

import re

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from propopt.report.display import shown, unit_of
from propopt.report.figures import canvas
from propopt.report.figures.canvas import INK, MOST_NAMED_POINTS, MUTED, Chart, Style
from propopt.report.figures.names import short_name
from propopt.results import DRAWN
from surrogatekit.common import COLORS

_MOST_LABELLED_BARS = 9
_LETTERS_ACROSS = 45  # of a phase's name, in a half-width panel
_NAMES_ACROSS = 50  # slanted, in a full-width panel


def mission(results: xr.Dataset) -> Chart:
    return _history(results) if "history_time" in results else _steady_phases(results)


def _steady_phases(results: xr.Dataset) -> Chart:
    figure, grid = canvas.panels(2, 2, 1.4, bottom=canvas.point_margin(results), gap=(0.85, 0.85))
    minutes = canvas.minutes(results)
    for axes, name in zip(grid, ("altitude", "mach", "power", "duration"), strict=True):
        values = shown(results[name])
        if name in ("altitude", "mach"):
            axes.stairs(values, minutes, color=INK, baseline=None, linewidth=1.4)
            axes.set(xlim=(0, minutes[-1]), xlabel=canvas.TIME)
            axes.set_ylim(min(0, 1.1 * values.min()), 1.2 * values.max() if values.max() > 0 else 1)
        else:
            if len(values) > MOST_NAMED_POINTS:
                axes.stairs(values, np.arange(len(values) + 1) + 0.5, color=MUTED, fill=True)
            else:
                bars = axes.bar(np.arange(len(values)) + 1, values, 0.6, color=MUTED)
                if len(values) <= _MOST_LABELLED_BARS:
                    axes.bar_label(bars, fmt="%.0f", size=7, padding=1)
                axes.margins(y=0.15)
            canvas.point_axis(axes, results)
        canvas.describe(axes, results[name])
    shares = np.diff(minutes) / minutes[-1]
    for k in np.flatnonzero(shares > 0.1):
        room = max(int(shares[k] * _LETTERS_ACROSS), 8)
        label = short_name(results["point"].values[k], int(k) + 1, room)
        place = minutes[k : k + 2].mean(), shown(results["altitude"])[k]
        grid[0].annotate(label, place, (0, 3), textcoords="offset points", ha="center", size=7.5)
    caption = "Each flight point is a steady phase, held for its duration. Power is for one engine."
    return Chart(figure, "Mission profile", caption)


def _history(results: xr.Dataset) -> Chart:
    rows, points = int(results["mission_rows"]), results.sizes["point"]
    table: Style = {"color": MUTED, "linestyle": "-", "linewidth": 0.9}
    solved: Style = {"color": COLORS[1], "linestyle": "-", "linewidth": 1.4}
    legend = [
        canvas.symbol(f"the table's {rows} rows", **table),
        canvas.symbol(f"the {points} steady points solved", **solved),
    ]
    named = "phase_name" in results
    figure, grid = canvas.panels(
        3, 1, 1.35, legend=legend, top=0.95 if named else 0.1, right=0.6, gap=(0, 0.15)
    )
    minutes = canvas.minutes(results)
    for axes, name in zip(grid, DRAWN, strict=True):
        axes.stairs(shown(results[name]), minutes, baseline=None, zorder=2, **solved)
        axes.plot(results["history_time"].values / 60, shown(results[f"history_{name}"]), **table)
        axes.update_datalim([(0, 0)])
        axes.autoscale_view()
        label = "Mach" if name == "mach" else name
        axes.set(xlim=(0, minutes[-1]), ylabel=unit_of(results[name]).label(label))
        axes.tick_params(labelbottom=axes is grid[-1])
        axes.grid(not named, axis="x")
    grid[-1].set_xlabel(canvas.TIME)
    if named:
        _mark_phases(grid, results, minutes[-1])
    caption = (
        f"The flight against time, and the {points} steady points at which the engine is solved. "
        "Power is for one engine."
    )
    return Chart(figure, "Mission history", caption)


def _mark_phases(grid: list[Axes], results: xr.Dataset, end: float) -> None:
    """Shade every other phase, and name the longest of those whose names would collide."""
    spans = np.column_stack([results["phase_start"].values, results["phase_end"].values]) / 60
    for axes in grid:
        bands = [(start, stop - start) for start, stop in spans[::2]]
        across = axes.get_xaxis_transform()
        axes.broken_barh(bands, (0, 1), transform=across, color="#F0F0F0", lw=0, zorder=0)
    names = list(results["phase_name"].values)
    root = re.match(r"[^:/]*[:/]", names[0])  # as in "sizing:taxi_out"
    if root and all(name.startswith(root[0]) for name in names):
        names = [name.removeprefix(root[0]) for name in names]
    placed: list[float] = []
    for k in np.argsort(spans[:, 0] - spans[:, 1]):
        middle = spans[k].mean()
        if all(abs(middle - other) > end / _NAMES_ACROSS for other in placed):
            placed.append(middle)
            name = short_name(names[k], int(k) + 1, 18)
            slant: Style = {"rotation": 55, "rotation_mode": "anchor", "va": "center", "size": 7.5}
            grid[0].text(middle, 1.04, name, transform=grid[0].get_xaxis_transform(), **slant)
