"""What has to be settled about a simulator before it is called."""

import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np

from surrogatekit.common import InputError, LoadedFunction, quoted
from surrogatekit.evaluation.program import Program

_LARGEST_BATCH = 10_000
_BATCHES_WHEN_PARALLEL = 32


def check_call(simulator: Callable[..., Any], names: Sequence[str], time_limit: Any) -> None:
    if not callable(simulator):
        raise InputError(f"The simulator is {simulator!r:.60}. Give a function or a Program.")
    if time_limit is not None and not (
        isinstance(time_limit, Real) and 0 < float(time_limit) < 1e9
    ):
        raise InputError(f"The time limit is {time_limit}. Give a positive number of seconds.")
    try:
        signature = inspect.signature(simulator)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        raise InputError(
            f"The simulator takes ({', '.join(signature.parameters)}), but the columns are "
            f"{quoted(names)}: {error}. Make the names match."
        ) from None


def describe(simulator: Callable[..., Any]) -> str:
    if isinstance(simulator, Program):
        return repr(simulator)
    if isinstance(simulator, LoadedFunction):
        return f"{simulator.reference} (sha256 {simulator.source_sha256[:12]})"
    return str(getattr(simulator, "__qualname__", type(simulator).__qualname__))


def batches(rows: np.ndarray, vectorized: bool, *, parallel: bool) -> Iterator[np.ndarray]:
    size = 1
    if vectorized:
        share = math.ceil(len(rows) / (_BATCHES_WHEN_PARALLEL if parallel else 1))
        size = min(max(share, 1), _LARGEST_BATCH)
    return (rows[start : start + size] for start in range(0, len(rows), size))
