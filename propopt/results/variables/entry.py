"""How one variable of a results file is described."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

EACH_POINT = "configuration point"


class Entry(NamedTuple):
    dims: str
    unit: str  # "" for text and flags
    label: str
    kind: type | None = None  # bool or int; otherwise a float if it has a unit, or else text

    @property
    def attrs(self) -> dict[str, str]:
        return {"long_name": self.label} | ({"units": self.unit} if self.unit else {})

    def blank(self, shape: Sequence[int]) -> np.ndarray:
        """What the variable holds where it does not apply."""
        if self.kind is not None:
            return np.zeros(shape, dtype=bool if self.kind is bool else np.int32)
        return np.full(shape, np.nan) if self.unit else np.full(shape, "", dtype=object)
