"""The congruence M'(.)M of every matrix of a problem at once."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparsefr.faces.staged import staged_congruence
from sparsefr.linalg import sparse
from sparsefr.model import Floats, Ints, Problem, Sparse
from sparsefr.resources import memory_shortage
from sparsefr.tolerances import core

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
    degrees = np.diff(M.indptr).astype(float)
    pairs = degrees[problem.i] * degrees[problem.j]
    products = pairs[data.indices].sum() + 10 * pairs.sum()
    by_rows = products > _PRODUCTS_PER_ROW * data.shape[0]
    if shortage := memory_shortage(60 * min(products, data.shape[0] * float(M.shape[1]) ** 2 / 2)):
        raise MemoryError(f"the problem on the face {shortage}")
    if noise > 0 and not by_rows:
        whole = staged_congruence(data, problem.i, problem.j, M, zero_threshold(noise))
        keys, column = _numbered(whole.indices.astype(np.int64), M.shape[1])
        values = sp.csr_array((whole.data, column, whole.indptr), shape=(whole.shape[0], len(keys)))
        return values, *np.divmod(keys, max(M.shape[1], 1))
    values, magnitudes, keys = (_row_by_row if by_rows else _all_at_once)(problem, data, M)
    i, j = np.divmod(keys, max(M.shape[1], 1))
    if noise > 0:
        # An inexact basis errs relative to whole columns, and so do the entries it mixes.
        mixing = np.bincount(M.indices, minlength=M.shape[1]) > 1
        mixed = (mixing[i] | mixing[j])[magnitudes.indices]
        largest = sparse.row_maxima(sparse.with_data(magnitudes, magnitudes.data * mixed))
        floor = core.NORMWISE_SHARE * largest[sparse.entry_rows(magnitudes)] * mixed
        magnitudes = sparse.with_data(magnitudes, magnitudes.data + floor)
    return sparse.without_cancelled(values, magnitudes, zero_threshold(noise)), i, j


def _numbered(keys: Ints, order: int) -> tuple[Ints, Ints]:
    """The sorted pattern of these places and the diagonal, and each place's position in it."""
    keys_and_diagonal = np.concatenate([keys, np.arange(order) * (order + 1)])
    if order**2 <= 4 * len(keys_and_diagonal):  # a table is faster than sorting
        present = np.bincount(keys_and_diagonal, minlength=order**2) > 0
        return np.flatnonzero(present), (np.cumsum(present) - 1)[keys]
    pattern, position = np.unique(keys_and_diagonal, return_inverse=True)
    return pattern, position[: len(keys)]


def _all_at_once(problem: Problem, data: Sparse, M: Sparse) -> tuple[Sparse, Sparse, Ints]:
    """By the sparse map from old places to new ones: (i, j) goes to every (k, l) with M[i,k] M[j,l] != 0."""
    degrees = np.diff(M.indptr).astype(np.int64)
    counts = degrees[problem.i] * degrees[problem.j]
    place = np.repeat(np.arange(len(counts)), counts)
    i, j = problem.i[place], problem.j[place]
    first, second = np.divmod(np.arange(len(place)) - (np.cumsum(counts) - counts)[place], degrees[j])
    first, second = first + M.indptr[i], second + M.indptr[j]
    left, right = M.indices[first].astype(np.int64), M.indices[second].astype(np.int64)
    # (i, j) stands for both triangles. Off the diagonal that doubles (k, k); on it, (k, l) comes twice.
    value = M.data[first] * M.data[second] * np.where(i == j, 0.5, 1.0) * np.where(left == right, 2.0, 1.0)
    keys, column = _numbered(np.minimum(left, right) * M.shape[1] + np.maximum(left, right), M.shape[1])
    mapping = sp.csr_array((value, column, np.append(0, np.cumsum(counts))), shape=(len(counts), len(keys)))
    sizes = sparse.with_data(mapping, np.abs(value))
    return data @ mapping, abs(data) @ sizes, keys


def _row_by_row(problem: Problem, data: Sparse, M: Sparse) -> tuple[Sparse, Sparse, Ints]:
    """By two matrix products for each row, on the indices that the row touches."""
    parts = []
    for start, stop in zip(data.indptr[:-1], data.indptr[1:], strict=True):
        places = data.indices[start:stop]
        parts.append(_one_row(problem.i[places], problem.j[places], data.data[start:stop], M))
    keys, column = _numbered(np.concatenate([part[0] for part in parts]), M.shape[1])
    indptr = np.cumsum([0] + [len(part[0]) for part in parts])
    values, magnitudes = (
        sp.csr_array((np.concatenate([part[k] for part in parts]), column, indptr), (len(parts), len(keys)))
        for k in (1, 2)
    )
    return values, magnitudes, keys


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
    magnitudes = sp.triu(abs(basis).T @ abs(matrix) @ abs(basis), format="coo")
    row, column = magnitudes.coords
    values = (basis.T @ matrix @ basis)[row, column] if len(row) else np.zeros(0)
    return columns[row] * M.shape[1] + columns[column], np.ravel(values), magnitudes.data
