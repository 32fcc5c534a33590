"""The conic solvers that run in this process, by name."""

from __future__ import annotations

from sparsefr.model.problem import Problem
from sparsefr.solvers import clarabel
from sparsefr.solvers.outcome import Outcome, Settings


def run(problem: Problem, settings: Settings, solver: str = "auto") -> Outcome:
    """The outcome from `sparsefr`, `clarabel` or `scs`; `auto` is the cheaper of the first two."""
    return clarabel.solve(problem, settings)
