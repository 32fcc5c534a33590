"""`solve` for problems with nonsymmetric cones: reduce around them, then a solver that takes them.

The evidence is that of any other problem. A value is bracketed by mixing the solver's optimum with a Slater
point of each side. A side is infeasible if it is so with each such cone widened to three half-spaces.
The other side is reduced too when an answer cannot be certified without that.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import field, replace

import numpy as np

from sparsefr.certify import involvement
from sparsefr.certify.attempt import with_lost_digits
from sparsefr.certify.diagnosis import Diagnosis, SideDiagnosis
from sparsefr.certify.doubts import (
    guessed_attainment,
    judged_value,
    with_pair,
    worst_equation,
    worth_of_residuals,
)
from sparsefr.certify.points import as_slater, as_solution, objective_at, packed
from sparsefr.certify.recentring import past_ray, restarted
from sparsefr.certify.result import Result
from sparsefr.checks.ray import infeasibility_claim, unboundedness_claim
from sparsefr.checks.value import ACCEPTED, Claim, Evidence, attained_by_structure, objective
from sparsefr.cones import nonsymmetric
from sparsefr.errors import VerificationError
from sparsefr.frozen import frozen
from sparsefr.linalg import sparse
from sparsefr.linalg.least_squares import RowSpace
from sparsefr.model import Floats, Problem, Side, Solution, other_side
from sparsefr.model import packed as packed_problem
from sparsefr.model.cones import grouped, keywords
from sparsefr.model.problem import homogeneous, with_cancellation
from sparsefr.presolve.chain import Chain
from sparsefr.presolve.recovery import infeasibility, recovered, recovered_ray
from sparsefr.presolve.reduction import Reduction
from sparsefr.resources import Deadline
from sparsefr.solvers import choice
from sparsefr.solvers.claims import unpacked
from sparsefr.solvers.outcome import Iterate, Outcome, Settings
from sparsefr.steps.dimacs import measured

_ASKED = 1e-10  # of a solver's relative errors, which the share of a Slater point has to outweigh
_USUAL = 1e-8  # Clarabel's own default. Past it, a run can lose what it had reached
_SIDES: tuple[Side, Side] = ("primal", "dual")
_VALUED = ("optimal", "unattained")

SolveSymmetric = Callable[[Problem, Side], Result]
Reduce = Callable[[Problem, Side], Reduction]


@frozen
class _Answer:
    claim: Claim
    evidence: Evidence
    solution: Solution = field(default_factory=Solution)  # of the original problem, as is the ray
    ray: Solution | None = None
    solver: str | None = None
    relaxed: bool = False  # whether the other side was reduced too


def solvers_for(problem: Problem, solver: str) -> list[str]:
    choice.require(solver, problem)
    used = {name for name, value in keywords(problem.cones).items() if value}
    return [name for name, each in choice.SOLVERS.items() if solver in (name, "auto") and used <= each.cones]


def solve_around(
    reduction: Reduction, solvers: list[str], deadline: Deadline, solve: SolveSymmetric, reduce: Reduce
) -> Result:
    start, chain, side = time.perf_counter(), reduction._route, reduction.side
    if chain.infeasible:
        ray = _infeasibility(Chain(chain.original), side, None, solve)[1]
        answer = _Answer(infeasibility_claim(side, chain.infeasible), Evidence(chain.problem), ray=ray)
    else:
        answer = _best_answer(_Run(chain, side, solvers[0], deadline, solve), solvers[1:], reduce)
    claim, evidence, history = answer.claim, answer.evidence, reduction._history
    sign, searching, solving = chain.original.origin.sign, history.seconds, time.perf_counter() - start
    assert claim.status != "finite"
    return Result(
        status=claim.status,
        side=side,
        value=sign * evidence.value + 0.0 if claim.status in _VALUED and evidence.value is not None else None,
        certified=claim.certified,
        solution=answer.solution,
        ray=answer.ray,
        reduction=Reduction(reduction._chain, side, history),
        diagnosis=_diagnosis(reduction, answer),
        solver=answer.solver,
        seconds={"reduce": searching, "solve": solving, "recover": 0.0, "total": searching + solving},
        best_form=None if chain is reduction._chain else reduction,
    )


def _best_answer(first: _Run, others: list[str], reduce: Reduce) -> _Answer:
    """If the reduced problem gives no answer, the original one is tried, and then the other solvers."""
    chain = last = first.chain
    answer = first.answer()
    if not (answer.claim.certified or first.deadline.passed):
        last = _relaxed(chain, first.side, reduce)
        if last is not chain:
            answer = _with_point(replace(first, chain=last).answer(), answer)
    answer = replace(answer, solver=first.solver, relaxed=last is not chain)
    alone = replace(first, chain=Chain(chain.original), tolerance=_USUAL)
    for run in (alone, *(replace(first, chain=last, solver=solver) for solver in others)):
        if answer.claim.status != "unknown" or first.deadline.passed:
            break
        found = replace(run.answer(), solver=run.solver, relaxed=run is not alone and last is not chain)
        # On a degenerate problem an approximate ray says nothing.
        sound = run is not alone or found.claim.certified or found.claim.status in _VALUED
        if (sound and found.claim.status != "unknown") or found.evidence.error < answer.evidence.error:
            answer = found
    return answer


def _relaxed(chain: Chain, side: Side, reduce: Reduce) -> Chain:
    """With the other side reduced, if it can be. Left degenerate, it lets a solver miss by any amount."""
    other = reduce(chain.problem, other_side(side))
    return Chain(chain.original, chain.steps + other.steps) if other.status == "reduced" else chain


def _with_point(relaxed: _Answer, plain: _Answer) -> _Answer:
    """Where the optimum does not map back, the first run's point, if it is near the value.

    Short of a value that is not attained, a solver stalls.
    """
    if (relaxed.claim.status, plain.claim.status) != ("unattained", "optimal"):
        return relaxed
    value, found = relaxed.evidence.value or 0.0, plain.evidence.estimate or 0.0
    if (miss := abs(found - value) / max(1.0, abs(value))) > ACCEPTED:
        return relaxed
    claim = guessed_attainment(relaxed.claim, miss <= ACCEPTED / 100, "")
    return replace(relaxed, claim=claim, solution=plain.solution)


@frozen
class _Run:
    chain: Chain
    side: Side
    solver: str
    deadline: Deadline
    solve: SolveSymmetric
    tolerance: float = _ASKED
    _aimless_runs: dict[Side, Outcome] = field(default_factory=dict, init=False)

    def answer(self) -> _Answer:
        outcome, nothing = self._outcome(self.chain.problem), Evidence(self.chain.problem)
        if outcome.iterate is None:
            cause = "the time limit came first" if self.deadline.passed else outcome.message
            return _Answer(Claim(doubt=f"{self.solver} found no optimum: {cause}"), nothing)
        if outcome.status == f"{other_side(self.side)}_infeasible":
            answer = self._unbounded(outcome)
        elif outcome.status == f"{self.side}_infeasible":
            claim, ray = _infeasibility(self.chain, self.side, outcome.iterate, self.solve)
            answer = _Answer(claim, nothing, ray=ray)
        else:
            return self._optimum(outcome.iterate)
        if answer.claim.certified or self.solver != "clarabel":
            return answer
        far = past_ray(self.chain.problem, outcome.iterate, self.deadline)
        return self._optimum(far.iterate) if far and far.iterate else answer

    def _outcome(self, problem: Problem) -> Outcome:
        first = choice.run(problem, Settings(self.tolerance, self.deadline), self.solver)
        return restarted(problem, first, self.deadline) if self.solver == "clarabel" else first

    def _aimless(self, side: Side) -> Outcome:
        """With no objective, an interior-point method ends in the relative interior."""
        if side not in self._aimless_runs:
            self._aimless_runs[side] = self._outcome(homogeneous(self.chain.problem, other_side(side)))
        return self._aimless_runs[side]

    def _optimum(self, best: Iterate) -> _Answer:
        problem, side = self.chain.problem, self.side
        points: dict[Side, Floats] = {"primal": best.x.values, "dual": self._inside(best.y)}
        solution, residual = self._recovered(points), max(best.errors.primal, best.errors.dual)
        if None not in (returned := [infeasibility(solution, each) for each in _SIDES]):
            residual = min(residual, max(error or 0.0 for error in returned))
        x, drift = packed(problem, points["primal"]), abs(float(best.x.values @ best.s.values))
        evidence = with_pair(Evidence(problem), side, x, points["dual"], residual, drift)
        for each in _SIDES if evidence.error <= ACCEPTED else ():
            inner = self._aimless(each).iterate if objective(problem, each).any() else best
            if inner is not None and inner.tau:
                evidence = _with_end(evidence, each, points[each], _point(inner, each))
        gap = (solution.errors or [None] * 6)[4] or 0.0  # moving x can move its value
        worth = worth_of_residuals(problem, best, evidence.estimate or 0.0)
        error = max(evidence.error, abs(gap), worth, worst_equation(problem, side, best) / 10)
        evidence = replace(evidence, error=error)
        if objective(self.chain.original, side).any():
            evidence = with_lost_digits(evidence, self.chain, points, solution)
        keeps, miss = self.chain.maps_back(side), infeasibility(solution, side)
        claim = judged_value(evidence, side, keeps, miss)
        if claim.status == "finite":
            if keeps and (other_side(side) in evidence.slater or not objective(problem, side).any()):
                claim = attained_by_structure(claim)
            else:
                claim = guessed_attainment(claim, miss is not None, "attainment was not decided")
        return _Answer(claim, evidence, solution)

    def _inside(self, y: Floats) -> Floats:
        """With a small share of an interior point, if that mends a huge slack which just misses the cones."""
        problem = self.chain.problem

        def is_feasible(y: Floats) -> bool:
            return (infeasibility(measured(problem, Solution(y)), "dual") or 0.0) <= ACCEPTED / 10

        if is_feasible(y) or not (inner := self._aimless("dual").iterate) or not inner.tau:
            return y
        mixed = _mixed(problem, "dual", y, inner.y, ACCEPTED / 100 * max(1.0, abs(float(problem.b @ y))))
        return mixed if is_feasible(mixed) else y

    def _recovered(self, points: dict[Side, Floats]) -> Solution:
        """With x moved onto its equations, if the units of the original rows magnify its residual."""
        problem, x = self.chain.problem, points["primal"]
        solution = recovered(self.chain, as_solution(problem, points))
        if (error := infeasibility(solution, "primal") or 0.0) <= ACCEPTED / 10:
            return solution
        with suppress(MemoryError, np.linalg.LinAlgError):
            rows = RowSpace(sparse.scaled(problem.A, columns=problem.weights))
            x = x + unpacked(problem, rows.nearest(packed(problem, x), problem.b) - packed(problem, x))
            moved = recovered(self.chain, as_solution(problem, {**points, "primal": x}))
            if (left := infeasibility(moved, "primal")) is not None and left < error:
                return moved
        return solution

    def _unbounded(self, outcome: Outcome) -> _Answer:
        problem, side = self.chain.problem, self.side
        evidence, found = Evidence(problem), self._aimless(side)
        if found.status == f"{side}_infeasible":
            claim, ray = _infeasibility(self.chain, side, found.iterate, self.solve)
            return _Answer(claim, evidence, ray=ray)
        if found.iterate is None or not found.error <= ACCEPTED:
            return _Answer(
                Claim(doubt=f"{self.solver} found neither an optimum nor a feasible point"), evidence
            )
        point = _point(found.iterate, side)
        with suppress(VerificationError):
            evidence = evidence.with_slater(as_slater(problem, side, point))
        strictly = side in evidence.slater
        other, ray = _infeasibility(self.chain, other_side(side), outcome.iterate, self.solve)
        feasible = Claim(
            "finite", "" if strictly else f"the {side} side has no known interior point", strictly
        )
        claim = unboundedness_claim(side, other, feasible, strictly or ray is not None or not other.certified)
        claim = other if other.status == "unknown" else claim
        return _Answer(claim, evidence, recovered(self.chain, as_solution(problem, {side: point})), ray)


def _point(iterate: Iterate, side: Side) -> Floats:
    return iterate.x.values if side == "primal" else iterate.y


def _with_end(evidence: Evidence, side: Side, optimum: Floats, interior: Floats) -> Evidence:
    """With the side's Slater point, and the bound from a small share of it mixed into the optimum."""
    problem = evidence.problem
    with suppress(VerificationError):
        evidence = evidence.with_slater(as_slater(problem, side, interior))
    for width in (ACCEPTED / 100, ACCEPTED / 3) if side in evidence.slater else ():
        allowed = width * max(1.0, abs(evidence.estimate or 0.0))
        with suppress(VerificationError):
            mixed = _mixed(problem, side, optimum, interior, allowed)
            return evidence.with_end(as_slater(problem, side, mixed))
    return evidence


def _mixed(problem: Problem, side: Side, optimum: Floats, interior: Floats, allowed: float) -> Floats:
    """The optimum, moved towards the interior point until its value has changed by `allowed`."""
    apart = abs(objective_at(problem, side, interior) - objective_at(problem, side, optimum))
    return optimum + allowed / max(apart, allowed) * (interior - optimum)


def _infeasibility(
    chain: Chain, side: Side, claimed: Iterate | None, solve: SolveSymmetric
) -> tuple[Claim, Solution | None]:
    """Whether the side stays infeasible in half-spaces that suit the solver's ray; and a checked ray."""
    problem = homogeneous(chain.problem, other_side(side))
    cones, columns = problem.cones, np.arange(len(problem.c))
    curved = columns[cones.nonsymmetric_start : cones.vector_size]
    near = nonsymmetric.centre(cones) if claimed is None else claimed.x.vector[curved]
    near = claimed.s.vector[curved] if claimed and side == "primal" else nonsymmetric.to_dual(cones) @ near
    G, inverse = nonsymmetric.half_spaces(cones, near)
    # The new variables are G x, or the multipliers of G T s >= 0. They follow the nonnegative ones.
    M = inverse if side == "primal" else nonsymmetric.from_dual(cones) @ G.T
    order = np.insert(np.delete(columns, curved), cones.lorentz_start, curved)
    M = nonsymmetric.extended(cones, M, len(columns)).tocsc()[:, order]
    wider = replace(cones, nonneg=cones.nonneg + len(curved), **grouped([]))
    data = problem.A @ M, problem.b, problem.c @ M, problem.i, problem.j, problem.origin
    found = solve(with_cancellation(packed_problem(wider, *data), chain.problem.cancellation), side)
    if found.status != "infeasible":
        return Claim(doubt="the solver's ray does not hold, and may point to a far optimum"), None
    claim, ray = infeasibility_claim(side, side if found.certified else None), found.ray
    if ray is None:
        return claim, None
    if ray.vector is not None:
        ray = replace(ray, vector=M[: cones.vector_size, : cones.vector_size] @ ray.vector)
    ray = recovered_ray(chain, ray)
    return claim, ray if ray.is_ray else None


def _diagnosis(reduction: Reduction, answer: _Answer) -> Diagnosis:
    chain, claim, evidence, sides = reduction._chain, answer.claim, answer.evidence, []
    infeasible = {"infeasible": reduction.side, "unbounded": other_side(reduction.side)}.get(claim.status)
    for side in _SIDES:
        rounds = involvement.rounds(chain, side) or int(side == infeasible)
        # A Slater point of a problem with fewer variables, or in an enlarged cone, is none of the original.
        inside = side in evidence.slater and reduction._route is chain and chain.maps_back(side)
        strictly = False if rounds or (answer.relaxed and side != reduction.side) else inside or None
        involved = involvement.blocks(chain, side), np.zeros(0, np.int64)
        sides.append(SideDiagnosis(strictly, side == infeasible, rounds, *involved, None))
    label = "No answer" if claim.status == "unknown" else "Not certified"
    remarks = [f"{label}: {claim.doubt}."] * bool(claim.doubt) + [
        f"Note: {note}." for note in answer.solution.notes
    ]
    lower, upper = sorted(chain.original.origin.sign * bound for bound in evidence.bounds)
    bounds = (lower, upper) if math.isfinite(upper - lower) and claim.status in _VALUED else None
    weak = False if answer.ray else None
    return Diagnosis(reduction.side, sides[0], sides[1], bounds, weak=weak, remarks=tuple(remarks))
