"""The check of all rounds of a cascade at once."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparsefr.faces.congruence import with_objective
from sparsefr.faces.margins import Margins, miss
from sparsefr.faces.shapes import require
from sparsefr.linalg import sparse
from sparsefr.model import Cascade, Floats, Ints, Problem, Sparse


def check_cascade(problem: Problem, cascade: Cascade, margins: Margins) -> float:
    certificates, cones = sp.csr_array(cascade.certificates), problem.cones
    if cascade.side == "primal":
        points, terms = certificates @ problem.A, abs(certificates) @ abs(problem.A)
        error = miss(certificates @ problem.b, abs(certificates) @ np.abs(problem.b))
    else:
        points, terms = certificates, abs(certificates)
        data = sp.csr_array(sparse.scaled(with_objective(problem), columns=problem.weights).T)
        products = points @ data
        error = miss(products.data, _at(terms @ abs(data), products))
    margins.require_small(error, "the certificates' equations")

    first, last = _deleting_rounds(problem, cascade)
    rounds, columns, entry_terms = sparse.entry_rows(points), points.indices, _at(terms, points)
    exposed = (first[columns] == rounds) & (last[columns] == rounds)
    on_face = (first[columns] >= rounds) & ~exposed
    error = max(error, miss(points.data[on_face], entry_terms[on_face]))
    margins.require_small(error, "a certificate's product with the face")

    # Each column is exposed by one round only, so one matrix holds them all.
    z, z_terms = (
        np.bincount(columns[exposed], v[exposed], len(problem.c)) for v in (points.data, entry_terms)
    )
    variables, indices = (
        cones.free + np.flatnonzero(cascade.nonneg_round >= 0),
        np.flatnonzero(cascade.index_round >= 0),
    )
    Z = problem.symmetric(z)[indices][:, indices]
    require(
        np.all(z[variables] > margins.definite(error) * z_terms[variables])
        and margins.is_definite(Z, z_terms[problem.diagonal[indices]], error),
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


def _at(M: Sparse, structure: Sparse) -> Floats:
    """M's entries at the stored places of `structure`."""
    M.sort_indices()  # lookups then bisect
    return np.ravel(M[sparse.entry_rows(structure), structure.indices]) if structure.nnz else np.zeros(0)
