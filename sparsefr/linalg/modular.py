"""Exact rank decisions, modulo a prime, for data whose last digits are no rounding errors."""

from __future__ import annotations

import numpy as np

from sparsefr.linalg.sparse import entry_rows, with_data
from sparsefr.model import Floats, Ints, Mask, Sparse

_PRIME = 2**31 - 1  # so that a product fits 64 bits, and 2^31 is 1
_TAIL = 2**22 - 1  # the bits of a mantissa after its first 31
_GAP = 2**20 - 1  # those between its first 11 and the tail, shifted down
_CHANCE_BITS = 10  # short numbers with rounding errors pass once in 2^10 times
_MOST_WORK = 1e8  # rows times pivots squared: a fraction of a second


def is_unrounded(values: Floats) -> bool:
    """Whether some values are short binary fractions plus a tiny term, and all others are short.

    The tiny terms must stop before the last bits, where a rounding error would be. Unused bits alone show
    nothing, since a difference of rounded numbers has them too.
    """
    mantissas = np.ascontiguousarray(values, np.float64).view(np.int64) & (2**52 - 1)
    tail = int(np.bitwise_or.reduce(mantissas)) & _TAIL
    if (unused := (tail & -tail).bit_length() - 1) <= 0:
        return False
    long = np.unique(mantissas[mantissas & _TAIL > 0])
    return unused * len(long) >= _CHANCE_BITS and bool(np.isin(long >> 22 & _GAP, (0, _GAP)).all())


def outside_span(M: Sparse, rows: Ints, columns: Ints, others: Ints) -> Mask:
    """Which of the other rows are not exact combinations of `rows`, which are nonsingular on `columns`.

    None are named if that is too much work.
    """
    count = len(rows)
    if (count + len(others)) * float(count) ** 2 > _MOST_WORK:
        return np.zeros(len(others), bool)
    M = M[np.append(rows, others)]
    fractions, exponents = np.frexp(M.data)
    M = with_data(M, ((fractions * 2.0**53).astype(np.int64) % _PRIME << exponents % 31) % _PRIME)
    # One random combination stands for all columns.
    mixed, weights = np.zeros(M.shape[0], np.int64), np.random.default_rng(0).integers(1, _PRIME, M.shape[1])
    np.add.at(mixed, entry_rows(M), M.data * weights[M.indices] % _PRIME)
    W = np.column_stack([M[:, columns].toarray(), mixed % _PRIME])
    for k in range(count):
        pivot = k + int(np.argmax(W[k:count, k] != 0))
        W[[k, pivot]] = W[[pivot, k]]
        below = k + 1 + np.flatnonzero(W[k + 1 :, k])
        W[below, k:] = (W[below, k:] * W[k, k] - np.outer(W[below, k], W[k, k:])) % _PRIME
    return W[count:, -1] != 0
