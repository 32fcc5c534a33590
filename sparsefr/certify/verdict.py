"""What one attempt has shown of a side's value, before attainment and rays are looked into."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import field, replace

from sparsefr.checks.value import Claim, Evidence, is_homogeneous
from sparsefr.frozen import frozen
from sparsefr.model import Floats, Problem, Side, Solution
from sparsefr.presolve.chain import Chain
from sparsefr.presolve.state import State
from sparsefr.resources import Deadline
from sparsefr.solvers.outcome import Iterate


@frozen
class Route:
    """From the problem that was given to the one that a solver gets."""

    side: Side  # of the problems of `own` and `both`
    own: State  # that side is reduced
    both: State  # its chain continues that of `own`: the other side is reduced too, and the blocks are split
    best_form: Chain | None = None  # from the problem that was given to the one where `own` starts

    @property
    def problem(self) -> Problem:
        return self.both.problem

    @property
    def asked(self) -> Side:
        """The side of the problem that was given."""
        return self.best_form.side_after(self.side) if self.best_form else self.side

    @property
    def keeps_points(self) -> bool:
        """Whether each optimal point of the side maps back."""
        return self.both.chain.maps_back(self.side) or is_homogeneous(self.own.chain.original, self.side)

    def whole(self, chain: Chain | None = None) -> Chain:
        """The chain, by default that of `both`, from the problem that was given."""
        first, last = self.best_form, chain or self.both.chain
        if first is None:
            return last
        problems = [first.before(number) for number in range(len(first.steps))]
        problems += [last.before(number) for number in range(len(last.steps) + 1)]
        return Chain(first.original, first.steps + last.steps, problems)


@frozen
class Run:
    """What a solver's run has shown of one problem. Points are x in SeDuMi's layout, or y."""

    evidence: Evidence
    points: dict[Side, Floats] = field(default_factory=dict)  # the best there are
    ends: dict[Side, Floats] = field(default_factory=dict)  # of the bracket
    interior: dict[Side, Floats] = field(default_factory=dict)
    iterate: Iterate | None = None  # where the solver ended
    ray_against: Side | None = None  # the side that this iterate is said to show infeasible
    solver: str | None = None  # None if none was needed
    trouble: str = ""  # why the solver found no optimum
    seconds: float = 0.0  # that the solver took
    until: Deadline | None = None  # how long the search for more evidence may go on

    def mapped(self, point: Callable[[Side, Floats], Floats]) -> Run:
        """With its points in other coordinates."""
        points, ends, interior = (
            {side: point(side, each) for side, each in part.items()}
            for part in (self.points, self.ends, self.interior)
        )
        return replace(self, points=points, ends=ends, interior=interior)


@frozen
class Verdict:
    claim: Claim
    route: Route
    run: Run  # on the route's last problem
    solution: Solution = field(default_factory=Solution)  # on the problem that was given, with its errors
    proof: State | None = None  # for `unbounded`, the chain that shows the other side infeasible

    @property
    def value(self) -> float | None:
        """In the convention of the problem's source."""
        value = self.run.evidence.value
        return None if value is None else float(self.route.problem.origin.sign * value) + 0.0

    @property
    def bounds(self) -> tuple[float, float]:
        lower, upper = sorted(self.route.problem.origin.sign * end + 0.0 for end in self.run.evidence.bounds)
        return lower, upper

    @property
    def is_regular(self) -> bool:
        """Whether both sides were shown to be strictly feasible on their last faces."""
        return self.is_strictly_feasible("primal") and self.is_strictly_feasible("dual")

    def is_strictly_feasible(self, side: Side) -> bool:
        """Whether this side of the route's problems was shown to be so on its last face."""
        return side in self.run.evidence.slater or side in self.route.both.history.minimal
