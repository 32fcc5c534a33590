"""Approximate solvers for the normal equations A W A' dy = rhs, from the fastest to the most accurate."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import scipy.linalg as la
from scipy.linalg import lapack

from sparsefr.linalg.cholesky import Solver
from sparsefr.model.types import Floats, Ints
from sparsefr.resources import memory_shortage
from sparsefr.solvers.embedding.cones.scaling import ProductScaling
from sparsefr.solvers.embedding.data import Data
from sparsefr.solvers.embedding.schur.assembly import Schur
from sparsefr.solvers.embedding.schur.storage import dense_cholesky, triangular_solver
from sparsefr.tolerances import solvers as tolerances

_CHUNK = 1 << 21  # entries of A that are scaled at a time
_AFFORDABLE_FLOPS = 3e10  # about a second an iteration, for digits that are otherwise lost
_QUICK_FLOPS = 2e9  # the same, for a run that is not patient
_AFFORDABLE_ENTRIES = 5e7


class NormalEquations:
    """Cholesky of the Schur complement at first. `sharpen` turns to a QR of the scaled rows, which has
    only the square root of its condition number, or at least from a sparse matrix to a dense one."""

    def __init__(self, data: Data, patient: bool = True) -> None:
        self._data, self._most_flops = data, _AFFORDABLE_FLOPS if patient else _QUICK_FLOPS
        self._schur = None if data.is_dense and _gram_is_cheap(data) else Schur(data)
        self._orthogonal = False
        self._shift = tolerances.LEAST_SHIFT

    def solver(self, scaling: ProductScaling) -> Solver:
        if not self._data.rows:
            return np.copy
        if self._orthogonal:
            return self._by_qr(self._scaled_rows(scaling))
        try:
            if self._schur:
                return self._shifted(self._schur.cholesky, self._schur.assemble(scaling))
            rows = self._scaled_rows(scaling)
            gram = rows @ rows.T
            return self._shifted(partial(dense_cholesky, gram), gram.diagonal())
        except np.linalg.LinAlgError:
            if self.sharpen():
                return self.solver(scaling)
            raise

    def sharpen(self) -> bool:
        """Whether there was a more accurate method to turn to."""
        data = self._data
        if self._orthogonal or not data.sparse.nnz:
            return False
        height = len(data.triangle[0]) + data.rows
        affordable = self._schur is None or 2.0 * data.rows**2 * height <= self._most_flops
        if (
            affordable
            and data.rows * height <= _AFFORDABLE_ENTRIES
            and not memory_shortage(40.0 * data.rows * height)
        ):
            self._orthogonal = True
            return True
        if self._schur and self._schur.has_update and data.rows**3 / 3 <= _AFFORDABLE_FLOPS:
            self._schur = Schur(data, dense=True)
            return True
        return False

    def _scaled_rows(self, scaling: ProductScaling) -> Floats:
        """A matrix with the same inner products between its rows as A G."""
        data = self._data
        if data.is_dense and data.A.size <= 1 << 15 and not self._orthogonal:
            return scaling.scale(data.A)
        positions, factors = data.triangle
        rows, step = np.empty((data.rows, len(positions))), max(1, _CHUNK // data.length)
        for first in range(0, data.rows, step):
            part = data.A[first : first + step]
            part = part if data.is_dense else part.toarray()
            rows[first : first + step] = scaling.scale(part).take(positions, axis=1)
        rows *= factors
        return rows

    def _shifted(self, cholesky: Callable[[Floats], Solver], diagonal: Floats) -> Solver:
        """The diagonal grows by the least share that lets the factorisation pass."""
        diagonal = np.where(diagonal == 0, 1.0, np.abs(diagonal))
        self._shift = max(self._shift / 2, tolerances.LEAST_SHIFT)
        while True:
            try:
                return cholesky(self._shift * diagonal)
            except np.linalg.LinAlgError:
                if self._shift > tolerances.MOST_SHIFT:
                    raise
                self._shift *= 30

    def _by_qr(self, rows: Floats) -> Solver:
        """Dependent rows are left out, since their multipliers would be all rounding error."""
        kept = self._independent_rows
        rows = rows[kept]
        shifts = tolerances.LEAST_SHIFT * np.sqrt(np.einsum("ij,ij->i", rows, rows))
        solve = triangular_solver(np.asarray(np.linalg.qr(np.hstack([rows, np.diag(shifts)]).T, mode="r")))

        def solve_kept(rhs: Floats) -> Floats:
            dy = np.zeros(len(rhs))
            dy[kept] = solve(rhs[kept])
            return dy

        return solve_kept

    @cached_property
    def _independent_rows(self) -> Ints:
        A = self._data.sparse
        gram = self._data.A @ self._data.transposed
        pivots = lapack.dpstrf(gram if self._data.is_dense else gram.toarray(), tol=tolerances.CLEAR_PIVOT)[2]
        if pivots == self._data.rows:
            return np.arange(pivots)
        triangle = np.linalg.qr(A[:, np.unique(A.indices)].toarray().T, mode="r")
        R, order = la.qr(triangle, mode="r", pivoting=True, check_finite=False)
        return np.sort(order[: np.count_nonzero(np.abs(R.diagonal()) > tolerances.DEPENDENT_ROW)])


def _gram_is_cheap(data: Data) -> bool:
    """Whether scaling every row as a dense one costs little, or no more than it must."""
    return data.A.size <= 1 << 15 or 4 * data.sparse.nnz >= data.A.size
