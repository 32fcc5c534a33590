"""The equations on y, which are the free variables of x: dropped if dependent, or solved."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla

from sparsefr import tolerances as core
from sparsefr.checks.equations import check_dropped, check_substitution, equations_of
from sparsefr.frozen import frozen
from sparsefr.linalg import sparse
from sparsefr.linalg.congruence import zero_threshold
from sparsefr.linalg.elimination import Echelon, eliminate
from sparsefr.model import Cones, DualCertificate, Floats, Ints, Origin, Problem, Solution, Sparse, packed
from sparsefr.model.problem import with_cancellation
from sparsefr.resources import Deadline
from sparsefr.steps.dimacs import pairings
from sparsefr.steps.rows import Tidying, contradiction, echelon_of, needed
from sparsefr.steps.step import Step

_SOLVED = (
    1e-13  # after substituting the result of a linear solve, sums below this share of their terms are zero
)
_MOST_FILL = 64  # new entries for one eliminated equation, where elimination has to stay sparse
_SMALL = 200_000  # nonzeros up to which a problem is cheap however dense it is


def _without_free(
    problem: Problem, gone: Ints, A: Sparse, b: Floats, c: Floats, origin: Origin, rows: Ints | None = None
) -> Problem:
    cones, old = problem.cones, problem.cancellation
    rows = np.arange(problem.rows) if rows is None else rows
    equations = np.delete(old.equations, gone)
    cancellation = replace(old, rows=old.rows[rows], row_terms=old.row_terms[rows], equations=equations)
    columns = np.delete(np.arange(len(c)), gone)
    cones = Cones(cones.free - len(gone), cones.nonneg, cones.soc, cones.rsoc, cones.psd)
    return with_cancellation(
        packed(cones, A[:, columns], b, c[columns], problem.i, problem.j, origin), cancellation
    )


def _lost(sums: Floats, terms: Floats) -> float:
    """How many times larger the terms were than the sums that are left of them."""
    return float(terms[sums != 0].max() / np.abs(sums).max()) if sums.any() else 0.0


def _with_zeros(problem: Problem, gone: Ints, vector: Floats) -> Floats:
    whole = np.zeros(problem.cones.vector_size)
    whole[np.delete(np.arange(len(whole)), gone)] = vector
    return whole


@frozen
class DropEquations:
    """Keeps both sides: the free variables of the dropped equations are zero."""

    kind: ClassVar[str] = "dependent equations"
    kept: Ints
    cancellation: Floats | None = None  # in records only; the check takes the problem's own
    regularize: float = 0.0

    def apply(self, problem: Problem) -> Problem:
        return _without_free(problem, self._gone(problem), problem.A, problem.b, problem.c, problem.origin)

    def undo(self, problem: Problem, solution: Solution) -> Solution:
        if solution.vector is None:
            return solution
        return replace(solution, vector=_with_zeros(problem, self._gone(problem), solution.vector))

    def check(self, problem: Problem) -> float:
        return check_dropped(problem, "dual", self.kept, self.regularize)

    def _gone(self, problem: Problem) -> Ints:
        return np.delete(np.arange(problem.cones.free), self.kept)


@frozen
class Eliminate:
    """y = y0 + P v solves `equations` for the entries `solved_rows` of y, and v is the other entries."""

    kind: ClassVar[str] = "eliminated equations"
    equations: Ints
    solved_rows: Ints
    P: Sparse
    y0: Floats

    def apply(self, problem: Problem) -> Problem:
        # A substitution with short binary fractions is exact. Any other carries the error of a linear solve.
        exact = not np.any(np.append(self.P.data, self.y0) * 1024 % 1)
        noise, transposed = problem.origin.noise, sp.csr_array(self.P.T)
        zero = max(zero_threshold(noise), 0.0 if exact else _SOLVED)
        A = sparse.clean_product(transposed, problem.A, zero)
        b, c = transposed @ problem.b, problem.c - problem.A.T @ self.y0
        terms, b_terms = abs(problem.A).T @ np.abs(self.y0), abs(transposed) @ np.abs(problem.b)
        b[np.abs(b) <= zero * b_terms] = 0.0
        c[np.abs(c) <= zero * terms] = c[self.equations] = 0.0
        if not exact:
            noise = max(noise, core.EPSILON * (1 + _lost(c, terms)))
        if noise and b.any():
            # What is left of an objective that cancels is rounding, on which a ray must not gain.
            if np.abs(b).max() <= core.DEPENDENT * b_terms.max():
                b[:] = 0.0
            noise = max(noise, core.EPSILON * _lost(b, b_terms))
        origin = replace(
            problem.origin, constant=problem.origin.constant + float(problem.b @ self.y0), noise=noise
        )
        return _without_free(
            problem, self.equations, A, b, c, origin, np.delete(np.arange(problem.rows), self.solved_rows)
        )

    def undo(self, problem: Problem, solution: Solution) -> Solution:
        if solution.y is not None:
            solution = replace(solution, y=self.y0 + self.P @ solution.y)
        if solution.vector is None:
            return solution
        vector = _with_zeros(problem, self.equations, solution.vector)
        missing = problem.b - pairings(problem, replace(solution, vector=vector))[0]
        vector[self.equations] = sla.splu(sp.csc_matrix(self._pivots(problem))).solve(
            missing[self.solved_rows]
        )
        return replace(solution, vector=vector)

    def check(self, problem: Problem) -> float:
        return check_substitution(problem, self.equations, self.solved_rows, self.P, self.y0)

    def _pivots(self, problem: Problem) -> Sparse:
        return problem.A[self.solved_rows][:, self.equations]


def plan_equations(
    problem: Problem,
    deadline: Deadline | None = None,
    regularize: float = 0.0,
    *,
    everything: bool = False,
) -> Tidying:
    """Steps that drop dependent equations and eliminate the others where that stays sparse, or, with
    `everything`, whatever the fill."""
    cones, steps = problem.cones, list[Step]()
    if not cones.free:
        return Tidying(steps)
    (E, e, _, _), echelon = equations_of(problem, "dual"), echelon_of(problem, "dual", deadline, regularize)
    multipliers, ray = contradiction(E, e, echelon), None
    if multipliers is not None:
        vector = np.append(multipliers, np.zeros(cones.vector_size - cones.free))
        ray = DualCertificate(vector, sp.csr_array((cones.matrix_order, cones.matrix_order)), None)
    kept = needed(echelon, cones.free)
    if len(echelon.dependent):
        steps.append(DropEquations(kept, regularize=regularize))
    if echelon.faint:  # a substitution would round such an equation away
        return Tidying(steps, ray, echelon.undecided)
    independent = np.sort(echelon.pivot_rows)
    solved = _solved(problem, E[independent], e[independent], everything, deadline)
    if len(solved.pivot_rows):
        equations = np.searchsorted(kept, independent[solved.pivot_rows])
        steps.append(Eliminate(equations, solved.pivot_columns, *_substitution(problem, solved)))
    return Tidying(steps, ray, echelon.undecided)


def _substitution(problem: Problem, solved: Echelon) -> tuple[Sparse, Floats]:
    """P and y0, without the entries that are only noise. They would spread to places that should be empty."""
    P, y0, zero = solved.basis, solved.particular, zero_threshold(problem.origin.noise)
    if not problem.origin.noise:
        return P, y0
    return sparse.only(P, np.abs(P.data) > zero), np.where(np.abs(y0) > zero * np.abs(y0).max(), y0, 0.0)


def _solved(problem: Problem, E: Sparse, e: Floats, everything: bool, deadline: Deadline | None) -> Echelon:
    behind = np.diff(problem.A[:, problem.cones.free :].indptr).astype(float)
    allowed = max(_SMALL, 2 * problem.A.nnz)
    for most_fill in (np.inf,) if everything else (np.inf, _MOST_FILL, 0):
        if (
            most_fill == np.inf
            and not everything
            and (np.diff(E.indptr) - 1.0) @ _cheapest(E, behind) > 4 * allowed
        ):
            continue
        echelon = eliminate(
            E, e, noise=problem.origin.noise, extra=behind, most_fill=most_fill, deadline=deadline
        )
        dense = echelon.basis.shape[1] * float(problem.A.shape[1] - problem.cones.free)
        if min(np.diff(echelon.basis.indptr) @ behind, dense) <= allowed:
            break
    return echelon


def _cheapest(E: Sparse, behind: Floats) -> Floats:
    """For each equation, the fewest entries that stand behind one of its variables."""
    return np.minimum.reduceat(behind[E.indices], E.indptr[:-1]) if E.shape[0] else np.zeros(0)
