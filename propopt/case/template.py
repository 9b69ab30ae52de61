"""The commented case file, written from the fields themselves so that the two cannot differ."""

import json
from typing import Any

from pydantic import BaseModel

from propopt.case.case import Case
from propopt.case.fields import KELVIN_DIFFERENCE, subsection, units_of
from surrogatekit.common.units import convert

_HEAD = """\
# A propopt case. Each line shows its default: remove the # from those that you change.
# Quantities take any compatible unit, as in "23000 ft"; a bare number is SI (angles: degrees).
# Paths are relative to this file. Values marked (paper) are from arXiv 2606.14478.

mission = "mission.csv"
"""

_COMPONENTS = """
# Each component (turbine, stack, air_exchanger, hydrogen_exchanger) is the built-in physics unless
# you give it one of the first four keys. A case that names a function or a program runs that code.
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


def case_file() -> str:
    parts = [_HEAD]
    for name in Case.model_fields:
        section = subsection(Case, name)
        if section is not None and name != "components":
            lines = [_line(section, key) for key in section.model_fields]
            parts.append("\n".join([f"\n# {section.__doc__}", f"[{name}]", *lines, ""]))
    return "".join([*parts, _COMPONENTS])


def _line(section: type[BaseModel], name: str) -> str:
    field = section.model_fields[name]
    setting = f"# {name} = {_value(field.default, *units_of(section, name))}"
    return f"{setting:<48}  # {field.description}" if field.description else setting


def _value(default: Any, unit: str | None, shown: str | None) -> str:
    if unit is None or shown is None or unit == "1":
        return json.dumps(default)
    number = default if unit == KELVIN_DIFFERENCE else convert(default, unit, shown)
    return f'"{number:.10g} {shown}"'
