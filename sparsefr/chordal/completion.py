"""Factors of whole blocks, from factors of their cliques.

Going down the tree, each clique adds the rows of its own indices to those that its separator has already.
They reuse the columns that the separator leaves free, so the result is no wider than the widest clique.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from sparsefr.chordal.tree import CliqueTree
from sparsefr.errors import SparseFRError
from sparsefr.linalg.batches import by_shape, shapes
from sparsefr.model import Floats, Ints
from sparsefr.resources import memory_shortage

# Products of factors carry this error relative to their largest entry, so no disagreement counts as less.
_ROUNDING = 1e-14
# The completion of least rank is accepted when it misses the clique blocks by at most this multiple of their
# disagreement, or by this share of their largest entry, which is below any solver's tolerance.
_GROWTH = 10.0
_FLOOR = 1e-12
_SMALL = 1_000_000  # entries of a factor for which asking about the memory costs more than the work


def complete(tree: CliqueTree, factors: Sequence[Floats]) -> Floats:
    """F with (F F')[clique, clique] = G G' for each clique's factor G, up to their disagreement on overlaps.

    F has the largest of the cliques' ranks, which is the least possible. Where the cliques disagree by d on
    a nearly singular separator, no PSD matrix of that rank need come closer than the square root of d. The
    diagonal is then raised by about d, and the rank with it.
    """
    blocks = [factor @ factor.T for factor in factors]
    agreed, largest = _agreed(tree, blocks), max(block.diagonal().max() for block in blocks)
    disagreement = max(np.abs(block - other).max() for block, other in zip(blocks, agreed, strict=True))
    noise = max(disagreement, _ROUNDING * largest)
    whole = _by_rotation(tree, [_truncated(factor, noise) for factor in factors])
    error = max(np.abs(clique_block(whole, tree.clique(k)) - block).max() for k, block in enumerate(blocks))
    if error <= max(_GROWTH * disagreement, _FLOOR * largest):
        return whole
    return _by_elimination(tree, _made_definite(tree, agreed))


def side_by_side(tree: CliqueTree, block_of: Ints, cliques: Ints, factors: Sequence[Floats]) -> list[Floats]:
    """`complete` for many blocks at once, whose cliques share no index. These are all of their cliques."""
    orders = np.bincount(block_of)
    blocks, widths = block_of[tree.members[tree.starts[cliques]]], np.zeros_like(orders)
    np.maximum.at(widths, blocks, shapes(factors)[1])
    largest = np.argmax(orders * widths)
    _require_memory(orders[largest], widths[largest])
    flat, starts = np.zeros(orders @ widths), np.cumsum(widths[block_of]) - widths[block_of]
    for numbers, F in by_shape(factors):
        indices = tree.members[tree.starts[cliques[numbers], None] + np.arange(F.shape[1])]
        flat[starts[indices][:, :, None] + np.arange(F.shape[2])] = F
    layout = np.column_stack([np.cumsum(orders * widths), orders, widths])[np.unique(blocks)].tolist()
    return [flat[end - order * width : end].reshape(order, width) for end, order, width in layout]


def clique_block(whole: Floats, indices: Ints) -> Floats:
    """(F F')[indices, indices]."""
    rows = whole[indices]
    return rows @ rows.T


def _agreed(tree: CliqueTree, blocks: list[Floats]) -> list[Floats]:
    """The blocks, with each place's value taken from the highest clique that holds it."""
    agreed = [block.copy() for block in blocks]
    for k in np.flatnonzero(tree.separator_sizes)[::-1].tolist():
        slots = tree.slots_of(k)
        here = np.flatnonzero(tree.shared[slots])
        there = tree.in_parent[slots][here]
        agreed[k][here[:, None], here] = agreed[tree.parent[k]][there[:, None], there]
    return agreed


def _truncated(factor: Floats, noise: float) -> Floats:
    """A factor of G G' without its eigenvalues below the noise."""
    values, vectors = np.linalg.eigh(factor.T @ factor)
    return factor @ vectors[:, values > noise]


def _by_rotation(tree: CliqueTree, factors: Sequence[Floats]) -> Floats:
    """Two factors of one separator block differ by a rotation, which a Procrustes problem gives."""
    whole = _empty_factor(tree.order, max((factor.shape[1] for factor in factors), default=0))
    for k in reversed(range(len(tree))):
        factor, indices, shared = factors[k], tree.clique(k), tree.shared[tree.slots_of(k)]
        if tree.separator_sizes[k] and factor.size:
            left, _, right = np.linalg.svd(factor[shared].T @ whole[indices[shared]], full_matrices=False)
            factor = factor @ left @ right
        whole[indices[~shared], : factor.shape[1]] = factor[~shared]
    return whole


def _made_definite(tree: CliqueTree, blocks: list[Floats]) -> list[Floats]:
    """Blocks that agree, with the least diagonal added that makes each definite by more than rounding."""
    least, largest = np.array([np.linalg.eigvalsh(block)[[0, -1]] for block in blocks]).T
    shift = np.zeros(tree.order)
    np.maximum.at(shift, tree.members, (_ROUNDING * largest.max() - least)[tree.clique_of])
    return [block + np.diag(shift[tree.clique(k)]) for k, block in enumerate(blocks)]


def _by_elimination(tree: CliqueTree, blocks: list[Floats]) -> Floats:
    """Continues a Cholesky factorisation of each definite block from the rows that its separator has.

    It is backward stable in each clique, so errors do not grow along the tree.
    """
    whole = _empty_factor(tree.order, tree.sizes.max())
    for k in reversed(range(len(tree))):
        block, indices, shared = blocks[k], tree.clique(k), tree.shared[tree.slots_of(k)]
        count, known = tree.separator_sizes[k], np.zeros((whole.shape[1], len(indices)))
        known[:, :count] = whole[indices[shared]].T
        directions, triangle = np.linalg.qr(known)
        along = block[shared][:, ~shared]
        if count:
            along = scipy.linalg.solve_triangular(
                triangle[:count, :count], along, trans="T", check_finite=False
            )
        values, vectors = np.linalg.eigh(block[~shared][:, ~shared] - along.T @ along)
        whole[indices[~shared]] = (
            np.hstack([along.T, vectors * np.sqrt(np.maximum(values, 0.0))]) @ directions.T
        )
    return whole


def _empty_factor(order: int, rank: int) -> Floats:
    _require_memory(order, rank)
    return np.zeros((order, rank))


def _require_memory(order: int, rank: int) -> None:
    if order * rank > _SMALL and (shortage := memory_shortage(24.0 * order * rank)):
        raise SparseFRError(f"a factor of order {order} and rank {rank} {shortage}")
