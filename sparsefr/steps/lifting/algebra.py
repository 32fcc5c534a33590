"""Dense algebra on sparse matrices, by components. Work that would take long raises MemoryError."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sparsefr.linalg.components import component_groups, dense_batch
from sparsefr.linalg.least_squares import RowSpace, normal_entries, without_long_columns
from sparsefr.model import Floats, Ints, Problem, Sparse

# Each is about two seconds of work.
_DENSE_CUBES = 3e9  # the sum of the cubes of the orders
_DENSE_PRODUCT = 3e10
_SPARSE_PRODUCT = 2e8
MOST_ENTRIES = 2e7


def product(left: Sparse, right: Sparse) -> Sparse:
    """left @ right, through BLAS where that is faster."""
    left, right = sp.csr_array(left), sp.csr_array(right)
    (rows, inner), columns = left.shape, right.shape[1]
    work = float(np.diff(right.indptr)[left.indices].sum(dtype=np.int64))
    dense_work = float(rows) * inner * columns
    fits = max(rows * inner, inner * columns, rows * columns) <= MOST_ENTRIES
    if work > 1e5 and fits and dense_work <= min(50 * work, _DENSE_PRODUCT):
        return sp.csr_array(left.toarray() @ right.toarray())
    if work > _SPARSE_PRODUCT or min(work, float(rows) * columns) > MOST_ENTRIES:
        raise MemoryError("the product is too large")
    return left @ right


def least_squares(M: Sparse) -> RowSpace:
    """A few long columns do not count, since they stay out of the normal equations."""
    if min(normal_entries(without_long_columns(M)[0])) > MOST_ENTRIES:
        raise MemoryError("the normal equations are too large")
    return RowSpace(M)


def require_orders(orders: Ints) -> None:
    if np.sum(orders.astype(float) ** 3) > _DENSE_CUBES:
        raise MemoryError("the blocks are too large for dense algebra")


def require_dense(M: Sparse) -> None:
    require_orders(np.bincount(connected_components(M, directed=False)[1]))


def from_batches(batches: list[tuple[Ints, Floats]], order: int) -> Sparse:
    """The block-diagonal matrix with these (indices, dense blocks)."""
    if not batches:
        return sp.csr_array((order, order))
    places = [np.broadcast_arrays(groups[:, :, None], groups[:, None, :], batch) for groups, batch in batches]
    i, j, value = (np.concatenate([part.ravel() for part in parts]) for parts in zip(*places, strict=True))
    used = value != 0
    return sp.csr_array((value[used], (i[used], j[used])), shape=(order, order))


def inverse_root(M: Sparse) -> Sparse:
    """L with L' M L = I, accurate for graded M too. Raises LinAlgError unless M is positive definite."""
    require_dense(M)
    if not (np.isfinite(M.data).all() and np.all(M.diagonal() > 0)):
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    unit, batches = 1 / np.sqrt(M.diagonal()), []
    for groups in component_groups(M):
        scale = unit[groups][:, :, None]
        factor = np.linalg.cholesky(scale * dense_batch(M, groups) * scale.transpose(0, 2, 1))
        batches.append((groups, scale * np.triu(np.linalg.inv(factor.transpose(0, 2, 1)))))
    return from_batches(batches, M.shape[0])


def largest_eigenvalues(M: Sparse, pattern: Sparse) -> Floats:
    """For each index, the largest eigenvalue of M on that index's component of the pattern."""
    require_dense(pattern)
    if not np.isfinite(M.data).all():
        raise np.linalg.LinAlgError("the matrix has overflowed")
    largest = np.zeros(M.shape[0])
    for groups in component_groups(pattern):
        largest[groups] = np.linalg.eigvalsh(dense_batch(M, groups))[:, -1:]
    return largest


def sandwiches(problem: Problem, left: Sparse, right: Sparse) -> tuple[Sparse, Ints, Ints]:
    """M, p and q with M[r, k] = (left' A_r right)[p[k], q[k]], for all places that are not always zero."""
    if problem.A.nnz > MOST_ENTRIES / 2:
        raise MemoryError("the rows are too large")
    entries = problem.A[:, problem.cones.vector_size :].tocoo()
    i, j = problem.i[entries.col], problem.j[entries.col]
    twice = np.concatenate([np.arange(len(i)), np.flatnonzero(i != j)])
    row, value = entries.row[twice].astype(np.int64), entries.data[twice]
    first, second = np.concatenate([i, j[i != j]]), np.concatenate([j, i[i != j]])
    for factor in (left, right):
        # Multiply along `first`, then let the two places change roles.
        used = np.diff(factor.indptr)[first] > 0
        span = int(second.max(initial=0)) + 1
        keys, position = np.unique(row[used] * span + second[used], return_inverse=True)
        stacked = sp.csr_array((value[used], (position, first[used])), shape=(len(keys), factor.shape[0]))
        result = product(stacked, factor).tocoo()
        row, first = np.divmod(keys[result.row], span)
        second, value = result.col.astype(np.int64), result.data
    places, column = np.unique(first * right.shape[1] + second, return_inverse=True)
    p, q = np.divmod(places, max(right.shape[1], 1))
    return sp.csr_array((value, (row, column)), shape=(problem.rows, len(places))), p, q
