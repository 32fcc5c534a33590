"""From a verdict on the reduced problem to what can be said of the one that was given."""

from __future__ import annotations

import math
from dataclasses import field, replace

import numpy as np

from sparsefr.certify.approach import approach, lifted_interior, only_side
from sparsefr.certify.attainment import attainment
from sparsefr.certify.doubts import guessed_attainment
from sparsefr.certify.involvement import rounds
from sparsefr.certify.plan import INSTANT, SPARE, Plan
from sparsefr.certify.points import as_solution
from sparsefr.certify.polish import lacks_partner
from sparsefr.certify.rays import Strength, strength
from sparsefr.certify.strategies import BREAKDOWNS, settle
from sparsefr.certify.unreduced import follow_path, on_best_form
from sparsefr.certify.verdict import Verdict
from sparsefr.checks.residuals import entrywise_error
from sparsefr.checks.value import ACCEPTED, Claim, attained_by_structure, objective
from sparsefr.finders import INTERIOR
from sparsefr.frozen import frozen
from sparsefr.model import Problem, Side, Solution, other_side
from sparsefr.presolve.recovery import infeasibility, without
from sparsefr.solvers.cost import solver_seconds
from sparsefr.steps.dimacs import is_accurate_pair, measured

_NEAR_POINT = 1e-7  # the DIMACS error up to which the point near an unattained value counts as feasible
_ROUGH = 1e-4  # the same, and its miss of the value, where floating point holds no better one
_MOST_GROWTH = 1e3  # of an error, by the rounding of a long move
_LARGE_ORDER = 500  # of a block for which a second lift would be out of proportion
_LIKE_COST = 2.0  # estimates of time are no better than this factor
# Two values are a duality gap if they differ by the first share, and their brackets by the second.
_GAP, _APART = 1e-5, 1e-9


@frozen
class Conclusion:
    claim: Claim
    solution: Solution = field(default_factory=Solution)
    strength: Strength = field(default_factory=Strength)
    gap: float | None = None
    representable: bool | None = None


def conclude(verdict: Verdict, plan: Plan, distance: float) -> Conclusion:
    """`distance` is how near to an unattained value the point should be."""
    try:
        return _conclusion(verdict, plan, distance)
    except BREAKDOWNS as error:
        claim, doubt = verdict.claim, f"whether the value is attained was not decided: {error}"
        if claim.status == "finite" and verdict.route.keeps_points:
            claim = attained_by_structure(claim)
        elif claim.status == "finite":
            claim = guessed_attainment(claim, attained=True, doubt=doubt)
        return Conclusion(claim, verdict.solution)


def _conclusion(verdict: Verdict, plan: Plan, distance: float) -> Conclusion:
    route, claim, whole = verdict.route, verdict.claim, plan
    # Evidence has a budget. The other side's point is part of the answer, and has all the time that is left.
    plan = plan.certifying() if route.best_form else plan
    if claim.status == "infeasible":
        return Conclusion(claim, strength=strength(route.whole(), route.asked, plan))
    if claim.status == "unbounded" and verdict.proof is not None:
        proof = route.whole(verdict.proof.chain)
        return Conclusion(claim, verdict.solution, strength(proof, other_side(route.asked), plan))
    if claim.status == "unknown":
        return Conclusion(claim, _best_so_far(verdict))
    conclusion = replace(_with_own_point(verdict, plan, distance), gap=_gap(verdict, plan))
    return replace(conclusion, solution=_with_other_point(conclusion, verdict, whole))


def _best_so_far(verdict: Verdict) -> Solution:
    """A solver that stops early is far from the boundary, so its point maps back by longer moves."""
    route, solution = verdict.route, verdict.solution
    if verdict.run.points and _error(solution, route.asked) == math.inf:
        point = lifted_interior(route, verdict.run.points[route.side])
        if point is not None and point.excess is None:
            joined = measured(route.whole().original, _joined(solution, route.asked, point))
            if _error(joined, route.asked) <= _MOST_GROWTH * max(verdict.run.evidence.error, ACCEPTED):
                return joined
    return solution


def _with_own_point(verdict: Verdict, plan: Plan, distance: float) -> Conclusion:
    """An optimal point, or a feasible one near the value. Where floating point cannot hold one, the best."""
    problem, side, found = verdict.route.whole().original, verdict.route.asked, attainment(verdict, plan)
    conclusion, attained = Conclusion(found.claim, verdict.solution), found.claim.status == "optimal"
    spare = None  # a sound point, though it may be further from an unattained value than was asked
    if found.point is not None and found.point.excess is None:
        solution = measured(problem, _joined(verdict.solution, side, found.point))
        if _error(solution, side) <= ACCEPTED:
            if attained:
                return replace(conclusion, solution=solution)
            spare = replace(conclusion, solution=solution)
            if _error(solution, side) <= _NEAR_POINT and _miss(problem, solution, side, verdict) <= distance:
                return replace(spare, representable=True)
    large = max(problem.cones.psd, default=0) > _LARGE_ORDER
    if attained and (large or _error(verdict.solution, side) < math.inf):
        return conclusion
    if attained:
        # Where entries span many orders of magnitude, only a definite point has small absolute errors.
        distance = _NEAR_POINT * max(1.0, abs(verdict.value or 0.0))
    if (plan.deadline.passed and large) or (point := approach(verdict, distance)) is None:
        return spare or conclusion
    solution = measured(problem, _joined(verdict.solution, side, point))
    feasible = point.excess is None and _error(solution, side) <= _NEAR_POINT
    if attained:  # nothing but a sound point will do
        sound = feasible and _miss(problem, solution, side, verdict) <= distance * ACCEPTED / _NEAR_POINT
        return replace(conclusion, solution=solution) if sound else conclusion
    if spare and not feasible:
        return spare
    if point.excess is not None or _error(solution, side) > _ROUGH:
        solution = _rough_point(verdict, plan) or (solution if point.excess is None else verdict.solution)
        feasible = _error(solution, side) <= _NEAR_POINT
    representable = feasible and _miss(problem, solution, side, verdict) <= distance
    return replace(conclusion, solution=solution, representable=representable)


def _rough_point(verdict: Verdict, plan: Plan) -> Solution | None:
    """What a solver reaches with the other side left as it was."""
    route = verdict.route
    if verdict.value is None or not plan.affords(route.own.problem):
        return None
    if (point := follow_path(route.own, route.side, verdict.value, plan, _ROUGH)[0]) is None:
        return None
    point = route.best_form.undo(point) if route.best_form else point
    return measured(route.whole().original, _joined(verdict.solution, route.asked, point))


def _with_other_point(conclusion: Conclusion, verdict: Verdict, plan: Plan) -> Solution:
    """The other side's point: moved along the certificates, or else from the unreduced problem."""
    route, solution = verdict.route, conclusion.solution
    chain, other, inner = route.whole(), other_side(route.asked), other_side(route.side)
    problem, cause = chain.original, "the time limit came first"
    if conclusion.gap:
        return _left_out(problem, solution, other, "there is a duality gap")
    if _error(solution, other) <= 10 * ACCEPTED:
        return solution
    # Huge multipliers have residuals that are large, and yet only the rounding of their terms.
    if _error(solution, other) < math.inf and entrywise_error(problem, other, solution) <= ACCEPTED:
        return solution
    point = verdict.run.points[inner]
    if not plan.deadline.passed or (not point.any() and not objective(problem, route.asked).any()):
        lifted = chain.undo(as_solution(route.problem, {inner: point}))
        cause = "it is feasible only for the enlarged cone that reducing the other side gave it"
        if lifted.excess is None:
            joined = measured(problem, _joined(solution, other, lifted))
            if _error(joined, other) <= ACCEPTED:
                return joined
            cause += f" (error {_error(joined, other):.1e})"
    assert verdict.value is not None
    # After a single round the move along the certificate fails only for lack of digits.
    seconds = INSTANT if rounds(chain, route.asked) == 1 else SPARE / 3
    if plan.affords(problem, seconds):
        if not _lacks_other_point(conclusion, verdict):
            found, grew = follow_path(plan.start(problem), other, verdict.value, plan)
            if found and not grew:
                return measured(problem, _joined(solution, other, found))
    elif _repeats_at_like_cost(verdict, plan) and (found := on_best_form(route, plan)).excess is None:
        joined = measured(problem, _joined(solution, other, found))
        if is_accurate_pair(joined):
            return joined
    return _left_out(problem, solution, other, cause)


def _repeats_at_like_cost(verdict: Verdict, plan: Plan) -> bool:
    """Whether the best form was reduced further for little gain, and there is time to solve it as it was."""
    route = verdict.route
    if not (route.best_form and rounds(route.own.chain, route.side)):
        return False
    share = solver_seconds(route.own.chain.original) / solver_seconds(route.own.problem)
    return share <= _LIKE_COST and share * verdict.run.seconds < plan.deadline.remaining


def _lacks_other_point(conclusion: Conclusion, verdict: Verdict) -> bool:
    side, problem = verdict.route.asked, verdict.route.whole().original
    error = max(verdict.run.evidence.error, _error(conclusion.solution, side))
    if conclusion.claim.status != "optimal" or error > ACCEPTED:
        return False
    return lacks_partner(problem, only_side(conclusion.solution, side), error)


def _error(solution: Solution, side: Side) -> float:
    error = infeasibility(solution, side)
    return math.inf if error is None or math.isnan(error) else error


def _miss(problem: Problem, solution: Solution, side: Side, verdict: Verdict) -> float:
    value = solution.primal_value if side == "primal" else solution.dual_value
    assert value is not None and verdict.value is not None
    return abs(problem.origin.sign * (value + problem.origin.constant) - verdict.value)


def _left_out(problem: Problem, solution: Solution, side: Side, why: str) -> Solution:
    left = without(solution, side, why)
    return left if infeasibility(solution, side) is None else measured(problem, left)


def _joined(solution: Solution, side: Side, point: Solution) -> Solution:
    """The solution with this side's part taken from `point`."""
    notes = tuple(note for note in solution.notes if not note.startswith(f"the {side} point"))
    if side == "dual":
        return replace(solution, y=point.y, notes=notes)
    return replace(point, y=solution.y, notes=notes)


def _gap(verdict: Verdict, plan: Plan) -> float | None:
    """Zero if a side is strictly feasible. Otherwise the other side is solved too, where that is cheap."""
    route = verdict.route
    chain, other = route.whole(), other_side(route.asked)
    problem = chain.original
    if not verdict.claim.certified or verdict.value is None:
        return None
    if not objective(problem, route.asked).any() or chain.maps_back(other):
        return 0.0
    if verdict.is_strictly_feasible(other_side(route.side)) and not rounds(chain, other):
        return 0.0
    if not plan.affords(problem):
        return None
    start = plan.start(problem)
    if other in start.searched(INTERIOR, other).history.minimal:
        return 0.0
    opposite = settle(start, other, plan).best
    if not opposite.claim.certified or opposite.claim.status == "unbounded":
        return None
    if opposite.value is None:
        return math.inf
    # A difference is small against max(1, |value|), or against less where b and c are small.
    size_b, size_c = (float(np.abs(data).max(initial=0)) for data in (problem.b, problem.c))
    gap, scale = abs(opposite.value - verdict.value), max(min(1.0, size_b * size_c), abs(verdict.value))
    lowers, uppers = zip(verdict.bounds, opposite.bounds, strict=True)
    apart = max(lowers) - min(uppers) > _APART * scale
    if gap > _GAP * scale:
        return gap if apart else None
    return None if apart else 0.0
