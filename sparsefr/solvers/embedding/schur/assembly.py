"""The Schur complement of a problem, put together from the cones' terms."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from sparsefr.linalg.cholesky import Solver
from sparsefr.model.types import Floats, Ints, Sparse
from sparsefr.solvers.embedding.cones.psd import PsdScaling
from sparsefr.solvers.embedding.cones.scaling import ProductScaling
from sparsefr.solvers.embedding.data import Data
from sparsefr.solvers.embedding.schur import psd_terms
from sparsefr.solvers.embedding.schur.front_tree import bundles, front_tree
from sparsefr.solvers.embedding.schur.fronts import FrontStorage
from sparsefr.solvers.embedding.schur.storage import DenseStorage, SparseStorage, Storage, incidence
from sparsefr.solvers.embedding.schur.update import updated_solver
from sparsefr.solvers.embedding.schur.vector_terms import Outer, VectorTerms
from sparsefr.solvers.structure import dense_column_length, prefers_dense

_ENTRIES_PER_BUNDLE = 150  # from which fronts are faster than a general sparse matrix


class Schur:
    """Unless the matrix is dense, the few long columns and big Lorentz cones are left as an update."""

    def __init__(self, data: Data, dense: bool = False) -> None:
        rows, columns = data.rows, sp.csr_array(data.sparse.T)
        self._groups = [psd_terms.groups(columns, batch) for batch in data.batches]
        members = [group.rows for groups in self._groups for group in groups]
        cliques = incidence(members, rows)
        self._vector = VectorTerms(data, columns) if data.lorentz.stop else None
        self._long = self._short = np.zeros(0, np.int64)
        if self._vector:
            self._short, self._long = self._vector.split(dense_column_length(rows, self._vector.lengths))
            cliques = sp.vstack([cliques, self._vector.pattern[self._short] != 0], format="csr")
        dense = dense or prefers_dense(rows, np.diff(cliques.indptr))
        if self._vector and dense:
            self._short, self._long = self._vector.split(rows / 16)  # from there on the BLAS is faster
        self._storage = DenseStorage(members, rows) if dense else _sparse_storage(members, cliques)
        self.has_update = len(self._long) > 0 and not dense
        self._update: Outer | None = None

    def assemble(self, scaling: ProductScaling) -> Floats:
        """Take on the values for this scaling. Returns the diagonal."""
        if not self._vector:
            return self._storage.fill(self._psd_terms(scaling), None)
        outer = self._vector.terms(scaling)
        if not len(self._long):
            return self._storage.fill(self._psd_terms(scaling), outer.sparse())
        diagonal = self._storage.fill(self._psd_terms(scaling), outer.part(self._short).sparse())
        long = outer.part(self._long)
        if isinstance(self._storage, DenseStorage):
            U = long.U.toarray()
            self._storage.matrix += U.T @ (long.weights[:, None] * U)
            return self._storage.matrix.diagonal()
        self._update = long
        # Without the update the matrix may be singular, so the shift has to follow the whole diagonal.
        self._diagonal = diagonal + long.U.power(2).T @ long.weights
        return self._diagonal

    def cholesky(self, shift: Floats) -> Solver:
        """A solver for the matrix plus diag(shift). Raises LinAlgError unless that is positive definite."""
        if self._update:
            return updated_solver(self._storage.cholesky, shift, self._diagonal, self._update)
        return self._storage.cholesky(shift)

    def _psd_terms(self, scaling: ProductScaling) -> Iterator[Floats]:
        batches = (part for part in scaling.parts if isinstance(part, PsdScaling))
        for part, groups in zip(batches, self._groups, strict=True):
            W = part.R @ part.R.swapaxes(1, 2)
            for group in groups:
                yield group.terms(W)


def _sparse_storage(members: list[Ints], cliques: Sparse) -> Storage:
    cliques = cliques[np.flatnonzero(np.diff(cliques.indptr) > 1)]
    bundle = bundles(cliques)
    if np.sum(np.diff(cliques.indptr) ** 2.0) < _ENTRIES_PER_BUNDLE * (bundle.max() + 1):
        return SparseStorage(members, len(bundle))
    return FrontStorage(members, front_tree(cliques, bundle))
