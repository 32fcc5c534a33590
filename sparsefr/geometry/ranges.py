"""Measured distances between numbered points."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsefr.errors import InputError
from sparsefr.frozen import frozen
from sparsefr.model import Floats, Ints, Mask, Sparse
from sparsefr.model.arrays import real_array
from sparsefr.resources import memory_shortage

_BYTES_PER_POINT = 1000


@frozen
class Ranges:
    """The distance of the points i[k] and j[k] lies in [lower[k], upper[k]], up to its noise."""

    points: int
    i: Ints
    j: Ints
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.i)

    @cached_property
    def middle(self) -> Floats:
        return (self.lower + self.upper) / 2

    @cached_property
    def spread(self) -> Floats:
        """The standard deviation of a point drawn from each interval."""
        return (self.upper - self.lower) / np.sqrt(12)

    @cached_property
    def incidence(self) -> Sparse:
        """Times the positions, the vector from j to i of each pair."""
        entries = np.tile([1.0, -1.0], len(self)), np.column_stack([self.i, self.j]).ravel().astype(np.int32)
        return sp.csr_array(
            (*entries, 2 * np.arange(len(self) + 1, dtype=np.int32)), shape=(len(self), self.points)
        )

    @cached_property
    def transposed(self) -> Sparse:
        return sp.csr_array(self.incidence.T)

    @cached_property
    def graph(self) -> Sparse:
        """Symmetric, with one plus the number of each measured pair: of its median, if it is repeated."""
        key = np.minimum(self.i, self.j) * self.points + np.maximum(self.i, self.j)
        order = np.argsort(key, kind="stable")
        starts = np.flatnonzero(np.diff(key[order], prepend=-1))
        if len(starts) < len(self):
            order = np.lexsort((self.middle, key))
        chosen = order[starts + (np.diff(starts, append=len(self)) - 1) // 2]
        half = sp.csr_array((chosen + 1, (self.i[chosen], self.j[chosen])), shape=(self.points,) * 2)
        return sp.csr_array(half + half.T)

    @property
    def degree(self) -> Ints:
        """How many neighbours each point has."""
        return np.diff(self.graph.indptr)

    def pair_of(self, i: Ints, j: Ints) -> Ints:
        """The number of the pair that joins each i to its j, or -1."""
        return self.graph[i.ravel(), j.ravel()].reshape(i.shape) - 1 if i.size else i

    def around(self, points: Ints) -> tuple[Ints, Ints, Ints]:
        """For each neighbour of these points: the place in `points`, the neighbour, and the pair."""
        graph = self.graph
        counts = graph.indptr[points + 1] - graph.indptr[points]
        owner = np.repeat(np.arange(len(points)), counts)
        entries = np.arange(len(owner)) + (graph.indptr[points + 1] - np.cumsum(counts))[owner]
        return owner, graph.indices[entries], graph.data[entries] - 1

    def lengths(self, x: Floats) -> Floats:
        return norms(self.incidence @ x)

    def residuals(self, x: Floats) -> Floats:
        """By how much each distance in x exceeds its upper bound or, if negative, misses its lower one."""
        lengths = self.lengths(x)
        return lengths - np.clip(lengths, self.lower, self.upper)

    def at_points(self, values: Floats | Mask) -> Floats:
        """For each point, the sum over its pairs."""
        return np.bincount(self.i, values, self.points) + np.bincount(self.j, values, self.points)

    def only(self, pairs: Mask) -> Ranges:
        if pairs.all():
            return self
        parts = self.i, self.j, self.lower, self.upper
        return Ranges(self.points, *(part[pairs] for part in parts))

    def touching(self, chosen: Mask) -> tuple[Ranges, Ints]:
        """The pairs with a chosen point, renumbered, and the old numbers of their points."""
        part = self.only(chosen[self.i] | chosen[self.j])
        points, ends = np.unique(np.concatenate([part.i, part.j]), return_inverse=True)
        return replace(part, points=len(points), i=ends[: len(part)], j=ends[len(part) :]), points


def norms(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...a,...a->...", vectors, vectors))


def sums(label: Ints, values: Floats, count: int) -> Floats:
    """The sum of the values, which may be vectors or matrices, for each label below `count`."""
    columns = values.reshape(len(values), int(np.prod(values.shape[1:]))).T
    totals = np.column_stack([np.bincount(label, column, count) for column in columns])
    return totals.astype(float).reshape(count, *values.shape[1:])


def centred(label: Ints, x: Floats, weight: Floats, count: int) -> tuple[Floats, Floats]:
    """The weighted mean of each label's points, and each point less its mean."""
    total = np.maximum(np.bincount(label, weight, count), np.finfo(float).tiny)
    mean = sums(label, weight[:, None] * x, count) / total[:, None]
    return mean, x - mean[label]


def moments(label: Ints, left: Floats, right: Floats, count: int) -> Floats:
    """The sum of the outer products for each label."""
    return sums(label, left[:, :, None] * right[:, None, :], count)


def orthogonal(matrices: Floats) -> Floats:
    """The nearest orthogonal matrices: Q brings P Q closest to X when it is nearest to P'X."""
    left, _, right = np.linalg.svd(matrices)
    return left @ right


def checked_pairs(pairs: Any, distances: Floats) -> Ints:
    """A user's pairs of points, one for each distance."""
    pairs = real_array("pairs", pairs)
    if pairs.shape != (len(distances), 2):
        raise InputError(f"pairs has shape {pairs.shape}, but the distances ask for {(len(distances), 2)}")
    faults = {
        "is not two whole numbers from 0": ((pairs != np.floor(pairs)) | (pairs < 0)).any(axis=1),
        "names one point twice": pairs[:, 0] == pairs[:, 1],
        "has a negative distance": distances < 0,
    }
    for fault, where in faults.items():
        if where.any():
            raise InputError(f"pair {np.argmax(where)} {fault}")
    if shortage := memory_shortage(_BYTES_PER_POINT * pairs.max(initial=0)):
        raise InputError(f"a network with such large point numbers {shortage}")
    return pairs.astype(np.int64)
