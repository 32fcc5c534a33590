"""What PSD blocks add to the Schur complement: <A_i, W A_j W> for the rows i and j that touch a block.

Blocks of one order with about as many pieces form a group, which is computed at once. A *light* piece has
so few entries that W A_j W is best taken entry by entry, and only where some light piece needs it. The
others are multiplied out, at a cost that follows their rank.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from sparsefr.model.types import Floats, Ints, Mask, Sparse
from sparsefr.solvers.embedding.data import Batch
from sparsefr.solvers.embedding.schur.pieces import Entries, factors, numbered, ranks

_CHUNK = 1 << 17  # entries of a temporary array, which then stays in the cache
_LEAST_WIDTH = 16  # pieces in a chunk, or sparse products lose their speed
_DENSE_SHARE = 0.08  # of nonzeros, from which a dense product is faster


class _Stack:
    """One matrix for each block, to multiply a stack of dense matrices one by one."""

    def __init__(self, shape: tuple[int, int, int], row: Ints, column: Ints, value: Floats) -> None:
        """`row` counts through all the matrices."""
        self._blocks, self._rows, columns = shape
        height = self._blocks * self._rows
        if len(value) >= _DENSE_SHARE * height * columns:
            self._matrix = np.zeros(shape)
            self._matrix.reshape(height, columns)[row, column] = value
        else:
            column = row // self._rows * columns + column
            self._matrix = sp.csr_array((value, (row, column)), (height, self._blocks * columns))

    def __matmul__(self, dense: Floats) -> Floats:
        if isinstance(self._matrix, np.ndarray):
            return self._matrix @ dense
        return (self._matrix @ dense.reshape(-1, dense.shape[2])).reshape(self._blocks, self._rows, -1)


class _Pairing:
    """Pieces as rows over the places (i, j) that any of them uses."""

    def __init__(self, halves: Entries, blocks: int, slots: int, order: int) -> None:
        self.upper, place = numbered(halves.i * order + halves.j)
        self.i, self.j = np.divmod(self.upper, order)
        self.lower = self.j * order + self.i
        self.matrix = _Stack((blocks, slots, len(self.upper)), halves.piece, place, halves.value)


class _Light:
    def __init__(self, own: _Pairing, light: _Pairing) -> None:
        self._own, self._light = own, light

    def columns(self, W: Floats) -> Floats:
        """Half the Schur entries between the light pieces up to these, and these."""
        own, light = self._own, self._light
        first, second = W.take(own.i, axis=2), W.take(own.j, axis=2)
        kernel = first.take(light.i, axis=1)
        kernel *= second.take(light.j, axis=1)
        crossed = first.take(light.j, axis=1)
        crossed *= second.take(light.i, axis=1)
        kernel += crossed
        return (own.matrix @ (light.matrix @ kernel).swapaxes(1, 2)).swapaxes(1, 2)


class _Heavy:
    def __init__(self, left: Entries, right: Entries, shape: tuple[int, int, int], every: _Pairing) -> None:
        blocks, slots, order = shape
        self._depth = depth = max(int(left.i.max()) + 1, 2)  # NumPy keeps an outer product from the BLAS
        self._left, self._right = (
            _Stack((blocks, slots * depth, order), part.piece * depth + part.i, part.j, part.value)
            for part in (left, right)
        )
        self._every = every

    def columns(self, W: Floats) -> Floats:
        """Half the Schur entries between all pieces and these."""
        blocks, order, _ = W.shape
        left, right = ((factor @ W).reshape(-1, self._depth, order) for factor in (self._left, self._right))
        products = (left.swapaxes(1, 2) @ right).reshape(blocks, -1, order**2)
        images = products.take(self._every.upper, axis=2)
        images += products.take(self._every.lower, axis=2)
        return self._every.matrix @ images.swapaxes(1, 2)


class _BySlot:
    """Entries, to be taken for a range of slots with their pieces numbered through blocks and that range."""

    def __init__(self, entries: Entries, block: Ints, slot: Ints) -> None:
        self._entries = entries.where(np.argsort(slot[entries.piece], kind="stable"))
        self._block, self._slot = block[self._entries.piece], slot[self._entries.piece]

    def within(self, first: int, stop: int) -> Entries:
        span = slice(*self._slot.searchsorted([first, stop]))
        piece = self._block[span] * (stop - first) + self._slot[span] - first
        return self._entries.where(span)._replace(piece=piece)


class Group:
    """Some blocks of a batch. `rows[k]` has the row of the piece in each slot of `blocks[k]`, or -1."""

    def __init__(self, blocks: Ints, order: int, halves: Entries, block: Ints, row: Ints) -> None:
        """`block` (sorted, counted within the group) and `row` belong to the pieces."""
        self.blocks, self._order = blocks, order
        left, right = factors(halves, order)
        depths = np.zeros(len(block), np.int64)
        np.maximum.at(depths, left.piece, left.i + 1)
        places = len(numbered(halves.i * order + halves.j)[0])
        demand = np.where(_is_light(np.bincount(halves.piece), depths, places, order), 0, depths)
        # Slots go by demand, and the padding comes first, so that like pieces of all blocks line up.
        counts = np.bincount(block)
        width = int(counts.max())
        slot = np.empty_like(block)
        slot[np.lexsort((demand, block))] = ranks(block) + (width - counts)[block]
        self.rows = np.full((len(blocks), width), -1)
        self.rows[block, slot] = row
        demands = np.zeros(width, np.int64)
        np.maximum.at(demands, slot, demand)
        self._light_count = int(np.count_nonzero(demands == 0))
        by_slot = _BySlot(halves, block, slot)
        self._chunks: list[tuple[slice, _Light | _Heavy]] = []
        if self._light_count:
            self._chunks += self._light_chunks(by_slot)
        if self._light_count < width:
            every = _Pairing(by_slot.within(0, width), len(blocks), width, order)
            sides = _BySlot(left, block, slot), _BySlot(right, block, slot)
            self._chunks += self._heavy_chunks(*sides, demands, every)

    def _light_chunks(self, halves: _BySlot) -> Iterator[tuple[slice, _Light]]:
        blocks, count = len(self.blocks), self._light_count
        places = len(_Pairing(halves.within(0, count), blocks, count, self._order).upper)
        step = max(_CHUNK * count // (2 * blocks * places**2), _LEAST_WIDTH)
        for first, stop in _spans(0, count, step):
            own = _Pairing(halves.within(first, stop), blocks, stop - first, self._order)
            yield slice(first, stop), _Light(own, _Pairing(halves.within(0, stop), blocks, stop, self._order))

    def _heavy_chunks(
        self, left: _BySlot, right: _BySlot, demands: Ints, every: _Pairing
    ) -> Iterator[tuple[slice, _Heavy]]:
        blocks, order, count = len(self.blocks), self._order, self._light_count
        step = max(_CHUNK // (blocks * order**2), min(_LEAST_WIDTH, 1 + 32 * _CHUNK // order**2))
        kinds = np.ceil(np.log2(np.maximum(demands[count:], 4)))
        for low, high in pairwise([*(count + np.unique(kinds, return_index=True)[1]), len(demands)]):
            for first, stop in _spans(low, high, step):
                sides = left.within(first, stop), right.within(first, stop)
                yield slice(first, stop), _Heavy(*sides, (blocks, stop - first, order), every)

    def terms(self, W: Floats) -> Floats:
        """For each block of the group, the Schur entries between its `rows`. W is the whole batch's."""
        blocks, width = self.rows.shape
        W = W[self.blocks] * np.sqrt(2)
        terms = np.empty((blocks, width, width))
        for span, chunk in self._chunks:
            columns = chunk.columns(W)
            terms[:, span, : columns.shape[1]] = columns.swapaxes(1, 2)
            terms[:, : span.start, span] = columns[:, : span.start]
        return terms


def groups(columns: Sparse, batch: Batch) -> list[Group]:
    """The groups of a batch, from A' in the flat layout. A block that no row touches is in none."""
    rows, order = columns.shape[1], batch.order
    coo = columns[batch.span].tocoo()
    block, i, j = np.unravel_index(coo.row, (batch.blocks, order, order))
    halves = Entries(block * rows + coo.col, i, j, np.where(i == j, coo.data / 2, coo.data)).where(i <= j)
    counts = np.bincount(numbered(halves.piece)[0] // max(rows, 1), minlength=batch.blocks)
    ranked = np.argsort(-counts, kind="stable")
    block, row = np.divmod(halves.piece, rows)
    pieces, piece = numbered(np.argsort(ranked)[block] * rows + row)
    halves = halves._replace(piece=piece).where(np.argsort(piece, kind="stable"))
    block, row = np.divmod(pieces, rows)
    found, first, ranked = [], 0, ranked[: np.count_nonzero(counts)]
    while first < len(ranked):
        stop = first + _group_size(counts[ranked[first:]], order)
        low, high = block.searchsorted([first, stop])
        part = halves.where(slice(*halves.piece.searchsorted([low, high])))
        part = part._replace(piece=part.piece - low)
        found.append(Group(ranked[first:stop], order, part, block[low:high] - first, row[low:high]))
        first = stop
    return found


def _group_size(counts: Ints, order: int) -> int:
    """How many blocks, by falling number of pieces, go together: padding must cost less than another call."""
    width = int(counts[0])
    counts = counts[: max(1, 2 * _CHUNK // (width * max(width, order**2)))]
    padding = np.cumsum(width * (width + order**2) - counts * (counts + order**2))
    return int(np.searchsorted(padding, _CHUNK // 4, side="right"))


def _is_light(sizes: Ints, depths: Ints, places: int, order: int) -> Mask:
    """Whether a piece costs less entry by entry, against the places of the pieces that are no larger."""
    ranked = np.sort(sizes)
    reach = np.minimum(np.cumsum(ranked)[np.searchsorted(ranked, sizes, side="right") - 1], places)
    by_entries = (6 * np.minimum(sizes, 1 + 2 * places / len(sizes)) + sizes) * reach
    return by_entries <= order**2 * (1 + depths / 12) + 5 * places


def _spans(first: int, stop: int, step: int) -> Iterator[tuple[int, int]]:
    return pairwise([*range(first, stop, step), stop])
