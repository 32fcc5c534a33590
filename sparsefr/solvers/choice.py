"""The table of conic solvers, and the one way to run them."""

from __future__ import annotations

import logging
from contextlib import nullcontext
from dataclasses import fields

from sparsefr import blas
from sparsefr.errors import InputError
from sparsefr.model.problem import Problem
from sparsefr.resources import memory_shortage
from sparsefr.solvers import admm, clarabel, programs, qics, scs
from sparsefr.solvers.embedding import method
from sparsefr.solvers.interface import Solver
from sparsefr.solvers.outcome import Outcome, Settings

SOLVERS: dict[str, Solver] = {
    "sparsefr": method.SOLVER,
    "admm": admm.SOLVER,
    "clarabel": clarabel.SOLVER,
    "scs": scs.SOLVER,
    "csdp": programs.CSDP,
    "sdpa": programs.SDPA,
    "qics": qics.SOLVER,
}
NAMES = ("auto", *SOLVERS)

_GRACE = 1.0  # seconds
_TINY_SECONDS, _SHORT_SECONDS = 0.015, 1.5  # between these the BLAS would start threads, and lose by them

_log = logging.getLogger(__name__)


def require(solver: str, problem: Problem | None = None) -> None:
    """Raises InputError unless this is `auto`, or an installed solver that takes the problem's cones."""
    if solver not in NAMES:
        raise InputError(f"solver must be one of {', '.join(NAMES)}, not {solver!r}")
    if solver != "auto" and (reason := _unsuited(solver, problem)):
        raise InputError(reason)


def ranked(problem: Problem) -> list[str]:
    """The solvers that `auto` may choose here: the fastest first, and last any that lack the memory."""

    def rank(name: str) -> tuple[bool, float]:
        seconds, memory = SOLVERS[name].estimate(problem)
        return bool(memory_shortage(memory)), seconds

    suited = [name for name, solver in SOLVERS.items() if solver.automatic and not _unsuited(name, problem)]
    return sorted(suited, key=rank)


def run(problem: Problem, settings: Settings, solver: str = "auto") -> Outcome:
    """The solver's claim. Whatever goes wrong becomes a status.

    `auto` is the first of `ranked`, or the embedding when the settings ask for its iterates.
    """
    if solver == "auto":
        follows = (settings.projections or settings.callback) and not _unsuited("sparsefr", problem)
        solver = "sparsefr" if follows else ranked(problem)[0]
    try:
        if refused := _refusal(problem, settings, solver):
            return refused
        is_short = _TINY_SECONDS < SOLVERS[solver].estimate(problem).seconds < _SHORT_SECONDS
        with blas.one_thread() if is_short else nullcontext():
            return SOLVERS[solver].solve(problem, settings)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a Rust panic is no Exception
        _log.debug("%s raised", solver, exc_info=True)
        return Outcome("failed", message=f"{solver} raised {type(error).__name__}: {error}")


def _unsuited(name: str, problem: Problem | None) -> str | None:
    solver = SOLVERS[name]
    used = (
        [kind.name for kind in fields(problem.cones) if getattr(problem.cones, kind.name)] if problem else []
    )
    if foreign := [kind for kind in used if kind not in solver.cones]:
        return f"the solver {name} does not take {' or '.join(foreign)} cones"
    return solver.missing()


def _refusal(problem: Problem, settings: Settings, name: str) -> Outcome | None:
    """The outcome of a run that cannot work. Neither an iteration nor a failed allocation can be undone."""
    if reason := _unsuited(name, problem):
        return Outcome("failed", message=reason)
    if settings.deadline.passed:
        return Outcome("time_limit")
    seconds, memory = SOLVERS[name].estimate(problem)
    if shortage := memory_shortage(memory):
        return Outcome("failed", message=f"the solver {name} {shortage}")
    if (least := seconds * SOLVERS[name].blind) > settings.deadline.remaining + _GRACE:
        return Outcome("time_limit", message=f"the first steps of {name} would take about {least:.0f} s")
    return None
