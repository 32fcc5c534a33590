"""Dual certificates v v', where v is a null vector of c and of all A_i, as far as a certificate can reach."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sparsefr.finders import rows
from sparsefr.finders.sieve.roots import null_basis
from sparsefr.finders.sieve.worklist import NEVER, firing_waves
from sparsefr.linalg import sparse
from sparsefr.linalg.elimination import eliminate
from sparsefr.linalg.staged import stacked_matrices
from sparsefr.model import DualCertificate, Face, Mask, Problem, Sparse
from sparsefr.resources import Deadline
from sparsefr.tolerances import EPSILON


def common_null_vectors(
    problem: Problem, data: Sparse, support: Mask, deadline: Deadline
) -> DualCertificate | None:
    """`data` is A with c as a last row, without the entries outside the indices of `support`."""
    cones = problem.cones
    B = stacked_matrices(data[:, cones.vector_size :], problem.i, problem.j, cones.matrix_order)[2]
    indices = np.flatnonzero(support & _may_be_nonzero(B, deadline))
    if not len(indices):
        return None
    B = B[:, indices]
    B = B[np.flatnonzero(np.diff(B.indptr))]
    if rows.dense_with_full_rank(B):
        return None
    noise = problem.origin.noise
    echelon = eliminate(B, noise=noise, deadline=deadline)
    if not echelon.settles(B.shape[0]) or not echelon.basis.shape[1]:
        return None
    N = sp.csr_array((sparse.selector(indices, cones.matrix_order) @ echelon.basis).T)
    X = sp.csr_array(N.T @ N)
    V, kept, error = null_basis(X, N, "dual", noise)
    if np.any((B @ echelon.basis).data):
        error = max(error, EPSILON * len(indices))
    return DualCertificate(
        np.zeros(cones.vector_size), X, replace(Face.selection(cones), V=V, kept=kept, error=error)
    )


def _may_be_nonzero(B: Sparse, deadline: Deadline) -> Mask:
    """False where B v = 0 forces v_j = 0 through rows that have one unknown left."""
    order, lengths = B.shape[1], np.diff(B.indptr)
    if not np.any(lengths == 1):
        return np.ones(order, bool)
    row = order + sparse.entry_rows(B)
    needed = np.concatenate([np.ones(order, int), lengths - 1])
    return firing_waves(needed, [(row, B.indices), (B.indices, row)], 0, deadline)[:order] == NEVER
