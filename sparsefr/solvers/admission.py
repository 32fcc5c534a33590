"""Whether a solver should be started at all."""

from __future__ import annotations

from sparsefr.model.problem import Problem
from sparsefr.resources import Deadline, memory_shortage
from sparsefr.solvers.cost import TYPICAL_ITERATIONS, estimate
from sparsefr.solvers.outcome import Outcome

# The iterations between two looks at the clock. Setting up counts as one.
_UNINTERRUPTED = {"sparsefr": 2, "clarabel": 2, "csdp": 2, "scs": 26}
_GRACE = 1.0  # seconds


def refusal(problem: Problem, solver: str, deadline: Deadline) -> Outcome | None:
    """The outcome of a run that cannot work. Neither an iteration nor a failed allocation can be undone."""
    if deadline.passed:
        return Outcome("time_limit")
    seconds, memory = estimate(problem, solver)
    if shortage := memory_shortage(memory):
        return Outcome("failed", message=f"the solver {solver} {shortage}")
    least = seconds * _UNINTERRUPTED[solver] / TYPICAL_ITERATIONS[solver]
    if least > deadline.remaining + _GRACE:
        return Outcome("time_limit", message=f"the first steps of {solver} would take about {least:.0f} s")
    return None
