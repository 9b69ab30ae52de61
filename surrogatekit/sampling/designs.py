"""Designs whose points are fixed by their kind, in the unit box, through SMT and pyDOE."""

import math
from collections.abc import Mapping

import numpy as np

from surrogatekit.common import InputError, check_choice, check_table_size
from surrogatekit.sampling.space import Axis

COMPOSITE = "central-composite"
DESIGNS = ("factorial", COMPOSITE, "box-behnken")


def fixed_design(
    method: str, axes: Mapping[str, Axis], n: int | None, criterion: str | None
) -> np.ndarray:
    """The design's points. In a response-surface design, those beyond its own are centre points."""
    if criterion is not None and method != COMPOSITE:
        raise InputError(f'A criterion arranges a hypercube. Leave it out for method "{method}".')
    if method == "factorial":
        return _grid([len(axis.levels) for axis in axes.values()], n)
    least = 2 if method == COMPOSITE else 3
    if len(axes) < least:
        raise InputError(f'A {method} design needs {least} inputs or more. Use "factorial".')
    for name, axis in axes.items():
        if axis.levels and (len(axis.levels) < 3 or criterion == "inscribed"):
            raise InputError(
                f'Input "{name}" has set levels, which this design cannot keep to. A faced '
                "central-composite or a box-behnken design can, if there are three or more."
            )
    coded = _composite(len(axes), criterion) if method == COMPOSITE else _box_behnken(len(axes))
    if n is not None and n <= len(coded):
        raise InputError(
            f"A {method} design in {len(axes)} inputs has {len(coded) + 1} points, not {n}. Leave "
            "the number out, or give a larger one to repeat the centre."
        )
    centres = np.zeros((1 if n is None else n - len(coded), len(axes)))
    return (np.vstack([coded, centres]) + 1) / 2


def _composite(dimension: int, criterion: str | None) -> np.ndarray:
    """Both kinds stay in the box, which the circumscribed one would leave."""
    from pydoe import ccdesign

    check_choice("kind of central composite design", criterion or "faced", ("faced", "inscribed"))
    check_table_size("The plan", 2**dimension + 2 * dimension, dimension)
    return ccdesign(dimension, center=(0, 0), alpha="rotatable", face=criterion or "faced")


def _box_behnken(dimension: int) -> np.ndarray:
    from pydoe import bbdesign

    coded = bbdesign(dimension, center=1)
    return coded[coded.any(axis=1)]


def _grid(given: list[int], n: int | None) -> np.ndarray:
    """Every combination of the given levels, and of equally many for each other input."""
    from pydoe import fullfact
    from smt.sampling_methods import FullFactorial

    free, combinations = given.count(0), math.prod(filter(None, given))
    if n is None and free:
        raise InputError("Give the number of points, from which the grid's levels follow.")
    levels = max(2, math.floor((n / combinations) ** (1 / free) + 1e-9)) if n and free else 1
    fewer, more = (combinations * count**free for count in (levels, levels + 1))
    # SMT would cut the grid short without a word.
    if n is not None and n != fewer:
        sizes = f"{fewer} ({levels} levels) or {more} ({levels + 1})" if free else fewer
        raise InputError(
            f"{n} points do not make a full grid in {len(given)} inputs. Ask for {sizes}."
        )
    check_table_size("The plan", fewer, len(given))
    if not any(given):
        return FullFactorial(xlimits=np.tile([0.0, 1.0], (free, 1)))(fewer)
    counts = np.array([count or levels for count in given])
    return fullfact(counts) / (counts - 1)
