"""An outside solver's answer, measured on the problem's own data."""

from __future__ import annotations

import numpy as np

from sparsefr.model.problem import Problem
from sparsefr.model.types import Floats
from sparsefr.solvers.outcome import Errors, Iterate, Outcome, Point, Status

# Solvers stop on their own norms of their own scaled data, so a success may miss our measure by some
# digits. Beyond this factor the claim is withdrawn.
_CLAIM_SLACK = 100.0

# An outside solver's ray counts when its residual is this small beside its objective, both relative.
RAY_CLAIM = 1e-5


def examine(
    problem: Problem, status: Status, x: Floats, y: Floats, s: Floats, iterations: int, tolerance: float
) -> Outcome:
    """The outcome for a claimed status and point (SeDuMi's layout). A false claim becomes `stalled`."""
    cones = problem.cones
    length = cones.sedumi_offsets[-1]
    if (x.shape, y.shape, s.shape) != ((length,), (problem.rows,), (length,)):
        return Outcome("failed", message="the solver returned a point of the wrong size")
    if status == "primal_infeasible":
        x = np.zeros(length)
    elif status == "dual_infeasible":
        y, s = np.zeros(problem.rows), np.zeros(length)
    if not all(np.isfinite(part).all() for part in (x, y, s)):
        return Outcome("failed", message="the solver returned NaN or infinity")
    tau = 0.0 if status in ("primal_infeasible", "dual_infeasible") else 1.0
    point = Point(cones, x)
    weighted = problem.weights * point.packed(problem)
    with np.errstate(over="ignore", invalid="ignore"):
        primal = float(np.linalg.norm(problem.A @ weighted - tau * problem.b))
        dual = float(np.linalg.norm(s - unpacked(problem, tau * problem.c - problem.A.T @ y)))
        cost, value, product = float(problem.c @ weighted), float(problem.b @ y), float(x @ s)
    if not np.isfinite([primal, dual, cost, value, product]).all():
        return Outcome("failed", message="the solver returned a point that overflows")
    size_A, size_b, size_c = (np.abs(part).max(initial=0) for part in (problem.A.data, problem.b, problem.c))
    if tau:
        gap = max(abs(cost - value), product) / (1 + abs(cost) + abs(value))
        errors = Errors(primal / (1 + size_b), dual / (1 + size_c), gap)
        holds = status != "optimal" or max(errors) <= _CLAIM_SLACK * tolerance
    else:
        errors = Errors()
        holds = value > cost and primal * size_c + dual * size_b <= RAY_CLAIM * size_A * (value - cost)
    iterate = Iterate(point, y, Point(cones, s), tau, 1 - tau, product / max(cones.order, 1), errors)
    if holds:
        return Outcome(status, iterate, iterations)
    return Outcome("stalled", iterate, iterations, message=f"the solver's claim ({status}) does not hold")


def slack(problem: Problem, status: Status, y: Floats) -> Floats:
    """The s that goes with y, for a solver that gives none."""
    s = unpacked(problem, (status != "primal_infeasible") * problem.c - problem.A.T @ y)
    s[: problem.cones.free] = 0.0
    return s


def unpacked(problem: Problem, packed: Floats) -> Floats:
    """A packed vector, such as c - A'y, in SeDuMi's layout."""
    cones = problem.cones
    full = np.zeros(cones.sedumi_offsets[-1])
    full[: cones.vector_size] = packed[: cones.vector_size]
    for places in problem.places:
        full[places] = packed[cones.vector_size :]
    return full
