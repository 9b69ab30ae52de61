"""The headline figure: hydrogen for each configuration."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from propopt.report.figures.canvas import INK, LOOKS, MUTED, WIDTH, Chart, Style, panels, symbol
from propopt.report.trust import PAPER_CAUTION, Outcome, outcomes

_HATCH = "////"


def fuel(results: xr.Dataset) -> Chart:
    rows = sorted(outcomes(results), key=lambda row: -row.fuel if row.answered else np.inf)
    with_paper = any(np.isfinite(row.paper_fuel) for row in rows)
    figure, (axes,) = panels(
        1, 1, 0.4 * len(rows), left=1.85, right=1.9, top=0.7, bottom=0.55 + 0.4 * with_paper
    )
    margin, height = 0.15 / WIDTH, figure.get_figheight()
    title = "Hydrogen for one engine over the mission"
    figure.text(margin, 1 - 0.28 / height, title, size=11, weight="bold", color=INK)
    _bars(axes, rows)
    _numbers(axes, rows)

    legend: list[Artist] = []
    if any(row.answered and row.doubts for row in rows):
        legend.append(Patch(fc="white", ec=MUTED, hatch=_HATCH, label="not a validated optimum"))
    if with_paper:
        paper = [row.paper_fuel for row in rows]
        axes.plot(paper, range(len(rows)), "|", color=INK, markersize=18, mew=1.8)
        legend.append(symbol("the paper's figure", marker="|", markersize=10, mew=1.8))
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


def _bars(axes: Axes, rows: list[Outcome]) -> None:
    for y, row in enumerate(rows):
        color = LOOKS[row.name].color
        if not row.answered:
            across = axes.get_yaxis_transform()
            axes.text(0.02, y, f"no answer: {row.status}", va="center", transform=across)
        elif row.doubts:
            axes.barh(y, row.fuel, 0.62, fc="white", ec=color, hatch=_HATCH)
        else:
            axes.barh(y, row.fuel, 0.62, fc=color)


def _numbers(axes: Axes, rows: list[Outcome]) -> None:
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
