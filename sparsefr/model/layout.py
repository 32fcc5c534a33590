"""Where the entries of the PSD blocks stand in the dense layouts that other programs use."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from sparsefr.model.cones import Cones
from sparsefr.model.types import Ints


@lru_cache(maxsize=16)
def vector_cones(cones: Cones) -> Ints:
    """A number for each coordinate of the vector part, shared by those of one cone."""
    sizes = np.concatenate(
        [np.ones(cones.lorentz_start), cones.soc, cones.rsoc, np.full(cones.nonsymmetric, 3)]
    )
    return np.repeat(np.arange(len(sizes)), sizes.astype(np.int64))


def sedumi_places(cones: Cones, i: Ints, j: Ints) -> Ints:
    """The place of each entry (i, j) in SeDuMi's layout."""
    block = cones.block_of[i]
    start = cones.psd_offsets[block]
    return cones.sedumi_offsets[block] + (i - start) * np.diff(cones.psd_offsets)[block] + (j - start)


def nonsymmetric_last(cones: Cones, places: Ints, length: int, back: bool = False) -> Ints:
    """Places in a vector of this length, once the nonsymmetric cones are behind the PSD blocks.

    That is where users and solvers have them. With `back`, the places once they are in front again.
    """
    start, shift = cones.nonsymmetric_start, 3 * cones.nonsymmetric
    if not shift:
        return places
    moved = start + (places - start + (shift if back else -shift)) % (length - start)
    return np.where(places < start, places, moved)


def triangle_entries(cones: Cones) -> tuple[Ints, Ints]:
    """The entries (i, j) of every block's upper triangle, row by row."""
    starts = _row_starts(cones)
    i = np.repeat(np.arange(cones.matrix_order), np.diff(starts))
    return i, i + np.arange(len(i)) - starts[i]


def triangle_places(cones: Cones, i: Ints, j: Ints) -> Ints:
    """The place of each entry (i, j), or of its mirror image, in the list of `triangle_entries`."""
    return _row_starts(cones)[np.minimum(i, j)] + np.abs(j - i)


def _row_starts(cones: Cones) -> Ints:
    ends = cones.psd_offsets[1:][cones.block_of]
    return np.concatenate([[0], np.cumsum(ends - np.arange(len(ends)))])
