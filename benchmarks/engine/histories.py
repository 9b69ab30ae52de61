"""Long histories: what condensing costs in fuel, and what it saves in time."""

import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import propopt
from benchmarks.measuring import timed, watched

_ENGINE = {"design": {"power": "2050 kW"}, "stack": {"cells": 1546}}
_STUDY = {"solvers": ["casadi-ipopt"], "samples_per_term": 0}


def whole_flight() -> dict[str, Any]:
    command = [sys.executable, "-m", "propopt", "run"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "atr72.toml").write_text(
            f'mission = "{_flight().as_posix()}"\ndesign.power = "2050 kW"\nstack.cells = 1546\n'
        )
        default = watched([*command, "--out", f"{name}/default"])
        ours = watched([*command, f"{name}/atr72.toml", "--out", f"{name}/atr72"])
        results = propopt.run(folder / "atr72.toml", out=folder / "atr72")
    return {
        "work": "propopt run on an ATR 72's flight of 1223 rows, all six configurations",
        "seconds": ours.seconds,
        "beside": {"the default run": default.seconds},
        "details": [f"{results.sizes['point']} steady points; {', '.join(results.status.values)}"],
        "target": "at most three times the default run",
        "met": bool(ours.seconds <= 3 * default.seconds and np.isfinite(results.fuel).all()),
    }


def condensed() -> dict[str, Any]:
    table = pd.read_csv(_flight())
    # Every phase keeps its first and last row.
    ends = table["name"].ne(table["name"].shift()) | table["name"].ne(table["name"].shift(-1))
    with tempfile.TemporaryDirectory() as name:
        table[ends | (table.index % 14 == 0)].to_csv(thinned := Path(name, "thinned.csv"))
        rows = [_compared(_flight(), "bypass"), _compared(thinned, "battery-bypass")]
    return {
        "work": "bypass on an ATR 72's flight, condensed",
        "seconds": rows[0]["seconds"],
        "beside": {"every row": rows[0]["every_row_seconds"]},
        "details": [row["line"] for row in rows],
        "target": "the fuel of every row to 0.1 %, and with a battery to 0.2 %",
        "met": bool(abs(rows[0]["error"]) <= 1e-3 and abs(rows[1]["error"]) <= 2e-3),
    }


def finer() -> dict[str, Any]:
    table = pd.read_csv(_flight())
    columns = ["time [s]", "altitude [m]", "mach [-]", "TPshaft_power"]
    places = np.arange(10 * len(table) - 9) / 10
    fine = table.iloc[places.round().astype(int)].assign(
        **{name: np.interp(places, table.index, table[name]) for name in columns}
    )
    _fuel(_flight(), "bypass")  # so that neither pays for the imports
    with tempfile.TemporaryDirectory() as name:
        fine.to_csv(path := Path(name, "fine.csv"), index=False)
        seconds, (fuel, points) = timed(lambda: _fuel(path, "bypass"))
    plain_seconds, (plain_fuel, plain_points) = timed(lambda: _fuel(_flight(), "bypass"))
    return {
        "work": f"bypass on that flight in {len(fine)} rows, reading included",
        "seconds": seconds,
        "beside": {f"its own {len(table)} rows": plain_seconds},
        "details": [f"{points} and {plain_points} steady points"],
        "answers_agree": abs(fuel / plain_fuel - 1),
        "target": "at most twice the time, and the same fuel to 0.1 %",
        "met": bool(seconds <= 2 * plain_seconds and abs(fuel / plain_fuel - 1) <= 1e-3),
    }


def _compared(table: Path, configuration: str) -> dict[str, Any]:
    seconds, (fuel, points) = timed(lambda: _fuel(table, configuration))
    every_row_seconds, (exact, rows) = timed(lambda: _fuel(table, configuration, condense=False))
    error = fuel / exact - 1
    return {
        "seconds": seconds,
        "every_row_seconds": every_row_seconds,
        "error": error,
        "line": f"{configuration}: {fuel:.3f} kg on {points} points, and {exact:.3f} kg on all "
        f"{rows} rows ({100 * error:+.3f} %)",
    }


def _fuel(table: Path, configuration: str, **study: Any) -> tuple[float, int]:
    study = _STUDY | study | {"configurations": [configuration]}
    results = propopt.run(propopt.Case(mission=table, study=study, **_ENGINE))
    return results.fuel.item(), results.sizes["point"]


def _flight() -> Path:
    path = Path(os.environ.get("REFERENCE_DATA", ""), "missions", "atr72_flight_points.csv")
    if not path.is_file():
        sys.exit(
            "This needs REFERENCE_DATA to name a folder with missions/atr72_flight_points.csv."
        )
    return path.absolute()
