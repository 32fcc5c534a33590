"""From the answers of pieces to checked proposals, each on the problem that the one before it leaves."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from sparsefr.chordal.basis import local_basis
from sparsefr.errors import VerificationError
from sparsefr.faces import lorentz
from sparsefr.faces.basis import complement, face_basis
from sparsefr.faces.check import check
from sparsefr.faces.congruence import with_objective
from sparsefr.faces.restrict import restrict
from sparsefr.finders.auxiliary.exact import has_few_bits, made_exact
from sparsefr.finders.auxiliary.piece import Answer, Round, plain_rotation
from sparsefr.finders.exposure import lorentz_faces
from sparsefr.finders.search import Finding, Search
from sparsefr.linalg import sparse
from sparsefr.linalg.least_squares import RowSpace
from sparsefr.linalg.scaling import Scaling
from sparsefr.model import DualCertificate, Face, Floats, Ints, PrimalCertificate, Problem, Side, Sparse
from sparsefr.tolerances import auxiliary as tolerances

Certificate = PrimalCertificate | DualCertificate

_MOST_SPECTRA = 8


def hand_over(
    problem: Problem, side: Side, scaling: Scaling, answers: Sequence[Answer], search: Search
) -> tuple[Finding, bool]:
    """The pieces' chains as one, and whether that holds every round of every answer.

    If the first round can be made exact it goes alone, for the next search then has exact data too.
    """
    answers = [answer for answer in answers if answer.infeasible][:1] or answers
    spectra = tuple(spectrum for answer in answers for spectrum in answer.spectra)[:_MOST_SPECTRA]
    longest = max((len(answer.rounds) for answer in answers), default=0)
    if not longest:
        return Finding(), True
    chain = _Chain.of(problem, side, scaling, search)
    if exact := chain.exact([answer.rounds[0] for answer in answers if answer.rounds]):
        return Finding((exact,), spectra=spectra), longest == 1
    trusted = [answer.rounds[: answer.trusted] for answer in answers if answer.trusted]
    # The faces on the way may be tilted, but they hold the last one exactly, and only its error lasts.
    error = max((rounds[-1].error for rounds in trusted if not rounds[-1].gain), default=0.0)
    proposals = []
    try:
        for number in range(max(map(len, trusted), default=0)):
            proposals += chain.extend([rounds[number] for rounds in trusted if number < len(rounds)], error)
    except (VerificationError, np.linalg.LinAlgError, MemoryError) as refusal:
        pinned = all(
            earlier.error <= tolerances.PINNED for rounds in trusted for earlier in rounds[:number][-1:]
        )
        note = f"a certificate of the auxiliary problem was set aside: {refusal}"
        return Finding(tuple(proposals) if pinned else (), undecided=(note,), spectra=spectra), False
    whole = all(answer.trusted == len(answer.rounds) for answer in answers)
    return Finding(tuple(proposals), spectra=spectra), whole


@dataclass(eq=False)
class _Chain:
    """The problem after the proposals so far, and how its cones lie in the first problem's."""

    first: Problem
    side: Side
    scaling: Scaling
    search: Search
    problem: Problem
    V: Sparse
    index_scale: Floats  # from the current indices to equilibrated ones: a face's V is divided by it
    conic: Sparse  # the first vector part from the current one less its free variables
    pending: Certificate | None = None  # the last proposal, until a later round needs its problem

    @classmethod
    def of(cls, problem: Problem, side: Side, scaling: Scaling, search: Search) -> _Chain:
        cones = problem.cones
        conic = sparse.selector(np.arange(cones.free, cones.vector_size), cones.vector_size)
        scale = scaling.indices if side == "primal" else 1 / scaling.indices
        return cls(
            problem, side, scaling, search, problem, sp.eye_array(len(scale), format="csr"), scale, conic
        )

    def exact(self, rounds: list[Round]) -> Certificate | None:
        used = np.concatenate(
            [entry.rows if entry.y is None else entry.rows[_cleaned(entry.y, 1.0) != 0] for entry in rounds]
        )
        if self.problem.origin.noise or not has_few_bits(self.problem.A[np.unique(used[used >= 0])]):
            return None
        error = max(entry.error for entry in rounds)
        with suppress(np.linalg.LinAlgError, MemoryError):
            approximate = self._certificate(
                rounds,
                replace(self._face(rounds, error, min(error, tolerances.PINNED), local=False), error=error),
                error,
            )
            for exact in made_exact(self.problem, approximate, bool(rounds[0].gain)):
                with suppress(VerificationError):
                    check(self.problem, exact)
                    return exact
        return None

    def extend(self, rounds: list[Round], error: float) -> list[Certificate]:
        """The sum of these rounds as a checked certificate; none if earlier rounds already did its work."""
        self._advance()
        # Small entries that look like noise may be real, or face and certificate may share them.
        for in_face, in_certificate in ((min(error, tolerances.PINNED), error), (0.0, error)):
            with suppress(VerificationError, np.linalg.LinAlgError):
                return self._checked(rounds, error, in_face, in_certificate)
        return self._checked(rounds, error, 0.0, 0.0)

    def _checked(self, rounds: list[Round], error: float, noise: float, cleaning: float) -> list[Certificate]:
        face = None if rounds[0].gain else self._face(rounds, error, noise)
        if face is not None and face.order == self.problem.cones.order:
            return []
        certificate = self._certificate(rounds, face, cleaning, rebuilt=noise > 0)
        check(self.problem, certificate, self.search.regularize)
        self.pending = certificate
        return [certificate]

    def _advance(self) -> None:
        if self.pending is None or (face := self.pending.face) is None:
            return
        cones = self.problem.cones
        cone, size = lorentz.cone_of(cones), cones.vector_size - cones.free
        on_ray = np.flatnonzero(face.lorentz[cone] == 1)
        places = cones.nonneg + on_ray, (np.cumsum(face.lorentz == 1) - 1)[cone[on_ray]]
        parts = [
            sparse.selector(np.flatnonzero(face.nonneg), size),
            sp.csr_array((face.rays[on_ray], places), shape=(size, np.sum(face.lorentz == 1))),
            sparse.selector(cones.nonneg + np.flatnonzero(face.lorentz[cone] == 2), size),
        ]
        self.conic = self.conic @ sp.hstack(parts, format="csr")
        self.V, self.index_scale = self.V @ face.V, self.index_scale[face.kept]
        self.problem, self.pending = restrict(self.problem, self.pending), None

    def _vector(self, rounds: list[Round], parts: list[Floats]) -> Floats:
        """The sum of vector parts of certificates, as the current conic variables see it."""
        cones = self.first.cones
        total = _summed([entry.variables for entry in rounds], parts, cones.vector_size)
        if cones.soc:
            total = plain_rotation(cones, cones.vector_size) @ total
        total = total / self.scaling.vector if self.side == "primal" else total * self.scaling.vector
        return self.conic.T @ total

    def _face(self, rounds: list[Round], error: float, noise: float, local: bool = True) -> Face:
        """Entries within `noise` of zero go. With `local`, V need not be an echelon basis, and keeps cliques small."""
        cones = self.problem.cones
        exposing = self._vector(rounds, [entry.exposing for entry in rounds])
        nonneg = exposing[: cones.nonneg]
        ranks, rays = lorentz_faces(cones, np.concatenate([np.zeros(cones.free), exposing]))
        rays = _cleaned(rays, error)
        V, kept = self._basis(rounds, noise, local)
        exactly = V.nnz == len(kept) and not rays.any()
        return Face(nonneg == 0, ranks, rays, V, kept, 0.0 if exactly else max(error, tolerances.ROUNDING))

    def _basis(self, rounds: list[Round], noise: float, local: bool) -> tuple[Sparse, Ints]:
        batches = [batch for entry in rounds for batch in entry.null]
        lengths = [np.full(len(entries), entries.shape[1]) for _, entries in batches]
        indptr = np.cumsum(np.concatenate([[0], *lengths]))
        columns, values = (np.concatenate([[], *(batch[k].ravel() for batch in batches)]) for k in (0, 1))
        null = sp.csr_array((values, columns.astype(np.int64), indptr), (len(indptr) - 1, self.V.shape[0]))
        first_scale = self.scaling.indices if self.side == "primal" else 1 / self.scaling.indices
        null = null @ sparse.scaled(self.V, 1 / first_scale, self.index_scale)
        noise = max(noise, tolerances.ROUNDING)
        null = sparse.only(null, np.abs(null.data) > tolerances.NOISE_OVER_ERROR * noise)
        null = null[sparse.row_maxima(null) > tolerances.LEAST_EIGENVALUE]
        problem = self.problem
        degrees = np.bincount(np.append(problem.i, problem.j), minlength=null.shape[1]).astype(np.float64)
        V, kept = face_basis(null, self.side, noise, degrees)
        V = sparse.only(V, np.abs(V.data) > tolerances.NOISE_OVER_ERROR * noise)
        if self.side == "primal" and local:
            V = local_basis(problem, null, V, noise)
        return sparse.scaled(V, self.index_scale, 1 / self.index_scale[kept]), kept

    def _certificate(
        self, rounds: list[Round], face: Face | None, error: float, rebuilt: bool = False
    ) -> Certificate:
        """With `rebuilt`, a dual certificate is given the face's own zeros."""
        scaling, problem = self.scaling, self.problem
        if self.side == "primal":
            parts = [_cleaned(entry.y, error) for entry in rounds if entry.y is not None]
            y = _summed([entry.rows for entry in rounds], parts, problem.rows)
            return PrimalCertificate(scaling.rows * y, face)
        i, j, values = map(np.concatenate, zip(*(e.matrix for e in rounds if e.matrix), strict=True))
        X = sp.csr_array((_cleaned(values, error, 1.0), (i, j)), shape=(len(scaling.indices),) * 2)
        X = self.V.T @ sparse.scaled(X, scaling.indices, scaling.indices) @ self.V
        if face is not None and rebuilt:
            U = complement(face)
            X = U @ X[face.dropped][:, face.dropped] @ U.T
        X = sp.csr_array((X + X.T) / 2)
        conic = self._vector(rounds, [_cleaned(entry.vector, error, 1.0) for entry in rounds])
        vector = np.concatenate([np.zeros(problem.cones.free), conic])
        if problem.cones.free and self._needs_free(rounds):
            data = sparse.scaled(with_objective(problem), rows=np.append(scaling.rows, scaling.c))
            missing = data @ (problem.weights * np.concatenate([vector, problem.on_pattern(X)]))
            missing[-1] += rounds[0].gain
            free = sp.csr_array(data[:, : problem.cones.free].T)
            sizes = sparse.row_maxima(free)
            solution = _cleaned(RowSpace(free).multipliers(-missing) * sizes, error, 1.0)
            vector[: len(sizes)] = solution / np.where(sizes > 0, sizes, 1.0)
        return DualCertificate(vector, X, face)

    def _needs_free(self, rounds: list[Round]) -> bool:
        return self.problem is not self.first or any(entry.uses_free for entry in rounds)


def _summed(places: list[Ints], parts: list[Floats], size: int) -> Floats:
    """The sum of the parts at their places, of which -1 is none."""
    return np.bincount(np.concatenate(places) + 1, np.concatenate(parts), size + 1)[1:].astype(np.float64)


def _cleaned(values: Floats, error: float, size: float | None = None) -> Floats:
    """With exact zeros for the entries that are rounding errors beside `size`, by default the largest."""
    size = np.abs(values).max(initial=0) if size is None else size
    error = min(max(error, tolerances.ROUNDING), tolerances.MOST_CLEANING)
    return values * (np.abs(values) > tolerances.NOISE_OVER_ERROR * error * size)
