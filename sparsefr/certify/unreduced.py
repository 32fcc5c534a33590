"""An optimal point that does not map back, found on the problem from before the reduction."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from sparsefr.certify import running
from sparsefr.certify.attempt import reassembled
from sparsefr.certify.plan import INSTANT, Plan
from sparsefr.certify.points import Gauge, as_solution, objective_at
from sparsefr.certify.scaling import Units
from sparsefr.certify.verdict import Route
from sparsefr.checks.value import Evidence
from sparsefr.model import Floats, Problem, Side, Solution, other_side
from sparsefr.presolve.recovery import infeasibility, recovered
from sparsefr.presolve.state import State
from sparsefr.solvers import choice
from sparsefr.solvers.outcome import Iterate, Settings

_ACCURACY = 1e-10
_NEAR = 5e-7  # the point's largest error, in its constraints and in the value
_MOST_RUNS = 2
# Where a value is not attained, the size of a point is a negative power of its distance from optimal. So the
# last iterate is compared with one whose error was RANGE times larger. It has grown if a diagonal entry is
# GROWTH times what it was, plus the share UNSEEN of the largest.
_RANGE, _GROWTH, _UNSEEN = 1e4, 2.0, 1e-6

_log = logging.getLogger("sparsefr")


def follow_path(
    state: State, side: Side, value: float, plan: Plan, near: float = _NEAR
) -> tuple[Solution | None, bool]:
    """The side's point at the end of the central path, if it is this near to feasible and to the value; and
    whether the path was seen to grow. The value is in the source's convention, and the point is of the
    problem that the state's chain starts from."""
    state = reassembled(state, side, plan)
    problem, units, grew = state.problem, Units.of(state.problem), False
    _log.info("following the central path of the %s side: %d rows", side, problem.rows)
    for _ in range(0 if state.chain.infeasible else 1 if plan.brief else _MOST_RUNS):
        last, grew = _end_of_path(units.problem, side, plan)
        if last is None:
            break
        point = units.point(side, (last.x.values if side == "primal" else last.y) / last.tau)
        miss = abs(problem.origin.sign * objective_at(problem, side, point) - value)
        if miss <= near * max(1.0, abs(value)):
            found = recovered(state.chain, as_solution(problem, {side: point}))
            if (error := infeasibility(found, side)) is not None and error <= near:
                return found, grew
            if grew:
                break
        grew = False
        if plan.deadline.passed or max(last.errors) <= _ACCURACY or (better := units.balancing(last)) is None:
            break
        units = better
    return None, grew


def on_best_form(route: Route, plan: Plan) -> Solution:
    """The other side's point from a run on the best form itself, without the faces that were found on it.
    It is of the problem that was given, and not yet measured."""
    start, other = reassembled(plan.start(route.own.chain.original), route.side, plan), other_side(route.side)
    _log.info("solving again for the multipliers: %d rows", start.problem.rows)
    known = Evidence(start.problem)
    points = running.run(known, route.side, replace(plan, brief=True, patient=True)).points
    if not points:
        return Solution()
    return route.whole(start.chain).undo(as_solution(start.problem, {other: points[other]}))


def _end_of_path(problem: Problem, side: Side, plan: Plan) -> tuple[Iterate | None, bool]:
    path, diagonal = list[tuple[float, Floats]](), Gauge(problem).identity > 0

    def record(iterate: Iterate) -> bool:
        path.append(
            (
                max(iterate.errors),
                (iterate.x if side == "primal" else iterate.s).values[diagonal] / iterate.tau,
            )
        )
        return False

    last = choice.run(
        problem,
        Settings(_ACCURACY, plan.deadline, callback=record, patient=plan.affords(problem, INSTANT / 10)),
        "sparsefr",
    ).iterate
    if last is None or not (path and last.tau > 0):
        return None, False
    error, late = min(path, key=lambda entry: entry[0])
    early = next(sizes for each, sizes in path if each <= _RANGE * error)
    return last, bool(np.any(late > _GROWTH * early + _UNSEEN * early.max(initial=0)))
