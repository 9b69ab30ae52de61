"""The terms of a quadratic.

Arrays hold one variable a row and one point a column. The terms are ordered 1, then each z_i,
then z_i z_j for i <= j, row by row.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

_BLOCK_CELLS = 65_536


@cache
def pairs(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The indices i <= j of the second-order terms."""
    return np.triu_indices(count)


def term_count(count: int, degree: int = 2) -> int:
    return (1, count + 1, (count + 1) * (count + 2) // 2)[degree]


def term_names(names: Sequence[str]) -> list[str]:
    products = zip(*pairs(len(names)), strict=True)
    return ["1", *names, *(f"{names[i]} * {names[j]}" for i, j in products)]


def terms(z: np.ndarray, out: np.ndarray | None = None, degree: int = 2) -> np.ndarray:
    """The value of every term up to this degree at every point."""
    count = len(z)
    shape, kind = (term_count(count, degree), z.shape[1]), np.result_type(z, np.float32)
    features = np.empty(shape, kind) if out is None else out
    features[0] = 1
    if degree:
        features[1 : count + 1] = z
    start = count + 1
    for i in range(count if degree == 2 else 0):
        np.multiply(z[i], z[i:], out=features[start : start + count - i])
        start += count - i
    return features


def polynomial_values(coefficients: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The same as coefficients @ terms(z), a row for each polynomial, without forming the terms."""
    count = len(z)
    values = coefficients[:, 1 : count + 1] @ z + coefficients[:, :1]
    if coefficients.shape[1] > count + 1:
        upper = np.zeros((len(coefficients), count, count))
        upper[:, *pairs(count)] = coefficients[:, count + 1 :]
        for block in blocks(z):
            values[:, block] += np.einsum("kij,ij->kj", upper @ z[:, block], z[:, block])
    return values


def blocks(x: np.ndarray | list[np.ndarray]) -> Iterator[slice]:
    """Runs of points whose terms fit in the processor's cache."""
    size = max(_BLOCK_CELLS // term_count(len(x)), 1_000)
    return (slice(start, start + size) for start in range(0, len(x[0]), size))
