"""What the rows say about the products g'Xh.

The solutions of A x = b are one particular solution plus the changes that A annihilates. So a product
is fixed exactly when a random such change leaves it alone, and then the particular solution gives its
value.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsefr import tolerances
from sparsefr.linalg import sparse
from sparsefr.linalg.least_squares import RowSpace
from sparsefr.linalg.sparse import column_lengths
from sparsefr.model import Floats, Ints, Problem

# A direction joins a clique if this share of its squared length lies outside the span of the others.
# Less would magnify rounding errors by more than a thousand.
NEW_DIRECTION = 1e-6

# Added to the unit diagonal of normal equations: noise of up to 1e-8 in dependent rows is left alone.
_ROW_RIDGE = 1e-12


class Directions(NamedTuple):
    """An array of sparse vectors. The last axis runs over their entries, padded with zeros."""

    indices: Ints
    value: Floats

    def at(self, *key: Any) -> Directions:
        return Directions(self.indices[key], self.value[key])


class Equations:
    """Some rows of a problem, solved for the entries of X.

    `cancellation` says how many times more than the others each row has suffered from earlier faces.
    """

    def __init__(
        self, problem: Problem, rows: Ints, cancellation: Floats | None, rng: np.random.Generator
    ) -> None:
        self.problem, self.rows = problem, rows
        self.A = problem.A[rows]
        cancellation = np.ones(len(rows)) if cancellation is None else cancellation[rows]
        self._split(cancellation)
        zeros = np.zeros((self.A.shape[1], 1))
        start = np.hstack([zeros, rng.standard_normal((len(zeros), 2))])
        solved = self._solve(start, problem.b[rows, None] * [1.0, 0.0, 0.0])
        terms = cancellation * (abs(self.A) @ np.abs(solved[:, 0]) + np.abs(problem.b[rows]))
        response = self._solve(zeros, (terms * rng.standard_normal(len(rows)))[:, None])
        table = (np.hstack([solved, response]) / problem.weights[:, None])[problem.cones.vector_size :]
        # Position 0 stands for every place outside the pattern.
        self._table = np.vstack([np.zeros(4), table])
        self._change = self._table[:, 1].copy()
        self._outside = 1 + rng.random(problem.cones.matrix_order)
        self._index_places()

    def moves(self, g: Directions, h: Directions) -> Floats:
        """How far a random change that keeps the rows moves each product g'Xh."""
        position, weight, outside = self._expand(g, h)
        return np.abs(np.einsum("...k,...k->...", weight, self._change[position] + outside))

    def products(self, g: Directions, h: Directions) -> tuple[Floats, Floats, Floats]:
        """Each g'Xh; its error over that of the data; and `moves` for a second, independent change."""
        position, weight, outside = self._expand(g, h)
        entries = self._table[position]
        entries[..., 1] = np.abs(entries[..., 0]) * np.sign(weight)
        entries[..., 2] += outside
        value, terms, moved, response = np.einsum("...k,...kt->t...", weight, entries)
        return value, terms + np.abs(response), np.abs(moved)

    def multipliers(self, target: Floats) -> Floats:
        """y over all the problem's rows with A'y = target, for a packed target that these rows span."""
        y = np.zeros(len(self.rows))
        y[self._peeled] = target[self._own] / self._pivots
        rest = (target - self.A.T @ y)[self._columns]
        scaled = self._ridge.multipliers(self._column_scale * rest)
        scaled[np.abs(scaled) < tolerances.CANCELLATION / 10 * np.abs(scaled).max(initial=0.0)] = 0.0
        y[self._core] = self._row_scale * scaled
        # Few rows of a moment relaxation have a right-hand side, and their rounding would be all of <b,y>.
        sizes, in_b = np.abs(y) * sparse.row_maxima(self.A), self.problem.b[self.rows] != 0
        if sizes[in_b].max(initial=0.0) <= tolerances.CANCELLATION * sizes.max():
            y[in_b] = 0.0
        return np.bincount(self.rows, y, minlength=self.problem.rows)

    def _split(self, cancellation: Floats) -> None:
        """Most rows have an entry to themselves and are solved for it. The rest, the core, is factorised."""
        A, largest = self.A, cancellation * sparse.row_maxima(self.A)
        row = sparse.entry_rows(A)
        own = np.flatnonzero(np.bincount(A.indices)[A.indices] == 1)
        # Off the diagonal a pivot is judged against the row's geometric mean, which index scaling keeps.
        mean = np.exp(np.add.reduceat(np.log(np.abs(A.data)), A.indptr[:-1]) / np.diff(A.indptr))
        own = own[np.abs(A.data[own]) >= tolerances.PIVOT * mean[row[own]]]
        own = own[np.diff(row[own], prepend=-1) > 0]
        self._peeled, self._own, self._pivots = row[own], A.indices[own], A.data[own]
        self._core = np.delete(np.arange(A.shape[0]), self._peeled)
        self._row_scale = sparse.inverse_powers_of_two(largest[self._core])
        rest = sparse.scaled(A[self._core], rows=self._row_scale)
        lengths = column_lengths(rest)
        self._columns = np.flatnonzero(lengths)
        # Noise must not be scaled up until it looks like data.
        least = max(self.problem.origin.noise / tolerances.MOST_NOISE, NEW_DIRECTION)
        self._column_scale = sparse.inverse_powers_of_two(np.maximum(lengths[self._columns], min(least, 1.0)))
        rest = sparse.scaled(rest[:, self._columns], columns=self._column_scale)
        self._ridge = RowSpace(rest, ridge=_ROW_RIDGE)

    def _solve(self, start: Floats, rhs: Floats) -> Floats:
        """Solutions of A x = rhs near the columns of `start`."""
        x, scale = start.copy(), self._column_scale[:, None]
        core_rhs = self._row_scale[:, None] * rhs[self._core]
        x[self._columns] = scale * self._ridge.nearest(x[self._columns] / scale, core_rhs)
        x[self._own] = 0.0
        x[self._own] = (rhs - self.A @ x)[self._peeled] / self._pivots[:, None]
        return x

    def _index_places(self) -> None:
        """Files each place under its index of lower degree, so that a look-up never scans a hub."""
        i, j, order = self.problem.i, self.problem.j, self.problem.cones.matrix_order
        degree = np.bincount(i, minlength=order) + np.bincount(j, minlength=order)
        self._rank = np.argsort(np.argsort(degree, kind="stable")).astype(np.int32)
        i, j = self._rank[i], self._rank[j]
        positions = np.arange(1, len(i) + 1, dtype=np.int32)
        self._places = sp.csr_array((positions, (np.minimum(i, j), np.maximum(i, j))), shape=(order, order))

    def _expand(self, g: Directions, h: Directions) -> tuple[Ints, Floats, Floats]:
        """For all pairs of entries: the position, the weight, and the change if it is outside the pattern."""
        width = g.indices.shape[-1]
        first, second = np.divmod(np.arange(width**2), width)
        i, j = self._rank[g.indices][..., first], self._rank[h.indices][..., second]
        position = np.zeros(i.shape, np.int32)
        if i.size:
            position = self._places[np.minimum(i, j).ravel(), np.maximum(i, j).ravel()].reshape(i.shape)
        # Products of random numbers are as good as independent ones here, and need no storage.
        outside, missing = np.zeros(i.shape), position == 0
        outside[missing] = self._outside[i[missing]] * self._outside[j[missing]]
        return position, g.value[..., first] * h.value[..., second], outside
