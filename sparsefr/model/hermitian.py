"""Hermitian blocks as real ones of twice the order, and back.

H = P + iQ becomes [[P, -Q], [Q, P]], which has the same eigenvalues. A real PSD matrix [F; G] [F; G]' of that
order stands for X = (F + iG)(F + iG)*, with the same inner products. So no rows are needed to give it the
structure of the data, and y, the value and the errors stay as they are.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sparsefr.model.arrays import MatrixEntries
from sparsefr.model.cones import Cones
from sparsefr.model.problem import Problem, assemble, compact
from sparsefr.model.solution import Solution
from sparsefr.model.types import Floats, Ints, Mask, Sparse


def hermitian_blocks(problem: Problem) -> Mask:
    """The PSD blocks that have a complex entry."""
    problem = compact(problem)
    columns = np.append(problem.A.indices[problem.A.data.imag != 0], np.flatnonzero(problem.c.imag))
    blocks = problem.cones.block_of[problem.i[columns - problem.cones.vector_size]]
    return np.bincount(blocks, minlength=len(problem.cones.psd)) > 0


def embedded(problem: Problem) -> Problem:
    """The real problem in which each Hermitian block has twice its order."""
    if not problem.is_complex:
        return problem
    cones, doubled = problem.cones, hermitian_blocks(problem)
    real = _resized(cones, np.where(doubled, 2, 1))
    vector, (row, i, j, value) = problem.entries()
    block = cones.locate(i)[0]
    shift, n = (real.psd_offsets - cones.psd_offsets)[block], np.diff(cones.psd_offsets)[block]
    i, j, twice = i + shift, j + shift, doubled[block]
    copies = (row, i + n, j + n, value.real), (row, i, j + n, -value.imag), (row, j, i + n, value.imag)
    parts = (row, i, j, value.real), *([array[twice] for array in copy] for copy in copies)
    matrix = MatrixEntries(*map(np.concatenate, zip(*parts, strict=True)))
    sizes = np.array(problem.origin.sdpa_blocks, np.int64)
    sizes[sizes > 0] = real.psd if len(sizes) else ()
    origin = replace(problem.origin, sdpa_blocks=tuple(sizes.tolist()))
    return assemble(real, problem.b, vector._replace(value=vector.value.real), matrix, origin)


def embedded_blocks(cones: Cones, entries: MatrixEntries) -> Mask:
    """The PSD blocks on which all these matrices are [[P, -Q], [Q, P]], and some Q is not zero."""
    row, i, j, value = entries
    block, orders = cones.block_of[i], np.diff(cones.psd_offsets)
    (p, low_i), (q, low_j) = _in_halves(cones, i), _in_halves(cones, j)
    across = low_i != low_j
    # The two copies of each number of an embedded block cancel in this sum.
    place = 2 * (np.minimum(p, q) * cones.matrix_order + np.maximum(p, q)) + across
    places, first, place = np.unique(place, return_index=True, return_inverse=True)
    shape = row.max(initial=0) + 2, len(places)
    odd = sp.csr_array((np.where(low_i, -value, value), (row + 1, place)), shape=shape)
    broken = np.bincount(block[first[odd.indices[odd.data != 0]]], minlength=len(orders)) > 0
    return ~broken & (orders % 2 == 0) & (np.bincount(block[across], minlength=len(orders)) > 0)


def _in_halves(cones: Cones, index: Ints) -> tuple[Ints, Mask]:
    """The like index in the first half of the block, and whether this one is in the second."""
    block = cones.block_of[index]
    half = np.diff(cones.psd_offsets)[block] // 2
    low = index - cones.psd_offsets[block] >= half
    return index - half * low, low


def folded(problem: Problem) -> Problem:
    """The problem that `embedded` makes this one of, with as many Hermitian blocks as there can be."""
    cones, (vector, entries) = problem.cones, problem.entries()
    if not (doubled := embedded_blocks(cones, entries)).any():
        return problem
    row, i, j, value = entries
    (p, low_i), (q, low_j) = _in_halves(cones, i), _in_halves(cones, j)
    block, across = cones.block_of[i], low_i != low_j
    small = _resized(cones, np.where(doubled, 0.5, 1))
    twice, shift = doubled[block], (small.psd_offsets - cones.psd_offsets)[block]
    kept = ~twice | (~low_i & (p <= q))
    parts = row, i + shift, np.where(twice, q, j) + shift, np.where(twice & across, -1j, 1) * value
    matrix = MatrixEntries(*(array[kept] for array in parts))
    sizes = np.array(problem.origin.sdpa_blocks, np.int64)
    sizes[sizes > 0] = small.psd if len(sizes) else ()
    origin = replace(problem.origin, sdpa_blocks=tuple(sizes.tolist()))
    return assemble(small, problem.b, vector, matrix, origin)


def real_solution(problem: Problem, solution: Solution) -> Solution:
    """A solution of `embedded(problem)` from one of the problem, whose x lies in the cone."""
    if solution.factors is None or not problem.is_complex:
        return solution
    pairs = zip(solution.factors, hermitian_blocks(problem), strict=True)
    factors = ((np.vstack if doubled else np.hstack)([F.real, F.imag]) for F, doubled in pairs)
    return replace(solution, factors=tuple(factors))


def complex_solution(problem: Problem, solution: Solution) -> Solution:
    """A solution of the problem from one of `embedded(problem)`."""
    if solution.factors is None:
        return solution
    pairs = zip(solution.factors, problem.cones.psd, strict=True)
    factors = tuple(F if len(F) == n else _narrow(F[:n] + 1j * F[n:]) for F, n in pairs)
    if solution.excess is None:
        return replace(solution, factors=factors)
    pairs = zip(solution.factors, problem.cones.psd, strict=True)
    T = sp.csr_array(sp.block_diag([folding(n, len(F)) for F, n in pairs]))
    return replace(solution, factors=factors, excess=sp.csr_array(T @ solution.excess @ T.conj().T))


def folding(order: int, real_order: int) -> Sparse:
    """The map from [f; g] to f + ig, or the identity for a block that stays real."""
    identity = sp.eye_array(order, format="csr")
    return identity if order == real_order else sp.hstack([identity, 1j * identity], format="csr")


def _narrow(factor: Floats) -> Floats:
    """A factor of the same matrix with no more columns than rows."""
    wide = factor.shape[1] > len(factor)
    return np.linalg.qr(factor.conj().T)[1].conj().T if wide else factor


def _resized(cones: Cones, factors: Floats) -> Cones:
    return replace(cones, psd=tuple((np.diff(cones.psd_offsets) * factors).tolist()))
