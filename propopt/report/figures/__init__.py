"""Figures as PNG and SVG. Matplotlib is imported only by the process that draws."""

from concurrent.futures import Executor
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from surrogatekit.common import atomic_path

# In the order of the page.
RESULT_FIGURES = (
    "fuel",
    "masses",
    "mission",
    "plant",
    "power_split",
    "energy",
    "strain",
    "bypass",
    "off_gas",
    "state_of_charge",
    "limits",
    "surfaces",
    "parity_turbine",
    "parity_stack",
    "refinement",
    "solvers",
)
SWEEP_FIGURES = ("saving", "ranking", "sweep")
_SLOW = ("parity_turbine", "parity_stack")  # begun first, so that no worker ends alone with one
_FORMATS = ("png", "svg")


class Picture(NamedTuple):
    title: str
    caption: str
    png: bytes
    svg: bytes


def render_all(
    datasets: dict[str, xr.Dataset], executor: Executor | None = None
) -> dict[str, Picture | None]:
    """Draw each named figure from its dataset; None where it would have nothing to show."""
    run = map if executor is None else executor.map
    names = sorted(datasets, key=lambda name: name not in _SLOW)
    return dict(zip(names, run(_picture, names, [datasets[name] for name in names]), strict=True))


def store(pictures: dict[str, Picture | None], folder: str | PathLike[str]) -> None:
    for name, picture in pictures.items():
        for suffix in _FORMATS:
            path = Path(folder, "figures", f"{name}.{suffix}")
            if picture is None:
                path.unlink(missing_ok=True)  # an earlier run's figure would pass for this one's
            else:
                with atomic_path(path) as temporary:
                    temporary.write_bytes(getattr(picture, suffix))


def _picture(name: str, dataset: xr.Dataset) -> Picture | None:
    from propopt.report.figures.render import render

    drawn = render(name, dataset)
    return None if drawn is None else Picture(*drawn)
