"""The best answer so far, and how a new one compares with it."""

from __future__ import annotations

from dataclasses import replace

from sparsefr.certify.doubts import despite_resistance
from sparsefr.certify.points import as_solution
from sparsefr.certify.verdict import Route, Run, Verdict
from sparsefr.checks.residuals import entrywise_error
from sparsefr.checks.value import ACCEPTED, Claim, Evidence, objective
from sparsefr.frozen import frozen
from sparsefr.model import Problem, Side, other_side
from sparsefr.presolve.recovery import infeasibility
from sparsefr.steps.restriction import Restriction

_FEASIBLE = 1e-7  # the error up to which a point answers a problem that asks for nothing else
_SPARSE = 0.1  # the share of the entries of A


@frozen
class Progress:
    """What the strategies so far have left."""

    route: Route  # before reassembly
    best: Verdict
    tried: tuple[str, ...] = ()
    resisting: frozenset[Side] = frozenset()  # sides of the given problem that the finders left undecided
    attempts: int = 0
    searched: bool = False  # whether the first finders have run on both sides
    regular: bool | None = None

    @classmethod
    def on(cls, route: Route) -> Progress:
        """Before any attempt."""
        return cls(route, Verdict(Claim(), route, Run(Evidence(route.problem))))

    def offered(self, verdict: Verdict) -> Progress:
        """With the better verdict. Among equals the later is better, since it comes with more reduction."""
        old, new = ((self.claim(each).status != "unknown", *_merit(each)) for each in (self.best, verdict))
        best = self.best if new < old or _refutes(self.best, verdict) else verdict
        return replace(self, best=best, attempts=self.attempts + 1)

    def claim(self, verdict: Verdict) -> Claim:
        """The verdict's, in the light of the sides that resist reduction."""
        best_form = verdict.route.best_form
        sides = map(best_form.side_after, self.resisting) if best_form else self.resisting
        doubted = [each for each in sides if not _is_excused(verdict, each)]
        return despite_resistance(verdict.claim, verdict.run.evidence, doubted)

    @property
    def has_answer(self) -> bool:
        return self.claim(self.best).status != "unknown"


def is_sparse(problem: Problem) -> bool:
    """In dense data every constraint has large terms, and only the auxiliary problem can find a face."""
    return problem.A.nnz <= _SPARSE * problem.rows * len(problem.c)


def _is_excused(verdict: Verdict, side: Side) -> bool:
    """Whether this side's lack of an interior point gives no reason to doubt the verdict.

    Without an objective there is no value to miss. And where solvers miss one, their point fails some small
    constraint altogether. That shows only in sparse data.
    """
    route, problem, points = verdict.route, verdict.route.problem, verdict.run.points
    if verdict.claim.status != "finite" or verdict.claim.certified or verdict.is_strictly_feasible(side):
        return True
    if not objective(problem, route.side).any():
        return (infeasibility(verdict.solution, route.asked) or 0.0) <= _FEASIBLE
    return (
        is_sparse(problem)
        and (not route.best_form or is_sparse(route.best_form.original))  # the other form is always sparse
        and entrywise_error(problem, side, as_solution(problem, {side: points[side]})) <= ACCEPTED
    )


def _merit(verdict: Verdict) -> tuple[float, ...]:
    """An answer from before a face was found may have fallen into the trap that the face removes."""
    claim, evidence, route = verdict.claim, verdict.run.evidence, verdict.route
    error = infeasibility(verdict.solution, route.asked)
    if claim.status == "unknown":
        return False, False, error is not None, -evidence.error
    faces = sum(isinstance(step, Restriction) for step in route.whole().steps)
    ends = evidence.has_end("primal") + evidence.has_end("dual")
    return (
        claim.certified,
        True,
        faces,
        claim.status == "finite",
        ends,
        -max(evidence.error, (error or 0.0) / 10),
    )


def _refutes(earlier: Verdict, later: Verdict) -> bool:
    """Whether checked points of the earlier verdict contradict an uncertified later one."""
    if later.claim.certified or earlier.route.asked != later.route.asked:
        return False
    side, status, (lower, upper) = earlier.route.side, later.claim.status, earlier.bounds
    if status == "finite" and later.value is not None:
        return max(lower - later.value, later.value - upper) > ACCEPTED * max(1.0, abs(later.value))
    return status != "unknown" and earlier.is_strictly_feasible(
        side if status == "infeasible" else other_side(side)
    )
