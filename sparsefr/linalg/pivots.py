"""The choice of pivots for one round of elimination."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la
from scipy.linalg import lapack

from sparsefr.linalg import sparse
from sparsefr.model import Floats, Ints, Mask, Sparse

_LARGE_ROWS = 400
_CLEARLY = 10.0  # the condition number is only estimated


def independent_pivots(
    W: Sparse, eligible: Mask, extra: Floats, most_fill: float, rng: np.random.Generator
) -> Ints:
    """Stored entries of W, among the eligible, that cause little fill and form a diagonal submatrix.

    The fill of a pivot is Markowitz's count, with `extra` more entries standing behind each column.
    """
    rows, entries = sparse.entry_rows(W), np.flatnonzero(eligible)
    others = np.bincount(W.indices, minlength=W.shape[1]) - 1 + extra
    fill = (np.diff(W.indptr)[rows[entries]] - 1) * others[W.indices[entries]]
    entries, fill = entries[fill <= most_fill], fill[fill <= most_fill]
    if not len(entries):
        return entries
    # Each row offers its cheapest entry; among equals, its largest.
    size = np.abs(W.data[entries])
    key = fill + 0.5 / (1 + size)
    starts = np.flatnonzero(np.diff(rows[entries], prepend=-1))
    least = np.repeat(np.minimum.reduceat(key, starts), np.diff(starts, append=len(key)))
    best = np.flatnonzero(key == least)
    best = best[np.diff(rows[entries[best]], prepend=-1) > 0]
    cheap = int(0.3 * (len(best) - 1))
    best = best[fill[best] <= max(4 * fill[best].min() + 4, np.partition(fill[best], cheap)[cheap])]
    # Random ties let a chain of n rows go in about log n rounds.
    offers = entries[best[np.argsort(fill[best] + rng.random(len(best)) / 2)]]
    first = np.full(W.shape[1], len(offers))
    np.minimum.at(first, W.indices[offers], np.arange(len(offers)))
    offers = offers[first[W.indices[offers]] == np.arange(len(offers))]
    row_rank, column_rank = np.full(W.shape[0], -1), np.full(W.shape[1], -1)
    row_rank[rows[offers]] = column_rank[W.indices[offers]] = np.arange(len(offers))
    first, second = row_rank[rows], column_rank[W.indices]
    clash = (first >= 0) & (second >= 0) & (first != second)
    return np.delete(offers, np.maximum(first[clash], second[clash]))


def dense_pivots(block: Floats, least: float, preference: Floats) -> tuple[Ints, Ints]:
    """Rows and columns of a well-conditioned square submatrix of the rank that `least` resolves."""
    if _LARGE_ROWS <= len(block) <= block.shape[1]:
        # Pivoted QR is ten times slower than an LU, which is enough if it shows the rows clearly independent.
        factors, swaps, _ = lapack.dgetrf((block * (preference / preference.max())).T, overwrite_a=1)
        if lapack.dgecon(factors[: len(block)], 1.0)[0] > _CLEARLY * least:
            order = lapack.dlaswp(np.arange(len(factors), dtype=float)[:, None], swaps)
            return np.arange(len(block)), order[: len(block), 0].astype(np.int64)
    Q, R, rows = la.qr(block.T, mode="economic", pivoting=True, check_finite=False)
    rank = int(np.count_nonzero(np.abs(np.diag(R)) > least))
    if rank == 0:
        return rows[:0], rows[:0]
    columns = la.qr(Q[:, :rank].T * preference, mode="r", pivoting=True, check_finite=False)[1]
    return rows[:rank], columns[:rank]
