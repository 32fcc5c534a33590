"""The congruence M'(.)M of every matrix of a problem at once."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from sparsefr import tolerances as core
from sparsefr.linalg import sparse
from sparsefr.linalg.staged import staged_congruence
from sparsefr.model import Floats, Ints, Problem, Sparse
from sparsefr.model.arrays import numbered
from sparsefr.resources import memory_shortage

_PRODUCTS_PER_ROW = 30_000  # sparse multiplications that cost as much as treating one row by itself
_LARGEST_DENSE = 2000


def with_objective(problem: Problem) -> Sparse:
    """A, with c as one more row below it."""
    return sp.vstack([problem.A, sp.csr_array(problem.c[None])], format="csr")


def zero_threshold(noise: float) -> float:
    """The share of its terms below which a sum counts as zero, on data with this relative error."""
    return max(core.CANCELLATION, 10 * noise)


def congruence(problem: Problem, data: Sparse, M: Sparse, noise: float) -> tuple[Sparse, Ints, Ints]:
    """M' D M for each row D of `data`, which is on the problem's pattern, and the new pattern (i, j).

    The new pattern is sorted and has a whole diagonal. Entries that cancel are exact zeros.
    """
    order, degrees = M.shape[1], np.diff(M.indptr).astype(float)
    products = sparse.with_data(data, (degrees[problem.i] * degrees[problem.j])[data.indices]).sum(axis=1)
    if shortage := memory_shortage(40 * np.minimum(products, order * (order + 1) / 2).sum()):
        raise MemoryError(f"the problem on the face {shortage}")
    if products.sum() > _PRODUCTS_PER_ROW * data.shape[0]:
        whole = _row_by_row(problem, data, M, noise)
    else:
        whole = staged_congruence(data, problem.i, problem.j, M, zero_threshold(noise), exact=noise == 0)
    keys, column = numbered(np.append(whole.indices, np.arange(order) * (order + 1)))
    values = sp.csr_array((whole.data, column[: whole.nnz], whole.indptr), shape=(data.shape[0], len(keys)))
    return values, *np.divmod(keys, max(order, 1))


def _row_by_row(problem: Problem, data: Sparse, M: Sparse, noise: float) -> Sparse:
    """By two matrix products for each row, on the indices that it touches. Column k * order + l is (k, l)."""
    order, parts = M.shape[1], []
    mixing = np.bincount(M.indices, minlength=order) > 1
    for start, stop in pairwise(data.indptr):
        places = data.indices[start:stop]
        keys, values, terms = _one_row(problem.i[places], problem.j[places], data.data[start:stop], M)
        if noise > 0:
            # An inexact basis errs relative to whole columns, and so do the entries it mixes.
            mixed = mixing[keys // order] | mixing[keys % order]
            terms = terms + core.NORMWISE_SHARE * terms[mixed].max(initial=0.0) * mixed
        stays = np.abs(values) > zero_threshold(noise) * terms
        parts.append((keys[stays], values[stays]))
    keys, values = map(np.concatenate, zip(*parts, strict=True))
    indptr = np.cumsum([0] + [len(part[0]) for part in parts])
    return sp.csr_array((values, keys, indptr), shape=(len(parts), order**2))


def _one_row(i: Ints, j: Ints, value: Floats, M: Sparse) -> tuple[Ints, Floats, Floats]:
    touched = np.zeros(M.shape[0], bool)
    touched[i] = touched[j] = True
    position, basis = np.cumsum(touched) - 1, M[np.flatnonzero(touched)]
    columns = np.unique(basis.indices).astype(np.int64)
    basis = basis[:, columns]
    size = basis.shape[0]
    half = sp.coo_array((np.where(i == j, value / 2, value), (position[i], position[j])), shape=(size, size))
    if max(basis.shape) <= _LARGEST_DENSE:
        half, basis = half.toarray(), basis.toarray()
    matrix = half + half.T
    magnitudes = sp.triu(sp.coo_array(abs(basis).T @ abs(matrix) @ abs(basis)), format="coo")
    row, column = magnitudes.coords
    values = (basis.T @ matrix @ basis)[row, column] if len(row) else np.zeros(0)
    return columns[row] * M.shape[1] + columns[column], np.ravel(values), magnitudes.data
