"""A problem as the interior-point method holds it: scaled, flat, and with its blocks sorted by order."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsefr.cones.free import FreeScaling
from sparsefr.cones.lorentz import LorentzScaling
from sparsefr.cones.nonneg import NonnegScaling
from sparsefr.cones.psd import Hkm, NesterovTodd
from sparsefr.cones.scaling import ProductScaling, Scaling
from sparsefr.linalg.sparse import entry_rows, row_maxima
from sparsefr.model.arrays import MatrixEntries
from sparsefr.model.hermitian import embedded_blocks
from sparsefr.model.problem import Problem
from sparsefr.model.types import Floats, Ints, Mask, Sparse
from sparsefr.solvers.embedding.balance import balancing_factors
from sparsefr.solvers.lmi import rotation
from sparsefr.solvers.outcome import Point

_ALWAYS_DENSE = 30_000  # entries of A below which a sparse product costs more in calls than it saves
_HKM_ORDER = 4
_COMPLEX_ORDER = 12  # of a real block, from which it is worth asking whether it stands for a Hermitian one
_SPARSE_ORDER, _SPARSE_SHARE = 100, 0.05  # of a block whose slack is faster to multiply as a sparse matrix


class Batch(NamedTuple):
    """The PSD blocks of one order and field, which lie side by side."""

    start: int
    blocks: int
    order: int
    parts: int  # the real numbers in an entry: 2 if the blocks are Hermitian

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.blocks * self.parts * self.order**2)


class Data:
    """A, b, c over: free, nonnegative (with the blocks of order 1), Lorentz (none rotated), then the batches.

    A PSD block is all its n*n entries. Where the data are [[P, -Q], [Q, P]], so is the whole central path,
    and the block is held as the complex sqrt(2) (P + iQ). The problem's own point is
    (x_unit * balance * x, y_unit * y, s_unit * s / balance). The largest entries are 1 in b,
    and 1 / dual_size in c.
    """

    def __init__(self, problem: Problem, dual_size: float = 1.0) -> None:
        self.cones = cones = problem.cones
        self.rows = problem.rows
        self._lay_out(_hermitian_blocks(problem))
        self.sparse, c = self._flattened(problem)
        self.balance = self._flat_balance(*balancing_factors(problem))
        self.sparse.data *= self.balance[self.sparse.indices]
        c *= self.balance
        row_of = entry_rows(self.sparse)
        self.row_norms = _row_norms(self.sparse, row_of)
        self.sparse.data /= self.row_norms[row_of]
        b = problem.b / self.row_norms
        self.x_unit, self.s_unit = _largest(b), dual_size * _largest(c)
        self.y_unit = self.s_unit / self.row_norms
        self.b, self.c = b / self.x_unit, c / self.s_unit
        self.is_dense = self.rows * self.length <= max(_ALWAYS_DENSE, 4 * self.sparse.nnz)
        self.A = self.sparse.toarray() if self.is_dense else self.sparse
        self.transposed = self.A.T
        self.free_columns = self.A[:, self.free] if cones.free else np.zeros((self.rows, 0))
        self.start_norm = 1.0 + np.sqrt(cones.order)
        self.degree = (
            cones.order - len(self.heads) - sum(b.blocks * b.order * (b.parts - 1) for b in self.batches)
        )

    def _lay_out(self, hermitian: Mask) -> None:
        cones = self.cones
        orders, offsets = np.diff(cones.psd_offsets), cones.sedumi_offsets
        scalars = int(np.count_nonzero(orders == 1))
        self.free = slice(0, cones.free)
        self.nonneg = slice(cones.free, cones.lorentz_start + scalars)
        self.lorentz = slice(self.nonneg.stop, cones.vector_size + scalars)
        self.heads = cones.lorentz_offsets[:-1] - cones.lorentz_start
        self.cone_of = np.repeat(np.arange(len(self.heads)), np.diff(cones.lorentz_offsets))
        self.batches: list[Batch] = []
        start = self.lorentz.stop
        kinds = 2 * orders + hermitian
        for kind, count in zip(*np.unique(kinds[orders > 1], return_counts=True), strict=True):
            parts = 1 + int(kind % 2)
            self.batches.append(Batch(start, int(count), int(kind // 2) // parts, parts))
            start = self.batches[-1].span.stop
        self.length = start
        # The segments of SeDuMi's layout: scalar variables, Lorentz cones, then each block.
        sizes = np.concatenate([[cones.lorentz_start, len(self.cone_of)], orders**2])
        held = sizes // (1 + np.append([False, False], hermitian))
        ranked = np.argsort(np.concatenate([[0, 3], kinds]), kind="stable")
        starts = np.empty_like(sizes)
        starts[ranked] = np.cumsum(held[ranked]) - held[ranked]
        # Each number of the problem's own point is `_share` times the one held at `_position`.
        self._position = np.arange(offsets[-1]) + np.repeat(starts + sizes - np.cumsum(sizes), sizes)
        self._share = np.ones(offsets[-1]) if hermitian.any() else None
        for k in np.flatnonzero(hermitian):
            assert self._share is not None
            span, n = slice(*offsets[k : k + 2]), orders[k] // 2
            P = starts[2 + k] + 2 * np.arange(n * n).reshape(n, n)
            self._position[span] = np.block([[P, P + 1], [P + 1, P]]).ravel()
            self._share[span] = np.kron([[1, -1], [1, 1]], np.full((n, n), 0.5**0.5)).ravel()

    def _flattened(self, problem: Problem) -> tuple[Sparse, Floats]:
        cones, A, c = self.cones, problem.A, problem.c
        if cones.rsoc:
            reflection = rotation(cones, len(c))
            A, c = A @ reflection, reflection @ c
        upper, lower = (np.append(np.arange(cones.vector_size), places) for places in problem.places)
        flat_c = np.zeros(len(self._position))
        flat_c[upper] = flat_c[lower] = c
        copies = 1 + (upper != lower)[A.indices]
        ends = np.concatenate([[0], np.cumsum(copies)])
        columns = np.empty(ends[-1], np.int64)
        columns[ends[:-1]], columns[ends[1:] - 1] = upper[A.indices], lower[A.indices]
        parts = np.repeat(A.data, copies), self._position[columns], ends[A.indptr]
        flat = sp.csr_array(parts, shape=(self.rows, self.length))
        if self._share is not None:
            flat.data, flat_c = flat.data * self._share[columns], flat_c * self._share
            flat.sum_duplicates()
        return flat, np.bincount(self._position, flat_c, self.length).astype(float)

    def _flat_balance(self, vector: Floats, indices: Floats) -> Floats:
        cones, balance = self.cones, np.ones(self.length)
        balance[self._position[: cones.vector_size]] = vector
        if indices.max(initial=1) > 1:
            orders = np.diff(cones.psd_offsets)[cones.block_of]
            starts = cones.psd_offsets[cones.block_of] + orders - np.cumsum(orders)
            column = np.arange(orders.sum()) + np.repeat(starts, orders)
            balance[self._position[cones.vector_size :]] = np.repeat(indices, orders) * indices[column]
        return balance

    def first_scaling(self, cheap: bool = False) -> ProductScaling:
        """The scaling at x = s = the identity. `cheap` asks for HKM's direction on all but tiny blocks."""
        parts: list[tuple[Scaling, slice]] = []
        if self.free.stop or not self.length:
            parts.append((FreeScaling(np.zeros(self.free.stop)), self.free))
        if count := self.nonneg.stop - self.nonneg.start:
            parts.append((NonnegScaling(np.ones(count), np.ones(count)), self.nonneg))
        if len(self.heads):
            identity = np.zeros(len(self.cone_of))
            identity[self.heads] = 1.0
            parts.append((LorentzScaling(identity, identity, self.heads, self.cone_of), self.lorentz))
        for batch in self.batches:
            R = np.tile(
                np.eye(batch.order, dtype=complex if batch.parts == 2 else float), (batch.blocks, 1, 1)
            )
            hkm = cheap and batch.order >= _HKM_ORDER
            parts.append((Hkm(R, R, self._pattern(batch)) if hkm else NesterovTodd(R, R), batch.span))
        return ProductScaling([part for part, _ in parts], [span for _, span in parts])

    def _pattern(self, batch: Batch) -> Sparse | None:
        """For a lone sparse block, a matrix that holds at each of its places the position in the block."""
        if batch.blocks > 1 or batch.order < _SPARSE_ORDER:
            return None
        used = self.c != 0
        used[self.sparse.indices] = used[batch.span][:: batch.parts * (batch.order + 1)] = True
        places = np.unique(np.flatnonzero(used[batch.span]) // batch.parts)
        if len(places) > _SPARSE_SHARE * batch.order**2:
            return None
        return sp.csr_array((places, np.divmod(places, batch.order)))

    @cached_property
    def triangle(self) -> tuple[Ints, Floats]:
        """The positions without the lower triangles, and the factors that keep inner products there."""
        factors = [np.ones(self.lorentz.stop)]
        for batch in self.batches:
            above = np.sqrt(2) * np.tri(batch.order, k=-1).T
            block = np.stack([np.eye(batch.order) + above, above][: batch.parts], axis=2)
            factors.append(np.tile(block.ravel(), batch.blocks))
        joined = np.concatenate(factors)
        return np.flatnonzero(joined), joined[joined > 0]

    def point(self, flat: Floats) -> Point:
        """An x or s in the problem's own layout."""
        values, size = flat[self._position], self.cones.vector_size
        if self._share is not None:
            values *= self._share
        if self.cones.rsoc:
            values[:size] = rotation(self.cones, size) @ values[:size]
        return Point(self.cones, values)


def _hermitian_blocks(problem: Problem) -> Mask:
    """As far as c and one generic combination of the rows show."""
    cones, orders = problem.cones, np.diff(problem.cones.psd_offsets)
    large = (orders >= _COMPLEX_ORDER) & (orders % 2 == 0)
    if not large.any():
        return large
    sizes, chosen = row_maxima(problem.A), np.flatnonzero(large[cones.block_of[problem.i]])
    generic = (2 + np.cos(np.arange(problem.rows) ** 2.0)) / np.where(sizes > 0, sizes, 1.0) @ problem.A
    probes = np.array([problem.c, generic])[:, cones.vector_size + chosen]
    row, place = np.nonzero(probes)
    i, j = problem.i[chosen[place]], problem.j[chosen[place]]
    return embedded_blocks(cones, MatrixEntries(row, i, j, probes[row, place]))


def _largest(values: Floats) -> float:
    return float(np.abs(values).max(initial=0)) or 1.0


def _row_norms(A: Sparse, row_of: Ints) -> Floats:
    """1 for an empty row."""
    norms, filled = np.ones(A.shape[0]), np.flatnonzero(np.diff(A.indptr))
    norms[filled] = np.maximum.reduceat(np.abs(A.data), A.indptr[filled])  # so that no square overflows
    norms[filled] *= np.sqrt(np.add.reduceat((A.data / norms[row_of]) ** 2, A.indptr[filled]))
    return norms
