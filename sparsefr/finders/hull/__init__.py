"""Null vectors of the affine hull: certificates that linear algebra alone can find.

If X v = 0 for every X that meets the equations, PSD or not, then v v' is a combination of the equations,
and so a certificate. The same holds for the slack, and for one clique's block of either. A few random
solutions show these vectors.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sparsefr.chordal.basis import local_basis
from sparsefr.chordal.tree import CliqueTree
from sparsefr.finders.hull.kernels import common_null_vectors
from sparsefr.finders.prepare import tree_of, without_objective
from sparsefr.finders.search import Finding, Search
from sparsefr.linalg import sparse
from sparsefr.linalg.congruence import with_objective
from sparsefr.linalg.elimination import Echelon, eliminate
from sparsefr.linalg.rational import nearest_fractions
from sparsefr.linalg.scaling import equilibrate
from sparsefr.model import DualCertificate, Face, Floats, PrimalCertificate, Problem, Side, Sparse
from sparsefr.steps.faces.basis import face_basis
from sparsefr.tolerances import EPSILON

_SAMPLES = 4
_MOST_FILL = 10_000  # of one pivot; an equation that is left out can only hide null vectors
_MOST_DENOMINATOR = 1000


def find(problem: Problem, side: Side, search: Search) -> Finding:
    """One certificate for all the null vectors, and for the nonnegative variables that are always zero."""
    cones, noise, primal = problem.cones, problem.origin.noise, side == "primal"
    if not (problem.rows if primal else cones.free):  # with no equations on y, the sieve finds them
        return Finding()
    own = without_objective(problem, side)
    tree = tree_of(own)
    if primal and not _may_have_null_vectors(own, tree):
        return Finding()
    scaling = equilibrate(own, side)
    own = scaling.apply(own)
    equations, forms = _hull(own, side)
    echelon = eliminate(
        equations,
        noise=noise,
        extra=np.ones(equations.shape[1]),
        most_fill=np.inf if search.thorough else _MOST_FILL,
        deadline=search.deadline,
    )
    if search.deadline.passed:
        return Finding()
    draws = np.random.default_rng(0).standard_normal((_SAMPLES, len(echelon.other_columns)))
    points = [forms @ echelon.solution(draw) for draw in draws]
    N, error = _rounded(*common_null_vectors(own, tree, points, primal, search.deadline))
    nonneg = np.any(points, axis=0)[cones.free : cones.lorentz_start]
    if (not N.shape[0] and nonneg.all()) or search.deadline.passed:
        return Finding(unfinished=not echelon.settles(equations.shape[0]))

    Z = sp.csr_array(N.T @ N)
    z = np.concatenate([np.zeros(cones.vector_size), own.on_pattern(Z)])
    z[cones.free : cones.lorentz_start] = ~nonneg
    multipliers = _multipliers(equations, echelon, forms.T @ (own.weights * z))
    try:
        face = _face(own, side, N, error, scaling.indices if primal else 1 / scaling.indices)
    except np.linalg.LinAlgError as doubt:
        return Finding(undecided=(f"the affine hull has null vectors that were not used: {doubt}",))
    face = replace(face, nonneg=nonneg)
    if primal:
        return Finding((PrimalCertificate(scaling.rows * multipliers, face),))
    z[: cones.free] = -multipliers
    X = sparse.scaled(Z, scaling.indices, scaling.indices)
    return Finding((DualCertificate(scaling.vector * z[: cones.vector_size], X, face),))


def _may_have_null_vectors(problem: Problem, tree: CliqueTree) -> bool:
    """False where the pattern alone rules them out, as it does for most sums of squares.

    Each entry of X v = 0 is a combination of rows that lies within one row and column of X. So a row with
    two disjoint places to itself takes no part, and the indices of v meet no place that only such rows hold.
    """
    A, cones = problem.A, problem.cones
    row, variables = sparse.entry_rows(A), -1 - np.arange(cones.vector_size)
    at = np.flatnonzero(np.bincount(A.indices)[A.indices] == 1)
    i, j = (np.append(variables, ends)[A.indices[at]] for ends in (problem.i, problem.j))
    disjoint = (row[at[1:]] == row[at[:-1]]) & (i[1:] != i[:-1]) & (j[1:] != j[:-1])
    disjoint &= (i[1:] != j[:-1]) & (j[1:] != i[:-1])
    usable = np.bincount(row[at[1:][disjoint]], minlength=problem.rows) == 0
    held = np.bincount(A.indices[usable[row]], minlength=A.shape[1]) > 0
    loose = ~held[cones.vector_size :]
    blocked = np.bincount(np.append(problem.i[loose], problem.j[loose]), minlength=tree.order) > 0
    possible = held[problem.diagonal] & (~blocked | (np.bincount(tree.members) > 1))
    return bool(possible.any() or held[cones.free : cones.lorentz_start].any())


def _hull(problem: Problem, side: Side) -> tuple[Sparse, Sparse]:
    """M and F such that the F u with M u = 0 span the side's packed points: u is (x, -1) or (-y, 1)."""
    if side == "dual":
        forms = sp.csr_array(with_objective(problem).T)
        return forms[: problem.cones.free], forms
    parts = sparse.scaled(problem.A, columns=problem.weights), sp.csr_array(problem.b[:, None])
    return sp.hstack(parts, format="csr"), sp.eye_array(len(problem.c), len(problem.c) + 1, format="csr")


def _multipliers(equations: Sparse, echelon: Echelon, target: Floats) -> Floats:
    """The combination of the pivot rows that gives `target`. It is sparser than the shortest one."""
    rows, columns = echelon.pivot_rows, echelon.pivot_columns
    multipliers = np.zeros(equations.shape[0])
    multipliers[rows] = eliminate(sp.csr_array(equations[rows][:, columns].T), target[columns]).particular
    return multipliers


def _face(problem: Problem, side: Side, N: Sparse, error: float, scale: Floats) -> Face:
    """The face orthogonal to N's rows, with its indices scaled. It keeps those that much data touches."""
    uses = np.bincount(problem.A.indices, minlength=len(problem.c))[problem.cones.vector_size :]
    load = sum(np.bincount(ends, uses, N.shape[1]) for ends in (problem.i, problem.j))
    V, kept = face_basis(N, side, error, np.asarray(load))
    if side == "primal":
        V = local_basis(problem, N, V, max(error, EPSILON))
    V, error = _rounded(V, max(error, EPSILON) * np.abs(V.data).max(initial=1.0))
    V = sparse.scaled(V, scale, 1 / scale[kept])
    return replace(Face.selection(problem.cones), V=V, kept=kept, error=error)


def _rounded(M: Sparse, error: float) -> tuple[Sparse, float]:
    """M in small fractions if all its entries are within their error of one, and the error that is left."""
    fractions = nearest_fractions(M.data, 8 * error, _MOST_DENOMINATOR)
    if fractions is None or not fractions[0].all():
        return M, error
    binary = np.all(np.frexp(fractions[1])[0] == 0.5)
    return sparse.with_data(M, np.divide(*fractions)), 0.0 if binary else EPSILON
