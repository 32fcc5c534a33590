"""The sieve: certificates that can be read off single rows or single entries, with no solver."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from sparsefr.faces.congruence import with_objective
from sparsefr.finders import exposure
from sparsefr.finders.search import Finding, Search
from sparsefr.finders.sieve.common import common_null_vectors
from sparsefr.finders.sieve.confinement import confined_certificate
from sparsefr.finders.sieve.definite import columns_of_units, dual_support, primal_cascade
from sparsefr.finders.sieve.diagonal import dual_cascade
from sparsefr.finders.sieve.semidefinite import semidefinite_rows
from sparsefr.linalg import sparse
from sparsefr.model import Problem, Side


def find(problem: Problem, side: Side, search: Search) -> Finding:
    """A cascade if there is one, since it is exact; otherwise one certificate of another kind."""
    cascade = (primal_cascade if side == "primal" else dual_cascade)(problem, search.deadline)
    if cascade:
        return Finding(cascade)
    return semidefinite_rows(problem, search.deadline) if side == "primal" else _null_spaces(problem, search)


def _null_spaces(problem: Problem, search: Search) -> Finding:
    support, nonneg = dual_support(problem, search.deadline), problem.cones.nonneg
    if not support[nonneg:].any():
        return Finding()
    inside = np.zeros(len(problem.c))
    for unit, column in columns_of_units(problem):
        inside[column] += support[unit]
    data = with_objective(problem)
    data = sparse.only(data, (inside == problem.weights)[data.indices])
    for attempt in (
        lambda: common_null_vectors(problem, data, support[nonneg:], search.deadline),
        lambda: confined_certificate(problem, data, np.flatnonzero(support), search),
    ):
        with suppress(np.linalg.LinAlgError):  # a rank in doubt, which the auxiliary problem decides better
            certificate = attempt()
            if certificate and exposure.holds(problem, certificate):
                return Finding((certificate,))
    return Finding()
