"""A multifrontal Cholesky factorisation that takes the blocks' dense terms as they are.

A problem in clique form has fronts of hundreds of rows. Assembling them into a general sparse matrix,
for a library to find them again, costs several times the arithmetic.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.linalg import blas

from sparsefr.linalg.cholesky import Solver
from sparsefr.model.types import Floats, Ints, Sparse
from sparsefr.resources import memory_shortage
from sparsefr.solvers.embedding.schur.front_tree import FrontTree
from sparsefr.solvers.embedding.schur.storage import INDEFINITE, PlacesOf, Tile, factored, fold

_Places = tuple[Ints, Ints]  # two arrays whose sum, broadcast, is the places
_Factor = list[tuple[slice, Ints, Floats, Floats]]  # pivots, passed rows, diagonal part, part below


class FrontStorage:
    """Each front is a square T that stands for T + T', so that a term can be added row by row as it comes.

    `pause` is called between pieces of work.
    """

    def __init__(self, tiles: list[Tile], tree: FrontTree, pause: Callable[[], None]) -> None:
        self._tree, self._rows, self._pause = tree, len(tree.position), pause
        widths, heights = np.diff(tree.starts), np.array([len(rows) for rows in tree.passed])
        self._orders = orders = widths + heights
        self._offsets = np.append(0, np.cumsum(orders**2))
        if memory_shortage(8.0 * self._offsets[-1]):
            raise MemoryError
        self._values = np.empty(self._offsets[-1])
        self._front_of = np.repeat(np.arange(len(orders)), widths)
        self._first_key = np.cumsum(orders) - orders
        front = np.repeat(np.arange(len(orders)), orders)
        spans = zip(tree.starts, tree.starts[1:], tree.passed, strict=False)
        self._listed = np.concatenate([part for a, b, passed in spans for part in (np.arange(a, b), passed)])
        self._keys = front * self._rows + self._listed
        self._diagonals = np.add(*self._places(front, self._listed, self._listed))
        self._pivots = np.add(*self._places(self._front_of[tree.position], tree.position, tree.position))
        self._tiles = [self._tile(*(tree.position[rows] for rows in tile)) for tile in tiles]
        self._ends = [int(starts.max() + columns.max()) + 1 for starts, columns in self._tiles]
        self._places_of = PlacesOf(self._entry_places)
        firsts = np.unique(heights[: tree.leaves], return_index=True)[1].tolist()
        self._leaves = [(a, b, np.array(tree.passed[a:b])) for a, b in pairwise([*firsts, tree.leaves])]
        self._leaf_updates = [self._tile(passed, passed, passed) for _, _, passed in self._leaves]
        self._updates = [self._tile(*[rows[None]] * 3) for rows in tree.passed[tree.leaves :]]

    def _places(self, front: Ints, row: Ints, column: Ints) -> _Places:
        """Where these rows of these fronts start, and how far along them the columns are."""
        i, j = (
            self._keys.searchsorted(front * self._rows + k) - self._first_key[front] for k in (row, column)
        )
        return self._offsets[front] + i * self._orders[front], j

    def _tile(self, own: Ints, others: Ints, clique: Ints) -> _Places:
        """The places of a tile, in the fronts of its cliques' first rows."""
        front = self._front_of[clique.min(axis=1, initial=self._rows - 1)][:, None, None]
        return self._places(front, own[:, :, None], others[:, None, :])

    def _add(self, places: _Places, stack: Floats) -> None:
        np.add.at(self._values, np.add(*places).ravel(), stack.ravel())

    def fill(self, stacks: Iterable[Floats], sparse: Sparse | None) -> Floats:
        cleared = 0
        for places, end, stack in zip(self._tiles, self._ends, stacks, strict=True):
            if end > cleared:  # no sooner, so that the front stays in the cache
                self._values[cleared:end], cleared = 0.0, end
            self._add(places, stack)
        self._values[cleared:] = 0.0
        if sparse is not None:
            self._values[self._places_of(sparse)] += sparse.data / 2
        return 2 * np.bincount(self._listed, self._values[self._diagonals])[self._tree.position]

    def _entry_places(self, i: Ints, j: Ints) -> Ints:
        row, column = self._tree.position[i], self._tree.position[j]
        return np.add(*self._places(self._front_of[np.minimum(row, column)], row, column))

    def cholesky(self, shift: Floats) -> Solver:
        self._values[self._pivots] += shift / 2
        return partial(_solve, self._leaves_factor(), self._fronts_factor(), self._tree.position)

    def _leaves_factor(self) -> _Factor:
        """All leaves of one height at once, as L D L' with a unit diagonal in L.

        Rows on slack variables alone are such leaves. There can be thousands, too many for a call each, and
        in their parents' fronts they would multiply the arithmetic.
        """
        factor: _Factor = []
        for (first, stop, passed), places in zip(self._leaves, self._leaf_updates, strict=True):
            order = 1 + passed.shape[1]
            fronts = self._values[self._offsets[first] : self._offsets[stop]].reshape(-1, order, order)
            pivots, below = np.split(fronts[:, 0] + fronts[:, :, 0], [1], axis=1)
            if not np.all(pivots > 0):
                raise np.linalg.LinAlgError(INDEFINITE)
            ratios = below / pivots
            self._add(places, fronts[:, 1:, 1:] - below[:, :, None] * ratios[:, None, :] / 2)
            factor.append((slice(first, stop), passed, pivots[:, 0], ratios))
        return factor

    def _fronts_factor(self) -> _Factor:
        factor: _Factor = []
        starts, offsets = self._tree.starts.tolist(), self._offsets.tolist()
        for k, places in enumerate(self._updates, self._tree.leaves):
            self._pause()
            passed, values = self._tree.passed[k], self._values[offsets[k] : offsets[k + 1]]
            width, height = starts[k + 1] - starts[k], len(passed)
            front = values.reshape(width + height, -1)
            fold(front, width)
            L, below = factored(front[:width, :width]), front[width:, :width]
            if height:
                below = blas.dtrsm(1.0, L, front[:width, width:].T, side=1, lower=1, trans_a=1)
                update = blas.dsyrk(-1.0, below, 1.0, front[width:, width:].T, lower=1).T
                # One triangle took the whole product, of which the diagonal needs only half.
                update.reshape(-1)[:: height + 1] = (update.diagonal() + front.diagonal()[width:]) / 2
                self._add(places, update)
                L, below = _kept(L, values), _kept(below, values[width**2 :])
            factor.append((slice(starts[k], starts[k + 1]), passed, L, below))
        return factor


def _kept(matrix: Floats, room: Floats) -> Floats:
    """A copy by columns, in memory that is no longer needed."""
    copy = room[: matrix.size].reshape(matrix.shape, order="F")
    copy[...] = matrix
    return copy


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
