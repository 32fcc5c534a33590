"""Coordinates with a place for every entry: the vector part, then each PSD block's upper triangle."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from sparsefr.linalg.batches import by_shape, products
from sparsefr.model import Cones, Floats, Ints, Problem, Sparse
from sparsefr.model.layout import triangle_entries, triangle_places
from sparsefr.model.solution import psd_factors


def dimension(cones: Cones) -> int:
    return (cones.vector_size + int(cones.sedumi_offsets[-1]) + cones.matrix_order) // 2


def weights(cones: Cones) -> Floats:
    """2 off the diagonal, otherwise 1."""
    i, j = triangle_entries(cones)
    return np.append(np.ones(cones.vector_size), np.where(i == j, 1.0, 2.0))


def spread(problem: Problem) -> tuple[Sparse, Floats]:
    """A and c in these coordinates."""
    cones, A = problem.cones, problem.A
    places = cones.vector_size + triangle_places(cones, problem.i, problem.j)
    columns, c = np.append(np.arange(cones.vector_size), places), np.zeros(dimension(cones))
    c[columns] = problem.c
    return sp.csr_array((A.data, columns[A.indices], A.indptr), shape=(problem.rows, len(c))), c


def batches(cones: Cones) -> Iterator[tuple[Ints, Ints]]:
    """For each order n, the numbers of its blocks, and their entries' coordinates as n x n arrays."""
    orders = np.diff(cones.psd_offsets)
    for order in np.unique(orders):
        numbers = np.flatnonzero(orders == order)
        yield numbers, _places(cones, numbers, order)


def to_factors(cones: Cones, x: Floats) -> tuple[Floats, ...]:
    """Factors of the PSD parts of a point's blocks."""
    factors: dict[int, Floats] = {}
    for numbers, places in batches(cones):
        blocks = x[places]
        try:
            roots = list(np.linalg.cholesky(blocks))
        except np.linalg.LinAlgError:
            scalars = np.sqrt(np.maximum(blocks, 0))
            roots = list(scalars if blocks.shape[1] == 1 else psd_factors(blocks))
        factors.update(zip(numbers.tolist(), roots, strict=True))
    return tuple(factors[k] for k in range(len(factors)))


def from_factors(cones: Cones, vector: Floats, factors: tuple[Floats, ...]) -> Floats:
    x = np.zeros(dimension(cones))
    x[: cones.vector_size] = vector
    for numbers, F in by_shape(factors):
        x[_places(cones, numbers, F.shape[1])] = products(F)
    return x


def _places(cones: Cones, numbers: Ints, order: int) -> Ints:
    index = cones.psd_offsets[numbers, None] + np.arange(order)
    return cones.vector_size + triangle_places(cones, index[:, :, None], index[:, None, :])
