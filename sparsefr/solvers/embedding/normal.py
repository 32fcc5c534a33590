"""Approximate solvers for the normal equations A W A' dy = rhs, from the fastest to the most accurate."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.linalg import lapack

from sparsefr.cones.psd import PsdScaling
from sparsefr.cones.scaling import ProductScaling
from sparsefr.linalg.cholesky import Solver, factorize
from sparsefr.model.types import Floats, Ints, Sparse
from sparsefr.resources import memory_shortage
from sparsefr.solvers.embedding.data import Data
from sparsefr.solvers.embedding.schur.assembly import Schur
from sparsefr.solvers.embedding.schur.plan import plan
from sparsefr.solvers.embedding.schur.storage import dense_cholesky, triangular_solver
from sparsefr.solvers.outcome import Settings

_CHUNK = 1 << 21  # entries of A that are scaled at a time
_AFFORDABLE_FLOPS = 3e10  # about a second an iteration, for digits that are otherwise lost
_QUICK_FLOPS = 2e9  # the same, for a run that is not patient
_SPARE_FLOPS, _SPARE_ERROR = 2e8, 1e-9  # the same, for its digits beyond this error
_USABLE_ERROR = 1e-4  # a run that stalls above it has given nothing
_AFFORDABLE_ENTRIES = 5e7
_SPARSE_SLOWNESS = 5  # of a library that does not know the cliques, beside the plan for them

# The share by which the diagonal of the Schur complement grows: at least its rounding error, so that
# dependent rows pass; and at most what refinement can still make up for.
_LEAST_SHIFT = 1e-15
_MOST_SHIFT = 1e-4

# Unit rows are independent if all pivots of their Gram matrix exceed the first figure, which is well
# above its rounding. Otherwise a QR decides, by a distance from the others' span of a few roundings.
_CLEAR_PIVOT = 1e-11
_DEPENDENT_ROW = 1e-13


class NormalEquations:
    """Cholesky of the Schur complement at first. `sharpen` turns to a QR of the scaled rows, which has
    only the square root of its condition number; or at least from a low-rank update to a dense matrix, and
    to an assembly with less cancellation."""

    def __init__(self, data: Data, settings: Settings, seconds: float) -> None:
        """`seconds` is what one Schur complement is expected to take. The first scaling is the identity."""
        self._data, self._patient, self._deadline = data, settings.patient, settings.deadline
        self.scales_rows = data.is_dense and _gram_is_cheap(data)
        self._schur: Schur | None = None
        self._orthogonal = False
        self._share = 0.0
        self._starts_sparse = not data.free.stop and _is_sparse_gram_cheaper(data.sparse, seconds)

    def solver(self, scaling: ProductScaling) -> Solver:
        if not self._data.rows:
            return np.copy
        if self._starts_sparse:
            self._starts_sparse, AAt = False, self._data.sparse @ self._data.sparse.T
            return self._shifted(
                lambda shift: factorize(AAt + sp.diags_array(shift)), AAt.diagonal(), scaling
            )
        if self._orthogonal:
            return self._by_qr(self._scaled_rows(scaling))
        if self.scales_rows:
            rows = self._scaled_rows(scaling)
            gram = rows @ rows.T
            return self._shifted(lambda shift: dense_cholesky(gram.copy(), shift), gram.diagonal(), scaling)
        self._schur = self._schur or Schur(self._data, self._deadline)
        return self._shifted(self._schur.cholesky, self._schur.assemble(scaling), scaling)

    def sharpen(self, error: float) -> bool:
        """Whether there was a more accurate method to turn to, that is worth its cost at this error."""
        data, quick = self._data, _QUICK_FLOPS if error > _SPARE_ERROR else _SPARE_FLOPS
        most_flops = _AFFORDABLE_FLOPS if self._patient or error > _USABLE_ERROR else quick
        if self._orthogonal or not data.sparse.nnz:
            return False
        height = len(data.triangle[0]) + data.rows
        affordable = self.scales_rows or 2.0 * data.rows**2 * height <= most_flops
        if (
            affordable
            and data.rows * height <= _AFFORDABLE_ENTRIES
            and not memory_shortage(40.0 * data.rows * height)
        ):
            self._orthogonal = True
            return True
        if self._schur and self._schur.has_update and data.rows**3 / 3 <= _AFFORDABLE_FLOPS:
            self._schur = Schur(data, self._deadline, dense=True)
            return True
        schur = self._schur
        if (
            schur
            and not schur.scales_pieces
            and 0 < schur.scaled_flops <= most_flops
            and schur.scaled_entries <= _AFFORDABLE_ENTRIES / 4
        ):
            schur.scales_pieces, self._share = True, 0.0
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

    def _shifted(
        self, cholesky: Callable[[Floats], Solver], diagonal: Floats, scaling: ProductScaling
    ) -> Solver:
        """The diagonal grows by its rounding, and then by the least share of its terms that lets it pass."""
        diagonal = np.where(diagonal == 0, 1.0, np.abs(diagonal))
        self._share, terms = self._share / 2, None
        while True:
            if self._share and terms is None:
                terms = np.maximum(diagonal, self._squares @ self._term_sizes(scaling))
            try:
                return cholesky(_LEAST_SHIFT * diagonal + (0.0 if terms is None else self._share * terms))
            except np.linalg.LinAlgError:
                if self._share > _MOST_SHIFT:
                    raise
                self._share = max(20 * self._share, _LEAST_SHIFT / 10)

    @cached_property
    def _squares(self) -> Sparse:
        return self._data.sparse.power(2)

    def _term_sizes(self, scaling: ProductScaling) -> Floats:
        """What a unit entry of a row adds to the diagonal, in the blocks. There such terms can cancel."""
        sizes = np.zeros(self._data.length)
        if not self._schur or self._schur.scales_pieces:
            return sizes
        for part, span in zip(scaling.parts, scaling.spans, strict=True):
            if isinstance(part, PsdScaling):
                diagonals = [np.einsum("kii->ki", W).real for W in part.weights()]
                products = diagonals[0][:, :, None] * diagonals[-1][:, None, :]
                sizes[span].reshape(products.size, -1)[:] = products.reshape(-1, 1)
        return sizes

    def _by_qr(self, rows: Floats) -> Solver:
        """Dependent rows are left out, since their multipliers would be all rounding error."""
        kept = self._independent_rows
        rows = rows[kept]
        shifts = _LEAST_SHIFT * np.sqrt(np.einsum("ij,ij->i", rows, rows))
        factored = lapack.dgeqrt(min(len(kept), 32), np.hstack([rows, np.diag(shifts)]).T, overwrite_a=1)[0]
        solve = triangular_solver(factored[: len(kept)].T)

        def solve_kept(rhs: Floats) -> Floats:
            dy = np.zeros(len(rhs))
            dy[kept] = solve(rhs[kept])
            return dy

        return solve_kept

    @cached_property
    def _independent_rows(self) -> Ints:
        A = self._data.sparse
        gram = self._data.A @ self._data.transposed
        pivots = lapack.dpstrf(gram if self._data.is_dense else gram.toarray(), tol=_CLEAR_PIVOT)[2]
        if pivots == self._data.rows:
            return np.arange(pivots)
        triangle = np.linalg.qr(A[:, np.unique(A.indices)].toarray().T, mode="r")
        R, order = la.qr(triangle, mode="r", pivoting=True, check_finite=False)
        return np.sort(order[: np.count_nonzero(np.abs(R.diagonal()) > _DEPENDENT_ROW)])


def _is_sparse_gram_cheaper(A: Sparse, seconds: float) -> bool:
    lengths = np.bincount(A.indices).astype(float)
    if 1e-2 + 2e-7 * (lengths @ lengths) > seconds:
        return False
    return _SPARSE_SLOWNESS * plan(sp.csr_array(A.T != 0)).seconds <= seconds


def _gram_is_cheap(data: Data) -> bool:
    """Whether scaling every row as a dense one costs little, or no more than it must."""
    return data.A.size <= 1 << 15 or 4 * data.sparse.nnz >= data.A.size
