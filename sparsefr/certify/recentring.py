"""Where Clarabel stalls beside nonsymmetric cones, new runs in coordinates that suit its point."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparsefr.certify.points import Gauge
from sparsefr.checks.value import ACCEPTED
from sparsefr.cones import nonsymmetric
from sparsefr.linalg import sparse
from sparsefr.model import Problem, packed
from sparsefr.resources import Deadline
from sparsefr.solvers import choice
from sparsefr.solvers.claims import examine
from sparsefr.solvers.outcome import Iterate, Outcome, Settings

_CLOSE = 1e-8  # an error that needs no restart
_FINEST = 1e-13  # asked of a restart, whose errors grow on the way back to the given coordinates
_RESTARTS = 3


def restarted(problem: Problem, first: Outcome, deadline: Deadline) -> Outcome:
    """The better of the first outcome and a restart that converges."""
    near = first.iterate
    if first.status != "stalled" or first.error <= _CLOSE or not near or not near.tau:
        return first
    value = float(problem.b @ near.y)
    for _ in range(_RESTARTS):
        last, own_error = _recentred(problem, near, deadline)
        if not (near := last.iterate):
            break
        if own_error <= _CLOSE and near.errors.gap <= ACCEPTED / 10:
            # Small residuals do not make up for a value that the restart refutes.
            agree = abs(problem.b @ near.y - value) <= ACCEPTED / 10 * max(1.0, abs(value))
            return first if agree and first.error < last.error else last
    return first


def _recentred(problem: Problem, near: Iterate, deadline: Deadline) -> tuple[Outcome, float]:
    """The outcome of a run in which x and s are about as large as each other, and that run's own error.

    A solver's scaling cannot do this: it sees the data alone, and treats a cone's coordinates alike.
    """
    cones, size = problem.cones, problem.cones.vector_size
    curved = slice(cones.nonsymmetric_start, size)
    x, s = near.x.packed(problem), near.s.packed(problem)
    M, inverse = (
        nonsymmetric.extended(cones, part, len(x))
        for part in nonsymmetric.levelling(cones, x[curved], s[curved])
    )
    widths = [1] * cones.lorentz_start + [*cones.soc, *cones.rsoc] + [3] * cones.nonsymmetric
    cone, diagonal = np.repeat(np.arange(len(widths)), widths), Gauge(problem).diagonal
    sizes = np.zeros((2, len(widths) + cones.matrix_order))  # of each other cone, and each index of a block
    for largest, point, whole in zip(sizes, (inverse @ x, M.T @ s), (near.x, near.s), strict=True):
        np.maximum.at(largest, cone, np.abs(point[:size]))
        largest[len(widths) :] = np.abs(whole.values[diagonal])
        largest += _CLOSE * (largest.max() or 1.0)
    unit = np.sqrt(max(sizes.prod(axis=0).max(), 1.0))
    scale = np.sqrt(sizes[0] / sizes[1])
    roots = np.sqrt(scale[len(widths) :])
    scale = np.append(scale[cone], roots[problem.i] * roots[problem.j])
    M, inverse = sparse.scaled(M, columns=scale), sparse.scaled(inverse, rows=1 / scale)
    A = sp.csr_array(problem.A @ M)
    rows = 1 / np.maximum(sparse.row_maxima(A), np.finfo(float).tiny ** 0.25)
    data = sparse.scaled(A, rows=rows), rows * problem.b / unit, problem.c @ M / unit
    recentred = packed(cones, *data, problem.i, problem.j, problem.origin)
    outcome = choice.run(recentred, Settings(_FINEST, deadline), "clarabel")
    if not (found := outcome.iterate) or not found.tau:
        return Outcome("failed"), np.inf
    blocks = np.concatenate([np.outer(part, part).ravel() for part in np.split(roots, cones.psd_offsets[1:])])
    x = unit * np.append(M[:size, :size] @ found.x.vector, found.x.values[size:] * blocks)
    s = unit * np.append(inverse[:size, :size].T @ found.s.vector, found.s.values[size:] / blocks)
    y = unit * rows * found.y
    return examine(problem, outcome.status, x, y, s, outcome.iterations, _CLOSE), outcome.error
