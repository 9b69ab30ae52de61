"""The turbine's sampling rate, and the default run as a user starts it."""

import subprocess
import sys
import tempfile
from typing import Any

import numpy as np

import propopt
from benchmarks.measuring import timed, watched
from propopt.plant.configurations.engine import sized_engine


def turbine_samples(count: int = 20_000) -> dict[str, Any]:
    """Over the whole range of bleed and vanes at cruise, with no starting guess."""
    uniform = np.random.default_rng(0).uniform
    bleed = uniform(0.1, 0.8, count)
    table = dict(propopt.Case().mission[3]) | {
        "total_hydrogen": uniform(0.003, 0.013, count),
        "lpc_vane": uniform(-5, 25, count),
        "hpc_vane": uniform(-5, 25, count),
        "steam": uniform(0, 0.06, count),
        "fuel_temperature": uniform(300, 900, count),
        "bleed_fraction": bleed,
        "return_air": bleed * uniform(1.2, 2.0, count),
        "return_air_temperature": uniform(550, 900, count),
    }
    model = sized_engine(propopt.Case()).models["turbine"]
    seconds, outputs = timed(lambda: model(table))
    solved = int(np.isfinite(outputs["shaft_power"]).sum())
    return {
        "work": f"{count} turbine samples on one core",
        "seconds": seconds,
        "beside": {},
        "details": [f"{solved} converged, {solved / seconds:.0f} a second"],
        "target": "2000 a second",
        "met": bool(solved / seconds >= 2000),
    }


def default_run() -> dict[str, Any]:
    command = [sys.executable, "-m", "propopt"]
    with tempfile.TemporaryDirectory() as folder:
        first, repeat = (watched([*command, "run", "--out", folder]) for _ in range(2))
    helping, _ = timed(
        lambda: subprocess.run([*command, "--help"], capture_output=True, check=True), 5
    )
    return {
        "work": "The default propopt run, report included",
        "seconds": first.seconds,
        "beside": {},
        "details": [
            f"{first.peak_mb:.0f} MB at peak; repeat {repeat.seconds:.2g} s; --help {helping:.2g} s"
        ],
        "target": "under 30 s and 1 GB, a quicker repeat, --help in 0.3 s",
        "met": bool(
            first.seconds < 30
            and first.peak_mb < 1000
            and repeat.seconds < first.seconds / 2
            and helping < 0.3
        ),
    }
