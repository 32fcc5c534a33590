"""Whether a solution meets each constraint up to the rounding of its own terms."""

from __future__ import annotations

import numpy as np

from sparsefr.checks.margins import Margins, miss
from sparsefr.checks.shapes import require
from sparsefr.chordal.forest import ranges
from sparsefr.cones import lorentz
from sparsefr.linalg import sparse
from sparsefr.linalg.batches import by_shape, products
from sparsefr.linalg.components import dense_batch, negativity
from sparsefr.model import Floats, Problem, Side, Solution
from sparsefr.tolerances import SAFETY

_LEAST = 1e-200  # stands in for the size of a diagonal entry that has no terms
_CHUNK = 1 << 22  # numbers held at once while multiplying the rows of a factor


def packed_x(problem: Problem, solution: Solution) -> Floats:
    """x on the problem's packed columns."""
    assert solution.vector is not None and solution.factors is not None
    offsets = problem.cones.psd_offsets
    values, ends = np.zeros(len(problem.i)), np.searchsorted(problem.i, offsets)
    for blocks, F in by_shape(solution.factors):
        lengths = np.diff(ends)[blocks]
        member = np.repeat(np.arange(len(F)), lengths)
        places = ends[blocks][member] + ranges(lengths)
        i, j = (index[places] - offsets[blocks][member] for index in (problem.i, problem.j))
        if len(F) * F.shape[1] ** 2 <= min(50 * len(places), _CHUNK * 4):
            values[places] = products(F)[member, i, j]
            continue
        for k in np.array_split(np.arange(len(places)), 1 + len(places) * F.shape[2] // _CHUNK):
            values[places[k]] = np.einsum("kr,kr->k", F[member[k], i[k]], F[member[k], j[k]])
    if solution.excess is not None:
        values += problem.on_pattern(solution.excess)
    return np.concatenate([solution.vector, values])


def slack(problem: Problem, y: Floats) -> Floats:
    """s = c - A'y, packed."""
    return problem.c - problem.A.T @ y


def check_complementary(problem: Problem, pair: Solution) -> None:
    """Raises VerificationError unless x and y are feasible and complementary, up to rounding.

    The product x s must vanish as a matrix, and not only in its trace: near a value that is not attained the
    trace is as small as one likes. Each entry is judged against its own terms, so units play no part.
    """
    require(pair.y is not None and pair.has_x and pair.excess is None, "a side is missing")
    assert pair.y is not None and pair.vector is not None and pair.factors is not None
    cones, (s, terms) = problem.cones, _slack_and_terms(problem, pair.y)
    tail, nonneg = slice(cones.lorentz_start, cones.vector_size), slice(cones.free, cones.lorentz_start)
    # On a Lorentz cone, s is a multiple of the mirror image of x, and orthogonal to it.
    balance, cone = lorentz.balancing(cones, terms[tail]), lorentz.cone_of(cones)
    u, v = pair.vector[tail] / balance, s[tail] * balance
    length, size = lorentz.norms(cones, u), lorentz.norms(cones, terms[tail] * balance)
    across = length[cone] * v - lorentz.norms(cones, v)[cone] * lorentz.reflected(cones, u)
    errors = [
        entrywise_error(problem, "primal", pair),
        entrywise_error(problem, "dual", pair),
        miss(s[nonneg] * (pair.vector[nonneg] > 0), terms[nonneg]),
        miss(np.maximum(lorentz.norms(cones, across), lorentz.sums(cones, u * v)), length * size),
    ]
    S, roots = problem.symmetric(s), np.sqrt(terms[problem.diagonal])
    for blocks, F in by_shape(pair.factors):
        indices = cones.psd_offsets[blocks, None] + np.arange(F.shape[1])
        t, d = roots[indices][:, :, None], np.linalg.norm(F, axis=2)[:, None, :]
        errors.append(miss(dense_batch(S, indices) @ F @ F.swapaxes(1, 2), (d @ t) * t * d))
    tolerance = 10 * Margins(problem.origin.noise).tolerance
    require(all(error <= tolerance for error in errors), "the pair is not complementary")


def entrywise_error(problem: Problem, side: Side, point: Solution) -> float:
    """The side's infeasibility, with each constraint measured against its own terms."""
    cones = problem.cones
    tail, nonneg = slice(cones.lorentz_start, cones.vector_size), slice(cones.free, cones.lorentz_start)
    if side == "dual":
        assert point.y is not None
        entries, sizes = _slack_and_terms(problem, point.y)
        unit = 1 / np.sqrt(np.maximum(sizes[problem.diagonal], _LEAST))
        matrix = sparse.scaled(problem.symmetric(entries), unit, unit)
        error = max(miss(entries[: cones.free], sizes[: cones.free]), negativity(matrix))
    else:
        entries = packed_x(problem, point)
        roots = np.sqrt(entries[problem.diagonal])
        sizes = np.append(np.abs(entries[: cones.vector_size]), roots[problem.i] * roots[problem.j])
    balance = lorentz.balancing(cones, sizes[tail])
    lengths = lorentz.norms(cones, balance * sizes[tail])
    if side == "primal":
        sizes[tail] = lengths[lorentz.cone_of(cones)] / balance
        residual = problem.A @ (problem.weights * entries) - problem.b
        error = miss(residual, np.abs(problem.b) + abs(problem.A) @ sizes)
    least = lorentz.least_eigenvalues(cones, balance * entries[tail])
    return max(
        error, miss(np.minimum(entries[nonneg], 0), sizes[nonneg]), miss(np.minimum(least, 0), lengths)
    )


def _slack_and_terms(problem: Problem, y: Floats) -> tuple[Floats, Floats]:
    """Behind an inexact face, each entry of c errs relative to the largest. Less than that is zero."""
    s, c = slack(problem, y), np.abs(problem.c)
    floor = SAFETY * problem.origin.noise * c.max(initial=0.0)
    return np.where(np.abs(s) <= floor, 0.0, s), c + abs(problem.A).T @ np.abs(y)
