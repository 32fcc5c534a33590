"""Many small factors as a few arrays."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from sparsefr.model import Floats, Ints

_MOST_ENTRIES = 1 << 20  # of a batch with several members, and of their products F F'


def shapes(factors: Sequence[Floats]) -> Ints:
    """The heights, above the widths."""
    flat = np.fromiter(chain.from_iterable([factor.shape for factor in factors]), np.int64)
    return flat.reshape(-1, 2).T


def by_shape(factors: Sequence[Floats]) -> Iterator[tuple[Ints, Floats]]:
    """The numbers of factors that have one shape, and those factors as one array. Each comes once."""
    heights, widths = shapes(factors)
    order = np.lexsort((widths, heights))
    cuts = np.flatnonzero(np.diff(heights[order]) | np.diff(widths[order])) + 1
    for alike in np.split(order, cuts) if len(factors) else ():
        step = max(1, _MOST_ENTRIES // max(1, *factors[alike[0]].shape) ** 2)
        for start in range(0, len(alike), step):
            members = [factors[k] for k in alike[start : start + step].tolist()]
            yield alike[start : start + step], np.array(members) if len(members) > 1 else members[0][None]


def products(batch: Floats) -> Floats:
    """F F' for each member. NumPy halves the work only for a single matrix."""
    return batch @ batch.swapaxes(1, 2) if len(batch) > 1 else (batch[0] @ batch[0].T)[None]
