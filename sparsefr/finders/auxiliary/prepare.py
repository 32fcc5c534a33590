"""One side of a problem as the search sees it."""

from __future__ import annotations

import numpy as np

from sparsefr.chordal.tree import CliqueTree, clique_tree
from sparsefr.model import Problem, Side, on_same_pattern


def without_objective(problem: Problem, side: Side) -> Problem:
    """The same feasible set on that side. On the primal side the pattern may shrink."""
    if side == "primal":
        return on_same_pattern(problem, c=np.zeros(len(problem.c)))
    return on_same_pattern(problem, b=np.zeros(problem.rows))


def tree_of(problem: Problem) -> CliqueTree:
    return clique_tree(problem.cones.matrix_order, problem.i, problem.j)
