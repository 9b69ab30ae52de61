"""What a solve returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np

from propopt.nlp.problem.numeric.kernel import Floats

if TYPE_CHECKING:
    import xarray as xr

Status = Literal["optimal", "feasible", "infeasible", "failed", "unavailable"]


@dataclass(frozen=True)
class Point:
    """Values and multipliers in the problem's own units and order; NaN where unknown."""

    x: Floats
    multipliers: Floats
    bound_multipliers: Floats

    @classmethod
    def without_multipliers(cls, x: Floats, rows: int) -> Point:
        return cls(x, np.full(rows, np.nan), np.full(x.size, np.nan))


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """Our verdict on the point that a solver returned, with the solver's own claim beside it.

    Multipliers belong to L = f + sum(multiplier * (lhs - rhs)), where f is minimised (a maximised
    objective is negated) and `a >= b` is read as `b <= a`. So an inequality's multiplier is never
    negative, and is what the objective gains for each unit by which that limit is relaxed. A bound
    multiplier is positive at an upper bound and negative at a lower one.

    A number that is not known is NaN. docs/nlp.md defines the measures.
    """

    status: Status
    objective: float
    message: str
    solver: str
    claim: str
    values: dict[str, float] = field(repr=False)
    multipliers: dict[str, float] = field(repr=False)
    bound_multipliers: dict[str, float] = field(repr=False)
    violation: float
    stationarity: float = field(repr=False)
    complementarity: float = field(repr=False)
    curvature: float = field(repr=False)
    iterations: int
    setup_seconds: float = field(repr=False)
    solve_seconds: float = field(repr=False)
    seconds: float
    version: str = field(repr=False)
    log: str = field(repr=False)
    calls: int = field(default=0, repr=False)
    runs: Mapping[str, xr.Dataset] = field(default_factory=dict, repr=False)
    outputs: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)
    noise: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)
    _point: Point = field(repr=False)
    _gap: float = field(default=0.0, repr=False)  # How far the objective may be from the optimum.
