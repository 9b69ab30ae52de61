"""Which limits bind where, and what relaxing them is worth."""

import numpy as np
import xarray as xr

from propopt.report.display import labels
from propopt.report.figures import canvas
from propopt.report.figures.canvas import LOOKS, MOST_NAMED_POINTS, Chart, Style


def limits(results: xr.Dataset) -> Chart | None:
    rows = canvas.answered(results, "limit_worth")
    if not rows:
        return None
    worth = results["limit_worth"].values[list(rows)]
    binds, totals = np.isfinite(worth), np.nansum(worth, axis=1)
    order = [k for k in np.argsort(-totals.max(axis=0)) if binds[..., k].any()]
    names, steps = labels(results, "limit"), labels(results, "limit_step")
    figure, (where, value) = canvas.panels(
        1,
        2,
        0.36 * max(len(order), 2),
        legend=[canvas.key(outcome) for outcome in rows.values()],
        left=1.9,
        right=0.3,
        bottom=canvas.point_margin(results),
        gap=(0.35, 0),
    )
    few = results.sizes["point"] <= MOST_NAMED_POINTS
    for k, (shift, outcome) in enumerate(
        zip(canvas.offsets(len(rows), 0.8), rows.values(), strict=True)
    ):
        look = LOOKS[outcome.name]
        dots: Style = {"color": look.color, "marker": look.marker, "linestyle": ""}
        points, places = np.nonzero(binds[k][:, order])
        if few:
            where.plot(points + 1 + shift, places, **dots)
        else:
            # A run of flight points is one stroke, however long the mission.
            edges = np.diff(binds[k][:, order].T.astype(int), prepend=0, append=0)
            (places, starts), ends = np.nonzero(edges == 1), np.nonzero(edges == -1)[1]
            where.hlines(places + shift, starts + 0.5, ends + 0.5, color=look.color, lw=2.6)
        total = np.where(totals[k, order] > 0, totals[k, order], np.nan)
        value.plot(total, np.arange(len(order)) + shift, **dots)

    ticks = [f"{names[k]}\nstep {steps[k]}" for k in order]
    canvas.category_axis(where, ticks)
    canvas.category_axis(value, ticks, labelled=False)
    canvas.point_axis(where, results)
    canvas.logarithmic(value, "x", totals)
    where.set_title("Where it binds")
    value.set_title("Worth over the mission")
    value.set_xlabel("hydrogen saved by one step (kg)")
    caption = (
        "The limits that hold the optimum back, and the hydrogen that one step of relaxation "
        "would save, by the multipliers. The steps differ, so compare rows with care."
    )
    return Chart(figure, "Binding limits", caption)
