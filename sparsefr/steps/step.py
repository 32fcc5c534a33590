"""What every step offers."""

from __future__ import annotations

from typing import ClassVar, Protocol

from sparsefr.model import Problem, Solution


class Step(Protocol):
    """A frozen dataclass that holds every choice it made, so that a record replays it unchanged.

    Its fields are numbers, strings, None, arrays, CSR arrays, or dataclasses of the model. In each
    method, `problem` is the problem that the step starts from.
    """

    kind: ClassVar[str]  # its name in records and reports

    def apply(self, problem: Problem) -> Problem:
        """The next problem. A constant that leaves the objective is added to `origin.constant`."""

    def undo(self, problem: Problem, solution: Solution) -> Solution:
        """A solution of `problem` from one of `apply(problem)`. Either side of it may be missing."""

    def check(self, problem: Problem) -> float:
        """The step's backward error. Raises VerificationError, with the cause, if the step does not hold."""
