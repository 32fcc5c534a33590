"""The form that Clarabel and SCS take:  min -<b,y>  with  G y + s = h,  s in K*, PSD blocks as triangles."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparsefr.cones import nonsymmetric
from sparsefr.model.cones import Cones
from sparsefr.model.layout import nonsymmetric_last, sedumi_places, triangle_entries
from sparsefr.model.problem import Problem
from sparsefr.model.types import Floats, Ints


class Lmi:
    """G and h. A PSD block is its upper triangle, by rows or by columns, off the diagonal times sqrt 2."""

    def __init__(self, problem: Problem, by_rows: bool) -> None:
        self._cones = cones = problem.cones
        i, j = triangle_entries(cones) if by_rows else _triangles_by_columns(cones)
        self._upper, self._lower = sedumi_places(cones, i, j), sedumi_places(cones, j, i)
        self._scale = np.where(i == j, 1.0, np.sqrt(0.5))
        position = np.empty(cones.sedumi_offsets[-1], np.int64)
        position[self._upper] = cones.vector_size + np.arange(len(i))
        row = np.concatenate([np.arange(cones.vector_size), position[problem.places[0]]])
        shape = cones.vector_size + len(i), len(row)
        spread = sp.csr_array((np.sqrt(problem.weights), (row, np.arange(len(row)))), shape=shape)
        if cones.rsoc:
            spread = rotation(cones, shape[0]) @ spread
        self._map = _nonsymmetric_map(cones, shape[0], nonsymmetric.from_dual(cones))
        if cones.nonsymmetric:
            spread = self._map @ spread
        self.G = sp.csc_matrix(spread @ problem.A.T)
        self.G.sort_indices()
        self.h = spread @ problem.c

    def slack(self, values: Floats) -> Floats:
        """A solver's s in SeDuMi's layout."""
        back = _nonsymmetric_map(self._cones, len(values), nonsymmetric.to_dual(self._cones))
        return self._unpacked(back.T @ values)

    def point(self, values: Floats) -> Floats:
        """A solver's multiplier x in SeDuMi's layout."""
        return self._unpacked(self._map.T @ values)

    def _unpacked(self, values: Floats) -> Floats:
        cones, size = self._cones, self._cones.vector_size
        full = np.empty(cones.sedumi_offsets[-1])
        full[:size] = rotation(cones, size) @ values[:size] if cones.rsoc else values[:size]
        full[self._upper] = full[self._lower] = self._scale * values[size:]
        return full


def _nonsymmetric_map(cones: Cones, length: int, T: sp.csr_array) -> sp.csr_array:
    """Applies T to the nonsymmetric cones, and moves them behind the PSD blocks."""
    order = nonsymmetric_last(cones, np.arange(length), length, back=True)
    return nonsymmetric.extended(cones, T, length)[order]


def rotation(cones: Cones, length: int) -> sp.csr_array:
    """The reflection that swaps each rotated Lorentz cone with a plain one, and leaves all else."""
    first = cones.lorentz_offsets[len(cones.soc) : -1]
    diagonal, half = np.ones(length), np.sqrt(0.5)
    diagonal[first], diagonal[first + 1] = half, -half
    row = np.concatenate([np.arange(length), first, first + 1])
    column = np.concatenate([np.arange(length), first + 1, first])
    return sp.csr_array((np.concatenate([diagonal, np.full(2 * len(first), half)]), (row, column)))


def _triangles_by_columns(cones: Cones) -> tuple[Ints, Ints]:
    """The indices (i, j), i <= j, of every block's upper triangle."""
    index = np.arange(cones.matrix_order)
    counts = index + 1 - cones.psd_offsets[cones.block_of]
    j = np.repeat(index, counts)
    return np.arange(len(j)) + np.repeat(index + 1 - np.cumsum(counts), counts), j
