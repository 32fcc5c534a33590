"""Permutation symmetry, found by colour refinement and with no group."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

import numpy as np
import scipy.sparse as sp

from sparsefr.checks.equivalence import check_symmetry, entry_kinds, members
from sparsefr.frozen import frozen
from sparsefr.linalg import sparse, triangles
from sparsefr.model import Cones, Floats, Ints, Problem, Solution, Sparse, on_same_pattern
from sparsefr.model.arrays import distinct
from sparsefr.model.layout import triangle_entries
from sparsefr.model.problem import with_cancellation
from sparsefr.resources import Deadline
from sparsefr.tolerances import CANCELLATION, EPSILON

_SAME = 8 * EPSILON  # values this close are one value, in different units
_MOST_ROUNDS = 12  # squares double the distance that colours spread, but along a chain of blocks they creep
# Every entry of a block gets a colour, so the blocks must be small or fill this share of their pattern.
_FEW_ENTRIES, _DENSE_SHARE = 50_000, 0.1


@frozen
class Symmetry:
    """The rows of each colour, scaled, are replaced by their sum. Rows of colour -1 go.

    `colours` has one for each variable, and for each entry of each block's upper triangle. A solution
    meets the original rows once it is averaged over each colour.
    """

    kind: ClassVar[str] = "symmetry"
    row_colours: Ints
    row_scales: Floats
    colours: Ints

    def apply(self, problem: Problem) -> Problem:
        sums, lost = self._sums(), problem.cancellation
        A = sparse.clean_product(sums, problem.A, CANCELLATION)
        worst = sparse.row_maxima(sparse.with_data(sums, lost.rows[sums.indices]))
        terms = sparse.row_maxima(sparse.scaled(sums, columns=lost.row_terms)) * np.diff(sums.indptr)
        return with_cancellation(
            on_same_pattern(problem, A=A, b=sums @ problem.b), replace(lost, rows=worst, row_terms=terms)
        )

    def undo(self, problem: Problem, solution: Solution) -> Solution:
        cones, y = problem.cones, None if solution.y is None else self._sums().T @ solution.y
        if solution.vector is None or solution.factors is None:
            return Solution(y, notes=solution.notes)
        x = self._averaged(triangles.from_factors(cones, solution.vector, solution.factors))
        excess = None if solution.excess is None else self._averaged_matrix(cones, solution.excess)
        return Solution(
            y, x[: cones.vector_size], triangles.to_factors(cones, x), excess, notes=solution.notes
        )

    def check(self, problem: Problem) -> float:
        return check_symmetry(problem, self.row_colours, self.row_scales, self.colours)

    def _sums(self) -> Sparse:
        return sp.csr_array(sparse.scaled(members(self.row_colours), rows=self.row_scales).T)

    def _averaged(self, x: Floats) -> Floats:
        return np.bincount(self.colours, x)[self.colours] / np.bincount(self.colours)[self.colours]

    def _averaged_matrix(self, cones: Cones, matrix: Sparse) -> Sparse:
        i, j = triangle_entries(cones)
        x = self._averaged(np.append(np.zeros(cones.vector_size), matrix[i, j]))[cones.vector_size :]
        upper = sp.csr_array((np.where(i == j, x / 2, x), (i, j)), shape=matrix.shape)
        return sp.csr_array(upper + upper.T)


def plan_symmetry(problem: Problem, deadline: Deadline, share: float = 0.8) -> Symmetry | None:
    """The coarsest colouring that refinement leaves, unchecked, if at most this share of the rows stays.

    A colour is a 64-bit hash, and sums of hashes wrap around. A row's colour is its sum up to sign, so a
    row whose terms cancel on every colour has the colour zero.
    """
    cones = problem.cones
    if problem.rows < 2 or triangles.dimension(cones) > max(_FEW_ENTRIES, len(problem.c) / _DENSE_SHARE):
        return None
    A, c = triangles.spread(problem)
    sizes = sparse.row_maxima(A)
    sizes[sizes == 0] = 1.0
    values = sparse.with_data(A, _value_hashes(A.data / sizes[sparse.entry_rows(A)]))
    rhs, blocks = _value_hashes(problem.b / sizes), [places for _, places in triangles.batches(cones)]
    entries, count = _mixed(_value_hashes(c) + _mixed(entry_kinds(cones, blocks))), 0
    for _ in range(_MOST_ROUNDS):
        rows = (values @ entries + rhs).view(np.int64)
        if deadline.passed or len(distinct(np.abs(rows[rows != 0]))) > share * problem.rows:
            return None
        if count == (count := len(distinct(entries))):
            return _symmetry(rows, sizes, entries)
        entries = _mixed(entries + values.T @ _signed_hashes(np.abs(rows), rows))
        for places in blocks:
            # Whole numbers of 20 bits multiply and add exactly, so equal entries of the square are equal.
            sample = (entries[places] >> np.uint64(44)).astype(float)
            entries[places] += _mixed((sample @ sample).astype(np.int64))
    return None


def _symmetry(rows: Ints, sizes: Floats, entries: Ints) -> Symmetry:
    """Rows are scaled to the first of their colour, which keeps whole numbers whole."""
    summed, row_colours, scales = np.flatnonzero(rows), np.full(len(rows), -1), np.ones(len(rows))
    _, first, colour = np.unique(np.abs(rows[summed]), return_index=True, return_inverse=True)
    signed = np.sign(rows[summed]) * sizes[summed]
    row_colours[summed], scales[summed] = (
        np.argsort(np.argsort(first))[colour],
        signed[first[colour]] / signed,
    )
    return Symmetry(row_colours, scales, np.unique(entries, return_inverse=True)[1])


def _value_hashes(values: Floats) -> Ints:
    """Hashes that are equal for nearly equal values, opposite for opposite ones, and zero for zero."""
    sizes = np.unique(np.abs(values))
    label = np.cumsum(np.diff(sizes, prepend=0.0) > _SAME * sizes)
    return _signed_hashes(label[np.searchsorted(sizes, np.abs(values))], values)


def _signed_hashes(labels: Ints, signs: Floats) -> Ints:
    return (_mixed(labels) | np.uint64(1)) * np.sign(signs).astype(np.int64).view(np.uint64)


def _mixed(numbers: Ints) -> Ints:
    """SplitMix64."""
    z = numbers.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))
