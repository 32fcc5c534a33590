"""Least squares and null spaces of a sparse matrix with few columns, for many vectors at once."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparsefr.linalg.gram import gram_matrix, shifted_solver
from sparsefr.model import Floats, Sparse

_MOST_STEPS = 30
_EPS = np.finfo(float).eps


class Ridge:
    """Iterated Tikhonov regularisation with M'M + ridge I, for M with columns of length at most about 1.

    Singular values well above sqrt(ridge) count as range, and those well below as null space. Residuals
    are taken through M, so results are as accurate as M's condition allows, not just its square.
    """

    def __init__(self, M: Sparse, ridge: float) -> None:
        self.M = M
        self._solve = shifted_solver(gram_matrix(sp.csr_array(M.T)), ridge, np.ones(M.shape[1]), growth=10)

    def step(self, residual: Floats) -> Floats:
        """One step from zero towards the shortest x with M x = residual."""
        return self._solve(self.M.T @ residual)

    def nearest(self, start: Floats, rhs: Floats | float = 0.0) -> Floats:
        """The least-squares solutions of M x = rhs that are nearest to the columns of `start`."""
        point, residual, last = start, rhs - self.M @ start, np.inf
        for _ in range(_MOST_STEPS):
            point = point + self.step(residual)
            residual, before = rhs - self.M @ point, residual
            change = np.linalg.norm(residual - before, axis=0)
            moving = (change > _EPS * np.linalg.norm(point, axis=0)) & (change < 0.7 * last)
            if not moving.any():
                break
            last = change
        return point

    def multipliers(self, target: Floats) -> Floats:
        """The shortest y that brings M'y closest to `target`."""
        y, last = np.zeros(self.M.shape[0]), np.inf
        for _ in range(_MOST_STEPS):
            step = self.M @ self._solve(target - self.M.T @ y)
            y, change = y + step, float(np.linalg.norm(step))
            if not _EPS * np.linalg.norm(y) < change < 0.7 * last:
                break
            last = change
        return y

    def least_singular_value(self, vanished: float) -> float:
        """An estimate of it; zero unless refinement shrinks random vectors by the factor `vanished`."""
        point = np.random.default_rng(0).standard_normal((self.M.shape[1], 2))
        for _ in range(_MOST_STEPS):
            point = point - self.step(self.M @ point)
            if np.abs(point).max() <= vanished:
                weakest = self._solve(self._solve(point + _EPS * vanished))
                return float(np.linalg.norm(self.M @ weakest) / np.linalg.norm(weakest))
        return 0.0


def column_lengths(M: Sparse) -> Floats:
    return np.sqrt(np.bincount(M.indices, M.data**2, minlength=M.shape[1]))
