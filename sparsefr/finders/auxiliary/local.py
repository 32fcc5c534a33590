"""The small systems that sets of indices have to themselves.

On the primal side a set keeps the rows that lie within it. On the dual side it keeps its principal
submatrix of the slack. Either way its certificates, padded with zeros, hold for the whole problem.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import scipy.sparse as sp

from sparsefr.chordal.forest import ranges
from sparsefr.finders.auxiliary.piece import Piece, space_of
from sparsefr.finders.auxiliary.screen import suspects
from sparsefr.finders.search import Search
from sparsefr.frozen import frozen
from sparsefr.linalg import sparse
from sparsefr.linalg.congruence import with_objective
from sparsefr.model import Cones, Floats, Ints, Problem, Side, Sparse

_BATCH_ENTRIES = 1_000_000  # of the dense rows that are screened together
_MOST_ENTRIES = 1_000_000  # of the dense rows of one set
_FREE_FLOPS, _FLOPS_PER_NONZERO = 2e9, 4e3  # of the Gram matrices of all sets' rows, by default


@frozen
class _Numbering:
    """The distinct items of each set, numbered from zero within it."""

    starts: Ints
    items: Ints
    local: Ints  # for each of the pairs that it was made from

    @classmethod
    def of(cls, sets: Ints, items: Ints, count: int) -> _Numbering:
        stride = int(items.max(initial=0)) + 1
        keys, inverse = np.unique(sets * stride + items, return_inverse=True)
        starts = np.searchsorted(keys, np.arange(count + 1) * stride)
        return cls(starts, keys % stride, inverse - starts[sets])

    def __getitem__(self, k: int) -> Ints:
        return self.items[self.starts[k] : self.starts[k + 1]]


class LocalSystems:
    """Reads the systems of sets of indices out of an equilibrated problem."""

    def __init__(self, problem: Problem, side: Side) -> None:
        self._problem, self._side = problem, side
        cones, size = problem.cones, problem.cones.vector_size
        places = np.arange(size, len(problem.c))
        ends = np.append(places, places), np.append(problem.i, problem.j)
        touching = sp.csr_array((np.ones(len(ends[0])), ends), shape=(len(problem.c), cones.matrix_order))
        # A set takes a *line* whole or not at all: a row on the primal side, a column on the dual side.
        if side == "primal":
            self._lines = problem.A
            elsewhere = np.ones(len(problem.c))
            elsewhere[cones.free : cones.lorentz_start] = elsewhere[size:] = 0.0
            usable = abs(problem.A) @ elsewhere == 0
            support = abs(problem.A) @ touching
            self._support = sparse.only(support, usable[sparse.entry_rows(support)])
        else:
            self._lines, self._support = sp.csr_array(with_objective(problem).T), touching

    def suspicious_pieces(self, sets: Sparse, most_work: float, search: Search) -> list[Piece]:
        """The systems that the screen does not pass, in the order of the sets, which are rows of indices."""
        owner, line = self._contained(sets, most_work)
        lengths = np.diff(self._lines.indptr)[line]
        entry = np.repeat(self._lines.indptr[line], lengths) + ranges(lengths)
        line, other = np.repeat(line, lengths), self._lines.indices[entry].astype(np.int64)
        row, column = (line, other) if self._side == "primal" else (other, line)
        entries = _Entries(self._problem, self._side, sets, np.repeat(owner, lengths), row, column)
        values, pieces = self._lines.data[entry], {}
        flops = np.inf if search.thorough else _FREE_FLOPS + _FLOPS_PER_NONZERO * self._problem.A.nnz
        for batch in entries.batches(flops):
            if search.deadline.passed:
                break
            vectors, matrices = entries.dense(batch, values)
            for k in suspects(vectors, matrices, self._side):
                pieces[batch[k]] = entries.piece(batch[k], vectors[k], matrices[k])
        return [pieces[k] for k in sorted(pieces)]

    def _contained(self, sets: Sparse, most_work: float) -> tuple[Ints, Ints]:
        """All pairs of a set and a line within it, by set; none if finding them would take too long."""
        support, holders = self._support, sp.csr_array(sets.T)
        counts, widths, order = np.diff(holders.indptr), np.diff(support.indptr), sets.shape[1]
        lines = np.flatnonzero(widths)
        if not len(lines):
            return lines, lines
        # Only the sets that hold a line's rarest index can hold the line.
        rarity = counts[support.indices].astype(np.int64) * order + support.indices
        tries, rarest = np.divmod(np.minimum.reduceat(rarity, support.indptr[lines]), order)
        tries *= widths[lines] <= np.diff(sets.indptr).max()
        if tries @ np.diff(self._lines.indptr)[lines] > most_work:
            tries[:] = 0
        line = np.repeat(lines, tries)
        owner = holders.indices[np.repeat(holders.indptr[rarest], tries) + ranges(tries)].astype(np.int64)
        pair = np.repeat(np.arange(len(line)), widths[line])
        index = support.indices[support.indptr[line][pair] + ranges(widths[line])]
        outside = pair[_positions(sets, owner[pair], index) < 0]
        inside = np.flatnonzero(np.bincount(outside, minlength=len(line)) == 0)
        inside = inside[np.argsort(owner[inside], kind="stable")]
        return owner[inside], line[inside]


class _Entries:
    """Entries of the problem's data, sorted by the set that they belong to, in each set's own numbering."""

    def __init__(
        self, problem: Problem, side: Side, sets: Sparse, owner: Ints, row: Ints, column: Ints
    ) -> None:
        self._problem, self._side, self._sets = problem, side, sets
        count, size = sets.shape[0], problem.cones.vector_size
        self._starts = np.searchsorted(owner, np.arange(count + 1))
        # On the dual side every set has c's row, even where that holds nothing but tau.
        every = np.arange(count if side == "dual" else 0)
        self._rows = _Numbering.of(np.append(owner, every), np.append(row, 0 * every + problem.rows), count)
        self._linear = linear = column < size
        self._variables = _Numbering.of(owner[linear], column[linear], count)
        self._first, self._second = np.zeros((2, len(owner)), np.int64)
        self._first[linear] = 1 + self._variables.local
        for local, ends in ((self._first, problem.i), (self._second, problem.j)):
            local[~linear] = _positions(sets, owner[~linear], ends[column[~linear] - size])

    def batches(self, most_flops: float) -> Iterator[Ints]:
        """Sets of one order whose numbers of rows and variables are within a factor of two.

        The cheapest sets are taken, as far as the flops go.
        """
        orders, rows = np.diff(self._sets.indptr).astype(np.int64), np.diff(self._rows.starts)
        variables = 1 + np.diff(self._variables.starts)
        entries = rows * np.maximum(orders**2 + variables, rows)
        usable = np.flatnonzero((rows > 0) & (entries <= _MOST_ENTRIES))
        flops = (rows * entries)[usable].astype(float)
        cheapest = np.argsort(flops, kind="stable")
        usable = np.sort(usable[cheapest[np.cumsum(flops[cheapest]) <= most_flops]])
        shape = ((orders * 64 + np.frexp(rows)[1]) * 64 + np.frexp(variables)[1])[usable]
        for value in np.unique(shape):
            alike = usable[shape == value]
            yield from np.array_split(alike, min(len(alike), 1 + entries[alike].sum() // _BATCH_ENTRIES))

    def dense(self, batch: Ints, values: Floats) -> tuple[Floats, Floats]:
        """The rows of these sets, padded with zeros: on tau and the variables, and on the matrix."""
        rows, order = (
            np.diff(self._rows.starts)[batch],
            self._sets.indptr[batch[0] + 1] - self._sets.indptr[batch[0]],
        )
        vectors = np.zeros((len(batch), rows.max(), 1 + np.diff(self._variables.starts)[batch].max()))
        matrices = np.zeros((len(batch), rows.max(), order, order))
        lengths = np.diff(self._starts)[batch]
        entry = np.repeat(self._starts[batch], lengths) + ranges(lengths)
        where = np.stack([np.repeat(np.arange(len(batch)), lengths), self._rows.local[entry]])
        linear, first, second, value = (a[entry] for a in (self._linear, self._first, self._second, values))
        vectors[(*where[:, linear], first[linear])] = value[linear]
        for i, j in ((first, second), (second, first)):
            matrices[(*where[:, ~linear], i[~linear], j[~linear])] = value[~linear]
        if self._side == "dual":
            vectors[np.arange(len(batch)), rows - 1, 0] = 1.0
        else:
            row = self._rows.items[np.repeat(self._rows.starts[batch], rows) + ranges(rows)]
            vectors[np.repeat(np.arange(len(batch)), rows), ranges(rows), 0] = -self._problem.b[row]
        return vectors, matrices

    def piece(self, k: int, vectors: Floats, matrices: Floats) -> Piece:
        rows, variables = self._rows[k], self._variables[k]
        indices = self._sets.indices[self._sets.indptr[k] : self._sets.indptr[k + 1]].astype(np.int64)
        cones = _cones(1 + len(variables), len(indices))
        space = space_of(cones)
        M = np.hstack([vectors[:, : cones.nonneg], matrices[(slice(None), *space.places)]]) * space.weights
        return Piece(cones, M[: len(rows)], np.where(rows < self._problem.rows, rows, -1), variables, indices)


@lru_cache(maxsize=64)
def _cones(nonneg: int, order: int) -> Cones:
    return Cones(nonneg=nonneg, psd=[order])


def _positions(sets: Sparse, owner: Ints, index: Ints) -> Ints:
    """Where each index stands within the set beside it, or -1."""
    keys = sparse.entry_rows(sets) * sets.shape[1] + sets.indices
    wanted = owner * sets.shape[1] + index
    slot = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[slot] == wanted, slot - sets.indptr[owner], -1)
