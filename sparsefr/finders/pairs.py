"""Opposite pairs: an equation written as two inequalities, a free variable as a difference of two.

On the primal side these are two rows that cancel but for their slack variables, which must then be zero.
On the dual side they are two columns that cancel, objective included, so that both slacks are zero.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparsefr.finders import rows
from sparsefr.finders.search import Finding, Search
from sparsefr.linalg import sparse
from sparsefr.linalg.proportional import proportional_rows
from sparsefr.model import Cascade, Floats, Ints, Mask, Problem, Side, Sparse


def find(problem: Problem, side: Side, search: Search) -> Finding:
    """One round that deletes only nonnegative variables and blocks of order 1, or nothing."""
    cones = problem.cones
    alone = cones.psd_offsets[:-1][np.diff(cones.psd_offsets) == 1]
    scalars = np.concatenate([np.arange(cones.nonneg), cones.nonneg + alone])
    if len(scalars) < 2:
        return Finding()
    columns = rows.unit_columns(problem)[scalars]
    certificate, deleted = (_opposite_rows if side == "primal" else _opposite_columns)(problem, columns)
    if not deleted.any():
        return Finding()
    unit_round = np.full(cones.nonneg + cones.matrix_order, -1)
    unit_round[scalars[deleted]] = 0
    return Finding((Cascade(side, sp.csr_array(certificate[None]), *np.split(unit_round, [cones.nonneg])),))


def _opposite_rows(problem: Problem, columns: Ints) -> tuple[Floats, Mask]:
    """y, and the columns that it exposes."""
    A, y = problem.A, np.zeros(problem.rows)
    slack = np.zeros(A.shape[1], bool)
    slack[columns] = np.bincount(A.indices, minlength=A.shape[1])[columns] == 1
    at = np.flatnonzero(slack[A.indices])
    row = sparse.entry_rows(A)[at]
    signs = np.zeros((2, problem.rows), int)
    signs[(A.data[at] < 0).astype(int), row] = 1
    inequalities = np.flatnonzero(signs[0] != signs[1])
    sign = (signs[0] - signs[1])[inequalities]
    sides = [A[inequalities][:, np.flatnonzero(~slack)], sp.csr_array(problem.b[inequalities, None])]
    y[inequalities] = sign * _cancelling_weights(sp.diags_array(1.0 * sign) @ sp.hstack(sides, format="csr"))
    exposed = np.zeros(A.shape[1], bool)
    exposed[A.indices[at]] = y[row] != 0
    return y, exposed[columns]


def _opposite_columns(problem: Problem, columns: Ints) -> tuple[Floats, Mask]:
    """A packed x, and the columns that it exposes."""
    x = np.zeros(len(problem.c))
    forms = sp.hstack([problem.A[:, columns].T, sp.csr_array(problem.c[columns, None])], format="csr")
    x[columns] = _cancelling_weights(forms)
    return x, x[columns] > 0


def _cancelling_weights(M: Sparse) -> Floats:
    """w >= 0 with w'M = 0, positive on the rows that are a negative multiple of another."""
    count = M.shape[0]
    group, first = proportional_rows(M)
    negative, filled = (first < 0).astype(int), np.flatnonzero(first)
    member = np.full((2, count), -1)
    member[negative[filled], group[filled]] = filled
    partner = member[1 - negative, group]
    paired = np.flatnonzero(partner >= 0)
    partner, size = partner[paired], np.abs(first)
    # Each takes the other's size as its weight: with no division, whole numbers cancel exactly.
    scale = sparse.inverse_powers_of_two(size[paired]) * sparse.inverse_powers_of_two(size[partner])
    return np.bincount(paired, size[partner] * scale, count) + np.bincount(
        partner, size[paired] * scale, count
    )
