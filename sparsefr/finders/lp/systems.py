"""The linear equations that a certificate from a polyhedral cone satisfies, on each side."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsefr.finders import rows
from sparsefr.finders.lp.generators import Generators
from sparsefr.linalg import sparse
from sparsefr.linalg.components import linked_labels
from sparsefr.linalg.congruence import with_objective
from sparsefr.linalg.proportional import proportional_rows
from sparsefr.model import Ints, Mask, Problem, Side, Sparse


class System(NamedTuple):
    """M u = 0, with u made of: `free` unknowns of any sign; `helpers`, which are nonnegative; and weights,
    which are nonnegative too and should have the largest support. The last weight is the gain in the
    objective, which is positive in a proof of infeasibility.
    """

    M: Sparse
    free: int
    helpers: int
    multipliers: Sparse  # from the free unknowns to y (primal side), or to the free variables (dual side)
    weights: Sparse  # from the weights, but for the last, to those of the generators


class Forms(NamedTuple):
    """The part of A (on the dual side, with c as a last row) that can matter to a certificate."""

    A: Sparse
    rows: Ints  # the numbers of the rows that are left
    pairs: Ints  # the packed columns off the diagonal that are left


def relevant_forms(problem: Problem, side: Side) -> Forms:
    """Leaves out the rows and columns that nothing links to the diagonal, the vector part or b.

    A certificate stays diagonally dominant when it is set to zero there, and exposes at least as much.
    In sums of squares this removes nearly every monomial that is not a square.
    """
    A = problem.A if side == "primal" else with_objective(problem)
    A = sparse.only(A, ~rows.doubtful_entries(A, problem.origin.noise))
    count, off = A.shape[0], problem.weights == 2
    labels = np.append(*linked_labels(A))
    anchors = np.concatenate([problem.b != 0 if side == "primal" else np.arange(count) == count - 1, ~off])
    linked: Mask = np.bincount(labels, anchors)[labels] > 0
    if side == "primal":
        linked[:count] &= ~rows.faint_rows(problem)
    used = np.flatnonzero(linked[:count])
    return Forms(A[used], used, np.flatnonzero(linked[count:] & off))


def primal_system(generators: Generators, forms: Forms) -> System:
    """A'y is a combination of the generators, and -<b,y> is the gain.

    Entries of A'y that are multiples of one linear form share their weights. That loses nothing, since
    what a pair holds beyond its entry can be moved to the generators of the diagonal.
    """
    problem, pairs, first = generators.problem, generators.pairs, generators.first_pair
    entries = sp.csr_array(forms.A.T)
    group, leading = proportional_rows(entries[pairs])
    leading[leading == 0] = 1.0  # entries that only faint rows touch
    leaders, shared = np.unique(group, return_inverse=True)
    factor = leading / leading[group]
    plus, minus = (first + shared + len(leaders) * flipped for flipped in (factor < 0, factor > 0))
    source = np.concatenate([np.arange(first), plus, minus])
    values = np.concatenate([np.ones(first), np.abs(factor), np.abs(factor)])
    shape = len(source), first + 2 * len(leaders)
    weights = sp.csr_array((values, (np.arange(len(source)), source)), shape=shape)

    equations = problem.weights == 1
    equations[forms.pairs] = True
    equations[np.delete(pairs, leaders)] = False
    kept = np.flatnonzero(equations)
    blocks = [
        [entries[kept], -generators.matrix[kept] @ weights, None],
        [sp.csr_array(problem.b[None, forms.rows]), None, sp.eye_array(1)],
    ]
    M = sp.block_array(blocks, format="csr")
    return System(M, len(forms.rows), 0, sparse.selector(forms.rows, problem.rows), weights)


def dual_system(generators: Generators, forms: Forms) -> System:
    """x is a combination of the generators with A x = 0, and -<c,x> is the gain.

    The diagonal of x is a helper, so that its columns of A are not copied into every pair.
    """
    problem, G = generators.problem, generators.matrix
    A, free = sparse.scaled(forms.A, columns=problem.weights), problem.cones.free
    diagonal = problem.diagonal if len(generators.pairs) else np.zeros(0, np.int64)
    direct = np.delete(np.arange(len(problem.c)), diagonal)
    gain = sparse.selector(np.array([A.shape[0] - 1]), A.shape[0])
    blocks = [
        [A[:, :free], A[:, diagonal], A[:, direct] @ G[direct], gain],
        [None, sp.eye_array(len(diagonal)), -G[diagonal], None],
    ]
    identities = (sp.eye_array(size, format="csr") for size in (free, G.shape[1]))
    return System(sp.block_array(blocks, format="csr"), free, len(diagonal), *identities)
