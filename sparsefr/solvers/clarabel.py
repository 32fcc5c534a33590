"""Clarabel, which suits many small blocks."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsefr.cones.nonsymmetric import KINDS
from sparsefr.model.cones import Cones, members
from sparsefr.model.problem import Problem
from sparsefr.solvers import work
from sparsefr.solvers.claims import examine
from sparsefr.solvers.interface import SYMMETRIC, Estimate, Solver
from sparsefr.solvers.lmi import Lmi
from sparsefr.solvers.outcome import Outcome, Settings, Status

# Clarabel's primal is our dual.
_STATUSES: dict[str, Status] = {
    "Solved": "optimal",
    "PrimalInfeasible": "dual_infeasible",
    "AlmostPrimalInfeasible": "dual_infeasible",
    "DualInfeasible": "primal_infeasible",
    "AlmostDualInfeasible": "primal_infeasible",
    "MaxTime": "time_limit",
}
_NONSYMMETRIC = {name: kind.clarabel for name, kind in KINDS.items() if kind.clarabel}
_FLOP_SECONDS = 6e-11


def solve(problem: Problem, settings: Settings) -> Outcome:
    import clarabel

    lmi = Lmi(problem, by_rows=False)
    no_quadratic = sp.csc_matrix((problem.rows, problem.rows))
    answer = clarabel.DefaultSolver(
        no_quadratic, -problem.b, lmi.G, lmi.h, _cones(problem.cones), _options(settings)
    ).solve()
    x, y, s = lmi.point(np.array(answer.z)), np.array(answer.x), lmi.slack(np.array(answer.s))
    status = _STATUSES.get(str(answer.status), "stalled")
    return examine(problem, status, x, y, s, answer.iterations, settings.tolerance)


def _cones(cones: Cones) -> list[Any]:
    import clarabel

    return [
        *([clarabel.ZeroConeT(cones.free)] if cones.free else []),
        *([clarabel.NonnegativeConeT(cones.nonneg)] if cones.nonneg else []),
        *map(clarabel.SecondOrderConeT, cones.soc + cones.rsoc),
        *map(clarabel.PSDTriangleConeT, cones.psd),
        *(_NONSYMMETRIC[name](clarabel, *parameter) for name, parameter in members(cones)),
    ]


def _options(settings: Settings) -> Any:
    import clarabel

    options = clarabel.DefaultSettings()
    options.verbose = False
    options.time_limit = settings.deadline.remaining
    options.tol_feas = options.tol_gap_abs = options.tol_gap_rel = settings.tolerance
    options.chordal_decomposition_enable = False  # with it, SDPLIB's control1 is "solved" at a wrong value
    return options


def _floor(problem: Problem) -> float:
    """The seconds for the blocks alone."""
    needs = work.work(problem)
    triangles = needs.orders * (needs.orders + 1) / 2
    seconds = (
        1e-7 * needs.data + 1e-6 * float(needs.orders @ needs.orders) + 4e-8 * float(triangles @ triangles)
    )
    return work.ITERATIONS * (seconds + _FLOP_SECONDS * float(np.sum(triangles**3)) / 3)


def _estimate(problem: Problem) -> Estimate:
    """Clarabel factorises rows and cones together, with a dense matrix for the triangle of each block."""
    needs = work.work(problem)
    triangles = needs.orders * (needs.orders + 1) / 2
    entries, seconds = float(triangles @ triangles), _floor(problem) / work.ITERATIONS
    fill, flops = 0.0, 0.0
    # Where the blocks alone put it far behind the embedding, its ordering is not worth finding.
    if seconds < 2 * needs.seconds:
        # That is about the better of two: cones first, which leaves the Schur complement, or rows first.
        fill, flops = needs.rows**2 / 2, needs.rows**3 / 3
        if elimination := needs.factorisation.elimination:
            fill, flops = elimination.entries, elimination.flops
        fill += float(triangles @ needs.touching)
        flops += float(triangles * needs.touching @ (triangles + needs.touching))
        if _FLOP_SECONDS * flops > seconds + 1e-3:
            flops, fill = min((flops, fill), (needs.rows_first.flops, needs.rows_first.entries))
    seconds += _FLOP_SECONDS * flops + 2e-8 * fill
    return Estimate(work.ITERATIONS * seconds + 2e-3, 200 * needs.data + 60 * entries + 16 * fill)


SOLVER = Solver(solve, _estimate, cones=SYMMETRIC.union(_NONSYMMETRIC), automatic=True, floor=_floor)
