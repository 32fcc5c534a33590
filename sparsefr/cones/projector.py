"""The projection onto PSD blocks, for a sequence of points that change slowly."""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh

from sparsefr.model import Floats, Ints

_SMALL_ORDER = 24  # up to which complex arithmetic gains nothing
_PARTIAL_ORDER, _FEW = 64, 0.1  # from this order on, this share of the eigenvectors costs less than all


class Projector:
    """Gives the nearest PSD matrix to each of a batch. Hermitian ones in real form take complex arithmetic.

    Where the last batch had few eigenvalues of one sign, only those of that sign are computed.
    """

    def __init__(self) -> None:
        self._positive: Ints | None = None  # how many eigenvalues of each block were

    def __call__(self, blocks: Floats) -> Floats:
        if (hermitian := _hermitian(blocks)) is not None:
            H = self(hermitian)
            return np.block([[H.real, -H.imag], [H.imag, H.real]])
        order, counts = blocks.shape[1], self._positive
        if (
            counts is None
            or order < _PARTIAL_ORDER
            or np.minimum(counts, order - counts).max() > _FEW * order
        ):
            values, vectors = np.linalg.eigh(blocks)
            self._positive = np.sum(values > 0, axis=1)
            return (vectors * np.maximum(values, 0)[:, None, :]) @ vectors.conj().swapaxes(1, 2)
        nearest = np.empty_like(blocks)
        for k, block in enumerate(blocks):
            is_low = 2 * counts[k] < order
            values, vectors = eigh(block if is_low else -block, subset_by_value=(0, np.inf), driver="evx")
            nearest[k] = (vectors * values) @ vectors.conj().T + (0.0 if is_low else block)
            counts[k] = len(values) if is_low else order - len(values)
        return nearest


def _hermitian(blocks: Floats) -> Floats | None:
    """P + iQ, if the blocks are [[P, -Q], [Q, P]] up to rounding."""
    n, odd = divmod(blocks.shape[1], 2)
    if odd or 2 * n <= _SMALL_ORDER or np.iscomplexobj(blocks):
        return None
    room = 1e-12 * np.abs(blocks[:, 0]).max()
    if np.abs(blocks[:, 0, :n] - blocks[:, n, n:]).max() > room:  # one row settles it for most
        return None
    first, second = blocks[:, :n, :n] + 1j * blocks[:, n:, :n], blocks[:, n:, n:] - 1j * blocks[:, :n, n:]
    return (first + second) / 2 if np.abs(first - second).max() <= 1e-12 * np.abs(first).max() else None
