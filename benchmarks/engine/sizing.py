"""Sizing one configuration beside the default run, and each design beside its neighbours."""

import json
import math
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import propopt
from benchmarks.measuring import watched
from propopt.methods.workspace import Workspace
from propopt.studies.answer import solve_configuration
from propopt.studies.sizing import best_design

_COLUMNS = "name", "altitude", "mach", "isa_deviation", "duration", "power", "aux_power"
_HOT_HOP = [
    ("take-off", "3000 ft", 0.17, 20, "60 s", "1150 kW", "20 kW"),
    ("climb", "7000 ft", 0.28, 20, "6 min", "900 kW", "20 kW"),
    ("cruise", "10000 ft", 0.36, 15, "22 min", "650 kW", "20 kW"),
    ("descent", "6000 ft", 0.34, 15, "8 min", "250 kW", "20 kW"),
]
_REGIONAL = [
    ("take-off", "0 ft", 0.18, 0, "45 s", "2050 kW", "40 kW"),
    ("climb", "11000 ft", 0.32, 0, "18 min", "1500 kW", "40 kW"),
    ("cruise", "20000 ft", 0.44, 0, "150 min", "1100 kW", "40 kW"),
    ("descent", "10000 ft", 0.38, 0, "15 min", "400 kW", "40 kW"),
]
CASES: dict[str, dict[str, Any]] = {
    "the paper's mission": {},
    "a short, hot hop": {"mission": [dict(zip(_COLUMNS, row, strict=True)) for row in _HOT_HOP]},
    "a long regional flight": {
        "mission": [dict(zip(_COLUMNS, row, strict=True)) for row in _REGIONAL],
        "design": {"power": "2300 kW"},
        "stack": {"cells": 5200},
        "aircraft": {"mass": 23000, "payload": 7500, "weight_law": "polar", "span": 27},
    },
}


def one_configuration() -> dict[str, Any]:
    command = [sys.executable, "-m", "propopt"]
    with tempfile.TemporaryDirectory() as run, tempfile.TemporaryDirectory() as size:
        default = watched([*command, "run", "--out", run])
        options = ["--preset", "realistic", "--configuration", "battery-bypass", "--out", size]
        sizing = watched([*command, "size", *options])
        (design,) = json.loads(Path(size, "summary.json").read_text())["configurations"].values()
    return {
        "work": "propopt size of battery-bypass under realistic, report included",
        "seconds": sizing.seconds,
        "beside": {"the default propopt run": default.seconds},
        "details": [f"{design['status']} at {design['fuel_kg']:.2f} kg"],
        "target": "at most 3 times the default run",
        "met": bool(sizing.seconds <= 3 * default.seconds and design["status"] == "optimal"),
    }


def neighbours() -> dict[str, Any]:
    began = time.perf_counter()
    checks = {
        f"{name} on {label}": _checked(propopt.Case(preset="realistic", **fields), name)
        for label, fields in CASES.items()
        for name in ("bypass", "turbine-only", "recuperated-turbine")
    }
    return {
        "work": "sizing under realistic, flying each design, and moving each size by 8 %",
        "seconds": time.perf_counter() - began,
        "beside": {},
        "details": [f"{label}: {line}" for label, (line, _) in checks.items()],
        "target": "every design is optimal when it is flown, and no neighbour burns less",
        "met": all(holds for _, holds in checks.values()),
    }


def _checked(case: propopt.Case, name: str) -> tuple[str, bool]:
    design, moved = best_design(case, name), []
    with Workspace() as workspace:
        own = solve_configuration(design.case, name, workspace=workspace, detailed=False)
        exact = {"study.method": "direct", "masses.plain_hydrogen": own.case.masses.plain_hydrogen}
        for field, size in design.sizes.items():
            for factor in (0.92, 1.08):
                other = design.case.replace({**exact, field: size * factor})
                answer = solve_configuration(
                    other, name, start=own.start, workspace=workspace, detailed=False
                )
                moved.append(answer.values)
    fuel, status = own.values.get("fuel", math.nan), own.values["status"]
    least = min((one["fuel"] for one in moved if "fuel" in one), default=math.nan) / fuel - 1
    grounded, failed = ([one["status"] for one in moved].count(s) for s in ("infeasible", "failed"))
    line = (
        f"{status} at {fuel:.2f} kg; the best of {len(moved)} neighbours burns {least:+.3%}, "
        f"{grounded} cannot fly and {failed} failed"
    )
    return line, status == "optimal" and not design.remark and least >= 0 and not failed
