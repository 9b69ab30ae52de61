"""report.html: one offline file that leads with the answer and how far it can be trusted."""

import base64
import json
from concurrent.futures import Executor
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from propopt.plant import CONTROLS
from propopt.report import case as _case, figures, plant, savings, sweep as _sweep, tables, trust
from propopt.report.tables import Table
from propopt.results import BY_POINT, MISSION, lines, upgraded
from surrogatekit.common import atomic_path

_MOST_POINTS = 60
_MOST_LIMITS = 100
_POWERS = (
    "fuel_flow",
    "shaft_power",
    "stack_power",
    "battery_power",
    "state_of_charge",
    "surplus_power",
)
_STRAINS = ("current_density", "peak_current_density", "path_loss", "motor_load", "battery_rate")
_STATES = (
    "stack_inlet_temperature",
    "stack_outlet_temperature",
    "stack_pressure",
    "fuel_utilisation",
    "turbine_entry_temperature",
    "spool_speed",
    "replay_power",
)
_METHODS = {
    "surrogate": "one quadratic fit of each component, as in the paper",
    "refined": "quadratic fits, refitted around the optimum",
    "direct": "the built-in physics itself inside the optimisation",
}


def write_report(
    results: xr.Dataset,
    folder: str | PathLike[str],
    *,
    sweep: xr.Dataset | None = None,
    executor: Executor | None = None,
) -> None:
    """Write report.html and figures/ in `folder`. Nothing is replaced until all of it is drawn."""
    results = upgraded(results)
    datasets = dict.fromkeys(figures.RESULT_FIGURES, results)
    if sweep is not None:
        datasets |= dict.fromkeys(figures.SWEEP_FIGURES, sweep)
    pictures = figures.render_all(datasets, executor)
    content = _study(results) | {
        "sweep": None if sweep is None else _swept(sweep),
        "sweep_differs": [] if sweep is None else _case.differences(results, sweep),
    }
    _write(Path(folder, "report.html"), "report", results, pictures, content)


def write_sweep_report(sweep: xr.Dataset, file: Path, executor: Executor | None = None) -> None:
    """Write the page of a sweep that has no study beside it, and figures/ next to the page."""
    pictures = figures.render_all(dict.fromkeys(figures.SWEEP_FIGURES, sweep), executor)
    _write(file, "sweep", sweep, pictures, {"sweep": _swept(sweep)})


def _write(
    file: Path,
    template: str,
    source: xr.Dataset,
    pictures: dict[str, figures.Picture | None],
    content: dict[str, Any],
) -> None:
    import jinja2

    loader = jinja2.PackageLoader("propopt.report")
    environment = jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    page = environment.get_template(f"{template}.html.jinja").render(
        {"meaning": ""} | content,
        style=loader.get_source(environment, "report.css")[0],
        attrs=source.attrs,
        alarming=(*trust.FAILURES, *trust.WARNINGS),
        pictures={name: drawn for name, drawn in pictures.items() if drawn},
        settings=_case.settings(json.loads(source.attrs["case"])),
    )
    figures.store(pictures, file.parent)
    with atomic_path(file) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _swept(sweep: xr.Dataset) -> dict[str, Any]:
    sampled = "sample" in sweep.dims
    return {
        "conclusions": savings.findings(sweep),
        "findings": _sweep.findings(sweep),
        "intervals": savings.intervals(sweep) if sampled else [],
        "ranking": [savings.ranking_table(sweep)] if sampled else [],
        "validation": _sweep.validation(sweep),
    }


def _study(results: xr.Dataset) -> dict[str, Any]:
    outcomes, method = trust.outcomes(results), results.attrs["method"]
    return {
        "headline": trust.headline(results),
        "assurance": trust.assurance(results),
        "sound": not any(outcome.doubts for outcome in outcomes),
        "meaning": trust.meaning_of_validated(results.attrs["tolerance"]),
        "reasons": trust.reasons(results),
        "warnings": trust.warnings(results),
        "mission_notes": lines(results["mission_notes"].item()),
        "method": f"{method} ({_METHODS[method]})",
        "fuel": tables.fuel(results),
        "partial": plant.partial_answers(results, _MOST_POINTS),
        "savings": tables.savings(results),
        "designs": plant.designs(results),
        "masses": plant.masses(results),
        "strain": plant.strain(results),
        "validation": tables.validation(results),
        "operating_points": _operating_points(results),
        "limits": tables.limits(results, _MOST_LIMITS),
        "surrogates": tables.surrogates(results),
        "components": tables.components(results),
        "solvers": tables.solvers(results, claims=True),
        "mission": tables.by_point("Mission", results, MISSION, results.sizes["point"]),
    }


def _operating_points(results: xr.Dataset) -> dict[str, list[Table]]:
    controls = [name for name in CONTROLS if name != "battery_internal_power"]
    groups = {
        "Fuel and power": _POWERS,
        "Controls": controls,
        "State": _STATES,
        "Energy": list(BY_POINT),
        "Strain": _STRAINS,
    }
    return {
        outcome.label: [
            tables.by_point(title, results.isel(configuration=row), names, _MOST_POINTS)
            for title, names in groups.items()
        ]
        for row, outcome in enumerate(trust.outcomes(results))
        if results["fuel_flow"][row].notnull().any()
    }
