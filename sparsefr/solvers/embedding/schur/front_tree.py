"""The symbolic side of the multifrontal method, for a matrix whose pattern is a union of cliques."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla

from sparsefr.chordal import forest
from sparsefr.chordal.forest import ROOT
from sparsefr.chordal.symbolic import column_counts
from sparsefr.linalg.cholesky import ORDER_ONLY
from sparsefr.linalg.sparse import entry_rows
from sparsefr.model.arrays import distinct
from sparsefr.model.types import Floats, Ints, Sparse

FLOP_SECONDS = 2.5e-11  # in the BLAS, on one core
_LEAF_HEIGHT = 8  # the most rows that a leaf passes on; each height costs a few calls
_LONGEST_CLIQUE = 5000  # that the ordering heeds


class FrontTree(NamedTuple):
    """Rows are numbered by `position`. Front k eliminates starts[k] to starts[k + 1] - 1, and passes
    the rows `passed[k]`, in order, on to a later front: the one that eliminates the first of them.

    The first fronts are the `leaves`, by rising height: each eliminates one row, and waits for no other.
    """

    position: Ints
    starts: Ints
    passed: list[Ints]
    leaves: int


class Elimination:
    """A fill-reducing order, and the sizes of its Cholesky factor, found without forming the pattern.

    `cliques` has a line for each clique, with entries at its rows. A node of the elimination tree is a
    *bundle*: the rows that lie in the same cliques. It has `widths` rows, and `heights` later neighbours.
    `weights` lets a row stand for several.
    """

    def __init__(self, cliques: Sparse, weights: Floats | None = None) -> None:
        self._cliques = cliques = cliques[np.flatnonzero(np.diff(cliques.indptr) > 1)]
        bundle = _in_order(_bundles(cliques), _column_order(cliques))
        sizes, members = np.bincount(bundle, weights), bundle[cliques.indices]
        # The edges from a clique's first bundle cause the same fill as the whole clique.
        first = np.minimum.reduceat(members, cliques.indptr[:-1])[entry_rows(cliques)]
        first, later = np.divmod(distinct((first * len(sizes) + members)[first != members]), len(sizes))
        number, self._parent, self.heights = column_counts(first, later, sizes.astype(float))
        self._bundle = number[bundle]
        self.widths = np.bincount(self._bundle, weights).astype(float)

    @property
    def entries(self) -> float:
        return float(self.widths @ (self.widths / 2 + self.heights))

    @property
    def flops(self) -> float:
        return float(np.sum((self.widths + self.heights) ** 3 - self.heights**3)) / 3

    @cached_property
    def _is_leaf(self) -> np.ndarray:
        childless = np.bincount(self._parent + 1, minlength=len(self._parent) + 1)[1:] == 0
        return childless & (self.widths == 1) & (self.heights <= _LEAF_HEIGHT)

    @cached_property
    def _top(self) -> Ints:
        """The last bundle of each bundle's front. A child joins where one front costs less than two."""
        widths, heights, parent = self.widths.tolist(), self.heights.tolist(), self._parent.tolist()
        seconds = np.asarray(front_seconds(self.widths, self.heights)).tolist()  # type: ignore[arg-type]
        joined, children = np.full(len(parent), ROOT), np.flatnonzero(~self._is_leaf & (self._parent != ROOT))
        for child in children[np.lexsort((-self.heights[children], self._parent[children]))].tolist():
            above = parent[child]
            together = front_seconds(widths[above] + widths[child], heights[above])
            if together <= seconds[above] + seconds[child]:
                joined[child], seconds[above] = above, together
                widths[above] += widths[child]
        return forest.tops(joined)

    def fronts(self) -> tuple[Floats, Floats]:
        """The widths and heights of the fronts that are no leaves."""
        tops = np.unique(self._top[~self._is_leaf])
        return np.bincount(self._top, self.widths)[tops], self.heights[tops]

    def tree(self) -> FrontTree:
        tops, front = np.unique(self._top, return_inverse=True)
        is_leaf, rows, cliques = self._is_leaf[tops], len(self._bundle), self._cliques
        sequence = np.argsort(np.where(is_leaf, self.heights[tops], np.inf), kind="stable")
        front = np.argsort(sequence)[front][self._bundle]
        position = np.argsort(np.lexsort((self._bundle, front)))
        starts = np.append(0, np.cumsum(np.bincount(front)))
        owner = np.minimum.reduceat(front[cliques.indices], cliques.indptr[:-1])[entry_rows(cliques)]
        keys = distinct((owner * rows + position[cliques.indices])[owner != front[cliques.indices]])
        passed = np.split(keys % rows, keys.searchsorted(rows * np.arange(1, len(tops))))
        inherited: list[list[Ints]] = [[] for _ in passed]
        front_at = np.sort(front)
        for k, parts in enumerate(inherited):
            if parts:
                reached = np.unique(np.concatenate([passed[k], *parts]))
                passed[k] = reached[reached >= starts[k + 1]]
            if len(passed[k]):
                inherited[front_at[passed[k][0]]].append(passed[k])
        return FrontTree(position, starts, passed, int(is_leaf.sum()))


def front_seconds(width: float, height: float) -> float:
    """A front's share of one iteration: its calls, its traffic and its arithmetic. It takes arrays too."""
    order = width + height
    return 6e-5 + 2e-9 * order**2 + 3e-9 * height**2 + FLOP_SECONDS * (order**3 - height**3) / 3


def _bundles(cliques: Sparse) -> Ints:
    labels = np.random.default_rng(0).integers(2**63, size=cliques.shape[0], dtype=np.uint64)
    digest = np.zeros(cliques.shape[1], np.uint64)
    np.add.at(digest, cliques.indices, np.repeat(labels, np.diff(cliques.indptr)))
    # A row in no clique stands alone.
    alone = np.flatnonzero(digest == 0)
    digest[alone] = alone
    return np.unique(digest, return_inverse=True)[1]


def _in_order(bundle: Ints, rows: Ints) -> Ints:
    """The bundles, numbered as they first appear among these rows."""
    return np.argsort(np.argsort(np.unique(bundle[rows], return_index=True)[1]))[bundle]


def _column_order(cliques: Sparse) -> Ints:
    """The rows in COLAMD's order, which SciPy offers only with the factorisation of a square matrix."""
    count, rows = cliques.shape
    # COLAMD overlooks a line with more than ten times the root of the matrix's order.
    longest = min(int(np.diff(cliques.indptr).max(initial=0)), _LONGEST_CLIQUE)
    order = max(rows + count, (longest // 10 + 2) ** 2)
    places = (rows + entry_rows(cliques)).astype(np.int32), cliques.indices.astype(np.int32)
    square = sp.csc_matrix((np.full(cliques.nnz, 1e-6), places), (order, order)) + sp.identity(order)
    factor = sla.spilu(square, permc_spec="COLAMD", diag_pivot_thresh=0.0, **ORDER_ONLY)
    overlooked = np.bincount(cliques[np.diff(cliques.indptr) > longest].indices, minlength=rows)
    return np.lexsort((factor.perm_c[:rows], overlooked))
