"""All the runs of one function, in memory and in its journal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from propopt.nlp.problem.numeric.kernel import Floats, Indices
from propopt.nlp.problem.simulators import Simulator
from surrogatekit.common import InputError, quoted, split_heading, suggest
from surrogatekit.evaluation import Batch, Journal, Outcome, Runner, describe

if TYPE_CHECKING:
    import xarray as xr

_RUNS_A_RETRY = 10


class Measurement(NamedTuple):
    """The deviations of the noise at these outputs, found when the archive had `runs`."""

    outputs: dict[str, float]
    noise: dict[str, float]
    runs: int
    kinked: bool  # Then the noise only serves to smooth it.


class Archive:
    """Runs are numbered in order of arrival. The inputs' columns are in order of their names."""

    def __init__(self, simulator: Simulator) -> None:
        self.name, self.names = simulator.name, tuple(sorted(simulator.inputs))
        isolated = simulator.time_limit is not None
        self.runner = Runner(
            simulator.function, simulator.vectorized, isolated, simulator.time_limit
        )
        self.journal: Journal | None = None
        self.believes_failures: bool | None = None  # Those of the journal; None until checked.
        self.failures: list[str] = []
        self.wanted: dict[str, None] = {}
        self.retries = self.cures = 0  # Of failed runs, a hair's breadth away.
        self.failed_in_a_row = 0  # Of the calls that were really made.
        self.is_sounded = False  # Whether it has had its first test for noise.
        self.unrounded: set[str] = set()
        self.noise: list[Measurement] = []
        self._units: dict[str, str] = {}
        self._places: dict[bytes, int] = {}
        self._inputs = np.empty((16, len(self.names)))
        self._good = np.empty(16, dtype=bool)
        # False for a run a hair's breadth from another, which would only mislead a model.
        self.telling = np.ones(16, dtype=bool)
        self._outputs: dict[str, Floats] = {}

    @property
    def is_worth_retrying(self) -> bool:
        """Always, once that has helped twice. Until then it may take a small share of the runs."""
        return self.cures > 1 or self.retries < 3 + 4 * self.cures + len(self) // _RUNS_A_RETRY

    @property
    def fails_at_random(self) -> bool:
        """Whether most retries have run. Those behind an edge never do, and soon outnumber them."""
        return 2 * self.cures > self.retries

    def __len__(self) -> int:
        return len(self.failures)

    @property
    def inputs(self) -> Floats:
        return self._inputs[: len(self)]

    @property
    def good(self) -> np.ndarray:
        return self._good[: len(self)]

    def outputs(self, names: tuple[str, ...], runs: np.ndarray) -> Floats:
        """One row for each run; NaN for a failed one."""
        blank = np.full(len(runs), np.nan)
        return np.array([self._outputs[n][runs] if n in self._outputs else blank for n in names]).T

    def find(self, inputs: Floats) -> int | None:
        return self._places.get(inputs.tobytes())

    def batch(self, inputs: Floats) -> Batch:
        return dict(zip(self.names, np.array(inputs.T), strict=True))

    def add(self, inputs: Floats, pieces: Sequence[tuple[Indices, Outcome]]) -> None:
        """Each piece has some rows. The table's order counts, not that in which they finished."""
        first, last = len(self), len(self) + len(inputs)
        self._make_room(last)
        failures = np.full(len(inputs), "", dtype=object)
        for rows, outcome in sorted(pieces, key=lambda piece: piece[0][0]):
            outputs, failures[rows] = self.named(outcome), outcome.failures
            good = rows[failures[rows] == ""]
            for name in sorted(self.wanted.keys() - outputs.keys()) if good.size else ():
                if name not in self._outputs:
                    raise InputError(
                        f'Simulator "{self.name}" gave no output "{name}".{suggest(name, outputs)} '
                        f"It gave {quoted(outputs)}. Make the names match."
                    )
                failures[good] = f'no output "{name}"'
            for name, values in outputs.items():
                if name not in self._outputs:
                    self._outputs[name] = np.full(len(self._inputs), np.nan)
                self._outputs[name][first + rows] = np.where(failures[rows] == "", values, np.nan)
        self._inputs[first:last], self._good[first:last] = inputs, failures == ""
        self.failures += failures.tolist()
        self._places.update((row.tobytes(), run) for run, row in enumerate(inputs, first))

    def named(self, outcome: Outcome) -> Mapping[str, Floats]:
        """The outputs by name; a program may have printed a unit after it."""
        outputs = {}
        for heading, values in outcome.outputs.items():
            name = heading
            if heading not in self.wanted and heading.endswith("]"):
                name, self._units[name] = split_heading(heading)[:2]
            outputs[name] = values
        return outputs

    def dataset(self, count: int) -> xr.Dataset:
        """The first runs, as `surrogatekit.evaluate` would give them."""
        from surrogatekit.common import FAILURE, as_dataset

        columns = self.batch(self._inputs[:count])
        columns |= {n: v[:count].copy() for n, v in self._outputs.items() if n not in columns}
        columns[FAILURE] = np.array(self.failures[:count], dtype=object)
        return as_dataset(columns, self._units, {"simulator": describe(self.runner.simulator)})

    def _make_room(self, count: int) -> None:
        if count <= len(self._inputs):
            return
        more = 2 * count - len(self._inputs)
        self._inputs = np.pad(self._inputs, ((0, more), (0, 0)))
        self._good = np.pad(self._good, (0, more))
        self.telling = np.pad(self.telling, (0, more), constant_values=True)
        self._outputs = {
            name: np.pad(values, (0, more), constant_values=np.nan)
            for name, values in self._outputs.items()
        }
