"""Nonsymmetric cones, carried through the other steps inside Lorentz cones that bind nothing.

`Enclose` turns the three coordinates r of each into a rotated Lorentz cone (t, t', r) whose t and t' may be
as large as they like. That relaxes one side, so its faces and its infeasibility hold for the problem itself.
No certificate of that side can touch such a cone, and every step passes its coordinates on as they are.
`Release` turns them back. Between the two there are only symmetric cones.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import scipy.sparse as sp

from sparsefr.checks.shapes import require
from sparsefr.linalg import sparse
from sparsefr.model import Floats, Ints, Problem, Side, Solution, Sparse, packed
from sparsefr.model.cones import Nonsymmetric, grouped, keywords
from sparsefr.steps.step import Step

_SIZE = 5  # of an enclosing cone


@dataclass(frozen=True)
class Enclose:
    """On the primal side t and t' are in no row. On the dual side both are a new, last entry of y."""

    kind: ClassVar[str] = "enclosed cones"
    relaxed: Side

    def apply(self, problem: Problem) -> Problem:
        cones, count = problem.cones, problem.cones.nonsymmetric
        heads = _heads(cones.nonsymmetric_start, count)
        spread = sparse.selector(_others(len(problem.c) + 2 * count, heads), len(problem.c) + 2 * count).T
        A, b = problem.A @ spread, problem.b
        if self.relaxed == "dual":
            places = np.repeat(np.arange(count), 2), heads
            A = sp.vstack([A, sp.csr_array((-np.ones(2 * count), places), shape=(count, A.shape[1]))])
            b = np.append(b, np.zeros(count))
        cones = replace(cones, rsoc=cones.rsoc + (_SIZE,) * count, **grouped([]))
        return packed(cones, A, b, problem.c @ spread, problem.i, problem.j, problem.origin)

    def undo(self, problem: Problem, solution: Solution) -> Solution:
        y, vector = solution.y, solution.vector
        if vector is not None:
            vector = np.delete(vector, _heads(problem.cones.nonsymmetric_start, problem.cones.nonsymmetric))
        return replace(solution, y=None if y is None else y[: problem.rows], vector=vector)

    def check(self, problem: Problem) -> float:
        require(self.relaxed in ("primal", "dual"), "it names no side")
        return 0.0


@dataclass(frozen=True)
class Release(Nonsymmetric):
    """The last rotated Lorentz cones become these nonsymmetric cones again."""

    kind: ClassVar[str] = "released cones"

    def apply(self, problem: Problem) -> Problem:
        heads, rows = self._places(problem)
        rsoc = problem.cones.rsoc[: -len(heads) // 2]
        cones = replace(problem.cones, rsoc=rsoc, **keywords(self))
        columns = _others(len(problem.c), heads)
        A, c = problem.A[rows][:, columns], problem.c[columns]
        return packed(cones, A, problem.b[rows], c, problem.i, problem.j, problem.origin)

    def undo(self, problem: Problem, solution: Solution) -> Solution:
        """t and t' put the relaxed side's point well inside the enclosing cones."""
        (heads, rows), size = self._places(problem), problem.cones.vector_size
        y = vector = None
        if solution.y is not None:
            y = np.zeros(problem.rows)
            y[rows] = solution.y
            if len(rows) < problem.rows:
                y -= self._ties(problem, heads) @ _room(problem.c - problem.A.T @ y, heads) / 2
        if solution.vector is not None:
            vector = np.zeros(size)
            vector[_others(size, heads)] = solution.vector
            vector[heads] = _room(vector, heads)
        return replace(solution, y=y, vector=vector)

    def check(self, problem: Problem) -> float:
        count = self.nonsymmetric
        require(problem.cones.rsoc[-count:] == (_SIZE,) * count, "the enclosing cones are gone")
        heads, rows = self._places(problem)
        tied = _others(problem.rows, rows)
        alone = problem.A[tied].nnz == self._ties(problem, heads).nnz
        require(alone and not (problem.c[heads].any() or problem.b[tied].any()), "the enclosing cones bind")
        return 0.0

    def _places(self, problem: Problem) -> tuple[Ints, Ints]:
        """The columns of t and t', and the rows that have no part in them."""
        heads = _heads(problem.cones.vector_size - _SIZE * self.nonsymmetric, self.nonsymmetric)
        return heads, np.flatnonzero(np.diff(self._ties(problem, heads).indptr) == 0)

    def _ties(self, problem: Problem, heads: Ints) -> Sparse:
        return problem.A[:, heads]


def require_enclosed(original: Problem, steps: Sequence[Step], infeasible: Side | None) -> None:
    """Raises VerificationError unless the two steps frame the chain, and it speaks of the relaxed side."""
    cones, framing = original.cones, [step for step in steps if isinstance(step, Enclose | Release)]
    if not (cones.nonsymmetric and steps):
        require(not framing, "the problem has no nonsymmetric cones to enclose")
        return
    first = steps[0]
    require(isinstance(first, Enclose), "the nonsymmetric cones are not enclosed")
    assert isinstance(first, Enclose)
    require(infeasible in (None, first.relaxed), "the side that is proved infeasible is not the relaxed one")
    closing = [] if infeasible else [Release(**keywords(cones))]
    framed = framing[1:] == closing and (infeasible or steps[-1] is framing[-1])
    require(bool(framed), "the nonsymmetric cones are not released as they were enclosed")


def _heads(start: int, count: int) -> Ints:
    return (start + _SIZE * np.arange(count)[:, None] + np.arange(2)).ravel()


def _others(size: int, gone: Ints) -> Ints:
    return np.delete(np.arange(size), gone)


def _room(point: Floats, heads: Ints) -> Floats:
    """For each t and t', a value above the length of its r."""
    return np.repeat(1 + np.linalg.norm(point[heads[::2, None] + np.arange(2, _SIZE)], axis=1), 2)
