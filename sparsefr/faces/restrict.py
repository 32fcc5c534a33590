"""The problem on a face, and the way back for its x."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from sparsefr.faces import lorentz
from sparsefr.faces.basis import complement, face_of, is_selection
from sparsefr.faces.congruence import congruence, with_objective, zero_threshold
from sparsefr.linalg import sparse
from sparsefr.model import Cones, Face, Floats, Ints, Mask, Problem, Proposal, Solution, Sparse, packed
from sparsefr.tolerances.core import NOISE_ALLOWANCE


def restrict(problem: Problem, proposal: Proposal) -> Problem:
    """The problem with one side confined to the proposal's face. Rows, b and y stay as they are.

    Primal: x = V R V'. Dual: the slack becomes S[kept, kept], and the rest of S turns into equations,
    which follow the free variables. Rays follow the nonnegative variables. Blocks of order 0 vanish.
    """
    return restricted(problem, proposal).problem


@dataclass(frozen=True, eq=False)
class Restricted:
    """The problem on a face, with the maps that give x in the coordinates from before."""

    before: Problem
    problem: Problem
    face: Face
    vector_map: Sparse  # x's vector part from the new one
    M: Sparse  # primal: V. Dual: the congruence whose columns at the dropped indices span V's complement
    equations: tuple[Ints, Ints, Ints]  # dual: the new free variables that stand at places (i, j) of M'SM
    dual: bool

    def embed(self, solution: Solution) -> Solution:
        """The solution in the coordinates from before. After a dual restriction, x lies only in F*."""
        if solution.vector is None or solution.factors is None:
            return solution
        V, excess = self.face.V, solution.excess
        if self.dual:
            V = sparse.selector(self.face.kept, V.shape[0])
        if excess is not None:
            excess = sp.csr_array(V @ excess @ V.T)
        variable, i, j = self.equations
        if len(variable):
            half = sp.csr_array((solution.vector[variable] / 2, (i, j)), shape=self.M.shape)
            multipliers = self.M @ (half + half.T) @ self.M.T
            excess = sp.csr_array(multipliers if excess is None else excess + multipliers)
        factors = _embedded_factors(
            self.before.cones, self.face.ranks(self.before.cones), V, solution.factors
        )
        return Solution(solution.y, self.vector_map @ solution.vector, factors, excess)


def restricted(problem: Problem, proposal: Proposal) -> Restricted:
    face, cones = face_of(problem.cones, proposal), problem.cones
    if face is None:
        raise ValueError("a proof of infeasibility leaves no face")
    dual, noise = proposal.side == "dual", max(problem.origin.noise, face.error)
    data, size = with_objective(problem), cones.vector_size
    M = _dual_congruence(face) if dual else face.V
    matrix, i, j = data[:, size:], problem.i, problem.j
    selection = is_selection(face)
    if not selection:
        matrix, i, j = congruence(problem, matrix, M, noise)
    number = np.arange(len(face.kept))
    if dual or selection:
        number = np.full(cones.matrix_order, -1)
        number[face.kept] = np.arange(len(face.kept))
    inside = (number[i] >= 0) & (number[j] >= 0)
    places = np.flatnonzero(~inside & _significant(matrix, 0.0 if selection else noise)) if dual else i[:0]

    free, conic = _vector_maps(cones, face, dual)
    vector_map = sp.hstack([free, sp.csr_array((size, len(places))), conic], format="csr")
    vector = sparse.clean_product(data[:, :size], vector_map, zero_threshold(noise))
    if len(places):
        vector = (
            vector
            + matrix[:, places] @ sparse.selector(free.shape[1] + np.arange(len(places)), vector.shape[1]).T
        )
    data = sp.hstack([sp.csr_array(vector), matrix[:, np.flatnonzero(inside)]], format="csr")
    small = packed(
        cones_of(cones, face, free.shape[1] + len(places)),
        data[:-1],
        problem.b,
        data[-1:].toarray()[0],
        number[i[inside]],
        number[j[inside]],
        replace(problem.origin, noise=noise, sdpa_blocks=()),
    )
    equations = free.shape[1] + np.arange(len(places)), i[places], j[places]
    return Restricted(problem, small, face, vector_map, M, equations, dual)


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
    remaining = iter(small)
    padded = [next(remaining) if rank else np.zeros((0, 0)) for rank in ranks]
    widths = np.array([factor.shape[1] for factor in padded], np.int64)
    factors, column_block = list(padded), np.repeat(np.arange(len(ranks)), ranks)
    for width in np.unique(widths):
        chosen = widths == width
        blocks = np.flatnonzero(chosen)
        part = V[np.flatnonzero(chosen[cones.block_of])][:, np.flatnonzero(chosen[column_block])]
        product = part @ np.vstack([padded[block] for block in blocks])
        ends = np.cumsum(np.diff(cones.psd_offsets)[blocks])
        for block, factor in zip(blocks, np.split(product, ends[:-1]), strict=True):
            factors[block] = factor
    return tuple(factors)
