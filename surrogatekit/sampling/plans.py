"""Design spaces, and sampling plans drawn in them through SMT."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from types import MappingProxyType
from typing import Any

import numpy as np
import xarray as xr

from surrogatekit.common.columns import Table, as_dataset, take_columns
from surrogatekit.common.errors import InputError, check_choice
from surrogatekit.common.limits import MAX_INPUTS, check_limit, check_table_size

METHODS = ("lhs", "random", "factorial")
CRITERIA = ("ese", "maximin", "centermaximin", "correlation", "center", "random")

# Optimised hypercubes compare all pairs of points.
_MAX_OPTIMISED_POINTS = 5_000
_ESE_BY_DEFAULT_UP_TO = (1_000, 12)
_MAX_CANDIDATE_CELLS = 10_000_000
_MOST_TRIES_A_POINT = 10_000
_CACHE_UP_TO_CELLS = 100_000
_PAIRINGS_TRIED = 20


class Space:
    """A box of named inputs: `Space(T=(900, 1100, "K"), ratio=(0, 1))`.

    Names that are not Python identifiers go in a dict: `Space({"mass flow": (1, 2, "kg/s")})`.
    """

    def __init__(
        self, ranges: Mapping[str, Sequence[Any]] | None = None, /, **named: Sequence[Any]
    ) -> None:
        given = {**(ranges or {}), **named}
        if not given:
            raise InputError('A space needs an input, as in Space(T=(900, 1100, "K")).')
        check_limit("The space", len(given), "inputs", MAX_INPUTS, "Hold some of them fixed.")
        self._bounds = {name: _checked_range(name, entry) for name, entry in given.items()}
        self._units = {name: entry[2] if len(entry) == 3 else "" for name, entry in given.items()}

    @property
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        """The lowest and highest value of each input, in the order given."""
        return MappingProxyType(self._bounds)

    @property
    def units(self) -> Mapping[str, str]:
        """The unit of each input, or "" where none was given."""
        return MappingProxyType(self._units)

    def __repr__(self) -> str:
        return f"Space({ {name: (*box, self._units[name]) for name, box in self._bounds.items()} })"


def sample(
    space: Space,
    n: int,
    seed: int = 0,
    *,
    method: str = "lhs",
    criterion: str | None = None,
    where: Callable[..., Any] | None = None,
    extend: Table | None = None,
) -> xr.Dataset:
    """Draw `n` points. The same arguments always give the same plan.

    `method` is "lhs", "random" or "factorial", and `criterion` arranges a hypercube.
    `where(**inputs)` is true in the part of the box that may be sampled.
    `extend` is an earlier plan: its points come first, and the `n` new ones fill its gaps.
    """
    if not isinstance(space, Space):
        raise InputError(f"space is a {type(space).__name__}. Give a Space(T=(900, 1100), ...).")
    n, seed = _whole("The number of points", n, 1), _whole("The seed", seed, 0)
    names = list(space.bounds)
    check_table_size("The plan", n, len(names))
    criterion = _chosen_criterion(method, criterion, n, len(names))
    lower, upper = np.array(list(space.bounds.values())).T

    def to_box(unit: np.ndarray) -> np.ndarray:
        return np.clip(lower * (1 - unit) + upper * unit, lower, upper)

    earlier = np.empty((0, len(names)))
    if extend is not None:
        earlier = take_columns(extend, names).matrix(names, space.units).T
        if method == "factorial" or not np.isfinite(earlier).all():
            raise InputError(
                "Only a plan without missing values can be extended, by lhs or random points."
            )

    def draw(count: int) -> np.ndarray:
        if len(earlier):
            return to_box(_extension((earlier - lower) / (upper - lower), count, method, seed))
        design = _cached_design if count * len(names) <= _CACHE_UP_TO_CELLS else _design
        # Optimising candidates that will be thinned anyway is wasted time.
        return to_box(
            design(count, len(names), method, criterion if count == n else "random", seed)
        )

    points = draw(n) if where is None else _within(where, names, draw, n, method, seed)
    columns = np.vstack([earlier, points]).T.copy()
    attrs = {"seed": seed, "sampling": f"lhs, {criterion}" if method == "lhs" else method}
    if len(earlier) or where is not None:
        attrs["sampling"] = f"{method}, {'extended' if len(earlier) else 'constrained'}"
    return as_dataset(dict(zip(names, columns, strict=True)), space.units, attrs)


def _checked_range(name: str, entry: Sequence[Any]) -> tuple[float, float]:
    try:
        lower, upper, *unit = entry
        lower, upper = float(lower), float(upper)
        well_formed = isinstance(name, str) and name and [type(u) for u in unit] in ([], [str])
    except (TypeError, ValueError):
        well_formed = False
    if not well_formed or isinstance(entry, str):
        raise InputError(f'Input "{name}" is {entry!r}. Give (low, high) or (low, high, "unit").')
    if not (math.isfinite(upper - lower) and lower < upper):
        raise InputError(
            f'Input "{name}" runs from {lower:g} to {upper:g}. Give finite bounds, the lower one '
            "first; leave a fixed input out of the space."
        )
    return lower, upper


def _whole(what: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < least:
        raise InputError(f"{what} is {value!r}. Give a whole number of at least {least}.")
    return int(value)


def _chosen_criterion(method: str, criterion: str | None, n: int, dimension: int) -> str:
    check_choice("sampling method", method, METHODS)
    if criterion is None:
        most_points, most_inputs = _ESE_BY_DEFAULT_UP_TO
        return "ese" if n <= most_points and dimension <= most_inputs else "random"
    check_choice("criterion", criterion, CRITERIA)
    if method != "lhs":
        raise InputError(f'A criterion arranges a hypercube. Leave it out for method "{method}".')
    if criterion not in ("center", "random"):
        cure = 'Use the criterion "random".'
        check_limit(f'Criterion "{criterion}"', n, "points", _MAX_OPTIMISED_POINTS, cure)
    return criterion


def _design(n: int, dimension: int, method: str, criterion: str, seed: int) -> np.ndarray:
    """Points in the unit box."""
    from smt.sampling_methods import LHS, FullFactorial, Random

    box = np.tile([0.0, 1.0], (dimension, 1))
    if method == "random":
        return Random(xlimits=box, seed=seed)(n)
    if method == "factorial":
        _check_full_grid(n, dimension)
        return FullFactorial(xlimits=box)(n)
    # With so little to arrange SMT's optimisers fail, and ESE never returns for one point.
    if criterion == "center" or (criterion != "random" and n > 2 and dimension > 1):
        return LHS(xlimits=box, criterion=criterion, seed=seed)(n)
    centres = LHS(xlimits=box, criterion="center", seed=seed)(n)
    if criterion == "centermaximin":
        return centres
    return centres + np.random.default_rng([seed, 0, 1]).uniform(-0.5, 0.5, centres.shape) / n


_cached_design = lru_cache(maxsize=128)(_design)


def _check_full_grid(n: int, dimension: int) -> None:
    """SMT would cut the grid short without a word."""
    levels = max(2, math.floor(n ** (1 / dimension) + 1e-9))
    if levels**dimension != n:
        raise InputError(
            f"{n} points do not make a full grid in {dimension} inputs. Ask for "
            f"{levels**dimension} ({levels} levels) or {(levels + 1) ** dimension} ({levels + 1})."
        )


def _extension(earlier: np.ndarray, n: int, method: str, seed: int) -> np.ndarray:
    """New points in the slices that the earlier ones leave empty.

    SMT's own `expand_lhs` puts them all on the diagonal when it is seeded.
    """
    from scipy.spatial import KDTree

    rng = np.random.default_rng([seed, len(earlier)])
    dimension, total = earlier.shape[1], len(earlier) + n
    if method == "random":
        return _design(n, dimension, method, "", int(rng.integers(2**62)))
    empty = [np.setdiff1d(np.arange(total), np.floor(column * total)) for column in earlier.T]

    def pairing() -> np.ndarray:
        slices = np.column_stack([rng.choice(free, n, replace=False) for free in empty])
        return (slices + rng.random((n, dimension))) / total

    def closest_pair(points: np.ndarray) -> float:
        return float(KDTree(np.vstack([earlier, points])).query(points, k=[2])[0].min())

    if total > _ESE_BY_DEFAULT_UP_TO[0]:
        return pairing()
    return max((pairing() for _ in range(_PAIRINGS_TRIED)), key=closest_pair)


def _within(
    where: Callable[..., Any],
    names: list[str],
    draw: Callable[[int], np.ndarray],
    n: int,
    method: str,
    seed: int,
) -> np.ndarray:
    """Draw ever larger plans until enough of one falls in the region. A grid is only filtered."""
    count, most = n, max(min(_MAX_CANDIDATE_CELLS // len(names), _MOST_TRIES_A_POINT * n), 4 * n)
    while True:
        points = draw(count)
        points = points[_allowed(where, names, points)]
        if len(points) >= n:
            return points[np.sort(np.random.default_rng(seed).permutation(len(points))[:n])]
        if method == "factorial" and len(points):
            return points
        if method == "factorial" or count >= most:
            raise InputError(
                f"Only {len(points):,} of {count:,} points in the box meet the constraint. "
                "Check it, or shrink the box around the region that it allows."
            )
        count = min(most, math.ceil(1.1 * count * n / max(len(points), 1)) + count // 10 + 1)


def _allowed(where: Callable[..., Any], names: list[str], points: np.ndarray) -> np.ndarray:
    try:
        try:
            verdict = np.asarray(where(**dict(zip(names, points.T.copy(), strict=True))))
        except (TypeError, ValueError):  # Written for one point, with `and`, `if` or `math`.
            verdict = np.array(None)
        if verdict.shape != (len(points),):
            rows = (dict(zip(names, row.tolist(), strict=True)) for row in points)
            verdict = np.array([where(**row) for row in rows])
    except Exception as error:
        raise InputError(
            f"The constraint failed: {type(error).__name__}: {error}. "
            "It must take every input by name."
        ) from error
    if verdict.dtype != bool or verdict.ndim != 1:
        raise InputError("The constraint must return true or false, as in `T + 10 * p < 1100`.")
    return verdict
