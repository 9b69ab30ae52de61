"""Newton's step where the curvature is too weak for a factorisation to show it.

A valley whose curvature is 1e-12 of the stiffest term's is not flat, and the objective may fall
a long way along it. Conjugate gradients find it, on products with the Hessian that are
differentiated afresh: a stored Hessian has lost that curvature to rounding.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from propopt.nlp.problem.numeric.kernel import Floats
from propopt.nlp.problem.numeric.rank import symmetric_factors

Operator = Callable[[Floats], Floats]
_DIRECTIONS = 25
_FARTHEST = 1e8  # Lengths; the step along a direction without curvature.


@dataclass(frozen=True)
class Valley:
    step: Floats  # To the least of the quadratic model, however far.
    gain: float  # By the model, going at most one length in each direction.
    downwards: Floats | None  # A direction of negative curvature, if one turned up.


def explore(
    gradient: Floats, product: Operator, rough_step: Operator, along: Operator, enough: float
) -> Valley:
    """Minimise gradient' s + s' H s / 2 over the s that `along` projects on, where `product`
    multiplies by H, until the gradient that is left is shorter than `enough`.
    `rough_step` preconditions."""
    step, gain = np.zeros(gradient.size), 0.0
    left = along(gradient)
    earlier: list[tuple[Floats, Floats]] = []
    while len(earlier) < _DIRECTIONS and np.linalg.norm(left) > enough:
        direction = rough_step(left)
        # Against all earlier directions and twice, since rounding is what hides a valley.
        for previous, image in earlier * 2:
            direction -= (image @ direction) * previous
        direction = along(direction)
        if not (longest := np.abs(direction).max()) > 0:
            break
        direction /= longest if left @ direction < 0 else -longest
        image = along(product(direction))
        slope, bend = -float(left @ direction), float(direction @ image)
        if not (slope > 0 and np.isfinite(bend)):
            break
        distance = slope / max(abs(bend), slope / _FARTHEST)
        near = min(distance, 1.0)
        gain += slope * near - abs(bend) * near**2 / 2
        step += distance * direction
        if bend <= slope / _FARTHEST:
            return Valley(step, gain, direction if bend < 0 else None)
        left = left + distance * image
        earlier.append((direction, image / bend))
    return Valley(step, gain, None)


def projection(normals: sparse.csr_array) -> Operator:
    """What is left of a vector without its parts along these rows, which may be dependent."""
    count = normals.shape[0]
    if not count:
        return lambda vector: vector
    transposed = sparse.csr_array(normals.T)
    factors, _ = symmetric_factors(normals @ transposed + 1e-13 * sparse.eye_array(count))

    def along(vector: Floats) -> Floats:
        for _ in range(0 if factors is None else 3):
            vector = vector - transposed @ factors.solve(normals @ vector)
        return vector

    return along
