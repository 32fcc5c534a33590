"""Whether a solver should be started at all."""

from __future__ import annotations

from sparsefr.model.problem import Problem
from sparsefr.resources import Deadline, memory_shortage
from sparsefr.solvers.cost import TYPICAL_ITERATIONS, estimate
from sparsefr.solvers.outcome import Outcome

_OVERESTIMATE = 4.0  # the cost model's error, and more cores than its one
_GRACE = 1.0  # seconds


def refusal(problem: Problem, solver: str, deadline: Deadline) -> Outcome | None:
    """The outcome of a run that cannot work. Neither an iteration nor a failed allocation can be undone."""
    if deadline.passed:
        return Outcome("time_limit")
    seconds, memory = estimate(problem, solver)
    if shortage := memory_shortage(memory):
        return Outcome("failed", message=f"the solver {solver} {shortage}")
    iteration = seconds / TYPICAL_ITERATIONS[solver]
    if iteration > _OVERESTIMATE * (deadline.remaining + _GRACE):
        return Outcome("time_limit", message=f"one iteration of {solver} would take about {iteration:.0f} s")
    return None
