"""A smaller problem that the solver takes in the place of a symmetric one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace

from sparsefr.model import Floats, Problem, Side
from sparsefr.solvers.outcome import Iterate, Outcome, Point


class Isometry(ABC):
    """`problem` has the same y. One map, which keeps inner products, gives the whole problem's x and s."""

    problem: Problem

    @abstractmethod
    def point(self, values: Floats) -> Point:
        """The whole problem's x or s."""

    def iterate(self, small: Iterate) -> Iterate:
        return replace(small, x=self.point(small.x.values), s=self.point(small.s.values))

    def outcome(self, small: Outcome) -> Outcome:
        pairs: list[dict[Side, Floats]] = [
            {"primal": self.point(pair["primal"]).values, "dual": pair["dual"]} for pair in small.projections
        ]
        return replace(small, iterate=small.iterate and self.iterate(small.iterate), projections=tuple(pairs))
