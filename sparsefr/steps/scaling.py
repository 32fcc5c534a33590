"""A change of units, so that tolerances relative to a row or a block mean the same for every entry."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

import numpy as np

from sparsefr.checks.equivalence import check_units
from sparsefr.errors import VerificationError
from sparsefr.frozen import frozen
from sparsefr.linalg import sparse
from sparsefr.linalg.scaling import equilibrate, is_badly_scaled
from sparsefr.model import Face, Floats, Problem, Side, Solution, on_same_pattern


@frozen
class Rescale:
    """x = diag(vector) x', X = D X' D with D = diag(indices), and y = diag(rows) y'.

    All factors are powers of two, so no digit changes. Both sides keep their values.
    """

    kind: ClassVar[str] = "change of units"
    rows: Floats
    vector: Floats
    indices: Floats

    def apply(self, problem: Problem) -> Problem:
        columns = np.append(self.vector, self.indices[problem.i] * self.indices[problem.j])
        A = sparse.scaled(problem.A, self.rows, columns)
        return on_same_pattern(problem, A=A, b=self.rows * problem.b, c=columns * problem.c)

    def undo(self, problem: Problem, solution: Solution) -> Solution:
        if solution.y is not None:
            solution = replace(solution, y=self.rows * solution.y)
        if solution.vector is None or solution.factors is None:
            return solution
        blocks = np.split(self.indices[:, None], problem.cones.psd_offsets[1:])[:-1]
        return replace(
            solution,
            vector=self.vector * solution.vector,
            factors=tuple(D * factor for D, factor in zip(blocks, solution.factors, strict=True)),
            excess=None
            if solution.excess is None
            else sparse.scaled(solution.excess, self.indices, self.indices),
        )

    def check(self, problem: Problem) -> float:
        return check_units(problem, self.rows, self.vector, self.indices)

    def face_before(self, face: Face, side: Side) -> Face:
        """A face of the scaled problem, in the units from before. Its R stays the scaled problem's."""
        power, tail = 1 if side == "primal" else -1, self.vector[len(self.vector) - len(face.rays) :]
        return replace(face, V=sparse.scaled(face.V, rows=self.indices**power), rays=face.rays * tail**power)


def plan_units(problem: Problem, always: bool = False) -> Rescale | None:
    """The step to units that do not depend on those that the problem came in, if those are far off."""
    if problem.origin.noise or problem.cones.nonsymmetric or not (always or is_badly_scaled(problem)):
        return None
    scaling = equilibrate(problem, sweeps=60)
    # Larger units of x trade the size of b for that of c. Both come out alike, or the only one at 1.
    exponent = np.log2(scaling.c / scaling.b) / (2 if problem.b.any() and problem.c.any() else 1)
    root = np.exp2(np.round(exponent / 2))
    step = Rescale(scaling.rows / root**2, scaling.vector * root**2, scaling.indices * root)
    try:
        step.check(problem)
    except VerificationError:  # the data span nearly all of floating point
        return None
    return step
