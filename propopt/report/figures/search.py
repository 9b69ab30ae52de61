"""How the answer was found: refinement, and the solvers side by side."""

import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator

from propopt.report.figures import canvas
from propopt.report.figures.canvas import INK, LOOKS, Chart, Style
from propopt.report.figures.names import short_name
from propopt.report.trust import outcomes

_SMALLEST_GAP = 1e-12  # a logarithmic axis has no zero


def refinement(results: xr.Dataset) -> Chart | None:
    fuel = results["round_fuel"].values
    rows = {row: o for row, o in enumerate(outcomes(results)) if np.isfinite(fuel[row]).any()}
    if not rows:
        return None
    bound: Style = {"color": INK, "linestyle": ":", "linewidth": 1.0}
    legend = [*map(canvas.key, rows.values()), canvas.symbol("tolerance", **bound)]
    figure, (left, right) = canvas.panels(1, 2, 2.0, legend=legend, left=0.75, gap=(0.9, 0))
    errors = 100 * np.maximum(results["round_model_error"].values, _SMALLEST_GAP)
    tolerance = 100 * results.attrs["tolerance"]
    gaps: list[float] = []
    for row, outcome in rows.items():
        style: Style = LOOKS[outcome.name]._asdict() | {"linewidth": 1.1, "markersize": 4}
        left.plot(np.arange(errors.shape[1]) + 1, errors[row], **style)
        known = np.flatnonzero(np.isfinite(fuel[row]))
        gap = 100 * np.maximum(
            np.abs(fuel[row, known[:-1]] / fuel[row, known[-1]] - 1), _SMALLEST_GAP
        )
        right.plot(results["round_calls"].values[row, known[:-1]], gap, **style)
        gaps.extend(gap)
    left.axhline(tolerance, **bound)
    canvas.logarithmic(left, "y", [*errors[np.isfinite(errors)], tolerance])
    left.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    left.set(title="Largest model error", xlabel="round (number)", ylabel="%")
    right.set(title="Gap to the last round's fuel", xlabel="component calls (count)", ylabel="%")
    right.set_xlim(left=0)
    canvas.logarithmic(right, "y", gaps)
    if not gaps:
        canvas.remark(right, "there was one round")
    caption = "Each round refits the models around the current point, and solves again."
    if any(outcome.name == "constant-hybridization" for outcome in rows.values()):
        caption += " The rounds of constant-hybridization include the search for its share."
    return Chart(figure, "Refinement", caption)


def solvers(results: xr.Dataset) -> Chart | None:
    status = results["solver_status"].values
    rows = np.flatnonzero((status != "").any(axis=1))
    if not rows.size:
        return None
    configurations = results["configuration"].values
    verified, ran = status == "optimal", ~np.isin(status, ("", "unavailable"))
    legend = [
        canvas.symbol(name, color=LOOKS[name].color, marker=LOOKS[name].marker)
        for name in configurations[rows]
    ]
    if (ran & ~verified).any():
        legend.append(canvas.symbol("not verified", marker="x", mew=1.4))
    names = [
        short_name(name, k + 1, 20) + ("" if ran[:, k].any() else "\n(unavailable)")
        for k, name in enumerate(results["solver"].values)
    ]
    figure, grid = canvas.panels(
        1, 2, 0.4 * max(len(names), 2), legend=legend, left=1.45, right=0.3, gap=(0.5, 0)
    )
    seconds = np.where(ran, results["solver_seconds"].values, np.nan)
    fuel = results["solver_fuel"].values
    least = np.fmin.reduce(np.where(verified, fuel, np.nan), axis=1, keepdims=True)
    gaps = np.maximum(np.abs(fuel / least - 1), _SMALLEST_GAP)
    for axes, values in zip(grid, (seconds, gaps), strict=True):
        for shift, row in zip(canvas.offsets(len(rows)), rows, strict=True):
            look, y = LOOKS[configurations[row]], np.arange(len(names)) + shift
            for chosen, marker in ((verified[row], look.marker), (~verified[row], "x")):
                axes.plot(values[row, chosen], y[chosen], color=look.color, marker=marker, ls="")
        canvas.logarithmic(axes, "x", values)
        canvas.category_axis(axes, names, labelled=axes is grid[0])
    grid[0].set(title="Time", xlabel="set-up, solution and verification (s)")
    grid[1].set(title="Agreement in fuel", xlabel="relative gap to the best verified (-)")
    if not (verified.any(axis=1) & (np.isfinite(gaps).sum(axis=1) > 1)).any():
        for line in list(grid[1].lines):
            line.remove()
        canvas.remark(grid[1], "no two answers to compare")
    caption = (
        "Every solver on the single-fit problem, from one cold start. Times are from one run; "
        f"a gap below {_SMALLEST_GAP:g}, such as the best solver's own, is drawn at that value."
    )
    return Chart(figure, "Solver comparison", caption)
