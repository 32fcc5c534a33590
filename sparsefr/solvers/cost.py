"""Estimates of a solver's time and memory, from sizes alone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparsefr.model.problem import Problem
from sparsefr.model.types import Floats, Ints


class Estimate(NamedTuple):
    seconds: float
    memory: float  # bytes


def solver_seconds(problem: Problem) -> float:
    """Seconds for the faster of the interior-point solvers that are always installed."""
    return min(estimate(problem, solver).seconds for solver in ("sparsefr", "clarabel"))


def cheapest(problem: Problem) -> str:
    return min(("sparsefr", "clarabel"), key=lambda solver: estimate(problem, solver).seconds)


def block_seconds(order: Ints, rows: Ints) -> Floats:
    """What a PSD block adds to our solver's time, when `rows` rows (ties included) touch it."""
    n, m = np.asarray(order, float), np.asarray(rows, float)
    return 20 * (5e-6 + 5e-7 * n**2 + 1.5e-9 * n**3 + 3e-8 * m**2 + 1e-11 * m**3)


def estimate(problem: Problem, solver: str) -> Estimate:
    """One core's time and the peak memory for `sparsefr`, `clarabel`, `csdp` or `scs`."""
    cones, A = problem.cones, problem.A
    n = np.diff(cones.psd_offsets).astype(float)
    block = np.concatenate([np.full(cones.vector_size, -1), cones.block_of[problem.i]])[A.indices]
    changes = np.diff(block, prepend=-2) != 0
    changes[A.indptr[:-1][np.diff(A.indptr) > 0]] = True
    rows = np.bincount(block[changes] + 1, minlength=len(n) + 1)[1:].astype(float)
    linear = 2e-6 * (A.nnz + cones.vector_size + problem.rows)
    if solver == "clarabel":
        t = n * (n + 1) / 2
        seconds = 1e-3 + 3 * linear + 20 * float(np.sum(1e-5 + 1e-7 * t**2 + 5e-11 * (t + rows) ** 3))
        return Estimate(seconds, 100 * float(np.sum(t**2)) + 200 * A.nnz)
    if solver == "csdp":
        rows = np.full(1, float(problem.rows))
        return Estimate(0.01 + float(block_seconds(n, 0 * n).sum() + 2e-10 * rows[0] ** 3), 8 * rows[0] ** 2)
    memory = 240 * float(np.sum(n**2)) + 24 * min(float(np.sum(rows**2)), problem.rows**2) + 200 * A.nnz
    return Estimate(0.015 + linear + float(block_seconds(n, rows).sum()), memory)
