"""How a restriction adds to a problem's `Cancellation`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sparsefr.checks.leaks import leak_after
from sparsefr.linalg import sparse
from sparsefr.model import Cancellation, Floats, Problem, Proposal
from sparsefr.steps.faces.basis import is_selection
from sparsefr.tolerances import INDEPENDENT

if TYPE_CHECKING:
    from sparsefr.steps.faces.restrict import Restricted


def cancellation_after(step: Restricted, proposal: Proposal, problem: Problem) -> Cancellation:
    """Of `problem`, which the step made."""
    before, old = step.before, step.before.cancellation
    leak = leak_after(before, proposal, step.face.error)
    rows, row_terms, equations = old.rows, old.row_terms, np.ones(problem.cones.free)
    equations[: len(old.equations)] = old.equations
    c_size = max(old.c_size, float(np.abs(before.c).max(initial=0))) if problem.origin.noise else 0.0
    if step.dual:
        variable, i, j = step.equations
        if len(variable) and not is_selection(step.face):
            terms = abs(step.M).T @ before.symmetric(sparse.column_maxima(before.A)) @ abs(step.M)
            left = sparse.column_maxima(problem.A)[variable]
            equations[variable] = _ratio(sparse.at(terms.tocsr(), i, j), left)
        if len(variable) and before.origin.noise:
            equations[variable] = np.maximum(equations[variable], _faintness(before, problem)[variable])
        return Cancellation(rows, equations, row_terms, old.primal, leak, c_size)
    if leak.direct:
        row_terms = np.maximum(row_terms, sparse.row_maxima(before.A))
    if not is_selection(step.face):
        reach = sparse.row_maxima(step.M)
        reach = np.append(sparse.row_maxima(step.vector_map), reach[before.i] * reach[before.j])
        terms = sparse.row_maxima(sparse.scaled(before.A, columns=reach))
        rows = rows * _ratio(terms, sparse.row_maxima(problem.A))
    return Cancellation(rows, equations, row_terms, leak, old.dual, c_size)


def _faintness(before: Problem, problem: Problem) -> Floats:
    """How many times smaller than its rows each column is, if it may be nothing but their noise; else 1.

    Elimination scales each equation to size 1, so one that is made of noise would cut off feasible points.
    """
    rows = sparse.inverse_powers_of_two(sparse.row_maxima(before.A))
    share = sparse.column_maxima(sparse.scaled(problem.A, rows))
    return 1 / np.where((share > 0) & (share < INDEPENDENT), share, 1.0)


def _ratio(terms: Floats, left: Floats) -> Floats:
    return np.maximum(1.0, terms / np.where(left > 0, left, np.inf))
