"""What every conic solver takes and gives: `solve(problem, settings) -> Outcome`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from sparsefr.frozen import frozen
from sparsefr.model.cones import Cones
from sparsefr.model.problem import Problem
from sparsefr.model.solution import Solution
from sparsefr.model.types import Floats, Side
from sparsefr.resources import Deadline

DEFAULT_ACCURACY = 1e-8  # what interior-point solvers usually aim at, and reach on well-posed problems

Status: TypeAlias = Literal[
    "optimal",  # the iterate over tau meets the tolerance
    "primal_infeasible",  # y is a ray: -A'y = s in K*, <b,y> > 0
    "dual_infeasible",  # x is a ray: A x = 0, <c,x> < 0
    "ill_posed",  # tau and kappa both vanish; only the embedding says so
    "stalled",  # short of the tolerance; `errors` says by how much
    "stopped",  # by the callback
    "time_limit",
    "failed",  # no iterate; `message` says why
]


@dataclass(frozen=True, eq=False, repr=False)
class Point:
    """An x or an s, dense, in SeDuMi's layout."""

    cones: Cones
    values: Floats

    @property
    def vector(self) -> Floats:
        return self.values[: self.cones.vector_size]

    @cached_property
    def blocks(self) -> tuple[Floats, ...]:
        """The PSD blocks, as views of `values`."""
        starts = self.cones.sedumi_offsets.tolist()
        return tuple(
            self.values[start : start + n * n].reshape(n, n)
            for start, n in zip(starts, self.cones.psd, strict=False)
        )

    def packed(self, problem: Problem) -> Floats:
        """The entries at the problem's packed columns, so that A x = problem.A @ (problem.weights * this)."""
        return np.concatenate([self.vector, self.values[problem.places[0]]])


class Errors(NamedTuple):
    """Relative errors of (x, y, s) / tau. Membership of the cones is not among them."""

    primal: float = np.inf  # |A x - b| / (1 + max |b|)
    dual: float = np.inf  # |A'y + s - c| / (1 + max |c|)
    gap: float = np.inf  # the larger of |<c,x> - <b,y>| and <x,s>, over 1 + |<c,x>| + |<b,y>|


@dataclass(frozen=True, eq=False, repr=False)
class Iterate:
    """A point of the homogeneous model  A x = b tau,  A'y + s = c tau,  <b,y> - <c,x> = kappa.

    Solvers other than the embedding give (tau, kappa) = (1, 0), or (0, 1) with a ray.
    """

    x: Point
    y: Floats
    s: Point
    tau: float
    kappa: float
    mu: float  # in the embedding it starts at 1, as tau does
    errors: Errors

    def solution(self) -> Solution:
        """(x, y) / tau; the ray as it stands if tau is zero."""
        scale = self.tau or 1.0
        x = Point(self.x.cones, self.x.values / scale)
        return Solution.from_matrices(self.y / scale, x.vector, x.blocks)


@frozen
class Settings:
    tolerance: float = DEFAULT_ACCURACY  # on each of the `Errors`
    deadline: Deadline = field(default_factory=Deadline)
    # The embedding alone heeds these five.
    projections: int = 0  # how many of the last iterates to move onto the equations
    callback: Callable[[Iterate], bool] | None = None  # sees every iterate; True stops the solver
    progress: Callable[[int, float], None] | None = None  # is told each iteration and its largest error
    patient: bool = True  # whether the last digits are worth iterations that cost many times more
    dual_size: float = 1.0  # of the first s, relative to c


@frozen
class Outcome:
    """A solver's claim, to be checked by whoever relies on it. `iterate` is finite, or None."""

    status: Status
    iterate: Iterate | None = None
    iterations: int = 0
    message: str = ""
    # Iterates over tau, oldest first, with x and y moved onto their equations by the least change in the
    # cone's local norm. Those of a side with an interior enter the cone once the path has resolved it.
    projections: tuple[dict[Side, Floats], ...] = ()

    @property
    def error(self) -> float:
        """The largest of the iterate's errors."""
        return np.inf if self.iterate is None else max(self.iterate.errors)
