"""Sizing one configuration, beside the default run."""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.measuring import watched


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
