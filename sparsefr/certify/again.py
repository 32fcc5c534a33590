"""What results for like data can save. All that is taken from them is checked on the new data."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sparsefr.certify.attempt import attempt
from sparsefr.certify.plan import Plan
from sparsefr.certify.points import as_matrix
from sparsefr.certify.progress import Progress
from sparsefr.certify.result import Result
from sparsefr.certify.strategies import settle
from sparsefr.certify.verdict import Route
from sparsefr.errors import VerificationError
from sparsefr.model import DualCertificate, Floats, PrimalCertificate, Problem, Side, Solution
from sparsefr.presolve.chain import Chain
from sparsefr.presolve.reduction import Reduction
from sparsefr.presolve.state import State
from sparsefr.steps.equations import DropEquations, Eliminate
from sparsefr.steps.restriction import Restriction
from sparsefr.steps.rows import DropRows

_MOST_ENTRIES = 4e6  # of the dense blocks of all rows
_STEPS = 12
_CLEAR = 1e-5  # a relative size that the error of a solver's ray does not reach


def settle_again(start: State, side: Side, plan: Plan, earlier: Sequence[Result]) -> Progress:
    """`settle`, with the rays of these results, and the faces and y of the last that was not infeasible."""
    problem, regular = start.chain.original, None
    alike = [each for each in earlier if each.side == side and _is_alike(each.reduction.original, problem)]
    for each in alike:
        if each.status == "infeasible" and each.certified and each.ray and not plan.search.regularize:
            with suppress(VerificationError, np.linalg.LinAlgError):
                proof = State(Chain(problem), start.search).accepted(_refitted(problem, each.ray), "sparsefr")
                route = Route(side, proof, proof)
                return Progress(route, attempt(route, plan), ("earlier ray",))
    for last in [each for each in alike if each.status != "infeasible"][-1:]:
        restricted = any(isinstance(step, Restriction) for step in last.reduction.steps)
        regular = False if restricted else last.strategies in (("direct",), ("reduced",)) or None
        start, plan = _replayed(start, side, last.reduction), replace(plan, hint=last.y)
    return settle(start, side, plan, regular)


def _is_alike(first: Problem, second: Problem) -> bool:
    return first.cones == second.cones and first.rows == second.rows


def _refitted(problem: Problem, ray: Solution) -> PrimalCertificate | DualCertificate:
    """The ray moved onto these equations within its face: each F F' becomes F (I + W) F' for the least W.

    A singular ray is dear to find, and its face often outlasts a change of the data.
    """
    if ray.y is not None:
        return PrimalCertificate(-ray.y, None)
    assert ray.vector is not None and ray.factors is not None
    cones, vector, factors = problem.cones, ray.vector, list(map(_without_noise, ray.factors))
    if (problem.rows + 1) * (sum(order**2 for order in cones.psd) + len(vector)) > _MOST_ENTRIES:
        raise VerificationError("the ray is too large to move")
    data = np.vstack([problem.A.toarray(), problem.c])
    target, blocks = np.append(np.zeros(problem.rows), -1.0), []
    for start, order in zip(cones.psd_offsets, cones.psd, strict=False):
        own = np.flatnonzero((problem.i >= start) & (problem.i < start + order))
        i, j, block = problem.i[own] - start, problem.j[own] - start, np.zeros((len(data), order, order))
        block[:, i, j] = block[:, j, i] = data[:, len(vector) + own]
        blocks.append(block)
    for _ in range(_STEPS):
        parts = [F.T @ block @ F for F, block in zip(factors, blocks, strict=True)]
        M = np.hstack([data[:, : len(vector)] * vector, *(part.reshape(len(data), -1) for part in parts)])
        identity = np.concatenate([np.ones(len(vector)), *(np.eye(F.shape[1]).ravel() for F in factors)])
        w = np.linalg.lstsq(M, target - M @ identity, rcond=_CLEAR)[0]
        if np.abs(M @ (identity + w) - target).max() > _CLEAR * np.abs(M).max(initial=0.0):
            break
        w, *changes = np.split(w, np.cumsum([len(vector), *(F.shape[1] ** 2 for F in factors)])[:-1])
        spectra = [
            np.linalg.eigh(W.reshape(F.shape[1], F.shape[1])) for W, F in zip(changes, factors, strict=True)
        ]
        least = min(
            values.min(initial=0.0) for values in (w[cones.free :], *(values for values, _ in spectra))
        )
        step = min(1.0, 0.9 / max(-least, 0.9))  # which stays inside the face
        vector = vector * (1 + step * w)
        factors = [
            F @ Q * np.sqrt(1 + step * values) for F, (values, Q) in zip(factors, spectra, strict=True)
        ]
        if step == 1:
            return _polished(problem, data[:, : len(vector)], blocks, target, vector, factors)
    raise VerificationError("the earlier ray's face holds no ray of these data")


def _without_noise(F: Floats) -> Floats:
    vectors, values, _ = np.linalg.svd(F, full_matrices=False)
    return (vectors * values)[:, values > _CLEAR * values.max(initial=0.0)]


def _polished(
    problem: Problem,
    columns: Floats,
    blocks: list[Floats],
    target: Floats,
    vector: Floats,
    factors: list[Floats],
) -> DualCertificate:
    """After one Gauss-Newton step on the factors, which takes out the slight error of their range."""
    M = np.hstack(
        [
            columns * vector,
            *((block @ F).reshape(len(target), -1) for block, F in zip(blocks, factors, strict=True)),
        ]
    )
    point = np.concatenate([np.ones(len(vector)), *(F.ravel() for F in factors)])
    step = np.linalg.lstsq(M, target - M @ point, rcond=_CLEAR)[0]
    w, *changes = np.split(step, np.cumsum([len(vector), *(F.size for F in factors)])[:-1])
    moved = [F + change.reshape(F.shape) / 2 for F, change in zip(factors, changes, strict=True)]
    x = np.concatenate([vector * (1 + w), *((F @ F.T).ravel() for F in moved)])
    return DualCertificate(x[: len(vector)], as_matrix(problem, x), None)


def _replayed(state: State, side: Side, earlier: Reduction) -> State:
    """With the earlier restrictions of the side, up to the first that fails on these data."""
    with suppress(VerificationError):
        for step in earlier.steps[len(state.chain.steps) :]:
            if isinstance(step, Restriction) and step.side == side:
                state = state.accepted(step.proposal, step.finder)
            elif isinstance(step, DropRows if side == "primal" else DropEquations | Eliminate):
                state = state.tidied(side)
            else:
                break
            if state.chain.infeasible:
                break
    return state
