"""A model in the form that toolkits hand to a solver."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsefr.cones.nonsymmetric import KINDS
from sparsefr.frozen import frozen
from sparsefr.model import Cones, Floats, Ints, Mask, Solution, Sparse
from sparsefr.model.arrays import real_vector
from sparsefr.model.cones import grouped
from sparsefr.model.layout import triangle_entries, triangle_places

_KINDS = ("free", "nonneg", "soc", "rsoc", *KINDS, "psd")


class Member(NamedTuple):
    """A column of affine expressions that lies in a cone, by its entries and its constants."""

    kind: str  # a field of Cones
    size: int  # as that field counts it
    row: Ints
    variable: Ints
    value: Floats
    constant: Floats


@frozen
class Model:
    """min q'z + constant with h - G z in the cones, of which the free part stands for equations.

    The PSD blocks come last, with a row for each entry of the upper triangle, row by row and not scaled.
    The user's objective is `sign` times this one.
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
    def twins(self) -> tuple[Ints, Floats]:
        """For each row, the other that it repeats and the sign with which it does; or itself, and 1.

        Rows repeat in a block that holds a Hermitian matrix as [[R, -I], [I, R]].
        """
        cones, (i, j), every = self.cones, self.places, np.arange(len(self.h))
        sample = self.G @ np.cos(np.arange(len(self.q)))  # which rules out most blocks at no cost
        corners = np.array([cones.psd_offsets[:-1], cones.psd_offsets[:-1] + np.diff(cones.psd_offsets) // 2])
        if not np.equal(*sample[self.row_of(corners, corners)]).any():
            return every, np.ones(len(every))
        block, vector = cones.block_of[i], slice(cones.vector_size)
        start, size = cones.psd_offsets[block], np.array(cones.psd, np.int64)[block]
        first, second = (start + (index - start + size // 2) % size for index in (i, j))
        twin = np.append(every[vector], self.row_of(first, second))
        sign = np.append(np.ones(vector.stop), np.where((first > i) == (second > j), 1.0, -1.0))

        def hermitian(differs: Mask) -> Mask:
            faults = np.bincount(block, differs[vector.stop :] | (size % 2 == 1), len(cones.psd))
            return np.append(np.zeros(vector.stop, bool), faults[block] == 0)

        paired = hermitian((sign * self.h[twin] != self.h) | (sign * sample[twin] != sample))
        if paired.any():
            paired &= hermitian(np.diff((_selection(twin, sign) @ self.G - self.G).indptr) > 0)
        return np.where(paired, twin, every), np.where(paired, sign, 1.0)

    @cached_property
    def distinct(self) -> Mask:
        """The rows that are left when each Hermitian block names each of its real numbers once."""
        (twin, sign), every = self.twins, np.arange(len(self.h))
        return (twin > every) | ((twin == every) & (sign > 0))

    def averaged(self, rows: Any) -> Any:
        """With each Hermitian block projected onto its form, which keeps PSD matrices PSD."""
        twin, sign = self.twins
        return (rows + (_selection(twin, sign) @ rows if sp.issparse(rows) else sign * rows[twin])) / 2

    def without(self, bounds: Mask) -> Model:
        """With each of these inequalities turned into 0 <= 1."""
        return (
            replace(self, G=emptied(self.G, bounds), h=np.where(bounds, 1.0, self.h))
            if bounds.any()
            else self
        )

    def row_of(self, i: Ints, j: Ints) -> Ints:
        return self.cones.vector_size + triangle_places(self.cones, i, j)

    def triangles(self, solution: Solution) -> Floats:
        """The PSD blocks of a point x, in the order of the rows."""
        blocks = [
            solution.matrix(k)[~np.tri(order, k=-1, dtype=bool)] for k, order in enumerate(self.cones.psd)
        ]
        return np.concatenate([np.zeros(0), *blocks])


def checked_model(G: Any, h: Any, q: Any, cones: Cones, constant: float, sign: float) -> Model:
    """The model on copies of the data, without its infinite bounds."""
    G, h = sp.csr_array(G, copy=True), np.array(h, np.float64).ravel()
    G.data = real_vector("the constraints' matrix", G.data)
    G.sum_duplicates()
    G.eliminate_zeros()
    infinite = np.zeros(len(h), bool)
    infinite[cones.free : cones.lorentz_start] = h[cones.free : cones.lorentz_start] == np.inf
    real_vector("the constraints' constant", np.where(infinite, 1.0, h))
    return Model(G, h, real_vector("the objective", q), cones, constant, sign).without(infinite)


def stacked(
    members: Sequence[Member], q: Floats, constant: float, sign: float = 1.0
) -> tuple[Model, list[slice]]:
    """The model of these members, and the rows that each has in it."""
    order = sorted(range(len(members)), key=lambda k: _KINDS.index(members[k].kind))
    rows, height, nothing = [slice(0)] * len(members), 0, np.zeros(0, np.int64)
    entries, h = [(nothing, nothing, np.zeros(0))], [np.zeros(0)]
    for k in order:
        entries.append((height + members[k].row, members[k].variable, members[k].value))
        h.append(members[k].constant)
        rows[k] = slice(height, height := height + len(h[-1]))
    row, variable, value = map(np.concatenate, zip(*entries, strict=True))
    free, nonneg, soc, rsoc, *_, psd = ([m.size for m in members if m.kind == kind] for kind in _KINDS)
    others = grouped((m.kind, ()) for m in members if m.kind in KINDS)
    cones = Cones(sum(free), sum(nonneg), soc, rsoc, psd, **others)
    G = sp.csr_array((-value, (row, variable)), (height, len(q)))
    return checked_model(G, np.concatenate(h), q, cones, constant, sign), rows


def emptied(G: Sparse, rows: Mask) -> Sparse:
    """Without the entries of these rows, and without stored zeros."""
    return _selection(np.arange(len(rows)), 1.0 - rows) @ G


def _selection(rows: Ints, factors: Floats) -> Sparse:
    return sp.csr_array((factors, rows, np.arange(len(rows) + 1)), shape=(len(rows), len(rows)))
