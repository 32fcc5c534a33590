"""The symbolic side of the multifrontal method, for a matrix whose pattern is a union of cliques."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsefr.linalg.cholesky import fill_reducing_order
from sparsefr.model.types import Ints, Sparse
from sparsefr.solvers.embedding.schur.pieces import ranks

_ORDERED_ENTRIES = 1e6  # of the pattern that goes to the ordering
_LEAF_HEIGHT = 8  # the most rows that a leaf passes on; each height costs a few calls


class FrontTree(NamedTuple):
    """Rows are numbered by `position`. Front k eliminates starts[k] to starts[k + 1] - 1, and passes
    the rows `passed[k]`, in order, on to a later front: the one that eliminates the first of them.

    The first fronts are the `leaves`, by rising height: each eliminates one row, and waits for no other.
    """

    position: Ints
    starts: Ints
    passed: list[Ints]
    leaves: int


@dataclass
class _Front:
    pivots: list[int]  # bundles
    passed: set[int]
    width: int  # rows that it eliminates
    height: int  # rows that it passes on
    is_leaf: bool
    merged: bool = field(default=False, init=False)


def bundles(cliques: Sparse) -> Ints:
    """A number for each row, shared by the rows that lie in the same cliques."""
    labels = np.random.default_rng(0).integers(2**63, size=cliques.shape[0], dtype=np.uint64)
    digest = np.zeros(cliques.shape[1], np.uint64)
    np.add.at(digest, cliques.indices, np.repeat(labels, np.diff(cliques.indptr)))
    # A row in no clique stands alone.
    alone = np.flatnonzero(digest == 0)
    digest[alone] = alone
    return np.unique(digest, return_inverse=True)[1]


def front_tree(cliques: Sparse, bundle: Ints) -> FrontTree:
    """Fronts in a fill-reducing order, merged wherever one larger front costs less than two."""
    bundle = _in_elimination_order(cliques, bundle)
    sizes = np.bincount(bundle)
    fronts = [front for front in _fronts(cliques, bundle, sizes.tolist()) if not front.merged]
    fronts.sort(key=lambda front: front.height if front.is_leaf else np.inf)
    sequence = np.concatenate([front.pivots for front in fronts])
    position = np.empty(len(bundle), np.int64)
    position[np.argsort(np.argsort(sequence)[bundle], kind="stable")] = np.arange(len(bundle))
    first = np.empty_like(sizes)
    first[sequence] = np.cumsum(sizes[sequence]) - sizes[sequence]
    above = np.fromiter(chain.from_iterable(front.passed for front in fronts), np.int64)
    heights = [front.height for front in fronts]
    keys = np.sort(
        np.repeat(np.arange(len(fronts)), heights) * len(bundle) + first[above].repeat(sizes[above])
    )
    passed = np.split(keys % len(bundle) + ranks(keys), np.cumsum(heights[:-1], dtype=np.int64))
    starts = np.cumsum([0, *(front.width for front in fronts)])
    return FrontTree(position, starts, passed, sum(front.is_leaf for front in fronts))


def _in_elimination_order(cliques: Sparse, bundle: Ints) -> Ints:
    """The bundles renumbered by minimum degree, on a sample of rows that keeps their relative sizes."""
    stride = int(np.sqrt(np.sum(np.diff(cliques.indptr) ** 2.0) / _ORDERED_ENTRIES)) + 1
    by_bundle = np.argsort(bundle, kind="stable")
    sample = by_bundle[ranks(bundle[by_bundle]) % stride == 0]
    part = cliques[:, sample]
    ordered = bundle[sample[fill_reducing_order(sp.csr_array(part.T @ part))]]
    return np.argsort(np.argsort(np.unique(ordered, return_index=True)[1]))[bundle]


def _fronts(cliques: Sparse, bundle: Ints, sizes: list[int]) -> list[_Front]:
    reached: list[set[int]] = [set() for _ in sizes]
    members = sp.csr_array((cliques.data.copy(), bundle[cliques.indices], cliques.indptr.copy()))
    members.sum_duplicates()
    for clique in np.split(members.indices, members.indptr[1:-1]):
        reached[clique[0]].update(clique.tolist())
    children: list[list[_Front]] = [[] for _ in sizes]
    fronts = []
    for pivot, passed in enumerate(reached):
        passed.update(*(child.passed for child in children[pivot]))
        passed.discard(pivot)
        height = sum(map(sizes.__getitem__, passed))
        is_leaf = sizes[pivot] == 1 and height <= _LEAF_HEIGHT and not children[pivot]
        front = _Front([pivot], passed, sizes[pivot], height, is_leaf)
        for child in sorted(children[pivot], key=lambda child: -child.height):
            apart = _seconds(front.width, front.height) + _seconds(child.width, child.height)
            if not child.is_leaf and _seconds(front.width + child.width, front.height) <= apart:
                front.pivots += child.pivots
                front.width += child.width
                child.merged, child.passed = True, set()
        if passed:
            children[min(passed)].append(front)
        fronts.append(front)
    return fronts


def _seconds(width: int, height: int) -> float:
    """A front's share of one iteration: its calls, its traffic and its arithmetic."""
    order = width + height
    return 6e-5 + 4e-9 * order**2 + 1e-11 * (order**3 - height**3)
