"""The case that a results file carries, as tables."""

import json
from collections.abc import Mapping
from typing import Any

import xarray as xr

from propopt.case import KELVIN_DIFFERENCE, Case, locate, units_of
from propopt.report.display import printable
from propopt.report.tables import Table
from surrogatekit.common import InputError, convert


def settings(case: Mapping[str, Any]) -> list[Table]:
    """Each section but the mission, in the units of the case file."""
    sections: dict[str, dict[str, str]] = {}
    for field, value in _flattened(case).items():
        section, _, name = field.rpartition(".")
        if field != "mission":
            sections.setdefault(section or "case", {})[name] = setting(field, value)
    return [
        Table(section, {"setting": list(values), "value": list(values.values())}, {})
        for section, values in sections.items()
    ]


def differences(results: xr.Dataset, sweep: xr.Dataset, *, swept_too: bool = False) -> list[str]:
    """What sets a sweep's engine, mission or method apart from a study's."""
    defaults = _flattened(json.loads(Case().model_dump_json()))  # of what a release did not have
    ours, theirs = (
        defaults | _flattened(json.loads(one.attrs["case"])) for one in (results, sweep)
    )
    swept = {sweep[dimension].attrs["long_name"] for dimension in sweep.attrs["swept"].split()}
    return [
        name
        for name, value in ours.items()
        if theirs.get(name) != value
        and (swept_too or name not in swept)
        and (name == "study.method" or not name.startswith("study."))
    ]


def _flattened(case: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for section, fields in case.items():
        if isinstance(fields, dict):
            flat |= {f"{section}.{name}": value for name, value in fields.items()}
        else:
            flat[section] = fields
    return flat


def setting(field: str, value: Any, digits: int = 10) -> str:
    """The value of a dotted field, in the unit of the case file."""
    if field.startswith("components.") and not value:
        return "built-in"
    if value is None:
        return "not set"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return printable(value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
    try:
        held, shown = units_of(*locate(Case, field))
    except InputError:  # a setting of the version that wrote the file
        held = shown = None
    if held is None or shown is None or shown == "1":
        return _rounded(value, digits)
    number = _rounded(convert(value, held, shown), digits)
    return f"{number} {'K' if shown == KELVIN_DIFFERENCE else shown}"


def _rounded(value: Any, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):.10g}"
