"""Small operations on CSR arrays that SciPy lacks or does slowly."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from sparsefr.model import Floats, Ints, Mask, Sparse

_SHORT_ROW = 8  # entries, below which a reduction's cost for each row outweighs that of its entries


def entry_rows(M: Sparse) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(M.shape[0]), np.diff(M.indptr))


def with_data(M: Sparse, data: Floats) -> Sparse:
    """M's structure around other values."""
    return sp.csr_array((data, M.indices, M.indptr), shape=M.shape)


def from_entries(row: Ints, column: Ints, values: Floats, shape: tuple[int, int]) -> Sparse:
    """From entries at distinct places. Each row keeps the order that they come in."""
    by_row = np.argsort(row, kind="stable")
    starts = np.searchsorted(row[by_row], np.arange(shape[0] + 1))
    kind = np.int32 if max(len(row), *shape) < 2**31 else np.int64
    return sp.csr_array((values[by_row], column[by_row].astype(kind), starts.astype(kind)), shape=shape)


def only(M: Sparse, entries: Mask) -> Sparse:
    """M with just these stored entries."""
    if entries.all():
        return sp.csr_array((M.data.copy(), M.indices.copy(), M.indptr.copy()), shape=M.shape)
    indptr = np.concatenate([[0], np.cumsum(entries)])[M.indptr]
    return sp.csr_array((M.data[entries], M.indices[entries], indptr), shape=M.shape)


def row_maxima(M: Sparse) -> Floats:
    """The largest magnitude in each row, and zero for an empty one."""
    maxima, sizes = np.zeros(M.shape[0]), np.abs(M.data)
    if len(sizes) < _SHORT_ROW * len(maxima):
        np.maximum.at(maxima, entry_rows(M), sizes.astype(float, copy=False))
    elif len(filled := np.flatnonzero(np.diff(M.indptr))):
        maxima[filled] = np.maximum.reduceat(sizes, M.indptr[filled])
    return maxima


def column_maxima(M: Sparse) -> Floats:
    maxima = np.zeros(M.shape[1])
    np.maximum.at(maxima, M.indices, np.abs(M.data))
    return maxima


def scaled(M: Sparse, rows: Floats | None = None, columns: Floats | None = None) -> Sparse:
    """diag(rows) M diag(columns)."""
    data = M.data if rows is None else M.data * np.repeat(rows, np.diff(M.indptr))
    return sp.csr_array(
        (data.copy() if columns is None else data * columns[M.indices], M.indices.copy(), M.indptr.copy()),
        shape=M.shape,
    )


def used_columns(M: Sparse) -> tuple[Ints, Sparse]:
    """The columns that have stored entries, and M on those."""
    present = np.zeros(M.shape[1], bool)
    present[M.indices] = True
    used, position = np.flatnonzero(present), np.empty(M.shape[1], M.indices.dtype)
    position[used] = np.arange(len(used))
    return used, sp.csr_array((M.data, position[M.indices], M.indptr), shape=(M.shape[0], len(used)))


def selector(chosen: Ints, size: int) -> Sparse:
    """The columns `chosen` of the identity of this size."""
    starts = np.append(0, np.cumsum(np.bincount(np.asarray(chosen, np.int64), minlength=size)))
    return sp.csr_array(
        (np.ones(len(chosen)), np.argsort(chosen, kind="stable"), starts), (size, len(chosen))
    )


def without_cancelled(values: Sparse, magnitudes: Sparse, tolerance: float) -> Sparse:
    """`values` without the entries that are at most `tolerance` times the magnitudes summed into them."""
    if _is_same_structure(values, magnitudes):
        return only(values, np.abs(values.data) > tolerance * magnitudes.data)
    return sp.csr_array(values.multiply(abs(values) > tolerance * magnitudes))


def _is_same_structure(first: Sparse, second: Sparse) -> bool:
    if not (first.format == second.format == "csr" and first.has_canonical_format):
        return False
    return np.array_equal(first.indptr, second.indptr) and np.array_equal(first.indices, second.indices)


def clean_product(left: Sparse, right: Sparse, tolerance: float) -> Sparse:
    """left @ right, with exact zeros where the terms cancel."""
    # One product forms both the values and their magnitudes, as real and imaginary parts. A negative entry
    # of `left` takes its row from a negated copy of `right`.
    left, right = left.tocsr(), right.tocsr()
    count, size, sizes = right.shape[0], right.nnz, 1j * np.abs(right.data)
    layout = np.tile(right.indices, 2), np.append(right.indptr, right.indptr[1:] + np.int64(size))
    both = sp.csr_array(
        (np.append(sizes + right.data, sizes - right.data), *layout), (2 * count, right.shape[1])
    )
    layout = left.indices + np.int64(count) * (left.data < 0), left.indptr
    product = sp.csr_array((np.abs(left.data), *layout), (left.shape[0], 2 * count)) @ both
    values, magnitudes = product.data.real, product.data.imag
    product = only(with_data(product, values), np.abs(values) > tolerance * magnitudes)
    product.sort_indices()
    return product


def inverse_powers_of_two(magnitudes: Floats) -> Floats:
    """Powers of two that bring each magnitude into [1, 2); one for a zero."""
    # The bits from the 52nd on hold the exponent plus 1023. Reading them is several times faster than frexp.
    bounded = np.where(magnitudes > 0, np.clip(magnitudes, 2.0**-1000, 2.0**1000, dtype=float), 1.0)
    return ((2046 - (bounded.view(np.int64) >> 52)) << 52).view(float)


def block_diagonal(blocks: Iterable[Floats | Sparse]) -> Sparse:
    """Of dense or sparse blocks, which may be none."""
    return sp.csr_array(sp.block_diag([sp.coo_array((0, 0)), *map(sp.coo_array, blocks)]))


def at(M: Sparse, rows: Ints, columns: Ints) -> Floats:
    """The entries at these places."""
    M.sort_indices()  # lookups then bisect
    return np.ravel(M[rows, columns]) if len(rows) else np.zeros(0)


def column_lengths(M: Sparse) -> Floats:
    return np.sqrt(np.bincount(M.indices, M.data**2, minlength=M.shape[1]))
