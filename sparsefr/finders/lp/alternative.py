"""A quick proof that M u = 0 has no positive weight, for LPs on which the simplex method is slow.

By Gordan's theorem that is so when a combination of the equations is zero on the free unknowns and positive
on the others. On dense rows there is usually a wide cone of such combinations, and a few conjugate
gradient steps on the squared shortfall from 1 reach it.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparsefr.linalg import sparse
from sparsefr.linalg.cholesky import Solver
from sparsefr.linalg.least_squares import RowSpace, solver_beside_long_columns
from sparsefr.model import Floats, Mask, Sparse
from sparsefr.resources import Deadline

# A combination of an LP's equations shows that it has no solution when, aimed at 1 on the weights, it
# reaches the margin on all of them and is below the residual on the free unknowns. A mistake would
# cost only a reduction.
_ALTERNATIVE_MARGIN = 1e-2
_ALTERNATIVE_RESIDUAL = 1e-9
_MOST_STEPS = 150
_LINE_STEPS = 5


def has_only_zero_weights(M: Sparse, free: Mask, deadline: Deadline) -> bool:
    """False means only that it was not shown. The unknowns outside `free` are nonnegative."""
    lengths = np.sqrt(M[:, ~free].power(2).sum(axis=1))
    columns = sp.csr_array(sparse.scaled(M, rows=1 / np.where(lengths > 0, lengths, 1.0)).T)
    positive, zero = columns[~free], columns[free]
    shortest, gather = _least_norm_solver(zero), positive.T
    combination, direction, last, squares = np.zeros(M.shape[0]), 0.0, 0.0, np.inf
    shortfall = np.ones(positive.shape[0])
    for _ in range(_MOST_STEPS):
        descent = gather @ np.maximum(shortfall, 0.0)
        descent -= shortest(zero @ descent)
        if not descent.any():
            return False
        direction = descent + max(descent @ (descent - last) / squares, 0.0) * direction
        if descent @ direction <= 0:
            direction = descent
        last, squares = descent, descent @ descent
        change = positive @ direction
        if deadline.passed or not (length := _best_length(shortfall, change)):
            return False
        combination, shortfall = combination + length * direction, shortfall - length * change
        if shortfall.max() < 1 - _ALTERNATIVE_MARGIN:
            return bool(np.abs(zero @ combination).max(initial=0) <= _ALTERNATIVE_RESIDUAL)
    return False


def _best_length(shortfall: Floats, change: Floats) -> float:
    """About the step that leaves the least squared shortfall, by Newton's method within a bracket."""
    length, low, high = 0.0, 0.0, np.inf
    for _ in range(_LINE_STEPS):
        active = change * (shortfall > length * change)
        if not (curvature := active @ change):
            break
        newton = float(active @ shortfall / curvature)
        if newton == length:
            break
        low, high = (length, high) if newton >= length else (low, length)
        length = newton if low <= newton <= high else (low + high) / 2
    return length


def _least_norm_solver(M: Sparse) -> Solver:
    """The right-hand side b is usually a long column of M."""
    if solve := solver_beside_long_columns(M):
        transposed = M.T
        return lambda rhs: transposed @ solve(rhs)
    return RowSpace(M).least_norm
