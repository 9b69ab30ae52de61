"""The checkpoint of a campaign: one line of JSON for each finished run, only ever appended."""

import json
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from surrogatekit.common import InputError, PathLike
from surrogatekit.evaluation.runs import Batch, Outcome

_HEADER = b'{"surrogatekit_journal": 1}\n'
_SYNC_SECONDS = 1.0


class Journal:
    """Finished runs, found by the names, units and values of their inputs."""

    def __init__(self, file: IO[bytes], units: Mapping[str, str], simulator: str) -> None:
        self._file = file
        self._units = {name: unit for name, unit in units.items() if unit}
        self._simulator = simulator
        self._synced = time.monotonic()
        self._records: dict[frozenset[Any], dict[str, Any]] = {}
        self.other_simulators: set[str] = set()
        line = b"\n"
        for line in file:
            try:
                record = json.loads(line)
                if record["units"] == self._units and {"outputs", "failure"} <= record.keys():
                    self._keep(record)
            except (ValueError, KeyError, TypeError, AttributeError):
                continue  # A line cut short by a crash: that run is simply repeated.
        if not line.endswith(b"\n"):
            file.write(b"\n")

    def find(self, inputs: Mapping[str, Any]) -> Outcome | None:
        """The recorded outcome of one row, if there is one."""
        record = self._records.get(frozenset(inputs.items()))
        if record is None:
            return None
        if record.get("simulator") != self._simulator:
            self.other_simulators.add(str(record.get("simulator")))
        outputs = {name: np.array([value], float) for name, value in record["outputs"].items()}
        return Outcome(outputs, [record["failure"]])

    def latest(self, *, failed: bool) -> Iterator[dict[str, Any]]:
        """The inputs of the good runs or of the failed ones, the newest first."""
        for record in reversed(list(self._records.values())):
            if bool(record["failure"]) == failed:
                yield record["inputs"]

    def add(self, batch: Batch, outcome: Outcome) -> None:
        """Record a batch."""
        for row, failure in enumerate(outcome.failures):
            outputs = {} if failure else outcome.outputs
            record = {
                "inputs": {name: values.item(row) for name, values in batch.items()},
                "outputs": {name: values.item(row) for name, values in outputs.items()},
                "failure": failure,
                "units": self._units,
                "simulator": self._simulator,
            }
            self._keep(record)
            self._file.write(json.dumps(record, default=str).encode() + b"\n")
        self._file.flush()
        # Flushing survives a killed process. Syncing survives a power cut, but is slow.
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def _keep(self, record: dict[str, Any]) -> None:
        key = frozenset(record["inputs"].items())
        # A failure may be a licence server's, so it never takes a good run's place.
        if not record["failure"] or key not in self._records or self._records[key]["failure"]:
            self._records.pop(key, None)
            self._records[key] = record


@contextmanager
def open_journal(path: PathLike, units: Mapping[str, str], simulator: str) -> Iterator[Journal]:
    """Open or start a journal. Any other file is left untouched."""
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        file = Path(path).open("ab+")  # noqa: SIM115
    except OSError as error:
        raise InputError(
            f"The checkpoint {path} cannot be opened: {error.strerror}. Give a writable file."
        ) from None
    with file:
        file.seek(0)
        start = file.read(len(_HEADER))
        if not _HEADER.startswith(start):
            raise InputError(f"{path} exists and is not a checkpoint. Give another path.")
        file.write(_HEADER[len(start) :])
        file.seek(len(_HEADER))
        yield Journal(file, units, simulator)
