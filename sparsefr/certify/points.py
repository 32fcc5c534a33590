"""Dense points of the two sides, and how to move them onto their equations. Nothing here is believed.

A primal point is x in SeDuMi's layout, and a dual point is y.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sparsefr.checks.residuals import slack
from sparsefr.cones import lorentz
from sparsefr.linalg import sparse
from sparsefr.linalg.components import groups_by_size
from sparsefr.linalg.least_squares import RowSpace
from sparsefr.linalg.small_blocks import are_definite
from sparsefr.model import Floats, Ints, Problem, Side, SlaterPoint, Solution, Sparse
from sparsefr.model.layout import sedumi_places
from sparsefr.model.solution import psd_factor
from sparsefr.solvers.claims import unpacked
from sparsefr.solvers.outcome import Iterate, Point

_MANY_BLOCKS = 20  # of one order, from which they are factorised in one call
_ITERATIONS = 100  # of LSQR, before the rows are factorised


class Gauge:
    """Membership of the cone, for x or s in SeDuMi's layout."""

    def __init__(self, problem: Problem) -> None:
        self.problem, cones = problem, problem.cones
        indices = np.arange(cones.matrix_order)
        self.diagonal = sedumi_places(cones, indices, indices)
        self.tail = slice(cones.lorentz_start, cones.vector_size)
        self.identity = np.zeros(cones.sedumi_offsets[-1])
        self.identity[cones.free : cones.lorentz_start] = self.identity[self.diagonal] = 1.0
        if cones.soc or cones.rsoc:
            heads = np.zeros(cones.vector_size - cones.lorentz_start)
            heads[lorentz.starts(cones)] = 1.0
            self.identity[self.tail] = heads + lorentz.reflected(cones, heads)

    @cached_property
    def _batches(self) -> list[tuple[int, Ints]]:
        """For each order, the places of its blocks' entries."""
        return [
            (groups.shape[1], self.diagonal[groups[:, :1]] + np.arange(groups.shape[1] ** 2))
            for groups in groups_by_size(self.problem.cones.block_of)
        ]

    def sizes(self, point: Floats) -> Floats:
        """For each packed column, the size that the point's diagonal allows its entry."""
        problem, cones = self.problem, self.problem.cones
        roots = np.sqrt(np.abs(point[self.diagonal]))
        tail = lorentz.norms(cones, point[self.tail])[lorentz.cone_of(cones)]
        return np.concatenate(
            [np.abs(point[: cones.lorentz_start]), tail, roots[problem.i] * roots[problem.j]]
        )

    def is_inside(self, point: Floats, margin: float = 0.0) -> bool:
        """Whether the point is inside the cone by this share of its diagonal."""
        cones, diagonal = self.problem.cones, point[self.diagonal]
        if not (np.all(point[cones.free : cones.lorentz_start] > 0) and np.all(diagonal > 0)):
            return False
        if cones.soc or cones.rsoc:
            tail = point[self.tail] * lorentz.balancing(cones, np.abs(point[self.tail]))
            if not np.all(lorentz.least_eigenvalues(cones, tail) > margin * lorentz.norms(cones, tail)):
                return False
        for order, places in self._batches:
            batch = point[places]
            batch[:, :: order + 1] *= 1 - margin
            if not are_definite(batch.reshape(-1, order, order)):
                return False
        return True


class PrimalPoints:
    """The x with A x = b. Corrections are shortest relative to the packed `sizes`."""

    def __init__(self, gauge: Gauge, sizes: Floats | float = 1.0) -> None:
        self.gauge, self.problem = gauge, gauge.problem
        self._metric = np.sqrt(sizes / self.problem.weights)

    @cached_property
    def _space(self) -> RowSpace:
        columns = self.problem.weights * self._metric
        return RowSpace(sparse.scaled(self.problem.A, columns=columns), iterations=_ITERATIONS)

    def of(self, iterate: Iterate) -> Floats:
        return iterate.x.values / iterate.tau

    def in_cone(self, x: Floats) -> Floats:
        return x

    def obvious(self, size: float) -> Floats:
        return size * self.gauge.identity

    def corrected(self, x: Floats, share: float = 1.0) -> Floats:
        """x moved onto A x = share * b."""
        problem = self.problem
        residual = share * problem.b - problem.A @ (problem.weights * packed(problem, x))
        return x + unpacked(problem, self._metric * self._space.least_norm(residual)) if residual.any() else x


class DualPoints:
    """The y whose slack vanishes on the free variables."""

    def __init__(self, gauge: Gauge) -> None:
        self.gauge, self.problem = gauge, gauge.problem

    @cached_property
    def _space(self) -> RowSpace:
        return RowSpace(self.problem.A[:, : self.problem.cones.free].T, iterations=_ITERATIONS)

    @cached_property
    def _slacks(self) -> RowSpace:
        return RowSpace(self.problem.A, iterations=_ITERATIONS)

    def of(self, iterate: Iterate) -> Floats:
        return iterate.y / iterate.tau

    def in_cone(self, y: Floats) -> Floats:
        return unpacked(self.problem, slack(self.problem, y))

    def obvious(self, size: float) -> Floats:
        return self._slacks.multipliers(self.problem.c - size * packed(self.problem, self.gauge.identity))

    def corrected(self, y: Floats, share: float = 1.0) -> Floats:
        """y moved so that share * c - A'y vanishes on the free variables."""
        problem, free = self.problem, self.problem.cones.free
        return y + self._space.least_norm((share * problem.c - problem.A.T @ y)[:free]) if free else y


Points = PrimalPoints | DualPoints


def packed(problem: Problem, x: Floats) -> Floats:
    return Point(problem.cones, x).packed(problem)


def objective_at(problem: Problem, side: Side, point: Floats) -> float:
    """With the constant."""
    value = problem.c @ (problem.weights * packed(problem, point)) if side == "primal" else problem.b @ point
    return problem.origin.constant + float(value)


def origin(problem: Problem, side: Side) -> Floats:
    return np.zeros(problem.cones.sedumi_offsets[-1] if side == "primal" else problem.rows)


def as_slater(problem: Problem, side: Side, point: Floats) -> SlaterPoint:
    if side == "dual":
        return SlaterPoint(side, point)
    return SlaterPoint(side, point[: problem.cones.vector_size], as_matrix(problem, point))


def as_matrix(problem: Problem, x: Floats) -> Sparse:
    """All PSD blocks along one diagonal."""
    cones = problem.cones
    lengths = np.diff(cones.psd_offsets)[cones.block_of]
    starts = np.append(0, np.cumsum(lengths))
    columns = np.arange(starts[-1]) + np.repeat(cones.psd_offsets[cones.block_of] - starts[:-1], lengths)
    matrix = sp.csr_array((x[cones.vector_size :].copy(), columns, starts), shape=(cones.matrix_order,) * 2)
    matrix.eliminate_zeros()
    return matrix


def as_solution(problem: Problem, points: dict[Side, Floats]) -> Solution:
    if "primal" not in points:
        return Solution(points.get("dual"))
    x, factors = Point(problem.cones, points["primal"]), dict[int, Floats]()
    for numbers in groups_by_size(np.diff(x.cones.psd_offsets)) if len(x.blocks) >= _MANY_BLOCKS else ():
        for same in numbers.tolist() if numbers.shape[1] >= _MANY_BLOCKS else ():
            with suppress(np.linalg.LinAlgError):
                factors.update(zip(same, np.linalg.cholesky([x.blocks[k] for k in same]), strict=True))
    blocks = (factors[k] if k in factors else psd_factor(block) for k, block in enumerate(x.blocks))
    return Solution(points.get("dual"), x.vector, tuple(blocks))
