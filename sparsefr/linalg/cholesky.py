"""Sparse Cholesky factorisations and orderings: by CHOLMOD where it is installed, otherwise by SuperLU."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
import scipy.sparse.linalg as sla

from sparsefr import blas
from sparsefr.model import Floats, Ints, Sparse
from sparsefr.resources import spare_address_space

Solver = Callable[[Floats], Floats]

DENSE_ORDER = 100  # up to which a sparse matrix is factorised as a dense one
# SciPy offers its orderings only with a factorisation. An incomplete one drops nearly every entry with these.
ORDER_ONLY = {"drop_tol": 1.0, "fill_factor": 1, "panel_size": 1, "relax": 1}
_SYMMETRIC_LU = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}


@cache
def _cholmod() -> Any:
    room = spare_address_space()
    if room < blas.SYSTEM_THREAD_BYTES * (blas.threads() + 2):
        return None
    try:
        from sksparse import cholmod
    except ImportError:
        return None
    if room < np.inf:  # its BLAS maps a buffer at the first call, and would wait for ever for one
        _by_cholmod(cholmod, sp.csc_matrix(np.eye(blas.WARM_ORDER) + 1))
    return cholmod


def factorize(M: Sparse | Floats) -> Solver:
    """A function that solves M x = rhs, for symmetric M. Raises LinAlgError unless M is positive definite."""
    order = M.shape[0]
    if not np.isfinite(M.data if sp.issparse(M) else M).all() or np.any(M.diagonal() <= 0):  # type: ignore[arg-type]
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    if order == 0:
        return np.copy
    if sp.issparse(M) and (order <= DENSE_ORDER or M.size >= 0.2 * order**2):
        M = sp.csr_array(M).toarray()
    if not sp.issparse(M):
        return partial(la.cho_solve, la.cho_factor(M, lower=True, check_finite=False), check_finite=False)
    cholmod = _cholmod()
    return _by_superlu(_columnwise(M)) if cholmod is None else _by_cholmod(cholmod, _columnwise(M))


class ThinCholesky:
    """`factorize`, for matrices of one pattern, whose sorted columns are in a fill-reducing order and give a
    factor with short ones. There an ordering and supernodes would each cost more than the arithmetic."""

    def __init__(self) -> None:
        self._analysis: Any = None

    def __call__(self, M: sp.csc_matrix) -> Solver:
        if not np.isfinite(M.data).all():
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        if (cholmod := _cholmod()) is None:
            return _by_superlu(M, permc_spec="NATURAL")
        if self._analysis is None and not hasattr(cholmod, "cho_factor"):
            self._analysis = cholmod.analyze(M, mode="simplicial", ordering_method="natural")
        return _by_cholmod(cholmod, M, self._analysis)


def is_positive_definite(M: Sparse | Floats) -> bool:
    try:
        factorize(M)
    except np.linalg.LinAlgError:
        return False
    return True


def fill_reducing_order(pattern: Sparse) -> Ints:
    """The indices of a symmetric pattern (one triangle or both) in a minimum-degree elimination order."""
    order = pattern.shape[0]
    if order == 0:
        return np.zeros(0, np.int64)
    edges = sp.csr_array(pattern != 0, dtype=np.float64)
    edges = edges + edges.T
    # An index with very many neighbours comes last anyway, and would make SuperLU's ordering quadratic.
    crowded = np.diff(edges.indptr) > 10 * order**0.5
    if crowded.any():
        rest = np.flatnonzero(~crowded)
        return np.append(rest[fill_reducing_order(edges[rest][:, rest])], np.flatnonzero(crowded))
    dominant = _columnwise(sp.diags_array(edges.sum(axis=1) + 1.0) + edges)
    cholmod = _cholmod()
    if cholmod is None:
        return np.argsort(sla.spilu(dominant, **ORDER_ONLY, **_SYMMETRIC_LU).perm_c)
    if hasattr(cholmod, "cho_factor"):
        return np.array(cholmod.CholeskyFactor(dominant, order="amd").perm, np.int64)
    return np.array(cholmod.analyze(dominant, mode="simplicial", ordering_method="amd").P(), np.int64)


def _columnwise(M: Sparse) -> sp.csc_matrix:
    M = sp.csc_matrix(M, dtype=np.float64, copy=True)
    M.sum_duplicates()
    M.indices, M.indptr = M.indices.astype(np.int32), M.indptr.astype(np.int32)
    return M


def _by_cholmod(cholmod: Any, M: sp.csc_matrix, analysis: Any = None) -> Solver:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cholmod.CholmodWarning)
            if hasattr(cholmod, "cho_factor"):  # scikit-sparse 0.5
                return cholmod.cho_factor(M).solve
            factor = (cholmod if analysis is None else analysis).cholesky(M)
    except cholmod.CholmodNotPositiveDefiniteError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    except (cholmod.CholmodOutOfMemoryError, cholmod.CholmodTooLargeError) as error:
        raise MemoryError(str(error)) from None
    # The simplicial mode factorises indefinite matrices without complaint.
    if not np.all(factor.D() > 0):
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return factor.solve_A


def _by_superlu(M: sp.csc_matrix, **options: str) -> Solver:
    try:
        factor = sla.splu(M, **(_SYMMETRIC_LU | options))
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    if np.any(factor.perm_r != factor.perm_c) or not np.all(factor.U.diagonal() > 0):
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return factor.solve
