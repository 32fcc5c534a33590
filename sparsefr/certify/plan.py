"""The options of a solve, and what they allow it to spend.

Estimates of time decide how much evidence is sought. They never decide what the evidence supports.
"""

from __future__ import annotations

import time
from dataclasses import field, replace

from sparsefr.finders import Finder, finders_of
from sparsefr.finders.search import Search
from sparsefr.frozen import frozen
from sparsefr.model import Floats, Problem
from sparsefr.presolve.state import State
from sparsefr.resources import Deadline, memory_shortage
from sparsefr.solvers import choice
from sparsefr.solvers.cost import estimate, solves_within

INSTANT = 0.3  # estimated seconds of solving, below which digits matter more than time
SPARE = 3.0  # seconds that a side question may always take

_SECOND_CHOICE = 10.0  # a second solver may cost this many times the first, or than SPARE
_CERTIFYING = 0.25  # the share of the time spent on an answer that may be spent again on its evidence
_MOST_SLOWNESS = 10.0  # the processor time of a solver in another process is not seen
# The finders beyond the sieve take about this long for each nonzero. In this range of sizes that matters,
# and a solver's estimate is cheap.
_FINDER_SECONDS = 2e-5
_NONZEROS = range(20_000, 1_000_000)


@frozen
class Plan:
    search: Search
    method: str
    solver: str
    patient: bool = False  # a first run stalls early on a degenerate problem, where reducing is the cure
    brief: bool = False  # one solver run, and no other to find evidence
    hint: Floats | None = None  # a y that was feasible for like data
    begun: tuple[float, float] = field(default_factory=lambda: (time.perf_counter(), time.process_time()))

    @property
    def deadline(self) -> Deadline:
        return self.search.deadline

    @property
    def all_finders(self) -> tuple[Finder, ...]:
        return finders_of(self.method)

    @property
    def takes_cliques(self) -> bool:
        """Whether the solver has a sparse Schur complement, or none."""
        return self.solver not in ("csdp", "sdpa", "qics")

    def start(self, problem: Problem) -> State:
        return State.start(problem, self.search)

    def first_finders(self, problem: Problem) -> tuple[Finder, ...]:
        """Those that run before any solver: the exact ones, unless a solver run is cheaper than they are."""
        if self.search.thorough or self.search.regularize:
            return self.all_finders
        if problem.A.nnz in _NONZEROS and solves_within(problem, _FINDER_SECONDS * problem.A.nnz):
            return finders_of("sieve")
        return tuple(finder for finder in self.all_finders if not (finder.solves_sdp or finder.resumes))

    def solvers(self, problem: Problem) -> list[str]:
        """Those worth trying, in order. A solver that the user named is the only one."""
        if self.solver != "auto":
            return [self.solver]
        names = choice.ranked(problem)
        costs = {name: estimate(problem, name) for name in names}
        if not self.brief and costs["sparsefr"].seconds <= INSTANT:  # for the digits of its points
            names.sort(key=lambda name: name != "sparsefr")
        most = _SECOND_CHOICE * max(costs[names[0]].seconds, SPARE)
        fitting = (name for name in names[1:] if not memory_shortage(costs[name].memory))
        return [names[0], *(name for name in fitting if costs[name].seconds <= most)]

    def affords(self, problem: Problem, seconds: float = SPARE) -> bool:
        """Whether a side question on this problem is worth asking."""
        return not self.deadline.passed and (self.search.thorough or solves_within(problem, seconds))

    def until(self, deadline: Deadline) -> Plan:
        return replace(self, search=replace(self.search, deadline=deadline))

    def certifying(self) -> Plan:
        """The plan for the evidence of an answer that has just been found.

        SPARE counts as processor time, so that a busy machine does not cost a quick problem its evidence.
        """
        if self.search.thorough:
            return self
        wall, processor = time.perf_counter() - self.begun[0], time.process_time() - self.begun[1]
        slowness = min(max(wall / max(processor, 1e-3), 1.0), _MOST_SLOWNESS)
        seconds = max(slowness * SPARE, _CERTIFYING * wall)
        return self.until(self.deadline.within(seconds, "the budget for evidence"))
