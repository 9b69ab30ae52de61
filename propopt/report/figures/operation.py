"""The mission, and how each configuration is operated along it."""

import json
from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from propopt.report.display import capitalised, shown, unit_of
from propopt.report.figures import canvas
from propopt.report.figures.canvas import INK, LOOKS, MOST_NAMED_POINTS, MUTED, Chart, Style
from propopt.report.figures.names import short_name
from propopt.report.trust import Outcome

_TIME = "time (min)"
_MOST_LABELLED_BARS = 9
_LETTERS_ACROSS = 45  # of a phase's name, in a half-width panel


def mission(results: xr.Dataset) -> Chart:
    figure, grid = canvas.panels(2, 2, 1.4, bottom=canvas.point_margin(results), gap=(0.85, 0.85))
    minutes = _minutes(results)
    for axes, name in zip(grid, ("altitude", "mach", "power", "duration"), strict=True):
        values = shown(results[name])
        if name in ("altitude", "mach"):
            axes.stairs(values, minutes, color=INK, baseline=None, linewidth=1.4)
            axes.set(xlim=(0, minutes[-1]), xlabel=_TIME)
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
        _describe(axes, results[name])
    shares = np.diff(minutes) / minutes[-1]
    for k in np.flatnonzero(shares > 0.1):
        label = short_name(results["point"].values[k], int(k) + 1, int(shares[k] * _LETTERS_ACROSS))
        place = minutes[k : k + 2].mean(), shown(results["altitude"])[k]
        grid[0].annotate(label, place, (0, 3), textcoords="offset points", ha="center", size=7.5)
    caption = "Each flight point is a steady phase, held for its duration. Power is for one engine."
    return Chart(figure, "Mission profile", caption)


def power_split(results: xr.Dataset) -> Chart | None:
    powers = ["shaft_power", "stack_power", "battery_power"]
    flows = ["burner_hydrogen", "stack_hydrogen", "fuel_flow"]
    if not canvas.answered(results, "state_of_charge"):
        powers[2] = "hybridization"
    names = [name for pair in zip(powers, flows, strict=True) for name in pair]
    figure = _by_point(results, names, canvas.answered(results))
    caption = "Where the power comes from (left), and where the hydrogen goes (right)."
    if "battery_power" in powers:
        caption += " Battery power is positive when it discharges."
    return None if figure is None else Chart(figure, "Power split and fuel flows", caption)


def bypass(results: xr.Dataset) -> Chart | None:
    names = ["air_bypass", "hydrogen_bypass", "stack_inlet_temperature", "stack_outlet_temperature"]
    figure = _by_point(results, names, canvas.answered(results, "stack_power"))
    caption = (
        "The share of each cold stream that is led around its heat exchanger, and the stack "
        "temperatures that result. Without valves the share is zero."
    )
    return (
        None if figure is None else Chart(figure, "Bypass openings and stack temperature", caption)
    )


def off_gas(results: xr.Dataset) -> Chart | None:
    names = ["return_hydrogen", "steam", "return_fuel_temperature", "return_air_temperature"]
    figure = _by_point(results, names, canvas.answered(results, "stack_power"))
    caption = "What the stack sends on to the burner, and how hot it is after the heat exchangers."
    return None if figure is None else Chart(figure, "Off-gas", caption)


def state_of_charge(results: xr.Dataset) -> Chart | None:
    rows = canvas.answered(results, "state_of_charge")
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
        axes.plot(_minutes(results), charge, markevery=every, **LOOKS[outcome.name]._asdict())
    axes.set(ylim=(0, 102), xlabel=_TIME, ylabel="state of charge (%)")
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
    numbers = np.arange(results.sizes["point"]) + 1
    for k, (axes, name) in enumerate(zip(grid, names, strict=False)):
        for shift, (row, outcome) in zip(canvas.offsets(len(rows)), rows.items(), strict=True):
            look, values = LOOKS[outcome.name], shown(results[name])[row]
            if name == "battery_power" and np.isnan(results["state_of_charge"].values[row]).all():
                continue
            if len(numbers) > MOST_NAMED_POINTS:
                axes.plot(numbers, values, color=look.color, linestyle=look.linestyle, lw=1.1)
            else:
                axes.plot(numbers + shift, values, color=look.color, marker=look.marker, ls="")
        if unit_of(results[name]).symbol != "K":
            axes.update_datalim([(1, 0)])
        _widen_if_flat(axes, unit_of(results[name]).decimals)
        canvas.point_axis(axes, results, labelled=k >= len(names) - columns)
        _describe(axes, results[name])
    return figure


def _widen_if_flat(axes: Axes, decimals: int) -> None:
    """A quantity that sits on a limit must look constant, not show the solver's last digits."""
    axes.margins(y=0.08)
    low, high = axes.get_ylim()
    if high - low < (least := 20 * 10.0**-decimals):
        axes.set_ylim((low + high - least) / 2, (low + high + least) / 2)


def _describe(axes: Axes, variable: xr.DataArray) -> None:
    label = capitalised(variable.attrs["long_name"]).replace(" temperature after", " after")
    axes.set_title(label)
    axes.set_ylabel("Mach (-)" if variable.name == "mach" else unit_of(variable).symbol)


def _minutes(results: xr.Dataset) -> np.ndarray:
    """The start of the mission and the end of each phase."""
    return np.r_[0, np.cumsum(results["duration"].values)] / 60
