"""A sparse basis of the null space of N, with entries near 1, and its errors."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sparsefr import tolerances
from sparsefr.finders.determined.blocks import NullVectors
from sparsefr.finders.determined.pieces import Spans, rigid_pieces, unions
from sparsefr.frozen import frozen
from sparsefr.linalg import sparse
from sparsefr.linalg.elimination import eliminate
from sparsefr.linalg.least_squares import RowSpace
from sparsefr.linalg.sparse import column_lengths
from sparsefr.model import Floats, Ints, Sparse

_EXTRA_VECTORS = 5  # sampled beyond the blocks' rank: one for translations, two for anchors, two spare

# Added to the unit diagonal of normal equations: singular values down to 1e-7 count, as backbones need.
_NULL_RIDGE = 1e-14

# A singular value of N counts when it is this many times N's largest error. Errors alone give a fifth.
_RANK_OVER_ERROR = 30.0

# A face's error is this many times the error that one random perturbation of the data causes.
_ERROR_MARGIN = 3.0


@frozen
class Basis:
    V: Sparse  # the identity on `kept`
    kept: Ints
    errors: Floats  # of each row of V


class _Sampler:
    """Random vectors of the null space of N, and the errors that N's own error causes in them."""

    def __init__(self, vectors: NullVectors, rng: np.random.Generator) -> None:
        self.vectors, self.rng = vectors, rng
        lengths = column_lengths(vectors.terms)
        self.touched = np.flatnonzero(lengths)
        self.scale = 1 / lengths[self.touched, None]
        scaled = sparse.scaled(vectors.N[:, self.touched], columns=self.scale[:, 0])
        # Errors in N lift its zero singular values, which must still count as zero.
        doubt = np.median(column_lengths(vectors.doubt)[self.touched] * self.scale[:, 0])
        self.ridge = RowSpace(scaled, ridge=max(_NULL_RIDGE, (_RANK_OVER_ERROR * doubt) ** 2))

    def sample(self, count: int) -> Floats:
        return self._spread(self.ridge.nearest(self.rng.standard_normal((len(self.touched), count))))

    def error(self, Z: Floats) -> Floats:
        """A change of Z's columns of the size of their error, leaving aside changes within the null space."""
        residual = self.vectors.N @ Z
        scatter = np.abs(residual) + tolerances.EPSILON / 4 * (abs(self.vectors.N) @ np.abs(Z))
        residual += self.vectors.doubt @ Z + scatter * self.rng.standard_normal(scatter.shape)
        return self._spread(self.ridge.step(residual))

    def _spread(self, scaled: Floats) -> Floats:
        full = np.zeros((self.vectors.N.shape[1], scaled.shape[1]))
        full[self.touched] = self.scale * scaled
        return full


def null_basis(vectors: NullVectors, rng: np.random.Generator) -> Basis:
    """Its errors are large where N's rank is in doubt."""
    sampler = _Sampler(vectors, rng)
    Z = sampler.sample(vectors.rank + _EXTRA_VECTORS)
    error = np.abs(sampler.error(Z[:, :2])).max(axis=1)
    supports = unions(vectors.terms, vectors.block)
    spans = Spans.of(unions(supports, _components(supports)), Z, error)
    loose = np.zeros(len(vectors.block), bool)
    # Where every connected part is rigid as a whole, the blocks need not be looked at.
    if not spans.small.all() or spans.pins.shape[1] > vectors.rank + 1:
        spans, placed = rigid_pieces(supports, Z, error, rng)
        loose = ~placed[np.unique(vectors.block, return_inverse=True)[1]]
    noise = float(
        np.median(
            error[sampler.touched] / np.maximum(np.abs(Z).max(axis=1), tolerances.EPSILON)[sampler.touched]
        )
    )
    V, kept = _joined(*spans.relations(Z), vectors.N[loose], max(noise, tolerances.CANCELLATION))
    return Basis(V, kept, _errors(sampler, V, kept, Z))


def _components(sets: Sparse) -> Ints:
    """A label for each set, shared by those that a chain of overlaps connects."""
    first = sets.indices[sets.indptr[:-1]]
    links = sp.coo_array((sets.data, (first[sparse.entry_rows(sets)], sets.indices)), (sets.shape[1],) * 2)
    return connected_components(links, directed=False)[1][first]


def _joined(subject: Ints, weights: Sparse, loose: Sparse, noise: float) -> tuple[Sparse, Ints]:
    """The solutions of x[subject] = weights x and loose x = 0, and the indices on which they are free."""
    order = weights.shape[1]
    weights = sparse.only(weights, np.abs(weights.data) > tolerances.CANCELLATION)
    uses = np.bincount(np.concatenate([subject, weights.indices, loose.indices]), minlength=order)
    private = uses[subject] == 1
    hinges = sparse.selector(subject[~private], order).T - weights[~private]
    rest = np.delete(np.arange(order), subject[private])
    behind = np.bincount(weights[private].indices, minlength=order)
    echelon = eliminate(sp.vstack([hinges, loose], format="csr")[:, rest], noise=noise, extra=behind[rest])
    basis = sparse.selector(rest, order) @ echelon.basis
    substituted = sparse.clean_product(weights[private], basis, tolerances.CANCELLATION)
    V = basis + sparse.selector(subject[private], order) @ substituted
    return sp.csr_array(V), rest[echelon.other_columns]


def _errors(sampler: _Sampler, V: Sparse, kept: Ints, Z: Floats) -> Floats:
    """How far each row of V is from the truth, or from reproducing the sampled null vectors."""
    change = sampler.error(V @ sampler.rng.choice([-1.0, 1.0], (len(kept), 4)))
    tilt = np.abs(change - V @ change[kept]).max(axis=1) / np.maximum(sparse.row_maxima(V), 1.0)
    size = np.abs(Z).max(axis=1)
    # An index that vanishes on the face has only rounding errors in Z, and its random start as a scale.
    size[sampler.touched] += np.where(np.diff(V.indptr)[sampler.touched], 0.0, sampler.scale[:, 0])
    terms = size + sparse.with_data(V, np.maximum(np.abs(V.data), 1.0)) @ size[kept]
    missed = np.abs(Z - V @ Z[kept]).max(axis=1) / np.where(terms > 0, terms, 1.0)
    return _ERROR_MARGIN * np.maximum(np.maximum(tilt, missed), tolerances.EPSILON)
