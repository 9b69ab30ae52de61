"""A sweep's savings: along one field, as intervals, and by what moves them."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from propopt.report import savings
from propopt.report.display import capitalised, fixed
from propopt.report.figures import canvas
from propopt.report.figures.canvas import DOUBTFUL, INK, LOOKS, MUTED, Chart, Style
from propopt.report.figures.names import short_name
from propopt.report.sweep import Axis, axes_of
from propopt.report.trust import REFERENCES
from surrogatekit.common import COLORS

_MOST_DOTS = 200
_LOW, _HIGH = COLORS[5], COLORS[1]


def saving(sweep: xr.Dataset) -> Chart | None:
    """Against the plainest reference; any other reference is one more curve."""
    if "sample" in sweep.dims:
        return _intervals(sweep)
    found = savings.against_references(sweep)
    if not found:
        return None
    field, plain = axes_of(sweep)[0], found[0].against
    curves = {measure.name: measure for measure in found if measure.against == plain}
    level: Style = LOOKS[plain]._asdict() | {"marker": ""}
    legend = [canvas.symbol(name, **LOOKS[name]._asdict()) for name in curves]
    legend.append(canvas.symbol(plain, **level))
    if any(measure.doubtful.any() for measure in curves.values()):
        legend.append(canvas.symbol("not a validated optimum", **DOUBTFUL))
    figure, (axes,) = canvas.panels(1, 1, 3.2, legend=legend, top=0.1)
    axes.axhline(0, **level)
    for name, measure in curves.items():
        axes.plot(field.values, measure.values, **LOOKS[name]._asdict())
        axes.plot(field.values[measure.doubtful], measure.values[measure.doubtful], **DOUBTFUL)
    axes.update_datalim([(field.values[0], 0), (field.values[-1], 0)])
    if savings.is_logarithmic(field):
        axes.set_xscale("log")
        wide = field.values[-1] > 1e3 * field.values[0]
        axes.xaxis.set_major_locator(LogLocator(subs=(1,) if wide else (1, 2, 5)))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.margins(y=0.12)
    axes.autoscale_view()
    _mark_break_even(axes, field, found, curves)
    axes.set(xlabel=field.label, ylabel=f"fuel saved against {plain} (%)")
    caption = (
        "A ring marks where a hybrid needs as much fuel as a reference, interpolated between "
        "cells. A curve is absent where there is no answer."
    )
    if sweep.attrs.get("sized"):
        caption += " Every engine is sized anew in each cell."
    return Chart(figure, "Saving and break-even", caption)


def _mark_break_even(
    axes: Axes, field: Axis, found: list[savings.Measure], curves: dict[str, savings.Measure]
) -> None:
    marks = []
    for measure in (m for m in found if m.name not in REFERENCES):
        rival = curves[measure.against].values if measure.against in curves else 0 * field.values
        known = np.isfinite(rival)
        marks += [
            (x, float(np.interp(x, field.values[known], rival[known])), measure)
            for x in savings.break_even(field, measure)
        ]
    for k, (x, y, measure) in enumerate(sorted(marks, key=lambda mark: mark[:2])):
        color = LOOKS[measure.name].color
        axes.plot(x, y, "o", ms=10, mfc="none", mec=INK, mew=1.1)
        across = axes.transAxes.inverted().transform(axes.transData.transform((x, y)))[0]
        side = 1 if across < 0.85 else -1
        place: Style = {"textcoords": "offset points", "ha": "left" if side > 0 else "right"}
        box = {"fc": "white", "ec": "none", "pad": 1, "alpha": 0.8}
        shift = 8 * side, -14 - 11 * (k % 2) * (len(marks) > 2)
        axes.annotate(
            field.rounded(x), (x, y), shift, color=color, weight="bold", bbox=box, **place
        )


def _intervals(sweep: xr.Dataset) -> Chart | None:
    every = savings.savings(sweep) or savings.fuels(sweep)
    measures = [measure for measure in every if np.isfinite(measure.values).any()]
    if not measures:
        return None
    legend = [
        canvas.symbol("a sample", marker="o", ms=3, color=MUTED),
        Patch(fc="#CCCCCC", label="nine tenths of the samples"),
        canvas.symbol("median", marker="|", ms=10, mew=1.8),
    ]
    height = 0.4 * max(len(measures), 2)
    figure, (axes,) = canvas.panels(1, 1, height, legend=legend, left=2.0, right=1.3, top=0.1)
    axes.use_sticky_edges = False
    for y, measure in enumerate(measures):
        known, color = measure.values[np.isfinite(measure.values)], LOOKS[measure.name].color
        low, middle, high = np.percentile(known, [5, 50, 95])
        axes.barh(y, high - low, 0.6, left=low, color=color, alpha=0.3)
        dots = np.sort(known)[
            np.linspace(0, known.size - 1, min(known.size, _MOST_DOTS), dtype=int)
        ]
        axes.plot(dots, y + 0.2 * np.sin(2.4 * np.arange(dots.size)), "o", ms=2.5, color=color)
        axes.plot(middle, y, "|", color=INK, ms=17, mew=1.8)
        text = f"{fixed(low, 1)} to {fixed(high, 1)}".replace("-", "\N{MINUS SIGN}")
        if known.size < measure.values.size:
            text += f"\n{known.size} of {measure.values.size} answered"
        elif measure.doubtful.any():
            text += "\nnot all validated"
        axes.text(1.02, y, text, va="center", size=8, transform=axes.get_yaxis_transform())
    names = [m.name + (f"\nagainst {m.against}" if m.against else "") for m in measures]
    canvas.category_axis(axes, names)
    if measures[0].against:
        axes.axvline(0, color=INK, linewidth=0.8)
    axes.set_xlabel("fuel saved (%)" if measures[0].against else "hydrogen (kg)")
    caption = f"Over {sweep.sizes['sample']} cases that are spread evenly over the ranges given."
    return Chart(figure, "Intervals", caption)


def ranking(sweep: xr.Dataset) -> Chart | None:
    if "sample" not in sweep.dims or not (ranked := savings.rankings(sweep)):
        return None
    lead, fields = ranked[0], axes_of(sweep)
    legend = [Patch(fc=_LOW, label="lower half of the range"), Patch(fc=_HIGH, label="upper half")]
    names = [
        f"{short_name(fields[k].field, int(k) + 1, 44)}\n{fields[k].range_text}" for k in lead.order
    ]
    left = canvas.label_margin(names)
    height = 0.4 * max(len(fields), 2)
    figure, (axes,) = canvas.panels(1, 1, height, legend=legend, left=left, right=1.2, top=0.2)
    axes.use_sticky_edges = False
    for y, k in enumerate(lead.order):
        curve, middle = lead.curves[k], lead.curves.shape[1] // 2
        halves = [(curve[: middle + 1], _LOW), (curve[middle:], _HIGH)]
        for half, color in sorted(halves, key=lambda pair: -np.ptp(pair[0])):
            axes.barh(y, np.ptp(half), 0.6, left=lead.middle + half.min(), color=color)
        text = fixed(lead.effects[k], 2, signed=True).replace("-", "\N{MINUS SIGN}")
        text += "\nwithin scatter" * bool(lead.unclear[k])
        axes.text(1.02, y, text, va="center", size=8, transform=axes.get_yaxis_transform())
    axes.axvline(lead.middle, color=INK, linewidth=0.8)
    canvas.category_axis(axes, names)
    axes.text(1.02, 1.01, "effect", color=MUTED, size=8, va="bottom", transform=axes.transAxes)
    axes.set_xlabel(lead.measure.label)
    caption = (
        f"{capitalised(lead.measure.label.rpartition(' (')[0])} as each field crosses its range, "
        f"with the others at their middle, by a fit that explains {int(100 * lead.explained)} % of "
        "its variance. A wider range gives a longer bar."
    )
    return Chart(figure, "Ranking of the assumptions", caption)
