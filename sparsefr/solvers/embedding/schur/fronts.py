"""A multifrontal Cholesky factorisation that takes the blocks' dense terms as they are.

A problem in clique form has fronts of hundreds of rows. Assembling them into a general sparse matrix,
for a library to find them again, costs several times the arithmetic.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.linalg import blas, lapack

from sparsefr.linalg.cholesky import Solver
from sparsefr.linalg.sparse import entry_rows
from sparsefr.model.types import Floats, Ints, Sparse
from sparsefr.resources import memory_shortage
from sparsefr.solvers.embedding.schur.front_tree import FrontTree
from sparsefr.solvers.embedding.schur.storage import add_up

_Factor = list[tuple[slice, Ints, Floats, Floats]]  # pivots, passed rows, diagonal part, part below
_INDEFINITE = "the Schur complement is not positive definite"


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
        places = [self._pairs(position[group]) for group in members]
        self._wanted = [np.flatnonzero(where < self._size) for where in places]
        self._term_places = [where[wanted] for where, wanted in zip(places, self._wanted, strict=True)]
        firsts = np.unique(self._heights[: tree.leaves], return_index=True)[1].tolist()
        self._leaves = [(a, b, np.array(tree.passed[a:b])) for a, b in pairwise([*firsts, tree.leaves])]
        self._leaf_places = [self._pairs(passed) for _, _, passed in self._leaves]
        self._update_places = [self._pairs(rows[None]) for rows in tree.passed[tree.leaves :]]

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
        front = self._front_of[members.min(axis=1, initial=self._rows - 1)][:, None, None]
        row, column = members[:, None, :], members[:, :, None]
        wanted = (row >= column) & (row < self._rows)
        return np.where(wanted, self._places(front, row, column), self._size).ravel()

    def fill(self, terms: Iterable[Floats], sparse: Sparse | None) -> Floats:
        position = self._tree.position
        add_up(self._values, self._term_places, map(np.take, terms, self._wanted))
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
        return partial(_solve, self._leaves_factor(values), self._fronts_factor(values), self._tree.position)

    def _leaves_factor(self, values: Floats) -> _Factor:
        """All leaves of one height at once, as L D L' with a unit diagonal in L.

        Rows on slack variables alone are such leaves. There can be thousands, too many for a call each, and
        in their parents' fronts they would multiply the arithmetic.
        """
        factor: _Factor = []
        for (first, stop, passed), places in zip(self._leaves, self._leaf_places, strict=True):
            fronts = values[self._offsets[first] : self._offsets[stop]].reshape(stop - first, -1)
            pivots, below, update = np.split(fronts, [1, 1 + passed.shape[1]], axis=1)
            if not np.all(pivots > 0):
                raise np.linalg.LinAlgError(_INDEFINITE)
            ratios = below / pivots
            np.add.at(values, places, update.ravel() - (below[:, :, None] * ratios[:, None, :]).ravel())
            factor.append((slice(first, stop), passed, pivots[:, 0], ratios))
        return factor

    def _fronts_factor(self, values: Floats) -> _Factor:
        factor: _Factor = []
        starts, offsets = self._tree.starts.tolist(), self._offsets.tolist()
        for k, places in enumerate(self._update_places, self._tree.leaves):
            passed = self._tree.passed[k]
            width, height, front = starts[k + 1] - starts[k], len(passed), values[offsets[k] : offsets[k + 1]]
            L, failure = lapack.dpotrf(front[: width**2].reshape(width, width).T, 1, 0, overwrite_a=1)
            if failure:
                raise np.linalg.LinAlgError(_INDEFINITE)
            rest = front[width**2 :].reshape(width + height, height).T
            below = rest[:, :width]
            if height:
                below = blas.dtrsm(1.0, L, below, side=1, lower=1, trans_a=1, overwrite_b=1)
                update = blas.dsyrk(-1.0, below, 1.0, rest[:, width:], lower=1, overwrite_c=1)
                np.add.at(values, places, update.flatten("F"))
            factor.append((slice(starts[k], starts[k + 1]), passed, L, below))
        return factor


def _solve(leaves: _Factor, factor: _Factor, position: Ints, rhs: Floats) -> Floats:
    x = np.empty(len(rhs))
    x[position] = rhs
    for pivots, passed, _, ratios in leaves:
        x -= np.bincount(passed.ravel(), (ratios * x[pivots, None]).ravel(), len(x))
    for pivots, passed, L, below in factor:
        x[pivots] = solved = blas.dtrsv(L, x[pivots], lower=1)
        x[passed] -= below @ solved
    for pivots, passed, L, below in reversed(factor):
        x[pivots] = blas.dtrsv(L, x[pivots] - x[passed] @ below, lower=1, trans=1)
    for pivots, passed, diagonal, ratios in leaves:
        x[pivots] = x[pivots] / diagonal - np.sum(ratios * x[passed], axis=1)
    return x[position]
