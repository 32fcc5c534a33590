"""Removal of rows that follow from the others."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np

from sparsefr.checks.equations import check_dropped, equations_of
from sparsefr.errors import VerificationError
from sparsefr.frozen import frozen
from sparsefr.linalg.dependence import combination, well_chosen
from sparsefr.linalg.elimination import Echelon, eliminate
from sparsefr.model import (
    Floats,
    Ints,
    PrimalCertificate,
    Problem,
    Proposal,
    Side,
    Solution,
    Sparse,
    on_same_pattern,
)
from sparsefr.model.problem import with_cancellation
from sparsefr.resources import Deadline
from sparsefr.steps.step import Step
from sparsefr.tolerances import SAFETY

_MOST_NONZEROS = 200_000  # beyond which exchanging rows would cost as much as the search


@frozen
class DropRows:
    """Keeps both sides: the dropped rows get the multiplier zero."""

    kind: ClassVar[str] = "dependent rows"
    kept_rows: Ints
    cancellation: Floats | None = None  # in records only; the check takes the problem's own
    regularize: float = 0.0

    def apply(self, problem: Problem) -> Problem:
        kept, old = self.kept_rows, problem.cancellation
        cancellation = replace(old, rows=old.rows[kept], row_terms=old.row_terms[kept])
        return with_cancellation(on_same_pattern(problem, A=problem.A[kept], b=problem.b[kept]), cancellation)

    def undo(self, problem: Problem, solution: Solution) -> Solution:
        if solution.y is None:
            return solution
        y = np.zeros(problem.rows)
        y[self.kept_rows] = solution.y
        return replace(solution, y=y)

    def check(self, problem: Problem) -> float:
        return check_dropped(problem, "primal", self.kept_rows, self.regularize)


class Tidying(NamedTuple):
    steps: list[Step]
    ray: Proposal | None = None  # unchecked, if the equations contradict each other
    undecided: int = 0  # equations that nearly follow from the others, or that time left unseen


def contradiction(M: Sparse, rhs: Floats, echelon: Echelon) -> Floats | None:
    """y with M'y = 0 and <rhs,y> < 0, if elimination met a contradiction."""
    if not len(echelon.contradictory):
        return None
    weights = np.zeros(len(rhs))
    weights[echelon.contradictory[0]] = 1.0
    y = combination(M, echelon.pivot_rows, weights)
    return -np.sign(rhs @ y) * y


def needed(echelon: Echelon, count: int) -> Ints:
    """The equations to keep: all but the dependent ones."""
    return np.delete(np.arange(count), echelon.dependent)


def echelon_of(problem: Problem, side: Side, deadline: Deadline | None, regularize: float) -> Echelon:
    M, rhs, cancellation, rhs_terms = equations_of(problem, side)
    return eliminate(
        M,
        rhs,
        noise=problem.origin.noise,
        within=regularize / SAFETY,
        rank_only=True,
        cancellation=cancellation,
        rhs_terms=rhs_terms,
        deadline=deadline,
    )


def plan_rows(problem: Problem, deadline: Deadline | None = None, regularize: float = 0.0) -> Tidying:
    """The step that drops dependent rows, if there are any."""
    noise, echelon = problem.origin.noise, echelon_of(problem, "primal", deadline, regularize)
    y = contradiction(problem.A, problem.b, echelon)
    ray = None if y is None else PrimalCertificate(y, None)
    if not len(echelon.dependent):
        return Tidying([], ray, echelon.undecided)
    step = DropRows(needed(echelon, problem.rows), regularize=regularize)
    # Exact data come with small whole multipliers, and on an inexact face they are anything.
    if noise and 0 < len(echelon.pivot_rows) == len(step.kept_rows) and problem.A.nnz <= _MOST_NONZEROS:
        with suppress(VerificationError, MemoryError):
            exchanged = replace(step, kept_rows=well_chosen(problem.A, echelon))
            if not np.array_equal(exchanged.kept_rows, step.kept_rows):
                exchanged.check(problem)
            step = exchanged
    return Tidying([step], ray, echelon.undecided)
