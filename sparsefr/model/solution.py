"""Points of the two sides."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sparsefr.errors import InputError, SparseFRError
from sparsefr.model.cones import block_number
from sparsefr.model.types import Floats, Sparse
from sparsefr.resources import memory_shortage
from sparsefr.tolerances import EPSILON

_FAR = 2.0**50


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A point y, a point x, or both, in the `min <c,x>` convention. A side that is missing is None.

    y: the dual side's point.
    vector: the free, nonnegative, Lorentz, exponential and power part of x, in that order.
    factors: for each PSD block, F with X = F F'. For a Hermitian block, F' is the conjugate transpose.
    errors: the six DIMACS errors on the original data, from `recover`. One that needs a missing side is None.
    primal_value, dual_value: <c,x> and <b,y>, from `recover`.
    notes: why a side is missing or inaccurate.
    is_ray: whether its one side proves the other infeasible, as a y with -A'y in K* and <b,y> > 0, or an
        x in K with A x = 0 and <c,x> < 0. Set for a ray in a solver's file.
    """

    y: Floats | None = None
    vector: Floats | None = None
    factors: tuple[Floats, ...] | None = None
    # A symmetric matrix over all blocks, to be added to F F'. It is set only while x lies in the
    # enlarged cone F* and not in K.
    excess: Sparse | None = None
    errors: tuple[float | None, ...] | None = None
    primal_value: float | None = None
    dual_value: float | None = None
    notes: tuple[str, ...] = ()
    is_ray: bool = False

    @classmethod
    def from_matrices(
        cls, y: Floats | None = None, vector: Floats | None = None, matrices: Sequence[Floats] = ()
    ) -> Solution:
        """A solution from dense PSD blocks. Negative eigenvalues are dropped, which shows in A x - b."""
        blocks = [np.asarray(matrix, complex if np.iscomplexobj(matrix) else float) for matrix in matrices]
        for k, block in enumerate(blocks):
            if block.ndim != 2 or block.shape[0] != block.shape[1]:
                raise InputError(f"matrices must be a list of square arrays, and number {k} is {block.shape}")
        if vector is None and not blocks:
            return cls(y)
        return cls(y, np.zeros(0) if vector is None else vector, tuple(map(psd_factor, blocks)))

    @property
    def has_x(self) -> bool:
        """Whether it holds a primal point."""
        return self.vector is not None and self.factors is not None

    def factor(self, k: int) -> Floats:
        """F with X_k = F F'."""
        if self.factors is None:
            raise SparseFRError("; ".join(("this solution has no primal point", *self.notes)))
        return self.factors[block_number(k, len(self.factors))]

    def matrix(self, k: int) -> Floats:
        """X_k as a dense matrix."""
        factor = self.factor(k)
        if shortage := memory_shortage(float(factor.itemsize) * len(factor) ** 2):
            raise SparseFRError(f"block {k} as a dense matrix {shortage}; use factor({k})")
        if self.excess is None:
            return factor @ factor.conj().T
        start = sum(len(self.factor(earlier)) for earlier in range(k))
        block = slice(start, start + len(factor))
        return factor @ factor.conj().T + self.excess[block, block].toarray()

    def __repr__(self) -> str:
        parts = [name for name, held in (("x", self.has_x), ("y", self.y is not None)) if held]
        return f"<Solution: {' and '.join(parts) or 'empty'}>"


def mapped_ray(undo: Callable[[Solution], Solution], ray: Solution) -> Solution:
    """The ray under a map of points: a point so far along it that constants are lost in rounding."""

    def scaled(point: Solution, root: float) -> Solution:
        y, vector, excess = (
            None if part is None else part * root**2 for part in (point.y, point.vector, point.excess)
        )
        factors = None if point.factors is None else tuple(root * factor for factor in point.factors)
        return Solution(y, vector, factors, excess, notes=ray.notes, is_ray=True)  # type: ignore[arg-type]

    return scaled(undo(scaled(ray, _FAR)), 1 / _FAR)


def psd_factor(matrix: Floats) -> Floats:
    """F with F F' the PSD part of a symmetric or Hermitian matrix, largest direction first."""
    return psd_factors(matrix[None])[0] if matrix.any() else matrix[:, :0].copy()


def psd_factors(batch: Floats) -> list[Floats]:
    """`psd_factor` of each of several matrices of one order."""
    # Scaling to a unit diagonal keeps the small entries of a graded matrix accurate.
    scales = np.sqrt(np.abs(np.diagonal(batch, axis1=1, axis2=2)))[:, :, None]
    scales[scales == 0] = 1.0
    symmetric = (batch + batch.conj().swapaxes(1, 2)) / 2
    values, vectors = np.linalg.eigh(symmetric / (scales * scales.swapaxes(1, 2)))
    # A tiny diagonal beside noise is not a graded matrix, and scaling would magnify the noise.
    if (noisy := values[:, 0] < -batch.shape[1] * EPSILON * values[:, -1]).any():
        scales[noisy] = 1.0
        values[noisy], vectors[noisy] = np.linalg.eigh(symmetric[noisy])
    roots = (scales * vectors * np.sqrt(np.maximum(values, 0))[:, None, :])[:, :, ::-1]
    return [root[:, :rank].copy() for root, rank in zip(roots, np.sum(values > 0, axis=1), strict=True)]
