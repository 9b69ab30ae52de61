"""Reading a long table, beside pandas."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import surrogatekit as sk
from benchmarks.measuring import timed

_ROWS = 1_000_000
_TARGET = 1.5


def clean_csv() -> dict[str, Any]:
    """Four kinds of file. The headline is the one on which we do worst."""
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=(_ROWS, 6)) * [1, 10, 1e3, 1e5, 1e-3, 1]
    full = pd.DataFrame(numbers, columns=["T [K]", "p [bar]", "P [kW]", "a", "b", "c"])
    short = full.iloc[:, :3].round(2)
    phases = rng.choice(["climb", "cruise", "descent"], _ROWS)
    frames = {
        "6 columns of 17 digits": full,
        "3 columns of 2 decimals": short,
        "those 3 and one of a few words": short.assign(phase=phases),
        "those 3 and a name for each row": short.assign(run=[f"R{i}" for i in range(_ROWS)]),
    }
    times, is_exact = {}, True
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "runs.csv")
        for kind, frame in frames.items():
            frame.to_csv(path, index=False)
            ours, table = timed(partial(sk.read_table, path), repeats=5)
            times[kind] = ours, timed(partial(pd.read_csv, path), repeats=5)[0]
            pairs = zip(table.values(), frame, strict=True)
            is_exact &= all(np.array_equal(column, frame[name]) for column, name in pairs)
    worst = max(times, key=lambda kind: times[kind][0] / times[kind][1])
    ours, theirs = times[worst]
    return {
        "work": f"Reading a clean CSV of a million rows, {worst}",
        "seconds": ours,
        "beside": {"pandas.read_csv": theirs},
        "details": [
            *(f"{kind}: {a:.3g} s, {a / b:.2f} times pandas's" for kind, (a, b) in times.items()),
            f"every value is the one that was written: {is_exact}",
        ],
        "target": f"at most {_TARGET} times pandas's time, with exact values",
        "met": bool(is_exact and ours <= _TARGET * theirs),
    }
