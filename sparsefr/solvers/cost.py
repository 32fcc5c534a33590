"""Estimates of the solvers' time and memory, for whoever weighs one problem against another."""

from __future__ import annotations

import numpy as np

from sparsefr.model.problem import Problem
from sparsefr.model.types import Floats, Ints
from sparsefr.solvers import work
from sparsefr.solvers.choice import SOLVERS, ranked
from sparsefr.solvers.embedding.schur.front_tree import FLOP_SECONDS
from sparsefr.solvers.interface import Estimate


def estimate(problem: Problem, solver: str) -> Estimate:
    """One core's time and the peak memory. Expect an error of a factor of two or three."""
    return SOLVERS[solver].estimate(problem)


def solver_seconds(problem: Problem) -> float:
    """Seconds for the solver that `auto` chooses."""
    return estimate(problem, ranked(problem)[0]).seconds


def solves_within(problem: Problem, seconds: float) -> bool:
    """Whether `solver_seconds` is at most this. A costly problem shows that it is not with no ordering."""
    floor = min(solver.floor(problem) for solver in SOLVERS.values() if solver.automatic)
    return floor <= seconds and solver_seconds(problem) <= seconds


def block_seconds(order: Ints, rows: Ints, passed: Floats | float = 0.0) -> Floats:
    """What PSD blocks add to our solver's time. `rows` sparse rows, ties included, touch each block,
    and `passed` of them are eliminated later, with another block."""
    n, m = np.asarray(order, float), np.asarray(rows, float)
    assembly = work.assembly_seconds(n, m, m, np.minimum(m, n * (n + 1) / 2))
    front = 4e-9 * m**2 + FLOP_SECONDS * (m**3 - passed**3) / 3
    return work.ITERATIONS * (work.cone_seconds(n) + assembly + front)


def dense_block_seconds(order: Ints) -> Floats:
    """What PSD blocks add to the time of a solver such as CSDP, apart from the Schur complement."""
    return work.ITERATIONS * work.cone_seconds(np.asarray(order, float))


def dense_schur_seconds(rows: float) -> float:
    """What such a solver spends on factorising its Schur complement."""
    return work.ITERATIONS * work.dense_seconds(rows)
