"""Facial reduction of a homogeneous system, round by round, with the whole chain polished after each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from sparsefr.finders.auxiliary.pair import Pair, margin, maximum_rank_pair
from sparsefr.finders.auxiliary.polish import polished
from sparsefr.finders.auxiliary.staircase import OPEN, Staircase
from sparsefr.finders.auxiliary.subspace import DenseRows, Rows, Undecided, rescaled
from sparsefr.finders.search import Search, Spectrum
from sparsefr.linalg.rank import likely_ranks
from sparsefr.model import Floats, Side
from sparsefr.tolerances import auxiliary as tolerances

TAU = 0  # the slot and the coordinate that stand for b or c

_RANKS_TRIED = 3
_RESCALINGS = 3


@dataclass(eq=False)
class Verdict:
    """A chain of certificates, and how it ends: in an interior point, in infeasibility, or in doubt."""

    stairs: Staircase | None = None
    tilts: Floats = field(default_factory=lambda: np.zeros(0))  # of the face after each round
    trusted: int = 0  # the number of rounds that may be applied
    margin: float = 0.0  # of the interior point, if the chain ends in one
    multipliers: Floats | None = None  # on the dual side, those that give that point
    doubt: str | None = None
    spectra: list[Spectrum] = field(default_factory=list)


def reduce_system(rows: Rows, side: Side, search: Search) -> Verdict:
    """The longest chain that can be shown. Certificates lie in the row space on the primal side."""
    verdict = Verdict()
    try:
        _Rounds(rows, side, search, verdict).run()
    except Undecided as doubt:
        verdict.doubt = str(doubt)
    except (np.linalg.LinAlgError, MemoryError) as error:
        verdict.doubt = f"its linear algebra failed ({error})"
    return verdict


@dataclass(eq=False)
class _Rounds:
    rows: Rows
    side: Side
    search: Search
    verdict: Verdict

    def run(self) -> None:
        certificate, point = self._by_role(maximum_rank_pair(self.rows, self.search))
        if not certificate.any() and self._accept_interior(self.rows, point):
            return
        while self._extend(certificate, point):
            stairs = self.verdict.stairs
            assert stairs is not None
            if stairs.complementary or stairs.level[TAU] < stairs.rounds:
                return
            certificate, point = self._on_face(stairs)
        if self.verdict.stairs is not None or not self._interior_after_rescaling(point):
            raise Undecided("it gave neither a certificate that survives polishing nor an interior point")

    def _by_role(self, pair: Pair) -> tuple[Floats, Floats]:
        """The certificate and the point."""
        return (pair.in_rows, pair.in_null) if self.side == "primal" else (pair.in_null, pair.in_rows)

    def _accept_interior(self, rows: Rows, point: Floats, factors: Floats | float = 1.0) -> bool:
        self.verdict.margin = margin(rows, point)
        if self.verdict.margin and self.side == "dual":
            self.verdict.multipliers = factors * rows.multipliers(point)
        return self.verdict.margin > 0

    def _interior_after_rescaling(self, point: Floats) -> bool:
        """A thin problem's point may be graded. With its diagonal scaled to 1, the solver sees further."""
        space, diagonal = self.rows.space, np.ones(self.rows.space.order)
        for _ in range(_RESCALINGS):
            if not np.all(point[space.diagonal] > 0):
                break
            diagonal = diagonal * np.exp2(np.round(np.log2(point[space.diagonal]) / 2))
            scale = diagonal[space.first] * diagonal[space.second]
            rows, factors = rescaled(self.rows, scale if self.side == "primal" else 1 / scale)
            certificate, point = self._by_role(maximum_rank_pair(rows, self.search))
            if not certificate.any() and self._accept_interior(rows, point, factors):
                self.verdict.margin *= float(diagonal.min() ** 2 / np.mean(diagonal**2))
                return True
        return False

    def _on_face(self, stairs: Staircase) -> tuple[Floats, Floats]:
        """The pair on the face that the chain leaves, lifted to the whole space."""
        space, dense = stairs.space, self.rows.dense
        small, coordinates = space.face(stairs.level >= stairs.rounds)
        tilt = tolerances.EIGENVALUE_OVER_TILT * max(self.verdict.tilts.max(), self.search.regularize)
        vanishing = float(np.clip(tilt, tolerances.LEAST_VANISHING, tolerances.MOST_VANISHING))
        basis = space.into(stairs.frame, dense.basis)
        inside = basis[:, coordinates]
        lifted = np.zeros((2, space.size))
        if self.side == "primal":
            rows = DenseRows(small, inside, dense.error, vanishing)
            pair = maximum_rank_pair(rows, self.search)
            lifted[0], lifted[1, coordinates] = rows.multipliers(pair.in_rows) @ basis, pair.in_null
        else:
            # The points on the face are the combinations of rows that vanish off it.
            basis[:, coordinates] = 0.0
            outside = DenseRows(space, basis, dense.error, vanishing)
            rows = DenseRows(small, outside.vanishing_combinations() @ inside, dense.error, 0.5)
            pair = maximum_rank_pair(rows, self.search)
            lifted[0] = -outside.least_norm(inside @ pair.in_null)
            lifted[:, coordinates] = pair.in_null, pair.in_rows
        certificate, point = space.out_of(stairs.frame, lifted)
        return certificate, point

    def _extend(self, certificate: Floats, point: Floats) -> bool:
        """Adds the certificate and the point to the chain, at the first ranks that survive polishing."""
        verdict = self.verdict
        for guess, spectrum in _guesses(verdict.stairs, self.rows, certificate, point):
            system = polished(guess, self.rows, self.side, self.search)
            if system is None:
                continue
            stairs, tilts = system.stairs, system.tilts()
            least = stairs.least_eigenvalues() / np.linalg.norm(stairs.members, axis=1)
            before = np.maximum.accumulate(np.append(0.0, tilts))[: stairs.rounds]
            needed = np.maximum(tolerances.EIGENVALUE_OVER_TILT * before, tolerances.LEAST_EIGENVALUE)
            if np.any(least[: stairs.rounds] < needed):
                continue
            if stairs.complementary and not self._accept_point(stairs, least[-1], system.norm + tilts[-1]):
                continue
            pinned = np.flatnonzero(tilts <= max(tolerances.PINNED, self.search.regularize * 1e3))
            infeasible = stairs.level[TAU] < stairs.rounds
            verdict.trusted = stairs.rounds if infeasible else int(pinned.max(initial=-1)) + 1
            verdict.stairs, verdict.tilts = stairs, tilts
            verdict.spectra += [spectrum] if spectrum.rank else []
            return True
        return False

    def _accept_point(self, stairs: Staircase, least: float, error: float) -> bool:
        """Whether a complementary point closes the chain: its face is pinned, and it is clearly inside."""
        if stairs.level[TAU] < stairs.rounds:
            return True
        inside = least > tolerances.INTERIOR_OVER_ERROR * (error + self.rows.error)
        if not (inside and (self.search.regularize or error <= tolerances.PINNED)):
            return False
        values = stairs.members[-1, stairs.space.diagonal[stairs.level == stairs.rounds]]
        self.verdict.margin = float(least * np.linalg.norm(stairs.members[-1]) / values.mean())
        if self.side == "dual":
            self.verdict.multipliers = self.rows.multipliers(stairs.ambient[-1])
        return True


def _guesses(
    stairs: Staircase | None, rows: Rows, certificate: Floats, point: Floats
) -> Iterator[tuple[Staircase, Spectrum]]:
    """The chain with a new certificate and a new point at plausible ranks, the most plausible first."""
    space, done = rows.space, stairs.rounds if stairs else 0
    earlier, raised, on_face = np.zeros((0, space.size)), np.zeros(space.size), certificate
    if stairs is not None:
        earlier, closed = stairs.ambient[:done], stairs.earlier_level < done
        raised = space.out_of(stairs.frame, 4.0 * space.identity * closed * (done - stairs.earlier_level))
        on_face = space.out_of(stairs.frame, space.into(stairs.frame, certificate) * ~closed)
    # One eigendecomposition sorts all slots: earlier levels far above, then certificate down to point.
    pair = np.stack([_unit(on_face), _unit(point)])
    frame = space.frame(raised + pair[0] - pair[1])
    heights, exposing, inner = space.into(frame, np.vstack([raised, pair]))[:, space.diagonal]
    level = np.where(heights > 2, done - np.round(heights / 4).astype(np.int64), OPEN)
    slots = np.flatnonzero(level == OPEN)
    slots = slots[np.argsort((inner - exposing)[slots], kind="stable")]
    exposing, inner = (values[slots] / values[slots].max(initial=1e-300) for values in (exposing, inner))

    for rank, point_rank in _ranks(exposing, inner):
        if not rank + done:
            continue
        rounds, levels = done + (rank > 0), level.copy()
        levels[slots[:rank]], levels[slots[len(slots) - point_rank :]] = done, rounds
        members = np.vstack([earlier, *[_unit(certificate)][:rank], *[pair[1]][:point_rank]])
        spectrum = Spectrum(f"auxiliary problem, round {rounds}", np.sort(np.abs(exposing))[::-1], rank)
        yield Staircase.fitted(space, frame, levels, members, rounds), spectrum


def _ranks(exposing: Floats, inner: Floats) -> Iterator[tuple[int, int]]:
    """Ranks of certificate and point, from their eigenvalues in the order of their difference."""
    count = len(exposing)
    if not exposing.any():
        yield 0, count
    point_ranks = likely_ranks(inner[::-1], exposing[::-1], tolerances.LEAST_GAP)
    for rank in likely_ranks(exposing, inner, tolerances.LEAST_GAP)[:_RANKS_TRIED].tolist():
        clear = np.all(inner[rank:] > tolerances.COMPLEMENTARY_GAP * np.abs(exposing[rank:]))
        if clear:
            yield rank, count - rank
        for point_rank in point_ranks[point_ranks < count - rank + (not clear)][:1].tolist():
            yield rank, point_rank
        if rank < count:
            yield rank, 0


def _unit(x: Floats) -> Floats:
    return x / (np.linalg.norm(x) or 1.0)
