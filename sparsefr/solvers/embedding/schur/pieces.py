"""Pieces, the parts of rows in single PSD blocks, and their factors of low rank."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparsefr.model.arrays import numbered
from sparsefr.model.types import Floats, Ints, Mask

# A row counts as +-a a' only if every entry agrees but for the rounding of scaling, root and product.
_RANK_ONE = 2e-15


class Entries(NamedTuple):
    """Entries of one matrix for each piece."""

    piece: Ints
    i: Ints
    j: Ints
    value: Floats

    def where(self, chosen: Mask | Ints | slice) -> Entries:
        return Entries(*(array[chosen] for array in self))


def factors(halves: Entries, order: int) -> tuple[Entries, Entries]:
    """L and R with few rows such that each piece is L*R + R*L.

    `halves` has the upper triangles with halved diagonals, sorted by piece, and no piece is empty.
    A piece of rank one gets one row. Otherwise L picks indices that cover all entries.
    """
    names, ends = numbered(np.concatenate([halves.piece * order + index for index in (halves.i, halves.j)]))
    at_i, at_j = ends.reshape(2, -1)
    owner, index = np.divmod(names, order)
    sign, vector = _rank_one(halves, owner, at_i, at_j)
    simple, general = np.flatnonzero(sign[owner]), np.flatnonzero(sign[halves.piece] == 0)
    at_i, at_j, degree = at_i[general], at_j[general], np.bincount(ends)
    busier = np.where(degree[at_j] > degree[at_i], at_j, at_i)
    (cover, covering), value = numbered(busier), halves.value[general]
    row = ranks(owner[cover])
    one = owner[simple], np.zeros_like(simple), index[simple]
    left = (owner[cover], row, index[cover], np.ones(len(cover))), (*one, vector[simple])
    right = (
        (
            owner[busier],
            row[covering],
            index[at_i + at_j - busier],
            np.where(busier == at_i, value, value.conj()),
        ),
        (*one, sign[owner[simple]] * vector[simple] / 2),
    )
    return _joined(*left), _joined(*right)


def _rank_one(halves: Entries, owner: Ints, at_i: Ints, at_j: Ints) -> tuple[Floats, Floats]:
    """The sign of each piece that is +-a* a, 0 for the others; and a, on the indices that the pieces use."""
    support, vector = np.bincount(owner), np.zeros(len(owner), halves.value.dtype)
    full = (support > 1) & (2 * np.bincount(halves.piece) == support * (support + 1))
    chosen = np.flatnonzero(full[halves.piece])
    piece, at_i, at_j = halves.piece[chosen], at_i[chosen], at_j[chosen]
    value = halves.value[chosen] * (1 + (at_i == at_j))
    first = np.cumsum(support) - support
    in_first_row = at_i == first[piece]
    vector[at_j[in_first_row]] = value[in_first_row]
    pivot = vector[first].real
    vector /= np.sqrt(np.where(pivot == 0, 1.0, np.abs(pivot)))[owner]
    sign = np.sign(pivot)
    product = sign[piece] * vector[at_i].conj() * vector[at_j]
    sign[piece[np.abs(product - value) > _RANK_ONE * np.abs(value)]] = 0
    return sign, vector


def _joined(*parts: tuple[Ints, Ints, Ints, Floats]) -> Entries:
    return Entries(*map(np.concatenate, zip(*parts, strict=True)))


def ranks(owners: Ints) -> Ints:
    """For sorted owners, each one's position among those equal to it."""
    return np.arange(len(owners)) - np.searchsorted(owners, owners)
