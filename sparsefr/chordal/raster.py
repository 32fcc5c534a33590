"""A pattern, its fill and its cliques as small images, whatever the order."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparsefr.chordal.forest import ranges
from sparsefr.chordal.tree import CliqueTree
from sparsefr.model import Ints, Mask


class Raster(NamedTuple):
    """Upper triangles of a window of the matrix in the order of elimination."""

    data: Mask  # the pixels with a place of the pattern
    cliques: Ints  # the size of the largest clique that adds a place to the pixel, or zero
    indices: Ints  # of the window, in that order


def raster(tree: CliqueTree, i: Ints, j: Ints, window: range, pixels: int) -> Raster:
    """The positions `window` of the pattern with the places (i, j), in at most `pixels` rows and columns."""
    indices = np.argsort(tree.home, kind="stable")[window.start : window.stop]
    pixels = min(pixels, len(indices))
    pixel = np.full(tree.order, -1)
    pixel[indices] = np.arange(len(indices)) * pixels // len(indices)

    low, high = np.minimum(pixel[i], pixel[j]), np.maximum(pixel[i], pixel[j])
    data = np.zeros((pixels, pixels), bool)
    data[low[low >= 0], high[low >= 0]] = True

    # A clique adds the places between its own indices and all its indices.
    seen, keys = pixel[tree.members] >= 0, tree.clique_of * pixels + pixel[tree.members]
    owner, row = np.divmod(np.unique(keys[seen & ~tree.shared]), pixels)
    holder, column = np.divmod(np.unique(keys[seen]), pixels)
    first = np.searchsorted(holder, owner)
    lengths = np.searchsorted(holder, owner, side="right") - first
    places = np.repeat(row, lengths), column[np.repeat(first, lengths) + ranges(lengths)]
    cliques = np.zeros((pixels, pixels), np.int64)
    np.maximum.at(cliques, places, np.repeat(tree.sizes[owner], lengths))
    return Raster(data, np.triu(cliques), indices)
