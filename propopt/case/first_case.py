"""What `propopt init` writes: a case, with an engine that is scaled to the user's mission."""

from pathlib import Path
from typing import Any

from propopt.case.advice import mission_notes, mission_warnings, suitable_design_power
from propopt.case.case import Case
from propopt.case.fields import bounds_of, locate
from propopt.case.flights.spellings import QUANTITIES
from propopt.case.flights.steady import SteadyFlight
from propopt.case.mission import DEFAULT_MISSION
from propopt.case.template import case_file, mission_entry
from surrogatekit.common import InputError

# The power of the engine's size that each field goes with, in an aircraft that is alike but larger.
_SCALING = {
    "design.power": 1,
    "design.aux_power": 1,
    "stack.cells": 1,
    "battery.capacity": 1,
    "battery.resistance": -1,
    "aircraft.mass": 1,
    "aircraft.payload": 1,
    "aircraft.span": 0.5,
    "aircraft.weight_penalty": -2,
}
_REMARKS = """\
# The lines without # scale the default engine and battery to the mission's power. Those under
# [aircraft] are scaled alike, and are guesses: put in your own.
"""
_MOST_POINTS_SHOWN = 40


def starter(
    folder: Path, mission: Path | None = None, preset: str | None = None
) -> tuple[dict[str, str], list[str]]:
    """The text of each file to write in `folder`, and the lines that explain them."""
    preset = preset or "paper"
    if mission is None:
        table = DEFAULT_MISSION.read_text(encoding="utf-8")
        return {"case.toml": case_file(preset), "mission.csv": table}, []
    case = Case(preset=preset, mission=mission)
    power = float(f"{suitable_design_power(case):.3g}")
    if not 1e4 <= power <= 1e8:
        raise InputError(
            f"{mission}: it needs an engine of {power / 1e3:.4g} kW, but one can have from 10 kW "
            "to 100 MW. Check the unit and the sign of its power."
        )
    settings = _scaled(case, power / case.design.power)
    case = case.replace(settings)
    assert case.flight is not None
    lines = [
        f"{mission} was understood as:",
        *_columns(case.flight),
        *mission_notes(case),
        "",
        *_points(case),
        "",
        f"The engine is scaled to {power / 1e3:.0f} kW at take-off. The table's power was taken to "
        "be for one engine.",
        *(f"Warning: {warning}" for warning in mission_warnings(case)),
    ]
    entry = mission_entry(mission, {}, folder)
    return {"case.toml": case_file(preset, entry, settings, _REMARKS)}, lines


def _scaled(case: Case, factor: float) -> dict[str, Any]:
    settings = {}
    for path, exponent in _SCALING.items():
        section, name = path.split(".")
        value = getattr(getattr(case, section), name)
        low, high = bounds_of(*locate(Case, path))
        scaled = min(max(float(f"{value * factor**exponent:.4g}"), low), high)
        settings[path] = round(scaled) if isinstance(value, int) else scaled
    return settings


def _columns(flight: SteadyFlight) -> list[str]:
    reading, lines = flight.reading, []
    for quantity in QUANTITIES:
        if match := reading.chosen.get(quantity):
            unit = f" in {match.unit}" if match.unit and quantity != "mach" else ""
            lines.append(f'  {quantity.replace("_", " "):<21}"{match.column}"{unit}')
    rows = reading.rows
    kind = "with time stamps, joined by straight lines" if reading.is_stamped else "with durations"
    energy = rows.power @ rows.duration / 3.6e6
    return [*lines, f"{len(rows)} rows {kind}: {rows.duration.sum():.0f} s and {energy:.4g} kWh."]


def _points(case: Case) -> list[str]:
    shown = case.mission[:_MOST_POINTS_SHOWN]
    width = max(len(point.name) for point in shown) + 2
    lines = [f"{'':<{width}}{'s':>9}{'ft':>8}{'Mach':>7}{'ISA + K':>9}{'kW':>8}"]
    lines += [
        f"{p.name:<{width}}{p.duration:>9.1f}{p.altitude / 0.3048:>8.0f}{p.mach:>7.3f}"
        f"{p.isa_deviation:>9.1f}{p.power / 1e3:>8.0f}"
        for p in shown
    ]
    rest = len(case.mission) - len(shown)
    return lines + ([f"and {rest} more"] if rest else [])
