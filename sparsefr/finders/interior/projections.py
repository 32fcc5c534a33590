"""Projections in turn on the multiples of a side's solutions, and on the cone shifted by the identity."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from sparsefr.finders.interior.gauge import ConeGauge
from sparsefr.linalg import sparse
from sparsefr.linalg.elimination import eliminate
from sparsefr.linalg.least_squares import RowSpace
from sparsefr.model import Floats, Problem, SlaterPoint, Sparse
from sparsefr.resources import Deadline
from sparsefr.tolerances import CANCELLATION

_MOST_STEPS = 20
_WORK = 1e6  # nonzeros times steps
_PROGRESS = 0.95  # a step must shrink the point's distance from the cone to this share
_OVERSHOOT = 1.8  # alternating projections converge for any factor below 2, and faster near it
_LEAST_MARGIN = 1e-7  # of the largest diagonal entry, for a point to be worth checking
_MOST_ITERATIONS = 400
_SOLVE_WORK = 2e7  # the entries of the matrix and the vectors times iterations, for one solve
_MOST_FILL = 1000


def primal_point(A: Sparse, b: Floats, gauge: ConeGauge, deadline: Deadline) -> Floats | None:
    """A packed x inside the gauge's cones that meets these rows."""
    root = np.sqrt(gauge.problem.weights)
    M = sparse.scaled(A, columns=root)
    span = _span(M)
    base = span.step(b) / root
    found = _alternate(lambda target: target - span.step(M @ (root * target)) / root, base, gauge, deadline)
    return None if found is None else found[0] / found[2]


def dual_point(problem: Problem, deadline: Deadline) -> SlaterPoint | None:
    root, free, A = np.sqrt(problem.weights), problem.cones.free, problem.A
    basis, y = sp.eye_array(problem.rows, format="csr"), np.zeros(problem.rows)
    if free:
        equations, noise = sp.csr_array(A[:, :free].T), problem.origin.noise
        echelon = eliminate(equations, problem.c[:free], noise=noise, most_fill=_MOST_FILL, deadline=deadline)
        if not echelon.settles(free):
            return None
        basis, y = echelon.basis, echelon.particular
        A = sparse.clean_product(sp.csr_array(basis.T), A, CANCELLATION)
    span = _span(sparse.scaled(A, columns=root))
    y = y + basis @ span.multipliers(root * (problem.c - problem.A.T @ y))
    base = problem.c - problem.A.T @ y
    # Where c is a combination of the rows, what is left of it is error and gives no direction.
    if np.abs(base).max(initial=0.0) <= 10 * CANCELLATION * np.abs(problem.c).max(initial=0.0):
        base[:] = 0.0
    gauge = ConeGauge(problem, None, completable=False)
    found = _alternate(lambda target: A.T @ span.step(root * target, True), base, gauge, deadline)
    return (
        None
        if found is None
        else SlaterPoint("dual", y - basis @ span.step(root * found[1], True) / found[2])
    )


def _span(M: Sparse) -> RowSpace:
    """Its cost is known beforehand, and it raises LinAlgError where that is not enough."""
    iterations = np.clip(_SOLVE_WORK / (M.nnz + 2 * sum(M.shape) + 1), 3, _MOST_ITERATIONS)
    return RowSpace(M, iterations=int(iterations), direct=False)


def _alternate(
    project: Callable[[Floats], Floats], base: Floats, gauge: ConeGauge, deadline: Deadline
) -> tuple[Floats, Floats, float] | None:
    """A point project(target) + t base inside the cone, with its target and t > 0.

    `base` is the shortest solution, and `project` maps onto the differences of solutions.
    """
    problem, target, distance = gauge.problem, gauge.identity, np.inf
    # The shortest solution must take part, for without it the point is only a ray.
    least_multiple, weighted = 0.5 / (gauge.norm(base) or 1.0), problem.weights * base
    for _ in range(int(np.clip(_WORK / (problem.A.nnz + gauge.work + 1), 1, _MOST_STEPS))):
        multiple = max(weighted @ target / (weighted @ base or 1.0), least_multiple)
        point = project(target) + multiple * base
        least, inside = gauge.measure(point)
        if least > _LEAST_MARGIN * np.max(point[gauge.identity > 0], initial=1.0):
            return point, target, multiple
        previous, distance = distance, float(np.linalg.norm(inside - point))
        if distance > _PROGRESS * previous or deadline.passed:
            break
        target = point + _OVERSHOOT * (inside - point)
    return None
