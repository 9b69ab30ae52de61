"""What fitting a family gives back."""

from dataclasses import dataclass, field

import numpy as np

from surrogatekit.models.region import Region
from surrogatekit.models.surface import Surface


@dataclass(frozen=True, eq=False)
class Outcome:
    """`metrics` go along the surface's outputs. A polynomial finds the region on its way.

    `contest` has, for each family that competed, its error over the range and its logarithms.
    `level_errors` has the error over the range between the levels of each input, by its name.
    """

    surface: Surface
    metrics: dict[str, np.ndarray]
    notes: list[str]
    region: Region | None = None
    contest: dict[str, tuple[float, list[str]]] = field(default_factory=dict)
    level_errors: dict[str, float] = field(default_factory=dict)
