"""A problem in which each row fixes a positive combination of diagonal entries, and each entry has one row.

Max-cut, box-constrained quadratic and phase synchronisation relaxations are of this kind. In the right units,
the lines of F that belong to one row lie on a unit sphere. A nonnegative variable counts as an index.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from sparsefr.chordal.tree import clique_tree
from sparsefr.linalg import sparse
from sparsefr.model import Floats, Ints, Problem, SlaterPoint, Solution, Sparse
from sparsefr.solvers.embedding.schur.front_tree import FLOP_SECONDS
from sparsefr.solvers.interface import Estimate

_DENSE_SHARE = 0.15  # of nonzeros, from which a dense product is faster
_SMALL_ORDER = 600  # up to which the fill of a factor is not worth finding
_WIDEST_RANGE = 1e100  # of the data, within which no product overflows


class Spheres:
    """min <C, F F'> + sum(floors). Index i is on the sphere `row[i]`, and X is diag(units) F F' diag(units).

    C is `couplings` plus diag(`costs`), and the least cost on each sphere is zero.
    """

    def __init__(self, problem: Problem, row: Ints, units: Floats) -> None:
        """`row` counts the problem's rows. Those that it does not name are empty."""
        self._filled, self.row = np.unique(row, return_inverse=True)
        self.problem, self._units = problem, units
        self.order, self.rows, scalars = len(row), len(self._filled), problem.cones.nonneg
        off = np.flatnonzero((problem.i != problem.j) & (problem.c[scalars:] != 0))
        i, j = scalars + problem.i[off], scalars + problem.j[off]
        values = problem.c[scalars + off] * units[i] * units[j]
        self.couplings = sparse.from_entries(
            np.append(i, j), np.append(j, i), np.tile(values, 2), (self.order, self.order)
        )
        costs = np.append(problem.c[:scalars], problem.c[problem.diagonal]) * units**2
        self.floors = self._least(costs)
        self.costs = costs - self.floors[self.row]
        self.is_dense = self.couplings.nnz >= _DENSE_SHARE * self.order**2

    @classmethod
    def of(cls, problem: Problem) -> Spheres | None:
        """None for any other problem, and for one whose objective is diagonal."""
        cones, A = problem.cones, problem.A
        order = cones.nonneg + cones.matrix_order
        if A.nnz != order or cones.vector_size != cones.nonneg or cones.nonsymmetric:
            return None
        ranked, filled = np.argsort(A.indices), np.diff(A.indptr) > 0
        sizes = np.abs(np.append(A.data, problem.b[filled]))
        if not (
            np.array_equal(A.indices[ranked], np.append(np.arange(cones.nonneg), problem.diagonal))
            and not problem.b[~filled].any()
            and 1 / _WIDEST_RANGE < sizes.min(initial=1.0) <= sizes.max(initial=1.0) < _WIDEST_RANGE
        ):
            return None
        row = sparse.entry_rows(A)[ranked]
        squares = problem.b[row] / A.data[ranked]
        if np.any(squares < 0) or np.abs(problem.c).max(initial=0) > _WIDEST_RANGE:
            return None
        found = cls(problem, row, np.sqrt(squares))
        largest = np.abs(np.append(found.couplings.data, found.costs)).max(initial=0)
        return found if found.couplings.nnz and 1 / _WIDEST_RANGE < largest < _WIDEST_RANGE else None

    def sums(self, values: Floats) -> Floats:
        """Over each sphere."""
        return np.bincount(self.row, values, self.rows)

    def inner(self, first: Floats, second: Floats) -> Floats:
        """For each index, the inner product of two factors on its sphere, as a column."""
        products = np.einsum("ij,ij->i", first, second)
        return (products if self.order == self.rows else self.sums(products)[self.row])[:, None]

    def normalised(self, F: Floats) -> Floats:
        return F / np.sqrt(self.inner(F, F))

    def matrix(self, diagonal: Floats, scales: Floats) -> Sparse | Floats:
        """The couplings with this diagonal, times diag(scales) on both sides."""
        if self.is_dense:
            M = self._dense * scales[:, None]
            M *= scales
            M.flat[:: self.order + 1] = diagonal * scales**2
            return M
        M, rows, places = self._pattern
        values = M.data * scales[rows] * scales[M.indices]
        values[places] = diagonal * scales**2
        return sparse.with_data(M, values)

    def coupled(self, F: Floats) -> Floats:
        return (self._dense if self.is_dense else self.couplings) @ F

    @cached_property
    def _dense(self) -> Floats:
        return self.couplings.toarray()

    @cached_property
    def _pattern(self) -> tuple[Sparse, Ints, Ints]:
        M = sp.csr_array(self.couplings + sp.eye_array(self.order))
        rows = sparse.entry_rows(M)
        return M, rows, np.flatnonzero(rows == M.indices)

    @cached_property
    def strengths(self) -> Floats:
        """For each index, the longest line of the couplings on its sphere."""
        squares = np.bincount(sparse.entry_rows(self.couplings), self.couplings.data**2, self.order)
        return np.sqrt(-self._least(-squares))[self.row]

    def _least(self, values: Floats) -> Floats:
        least = np.full(self.rows, np.inf)
        np.minimum.at(least, self.row, values)
        return least

    @cached_property
    def depth(self) -> float:
        """At least half the diameter of the couplings' graph."""
        if self.is_dense:
            return 1.0
        graph = sparse.with_data(self.couplings, np.ones(self.couplings.nnz))
        roots = np.unique(connected_components(graph, directed=False)[1], return_index=True)[1]
        return float(dijkstra(graph, indices=roots, min_only=True).max())

    def product_seconds(self, width: int) -> float:
        """For a step of conjugate gradients on a factor with this many columns."""
        if self.is_dense:
            return 2e-5 + 4e-9 * self.order * width + self.order**2 * (4e-10 + 2 * FLOP_SECONDS * width)
        return 2e-5 + width * (3e-9 * self.order + 5e-10 * self.couplings.nnz)

    @cached_property
    def cholesky(self) -> Estimate:
        """For a slack's factorisation."""
        problem, flops, entries = self.problem, self.order**3 / 3, self.order**2 / 2
        if not self.is_dense and self.order > _SMALL_ORDER:
            tree = clique_tree(problem.cones.matrix_order, problem.i, problem.j)
            flops = float(np.sum(tree.sizes**3.0 - tree.separator_sizes**3.0)) / 3
            entries = float(tree.new_places.sum())
        return Estimate(
            1e-6 * self.order + 5e-8 * self.couplings.nnz + 2 * FLOP_SECONDS * flops, 40 * entries
        )

    def multipliers(self, y: Floats) -> Floats:
        """The problem's y, for the slack C - diag(y[row])."""
        whole = np.zeros(self.problem.rows)
        whole[self._filled] = (y + self.floors) / self.problem.b[self._filled]
        return whole

    def solution(self, F: Floats, y: Floats) -> Solution:
        """The problem's x, beside its y."""
        cones, F = self.problem.cones, self._units[:, None] * F
        factors = np.split(F[cones.nonneg :], cones.psd_offsets[1:-1])
        vector = np.sum(F[: cones.nonneg] ** 2, axis=1)
        return Solution(y, vector, tuple(factors))

    def inner_x(self, F: Floats, share: float) -> SlaterPoint:
        """This share of the way from F F' to the diagonal point in the middle."""
        scalars, F = self.problem.cones.nonneg, (1 - share) ** 0.5 * self._units[:, None] * F
        middle = share * self._units**2 / np.bincount(self.row)[self.row]
        vector = middle[:scalars] + np.sum(F[:scalars] ** 2, axis=1)
        return SlaterPoint("primal", vector, sp.csr_array(sp.diags_array(middle[scalars:])), F[scalars:])

    def inner_y(self) -> SlaterPoint:
        """One whose slack is diagonally dominant, by a margin that no term of it dwarfs."""
        discs = abs(self.couplings).sum(axis=1)
        return SlaterPoint(
            "dual", self.multipliers(2 * self._least(-discs) - discs.max() - np.abs(self.floors))
        )
