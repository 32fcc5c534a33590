"""The check of all rounds of a cascade at once."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparsefr.checks.margins import Margins, miss, reach
from sparsefr.checks.shapes import require, require_small
from sparsefr.linalg import sparse
from sparsefr.linalg.congruence import with_objective
from sparsefr.model import Cascade, Floats, Ints, Mask, Problem, Sparse
from sparsefr.tolerances import UNDERFLOW


def check_cascade(problem: Problem, cascade: Cascade, margins: Margins) -> float:
    """As `check`, with every equation judged against its own terms."""
    certificates, cones = sp.csr_array(cascade.certificates), problem.cones
    first, last = _deleting_rounds(problem, cascade)

    def role(M: Sparse) -> tuple[Mask, Mask]:
        """The entries that a round exposes, and those that lie on its face."""
        rounds = sparse.entry_rows(M)
        exposed = (first[M.indices] == rounds) & (last[M.indices] == rounds)
        return exposed, (first[M.indices] >= rounds) & ~exposed

    def exposed_part(M: Sparse) -> Floats:
        """Each column is exposed by one round only, so one packed vector holds them all."""
        return np.bincount(M.indices, M.data * role(M)[0], M.shape[1])[: len(problem.c)]

    if cascade.side == "primal":
        # b is one more column, which no round deletes.
        first, last = (np.append(rounds, certificates.shape[0]) for rounds in (first, last))
        data = sp.hstack([problem.A, sp.csr_array(problem.b[:, None])], format="csr")
        points, terms = certificates @ data, abs(certificates) @ abs(data)
        residuals, terms = sparse.only(points, role(points)[1]), sparse.only(terms, role(terms)[1])
    else:
        data = sp.csr_array(sparse.scaled(with_objective(problem), columns=problem.weights).T)
        points, residuals, terms = certificates, certificates @ data, abs(certificates) @ abs(data)
        require(not points.data[role(points)[1]].any(), "a certificate's product with the face is not zero")
    error = miss(residuals.data, sparse.at(terms, sparse.entry_rows(residuals), residuals.indices))
    require_small(error, margins.tolerance, "a certificate's product with the face or with the data")

    extent = abs(certificates)
    if terms.nnz:
        used = data[extent.indices]
        rounds = sparse.entry_rows(extent)[sparse.entry_rows(used)]
        extent.data = np.maximum(extent.data, reach(used, sparse.at(terms, rounds, used.indices)))
    z = exposed_part(points)
    z_reach = exposed_part(extent @ abs(data) if cascade.side == "primal" else extent) + UNDERFLOW
    variables = cones.free + np.flatnonzero(cascade.nonneg_round >= 0)
    indices = np.flatnonzero(cascade.index_round >= 0)
    Z = problem.symmetric(z)[indices][:, indices]
    require(
        np.all(z[variables] > margins.definite(error) * z_reach[variables])
        and margins.is_definite(Z, z_reach[problem.diagonal[indices]], error),
        "a certificate is not clearly positive on all that the face leaves out",
    )
    return error


def _deleting_rounds(problem: Problem, cascade: Cascade) -> tuple[Ints, Ints]:
    """For each packed column, the rounds that delete the first and the last of its two indices."""
    cones, never = problem.cones, cascade.certificates.shape[0]
    vector = np.full(cones.vector_size, never)
    if cascade.side == "dual":
        vector[: cones.free] = -1  # x is arbitrary on free variables, as on what is already deleted
    vector[cones.free : cones.lorentz_start] = np.where(cascade.nonneg_round < 0, never, cascade.nonneg_round)
    index = np.where(cascade.index_round < 0, never, cascade.index_round)
    pair = index[problem.i], index[problem.j]
    return np.append(vector, np.minimum(*pair)), np.append(vector, np.maximum(*pair))
