"""A solver's estimate of a value, and what may be said of it where the evidence does not certify it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sparsefr.checks.equations import equations_of
from sparsefr.checks.value import ACCEPTED, Claim, Evidence, value_claim, value_terms
from sparsefr.linalg.elimination import eliminate
from sparsefr.model import Floats, Problem, Side, other_side
from sparsefr.solvers.outcome import Iterate
from sparsefr.tolerances import EPSILON

_ROUNDINGS = 50  # of its terms, by which a solver's value may be off though its two sides agree


def with_pair(
    evidence: Evidence, side: Side, x: Floats, y: Floats, residual: float, drift: float
) -> Evidence:
    """With the value of a nearly optimal packed x and y, as that of this side.

    `residual` is their relative infeasibility, and `drift` any other reason to doubt the value.
    """
    problem = evidence.problem
    terms, x = value_terms(problem, x, y)[1], problem.weights * x
    values = float(problem.c @ x), float(problem.b @ y), float(y @ (problem.A @ x))
    estimate = problem.origin.constant + values[side == "dual"]
    # What is seen of the error is judged as the value will be. The rounding is a generous bound.
    spread = max(max(values) - min(values), drift) / max(1.0, abs(estimate))
    error = max(residual / 10, spread, _ROUNDINGS * EPSILON * terms / (1 + 2 * abs(estimate)))
    return replace(evidence, estimate=estimate, error=error, terms=terms)


def worth_of_residuals(problem: Problem, pair: Iterate, value: float) -> float:
    """How far they can move the value, relative to it. A small one may meet a huge entry of y or x."""
    x, primal, dual = _residuals(problem, pair)
    return float(primal @ np.abs(pair.y) + dual @ np.abs(x)) / max(1.0, abs(value))


def worst_equation(problem: Problem, side: Side, pair: Iterate) -> float:
    """The largest residual of the side beside its own terms. DIMACS errors let one huge datum hide it.

    Equations such as x1 = 0 are left out, since they say nothing of how large x1 would otherwise be.
    """
    x, primal, dual = _residuals(problem, pair)
    if side == "primal":
        residual, rhs, terms = primal, problem.b, abs(problem.A) @ np.abs(x)
    else:
        residual, rhs, terms = dual, problem.c, abs(problem.A.T) @ np.abs(pair.y)
    return float((residual / (1 + np.abs(rhs) + terms))[rhs != 0].max(initial=0))


def _residuals(problem: Problem, pair: Iterate) -> tuple[Floats, Floats, Floats]:
    """The weighted x, and the sizes of the residuals of each side."""
    x = problem.weights * pair.x.packed(problem)
    primal, dual = problem.b - problem.A @ x, problem.c - problem.A.T @ pair.y - pair.s.packed(problem)
    return x, np.abs(primal), np.abs(dual)


def judged_value(evidence: Evidence, side: Side, keeps_value: bool, infeasibility: float | None) -> Claim:
    """`value_claim` if it is certified. Otherwise whether it is an estimate, and what it lacks."""
    if (claim := value_claim(evidence, side, keeps_value, infeasibility)).certified:
        return claim
    if evidence.value is None:
        return Claim(doubt="no optimum was found")
    if keeps_value and infeasibility is not None and not infeasibility <= 10 * ACCEPTED:
        return Claim(doubt=f"on the original data the point is feasible only to {infeasibility:.1e}")
    if not (keeps_value or side in evidence.slater):
        doubt = f"the {other_side(side)} side was reduced, and the {side} side has no known interior point"
        return Claim("finite" if infeasibility is not None and _is_accurate(evidence) else "unknown", doubt)
    if evidence.width <= ACCEPTED:
        return Claim("finite", f"on the original data the point is feasible only to {infeasibility:.1e}")
    if not _is_accurate(evidence):
        return Claim(doubt=_inaccuracy(evidence))
    for each in (side, other_side(side)):
        if not evidence.has_end(each):
            return Claim(
                "finite", f"no point of the {each} side was found that is feasible by more than its error"
            )
    return Claim("finite", f"feasible points of the two sides bracket the value only to {evidence.width:.1e}")


def despite_resistance(claim: Claim, evidence: Evidence, resisting: Collection[Side]) -> Claim:
    """Withdraws an uncertified value that lacks a bound from a degenerate side which resists reduction.

    That is where solvers are known to miss a value by any amount, with small errors.
    """
    if claim.status == "finite" and not claim.certified and not all(map(evidence.has_end, resisting)):
        return Claim(doubt=f"{claim.doubt}, and without one a solver can miss the value by any amount")
    return claim


def despite_dependence(claim: Claim, evidence: Evidence, problem: Problem) -> Claim:
    """Withdraws an uncertified value if a side has nearly dependent equations, and no feasible point near it.

    A solver can ignore such an equation, and still have small errors. `problem` is in the units of the
    reduction, since those of a rough solution can hide the dependence.
    """
    value = evidence.value
    if claim.status != "finite" or claim.certified or value is None or problem.origin.noise:
        return claim
    ends: dict[Side, float] = {"dual": evidence.bounds[0], "primal": evidence.bounds[1]}
    for side, end in ends.items():
        is_far = abs(end - value) > ACCEPTED * max(1.0, abs(value))
        # With some noise, columns are judged as they stand, and are not scaled up.
        if is_far and eliminate(equations_of(problem, side)[0], noise=EPSILON, rank_only=True).undecided:
            return Claim(doubt=f"the {side} side has a nearly dependent equation, which a solver can ignore")
    return claim


def guessed_attainment(value: Claim, attained: bool, doubt: str) -> Claim:
    return Claim("optimal" if attained else "unattained", value.doubt or doubt)


def _is_accurate(evidence: Evidence) -> bool:
    """An estimate outside the bracket is off by at least its distance from it."""
    assert evidence.value is not None and evidence.estimate is not None
    outside = abs(evidence.value - evidence.estimate) / max(1.0, abs(evidence.value))
    return max(evidence.error, outside) <= ACCEPTED


def _inaccuracy(evidence: Evidence) -> str:
    if _ROUNDINGS * EPSILON * evidence.terms > ACCEPTED * (1 + 2 * abs(evidence.value or 0.0)):
        return (
            f"the value is what is left of terms of size {evidence.terms:.0e}, which floating point cannot "
            "resolve: shift the variables, or use a better conditioned basis"
        )
    if evidence.lost > ACCEPTED * (1 + 2 * abs(evidence.value or 0.0)):
        return f"large terms cancel in the reduction, which can move the value by {evidence.lost:.0e}"
    return f"the best point found has a relative error of {evidence.error:.1e}"
