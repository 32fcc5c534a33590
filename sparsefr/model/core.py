"""The part of a problem that its data touch, where that is a small part of what its cones declare.

A *coordinate* is a column of the vector part or, counted on from those, an index of the PSD blocks.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from sparsefr.frozen import frozen
from sparsefr.model.arrays import MatrixEntries, VectorEntries
from sparsefr.model.cones import Cones, keywords
from sparsefr.model.solution import Solution
from sparsefr.model.types import Floats, Ints

if TYPE_CHECKING:
    from sparsefr.model.problem import Problem

_LEAST_UNTOUCHED = 200_000  # coordinates; fewer cost too little to be set apart
_CHUNK = 1 << 18


@frozen
class Core:
    """`problem` is a problem with these `cones`, on the listed `coordinates` alone.

    On the others A and c are zero: so is s, and x may be. Each block and each other cone stays.
    """

    problem: Problem
    cones: Cones
    coordinates: Ints

    @property
    def scalars(self) -> Ints:
        return self.coordinates[: self.problem.cones.vector_size]

    @property
    def indices(self) -> Ints:
        return self.coordinates[self.problem.cones.vector_size :] - self.cones.vector_size

    def block(self, k: int) -> Ints:
        """The core's indices in block k, counted from the block's first."""
        first, last = self.problem.cones.psd_offsets[k : k + 2] + self.problem.cones.vector_size
        return self.coordinates[first:last] - self.cones.vector_size - self.cones.psd_offsets[k]

    def entries(self) -> tuple[VectorEntries, MatrixEntries]:
        vector, matrix = self.problem.entries()
        i, j = self.indices[matrix.i], self.indices[matrix.j]
        return vector._replace(column=self.scalars[vector.column]), matrix._replace(i=i, j=j)

    def whole(self) -> dict[str, Any]:
        """A, c, i and j of the whole problem."""
        i, j = map(np.concatenate, zip(*self.pattern(), strict=True))
        A, columns, c = (
            self.problem.A,
            self.columns(),
            np.zeros(self.cones.vector_size + len(i), self.problem.c.dtype),
        )
        c[columns] = self.problem.c
        A = sp.csr_array((A.data, columns[A.indices], A.indptr), shape=(A.shape[0], len(c)))
        return {"A": A, "c": c, "i": i, "j": j}

    def columns(self) -> Ints:
        """The packed column in the whole problem of each of the core's."""
        i = self.problem.i
        return np.append(self.scalars, self.cones.vector_size + np.arange(len(i)) + self.indices[i] - i)

    def pattern(self) -> Iterator[tuple[Ints, Ints]]:
        """The places (i, j) of the whole problem, piece by piece."""
        off = self.problem.i != self.problem.j
        i, j = self.indices[self.problem.i[off]], self.indices[self.problem.j[off]]
        for start in range(0, self.cones.matrix_order + 1, _CHUNK):
            diagonal = np.arange(start, min(start + _CHUNK, self.cones.matrix_order))
            here = slice(*np.searchsorted(i, (start, start + _CHUNK)))
            after = i[here] - start + 1
            yield np.insert(diagonal, after, i[here]), np.insert(diagonal, after, j[here])

    def cost(self) -> Iterator[Floats]:
        """c of the whole problem, piece by piece."""
        columns, small = self.columns(), self.problem
        length = self.cones.vector_size + self.cones.matrix_order + len(small.i) - small.cones.matrix_order
        for start in range(0, length, _CHUNK):
            piece = np.zeros(min(_CHUNK, length - start), small.c.dtype)
            here = slice(*np.searchsorted(columns, (start, start + _CHUNK)))
            piece[columns[here] - start] = small.c[here]
            yield piece

    def padded(self, solution: Solution) -> Solution:
        """A solution of the whole problem. The system holds no memory for zeros that are never written."""
        if solution.vector is None or solution.factors is None:
            return solution
        vector, factors, excess = np.zeros(self.cones.vector_size), [], solution.excess
        vector[self.scalars] = solution.vector
        for k, (order, factor) in enumerate(zip(self.cones.psd, solution.factors, strict=True)):
            factors.append(np.zeros((order, factor.shape[1]), factor.dtype))
            factors[k][self.block(k)] = factor
        if excess is not None:
            coo, shape = excess.tocoo(), (self.cones.matrix_order,) * 2
            excess = sp.csr_array((coo.data, (self.indices[coo.row], self.indices[coo.col])), shape=shape)
        return replace(solution, vector=vector, factors=tuple(factors), excess=excess)


def touched(cones: Cones, vector: VectorEntries, matrix: MatrixEntries) -> tuple[Cones, Ints] | None:
    """The cones and the coordinates of the core, if it is less than half of the whole."""
    declared = cones.vector_size + cones.matrix_order
    if declared < _LEAST_UNTOUCHED:
        return None
    used = np.zeros(declared, bool)
    used[vector.column] = used[cones.nonsymmetric_start : cones.vector_size] = True
    for head in range(3):  # a Lorentz cone keeps its first coordinates, and so its faces
        used[np.minimum(cones.lorentz_offsets[:-1] + head, cones.lorentz_offsets[1:] - 1)] = True
    for indices in (matrix.i, matrix.j, cones.psd_offsets[:-1]):
        used[cones.vector_size + indices] = True
    coordinates = np.flatnonzero(used)
    if len(used) - len(coordinates) < max(_LEAST_UNTOUCHED, declared / 2):
        return None
    free, scalars = np.searchsorted(coordinates, (cones.free, cones.lorentz_start)).tolist()
    orders = np.diff(np.searchsorted(coordinates, cones.vector_size + cones.psd_offsets))
    soc, rsoc = np.split(np.diff(np.searchsorted(coordinates, cones.lorentz_offsets)), [len(cones.soc)])
    return Cones(free, scalars - free, soc, rsoc, orders, **keywords(cones)), coordinates
