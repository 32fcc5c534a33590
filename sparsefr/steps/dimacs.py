"""The values and the DIMACS errors of a solution. They are reported, and prove nothing."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sparsefr.checks.residuals import packed_x, slack
from sparsefr.checks.value import ACCEPTED
from sparsefr.cones import product
from sparsefr.linalg.cholesky import is_positive_definite
from sparsefr.linalg.components import negativity
from sparsefr.model import Floats, Problem, Solution, hermitian
from sparsefr.tolerances import CANCELLATION

_VISIBLE = 1e-9  # a smaller DIMACS error is not worth a second look


def measured(problem: Problem, solution: Solution) -> Solution:
    """The solution with its two values and its six DIMACS errors. Its x must lie in K up to rounding.

    The slack is computed from y, so the third error holds only the equations of the free variables.
    """
    if problem.is_complex:
        real = measured(hermitian.embedded(problem), hermitian.real_solution(problem, solution))
        return replace(real, factors=solution.factors)
    errors: list[float | None] = [None] * 6
    primal = dual = None
    if solution.vector is not None and solution.factors is not None:
        x, scale = problem.weights * packed_x(problem, solution), 1 + np.abs(problem.b).max(initial=0)
        primal = float(problem.c @ x)
        errors[0] = float(np.linalg.norm(problem.A @ x - problem.b) / scale)
        errors[1] = float(product.negativity(problem.cones, solution.vector) / scale)
    if solution.y is not None:
        s, scale = slack(problem, solution.y), 1 + np.abs(problem.c).max(initial=0)
        dual = float(problem.b @ solution.y)
        errors[2] = float(np.linalg.norm(s[: problem.cones.free]) / scale)
        errors[3] = float(_graded_negativity(problem, s, solution.y) / scale)
    if primal is not None and dual is not None:
        scale, free = 1 + abs(primal) + abs(dual), problem.cones.free
        errors[4], errors[5] = (primal - dual) / scale, float(x[free:] @ s[free:]) / scale
    return replace(solution, errors=tuple(errors), primal_value=primal, dual_value=dual)


def is_accurate_pair(solution: Solution) -> bool:
    """Whether a measured solution has both sides, and all six errors are small."""
    return all(error is not None and abs(error) <= ACCEPTED for error in solution.errors or [None])


def pairings(problem: Problem, solution: Solution) -> tuple[Floats, float]:
    """A x and <c,x>."""
    x = problem.weights * packed_x(problem, solution)
    return problem.A @ x, float(problem.c @ x)


def slack_negativity(problem: Problem, s: Floats) -> float:
    """max(0, -least eigenvalue) of a packed slack over all cones but the free one."""
    return max(
        product.negativity(problem.cones, s[: problem.cones.vector_size], dual=True),
        negativity(problem.symmetric(s)),
    )


def _graded_negativity(problem: Problem, s: Floats, y: Floats) -> float:
    """As `slack_negativity`. But eigenvalues err by a rounding of the largest, and pivots do not."""
    outside = slack_negativity(problem, s)
    if outside > _VISIBLE * (1 + np.abs(problem.c).max(initial=0)):
        if problem.cones.soc:
            outside = slack_negativity(problem, s := _without_inner_cones(problem, s, y))
        S, terms = problem.symmetric(s), np.abs(problem.c) + abs(problem.A).T @ np.abs(y)
        support, errors = np.flatnonzero(np.diff(S.indptr)), CANCELLATION * terms[problem.diagonal]
        if is_positive_definite(sp.csr_array(S - sp.diags_array(errors))[support][:, support]):
            return product.negativity(problem.cones, s[: problem.cones.vector_size], dual=True)
    return outside


def _without_inner_cones(problem: Problem, s: Floats, y: Floats) -> Floats:
    """s with zeros on the Lorentz cones that it is inside, to judge by (s0 + sk)(s0 - sk) for its largest sk.

    A square is modelled by s0 = 1 + t and sk = 1 - t. Their sum keeps its digits only if the data are added.
    """
    cones, A, c = problem.cones, problem.A, problem.c
    heads, cone = cones.lorentz_offsets[: len(cones.soc)], np.repeat(np.arange(len(cones.soc)), cones.soc)
    places, rest = cones.lorentz_start + np.arange(len(cone)), np.abs(s)
    rest[heads] = 0.0
    k = places[np.lexsort((-rest[places], cone))[heads - cones.lorentz_start]]
    rest[k] = 0.0
    u, v = (c[heads] + sign * c[k] - y @ (A[:, heads] + sign * A[:, k]) for sign in (1, -1))
    inside, s = (u > 0) & (u * v > np.bincount(cone, rest[places] ** 2)), s.copy()
    s[places[inside[cone]]] = 0.0
    return s
