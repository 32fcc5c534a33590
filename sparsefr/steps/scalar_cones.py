"""What SeDuMi insists on: no cone that is only nonnegative variables by another name, and no square A."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from sparsefr.checks.shapes import require
from sparsefr.model import OBJECTIVE, Cones, Ints, Mask, MatrixEntries, Problem, Solution, assemble
from sparsefr.model.arrays import by_coordinates, coordinate_entries, joined


@dataclass(frozen=True)
class ScalarCones:
    """Rotated Lorentz cones of size 2, then blocks of order 1, join the nonnegative variables."""

    kind: ClassVar[str] = "scalar cones"
    diagonal: bool = False  # the data of all blocks are diagonal, and all of them go
    padded: bool = False  # one more variable follows, which is in no row and costs 1

    def apply(self, problem: Problem) -> Problem:
        cones, source = self.layout(problem.cones)
        place = np.argsort(source)[int(self.padded) :]
        row, i, j, value = coordinate_entries(problem.cones, *problem.entries())
        padding = np.flatnonzero(source < 0)
        cost = np.full(len(padding), OBJECTIVE), padding, padding, np.ones(len(padding))
        entries = joined((row, place[i], place[j], value), cost, kind=MatrixEntries)
        return assemble(cones, problem.b, *by_coordinates(cones, entries), problem.origin)

    def undo(self, problem: Problem, solution: Solution) -> Solution:
        if solution.vector is None or solution.factors is None:
            return solution
        cones, source = problem.cones, self.layout(problem.cones)[1]
        values, rest = np.zeros(len(source) + 1), iter(solution.factors)
        values[source[: len(solution.vector)]] = solution.vector
        roots = np.split(np.sqrt(np.maximum(values[cones.vector_size :], 0)), cones.psd_offsets[1:])
        factors = (np.diag(roots[k]) if gone else next(rest) for k, gone in enumerate(self._blocks(cones)))
        return replace(solution, vector=values[: cones.vector_size], factors=tuple(factors))

    def check(self, problem: Problem) -> float:
        require(not self.diagonal or bool(np.all(problem.i == problem.j)), "a block is not diagonal")
        return 0.0

    def restored(self, cones: Cones, problem: Problem) -> Problem | None:
        """The problem with these cones that the step makes `problem` of, if there is one."""
        after, source = self.layout(cones)
        if after != problem.cones:
            return None
        row, i, j, value = coordinate_entries(after, *problem.entries())
        real = source[i] >= 0
        if np.any(row[~real] != OBJECTIVE) or np.any(value[~real].real < 0):
            return None
        entries = MatrixEntries(row[real], source[i[real]], source[j[real]], value[real])
        return assemble(cones, problem.b, *by_coordinates(cones, entries), problem.origin)

    def layout(self, cones: Cones) -> tuple[Cones, Ints]:
        """The new cones, and for each of their coordinates the old one, or -1 for the padding."""
        sizes, blocks = np.diff(cones.lorentz_offsets), self._blocks(cones)
        pairs = (sizes == 2) & (np.arange(len(sizes)) >= len(cones.soc))
        early = np.concatenate(
            [np.ones(cones.lorentz_start, bool), np.repeat(pairs, sizes), blocks[cones.block_of]]
        )
        source = np.concatenate(
            [np.flatnonzero(early), np.full(int(self.padded), -1), np.flatnonzero(~early)]
        )
        rsoc, psd = [size for size in cones.rsoc if size > 2], np.diff(cones.psd_offsets)[~blocks]
        return Cones(cones.free, early.sum() + self.padded - cones.free, cones.soc, rsoc, psd), source

    def _blocks(self, cones: Cones) -> Mask:
        return (np.diff(cones.psd_offsets) == 1) | self.diagonal


def plan_scalar_cones(problem: Problem) -> list[ScalarCones]:
    """The step, if the problem needs it. SeDuMi fails where no block is left that is not diagonal."""
    step = ScalarCones(diagonal=bool(np.all(problem.i == problem.j)))
    cones = step.layout(problem.cones)[0]
    step = replace(step, padded=bool(0 < problem.rows == cones.sedumi_offsets[-1]))
    return [step] if step.padded or cones != problem.cones else []
