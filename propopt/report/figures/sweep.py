"""Fuel over the fields of a sweep: a curve for one field, and a map for more."""

from itertools import product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from propopt.report.display import listed
from propopt.report.figures import canvas
from propopt.report.figures.canvas import DOUBTFUL, INK, LOOKS, MUTED, Chart, Style
from propopt.report.sweep import Axis, Cells, axes_of, cells_of

_NO_ANSWER = {"infeasible": "x", "failed": "s", "pending": "_"}
_MOST_LABELLED = 12  # cells along a side


def sweep(dataset: xr.Dataset) -> Chart:
    if "sample" in dataset.dims:
        return _samples(dataset)
    fields, parts = axes_of(dataset), list(cells_of(dataset))
    legend = [
        canvas.symbol(status, marker=marker, mfc="none", markersize=6)
        for status, marker in _NO_ANSWER.items()
        if (dataset["status"].values == status).any()
    ]
    if any(cells.doubtful.any() for cells in parts):
        legend.append(canvas.symbol("not a validated optimum", **DOUBTFUL))
    caption = f"The least fuel against {listed([field.field for field in fields])}."
    if len(fields) == 1:
        return Chart(_curves(fields[0], parts, legend), "Sweep", caption)
    if any(np.isfinite(cells.reference) for cells in parts):
        caption += " A number in bold is less than the same engine needs without a battery."
    return Chart(_maps(fields, parts, legend), "Sweep", f"{caption} Darker cells need more.")


def _samples(dataset: xr.Dataset) -> Chart:
    fields, parts = axes_of(dataset), list(cells_of(dataset))
    legend = [canvas.symbol(c.name, **LOOKS[c.name]._asdict() | {"linestyle": ""}) for c in parts]
    if any(np.isnan(cells.fuel).any() for cells in parts):
        legend.append(canvas.symbol("no answer", marker="x"))
    columns = min(2 if len(fields) < 5 else 3, len(fields))
    figure, grid = canvas.panels(
        -(-len(fields) // columns),
        columns,
        1.5,
        legend=legend,
        top=0.1,
        gap=(0.2, 0.75),
        bottom=0.7,
    )
    for axes in grid[len(fields) :]:
        axes.remove()
    for k, (axes, field) in enumerate(zip(grid, fields, strict=False)):
        for cells in parts:
            look, lost = LOOKS[cells.name], field.values[np.isnan(cells.fuel)]
            style: Style = {"color": look.color, "ms": 3, "rasterized": len(field.values) > 200}
            axes.plot(field.values, cells.fuel, look.marker, **style)
            axes.plot(lost, 0 * lost + 0.03, "x", transform=axes.get_xaxis_transform(), **style)
        axes.margins(y=0.12)
        axes.tick_params(labelleft=k % columns == 0)
        label = field.label.replace(".", ".\n", int(len(field.label) > 100 // columns))
        axes.set_xlabel(label, size=8)
        axes.set_ylabel("" if k % columns else "hydrogen (kg)")
    return Chart(figure, "Samples", "The least fuel in every sample, against each field in turn.")


def _curves(field: Axis, parts: list[Cells], legend: list[Line2D]) -> Figure:
    keys = [canvas.symbol(cells.name, **LOOKS[cells.name]._asdict()) for cells in parts]
    if any(np.isfinite(cells.reference) for cells in parts):
        keys.append(canvas.symbol("without a battery", color=MUTED, linestyle=":"))
    figure, (axes,) = canvas.panels(1, 1, 2.8, legend=keys + legend, top=0.1)
    order, strips = np.argsort(field.values), 0
    for cells in parts:
        look = LOOKS[cells.name]
        axes.plot(field.values[order], cells.fuel[order], **look._asdict())
        axes.plot(field.values[cells.doubtful], cells.fuel[cells.doubtful], ms=8, **DOUBTFUL)
        if np.isfinite(cells.reference):
            axes.axhline(cells.reference, color=look.color, linestyle=":", linewidth=1.2)
        strips += int(np.isnan(cells.fuel).any())
        for status, marker in _NO_ANSWER.items():
            x = field.values[cells.status == status]
            style: Style = {
                "color": look.color,
                "mfc": "none",
                "transform": axes.get_xaxis_transform(),
            }
            axes.plot(x, np.full(len(x), 0.045 * strips), marker, ms=6, **style)
    # Cells without an answer sit in strips under the curves, where no fuel can be read off.
    low, high = axes.get_ylim()
    answered = any(np.isfinite(cells.fuel).any() for cells in parts)
    axes.set_yticks([y for y in axes.get_yticks() if answered and low <= y <= high])
    axes.set_ylim(low - (high - low) * 0.08 * strips, high)
    axes.set(xlabel=field.label, ylabel="hydrogen (kg)")
    return figure


def _maps(fields: list[Axis], parts: list[Cells], legend: list[Line2D]) -> Figure:
    """A third and a fourth field repeat the first two in blocks, so every cell is shown."""
    across, down = fields[0::2][::-1], fields[1::2][::-1]
    order = [*range(1, len(fields), 2)[::-1], *range(0, len(fields), 2)[::-1]]
    shape = [int(np.prod([len(field.values) for field in side])) for side in (down, across)]
    height = float(np.clip(0.24 * shape[0], 2.0, 3.2))
    left = 0.5 + 0.07 * max(map(len, _ticks(down, " | ")))
    figure, grid = canvas.panels(
        len(parts),
        1,
        height,
        legend=legend,
        left=left + 0.15,
        right=1.15,
        bottom=0.65,
        gap=(0, 0.95),
    )
    for axes, cells in zip(grid, parts, strict=True):
        fuel, status, doubtful = (
            part.transpose(order).reshape(shape)
            for part in (cells.fuel, cells.status, cells.doubtful)
        )
        _map(axes, cells._replace(fuel=fuel, status=status, doubtful=doubtful))
        longest = max(len(tick) for field in across for tick in field.ticks)
        for axis, ticks, most in (
            (axes.xaxis, _ticks(across, "\n"), 75 // (longest + 1)),
            (axes.yaxis, _ticks(down, " | "), _MOST_LABELLED),
        ):
            every = -(-len(ticks) // most)
            axis.set_ticks(range(0, len(ticks), every), ticks[::every])
        axes.set_xlabel(" over ".join(field.label for field in across), size=8)
        axes.set_ylabel(" |\n".join(field.label for field in down), size=8)
        axes.xaxis.set_label_coords(0.5, -(0.1 + 0.14 * len(across)) / height)
        for draw, side in ((axes.axvline, across), (axes.axhline, down)):
            for block in range(1, len(side[0].values) if len(side) > 1 else 0):
                draw(block * len(side[1].values) - 0.5, color="white", linewidth=3)
    return figure


def _map(axes: Axes, cells: Cells) -> None:
    color = np.array(to_rgb(LOOKS[cells.name].color))
    # The darkest shade stays light enough for black numbers.
    shades = LinearSegmentedColormap.from_list(
        "", [1 - share * (1 - color) for share in (0.1, 0.7)]
    )
    rows, columns = cells.fuel.shape
    extent = (-0.5, columns - 0.5, -0.5, rows - 0.5)
    title = f"{cells.name}: hydrogen (kg)"
    if np.isfinite(cells.reference):
        title += f", against {cells.reference:.2f} kg without a battery"
    axes.set(title=title, xlim=extent[:2], ylim=extent[2:])
    axes.grid(False)
    if np.isfinite(cells.fuel).any():
        image = axes.imshow(
            cells.fuel, shades, origin="lower", extent=extent, aspect="auto", interpolation="none"
        )
        bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.02, 0, 0.02, 1)))
        bar.set_label("hydrogen (kg)", size=8)
    size = min(6.0, 130 / max(rows, columns))
    for status, marker in _NO_ANSWER.items():
        y, x = np.nonzero(cells.status == status)
        axes.plot(x, y, marker, color=INK, mfc="none", markersize=size)
    labelled = max(rows, columns) <= _MOST_LABELLED
    y, x = np.nonzero(cells.doubtful & (not labelled))
    axes.plot(x, y, markersize=size, **DOUBTFUL)
    for row, column in np.argwhere(np.isfinite(cells.fuel) & labelled):
        weight = "bold" if cells.fuel[row, column] < cells.reference else "normal"
        text, letters = cells.text((row, column)), min(7.5, 80 / columns)
        axes.text(column, row, text, ha="center", va="center", size=letters, weight=weight)


def _ticks(side: list[Axis], separator: str) -> list[str]:
    return [separator.join(values) for values in product(*(field.ticks for field in side))]
