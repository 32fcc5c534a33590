"""The loop: run the finders, cheapest first, and start again after each success."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace

from sparsefr.checks.margins import Margins
from sparsefr.finders import METHODS, Finder
from sparsefr.finders.search import Search
from sparsefr.model import Problem, Side, arguments
from sparsefr.presolve.state import State
from sparsefr.resources import Deadline

_THIN = (
    "a face was taken back: the equations on it contradict each other slightly, so the side may be only thin"
)


def begin(
    problem: Problem, method: str, time_limit: float | None, regularize: float, executor: Executor | None
) -> State:
    """An empty chain on the problem, with the options checked and the clock started."""
    arguments.problem(problem)
    arguments.choice("method", method, METHODS)
    arguments.executor(executor)
    deadline = Deadline.after(None if time_limit is None else arguments.number("time_limit", time_limit))
    regularize = arguments.number("regularize", regularize, below=1.0)
    return State.start(problem, Search(deadline, method == "full", regularize, executor))


def shrunk(state: State, side: Side, finders: Sequence[Finder]) -> State:
    """One side reduced until it is strictly feasible or infeasible, or no finder finds anything."""
    tight = state = replace(state, leaking=False)
    try:
        while True:
            before, (state, success) = state, _one_pass(state, side, finders)
            if _leak(state, side) > _leak(before, side):
                tight = before
            if success and side == "dual" and not state.chain.infeasible:
                state = state.tidied(side)
            if state.leaking and not state.chain.infeasible:
                return replace(tight, history=replace(tight.history, passes=state.history.passes)).doubting(
                    _THIN
                )
            if not success:
                return state
    except KeyboardInterrupt:
        return state.stopped()


def _one_pass(state: State, side: Side, finders: Sequence[Finder]) -> tuple[State, bool]:
    """The finders in turn, up to the first that succeeds; and whether one did."""
    doubts = state.history.undecided
    for finder in finders:
        if finder.resumes and (finder.name, side) not in state.unfinished:
            continue
        # The exact finders take dependent rows as they are, unless an inexact face has blurred them.
        blurred = state.problem.origin.noise > 0 and not finder.reads_rows
        if (finder.solves_sdp or blurred) and not (_is_settled(state, side) or _obstacle(state)):
            state = state.tidied(side)
        if _is_settled(state, side) or _obstacle(state):
            break
        before, state = state, state.searched(finder, side)
        if not state.interrupted and (state.is_past(before) or side in state.history.minimal):
            # What this pass left in doubt is either settled now, or comes up again in the next.
            return replace(state, history=replace(state.history, undecided=doubts)), state.is_past(before)
    obstacle = None if _is_settled(state, side) else _obstacle(state)
    return state.doubting(obstacle) if obstacle else state, False


def _leak(state: State, side: Side) -> float:
    return float(getattr(state.problem.cancellation, side).direct)


def _is_settled(state: State, side: Side) -> bool:
    return state.interrupted or bool(state.chain.infeasible) or side in state.history.minimal


def _obstacle(state: State) -> str | None:
    if state.search.deadline.passed:
        return f"{state.search.deadline.name} stopped the search"
    if state.problem.origin.noise > Margins(0.0, state.search.regularize).most_noise:
        return "the search stopped: the face is too inexact to support another round"
    return None
