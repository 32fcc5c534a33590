"""The real, compact problem that is reduced and solved in place of a complex or a mostly empty one.

A stand-in follows from its original alone, so a record holds the original and no choices.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from sparsefr.frozen import frozen
from sparsefr.linalg import sparse
from sparsefr.model import Mask, Problem, Side, Solution, Sparse, hermitian, on_same_pattern
from sparsefr.model.core import Core

_DEPENDENT = 1e-6  # far above the error of any face that is applied


class StandIn(Protocol):
    """It has the original's rows, blocks, statuses and values."""

    @property
    def original(self) -> Problem: ...

    @property
    def problem(self) -> Problem: ...

    @property
    def note(self) -> str: ...

    def undo(self, solution: Solution) -> Solution:
        """A solution or a ray of the original from one of the stand-in, with the same errors."""

    def basis(self, side: Side, k: int, V: Sparse) -> Sparse:
        """A basis of block k's face in the original from one in the stand-in."""

    def rank(self, side: Side, k: int, V: Sparse) -> int:
        """The number of columns of that basis."""


def stand_in(problem: Problem) -> StandIn | None:
    """None for a problem that is taken as it is."""
    if problem.core:
        return _Touched(problem, problem.core)
    if not problem.is_complex:
        return None
    real, imaginary = (sparse.row_maxima(sparse.with_data(problem.A, part)) > 0 for part in _parts(problem.A))
    if problem.c.imag.any() or np.any(imaginary & (real | (problem.b != 0))):
        return _Embedded(problem)
    return _RealPart(problem, imaginary)


def _parts(A: Sparse) -> tuple[np.ndarray, np.ndarray]:
    return np.abs(A.data.real), np.abs(A.data.imag)


@frozen
class _Touched:
    """Where no data are, s is zero and x is free to be anything in its cone."""

    original: Problem
    core: Core

    @cached_property
    def problem(self) -> Problem:
        return on_same_pattern(self.core.problem, origin=replace(self.original.origin, sdpa_blocks=()))

    @property
    def note(self) -> str:
        count = self.core.cones.vector_size + self.core.cones.matrix_order - len(self.core.coordinates)
        return (
            f"{count:,} variables and indices that no data touch were set aside: s is zero there, and so is x"
        )

    def undo(self, solution: Solution) -> Solution:
        return self.core.padded(solution)

    def basis(self, side: Side, k: int, V: Sparse) -> Sparse:
        order, inside, coo = self.original.cones.psd[k], self.core.block(k), V.tocoo()
        spread = sp.csr_array((coo.data, (inside[coo.row], coo.col)), shape=(order, V.shape[1]))
        if side == "dual":
            return spread
        return sp.hstack([spread, sparse.selector(np.delete(np.arange(order), inside), order)], format="csr")

    def rank(self, side: Side, k: int, V: Sparse) -> int:
        return int(V.shape[1] + (side == "primal") * (self.original.cones.psd[k] - V.shape[0]))


@frozen
class _RealPart:
    """c is real, and each row is real, or imaginary with b = 0. The conjugate of a solution is then a
    solution, and so is their mean: X is real, and y is zero on the imaginary rows. The faces are the same."""

    note: ClassVar[str] = "the complex data allow a real solution, so only their real part was kept"
    original: Problem
    imaginary: Mask

    @cached_property
    def problem(self) -> Problem:
        A, c = self.original.A, self.original.c
        return on_same_pattern(self.original, A=sparse.with_data(A, A.data.real.copy()), c=c.real.copy())

    def undo(self, solution: Solution) -> Solution:
        if solution.y is not None:
            solution = replace(solution, y=np.where(self.imaginary, 0.0, solution.y))
        if solution.factors is None:
            return solution
        pairs = zip(solution.factors, hermitian.hermitian_blocks(self.original), strict=True)
        return replace(solution, factors=tuple(F + 0j if is_hermitian else F for F, is_hermitian in pairs))

    def basis(self, side: Side, k: int, V: Sparse) -> Sparse:
        return V

    def rank(self, side: Side, k: int, V: Sparse) -> int:
        return int(V.shape[1])


@frozen
class _Embedded:
    note: ClassVar[str] = "Hermitian blocks were searched as real ones of twice the order, with no added rows"
    original: Problem

    @cached_property
    def problem(self) -> Problem:
        return hermitian.embedded(self.original)

    def undo(self, solution: Solution) -> Solution:
        return hermitian.complex_solution(self.original, solution)

    def basis(self, side: Side, k: int, V: Sparse) -> Sparse:
        """Independent ones among the columns f + ig, for the columns [f; g] of V."""
        order = self.original.cones.psd[k]
        if V.shape[0] == order:
            return V
        spanning = sp.csc_array(hermitian.folding(order, 2 * order) @ V)
        if V.nnz == V.shape[1]:
            return sparse.selector(np.unique(spanning.indices), order).astype(complex)
        dense = spanning.toarray()
        R, pivots = la.qr(dense / np.linalg.norm(dense, axis=0), mode="r", pivoting=True)
        return sp.csr_array(spanning[:, np.sort(pivots[: np.sum(np.abs(np.diag(R)) > _DEPENDENT)])])

    def rank(self, side: Side, k: int, V: Sparse) -> int:
        return int(self.basis(side, k, V).shape[1])


@dataclass(frozen=True)
class RealForm:
    """Hermitian blocks as real ones of twice the order, for formats that have none."""

    kind: ClassVar[str] = "real form"

    def apply(self, problem: Problem) -> Problem:
        return hermitian.embedded(problem)

    def undo(self, problem: Problem, solution: Solution) -> Solution:
        return hermitian.complex_solution(problem, solution)

    def check(self, problem: Problem) -> float:
        return 0.0
