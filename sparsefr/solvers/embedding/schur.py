"""The Schur complement A W A', assembled from the cones' terms as a dense or a sparse matrix."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from sparsefr.model.types import Floats, Ints, Sparse
from sparsefr.solvers.embedding import psd_terms
from sparsefr.solvers.embedding.cones.psd import PsdScaling
from sparsefr.solvers.embedding.cones.scaling import ProductScaling
from sparsefr.solvers.embedding.data import Data
from sparsefr.solvers.embedding.vector_terms import Outer, VectorTerms
from sparsefr.solvers.structure import dense_column_length, prefers_dense


class Schur:
    """In a sparse Schur complement, the few long columns and big Lorentz cones are left as an update."""

    def __init__(self, data: Data, dense: bool = False) -> None:
        self._rows = rows = data.rows
        columns = sp.csr_array(data.sparse.T)
        self._groups = [psd_terms.groups(columns, batch) for batch in data.batches]
        members = [group.rows for groups in self._groups for group in groups]
        self._vector = VectorTerms(data, columns) if data.lorentz.stop else None
        lengths = np.diff(self._vector.pattern.indptr) if self._vector else np.zeros(0, np.int64)
        cliques = np.concatenate([np.zeros(0), *((rows >= 0).sum(axis=1) for rows in members)])
        longest = dense_column_length(rows, lengths)
        self.is_dense = dense or prefers_dense(rows, np.concatenate([cliques, lengths[lengths <= longest]]))
        if self._vector:
            # In a dense matrix, the BLAS is the faster from this length on.
            self._long = self._vector.longer_than(rows / 16 if self.is_dense else longest)
            self._short = np.setdiff1d(np.arange(len(lengths)), self._long)
        if self.is_dense:
            self._size = rows * rows
            self._places = [_dense_places(group, rows) for group in members]
        else:
            self._pattern = _pattern(members, rows)
            self._size = self._pattern.nnz
            keys = np.repeat(np.arange(rows) * rows, np.diff(self._pattern.indptr)) + self._pattern.indices
            self._places = [np.searchsorted(keys, _keys(group, rows)) for group in members]

    def assemble(self, scaling: ProductScaling) -> tuple[Floats | Sparse, Outer | None]:
        """The matrix, and the update that is still to be added to it."""
        values = np.zeros(self._size + 1)  # the last takes the padding
        for places, terms in zip(self._places, self._psd_terms(scaling), strict=True):
            if isinstance(places, slice):
                values[:-1].reshape(self._rows, self._rows)[places, places] += terms[0]
            else:
                np.add.at(values, places, terms.ravel())
        if self.is_dense:
            M = values[:-1].reshape(self._rows, self._rows)
        else:
            M = sp.csr_array((values[:-1], self._pattern.indices, self._pattern.indptr), self._pattern.shape)
        if not self._vector:
            return M, None
        outer = self._vector.terms(scaling)
        short, long = (outer.part(self._short), outer.part(self._long)) if len(self._long) else (outer, None)
        if not self.is_dense:
            return M + short.sparse(), long
        added = short.sparse()
        M[np.repeat(np.arange(self._rows), np.diff(added.indptr)), added.indices] += added.data
        if long:
            U = long.U.toarray()
            M += U.T @ (long.weights[:, None] * U)
        return M, None

    def _psd_terms(self, scaling: ProductScaling) -> Iterator[Floats]:
        batches = (part for part in scaling.parts if isinstance(part, PsdScaling))
        for part, groups in zip(batches, self._groups, strict=True):
            W = part.R @ part.R.swapaxes(1, 2)
            for group in groups:
                yield group.terms(W)


def _keys(members: Ints, rows: int) -> Ints:
    """row * rows + column for each pair of rows in a block, and rows^2 for the padding."""
    members = np.where(members < 0, rows * rows, members)
    first = np.minimum(members, rows) * rows
    return np.minimum(first[:, :, None] + members[:, None, :], rows * rows).ravel()


def _dense_places(members: Ints, rows: int) -> Ints | slice:
    if len(members) == 1 and np.all(np.diff(members[0]) == 1):
        return slice(members[0, 0], members[0, -1] + 1)
    return _keys(members, rows)


def _pattern(members: list[Ints], rows: int) -> Sparse:
    """The pairs of rows that share a block."""
    counts = np.concatenate([[0], *((group >= 0).sum(axis=1) for group in members)])
    row = np.concatenate([np.zeros(0, np.int64), *(group[group >= 0] for group in members)])
    incidence = sp.csr_array((np.ones(len(row), bool), row, np.cumsum(counts)), (len(counts) - 1, rows))
    return sp.csr_array(incidence.T @ incidence)
