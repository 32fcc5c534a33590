"""The search for feasible points of one side: a Slater point, and an end of the bracket."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, takewhile

import numpy as np

from sparsefr.certify.derived import without_objective
from sparsefr.certify.plan import INSTANT, Plan
from sparsefr.certify.points import (
    DualPoints,
    Gauge,
    Points,
    PrimalPoints,
    as_slater,
    objective_at,
    packed,
)
from sparsefr.checks.value import Evidence
from sparsefr.errors import VerificationError
from sparsefr.linalg.scaling import equilibrate
from sparsefr.model import Floats, Side, on_same_pattern
from sparsefr.solvers import choice
from sparsefr.solvers.outcome import Iterate, Outcome, Settings

# A search for an interior point gives up once it meets the equations this well; sooner on a costly problem.
_HOPELESS, _HURRIED = 1e-12, 1e-9
NARROW = 1e-9  # a bracket this narrow has ends as good as the solver's own points, and feasible besides
_ROOM, _LEAST_ROOM = 1e-12, 3e-14  # of a proposed Slater point and of an end, relative to the diagonal
_SHARES = np.append(0.0, np.logspace(-15, 0, 31))  # of the interior point in an end of the bracket
_LOSSES = np.array([1e-13, 1e-10, 1e-8, 1e-7, 4e-7])  # that such a share may cost, relative to the value
_MARGINS = (1e-2, 1e-4)  # to ask of a first-order method, relative to the optimum's diagonal
_OBVIOUS_SIZES = (1.0, 1e3)  # multiples of the identity to try, relative to the optimum
FAILURES = (VerificationError, MemoryError, np.linalg.LinAlgError)


class Witness:
    """Proposes feasible points of one side. Those that check are added to `evidence`.

    `path` has points near the central path that nearly meet the equations, the best last.
    """

    def __init__(self, evidence: Evidence, side: Side, plan: Plan, path: Sequence[Floats] = ()) -> None:
        self.evidence, self._problem, self._side, self._plan = evidence, evidence.problem, side, plan
        self._gauge = Gauge(self._problem)
        self._points: Points = DualPoints(self._gauge)
        if side == "primal":
            plain = plan.brief or self._problem.origin.noise  # equilibration would blow noise up
            self._points = PrimalPoints(
                self._gauge, 1.0 if plain else equilibrate(self._problem, side).columns
            )
        spaced = [*path[:-2][::-2][::-1], *path[-2:]]
        self._path = [point for point in spaced if self._gauge.is_inside(self._points.in_cone(point), _ROOM)]
        self.interior: Floats | None = None
        self.last_run: Outcome | None = None  # of the search for an interior point

    def find_interior(self, optimum: Iterate | None = None) -> bool:
        """Tries the middle of the path, obvious points, and a solver's optimum."""
        with suppress(*FAILURES):
            return any(
                map(self._takes, takewhile(lambda _: not self._plan.deadline.passed, self._guesses(optimum)))
            )
        return False

    def take_hint(self) -> bool:
        """Whether the plan's y, moved onto the equations, is interior."""
        y = self._plan.hint
        if self._side == "dual" and y is not None and len(y) == self._problem.rows:
            with suppress(*FAILURES):
                return self._takes(self._points.corrected(y))
        return False

    def solve_for_interior(self, solver: str) -> None:
        """With no objective, the central path ends in the relative interior. It can be left much earlier."""
        plan, problem = self._plan, without_objective(self._problem, self._side)
        thorough = plan.affords(problem, INSTANT)
        settings = Settings(
            _HOPELESS if thorough else _HURRIED,
            plan.deadline,
            patient=thorough and not plan.brief,
            callback=lambda iterate: self._takes(self._roomy(iterate)),
        )
        self.last_run = choice.run(problem, settings, solver)
        last = self.last_run.iterate
        if self.interior is None and last is not None and last.tau > 0 and not plan.deadline.passed:
            with suppress(*FAILURES):
                self._takes(self._points.corrected(self._points.of(last)))

    def project_for_interior(self, optimum: Floats) -> None:
        """A first-order method ends on the boundary, so it is given a cone that lies inside by a margin."""
        problem, identity = without_objective(self._problem, self._side), self._gauge.identity
        unit, size = packed(problem, identity), np.mean(self._points.in_cone(optimum)[identity > 0]) or 1.0
        for share in _MARGINS:
            margin, primal = share * size, self._side == "primal"
            b, c = problem.b - margin * (problem.A @ unit), problem.c - margin * unit
            inner = on_same_pattern(problem, b=b) if primal else on_same_pattern(problem, c=c)
            last = choice.run(
                inner, Settings(share / 100, self._plan.deadline, patient=False), "admm"
            ).iterate
            if last is not None and last.tau > 0:
                with suppress(*FAILURES):
                    if self._takes(
                        self._points.corrected(last.x.values + margin * identity if primal else last.y)
                    ):
                        return

    def find_end(self, optimum: Iterate) -> Floats | None:
        """The optimum, with about the least share of an interior point that makes it feasible."""
        with suppress(*FAILURES):
            start = self._points.corrected(self._points.of(optimum))
            if self.interior is None and not self._takes(start):
                return None
            assert self.interior is not None
            unit = max(1.0, abs(objective_at(self._problem, self._side, start)))
            loss, share, inner = self._least_mixture(start, self.interior)
            # Where the side is thin, a point of the central path costs much less for the room that it gives.
            for point in self._backwards():
                if loss * share <= NARROW * unit or self._plan.deadline.passed:
                    break
                other = self._least_mixture(start, point)
                loss, share, inner = other if other[0] * other[1] < loss * share else (loss, share, inner)
            # A check is dear, so each share is as large as its loss in the objective allows.
            shares = np.unique(np.clip(_LOSSES * unit / loss, share, 1.0))
            mixtures = (start + each * (inner - start) for each in shares)
            # Where large terms cancel, the check wants more room than the cone does. The path has it.
            for point in chain(mixtures, self._backwards(), [self.interior]):
                if self._plan.deadline.passed:
                    break
                with suppress(VerificationError):
                    self.evidence = self.evidence.with_end(as_slater(self._problem, self._side, point))
                    return point
        return None

    def _backwards(self) -> Iterator[Floats]:
        for point in map(self._points.corrected, reversed(self._path)):
            if self._gauge.is_inside(self._points.in_cone(point), _LEAST_ROOM):
                yield point

    def _least_mixture(self, start: Floats, inner: Floats) -> tuple[float, float, Floats]:
        """How much worse the inner point's objective is, the share that `start` needs, and the point."""
        first, second = self._points.in_cone(start), self._points.in_cone(inner)
        low, high = -1, len(_SHARES) - 1
        while high - low > 1:
            middle = (low + high) // 2
            inside = self._gauge.is_inside(first + _SHARES[middle] * (second - first), _LEAST_ROOM)
            low, high = (low, middle) if inside else (middle, high)
        value, worse = (objective_at(self._problem, self._side, point) for point in (start, inner))
        return max(abs(worse - value), 1e-100), _SHARES[high], inner

    def _takes(self, point: Floats | None) -> bool:
        """Whether the point is interior. If it is the first such, it must check as a Slater point."""
        if point is None or not self._gauge.is_inside(self._points.in_cone(point), _ROOM):
            return False
        with suppress(*FAILURES):
            self.evidence = self.evidence.with_slater(as_slater(self._problem, self._side, point))
            self.interior = point
        return self.interior is not None

    def _guesses(self, optimum: Iterate | None) -> Iterator[Floats | None]:
        points, size = self._points, 1.0
        if self._path:
            yield points.corrected(sum(self._path[1:], self._path[0]) / len(self._path))
        if optimum:
            size = float(np.abs(points.in_cone(points.of(optimum))).max(initial=0)) or 1.0
        for multiple in _OBVIOUS_SIZES:
            yield points.corrected(points.obvious(multiple * size))
        if optimum:
            yield self._roomy(optimum)

    def _roomy(self, iterate: Iterate) -> Floats | None:
        """The iterate, corrected, unless that takes it most of the way to the boundary."""
        point = self._points.corrected(self._points.of(iterate))
        central = (iterate.x if self._side == "primal" else iterate.s).values / iterate.tau
        return point if self._gauge.is_inside(self._points.in_cone(point) - central / 4) else None
