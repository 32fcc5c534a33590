"""The combinations that make equations dependent, found apart from the elimination that showed them."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
import scipy.sparse.linalg as sla

from sparsefr import tolerances as core
from sparsefr.linalg import sparse
from sparsefr.linalg.elimination import Echelon, eliminate
from sparsefr.linalg.least_squares import RowSpace
from sparsefr.model import Floats, Ints, Sparse

_PROBES = 3
_MOST_GROWTH = 10.0
_MOST_EXCHANGES = 40  # each takes a solve


def combination(M: Sparse, basis_rows: Ints, weights: Floats) -> Floats:
    """`weights` on the other rows, completed on `basis_rows` so that M'y is as near zero as it can be."""
    columns = sparse.inverse_powers_of_two(
        np.maximum(sparse.column_maxima(M), core.NEGLIGIBLE * np.abs(M.data).max(initial=0))
    )
    involved = basis_rows[_possibly_involved(M[basis_rows], abs(M).T @ np.abs(weights) > 0)]
    rows, target = sparse.scaled(M[involved], columns=columns), columns * (M.T @ weights)
    y = weights.copy()
    if len(involved):
        multipliers = RowSpace(rows).multipliers(target)
        if np.abs(rows.T @ multipliers - target).max() > core.DEPENDENT * np.abs(target).max():
            # Normal equations square the condition number, and elimination does not.
            other = eliminate(sp.csr_array(rows.T), target).particular
            multipliers = min(multipliers, other, key=lambda v: float(np.abs(rows.T @ v - target).max()))
        share = np.abs(multipliers) * sparse.row_maxima(rows)
        y[involved] = np.where(share > core.CANCELLATION * share.max(), -multipliers, 0.0)
    return y


def _possibly_involved(M: Sparse, touched: Floats) -> Ints:
    """The rows of M but those with a column to themselves outside `touched`, whose multiplier is zero."""
    rows = np.arange(M.shape[0])
    while True:
        alone = ((np.bincount(M.indices, minlength=M.shape[1]) == 1) & ~touched)[M.indices]
        stays = np.bincount(sparse.entry_rows(M)[alone], minlength=len(rows)) == 0
        M, rows = M[stays], rows[stays]
        if stays.sum() >= 0.98 * len(stays):
            return rows


def well_chosen(M: Sparse, echelon: Echelon) -> Ints:
    """Rows with the span of the pivot rows, exchanged so that the others are small combinations of them.

    A solver's residual in the kept rows reaches a dropped row multiplied by its combination.
    """
    kept, dropped, M = echelon.pivot_rows, echelon.dependent, M[:, echelon.pivot_columns]
    try:
        factor = sla.splu(sp.csc_matrix(M[kept].T))
    except RuntimeError:
        return np.sort(kept)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(kept), _PROBES))
    growth = np.abs(M[dropped] @ factor.solve(signs, "T")).max(axis=1)
    worst = np.argsort(-growth, kind="stable")[: min(np.sum(growth > _MOST_GROWTH), _MOST_EXCHANGES)]
    if not len(worst):
        return np.sort(kept)
    weights = factor.solve(M[dropped[worst]].T.toarray()).T
    involved = np.flatnonzero(weights.any(axis=0))
    pivots = la.qr(np.hstack([weights[:, involved], -np.eye(len(worst))]), mode="r", pivoting=True)[1]
    leaving = np.append(kept[involved], dropped[worst])[pivots[: len(worst)]]
    return np.setdiff1d(np.append(kept, dropped[worst]), leaving)
