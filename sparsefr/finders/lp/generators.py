"""Polyhedral cones inside K, by their generators, and the face that a combination of them exposes."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sparsefr.finders import rows
from sparsefr.finders.exposure import lorentz_faces
from sparsefr.frozen import frozen
from sparsefr.linalg import sparse
from sparsefr.model import Cones, Face, Floats, Ints, Mask, Problem, Sparse


@frozen
class Generators:
    """In this order: one for each unit; those of the Lorentz cones; u u' with u = d_i e_i + d_j e_j for
    each of the pairs; the same with a minus. Pairs are divided by d_i d_j, so they are +-1 at (i, j).
    """

    problem: Problem
    pairs: Ints  # packed columns off the diagonal
    d: Floats  # powers of two
    whole_lorentz: bool  # with the generators on the cones' boundaries, or only their axes

    @cached_property
    def matrix(self) -> Sparse:
        """One packed generator in each column."""
        problem, (i, j) = self.problem, self._ends
        size, ratio = len(problem.c), self.d[i] / self.d[j]
        parts = [sparse.selector(rows.unit_columns(problem), size)]
        if problem.cones.soc or problem.cones.rsoc:
            parts.append(_lorentz_generators(problem.cones, size, self.whole_lorentz))
        if not len(self.pairs):
            return sp.hstack(parts, format="csr")
        ends = [sparse.selector(problem.diagonal[end], size) for end in (i, j)]
        diagonal = sparse.scaled(ends[0], columns=ratio) + sparse.scaled(ends[1], columns=1 / ratio)
        off = sparse.selector(self.pairs, size)
        return sp.hstack([*parts, diagonal + off, diagonal - off], format="csr")

    @property
    def searched(self) -> int:
        """How many of the first generators a search on the diagonal has tried by themselves."""
        cones = self.problem.cones
        return self.whole_lorentz * (cones.nonneg + cones.matrix_order + len(cones.soc) + 2 * len(cones.rsoc))

    @property
    def first_pair(self) -> int:
        return self.matrix.shape[1] - 2 * len(self.pairs)

    @property
    def _ends(self) -> tuple[Ints, Ints]:
        place = self.pairs - self.problem.cones.vector_size
        return self.problem.i[place], self.problem.j[place]

    def face(self, weights: Floats) -> Face:
        """What `matrix @ weights` annihilates. Its basis holds only zeros and powers of two."""
        cones, used = self.problem.cones, weights > 0
        lorentz, rays = lorentz_faces(cones, self.matrix @ weights)
        zero = used[cones.nonneg : cones.nonneg + cones.matrix_order]
        V, kept = self._null_basis(zero, *np.split(used[self.first_pair :], 2))
        return Face(~used[: cones.nonneg], lorentz, rays, V, kept)

    def _null_basis(self, zero: Mask, plus: Mask, minus: Mask) -> tuple[Sparse, Ints]:
        """With t = d v, the vectors with t_i = 0 on `zero`, t_i = -t_j on `plus`, and t_i = t_j on `minus`.

        The graph has a node for t_i and one for -t_i, joined where they are equal. A component that
        holds both is zero, and the others come in mirrored couples, one for each basis vector.
        """
        order, (i, j), index = len(zero), self._ends, np.flatnonzero(zero)
        source = np.concatenate([index, i[plus], i[plus] + order, i[minus], i[minus] + order])
        target = np.concatenate([index + order, j[plus] + order, j[plus], j[minus], j[minus] + order])
        graph = sp.csr_array((np.ones(len(source)), (source, target)), shape=(2 * order, 2 * order))
        own, mirror = np.split(connected_components(graph, directed=False)[1], 2)
        members = np.flatnonzero(own != mirror)
        members = members[np.argsort(self.d[members], kind="stable")]
        _, first, couple = np.unique(np.minimum(own, mirror)[members], return_index=True, return_inverse=True)
        kept, leader = np.sort(members[first]), members[first][couple]
        values = np.where(own[members] == own[leader], 1.0, -1.0) * self.d[leader] / self.d[members]
        return sp.csr_array(
            (values, (members, np.searchsorted(kept, leader))), shape=(order, len(kept))
        ), kept


def _lorentz_generators(cones: Cones, size: int, whole: bool) -> Sparse:
    """e_0, and e_1 if rotated. If `whole`, also (1, +-e_k), or (1, 1/2, +-e_k) and (1/2, 1, +-e_k)."""
    heads, plain = cones.lorentz_offsets[:-1], len(cones.soc)
    axes = np.concatenate([heads, heads[plain:] + 1])
    parts = [sparse.selector(axes, size)]
    if whole:
        tails = np.setdiff1d(np.arange(cones.lorentz_start, cones.vector_size), axes)
        cone = np.searchsorted(heads, tails, side="right") - 1
        head, rotated = heads[cone], cone >= plain
        first, second = sparse.selector(head[rotated], size), sparse.selector(head[rotated] + 1, size)
        for base, tail in (
            (sparse.selector(head[~rotated], size), tails[~rotated]),
            (first + second / 2, tails[rotated]),
            (first / 2 + second, tails[rotated]),
        ):
            parts += [base + sparse.selector(tail, size), base - sparse.selector(tail, size)]
    return sp.hstack(parts, format="csr")
