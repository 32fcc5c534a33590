"""An attempt that holds X only as a thin factor, from the solver to the checks."""

from __future__ import annotations

import logging
import math
import time
from contextlib import suppress
from dataclasses import replace

from sparsefr.certify import running
from sparsefr.certify.attempt import with_lost_digits
from sparsefr.certify.doubts import judged_value, with_pair
from sparsefr.certify.plan import INSTANT, Plan
from sparsefr.certify.verdict import Route, Run, Verdict
from sparsefr.certify.witness import NARROW
from sparsefr.checks.residuals import packed_x
from sparsefr.checks.value import Claim, Evidence
from sparsefr.errors import VerificationError
from sparsefr.model import Problem, SlaterPoint
from sparsefr.presolve.form import plan_form
from sparsefr.presolve.recovery import infeasibility, recovered
from sparsefr.resources import Deadline, memory_shortage
from sparsefr.solvers.cost import estimate
from sparsefr.solvers.low_rank import method
from sparsefr.solvers.low_rank.spheres import Spheres
from sparsefr.solvers.outcome import Settings
from sparsefr.steps.dimacs import is_accurate_pair

# Measuring how far a slack is from definite takes a dozen factorisations. If one takes more seconds than
# this, a run that ends short gives a y that is plainly feasible.
_QUICK_CHOLESKY = 0.05

_log = logging.getLogger("sparsefr")


def chosen(problem: Problem, deadline: Deadline) -> tuple[Spheres, float] | None:
    """The problem on its spheres, and the interior-point method's estimated seconds, if those are more."""
    if deadline.passed or not (spheres := Spheres.of(problem)):
        return None
    (own, memory), rival = method.estimate(spheres), estimate(problem, "sparsefr").seconds
    if own >= rival or memory_shortage(memory):
        return None
    if rival > INSTANT and not spheres.is_dense:
        for step in plan_form(problem, "cliques", deadline):
            rival = estimate(step.apply(problem), "sparsefr").seconds
    return (spheres, rival) if own < rival else None


def attempt(route: Route, plan: Plan) -> Verdict | None:
    """None if the method does not suit. The verdict's run has no dense points."""
    problem, chain = route.problem, route.whole()
    if not (
        chain.maps_back("primal") and chain.maps_back("dual") and (found := chosen(problem, plan.deadline))
    ):
        return None
    (spheres, rival), begun = found, time.perf_counter()
    until = running.ahead_of(plan.deadline, method.closing_seconds(spheres))
    if until.passed:
        return None
    _log.info("solving with a low-rank factor: %d rows", problem.rows)
    quick = method.estimate(spheres).seconds <= INSTANT
    settings = Settings(
        running.QUICK_ACCURACY if quick else running.ACCURACY,
        until,
        progress=None if quick else running.report,
    )
    answer = method.solve(spheres, settings, rival)
    stop = f"{plan.deadline.name} stopped the solver" if until.passed else "the low-rank method stalled"
    return _verdict(route, spheres, answer, stop, time.perf_counter() - begun)


def _verdict(route: Route, spheres: Spheres, answer: method.Answer, stop: str, seconds: float) -> Verdict:
    problem, chain, y = route.problem, route.whole(), spheres.multipliers(answer.y)
    pair, evidence = spheres.solution(answer.F, y), Evidence(problem)
    evidence = with_pair(evidence, route.side, packed_x(problem, pair), y, answer.error, 0.0)
    if answer.feasible_y is not None:
        _log.info("certifying the value")
        end = SlaterPoint("dual", spheres.multipliers(answer.feasible_y))
        with suppress(VerificationError):
            evidence = evidence.with_slater(spheres.inner_x(answer.F, 1.0)).with_slater(spheres.inner_y())
            evidence = evidence.with_end(end).with_end(spheres.inner_x(answer.F, answer.margin))
        pair = replace(pair, y=end.vector) if evidence.width <= 10 * NARROW else pair
    elif spheres.cholesky.seconds > _QUICK_CHOLESKY:
        pair = replace(pair, y=spheres.inner_y().vector)
    solution = recovered(chain, pair)
    worst = max(abs(error or 0.0) for error in solution.errors or ())
    evidence = replace(evidence, error=max(evidence.error, worst / 10))
    claim = Claim(doubt=stop)
    if math.isfinite(evidence.width) and is_accurate_pair(solution):
        evidence = with_lost_digits(evidence, chain, pair, solution)
        claim = judged_value(evidence, route.side, True, infeasibility(solution, route.asked))
    return Verdict(claim, route, Run(evidence, solver="sparsefr", seconds=seconds), solution)
