"""Bars: the hydrogen that each configuration needs, where its energy goes, and what it weighs."""

import textwrap
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from propopt.report.display import fixed, printable
from propopt.report.figures import canvas
from propopt.report.figures.canvas import INK, LOOKS, MUTED, WIDTH, Chart, Style
from propopt.report.trust import PAPER_CAUTION, Outcome, outcomes
from surrogatekit.common import COLORS

_HATCH = "////"
_USES = {
    "propeller_power": ("propeller", COLORS[0]),
    "aux_power": ("auxiliaries", COLORS[2]),
    "stored_power": ("charging", COLORS[4]),
    "electrical_loss": ("electrical losses", COLORS[3]),
    "rejected_heat": ("exhaust and bleed", "#D0D0D0"),
}


def fuel(results: xr.Dataset) -> Chart:
    rows = sorted(outcomes(results), key=lambda row: -row.fuel if row.answered else np.inf)
    with_paper = any(np.isfinite(row.paper_fuel) for row in rows)
    figure, (axes,) = canvas.panels(
        1, 1, 0.4 * len(rows), left=1.85, right=1.9, top=0.7, bottom=0.55 + 0.4 * with_paper
    )
    margin, height = 0.15 / WIDTH, figure.get_figheight()
    title = "Hydrogen for one engine over the mission"
    figure.text(margin, 1 - 0.28 / height, title, size=11, weight="bold", color=INK)
    _fuel_bars(axes, rows)
    _fuel_numbers(axes, rows)

    legend: list[Artist] = []
    if any(row.answered and row.doubts for row in rows):
        legend.append(Patch(fc="white", ec=MUTED, hatch=_HATCH, label="not a validated optimum"))
    if with_paper:
        paper = [row.paper_fuel for row in rows]
        axes.plot(paper, range(len(rows)), "|", color=INK, markersize=18, mew=1.8)
        legend.append(canvas.symbol("the paper's figure", marker="|", markersize=10, mew=1.8))
        figure.text(margin, 0.1 / height, textwrap.fill(PAPER_CAUTION, 135), size=7.5, color=MUTED)
    elif not any(row.answered for row in rows):
        axes.set_xticks([])
    if legend:
        place: Style = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        axes.legend(handles=legend, ncols=2, fontsize=8, handletextpad=0.4, **place)
    names = [row.name + ("" if row.comparable else "\n(another engine)") for row in rows]
    axes.set_yticks(range(len(rows)), names, size=9.5)
    axes.set(ylim=(len(rows) - 0.5, -0.5), xlim=(0, None), xlabel="hydrogen (kg)")
    axes.grid(False, axis="y")
    return Chart(figure, "Fuel", "The hydrogen that each configuration needs to fly the mission.")


def _fuel_bars(axes: Axes, rows: list[Outcome]) -> None:
    for y, row in enumerate(rows):
        color = LOOKS[row.name].color
        if not row.answered:
            across = axes.get_yaxis_transform()
            axes.text(0.02, y, f"no answer: {row.status}", va="center", transform=across)
        elif row.doubts:
            axes.barh(y, row.fuel, 0.62, fc="white", ec=color, hatch=_HATCH)
        else:
            axes.barh(y, row.fuel, 0.62, fc=color)


def _fuel_numbers(axes: Axes, rows: list[Outcome]) -> None:
    """Two columns beside the bars: the fuel, and its change against the plainest engine."""

    def write(x: float, y: float, text: str, **style: str) -> None:
        axes.text(x, y, text, style, ha="right", va="center", transform=axes.get_yaxis_transform())

    answers = {row.name: row for row in rows if row.answered}
    fair = {name: row for name, row in answers.items() if row.comparable}
    reference = fair.get("turbine-only") or fair.get("baseline")
    for y, row in enumerate(answers.values()):
        write(1.2, y, f"{row.fuel:.2f} kg", weight="bold", color=INK)
        if reference is not None and row is not reference and row.comparable:
            change = f"{100 * (row.fuel / reference.fuel - 1):+.1f} %"
            write(1.41, y, change.replace("-", "\N{MINUS SIGN}"), color=INK)
    if reference is not None and len(fair) > 1:
        write(1.41, -0.8, f"against\n{reference.name}", color=MUTED, size="small")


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
    edges = canvas.point_edges(results)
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
