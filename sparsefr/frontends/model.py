"""A model in the form that toolkits hand to a solver."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsefr.model import Cones, Floats, Ints, Mask, Solution, Sparse
from sparsefr.model.arrays import real_vector
from sparsefr.model.layout import triangle_entries, triangle_places


@dataclass(frozen=True, eq=False)
class Model:
    """min q'z + constant with h - G z in the cones, of which the free part stands for equations.

    A PSD block has a row for each entry of its upper triangle, row by row and not scaled. The user's
    objective is `sign` times this one.
    """

    G: Sparse
    h: Floats
    q: Floats
    cones: Cones
    constant: float = 0.0
    sign: float = 1.0

    @cached_property
    def places(self) -> tuple[Ints, Ints]:
        """The indices (i, j) of each PSD row."""
        return triangle_entries(self.cones)

    @cached_property
    def weights(self) -> Floats:
        """What each row counts for in an inner product."""
        i, j = self.places
        return np.concatenate([np.ones(self.cones.vector_size), np.where(i == j, 1.0, 2.0)])

    @cached_property
    def averaging(self) -> Sparse:
        """Projects each block that holds a Hermitian matrix as [[R, -I], [I, R]] onto that form.

        It keeps PSD matrices PSD, and leaves all other rows alone.
        """
        cones, (i, j), every = self.cones, self.places, np.arange(len(self.h))
        block = cones.block_of[i]
        start, size = cones.psd_offsets[block], np.diff(cones.psd_offsets)[block]
        first, second = (start + (index - start + size // 2) % size for index in (i, j))
        twin = np.r_[every[: cones.vector_size], self.row_of(first, second)]
        sign = np.r_[np.ones(cones.vector_size), np.where((first > i) == (second > j), 1.0, -1.0)]

        data = sp.hstack([self.G, sp.csr_array(self.h[:, None])], format="csr")
        differs = np.diff((_selection(twin, sign) @ data - data).indptr)[cones.vector_size :] > 0
        is_real = np.bincount(block, differs | (size % 2 == 1), len(cones.psd)) > 0
        plain = np.r_[np.ones(cones.vector_size, bool), is_real[block]]
        mirror = _selection(np.where(plain, every, twin), np.where(plain, 1.0, sign))
        return sp.csr_array(sp.eye_array(len(every)) + mirror) / 2

    @cached_property
    def distinct(self) -> Mask:
        """The rows that are left when each Hermitian block names each of its real numbers once."""
        earlier = sp.tril(self.averaging, -1, format="csr")
        return (np.diff(earlier.indptr) == 0) & (self.averaging.diagonal() != 0)

    def row_of(self, i: Ints, j: Ints) -> Ints:
        return self.cones.vector_size + triangle_places(self.cones, i, j)

    def triangles(self, solution: Solution) -> Floats:
        """The PSD blocks of a point x, in the order of the rows."""
        blocks = [solution.matrix(k)[np.triu_indices(order)] for k, order in enumerate(self.cones.psd)]
        return np.concatenate([np.zeros(0), *blocks])


def checked_model(G: Any, h: Any, q: Any, cones: Cones, constant: float, sign: float) -> Model:
    """The model on copies of the data, with each infinite bound turned into 0 <= 1."""
    G, h = sp.csr_array(G, copy=True), np.array(h, np.float64).ravel()
    G.data = real_vector("the constraints' matrix", G.data)
    unbounded = np.zeros(len(h), bool)
    unbounded[cones.free : cones.lorentz_start] = h[cones.free : cones.lorentz_start] == np.inf
    h = real_vector("the constraints' constant", np.where(unbounded, 1.0, h))
    return Model(emptied(G, unbounded), h, real_vector("the objective", q), cones, constant, sign)


def emptied(G: Sparse, rows: Mask) -> Sparse:
    """Without the entries of these rows, and without stored zeros."""
    return _selection(np.arange(len(rows)), 1.0 - rows) @ G


def _selection(rows: Ints, factors: Floats) -> Sparse:
    return sp.csr_array((factors, rows, np.arange(len(rows) + 1)), shape=(len(rows), len(rows)))
