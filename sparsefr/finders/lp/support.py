"""The solution of a homogeneous system with the most positive weights, accurate to rounding."""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction

import numpy as np
import scipy.sparse as sp

from sparsefr.finders.lp.alternative import has_only_zero_weights
from sparsefr.finders.lp.presolve import possible_support
from sparsefr.finders.lp.systems import System
from sparsefr.linalg import sparse
from sparsefr.linalg.least_squares import RowSpace
from sparsefr.model import Floats, Mask, Sparse
from sparsefr.solvers import highs
from sparsefr.tolerances import NOISE_ALLOWANCE

# The weights of an LP's certificate are 0 or at least 1. After cleaning they must stay above this.
_WEIGHT = 0.5
# Beside weights of at least 1, a multiplier this small is the rounding error of a zero.
_ZERO = 1e-11
# A cleaned certificate must meet each equation to this share of the equation's own terms. Being
# relative to those alone, the test does not depend on scaling, so a thin problem cannot pass it.
_RESIDUAL = 1e-13
# An entry of a simplex vertex this close to a whole number is tried as one. The residual then decides.
_WHOLE = 1e-11
_PRESOLVE_SECONDS = 2e-6  # for each nonzero, in which HiGHS does not look at the clock
_SCALING_PASSES = 4
_QUICK_NONZEROS = 3000
_SPARSE_EQUATION = 5
_LARGEST_DENOMINATOR = 10**4
_LARGEST_MULTIPLE = 10**9


class Undecided(Exception):
    """The LP gave neither a solution nor a proof that there is none. The message says why."""


def largest_support(system: System, noise: float, budget: highs.Budget, searched: int = 0) -> Floats | None:
    """u, with each weight exactly zero or clearly positive.

    None if no weight can be positive, or only the gain and the first `searched`, which were tried before.
    """
    alive = np.flatnonzero(possible_support(system.M, system.free))
    counted = alive >= system.free + system.helpers
    fresh = (alive >= system.free + system.helpers + searched) & (alive < system.M.shape[1] - bool(searched))
    if not fresh.any():
        return None
    M = system.M[:, alive]
    M = M[np.flatnonzero(np.diff(M.indptr))]
    if budget.iterations(M) < budget.least_share * M.shape[0]:
        raise Undecided("it is too large")
    if _PRESOLVE_SECONDS * M.nnz > budget.deadline.remaining:
        raise Undecided(f"{budget.deadline.name} leaves too little for it")
    M, scale = _balanced(M)
    free = alive < system.free
    with suppress(MemoryError, np.linalg.LinAlgError):
        if _is_dense(M) and has_only_zero_weights(M, free, budget.deadline):
            return None
    point = _solve(M, free, counted, budget)
    if not np.any(point[counted] > _WEIGHT):
        return None
    u = np.zeros(system.M.shape[1])
    u[alive] = scale * _cleaned(M, point, counted, noise)
    return u


def _is_dense(M: Sparse) -> bool:
    """Whether the simplex method would be slow. Sums of squares have three or four entries in an equation."""
    return M.nnz > max(_QUICK_NONZEROS, _SPARSE_EQUATION * M.shape[0])


def _balanced(M: Sparse) -> tuple[Sparse, Floats]:
    """M with largest entries near 1 in all rows and columns, and the powers of two that scale its columns."""
    scale = np.ones(M.shape[1])
    M = sparse.scaled(M, rows=sparse.inverse_powers_of_two(sparse.row_maxima(M)))
    for _ in range(_SCALING_PASSES):
        columns = sparse.inverse_powers_of_two(np.sqrt(sparse.column_maxima(M)))
        M = sparse.scaled(M, sparse.inverse_powers_of_two(np.sqrt(sparse.row_maxima(M))), columns)
        scale *= columns
    return M, scale


def _solve(M: Sparse, free: Mask, counted: Mask, budget: highs.Budget) -> Floats:
    """Each weight is t + extra with t <= 1, for the largest sum of t: bounds are cheaper than rows."""
    size, weights = M.shape[1], np.flatnonzero(counted)
    gain = np.append(np.zeros(size), np.ones(len(weights)))
    lower = np.append(np.where(free, -np.inf, 0.0), np.zeros(len(weights)))
    wide = sp.hstack([M, M[:, weights]], format="csr")
    point, message = highs.maximize(gain, wide, lower, np.where(gain, 1.0, np.inf), budget)
    if point is None:
        raise Undecided(f"HiGHS ended with: {message}")
    point[weights] += point[size:]
    return point[:size]


def _cleaned(M: Sparse, point: Floats, counted: Mask, noise: float) -> Floats:
    """The solution on the point's support. The solver's word counts for nothing here."""
    support = np.flatnonzero(np.abs(point) > np.where(counted, _WEIGHT, _ZERO))
    part, values = M[:, support], point[support]
    whole = _whole_multiple(values)
    if whole is not None and _solves(part, whole, 0.0):
        values = whole
    elif not _solves(part, values, 0.0):
        # With noise there may be no exact solution, and the projection would be zero.
        projected = values - RowSpace(part).least_norm(part @ values)
        projected[np.abs(projected) <= _ZERO] = 0.0
        if np.all(projected[counted[support]] > _WEIGHT):
            values = projected
    if not (np.all(values[counted[support]] > _WEIGHT) and _solves(part, values, noise)):
        raise Undecided("what HiGHS returned is not a certificate to full precision")
    cleaned = np.zeros(len(point))
    cleaned[support] = values
    return cleaned


def _solves(M: Sparse, u: Floats, noise: float) -> bool:
    return bool(np.all(np.abs(M @ u) <= (_RESIDUAL + NOISE_ALLOWANCE * noise) * (abs(M) @ np.abs(u))))


def _whole_multiple(values: Floats) -> Floats | None:
    """A multiple in whole numbers, if the values are simple fractions. On whole data it is an exact proof."""
    multiple = 1
    while multiple <= _LARGEST_MULTIPLE:
        scaled = multiple * values
        errors = np.abs(scaled - np.round(scaled)) / np.abs(scaled)
        if errors.max() <= _WHOLE:
            return np.round(scaled)
        denominator = Fraction(scaled[np.argmax(errors)]).limit_denominator(_LARGEST_DENOMINATOR).denominator
        if denominator == 1:
            break
        multiple *= denominator
    return None
