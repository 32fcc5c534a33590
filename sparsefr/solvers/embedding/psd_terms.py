"""What PSD blocks add to the Schur complement: <A_i, W A_j W> for the rows i and j that touch a block.

A *piece* is the part of one row in one block. Blocks of one order with about as many pieces form a group,
which is computed at once. A *light* piece has so few entries that W A_j W is best taken entry by entry, and
only where some light piece needs it. The others are multiplied out, at a cost that follows their rank.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsefr.model.types import Floats, Ints, Mask, Sparse
from sparsefr.solvers.embedding.data import Batch

_CHUNK = 1 << 18  # entries of a temporary array, which then stays in the cache
_LEAST_WIDTH = 16  # pieces in a chunk, however large, or sparse products lose their speed
_DENSE_SHARE = 0.08  # of nonzeros, from which a dense product is faster


class _Entries(NamedTuple):
    """Entries (i <= j) of pieces. A diagonal value is halved, so that the piece is B + B'."""

    block: Ints
    slot: Ints
    i: Ints
    j: Ints
    value: Floats

    def where(self, chosen: Mask | Ints | slice) -> _Entries:
        return _Entries(*(array[chosen] for array in self))


class _Stack:
    """Matrices of one shape, which multiply a stack of dense matrices one by one."""

    def __init__(
        self, shape: tuple[int, int, int], block: Ints, row: Ints, column: Ints, value: Floats
    ) -> None:
        self._count, self._rows, columns = shape
        if len(value) >= _DENSE_SHARE * np.prod(shape):
            self._matrix = np.zeros(shape)
            self._matrix[block, row, column] = value
        else:
            places = block * self._rows + row, block * columns + column
            self._matrix = sp.csr_array((value, places), (self._count * self._rows, self._count * columns))

    def __matmul__(self, dense: Floats) -> Floats:
        if isinstance(self._matrix, np.ndarray):
            return self._matrix @ dense
        return (self._matrix @ dense.reshape(-1, dense.shape[2])).reshape(self._count, self._rows, -1)


class _Pairing:
    """Pieces as rows over the places (i, j) that any of them uses."""

    def __init__(self, entries: _Entries, blocks: int, slots: int, order: int) -> None:
        self.upper, place = _numbered(entries.i * order + entries.j, order * order)
        self.i, self.j = np.divmod(self.upper, order)
        self.lower = self.j * order + self.i
        shape = blocks, slots, len(self.upper)
        self.matrix = _Stack(shape, entries.block, entries.slot, place, entries.value)


class _Light:
    def __init__(self, entries: _Entries, blocks: int, slots: int, order: int, light: _Pairing) -> None:
        self._own, self._light = _Pairing(entries, blocks, slots, order), light

    def columns(self, W: Floats) -> Floats:
        """Half the Schur entries between all light pieces and these."""
        own, light = self._own, self._light
        first, second = W.take(own.i, axis=1), W.take(own.j, axis=1)
        kernel = first.take(light.i, axis=2)
        kernel *= second.take(light.j, axis=2)
        crossed = first.take(light.j, axis=2)
        crossed *= second.take(light.i, axis=2)
        kernel += crossed
        return light.matrix @ (own.matrix @ kernel).swapaxes(1, 2)


class _Heavy:
    """B has few nonzero rows, its *strips*, and W B W = W[:, strips] (B[strips] W)."""

    def __init__(self, entries: _Entries, blocks: int, slots: int, order: int, every: _Pairing) -> None:
        strips, strip = _numbered((entries.block * slots + entries.slot) * order + entries.i)
        piece, index = np.divmod(strips, order)
        rank = _ranks(piece)
        depth = max(int(rank.max()) + 1, 2)  # NumPy does not hand an outer product to the BLAS
        self._indices = np.zeros((blocks * slots, depth), np.int64)
        self._indices[piece, rank] = piece // slots * order + index
        row = entries.slot * depth + rank[strip]
        self._strips = _Stack((blocks, slots * depth, order), entries.block, row, entries.j, entries.value)
        self._every = every

    def columns(self, W: Floats) -> Floats:
        """Half the Schur entries between all pieces and these."""
        blocks, order, _ = W.shape
        left = W.reshape(-1, order).take(self._indices, axis=0)
        products = (left.swapaxes(1, 2) @ (self._strips @ W).reshape(left.shape)).reshape(
            blocks, -1, order**2
        )
        images = products.take(self._every.upper, axis=2)
        images += products.take(self._every.lower, axis=2)
        return self._every.matrix @ images.swapaxes(1, 2)


class Group:
    """Some blocks of a batch. `rows[k]` has the row of each piece of `blocks[k]`, padded with -1."""

    def __init__(self, blocks: Ints, order: int, entries: _Entries, rows: int) -> None:
        self.blocks = blocks
        pieces, piece = _numbered(entries.block * rows + entries.slot, len(blocks) * rows)
        block, row = np.divmod(pieces, rows)
        covered, depths = _covered(entries, piece, order)
        places = len(_numbered(entries.i * order + entries.j, order * order)[0])
        demand = np.where(_is_light(np.bincount(piece), depths, places, order), 0, depths)
        # Slots go by demand, and the padding comes first, so that like pieces of all blocks line up.
        counts = np.bincount(block)
        width, ranked = int(counts.max()), np.lexsort((demand, block))
        slot = np.empty_like(block)
        slot[ranked] = _ranks(block) + (width - counts)[block]
        self.rows = np.full((len(blocks), width), -1)
        self.rows[block, slot] = row
        demands = np.zeros(width, np.int64)
        np.maximum.at(demands, slot, demand)
        self._light_count = int(np.count_nonzero(demands == 0))
        self._chunks = list(
            self._chunked(
                entries._replace(slot=slot[piece]), covered._replace(slot=slot[piece]), demands, order
            )
        )

    def _chunked(
        self, entries: _Entries, covered: _Entries, demands: Ints, order: int
    ) -> Iterator[tuple[slice, _Light | _Heavy]]:
        (blocks, width), count = self.rows.shape, self._light_count
        by_slot = np.argsort(entries.slot, kind="stable")
        starts = np.concatenate([[0], np.cumsum(np.bincount(entries.slot))])

        def within(source: _Entries, first: int, stop: int) -> _Entries:
            part = source.where(by_slot[starts[first] : starts[stop]])
            return part._replace(slot=part.slot - first)

        if count:
            light = _Pairing(within(entries, 0, count), blocks, count, order)
            each = blocks * len(light.upper) * min(starts[count] / blocks, len(light.upper)) / count
            for first, stop in _spans(0, count, max(int(_CHUNK / each), _LEAST_WIDTH)):
                yield (
                    slice(first, stop),
                    _Light(within(entries, first, stop), blocks, stop - first, order, light),
                )
        if count < width:
            every = _Pairing(entries, blocks, width, order)
            step = max(_CHUNK // (blocks * order**2), min(_LEAST_WIDTH, 1 + 16 * _CHUNK // order**2))
            kinds = np.ceil(np.log2(np.maximum(demands[count:], 4)))
            for low, high in pairwise([*(count + np.unique(kinds, return_index=True)[1]), width]):
                for first, stop in _spans(low, high, step):
                    part = within(covered, first, stop)
                    yield slice(first, stop), _Heavy(part, blocks, stop - first, order, every)

    def terms(self, W: Floats) -> Floats:
        """For each of the batch's blocks in this group, the Schur entries between its `rows`."""
        (blocks, width), count = self.rows.shape, self._light_count
        W = W[self.blocks] * np.sqrt(2)
        terms = np.empty((blocks, width, width))
        for span, chunk in self._chunks:
            columns = chunk.columns(W)
            terms[:, : columns.shape[1], span] = columns
        terms[:, count:, :count] = terms[:, :count, count:].swapaxes(1, 2)
        return terms


def groups(A: sp.csc_array | Sparse, batch: Batch) -> list[Group]:
    """The groups of a batch, for A in the flat layout. A block that no row touches is in none."""
    rows, order = A.shape[0], batch.order
    coo = A[:, batch.span].tocoo()
    block, place = np.divmod(coo.col.astype(np.int64), order * order)
    i, j = np.divmod(place, order)
    entries = _Entries(block, coo.row.astype(np.int64), i, j, np.where(i == j, coo.data / 2, coo.data))
    entries = entries.where(np.flatnonzero(i <= j))
    pieces = _numbered(entries.block * rows + entries.slot, batch.blocks * rows)[0]
    counts = np.bincount(pieces // rows, minlength=batch.blocks)
    ranked = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    rank = np.zeros(batch.blocks, np.int64)
    rank[ranked] = np.arange(len(ranked))
    entries = entries._replace(block=rank[entries.block])
    entries = entries.where(np.argsort(entries.block, kind="stable"))
    found, first = [], 0
    while first < len(ranked):
        stop = first + _group_size(counts[ranked[first:]], order)
        part = entries.where(slice(*np.searchsorted(entries.block, [first, stop])))
        found.append(Group(ranked[first:stop], order, part._replace(block=part.block - first), rows))
        first = stop
    return found


def _group_size(counts: Ints, order: int) -> int:
    """How many blocks, by falling number of pieces, go together: padding must cost less than another call."""
    width = int(counts[0])
    counts = counts[: max(1, 2 * _CHUNK // (width * max(width, order**2)))]
    padding = np.cumsum(width * (width + order**2) - counts * (counts + order**2))
    return int(np.searchsorted(padding, _CHUNK // 8, side="right"))


def _is_light(sizes: Ints, depths: Ints, places: int, order: int) -> Mask:
    """Whether a piece costs less entry by entry, against the places of the pieces that are no larger."""
    ranked = np.sort(sizes)
    reach = np.minimum(np.cumsum(ranked)[np.searchsorted(ranked, sizes, side="right") - 1], places)
    return 6 * np.minimum(sizes, 1 + 2 * places / len(sizes)) * reach + sizes * reach <= (
        order**2 * (1 + depths / 12) + 5 * places
    )


def _covered(entries: _Entries, piece: Ints, order: int) -> tuple[_Entries, Ints]:
    """The entries, each turned so that i is its busier index; and how many different i each piece has then."""
    size = (int(piece.max()) + 1) * order
    ends = np.concatenate([piece * order + entries.i, piece * order + entries.j])
    names, end = _numbered(ends, size)
    at_i, at_j = end.reshape(2, -1)
    degree = np.bincount(end)
    turn = degree[at_j] > degree[at_i]
    used = np.zeros(len(names), bool)
    used[np.where(turn, at_j, at_i)] = True
    turned = entries._replace(i=np.where(turn, entries.j, entries.i), j=np.where(turn, entries.i, entries.j))
    return turned, np.bincount(names[used] // order)


def _numbered(keys: Ints, bound: int | None = None) -> tuple[Ints, Ints]:
    """The distinct keys in order, and each key's number among them; without sorting if they are dense."""
    if (bound := bound or int(keys.max(initial=0)) + 1) > 8 * len(keys) + 1000:
        return np.unique(keys, return_inverse=True)
    used = np.zeros(bound, bool)
    used[keys] = True
    return np.flatnonzero(used), (np.cumsum(used) - 1)[keys]


def _ranks(owners: Ints) -> Ints:
    """For sorted owners, each one's position among those equal to it."""
    return np.arange(len(owners)) - np.searchsorted(owners, owners)


def _spans(first: int, stop: int, step: int) -> Iterator[tuple[int, int]]:
    return pairwise([*range(first, stop, step), stop])
