"""Whether equations may be dropped, and whether a substitution solves them."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparsefr import tolerances as core
from sparsefr.checks import shapes
from sparsefr.checks.margins import miss
from sparsefr.linalg import sparse
from sparsefr.linalg.dependence import combination
from sparsefr.model import Floats, Ints, Problem, Side, Sparse


def equations_of(problem: Problem, side: Side) -> tuple[Sparse, Floats, Floats, Floats]:
    """M and rhs of the equations on x or on y; how far each has cancelled; and the terms behind rhs."""
    cancellation, free = problem.cancellation, problem.cones.free
    if side == "primal":
        return problem.A, problem.b, cancellation.rows, cancellation.b_terms
    terms = np.full(free, cancellation.dual.size * cancellation.dual.cancelled)
    return sp.csr_array(problem.A[:, :free].T), problem.c[:free], cancellation.equations, terms


def check_dropped(problem: Problem, side: Side, kept: Ints, regularize: float = 0.0) -> float:
    """How far the side's other equations are from following from those kept, relative to their terms.

    A random combination of them is tested, which an equation that does not follow spoils almost surely.
    """
    name = "rows" if side == "primal" else "equations"
    M, rhs, cancellation, rhs_terms = equations_of(problem, side)
    shapes.require_indices(f"the kept {name}", kept, len(rhs))
    sizes, dropped = sparse.row_maxima(M), np.bincount(kept, minlength=len(rhs)) == 0
    error = miss(rhs[dropped & (sizes == 0)], np.maximum(np.abs(rhs), rhs_terms)[dropped & (sizes == 0)])
    rng, sizes = np.random.default_rng(0), np.where(sizes > 0, sizes, np.inf)
    weights = rng.uniform(1, 2, len(rhs)) * rng.choice([-1, 1], len(rhs)) * dropped / (sizes * cancellation)
    if weights.any():
        y = combination(M, kept, weights)
        # Independent errors add up as squares do, so one wrong row stands out among millions.
        reach = (y * cancellation) ** 2
        terms = np.sqrt(M.power(2).T @ reach)
        behind = np.sqrt(rhs**2 @ reach + np.sum((y * rhs_terms) ** 2) + np.max(np.abs(rhs) / sizes) ** 2)
        error = max(error, miss(M.T @ y, terms.max()), miss(rhs @ y, behind))
    # Elimination judged each row against the largest of its terms, and this test adds them up.
    allowed = max(10 * _allowed(problem), regularize)
    shapes.require_small(error, allowed, f"the kept {name} do not imply the dropped ones")
    return error


def check_substitution(problem: Problem, equations: Ints, solved_rows: Ints, P: Sparse, y0: Floats) -> float:
    """How far y0 + P v is from running through all solutions of these equations on y."""
    count = len(equations)
    shapes.require_indices("the eliminated equations", equations, problem.cones.free)
    shapes.require_indices("the solved rows", solved_rows, problem.rows)
    shapes.require_array("the list of solved rows", solved_rows, (count,))
    shapes.require_array("the substitution", P, (problem.rows, problem.rows - count))
    shapes.require_array("the substitution's constant", y0, (problem.rows,))
    others = np.delete(np.arange(problem.rows), solved_rows)
    shapes.require_identity("the substitution", P[others])
    shapes.require_nonsingular("the system of the solved rows", problem.A[solved_rows][:, equations])
    E, e = (part[equations] for part in equations_of(problem, "dual")[:2])
    sizes = sparse.row_maxima(E)
    error = max(
        miss(sparse.row_maxima(E @ P), np.maximum(sparse.row_maxima(abs(E) @ abs(P)), sizes)),
        miss(E @ y0 - e, abs(E) @ np.abs(y0) + np.abs(e) + sizes * np.abs(y0).max()),
    )
    shapes.require_small(error, _allowed(problem), "the substitution does not solve the equations")
    return error


def _allowed(problem: Problem) -> float:
    return max(core.AGREES, core.NOISE_ALLOWANCE * problem.origin.noise)
