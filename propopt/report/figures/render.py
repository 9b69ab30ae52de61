"""From a figure's name to its bytes."""

import gc
import io
import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import xarray as xr
from matplotlib.figure import Figure

from propopt.report.figures import (
    budgets,
    mission,
    models,
    operation,
    plant,
    savings,
    search,
    sweep,
)
from propopt.report.figures.canvas import Chart, settle_axes
from propopt.report.figures.names import fonts_for
from surrogatekit.common import STYLE

_DRAW: dict[str, Callable[[xr.Dataset], Chart | None]] = {
    "fuel": budgets.fuel,
    "masses": budgets.masses,
    "mission": mission.mission,
    "plant": plant.plant,
    "power_split": operation.power_split,
    "energy": budgets.energy,
    "strain": operation.strain,
    "bypass": operation.bypass,
    "off_gas": operation.off_gas,
    "state_of_charge": operation.state_of_charge,
    "limits": operation.limits,
    "surfaces": models.surfaces,
    "parity_turbine": models.parity_turbine,
    "parity_stack": models.parity_stack,
    "refinement": search.refinement,
    "solvers": search.solvers,
    "sweep": sweep.sweep,
    "saving": savings.saving,
    "ranking": savings.ranking,
}
_STYLE: dict[Any, Any] = STYLE | {
    # Measuring text to place panels and titles costs more than drawing them.
    "figure.constrained_layout.use": False,
    "axes.titley": 1.0,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "xtick.bottom": False,
    "ytick.left": False,
    # Text stays text, so files are small and the reader's fonts cover any script.
    "svg.fonttype": "none",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
}
_QUICK_PNG = {"compress_level": 1}  # an eighth larger, in three fifths of the time
_USERS_NAMES = ("point", "solver", "phase_name")
_ONE_AT_A_TIME = threading.Lock()  # Matplotlib's settings belong to the whole process


def render(name: str, dataset: xr.Dataset) -> tuple[str, str, bytes, bytes] | None:
    """The title, the caption, the PNG and the SVG."""
    names = [str(n) for key in _USERS_NAMES if key in dataset for n in dataset[key].values]
    with _ONE_AT_A_TIME, _uncollected(), _quiet_about_fonts(), mpl.rc_context():
        mpl.rcdefaults()  # the fixed margins would not hold a user's larger fonts
        mpl.rcParams.update(_STYLE | {"font.family": ["sans-serif", *fonts_for("".join(names))]})
        chart = _DRAW[name](dataset)
        if chart is None:
            return None
        settle_axes(chart.figure)
        png = _encoded(chart.figure, "png", {"Software": None}, pil_kwargs=_QUICK_PNG)
        svg = _encoded(chart.figure, "svg", {"Date": None, "Creator": None, "Title": chart.title})
    return chart.title, chart.caption, png, svg


@contextmanager
def _uncollected() -> Iterator[None]:
    """A figure's many objects would set off searches of the whole heap, and all live to its end."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


@contextmanager
def _quiet_about_fonts() -> Iterator[None]:
    """A name that no font can draw is whole in the SVG, and a fallback font need have no bold."""
    logger = logging.getLogger("matplotlib.font_manager")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
            yield
    finally:
        logger.setLevel(level)


def _encoded(figure: Figure, suffix: str, metadata: dict[str, str | None], **options: Any) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix, metadata=metadata, **options)
    return buffer.getvalue()
