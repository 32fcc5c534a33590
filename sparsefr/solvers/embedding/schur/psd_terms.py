"""What PSD blocks add to the Schur complement: <A_i, W A_j W> for the rows i and j that touch a block.

Blocks of one order with about as many pieces form a group, which is computed at once. A *light* piece has
so few entries that W A_j W is best taken entry by entry, and only where some light piece needs it. The
others are multiplied out, at a cost that follows their rank.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import blas

from sparsefr.cones.psd import adjoint
from sparsefr.linalg.sparse import from_entries
from sparsefr.model.arrays import numbered
from sparsefr.model.types import Floats, Ints, Mask, Sparse
from sparsefr.solvers.embedding.schur.pieces import Entries, factors, ranks
from sparsefr.solvers.embedding.schur.storage import Tile

CHUNK = 1 << 17  # entries of a temporary array, which then stays in the cache
_LEAST_WIDTH = 16  # pieces in a chunk, or sparse products lose their speed
_DENSE_SHARE = 0.08  # of nonzeros, from which a dense product is faster
_FEW_ENTRIES = 2000  # with which a dense product costs less than the call of a sparse one
_SMALL_ORDER = 16  # up to which the calls for a product cost more than the entries of all places
_LARGE_ORDER = 64  # from which a product is worth a call of its own, and is read while it is in the cache
_PREFIXES = 8  # sets of earlier slots that the chunks share


class _Stack:
    """One matrix for each block. It multiplies an array over (its columns, blocks, anything)."""

    def __init__(self, shape: tuple[int, int, int], piece: Ints, column: Ints, value: Floats) -> None:
        """`piece` counts the rows through all the matrices."""
        self._blocks, self._rows, columns = shape
        self.is_dense = len(value) >= _DENSE_SHARE * self._blocks * self._rows * columns or (
            self._blocks * self._rows * columns <= _FEW_ENTRIES
        )
        if self.is_dense:
            self._matrix = np.zeros(shape, value.dtype)
            self._matrix.reshape(-1, columns)[piece, column] = value
        else:
            places = piece, column * self._blocks + piece // self._rows
            self._matrix = from_entries(*places, value, (self._blocks * self._rows, columns * self._blocks))

    def __matmul__(self, dense: Floats) -> Floats:
        """The product, over (blocks, rows, anything)."""
        if self.is_dense:
            return self._matrix @ dense.swapaxes(0, 1)
        return (self._matrix @ dense.reshape(-1, dense.shape[2])).reshape(self._blocks, self._rows, -1)


class _Pairing:
    """Pieces as real rows over the places that any of them uses: (i, j), or a part of that complex entry."""

    def __init__(self, halves: Entries, blocks: int, slots: int, order: int) -> None:
        self.parts = parts = 1 + np.iscomplexobj(halves.value)
        values = halves.value.view(float).reshape(-1, parts)
        entry, part = np.nonzero(values)
        self._piece, self._value = halves.piece[entry], values[entry, part]
        self._shape = slots, parts * order**2
        self.upper, self._place = numbered((halves.i * order + halves.j)[entry] * parts + part)
        self.i, self.j, self.part = np.unravel_index(self.upper, (order, order, parts))
        self.lower = (self.j * order + self.i) * parts + self.part
        self.matrix = _Stack((blocks, slots, len(self.upper)), self._piece, self._place, self._value)

    @cached_property
    def flat(self) -> Sparse:
        """For a lone block, the pieces as rows over all its entries, of which they use the upper triangle."""
        return from_entries(self._piece, self.upper[self._place], self._value, self._shape)


class _Light:
    def __init__(self, own: _Pairing, others: _Pairing) -> None:
        self._own, self._others = own, others

    def entries(self, weights: list[Floats]) -> Floats:
        """The Schur entries between these pieces and the others. A weight is over (i, blocks, j)."""
        own, others = self._own, self._others
        firsts, seconds = ([W.take(index, axis=2) for W in weights] for index in (own.i, own.j))
        if own.parts == 2:
            firsts, seconds = [W * 1j**own.part for W in firsts], [W.conj() for W in seconds]
        kernel = None
        for first, second in zip(firsts, reversed(seconds), strict=True):
            for i, j, turn in ((others.i, others.j, -1j), (others.j, others.i, 1j)):
                if own.parts == 2:  # turned so that the part that the other piece has is the real one
                    term = np.concatenate([first, turn * first]).take(i + len(first) * others.part, axis=0)
                else:
                    term = first.take(i, axis=0)
                term *= second.take(j, axis=0)
                kernel = term if kernel is None else np.add(kernel, term, out=kernel)
        assert kernel is not None
        return own.matrix @ (others.matrix @ np.ascontiguousarray(kernel.real)).transpose(2, 0, 1)


class _Heavy:
    def __init__(self, left: Entries, right: Entries, shape: tuple[int, int, int], others: _Pairing) -> None:
        blocks, slots, order = shape
        self._depth = depth = max(int(left.i.max()) + 1, 2)  # NumPy keeps an outer product from the BLAS
        self._left, self._right = (
            _Stack((blocks, slots * depth, order), part.piece * depth + part.i, part.j, part.value)
            for part in (left, right)
        )
        self._others = others

    def entries(self, weights: list[Floats]) -> Floats:
        (order, blocks, _), others = weights[0].shape, self._others
        left, right = (
            np.concatenate([(factor @ W).reshape(-1, self._depth, order) for W in each], axis=1)
            for factor, each in ((self._left, weights), (self._right, weights[::-1]))
        )
        if blocks == 1 and order >= _LARGE_ORDER and not others.matrix.is_dense:
            image, stack = (
                np.zeros((order, order), left.dtype),
                np.empty((1, len(left), others.flat.shape[0])),
            )
            syr2k, flat = blas.zher2k if others.parts == 2 else blas.dsyr2k, image.ravel().view(float)
            for k, (first, second) in enumerate(zip(left, right, strict=True)):
                syr2k(1.0, first.T, second.T, 0.0, image.T, lower=1, overwrite_c=1)
                stack[0, k] = others.flat @ flat
            return stack
        products = (adjoint(left) @ right).reshape(blocks, -1, order**2).view(float)
        images, mirrored = (products.take(places, axis=2) for places in (others.upper, others.lower))
        images += mirrored * (1 - 2 * others.part) if others.parts == 2 else mirrored
        return (others.matrix @ images.transpose(2, 0, 1)).swapaxes(1, 2)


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
    """Some blocks of a batch. `rows[k]` has the row of the piece in each slot of `blocks[k]`.

    Padding is a piece with no entries, which names another row of its block.
    """

    def __init__(self, blocks: Ints, order: int, halves: Entries, block: Ints, row: Ints) -> None:
        """`block` (sorted, counted within the group) and `row` belong to the pieces."""
        self.blocks, self._halves, self._order = blocks, halves, order
        counts, demand = np.bincount(block), np.zeros(len(block), np.int64)
        width, places = int(counts.max()), len(numbered(halves.i * order + halves.j)[0])
        if order > _SMALL_ORDER or places**2 > 3 * width * order**2:
            np.maximum.at(demand, self._factors[0].piece, self._factors[0].i + 1)
            demand[_is_light(np.bincount(halves.piece), demand, places, order)] = 0
        # Slots go by demand, and the padding comes first, so that like pieces of all blocks line up.
        slot = np.empty_like(block)
        slot[np.lexsort((demand, block))] = ranks(block) + (width - counts)[block]
        self.rows = np.repeat(row[np.cumsum(counts) - 1, None], width, axis=1)
        self.rows[block, slot] = row
        self._numbers = block * width + slot
        self.scaled_entries = self.rows.size * order**2
        demands = np.zeros(width, np.int64)
        np.maximum.at(demands, slot, demand)
        light, by_slot = int(np.count_nonzero(demands == 0)), _BySlot(halves, block, slot)

        @cache
        def pairing(first: int, stop: int) -> _Pairing:
            return _Pairing(by_slot.within(first, stop), len(blocks), stop - first, order)

        def prefix(stop: int, last: int) -> _Pairing:
            step = -(-last // _PREFIXES)
            return pairing(0, min(stop + -stop % step, last))

        self._chunks: list[tuple[int, int, _Light | _Heavy]] = []
        if light:
            step = CHUNK * light // (2 * len(blocks) * len(pairing(0, light).upper) ** 2)
            for first, stop in spans(0, light, max(step, _LEAST_WIDTH)):
                self._chunks.append((first, stop, _Light(pairing(first, stop), prefix(stop, light))))
        if light < width:
            sides = [_BySlot(side, block, slot) for side in self._factors]
            for first, stop in _heavy_spans(demands, light, len(blocks), order):
                own_left, own_right = (side.within(first, stop) for side in sides)
                shape = len(blocks), stop - first, order
                self._chunks.append((first, stop, _Heavy(own_left, own_right, shape, prefix(stop, width))))
        self.tiles = [Tile(self.rows[:, a:b], self.rows[:, :b], self.rows) for a, b, _ in self._chunks]

    @cached_property
    def _factors(self) -> tuple[Entries, Entries]:
        return factors(self._halves, self._order)

    def stacks(self, weights: tuple[Floats, ...]) -> Iterator[Floats]:
        """The values of the tiles: each chunk's slots against those up to its last.

        The weights are the whole batch's.
        """
        factor = (2 / len(weights)) ** 0.5
        own = [np.multiply(W[self.blocks].swapaxes(0, 1), factor, order="C") for W in weights]
        for first, stop, chunk in self._chunks:
            stack = chunk.entries(own)[:, :, :stop]
            stack[:, :, first:] *= 0.5  # the mirror image adds the other half
            yield stack

    def scaled_stacks(self, R: Floats) -> Iterator[Floats]:
        """The same for W = R R', as inner products of the matrices R'A R. They lose half the digits that
        a row's terms cancel, and not all."""
        scaled = self.scaled(R)
        for first, stop, _ in self._chunks:
            stack = scaled[:, first:stop] @ scaled[:, :stop].swapaxes(1, 2)
            stack[:, :, first:] *= 0.5
            yield stack

    def scaled(self, R: Floats) -> Floats:
        """The pieces' R'A R as real vectors with the same inner products, over (blocks, slots, entries)."""
        (blocks, width), order = self.rows.shape, R.shape[1]
        depth, own = int(self._factors[0].i.max()) + 1, R[self.blocks].swapaxes(0, 1)
        shape = blocks, width * depth, order
        left, right = (
            (_Stack(shape, self._numbers[piece] * depth + i, j, value) @ own).reshape(-1, depth, order)
            for piece, i, j, value in self._factors
        )
        products, (i, j) = (adjoint(left) @ right).reshape(blocks, width, -1), np.triu_indices(order)
        scaled = products.take(i * order + j, axis=2)
        scaled += products.take(j * order + i, axis=2).conj()
        return np.multiply(scaled, np.where(i == j, 1, 2**0.5), out=scaled).view(float)


def _heavy_spans(demands: Ints, light: int, blocks: int, order: int) -> Iterator[tuple[int, int]]:
    """Ranges of slots whose factors are about equally deep."""
    step = max(CHUNK // (blocks * order**2), min(_LEAST_WIDTH, 1 + 32 * CHUNK // order**2))
    kinds = np.ceil(2 * np.log2(np.maximum(demands[light:], 4)))
    for low, high in pairwise([*(light + np.unique(kinds, return_index=True)[1]), len(demands)]):
        shallow = blocks == 1 and order >= _LARGE_ORDER
        yield from spans(low, high, max(step, shallow * CHUNK // (4 * order * demands[high - 1])))


def _is_light(sizes: Ints, depths: Ints, places: int, order: int) -> Mask:
    """Whether a piece costs less entry by entry, against the places of the pieces that are no larger."""
    ranked = np.sort(sizes)
    reach = np.minimum(np.cumsum(ranked)[np.searchsorted(ranked, sizes, side="right") - 1], places)
    by_entries = (6 * np.minimum(sizes, 1 + 2 * places / len(sizes)) + sizes) * reach
    return by_entries <= order**2 * (1 + depths / 12) + 5 * places


def spans(first: int, stop: int, step: int) -> Iterator[tuple[int, int]]:
    return pairwise([*range(first, stop, step), stop])
