"""A multifrontal Cholesky factorisation that takes the blocks' dense terms as they are.

A problem in clique form has fronts of hundreds of rows. Assembling them into a general sparse matrix,
for a library to find them again, costs several times the arithmetic.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

import numpy as np
from scipy.linalg import blas, lapack

from sparsefr.linalg.cholesky import Solver
from sparsefr.linalg.sparse import entry_rows
from sparsefr.model.types import Floats, Ints, Sparse
from sparsefr.resources import memory_shortage
from sparsefr.solvers.embedding.schur.front_tree import FrontTree
from sparsefr.solvers.embedding.schur.storage import add_up

_Factor = list[tuple[slice, Ints, Floats, Floats]]


class FrontStorage:
    """A front's lower triangle is three matrices by columns: pivots, below them, and what it passes on."""

    def __init__(self, members: list[Ints], tree: FrontTree) -> None:
        self._tree, self._rows = tree, len(tree.position)
        self._widths, self._heights = np.diff(tree.starts), np.array([len(rows) for rows in tree.passed])
        orders = self._widths + self._heights
        self._offsets = np.concatenate([[0], np.cumsum(self._widths * orders + self._heights**2)])
        self._size = int(self._offsets[-1])
        if memory_shortage(32.0 * self._size):
            raise MemoryError
        # Kept between iterations, since fresh pages cost more than the sums.
        self._values, self._factor_values = np.empty((2, self._size + 1))
        self._front_of = np.repeat(np.arange(len(orders)), self._widths)
        self._first_key = np.cumsum(orders) - orders
        front = np.repeat(np.arange(len(orders)), orders)
        spans = zip(tree.starts, tree.starts[1:], tree.passed, strict=False)
        self._listed = np.concatenate([part for a, b, passed in spans for part in (np.arange(a, b), passed)])
        self._keys = front * self._rows + self._listed
        self._diagonals = self._places(front, self._listed, self._listed)
        self._pivots = self._places(self._front_of[tree.position], tree.position, tree.position)
        position = np.append(tree.position, self._rows)  # for the padding
        self._term_places = [self._pairs(position[group]) for group in members]
        self._update_places = [self._pairs(rows[None]) if len(rows) else rows for rows in tree.passed]

    def _places(self, front: Ints, row: Ints, column: Ints) -> Ints:
        """Where the entries (row, column) of these fronts are, if row >= column. The arguments broadcast."""
        width, height = self._widths[front], self._heights[front]
        i, j = (
            self._keys.searchsorted(front * self._rows + k) - self._first_key[front] for k in (row, column)
        )
        # The part below the pivots and the part that is passed on lie side by side.
        return (
            self._offsets[front]
            + np.where(i < width, i, width * (width - 1) + i)
            + j * np.where(i < width, width, height)
        )

    def _pairs(self, members: Ints) -> Ints:
        """The places of dense terms, each in the front of its first row."""
        front = self._front_of[members.min(axis=1)][:, None, None]
        row, column = members[:, None, :], members[:, :, None]
        wanted = (row >= column) & (row < self._rows)
        return np.where(wanted, self._places(front, row, column), self._size).ravel()

    def fill(self, terms: Iterable[Floats], sparse: Sparse | None) -> Floats:
        position = self._tree.position
        add_up(self._values, self._term_places, terms)
        if sparse is not None:
            row, column = position[entry_rows(sparse)], position[sparse.indices]
            lower = np.flatnonzero(row >= column)
            row, column = row[lower], column[lower]
            self._values[self._places(self._front_of[column], row, column)] += sparse.data[lower]
        return np.bincount(self._listed, self._values[self._diagonals])[position]

    def cholesky(self, shift: Floats) -> Solver:
        values = self._factor_values
        values[:] = self._values
        values[self._pivots] += shift
        factor: _Factor = []
        starts, offsets = self._tree.starts.tolist(), self._offsets.tolist()
        for k, passed in enumerate(self._tree.passed):
            width, height, front = starts[k + 1] - starts[k], len(passed), values[offsets[k] : offsets[k + 1]]
            L, failure = lapack.dpotrf(front[: width**2].reshape(width, width).T, 1, 0, overwrite_a=1)
            if failure:
                raise np.linalg.LinAlgError("the Schur complement is not positive definite")
            rest = front[width**2 :].reshape(width + height, height).T
            below = rest[:, :width]
            if height:
                below = blas.dtrsm(1.0, L, below, side=1, lower=1, trans_a=1, overwrite_b=1)
                update = blas.dsyrk(-1.0, below, 1.0, rest[:, width:], lower=1, overwrite_c=1)
                np.add.at(values, self._update_places[k], update.flatten("F"))
            factor.append((slice(starts[k], starts[k + 1]), passed, L, below))
        return partial(_solve, factor, self._tree.position)


def _solve(factor: _Factor, position: Ints, rhs: Floats) -> Floats:
    x = np.empty(len(rhs))
    x[position] = rhs
    for pivots, passed, L, below in factor:
        x[pivots] = solved = blas.dtrsv(L, x[pivots], lower=1)
        x[passed] -= below @ solved
    for pivots, passed, L, below in reversed(factor):
        x[pivots] = blas.dtrsv(L, x[pivots] - x[passed] @ below, lower=1, trans=1)
    return x[position]
