"""Our solution files: NumPy archives of `y`, `vector` and `factor_0`, `factor_1`, and so on."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import IO, Any

from sparsefr.errors import InputError
from sparsefr.formats import npz
from sparsefr.formats.rewriting import Rewriting
from sparsefr.model import Problem, Solution
from sparsefr.model.arguments import misfit
from sparsefr.model.arrays import finite_array, real_array, real_vector
from sparsefr.steps.dimacs import measured

VERSION = 1


def write(solution: Solution, problem: Problem, stream: IO[bytes]) -> None:
    arrays: dict[str, Any] = {"version": VERSION, "fingerprint": problem.fingerprint}
    if solution.is_ray:
        arrays["is_ray"] = True
    if solution.y is not None:
        arrays["y"] = solution.y
    if solution.vector is not None and solution.factors is not None:
        arrays["vector"] = solution.vector
        arrays.update((f"factor_{k}", factor) for k, factor in enumerate(solution.factors))
    npz.write(arrays, stream, compress=problem.core is not None)


def read(data: bytes, problem: Problem, rewritings: Iterable[Rewriting]) -> Solution:
    """A solution of `problem`. The archive may solve the problem itself, or its rewriting for a format."""
    arrays = npz.read(data)
    solution = replace(_solution(arrays, problem.is_complex), is_ray="is_ray" in arrays)
    fingerprint = str(arrays.get("fingerprint", ""))
    cause = misfit(solution, problem)
    if not cause and fingerprint == problem.fingerprint:
        return solution
    candidates = [] if cause or fingerprint else [solution]
    for rewriting in rewritings:
        fits = fingerprint in ("", rewriting.result.fingerprint) and not misfit(solution, rewriting.result)
        if rewriting.steps and fits:
            candidates.append(rewriting.undo(solution))
    if not candidates:
        raise InputError(f"the solution belongs to another problem: {cause or 'the fingerprints differ'}")
    # Rewriting can take away a row and a variable and add one of each, and then only the data can tell.
    return min(candidates, key=lambda one: _infeasibility(problem, one)) if candidates[1:] else candidates[0]


def _infeasibility(problem: Problem, solution: Solution) -> float:
    return sum(error or 0.0 for error in (measured(problem, solution).errors or ())[:4])


def _solution(arrays: dict[str, Any], is_complex: bool) -> Solution:
    count = sum(bool(re.fullmatch(r"factor_\d+", name)) for name in arrays)
    has_x = count or "vector" in arrays
    version = real_vector("version", arrays.get("version", VERSION)).max(initial=0)
    if version > VERSION:
        raise InputError(
            f"the file has format version {version:g}, and this sparsefr reads {VERSION}: upgrade it"
        )
    if not has_x and "y" not in arrays:
        raise InputError("this archive holds no solution: it has no y, no vector and no factor_0")
    y = real_vector("y", arrays["y"]) if "y" in arrays else None
    if not has_x:
        return Solution(y)
    factors = tuple(_factor(f"factor_{k}", arrays, is_complex) for k in range(count))
    return Solution(y, real_vector("vector", arrays.get("vector", ())), factors)


def _factor(name: str, arrays: dict[str, Any], is_complex: bool) -> Any:
    if name not in arrays:
        raise InputError(f"there is no {name}: factors are numbered from 0, without gaps")
    factor = (finite_array if is_complex else real_array)(name, arrays[name])
    if factor.ndim not in (1, 2):
        raise InputError(f"{name} must be a matrix, and its shape is {factor.shape}")
    return factor[:, None] if factor.ndim == 1 else factor
