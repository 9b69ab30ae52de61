"""The surrogates against the components that they stand for."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from propopt.report.display import capitalised, error_percent, largest, printable, shown, unit_of
from propopt.report.figures import canvas
from propopt.report.figures.canvas import FAINT, INK, LOOKS, MUTED, WIDTH, Chart, Style
from propopt.report.trust import Outcome

_BAND = 0.05
_MOST_MARKERS = 16  # of one configuration in one panel
_SURFACES = {
    "turbine": ("Turbine shaft power", "burner hydrogen", "steam"),
    "stack": ("Stack electric power", "hydrogen", "air"),
}


def surfaces(results: xr.Dataset) -> Chart | None:
    if np.isnan(results["turbine_surface_fit"].values).all():
        return None
    figure = Figure(figsize=(WIDTH, 3.7))
    legend: list[Artist] = [Patch(fc="#BBBBBB", label="single fit")]
    for k, (component, (title, *inputs)) in enumerate(_SURFACES.items()):
        x, y, fit, physics = (
            shown(results[f"{component}_surface_{part}"]) for part in ("x", "y", "fit", "physics")
        )
        grid = np.meshgrid(x, y, indexing="ij")
        axes: Any = figure.add_axes((0.05 + 0.5 * k, 0.07, 0.44, 0.8), projection="3d")
        axes.plot_surface(*grid, fit, color="#BBBBBB", ec="white", lw=0.4, alpha=0.7, shade=False)
        if np.isfinite(physics).any():
            axes.plot(grid[0].ravel(), grid[1].ravel(), physics.ravel(), "o", color=INK, ms=2.5)
            title += f": largest gap {largest(fit - physics):.2g} kW"
            legend[1:] = [canvas.symbol("built-in physics", marker="o", markersize=3)]
        axes.set(xlabel=f"{inputs[0]} (g/s)", ylabel=f"{inputs[1]} (g/s)", zlabel="power (kW)")
        axes.view_init(24, -130)
        # A surface that rises away from the reader is never seen edge-on.
        axes.xaxis.set_inverted(bool(fit[0].mean() > fit[-1].mean()))
        axes.yaxis.set_inverted(bool(fit[:, 0].mean() > fit[:, -1].mean()))
        for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
            axis.set_pane_color("white")
            axis.set_tick_params(pad=0, labelsize=8)
            axis.labelpad = 1
        figure.text(0.26 + 0.5 * k, 0.86, title, ha="center", weight="bold")
    figure.legend(handles=legend, loc="upper center", ncols=2, fontsize=8.5)
    caption = (
        f"Two of the quadratic fits at {printable(results['surface_point'].item())}, each over "
        "two inputs, with the others at the middle of their sampled range."
    )
    return Chart(figure, "Fit surfaces", caption)


def parity_turbine(results: xr.Dataset) -> Chart | None:
    chosen = results["output_component"].values == "turbine"
    return _parity(results.isel(output=chosen), "Parity of the turbine")


def parity_stack(results: xr.Dataset) -> Chart | None:
    chosen = results["output_component"].values != "turbine"
    return _parity(results.isel(output=chosen), "Parity of the stack and the heat exchangers")


def _parity(results: xr.Dataset, title: str) -> Chart | None:
    outputs = results["output"].values
    rows = canvas.having(results, outputs[0])
    # Ask the component: turbine-only has checked values even beside a turbine that is a table.
    checked = results["can_be_validated"].sel(component=results["output_component"].values).values
    if not rows or not checked.any():
        return None
    legend = [
        *map(canvas.key, rows.values()),
        canvas.symbol("final model", marker="o", markersize=3),
        canvas.symbol("single fit", marker="o", markersize=6, mfc="none", mew=0.8),
        Patch(fc=FAINT, label=f"within {100 * _BAND:g} %"),
    ]
    figure, grid = canvas.panels(
        -(-len(outputs) // 4), 4, 1.3, legend=legend, top=0.42, left=0.65, gap=(0.68, 1.0)
    )
    for k, (axes, name) in enumerate(zip(grid, outputs, strict=True)):
        axes.set_title(textwrap.fill(capitalised(results[name].attrs["long_name"]), 21), size=8)
        if not canvas.having(results, name):
            canvas.remark(axes, "not an output\nof this engine")
        elif checked[k]:
            _parity_panel(axes, results, k, rows)
        else:
            canvas.remark(axes, "not validated:\ncannot be called")
    caption = (
        "Each model against its component, at the optimum's inputs. Open markers show what the "
        "single fit, the paper's method, predicts there. Each panel gives its largest errors."
    )
    if results.sizes["point"] > _MOST_MARKERS:
        caption += " The worst flight points and a spread of the others are drawn."
    return Chart(figure, title, caption)


def _parity_panel(axes: Axes, results: xr.Dataset, output: int, rows: dict[int, Outcome]) -> None:
    name = results["output"].values[output]
    unit = unit_of(results[name])
    actual, final = results[f"checked_{name}"].values * unit.per_si, shown(results[name])
    single_error, final_error = (
        results[error].values[..., output] for error in ("single_fit_error", "model_error")
    )
    single = actual + np.abs(actual) * single_error
    for row, outcome in rows.items():
        look, kept = LOOKS[outcome.name], _telling(actual[row], single_error[row], final_error[row])
        style: Style = {"color": look.color, "marker": look.marker, "linestyle": ""}
        axes.plot(actual[row, kept], single[row, kept], ms=5.5, mfc="none", mew=0.6, **style)
        axes.plot(actual[row, kept], final[row, kept], ms=2.8, mew=0, **style)

    drawn = np.array([actual, final, single])[:, list(rows)]
    low, high = np.nanmin(drawn), np.nanmax(drawn)
    pad = max(0.1 * (high - low), _BAND * abs(high), 10.0**-unit.decimals)
    span = np.array([low - pad, high + pad])
    axes.fill_between(span, span * (1 - _BAND), span * (1 + _BAND), color=FAINT, lw=0, zorder=0)
    axes.plot(span, span, color=MUTED, linewidth=0.6, zorder=1)
    axes.set(xlim=span, ylim=span, xlabel=unit.label("component"), ylabel=unit.label("model"))
    axes.grid(False)
    errors = {"single": single_error, "final": final_error}
    worst = {label: largest(error[list(rows)]) for label, error in errors.items()}
    text = "\n".join(f"{k} {error_percent(e)} %" for k, e in worst.items() if np.isfinite(e))
    axes.text(0.04, 1, text, transform=axes.transAxes, va="top", size=6.5, color=INK)


def _telling(actual: np.ndarray, *errors: np.ndarray) -> np.ndarray:
    """The flight points to draw: thinning a long mission must never hide its worst errors."""
    if len(actual) <= _MOST_MARKERS:
        return np.arange(len(actual))
    spread = np.argsort(actual)[np.linspace(0, len(actual) - 1, _MOST_MARKERS // 2).astype(int)]
    worst = [np.argsort(-np.abs(error))[: _MOST_MARKERS // 4] for error in errors]
    return np.unique(np.concatenate([spread, *worst]))
