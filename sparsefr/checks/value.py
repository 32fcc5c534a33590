"""Every claim about a value, and about whether a point attains it.

A small residual bounds nothing. A value is certified only between the objectives of feasible points of the
two sides. Values here are in the `min <c,x>` convention, with the objective's constant.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sparsefr.checks.leaks import leaked_value
from sparsefr.checks.residuals import check_complementary, packed_x
from sparsefr.checks.slater import check_feasible, check_slater
from sparsefr.frozen import frozen
from sparsefr.model import Floats, Problem, Side, SlaterPoint, Solution, other_side
from sparsefr.tolerances import AGREES, EPSILON, NOISE_ALLOWANCE

# The relative accuracy at which results are commonly accepted. It is the widest bracket that certifies a
# value, and the largest error of an answer.
ACCEPTED = 1e-6
_SHORT = 2**10  # a mantissa is short if this multiple of it is a whole number


@dataclass(frozen=True)
class Claim:
    """What evidence supports. `finite` is a value whose attainment has not been looked into."""

    status: Literal["finite", "optimal", "unattained", "infeasible", "unbounded", "unknown"] = "unknown"
    doubt: str = ""  # why it is not certified
    certified: bool = False


def objective(problem: Problem, side: Side) -> Floats:
    return problem.c if side == "primal" else problem.b


def is_homogeneous(problem: Problem, side: Side) -> bool:
    """Whether the side's feasible set is a cone. Its origin is then feasible exactly."""
    return not objective(problem, other_side(side)).any()


@frozen
class Evidence:
    """What is known of one problem's value. The methods that add a point raise VerificationError."""

    problem: Problem
    slater: frozenset[Side] = frozenset()  # the sides that were shown to be strictly feasible
    points: tuple[SlaterPoint, ...] = ()  # those that showed it here
    upper: float = math.inf  # from a feasible x
    lower: float = -math.inf  # from a feasible y
    # The rest comes from a solver's pair, and proves nothing.
    estimate: float | None = None
    error: float = math.inf  # relative, of the value; or a tenth of the pair's infeasibility if that is more
    terms: float = 0.0  # to first order, the change of the value for each unit of relative change in the data
    lost: float = 0.0  # how far the rounding of the steps before this problem may have moved the value

    def with_slater(self, point: SlaterPoint) -> Evidence:
        check_slater(self.problem, point)
        return replace(self, slater=self.slater | {point.side}, points=(*self.points, point))

    def with_end(self, point: SlaterPoint) -> Evidence:
        """With the bound that a feasible point gives.

        Rounding can make a degenerate side feasible where it was not, so the side must have an interior.
        """
        if point.side not in self.slater:
            return self
        value, error, _ = check_feasible(self.problem, point)
        if point.side == "primal":
            return replace(self, upper=min(self.upper, self.problem.origin.constant + value + error))
        return replace(self, lower=max(self.lower, self.problem.origin.constant + value - error))

    def behind(self, original: Problem, mapped: Solution, last: Problem, pair: Solution) -> Evidence:
        """With the digits that the steps from `original` to `last` have lost. `pair` is a point of `last`,
        which may be in other units than the evidence, and `mapped` is the same point of `original`.

        Terms that cancel on a face leave their rounding in the next problem, whose data do not show it. A sum
        that was wrongly taken for zero shows as a change of the pair's gaps. So does cutting a point of an
        enlarged cone back to the cone, which says nothing of the value: no more counts than a sum can lose.
        """
        assert self.estimate is not None and pair.y is not None and mapped.y is not None
        x = packed_x(original, mapped)
        change = _gaps(last, packed_x(last, pair), pair.y) - _gaps(original, x, mapped.y)
        objectives, terms = value_terms(original, x, mapped.y)
        most = max(AGREES, NOISE_ALLOWANCE * self.problem.origin.noise) * terms
        # Sums of short binary fractions are exact. If A has only those, what was rounded is b and c.
        short = not any((np.frexp(each.A.data)[0] * _SHORT % 1).any() for each in (original, last))
        rounded = objectives if short and not last.origin.noise else terms
        lost = max(EPSILON * rounded, min(float(np.abs(change).max()), most))
        if self.problem.origin.noise:
            lost = max(lost, leaked_value(original, terms, max(1.0, abs(self.estimate), self.terms)))
        return replace(self, lost=lost, error=max(self.error, lost / (1 + 2 * abs(self.estimate))))

    def has_end(self, side: Side) -> bool:
        return math.isfinite(self._end(side))

    @property
    def bounds(self) -> tuple[float, float]:
        """The bracket, widened by what the error of inexact faces can do."""
        lower, upper = self._end("dual"), self._end("primal")
        blur = max(self.terms * self.problem.origin.noise, self.lost)
        return min(lower, upper) - blur, max(lower, upper) + blur

    @property
    def value(self) -> float | None:
        """The estimate, moved into the bracket."""
        lower, upper = self._end("dual"), self._end("primal")
        return None if self.estimate is None else min(max(self.estimate, lower), upper)

    @property
    def width(self) -> float:
        lower, upper = self.bounds
        return (upper - lower) / max(1.0, abs(self.value or 0.0))

    def _end(self, side: Side) -> float:
        """A side with no objective has the constant for its value, once it has a point."""
        end, constant = self.upper if side == "primal" else self.lower, self.problem.origin.constant
        aimless = side in self.slater and not objective(self.problem, side).any()
        if aimless or is_homogeneous(self.problem, side):
            return min(end, constant) if side == "primal" else max(end, constant)
        return end


def value_claim(evidence: Evidence, side: Side, keeps_value: bool, infeasibility: float | None) -> Claim:
    """The claim on a side's value, from evidence on the problem that a chain of checked steps ends in.

    keeps_value: whether each of this side's points maps back through the chain. Otherwise the other side was
        reduced too, which keeps the value only if this side is strictly feasible.
    infeasibility: of the side's point on the original data, or None if it did not map back.
    """
    carries_over = (infeasibility or 0.0) <= ACCEPTED if keeps_value else side in evidence.slater
    if carries_over and evidence.value is not None and evidence.width <= ACCEPTED:
        return Claim("finite", certified=True)
    return Claim()


def attained_by_structure(value: Claim) -> Claim:
    """For a side whose every optimal point on the last problem maps back. There the other side's end of the
    bracket comes from a Slater point, or this side has no objective, so the value is attained."""
    return replace(value, status="optimal")


def attained_by_pair(value: Claim, problem: Problem, pair: Solution) -> Claim:
    """Raises VerificationError unless the pair is complementary. `problem` has only the side reduced."""
    check_complementary(problem, pair)
    return replace(value, status="optimal")


def level_set_claim(
    value: Claim, level: Claim, on_boundary: bool, reached: bool, beats: bool
) -> Claim | None:
    """What the claim on {feasible, objective = v} shows, for a v in the bracket; None if nothing.

    on_boundary: whether that set lies in a smaller face than the side. Only an extreme v confines it so.
    reached: whether the last problem has a point with the objective v, which is then at least the value.
    beats: whether v is better than an interior point. A narrow range of the objective lies in the bracket
        whole, and v might otherwise be its wrong end.
    """
    if not beats:
        return None
    if level == Claim("finite", certified=True) and on_boundary:
        return replace(value, status="optimal")
    if level == Claim("infeasible", certified=True) and reached:
        return replace(value, status="unattained")
    return None


def value_terms(problem: Problem, x: Floats, y: Floats) -> tuple[float, float]:
    """The terms of <c,x> and <b,y>; and those together with the terms of <y, A x>. x is packed."""
    x, y = problem.weights * np.abs(x), np.abs(y)
    objectives = float(np.abs(problem.c) @ x + np.abs(problem.b) @ y)
    return objectives, objectives + float(y @ (abs(problem.A) @ x))


def _gaps(problem: Problem, x: Floats, y: Floats) -> Floats:
    """How far <c,x> and <y, A x> are from <b,y>."""
    x = problem.weights * x
    return np.array([problem.c @ x, y @ (problem.A @ x)]) - problem.b @ y
