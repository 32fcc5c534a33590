"""What the entries of a row say by their signs and sizes, for all rows at once.

A *unit* is a nonnegative variable or an index: what a cascade can delete. The variables come first.
"""

from __future__ import annotations

import numpy as np

from sparsefr.linalg.cholesky import is_positive_definite
from sparsefr.linalg.sparse import column_maxima, entry_rows, only, row_maxima
from sparsefr.model import Floats, Ints, Mask, Problem, Sparse
from sparsefr.tolerances import NEGLIGIBLE, NOISE_ALLOWANCE

# A right-hand side or a constant proves infeasibility only above this share of the others. One that
# was computed from a feasible point, and should be zero, comes out near 1e-16 with either sign.
_CLEARLY_NONZERO = 1e-11
# With unit columns, equations whose Gram matrix has no eigenvalue below this have only the zero solution.
_FULL_RANK = 1e-10
# A matrix with a diagonal near 1 is semidefinite if a factorisation leaves no entry above this. That
# covers a rotation and the elimination itself, and stays ten times inside what the check allows.
SEMIDEFINITE = 1e-13
MANY_NONZEROS = 200_000  # from which equilibration and measured margins cost more than they are worth
_DENSE_SHARE = 0.1


def unit_columns(problem: Problem) -> Ints:
    """The packed column of each unit."""
    return np.concatenate([np.arange(problem.cones.free, problem.cones.lorentz_start), problem.diagonal])


def unit_of_column(problem: Problem) -> Ints:
    """The unit of each packed column, or -1."""
    columns = unit_columns(problem)
    unit = np.full(len(problem.c), -1)
    unit[columns] = np.arange(len(columns))
    return unit


def doubtful_entries(A: Sparse, noise: float) -> Mask:
    """The stored entries that may be nothing but errors: of an earlier face, or of whatever made the data."""
    sizes = np.abs(A.data)
    if sizes.min(initial=np.inf) > max(NEGLIGIBLE, NOISE_ALLOWANCE * noise) * sizes.max(initial=0.0):
        return np.zeros(A.nnz, bool)
    in_row = np.repeat(row_maxima(A), np.diff(A.indptr))
    rounding = NEGLIGIBLE * np.minimum(in_row, column_maxima(A)[A.indices])
    return sizes <= np.maximum(rounding, NOISE_ALLOWANCE * noise * in_row)


def faint_rows(problem: Problem) -> Mask:
    """Rows as small, beside the typical one, as rounding errors. Modelling tools leave them for 0 = 0."""
    sizes = row_maxima(problem.A)
    filled = sizes > 0
    return filled & (sizes <= NEGLIGIBLE * np.median(sizes[filled])) if filled.any() else filled


def clearly_nonzero(values: Floats, reference: Floats | float, noise: float) -> Mask:
    """Whether values are too large to be errors in numbers of the reference's size."""
    return np.abs(values) > (_CLEARLY_NONZERO + NOISE_ALLOWANCE * noise) * reference


def possible_signs(problem: Problem, A: Sparse) -> Mask:
    """Row 0: which rows of A have no free variable and nothing negative on a unit. Row 1: the same for -A."""
    columns = np.concatenate([np.arange(problem.cones.free), unit_columns(problem)])
    watched = np.zeros(A.shape[1], bool)
    watched[columns] = True
    at = np.flatnonzero(watched[A.indices] & ~doubtful_entries(A, problem.origin.noise))
    row, free, positive = entry_rows(A)[at], A.indices[at] < problem.cones.free, A.data[at] > 0
    possible = np.ones((2, A.shape[0]), bool)
    possible[0, row[free | ~positive]] = possible[1, row[free | positive]] = False
    return possible


def semidefinite_candidates(problem: Problem, A: Sparse, wanted: Mask) -> Mask:
    """Those of the `possible_signs` that are wanted, and that no minor of order 2 rules out."""
    candidates = wanted & possible_signs(problem, A)
    numbers = np.flatnonzero(candidates[0] | candidates[1])
    if not len(numbers):
        return candidates
    A = only(A, ~doubtful_entries(A, 0.0))[numbers]
    at, first, second = off_diagonal_entries(problem, A)
    row, sizes = entry_rows(A)[at], np.append(np.abs(A.data), 0.0)
    floor = NOISE_ALLOWANCE * problem.origin.noise * row_maxima(A)[row]
    bound = np.sqrt(sizes[first] + floor) * np.sqrt(sizes[second] + floor) * (1 + SEMIDEFINITE)
    candidates[:, numbers[row[sizes[at] > bound]]] = False
    return candidates


def off_diagonal_entries(problem: Problem, A: Sparse) -> tuple[Ints, Ints, Ints]:
    """Where A.data has the entries (i, j), i < j, and the same row's (i, i) and (j, j); -1 if it has none."""
    off, row = (problem.weights == 2)[A.indices], entry_rows(A)
    at, others = np.flatnonzero(off), np.flatnonzero(~off)
    keys, positions = row[others] * A.shape[1] + A.indices[others], np.full((2, len(at)), -1)
    # In a relaxation, few rows have any entry on the diagonal.
    asked = np.flatnonzero((np.bincount(row[others], minlength=A.shape[0]) > 0)[row[at]])
    start, place = row[at[asked]] * A.shape[1], A.indices[at[asked]] - problem.cones.vector_size
    for position, index in zip(positions, (problem.i, problem.j), strict=True):
        wanted = start + problem.diagonal[index[place]]
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        position[asked] = np.where(keys[found] == wanted, others[found], -1)
    return at, positions[0], positions[1]


def minor_ratios(values: Floats, at: Ints, first: Ints, second: Ints) -> Floats:
    """|a_ij| / sqrt(a_ii a_jj), which is at most 1 in a semidefinite row; infinite unless a_ii a_jj > 0."""
    roots = np.append(np.sign(values) * np.sqrt(np.abs(values)), 0.0)
    product = roots[first] * roots[second]
    with np.errstate(divide="ignore", over="ignore"):
        return np.abs(values[at]) / np.where(product > 0, product, 0.0)


def dense_with_full_rank(M: Sparse) -> bool:
    """Whether M, which has no empty row, is dense and clearly has independent columns."""
    if M.nnz <= _DENSE_SHARE * M.shape[0] * M.shape[1]:
        return False
    dense = M.toarray() / row_maxima(M)[:, None]
    gram = dense.T @ dense
    return is_positive_definite(gram - _FULL_RANK * np.diag(np.diag(gram)))
