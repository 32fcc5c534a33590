"""The connected components of a sparse matrix, and a symmetric one as batches of them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sparsefr.linalg.cholesky import DENSE_ORDER, is_positive_definite
from sparsefr.linalg.sparse import entry_rows
from sparsefr.model import Floats, Ints, Sparse
from sparsefr.tolerances import EPSILON

_LARGEST_DENSE = 1500  # above this order, sparse factorisations are cheaper than eigenvalues


def groups_by_size(labels: Ints) -> Iterator[Ints]:
    """For each size that a label's group has, an array with one such group in each row."""
    sizes = np.bincount(labels)[labels]
    order = np.lexsort((labels, sizes))
    for part in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
        if len(part):
            yield part.reshape(-1, sizes[part[0]])


def component_groups(M: Sparse) -> Iterator[Ints]:
    """The indices of M's connected components, as `groups_by_size` gives them."""
    return groups_by_size(connected_components(M, directed=False)[1])


def linked_labels(M: Sparse) -> tuple[Ints, Ints]:
    """Labels of M's rows and of its columns, equal for those that a path of stored entries joins."""
    # Each column is represented by one of its rows, so only the columns that rows share give edges.
    count, row = M.shape[0], entry_rows(M)
    owner = np.full(M.shape[1], -1)
    owner[M.indices] = row
    other = owner[M.indices]
    shared = np.flatnonzero(other != row)
    starts = np.searchsorted(shared, M.indptr)
    graph = sp.csr_array((np.ones(len(shared)), other[shared], starts), shape=(count, count))
    found, labels = connected_components(graph, directed=False)
    columns, empty = np.append(labels, np.int64(0))[owner], np.flatnonzero(owner < 0)
    columns[empty] = found + np.arange(len(empty))
    return labels, columns


def dense_batch(M: Sparse, groups: Ints) -> Floats:
    """The principal submatrices on the rows of `groups`, which are whole components."""
    count, size = groups.shape
    position = np.zeros(M.shape[0], np.int64)
    position[groups] = np.arange(size)
    rows = M[groups.ravel()]
    batch = np.zeros((count * size, size))
    batch[entry_rows(rows), position[rows.indices]] = rows.data
    return batch.reshape(count, size, size)


def negativity(M: Sparse) -> float:
    """max(0, -least eigenvalue). For a large component, an upper bound within 20% or at rounding level."""
    if M.shape[0] <= DENSE_ORDER and is_positive_definite(M.toarray()):
        return 0.0
    worst = 0.0
    for groups in component_groups(M):
        if groups.shape[1] > _LARGEST_DENSE:
            worst = max(worst, _least_definite_shift(M[groups.ravel()][:, groups.ravel()]))
            continue
        batch = dense_batch(M, groups)
        if groups.shape[1] <= DENSE_ORDER or not all(map(is_positive_definite, batch)):
            worst = max(worst, -np.linalg.eigvalsh(batch)[:, 0].min())
    return float(worst)


def least_eigenvalue(M: Sparse) -> float:
    """A lower bound, for a matrix with a diagonal near 1. It is rough for a large component."""
    if 0 < M.shape[0] <= 64:
        return float(np.linalg.eigvalsh(M.toarray())[0] - 2 * M.shape[0] * EPSILON)
    diagonal = M.diagonal()
    discs = diagonal + np.abs(diagonal) - abs(M).sum(axis=1)
    least = float(discs.min(initial=np.inf))
    if least > 0.1:
        return least
    least = np.inf
    for groups in component_groups(M):
        size, part = groups.shape[1], groups.ravel()
        if size <= 200:
            least = min(least, np.linalg.eigvalsh(dense_batch(M, groups)).min() - 2 * size * EPSILON)
        elif discs[part].min() > 1e-6:
            least = min(least, discs[part].min())
        else:
            block, identity = M[part][:, part], sp.eye_array(len(part), format="csr")
            shifts = (1e-3, 1e-7, 2 * size * EPSILON)
            least = min(
                least, next((t / 2 for t in shifts if is_positive_definite(block - t * identity)), -np.inf)
            )
    return float(least)


def _least_definite_shift(M: Sparse) -> float:
    identity = sp.eye_array(M.shape[0], format="csr")
    high = 2 * float(abs(M).sum(axis=1).max())
    low = high * EPSILON
    if is_positive_definite(M + low * identity):
        return low
    while high > 1.2 * low:
        middle = float(np.sqrt(low * high))
        low, high = (low, middle) if is_positive_definite(M + middle * identity) else (middle, high)
    return high
