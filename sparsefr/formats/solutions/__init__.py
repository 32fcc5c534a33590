"""Solutions in files: our archives, CSDP's text and SDPA's output."""

from __future__ import annotations

from collections.abc import Sequence

from sparsefr.errors import InputError
from sparsefr.formats import source
from sparsefr.formats.files import Location, extension, replacing
from sparsefr.formats.foreign import plain_text
from sparsefr.formats.rewriting import rewritten
from sparsefr.formats.solutions import archive, csdp, sdpa_output
from sparsefr.model import Problem, Solution
from sparsefr.steps.step import Step


def read_solution(path: Location, problem: Problem, steps: Sequence[Step] | None = None) -> Solution:
    """A solution of `problem`, from CSDP's, SDPA's or our own solution of a file that `write` made of it.

    `steps` are those that the SDPA file was written with; by default they are worked out again.
    """
    with source.naming(path), source.refusing_overflow():
        data = source.load(path)
        if archive.recognises(data):
            return archive.read(data, problem, lambda: rewritten(problem, steps))
        data, rewriting = plain_text(data), rewritten(problem, steps)
        reader = sdpa_output if sdpa_output.recognises(data) else csdp
        return rewriting.undo(reader.read(data, rewriting.result))


def solution_format(path: Location) -> str:
    """The extension, which must be that of a solution file."""
    if (ending := extension(path)) not in (".npz", ".sol"):
        raise InputError(f"{path}: the extension picks the format, and must be .npz or .sol (CSDP's layout)")
    return ending


def write_solution(solution: Solution, problem: Problem, path: Location) -> None:
    """Writes a solution of `problem` as .npz or .sol, whole or not at all."""
    writer = archive if solution_format(path) == ".npz" else csdp
    if solution.excess is not None and solution.excess.count_nonzero():
        solution = Solution(solution.y)  # x lies outside K, and factors alone would misstate it
    if cause := archive.disagreement(solution, problem):
        raise InputError(f"{path}: the solution belongs to another problem: {cause}")
    with replacing(path) as stream:
        writer.write(solution, problem, stream)
