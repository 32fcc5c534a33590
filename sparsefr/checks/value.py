"""Every claim about a value, and about whether a point attains it.

A small residual bounds nothing. A value is certified only between the objectives of feasible points of the
two sides. Values here are in the `min <c,x>` convention, with the objective's constant.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sparsefr.checks.leaks import leaked_value
from sparsefr.checks.margins import Margins, miss
from sparsefr.checks.residuals import packed_x, slack
from sparsefr.checks.shapes import require
from sparsefr.checks.slater import check_feasible, check_slater
from sparsefr.cones import lorentz
from sparsefr.linalg import sparse
from sparsefr.linalg.batches import by_shape
from sparsefr.linalg.components import dense_batch, negativity
from sparsefr.model import Floats, Problem, Side, SlaterPoint, Solution, other_side
from sparsefr.tolerances import AGREES, EPSILON, NOISE_ALLOWANCE, SAFETY

# The relative accuracy at which results are commonly accepted. It is the widest bracket that certifies a
# value, and the largest error of an answer.
ACCEPTED = 1e-6
_ROUNDINGS = 50  # of its terms, by which a solver's value may be off though its two sides agree
_SHORT = 2**10  # a mantissa is short if this multiple of it is a whole number
_LEAST = 1e-200  # stands in for the size of a diagonal entry that has no terms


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


@dataclass(frozen=True, eq=False)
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

    def with_pair(self, side: Side, x: Floats, y: Floats, residual: float, drift: float) -> Evidence:
        """With the value of a nearly optimal packed x and y, as that of this side.

        `residual` is their relative infeasibility, and `drift` any other reason to doubt the value.
        """
        A, b, c, x = self.problem.A, self.problem.b, self.problem.c, self.problem.weights * x
        values = float(c @ x), float(b @ y), float(y @ (A @ x))
        estimate = self.problem.origin.constant + values[side == "dual"]
        terms = _terms(self.problem, x, y)
        spread = max(max(values) - min(values), drift, _ROUNDINGS * EPSILON * terms)
        return replace(
            self, estimate=estimate, error=max(residual / 10, spread / (1 + 2 * abs(estimate))), terms=terms
        )

    def behind(self, original: Problem, mapped: Solution, last: Problem, pair: Solution) -> Evidence:
        """With the digits that the steps from `original` to `last` have lost. `pair` is a point of `last`,
        which may be in other units than the evidence, and `mapped` is the same point of `original`.

        Terms that cancel on a face leave their rounding in the next problem, whose data do not show it. A sum
        that was wrongly taken for zero shows as a change of the pair's gaps. So does cutting a point of an
        enlarged cone back to the cone, which says nothing of the value: no more counts than a sum can lose.
        """
        assert self.estimate is not None
        (gaps, _), (before, terms) = _gaps(last, pair), _gaps(original, mapped)
        most = max(AGREES, NOISE_ALLOWANCE * self.problem.origin.noise) * terms
        # Sums of short binary fractions are exact. If A has only those, what was rounded is b and c.
        short = not any((np.frexp(each.A.data)[0] * _SHORT % 1).any() for each in (original, last))
        rounded = _value_terms(original, mapped) if short and not last.origin.noise else terms
        lost = max(EPSILON * rounded, min(float(np.abs(gaps - before).max()), most))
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
    if evidence.value is None:
        return Claim(doubt="no optimum was found")
    if keeps_value and infeasibility is not None and not infeasibility <= 10 * ACCEPTED:
        return Claim(doubt=f"on the original data the point is feasible only to {infeasibility:.1e}")
    if not (keeps_value or side in evidence.slater):
        doubt = f"the {other_side(side)} side was reduced, and the {side} side has no known interior point"
        return Claim("finite" if infeasibility is not None and _is_accurate(evidence) else "unknown", doubt)
    if evidence.width <= ACCEPTED:
        if keeps_value and (infeasibility or 0.0) > ACCEPTED:
            return Claim("finite", f"on the original data the point is feasible only to {infeasibility:.1e}")
        return Claim("finite", certified=True)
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


def guessed_attainment(value: Claim, attained: bool, doubt: str) -> Claim:
    return Claim("optimal" if attained else "unattained", value.doubt or doubt)


def _terms(problem: Problem, x: Floats, y: Floats) -> float:
    x = np.abs(x)
    return float(np.abs(problem.c) @ x + np.abs(y) @ (np.abs(problem.b) + abs(problem.A) @ x))


def _value_terms(problem: Problem, pair: Solution) -> float:
    assert pair.y is not None
    x = problem.weights * packed_x(problem, pair)
    return float(np.abs(problem.c) @ np.abs(x) + np.abs(problem.b) @ np.abs(pair.y))


def _gaps(problem: Problem, pair: Solution) -> tuple[Floats, float]:
    """How far <c,x> and <y, A x> are from <b,y>; and the terms of all three."""
    assert pair.y is not None
    x, y = problem.weights * packed_x(problem, pair), pair.y
    return np.array([problem.c @ x, y @ (problem.A @ x)]) - problem.b @ y, _terms(problem, x, y)


def _is_accurate(evidence: Evidence) -> bool:
    """An estimate outside the bracket is off by at least its distance from it."""
    assert evidence.value is not None and evidence.estimate is not None
    outside = abs(evidence.value - evidence.estimate) / (1 + 2 * abs(evidence.value))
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


def check_complementary(problem: Problem, pair: Solution) -> None:
    """Raises VerificationError unless x and y are feasible and complementary, up to rounding.

    The product x s must vanish as a matrix, and not only in its trace: near a value that is not attained the
    trace is as small as one likes. Each entry is judged against its own terms, so units play no part.
    """
    require(pair.y is not None and pair.has_x and pair.excess is None, "a side is missing")
    assert pair.y is not None and pair.vector is not None and pair.factors is not None
    cones, (s, terms) = problem.cones, _slack_and_terms(problem, pair.y)
    tail, nonneg = slice(cones.lorentz_start, cones.vector_size), slice(cones.free, cones.lorentz_start)
    # On a Lorentz cone, s is a multiple of the mirror image of x, and orthogonal to it.
    balance, cone = lorentz.balancing(cones, terms[tail]), lorentz.cone_of(cones)
    u, v = pair.vector[tail] / balance, s[tail] * balance
    length, size = lorentz.norms(cones, u), lorentz.norms(cones, terms[tail] * balance)
    across = length[cone] * v - lorentz.norms(cones, v)[cone] * lorentz.reflected(cones, u)
    errors = [
        entrywise_error(problem, "primal", pair),
        entrywise_error(problem, "dual", pair),
        miss(s[nonneg] * (pair.vector[nonneg] > 0), terms[nonneg]),
        miss(np.maximum(lorentz.norms(cones, across), lorentz.sums(cones, u * v)), length * size),
    ]
    S, roots = problem.symmetric(s), np.sqrt(terms[problem.diagonal])
    for blocks, F in by_shape(pair.factors):
        indices = cones.psd_offsets[blocks, None] + np.arange(F.shape[1])
        t, d = roots[indices][:, :, None], np.linalg.norm(F, axis=2)[:, None, :]
        errors.append(miss(dense_batch(S, indices) @ F @ F.swapaxes(1, 2), (d @ t) * t * d))
    tolerance = 10 * Margins(problem.origin.noise).tolerance
    require(all(error <= tolerance for error in errors), "the pair is not complementary")


def entrywise_error(problem: Problem, side: Side, point: Solution) -> float:
    """The side's infeasibility, with each constraint measured against its own terms."""
    cones = problem.cones
    tail, nonneg = slice(cones.lorentz_start, cones.vector_size), slice(cones.free, cones.lorentz_start)
    if side == "dual":
        assert point.y is not None
        entries, sizes = _slack_and_terms(problem, point.y)
        unit = 1 / np.sqrt(np.maximum(sizes[problem.diagonal], _LEAST))
        matrix = sparse.scaled(problem.symmetric(entries), unit, unit)
        error = max(miss(entries[: cones.free], sizes[: cones.free]), negativity(matrix))
    else:
        entries = packed_x(problem, point)
        roots = np.sqrt(entries[problem.diagonal])
        sizes = np.append(np.abs(entries[: cones.vector_size]), roots[problem.i] * roots[problem.j])
    balance = lorentz.balancing(cones, sizes[tail])
    lengths = lorentz.norms(cones, balance * sizes[tail])
    if side == "primal":
        sizes[tail] = lengths[lorentz.cone_of(cones)] / balance
        residual = problem.A @ (problem.weights * entries) - problem.b
        error = miss(residual, np.abs(problem.b) + abs(problem.A) @ sizes)
    least = lorentz.least_eigenvalues(cones, balance * entries[tail])
    return max(
        error, miss(np.minimum(entries[nonneg], 0), sizes[nonneg]), miss(np.minimum(least, 0), lengths)
    )


def _slack_and_terms(problem: Problem, y: Floats) -> tuple[Floats, Floats]:
    """Behind an inexact face, each entry of c errs relative to the largest. Less than that is zero."""
    s, c = slack(problem, y), np.abs(problem.c)
    floor = SAFETY * problem.origin.noise * c.max(initial=0.0)
    return np.where(np.abs(s) <= floor, 0.0, s), c + abs(problem.A).T @ np.abs(y)
