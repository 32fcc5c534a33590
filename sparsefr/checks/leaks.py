"""Thin or degenerate? What rounding leaves open, and what may still be concluded on the face.

A certificate whose product with b or c vanishes only up to e shows that X_11 <= e, and not that X_11 = 0.
So X_12 may be as large as sqrt(e), and on the face each equation may be off by that. Two points that lie
1e-9 apart pass for one, and their distances to a third then contradict each other by 1e-9. No later
certificate or ray may rest on such a contradiction.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sparsefr.checks.margins import right_side_sizes
from sparsefr.checks.shapes import require
from sparsefr.errors import VerificationError
from sparsefr.linalg import sparse
from sparsefr.linalg.scaling import equilibrate
from sparsefr.model import Cascade, Floats, PrimalCertificate, Problem, Proposal, Sparse
from sparsefr.model.cancellation import Leak
from sparsefr.model.certificate import Certificate
from sparsefr.model.problem import with_cancellation
from sparsefr.tolerances import AGREES, CERTIFICATE, EPSILON, NOISE_ALLOWANCE, SAFETY


class LeakError(VerificationError):
    """A ray that may come from a face that was cut too thin."""


def require_room(problem: Problem, ray: Certificate) -> None:
    """The ray must gain more than the leak of the faces before it could explain."""
    leak, weights = _leak(problem, ray), _weights(problem, ray)
    gain = -_data(problem, ray) @ weights
    if ray.side == "dual" and (noise := NOISE_ALLOWANCE * problem.origin.noise * problem.cancellation.c_size):
        cause = "the ray gains no more than the errors that the faces have left in c"
        require(gain > noise * np.abs(weights[problem.c != 0]).sum(), cause)
    terms = leak.size * _sensitivity(problem, ray, weights)
    if leak.amplified * terms and not gain > leak.amplified * terms:
        # A contradiction at the level of rounding is no sign of a thin face, and no solver would see it.
        error = LeakError if gain > AGREES * terms else VerificationError
        raise error("the ray gains no more than the rounding behind the face could explain")


def relative_gain(problem: Problem, ray: Certificate) -> float:
    """The change of b or c, relative to their ordinary size as the data stand, that takes the gain away."""
    weights = _weights(problem, ray)
    ordinary = right_side_sizes(problem) if ray.side == "primal" else np.abs(problem.c).max(initial=0)
    size = np.sum(ordinary * np.abs(weights))
    return float(-_data(problem, ray) @ weights / size) if size else 0.0


def require_tight(problem: Problem, proposal: Proposal) -> None:
    """A face's certificate must expose more than the leak of one before it could explain."""
    if direct := _leak(problem, proposal).direct:
        explained = SAFETY * direct * _sensitivity(problem, proposal, _weights(problem, proposal))
        cause = "the certificate exposes no more than the rounding behind the face could explain"
        require(_exposed(problem, proposal) > explained, cause)


def leaked_value(problem: Problem, terms: float, left: float) -> float:
    """What the leak of an inexact face can do to a value with these terms, if it explains all that is left
    of them. Otherwise zero.

    A thin side can pass for one on a face that is tilted by sqrt(e). An equation on that face is then made
    of the tilt alone, and the point that meets it is far larger than b and c suggest.
    """
    if (leaked := SAFETY * CERTIFICATE**0.5 * terms) <= left:
        return 0.0
    scaling = None if problem.cones.nonsymmetric else equilibrate(problem, sweeps=60)
    return leaked if scaling is None or leaked * scaling.b * scaling.c > 1 else 0.0


def leak_after(problem: Problem, proposal: Proposal, noise: float) -> Leak:
    """Of the proposal's side, on its face, whose basis has the relative error `noise`."""
    old, weights = _leak(problem, proposal), _weights(problem, proposal)
    data, scales = _data(problem, proposal), np.ones(len(weights))
    if proposal.side == "primal":
        scales = np.maximum(sparse.row_maxima(problem.A), problem.cancellation.row_terms)
    terms = np.abs(data) @ np.abs(weights)
    if not (terms or old.direct or noise):
        return old
    size = max(old.size, np.max(np.abs(data)[scales > 0] / scales[scales > 0], initial=0.0))
    exposed, cancelled, direct = _exposed(problem, proposal), old.cancelled, old.direct
    if noise:  # the certificate is in the cone only up to rounding, whatever its product with b or c
        direct = max(direct, noise, SAFETY * EPSILON**0.5)
    if terms and size:
        gains = _rounds(problem, proposal) @ data if isinstance(proposal, Cascade) else weights @ data
        error = (np.max(np.abs(gains)) + EPSILON * terms) / (exposed * size)
        direct = max(direct, SAFETY * np.sqrt(error))
        cancelled = max(cancelled, terms / (np.abs(weights) @ scales) / size)
    amplified = max(direct, old.amplified, old.direct * _sensitivity(problem, proposal, weights) / exposed)
    return Leak(*map(float, (size, cancelled, direct, amplified)))


def inherited(before: Problem, after: Problem) -> Problem:
    """`after`, which a step has just made of `before`. If the step kept no account, the leaks pass to all
    of its rows."""
    old = before.cancellation
    if "cancellation" in vars(after) or not (old.primal.direct or old.dual.direct):
        return after
    primal, dual = (leak._replace(cancelled=0.0) for leak in (old.primal, old.dual))
    terms = np.maximum(sparse.row_maxima(after.A), np.median(old.row_terms) if before.rows else 0.0)
    return with_cancellation(after, replace(after.cancellation, row_terms=terms, primal=primal, dual=dual))


def _leak(problem: Problem, proposal: Proposal) -> Leak:
    return problem.cancellation.primal if proposal.side == "primal" else problem.cancellation.dual


def _data(problem: Problem, proposal: Proposal) -> Floats:
    return problem.b if proposal.side == "primal" else problem.c


def _weights(problem: Problem, proposal: Proposal) -> Floats:
    """The certificate's weight on each entry of b or c. For a cascade, the largest of any round."""
    if isinstance(proposal, Cascade):
        return sparse.column_maxima(_rounds(problem, proposal))
    if isinstance(proposal, PrimalCertificate):
        return proposal.y
    entries = (problem.on_pattern(proposal.matrix) + problem.on_pattern(proposal.matrix.T)) / 2
    return problem.weights * np.append(proposal.vector, entries)


def _rounds(problem: Problem, cascade: Cascade) -> Sparse:
    """The weights of each round. An entry of x off the diagonal meets c twice."""
    rounds = cascade.certificates
    return rounds if cascade.side == "primal" else sparse.scaled(rounds, columns=problem.weights)


def _sensitivity(problem: Problem, proposal: Proposal, weights: Floats) -> float:
    """How much the certificate's product with b or c changes when x or s leaks by 1."""
    if proposal.side == "primal":
        used = (np.diff(problem.A.indptr) > 0) | (problem.b != 0)
        weights = weights * used * problem.cancellation.row_terms
    return float(np.abs(weights).max(initial=0.0))


def _exposed(problem: Problem, proposal: Proposal) -> float:
    """The largest entry of the certificate's point, A'y or x, within the cones."""
    if isinstance(proposal, Cascade):
        rounds = proposal.certificates
        point = sparse.column_maxima(rounds @ problem.A if proposal.side == "primal" else rounds)
    else:
        point = _weights(problem, proposal)
        point = problem.A.T @ point if proposal.side == "primal" else point
    return max(np.abs(point[problem.cones.free :]).max(initial=0.0), 1e-150)
