"""The headline figure: hydrogen for each configuration."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.patches import Patch

from propopt.report._trust import PAPER_CAUTION, Outcome, outcomes
from propopt.report.figures._canvas import INK, LOOKS, MUTED, WIDTH, Chart, panels, symbol


def fuel(results: xr.Dataset) -> Chart:
    rows = sorted(outcomes(results), key=lambda row: -row.fuel if row.answered else np.inf)
    answers = {row.name: row for row in rows if row.answered}
    reference = answers.get("turbine-only") or answers.get("baseline")
    with_paper = any(np.isfinite(row.paper_fuel) for row in rows)
    legend: list = []
    if any(row.doubts for row in answers.values()):
        legend.append(Patch(fc="white", ec=MUTED, hatch="////", label="not a validated optimum"))
    if with_paper:
        legend.append(symbol("the paper's figure", marker="|", markersize=11, mew=1.8))
    figure, (axes,) = panels(
        1, 1, 0.4 * len(rows) + 0.1, left=1.85, right=2.3, top=0.5, bottom=0.55 + 0.42 * with_paper
    )
    height = figure.get_figheight()
    title = "Hydrogen for one engine over the mission"
    figure.text(0.15 / WIDTH, 1 - 0.25 / height, title, size=11, weight="bold", color=INK)
    if legend:
        place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        axes.legend(handles=legend, ncols=2, fontsize=8, **place)

    beside = {"transform": axes.get_yaxis_transform(), "va": "center"}
    for y, row in enumerate(rows):
        if not row.answered:
            axes.text(0.02, y, f"no answer: {row.status}", color=MUTED, **beside)
            continue
        color = LOOKS[row.name].color
        fill = {"fc": "white", "ec": color, "hatch": "////"} if row.doubts else {"fc": color}
        axes.barh(y, row.fuel, 0.62, **fill)
        axes.text(1.2, y, f"{row.fuel:.2f} kg", ha="right", weight="bold", color=INK, **beside)
        axes.text(1.24, y, _change(row, reference), size=8, color=MUTED, **beside)
    if with_paper:
        paper = [row.paper_fuel for row in rows]
        axes.plot(paper, range(len(rows)), "|", color=INK, markersize=22, mew=1.8)
        note = textwrap.fill(PAPER_CAUTION, 135)
        figure.text(0.15 / WIDTH, 0.1 / height, note, size=7.5, color=MUTED)
    axes.set_yticks(range(len(rows)), [row.name for row in rows], size=9.5)
    axes.set(ylim=(len(rows) - 0.5, -0.5), xlim=(0, None), xlabel="hydrogen (kg)")
    axes.grid(False, axis="y")
    if not answers and not with_paper:
        axes.set_xticks([])
    caption = "The least hydrogen that each configuration needs to fly the mission."
    return Chart(figure, "Fuel", caption)


def _change(row: Outcome, reference: Outcome | None) -> str:
    if reference is None or row is reference:
        return ""
    return f"{100 * (row.fuel / reference.fuel - 1):+.1f} % on {reference.name}".replace(
        "-", "\N{MINUS SIGN}", row.fuel < reference.fuel
    )
