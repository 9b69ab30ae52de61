"""The rows of a flight, before they are condensed to steady points."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.float64]
# What a row and a flight point have in common, besides their duration.
STATE = ("altitude", "mach", "isa_deviation", "power", "aux_power", "aux_bleed")
DAY = 86400.0
MOST_PHASES = 30  # that a flight has; more names than these are labels of rows


@dataclass(frozen=True, eq=False)
class History:
    """One entry for each row, in SI. Each row is a steady state, held for its duration."""

    time: Column  # from the start: the row's stamp, or the middle of its step
    duration: Column
    altitude: Column
    mach: Column
    isa_deviation: Column
    power: Column
    aux_power: Column
    aux_bleed: Column
    phase: NDArray[Any]  # "" where it has no name
    point: NDArray[np.intp]  # the flight point that stands for the row

    def __len__(self) -> int:
        return len(self.time)

    def phase_starts(self) -> NDArray[np.intp]:
        """The first row of each run of one name."""
        return np.flatnonzero(np.r_[True, self.phase[1:] != self.phase[:-1]])
