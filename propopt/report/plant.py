"""Tables of the plant itself: how hard it works, what it weighs, and its best sizes."""

import json

import numpy as np
import xarray as xr

from propopt.report import trust
from propopt.report.case import setting
from propopt.report.display import MISSING, fixed, labels, largest, printable, unit_of
from propopt.report.tables import Table, by_point, filled
from propopt.results import TOTALS


def strain(results: xr.Dataset) -> Table:
    answered = [outcome.answered for outcome in trust.outcomes(results)]
    chosen = results.isel(configuration=np.flatnonzero(answered))

    def highest(heading: str, name: str) -> tuple[str, map]:
        unit = unit_of(chosen[name])
        return unit.label(heading), map(unit.text, largest(chosen[name].values, axis=1))

    useful, fuel, stored = (
        power.values @ chosen["duration"].values
        for power in (
            chosen["propeller_power"] + chosen["aux_power"],
            chosen["fuel_power"],
            chosen["stored_power"],
        )
    )
    columns = [
        ("efficiency (%)", (fixed(100 * share, 1) for share in useful / (fuel - stored))),
        highest("current density", "peak_current_density"),
        highest("stack outlet", "stack_outlet_temperature"),
        highest("path loss", "path_loss"),
        highest("motor", "motor_power"),
    ]
    note = (
        "Efficiency is the mission's propeller and auxiliary energy over the fuel's lower heating "
        "value and the battery's energy. The others are the highest of any flight point."
    )
    words = {"configuration": labels(chosen, "configuration")}
    return Table("How hard the plant works", words, filled(dict(columns)), [note])


def partial_answers(results: xr.Dataset, most: int) -> list[Table]:
    """What is known of each configuration that can fly only some of the points."""
    names = "power", "fuel_flow", "shaft_power", "stack_power", "surplus_power"
    return [
        by_point(f"{o.name}: the points that can be flown", one.isel(point=flown), names, most)
        for row, o in enumerate(trust.outcomes(results))
        if not o.answered
        and (
            flown := np.isfinite((one := results.isel(configuration=row))["fuel_flow"].values)
        ).any()
    ]


def masses(results: xr.Dataset) -> Table:
    rows = {
        f"{printable(part)} (kg)": [fixed(value, 1) for value in results["mass"].values[:, k]]
        for k, part in enumerate(results["part"].values)
    }
    for name in TOTALS:
        unit = unit_of(results[name])
        rows[unit.label(results[name].attrs["long_name"])] = [*map(unit.text, results[name].values)]
    notes = ["What is spent before the flight is not part of the fuel above."]
    if results["payload"].notnull().any():
        notes.append("The plain turbine is that of the design point, with its tank and hydrogen.")
    return _by_configuration("Mass, payload and preparation", results, rows, notes)


def designs(results: xr.Dataset) -> Table:
    sizes = [json.loads(text or "{}") for text in results["design"].values]
    rows = {
        printable(field): [
            setting(field, one[field], 4) if field in one else MISSING for one in sizes
        ]
        for field in dict.fromkeys(field for one in sizes for field in one)
    }
    notes = ["NAME.toml holds each design as a case, ready for propopt run."]
    return _by_configuration("The best design", results, rows, notes)


def _by_configuration(
    title: str, results: xr.Dataset, rows: dict[str, list[str]], notes: list[str]
) -> Table:
    """There are more quantities than configurations, so those run across."""
    rows = filled(rows)
    names = labels(results, "configuration")
    columns = {name: [row[k] for row in rows.values()] for k, name in enumerate(names)}
    return Table(title, {"": list(rows)}, filled(columns), notes)
