"""The ways to a side's value, in the order in which they are tried, until one ends in a certified claim.

Reducing the other side keeps a side's value only if that side is strictly feasible. But it neither creates
nor destroys strict feasibility, so that may be done first and justified afterwards, on the smaller problem.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sparsefr.certify import low_rank
from sparsefr.certify.attempt import attempt, reassembled, rebased_attempt, rescaled_attempts
from sparsefr.certify.plan import INSTANT, SPARE, Plan
from sparsefr.certify.progress import Progress, is_sparse
from sparsefr.certify.verdict import Route
from sparsefr.checks.ray import infeasibility_claim
from sparsefr.checks.value import (
    Claim,
    is_homogeneous,
    objective,
)
from sparsefr.finders import Finder, finders_of
from sparsefr.linalg.sparse import entry_rows
from sparsefr.model import Problem, Side, other_side
from sparsefr.presolve.best import best_form, shortcuts
from sparsefr.presolve.chain import Chain
from sparsefr.presolve.history import History
from sparsefr.presolve.loop import shrunk
from sparsefr.presolve.state import State
from sparsefr.solvers.cost import estimate, solves_within
from sparsefr.steps.other_form import OtherForm
from sparsefr.steps.restriction import Restriction
from sparsefr.steps.subspace import CoordinateSubspace
from sparsefr.steps.symmetry import Symmetry

_SEARCH_SHARE = 0.5  # of the time that is left, so that a long search still leaves some to the solver
_REPEAT_SHARE = 0.5  # of the budget for evidence, for a run that can only add digits
_SMALL_SECONDS, _SMALL_NONZEROS = 0.02, 20_000  # up to which the finders would cost more than a solver run
_DIGITS = 1e-8  # the widest bracket that ends the short way
# What arithmetic on extreme numbers, or a lack of memory, can raise. It must not cost the answer so far.
BREAKDOWNS = (ArithmeticError, MemoryError, np.linalg.LinAlgError)

_log = logging.getLogger("sparsefr")


Strategy = Callable[[Progress, Plan], Progress]


def settle(start: State, side: Side, plan: Plan, regular: bool | None = False) -> Progress:
    """The side's value, or that it is infeasible or unbounded.

    `regular` says whether the problem is expected to need no reduction; None if there is no telling.
    """
    progress = _tried(
        replace(Progress.on(Route(side, start, start)), regular=regular), plan, list(STRATEGIES)
    )
    best = progress.best if progress.attempts else Progress.on(progress.route).best
    claim = progress.claim(best)
    if claim.status == "unknown" and plan.deadline.passed and "time limit" not in claim.doubt:
        earlier = f"; until then, {claim.doubt}" if claim.doubt else ""
        claim = Claim(doubt=f"the time limit came before an answer{earlier}")
    return replace(progress, best=replace(best, claim=claim))


def _tried(progress: Progress, plan: Plan, names: Sequence[str]) -> Progress:
    budget = None
    for name in names:
        started = progress.attempts or progress.searched
        if progress.best.claim.certified or (started and (budget or plan).deadline.passed):
            break
        before = progress
        try:
            progress = STRATEGIES[name](progress, budget or plan)
        except BREAKDOWNS as error:
            _log.debug("strategy '%s' failed", name, exc_info=True)
            failure = Claim(doubt=f"the strategy '{name}' failed: {type(error).__name__}: {error}")
            progress = progress.offered(replace(Progress.on(progress.route).best, claim=failure))
        if progress.attempts > before.attempts:
            _log.info("strategy '%s': %s", name, progress.best.claim.doubt or progress.best.claim.status)
            progress = replace(progress, tried=(*before.tried, name, *progress.tried[len(before.tried) :]))
        budget = budget or _budget(progress, plan)
    return progress


def _budget(progress: Progress, plan: Plan) -> Plan | None:
    """Once there is an answer, its evidence gets time in proportion, unless the problem is a quick one, or
    dense with no known interior: there the answer itself is in doubt."""
    best, problem = progress.best, progress.best.route.own.problem
    if best.claim.certified or not progress.has_answer or not (is_sparse(problem) or best.is_regular):
        return None
    if best.run.seconds <= 2 * INSTANT and solves_within(problem, INSTANT):
        return None
    return plan.until(best.run.until) if best.run.until else plan.certifying()


def _direct(progress: Progress, plan: Plan) -> Progress:
    """A small problem goes to a solver as it stands. That is enough if the answer shows it to be regular."""
    route, problem = progress.route, progress.route.problem
    if plan.method != "auto" or plan.search.regularize or progress.regular is False:
        return progress
    if not progress.regular and (
        problem.A.nnz > _SMALL_NONZEROS or not solves_within(problem, _SMALL_SECONDS)
    ):
        return progress
    if _has_forced_zero(problem):
        return progress
    verdict = attempt(route, replace(plan, brief=True))
    # With interior points on both sides the finders have nothing to find, and the same run would follow.
    evidence = verdict.run.evidence
    digits = min(evidence.width, 10 * evidence.error) if verdict.is_regular else evidence.width
    regular = verdict.is_strictly_feasible(route.side) and digits <= _DIGITS
    if verdict.claim.certified and (regular or verdict.claim.status == "infeasible"):
        return progress.offered(verdict)
    return replace(progress, tried=(*progress.tried, "direct"))


def _has_forced_zero(problem: Problem) -> bool:
    """Whether a single row forces a diagonal entry of x to zero, or the data leave one of s empty."""
    A, diagonal = problem.A, np.zeros(len(problem.c), bool)
    diagonal[problem.cones.free : problem.cones.lorentz_start] = diagonal[problem.diagonal] = True
    lengths, signs = (
        np.diff(A.indptr),
        np.bincount(entry_rows(A), np.sign(A.data) * diagonal[A.indices], problem.rows),
    )
    used = (np.bincount(A.indices, minlength=len(diagonal)) > 0) | (problem.c != 0)
    return bool(
        np.any((problem.b == 0) & (lengths > 0) & (np.abs(signs) == lengths)) or np.any(diagonal & ~used)
    )


def _low_rank(progress: Progress, plan: Plan) -> Progress:
    """Rows that only fix sums of diagonal entries leave nothing to reduce, and a thin factor meets them."""
    if plan.solver not in ("auto", "sparsefr") or plan.search.regularize:
        return progress
    verdict = low_rank.attempt(progress.route, plan)
    return progress.offered(verdict) if verdict else progress


def _best_form(progress: Progress, plan: Plan) -> Progress:
    """The other form, the coordinate subspace and symmetry, where they save something on a costly problem."""
    route, problem = progress.route, progress.route.problem
    if plan.deadline.passed or solves_within(problem, INSTANT):
        return progress
    finders = plan.first_finders(problem)
    # These steps take a moment, and can leave the other finders a fraction of their work.
    large = problem.A.nnz > _SMALL_NONZEROS and not plan.search.thorough
    hurried = large and shortcuts(problem, plan.deadline, share=0.5)
    own = _shrunk(route.own, route.side, finders_of("sieve") if hurried else finders, plan)
    progress = replace(progress, route=Route(route.side, own, own))
    if own.chain.infeasible or plan.deadline.passed or solves_within(own.problem, INSTANT):
        return progress
    searching = plan.until(plan.deadline.within(_SEARCH_SHARE * plan.deadline.remaining))
    best = best_form(replace(own, search=searching.search), route.side, finders, cliques=plan.takes_cliques)
    further = (OtherForm, CoordinateSubspace, Symmetry)
    if best.chain.infeasible == other_side(route.side) or not any(
        isinstance(step, further) for step in best.chain.steps
    ):
        return progress
    start = State(Chain(best.problem), plan.search, History(backward_error=best.history.backward_error))
    inner = Progress.on(Route(best.chain.side_after(route.side), start, start, best.chain))
    if best.chain.infeasible:
        return progress.offered(
            replace(inner.best, claim=infeasibility_claim(route.side, best.chain.infeasible))
        )
    inner = _tried(
        inner, plan, [name for name in STRATEGIES if name not in ("direct", "best form", "original")]
    )
    return replace(progress, tried=progress.tried + inner.tried, resisting=inner.resisting).offered(
        inner.best
    )


def _reduced(progress: Progress, plan: Plan) -> Progress:
    """The exact finders on the side, and then on the other."""
    route = progress.route
    if _is_too_late(route, plan) or (progress.has_answer and not plan.affords(route.problem, INSTANT)):
        return progress
    finders = plan.first_finders(route.problem)
    own = _shrunk(route.own, route.side, finders, plan)
    both = _relaxed(own, route.side, finders, plan)
    progress = replace(progress, route=replace(route, own=own, both=both), searched=True)
    if any(finder.solves_sdp for finder in finders):
        progress = _noting_resistance(progress, own, route.side, plan)
        progress = _noting_resistance(progress, both, other_side(route.side), plan)
    return _attempted(progress, plan)


def _fully_reduced(progress: Progress, plan: Plan) -> Progress:
    """All finders, the auxiliary problem too, on each side that has no known interior point."""
    side, other = progress.route.side, other_side(progress.route.side)
    if not progress.searched or plan.first_finders(progress.route.own.chain.original) == plan.all_finders:
        return progress
    if progress.has_answer and 2 * progress.best.run.seconds > plan.deadline.remaining:
        return progress  # a face would take an auxiliary problem, and a second solve to be of use
    if not (progress.has_answer or is_sparse(progress.route.own.problem)):
        plan = replace(plan, search=replace(plan.search, last_resort=True))
    # The origin of a homogeneous side is optimal as soon as the other side is feasible.
    for each in (other,) * is_homogeneous(progress.route.own.chain.original, side) + (side, other):
        route, last = progress.route, progress.best
        if last.claim.certified or last.is_strictly_feasible(each) or plan.deadline.passed:
            continue
        if each == side:
            before, after = route.own, _shrunk(route.own, side, plan.all_finders, plan)
        else:
            before, after = route.both, _relaxed(route.both, side, plan.all_finders, plan)
        progress = _noting_resistance(progress, after, each, plan) if after is not before else progress
        # `both` must continue `own`, so a search that only tidied the side is kept just for its Slater point.
        moved = each == side and after.is_past(before)
        if _gained(after, before) or (moved and side in after.history.minimal):
            own = after if each == side else route.own
            both = _relaxed(own, side, plan.first_finders(own.problem), plan) if each == side else after
            progress = _attempted(replace(progress, route=replace(route, own=own, both=both)), plan)
        else:
            last = replace(last, route=replace(last.route, both=_informed(last.route.both, after)))
            own = _informed(route.own, after) if moved else after if each == side else route.own
            progress = replace(
                progress, route=replace(route, own=own, both=_informed(route.both, after)), best=last
            )
    return progress


def _one_side(progress: Progress, plan: Plan) -> Progress:
    """The other side left as it was, if reducing it may have changed the value."""
    route, best = progress.route, progress.best
    if route.keeps_points or best.is_strictly_feasible(route.side) or not _is_worthwhile(progress, plan):
        return progress
    return _attempted(replace(progress, route=replace(route, both=_informed(route.own, route.both))), plan)


def _rescaled(progress: Progress, plan: Plan) -> Progress:
    """The reduced problem in other units."""
    if not _is_worthwhile(progress, plan) or progress.route.both.chain.infeasible:
        return progress
    budget = None
    for verdict in rescaled_attempts(_final(progress, plan), replace(plan, patient=True)):
        before, progress = progress.best, progress.offered(verdict)
        settled = progress.best is before and progress.has_answer and verdict.run.evidence.error <= _DIGITS
        budget = budget or _budget(progress, plan)
        late = verdict.run.seconds > budget.deadline.remaining if budget else plan.deadline.passed
        if progress.best.claim.certified or late or settled:
            break
    return progress


def _other_basis(progress: Progress, plan: Plan) -> Progress:
    """For a problem with interior points on both sides, whose bracket is too wide all the same."""
    best = progress.best
    if not (best.run.points and best.is_regular):
        return progress
    verdict = rebased_attempt(best, plan)
    return progress.offered(verdict) if verdict else progress


def _other_solvers(progress: Progress, plan: Plan) -> Progress:
    """The reduced problem again: by the built-in solver with more patience, and by the others."""
    if not _is_worthwhile(progress, plan) or progress.route.both.chain.infeasible:
        return progress
    route = _final(progress, plan)
    first, *others = plan.solvers(route.problem)
    impatient = first == "sparsefr" and not (plan.search.thorough or progress.has_answer)
    for solver in [first] * impatient + others:
        affordable = not progress.has_answer or estimate(route.problem, solver).seconds <= SPARE
        if affordable and not (progress.best.claim.certified or plan.deadline.passed):
            progress = progress.offered(attempt(route, replace(plan, solver=solver, patient=True)))
    return progress


def _original(progress: Progress, plan: Plan) -> Progress:
    """The problem as it was given, if nothing else has led to an answer."""
    route = progress.route
    if progress.has_answer or not _final(progress, plan).both.chain.steps:
        return progress
    start = State(Chain(route.own.chain.original), plan.search)
    for solver in plan.solvers(start.problem):
        if not (progress.has_answer or plan.deadline.passed):
            verdict = attempt(Route(route.side, start, start), replace(plan, solver=solver, patient=True))
            # On a degenerate problem an approximate ray says nothing.
            sound = verdict.claim.certified or verdict.claim.status == "finite"
            progress = (
                progress.offered(verdict) if sound else replace(progress, attempts=progress.attempts + 1)
            )
    return progress


STRATEGIES: dict[str, Strategy] = {
    "direct": _direct,
    "low rank": _low_rank,
    "best form": _best_form,
    "reduced": _reduced,
    "fully reduced": _fully_reduced,
    "one side": _one_side,
    "other basis": _other_basis,
    "rescaled": _rescaled,
    "other solvers": _other_solvers,
    "original": _original,
}


def _attempted(progress: Progress, plan: Plan) -> Progress:
    if _is_too_late(progress.route, plan):
        return progress
    return progress.offered(attempt(_final(progress, plan), plan))


def _is_too_late(route: Route, plan: Plan) -> bool:
    """A small problem may still be finished with no solver, and an infeasible one is finished."""
    return plan.deadline.passed and route.problem.A.nnz > _SMALL_NONZEROS and not route.both.chain.infeasible


def _final(progress: Progress, plan: Plan) -> Route:
    return replace(progress.route, both=reassembled(progress.route.both, progress.route.side, plan))


def _is_worthwhile(progress: Progress, plan: Plan) -> bool:
    """Any answer is worth a long run. A certificate is worth a quick one, if it lacks only digits.

    A side that resists has been searched in other units already, by the auxiliary problem.
    """
    if not (progress.searched and progress.has_answer):
        return progress.searched
    best = progress.best
    is_quick = best.run.seconds <= _REPEAT_SHARE * plan.deadline.remaining
    return (
        is_quick
        and not progress.resisting
        and plan.affords(best.route.problem, SPARE if best.is_regular else INSTANT)
    )


def _shrunk(state: State, side: Side, finders: Sequence[Finder], plan: Plan) -> State:
    searching = plan.until(plan.deadline.within(_SEARCH_SHARE * plan.deadline.remaining))
    after = shrunk(replace(state, search=searching.search), side, finders)
    if searching.deadline.passed:
        after = replace(after, skipped=after.skipped | {side})
    if _gained(after, state) and not after.chain.infeasible:
        after = after.tidied(side, deadline=plan.deadline)
    return replace(after, search=plan.search)


def _relaxed(state: State, side: Side, finders: Sequence[Finder], plan: Plan) -> State:
    """The other side reduced too. Without an objective there is no need: its origin is then optimal."""
    if state.chain.infeasible or not objective(state.problem, side).any():
        return state
    return _shrunk(state, other_side(side), finders, plan)


def _gained(state: State, before: State) -> bool:
    new = state.chain.steps[len(before.chain.steps) :]
    return bool(new and state.chain.infeasible) or any(isinstance(step, Restriction) for step in new)


def _informed(state: State, searched: State) -> State:
    """The state, with the doubts of a search that found no face."""
    return state.doubting(*searched.history.undecided)


def _noting_resistance(progress: Progress, searched: State, side: Side, plan: Plan) -> Progress:
    """A side one round short of an interior point costs a solver half its digits, and no more."""
    asked = any(finder.solves_sdp for finder in plan.all_finders) and not searched.interrupted
    resists = asked and side not in {*searched.history.minimal, *searched.mild, *searched.skipped}
    side = progress.route.best_form.side_after(side) if progress.route.best_form else side
    return replace(progress, resisting=progress.resisting - {side} | ({side} if resists else set()))
