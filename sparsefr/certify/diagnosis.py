"""Why a problem behaves as it does, in figures and in plain words."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsefr.certify import distances, involvement
from sparsefr.certify.conclusion import Conclusion
from sparsefr.certify.verdict import Verdict
from sparsefr.model import Ints, Side, other_side
from sparsefr.presolve.chain import Chain
from sparsefr.presolve.history import History
from sparsefr.presolve.report import counted

_MOST_NAMED = 6  # blocks or rows in a sentence
_MOST_LISTED = 1000  # in the JSON summary


@dataclass(frozen=True, eq=False)
class SideDiagnosis:
    """One side of the original problem. Blocks and rows count from 0.

    strictly_feasible: None where that was not decided.
    infeasible: whether the facial reduction proved it so.
    rounds: of facial reduction.
    blocks: the PSD blocks that shrink.
    rows: the rows that the certificates involve.
    margin: of a Slater point of its face: about the relative change in the data that the point outlasts.
    """

    strictly_feasible: bool | None
    infeasible: bool
    rounds: int
    blocks: Ints
    rows: Ints
    margin: float | None

    def as_dict(self) -> dict[str, Any]:
        """As in the JSON summary."""
        return {
            "strictly_feasible": self.strictly_feasible,
            "infeasible": self.infeasible,
            "rounds": self.rounds,
            "blocks": self.blocks[:_MOST_LISTED].tolist(),
            "block_count": len(self.blocks),
            "rows": self.rows[:_MOST_LISTED].tolist(),
            "row_count": len(self.rows),
            "margin": self.margin,
        }

    def sentence(self, side: Side) -> str:
        """What the report says of the side with this name; empty if nothing was decided."""
        if self.strictly_feasible:
            margin = "" if self.margin is None else f", by a relative margin of {self.margin:.1e}"
            return f"The {side} side is strictly feasible{margin}."
        if not self.rounds:
            return ""
        fact = "is infeasible" if self.infeasible else "is not strictly feasible"
        places = [_named(*pair) for pair in (("PSD block", self.blocks), ("row", self.rows)) if len(pair[1])]
        involved = f", involving {' and '.join(places)}" if places else ""
        return f"The {side} side {fact}: {counted(self.rounds, 'round')} of facial reduction{involved}."


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """Why a problem behaves as it does. Whatever was not decided is None.

    side: the side that was asked for.
    primal, dual: a `SideDiagnosis` for each side.
    bounds: on the value, from feasible points of the two sides, in the convention of `Result.value`.
    gap: the primal value less the dual, as `min <c,x>`; infinite if the other side is infeasible.
    weak: whether no ray shows the infeasibility: the side's own, or the other's if the side is unbounded.
    representable: whether the point near an unattained value is feasible and within the tolerance.
    remarks: sentences on what is missing or in doubt.
    """

    side: Side
    primal: SideDiagnosis
    dual: SideDiagnosis
    bounds: tuple[float, float] | None = None
    gap: float | None = None
    weak: bool | None = None
    representable: bool | None = None
    remarks: tuple[str, ...] = ()

    @property
    def sentences(self) -> tuple[str, ...]:
        """The text of the report."""
        sides = (getattr(self, side).sentence(side) for side in (self.side, other_side(self.side)))
        return tuple(filter(None, (*sides, self._gap(), self._weakness(), *self.remarks)))

    def as_dict(self) -> dict[str, Any]:
        """As in the JSON summary."""
        return {
            "primal": self.primal.as_dict(),
            "dual": self.dual.as_dict(),
            "bounds": self.bounds and list(self.bounds),
            "gap": None if self.gap == math.inf else self.gap,
            "weak": self.weak,
            "representable": self.representable,
            "sentences": list(self.sentences),
        }

    def _gap(self) -> str:
        if self.gap == math.inf:
            return f"The duality gap is infinite: the {other_side(self.side)} side has no feasible point."
        if self.gap:
            return f"There is a duality gap of {self.gap:.10g} between the two sides' values."
        degenerate = self.primal.strictly_feasible is False or self.dual.strictly_feasible is False
        return "There is no duality gap." if self.gap == 0 and degenerate else ""

    def _weakness(self) -> str:
        if self.weak:
            return (
                "The infeasibility is weak: no ray shows it, and an arbitrarily small change would remove it."
            )
        return "" if self.weak is None else "The infeasibility is strong: a ray shows it."


def diagnosis(verdict: Verdict, conclusion: Conclusion, chain: Chain, history: History) -> Diagnosis:
    """`chain` and `history` are those of the facial reduction."""
    claim, remarks = conclusion.claim, []
    if claim.status == "unattained":
        remarks.append("The value is not attained: points that approach it grow without bound.")
    if conclusion.representable is not None:
        held = "is feasible, and within the tolerance of the value"
        lost = "is not quite feasible, or not so near as asked: floating point cannot hold a better one"
        remarks.append(f"The point returned {held if conclusion.representable else lost}.")
    if not claim.certified:
        remarks.append(f"{'No answer' if claim.status == 'unknown' else 'Not certified'}: {claim.doubt}.")
        remarks += [f"Undecided: {doubt}." for doubt in verdict.route.both.history.undecided]
    if claim.status == "unknown" and verdict.value is not None:
        remarks.append(f"The best point found has the value {verdict.value:.8g}, which may be far off.")
    if claim.status == ("infeasible" if verdict.route.asked == "primal" else "unbounded"):
        remarks += distances.advice(verdict.route.whole((verdict.proof or verdict.route.both).chain))
    if verdict.route.own.search.regularize:
        remarks.append(f"Regularized: the result is for data changed by up to {history.backward_error:.1e}.")
    remarks += [f"Note: {note}." for note in verdict.route.both.history.notes + conclusion.solution.notes]
    proof = verdict.proof.chain if verdict.proof and not verdict.route.best_form else chain
    lower, upper = verdict.bounds
    return Diagnosis(
        verdict.route.asked,
        _side(proof if proof.infeasible == "primal" else chain, history, "primal"),
        _side(proof if proof.infeasible == "dual" else chain, history, "dual"),
        bounds=(lower, upper) if math.isfinite(upper - lower) else None,
        gap=conclusion.gap,
        weak=conclusion.strength.weak,
        representable=conclusion.representable,
        remarks=tuple(remarks),
    )


def _side(chain: Chain, history: History, side: Side) -> SideDiagnosis:
    rounds = involvement.rounds(chain, side)
    strict = False if rounds else True if side in history.minimal else None
    blocks = rows = np.zeros(0, np.int64)
    if rounds:
        blocks, rows = involvement.blocks(chain, side), involvement.rows(chain, side)
    return SideDiagnosis(strict, chain.infeasible == side, rounds, blocks, rows, history.margin(side))


def _named(noun: str, numbers: Ints) -> str:
    shown = ", ".join(map(str, numbers[:_MOST_NAMED]))
    if len(numbers) > _MOST_NAMED:
        return f"{len(numbers)} {noun}s ({shown}, ...)"
    return f"{noun}{'s' * (len(numbers) > 1)} {shown}"
