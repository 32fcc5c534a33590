"""PSD blocks replaced by their connected components, or by overlapping cliques."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

import numpy as np
import scipy.sparse as sp

from sparsefr.chordal.completion import clique_block, complete, side_by_side
from sparsefr.chordal.conversion import convert, scalars_as_variables
from sparsefr.chordal.forest import ROOT
from sparsefr.chordal.tree import CliqueTree
from sparsefr.errors import VerificationError
from sparsefr.frozen import frozen
from sparsefr.linalg import sparse
from sparsefr.model import Cones, Floats, Ints, Problem, Solution, Sparse
from sparsefr.model.problem import with_cancellation


@frozen
class Decomposition:
    """Each clique of a tree becomes a block, tied to its parent; a clique of one index, a variable.

    The first three fields are those of a CliqueTree whose cliques are in the order of their blocks.
    """

    kind: ClassVar[str] = "decomposition"
    parent: Ints
    starts: Ints
    members: Ints
    # By index. Ties are as heavy as the rows' coefficients on their places, so that a solver that meets
    # the ties to some tolerance meets the original rows to that tolerance as well.
    scale: Floats

    @classmethod
    def along(cls, problem: Problem, tree: CliqueTree) -> Decomposition:
        block = problem.cones.block_of[tree.members[tree.starts[:-1]]]
        if np.any(np.diff(block) < 0):
            tree = tree.renumbered(np.argsort(np.argsort(block, kind="stable")))
        largest = np.ones(tree.order)
        if tree.separator_sizes.any():
            coefficients = sparse.column_maxima(problem.A)[problem.cones.vector_size :]
            for ends in (problem.i, problem.j):
                np.maximum.at(largest, ends, coefficients)
        return cls(tree.parent, tree.starts, tree.members, 1 / sparse.inverse_powers_of_two(np.sqrt(largest)))

    def tree(self) -> CliqueTree:
        return CliqueTree(len(self.scale), self.parent, self.starts, self.members)

    def apply(self, problem: Problem) -> Problem:
        split, lost = scalars_as_variables(convert(problem, self.tree(), self.scale)), problem.cancellation
        ties = 0, split.rows - problem.rows
        rows, terms = np.pad(lost.rows, ties, constant_values=1.0), np.pad(lost.row_terms, ties)
        return with_cancellation(split, replace(lost, rows=rows, row_terms=terms))

    def undo(self, problem: Problem, solution: Solution) -> Solution:
        y = None if solution.y is None else solution.y[: problem.rows]
        if solution.vector is None or solution.factors is None:
            return Solution(y, notes=solution.notes)
        tree, cones = self.tree(), problem.cones
        scalars = slice(cones.lorentz_start, cones.lorentz_start + np.count_nonzero(tree.sizes == 1))
        roots = iter(np.sqrt(np.maximum(solution.vector[scalars], 0.0)).reshape(-1, 1, 1))
        given = iter(solution.factors)
        cliques = [next(roots if size == 1 else given) for size in tree.sizes.tolist()]
        factors = self._completed(tree, cones, cliques)
        excess = None if solution.excess is None else _excess(tree, cones, cliques, factors, solution.excess)
        return Solution(y, np.delete(solution.vector, scalars), factors, excess, notes=solution.notes)

    def check(self, problem: Problem) -> float:
        fault = self._fault_in_arrays(problem.cones.matrix_order) or _fault_in_tree(problem, self.tree())
        if fault:
            raise VerificationError(f"the decomposition does not hold: {fault}")
        return 0.0

    def _completed(self, tree: CliqueTree, cones: Cones, cliques: list[Floats]) -> tuple[Floats, ...]:
        bounds = np.searchsorted(
            cones.block_of[tree.members[tree.starts[:-1]]], np.arange(len(cones.psd) + 1)
        )
        counts = np.diff(bounds)
        overlapping = np.diff(np.append(0, np.cumsum(tree.separator_sizes))[bounds]) > 0
        factors = [cliques[first] for first in bounds[:-1].tolist()]
        apart = (counts > 1) & ~overlapping
        if apart.any():
            chosen = np.flatnonzero(np.repeat(apart, counts))
            joined = side_by_side(tree, cones.block_of, chosen, [cliques[k] for k in chosen.tolist()])
            for block, factor in zip(np.flatnonzero(apart).tolist(), joined, strict=True):
                factors[block] = factor
        for block in np.flatnonzero(overlapping).tolist():
            first, stop = bounds[block : block + 2]
            scaled = [self.scale[tree.clique(k), None] * cliques[k] for k in range(first, stop)]
            scale = self.scale[cones.psd_offsets[block] : cones.psd_offsets[block + 1], None]
            factors[block] = complete(tree.part(first, stop), scaled) / scale
        return tuple(factors)

    def _fault_in_arrays(self, order: int) -> str | None:
        parent, starts, members = arrays = self.parent, self.starts, self.members
        if any(array.ndim != 1 or array.dtype.kind != "i" for array in arrays):
            return "its tree is not made of lists of whole numbers"
        if self.scale.shape != (order,) or not np.all(np.isfinite(self.scale) & (self.scale > 0)):
            return "it lacks a positive scale for each index"
        if (
            len(starts) != len(parent) + 1
            or starts[0]
            or starts[-1] != len(members)
            or any(np.diff(starts) < 1)
        ):
            return "its cliques do not add up to its list of members"
        if not np.array_equal(np.unique(members), np.arange(order)):
            return "its cliques do not hold exactly the problem's indices"
        if np.any((parent != ROOT) & ((parent <= np.arange(len(parent))) | (parent >= len(parent)))):
            return "a clique does not come before its parent"
        return None


def _fault_in_tree(problem: Problem, tree: CliqueTree) -> str | None:
    block, within = problem.cones.block_of[tree.members], np.diff(tree.clique_of) == 0
    if np.any(np.diff(tree.members)[within] <= 0):
        return "a clique's indices are not in increasing order"
    if np.any(np.diff(block) < 0) or np.any(np.diff(block)[within]):
        return "its cliques do not follow the problem's blocks"
    if np.any((tree.parent != ROOT) & (tree.separator_sizes == 0)):
        return "a clique shares nothing with its parent"
    if not tree.holds(tree.parent[tree.clique_of[tree.shared]], tree.members[tree.shared]).all():
        return "the cliques that hold an index are not connected"
    covering = tree.covering(problem.i, problem.j)
    if not (tree.holds(covering, problem.i) & tree.holds(covering, problem.j)).all():
        return "an entry of the data lies in no clique"
    return None


def _excess(
    tree: CliqueTree, cones: Cones, cliques: list[Floats], factors: tuple[Floats, ...], excess: Sparse
) -> Sparse:
    """What the completed factors lack, on the cliques, of the clique factors and their excess."""
    slots = sparse.selector(np.flatnonzero(tree.sizes[tree.clique_of] > 1), len(tree.members))
    lacking = slots @ excess @ slots.T
    if tree.separator_sizes.any():
        # With an excess it is the sums that agree on the overlaps, so the factors could not be matched.
        block = cones.block_of[tree.members[tree.starts[:-1]]]
        lacking += sparse.block_diagonal(
            [
                factor @ factor.T - clique_block(factors[owner], tree.clique(k) - cones.psd_offsets[owner])
                for k, (factor, owner) in enumerate(zip(cliques, block, strict=True))
            ]
        )
    entries = sp.coo_array(lacking)
    own = ~(tree.shared[entries.row] & tree.shared[entries.col])
    places = tree.members[entries.row[own]], tree.members[entries.col[own]]
    return sp.csr_array((entries.data[own], places), shape=(tree.order, tree.order))
