"""Multipliers from a point alone, by sparse least squares with signs."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from propopt.nlp.problem.numeric.kernel import Floats, Mask
from propopt.nlp.problem.numeric.rank import symmetric_factors

# Shares the load among dependent rows, and caps multipliers that do not exist.
_RIDGE = 1e-13
_ROUNDS = 60


def estimate(gradient: Floats, normals: sparse.csr_array, slack: Floats, signed: Mask) -> Floats:
    """Minimise |gradient + normals' m|^2 + |slack * m|^2 with m >= 0 where `signed`.

    The second term is complementarity, so no row has to be declared active beforehand. This is
    Lawson and Hanson's method, moving many rows at a time. If it stops early the signs still
    hold, and the point only looks less stationary than it is.
    """
    if not slack.size:
        return np.zeros(0)
    penalty = slack**2 + _RIDGE
    gram = sparse.csc_array(normals @ normals.T + sparse.diags_array(penalty))
    transposed = normals.T

    def pull(m: Floats) -> Floats:
        return -(normals @ (gradient + transposed @ m)) - slack**2 * m

    def solve(used: Mask) -> Floats:
        m = np.zeros(slack.size)
        if used.any():
            factors, _ = symmetric_factors(gram if used.all() else gram[:, used][used])
            # Refinement wins back the digits that the normal equations lose.
            for _ in range(0 if factors is None else 3):
                m[used] += factors.solve(pull(m)[used])
        return m

    used = np.ones(slack.size, dtype=bool)
    while (negative := signed & ((m := solve(used)) < 0)).any():
        used &= ~negative
    rounds = 0
    while rounds < _ROUNDS and (wanted := ~used & (pull(m) > 1e-11)).any():
        used |= wanted
        while (negative := signed & ((target := solve(used)) < 0)).any():
            shares = m[negative] / (m[negative] - target[negative])
            m = m + shares.min() * (target - m)
            used[np.flatnonzero(negative)[shares <= shares.min()]] = False
            rounds += 1
        m = target
        rounds += 1
    return m
