"""How each configuration is operated along the mission."""

import json
from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from propopt.report.display import labels, shown, unit_of
from propopt.report.figures import canvas
from propopt.report.figures.canvas import LOOKS, MOST_NAMED_POINTS, MUTED, Chart, Style
from propopt.report.trust import Outcome


def power_split(results: xr.Dataset) -> Chart | None:
    powers = ["shaft_power", "stack_power", "battery_power"]
    flows = ["burner_hydrogen", "stack_hydrogen", "fuel_flow"]
    if not canvas.having(results, "state_of_charge"):
        powers[2] = "hybridization"
    if (results["surplus_power"] > 0).any():
        powers, flows = [*powers, "surplus_power"], [*flows, "required_power"]
    names = [name for pair in zip(powers, flows, strict=True) for name in pair]
    figure = _by_point(results, names, canvas.having(results, "fuel_flow"))
    caption = "Where the power comes from (left), and where the hydrogen goes (right)."
    if "battery_power" in powers:
        caption += " Battery power is positive when it discharges."
    return None if figure is None else Chart(figure, "Power split and fuel flows", caption)


def strain(results: xr.Dataset) -> Chart | None:
    names = ["efficiency", "peak_current_density", "path_loss", "motor_load"]
    figure = _by_point(results, names, canvas.having(results, "efficiency"))
    caption = (
        "Efficiency is propeller and auxiliary power over the fuel's lower heating value; a "
        "battery counts as a source or as a use. The warnings say what is beyond known ground."
    )
    return None if figure is None else Chart(figure, "Efficiency and strain", caption)


def bypass(results: xr.Dataset) -> Chart | None:
    names = ["air_bypass", "hydrogen_bypass", "stack_inlet_temperature", "stack_outlet_temperature"]
    figure = _by_point(results, names, canvas.having(results, "stack_power"))
    caption = (
        "The share of each cold stream that is led around its heat exchanger, and the stack "
        "temperatures that result. Without valves the share is zero."
    )
    return (
        None if figure is None else Chart(figure, "Bypass openings and stack temperature", caption)
    )


def off_gas(results: xr.Dataset) -> Chart | None:
    names = ["return_hydrogen", "steam", "return_fuel_temperature", "return_air_temperature"]
    figure = _by_point(results, names, canvas.having(results, "stack_power"))
    caption = "What the stack sends on to the burner, and how hot it is after the heat exchangers."
    return None if figure is None else Chart(figure, "Off-gas", caption)


def state_of_charge(results: xr.Dataset) -> Chart | None:
    rows = canvas.having(results, "state_of_charge")
    if not rows:
        return None
    battery = json.loads(results.attrs["case"])["battery"]
    bound: Style = {"color": MUTED, "linestyle": ":", "linewidth": 1.2}
    legend = [*map(canvas.key, rows.values()), canvas.symbol("allowed range", **bound)]
    figure, (axes,) = canvas.panels(1, 1, 2.0, legend=legend, top=0.1)
    for name in ("min_charge", "max_charge"):
        axes.axhline(100 * battery[name], **bound)
    for row, outcome in rows.items():
        charge = 100 * np.r_[battery["max_charge"], results["state_of_charge"].values[row]]
        every = 1 if len(charge) <= 2 * MOST_NAMED_POINTS else len(charge) // MOST_NAMED_POINTS
        axes.plot(canvas.minutes(results), charge, markevery=every, **LOOKS[outcome.name]._asdict())
    axes.set(ylim=(0, 102), xlabel=canvas.TIME, ylabel="state of charge (%)")
    axes.margins(x=0.01)
    caption = "The battery starts at its upper limit, and its charge carries from point to point."
    return Chart(figure, "State of charge", caption)


def _by_point(results: xr.Dataset, names: list[str], rows: Mapping[int, Outcome]) -> Figure | None:
    """A panel for each quantity that has a value, in two columns."""
    names = [name for name in names if np.isfinite(results[name].values[list(rows)]).any()]
    if not names:
        return None
    columns = min(2, len(names))
    figure, grid = canvas.panels(
        -(-len(names) // columns),
        columns,
        1.45,
        legend=[canvas.key(outcome) for outcome in rows.values()],
        bottom=canvas.point_margin(results),
    )
    for axes in grid[len(names) :]:
        axes.remove()
    numbers, edges = np.arange(results.sizes["point"]) + 1, canvas.point_edges(results)
    for k, (axes, name) in enumerate(zip(grid, names, strict=False)):
        for shift, (row, outcome) in zip(canvas.offsets(len(rows)), rows.items(), strict=True):
            look, values = LOOKS[outcome.name], shown(results[name])[row]
            if name == "battery_power" and np.isnan(results["state_of_charge"].values[row]).all():
                continue
            if len(numbers) > MOST_NAMED_POINTS:
                steps = np.repeat(edges, 2)[1:-1], np.repeat(values, 2)
                axes.plot(*steps, color=look.color, linestyle=look.linestyle, lw=1.1)
            else:
                axes.plot(numbers + shift, values, color=look.color, marker=look.marker, ls="")
        if unit_of(results[name]).symbol != "K":
            axes.update_datalim([(1, 0)])
        _widen_if_flat(axes, unit_of(results[name]).decimals)
        canvas.point_axis(axes, results, labelled=k >= len(names) - columns)
        canvas.describe(axes, results[name])
    return figure


def _widen_if_flat(axes: Axes, decimals: int) -> None:
    """A quantity that sits on a limit must look constant, not show the solver's last digits."""
    axes.margins(y=0.08)
    low, high = axes.get_ylim()
    if high - low < (least := 20 * 10.0**-decimals):
        axes.set_ylim((low + high - least) / 2, (low + high + least) / 2)


def limits(results: xr.Dataset) -> Chart | None:
    rows = canvas.having(results, "limit_worth")
    if not rows:
        return None
    worth = results["limit_worth"].values[list(rows)]
    binds, totals = np.isfinite(worth), np.nansum(worth, axis=1)
    order = [k for k in np.argsort(-totals.max(axis=0)) if binds[..., k].any()]
    names, steps = labels(results, "limit"), labels(results, "limit_step")
    ticks = [f"{names[k]}\nstep {steps[k]}" for k in order]
    figure, (where, value) = canvas.panels(
        1,
        2,
        0.36 * max(len(order), 2),
        legend=[canvas.key(outcome) for outcome in rows.values()],
        left=canvas.label_margin(ticks),
        right=0.3,
        bottom=canvas.point_margin(results),
        gap=(0.35, 0),
    )
    few, edges = results.sizes["point"] <= MOST_NAMED_POINTS, canvas.point_edges(results)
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
            changes = np.diff(binds[k][:, order].T.astype(int), prepend=0, append=0)
            (places, starts), ends = np.nonzero(changes == 1), np.nonzero(changes == -1)[1]
            where.hlines(places + shift, edges[starts], edges[ends], color=look.color, lw=2.6)
        total = np.where(totals[k, order] > 0, totals[k, order], np.nan)
        value.plot(total, np.arange(len(order)) + shift, **dots)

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
