"""report.html: one offline file that leads with the answer and how far it can be trusted."""

import base64
import json
from concurrent.futures import Executor
from importlib import resources
from os import PathLike
from pathlib import Path

import xarray as xr

from propopt.plant.quantities import CONTROLS
from propopt.report import case as _case
from propopt.report import figures, tables, trust
from propopt.report import sweep as _sweep
from propopt.report.tables import Table
from propopt.results import schema
from propopt.results.variables.flight import MISSION
from surrogatekit.common.files import atomic_path

__all__ = ["write_report"]

_MOST_POINTS = 60
_MOST_LIMITS = 100
_POWERS = ("fuel_flow", "shaft_power", "stack_power", "battery_power", "state_of_charge")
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
    results = schema.completed(results)
    datasets = dict.fromkeys(figures.RESULT_FIGURES, results)
    if sweep is not None:
        datasets["sweep"] = sweep
    pictures = figures.render_all(datasets, executor)
    page = _page(results, sweep, {name: drawn for name, drawn in pictures.items() if drawn})
    figures.store(pictures, folder)
    with atomic_path(Path(folder, "report.html")) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _page(
    results: xr.Dataset, sweep: xr.Dataset | None, pictures: dict[str, figures.Picture]
) -> str:
    import jinja2

    files = resources.files("propopt.report")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    template = environment.from_string((files / "report.html.jinja").read_text(encoding="utf-8"))
    outcomes, case = trust.outcomes(results), json.loads(results.attrs["case"])
    method = results.attrs["method"]
    return template.render(
        style=(files / "report.css").read_text(encoding="utf-8"),
        attrs=results.attrs,
        alarming=(*trust.FAILURES, *trust.WARNINGS),
        headline=trust.headline(results),
        assurance=trust.assurance(results),
        sound=not any(outcome.doubts for outcome in outcomes),
        meaning=trust.meaning_of_validated(results.attrs["tolerance"]),
        cautions=[f"{o.name}: {o.message}" for o in outcomes if o.message]
        + trust.component_cautions(results),
        method=f"{method} ({_METHODS[method]})",
        pictures=pictures,
        fuel=tables.fuel(results),
        savings=tables.savings(results),
        validation=tables.validation(results),
        operating_points=_operating_points(results),
        limits=tables.limits(results, _MOST_LIMITS),
        surrogates=tables.surrogates(results),
        components=tables.components(results),
        solvers=tables.solvers(results, claims=True),
        mission=tables.by_point("Mission", results, MISSION, results.sizes["point"]),
        settings=_case.settings(case),
        sweep=None if sweep is None else _sweep.findings(sweep),
        sweep_validation=None if sweep is None else _sweep.validation(sweep),
        sweep_differs=[] if sweep is None else _case.differences(results, sweep),
    )


def _operating_points(results: xr.Dataset) -> dict[str, list[Table]]:
    controls = [name for name in CONTROLS if name != "battery_internal_power"]
    groups = {"Fuel and power": _POWERS, "Controls": controls, "State": _STATES}
    return {
        outcome.label: [
            tables.by_point(title, results.isel(configuration=row), names, _MOST_POINTS)
            for title, names in groups.items()
        ]
        for row, outcome in enumerate(trust.outcomes(results))
        if outcome.answered
    }
