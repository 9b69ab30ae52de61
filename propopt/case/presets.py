"""Named sets of assumptions, which a case's own keys override. docs/models.md has the sources."""

from collections.abc import Mapping
from typing import Any, Literal

from surrogatekit.common import check_choice

Preset = Literal["paper", "realistic"]

# In SI. Only stack.cells goes with the engine's size.
PRESETS: dict[str, dict[str, dict[str, Any]]] = {
    "paper": {},
    "realistic": {
        "stack": {"cells": 3144, "contact_resistance": 0.05e-4, "pressure_loss": 0.02},
        "turbine": {"real_path_loss": True},
        "air_exchanger": {"design_pressure_loss": 0.005},
        "hydrogen_exchanger": {"design_pressure_loss": 0.005},
        "limits": {
            "max_peak_current_density": 2e4,
            "max_stack_outlet_temperature": 1123.0,
            "max_motor_load": 1.0,
            "max_battery_specific_power": 5e3,
        },
        "aircraft": {"tank_temperature": 20.3},
        "masses": {"counted": True},
    },
}


def beneath(fields: Mapping[str, Any]) -> dict[str, Any]:
    """A case's fields, with its preset's values wherever they give none."""
    merged = dict(fields)
    for section, values in _values(fields.get("preset", "paper")).items():
        given = fields.get(section, {})
        if isinstance(given, Mapping):  # a finished section has had its preset already
            merged[section] = values | dict(given)
    return merged


def switched(case: Any, preset: str) -> dict[str, Any]:
    """The dotted changes that move a finished case to another preset, and keep its own values."""
    old, new = _values(case.preset), _values(preset)
    changes = {}
    for section in old.keys() | new.keys():
        current, before, after = getattr(case, section), old.get(section, {}), new.get(section, {})
        for name in before.keys() | after.keys():
            default = type(current).model_fields[name].default
            if getattr(current, name) == before.get(name, default):
                changes[f"{section}.{name}"] = after.get(name, default)
    return changes


def _values(preset: Any) -> dict[str, dict[str, Any]]:
    check_choice("preset", str(preset), list(PRESETS))
    return PRESETS[preset]
