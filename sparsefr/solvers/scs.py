"""SCS, a first-order method: few digits, little memory. It is an optional extra."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

import numpy as np

from sparsefr.cones.nonsymmetric import KINDS
from sparsefr.model.problem import Problem
from sparsefr.solvers import work
from sparsefr.solvers.claims import examine
from sparsefr.solvers.interface import SYMMETRIC, Estimate, Solver
from sparsefr.solvers.lmi import Lmi
from sparsefr.solvers.outcome import Outcome, Settings, Status

# SCS's primal is our dual.
_STATUSES: dict[int, Status] = {1: "optimal", -1: "primal_infeasible", -2: "dual_infeasible"}
_NONSYMMETRIC = {name: kind.scs for name, kind in KINDS.items() if kind.scs}
_INTERRUPTED = -5
_ITERATIONS = 2000


def solve(problem: Problem, settings: Settings) -> Outcome:
    lmi = Lmi(problem, by_rows=True)
    answer = _answer(problem, lmi, settings)
    x, y, s = lmi.point(answer["y"]), answer["x"], lmi.slack(answer["s"])
    code, iterations = answer["info"]["status_val"], answer["info"]["iter"]
    if code == _INTERRUPTED:  # SCS takes over the signal while it runs
        raise KeyboardInterrupt
    status = _STATUSES.get(code, "time_limit" if settings.deadline.passed else "stalled")
    return examine(problem, status, x, y, s, iterations, settings.tolerance)


def _answer(problem: Problem, lmi: Lmi, settings: Settings) -> dict[str, Any]:
    import scs

    cones, seconds = problem.cones, settings.deadline.remaining
    return scs.solve(
        {"A": lmi.G, "b": lmi.h, "c": -problem.b},
        {"z": cones.free, "l": cones.nonneg, "q": [*cones.soc, *cones.rsoc], "s": list(cones.psd)}
        | {key: problem.sizes[name] for name, key in _NONSYMMETRIC.items()},
        verbose=False,
        eps_abs=settings.tolerance,
        eps_rel=settings.tolerance,
        time_limit_secs=max(seconds, 1e-3) if np.isfinite(seconds) else 0.0,  # zero means none
    )


def _estimate(problem: Problem) -> Estimate:
    needs = work.work(problem)
    return Estimate(_ITERATIONS * (needs.cone_seconds - 2e-4) / 2, needs.memory)


SOLVER = Solver(
    solve,
    _estimate,
    cones=SYMMETRIC.union(_NONSYMMETRIC),
    missing=lambda: None if find_spec("scs") else "SCS is not installed: pip install scs",
    blind=0.013,
)
