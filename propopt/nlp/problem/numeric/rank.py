"""Sparse factorisations, and the search for equalities that repeat others."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from propopt.nlp.problem.numeric.kernel import Floats, Mask

_DENSE_ENTRIES = 2_000_000


def symmetric_factors(matrix: sparse.sparray) -> tuple[Any, Floats]:
    """LDL' through SuperLU without row exchanges: the factors, and each row's pivot.

    The pivots' signs are those of the eigenvalues. They are all NaN if a zero pivot spoils that.
    """
    from scipy.sparse.linalg import splu

    spoilt = np.full(matrix.shape[0], np.nan)
    try:
        factors = splu(
            sparse.csc_array(matrix),
            permc_spec="COLAMD",
            diag_pivot_thresh=0.0,
            relax=1,
            panel_size=1,
            options={"SymmetricMode": True, "Equil": False},
        )
    except RuntimeError:
        return None, spoilt
    if not np.array_equal(factors.perm_r, factors.perm_c):
        return factors, spoilt
    return factors, factors.U.diagonal()[factors.perm_c]


def unit_rows(matrix: sparse.sparray) -> tuple[sparse.csr_array, Floats]:
    """The matrix with rows of length one (or zero), and the lengths that they had."""
    rows = sparse.csr_array(matrix, copy=True)
    counts = np.diff(rows.indptr)
    owner = np.repeat(np.arange(counts.size), counts)
    lengths = np.sqrt(np.bincount(owner, rows.data**2, minlength=counts.size))
    rows.data /= np.where(lengths > 0, lengths, 1.0)[owner]
    return rows, lengths


def repeated_rows(jacobian: sparse.sparray, preference: Floats) -> Mask:
    """Rows that are combinations of the others. Those with more `preference` are kept first."""
    rows, _ = unit_rows(jacobian)
    count = rows.shape[0]
    _, pivots = symmetric_factors(rows @ rows.T + 1e-14 * sparse.eye_array(count))
    suspect = ~(pivots > 1e-9)
    if not suspect.any():
        return suspect
    if count * rows.shape[1] > _DENSE_ENTRIES:
        return pivots < 1e-11
    from scipy.linalg import qr

    # The Gram matrix squares the condition number, so an exact method has the last word.
    triangle, order = qr(rows.toarray().T * preference, mode="r", pivoting=True)
    repeated = np.ones(count, dtype=bool)
    repeated[order[: np.count_nonzero(np.abs(np.diag(triangle)) > 1e-11)]] = False
    return repeated
