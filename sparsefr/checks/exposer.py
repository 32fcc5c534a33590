"""The point of a certificate that must lie in the cone (A'y or x), with the sizes to judge it by.

What should vanish is judged against its *terms*, the magnitudes summed into it. What should be positive is
judged against its *reach*, which is larger: a weight of 1e-15 that merely offsets a rounding error in
some equation has tiny terms of its own, and proves nothing.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparsefr.checks.margins import Margins, miss, reach, right_side_sizes
from sparsefr.frozen import frozen
from sparsefr.linalg.scaling import Scaling
from sparsefr.model import DualCertificate, Floats, Problem, Sparse
from sparsefr.tolerances import CERTIFICATE, NORMWISE_SHARE, UNDERFLOW


@frozen
class Exposer:
    packed: Floats
    terms: Floats
    floor: Floats  # added to the terms; off the diagonal, the geometric mean of the two diagonal ones is
    reach: Floats
    matrix: Sparse  # it may reach outside the pattern
    matrix_terms: Sparse
    gain: float  # -<b,y> or -<c,x>
    gain_terms: float
    gain_reach: float
    gain_norm: float  # the product of the two factors' norms, where a scaling is at hand
    error: float  # of the certificate's linear equations


def primal_exposer(problem: Problem, y: Floats, margins: Margins, scaling: Scaling | None) -> Exposer:
    free, used = problem.cones.free, np.flatnonzero(y)
    A, b, y = problem.A[used], problem.b[used], y[used]
    z, terms, gain_terms = A.T @ y, abs(A).T @ np.abs(y), float(np.abs(b) @ np.abs(y))
    if scaling is None:
        weights = reach(A, terms[A.indices])
        gain_reach, gain_norm = float(np.abs(b) @ np.maximum(weights, np.abs(y))), 0.0
        weights = np.maximum(weights, _offsetting(b, gain_terms))
        floor, extent = np.zeros(len(z)), abs(A).T @ weights
    else:
        whole = np.max(terms * scaling.columns, initial=0) / scaling.columns
        gain_reach = gain_terms
        gain_norm = _length(y / scaling.rows[used]) * _length(problem.b * scaling.rows)
        weights = _offsetting(b, gain_terms, right_side_sizes(problem)[used])
        floor, extent = margins.share * whole, np.maximum(terms + whole, abs(A).T @ weights)
    gain_reach += margins.blur(problem.b, np.abs(y[b != 0]))
    return Exposer(
        packed=z,
        terms=terms,
        floor=floor,
        reach=extent + UNDERFLOW,
        matrix=problem.symmetric(z),
        matrix_terms=problem.symmetric(terms),
        gain=-float(b @ y),
        gain_terms=gain_terms,
        gain_reach=gain_reach,
        gain_norm=gain_norm,
        error=miss(z[:free], (terms + floor)[:free]),
    )


def dual_exposer(
    problem: Problem, certificate: DualCertificate, margins: Margins, scaling: Scaling | None
) -> Exposer:
    X, c = sp.csr_array((certificate.matrix + certificate.matrix.T) / 2), problem.c
    x = problem.weights * np.concatenate([certificate.vector, problem.on_pattern(X)])
    terms, gain_terms = abs(problem.A) @ np.abs(x), float(np.abs(c) @ np.abs(x))
    if scaling is None:
        columns = sp.csr_array(problem.A.T)
        extent = np.maximum(np.abs(x), reach(columns, terms[columns.indices]) * (x != 0))
        gain_reach, gain_norm, floor = float(np.abs(c) @ extent), 0.0, np.zeros(len(x))
        extent = np.maximum(extent, _offsetting(c * (x != 0), gain_terms))
    else:
        whole = np.max(np.abs(x) / scaling.columns, initial=0)
        terms, gain_reach = terms + margins.share * whole / scaling.rows, gain_terms
        gain_norm = _length(x / scaling.columns) * _length(c * scaling.columns)
        floor, extent = margins.share * whole * scaling.columns, np.abs(x) + whole * scaling.columns
        extent = np.maximum(extent, _offsetting(c * (x != 0), gain_terms, np.abs(c).max(initial=0)))
    gain_reach += margins.blur(c, np.abs(x[c != 0]))
    return Exposer(
        packed=x,
        terms=np.abs(x),
        floor=floor,
        reach=extent + UNDERFLOW,
        matrix=X,
        matrix_terms=abs(X),
        gain=-float(c @ x),
        gain_terms=gain_terms,
        gain_reach=gain_reach,
        gain_norm=gain_norm,
        error=miss(problem.A @ x, terms),
    )


def _offsetting(data: Floats, gain_terms: float, ordinary: Floats | float = 0.0) -> Floats:
    """The weight with which each nonzero of b or c matches all the gain's terms.

    An entry far below its `ordinary` size may be a rounding error, and counts as larger.
    """
    sizes = np.where(np.abs(data) > CERTIFICATE * ordinary, np.abs(data), NORMWISE_SHARE * ordinary)
    return gain_terms / np.where(data != 0, sizes, np.inf)


def _length(vector: Floats) -> float:
    """With no squares, which would underflow."""
    return float(np.hypot.reduce(vector, initial=0.0))
