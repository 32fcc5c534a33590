"""A chain under construction. Proposals are checked, applied and accounted for here."""

from __future__ import annotations

import logging
import time
from dataclasses import field, replace

from sparsefr.checks.certificate import check
from sparsefr.checks.leaks import LeakError
from sparsefr.checks.slater import check_slater
from sparsefr.errors import VerificationError
from sparsefr.finders import Finder
from sparsefr.finders.search import Search
from sparsefr.frozen import frozen
from sparsefr.model import Cascade, Problem, Proposal, Side, SlaterPoint
from sparsefr.presolve.chain import Chain
from sparsefr.presolve.history import History, Minimality, Pass
from sparsefr.resources import Deadline
from sparsefr.steps.equations import DropEquations, Eliminate, plan_equations
from sparsefr.steps.faces.basis import face_of
from sparsefr.steps.restriction import Infeasibility, Restriction
from sparsefr.steps.rows import DropRows, plan_rows
from sparsefr.steps.scaling import plan_units
from sparsefr.steps.step import Step
from sparsefr.steps.symmetry import Symmetry

log = logging.getLogger("sparsefr")


@frozen
class State:
    """What passes between the stages of presolve. Each method returns a new state."""

    chain: Chain
    search: Search = field(default_factory=Search)
    history: History = field(default_factory=History)
    mild: frozenset[Side] = frozenset()  # the sides that a finder left one round short of an interior point
    skipped: frozenset[Side] = frozenset()  # the sides whose auxiliary problem was too large to try
    unfinished: frozenset[tuple[str, Side]] = frozenset()  # the finders whose last search gave up early
    interrupted: bool = False
    leaking: bool = False  # whether the equations on the face contradict each other, by no more than its leak
    _fruitless: tuple[tuple[Finder, Side, Problem], ...] = ()  # searches of the current problem
    _tidy: tuple[tuple[Side, Problem], ...] = ()  # what is known to have no dependent equations

    @classmethod
    def start(cls, problem: Problem, search: Search) -> State:
        """Where every search begins: on the problem, in balanced units."""
        units = plan_units(problem)
        return cls(Chain(problem, [units] if units else []), search)

    @property
    def problem(self) -> Problem:
        return self.chain.problem

    def is_past(self, earlier: State) -> bool:
        """Whether steps were taken since."""
        return len(self.chain.steps) > len(earlier.chain.steps)

    def searched(self, finder: Finder, side: Side) -> State:
        """With what the finder proposes, as far as it checks. Whatever goes wrong, the chain stays valid."""
        problem, name = self.problem, finder.name
        if (finder, side, problem) in self._fruitless:
            return self
        log.info("%s, %s side: face order %d, %d rows", name, side, problem.cones.order, problem.rows)
        start, state = time.perf_counter(), self
        try:
            finding = finder.find(problem, side, self.search)
            history = self.history.with_spectra(finding.spectra).with_undecided(*finding.undecided)
            unfinished = (
                self.unfinished | {(name, side)} if finding.unfinished else self.unfinished - {(name, side)}
            )
            state = replace(self, history=history, unfinished=unfinished)
            for proposal in finding.proposals:
                state = state.accepted(proposal, name)
            if finding.interior is not None:
                if side == "primal" and finding.interior.recession is None and state.chain.restrictions(side):
                    state = state.tidied(side)  # they go anyway, and dependent rows slow the check
                state = state.with_slater(finding.interior)
            if finding.mild:
                state = replace(state, mild=state.mild | {side})
            if finding.skipped:
                state = replace(state, skipped=state.skipped | {side})
        except KeyboardInterrupt:
            state = state.stopped()
        except VerificationError as error:
            log.debug("%s: refused a certificate: %s", name, error)
            state = state._refused(f"a certificate from '{name}' was refused", error)
        except MemoryError as error:
            state = state.doubting(f"'{name}' was skipped for lack of memory: {error}")
        except Exception as error:
            log.warning("%s failed", name, exc_info=True)
            state = state.doubting(f"'{name}' failed: {type(error).__name__}: {error}")
        steps = state.chain.steps[len(self.chain.steps) :]
        if not (steps or self.search.deadline.passed):
            current = (entry for entry in self._fruitless if entry[2] is problem)
            state = replace(state, _fruitless=(*current, (finder, side, problem)))
        rounds = sum(step.rounds if isinstance(step, Restriction) else 1 for step in steps)
        removed = problem.cones.order - state.problem.cones.order
        return state.charged(Pass(name, side, removed, rounds, time.perf_counter() - start))

    def accepted(self, proposal: Proposal, finder: str) -> State:
        """With the proposal's step. Raises VerificationError if it does not check."""
        problem = self.problem
        if not isinstance(proposal, Cascade) and proposal.face is None:
            if proposal.side in self.history.minimal:
                raise VerificationError("it contradicts the interior point that was found")
            state = self._with_error(check(problem, proposal, self.search.regularize))
            return replace(state, chain=self.chain.then(Infeasibility(proposal, finder)))
        step = Restriction(proposal, finder, self.search.regularize)
        error, face = step.check(problem), face_of(problem.cones, proposal)
        if face is None or face.order >= problem.cones.order:
            raise VerificationError("its face is the whole cone")
        return replace(self._with_error(error), chain=self.chain.then(step))

    def with_slater(self, point: SlaterPoint) -> State:
        """With the point's side known to be minimal. Raises VerificationError if it is no Slater point."""
        evidence, margin = Minimality(point, len(self.chain.steps)), check_slater(self.problem, point)
        return replace(self, history=self.history.with_minimal(evidence, margin))

    def tidied(self, side: Side, *, decide: bool = True, deadline: Deadline | None = None) -> State:
        """Without this side's dependent equations: rows on the primal side, free variables on the dual,
        where the others are then eliminated. With `decide`, a contradiction ends the chain."""
        if (side, self.problem) in self._tidy:
            return self
        start, deadline, state = time.perf_counter(), deadline or self.search.deadline, self
        name = "dependent rows" if side == "primal" else "equations on y"
        log.info("%s: %d rows", name, self.problem.rows)
        try:
            planner = plan_rows if side == "primal" else plan_equations
            steps, ray, undecided = planner(self.problem, deadline, self.search.regularize)
            if undecided and not (self.problem.origin.noise or deadline.passed):
                state = state.noting(
                    "some equations nearly follow from the others, and were kept. If they differ only by "
                    "rounding, the answer hinges on that rounding; regularize drops them"
                )
            if ray is not None:
                state = state._contradicted(ray, name, decide)
            if not state.is_past(self):
                for step in steps:
                    state = state.extended(step)
        except (MemoryError, VerificationError) as error:
            state = state.doubting(f"{name} were left in place: {error}")
        tidy = (*(entry for entry in self._tidy if entry[0] != side), (side, state.problem))
        return replace(state, _tidy=tidy).charged(
            Pass("reassembly", side, seconds=time.perf_counter() - start)
        )

    def extended(self, step: Step) -> State:
        """With a step that is not a restriction."""
        state = self
        if isinstance(step, DropRows | DropEquations | Eliminate):
            state = self._with_error(step.check(self.problem))
        state = replace(state, chain=self.chain.then(step))
        if isinstance(step, DropRows | Symmetry):
            # The new rows are combinations of the old, so the primal side has no new certificate.
            spent = tuple(
                (finder, side, state.problem)
                for finder, side, problem in self._fruitless
                if problem is self.problem and side == "primal" and finder.spans_rows
                if (finder.name, side) not in self.unfinished
            )
            state = replace(state, _fruitless=spent)
        return state

    def back_to(self, earlier: State) -> State:
        """The earlier chain, with the history since."""
        return replace(self, chain=earlier.chain)

    def stopped(self) -> State:
        """After Ctrl-C."""
        return replace(self, interrupted=True).doubting("the search was interrupted")

    def doubting(self, *sentences: str) -> State:
        return replace(self, history=self.history.with_undecided(*sentences))

    def noting(self, *sentences: str) -> State:
        return replace(self, history=self.history.with_notes(*sentences))

    def charged(self, work: Pass) -> State:
        return replace(self, history=self.history.with_pass(work))

    def _contradicted(self, ray: Proposal, name: str, decide: bool) -> State:
        if not decide:
            return self.noting(
                f"the equations of the {ray.side} side contradict each other, so it appears infeasible"
            )
        try:
            return self.accepted(ray, name)
        except VerificationError as error:
            return self._refused("some equations disagree, but prove nothing", error)

    def _refused(self, what: str, error: VerificationError) -> State:
        return replace(
            self.doubting(f"{what}: {error}"), leaking=self.leaking or isinstance(error, LeakError)
        )

    def _with_error(self, error: float) -> State:
        worst = max(self.history.backward_error, error)
        return replace(self, history=replace(self.history, backward_error=worst))
