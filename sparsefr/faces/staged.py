"""M'D M in two stages, for a basis M that is not exact.

For D = u u' and a short M'u, the terms of M'D M cancel twice. Taken as M'(D M) they cancel once in each
stage, and the error is first order in D M: so a small entry keeps its digits and is not mistaken for zero.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from sparsefr.linalg import sparse
from sparsefr.model import Floats, Ints, Sparse
from sparsefr.tolerances import core

_BATCH = 1_000_000  # products at a time
_ROUNDING = 8 * np.finfo(float).eps  # of a short sum, relative to its terms


def staged_congruence(data: Sparse, i: Ints, j: Ints, M: Sparse, zero: float) -> Sparse:
    """M'D M for each row D of `data`, whose columns are the places (i, j).

    Column k * order + l of the result is the place k <= l. Entries that a relative change of `zero` in M
    could explain are left out.
    """
    degrees = np.diff(M.indptr).astype(float)
    products = np.cumsum(sparse.with_data(data, (degrees[i] * degrees[j])[data.indices]).sum(axis=1))
    cuts = [0, *(1 + np.flatnonzero(np.diff(products // _BATCH))), data.shape[0]]
    # A computed entry errs relative to its whole row, however small it is.
    size = np.maximum(np.abs(M.data), core.NORMWISE_SHARE * sparse.row_maxima(M)[sparse.entry_rows(M)])
    parts = [_batch(data[start:stop], i, j, M, size, zero) for start, stop in pairwise(cuts)]
    return sp.vstack(parts, format="csr")


def _batch(data: Sparse, i: Ints, j: Ints, M: Sparse, size: Floats, zero: float) -> Sparse:
    (old, new), count = M.shape, data.shape[0]
    i, j = i[data.indices].astype(np.int64), j[data.indices].astype(np.int64)
    both = np.repeat(np.arange(data.nnz), np.where(i == j, 1, 2))
    mirrored = np.diff(both, prepend=-1) == 0
    left, right = np.where(mirrored, j[both], i[both]), np.where(mirrored, i[both], j[both])

    entry, stored = _pairs(right, M)
    value, row = data.data[both][entry], sparse.entry_rows(data)[both][entry]
    keys = left[entry] * new + M.indices[stored]
    half = _summed(row, keys, value * M.data[stored], np.abs(value) * size[stored], (count, old * new))
    half = sparse.only(half, np.abs(half.data.real) > zero * half.data.imag)
    slack = zero * np.abs(half.data.real) + _ROUNDING * half.data.imag

    left, right = np.divmod(half.indices.astype(np.int64), new)
    entry, stored = _pairs(left, M)
    left, right = M.indices[stored].astype(np.int64), right[entry]
    share = np.where(left == right, 1.0, 0.5)
    keys = np.minimum(left, right) * new + np.maximum(left, right)
    value, slack = share * half.data.real[entry] * M.data[stored], slack[entry] * size[stored]
    whole = _summed(sparse.entry_rows(half)[entry], keys, value, slack, (count, new * new))
    return sparse.only(sparse.with_data(whole, whole.data.real), np.abs(whole.data.real) > whole.data.imag)


def _pairs(index: Ints, M: Sparse) -> tuple[Ints, Ints]:
    """Each position in `index` with each stored entry in that row of M."""
    counts = np.diff(M.indptr)[index]
    entry = np.repeat(np.arange(len(index)), counts)
    return entry, np.arange(len(entry)) + (M.indptr[index] - np.cumsum(counts) + counts)[entry]


def _summed(row: Ints, keys: Ints, value: Floats, size: Floats, shape: tuple[int, int]) -> Sparse:
    """Sums of values and of sizes, as real and imaginary parts so that one sort serves both."""
    data = np.empty(len(value), complex)
    data.real, data.imag = value, size
    indptr = np.append(0, np.cumsum(np.bincount(row, minlength=shape[0])))
    summed = sp.csr_array((data, keys, indptr), shape=shape)
    summed.sum_duplicates()
    return summed
