"""What free, nonnegative and Lorentz variables add to the Schur complement."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsefr.cones.free import FreeScaling
from sparsefr.cones.lorentz import LorentzScaling
from sparsefr.cones.nonneg import NonnegScaling
from sparsefr.cones.scaling import ProductScaling
from sparsefr.model.types import Floats, Ints, Sparse
from sparsefr.solvers.embedding.data import Data


class Outer(NamedTuple):
    """The matrix U' diag(weights) U."""

    U: Sparse
    weights: Floats

    def part(self, chosen: Ints) -> Outer:
        return Outer(self.U[chosen], self.weights[chosen])

    def sparse(self) -> Sparse:
        U = self.U
        weighted = sp.csr_array(
            (U.data * np.repeat(self.weights, np.diff(U.indptr)), U.indices, U.indptr), U.shape
        )
        return sp.csr_array((U.T @ weighted).T)  # the product comes by columns, and is symmetric


class VectorTerms:
    """One outer product for each column of A, and one more, of A w, for each Lorentz cone."""

    def __init__(self, data: Data, columns: Sparse) -> None:
        self._columns = columns[: data.lorentz.stop]
        self._lorentz = self._columns[data.lorentz]
        self._cone_ends = np.append(data.heads, len(data.cone_of))
        self.pattern = self._with_cones(abs(self._columns), abs(self._lorentz), np.ones(len(data.cone_of)))
        self.lengths = np.diff(self.pattern.indptr)
        self._heads = data.lorentz.start + data.heads

    def _with_cones(self, columns: Sparse, lorentz: Sparse, w: Floats) -> Sparse:
        if not len(w):
            return columns
        sums = sp.csr_array((w, np.arange(len(w)), self._cone_ends))
        return sp.vstack([columns, sums @ lorentz], format="csr")

    def split(self, length: float) -> tuple[Ints, Ints]:
        """The outer products with at most this many rows, which add up to a PSD matrix; and the others."""
        long = self.lengths > length
        # A cone's first column has a negative weight, which only its A w makes up for.
        long[self._heads] = long[self._columns.shape[0] :]
        return np.flatnonzero(~long), np.flatnonzero(long)

    def terms(self, scaling: ProductScaling) -> Outer:
        weights, w = [], np.zeros(0)
        for part in scaling.parts:
            if isinstance(part, FreeScaling | NonnegScaling):
                weights.append(part.root**2)
            elif isinstance(part, LorentzScaling):
                weights += [-part.J * part.eta**2, 2 * part.eta[part.heads] ** 2]
                w = part.w
        return Outer(self._with_cones(self._columns, self._lorentz, w), np.concatenate(weights))
