"""A problem with one PSD block for each clique.

By Grone's theorem x has the same feasible entries, and by Agler's y has the same feasible set. Both hold
for definite matrices too, so values and strict feasibility carry over on both sides.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sparsefr.chordal.tree import CliqueTree
from sparsefr.linalg.sparse import entry_rows
from sparsefr.model import Floats, Ints, Problem, packed


def convert(problem: Problem, tree: CliqueTree, scale: Floats | None = None) -> Problem:
    """The problem whose block k is clique k of a tree that covers the pattern.

    Its rows are the problem's, then one *tie* X_k[i, j] = X_parent[i, j] for each place of each separator,
    times scale[i] * scale[j]. Ties are independent of each other and of the other rows.
    """
    size, slots, A = problem.cones.vector_size, len(tree.members), problem.A

    def keys(clique: Ints, place: Ints | slice) -> Ints:
        return tree.slot(clique, problem.i[place]) * slots + tree.slot(clique, problem.j[place])

    covering = tree.covering(problem.i, problem.j)
    entry, clique = placed_entries(problem, tree)
    place = A.indices[entry] - size
    moved = clique != covering[place]
    first, second = tree.separator_places()
    parts = [
        keys(covering, slice(None)),
        keys(clique[moved], place[moved]),
        np.column_stack([first * slots + second, tree.above(first) * slots + tree.above(second)]).ravel(),
        np.arange(slots) * (slots + 1),
    ]
    places, columns = np.unique(np.concatenate(parts), return_inverse=True)
    usual, moved_to, tied, _ = np.split(size + columns, np.cumsum([len(part) for part in parts[:-1]]))

    column = np.concatenate([np.arange(size), usual])
    c, indices = np.zeros(size + len(places)), column[A.indices]
    c[column], indices[entry[moved]] = problem.c, moved_to
    weight = np.where(first == second, 1.0, 0.5)
    if scale is not None:
        weight *= scale[tree.members[first]] * scale[tree.members[second]]
    data = np.concatenate([A.data, np.outer(weight, [1.0, -1.0]).ravel()])
    indptr = np.concatenate([A.indptr, A.nnz + 2 * np.arange(1, len(first) + 1)])
    b = np.concatenate([problem.b, np.zeros(len(first))])
    stacked = sp.csr_array((data, np.concatenate([indices, tied]), indptr), shape=(len(b), len(c)))
    cones, origin = replace(problem.cones, psd=tree.sizes), replace(problem.origin, sdpa_blocks=())  # type: ignore[arg-type]
    return packed(cones, stacked, b, c, *np.divmod(places, max(slots, 1)), origin)


def placed_entries(problem: Problem, tree: CliqueTree) -> tuple[Ints, Ints]:
    """The stored entries of A that lie in PSD blocks, and the clique that each goes to.

    A row that fits in one clique goes there whole, which keeps the Schur complement sparse.
    """
    entry = np.flatnonzero(problem.A.indices >= problem.cones.vector_size)
    place = problem.A.indices[entry] - problem.cones.vector_size
    clique = tree.covering(problem.i, problem.j)[place]
    if not tree.separator_sizes.any():
        return entry, clique
    # Entries are sorted by block within a row, and the lowest clique that covers any of a block's entries
    # is the only one of those that can hold them all.
    row, block = entry_rows(problem.A)[entry], problem.cones.block_of[problem.i[place]]
    starts = np.flatnonzero((np.diff(row, prepend=-1) != 0) | (np.diff(block, prepend=-1) != 0))
    lowest = np.repeat(np.minimum.reduceat(clique, starts), np.diff(starts, append=len(entry)))
    higher = np.flatnonzero(clique != lowest)
    for ends in (problem.i, problem.j):
        higher = higher[tree.holds(lowest[higher], ends[place[higher]])]
    clique[higher] = lowest[higher]
    return entry, clique


def scalars_as_variables(problem: Problem) -> Problem:
    """The problem with its PSD blocks of order 1 as nonnegative variables, after those that it has."""
    cones, orders = problem.cones, np.diff(problem.cones.psd_offsets)
    if not np.any(orders == 1):
        return problem
    scalar = (orders == 1)[cones.block_of]
    staying = np.flatnonzero(~scalar[problem.i])
    columns = np.concatenate(
        [
            np.arange(cones.lorentz_start),
            problem.diagonal[scalar],
            np.arange(cones.lorentz_start, cones.vector_size),
            cones.vector_size + staying,
        ]
    )
    index = np.cumsum(~scalar) - 1
    cones = replace(cones, nonneg=cones.nonneg + int(scalar.sum()), psd=orders[orders > 1])  # type: ignore[arg-type]
    i, j = index[problem.i[staying]], index[problem.j[staying]]
    return packed(cones, problem.A[:, columns], problem.b, problem.c[columns], i, j, problem.origin)
