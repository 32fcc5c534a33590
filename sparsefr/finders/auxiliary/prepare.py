"""One side of a problem as the search sees it."""

from __future__ import annotations

import numpy as np

from sparsefr.chordal.tree import CliqueTree, clique_tree
from sparsefr.faces.congruence import with_objective
from sparsefr.linalg import sparse
from sparsefr.model import Problem, Side, on_same_pattern
from sparsefr.tolerances.core import NOISE_ALLOWANCE


def without_objective(problem: Problem, side: Side) -> Problem:
    """The same feasible set on that side. On the primal side the pattern may shrink.

    Entries within the data's noise go too: equilibration would raise them to constraints of their own.
    """
    data = with_objective(problem)
    if noise := problem.origin.noise:
        floor = NOISE_ALLOWANCE * noise * sparse.row_maxima(data)
        data = sparse.only(data, np.abs(data.data) > floor[sparse.entry_rows(data)])
    if side == "primal":
        return on_same_pattern(problem, A=data[:-1], c=np.zeros(len(problem.c)))
    return on_same_pattern(problem, A=data[:-1], b=np.zeros(problem.rows), c=data[-1:].toarray()[0])


def tree_of(problem: Problem) -> CliqueTree:
    return clique_tree(problem.cones.matrix_order, problem.i, problem.j)
