"""Small fractions near floating-point numbers, and integer arithmetic in floating point."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from sparsefr.linalg import sparse
from sparsefr.model import Floats, Sparse

_EXACT = 2.0**53  # integers up to here are held, added and multiplied without error


def nearest_fractions(values: Floats, error: float, most_denominator: int) -> tuple[Floats, Floats] | None:
    """Numerators and denominators of the first convergents within error * max(1, |value|), or None."""
    allowed = error * np.maximum(np.abs(values), 1.0)
    denominators, earlier = np.ones(len(values)), np.zeros(len(values))
    rest = values - np.floor(values)
    while True:
        numerators = np.round(values * denominators)
        far = np.abs(values - numerators / denominators) > allowed
        if not far.any():
            return numerators, denominators
        inverse = 1 / np.maximum(rest[far], 0.5 / most_denominator)
        whole = np.floor(inverse)
        denominators[far], earlier[far] = whole * denominators[far] + earlier[far], denominators[far]
        rest[far] = inverse - whole
        if denominators.max() > most_denominator:
            return None


def integer_columns(M: Sparse, error: float, most_denominator: int) -> Sparse | None:
    """M with its entries read as fractions and each column times its common denominator, if that is small."""
    columns = sp.csr_array(M.T)
    fractions = nearest_fractions(columns.data, error, most_denominator)
    if fractions is None:
        return None
    numerators, denominators = fractions
    column, common = sparse.entry_rows(columns), [1] * M.shape[1]
    for k, denominator in np.unique(np.c_[column, denominators][denominators > 1].astype(np.int64), axis=0):
        common[k] = math.lcm(common[k], int(denominator))
    if max(common, default=1) > most_denominator**2:
        return None
    values = numerators * (np.array(common, np.float64)[column] / denominators)
    return sp.csr_array(sparse.only(sparse.with_data(columns, values), values != 0).T)


def last_bits(values: Floats) -> Floats:
    """The largest power of two that each nonzero value is a multiple of."""
    mantissas, exponents = np.frexp(values)
    digits = (np.abs(mantissas) * _EXACT).astype(np.int64)
    return np.ldexp((digits & -digits).astype(np.float64), exponents - 53)


def exact_product(left: Sparse, integers: Sparse) -> Sparse | None:
    """left @ integers without its zeros, or None if a rounding error could have occurred."""
    unit = sparse.row_maxima(sparse.with_data(left, 1 / last_bits(left.data)))
    if np.any(sparse.row_maxima(abs(left) @ abs(integers)) * unit >= _EXACT):
        return None
    product = left @ integers
    return sparse.only(product, product.data != 0)
