"""The row space of a matrix and its null space: one holds the certificates, the other the points."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from sparsefr.finders.auxiliary.space import Space
from sparsefr.linalg import sparse
from sparsefr.linalg.cholesky import Solver, factorize
from sparsefr.linalg.elimination import eliminate
from sparsefr.linalg.least_squares import solver_beside_long_columns
from sparsefr.model import Floats, Sparse
from sparsefr.resources import Deadline, memory_shortage

# The error of data that are exact but for one rounding.
ROUNDING = 2.3e-16
# Rows are dependent where a singular value is below this many times the error of the data.
_DEPENDENT_OVER_ERROR = 200.0
# Where singular values decay with no gap, those that were dropped may be real. Past this error of the
# rest, no point is trusted to be interior.
_MOST_ERROR_BESIDE_DEPENDENCE = 1e-6
# Normal equations, which serve for large sparse rows, resolve no worse a condition number.
_MOST_SPARSE_CONDITION = 1e6
# Sparse rows go to the solver as they are up to this condition number; beyond it, orthonormalised.
_MOST_SOLVER_CONDITION = 1e3
# A polished point must lie within this many times the subspace's error of it. A thin problem's
# near-certificate stalls at the problem's margin, so margins above about 1e-14 are never cut.
RESIDUAL_OVER_ERROR = 20.0
# Factors of normal equations that leave more than this of a right-hand side cannot be refined.
_USEFUL_SOLVE = 1e-3
_SMALL_FLOPS = 3e8  # an SVD that is cheaper than setting up sparse factors and iterating with them
_SMALL_ENTRIES = 5e5  # of its basis, which each of a thousand projections reads
_LARGE_SVD = 200
_SVD_SECONDS = 5e-10  # for each entry times the rank; nothing can interrupt it
_DENSE_SHARE = 0.1  # of nonzeros, from which sparse products gain nothing
_SPARSE_ROUNDINGS = 4.0  # in place of the largest singular value, which the sparse form does not know
_TINY_ENTRIES = 2e4  # up to which dense rows cost a solver no more than sparse ones


class Undecided(Exception):
    """The auxiliary problem cannot be settled. The message says why, in plain words."""


class DenseRows:
    """Rows of norm at most about 1, orthonormalised. Singular values up to `vanishing` count as zero."""

    def __init__(self, space: Space, M: Floats, noise: float, vanishing: float | None = None) -> None:
        self.space, self.M, self.noise = space, M, noise
        used = np.flatnonzero(M.any(axis=0))
        right, values, left = _svd(M[:, used].T)
        data_error = ROUNDING * values.max(initial=1.0) + noise
        rank = np.count_nonzero(values > (vanishing or _DEPENDENT_OVER_ERROR * data_error))
        self.basis = np.zeros((rank, space.size))
        self.basis[:, used] = right[:, :rank].T
        self._left, self._values = left[:rank], values[:rank]
        self.condition = 1 / self._values.min(initial=1.0)
        self.rank, self.error = rank, data_error * self.condition
        if vanishing is None and rank < len(values) and self.error > _MOST_ERROR_BESIDE_DEPENDENCE:
            self.error = 1.0

    def project(self, x: Floats) -> Floats:
        return (x @ self.basis.T) @ self.basis

    def multipliers(self, x: Floats) -> Floats:
        """The shortest y that brings M'y closest to x."""
        y = (self.basis @ x / self._values) @ self._left
        return y + (self.basis @ (x - y @ self.M) / self._values) @ self._left

    def least_norm(self, rhs: Floats) -> Floats:
        """The shortest x that brings M x closest to `rhs`."""
        return (self._left @ rhs / self._values) @ self.basis

    def vanishing_combinations(self) -> Floats:
        """Orthonormal rows y with M'y = 0."""
        return np.linalg.qr(self._left.T, mode="complete")[0][:, len(self._left) :].T

    def solver_rows(self) -> Sparse:
        """Independent rows with this span."""
        sparing = np.count_nonzero(self.M) < _DENSE_SHARE * self.basis.size > _DENSE_SHARE * _TINY_ENTRIES
        if not sparing or self.condition > _MOST_SOLVER_CONDITION:
            return sp.csr_array(self.basis)
        return sp.csr_array(self.M[np.sort(la.qr(self._left, mode="r", pivoting=True)[1][: len(self.basis)])])

    @property
    def dense(self) -> DenseRows:
        return self


class SparseRows:
    """Many sparse rows of norm at most about 1, with factorised normal equations."""

    def __init__(self, space: Space, M: Sparse, noise: float, deadline: Deadline) -> None:
        self.space, self.M, self.noise, self._deadline = space, M, noise, deadline
        echelon = eliminate(M, noise=noise, rank_only=True, deadline=deadline)
        self._independent = np.delete(np.arange(M.shape[0]), echelon.dependent)
        self._rows = M[self._independent]
        self._transposed = sp.csr_array(self._rows.T)
        self.rank, self.condition = len(self._independent), np.inf
        if len(echelon.pivot_rows) == len(self._independent):
            with suppress(np.linalg.LinAlgError):
                self._solve = _gram_solver(self._rows)
                self.condition = self._condition()
        self.error = (_SPARSE_ROUNDINGS * ROUNDING + noise) * self.condition

    def _condition(self) -> float:
        """One over the least singular value, by inverse iteration; infinite if the factors are useless."""
        y, square = np.random.default_rng(0).standard_normal(len(self._independent)), 1.0
        for _ in range(4 if len(y) else 0):
            rhs = y / np.linalg.norm(y)
            y = self._solve(rhs)
            if not np.linalg.norm(self._rows @ (self._transposed @ y) - rhs) < _USEFUL_SOLVE:
                return np.inf
            square = max(float(np.linalg.norm(y)), 1.0)
        return square**0.5

    def _fitted(self, x: Floats, refinements: int) -> Floats:
        y = self._solve(self._rows @ x)
        for _ in range(refinements):
            y += self._solve(self._rows @ (x - self._transposed @ y))
        return y

    def project(self, x: Floats) -> Floats:
        return (self._transposed @ self._fitted(x.T, int(np.log10(self.condition) / 2))).T

    def multipliers(self, x: Floats) -> Floats:
        """y that brings M'y closest to x."""
        y = np.zeros(self.M.shape[0])
        y[self._independent] = self._fitted(x, 3)
        return y

    def least_norm(self, rhs: Floats) -> Floats:
        """About the shortest x that meets the independent ones of the equations M x = rhs."""
        return self._transposed @ self._solve(rhs[self._independent])

    def solver_rows(self) -> Sparse:
        """Independent rows with this span."""
        return self._rows

    @cached_property
    def dense(self) -> DenseRows:
        if shortage := _dense_shortage(self.M):
            raise Undecided(f"its rows must be orthonormalised, which {shortage}")
        if _SVD_SECONDS * self.M.shape[0] * self.M.shape[1] * min(self.M.shape) > self._deadline.remaining:
            raise Undecided(f"{self._deadline.name} leaves too little to orthonormalise its rows")
        return DenseRows(self.space, self.M.toarray(), self.noise)


Rows = DenseRows | SparseRows


def row_space(space: Space, M: Sparse | Floats, noise: float, deadline: Deadline) -> Rows:
    """The cheaper of the two forms that resolves these rows."""
    if isinstance(M, np.ndarray):
        return DenseRows(space, M, noise)
    entries = float(M.shape[0]) * M.shape[1]
    is_small = entries <= _SMALL_ENTRIES and entries * min(M.shape) <= _SMALL_FLOPS
    if is_small or (M.nnz >= _DENSE_SHARE * entries and not _dense_shortage(M)):
        return DenseRows(space, M.toarray(), noise)
    rows = SparseRows(space, M, noise, deadline)
    return rows if rows.condition <= _MOST_SPARSE_CONDITION else rows.dense


def rescaled(rows: Rows, scale: Floats, deadline: Deadline) -> tuple[Rows, Floats]:
    """The rows with their coordinates scaled, then brought back to size 1; and the factor on each row."""
    M = sparse.scaled(sp.csr_array(rows.M), columns=scale)
    factors = sparse.inverse_powers_of_two(sparse.row_maxima(M))
    noise = rows.noise * scale.max() / scale.min()
    return row_space(rows.space, sparse.scaled(M, rows=factors), noise, deadline), factors


def _svd(M: Floats) -> tuple[Floats, Floats, Floats]:
    """Divide and conquer is several times faster on a large matrix, but can fail to converge."""
    if not M.size:  # which older SciPy refuses
        return np.linalg.svd(M, full_matrices=False)
    if min(M.shape) > _LARGE_SVD:
        with suppress(np.linalg.LinAlgError):
            return np.linalg.svd(M, full_matrices=False)
    return la.svd(M, full_matrices=False, lapack_driver="gesvd")


def _gram_solver(M: Sparse) -> Solver:
    if solve := solver_beside_long_columns(M):
        return solve
    lengths = np.bincount(M.indices, minlength=M.shape[1])
    if shortage := memory_shortage(40 * min(float(M.shape[0]) ** 2, np.sum(lengths.astype(float) ** 2))):
        raise Undecided(f"its normal equations {shortage}")
    return factorize(M @ M.T)


def _dense_shortage(M: Sparse) -> str | None:
    return memory_shortage(8 * 8.0 * M.shape[0] * M.shape[1])
