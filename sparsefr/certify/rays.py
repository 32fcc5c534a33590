"""Whether an infeasibility is strong. A long chain of certificates does not show that it is weak."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from sparsefr.certify.approach import only_side
from sparsefr.certify.derived import rays
from sparsefr.certify.plan import INSTANT, SPARE, Plan
from sparsefr.certify.points import as_solution
from sparsefr.certify.strategies import settle
from sparsefr.checks.certificate import check, is_definite_ray
from sparsefr.errors import VerificationError
from sparsefr.finders import FINDERS
from sparsefr.frozen import frozen
from sparsefr.linalg import sparse
from sparsefr.model import DualCertificate, PrimalCertificate, Problem, Side, Solution, other_side
from sparsefr.model.layout import sedumi_places
from sparsefr.presolve.chain import Chain
from sparsefr.solvers.choice import SOLVERS
from sparsefr.steps.dimacs import pairings
from sparsefr.steps.restriction import Infeasibility

# Steps map points, not directions. Far enough out, a point is its direction to the last digit.
_FAR_OUT = 2.0**100
_MOST_ENTRIES = 2e6  # of the dense blocks of a ray


@frozen
class Strength:
    weak: bool | None = None
    ray: Solution | None = None  # on the original problem, with a gain of 1


def strength(proof: Chain, side: Side, plan: Plan) -> Strength:
    """Of the infeasibility of `side`, which the chain may already prove."""
    problem, ray, sharp = proof.original, None, _ends_in_true_ray(proof)
    if side == "primal" or np.sum(np.diff(problem.cones.psd_offsets) ** 2.0) <= _MOST_ENTRIES:
        with suppress(VerificationError, MemoryError, np.linalg.LinAlgError):
            ray = _mapped_back(proof)
    if sharp and ray is not None:
        return Strength(False, ray)
    # A search that has just failed to prove the infeasibility would fail again here.
    if not plan.affords(problem, SPARE if proof.infeasible else INSTANT):
        return Strength(False if sharp and len(proof.steps) == 1 else None, ray)
    holder = other_side(side)
    found = settle(plan.start(rays(problem, side)), holder, plan).best
    if not found.claim.certified:
        return Strength(None, ray)
    if found.claim.status == "infeasible":
        return Strength(weak=True)
    return Strength(False, ray or only_side(found.solution, holder))


def _ends_in_true_ray(proof: Chain) -> bool:
    """A weakly infeasible side has singular rays up to rounding, with a fair gain, and solvers find them."""
    last = proof.steps[-1] if proof.steps else None
    if not isinstance(last, Infeasibility):
        return False
    numerical = last.finder in SOLVERS or any(each.solves_sdp for each in FINDERS if each.name == last.finder)
    return not numerical or is_definite_ray(proof.problem, last.proposal)


def _mapped_back(proof: Chain) -> Solution:
    """The chain's last certificate, if it is a ray of the original problem too."""
    last = proof.steps[-1] if proof.steps else None
    if not isinstance(last, Infeasibility):
        raise VerificationError("the chain does not end in a ray")
    certificate = last.proposal
    if isinstance(certificate, PrimalCertificate):
        ray = Solution(-certificate.y)
    else:
        cones, matrix = proof.problem.cones, certificate.matrix.tocoo()
        places = sedumi_places(cones, matrix.row, matrix.col)
        x = np.bincount(places, matrix.data, cones.sedumi_offsets[-1]).astype(float)
        x[: cones.vector_size] = certificate.vector
        ray = as_solution(proof.problem, {"primal": x})
    if len(proof.steps) == 1:
        return _with_gain(proof.original, ray, 1.0)
    ray = proof.undo(_with_gain(proof.problem, ray, _FAR_OUT))
    if ray.excess is not None:
        raise VerificationError("the ray does not map back")
    ray = _with_gain(proof.original, ray, 1.0)
    check_ray(proof.original, ray)
    return ray


def _with_gain(problem: Problem, ray: Solution, gain: float) -> Solution:
    present = -pairings(problem, ray)[1] if ray.y is None else float(problem.b @ ray.y)
    if not present > 0:
        raise VerificationError("the ray gains nothing")
    if ray.y is not None:
        return Solution(ray.y * (gain / present))
    assert ray.vector is not None and ray.factors is not None
    return Solution(
        None, ray.vector * (gain / present), tuple(F * np.sqrt(gain / present) for F in ray.factors)
    )


def check_ray(problem: Problem, ray: Solution) -> None:
    """Raises VerificationError unless -A'y is in K* with <b,y> > 0, or x in K with A x = 0 and <c,x> < 0."""
    if ray.y is not None:
        check(problem, PrimalCertificate(-ray.y, None))
        return
    assert ray.vector is not None and ray.factors is not None
    matrix = sparse.block_diagonal([F @ F.T for F in ray.factors])
    matrix.eliminate_zeros()
    check(problem, DualCertificate(ray.vector, matrix, None))
