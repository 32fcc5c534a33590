"""The check of a whole reduction."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sparsefr.checks.shapes import require
from sparsefr.checks.slater import check_slater
from sparsefr.cones.nonsymmetric import TITLES
from sparsefr.errors import SparseFRError, VerificationError
from sparsefr.model import Problem, Side, on_same_pattern, other_side
from sparsefr.presolve.chain import Chain
from sparsefr.presolve.record import Record
from sparsefr.tolerances import AGREES, CANCELLATION

_SAME_SIZE = 2.0  # an estimate of error, or a margin, may differ by this factor on another machine


@dataclass(frozen=True)
class Verification:
    """A check that passed."""

    steps: int
    backward_error: float
    exact: bool = False  # whether the chain was also proved in rational arithmetic
    notes: tuple[str, ...] = ()


@np.errstate(all="ignore")  # absurd numbers in a record fail their checks as infinities
def verified(record: Record, problem: Problem | None, altered: tuple[str, ...]) -> Verification:
    """Replays the record on the problem, or on its own copy, and checks every claim that it makes."""
    require("meta" not in altered, "the record's metadata were altered")
    notes = _same_source(record.original, problem) if problem and not altered else []
    chain, best = Chain(problem or record.original, record.steps), record.best_steps
    route = chain if best is None else Chain(chain.original, best)
    try:
        error = max(each.check() for each in {chain, route})
        _check_reduced(record, route)
        _check_rewriting(record)
        notes += _check_minimal(record, chain) + _check_side(record, chain, route)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as failure:
        raise VerificationError(f"the record is malformed: {failure}") from None
    require(not altered, f"the record's array {altered[0] if altered else ''} was altered")
    claimed = record.history.backward_error
    if not (0 <= claimed < 1 and error <= _SAME_SIZE * claimed + CANCELLATION):
        cause = f"the record gives a backward error of {claimed:.1e}, and it is {error:.1e}"
        require(record.first_version == 1 and 0 <= claimed < 1, cause)  # which measured it in other units
        notes.append(cause)
    if record.first_version == 1 and problem is None:
        notes.append("not checked: the objective's sign and constant, which need the original problem")
    return Verification(len(route.steps), error, notes=tuple(notes))


def _same_source(stored: Problem, given: Problem) -> list[str]:
    require(
        stored.fingerprint == given.fingerprint,
        "the record belongs to another problem: the fingerprints differ",
    )
    ours, theirs = stored.origin, given.origin
    require(
        ours.constant == theirs.constant, "the record's objective has another constant than the problem's"
    )
    require(ours.noise == theirs.noise, "the record takes the data for less exact than the problem does")
    if bool(ours.sdpa_blocks) != bool(theirs.sdpa_blocks):
        return ["the record was made from another format, whose sign and own side `recover` keeps"]
    require(ours == theirs, "the record has another sign, own side or order of blocks than the problem")
    return []


def _check_reduced(record: Record, route: Chain) -> None:
    """The stored reduced problem, whose origin holds the offset as its constant."""
    last, source, stored = route.problem, record.original.origin, record.reduced.origin
    require(_same(last, record.reduced), "the reduced problem is not what the steps make of the original")
    offset = stored.constant
    require(abs(route.offset - offset) <= AGREES * (1 + abs(offset)), "the offset is not what the steps give")
    own = route.side_after(source.side)
    expected = own, 1.0, () if route.steps else source.sdpa_blocks
    require(
        (stored.side, stored.sign, stored.sdpa_blocks) == expected, "the reduced problem's origin is wrong"
    )
    if source.sdpa_blocks:
        sizes, cones = np.array(source.sdpa_blocks), record.original.cones
        fits = tuple(sizes[sizes > 0]) == cones.psd and -sizes[sizes <= 0].sum() == cones.vector_size
        require(
            fits and (source.side, source.sign, source.constant) == ("dual", -1, 0),
            "no SDPA file has this origin",
        )
    require(abs(source.sign) == 1 and source.noise >= 0, "the original problem's origin is malformed")
    if record.first_version > 1:
        require(
            _same_size(last.origin.noise, stored.noise),
            "the reduced problem's error is not what the steps give",
        )


def _check_rewriting(record: Record) -> None:
    """The steps by which `recover` reads a solution of the reduced problem's SDPA file."""
    start = on_same_pattern(record.reduced, origin=replace(record.reduced.origin, constant=0.0))
    rewriting = Chain(start, record.sdpa_steps)
    try:
        rewriting.check()
    except VerificationError as error:
        raise VerificationError(f"the rewriting for SDPA: {error}") from None
    if rewriting.steps:
        last, offset = rewriting.problem, rewriting.offset
        plain = last.cones.vector_size == last.cones.nonneg and last.rows and np.diff(last.A.indptr).all()
        require(plain and offset == 0, "the rewriting for SDPA does not end in a problem that SDPA can hold")


def _check_minimal(record: Record, chain: Chain) -> list[str]:
    history, notes = record.history, []
    points = {evidence.point.side: evidence for evidence in history.evidence}
    require(len(history.margins) == len(set(history.minimal)) == len(history.minimal), "a margin has no side")
    for side, claimed in zip(history.minimal, history.margins, strict=True):
        require(chain.infeasible != side, f"the {side} side is called both infeasible and strictly feasible")
        if side not in points:
            require(
                record.first_version == 1, f"the {side} side's face is called minimal with no Slater point"
            )
            notes.append(
                f"not checked: that the {side} side's face is minimal, for which a record of format "
                "version 1 holds no Slater point"
            )
            continue
        after = points[side].after
        require(0 <= after <= len(chain.steps), f"the {side} side's Slater point belongs to no step")
        require(
            chain.leads_to_face(side, after) or side != record.side,
            f"the {side} side's Slater point is not on its face",
        )
        try:
            margin = check_slater(chain.before(after), points[side].point)
        except VerificationError as error:
            raise VerificationError(f"the {side} side's Slater point: {error}") from None
        agrees = claimed == 0 or _same_size(margin, claimed)  # a zero is not reported
        require(agrees, f"the {side} side's margin is {margin:.1e}, not {claimed:.1e}")
    return notes


def _check_side(record: Record, chain: Chain, route: Chain) -> list[str]:
    """The reduced problem has the value of the record's side, unless a note says otherwise."""
    side, other, history = record.side, other_side(record.side), record.history
    require(chain.has_face(side), "the restrictions are not of the original cones")
    require(other not in (chain.infeasible, route.infeasible), f"the steps prove nothing of the {side} side")
    if route.infeasible or side in history.minimal or route.maps_back(side):
        return []
    # `solve` may reduce the other side unjustified, and then doubts its value. But it searches its own first.
    searched = bool(chain.restrictions(side)) or (history.passes and history.passes[0].side == side)
    require(searched, f"the record names the {side} side, and its steps reduce the {other} side")
    return [f"the {other} side was reduced too, so the reduced problem may not have the {side} side's value"]


def _same_size(first: float, second: float) -> bool:
    return first <= _SAME_SIZE * second + CANCELLATION and second <= _SAME_SIZE * first + CANCELLATION


def proved(result: Verification, chain: Chain, side: Side) -> Verification:
    """The result of a passed check, with the outcome of an attempt at an exact proof."""
    if chain.original.cones.nonsymmetric:
        return replace(result, notes=(f"not proved exactly: the problem has {TITLES} cones",))
    try:
        from sparsefr.presolve.exact.algebra import UnprovedError
        from sparsefr.presolve.exact.proof import prove
    except ImportError:
        raise SparseFRError("an exact proof needs python-flint: pip install python-flint") from None
    try:
        data = prove(chain, side)
    except UnprovedError as error:
        return replace(result, notes=(f"not proved exactly: {error}", *result.notes))
    claim = "infeasibility" if chain.infeasible else "face"
    notes = [f"the {side} side's {claim} is proved, with {data}"]
    if len(chain.steps) > len(chain.restrictions(side)) and not chain.infeasible:
        notes.append("the other steps, which make the reduced problem, were checked in floating point")
    return replace(result, exact=True, notes=(*notes, *result.notes))


def _same(first: Problem, second: Problem) -> bool:
    """Equal up to rounding, since another machine may add in another order."""
    if first.cones != second.cones or first.rows != second.rows:
        return False
    (A, b, c), (other_A, other_b, other_c) = first.to_sedumi(), second.to_sedumi()
    pairs = ((A.data, (A - other_A).data), (b, b - other_b), (c.data, (c - other_c).data))
    return all(np.abs(gap).max(initial=0) <= AGREES * np.abs(size).max(initial=0) for size, gap in pairs)
