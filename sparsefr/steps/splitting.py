"""Free variables as differences of nonnegative ones."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import scipy.sparse as sp

from sparsefr.model import Cones, Problem, Solution, packed


@dataclass(frozen=True)
class SplitFree:
    """Writes each free variable as u - v. A last resort: it leaves the dual side with no interior point."""

    kind: ClassVar[str] = "split free variables"

    def apply(self, problem: Problem) -> Problem:
        cones, free = problem.cones, problem.cones.free
        A = sp.hstack([-problem.A[:, :free], problem.A], format="csr")
        c = np.concatenate([-problem.c[:free], problem.c])
        split = Cones(0, 2 * free + cones.nonneg, cones.soc, cones.rsoc, cones.psd)
        return packed(split, A, problem.b, c, problem.i, problem.j, problem.origin)

    def undo(self, problem: Problem, solution: Solution) -> Solution:
        if solution.vector is None:
            return solution
        free = problem.cones.free
        vector = solution.vector[free:].copy()
        vector[:free] -= solution.vector[:free]
        return replace(solution, vector=vector)

    def check(self, problem: Problem) -> float:
        return 0.0
