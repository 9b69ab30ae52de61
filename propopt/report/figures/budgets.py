"""Stacked bars: where the energy goes, and what the plant weighs."""

from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from propopt.report.display import fixed, printable
from propopt.report.figures import canvas
from propopt.report.figures.canvas import INK, MUTED, Chart, Style
from surrogatekit.common.style import COLORS

_USES = {
    "propeller_power": ("propeller", COLORS[0]),
    "aux_power": ("auxiliaries", COLORS[2]),
    "stored_power": ("charging", COLORS[4]),
    "electrical_loss": ("electrical losses", COLORS[3]),
    "rejected_heat": ("exhaust and bleed", "#D0D0D0"),
}


def energy(results: xr.Dataset) -> Chart | None:
    rows = canvas.having(results, "fuel_power")
    if not rows:
        return None
    shape = results["fuel_power"].shape
    uses = np.maximum([np.broadcast_to(results[name].values, shape) for name in _USES], 0)
    shares = 100 * uses / uses.sum(axis=0)
    used = [k for k in range(len(_USES)) if (shares[k] > 0.05).any()]
    looks = list(_USES.values())
    legend = [Patch(fc=looks[k][1], label=looks[k][0]) for k in used]
    columns = min(3, len(rows))
    figure, grid = canvas.panels(
        -(-len(rows) // columns),
        columns,
        1.3,
        legend=legend,
        bottom=canvas.point_margin(results),
        gap=(0.2, 0.45),
    )
    for axes in grid[len(rows) :]:
        axes.remove()
    edges = np.arange(shape[1] + 1) + 0.5
    for place, (axes, (row, outcome)) in enumerate(zip(grid, rows.items(), strict=False)):
        tops = np.nan_to_num(np.cumsum(shares[:, row], axis=0))
        for k in reversed(used):
            axes.stairs(tops[k], edges, fill=True, color=looks[k][1])
        if shape[1] <= canvas.MOST_NAMED_POINTS:
            axes.vlines(edges, 0, 100, color="white", linewidth=3)
        canvas.point_axis(axes, results, labelled=place >= len(rows) - columns, shaded=False)
        axes.set_title(outcome.label, size=8)
        first = place % columns == 0
        axes.set(ylim=(0, 100), yticks=(0, 50, 100) if first else (), ylabel="%" if first else "")
        axes.grid(False)
    caption = (
        "Shares of the fuel's lower heating value, and of what a battery gives, at each flight "
        "point. The exhaust's share is what the others leave."
    )
    return Chart(figure, "Where the energy goes", caption)


def masses(results: xr.Dataset) -> Chart | None:
    rows = canvas.having(results, "mass")
    if not rows:
        return None
    mass = np.nan_to_num(results["mass"].values[list(rows)])
    colors = cycle((*COLORS, "#BBBBBB", "#F0E442"))
    parts = [(k, next(colors)) for k in np.flatnonzero(mass.any(axis=0))]
    legend = [Patch(fc=color, label=printable(results["part"].values[k])) for k, color in parts]
    figure, (axes,) = canvas.panels(
        1, 1, 0.4 * max(len(rows), 2), legend=legend, left=1.85, right=1.9, top=0.45
    )
    starts = np.cumsum(mass, axis=1) - mass
    for k, color in parts:
        axes.barh(range(len(rows)), mass[:, k], 0.62, left=starts[:, k], color=color)
    canvas.category_axis(axes, [o.label.replace(" (", "\n(") for o in rows.values()])
    axes.set_xlabel("mass of one engine (kg)")
    _column(axes, 1.18, "total", mass.sum(axis=1))
    _column(axes, 1.41, "payload\nleft", results["payload"].values[list(rows)])
    caption = "What one engine weighs, and what is then left of the whole aircraft's payload."
    return Chart(figure, "Mass and payload", caption)


def _column(axes: Axes, x: float, heading: str, kilograms: np.ndarray) -> None:
    place: Style = {"ha": "right", "va": "center", "transform": axes.get_yaxis_transform()}
    axes.text(x, -0.8, heading, color=MUTED, size="small", **place)
    for y, value in enumerate(kilograms):
        text = f"{fixed(value, 0)} kg".replace("-", "\N{MINUS SIGN}") if np.isfinite(value) else ""
        axes.text(x, y, text, color=COLORS[1] if value < 0 else INK, **place)
