"""The conic solvers that run in this process, by name."""

from __future__ import annotations

from sparsefr.model.problem import Problem
from sparsefr.solvers import clarabel, scs
from sparsefr.solvers.cost import cheapest
from sparsefr.solvers.embedding import method
from sparsefr.solvers.outcome import Outcome, Settings

_SOLVERS = {"sparsefr": method, "clarabel": clarabel, "scs": scs}


def run(problem: Problem, settings: Settings, solver: str = "auto") -> Outcome:
    """The outcome from `sparsefr` (the embedding), `clarabel` or `scs`.

    `auto` is the cheaper of the first two, or the embedding when the settings ask for its iterates.
    """
    if solver == "auto":
        solver = "sparsefr" if settings.history or settings.callback else cheapest(problem)
    return _SOLVERS[solver].solve(problem, settings)
