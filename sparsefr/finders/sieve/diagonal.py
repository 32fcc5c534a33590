"""The dual cascade: diagonal entries of the slack that vanish once the equations have fixed entries of y.

Each packed column is an affine form in y. It is an *equation* when it belongs to a free variable, or to
a deleted index. An equation with one unknown left fixes it, and a unit whose form is then zero is deleted.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparsefr.finders import rows
from sparsefr.finders.sieve.definite import columns_of_units
from sparsefr.finders.sieve.worklist import NEVER, firing_waves, rounds_of
from sparsefr.linalg import sparse
from sparsefr.linalg.proportional import ROUNDING
from sparsefr.model import Cascade, DualCertificate, Floats, Ints, Mask, Problem, Proposal, Sparse
from sparsefr.resources import Deadline

# A certificate holds every equation that led to it, so long chains of them cost more than eliminating does.
_LONGEST_CHAIN = 100


def dual_cascade(problem: Problem, deadline: Deadline) -> tuple[Proposal, ...]:
    """A cascade, a certificate of infeasibility, or nothing. A cascade stops short of an infeasibility."""
    A, cones, own = problem.A, problem.cones, rows.unit_columns(problem)
    unknowns = np.bincount(A.indices, minlength=A.shape[1])
    if not (cones.free or np.any((unknowns[own] == 0) & (problem.c[own] <= 0))):
        return ()
    equation = problem.weights == 2
    equation[: cones.free] = True
    equation[A.indices[rows.doubtful_entries(A, problem.origin.noise)]] = False
    constant, clear = _constants(problem, equation & (unknowns == 1))
    fixing, refuting = equation & (constant == 0) & (unknowns > 0), equation & clear
    refuting[own] = clear[own] & (constant[own] < 0)

    unit_waves, column_waves, y_waves = _propagate(problem, unknowns, constant, fixing, refuting, deadline)
    refuted = np.flatnonzero(refuting & (column_waves != NEVER))
    unit_round, starts = rounds_of(unit_waves)
    depth = int(np.searchsorted(starts, column_waves[refuted].min(initial=NEVER)))
    pivots = _pivots(A, np.where(fixing, column_waves, NEVER), y_waves)
    if depth:
        deleted = np.flatnonzero((unit_round >= 0) & (unit_round < depth))
        shape = depth, A.shape[1]
        seeds = sp.csr_array((np.ones(len(deleted)), (unit_round[deleted], own[deleted])), shape=shape)
        x = _balanced(problem, seeds, pivots)
        unit_round[unit_round >= x.shape[0]] = -1
        return (Cascade("dual", x, *np.split(unit_round, [cones.nonneg])),) if x.shape[0] else ()
    if not len(refuted):
        return ()
    column = refuted[np.argmin(column_waves[refuted])]
    seed = sp.csr_array(([-np.sign(constant[column])], ([0], [column])), shape=(1, A.shape[1]))
    rays = _balanced(problem, seed, pivots).toarray()
    return tuple(DualCertificate(x[: cones.vector_size], problem.symmetric(x), None) for x in rays)


def _constants(problem: Problem, single: Mask) -> tuple[Floats, Mask]:
    """c - A'y at a guess of the values to which y will be fixed, and where that is clearly not zero.

    Moving the origin of y changes nothing, and lets the propagation deal in zeros alone.
    """
    A, c = problem.A, problem.c
    at = np.flatnonzero(single[A.indices])
    row, column = sparse.entry_rows(A)[at], A.indices[at]
    preferred = np.lexsort((c[column] != 0, column >= problem.cones.free, row))
    chosen = preferred[np.flatnonzero(np.diff(row[preferred], prepend=-1))]
    y = np.zeros(problem.rows)
    y[row[chosen]] = c[column[chosen]] / A.data[at[chosen]]
    constant, size = c - A.T @ y, np.abs(c) + abs(A).T @ np.abs(y)
    constant[np.abs(constant) <= ROUNDING * size] = 0.0
    reference = np.maximum(size, np.abs(c).max())
    return constant, rows.clearly_nonzero(constant, reference, problem.origin.noise)


def _propagate(
    problem: Problem, unknowns: Ints, constant: Floats, fixing: Mask, refuting: Mask, deadline: Deadline
) -> list[Ints]:
    """The waves in which units are deleted, columns fix an unknown or refute, and unknowns are fixed."""
    A, own, unit_of = problem.A, rows.unit_columns(problem), rows.unit_of_column(problem)
    count = A.shape[1]
    first_form, first_y, first_gone = np.cumsum([len(own), count, problem.rows])
    row, column = sparse.entry_rows(A), A.indices
    active, vanishing = fixing | refuting, (unit_of >= 0) & (constant == 0)
    # A fixing column waits for all but one of its unknowns, and for its deletion. If all the unknowns
    # come first it fires early, with nothing left to fix.
    awaited = np.flatnonzero(active & (problem.weights == 2))
    form_needs = np.where(active, unknowns - fixing, 1)
    form_needs[awaited] += 1
    needed = np.concatenate([unknowns[own] + ~vanishing[own], form_needs, np.ones(problem.rows + count, int)])
    arcs = [
        *((unit, first_gone + gone) for unit, gone in columns_of_units(problem)),
        (first_gone + awaited, first_form + awaited),
        (first_form + column[fixing[column]], first_y + row[fixing[column]]),
        (first_y + row[active[column]], first_form + column[active[column]]),
        (first_y + row[vanishing[column]], unit_of[column[vanishing[column]]]),
    ]
    return np.split(firing_waves(needed, arcs, len(own), deadline), [first_form, first_y, first_gone])[:3]


def _pivots(A: Sparse, column_waves: Ints, y_waves: Ints) -> Sparse:
    """For each fixed unknown, one over its coefficient, in the column of an equation that fixed it."""
    row = sparse.entry_rows(A)
    at = np.flatnonzero(column_waves[A.indices] < y_waves[row])
    at = at[np.flatnonzero(np.diff(row[at], prepend=-1))]
    return sp.csr_array((1 / A.data[at], (row[at], A.indices[at])), shape=A.shape)


def _balanced(problem: Problem, seeds: Sparse, pivots: Sparse) -> Sparse:
    """Packed points with A x = 0: the seeds, with multipliers on the equations that fixed their unknowns.

    It ends before the first seed whose chain of equations is too long.
    """
    forms = sp.csr_array(problem.A.T)
    earlier = (pivots @ forms).tocoo()
    earlier.data[earlier.row == earlier.col] = 0.0
    earlier = sp.csr_array(earlier)
    total = left = seeds @ forms
    for _ in range(_LONGEST_CHAIN):
        left = -(left @ earlier)
        if not left.nnz:
            break
        total = total + left
    finished = int(np.min(left.nonzero()[0], initial=seeds.shape[0]))
    return sp.csr_array((seeds - total @ pivots)[:finished] @ sp.diags_array(1 / problem.weights))
