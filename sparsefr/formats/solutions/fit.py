"""Whether a solver's text file belongs to a problem. It has no fingerprint, but its numbers must fit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sparsefr.errors import InputError
from sparsefr.faces.residuals import packed_x
from sparsefr.model import Floats, Problem, Solution
from sparsefr.tolerances.formats import FOREIGN_SOLUTION


def vetted(problem: Problem, solution: Solution, slack: Floats, stray: float) -> Solution:
    """The solution, with a note for a side that does not fit. If neither fits, it is refused.

    `slack` is the file's own on the packed columns, and `stray` its largest entry anywhere else.
    """
    A, misfits = problem.A, {}
    if solution.has_x:
        x = problem.weights * packed_x(problem, solution)
        misfits["A x = b"] = _misfit(A @ x, problem.b, abs(A) @ np.abs(x), float(problem.c @ x) < 0)
    if (y := solution.y) is not None:
        made, terms = (
            np.append(A.T @ y + slack, stray),
            np.append(abs(A).T @ np.abs(y) + np.abs(slack), stray),
        )
        misfits["A'y + s = c"] = _misfit(made, np.append(problem.c, 0.0), terms, float(problem.b @ y) > 0)
    missed = [
        f"{name} by {100 * size:.0f}%" for name, size in misfits.items() if not size <= FOREIGN_SOLUTION
    ]
    if missed and len(missed) == len(misfits):
        raise InputError(
            f"the solution misses {' and '.join(missed)}: "
            "it belongs to another problem, is truncated, or the solver failed"
        )
    return replace(solution, notes=(*solution.notes, *(f"the solver's point misses {one}" for one in missed)))


def _misfit(made: Floats, target: Floats, terms: Floats, improves: bool) -> float:
    """The relative miss of `made` = `target`; or of `made` = 0, since solvers also write improving rays."""
    size = terms.max(initial=0)
    as_point = np.abs(made - target).max(initial=0) / (1 + max(size, np.abs(target).max(initial=0)))
    as_ray = np.abs(made).max(initial=0) / size if size else 0.0
    return float(min(as_point, as_ray) if improves else as_point)
