"""One solver run on a problem, and the search for the evidence that would certify its answer."""

from __future__ import annotations

import logging
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sparsefr.certify.doubts import with_pair
from sparsefr.certify.plan import INSTANT, Plan
from sparsefr.certify.points import DualPoints, Gauge, PrimalPoints, objective_at, origin, packed
from sparsefr.certify.verdict import Run
from sparsefr.certify.witness import FAILURES, NARROW, Witness
from sparsefr.checks.value import ACCEPTED, Evidence, is_homogeneous, objective
from sparsefr.linalg import sparse
from sparsefr.linalg.least_squares import RowSpace
from sparsefr.model import Floats, Problem, Side, other_side
from sparsefr.resources import Deadline, memory_shortage
from sparsefr.solvers import admm, choice
from sparsefr.solvers.claims import examine, unpacked
from sparsefr.solvers.cost import estimate
from sparsefr.solvers.outcome import Iterate, Outcome, Settings
from sparsefr.solvers.work import cone_seconds
from sparsefr.steps.dimacs import slack_negativity

# What solvers are asked for. A bracket is some ten times wider than a solver's error, and the last digits
# cost one or two iterations, which only a quick problem can spare.
ACCURACY, QUICK_ACCURACY = 1e-9, 1e-11
_TRIAL_ACCURACY = 1e-10  # a first-order method that converges at all gains each digit at the same price
_EXACT = 1e-13  # the error of an answer that linear algebra gives
_MOST_ITERATES, _MOST_KEPT = 30, 10**7  # that are tried as interior points, and their entries
# The thinner the primal side, the larger the dual optimum. From a start above it, the path passes through
# primal interior points. A start that is too large costs about an iteration for each factor of ten.
_THIN_DUAL_SIZE, _SHORT_SECONDS = 1e6, 1.0
_RECOVERY = 5.0  # iterations' worth of work on the blocks
_GRACE, _LATE_SHARE = 1.0, 0.1  # by which that may pass the limit: seconds, and a share of the time left
_BYTES_PER_ENTRY = 80  # of the dense blocks, for the points that are held at once
_RAYS: dict[str, Side] = {"primal_infeasible": "primal", "dual_infeasible": "dual"}

_log = logging.getLogger("sparsefr")


def run(known: Evidence, side: Side, plan: Plan, relaxed: bool = False) -> Run:
    """The side's value, or a ray against either side, as far as the plan's first solver shows them.

    `relaxed` says that the other side was reduced, so that this side's interior matters in any case.
    """
    problem = known.problem
    if shortage := memory_shortage(_BYTES_PER_ENTRY * float(problem.cones.sedumi_offsets[-1])):
        return Run(known, trouble=f"solving the reduced problem {shortage}")
    for each in (side,) if relaxed else (side, other_side(side)):
        if not objective(problem, each).any():
            return _feasibility(known, each, plan)
    automatic, plan = plan.solver == "auto", replace(plan, solver=plan.solvers(problem)[0])
    if exact := _by_linear_algebra(problem):
        return replace(_bracketed(known, side, exact, plan, exact=True), solver=None)
    seconds, until = estimate(problem, plan.solver).seconds, _before_recovery(problem, plan.deadline)
    if until.passed and not plan.deadline.passed:
        return Run(
            known, trouble=f"the time limit is too short for a block of order {max(problem.cones.psd)}"
        )
    patient = plan.patient or plan.search.thorough
    if automatic and not patient and seconds > _SHORT_SECONDS and admm.is_promising(problem):
        _log.info("trying admm: %d rows", problem.rows)
        trial = choice.run(problem, Settings(_TRIAL_ACCURACY, until, patient=False), "admm")
        if trial.status in ("optimal", "time_limit"):
            return _bracketed(known, side, trial, replace(plan, solver="admm"))
    _log.info("solving with %s: %d rows", plan.solver, problem.rows)
    settings = Settings(
        QUICK_ACCURACY if seconds <= INSTANT and plan.solver == "sparsefr" else ACCURACY,
        until,
        projections=min(_MOST_ITERATES, _MOST_KEPT // max(1, int(problem.cones.sedumi_offsets[-1]))),
        patient=patient,
        progress=report if seconds > INSTANT else None,
    )
    if known.slater == {"dual"} and not plan.brief:
        settings = replace(settings, dual_size=_THIN_DUAL_SIZE)
    begun = time.perf_counter()
    outcome = choice.run(problem, settings, plan.solver)
    if automatic and outcome.iterate is None and seconds > _SHORT_SECONDS and not until.passed:
        # No interior-point method fits the time or the memory, but a first-order method may.
        last = choice.run(problem, Settings(_TRIAL_ACCURACY, until, progress=report), "admm")
        outcome, plan = (last, replace(plan, solver="admm")) if last.iterate else (outcome, plan)
    spent = time.perf_counter() - begun
    return replace(_bracketed(known, side, outcome, plan), seconds=spent)


def _before_recovery(problem: Problem, deadline: Deadline) -> Deadline:
    """When a solver must stop, so that large blocks of its point are factorised and completed in time."""
    orders = np.diff(problem.cones.psd_offsets).astype(float)
    return ahead_of(deadline, _RECOVERY * float(cone_seconds(orders).sum()))


def ahead_of(deadline: Deadline, seconds: float) -> Deadline:
    """When to begin work of this length, so that it ends not long after the deadline."""
    return Deadline(deadline.moment - max(seconds - _GRACE - _LATE_SHARE * deadline.remaining, 0.0))


def report(iteration: int, error: float) -> None:
    _log.info("solving: iteration %d, error %.1e", iteration, error)


@np.errstate(over="ignore", invalid="ignore")  # a point too large to measure is in no cone
def residual(problem: Problem, iterate: Iterate | None) -> float:
    """The relative infeasibility of a solver's pair, measured anew. It is infinite if there is no pair."""
    if iterate is None or not iterate.tau > 0:
        return np.inf
    x, y, s = (part / iterate.tau for part in (iterate.x.values, iterate.y, iterate.s.values))
    measured, gauge = examine(problem, "stalled", x, y, s, 0, ACCEPTED).iterate, Gauge(problem)
    shifts = (
        ACCEPTED * (1 + np.abs(data).max(initial=0)) * gauge.identity for data in (problem.b, problem.c)
    )
    if measured is None or not all(map(gauge.is_inside, map(np.add, (x, s), shifts))):
        return np.inf
    return max(measured.errors.primal, measured.errors.dual)


def _by_linear_algebra(problem: Problem) -> Outcome | None:
    """The optimum of a problem with no rows, with no cones, or with a single x, if it has one."""
    cones, columns = problem.cones, len(problem.c)
    x, y = np.zeros(columns), np.zeros(problem.rows)
    if problem.rows:
        complete = 2 * len(problem.i) == cones.sedumi_offsets[-1] - cones.vector_size + cones.matrix_order
        if cones.order and not (complete and problem.rows >= columns):
            return None
        space = RowSpace(sparse.scaled(problem.A, columns=problem.weights))
        x, y = space.least_norm(problem.b), space.multipliers(problem.weights * problem.c)
    s = np.zeros(columns) if problem.rows else np.append(np.zeros(cones.free), problem.c[cones.free :])
    if any(slack_negativity(problem, point) > _EXACT * np.abs(point).max(initial=0) for point in (x, s)):
        return None
    accuracy = max(_EXACT, problem.origin.noise)
    outcome = examine(problem, "optimal", unpacked(problem, x), y, unpacked(problem, s), 0, accuracy)
    return outcome if outcome.status == "optimal" else None


def _feasibility(known: Evidence, side: Side, plan: Plan) -> Run:
    """This side has no objective, so the other's origin is optimal as soon as this one is feasible."""
    problem, other = known.problem, other_side(side)
    _log.info("looking for a feasible point: %d rows", problem.rows)
    exact, witness = _by_linear_algebra(problem), Witness(known, side, plan)
    if exact and exact.iterate:
        witness.find_interior(exact.iterate)
    elif not witness.take_hint() and (plan.brief or not witness.find_interior()):
        plan = replace(plan, solver=plan.solvers(problem)[0])
        witness.solve_for_interior(plan.solver)
    solver, point = plan.solver if witness.last_run else None, witness.interior
    if point is None and not is_homogeneous(problem, side):
        found = _unchecked(known, side, exact or witness.last_run or Outcome("time_limit"), plan)
        points = found.points and {side: found.points[side], other: origin(problem, other)}
        evidence = replace(found.evidence, estimate=problem.origin.constant if points else None)
        return replace(found, evidence=evidence, points=points, solver=solver)
    points = {side: origin(problem, side) if point is None else point, other: origin(problem, other)}
    evidence = replace(witness.evidence, estimate=problem.origin.constant, error=0.0)
    return Run(evidence, points, points, {} if point is None else {side: point}, solver=solver)


def _unchecked(known: Evidence, side: Side, outcome: Outcome, plan: Plan) -> Run:
    """The solver's answer, with its errors."""
    problem, iterate, solver, trouble = known.problem, outcome.iterate, plan.solver, ""
    if outcome.status == "time_limit":
        trouble = f"{plan.deadline.name} stopped the solver{f': {outcome.message}' * bool(outcome.message)}"
    elif outcome.status == "ill_posed":
        trouble = "the problem is degenerate, and the search did not reach its minimal face"
    elif outcome.status in _RAYS and iterate is not None:
        return Run(known, iterate=iterate, ray_against=_RAYS[outcome.status], solver=solver)
    error = residual(problem, iterate)
    if iterate is None or not np.isfinite(error):
        detail = f" ({outcome.message})" * bool(outcome.message)
        return Run(
            known, iterate=iterate, solver=solver, trouble=trouble or f"{solver} found no optimum{detail}"
        )
    x, y, s = (part / iterate.tau for part in (iterate.x.values, iterate.y, iterate.s.values))
    evidence = with_pair(known, side, packed(problem, x), y, error, abs(float(x @ s)))
    return Run(evidence, {"primal": x, "dual": y}, iterate=iterate, solver=solver, trouble=trouble)


def _drift(problem: Problem, x: Floats, y: Floats) -> float:
    """What meeting the equations does to either objective. Where those are nearly dependent, a point with
    small residuals can lie far from all that meet them."""
    gauge = Gauge(problem)
    dx, dy = PrimalPoints(gauge).corrected(x) - x, DualPoints(gauge).corrected(y) - y
    return float(max(abs(problem.c @ (problem.weights * packed(problem, dx))), abs(problem.b @ dy)))


def _bracketed(known: Evidence, side: Side, outcome: Outcome, plan: Plan, exact: bool = False) -> Run:
    """The solver's answer, with feasible points of the two sides next to it if there are any."""
    found = _unchecked(known, side, outcome, plan)
    if found.iterate is None or not found.points or max(found.iterate.errors) > 10 * ACCEPTED:
        return found
    _log.info("certifying the value")
    problem, evidence, until = known.problem, found.evidence, plan.certifying().deadline
    plan = plan.until(until)
    ends, interior = dict[Side, Floats](), dict[Side, Floats]()
    # Where the path has found no interior, there is rarely one that a second run can find.
    hopeful = not outcome.projections or plan.affords(problem, INSTANT)
    for each in (side, other_side(side)):
        witness = Witness(evidence, each, plan, [pair[each] for pair in outcome.projections])
        if not (witness.find_interior(found.iterate) or plan.brief) and (hopeful or each in known.slater):
            if plan.solver == "admm":
                witness.project_for_interior(found.points[each])
            else:
                witness.solve_for_interior(plan.solver)
        end, evidence = None if plan.deadline.passed else witness.find_end(found.iterate), witness.evidence
        interior |= {} if witness.interior is None else {each: witness.interior}
        ends |= {} if end is None else {each: end}
        if each not in evidence.slater:
            break  # that side will be reduced first
    if evidence.width > ACCEPTED and not plan.deadline.passed:
        with suppress(*FAILURES):
            x, y = found.points["primal"], found.points["dual"]
            evidence = with_pair(
                evidence, side, packed(problem, x), y, 10 * evidence.error, _drift(problem, x, y)
            )
    # Large multipliers let small residuals carry the objective of the solver's own point out of the bracket.
    (lower, upper), own = evidence.bounds, objective_at(problem, side, found.points[side])
    strays = max(lower - own, own - upper) > ACCEPTED / 10 * max(1.0, abs(own))
    narrow = len(ends) == 2 and not exact and evidence.width <= (ACCEPTED if strays else NARROW)
    return replace(
        found,
        evidence=evidence,
        points=ends if narrow else found.points,
        ends=ends,
        interior=interior,
        until=until,
    )
