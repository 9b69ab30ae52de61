"""Performance profiles, after Dolan and Moré (2002): the numbers, and the figure."""

from __future__ import annotations

import io
import warnings
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from propopt.nlp.problem.numeric.kernel import Floats, Mask
from surrogatekit.common import atomic_path

if TYPE_CHECKING:
    import xarray as xr

# A dataset's variable: the figure's file, and what was measured.
_FIGURES = {
    "profile": ("performance_profile", "time"),
    "time_profile": ("time_profile", "time"),
    "iteration_profile": ("iteration_profile", "iterations"),
}
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_LONGEST_NAME = 28


def performance_profiles(costs: Floats, solved: Mask) -> tuple[Floats, Floats]:
    """rho(tau) for each solver (row): the share of columns solved at tau times the least cost.

    Returns every ratio tau at which some profile steps, and the profiles there.
    """
    costs = np.where(solved, np.maximum(costs, 1e-9), np.inf)
    ratios = np.divide(costs, costs.min(axis=0), out=np.full(costs.shape, np.inf), where=solved)
    steps = np.unique(np.append(ratios[solved], 1.0))
    counts = [np.searchsorted(np.sort(row), steps, side="right") for row in ratios]
    return steps, np.array(counts) / costs.shape[1]


def write_figures(dataset: xr.Dataset, folder: Path) -> None:
    """Each profile of a cross-check or a benchmark, as PNG and SVG."""
    for name in _FIGURES.keys() & dataset.keys():
        for suffix in ("png", "svg"):
            with atomic_path(folder / f"{_FIGURES[name][0]}.{suffix}") as temporary:
                temporary.write_bytes(drawn(dataset, name, suffix))


def counted(dataset: xr.Dataset) -> str:
    """What the shares are shares of."""
    if "problem" not in dataset.dims:
        return "starts"
    return "problems" if dataset.sizes["start"] == 1 else "runs"


def drawn(dataset: xr.Dataset, name: str, suffix: str) -> bytes:
    """The figure of the variable `name`, as "svg" or "png"."""
    import matplotlib as mpl
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

    from surrogatekit.common import COLORS, STYLE

    profiles, ratios = dataset[name].values, dataset[dataset[name].dims[1]].values
    absent = np.isnan(dataset["median_seconds"].values)
    labels = [
        (solver if len(solver) <= _LONGEST_NAME else f"{solver[: _LONGEST_NAME - 1]}…")
        + " (unavailable)" * int(missing)
        for solver, missing in zip(dataset["solver"].values, absent, strict=True)
    ]
    end, encoded = max(2.0, 1.3 * ratios.max()), io.BytesIO()
    with mpl.rc_context(STYLE | {"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure((7.2, max(3.3, 0.2 * len(labels) + 0.6)))
        axes = figure.add_subplot()
        # The axis starts a little below 1, or it would hide who is best most often.
        x = np.r_[1.0, ratios, end]
        lines = [
            axes.step(x, 100 * np.r_[0, row, row[-1]], where="post", color=color, ls=dashes)[0]
            for row, color, dashes in zip(profiles, cycle(COLORS), cycle(_DASHES))
        ]
        axes.set(xscale="log", xlim=(end**-0.02, end), ylim=(-2, 102))
        axes.set_xlabel(f"{_FIGURES[name][1]} allowed, as a multiple of the best solver's")
        axes.set_ylabel(f"{counted(dataset)} verified optimal (%)")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if end < 1e3 else (1,)))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        figure.legend(lines, labels, loc="outside right upper", handlelength=3)
        figure.savefig(encoded, format=suffix, metadata={"Date": None} if suffix == "svg" else {})
    return encoded.getvalue()
