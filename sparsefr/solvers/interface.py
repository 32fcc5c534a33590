"""What a solver declares about itself. The table in `choice` lists one `Solver` for each."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from sparsefr.frozen import frozen
from sparsefr.model.problem import Problem
from sparsefr.solvers.outcome import Outcome, Settings

SYMMETRIC = frozenset({"free", "nonneg", "soc", "rsoc", "psd"})


class Estimate(NamedTuple):
    seconds: float  # on one core, for a run of typical length
    memory: float  # bytes


@frozen
class Solver:
    solve: Callable[[Problem, Settings], Outcome]
    estimate: Callable[[Problem], Estimate]
    cones: frozenset[str] = SYMMETRIC  # the fields of `Cones` that it takes
    missing: Callable[[], str | None] = lambda: None  # if it is not installed, a sentence that says so
    automatic: bool = False  # whether `auto` may choose it
    floor: Callable[[Problem], float] = lambda _: 0.0  # on the estimate's seconds, and quicker to find
    blind: float = 0.1  # the share of a typical run that may pass before it looks at the clock
