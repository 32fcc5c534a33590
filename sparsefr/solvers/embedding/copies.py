"""One copy of each nonnegative variable or PSD block that repeats, up to the order of its indices.

Summing the rows of a symmetric problem leaves such copies. Their slacks are equal for every y, and their
parts of x may be averaged.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparsefr.linalg import sparse
from sparsefr.linalg.congruence import with_objective
from sparsefr.linalg.proportional import proportional_rows
from sparsefr.model import Floats, Ints, Problem, on_same_pattern
from sparsefr.solvers.claims import unpacked
from sparsefr.solvers.embedding.isometry import Isometry
from sparsefr.solvers.outcome import Point, Settings
from sparsefr.solvers.work import work
from sparsefr.steps.subspace import CoordinateSubspace

_LEAST_SECONDS = 2e-3  # of an iteration on the cones, from which looking costs little beside a run
_WORTHWHILE = 0.8  # the share of the entries that may stay


class Copies(Isometry):
    """Each of k copies is the kept one over sqrt(k)."""

    def __init__(self, whole: Problem, source: Ints) -> None:
        """`source` has, for each place of SeDuMi's layout, the place of the kept copy."""
        self._cones, size = whole.cones, whole.cones.vector_size
        counts = np.bincount(source, minlength=len(source))
        self._source, self._roots = (np.cumsum(counts > 0) - 1)[source], np.sqrt(counts[source])
        roots = np.sqrt(Point(whole.cones, counts).packed(whole))
        kept = CoordinateSubspace(np.arange(whole.rows), roots[:size] > 0, (roots[whole.diagonal] > 0) - 1)
        roots[roots == 0] = 1.0
        weighted = on_same_pattern(whole, A=sparse.scaled(whole.A, columns=roots), c=roots * whole.c)
        self.problem = kept.apply(weighted)

    def point(self, values: Floats) -> Point:
        return Point(self._cones, values[self._source] / self._roots)


def without_copies(problem: Problem, settings: Settings) -> Copies | None:
    """None unless they are many."""
    cones, needs = problem.cones, work(problem)
    orders, counts = np.unique(needs.orders.astype(np.int64), return_counts=True)
    orders, length = orders[counts > 1], int(cones.sedumi_offsets[-1])
    most = cones.nonneg + (counts[counts > 1] - 1) @ orders**2
    if needs.cone_seconds < _LEAST_SECONDS or length - most > _WORTHWHILE * length:
        return None
    colours, source = _colours(problem), np.arange(length)
    batches = [np.arange(cones.free, cones.lorentz_start)[:, None, None]] * bool(cones.nonneg)
    for n in orders:
        batches.append(
            cones.sedumi_offsets[:-1][needs.orders == n, None, None] + np.arange(n * n).reshape(n, n)
        )
    for places in batches:
        indices, block = _canonical_orders(colours[places]), np.arange(len(places))[:, None, None]
        places = places[block, indices[:, :, None], indices[:, None, :]]
        source[places] = places[_first_alike(colours[places].reshape(len(places), -1))]
    kept = np.count_nonzero(source == np.arange(length))
    return Copies(problem, source) if kept < _WORTHWHILE * length else None


def _colours(problem: Problem) -> Ints:
    """In SeDuMi's layout, random numbers that are equal where the columns of the data are, up to rounding."""
    ones = sp.csr_array(np.ones((len(problem.c), 1)))  # beside which proportional columns are equal
    like = proportional_rows(sp.hstack([ones, sp.csr_array(with_objective(problem).T)], format="csr"))[0]
    return _random(len(like) + 1)[unpacked(problem, 1.0 + like).astype(np.int64)]


def _canonical_orders(colours: Ints) -> Ints:
    """For each block, an order of its indices that as a rule does not depend on the given one."""
    sums, block = colours.sum(axis=2) + np.diagonal(colours, axis1=1, axis2=2), np.arange(len(colours))
    ranked = np.argsort(sums, axis=1)
    # Equal sums mostly show a symmetry within the block. In a dense one, any such index tells the rest apart.
    tied = np.diff(np.take_along_axis(sums, ranked, axis=1), axis=1, append=sums[:, :1]) == 0
    return np.lexsort((colours[block, ranked[block, tied.argmax(axis=1)]], sums))


def _first_alike(rows: Ints) -> Ints:
    """For each row, the first that equals it."""
    _, first, kind = np.unique(rows @ _random(rows.shape[1], 1), return_index=True, return_inverse=True)
    return np.where((rows == rows[first[kind]]).all(axis=1), first[kind], np.arange(len(rows)))


def _random(count: int, seed: int = 0) -> Ints:
    return np.random.default_rng(seed).integers(2**64, size=count, dtype=np.uint64)
