"""What lets a benchmark resume: one line of JSON for each finished solve, only ever appended."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
from pathlib import Path
from typing import IO, Any

import numpy as np

from propopt.nlp.backends.model import Unavailable
from propopt.nlp.comparison.attempts import Attempt
from propopt.nlp.problem.numeric.instance import Instance
from propopt.nlp.problem.result import Point, Result
from surrogatekit.common import InputError, PathLike

# Raise the number when the verdict changes, so that older verdicts are not taken over.
_HEADER = b'{"propopt_benchmark_journal": 1}\n'
_SCALARS = {
    field.name: {"float": float, "int": int}.get(str(field.type), str)
    for field in fields(Result)
    if field.type in ("float", "int", "str", "Status") and field.name != "log"
}


def fingerprint(instance: Instance, sense: int) -> str:
    """Of the equations and the data, so that an edited problem is solved again."""
    digest = hashlib.sha256(str(sense).encode())
    for part in instance.graph.parts:
        digest.update(part.kernel.values.serialize().encode())
        for places in (part.variables, part.parameters, part.rows):
            digest.update(places.tobytes())
    for field in fields(instance):
        if isinstance(numbers := getattr(instance, field.name), np.ndarray | float):
            digest.update(np.asarray(numbers).tobytes())
    return digest.hexdigest()


def key_of(problem_fingerprint: str, attempt: Attempt) -> str:
    try:
        version = attempt.backend.version()
    except Unavailable:
        version = ""
    terms = [problem_fingerprint, attempt.solver, version, attempt.seconds, attempt.start.tolist()]
    return hashlib.sha256(json.dumps(terms).encode()).hexdigest()


def runs_folder(journal: PathLike, problem: str) -> Path:
    """Where a problem's simulators keep their runs. Its name need not suit a file system."""
    return Path(f"{journal}.runs", hashlib.sha256(ascii(problem).encode()).hexdigest()[:16])


def slimmed(result: Result) -> Result:
    """Without its log and its values by name, which a benchmark does not report."""
    return _result(_record(result))


class Journal:
    def __init__(self, file: IO[bytes] | None = None) -> None:
        self._file = file
        self.results: dict[str, Result] = {}
        for line in file or ():
            # A line that a crash cut short is passed over, and that solve is repeated.
            with suppress(ValueError, KeyError, TypeError, RecursionError):
                record = json.loads(line)
                self.results[record["key"]] = _result(record)

    def add(self, key: str, result: Result) -> None:
        # A solver that is missing today may be installed tomorrow.
        if self._file is not None and result.status != "unavailable":
            self._file.write(b"\n" + json.dumps({"key": key, **_record(result)}).encode())
            self._file.flush()


@contextmanager
def open_journal(path: PathLike | None) -> Iterator[Journal]:
    if path is None:
        yield Journal()
        return
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        file = Path(path).open("ab+")  # noqa: SIM115
    except OSError as error:
        raise InputError(
            f"journal {path} cannot be opened ({error.strerror}). Give a file's path."
        ) from None
    with file:
        file.seek(0)
        found = file.read(len(_HEADER))
        if not found:
            file.write(_HEADER)
        elif found != _HEADER:
            raise InputError(f"{path} is not a benchmark's journal. Name another, or delete it.")
        yield Journal(file)


def _record(result: Result) -> dict[str, Any]:
    scalars = {name: kind(getattr(result, name)) for name, kind in _SCALARS.items()}
    return scalars | {"x": result._point.x.tolist(), "y": result._point.multipliers.tolist()}


def _result(record: dict[str, Any]) -> Result:
    x, multipliers = (np.array(record[name], dtype=float) for name in "xy")
    scalars: dict[str, Any] = {name: kind(record[name]) for name, kind in _SCALARS.items()}
    point = Point(x, multipliers, np.full(x.size, np.nan))
    return Result(**scalars, values={}, multipliers={}, bound_multipliers={}, log="", _point=point)
