"""What all figures share: fixed margins, a look for each configuration, and the kinds of axis."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from propopt.report.display import capitalised, unit_of
from propopt.report.figures.names import short_name
from propopt.report.trust import Outcome, outcomes
from surrogatekit.common import COLORS

WIDTH = 8.0  # inches, as are all margins
INK, MUTED, FAINT = "#222222", "#666666", "#E6E6E6"
MOST_NAMED_POINTS = 12
TIME = "time (min)"
_LEGEND_ROW = 0.21

Style = dict[str, Any]  # keywords for Matplotlib
DOUBTFUL: Style = {"marker": (5, 2), "color": INK, "mew": 0.8, "linestyle": ""}


class Chart(NamedTuple):
    figure: Figure
    title: str
    caption: str


class Look(NamedTuple):
    color: str
    marker: str
    linestyle: str


# A battery gives the lighter shade and the dashes; bypass valves give the warm hue.
LOOKS = {
    "baseline": Look(COLORS[0], "o", "-"),
    "battery": Look(COLORS[5], "s", "--"),
    "bypass": Look(COLORS[1], "^", "-"),
    "battery-bypass": Look(COLORS[3], "v", "--"),
    "turbine-only": Look(COLORS[6], "D", ":"),
    "recuperated-turbine": Look(COLORS[4], "X", ":"),
    "constant-hybridization": Look(COLORS[2], "P", "-."),
}


def having(results: xr.Dataset, name: str) -> dict[int, Outcome]:
    """By row, the configurations with some value of a variable, if only at some flight points."""
    values = results[name].values
    return {row: o for row, o in enumerate(outcomes(results)) if np.isfinite(values[row]).any()}


def key(outcome: Outcome) -> Line2D:
    """A legend entry. It carries any doubt, because a figure travels without its report."""
    return symbol(outcome.label, **LOOKS[outcome.name]._asdict())


def symbol(label: str, **style: Any) -> Line2D:
    plain: Style = {"color": INK, "linestyle": "", "lw": 1.2}
    return Line2D([], [], label=label, **plain | style)


def panels(
    rows: int,
    columns: int,
    height: float,
    *,
    legend: Sequence[Artist] = (),
    left: float = 0.7,
    right: float = 0.2,
    top: float = 0.35,
    bottom: float = 0.55,
    gap: tuple[float, float] = (0.8, 0.45),
) -> tuple[Figure, list[Axes]]:
    """A grid of panels, each `height` high, with `gap` across and down, under a legend."""
    legend_rows = _legend_rows([len(str(entry.get_label())) for entry in legend])
    top += legend_rows * _LEGEND_ROW + (0.08 if legend else 0)
    total = top + rows * height + (rows - 1) * gap[1] + bottom
    width = (WIDTH - left - right - (columns - 1) * gap[0]) / columns
    figure = Figure(figsize=(WIDTH, total))
    grid = []
    for row, column in np.ndindex(rows, columns):
        x, y = left + column * (width + gap[0]), total - top - height - row * (height + gap[1])
        axes = figure.add_axes((x / WIDTH, y / total, width / WIDTH, height / total))
        axes.xaxis.set_label_coords(0.5, -0.25 / height)
        for axis, length in ((axes.xaxis, width / 0.6), (axes.yaxis, height / 0.24)):
            axis.set_major_locator(MaxNLocator(max(3, int(length)), steps=[1, 2, 5, 10]))
        grid.append(axes)
    if legend:
        across = -(-len(legend) // legend_rows)
        figure.legend(
            handles=legend, loc="upper center", ncols=across, fontsize=8.5, columnspacing=1.4
        )
    return figure, grid


def _legend_rows(letters: list[int]) -> int:
    """The fewest rows in which labels of these lengths fit across the figure."""
    for rows in range(1, len(letters)):
        columns = np.array_split(letters, -(-len(letters) // rows))
        if sum(0.066 * column.max() + 0.5 for column in columns) < WIDTH - 0.2:
            return rows
    return len(letters)


def settle_axes(figure: Figure) -> None:
    """Spare each drawing its search for ticks, and place labels by counting letters."""
    for axes in figure.axes:
        if axes.name == "rectilinear":
            _fix_ticks(axes.xaxis)
            _fix_ticks(axes.yaxis)
            ticks = axes.yaxis.get_major_formatter().format_ticks(
                list(axes.yaxis.get_majorticklocs())
            )
            room = 0.1 + 0.068 * max(map(len, ticks), default=0)
            axes.yaxis.set_label_coords(-room / (axes.get_position().width * WIDTH), 0.5)


def _fix_ticks(axis: Axis) -> None:
    """Matplotlib would also build those that lie beyond the ends."""
    if isinstance(locator := axis.get_major_locator(), MaxNLocator):
        ticks, (low, high) = np.array(locator()), sorted(axis.get_view_interval())
        inside = np.abs(ticks - (low + high) / 2) <= (high - low) * (0.5 + 1e-9)
        axis.set_major_locator(FixedLocator(ticks[inside].tolist()))


def point_axis(
    axes: Axes, results: xr.Dataset, *, labelled: bool = True, shaded: bool = True
) -> None:
    """Flight points between their `point_edges`, by name if there is room."""
    names, edges = results["point"].values, point_edges(results)
    axes.set_xlim(edges[0], edges[-1])
    axes.grid(False, axis="x")
    if len(names) > MOST_NAMED_POINTS:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        if labelled:
            axes.set_xlabel(TIME if _is_timed(results) else "flight point (number)")
    else:
        for number in range(2, len(names) + 1, 2) if shaded else ():
            axes.axvspan(number - 0.5, number + 0.5, color="#F5F5F5", linewidth=0, zorder=0)
        if labelled:
            ticks = [short_name(name, k, 14) for k, name in enumerate(names, 1)]
            slant: Style = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
            axes.set_xticks(range(1, len(names) + 1), ticks, **(slant if len(names) > 2 else {}))
    if not labelled:
        axes.set_xticks([])


def point_edges(results: xr.Dataset) -> np.ndarray:
    """In minutes for the many points of a history, and otherwise around 1, 2, 3..."""
    return minutes(results) if _is_timed(results) else np.arange(results.sizes["point"] + 1) + 0.5


def _is_timed(results: xr.Dataset) -> bool:
    return "history_time" in results and results.sizes["point"] > MOST_NAMED_POINTS


def point_margin(results: xr.Dataset) -> float:
    """The room that `point_axis` needs under a panel."""
    return 0.85 if 2 < results.sizes["point"] <= MOST_NAMED_POINTS else 0.55


def minutes(results: xr.Dataset) -> np.ndarray:
    """The start of the mission and the end of each flight point."""
    return np.r_[0, np.cumsum(results["duration"].values)] / 60


def describe(axes: Axes, variable: xr.DataArray) -> None:
    label = capitalised(variable.attrs["long_name"]).replace(" temperature after", " after")
    axes.set_title(label)
    axes.set_ylabel("Mach (-)" if variable.name == "mach" else unit_of(variable).symbol)


def category_axis(axes: Axes, names: Sequence[str], *, labelled: bool = True) -> None:
    """Rows at 0, 1, 2..., from the top."""
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.set_yticks(range(len(names)) if labelled else [], names if labelled else [])
    axes.grid(False, axis="y")
    for row in range(1, len(names)):
        axes.axhline(row - 0.5, color="#CCCCCC", linewidth=0.6, zorder=1)


def label_margin(labels: Sequence[str]) -> float:
    """The room that `category_axis` needs beside a panel."""
    return 0.3 + 0.068 * max(len(line) for label in labels for line in label.split("\n"))


def offsets(count: int, spread: float = 0.7) -> np.ndarray:
    """Shifts that set `count` series side by side, so that equal values do not hide each other."""
    return (np.arange(count) - (count - 1) / 2) * spread / max(count, 3)


def logarithmic(axes: Axes, direction: str, values: Any) -> None:
    """A logarithmic axis over the whole decades that hold `values`, in plain numbers."""
    values = np.asarray(values, dtype=float)
    exponents = np.log10(values[values > 0]) if (values > 0).any() else np.zeros(1)
    span = 10 ** np.floor(exponents.min() - 0.05), 10 ** np.ceil(exponents.max() + 0.05)
    axes.set(**{f"{direction}scale": "log", f"{direction}lim": span})
    axis: Axis = getattr(axes, f"{direction}axis")
    axis.set_major_locator(LogLocator(numticks=6))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def remark(axes: Axes, text: str) -> None:
    """Say why a panel is empty."""
    axes.set(xticks=[], yticks=[])
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=MUTED)
