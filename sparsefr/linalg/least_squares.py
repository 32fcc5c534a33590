"""Least squares with a sparse matrix of any shape and rank."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from sparsefr.linalg.cholesky import Solver, factorize
from sparsefr.linalg.sparse import entry_rows, only, row_maxima, scaled
from sparsefr.model import Floats, Ints, Sparse
from sparsefr.resources import memory_shortage
from sparsefr.tolerances import CANCELLATION, EPSILON

_RIDGE = 1e-13  # on the unit diagonal of normal equations, so that dependent rows factorise
_MOST_REFINEMENTS = 30
_DENSE_FLOPS = 2e7  # up to which a pseudoinverse is quick
_WELL_CONDITIONED = 1e-6  # the reciprocal condition of normal equations that lose no more than `_ITERATED`
_DENSE_SHARE = 0.1  # of nonzeros, from which a sparse product gains nothing
_ALWAYS_FACTORISED = 600  # the order of normal equations whose fill cannot matter
_FEW_ITERATIONS = 15  # which cost about as much as a look at the fill
_ITERATED = 1e-10  # the relative residual at which they stop
_FLOPS_PER_NONZERO = 1e4  # of a factorisation that takes as long as a hundred more
_LONG_COLUMN = 200  # entries, from which a column would fill the normal equations; b often does
_MOST_LONG_COLUMNS = 20
_ENTRY_BYTES = 48  # of the normal equations, while they are formed and factorised


class RowSpace:
    """Least squares with M and with M', for one right-hand side or for the columns of an array.

    Rows are scaled to size 1. A small matrix gets a pseudoinverse. A large one gets normal equations, which
    resolve singular values down to about 1e-7 of the largest. Results are refined through M until they stop
    improving, and callers judge them by their residuals.

    iterations: conjugate gradients get this many for each solve, before a large matrix is factorised. If
        its fill must be low, they get only a few in all; otherwise, as many as a dense factor would cost.
    direct: if false, it is factorised only then, and LinAlgError says that the iterations were not enough.
    ridge: M is taken as it stands, with columns of length at most about 1. Singular values well below the
        root of `ridge` count as zero.
    """

    def __init__(
        self, M: Sparse, *, iterations: int = 0, direct: bool = True, ridge: float | None = None
    ) -> None:
        M = sp.csr_array(M)
        if not np.isfinite(M.data).all():  # LAPACK's SVD would never return
            raise np.linalg.LinAlgError("the rows hold NaN or infinity")
        largest, (rows, columns) = row_maxima(M), M.shape
        self._scale = 1 / np.where((largest > 0) & (ridge is None), largest, 1.0)
        self._iterations = iterations if min(M.shape) > _ALWAYS_FACTORISED else 0
        self._direct, self._ridge, self._spent = direct, ridge, 0
        self._trial = _FEW_ITERATIONS if iterations > _FEW_ITERATIONS else 0  # until a look at the fill
        self._is_small = ridge is None and rows * columns * min(rows, columns) <= _DENSE_FLOPS
        if self._is_small and rows * columns <= 10 * (M.nnz + 1000):  # a dense product is then quicker
            self._M: Any = self._scale[:, None] * M.toarray()
        else:
            self._M = M if ridge else scaled(M, rows=self._scale)

    def least_norm(self, rhs: Floats) -> Floats:
        """The shortest x with M x = rhs, or with the least residual once rows are scaled."""
        return self._refined(self._M, self._step, (self._scale * rhs.T).T)

    def multipliers(self, target: Floats) -> Floats:
        """The y that brings M'y closest to `target`; the shortest, once rows are scaled."""
        return (self._scale * self._refined(self._M.T, partial(self._step, transposed=True), target).T).T

    def nearest(self, start: Floats, rhs: Floats | float = 0.0) -> Floats:
        """The solution of M x = rhs that is nearest to `start`. By default, its part in the null space."""
        scaled_rhs = (self._scale * rhs.T).T if isinstance(rhs, np.ndarray) else rhs
        return self._refined(self._M, self._step, scaled_rhs, start)

    def unreached(self, rhs: Floats) -> Floats:
        """A y with M'y = 0: the part of `rhs` that the scaled rows cannot match."""
        floor = CANCELLATION * np.abs(rhs).max(initial=0.0)
        for _ in range(2):
            rhs = rhs - self._refined(self._M.T, partial(self._step, transposed=True), self._M.T @ rhs)
            if np.abs(rhs).max(initial=0.0) <= floor:  # the rows are independent
                return np.zeros_like(rhs)
        return self._scale * rhs

    def step(self, rhs: Floats, transposed: bool = False) -> Floats:
        """`least_norm`, or `multipliers` if transposed, with no refinement."""
        if transposed:
            return (self._scale * self._step(rhs, transposed).T).T
        return self._step((self._scale * rhs.T).T)

    def _refined(self, M: Sparse, step: Solver, rhs: Floats | float, start: Floats | None = None) -> Floats:
        """Takes steps for as long as they change some residual by more than rounding, and ever less."""
        point, last = step(np.asarray(rhs)) if start is None else start, np.inf
        residual = rhs - M @ point
        for _ in range(_MOST_REFINEMENTS):
            floor = EPSILON * np.linalg.norm(point, axis=0)
            if np.all(np.linalg.norm(residual, axis=0) <= floor / 16):
                break
            point = point + step(residual)
            residual, before = rhs - M @ point, residual
            change = np.linalg.norm(residual - before, axis=0)
            if not np.any((change > floor) & (change < (0.7 if self._ridge else 0.9) * last)):
                break
            last = change
        return point

    def _step(self, rhs: Floats, transposed: bool = False) -> Floats:
        while self._iterations and (self._trial or self._spent < self._dense_cost):
            most = _FEW_ITERATIONS if self._trial else self._iterations
            point, count = _iterated(self._M.T if transposed else self._M, rhs, most)
            self._spent += count
            if self._trial:
                self._trial = 0 if point is None else max(self._trial - count, 0)
                if not self._trial and _fills_little(self._M):
                    self._iterations = 0
            elif point is None:
                if not self._direct:
                    raise np.linalg.LinAlgError("the iterations did not converge")
                self._iterations = 0
            if point is not None:
                return point
        return self._inverses[transposed](rhs)

    @cached_property
    def _dense_cost(self) -> float:
        """Of forming and factorising the normal equations as if they were dense, in iterations."""
        M = self._M
        by_rows, by_columns = normal_entries(M)
        lengths = np.bincount(M.indices) if by_rows <= by_columns else np.diff(M.indptr)
        order = float(M.shape[by_rows > by_columns])
        if memory_shortage(_ENTRY_BYTES * order**2):
            return np.inf
        seconds = 3e-9 * (lengths.astype(float) @ lengths) + 3e-8 * order**2 + 1e-11 * order**3
        return float(seconds / (2e-9 * M.nnz + 5e-9 * sum(M.shape) + 3e-5))

    @cached_property
    def _inverses(self) -> tuple[Solver, Solver]:
        """Approximate pseudoinverses of M and of M'."""
        M, rows = self._M, self._M.shape[0]
        if self._is_small:
            inverse = _pseudoinverse(M.toarray() if sp.issparse(M) else M)
            return inverse.__matmul__, inverse.T.__matmul__
        by_rows, by_columns = normal_entries(M)
        normal, transposed = None if self._ridge else solver_beside_long_columns(M), M.T
        if normal is None and (shortage := memory_shortage(_ENTRY_BYTES * min(by_rows, by_columns))):
            raise MemoryError(f"least squares with {rows} rows {shortage}")
        if normal or (by_rows <= by_columns and self._ridge is None):
            solve = normal or _normal_solver(M, None)
            return (lambda r: transposed @ solve(r)), (lambda v: solve(M @ v))
        solve = _normal_solver(sp.csr_array(transposed), self._ridge)
        return (lambda r: solve(transposed @ r)), (lambda v: M @ solve(v))


def _pseudoinverse(M: Floats) -> Floats:
    """Through the normal equations where they are well conditioned, which is ten times faster than an SVD."""
    if not M.any():
        return M.T
    if M.shape[0] > M.shape[1]:
        return _pseudoinverse(M.T).T
    gram = M @ M.T
    factor, failed = lapack.dpotrf(gram)
    if not failed and lapack.dpocon(factor, np.abs(gram).sum(axis=0).max())[0] > _WELL_CONDITIONED:
        return lapack.dpotrs(factor, M)[0].T
    return np.linalg.pinv(M, CANCELLATION)


def normal_entries(M: Sparse) -> tuple[float, float]:
    """Bounds on the nonzeros of M M' and of M'M."""
    heights, lengths = np.bincount(M.indices).astype(float), np.diff(M.indptr).astype(float)
    return min(float(heights @ heights), M.shape[0] ** 2), min(float(lengths @ lengths), M.shape[1] ** 2)


def _iterated(M: Sparse, rhs: Floats, most: int) -> tuple[Floats | None, int]:
    """Least squares by conjugate gradients, or None if a column needs more than `most`; and their number.

    From a quarter of the way on, they stop if they have not gained half the digits that were due.
    """
    transposed, points, count = M.T, [], 0
    for column in rhs.reshape(len(rhs), -1).T:
        size = np.abs(column).max() or 1.0
        point, residual = np.zeros(M.shape[1]), column / size
        gradient = direction = transposed @ residual
        squares, start, norm = gradient @ gradient, residual @ residual, 0.0
        for step in range(1, most + 1) if squares else ():
            image, count = M @ direction, count + 1
            if not (curvature := image @ image) > 0:
                return None, count
            point += squares / curvature * direction
            residual -= squares / curvature * image
            gradient, norm = transposed @ residual, norm + curvature / squares  # estimates |M|^2
            left, before, squares = residual @ residual, squares, gradient @ gradient
            error = left and min(left / (start + norm * (point @ point)), squares / (norm * left)) ** 0.5
            if error <= _ITERATED:
                break
            if step == most or (4 * step >= most and not error <= _ITERATED ** (step / most / 2)):
                return None, count
            direction = gradient + squares / before * direction
        points.append(size * point)
    return np.transpose(points).reshape(-1, *rhs.shape[1:]), count


def _fills_little(M: Sparse) -> bool:
    """Whether M M' is sure to factorise quickly. A fill-reducing order does no worse than a banded one."""
    lengths = np.bincount(M.indices).astype(float)
    if lengths @ lengths <= M.nnz:
        return True
    if lengths @ lengths > 20 * M.nnz:
        return False
    gram = abs(M) @ abs(M).T + sp.eye_array(M.shape[0], format="csr")
    position = np.argsort(reverse_cuthill_mckee(gram, symmetric_mode=True))
    widths = (position - np.minimum.reduceat(position[gram.indices], gram.indptr[:-1])).astype(float)
    return bool(widths @ widths <= _FLOPS_PER_NONZERO * M.nnz)


def _normal_solver(M: Sparse, ridge: float | None) -> Solver:
    """Solves with M M' plus a ridge, which grows until that is definite."""
    if ridge is None and np.bincount(M.indices).max(initial=0) <= 1:  # the rows are orthogonal
        squares = np.bincount(entry_rows(M), M.data**2, M.shape[0])
        return lambda rhs: (rhs.T / np.where(squares > 0, squares, np.inf)).T
    gram = _gram(M)
    diagonal = gram.diagonal()
    shift = np.full(len(diagonal), ridge) if ridge else _RIDGE * np.where(diagonal > 0, diagonal, 1.0)
    for growth in 10.0 ** np.arange(16):
        with suppress(np.linalg.LinAlgError):
            return factorize(gram + sp.diags_array(growth * shift, format="csr"))
    raise np.linalg.LinAlgError("the normal equations cannot be factorised")


def _gram(M: Sparse) -> Sparse | Floats:
    """M M'. Columns that are dense enough to fill it go through BLAS."""
    heights = np.bincount(M.indices, minlength=M.shape[1]).astype(float)
    dense = heights >= _DENSE_SHARE * M.shape[0]
    if heights[dense] @ heights[dense] < M.shape[0] ** 2:
        return M @ M.T
    block, rest = M[:, dense].toarray(), M[:, ~dense]
    return block @ block.T + (rest @ rest.T).toarray()


def without_long_columns(M: Sparse) -> tuple[Sparse, Ints]:
    """M with its long columns emptied, if they are few; and those."""
    long = np.bincount(M.indices, minlength=M.shape[1]) >= _LONG_COLUMN
    if not 0 < long.sum() <= _MOST_LONG_COLUMNS:
        return M, np.zeros(0, np.int64)
    return only(M, ~long[M.indices]), np.flatnonzero(long)


def solver_beside_long_columns(M: Sparse) -> Solver | None:
    """Solves with M M', its few long columns as a correction of low rank.

    None if it has no such column or many, or if the other columns lack full rank.
    """
    short, long = without_long_columns(M)
    if len(long) and _ALWAYS_FACTORISED < M.shape[0] <= M.shape[1] - len(long):
        with suppress(np.linalg.LinAlgError):
            gram, U = short @ short.T, M[:, long].toarray()
            solve = factorize(gram)
            probe = np.random.default_rng(0).standard_normal(len(U))
            if np.abs(gram @ solve(probe) - probe).max() < 1e-6:
                W = solve(U)
                correction = np.linalg.solve(np.eye(len(long)) + U.T @ W, W.T)
                return lambda rhs: solve(rhs) - W @ (correction @ rhs)
    return None
