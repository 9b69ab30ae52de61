"""Case files, written from the fields themselves so that the two cannot differ."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from propopt.case.case import Case
from propopt.case.fields import KELVIN_DIFFERENCE, subsection, units_of
from propopt.case.presets import PRESETS
from surrogatekit.common import convert

_HEAD = """\
# A propopt case. Each line shows its default: remove the # from those that you change.
# Quantities take any compatible unit, as in "23000 ft"; a bare number is SI (angles: degrees).
# Paths are relative to this file. Values marked (paper) are from arXiv 2606.14478.
"""

_COMPONENTS = """
# Each component (turbine, stack, air_exchanger, hydrogen_exchanger) is the built-in physics unless
# you give it one of the first four keys. A case that names a function or a program runs that code.
# With a turbine of your own, give reference_turbine too: your plain engine, for turbine-only.
# [components.turbine]
# function = "model.py:turbine"       # called with each input by name; returns a dict of outputs
# program = ["./turbine", "deck.in"]  # JSON on standard input; JSON or name = value lines out
# table = ["runs/turbine*.csv"]       # finished runs; `propopt plan` writes the runs to make
# surrogate = "turbine.nc"            # a model that surrogatekit saved
# vectorized = false                  # the function takes and returns arrays
# time_limit = "60 s"                 # for one run of a function or program
# [components.turbine.names]          # your names and units, where they differ from ours
# total_hydrogen = "WF [lb/h]"
"""


def case_file(
    preset: str = "paper",
    mission: Any = "mission.csv",
    settings: Mapping[str, Any] | None = None,
    remarks: str = "",
) -> str:
    """`settings` are dotted fields, whose lines are written without their #."""
    case, settings = Case(preset=preset), settings or {}
    choice = f"{'# ' if preset == 'paper' else ''}preset = {_toml(preset)}"
    parts = [
        _HEAD + remarks,
        f"\n{choice:<48}  # {' | '.join(PRESETS)}; the keys below override it",
        f"\nmission = {_toml(mission)}\n",
    ]
    for name in Case.model_fields:
        section = subsection(Case, name)
        if section is not None and name != "components":
            chosen = {k.split(".")[1]: v for k, v in settings.items() if k.startswith(f"{name}.")}
            values = dict(getattr(case, name)) | chosen
            lines = [_line(section, key, value, key in chosen) for key, value in values.items()]
            parts.append("\n".join([f"\n# {section.__doc__}", f"[{name}]", *lines, ""]))
    return "".join([*parts, _COMPONENTS])


def case_text(case: Case, folder: Path) -> str:
    """A file in `folder` that loads as this case: what differs from its preset, in SI.

    Components of the user's own are left out, since their paths start at the case's own folder.
    """
    plain = Case(preset=case.preset)
    lines = [f"preset = {_toml(case.preset)}"]
    if case.flight is not None:
        reading = case.flight.reading
        lines.append(f"mission = {_toml(mission_entry(reading.path, reading.names, folder))}")
    elif case.mission != plain.mission:
        lines += ["mission = [", *(f"    {_toml(dict(point))}," for point in case.mission), "]"]
    for name, section in case:
        if isinstance(section, BaseModel) and name != "components":
            changed = [
                _exact_line(type(section), key, value)
                for key, value in section
                if value != getattr(getattr(plain, name), key)
            ]
            lines += ["", f"[{name}]", *changed] if changed else []
    return "\n".join([*lines, ""])


def mission_entry(table: Path, names: Mapping[str, str], folder: Path) -> Any:
    """The value of `mission` in a case file that lies in `folder`."""
    try:
        path = Path(os.path.relpath(table.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        path = table.resolve().as_posix()
    return {"table": path, "names": dict(names)} if names else path


def _line(section: type[BaseModel], name: str, value: Any, is_set: bool) -> str:
    unit, shown = units_of(section, name)
    if unit not in (None, "1") and shown is not None and value is not None:
        number = value if unit == KELVIN_DIFFERENCE else convert(value, str(unit), shown)
        value = f"{float(f'{number:.4g}') if is_set else number:.10g} {shown}"
    setting = f"{'' if is_set else '# '}{name} = {_toml(value)}"
    description = section.model_fields[name].description
    return f"{setting:<48}  # {description}" if description else setting


def _exact_line(section: type[BaseModel], name: str, value: Any) -> str:
    unit = units_of(section, name)[0]
    remark = "" if unit in (None, "1") else f"  # {'K' if unit == KELVIN_DIFFERENCE else unit}"
    return f"{name} = {_toml(value)}{remark}"


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{key} = {_toml(item)}' for key, item in value.items())} }}"
    # JSON's values are TOML's, but for null, and for its escapes of the rarer letters.
    return json.dumps("none" if value is None else value, ensure_ascii=False)
