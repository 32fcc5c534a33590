"""Ways to hold and factorise a symmetric matrix that is a sum of dense tiles and of a sparse matrix."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack

from sparsefr.linalg.cholesky import Solver, ThinCholesky, factorize, fill_reducing_order
from sparsefr.linalg.sparse import entry_rows
from sparsefr.model.types import Floats, Ints, Sparse

INDEFINITE = "the Schur complement is not positive definite"
_STRIP = 100  # rows that are transposed at a time, so that they stay in the cache
_THIN_HEIGHT = 300  # beyond which supernodes pay


class Tile(NamedTuple):
    """Where a stack of matrices T goes: T[k] at the rows `own[k]` and the columns `others[k]`, and its
    transpose at the mirror image. `clique[k]` lists the rows of a full submatrix that holds both."""

    own: Ints
    others: Ints
    clique: Ints

    def keys(self, rows: int) -> Ints:
        return (self.own[:, :, None] * rows + self.others[:, None, :]).ravel()

    def slices(self) -> tuple[slice, slice] | None:
        """For a lone matrix at consecutive rows and columns."""
        own, others = self.own[0], self.others[0]
        if len(self.own) > 1 or np.any(np.diff(own) != 1) or np.any(np.diff(others) != 1):
            return None
        return slice(own[0], own[-1] + 1), slice(others[0], others[-1] + 1)


class Storage(Protocol):
    """Made for a list of tiles."""

    def fill(self, stacks: Iterable[Floats], sparse: Sparse | None) -> Floats:
        """Become the sum of these, one stack for each tile. Returns the diagonal."""

    def cholesky(self, shift: Floats) -> Solver:
        """A solver for the matrix plus diag(shift). Raises LinAlgError unless that is positive definite.

        The factor takes the matrix's place, since fresh pages cost more than the sums.
        """


class DenseStorage:
    """Rows are held in the order of the longest clique, whose tiles are then slices."""

    def __init__(self, tiles: list[Tile], rows: int) -> None:
        longest = max((tile.clique[0] for tile in tiles), key=len, default=np.zeros(0, np.int64))
        rank = np.full(rows, rows)
        rank[longest] = np.arange(len(longest))
        self._order = np.argsort(rank, kind="stable")
        self._position = np.argsort(self._order)
        self._tiles = [Tile(*(self._position[part] for part in tile)) for tile in tiles]
        self._slices = [tile.slices() for tile in self._tiles]
        self._matrix = np.empty((rows, rows))  # valid in its upper triangle

    def fill(self, stacks: Iterable[Floats], sparse: Sparse | None) -> Floats:
        matrix, rows, position = self._matrix, len(self._matrix), self._position
        matrix.fill(0.0)
        for tile, slices, stack in zip(self._tiles, self._slices, stacks, strict=True):
            if slices:
                matrix[slices] += stack[0]
            else:
                np.add.at(matrix.reshape(-1), tile.keys(rows), stack.ravel())
        fold(matrix, rows if self._tiles else 0)
        if sparse is not None:
            matrix[position[entry_rows(sparse)], position[sparse.indices]] += sparse.data
        return matrix.diagonal()[position]

    def add(self, U: Floats, weights: Floats) -> Floats:
        """Add U' diag(weights) U. Returns the diagonal."""
        U = U.take(self._order, axis=1)
        self._matrix += U.T @ (weights[:, None] * U)
        return self._matrix.diagonal()[self._position]

    def cholesky(self, shift: Floats) -> Solver:
        solve = dense_cholesky(self._matrix, shift[self._order])
        return lambda rhs: solve(rhs[self._order])[self._position]


class SparseStorage:
    """For tiles too small to be worth a call each. `pattern` covers every sparse matrix that is added.

    `height` is the length of the factor's columns, in a mean that is weighted by that length.
    """

    def __init__(self, tiles: list[Tile], rows: int, pattern: Sparse | None, height: float) -> None:
        self._factorize = ThinCholesky() if height <= _THIN_HEIGHT else factorize
        diagonal, extra = np.arange(rows), sp.coo_array((rows, rows) if pattern is None else pattern)
        keys = [*(tile.keys(rows) for tile in tiles), (rows + 1) * diagonal]
        i, j = np.divmod(np.concatenate([*keys, extra.row.astype(np.int64) * rows + extra.col]), rows)
        self._keys, places = np.unique(_triangle_keys(i, j, rows), return_inverse=True)
        terms = len(places) - rows - extra.nnz
        self._places, self._diagonal = places[:terms], places[terms : terms + rows]
        numbers = sp.csr_array((1 + np.arange(len(self._keys)), np.divmod(self._keys, rows)), (rows, rows))
        self._order = fill_reducing_order(numbers)
        self._position = np.argsort(self._order)
        whole = sp.csc_matrix(numbers.maximum(numbers.T)[self._order][:, self._order])
        whole.sort_indices()
        self._sources = whole.data - 1
        self._matrix = whole.astype(float)
        self._places_of = PlacesOf(lambda i, j: self._keys.searchsorted(_triangle_keys(i, j, rows)))

    def fill(self, stacks: Iterable[Floats], sparse: Sparse | None) -> Floats:
        terms = np.concatenate([np.zeros(0), *(stack.ravel() for stack in stacks)])
        self._values = values = np.bincount(self._places, terms, len(self._keys)).astype(float, copy=False)
        if sparse is not None:
            values += np.bincount(self._places_of(sparse), sparse.data / 2, len(values))
        values[self._diagonal] *= 2
        return values[self._diagonal]

    def cholesky(self, shift: Floats) -> Solver:
        self._values[self._diagonal] += shift
        self._matrix.data = self._values[self._sources]
        solve = self._factorize(self._matrix)
        return lambda rhs: solve(rhs[self._order])[self._position]


class PlacesOf:
    """Where the entries of a sparse matrix go. Its pattern changes only when an entry cancels."""

    def __init__(self, places: Callable[[Ints, Ints], Ints]) -> None:
        self._places = places
        self._known: tuple[Ints, Ints, Ints] | None = None

    def __call__(self, sparse: Sparse) -> Ints:
        pattern = sparse.indptr, sparse.indices
        if self._known is None or not all(map(np.array_equal, pattern, self._known)):
            self._known = *pattern, self._places(entry_rows(sparse), sparse.indices)
        return self._known[2]


def _triangle_keys(i: Ints, j: Ints, rows: int) -> Ints:
    return np.minimum(i, j).astype(np.int64) * rows + np.maximum(i, j)


def fold(T: Floats, width: int) -> None:
    """Turn the first rows of T, from the diagonal on, into those of T + T'."""
    for first in range(0, width, _STRIP):
        strip = slice(first, min(first + _STRIP, width))
        T[strip, first:] += T[first:, strip].copy().T


def factored(M: Floats) -> Floats:
    """The Cholesky factor L, by columns, from the upper triangle of M. It overwrites a contiguous M."""
    L, failure = lapack.dpotrf(M.T, lower=1, clean=0, overwrite_a=1)
    if failure:
        raise np.linalg.LinAlgError(INDEFINITE)
    return L


def dense_cholesky(M: Floats, shift: Floats) -> Solver:
    M.reshape(-1)[:: len(M) + 1] += shift
    return triangular_solver(factored(M))


def triangular_solver(L: Floats) -> Solver:
    """Solves L L' x = rhs."""
    L = np.asfortranarray(L)
    return lambda rhs: blas.dtrsv(L, blas.dtrsv(L, rhs, lower=1), lower=1, trans=1, overwrite_x=1)
