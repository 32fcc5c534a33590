"""Sparse bases of faces, and of what they leave out."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparsefr.linalg import sparse
from sparsefr.linalg.elimination import eliminate
from sparsefr.model import Cascade, Cones, Face, Floats, Ints, Proposal, Side, Sparse
from sparsefr.tolerances import EPSILON

_LONG = 32  # a null vector with more entries would tie them all together through one pivot


def face_basis(
    null: Sparse, side: Side, noise: float = 0.0, extra: Floats | None = None
) -> tuple[Sparse, Ints]:
    """V and `kept` of the face orthogonal to the rows of `null`, each of which lies in one block.

    V is the identity on the kept indices, with pivots chosen for little fill; they avoid indices with a
    large `extra`. On the primal side, a long null vector that meets no other gets differences of
    neighbours instead. Raises LinAlgError if the rank of `null` is in doubt.
    """
    null = sp.csr_array(null)
    echelon = eliminate(null, noise=noise, extra=extra)
    if not echelon.settles(null.shape[0]):
        raise np.linalg.LinAlgError("the null vectors are nearly dependent")
    V, kept = echelon.basis, echelon.other_columns
    return (_with_differences(V, kept, null) if side == "primal" else V), kept


def _with_differences(V: Sparse, kept: Ints, null: Sparse) -> Sparse:
    shared = np.bincount(null.indices, minlength=null.shape[1]) > 1
    column_of = np.full(V.shape[0], -1)
    column_of[kept] = np.arange(len(kept))
    for row in np.flatnonzero(np.diff(null.indptr) > _LONG):
        entries = slice(null.indptr[row], null.indptr[row + 1])
        support, values = null.indices[entries], null.data[entries]
        if shared[support].any() or np.abs(values).max() > 16 * np.abs(values).min():
            continue
        # Each kept index is paired with the next, and the last one with the pivot.
        order = np.lexsort((support, column_of[support] < 0))
        support, values = support[order], values[order]
        places = column_of[support[1:-1]], column_of[support[:-2]]
        differences = sp.csr_array((values[:-2] / values[1:-1], places), shape=(len(kept), len(kept)))
        V = sparse.without_cancelled(V - V @ differences, abs(V), 8 * EPSILON)
    return V


def complement(face: Face) -> Sparse:
    """On the dual side: U with V'U = 0 that is the identity on the dropped indices."""
    size, dropped = face.V.shape[0], face.dropped
    return sp.csr_array(sparse.selector(dropped, size) - sparse.selector(face.kept, size) @ face.V[dropped].T)


def is_selection(face: Face) -> bool:
    """Whether the PSD part of the face only deletes indices."""
    V = face.V
    return V.nnz == len(face.kept) and bool(np.all(V.data == 1) and np.all(sparse.entry_rows(V) == face.kept))


def face_of(cones: Cones, proposal: Proposal) -> Face | None:
    """The face that a proposal leaves, or None if it proves infeasibility."""
    if isinstance(proposal, Cascade):
        return Face.selection(cones, proposal.nonneg_round < 0, proposal.index_round < 0)
    return proposal.face
