"""A nearly feasible X = F F' moved onto the equations, by least squares in F.

With no interior point a solver stalls some digits early, and completing cliques costs more. Every F gives a
semidefinite X, so only the equations are left, and their residual keeps falling where the solver's does not.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from sparsefr.linalg import sparse
from sparsefr.linalg.cholesky import Solver, factorize
from sparsefr.linalg.quasi_newton import direction
from sparsefr.model import Floats, Problem, Solution, Sparse
from sparsefr.resources import Deadline
from sparsefr.steps.dimacs import measured

_ROUNDS, _STEPS = 40, 12  # factorisations, and steps with each
_ENOUGH = 1e-9  # of the largest entry of F: the move that any one equation may still ask for
_MOST_MOVE = 0.01  # of F. A point that is only nearly feasible at infinity must grow by far more
_MOST_PRODUCTS = 1e9  # in forming the normal equations


class _Rows:
    """The rows A_k F, for any F of one shape. Their inner products with F are the left-hand sides."""

    def __init__(self, problem: Problem, width: int) -> None:
        A, order = sp.coo_array(problem.A[:, problem.cones.vector_size :]), problem.cones.matrix_order
        i, j = problem.i[A.col], problem.j[A.col]
        both = np.append(np.arange(A.nnz), np.flatnonzero(i != j))
        keys, slot = np.unique(A.row[both] * np.int64(order) + np.append(i, j[i != j]), return_inverse=True)
        self._stacked = sp.csr_array((A.data[both], (slot, np.append(j, i[i != j]))), (len(keys), order))
        self._indices, self._width = keys % order, width
        self._indptr = width * np.searchsorted(keys // order, np.arange(problem.rows + 1))
        self.products = width * np.square(np.bincount(self._indices), dtype=float).sum()

    def at(self, flat: Floats) -> Sparse:
        columns = (self._indices[:, None] * self._width + np.arange(self._width)).ravel()
        data = (self._stacked @ flat.reshape(-1, self._width)).ravel()
        return sp.csr_array((data, columns, self._indptr), shape=(len(self._indptr) - 1, len(flat)))


def refined(problem: Problem, solution: Solution, deadline: Deadline) -> Solution | None:
    """The solution with smaller residuals, if a short move of its factors gives that."""
    if not solution.factors or solution.vector is None or problem.is_complex:
        return None
    width = max(factor.shape[1] for factor in solution.factors)
    if not width or width * problem.A.nnz > _MOST_PRODUCTS / 20:
        return None
    start = np.vstack([np.pad(F, ((0, 0), (0, width - F.shape[1]))) for F in solution.factors]).ravel()
    rows, b = _Rows(problem, width), problem.b - problem.A[:, : len(solution.vector)] @ solution.vector
    if rows.products > _MOST_PRODUCTS or not start.any():
        return None
    lengths = np.sqrt(rows.at(start).power(2).sum(axis=1))
    weights = np.where(lengths > 0, 1 / np.maximum(lengths, 1e-4 * np.median(lengths) + 1e-150), 0.0)
    flat, damping, misses = start, 1e-3, [np.inf] * 4
    for _ in range(_ROUNDS):
        misses.append(np.abs(weights * (rows.at(flat) @ flat - b)).max())
        if not _ENOUGH * np.abs(flat).max() < misses[-1] < 0.8 * misses[-5] or deadline.passed:
            break
        flat, share = _round(rows, weights, b, flat, damping)
        damping = max(damping * np.clip(0.2 / share, 0.1, 10.0), 1e-12)
    if not misses[-1] < misses[4] or np.linalg.norm(flat - start) > _MOST_MOVE * np.linalg.norm(start):
        return None
    factors = np.split(flat.reshape(-1, width), np.cumsum(problem.cones.psd)[:-1])
    factors = [new[:, : old.shape[1]] for new, old in zip(factors, solution.factors, strict=True)]
    return measured(problem, replace(solution, factors=tuple(factors)))


def _round(rows: _Rows, weights: Floats, b: Floats, flat: Floats, damping: float) -> tuple[Floats, float]:
    """Quasi-Newton steps around one Gauss-Newton matrix, and the median share of a step that was taken."""
    half = rows.at(flat)
    J = sparse.scaled(half, rows=2 * weights)
    solve = partial(_by_rows, J, factorize(J @ J.T + damping * sp.eye_array(len(b))), damping)
    residual = weights * (half @ flat - b)
    gradient, shares = J.T @ residual, []
    history: list[tuple[Floats, Floats]] = []
    for _ in range(_STEPS):
        step = direction(solve, gradient, history)
        along = rows.at(step)
        # Along a line the residuals are quadratics, so the least sum of their squares is at a cubic's root.
        slope, bend = 2 * weights * (half @ step), weights * (along @ step)
        quartic = [
            bend @ bend,
            2 * slope @ bend,
            slope @ slope + 2 * residual @ bend,
            2 * residual @ slope,
            0,
        ]
        roots = np.append(np.roots(np.polyder(quartic)).real, 0.0)
        shares.append(share := roots[np.polyval(quartic, roots).argmin()])
        flat, half = flat + share * step, sparse.with_data(half, half.data + share * along.data)
        residual, before = weights * (half @ flat - b), gradient
        gradient = 2 * (half.T @ (weights * residual))
        history.append((share * step, gradient - before))
    return flat, max(float(np.median(shares)), 1e-3)


def _by_rows(J: Sparse, solve: Solver, damping: float, rhs: Floats) -> Floats:
    """Solves with J'J + damping I, from a factor of J J' + damping I, whose size is not that of F."""
    return (rhs - J.T @ solve(J @ rhs)) / damping
