"""The complete algorithm: reduce by the cheap finders, solve, and reduce further only where that fails.

Reducing the other side keeps a side's value only if that side is strictly feasible. But it neither creates
nor destroys strict feasibility, so that may be done first and justified afterwards, on the smaller problem.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from sparsefr.finders.search import Search
from sparsefr.model import Problem, Side, other_side
from sparsefr.presolve import METHODS, shrink
from sparsefr.reducing.chain import Chain
from sparsefr.reducing.reassembly import reassemble
from sparsefr.reducing.workbench import Workbench
from sparsefr.solvers.cost import estimate, solver_seconds
from sparsefr.solving import running
from sparsefr.solving.balancing import balanced
from sparsefr.solving.judging import find_feasible, objective, optimize
from sparsefr.solving.verdict import Verdict
from sparsefr.steps.restriction import Restriction

_SEARCH_SHARE = 0.5  # of the time that is left, so that a long search still leaves some to the solver
_INSTANT = 0.3  # seconds of solving, below which cliques gain nothing and cost digits
_SPARE = 3.0  # seconds of solving that a side question may always take


@dataclass(frozen=True)
class Plan:
    search: Search
    method: str
    solver: str
    equilibrated: bool = False

    @property
    def all_finders(self) -> tuple[str, ...]:
        return METHODS[self.method]

    @property
    def first_finders(self) -> tuple[str, ...]:
        if self.search.thorough or self.search.regularize:
            return self.all_finders
        return tuple(name for name in self.all_finders if not name.startswith("auxiliary"))

    def affords(self, problem: Problem, beside: Problem) -> bool:
        """Whether a side question on `problem` is in proportion to having solved `beside`."""
        if self.search.deadline.passed:
            return False
        return self.search.thorough or solver_seconds(problem) <= max(_SPARE, solver_seconds(beside))


def settle(problem: Problem, side: Side, plan: Plan) -> Verdict:
    """The side's value, or that it is infeasible or unbounded."""
    other = other_side(side)
    own = _shrunk(Workbench(Chain(problem), plan.search), side, plan.first_finders)
    both = _relaxed(own, side, plan.first_finders)
    verdict = _attempt(own, both, side, plan)
    if plan.first_finders != plan.all_finders:
        if not verdict.certified and not verdict.is_strictly_feasible(side):
            before, own = own, _shrunk(own, side, plan.all_finders)
            if _gained(own, before):
                both = _relaxed(own, side, plan.first_finders)
                verdict = _attempt(own, both, side, plan)
            else:
                both, verdict = _informed(both, own), _informed_verdict(verdict, own)
        if not verdict.certified and not verdict.is_strictly_feasible(other):
            before, both = both, _relaxed(both, side, plan.all_finders)
            if _gained(both, before):
                verdict = _attempt(own, both, side, plan)
            else:
                verdict = _informed_verdict(verdict, both)
    for retry in _retries(verdict, plan):
        if not (verdict.certified or plan.search.deadline.passed):
            verdict = max(verdict, _attempt(own, both, side, retry), key=_merit)
    return replace(verdict if verdict.certified else _cautious(verdict, side, plan), own=own)


def reassembled(bench: Workbench, side: Side, solver: str) -> Workbench:
    bench = replace(bench)
    cliques = solver != "csdp" and solver_seconds(bench.problem) > _INSTANT
    reassemble(bench, side, "cliques" if cliques else "auto")
    return bench


def _shrunk(bench: Workbench, side: Side, finders: tuple[str, ...]) -> Workbench:
    search = bench.search
    deadline = search.deadline.within(_SEARCH_SHARE * search.deadline.remaining)
    branch = replace(bench, search=replace(search, deadline=deadline))
    shrink(branch, side, finders)
    if _gained(branch, bench) and not branch.chain.infeasible:
        branch.tidy(side, deadline=search.deadline)
    return replace(branch, search=search)


def _relaxed(bench: Workbench, side: Side, finders: tuple[str, ...]) -> Workbench:
    """The other side reduced too. Without an objective there is no need: its origin is then optimal."""
    if bench.chain.infeasible or not objective(bench.problem, side).any():
        return bench
    return _shrunk(bench, other_side(side), finders)


def _gained(bench: Workbench, before: Workbench) -> bool:
    new = bench.chain.steps[len(before.chain.steps) :]
    return bool(new and bench.chain.infeasible) or any(isinstance(step, Restriction) for step in new)


def _informed(bench: Workbench, searched: Workbench) -> Workbench:
    """The bench, with what a search that found no face has learnt."""
    history = bench.history.with_undecided(*searched.history.undecided)
    for side, margin in zip(searched.history.minimal, searched.history.margins, strict=True):
        history = history.with_interior(side, margin)
    return replace(bench, history=history)


def _informed_verdict(verdict: Verdict, searched: Workbench) -> Verdict:
    return replace(verdict, bench=_informed(verdict.bench, searched))


def _attempt(own: Workbench, both: Workbench, side: Side, plan: Plan) -> Verdict:
    """One solver's verdict, with the side reduced as in `own`, and then the other as in `both`."""
    final = reassembled(both, side, plan.solver)
    if final.chain.infeasible == side:
        return Verdict("infeasible", final, certified=True)
    if final.chain.infeasible:
        verdict = Verdict("unbounded", final, certified=True, proof=final)
    else:
        verdict = _judged(
            final, side, plan, optimize if objective(final.problem, side).any() else find_feasible
        )
    if verdict.kind == "unbounded":
        return _if_feasible(verdict, reassembled(own, side, plan.solver), side, plan)
    if verdict.kind == "finite" and verdict.certified and not _keeps_value(verdict, side):
        return replace(
            verdict, certified=False, doubt=f"the {side} side was not shown to be strictly feasible"
        )
    return verdict


def _judged(
    bench: Workbench, side: Side, plan: Plan, judge: Callable[[Workbench, Side, str], Verdict]
) -> Verdict:
    solver = running.ranked(bench.problem, plan.solver)[0]
    if plan.equilibrated:
        return balanced(bench, lambda scaled: judge(scaled, side, solver))
    return judge(bench, side, solver)


def _retries(verdict: Verdict, plan: Plan) -> list[Plan]:
    """Other ways to solve the same problem. Any answer is worth a long run, and a certificate a quick one."""
    if verdict.certified:
        return []
    problem = verdict.bench.problem
    first, *others = running.ranked(problem, plan.solver)
    plans = [replace(plan, solver=first, equilibrated=True), *(replace(plan, solver=name) for name in others)]
    return [
        each
        for each in plans
        if verdict.kind == "unknown" or estimate(problem, each.solver).seconds <= _SPARE
    ]


def _if_feasible(unbounded: Verdict, own: Workbench, side: Side, plan: Plan) -> Verdict:
    """With the other side infeasible, a strictly feasible side is unbounded."""
    if own.chain.infeasible:
        return Verdict("infeasible", own, certified=True)
    found = _judged(own, side, plan, find_feasible)
    if found.kind != "finite":
        return found
    if not found.is_strictly_feasible(side):
        doubt = (
            f"the {other_side(side)} side is infeasible, and the {side} side's minimal face was not reached"
        )
        return Verdict("unknown", own, solver=found.solver, doubt=doubt)
    return replace(
        unbounded,
        bench=own,
        certified=unbounded.certified and found.certified,
        solution=found.solution,
        interior=found.interior,
        doubt=unbounded.doubt or found.doubt,
    )


def _keeps_value(verdict: Verdict, side: Side) -> bool:
    return verdict.is_strictly_feasible(side) or verdict.bench.chain.maps_back(side)


def _merit(verdict: Verdict) -> tuple[bool, bool, float]:
    lower, upper = verdict.bounds
    return verdict.certified, verdict.kind != "unknown", lower - upper


def _cautious(verdict: Verdict, side: Side, plan: Plan) -> Verdict:
    """An uncertified verdict, or `unknown` where solvers are known to be wrong with small residuals.

    That is where a side has no interior and resists facial reduction. A problem that is merely too large
    for the auxiliary problem, or was spared it by the method, keeps its value with a warning.
    """
    if verdict.kind != "finite":
        return verdict
    problem = verdict.bench.problem
    needed = (side, other_side(side)) if objective(problem, side).any() else (side,)
    if all(verdict.is_strictly_feasible(each) or each in verdict.feasible for each in needed):
        doubtful, doubt = False, verdict.doubt
    else:
        doubtful = plan.method in ("auto", "full") and (
            plan.search.thorough or solver_seconds(problem) <= _SPARE
        )
        doubt = f"{verdict.doubt}, and without one a solver can miss the value by any amount"
    if doubtful or not _keeps_value(verdict, side):
        return replace(verdict, kind="unknown", bounds=(-math.inf, math.inf))
    return replace(verdict, doubt=doubt)
