"""Run each benchmark in a process of its own, so that its peak memory is its own too."""

import argparse
import json
import os
import platform
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from benchmarks.measuring import watched

BENCHMARKS = {
    "four-configurations": "engine.optimising:four_configurations",
    "sweep": "engine.optimising:sweep",
    "missions": "engine.scaling:missions",
    "backends": "engine.scaling:backends",
    "convex-fit": "surrogates.fitting:convex_fit",
    "free-fit": "surrogates.fitting:free_fit",
    "prediction": "surrogates.fitting:prediction",
    "families": "surrogates.families:accuracy",
    "best-speed": "surrogates.families:speed",
    "read-csv": "surrogates.reading:clean_csv",
    "simulator-calls": "solvers.simulators:calls",
    "whole-flight": "engine.histories:whole_flight",
    "condensed": "engine.histories:condensed",
    "finer": "engine.histories:finer",
    "turbine": "engine.running:turbine_samples",
    "default-run": "engine.running:default_run",
    "sizing": "engine.sizing:one_configuration",
    "sizing-neighbours": "engine.sizing:neighbours",
    "verdicts": "solvers.verdicts:verdicts",
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--json", action="store_true", help="print JSON in place of text")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        module, function = BENCHMARKS[options.child].split(":")
        print(json.dumps(getattr(import_module(f"benchmarks.{module}"), function)()))
        return
    for name in set(options.names) - BENCHMARKS.keys():
        parser.error(f"unknown benchmark {name}; choose from {', '.join(BENCHMARKS)}")
    hardware, rows = _hardware(), {}
    if not options.json:
        print(hardware)
    for name in options.names or BENCHMARKS:
        run = watched([sys.executable, "-m", "benchmarks", "--child", name])
        rows[name] = json.loads(run.output.splitlines()[-1]) | {"peak_mb": run.peak_mb}
        if not options.json:
            _show(rows[name])
    if options.json:
        print(json.dumps({"hardware": hardware, "benchmarks": rows}, indent=2))


def _show(row: dict[str, Any]) -> None:
    print(f"\n{row['work']}: {row['seconds']:.3g} s; {row['peak_mb']:.0f} MB at peak, all included")
    for name, seconds in row["beside"].items():
        print(f"  {name}: {seconds:.3g} s ({seconds / row['seconds']:.3g} times ours)")
    for line in row.get("details", ()):
        print(f"  {line}")
    if row.get("answers_agree") is not None:
        print(f"  answers differ by {row['answers_agree']:.1e}")
    print(f"  target, {row['target']}: {'met' if row['met'] else 'MISSED'}", flush=True)


def _hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor()
    software = f"{platform.system()}, Python {platform.python_version()}"
    return f"{processor}, {os.cpu_count()} cores, {software}"


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError as error:
        sys.exit(f"A benchmark failed: {error}")
