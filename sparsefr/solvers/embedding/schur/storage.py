"""A symmetric matrix that is a sum of dense terms and a sparse one, held in one flat array of values."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Protocol

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas

from sparsefr.linalg.cholesky import Solver, factorize
from sparsefr.linalg.sparse import entry_rows
from sparsefr.model.types import Floats, Ints, Sparse


class Storage(Protocol):
    """Made for a list of `members`: arrays with the rows of one dense term in each line, padded with -1."""

    def fill(self, terms: Iterable[Floats], sparse: Sparse | None) -> Floats:
        """Become the sum of these terms, one stack for each array of members. Returns the diagonal."""

    def cholesky(self, shift: Floats) -> Solver:
        """A solver for the matrix plus diag(shift). Raises LinAlgError unless that is positive definite.

        It is good until the next call.
        """


class DenseStorage:
    def __init__(self, members: list[Ints], rows: int) -> None:
        self._rows = rows
        self._places = [_range(group) or _keys(group, rows) for group in members]

    def fill(self, terms: Iterable[Floats], sparse: Sparse | None) -> Floats:
        values = np.zeros(self._rows**2 + 1)  # the last takes the padding
        self.matrix = values[:-1].reshape(self._rows, self._rows)
        for places, stack in zip(self._places, terms, strict=True):
            if isinstance(places, slice):
                self.matrix[places, places] += stack[0]
            else:
                np.add.at(values, places, stack.ravel())
        if sparse is not None:
            self.matrix[entry_rows(sparse), sparse.indices] += sparse.data
        return self.matrix.diagonal()

    def cholesky(self, shift: Floats) -> Solver:
        return dense_cholesky(self.matrix, shift)


class SparseStorage:
    """For terms too small to be worth a call each."""

    def __init__(self, members: list[Ints], rows: int) -> None:
        cliques = incidence(members, rows)
        self._pattern = sp.csr_array(cliques.T @ cliques)
        self._pattern.sort_indices()
        keys = entry_rows(self._pattern) * np.int64(rows) + self._pattern.indices
        self._places = [np.searchsorted(keys, _keys(group, rows)) for group in members]

    def fill(self, terms: Iterable[Floats], sparse: Sparse | None) -> Floats:
        pattern = self._pattern
        values = np.empty(pattern.nnz + 1)
        add_up(values, self._places, terms)
        self._matrix = sp.csr_array((values[:-1], pattern.indices, pattern.indptr), pattern.shape)
        if sparse is not None:
            self._matrix = self._matrix + sparse
        return self._matrix.diagonal()

    def cholesky(self, shift: Floats) -> Solver:
        return factorize(self._matrix + sp.diags_array(shift))


def add_up(values: Floats, places: list[Ints], terms: Iterable[Floats]) -> None:
    """Overwrite the values with the sum of the terms. The last value takes what has no place."""
    values.fill(0.0)
    for where, stack in zip(places, terms, strict=True):
        np.add.at(values, where, stack.ravel())


def incidence(members: list[Ints], rows: int) -> Sparse:
    """One line for each dense term, with True at its rows."""
    counts = np.concatenate([[0], *((group >= 0).sum(axis=1) for group in members)])
    row = np.concatenate([np.zeros(0, np.int64), *(group[group >= 0] for group in members)])
    return sp.csr_array((np.ones(len(row), bool), row, np.cumsum(counts)), (len(counts) - 1, rows))


def dense_cholesky(M: Floats, shift: Floats) -> Solver:
    diagonal = M.reshape(-1)[:: len(M) + 1]
    unshifted = diagonal.copy()
    diagonal += shift
    try:
        return triangular_solver(np.linalg.cholesky(M.T).T)  # LAPACK's layout is the quicker to copy
    finally:
        diagonal[:] = unshifted


def triangular_solver(U: Floats) -> Solver:
    """Solves U'U x = rhs.

    NumPy and SciPy each bring a BLAS, and their threads fight for the cores when calls alternate. So the
    threaded work goes to NumPy, and SciPy gets only these solves, which run on one thread.
    """
    U = np.asfortranarray(U)
    return lambda rhs: blas.dtrsv(U, blas.dtrsv(U, rhs, trans=1), overwrite_x=1)


def _keys(members: Ints, rows: int) -> Ints:
    """row * rows + column for each pair of rows of a term, and rows^2 for the padding."""
    members = np.where(members < 0, rows * rows, members)
    first = np.minimum(members, rows) * rows
    return np.minimum(first[:, :, None] + members[:, None, :], rows * rows).ravel()


def _range(members: Ints) -> slice | None:
    """The rows of a lone term, if they are consecutive."""
    consecutive = len(members) == 1 and np.all(np.diff(members[0]) == 1)
    return slice(members[0, 0], members[0, -1] + 1) if consecutive else None
