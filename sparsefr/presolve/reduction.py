"""The result of `reduce`."""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from sparsefr import formats
from sparsefr.cones.nonsymmetric import TITLES
from sparsefr.errors import InputError
from sparsefr.finders import Finder, finders_of
from sparsefr.formats.files import Location
from sparsefr.formats.source import naming
from sparsefr.frozen import frozen
from sparsefr.model import (
    Face,
    Floats,
    Ints,
    Mask,
    Origin,
    Problem,
    Side,
    Solution,
    Sparse,
    arguments,
    on_same_pattern,
    other_side,
)
from sparsefr.model.cones import block_number
from sparsefr.model.core import Core
from sparsefr.presolve import recovery, report
from sparsefr.presolve.best import best_form, with_both_sides
from sparsefr.presolve.chain import Chain
from sparsefr.presolve.history import History, Pass
from sparsefr.presolve.objective import with_objective
from sparsefr.presolve.reassembly import FORMS, reassembled
from sparsefr.presolve.record import VERSION, DamagedRecordError, Record, replaying, write_record
from sparsefr.presolve.savings import finder_table, savings
from sparsefr.presolve.state import State
from sparsefr.presolve.verification import Verification, proved, verified
from sparsefr.solvers.cost import solver_seconds
from sparsefr.steps.faces.composite import composite
from sparsefr.steps.restriction import Restriction
from sparsefr.steps.step import Step

if TYPE_CHECKING:
    import networkx
    from matplotlib.figure import Figure


@frozen
class Expansion:
    """The cone F*, dual to the face: see `Reduction.expansion`."""

    nonneg: Mask
    lorentz: Ints
    rays: Floats
    bases: tuple[Sparse, ...]


class Reduction:
    """A smaller equivalent problem, the certificates that justify it, and the way back.

    It comes from `reduce`, `solve` or `load`. The constructor is internal. Printing it gives the report.

    side: the side of the original problem that was reduced, "primal" or "dual".
    """

    def __init__(self, chain: Chain, side: Side, history: History, best: Chain | None = None) -> None:
        # The face is that of `chain`. In the best form another chain leads to the reduced problem.
        self._chain, self._history, self._best, self._route = chain, history, best, best or chain
        self._loaded: Record | None = None
        self._altered: tuple[str, ...] = ()
        self._source: Problem | Core | None = None  # what `original` stands in for
        self.side = side

    @property
    def original(self) -> Problem:
        """The problem that was given."""
        return self._chain.original

    @cached_property
    def problem(self) -> Problem:
        """The reduced problem. As `min <c,x>`, the original value is `offset` plus `sign` times its value.

        If the status is `infeasible`, it is the problem at which the proof ends.
        """
        last = self._route.problem
        blocks = () if self.steps else last.origin.sdpa_blocks
        return on_same_pattern(last, origin=Origin(last.side, sdpa_blocks=blocks, noise=last.origin.noise))

    @cached_property
    def offset(self) -> float:
        """The constant that the steps took out of the objective."""
        return self._route.offset

    @property
    def sign(self) -> int:
        """1, or -1 if the best form is the other form. Each side of `problem` then stands for the other."""
        return self._route.sign

    @property
    def steps(self) -> tuple[Step, ...]:
        """The steps, in order. Each has a `kind`; a restriction also `side`, `finder` and `rounds`."""
        return self._route.steps

    @property
    def status(self) -> str:
        """Either `reduced` (the face is smaller than the cone), `unchanged` or `infeasible`."""
        if self._route.infeasible:
            return "infeasible"
        return "reduced" if self._restrictions else "unchanged"

    @property
    def minimal(self) -> bool:
        """True only when a Slater point was found on the face, which is then the minimal one."""
        return self.side in self._history.minimal and not self._route.infeasible

    @property
    def face_order(self) -> int | None:
        """The size of the face in terms of the original cones, or None if the side is infeasible."""
        return None if self._route.infeasible else self._face.order

    @property
    def rounds(self) -> int:
        """The number of certificates in the chain. The singularity degree is at most this."""
        return sum(step.rounds for step in self._restrictions) + bool(self._route.infeasible)

    @property
    def backward_error(self) -> float:
        """The relative change to the data for which every certificate is exact."""
        return self._history.backward_error

    @property
    def expansion(self) -> Expansion:
        """The cone F* in which the other side has no gap and attains its value, if the face is minimal.

        It asks only that V'(.)V be PSD for each V in `bases`; that entries where `nonneg` is true be
        nonnegative; and that a Lorentz part lie in its cone where `lorentz` is 2, or have a nonnegative
        product with its part of `rays` where it is 1.
        """
        face, cones = self._face, self.original.cones
        lorentz = face.lorentz[: len(cones.soc) + len(cones.rsoc)]
        rays = face.rays[: cones.nonsymmetric_start - cones.lorentz_start]
        bases = tuple(map(self.basis, range(len(cones.psd))))
        return Expansion(face.nonneg.copy(), lorentz.copy(), rays.copy(), bases)

    def basis(self, k: int) -> Sparse:
        """The sparse V with X = V R V' (on the dual side, S = V R V') for PSD block k."""
        k = block_number(k, len(self.original.cones.psd))
        first, last = self.original.cones.psd_offsets[k : k + 2]
        start, stop = np.searchsorted(self._face.kept, (first, last))
        return sp.csr_array(self._face.V[first:last][:, start:stop])

    def clique_tree(self, k: int) -> networkx.Graph:
        """The clique tree of PSD block k of the original problem, as a NetworkX graph.

        Nodes have `indices` and the face's `rank` on them; edges have `separator`.
        """
        from sparsefr.chordal.graph import clique_graph

        V = self.basis(k)  # which checks k
        return clique_graph(self.original, k, V)

    def verify(self, problem: Problem | None = None, *, exact: bool = False) -> Verification:
        """Checks every step and every claim again, on the original data or on `problem`.

        Raises VerificationError. Otherwise the result has `steps`, `backward_error`, `exact`, and `notes`,
        which say what an old record has no evidence for.

        With `exact`, it then tries to prove the face or the infeasibility in rational arithmetic.
        """
        if problem is not None:
            arguments.problem(problem)
        result = verified(self._loaded or self._record(), problem, self._altered)
        return (
            proved(result, Chain(problem or self.original, self._chain.steps), self.side) if exact else result
        )

    def recover(self, solution: Solution | Location, *, expanded: bool = False) -> Solution:
        """A solution of the original problem, with its DIMACS errors, from one of the reduced problem.

        `solution` may be a result of `solve`, or the path of a file from CSDP, SDPA or sparsefr. A side that
        does not map back is left out, with a note. With `expanded` it is kept, unmeasured, in the cone
        `expansion`.
        """
        self._require_intact()
        if self._route.infeasible:
            raise InputError(f"there is no solution to recover: the {self.side} side was proved infeasible")
        if isinstance(solution, str | os.PathLike):
            with replaying() if self._loaded else nullcontext():
                read = formats.read_solution(solution, self.problem, self._sdpa_steps)
            with naming(solution):
                return self.recover(read, expanded=expanded)
        small = arguments.solution(solution, self.problem)
        with replaying() if self._loaded else nullcontext():
            if small.is_ray:
                return recovery.recovered_ray(self._route, small)
            if expanded:
                return self._route.undo(small)
            found = recovery.judged(self._route, small, self.side)
        lost = [
            side for side in (self.side, other_side(self.side)) if recovery.infeasibility(found, side) is None
        ]
        if self._best and len(lost) == 1 and small.has_x and small.y is not None:
            return with_both_sides(self.original, found, other_side(lost[0]))
        return found

    def with_objective(self, *, c: Any = None, b: Any = None, form: str = "auto") -> Reduction:
        """The reduction of the same constraints under another objective, with no new search.

        Pass `c`, in SeDuMi's layout, if the primal side was reduced, and `b` if the dual side was.
        The steps of the best form depend on the objective: they are found again if `form` is "best".
        """
        arguments.choice("form", form, FORMS)
        self._require_intact()
        if self.original.cones.nonsymmetric:
            raise InputError(f"a reduction with {TITLES} cones takes no other objective")
        start, state = time.perf_counter(), with_objective(self._chain, self.side, self._history, c, b)
        return in_form(state, self.side, finders_of("sieve"), form, start)

    def save(self, path: Location) -> None:
        """Writes a self-contained record, which `sparsefr.load` reads."""
        self._require_intact()
        write_record(self._loaded or replace(self._record(), sdpa_steps=self._sdpa_steps), path)

    def plot(self, path: Location | None = None) -> Figure:
        """A matplotlib figure of the pattern, the cliques, the block sizes and the rank decisions."""
        from sparsefr.presolve.plot import plot

        return plot(self, path)

    def as_dict(self) -> dict[str, Any]:
        """The summary that `sparsefr reduce --json` prints."""
        cones, history = self.original.cones, self._history
        steps = (*self._chain.steps, *self._route.steps)
        return {
            "status": self.status,
            "side": self.side,
            "face_order": self.face_order,
            "original_order": cones.order,
            "minimal": self.minimal,
            "before": self.original.sizes,
            "after": self.problem.sizes,
            "offset": self.offset,
            "sign": self.sign,
            "savings": [] if self._altered else savings(self._route),
            "estimated_seconds": {
                "before": solver_seconds(self.original),
                "after": solver_seconds(self.problem if self._altered else self._route.problem),
            },
            "seconds": history.seconds,
            "rounds": self.rounds,
            "round_bound": 1 + cones.matrix_order - len(cones.psd) + len(cones.soc) + len(cones.rsoc),
            "backward_error": self.backward_error,
            "margin": history.margin(self.side),
            "regularize": max((getattr(step, "regularize", 0.0) for step in steps), default=0.0),
            "finders": [] if self._altered else finder_table(self._chain, history.passes),
            "notes": [*history.notes, *self._price()],
            "undecided": list(history.undecided),
        }

    def __str__(self) -> str:
        return report.as_text(self.as_dict())

    def __repr__(self) -> str:
        return f"<Reduction: {self.status}, {self.side} side, face order {self.face_order}>"

    def _repr_html_(self) -> str:
        return report.as_html(self.as_dict())

    @cached_property
    def _restrictions(self) -> list[Restriction]:
        return self._chain.restrictions(self.side)

    @cached_property
    def _face(self) -> Face:
        face = composite(self._chain.searched.cones, (step.proposal for step in self._restrictions))
        units = self._chain.units
        return units.face_before(face, self.side) if units else face

    @cached_property
    def _sdpa_steps(self) -> tuple[Step, ...]:
        unwritable = self._route.infeasible or self.original.cones.nonsymmetric
        return () if unwritable else tuple(formats.sdpa_steps(self.problem))

    def _record(self) -> Record:
        """Without the rewriting for SDPA, which only a file needs."""
        reduced = on_same_pattern(self.problem, origin=replace(self.problem.origin, constant=self.offset))
        steps, best = self._chain.steps, self._best.steps if self._best else None
        return Record(
            self.original, steps, reduced, self.side, self._history, (), best, VERSION, self._source
        )

    def _price(self) -> list[str]:
        denser = self.status == "reduced" and self.problem.A.nnz > self.original.A.nnz
        if denser and solver_seconds(self.problem) > solver_seconds(self.original):
            return [
                "the reduced problem is denser and may take longer to solve: the price of the smaller face"
            ]
        return []

    def _require_intact(self) -> None:
        if self._altered:
            raise DamagedRecordError(f"the record is damaged: the array {self._altered[0]} was altered")


def in_form(faced: State, side: Side, finders: Sequence[Finder], form: str, start: float) -> Reduction:
    """The reduction, from the end of the search for the face. `start` is when that began."""
    if form != "best":
        state = reassembled(faced, side, form)
        return Reduction(state.chain, side, replace(state.history, seconds=time.perf_counter() - start))
    searched, best = time.perf_counter(), best_form(faced, side, finders)
    history = faced.history.with_notes(*best.history.notes).with_undecided(*best.history.undecided)
    history = history.with_pass(Pass("reassembly", side, seconds=time.perf_counter() - searched))
    history = replace(
        history, backward_error=best.history.backward_error, seconds=time.perf_counter() - start
    )
    return Reduction(faced.chain, side, history, best.chain)
