"""The steps that leave only what a format can hold. For SDPA: nonnegative variables, blocks, filled rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sparsefr.errors import VerificationError
from sparsefr.frozen import frozen
from sparsefr.model import Problem, Solution, on_same_pattern
from sparsefr.model.solution import mapped_ray
from sparsefr.steps.equations import Eliminate, plan_equations
from sparsefr.steps.lorentz_blocks import LorentzBlocks
from sparsefr.steps.padding import Padding, plan_padding
from sparsefr.steps.scalar_cones import ScalarCones
from sparsefr.steps.splitting import SplitFree
from sparsefr.steps.stand_in import RealForm
from sparsefr.steps.step import Step

# Elimination may multiply the nonzeros by this much, or reach this many, before splitting is the lesser evil.
_MOST_GROWTH = 50
_AFFORDABLE = 20_000_000


@frozen
class Rewriting:
    """`problems[k]` is where `steps[k]` starts, and the last problem is the result."""

    steps: tuple[Step, ...]
    problems: tuple[Problem, ...]

    @property
    def result(self) -> Problem:
        return self.problems[-1]

    def then(self, steps: Sequence[Step]) -> Rewriting:
        problems = list(self.problems)
        for step in steps:
            problems.append(step.apply(problems[-1]))
        return Rewriting((*self.steps, *steps), tuple(problems))

    def undo(self, solution: Solution) -> Solution:
        return mapped_ray(self._undo, solution) if solution.is_ray else self._undo(solution)

    def _undo(self, solution: Solution) -> Solution:
        for step, problem in zip(self.steps[::-1], self.problems[-2::-1], strict=True):
            solution = step.undo(problem, solution)
        return solution

    def notes(self) -> list[str]:
        """What was rewritten, in words."""
        first, last = self.problems[0].cones, self.result.cones
        if any(isinstance(step, ScalarCones) for step in self.steps):
            return [
                "nonnegative variables added, for cones that SeDuMi fails on or to keep A from being "
                f"square: {last.nonneg - first.nonneg}"
            ]
        split = sum(
            p.cones.free for s, p in zip(self.steps, self.problems, strict=False) if isinstance(s, SplitFree)
        )
        notes = []
        if self.problems[0].is_complex and not self.result.is_complex:
            notes.append("Hermitian blocks are written as real ones of twice the order")
        if len(self.steps) <= len(notes):
            return notes
        if first.free > split:
            notes.append(f"free variables eliminated: {first.free - split}")
        if split:
            notes.append(
                f"free variables split in two: {split} (the dual side of the file has no interior point; "
                ".mat and .cbf files keep free variables)"
            )
        if lorentz := len(first.soc) + len(first.rsoc):
            notes.append(
                f"Lorentz cones rewritten: {lorentz} (PSD blocks added: {len(last.psd) - len(first.psd)})"
            )
        if padding := last.nonneg - first.nonneg - 2 * split:
            notes.append(f"variables added to hold a constant or fill an empty row: {padding}")
        if dropped := sum(
            s.dropped_rows(p)
            for s, p in zip(self.steps, self.problems, strict=False)
            if isinstance(s, Padding)
        ):
            notes.append(f"empty rows left out: {dropped}")
        return notes


def sdpa_steps(problem: Problem) -> list[Step]:
    """Steps, none if possible, that make the problem fit SDPA's format and keep both its optimal values."""
    return list(rewritten(problem).steps)


def rewritten(problem: Problem, steps: Sequence[Step] | None = None) -> Rewriting:
    """The problem after these steps, by default those of `sdpa_steps`."""
    # From zero, the constant that elimination produces is not rounded against the origin's.
    start = replace(problem.origin, constant=0.0)
    rewriting = Rewriting((), (on_same_pattern(problem, origin=start),))
    if steps is not None:
        return rewriting.then(steps)
    if problem.is_complex:
        rewriting = rewriting.then([RealForm()])
    if problem.cones.nonsymmetric:  # no SDPA file holds them, but a solution in CSDP's layout does
        return rewriting
    if problem.cones.free:
        rewriting = _without_free_variables(rewriting)
    if problem.cones.soc or problem.cones.rsoc:
        rewriting = rewriting.then([LorentzBlocks()])
    return rewriting.then(plan_padding(rewriting.result, rewriting.result.origin.constant))


def real_form(problem: Problem) -> Rewriting:
    """For a format that holds every real cone."""
    return Rewriting((), (problem,)).then([RealForm()] if problem.is_complex else [])


def for_complex_sdpa(problem: Problem) -> Rewriting:
    """Hermitian blocks stay, unless the problem needs other steps, which take real data."""
    rewriting = rewritten(problem)
    return rewritten(problem, ()) if rewriting.steps == (RealForm(),) else rewriting


def _without_free_variables(rewriting: Rewriting) -> Rewriting:
    steps = plan_equations(rewriting.result, everything=True).steps
    if not _affordable(rewriting.result, steps):
        steps = plan_equations(rewriting.result).steps
    for step in steps:
        try:
            step.check(rewriting.result)
        except VerificationError:
            break
        rewriting = rewriting.then([step])
    return rewriting.then([SplitFree()] if rewriting.result.cones.free else [])


def _affordable(problem: Problem, steps: Sequence[Step]) -> bool:
    rest = problem.A[:, problem.cones.free :]
    for step in steps:
        if isinstance(step, Eliminate):
            products = np.diff(step.P.indptr) @ np.diff(rest.indptr).astype(float)
            if min(products, step.P.shape[1] * rest.shape[1]) > max(_AFFORDABLE, _MOST_GROWTH * rest.nnz):
                return False
    return True
