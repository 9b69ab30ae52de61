"""What to tell the user about a mission before it is solved."""

import numpy as np

from propopt.case.case import Case
from propopt.case.flights.air import power_lapse
from propopt.case.flights.history import MOST_PHASES

# How far the engine's limits let it go beyond its design point's power, for the air that it is in.
_HEADROOM = 1.15
_FAR = 0.6, 1.25  # the design power that suits the mission, over the case's


def mission_notes(case: Case) -> list[str]:
    """How the table was read, where that is not plain from the table itself."""
    if case.flight is None:
        return []
    reading, points = case.flight.reading, len(case.mission)
    notes = list(reading.notes)
    if points < len(reading.rows):
        notes.append(
            f"The mission's {len(reading.rows)} rows were condensed to {points} steady points, "
            f"which changes the fuel by an estimated {case.flight.error:.2%} at most. "
            "study.condense = false solves every row.".replace("%", " %")
        )
    elif points > MOST_PHASES and case.study.condense == "auto" and reading.is_list_of_phases:
        notes.append(
            f"Each of the {points} named phases is solved. study.condense = true merges those "
            "that are alike, which is faster."
        )
    return notes


def mission_warnings(case: Case) -> list[str]:
    found = []
    if flight := case.flight:
        found += [f"{flight.reading.path.name}: {text}" for text in flight.reading.warnings]
        if flight.error > case.study.tolerance:
            found.append(
                "The mission changes too much from row to row to be condensed within "
                f"study.tolerance, so the fuel may be off by {100 * flight.error:.2g} %. If that "
                "is a sensor's noise, the steady points are the better guide."
            )
    return found + _far_from_the_design_point(case)


def suitable_design_power(case: Case) -> float:
    """The mission's peak; or more, if thin or hot air makes another point harder than that."""
    power, *air = np.array([(p.power, p.altitude, p.mach, p.isa_deviation) for p in case.mission]).T
    design = np.array([[case.design.altitude], [case.design.mach], [case.design.isa_deviation]])
    lapse = power_lapse(*air) / power_lapse(*design)
    return float((power / np.minimum(_HEADROOM * lapse, 1)).max())


def _far_from_the_design_point(case: Case) -> list[str]:
    """The design point sizes only the built-in turbine and exchangers."""
    suitable, design = suitable_design_power(case), case.design.power
    if case.components.turbine.kind != "built-in" or _FAR[0] <= suitable / design <= _FAR[1]:
        return []
    peak = max(point.power for point in case.mission)
    start = f"The mission peaks at {peak / 1e3:.0f} kW, but design.power is {design / 1e3:.0f} kW."
    if suitable < 1e4:
        return [f"{start} Check the unit of its power."]
    cells = max(1, round(case.stack.cells * suitable / design))
    return [
        f"{start} Check that its power is for one engine; design.power = "
        f'"{suitable / 1e3:.0f} kW" and stack.cells = {cells} would suit it.'
    ]
