"""The rows that take part: equations in PSD entries alone, each on a small connected set of indices."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparsefr.linalg import sparse
from sparsefr.model import Ints, Problem, Sparse

_MOST_SUPPORT = 64  # indices in a row
MOST_ENTRIES = _MOST_SUPPORT * (_MOST_SUPPORT + 1) // 2
_PAIR_BUDGET = 5e7  # pairs of entries within rows, which is the cost of normal equations; or, if more,
_PAIRS_PER_ENTRY = 40  # this many for each entry
_MOST_ALIKE = 30_000  # rows with one support


def local_rows(problem: Problem, rng: np.random.Generator) -> tuple[Ints, Sparse]:
    """The rows that may help to determine a block, and the indices of each. None if all are diagonal."""
    A, start, order = problem.A, problem.cones.vector_size, problem.cones.matrix_order
    off_diagonal = sparse.with_data(A, np.ones(A.nnz)) @ (problem.weights - 1)
    length = np.diff(A.indptr).astype(np.int64)
    rows = np.flatnonzero((length > 0) & (length <= MOST_ENTRIES))
    rows = rows[A.indices[A.indptr[rows]] >= start]
    if not off_diagonal[rows].any():
        return rows[:0], sp.csr_array((0, order))
    places = np.tile(start + np.arange(len(problem.i)), 2), np.concatenate([problem.i, problem.j])
    ends = sp.csr_array((np.ones(len(places[0]), bool), places), shape=(A.shape[1], order))
    support = sparse.with_data(A, np.ones(A.nnz, bool))[rows] @ ends
    size = np.diff(support.indptr)
    local = (size <= 2) | ((size <= off_diagonal[rows] + 1) & (size <= _MOST_SUPPORT))
    counts = np.bincount(length[rows[local]])
    lengths = np.arange(len(counts))
    budget = max(_PAIR_BUDGET, _PAIRS_PER_ENTRY * float(counts @ lengths))
    local &= length[rows] < np.searchsorted(np.cumsum(counts * lengths**2), budget, side="right")
    if local.sum() > max(_MOST_ALIKE, 2 * len(problem.i)):
        # A large rigid piece leaves all its rows on the same few indices, and a sample says as much.
        local &= turns(support, rng) < _MOST_ALIKE
    return rows[local], support[local]


def turns(support: Sparse, rng: np.random.Generator) -> Ints:
    """For each row, how many rows with the same support come before it in a random order."""
    labels = rng.integers(0, 2**63, support.shape[1], dtype=np.uint64)
    hashes = np.add.reduceat(labels[support.indices], support.indptr[:-1]) << np.uint64(24)
    order = np.argsort(hashes + rng.integers(0, 2**24, len(hashes), dtype=np.uint64), kind="stable")
    position, first = np.arange(len(order)), np.append(True, np.diff(hashes[order]) != 0)
    turn = np.empty_like(order)
    turn[order] = position - np.maximum.accumulate(np.where(first, position, 0))
    return turn
