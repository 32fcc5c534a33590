"""Where Clarabel stalls beside nonsymmetric cones, new runs in coordinates that suit its point or its ray."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sparsefr.certify.doubts import worth_of_residuals
from sparsefr.certify.points import Gauge
from sparsefr.checks.value import ACCEPTED
from sparsefr.cones import nonsymmetric
from sparsefr.linalg import sparse
from sparsefr.model import Problem, packed
from sparsefr.resources import Deadline
from sparsefr.solvers import choice
from sparsefr.solvers.claims import examine
from sparsefr.solvers.outcome import Iterate, Outcome, Point, Settings

_CLOSE = 1e-8  # an error that needs no restart
_FINEST = 1e-13  # asked of a restart, whose errors grow on the way back to the given coordinates
_RESTARTS = 3


def restarted(problem: Problem, first: Outcome, deadline: Deadline) -> Outcome:
    """The better of the first outcome and a restart that converges."""
    near = first.iterate
    stalled = first.status == "stalled" and first.error > _CLOSE
    if not near or not (stalled or _is_loose(problem, first)):
        return first
    return (_converged(problem, first, deadline) if near.tau else past_ray(problem, near, deadline)) or first


def past_ray(problem: Problem, ray: Iterate, deadline: Deadline) -> Outcome | None:
    """The optimum, if the ray is only the direction of one that is very far out."""
    for _ in range(_RESTARTS):
        last, own_error = _recentred(problem, ray, deadline)
        if not last.iterate:
            break
        if last.iterate.tau:
            return _converged(problem, last, deadline) or (last if own_error <= _CLOSE else None)
        ray = last.iterate
    return None


def _is_loose(problem: Problem, outcome: Outcome) -> bool:
    """Whether the errors are small, and yet leave the value in doubt."""
    if not (pair := outcome.iterate) or not outcome.error <= ACCEPTED:
        return False
    value = problem.origin.constant + float(problem.b @ pair.y)
    return worth_of_residuals(problem, pair, value) > ACCEPTED


def _converged(problem: Problem, first: Outcome, deadline: Deadline) -> Outcome | None:
    """If restarts from the first outcome's point converge, the better of it and their end."""
    near = first.iterate
    assert near is not None
    value = float(problem.b @ near.y)
    for _ in range(_RESTARTS):
        last, own_error = _recentred(problem, near, deadline)
        if not (near := last.iterate):
            break
        if own_error <= _CLOSE and near.errors.gap <= ACCEPTED / 10:
            # Small residuals do not make up for a value that the restart refutes.
            agree = abs(problem.b @ near.y - value) <= ACCEPTED / 10 * max(1.0, abs(value))
            return first if agree and first.error < last.error and not _is_loose(problem, first) else last
    return None


def _recentred(problem: Problem, near: Iterate, deadline: Deadline) -> tuple[Outcome, float]:
    """The outcome of a run in which x and s are about as large as each other, and that run's own error.

    A solver's scaling cannot do this: it sees the data alone, and treats a cone's coordinates alike.
    """
    cones, size = problem.cones, problem.cones.vector_size
    curved = slice(cones.nonsymmetric_start, size)
    x, s = near.x.packed(problem), near.s.packed(problem)
    pair = x[curved], s[curved]
    if not near.tau:  # a ray has only one of them, which then stands for both
        centre = nonsymmetric.centre(cones)
        pair = (x[curved], nonsymmetric.to_dual(cones) @ centre) if x.any() else (centre, s[curved])
    maps = nonsymmetric.levelling(cones, *pair)
    M, inverse = (nonsymmetric.extended(cones, part if near.tau else part @ part, len(x)) for part in maps)
    widths = [1] * cones.lorentz_start + [*cones.soc, *cones.rsoc] + [3] * cones.nonsymmetric
    cone, diagonal = np.repeat(np.arange(len(widths)), widths), Gauge(problem).diagonal
    sizes = np.zeros((2, len(widths) + cones.matrix_order))  # of each other cone, and each index of a block
    for largest, point, whole in zip(sizes, (inverse @ x, M.T @ s), (near.x, near.s), strict=True):
        np.maximum.at(largest, cone, np.abs(point[:size]))
        largest[len(widths) :] = np.abs(whole.values[diagonal])
        largest += _CLOSE * (largest.max() or 1.0)
    if not near.tau:
        sizes[int(x.any())] = 1 / sizes[int(not x.any())]
    x_unit = s_unit = np.sqrt(max(sizes.prod(axis=0).max(), 1.0))
    scale = np.sqrt(sizes[0] / sizes[1])
    roots = np.sqrt(scale[len(widths) :])
    scale = np.append(scale[cone], roots[problem.i] * roots[problem.j])
    M, inverse = sparse.scaled(M, columns=scale), sparse.scaled(inverse, rows=1 / scale)
    A = sp.csr_array(problem.A @ M)
    rows = 1 / np.maximum(sparse.row_maxima(A), np.finfo(float).tiny ** 0.25)
    b, c = rows * problem.b, problem.c @ M
    if not near.tau:
        x_unit, s_unit = (np.abs(part).max(initial=0) or 1.0 for part in (b, c))
    data = sparse.scaled(A, rows=rows), b / x_unit, c / s_unit
    recentred = packed(cones, *data, problem.i, problem.j, problem.origin)
    outcome = choice.run(recentred, Settings(_FINEST, deadline), "clarabel")
    if not (found := outcome.iterate) or (near.tau and not found.tau):
        return Outcome("failed"), np.inf
    blocks = np.concatenate([np.outer(part, part).ravel() for part in np.split(roots, cones.psd_offsets[1:])])
    x = x_unit * np.append(M[:size, :size] @ found.x.vector, found.x.values[size:] * blocks)
    s = s_unit * np.append(inverse[:size, :size].T @ found.s.vector, found.s.values[size:] / blocks)
    y = s_unit * rows * found.y
    if not found.tau:
        return Outcome("stalled", replace(found, x=Point(cones, x), y=y, s=Point(cones, s))), np.inf
    return examine(problem, outcome.status, x, y, s, outcome.iterations, _CLOSE), outcome.error
