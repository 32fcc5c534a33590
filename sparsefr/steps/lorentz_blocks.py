"""Lorentz cones as PSD blocks, for formats that have none.

A slack (s0, s1, r) lies in its cone when p q >= |r|^2 with p, q >= 0, where (p, q) = (s0 + s1, s0 - s1), or
(s0, 2 s1) for a rotated cone. That says that the arrow matrix [[p, r'], [r, q I]] is PSD. A long r is cut
into pieces with an arrow each, and new entries of y share p out among them. The map takes the interior into
the interior, and its adjoint onto it, so each side stays strictly feasible if it was.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsefr.errors import InputError, VerificationError
from sparsefr.linalg import sparse
from sparsefr.model import Cones, Ints, MatrixEntries, Problem, Solution, Sparse, VectorEntries, assemble
from sparsefr.resources import memory_shortage

_BYTES_PER_ENTRY = 200  # the peak of building the new problem


class _Arrows(NamedTuple):
    orders: Ints
    i: Ints  # the places that the slack fills, counted from the first arrow
    j: Ints
    embedding: Sparse  # from the vector part to those places
    first_corners: Ints  # for each arrow but the first of its cone: the corner of that first one,
    corners: Ints  # and its own


@dataclass(frozen=True)
class LorentzBlocks:
    """Replaces each Lorentz cone by arrow blocks after the other blocks, with their ties as last rows."""

    kind: ClassVar[str] = "lorentz blocks"

    # The most entries of r in one arrow. A solver pays the cube of each order, and a row for each cut.
    width: int = 24

    def apply(self, problem: Problem) -> Problem:
        cones, arrows = problem.cones, _arrows(problem.cones, self.width)
        vector, matrix = problem.entries()
        count = np.diff(arrows.embedding.indptr)[vector.column].sum(dtype=np.int64)
        if shortage := memory_shortage(_BYTES_PER_ENTRY * float(count)):
            raise InputError(f"writing the Lorentz cones as PSD blocks {shortage}")
        shape = problem.rows + 1, cones.vector_size
        moved = (
            sp.csr_array((vector.value, (vector.row + 1, vector.column)), shape) @ arrows.embedding
        ).tocoo()
        ties, shift = problem.rows + np.arange(len(arrows.corners)), cones.matrix_order
        own, first, ones = shift + arrows.corners, shift + arrows.first_corners, np.ones(len(ties))
        parts = (
            matrix,
            (moved.row - 1, shift + arrows.i[moved.col], shift + arrows.j[moved.col], moved.data),
            (ties, first, first, ones),
            (ties, own, own, -ones),
        )
        return assemble(
            Cones(cones.free, cones.nonneg, psd=(*cones.psd, *arrows.orders)),
            np.concatenate([problem.b, np.zeros(len(ties))]),
            VectorEntries(*(array[vector.column < cones.lorentz_start] for array in vector)),
            MatrixEntries(*map(np.concatenate, zip(*parts, strict=True))),
            problem.origin,
        )

    def undo(self, problem: Problem, solution: Solution) -> Solution:
        y = None if solution.y is None else solution.y[: problem.rows]
        if solution.vector is None or solution.factors is None:
            return Solution(y, notes=solution.notes)
        cones, arrows = problem.cones, _arrows(problem.cones, self.width)
        blocks = [solution.factor(k) for k in range(len(cones.psd), len(solution.factors))]
        X = sparse.block_diagonal(factor @ factor.T for factor in blocks)
        vector = arrows.embedding @ (np.where(arrows.i == arrows.j, 1.0, 2.0) * X[arrows.i, arrows.j])
        vector[: cones.lorentz_start] = solution.vector
        return Solution(y, vector, solution.factors[: len(cones.psd)], notes=solution.notes)

    def check(self, problem: Problem) -> float:
        if self.width < 1 or not (problem.cones.soc or problem.cones.rsoc):
            raise VerificationError("there are no Lorentz cones to rewrite, or the arrows have no width")
        return 0.0


def _arrows(cones: Cones, width: int) -> _Arrows:
    heads, tails = cones.lorentz_offsets[:-1], np.diff(cones.lorentz_offsets) - 2
    rotated = np.arange(len(heads)) >= len(cones.soc)
    # A cone with no r still needs a place for q.
    spokes = np.maximum(tails, 1)
    cone = np.repeat(np.arange(len(heads)), spokes)
    position = np.arange(len(cone)) - (np.cumsum(spokes) - spokes)[cone]
    opens = position % width == 0
    arrow = np.cumsum(opens) - 1
    index = np.arange(len(cone)) + arrow + 1
    corners, is_first = index[opens] - 1, position[opens] == 0
    firsts, real = corners[is_first], position < tails[cone]

    p, q, r = np.split(np.arange(len(heads) + len(cone) + real.sum()), np.cumsum([len(heads), len(cone)]))
    parts = (
        (heads, p, np.ones(len(p))),
        (heads + 1, p, np.where(rotated, 0.0, 1.0)),
        (heads[cone], q, np.where(rotated, 0.0, 1.0)[cone]),
        (heads[cone] + 1, q, np.where(rotated, 2.0, -1.0)[cone]),
        ((heads[cone] + 2 + position)[real], r, np.ones(len(r))),
    )
    variable, place, value = map(np.concatenate, zip(*parts, strict=True))
    i, j = np.concatenate([firsts, index, corners[arrow[real]]]), np.concatenate([firsts, index, index[real]])
    embedding = sp.csr_array((value, (variable, place)), shape=(cones.vector_size, len(i)))
    return _Arrows(
        np.bincount(arrow) + 1, i, j, embedding, firsts[cone[opens]][~is_first], corners[~is_first]
    )
