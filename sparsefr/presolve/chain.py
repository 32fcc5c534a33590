"""A problem and the steps taken from it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import takewhile

from sparsefr.checks.leaks import inherited
from sparsefr.errors import VerificationError
from sparsefr.model import Cascade, Problem, Side, Solution, other_side
from sparsefr.steps.decomposition import Decomposition
from sparsefr.steps.enclosure import Enclose, require_enclosed
from sparsefr.steps.equations import DropEquations, Eliminate
from sparsefr.steps.other_form import OtherForm
from sparsefr.steps.restriction import Infeasibility, Restriction
from sparsefr.steps.rows import DropRows
from sparsefr.steps.scaling import Rescale
from sparsefr.steps.step import Step
from sparsefr.steps.subspace import CoordinateSubspace
from sparsefr.steps.symmetry import Symmetry


class Chain:
    """Immutable, so that an interrupted search leaves a whole chain, and a caller can branch from any."""

    def __init__(self, original: Problem, steps: Iterable[Step] = (), known: Sequence[Problem] = ()) -> None:
        self.original, self.steps = original, tuple(steps)
        self._problems = list(known) or [original]

    def before(self, number: int) -> Problem:
        """The problem that step `number` starts from. A loaded chain computes it on first use."""
        while len(self._problems) <= number:
            last = self._problems[-1]
            self._problems.append(inherited(last, self.steps[len(self._problems) - 1].apply(last)))
        return self._problems[number]

    @property
    def problem(self) -> Problem:
        return self.before(len(self.steps))

    @property
    def offset(self) -> float:
        """The original value minus `sign` times the last problem's."""
        return self.sign * self.problem.origin.constant - self.original.origin.constant + 0.0

    @property
    def sign(self) -> int:
        """-1 if the sides have changed places, which negates the value."""
        return 1 if self.side_after("primal") == "primal" else -1

    def side_after(self, side: Side) -> Side:
        """The side of the last problem that stands for this side of the original, and the reverse."""
        changes = sum(isinstance(step, OtherForm) for step in self.steps)
        return other_side(side) if changes % 2 else side

    @property
    def infeasible(self) -> Side | None:
        """The side of the original problem that the chain proves infeasible."""
        last = self.steps[-1] if self.steps else None
        return self.side_after(last.side) if isinstance(last, Infeasibility) else None

    def then(self, step: Step, result: Problem | None = None) -> Chain:
        """One step longer. `result` is what the step makes of the last problem, if that is known."""
        problem = self.problem
        return Chain(
            self.original,
            (*self.steps, step),
            [*self._problems, inherited(problem, result or step.apply(problem))],
        )

    def restrictions(self, side: Side) -> list[Restriction]:
        """The restrictions of this side, up to the first that the other side has."""
        found = []
        for step in self.steps:
            if isinstance(step, Restriction):
                if step.side != side:
                    break
                found.append(step)
        return found

    @property
    def searched(self) -> Problem:
        """The problem that the first restriction speaks of, whose cones are all symmetric."""
        return Enclose("primal").apply(self.original) if self.original.cones.nonsymmetric else self.original

    def has_face(self, side: Side) -> bool:
        """Whether `restrictions(side)` speak of the original cones: only equations change between them."""
        own = self.restrictions(side)
        between = self.steps[: self.steps.index(own[-1])] if own else ()
        plain = Restriction | DropRows | DropEquations | Eliminate | Enclose
        return all(isinstance(step, plain) or step is self.units for step in between)

    def leads_to_face(self, side: Side, count: int) -> bool:
        """Whether a Slater point after `count` steps shows the face of `restrictions(side)` to be minimal."""
        steps = self.steps[:count]
        own = [step for step in steps if isinstance(step, Restriction) and step.side == side]
        narrowed = any(
            isinstance(step, CoordinateSubspace | Symmetry | OtherForm | Enclose) for step in steps
        )
        return own == self.restrictions(side) and not narrowed

    @property
    def units(self) -> Rescale | None:
        """The change of units that comes before the search, if there is one."""
        position = int(bool(self.original.cones.nonsymmetric))
        return next((step for step in self.steps[position : position + 1] if isinstance(step, Rescale)), None)

    def maps_back(self, side: Side) -> bool:
        """Whether every solution of the last problem gives one of this side of the original."""
        for number, step in enumerate(self.steps):
            if isinstance(step, OtherForm):
                side = other_side(side)
            if (
                isinstance(step, Restriction)
                and step.side != side
                and not step.is_polyhedral(self.before(number))
            ):
                return False
        return True

    @property
    def mixes_data(self) -> bool:
        """Whether a step combines entries of the data, which can then cancel."""
        return any(
            isinstance(step, Eliminate)
            or (isinstance(step, Restriction) and not isinstance(step.proposal, Cascade))
            for step in self.steps
        )

    def undo(self, solution: Solution, down_to: int = 0) -> Solution:
        """A solution of the last problem in the coordinates of `before(down_to)`, not yet measured."""
        for number in reversed(range(down_to, len(self.steps))):
            solution = self.steps[number].undo(self.before(number), solution)
        return solution

    def embed(self, solution: Solution) -> Solution:
        """As `undo`, but neither side is moved along the certificates."""
        for number, step in reversed(list(enumerate(self.steps))):
            back = step.embed if isinstance(step, Restriction) else step.undo
            solution = back(self.before(number), solution)
        return solution

    def check(self) -> float:
        """The largest backward error of a step. Raises VerificationError, naming the first that fails."""
        worst = 0.0
        for number, step in enumerate(self.steps):
            try:
                worst = max(worst, step.check(self.before(number)))
                self.before(number + 1)
            except (VerificationError, ValueError, IndexError, TypeError) as error:
                raise VerificationError(
                    f"step {number + 1} of {len(self.steps)} ({step.kind}): {error}"
                ) from None
        # These three take nonsymmetric cones as they are.
        plain = CoordinateSubspace | Symmetry | Decomposition
        first = len(list(takewhile(lambda step: isinstance(step, plain), self.steps)))
        require_enclosed(self.before(first), self.steps[first:], self.infeasible)
        return worst
