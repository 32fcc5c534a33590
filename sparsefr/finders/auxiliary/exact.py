"""Rounding a certificate and its face to integers, where the result holds with no error at all."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sparsefr.faces import lorentz
from sparsefr.faces.basis import complement
from sparsefr.faces.congruence import congruence, with_objective
from sparsefr.linalg import sparse
from sparsefr.linalg.elimination import eliminate
from sparsefr.linalg.rational import exact_product, integer_columns, last_bits
from sparsefr.model import DualCertificate, Face, Floats, PrimalCertificate, Problem, Sparse
from sparsefr.tolerances import auxiliary as tolerances

_MOST_BITS = 32  # in a row of data, for its products with small integers to be exact
_MOST_ENTRIES = 3e6  # in the equations of a certificate
_GRIDS = (2**3, 2**8, 2**14)  # the largest free coordinate of a rounded certificate, coarsest first


def made_exact(
    problem: Problem, certificate: PrimalCertificate | DualCertificate, infeasible: bool
) -> list[PrimalCertificate | DualCertificate]:
    """Integer certificates near this one, whose equations hold exactly on a rational face near its own.

    The certificate must have a face, even where it proves infeasibility. Definiteness is not checked.
    """
    face = certificate.face
    assert face is not None
    if np.any(face.lorentz == 1):
        return []
    error = min(
        tolerances.ROUNDING_OVER_ERROR * max(face.error, tolerances.ROUNDING), tolerances.MOST_ROUNDING
    )
    if isinstance(certificate, PrimalCertificate):
        return _primal(problem, certificate.y, face, error, infeasible)
    return _dual(problem, certificate, face, error, infeasible)


def has_few_bits(A: Sparse) -> bool:
    """Whether the entries are short binary fractions, as integer data are and computed data are not."""
    return bool(np.all(np.abs(A.data) < 2.0**_MOST_BITS * last_bits(A.data)))


def _primal(
    problem: Problem, y: Floats, face: Face, error: float, infeasible: bool
) -> list[PrimalCertificate | DualCertificate]:
    V = integer_columns(face.V, error, tolerances.MOST_DENOMINATOR)
    used = np.flatnonzero(y)
    A, size = problem.A[used], problem.cones.vector_size
    if V is None or np.diff(V.indptr)[problem.i[A.indices[A.indices >= size] - size]].sum() > _MOST_ENTRIES:
        return []
    # Row (r, p) of `stacked` is row p of the matrix A_r, so its product with V holds all the A_r V.
    entries, order = A[:, size:].tocoo(), V.shape[0]
    i, j = problem.i[entries.col], problem.j[entries.col]
    off, first = i != j, entries.row.astype(np.int64) * order
    lines, line = np.unique(np.append(first + i, (first + j)[off]), return_inverse=True)
    values = np.append(entries.data, entries.data[off])
    product = exact_product(sp.csr_array((values, (line, np.append(j, i[off]))), (len(lines), order)), V)
    if product is None:
        return []
    row, index = np.divmod(lines[sparse.entry_rows(product)], order)
    places, place = np.unique(index * V.shape[1] + product.indices, return_inverse=True)
    equations = [
        sp.csr_array((product.data, (place, row)), shape=(len(places), len(used))),
        A[:, np.flatnonzero(~_exposed_variables(problem, face))].T,
        sp.csr_array(problem.b[used][None] * (not infeasible)),
    ]
    spread, exact = sparse.selector(used, problem.rows), None if infeasible else replace(face, V=V, error=0.0)
    solutions = _integer_solutions(sp.vstack(equations, format="csr"), y[used])
    return [PrimalCertificate(spread @ solution, exact) for solution in solutions]


def _dual(
    problem: Problem, certificate: DualCertificate, face: Face, error: float, infeasible: bool
) -> list[PrimalCertificate | DualCertificate]:
    """x has the PSD part U Z U', where the columns of U span what the face leaves out."""
    U = integer_columns(complement(face), error, tolerances.MOST_DENOMINATOR)
    cones, dropped = problem.cones, face.dropped
    if U is None:
        return []
    data, size = with_objective(problem)[: problem.rows + (not infeasible)], cones.vector_size
    variables = _exposed_variables(problem, face)
    variables[: cones.free] = True
    variables = np.flatnonzero(variables)
    matrices, i, j = congruence(problem, data[:, size:], U, 0.0)
    if matrices.nnz > _MOST_ENTRIES:
        return []
    pivots = U[dropped].diagonal()
    Z = sparse.scaled(certificate.matrix[dropped][:, dropped], 1 / pivots, 1 / pivots)
    near = np.concatenate([certificate.vector[variables], np.ravel(Z[i, j]) if len(i) else []])
    equations = sp.hstack([data[:, variables], sparse.scaled(matrices, columns=2.0 - (i == j))], format="csr")

    kept = sparse.selector(face.kept, U.shape[0])
    V = kept - sparse.selector(dropped, U.shape[0]) @ sparse.with_data(
        below := sp.csr_array(U[face.kept].T), below.data / pivots[sparse.entry_rows(below)]
    )
    # V is the identity on the kept indices, so a third in it cannot be stored exactly.
    exact = replace(face, V=V, error=0.0 if np.all(last_bits(pivots) == pivots) else tolerances.ROUNDING)
    found: list[PrimalCertificate | DualCertificate] = []
    for solution in _integer_solutions(equations, near):
        vector, upper = np.split(solution, [len(variables)])
        half = sp.csr_array((upper * np.where(i == j, 0.5, 1.0), (i, j)), shape=Z.shape)
        X, vector = sp.csr_array(U @ (half + half.T) @ U.T), sparse.selector(variables, size) @ vector
        x = problem.weights * np.concatenate([vector, problem.on_pattern(X)])
        if _annihilates(data, x):
            found.append(DualCertificate(vector, X, None if infeasible else exact))
    return found


def _exposed_variables(problem: Problem, face: Face) -> Floats:
    whole = face.lorentz[lorentz.cone_of(problem.cones)] == 2
    return np.concatenate([np.zeros(problem.cones.free, bool), ~face.nonneg, ~whole])


def _integer_solutions(equations: Sparse, near: Floats) -> list[Floats]:
    """Exact integer solutions of homogeneous equations, ever closer in direction to an approximate one."""
    echelon = eliminate(equations)
    basis = integer_columns(echelon.basis, tolerances.ELIMINATION_ERROR, tolerances.MOST_DENOMINATOR)
    if basis is None or not basis.shape[1]:
        return []
    weights = near[echelon.other_columns] / basis[echelon.other_columns].diagonal()
    weights /= np.abs(weights).max() or 1.0
    solutions = (basis @ np.round(grid * weights) for grid in _GRIDS)
    return [solution for solution in solutions if _annihilates(equations, solution)]


def _annihilates(M: Sparse, integers: Floats) -> bool:
    product = exact_product(M, sp.csr_array(integers[:, None]))
    return product is not None and not product.nnz
