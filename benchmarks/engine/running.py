"""The turbine's sampling rate, and the default run as a user starts it, beside the release's."""

import compileall
import io
import json
import subprocess
import sys
import tempfile
import zipfile
from contextlib import chdir
from pathlib import Path
from typing import Any

import numpy as np

import propopt
from benchmarks.measuring import Watched, timed, watched
from propopt.plant.configurations.engine import sized_engine

RELEASE = "a1e1436"
_ROOT = Path(__file__).parents[2]
_TURNS = 2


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
    """Ours and the release take turns, each as `propopt run` with a worker for each core."""
    with tempfile.TemporaryDirectory() as scratch:
        release = _unpacked(RELEASE, Path(scratch, "release"))
        ours, theirs = [], []
        for turn in range(_TURNS):
            ours.append(_run(_ROOT, Path(scratch, f"ours {turn}")))
            theirs.append(_run(release, Path(scratch, f"theirs {turn}")))
        repeat = _run(_ROOT, Path(scratch, "ours 0"))
        fuels = [_fuels(Path(scratch, name)) for name in ("ours 0", "theirs 0")]
    command = [sys.executable, "-m", "propopt", "--help"]
    helping, _ = timed(lambda: subprocess.run(command, capture_output=True, check=True), 5)
    seconds, before = (min(run.seconds for run in runs) for runs in (ours, theirs))
    peak, peak_before = (max(run.peak_mb for run in runs) for runs in (ours, theirs))
    gap = max(abs(fuels[0][name] - fuel) for name, fuel in fuels[1].items())
    return {
        "work": "The default propopt run, report included",
        "seconds": seconds,
        "beside": {f"release {RELEASE}": before},
        "details": [
            f"{peak:.0f} MB at peak, and the release {peak_before:.0f} MB",
            f"the six fuel figures differ from the release's by at most {gap:.2g} kg",
            f"an unchanged repeat {repeat.seconds:.2g} s; --help {helping:.2g} s",
        ],
        "target": "1.5 times faster than the release, with its figures to 0.01 kg, under 1 GB",
        "met": bool(before / seconds >= 1.5 and gap <= 0.01 and peak < 1000),
    }


def _unpacked(commit: str, folder: Path) -> Path:
    """Its packages, compiled as an installation would leave them."""
    command = ["git", "archive", "--format=zip", commit, "propopt", "surrogatekit"]
    archive = subprocess.run(command, cwd=_ROOT, stdout=subprocess.PIPE, check=True).stdout
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    compileall.compile_dir(folder, quiet=2)
    return folder


def _run(tree: Path, out: Path) -> Watched:
    with chdir(tree):  # `python -m` looks there first
        return watched([sys.executable, "-m", "propopt", "run", "--out", str(out)])


def _fuels(out: Path) -> dict[str, float]:
    described = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    return {name: one["fuel_kg"] for name, one in described["configurations"].items()}
