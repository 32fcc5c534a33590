"""Null vectors of single cliques, carried to every clique that their span reaches.

The upward pass is a multifrontal QR factorisation of the stacked vectors. Both passes only rotate rows and
never rescale them, so a row's error stays that of the input however far it travels, and a row that has
shrunk by cancellation is seen to be small.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from sparsefr.chordal.tree import CliqueTree
from sparsefr.frozen import frozen
from sparsefr.model import Floats, Ints, Mask, Sparse

# The error of a unit null vector after polishing, where the caller knows no better.
NULL_VECTOR_ERROR = 1e-13
# No null vector is more accurate than the rotations that the passes apply to it.
_LEAST_ERROR = 1e-15
# Singular values up to this multiple of the vectors' error are noise. A vector that two cliques found
# cancels only to its error times the conditioning of the cliques in between.
_NOISE_FACTOR = 300.0
# Singular values from this multiple of the square root of the error are real: the direction then keeps
# half its digits. Those between the two bounds are not decided.
_SIGNAL_FACTOR = 3.0


@frozen
class CliqueFaces:
    """The face N-perp, and what it is on each clique and separator."""

    tree: CliqueTree
    N: Sparse  # independent rows that span the null vectors, each within one clique
    rows: Mapping[int, Floats]  # by clique, independent rows that span the null vectors within it, if any
    separator_ranks: Ints
    # Cliques where a singular value was neither noise nor signal. Its vector was left out, so the face is
    # valid and may be too large.
    ambiguous: tuple[int, ...]
    error: float  # estimated relative error of the rows

    @property
    def clique_ranks(self) -> Ints:
        ranks = self.tree.sizes.copy()
        ranks[list(self.rows)] -= np.array([len(rows) for rows in self.rows.values()], np.int64)
        return ranks

    @property
    def rank(self) -> int:
        return int(self.clique_ranks.sum() - self.separator_ranks.sum())


def propagate(
    tree: CliqueTree, vectors: Mapping[int, Floats], error: float = NULL_VECTOR_ERROR
) -> CliqueFaces:
    """The fixed point of passing null vectors between neighbouring cliques.

    The columns of `vectors[k]` are null vectors on the indices of clique k, each with this relative error.
    They may be dependent, within a clique or across cliques.
    """
    judge = _Judge(max(error, _LEAST_ERROR))
    pivots = _upward(tree, vectors, judge)
    rows, inherited = _downward(tree, pivots, judge)
    error = float(judge.largest_noise / judge.least_signal)
    N = _stacked(tree, rows, inherited, judge.error)
    return CliqueFaces(tree, N, rows, tree.separator_sizes - inherited, tuple(sorted(judge.ambiguous)), error)


@dataclass
class _Judge:
    """Makes the rank decisions, and remembers how close they were."""

    error: float
    largest_noise: float = field(init=False)
    least_signal: float = 1.0
    ambiguous: set[int] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.largest_noise = self.error

    def ranks(self, clique: int, values: Floats) -> tuple[int, int]:
        """How many singular values are surely real, and how many may be."""
        sure = int(
            np.count_nonzero(values >= max(_SIGNAL_FACTOR * self.error**0.5, _NOISE_FACTOR * self.error))
        )
        possible = int(np.count_nonzero(values > _NOISE_FACTOR * self.error))
        if possible > sure:
            self.ambiguous.add(clique)
        if possible < len(values):
            self.largest_noise = max(self.largest_noise, values[possible])
        return sure, possible

    def independent(self, clique: int, rows: Floats) -> Floats:
        """Orthogonal rows with the same span, less what is noise or in doubt."""
        _, values, directions = np.linalg.svd(rows, full_matrices=False)
        rank, _ = self.ranks(clique, values)
        self.least_signal = values[:rank].min(initial=self.least_signal)
        return values[:rank, None] * directions[:rank]

    def split(self, clique: int, rows: Floats, inside: Mask) -> tuple[Floats, Floats]:
        """Rotated rows: those that are independent outside a set, and those that vanish there."""
        outside = rows[:, ~inside]
        rotation, values, _ = np.linalg.svd(outside, full_matrices=len(rows) > outside.shape[1])
        sure, possible = self.ranks(clique, values)
        return rotation[:, :sure].T @ rows, rotation[:, possible:].T @ rows[:, inside]


def _upward(tree: CliqueTree, vectors: Mapping[int, Floats], judge: _Judge) -> dict[int, Floats]:
    """By clique, the null vectors that are independent outside its separator. Together they are a basis."""
    waiting = defaultdict(list)
    for k, columns in vectors.items():
        lengths = np.linalg.norm(columns, axis=0)
        if lengths.any():
            waiting[k].append((columns[:, lengths > 0] / lengths[lengths > 0]).T)
    pivots = {}
    for k, parent in enumerate(tree.parent.tolist()):
        if k not in waiting:
            continue
        slots = tree.slots_of(k)
        shared = tree.shared[slots]
        staying, leaving = judge.split(k, judge.independent(k, np.vstack(waiting.pop(k))), shared)
        if len(staying):
            pivots[k] = staying
        if len(leaving):
            waiting[parent].append(_padded(leaving, tree.in_parent[slots][shared], tree.sizes[parent]))
    return pivots


def _downward(tree: CliqueTree, pivots: dict[int, Floats], judge: _Judge) -> tuple[dict[int, Floats], Ints]:
    """By clique, its pivots and then the null vectors within its separator; and the number of those."""
    rows, inherited = dict(pivots), np.zeros(len(tree), np.int64)
    for k, parent in reversed(list(enumerate(tree.parent.tolist()))):
        if parent not in rows:
            continue
        slots = tree.slots_of(k)
        shared, inside = tree.shared[slots], np.zeros(tree.sizes[parent], bool)
        inside[tree.in_parent[slots][shared]] = True
        _, arriving = judge.split(k, rows[parent], inside)
        if len(arriving):
            inherited[k] = len(arriving)
            arriving = _padded(arriving, shared, len(shared))
            rows[k] = np.vstack([rows[k], arriving]) if k in rows else arriving
    return rows, inherited


def _padded(rows: Floats, columns: Ints, width: int) -> Floats:
    padded = np.zeros((len(rows), width))
    padded[:, columns] = rows
    return padded


def echelon(rows: Floats) -> tuple[Floats, Ints]:
    """Rows with the same span that are the identity on well-chosen columns, and those columns."""
    leading = scipy.linalg.qr(rows, mode="r", pivoting=True, check_finite=False)[1][: len(rows)]
    return np.linalg.solve(rows[:, leading], rows), leading


def _stacked(tree: CliqueTree, rows: dict[int, Floats], inherited: Ints, error: float) -> Sparse:
    """The pivots over all indices. An echelon form in each clique undoes the mixing of sparse vectors."""
    values, columns, lengths = [np.zeros(0)], [np.zeros(0, np.int64)], [0]
    for k in sorted(rows):
        pivots, arrived = np.split(rows[k], [len(rows[k]) - inherited[k]])
        if not len(pivots):
            continue
        if len(arrived):
            arrived, leading = echelon(arrived)
            pivots = pivots - pivots[:, leading] @ arrived
        values.append(echelon(pivots)[0].ravel())
        columns += [tree.clique(k)] * len(pivots)
        lengths += [pivots.shape[1]] * len(pivots)
    data = np.concatenate(values)
    data[np.abs(data) <= error] = 0.0
    N = sp.csr_array(
        (data, np.concatenate(columns), np.cumsum(lengths)), shape=(len(lengths) - 1, tree.order)
    )
    N.eliminate_zeros()
    return N
