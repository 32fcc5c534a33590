"""Solvers for the normal equations M M' of sparse rows."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import scipy.sparse as sp

from sparsefr.linalg import sparse
from sparsefr.linalg.cholesky import Solver, factorize
from sparsefr.model import Floats, Sparse

_DENSE_SHARE = 0.1  # of nonzeros, from which a sparse product gains nothing
_LONG_COLUMN = 200  # entries, from which a column would fill the normal equations; b often does
_MOST_LONG_COLUMNS = 20


def gram_matrix(M: Sparse) -> Sparse:
    if M.nnz >= _DENSE_SHARE * M.shape[0] * M.shape[1]:
        dense = M.toarray()
        return sp.csr_array(dense @ dense.T)
    return M @ M.T


def shifted_solver(gram: Sparse, ridge: float, diagonal: Floats, growth: float) -> Solver:
    """Solves with gram + ridge * diag(diagonal). The ridge grows by this factor until that is definite."""
    while True:
        try:
            return factorize(gram + sp.diags_array(ridge * diagonal, format="csr"))
        except np.linalg.LinAlgError:
            if ridge > 1:
                raise
            ridge *= growth


def solver_beside_long_columns(M: Sparse) -> Solver | None:
    """Solves with M M', its few long columns as a correction of low rank.

    None if it has no such column, or if the other columns lack full rank.
    """
    lengths = np.bincount(M.indices, minlength=M.shape[1])
    long = np.argsort(-lengths, kind="stable")[: min(np.sum(lengths >= _LONG_COLUMN), _MOST_LONG_COLUMNS)]
    if len(long):
        short = sparse.only(M, ~np.isin(M.indices, long))
        with suppress(np.linalg.LinAlgError):
            solve, U = factorize(short @ short.T), M[:, long].toarray()
            W = solve(U)
            correction = np.linalg.solve(np.eye(len(long)) + U.T @ W, W.T)
            return lambda rhs: solve(rhs) - W @ (correction @ rhs)
    return None
