"""The best form: steps that keep the value and one solution, in one loop with the finders.

The coordinate subspace, the symmetry and the other form each keep both sides' values, solutions and rays.
They do not keep the feasible set, so they say nothing about its face.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace

from sparsefr.checks.value import ACCEPTED
from sparsefr.errors import VerificationError
from sparsefr.finders import Finder
from sparsefr.finders.search import Search
from sparsefr.linalg.triangles import dimension
from sparsefr.model import Problem, Side, Solution, other_side
from sparsefr.presolve.form import plan_form
from sparsefr.presolve.history import History
from sparsefr.presolve.loop import shrunk
from sparsefr.presolve.reassembly import reassembled
from sparsefr.presolve.state import State
from sparsefr.resources import Deadline
from sparsefr.solvers import choice
from sparsefr.solvers.cost import estimate
from sparsefr.solvers.outcome import Settings
from sparsefr.steps.dimacs import is_accurate_pair, measured
from sparsefr.steps.other_form import OtherForm
from sparsefr.steps.step import Step
from sparsefr.steps.subspace import plan_subspace
from sparsefr.steps.symmetry import plan_symmetry

_log = logging.getLogger("sparsefr")

_MOST_ROWS = 1.5  # the other form is worked out and priced if it has at most this many times the rows
_WORTHWHILE = 0.8  # estimates are rough, so it must promise this share of the time, or of the rows
_SHORT = 10.0  # seconds of solving that a side which did not map back is worth
_INSTANT = 0.3  # seconds of solving, below which cliques gain nothing and cost digits


def best_form(faced: State, side: Side, finders: Sequence[Finder], *, cliques: bool = False) -> State:
    """The cheapest problem from which a solution can be recovered, ready for a solver.

    `faced` is the facial reduction so far. The result's chain continues it, or starts from the original
    problem again where that is cheaper, since the basis of a face can hide a symmetry. `finders` go on
    reducing `side`. With `cliques` the problem is meant for a solver with a sparse Schur complement.
    """
    if faced.chain.infeasible:
        return faced
    history = History(backward_error=faced.history.backward_error)
    start = replace(
        State.start(faced.chain.original, faced.search), history=history, interrupted=faced.interrupted
    )
    continued = replace(faced, history=history)
    try:
        further = on_subspace(continued)
        # A strictly feasible side stays so under every step.
        best = _cheapest(further, side, () if side in faced.history.minimal else finders, cliques)
        # Summed rows can hide a face in turn, so starting again must promise a clear gain.
        share = _WORTHWHILE * _share(further, continued)
        promising = faced.is_past(start) and shortcuts(start.problem, faced.search.deadline, share)
        if promising and _share(afresh := on_subspace(start), start) <= share:
            best = min(best, _cheapest(afresh, side, finders, cliques), key=_seconds)
    except KeyboardInterrupt:
        best = reassembled(continued.stopped(), side, "auto")
    except MemoryError as error:
        best = reassembled(continued.doubting(f"the best form was skipped: {error}"), side, "auto")
    return replace(best, history=_forgetful(best.history))


def with_both_sides(problem: Problem, solution: Solution, side: Side) -> Solution:
    """A measured solution of this side, with the other side's point too if a short solve gives one.

    That point need not map back through a face, but it always does through the three steps alone.
    """
    if problem.cones.nonsymmetric:
        return solution
    state = _cheapest(on_subspace(State.start(problem, Search())), side, (), cliques=True)
    if state.chain.infeasible or _seconds(state) > _SHORT:
        return solution
    iterate = choice.run(state.problem, Settings(ACCEPTED / 1000)).iterate
    if iterate is None or not iterate.tau > 0:
        return solution
    found = state.chain.undo(iterate.solution())
    x, y = (solution, found.y) if side == "primal" else (found, solution.y)
    pair = measured(problem, Solution(y, x.vector, x.factors))
    return pair if is_accurate_pair(pair) else solution


def shortcuts(problem: Problem, deadline: Deadline, share: float) -> bool:
    """Whether there is a coordinate subspace, or a symmetry that leaves at most this share of the rows."""
    return bool(plan_subspace(problem) or plan_symmetry(problem, deadline, share))


def _share(after: State, before: State) -> float:
    return (after.problem.rows + 1) / (before.problem.rows + 1)


def _cheapest(state: State, side: Side, finders: Sequence[Finder], cliques: bool) -> State:
    state = _reduced(state, side, finders, cliques)
    other = None if state.chain.infeasible or _stopped(state) else _in_other_form(state, side, cliques)
    return other if other and _pays(other, state) else state


def _reduced(state: State, side: Side, finders: Sequence[Finder], cliques: bool) -> State:
    """Subspaces and faces in turn, for as long as one exposes the other. The state is on its subspace."""
    current = state.chain.side_after(side)
    while True:
        before, faced = state, shrunk(state, current, finders)
        state = on_subspace(faced) if faced.is_past(before) and not faced.chain.infeasible else faced
        if not state.is_past(faced):
            break
    whole = reassembled(state, current, "blocks" if cliques else "auto")
    if not cliques or _seconds(whole) <= _INSTANT:
        return whole
    return min(whole, reassembled(whole, current, "cliques"), key=_seconds)


def on_subspace(state: State) -> State:
    """With the coordinate subspace and the symmetry, until neither saves a row."""
    while not _stopped(state):
        before = state
        if subspace := plan_subspace(state.problem):
            state = _checked(state, subspace)
            for step in plan_form(state.problem, "blocks", state.search.deadline):
                state = state.extended(step)
        if symmetry := plan_symmetry(state.problem, state.search.deadline):
            state = _checked(state, symmetry)
        if not state.is_past(before) or not symmetry:
            break
    return state


def _in_other_form(state: State, side: Side, cliques: bool) -> State | None:
    problem, now = state.problem, other_side(state.chain.side_after(side))
    rows = dimension(problem.cones) - problem.rows
    if not 0 < rows <= _MOST_ROWS * problem.rows:
        return None
    other = replace(_checked(state, OtherForm()), history=_forgetful(state.history), mild=frozenset())
    other = other.tidied("dual", decide=now == "dual")
    return other if other.chain.infeasible else _reduced(on_subspace(other), side, (), cliques)


def _pays(new: State, old: State) -> bool:
    share = _seconds(new) / _seconds(old)
    return share <= _WORTHWHILE or (share <= 1 and new.problem.rows <= _WORTHWHILE * old.problem.rows)


def _checked(state: State, step: Step) -> State:
    try:
        error = step.check(state.problem)
    except VerificationError as refusal:
        _log.debug("%s: refused: %s", step.kind, refusal)
        return state
    history = replace(state.history, backward_error=max(state.history.backward_error, error))
    after = replace(state.extended(step), history=history)
    _log.info("%s: %d rows to %d", step.kind, state.problem.rows, after.problem.rows)
    return after


def _forgetful(history: History) -> History:
    """Without its claims on the sides, which speak of one problem only."""
    return History(
        history.passes,
        undecided=history.undecided,
        notes=history.notes,
        backward_error=history.backward_error,
    )


def _stopped(state: State) -> bool:
    return state.interrupted or state.search.deadline.passed


def _seconds(state: State) -> float:
    return 0.0 if state.chain.infeasible else estimate(state.problem, "sparsefr").seconds
