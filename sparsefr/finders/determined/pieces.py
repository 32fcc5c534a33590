"""Rigid pieces, read off a few random vectors Z of a null space.

The rows of Z at the indices of a rigid piece span a small subspace, the same for all its blocks. Each
index of the piece is then one fixed combination of a few of them, its *pins*, in every null vector.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparsefr.frozen import frozen
from sparsefr.linalg import sparse
from sparsefr.model import Floats, Ints, Mask, Sparse

_SPARE_VECTORS = 2  # of Z's dimensions, that a subspace must miss, or it may be the shadow of a larger one
_PROBES = 3  # random numbers that tell two subspaces apart
_HINGE_PREFERENCE = 3.0  # pins that pieces share need no elimination

# Rows of sampled null vectors are dependent below this share of their size, or below DEPENDENT_OVER_ERROR
# times their estimated error if that is more.
_DEPENDENT = 1e-12
DEPENDENT_OVER_ERROR = 100.0

# Blocks whose subspaces agree to this are one rigid piece. Any grouping is valid, so it is generous.
_SAME_PIECE = 1e-4


@frozen
class Spans:
    """For sets of indices, orthonormal bases of the span of their rows of Z, by pivoted Gram-Schmidt."""

    sets: Sparse  # a row for each set, none empty
    axes: Floats  # (set, step, column of Z), zero past the rank
    pins: Ints  # (set, step): the stored entry of `sets` that gave the axis, or -1
    small: Mask  # the sets whose span is clearly smaller than Z is wide

    @classmethod
    def of(cls, sets: Sparse, Z: Floats, error: Floats, preference: Floats | None = None) -> Spans:
        """`error` is that of each row of Z."""
        owner, starts, rest = sparse.entry_rows(sets), sets.indptr[:-1], Z[sets.indices]
        level = _DEPENDENT * _lengths(rest) + DEPENDENT_OVER_ERROR * error[sets.indices]
        level = np.maximum.reduceat(level, starts)[owner]
        favour = 1.0 if preference is None else preference[sets.indices]
        steps = Z.shape[1] - _SPARE_VECTORS
        axes, pins = np.zeros((len(starts), steps, Z.shape[1])), np.full((len(starts), steps), -1)
        for step in range(steps + 1):
            length = _lengths(rest)
            score = np.where(length > level, length * favour, 0.0)
            best = np.maximum.reduceat(score, starts)
            if step == steps or not best.any():
                break
            pivot = np.flatnonzero((score == best[owner]) & (score > 0))
            pivot = pivot[np.diff(owner[pivot], prepend=-1) > 0]
            pins[owner[pivot], step], axes[owner[pivot], step] = pivot, rest[pivot] / length[pivot, None]
            axis = axes[owner, step]
            for _ in range(2):  # a second pass keeps the axes orthogonal after heavy cancellation
                rest -= axis * np.einsum("ek,ek->e", rest, axis)[:, None]
        return cls(sets, axes[:, :step], pins[:, :step], best == 0)

    def same(self, rng: np.random.Generator) -> Ints:
        """A label for each set that is shared by those with the same span."""
        probes = np.square(self.axes @ rng.standard_normal((self.axes.shape[2], _PROBES))).sum(axis=1)
        label = np.count_nonzero(self.pins >= 0, axis=1)
        for probe in probes.T:
            order = np.lexsort((probe, label))
            new = (np.diff(label[order]) != 0) | (np.diff(probe[order]) > _SAME_PIECE)
            label[order] = np.append(0, np.cumsum(new))
        return label

    def relations(self, Z: Floats) -> tuple[Ints, Sparse]:
        """Each index of a small set that is not a pin, and as a row its combination of the pins."""
        owner, index, steps = sparse.entry_rows(self.sets), self.sets.indices, self.pins.shape[1]
        coordinates = np.zeros((len(index), steps))
        for step in range(steps):
            coordinates[:, step] = np.einsum("ek,ek->e", Z[index], self.axes[owner, step])
        used = self.pins >= 0
        inverse = np.linalg.inv(np.where(used[:, :, None], coordinates[self.pins], np.eye(steps)))
        subject = self.small[owner]
        subject[self.pins[used]] = False
        owner, weights = owner[subject], np.zeros((subject.sum(), steps))
        for step in range(steps):
            weights += coordinates[subject, step, None] * inverse[owner, step]
        row, pin = np.nonzero(used[owner])
        places = row, index[self.pins[owner[row], pin]]
        return index[subject], sp.csr_array((weights[row, pin], places), shape=(len(owner), len(Z)))


def unions(sets: Sparse, label: Ints) -> Sparse:
    """A row for each label in use: the union of the rows of `sets` that have it."""
    _, label = np.unique(label, return_inverse=True)
    return sp.csr_array(sparse.selector(label, label.max(initial=-1) + 1) @ abs(sets))


def rigid_pieces(supports: Sparse, Z: Floats, error: Floats, rng: np.random.Generator) -> tuple[Spans, Mask]:
    """The pieces that blocks with these supports form, and the blocks that lie in a small one."""
    blocks = Spans.of(supports, Z, error)
    label = blocks.same(rng)
    pieces = unions(supports, label)
    shared = np.bincount(pieces.indices, minlength=len(Z)) > 1
    spans = Spans.of(pieces, Z, error, np.where(shared, _HINGE_PREFERENCE, 1.0))
    return spans, spans.small[label]


def _lengths(rows: Floats) -> Floats:
    return np.sqrt(np.einsum("ek,ek->e", rows, rows))
