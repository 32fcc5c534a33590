"""The problem on a face, and the way back for its x."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sparsefr.cones import lorentz
from sparsefr.linalg import sparse
from sparsefr.linalg.batches import shapes
from sparsefr.linalg.congruence import congruence, with_objective, zero_threshold
from sparsefr.linalg.scaling import equilibrate, is_badly_scaled
from sparsefr.model import Cones, Face, Floats, Ints, Mask, Problem, Proposal, Solution, Sparse, packed
from sparsefr.model.problem import with_cancellation
from sparsefr.steps.faces.basis import complement, face_of, is_selection
from sparsefr.steps.faces.cancellation import cancellation_after
from sparsefr.tolerances import NOISE_ALLOWANCE


def restrict(problem: Problem, proposal: Proposal) -> Problem:
    """The problem with one side confined to the proposal's face. Rows, b and y stay as they are.

    Primal: x = V R V'. Dual: the slack becomes S[kept, kept], and the rest of S turns into equations,
    which follow the free variables. Rays follow the nonnegative variables. Blocks of order 0 vanish.
    """
    return Restricted(problem, proposal).problem


class Restricted:
    """The problem on a face, with the maps that give x in the coordinates from before.

    Parts are computed on first use, so that mapping a primal point back does not touch the data.
    """

    def __init__(self, before: Problem, proposal: Proposal) -> None:
        face = face_of(before.cones, proposal)
        if face is None:
            raise ValueError("a proof of infeasibility leaves no face")
        self.before, self.face, self.dual = before, face, proposal.side == "dual"
        self._proposal = proposal
        self._noise, self._selection = max(before.origin.noise, face.error), is_selection(face)
        self._free, self._conic = _vector_maps(before.cones, face, self.dual)
        # Primal: V. Dual: the congruence whose columns at the dropped indices span V's complement.
        self.M = _dual_congruence(face) if self.dual else face.V

    @cached_property
    def problem(self) -> Problem:
        vector, matrix, i, j = self._data
        vector = sparse.clean_product(vector, self.vector_map, zero_threshold(self._noise))
        variables = self.equations[0]
        if len(variables):
            vector = vector + matrix[:, self._places] @ sparse.selector(variables, vector.shape[1]).T
        inside = np.flatnonzero((self._number[i] >= 0) & (self._number[j] >= 0))
        data = sp.hstack([sp.csr_array(vector), matrix[:, inside]], format="csr")
        problem = packed(
            cones_of(self.before.cones, self.face, self._free.shape[1] + len(variables)),
            data[:-1],
            self.before.b,
            data[-1:].toarray()[0],
            self._number[i[inside]],
            self._number[j[inside]],
            replace(self.before.origin, noise=self._noise, sdpa_blocks=()),
        )
        return with_cancellation(problem, cancellation_after(self, self._proposal, problem))

    @cached_property
    def equations(self) -> tuple[Ints, Ints, Ints]:
        """The new free variables of the dual side, and the places (i, j) of M'SM that they stand at."""
        places = self._places
        i, j = (self._data[2][places], self._data[3][places]) if self.dual else (places, places)
        return self._free.shape[1] + np.arange(len(places)), i, j

    @cached_property
    def vector_map(self) -> Sparse:
        """x's vector part from the new one."""
        nothing = sp.csr_array((self.before.cones.vector_size, len(self._places)))
        return sp.hstack([self._free, nothing, self._conic], format="csr")

    def embed(self, solution: Solution) -> Solution:
        """The solution in the coordinates from before. After a dual restriction, x lies only in F*."""
        if solution.vector is None or solution.factors is None:
            return solution
        cones, V, excess = self.before.cones, self.face.V, solution.excess
        if self.dual:
            V = sparse.selector(self.face.kept, V.shape[0])
        if excess is not None:
            excess = sp.csr_array(V @ excess @ V.T)
        variables, i, j = self.equations
        if len(variables):
            half = sp.csr_array((solution.vector[variables] / 2, (i, j)), shape=self.M.shape)
            multipliers = self.M @ (half + half.T) @ self.M.T
            excess = sp.csr_array(multipliers if excess is None else excess + multipliers)
        factors = _embedded_factors(cones, self.face.ranks(cones), V, solution.factors)
        return Solution(solution.y, self.vector_map @ solution.vector, factors, excess)

    @cached_property
    def _data(self) -> tuple[Sparse, Sparse, Ints, Ints]:
        """A above c: the vector part, then the PSD part after the congruence, with its pattern."""
        before, data = self.before, with_objective(self.before)
        vector, matrix = data[:, : before.cones.vector_size], data[:, before.cones.vector_size :]
        if self._selection:
            return vector, matrix, before.i, before.j
        return vector, *congruence(before, matrix, self.M, self._noise)

    @cached_property
    def _number(self) -> Ints:
        """The new index of each index of that pattern, or -1."""
        kept = self.face.kept
        if not (self.dual or self._selection):
            return np.arange(len(kept))
        number = np.full(self.before.cones.matrix_order, -1)
        number[kept] = np.arange(len(kept))
        return number

    @cached_property
    def _places(self) -> Ints:
        """The places of that pattern that become equations."""
        if not self.dual:
            return np.zeros(0, np.int64)
        _, matrix, i, j = self._data
        outside = (self._number[i] < 0) | (self._number[j] < 0)
        significant = _significant(matrix, 0.0 if self._selection else self._noise)
        doubtful = not self.before.origin.noise and np.any(outside & ~significant & _significant(matrix, 0.0))
        if doubtful and is_badly_scaled(self.before):
            # An entry is small only beside those in the same units. Earlier noise ignores units.
            sizes = sparse.column_maxima(sparse.scaled(self.M, rows=1 / equilibrate(self.before).indices))
            significant |= _significant(sparse.scaled(matrix, columns=1 / (sizes[i] * sizes[j])), self._noise)
        return np.flatnonzero(outside & significant)


def _significant(matrix: Sparse, noise: float) -> Mask:
    """The columns that hold more than the error of their rows. An equation made of noise would cut."""
    floor = NOISE_ALLOWANCE * noise * sparse.row_maxima(matrix)[sparse.entry_rows(matrix)]
    return np.bincount(matrix.indices[np.abs(matrix.data) > floor], minlength=matrix.shape[1]) > 0


def _dual_congruence(face: Face) -> Sparse:
    size = face.V.shape[0]
    kept, dropped = sparse.selector(face.kept, size), sparse.selector(face.dropped, size)
    return sp.csr_array(kept @ kept.T + complement(face) @ dropped.T)


def cones_of(cones: Cones, face: Face, free: int = 0) -> Cones:
    """The cones that the face is isomorphic to, behind this many free variables."""
    plain, rotated = np.split(face.lorentz == 2, [len(cones.soc)])
    ranks = face.ranks(cones)
    nonneg = int(face.nonneg.sum() + np.sum(face.lorentz == 1))
    return Cones(free, nonneg, np.array(cones.soc)[plain], np.array(cones.rsoc)[rotated], ranks[ranks > 0])


def _vector_maps(cones: Cones, face: Face, dual: bool) -> tuple[Sparse, Sparse]:
    """The vector part of x from the new free variables, and from the new conic ones."""
    size, start, cone = cones.vector_size, cones.lorentz_start, lorentz.cone_of(cones)
    on_ray = np.flatnonzero(face.lorentz[cone] == 1)
    ray = (np.cumsum(face.lorentz == 1) - 1)[cone[on_ray]]
    rays = sp.csr_array((face.rays[on_ray], (start + on_ray, ray)), shape=(size, np.sum(face.lorentz == 1)))
    free = sparse.selector(np.arange(cones.free), size)
    nonneg, whole = cones.free + np.flatnonzero(face.nonneg), start + np.flatnonzero(face.lorentz[cone] == 2)
    if dual:
        # A slack on a ray is a multiple of it: its largest coordinate is nonnegative and fixes the others.
        order = np.lexsort((-np.abs(face.rays[on_ray]), ray))
        largest = on_ray[order[np.diff(ray[order], prepend=-1) > 0]]
        pivots = sparse.scaled(sparse.selector(start + largest, size), columns=1 / face.rays[largest])
        others = np.delete(np.arange(size), np.concatenate([nonneg, whole, start + largest]))
        free = sparse.selector(others, size)
        free, rays = sp.csr_array(free - pivots @ (rays.T @ free)), pivots
    return free, sp.hstack([sparse.selector(nonneg, size), rays, sparse.selector(whole, size)], format="csr")


def _embedded_factors(cones: Cones, ranks: Ints, V: Sparse, small: tuple[Floats, ...]) -> tuple[Floats, ...]:
    """V F for each block, with blocks of equal width taken in one product."""
    remaining, nothing, orders = iter(small), np.zeros((0, 0)), np.diff(cones.psd_offsets)
    factors = [next(remaining) if rank else nothing for rank in ranks.tolist()]
    row, column_block = sparse.entry_rows(V), np.repeat(np.arange(len(ranks)), ranks)
    shift = cones.psd_offsets[:-1] - (np.cumsum(ranks) - ranks)
    changed = ranks < orders  # V is the identity in the other blocks
    changed[cones.block_of[row[(V.data != 1) | (V.indices + shift[cones.block_of[row]] != row)]]] = True
    widths = shapes(factors)[1]
    for width in np.unique(widths[changed]):
        chosen = changed & (widths == width)
        blocks, ends = np.flatnonzero(chosen).tolist(), np.cumsum(orders[chosen]).tolist()
        part = V[np.flatnonzero(chosen[cones.block_of])][:, np.flatnonzero(chosen[column_block])]
        product = part @ np.vstack([factors[block] for block in blocks])
        for block, start, end in zip(blocks, [0, *ends], ends, strict=False):
            factors[block] = product[start:end]
    return tuple(factors)
