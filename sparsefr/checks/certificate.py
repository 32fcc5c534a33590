"""Whether a certificate holds on the data, whoever found it.

An equation of a certificate may miss by a tolerance times the magnitudes of its own terms. That does not
depend on scaling, and tells a small number from one made by cancellation. A certificate that fails this way
gets a second try, in which a small share of its whole size, in the equilibrated problem, is added to
every equation's terms: computed certificates carry rounding errors where the true ones have zeros.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparsefr import tolerances as core
from sparsefr.checks.cascade import check_cascade
from sparsefr.checks.exposed import check_exposed
from sparsefr.checks.exposer import Exposer, dual_exposer, primal_exposer
from sparsefr.checks.leaks import relative_gain, require_room, require_tight
from sparsefr.checks.margins import Margins, miss, singular_gain
from sparsefr.checks.shapes import check_shapes, require, require_small
from sparsefr.cones import lorentz
from sparsefr.errors import VerificationError
from sparsefr.linalg import sparse
from sparsefr.linalg.scaling import Scaling, equilibrate
from sparsefr.linalg.singular import looks_singular
from sparsefr.model import Cascade, Cones, Face, Floats, PrimalCertificate, Problem, Proposal
from sparsefr.model.certificate import Certificate


def check(problem: Problem, proposal: Proposal, regularize: float = 0.0) -> float:
    """The relative change to the data that makes the proposal exact. Raises VerificationError if large.

    `regularize` lets a face's certificate miss by that much, and asks a ray to outlast such a change.
    """
    check_shapes(problem, proposal)
    if isinstance(proposal, Cascade) or proposal.face is not None:
        if not regularize:
            require_tight(problem, proposal)
        return _error(problem, proposal, Margins(problem.origin.noise, regularize))
    outlasts = not regularize or relative_gain(problem, proposal) > regularize
    require(outlasts, "the infeasibility that the ray shows is within `regularize`")
    error = _error(problem, proposal, Margins(problem.origin.noise))
    require_room(problem, proposal)
    return error


def _error(problem: Problem, proposal: Proposal, margins: Margins) -> float:
    if isinstance(proposal, Cascade):
        return check_cascade(problem, proposal, margins)
    if (face := proposal.face) is not None:
        require(0 <= face.error <= margins.most_noise, f"the face's error, {face.error:.1e}, is too large")
    elif isinstance(proposal, PrimalCertificate) and proposal.exposed is not None:
        return check_exposed(problem, proposal, margins.tolerance)
    try:
        return _check(problem, proposal, margins, None)
    except VerificationError:
        scaling = equilibrate(problem, proposal.side)
    if face is None and problem.cones.soc:
        # A square t >= u^2 is written (t + 1, t - 1, 2 u), whose units no scaling can balance. A large u in b
        # or c then hides in those of A, so the ray must also hold where these have no say.
        _check(problem, proposal, margins, scaling.refitted_to_rows(problem))
    return _check(problem, proposal, margins, scaling)


def is_definite_ray(problem: Problem, ray: Certificate) -> bool:
    """Whether a ray checks and is definite on its support, so that an exact ray lies next to it."""
    try:
        _check(problem, ray, Margins(problem.origin.noise), None)
    except VerificationError:
        return False
    return True


def _check(problem: Problem, certificate: Certificate, margins: Margins, scaling: Scaling | None) -> float:
    if isinstance(certificate, PrimalCertificate):
        point = primal_exposer(problem, certificate.y, margins, scaling)
    else:
        require(scaling or certificate.face or not looks_singular(certificate.matrix), "the ray is singular")
        point = dual_exposer(problem, certificate, margins, scaling)
    require_small(point.error, margins.tolerance, "the certificate's equations")
    face = certificate.face
    if face is None:
        return _check_ray(problem, point, margins, scaling is not None)
    floor = margins.gain_share * point.gain_norm
    error = max(point.error, miss(point.gain, point.gain_terms + floor))
    require_small(error, margins.tolerance, "the certificate's product with b or c")
    if isinstance(certificate, PrimalCertificate) and certificate.exposed is not None:
        error = max(error, check_exposed(problem, certificate, margins.tolerance))
    else:
        error = _check_matrix_face(problem, point, face, margins, error)
    return _check_vector_face(problem, point, face, margins, error)


def _check_matrix_face(problem: Problem, point: Exposer, face: Face, margins: Margins, error: float) -> float:
    """Z V = 0 and Z definite on the dropped indices: then Z is PSD, and its null space is V's range."""
    Z, floor = point.matrix, np.sqrt(point.floor[problem.diagonal])
    product = sp.coo_array(Z @ face.V)
    if product.nnz:
        row, column = product.coords
        terms = np.ravel((point.matrix_terms @ abs(face.V))[row, column])
        error = max(error, miss(product.data, terms + floor[row] * (floor @ abs(face.V))[column]))
    require_small(error, margins.tolerance, "the certificate's product with the face")
    dropped = face.dropped
    definite = margins.is_definite(Z[dropped][:, dropped], point.reach[problem.diagonal[dropped]], error)
    require(definite, "the certificate is not clearly positive on all that the face leaves out")
    return error


def _parts(cones: Cones, point: Exposer) -> tuple[Floats, Floats, Floats]:
    """The point above its terms and its reach: on the nonnegative variables, and on the Lorentz cones once
    they are balanced, and of a size whose squares cannot underflow. Third, the balancing factors."""
    span = slice(cones.free, cones.vector_size)
    stacked = np.array([point.packed[span], point.terms[span] + point.floor[span], point.reach[span]])
    nonneg, tail = np.split(stacked, [cones.nonneg], axis=1)
    tail *= sparse.inverse_powers_of_two(lorentz.sums(cones, tail[1]))[lorentz.cone_of(cones)]
    balance = lorentz.balancing(cones, tail[1])
    return nonneg, tail * balance, balance


def _check_vector_face(problem: Problem, point: Exposer, face: Face, margins: Margins, error: float) -> float:
    cones = problem.cones
    (nonneg, nonneg_terms, nonneg_reach), (tail, tail_terms, tail_reach), balance = _parts(cones, point)
    sizes, on_ray = lorentz.norms(cones, tail_terms), face.lorentz == 1
    # On a ray, the certificate is a positive multiple of the ray's mirror image.
    mirror = lorentz.reflected(cones, face.rays / balance) * on_ray[lorentz.cone_of(cones)]
    lengths = np.where(on_ray, lorentz.norms(cones, mirror), 1.0)
    require(lengths.all(), "a ray of the face is zero")
    multiple = lorentz.sums(cones, tail * mirror) / lengths**2
    rest = lorentz.norms(cones, tail - multiple[lorentz.cone_of(cones)] * mirror)
    error = max(
        error,
        miss(nonneg[face.nonneg], nonneg_terms[face.nonneg]),
        miss(rest[face.lorentz > 0], sizes[face.lorentz > 0]),
        miss(lorentz.least_eigenvalues(cones, mirror), lengths),
    )
    require_small(error, margins.tolerance, "the certificate's product with the face")
    positive = np.where(on_ray, multiple * lengths, lorentz.least_eigenvalues(cones, tail))
    margin = margins.definite(error)
    require(
        np.all((nonneg > margin * nonneg_reach)[~face.nonneg])
        and np.all((positive > margin * lorentz.norms(cones, tail_reach))[face.lorentz < 2]),
        "the certificate is not clearly positive on all that the face leaves out",
    )
    return error


def _check_ray(problem: Problem, point: Exposer, margins: Margins, scaled: bool) -> float:
    """The point lies in the cone, and gains more than its errors could explain."""
    require(
        point.gain > margins.improvement * point.gain_reach, "the ray does not clearly improve the objective"
    )
    cones = problem.cones
    (nonneg, nonneg_terms, _), (tail, tail_terms, _), _ = _parts(cones, point)
    least, sizes = lorentz.least_eigenvalues(cones, tail), lorentz.norms(cones, tail_terms)
    error = max(point.error, miss(np.minimum(nonneg, 0), nonneg_terms), miss(np.minimum(least, 0), sizes))
    require_small(error, margins.tolerance, "the ray's membership of the cone")

    Z = sparse.without_cancelled(point.matrix, point.matrix_terms, core.CANCELLATION)
    support = np.flatnonzero(np.diff(Z.indptr))
    terms = (point.terms + point.floor)[problem.diagonal[support]]
    Z = Z if len(support) == Z.shape[0] else Z[support][:, support]
    inside = (least > margins.definite(error) * sizes) | (lorentz.norms(cones, tail) == 0)
    if not scaled and inside.all() and margins.is_definite(Z, terms, error):
        return error
    require(scaled, "the ray is singular, so its gain must be judged in the equilibrated problem")
    shift = margins.least_shift(Z, terms)
    error = max(error, shift)
    needed = singular_gain(max(error, margins.noise))
    require(point.gain > needed * point.gain_norm, "the ray gains no more than its errors could explain")
    return error
