"""Which PSD blocks have their terms of the Schur complement computed together, and in which way."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from sparsefr.model.arrays import numbered
from sparsefr.model.types import Ints, Sparse
from sparsefr.solvers.embedding.data import Batch
from sparsefr.solvers.embedding.schur.pieces import Entries
from sparsefr.solvers.embedding.schur.psd_terms import CHUNK, Group
from sparsefr.solvers.embedding.schur.shared_forms import SharedForms, shared_forms


def groups(columns: Sparse, batch: Batch, pause: Callable[[], None]) -> Iterator[Group | SharedForms]:
    """The groups of a batch, from A' in the flat layout. A block that no row touches is in none."""
    rows, order = columns.shape[1], batch.order
    own = columns[batch.span]
    coo = (own[::2] + 1j * own[1::2] if batch.parts == 2 else own).tocoo()
    block, i, j = np.unravel_index(coo.row, (batch.blocks, order, order))
    halves = Entries(block * rows + coo.col, i, j, np.where(i == j, coo.data / 2, coo.data)).where(i <= j)
    counts = np.bincount(numbered(halves.piece)[0] // max(rows, 1), minlength=batch.blocks)
    ranked = np.argsort(-counts, kind="stable")
    block, row = np.divmod(halves.piece, rows)
    pieces, piece = numbered(np.argsort(ranked)[block] * rows + row)
    halves = halves._replace(piece=piece).where(np.argsort(piece, kind="stable"))
    block, row = np.divmod(pieces, rows)
    first, ranked = 0, ranked[: np.count_nonzero(counts)]
    while first < len(ranked):
        stop = first + _group_size(counts[ranked[first:]], order)
        low, high = block.searchsorted([first, stop])
        part = halves.where(slice(*halves.piece.searchsorted([low, high])))
        part = part._replace(piece=part.piece - low)
        blocks, its_rows = ranked[first:stop], row[low:high]
        shared = shared_forms(blocks, order, part, its_rows, pause) if len(blocks) == 1 else None
        yield shared or Group(blocks, order, part, block[low:high] - first, its_rows)
        first = stop


def _group_size(counts: Ints, order: int) -> int:
    """How many blocks, by falling number of pieces, go together: padding must cost less than another call."""
    width = int(counts[0])
    counts = counts[: max(1, 2 * CHUNK // (width * max(4 * width, order**2)))]
    padding = np.cumsum(width * (width + order**2) - counts * (counts + order**2))
    return int(np.searchsorted(padding, CHUNK // 4, side="right"))
