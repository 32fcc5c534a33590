"""Facial reduction proper: one side confined to a face, or shown to be infeasible."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

import numpy as np

from sparsefr.checks.certificate import check
from sparsefr.checks.shapes import require
from sparsefr.frozen import frozen
from sparsefr.model import Cascade, DualCertificate, PrimalCertificate, Problem, Proposal, Side, Solution
from sparsefr.steps.faces.basis import face_of
from sparsefr.steps.faces.restrict import Restricted, restrict
from sparsefr.steps.lifting import lift_x, lift_y


@frozen
class Restriction:
    """Keeps the feasible set and the value of its side. The other side's feasible set grows."""

    kind: ClassVar[str] = "restriction"
    proposal: Proposal
    finder: str = ""
    regularize: float = 0.0

    @property
    def side(self) -> Side:
        return self.proposal.side

    @property
    def rounds(self) -> int:
        return self.proposal.certificates.shape[0] if isinstance(self.proposal, Cascade) else 1

    def apply(self, problem: Problem) -> Problem:
        return restrict(problem, self.proposal)

    def undo(self, problem: Problem, solution: Solution) -> Solution:
        """The other side is moved along the certificates into its cone, where that is possible."""
        solution = self.embed(problem, solution)
        if self.side == "dual" and solution.has_x:
            solution = lift_x(problem, self.proposal, solution)
        if self.side == "primal" and solution.y is not None:
            solution = replace(solution, y=lift_y(problem, self.proposal, solution.y))
        return solution

    def embed(self, problem: Problem, solution: Solution) -> Solution:
        """The solution in the coordinates of `problem`, with the other side left in its enlarged cone."""
        return Restricted(problem, self.proposal).embed(solution) if solution.has_x else solution

    def check(self, problem: Problem) -> float:
        error = check(problem, self.proposal, self.regularize)
        require(face_of(problem.cones, self.proposal) is not None, "the face is missing")
        return error

    def is_polyhedral(self, problem: Problem) -> bool:
        """Whether it only deletes nonnegative variables and blocks of order 1. Both sides then map back."""
        if not isinstance(self.proposal, Cascade):
            return False
        blocks = problem.cones.block_of[self.proposal.index_round >= 0]
        return bool(np.all(np.diff(problem.cones.psd_offsets)[blocks] == 1))


@frozen
class Infeasibility:
    """The last step of a chain: a ray that proves one side infeasible. The problem stays as it is."""

    kind: ClassVar[str] = "infeasibility"
    proposal: PrimalCertificate | DualCertificate
    finder: str = ""

    @property
    def side(self) -> Side:
        return self.proposal.side

    def apply(self, problem: Problem) -> Problem:
        return problem

    def undo(self, problem: Problem, solution: Solution) -> Solution:
        return solution

    def check(self, problem: Problem) -> float:
        require(self.proposal.face is None, "a proof of infeasibility comes with a face")
        return check(problem, self.proposal)
