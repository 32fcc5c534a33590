"""That a proposal is well formed for a problem, before any of its numbers is believed."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla

from sparsefr.errors import VerificationError
from sparsefr.linalg import sparse
from sparsefr.model import Cascade, Cones, Face, Floats, PrimalCertificate, Problem, Proposal, Side, Sparse


def require(condition: object, cause: str) -> None:
    if not condition:
        raise VerificationError(cause)


def require_small(error: float, tolerance: float, what: str) -> None:
    require(error <= tolerance, f"{what}: relative error {error:.1e}, above {tolerance:.1e}")


def require_array(name: str, array: Floats | Sparse, shape: tuple[int, ...]) -> None:
    require(array.shape == shape, f"{name} has shape {array.shape}, not {shape}")
    values = array.data if sp.issparse(array) else array
    require(np.isfinite(values).all(), f"{name} holds NaN or infinity")


def require_indices(name: str, indices: Floats, stop: int) -> None:
    """Distinct whole numbers from 0 to stop - 1."""
    valid = indices.ndim == 1 and indices.dtype.kind in "iu" and np.all((indices >= 0) & (indices < stop))
    require(valid and np.bincount(indices).max(initial=0) <= 1, f"{name} repeat or are out of range")


def require_identity(name: str, kept: Sparse) -> None:
    require((kept != sp.eye_array(kept.shape[0])).nnz == 0, f"{name} is not the identity on the kept rows")


def require_nonsingular(name: str, M: Sparse) -> None:
    try:
        if M.shape[0] and not (M.nnz == M.shape[0] and M.diagonal().all()):
            sla.splu(sp.csc_matrix(M))
    except RuntimeError:
        raise VerificationError(f"{name} is singular") from None


def check_shapes(problem: Problem, proposal: Proposal) -> None:
    cones, order = problem.cones, problem.cones.matrix_order
    if isinstance(proposal, Cascade):
        rounds = proposal.certificates.shape[0]
        width = problem.rows if proposal.side == "primal" else len(problem.c)
        require_array("the list of certificates", proposal.certificates, (rounds, width))
        for deleted, size in ((proposal.nonneg_round, cones.nonneg), (proposal.index_round, order)):
            require_array("the list of deletions", deleted, (size,))
            known = (deleted >= -1) & (deleted < rounds)
            require(known.all(), "the face names a round with no certificate")
        return
    if isinstance(proposal, PrimalCertificate):
        require_array("the certificate", proposal.y, (problem.rows,))
    else:
        X = proposal.matrix
        require_array("the certificate's vector part", proposal.vector, (cones.vector_size,))
        require_array("the certificate's matrix", X, (order, order))
        same_block = cones.block_of[sparse.entry_rows(X)] == cones.block_of[X.indices]
        require(same_block.all(), "the certificate's matrix joins two blocks")
    if proposal.face is not None:
        _check_face(cones, proposal.face, proposal.side)


def _check_face(cones: Cones, face: Face, side: Side) -> None:
    V, kept = face.V, face.kept
    require_array("the face's list of nonnegative variables", face.nonneg, (cones.nonneg,))
    require_array("the face's list of Lorentz cones", face.lorentz, (len(cones.lorentz_offsets) - 1,))
    require(face.nonneg.dtype == bool and np.isin(face.lorentz, (0, 1, 2)).all(), "the face is malformed")
    require_array("the face's rays", face.rays, (cones.vector_size - cones.lorentz_start,))
    require_indices("the face's kept indices", kept, cones.matrix_order)
    require(np.all(np.diff(kept) > 0), "the face's kept indices are out of order")
    require_array("the face's basis", V, (cones.matrix_order, len(kept)))
    same_block = cones.block_of[sparse.entry_rows(V)] == cones.block_of[kept[V.indices]]
    require(same_block.all(), "the face's basis joins two blocks")
    if side == "dual":
        require_identity("the face's basis", V[kept])
    else:
        require_nonsingular("the face's basis", V[kept])
