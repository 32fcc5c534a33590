"""What a command hands back, and the lines that several commands print."""

from __future__ import annotations

from typing import Any

from sparsefr import formats
from sparsefr.frozen import frozen
from sparsefr.model import Problem, Solution


@frozen
class Output:
    text: str
    data: dict[str, Any]  # printed instead of the text under --json
    status: int = 0


def affine(sign: float, term: str, constant: float) -> str:
    """sign * term + constant, as text that keeps every digit."""
    text = term if sign > 0 else f"-({term})"
    return f"{text} {'-' if constant < 0 else '+'} {abs(float(constant))!r}" if constant else text


def solution_written(solution: Solution, problem: Problem, path: str) -> str:
    """Writes what a file can hold of the solution, if anything, and says which."""
    if solution.excess is not None:  # a file holds factors only
        solution = Solution(solution.y)
    if solution.y is None and not solution.has_x:
        return f"There is no solution to write to {path}."
    formats.write_solution(solution, problem, path)
    return f"Wrote {path}."
