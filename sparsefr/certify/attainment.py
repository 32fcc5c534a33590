"""Whether a finite value is attained. That is in question only once the other side has been reduced."""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from sparsefr.certify.approach import approach, only_side
from sparsefr.certify.derived import level_set
from sparsefr.certify.doubts import guessed_attainment, judged_value
from sparsefr.certify.involvement import rounds
from sparsefr.certify.plan import INSTANT, SPARE, Plan
from sparsefr.certify.points import as_solution, packed
from sparsefr.certify.polish import lacks_partner, polished
from sparsefr.certify.strategies import settle
from sparsefr.certify.unreduced import follow_path
from sparsefr.certify.verdict import Verdict
from sparsefr.checks.residuals import check_complementary, entrywise_error
from sparsefr.checks.value import (
    ACCEPTED,
    Claim,
    attained_by_pair,
    attained_by_structure,
    level_set_claim,
    objective,
)
from sparsefr.errors import VerificationError
from sparsefr.frozen import frozen
from sparsefr.model import Cascade, Floats, Problem, Side, Solution, other_side
from sparsefr.presolve.chain import Chain
from sparsefr.presolve.recovery import infeasibility
from sparsefr.presolve.state import State
from sparsefr.steps.dimacs import measured
from sparsefr.steps.equations import Eliminate
from sparsefr.steps.restriction import Restriction
from sparsefr.steps.scaling import plan_units

_DUST = 1e-13  # entries of a polished point below this share of the largest are rounding errors of zeros
# A guess at the value is a fraction with at most this denominator. Any number is within 1 / q^2 of some
# p / q, so the bracket's width times q^2 is about the chance that the guess is wasted.
_DENOMINATOR, _CHANCE = 1000, 1e-3
_SMALL = 1e-4  # a share of the largest entry of b or c, below which an entry calls for other units
_TINY = 0.02  # estimated seconds of solving
_FAILURES = (VerificationError, MemoryError, np.linalg.LinAlgError)

_log = logging.getLogger("sparsefr")


@frozen
class Attainment:
    claim: Claim
    point: Solution | None = None  # a better optimal point of the side, on the problem that was given


def attainment(verdict: Verdict, plan: Plan) -> Attainment:
    route, value = verdict.route, verdict.claim
    if route.keeps_points:
        return Attainment(attained_by_structure(value))
    if route.side in verdict.run.interior and not objective(route.problem, route.side).any():
        # Every feasible point is optimal, and an interior one always maps back.
        point = None if _has_point(verdict) else approach(verdict, 1.0)
        return Attainment(attained_by_structure(value), point)
    if _loses_whole_cones(route.both.chain, other_side(route.side)) and _has_point(verdict):
        return Attainment(attained_by_structure(value))
    _log.info("deciding whether the value is attained")
    pair = _exact_pair(verdict) if value.certified and not plan.deadline.passed else None
    found = _by_complementarity(verdict, pair) if pair else None
    found = found or _by_level_set(verdict, pair, plan.certifying()) or _by_equations(verdict, pair, plan)
    return found or _by_central_path(verdict, pair, plan)


def _loses_whole_cones(chain: Chain, side: Side) -> bool:
    """Whether each certificate of this side is definite on the cones that it meets. A move along it then
    takes any point of the other side into them."""
    for number, step in enumerate(chain.steps):
        if isinstance(step, Restriction) and step.side == side:
            cones, proposal = chain.before(number).cones, step.proposal
            if isinstance(proposal, Cascade):
                fate = proposal.index_round
            elif proposal.face is None or np.any(proposal.face.lorentz == 1):
                return False
            else:
                fate = np.bincount(proposal.face.kept, minlength=cones.matrix_order)
            if np.any((np.diff(fate) != 0) & (np.diff(cones.block_of) == 0)):
                return False
    return True


def _exact_pair(verdict: Verdict) -> Solution | None:
    """A complementary pair of the reduced problem."""
    problem, points = verdict.route.problem, verdict.run.points
    with suppress(*_FAILURES), np.errstate(all="ignore"):
        x, y = points["primal"], points["dual"]
        if verdict.run.solver is not None:
            x, y = polished(problem, x, y) or (x, y)
        pair = _without_dust(as_solution(problem, {"primal": x, "dual": y}))
        check_complementary(problem, pair)
        return measured(problem, pair)
    return None


def _by_complementarity(verdict: Verdict, pair: Solution) -> Attainment | None:
    route = verdict.route
    with suppress(*_FAILURES), np.errstate(all="ignore"):
        pair = _without_dust(route.both.chain.undo(pair, down_to=len(route.own.chain.steps)))
        claim = attained_by_pair(verdict.claim, route.own.problem, pair)
        return Attainment(claim, route.whole(route.own.chain).undo(only_side(pair, route.side)))
    return None


def _without_dust(pair: Solution) -> Solution:
    if pair.y is None or pair.vector is None or pair.factors is None:
        return pair
    diagonals = [np.sum(F**2, axis=1) for F in pair.factors]
    floor = _DUST * max(np.abs(part).max(initial=0) for part in (pair.vector, *diagonals))
    factors = tuple(
        F * (diagonal > floor / 10)[:, None] for F, diagonal in zip(pair.factors, diagonals, strict=True)
    )

    def cleaned(part: Floats, least: float) -> Floats:
        return np.where(np.abs(part) > least, part, 0.0)

    y = cleaned(pair.y, _DUST * np.abs(pair.y).max(initial=0))
    return replace(pair, y=y, vector=cleaned(pair.vector, floor), factors=factors)


def _by_level_set(verdict: Verdict, pair: Solution | None, plan: Plan) -> Attainment | None:
    """Facial reduction of {feasible, objective = v}, for a guess v at the value.

    If that set has points and no interior, v is the value. If it is empty, v is at most the value, and equal
    to it if the reduced problem reaches v. v is without the objective's constant, which would cost it digits.
    """
    route, side, shift = verdict.route, verdict.route.side, _eliminated(verdict.route.both.chain)
    exact = None if pair is None else (pair.primal_value or 0.0) + shift
    fraction = _fraction(verdict, exact, shift)
    guess = exact if fraction is None else fraction
    # Only the auxiliary problem can reduce the set at any other value, and that takes long.
    seconds = _TINY if fraction is None else SPARE
    if guess is None or not verdict.claim.certified or not plan.affords(route.own.chain.original, seconds):
        return None

    def settled(problem: Problem, value: float) -> Verdict:
        level = level_set(problem, side, value)
        # Beside the large ones, a small entry of b or c would pass for the rounding error of the value.
        sizes = np.abs(objective(problem, other_side(side)))
        units = plan_units(level, always=bool(np.any((sizes > 0) & (sizes < _SMALL * sizes.max(initial=0)))))
        return settle(State(Chain(level, [units] if units else []), plan.search), side, plan).best

    optimal = settled(route.own.chain.original, guess)
    smaller = (
        not optimal.route.best_form and optimal.route.own.problem.cones.order < route.own.problem.cones.order
    )
    # The pair does not show this: its value is rounded, and may pass the optimum by enough to empty the set.
    relaxed = settled(route.problem, guess - shift).claim if optimal.claim.status == "infeasible" else None
    reached = relaxed == Claim("finite", certified=True)
    beats = _beats_interior(verdict, guess - shift)
    level = optimal.claim
    if level.status == "unknown" and infeasibility(optimal.solution, side) is not None:
        # The rounding of huge entries fails an absolute test, so each is judged against its own terms.
        error = entrywise_error(optimal.route.whole().original, side, optimal.solution)
        level = judged_value(optimal.run.evidence, optimal.route.side, True, error)
    claim = level_set_claim(verdict.claim, level, smaller, reached, beats)
    if claim is None or claim.status == "unattained":
        return Attainment(claim) if claim else None
    point = only_side(optimal.solution, side)
    return Attainment(claim, route.best_form.undo(point) if route.best_form else point)


def _eliminated(chain: Chain) -> float:
    """What the steps took out of the objective."""
    steps = enumerate(chain.steps)
    return sum(float(chain.before(k).b @ step.y0) for k, step in steps if isinstance(step, Eliminate))


def _beats_interior(verdict: Verdict, value: float) -> bool:
    """Whether this objective of the last problem is better than that of the side's interior point."""
    problem, side = verdict.route.problem, verdict.route.side
    if (point := verdict.run.interior.get(side)) is None:
        return False
    if side == "dual":
        return bool(problem.b @ point < value)
    return bool(problem.c @ (problem.weights * packed(problem, point)) > value)


def _fraction(verdict: Verdict, exact: float | None, shift: float) -> float | None:
    """The value without the objective's constant, if that may be a simple fraction."""
    evidence, constant = verdict.run.evidence, verdict.route.own.chain.original.origin.constant
    rough = [end - constant for end in (*evidence.bounds, evidence.value or 0.0)]
    lower, upper, value = rough if exact is None else [exact] * 3
    rounding = _DUST * (evidence.terms + abs(shift) + abs(constant) * (exact is None)) / 10
    for largest in (1, _DENOMINATOR):
        fraction = Fraction(value).limit_denominator(largest)
        likely = (upper - lower + rounding) * fraction.denominator**2 <= _CHANCE
        if likely and lower - rounding <= fraction <= upper + rounding:
            return float(fraction)
    return None


def _by_equations(verdict: Verdict, pair: Solution | None, plan: Plan) -> Attainment | None:
    """An optimal point is complementary to the other side's, which is a linear condition on it."""
    route, other = verdict.route, other_side(verdict.route.side)
    if _has_point(verdict) or not (verdict.claim.certified and plan.affords(route.own.problem)):
        return None
    with suppress(*_FAILURES), np.errstate(all="ignore"):
        optimum = only_side(pair or as_solution(route.problem, verdict.run.points), other)
        optimum = route.both.chain.undo(optimum, down_to=len(route.own.chain.steps))
        if lacks_partner(route.own.problem, optimum, 0.0 if pair else verdict.run.evidence.error):
            doubt = "that no point attains the value is judged from the equations of complementarity alone"
            return Attainment(guessed_attainment(verdict.claim, attained=False, doubt=doubt))
    return None


def _by_central_path(verdict: Verdict, pair: Solution | None, plan: Plan) -> Attainment:
    """With the other side left as it was, the path stays bounded just when the value is attained.

    That proves nothing either way: a solver stops before a part with a small objective has begun to grow.
    """
    route, value = verdict.route, verdict.claim
    assert verdict.value is not None
    single = pair is not None and rounds(route.both.chain, other_side(route.side)) == 1
    quick = plan.affords(route.own.problem, INSTANT)
    if single and not (_has_point(verdict) or quick):
        doubt = "that no point attains the value is judged from an exact optimum that does not map back"
        return Attainment(guessed_attainment(value, attained=False, doubt=doubt))
    # On a costly problem a second run is worth its time only if there is no good point to return.
    near = None if quick or _has_point(verdict) else _near_point(verdict, plan)
    if quick or (near is None and not _has_point(verdict) and plan.affords(route.own.problem)):
        point, grew = follow_path(route.own, route.side, verdict.value, replace(plan, brief=not quick))
        point = route.best_form.undo(point) if point and route.best_form else point
        if point is not None and not grew:
            doubt = "that the value is attained is judged from the central path alone"
            return Attainment(guessed_attainment(value, attained=True, doubt=doubt), point)
        if grew or not (_has_point(verdict) or plan.deadline.passed):
            doubt = "that no point attains the value is judged from the central path alone"
            return Attainment(guessed_attainment(value, attained=False, doubt=doubt), point)
    doubt = "whether the value is attained was not decided"
    return Attainment(guessed_attainment(value, attained=True, doubt=doubt), near)


def _near_point(verdict: Verdict, plan: Plan) -> Solution | None:
    """A point that is feasible and optimal to a tenth of what is accepted, if the certificates give one."""
    route, accuracy = verdict.route, ACCEPTED / 10
    point = None
    if plan.affords(route.own.problem):
        point = approach(verdict, accuracy * max(1.0, abs(verdict.value or 0.0)))
    if point is None or point.excess is not None or route.side not in verdict.run.ends:
        return None
    error = infeasibility(measured(route.whole().original, point), route.asked)
    return point if error is not None and error <= accuracy else None


def _has_point(verdict: Verdict) -> bool:
    """DIMACS errors are relative to 1 + |b| or 1 + |c|. On small data they pass a point whose lift failed."""
    side, problem = verdict.route.asked, verdict.route.whole().original
    error, size = (
        infeasibility(verdict.solution, side),
        np.abs(objective(problem, other_side(side))).max(initial=0),
    )
    return error is not None and bool(error <= ACCEPTED * min(1.0, size))
