"""Time and memory of a call or of a whole process tree."""

import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeVar

import psutil

T = TypeVar("T")


class Watched(NamedTuple):
    output: str
    seconds: float
    peak_mb: float


def timed(call: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The least of several times, and the last result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - began)
    return min(times), result


def watched(command: Sequence[str]) -> Watched:
    """Memory is the sum over the process and its children, with shared pages counted once."""
    with tempfile.TemporaryFile("w+") as output:
        began, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=output)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                used = [member.memory_full_info() for member in family]
                peak = max(peak, sum(getattr(memory, "pss", memory.rss) for memory in used))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.25)
        seconds = time.perf_counter() - began
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        output.seek(0)
        return Watched(output.read(), seconds, peak / 1e6)
