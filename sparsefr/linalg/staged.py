"""M'D M in two stages, for many sparse matrices D at once.

For D = u u' and a short M'u, the terms of M'D M cancel twice. Taken as M'(D M) they cancel once in each
stage, and the error is first order in D M: so a small entry keeps its digits and is not mistaken for zero.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from sparsefr.linalg import sparse
from sparsefr.model import Floats, Ints, Sparse

_BASIS_SHARE = 0.1  # an entry of a computed basis errs relative to its row, and counts as this share of it
_ROUNDING = 2e-15  # of a short sum. Like the share, it decides the pattern that a record replays.
_BATCH = 1_000_000  # products at a time


def staged_congruence(data: Sparse, i: Ints, j: Ints, M: Sparse, zero: float, exact: bool = False) -> Sparse:
    """M'D M for each row D of `data`, whose columns are the places (i, j).

    Column k * order + l of the result is the place k <= l. Entries that a relative change of `zero` could
    explain are left out: a change in M, or in the terms if M is exact.
    """
    degrees = np.diff(M.indptr).astype(float)
    products = np.cumsum(sparse.with_data(data, (degrees[i] * degrees[j])[data.indices]).sum(axis=1))
    cuts = [0, *(1 + np.flatnonzero(np.diff(products // _BATCH))), data.shape[0]]
    size, rounding = abs(M), zero
    if not exact:
        floor = _BASIS_SHARE * sparse.row_maxima(M)[sparse.entry_rows(M)]
        size, rounding = sparse.with_data(M, np.maximum(np.abs(M.data), floor)), _ROUNDING
    parts = [_batch(data[start:stop], i, j, M, size, zero, rounding) for start, stop in pairwise(cuts)]
    return sp.vstack(parts, format="csr")


def stacked_matrices(data: Sparse, i: Ints, j: Ints, order: int) -> tuple[Ints, Ints, Sparse]:
    """The nonzero lines of the symmetric matrices in `data`, with the row and the index that each was."""
    i, j = i[data.indices].astype(np.int64), j[data.indices].astype(np.int64)
    both = np.repeat(np.arange(data.nnz), np.where(i == j, 1, 2))
    keys = np.where(np.diff(both, prepend=-1) == 0, (j * order + i)[both], (i * order + j)[both])
    return _stacked(sparse.entry_rows(data)[both], keys, data.data[both], data.shape[0], order, order)


def _batch(data: Sparse, i: Ints, j: Ints, M: Sparse, size: Sparse, zero: float, rounding: float) -> Sparse:
    (old, new), count = M.shape, data.shape[0]
    row, left, stacked = stacked_matrices(data, i, j, old)
    half = stacked @ M + 1j * (abs(stacked) @ size)
    half = sparse.only(half, np.abs(half.data.real) > zero * half.data.imag)
    half.data.imag = zero * np.abs(half.data.real) + rounding * half.data.imag

    # The second stage takes the transposes. Values and their slack travel as real and imaginary parts.
    line = sparse.entry_rows(half)
    keys = half.indices.astype(np.int64) * old + left[line]
    row, left, stacked = _stacked(row[line], keys, half.data, count, new, old)
    whole = stacked.real @ M + 1j * (stacked.imag @ size)

    line = sparse.entry_rows(whole)
    left, right = left[line], whole.indices.astype(np.int64)
    whole.data.real *= np.where(left == right, 1.0, 0.5)
    keys = np.minimum(left, right) * new + np.maximum(left, right)
    whole = _summed(row[line], keys, whole.data, (count, new * new))
    return sparse.only(sparse.with_data(whole, whole.data.real), np.abs(whole.data.real) > whole.data.imag)


def _stacked(
    row: Ints, keys: Ints, values: Floats, count: int, height: int, width: int
) -> tuple[Ints, Ints, Sparse]:
    """The nonzero lines of many matrices, one below the other, with the matrix and line that each was.

    An entry lies in matrix `row`, which is sorted, at line key // width and column key % width.
    """
    flat = _summed(row, keys, values, (count, height * width))
    row, (line, column) = sparse.entry_rows(flat), np.divmod(flat.indices, width)
    starts = np.flatnonzero(np.diff(row, prepend=-1) | np.diff(line, prepend=-1))
    stacked = sp.csr_array((flat.data, column, np.append(starts, flat.nnz)), shape=(len(starts), width))
    return row[starts], line[starts].astype(np.int64), stacked


def _summed(row: Ints, keys: Ints, values: Floats, shape: tuple[int, int]) -> Sparse:
    indptr = np.append(0, np.cumsum(np.bincount(row, minlength=shape[0])))
    summed = sp.csr_array((values, keys, indptr), shape=shape)
    summed.sum_duplicates()
    return summed
