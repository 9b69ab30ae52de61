"""Sampling plans: hypercubes and random points through SMT, fixed designs, and more of either."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from surrogatekit.common import (
    InputError,
    Table,
    advise,
    as_dataset,
    check_choice,
    check_limit,
    check_table_size,
    take_columns,
)
from surrogatekit.sampling.designs import COMPOSITE, DESIGNS, fixed_design
from surrogatekit.sampling.space import Axis, Space, axes_of

if TYPE_CHECKING:
    from surrogatekit.models import Model

METHODS = ("lhs", "random", *DESIGNS)
CRITERIA = ("ese", "maximin", "centermaximin", "correlation", "center", "random")

# Optimised hypercubes compare all pairs of points.
_MAX_OPTIMISED_POINTS = 5_000
_ESE_BY_DEFAULT_UP_TO = (1_000, 12)
_MAX_CANDIDATE_CELLS = 10_000_000
_MOST_TRIES_A_POINT = 10_000
_CACHE_UP_TO_CELLS = 100_000
_PAIRINGS_TRIED = 20
# A model chooses among this many candidates for each new run, within these limits.
_CANDIDATES_A_RUN, _LEAST_CANDIDATES, _MOST_CANDIDATES = 20, 1_000, 4_000


def sample(
    space: Space,
    n: int | None = None,
    seed: int = 0,
    *,
    method: str = "lhs",
    criterion: str | None = None,
    where: Callable[..., Any] | None = None,
    extend: "Table | Model | None" = None,
    model: "Model | None" = None,
) -> xr.Dataset:
    """Draw `n` points. The same arguments always give the same plan.

    `method` is "lhs", "random", "factorial", "central-composite" or "box-behnken"; the last two
    need no `n`. `criterion` arranges a hypercube, or makes a composite "faced" or "inscribed".
    `where(**inputs)` is true in the part of the box that may be sampled.
    `extend` is an earlier plan: its points come first, and the `n` new ones fill its gaps, or go
    where `model` is least sure. A model as `extend` gives those new points alone.
    """
    from surrogatekit.models import Model

    if not isinstance(space, Space):
        raise InputError(f"space is a {type(space).__name__}. Give a Space(T=(900, 1100), ...).")
    check_choice("sampling method", method, METHODS)
    axes, seed = axes_of(space), _whole("The seed", seed, 0)
    if n is not None or method not in DESIGNS:
        n = _whole("The number of points", n, 1)
        check_table_size("The plan", n, len(axes))
    if isinstance(extend, Model):
        extend, model = None, model or extend
    earlier = np.empty((0, len(axes)))
    if extend is not None:
        earlier = take_columns(extend, axes).matrix(list(axes), space.units).T
    is_extended = extend is not None or model is not None
    if is_extended and (method in DESIGNS or not np.isfinite(earlier).all()):
        raise InputError(
            "Only a plan without missing values can be extended, by lhs or random points."
        )

    if n is None or method in DESIGNS:
        points = _filtered(_in_space(fixed_design(method, axes, n, criterion), axes), axes, where)
        how = f"{method}, {criterion or 'faced'}" if method == COMPOSITE else method
    elif model is not None:
        _chosen_criterion(method, criterion, n, len(axes))
        points, how = _placed(model, n, space, earlier, extend, method, seed, where), "adaptive"
    else:
        criterion = _chosen_criterion(method, criterion, n, len(axes))
        points = _drawn(n, axes, earlier, method, criterion, seed, where)
        how = f"lhs, {criterion}" if method == "lhs" else method
        advise(_repeats(np.vstack([earlier, points]), axes))
    if model is None and (len(earlier) or where is not None):
        how = f"{method}, {'extended' if len(earlier) else 'constrained'}"
    return _as_plan(np.vstack([earlier, points]), space, {"seed": seed, "sampling": how})


def _as_plan(points: np.ndarray, space: Space, attrs: Mapping[str, Any]) -> xr.Dataset:
    return as_dataset(dict(zip(space.units, points.T.copy(), strict=True)), space.units, attrs)


def _in_space(shares: np.ndarray, axes: Mapping[str, Axis]) -> np.ndarray:
    return np.column_stack([a.at(s) for a, s in zip(axes.values(), shares.T, strict=True)])


def _drawn(
    n: int,
    axes: Mapping[str, Axis],
    earlier: np.ndarray,
    method: str,
    criterion: str,
    seed: int,
    where: Callable[..., Any] | None,
) -> np.ndarray:
    taken = np.column_stack([a.shares(x) for a, x in zip(axes.values(), earlier.T, strict=True)])

    def draw(count: int) -> np.ndarray:
        if len(earlier):
            return _in_space(_extension(taken, count, method, seed), axes)
        design = _cached_design if count * len(axes) <= _CACHE_UP_TO_CELLS else _design
        # Optimising candidates that will be thinned anyway is wasted time.
        arranged = criterion if count == n else "random"
        return _in_space(design(count, len(axes), method, arranged, seed), axes)

    return draw(n) if where is None else _within(where, list(axes), draw, n, seed)


def _placed(
    model: "Model",
    n: int,
    space: Space,
    earlier: np.ndarray,
    runs: Table | None,
    method: str,
    seed: int,
    where: Callable[..., Any] | None,
) -> np.ndarray:
    """Those of many candidates where the model is least sure."""
    from surrogatekit.models import least_sure

    count = min(max(_LEAST_CANDIDATES, _CANDIDATES_A_RUN * n), _MOST_CANDIDATES)
    drawn = _drawn(count, axes_of(space), earlier, method, "random", seed, where)
    # Inputs with levels make candidates repeat each other, and earlier runs.
    _, firsts = np.unique(np.vstack([earlier, drawn]), axis=0, return_index=True)
    candidates = drawn[np.sort(firsts[firsts >= len(earlier)]) - len(earlier)]
    if len(candidates) < min(n, count):
        raise InputError(
            f"Only {len(candidates)} new points were found in the space. Ask for fewer."
        )
    return candidates[least_sure(model, _as_plan(candidates, space, {}), runs, n)]


def _repeats(points: np.ndarray, axes: Mapping[str, Axis]) -> list[str]:
    if not all(axis.levels for axis in axes.values()):
        return []
    repeated = len(points) - len(np.unique(points, axis=0))
    note = f'{repeated} of the points repeat others. The method "factorial" gives each one once.'
    return [note] if repeated else []


def _filtered(
    points: np.ndarray, axes: Mapping[str, Axis], where: Callable[..., Any] | None
) -> np.ndarray:
    kept = points if where is None else points[_allowed(where, list(axes), points)]
    if not len(kept):
        raise _too_few(0, len(points))
    return kept


def _whole(what: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value < least:
        raise InputError(f"{what} is {value!r}. Give a whole number of at least {least}.")
    return int(value)


def _chosen_criterion(method: str, criterion: str | None, n: int, dimension: int) -> str:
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
    # With so little to arrange SMT's optimisers fail, and ESE never returns for one point.
    is_arranged = criterion not in ("random", "center") and n > 2 and dimension > 1
    if method == "random" or is_arranged:
        from smt.sampling_methods import LHS, Random

        box = np.tile([0.0, 1.0], (dimension, 1))
        if method == "random":
            return Random(xlimits=box, seed=seed)(n)
        return LHS(xlimits=box, criterion=criterion, seed=seed)(n)
    centres = _centres(n, dimension, seed)
    if criterion in ("center", "centermaximin"):
        return centres
    return centres + np.random.default_rng([seed, 0, 1]).uniform(-0.5, 0.5, centres.shape) / n


def _centres(n: int, dimension: int, seed: int) -> np.ndarray:
    """SMT's centred hypercube of this seed, without the second or two that its import takes."""
    rng, edges = np.random.default_rng(seed), np.linspace(0, 1, n + 1)
    rng.random((n, dimension))  # SMT draws these first, and leaves them unused.
    middles = (edges[:-1] + edges[1:]) / 2
    return np.column_stack([rng.permutation(middles) for _ in range(dimension)])


_cached_design = lru_cache(maxsize=128)(_design)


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
    seed: int,
) -> np.ndarray:
    """Draw ever larger plans until enough of one falls in the region."""
    count, most = n, max(min(_MAX_CANDIDATE_CELLS // len(names), _MOST_TRIES_A_POINT * n), 4 * n)
    while True:
        points = draw(count)
        points = points[_allowed(where, names, points)]
        if len(points) >= n:
            return points[np.sort(np.random.default_rng(seed).permutation(len(points))[:n])]
        if count >= most:
            raise _too_few(len(points), count)
        count = min(most, math.ceil(1.1 * count * n / max(len(points), 1)) + count // 10 + 1)


def _too_few(allowed: int, count: int) -> InputError:
    return InputError(
        f"Only {allowed:,} of {count:,} points in the box meet the constraint. "
        "Check it, or shrink the box around the region that it allows."
    )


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
