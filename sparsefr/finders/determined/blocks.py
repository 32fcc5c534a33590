"""The known matrices U'XU of cliques, and what their eigenvalues show."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sparsefr import tolerances
from sparsefr.finders.determined.equations import Directions, Equations
from sparsefr.finders.search import Spectrum
from sparsefr.frozen import frozen
from sparsefr.linalg import sparse
from sparsefr.model import Floats, Ints, Mask, Sparse

_BALANCING_SWEEPS = 7  # each halves the exponent of an imbalance

# An eigenvalue below this is zero. Distances that were computed from a Gram matrix, or printed with
# 14 digits, stay below it; data with noise of 1e-9 are far above.
ZERO = 5e-13

# A block is used when its least nonzero eigenvalue exceeds this many times the level of zero. Its null
# vectors are tilted by the error of the data over the square root of that eigenvalue. Regularising lifts
# the level so far that, beyond _THIN, a smaller ratio must do.
_GAP_OVER_ZERO = 1e3
_LEAST_GAP_OVER_ZERO = 10.0

# Among many triangles some are flat by chance, but then far more are nearly flat. So a rank is believed
# only if more blocks have a zero as their next eigenvalue than one below _THIN.
_THIN = 1e-5

# Errors of the data have both signs, and thinness has one. A block whose zero eigenvalues are positive
# beyond this share of the level of zero, and not negative, counts half against its rank.
_LEANING = 1e-3

# Accurate null vectors weigh more, but all stay within this factor of the median: a stiff least-squares
# problem would lose the light ones, such as the few that tie a network to its anchors.
_WEIGHT_RANGE = 30.0


@frozen
class Blocks:
    """Determined blocks of one order. U is scaled so that the terms of U'XU have norm 1."""

    U: Directions
    values: Floats  # the eigenvalues, smallest magnitude first
    vectors: Floats  # the eigenvectors, as rows
    zero: float  # the level below which an eigenvalue is zero

    @classmethod
    def of(cls, equations: Equations, U: Directions, zero: float, fixed: float) -> Blocks:
        """A clique that fails a second test of being determined comes out as the identity."""
        count, order, _ = U.indices.shape
        i, j = np.triu_indices(order)
        value, terms, moved = equations.products(U.at(slice(None), i), U.at(slice(None), j))
        gram, size = np.empty((2, count, order, order))
        gram[:, i, j] = gram[:, j, i] = value
        size[:, i, j] = size[:, j, i] = terms
        scale = _balance(size)
        gram *= scale[:, :, None] * scale[:, None, :]
        gram[(moved > fixed).any(axis=1) | ~np.isfinite(gram).all(axis=(1, 2))] = np.eye(order)
        values, vectors = np.linalg.eigh(gram)
        by_size = np.arange(count)[:, None], np.argsort(np.abs(values), axis=1)
        scaled = Directions(U.indices, U.value * scale[:, :, None])
        return cls(scaled, values[by_size], vectors.transpose(0, 2, 1)[by_size], zero)

    @property
    def order(self) -> int:
        return self.values.shape[1]

    @property
    def clear(self) -> float:
        """The level above which an eigenvalue is clearly not zero."""
        least = max(_THIN, _LEAST_GAP_OVER_ZERO * self.zero)
        return min(_GAP_OVER_ZERO * self.zero, least)

    @cached_property
    def nullity(self) -> Ints:
        return np.count_nonzero(np.abs(self.values) <= self.zero, axis=1)

    @property
    def rank(self) -> Ints:
        return self.order - self.nullity

    @cached_property
    def gap(self) -> Floats:
        """The least eigenvalue that is not zero; zero if there is none."""
        least = np.where(np.abs(self.values) > self.zero, self.values, np.inf).min(axis=1)
        return np.where(self.rank > 0, least, 0.0)

    @property
    def singular(self) -> Mask:
        """The blocks with null vectors behind a clear gap."""
        return (self.nullity > 0) & (self.gap >= self.clear)

    @cached_property
    def thin(self) -> Ints:
        """How many eigenvalues are small, the zeros among them."""
        limit = max(_THIN, self.clear)
        return np.count_nonzero(np.abs(self.values) <= limit, axis=1)

    @property
    def leaning(self) -> Mask:
        """The blocks whose zero eigenvalues look like small positive ones."""
        level = self.zero - (1 - _LEANING) * ZERO
        null = np.where(np.abs(self.values) <= self.zero, self.values, 0.0)
        return (null.max(axis=1) > level) & (null.min(axis=1) > -0.1 * null.max(axis=1))

    @property
    def least(self) -> Floats:
        return self.values.min(axis=1)

    def cover(self, order: int) -> Ints:
        """How many singular blocks hold each index."""
        indices = np.sort(self.U.indices.reshape(len(self.values), -1)[self.singular], axis=1)
        return np.bincount(indices[np.diff(indices, axis=1, prepend=-1) > 0], minlength=order)

    def spectrum(self, block: int) -> Spectrum:
        return Spectrum("a determined block", np.sort(self.values[block])[::-1], int(self.rank[block]))

    def negative_direction(self, block: int, order: int) -> Sparse:
        """The direction of a block's least eigenvalue, as a row."""
        vector = self.vectors[block, np.argmin(self.values[block])]
        return sp.csr_array(vector[None]) @ self.directions(np.array([block]), order)

    def directions(self, block: Ints, order: int) -> Sparse:
        """The directions of these blocks as consecutive sparse rows."""
        index, value = self.U.at(block)
        indptr = np.arange(0, index.size + 1, index.shape[2])
        return sp.csr_array((value.ravel(), index.ravel(), indptr), shape=(len(block) * self.order, order))


def _balance(size: Floats) -> Floats:
    """Scales for the directions that bring the terms of each row to one size, and each block to norm 1."""
    size = np.ascontiguousarray(size.transpose(1, 2, 0))
    scale = np.ones(size.shape[1:])
    for _ in range(_BALANCING_SWEEPS):
        largest = (size * scale).max(axis=1) * scale
        scale /= np.sqrt(np.where(largest > 0, largest, 1.0))
    norm = np.sqrt(np.square(size * scale * scale[:, None]).sum(axis=(0, 1)))
    return (scale / np.sqrt(np.maximum(norm, 1.0))).T


def believed(batches: list[Blocks], psd_block: Ints) -> list[Mask]:
    """The singular blocks whose rank is no accident, judged within the PSD block of each index."""
    ranks = 1 + max(blocks.order for blocks in batches)
    homes = [psd_block[blocks.U.indices[:, 0, 0]] * ranks for blocks in batches]
    keys, votes = [], []
    for blocks, home in zip(batches, homes, strict=True):
        doubtful = blocks.thin > blocks.nullity
        keys += [(home + blocks.rank)[blocks.singular], (home + blocks.order - blocks.thin)[doubtful]]
        votes += [np.where(blocks.leaning, -0.5, 1.0)[blocks.singular], -np.ones(len(keys[-1]))]
    classes, member = np.unique(np.concatenate(keys), return_inverse=True)
    trusted = classes[np.bincount(member, np.concatenate(votes), minlength=len(classes)) > 0]
    return [
        blocks.singular & np.isin(home + blocks.rank, trusted)
        for blocks, home in zip(batches, homes, strict=True)
    ]


@frozen
class NullVectors:
    """Null vectors of X as the rows of N, weighted so that their errors are alike."""

    N: Sparse
    terms: Sparse  # the magnitudes that were summed into N
    doubt: Sparse  # a random change of N of the size of its error
    block: Ints  # the determined block of each row
    rank: int  # the largest rank of a block

    def only(self, rows: Mask) -> NullVectors:
        return NullVectors(self.N[rows], self.terms[rows], self.doubt[rows], self.block[rows], self.rank)


def null_vectors(
    batches: list[Blocks], chosen: list[Mask], order: int, rng: np.random.Generator
) -> NullVectors:
    parts, numbers, start = [], [], 0
    for blocks, mask in zip(batches, chosen, strict=True):
        if len(block := np.flatnonzero(mask)):
            parts.append(_weighted_rows(blocks, block, order, rng))
            numbers.append(start + np.repeat(np.arange(len(block)), blocks.nullity[block]))
            start += len(block)
    N, terms, doubt = (sp.vstack(matrices, format="csr") for matrices in zip(*parts, strict=True))
    size = sparse.row_maxima(terms)
    weight = np.clip(size / np.median(size), 1 / _WEIGHT_RANGE, _WEIGHT_RANGE) / size
    N, terms, doubt = (sparse.scaled(matrix, rows=weight) for matrix in (N, terms, doubt))
    rank = max(blocks.rank[mask].max(initial=0) for blocks, mask in zip(batches, chosen, strict=True))
    return NullVectors(N, terms, doubt, np.concatenate(numbers), int(rank))


def _weighted_rows(
    blocks: Blocks, block: Ints, order: int, rng: np.random.Generator
) -> tuple[Sparse, Sparse, Sparse]:
    """N, its terms and its doubt."""
    values, vectors, size = np.abs(blocks.values[block]), blocks.vectors[block], blocks.order
    null = values <= blocks.zero
    owner = np.nonzero(null)[0]
    # What is left of the zero eigenvalues measures the error of the block, inherited or not.
    error = np.maximum(np.where(null, values, 0.0).max(axis=1), tolerances.EPSILON / 2)
    tilt = error[:, None] / np.where(null, np.inf, values)
    change = (rng.choice([-1.0, 1.0], vectors.shape) * tilt[:, None, :]) @ vectors
    weight = np.sqrt(blocks.gap[block])[owner, None]
    structure = (owner[:, None] * size + np.arange(size)).ravel(), np.arange(len(owner) + 1) * size
    U = blocks.directions(block, order)
    exact, doubt = (
        sp.csr_array(((weight * rows[null]).ravel(), *structure), shape=(len(owner), U.shape[0]))
        for rows in (vectors, change)
    )
    # An eigenvector's error is relative to the whole of it, however small an entry is.
    terms = sparse.with_data(exact, np.repeat(weight, size)) @ sparse.with_data(U, np.abs(U.data))
    return sparse.without_cancelled(exact @ U, terms, tolerances.CANCELLATION), terms, doubt @ U
