"""Rows of a sparse matrix that are multiples of one another, found by hashing."""

from __future__ import annotations

import numpy as np

from sparsefr.linalg.sparse import entry_rows
from sparsefr.model import Floats, Ints, Sparse
from sparsefr.tolerances import EPSILON

# Numbers this close, relative to their size, are the same: a few roundings, each of half an epsilon.
ROUNDING = 8 * EPSILON
# Rows whose hashes, which are of order 1, lie this close are compared entry by entry. Rounding moves a
# hash by 1e-15, and the comparison decides, so a larger value could only cost a pair.
_SAME_HASH = 1e-13


def proportional_rows(M: Sparse) -> tuple[Ints, Floats]:
    """For each row, a row that it equals to rounding once both are divided by their first entries; and those.

    The rows of a group all name the same member of it. An empty row stands alone, with a first entry of 0.
    """
    M = M.sorted_indices()
    group, lengths = np.arange(M.shape[0]), np.diff(M.indptr)
    filled, first = np.flatnonzero(lengths), np.zeros(M.shape[0])
    if not len(filled):
        return group, first
    starts, row = M.indptr[filled], entry_rows(M)
    first[filled] = M.data[starts]
    values = M.data / first[row]

    generator = np.random.default_rng(0)
    pattern = np.add.reduceat(generator.integers(2**63, size=M.shape[1], dtype=np.uint64)[M.indices], starts)
    # Squashed, so that one huge entry does not hide the differences between the others.
    squashed = np.sign(values) + np.arcsinh(np.log(np.abs(values)))
    digest = np.add.reduceat(squashed * generator.random(M.shape[1])[M.indices], starts) / lengths[filled]
    order = np.lexsort((digest, pattern))
    fresh = np.ones(len(order), bool)
    fresh[1:] = (np.diff(pattern[order]) != 0) | (np.diff(digest[order]) > _SAME_HASH)
    group[filled[order]] = filled[order[fresh]][np.cumsum(fresh) - 1]

    mate = np.minimum(np.arange(M.nnz) + (M.indptr[group] - M.indptr[:-1])[row], M.nnz - 1)
    differs = (M.indices != M.indices[mate]) | (np.abs(values - values[mate]) > ROUNDING * np.abs(values))
    alone = np.concatenate([row[differs], np.flatnonzero(lengths != lengths[group])])
    group[alone] = alone
    return group, first
