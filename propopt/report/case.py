"""The case that a results file carries, as tables."""

import json
from collections.abc import Mapping
from typing import Any

import xarray as xr

from propopt.case.case import Case
from propopt.case.fields import KELVIN_DIFFERENCE, units_of
from propopt.report.display import printable
from propopt.report.tables import Table
from surrogatekit.common.units import convert


def settings(case: Mapping[str, Any]) -> list[Table]:
    """Each section but the mission, in the units of the case file."""
    tables = []
    for section, fields in case.items():
        if section != "mission":
            values = [_value(section, name, value) for name, value in fields.items()]
            tables.append(Table(section, {"setting": list(fields), "value": values}, {}))
    return tables


def differences(results: xr.Dataset, sweep: xr.Dataset) -> list[str]:
    """What sets a sweep's engine, mission or method apart from a study's, swept fields aside."""
    ours, theirs = (_flattened(json.loads(data.attrs["case"])) for data in (results, sweep))
    swept = {sweep[dimension].attrs["long_name"] for dimension in sweep.attrs["swept"].split()}
    return [
        name
        for name, value in ours.items()
        if theirs.get(name) != value
        and name not in swept
        and (name == "study.method" or not name.startswith("study."))
    ]


def _flattened(case: Mapping[str, Any]) -> dict[str, Any]:
    sections = {name: fields for name, fields in case.items() if name != "mission"}
    return {"mission": case["mission"]} | {
        f"{section}.{name}": value
        for section, fields in sections.items()
        for name, value in fields.items()
    }


def _value(section: str, name: str, value: Any) -> str:
    if section == "components" and not value:
        return "built-in"
    if not isinstance(value, int | float):
        return printable(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
    try:
        model: Any = Case.model_fields[section].annotation
        held, shown = units_of(model, name)
    except KeyError:  # a setting of the version that wrote the file
        held = shown = None
    if held is None or shown is None or shown == "1":
        return f"{value:.10g}"
    return f"{convert(value, held, shown):.10g} {'K' if shown == KELVIN_DIFFERENCE else shown}"
