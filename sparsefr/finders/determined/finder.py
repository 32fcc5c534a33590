"""From determined blocks to one certificate."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sparsefr.errors import VerificationError
from sparsefr.faces.exposed import check_exposed, row_residuals, square_on_pattern
from sparsefr.finders.determined.basis import null_basis
from sparsefr.finders.determined.blocks import Blocks, NullVectors, believed, null_vectors
from sparsefr.finders.determined.cliques import Stars
from sparsefr.finders.determined.equations import Equations, local_rows
from sparsefr.finders.determined.survey import survey
from sparsefr.finders.search import Finding, Search, Spectrum
from sparsefr.model import Face, PrimalCertificate, Problem, Side, Sparse
from sparsefr.tolerances import core, determined

_log = logging.getLogger(__name__)
_ATTEMPTS = 6


def find(problem: Problem, side: Side, search: Search) -> Finding:
    if side != "primal" or search.deadline.passed:
        return Finding()
    rows, support = local_rows(problem)
    if not len(rows):
        return Finding()
    rng = np.random.default_rng(0)
    noise = max(problem.origin.noise, search.regularize)
    equations = Equations(problem, rows, rng)
    batches = survey(Stars(equations, support, rng), noise, search.deadline, rng)
    if not batches:
        return Finding()
    chosen = believed(batches, problem.cones.block_of)
    if not any(mask.any() for mask in chosen):
        return Finding()
    vectors = null_vectors(batches, chosen, problem.cones.matrix_order, rng)
    basis = null_basis(vectors, rng)
    face = replace(Face.selection(problem.cones), V=basis.V, kept=basis.kept, error=basis.error)
    y = equations.multipliers(square_on_pattern(problem, vectors.N)[0])
    return Finding((PrimalCertificate(y, face, vectors.N),))
