"""The check of a primal certificate that comes with its null vectors: A'y = N'N."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparsefr import tolerances as core
from sparsefr.checks.margins import miss, singular_gain
from sparsefr.checks.shapes import require, require_array, require_small
from sparsefr.linalg import sparse
from sparsefr.linalg.least_squares import RowSpace
from sparsefr.linalg.scaling import equilibrate
from sparsefr.model import Face, Floats, PrimalCertificate, Problem, Sparse

_RIDGE = 1e-14  # resolves singular values of N down to 1e-7, which protein backbones need
_VANISHED = 1e-8  # of a true null vector, a random one holds 1 / sqrt(order) or so
_RANK_OVER_ERROR = 30.0  # errors alone give N a singular value of a fifth of the largest error


def check_exposed(problem: Problem, certificate: PrimalCertificate, tolerance: float) -> float:
    """The backward error of a certificate that exposes only PSD blocks. Raises VerificationError.

    It shows that A'y = N'N, and then that <b,y> = 0 and the face is the null space of N, or with no face
    that <b,y> < 0. Every measure is unchanged by scaling rows and indices.
    """
    N, y, face = certificate.exposed, certificate.y, certificate.face
    assert N is not None
    require_array("the list of null vectors", N, (N.shape[0], problem.cones.matrix_order))
    require_array("the certificate", y, (problem.rows,))
    terms = abs(problem.A).T @ np.abs(y)
    scale = np.maximum(np.sqrt(terms[problem.diagonal]), sparse.column_lengths(N))
    error = _square_error(problem, y, N, terms, scale, tolerance)
    require_small(error, tolerance, "A'y differs from N'N")
    value = miss(problem.b @ y, np.abs(problem.b) @ np.abs(y))
    if face is None:
        least = singular_gain(max(error, problem.origin.noise))
        require(problem.b @ y < 0 and least < value < np.inf, "<b,y> is not clearly negative")
        return error
    require_small(value, tolerance, "<b,y> differs from zero")
    tilt = _tilt(N, face.V)
    require_small(tilt, max(tolerance, min(face.error, core.MOST_NOISE)), "N V differs from zero")
    _require_rank(N, face, scale, tilt)
    return max(error, value)


def _tilt(N: Sparse, V: Sparse) -> float:
    """The largest product of a row of N with a column of V, relative to the indices that the row touches.

    An index counts with the length of its column of N, so that a row of little weight may be less exact.
    """
    size = sparse.column_lengths(N) * sparse.row_maxima(V)
    return miss(sparse.row_maxima(N @ V), sparse.with_data(N, size[N.indices]).sum(axis=1))


def square_on_pattern(problem: Problem, N: Sparse) -> tuple[Floats, Sparse]:
    """N'N as a packed vector, and its upper triangle's entries outside the pattern."""
    square = sp.csr_array(sp.triu(sp.csr_array(N.T) @ N))
    square.sort_indices()
    inside = problem.on_pattern(square)
    outside = square - sp.csr_array((inside, (problem.i, problem.j)), shape=square.shape)
    return np.concatenate([np.zeros(problem.cones.vector_size), inside]), outside


def _square_error(
    problem: Problem, y: Floats, N: Sparse, terms: Floats, scale: Floats, enough: float
) -> float:
    """How far A'y is from N'N, relative to the terms of each entry and of its two diagonal entries."""
    inside, outside = square_on_pattern(problem, N)
    difference, zeros = problem.A.T @ y - inside, np.zeros(problem.cones.vector_size)

    def error(scale: Floats) -> float:
        return max(
            miss(difference, np.maximum(terms, np.concatenate([zeros, scale[problem.i] * scale[problem.j]]))),
            miss(outside.data, scale[sparse.entry_rows(outside)] * scale[outside.indices]),
        )

    if (strict := error(scale)) <= enough:
        return strict
    # Multipliers of dependent rows leave rounding errors on indices that N does not touch.
    scaling = equilibrate(problem, "primal")
    floor = np.sqrt(core.NORMWISE_SHARE * np.max(terms * scaling.columns, initial=0.0)) / scaling.indices
    return error(np.maximum(scale, floor))


def _require_rank(N: Sparse, face: Face, scale: Floats, tilt: float) -> None:
    dropped = face.dropped
    if not len(dropped):
        return
    cause = "the null vectors do not clearly span all that the face leaves out"
    require(np.all(scale[dropped] ** 2 > core.UNDERFLOW), cause)
    M = sparse.scaled(sp.csr_array(N[:, dropped]), columns=1 / scale[dropped])
    space, point = RowSpace(M, ridge=_RIDGE), np.random.default_rng(0).standard_normal((len(dropped), 2))
    # A random vector keeps its part in a null space, and otherwise shrinks to its weakest directions.
    for _ in range(30):
        point = point - space.step(M @ point)
        if np.abs(point).max() <= _VANISHED:
            break
    require(np.abs(point).max() <= _VANISHED, cause)
    weakest = point + core.EPSILON * _VANISHED
    for _ in range(2):
        weakest = space.step(space.multipliers(weakest))
    require(np.linalg.norm(M @ weakest) > _RANK_OVER_ERROR * tilt * np.linalg.norm(weakest), cause)
