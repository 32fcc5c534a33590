"""Facial reduction of a homogeneous system, round by round, with the whole chain polished after each."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from sparsefr.finders.auxiliary.face import FaceSystem
from sparsefr.finders.auxiliary.guesses import LEAST_EIGENVALUE, guesses
from sparsefr.finders.auxiliary.pair import (
    ACCURACY,
    INTERIOR_OVER_ERROR,
    ROUGH_ACCURACY,
    margin,
    maximum_rank_pair,
)
from sparsefr.finders.auxiliary.polish import Allowance, Linearised, polished
from sparsefr.finders.auxiliary.staircase import Staircase
from sparsefr.finders.auxiliary.subspace import Rows, Undecided, rescaled
from sparsefr.finders.auxiliary.witness import LEAST_VANISHING, VANISHING, blocks_to_try, with_witnesses
from sparsefr.finders.search import Search, Spectrum
from sparsefr.model import Floats, Side

# Where a second round is due, a face that is tilted by the root of the error has an interior point with
# an eigenvalue of that size, and the pair looks regular. So a point that holds a face must be further in.
_POINT_OVER_ROOT_ERROR = 5.0
# Polishing gains six digits. That shrinks an eigenvalue that falls like the 16th root of the residual
# by more than this factor, and leaves a true one nearly as it was.
_MOST_SHRINKAGE = 2.0
# Where a complementary point fixes the face, a certificate's eigenvalues need stand only this far above the
# residual.
_EIGENVALUE_OVER_RESIDUAL = 1e6
# A face that comes back to within this is pinned. One that is held only by second-order terms stays
# off by about 1e-8, the root of the rounding error.
PINNED = 1e-10
# A tilt in earlier faces can fake a later certificate of about its size, so a true one must be this
# many times larger.
EIGENVALUE_OVER_TILT = 300.0
_FINEST_ACCURACY = 1e-14  # all that the solver can give, for where its usual accuracy decides nothing
_RESCALINGS = 3


@dataclass(eq=False)
class Verdict:
    """A chain of certificates, and how it ends: in an interior point, in infeasibility, or in doubt."""

    stairs: Staircase | None = None
    tilts: Floats = field(default_factory=lambda: np.zeros(0))  # of the face after each round
    trusted: int = 0  # the number of rounds that may be applied
    point: Floats | None = None  # that the chain ends in; on the dual side, the multipliers that give it
    loose: float = 0.0  # the tilt of a face that one certificate and its complement show, but do not pin
    has_low_point: bool = False  # whether a round was polished with a point of lower rank than its face
    doubt: str | None = None
    spectra: list[Spectrum] = field(default_factory=list)


def reduce_system(rows: Rows, side: Side, search: Search) -> Verdict:
    """The longest chain that can be shown. Certificates lie in the row space on the primal side."""
    allowance = Allowance(search)
    first = _verdict(_Rounds(rows, side, search, Verdict(), allowance, low_points=True))
    if not (first.doubt and first.has_low_point):
        return first
    # Whether such a point holds the face or pulls it aside shows only in a later round.
    second = _verdict(_Rounds(rows, side, search, Verdict(), allowance, low_points=False))
    return first if second.doubt else second


def _verdict(rounds: _Rounds) -> Verdict:
    verdict = rounds.verdict
    try:
        rounds.run()
    except Undecided as doubt:
        verdict.doubt = str(doubt)
        if verdict.loose:
            verdict.doubt = f"it shows a smaller face, but only to within {verdict.loose:.0e}"
    except (np.linalg.LinAlgError, MemoryError) as error:
        verdict.doubt = f"its linear algebra failed ({error})"
    return verdict


@dataclass(eq=False)
class _Rounds:
    rows: Rows
    side: Side
    search: Search
    verdict: Verdict
    allowance: Allowance
    low_points: bool

    def run(self) -> None:
        while self.verdict.point is None and not (self.verdict.stairs and self.verdict.stairs.infeasible):
            if not (self._first_round() if self.verdict.stairs is None else self._later_round()):
                raise Undecided("it gave neither a certificate that survives polishing nor an interior point")

    def _first_round(self) -> bool:
        for accuracy in (ACCURACY, _FINEST_ACCURACY):
            certificate, point = self._pair(self.rows, accuracy)
            if self._is_interior(self.rows, certificate, point):
                self._end_in(self.rows, point)
                return True
            if self._extend(certificate, point):
                return True
        return self._interior_after_rescaling(point)

    def _pair(self, rows: Rows, accuracy: float = ACCURACY) -> tuple[Floats, ...]:
        """The certificate and the point."""
        return maximum_rank_pair(rows, self.search, accuracy)[:: 1 if self.side == "primal" else -1]

    def _is_interior(self, rows: Rows, certificate: Floats, point: Floats) -> bool:
        return not certificate.any() and margin(rows, point, in_rows=self.side == "dual") > 0

    def _interior_after_rescaling(self, point: Floats) -> bool:
        """A thin problem's point may be graded. With its diagonal scaled to 1, the solver sees further."""
        space, diagonal = self.rows.space, np.ones(self.rows.space.order)
        for _ in range(_RESCALINGS):
            if not np.all(point[space.diagonal] > 0):
                break
            exponents = np.round(np.log2(point[space.diagonal]) / 2)
            if np.ptp(exponents) <= 1:  # rounding alone can set equal units that far apart
                break
            diagonal = diagonal * np.exp2(exponents)
            scale = diagonal[space.first] * diagonal[space.second]
            rows, factors = rescaled(
                self.rows, scale if self.side == "primal" else 1 / scale, self.search.deadline
            )
            if rows.rank != self.rows.rank:  # the scaling has pushed an equation below the rounding errors
                break
            certificate, point = self._pair(rows)
            if self._is_interior(rows, certificate, point):
                self._end_in(rows, point, scale if self.side == "primal" else factors)
                return True
        return False

    def _later_round(self) -> bool:
        assert self.verdict.stairs is not None
        tilt = float(self.verdict.tilts[-1])
        vanishing = EIGENVALUE_OVER_TILT * max(tilt, self.search.regularize)
        vanishing = float(np.clip(vanishing, LEAST_VANISHING, VANISHING[0]))
        system = FaceSystem(self.verdict.stairs, self.rows.dense, self.side, tilt, vanishing)
        return self._extend(*system.lifted(maximum_rank_pair(system.rows, self.search)))

    def _end_in(self, rows: Rows, point: Floats, factors: Floats | float = 1.0) -> None:
        self.verdict.point = factors * (point if self.side == "primal" else rows.multipliers(point))

    def _extend(self, certificate: Floats, point: Floats) -> bool:
        """Adds the certificate and the point to the chain, at the first rank that survives polishing.

        A point of lower rank than the face can stall the polishing and leave the face loose, so that the
        next round sees false eigenvalues. Of that certificate's guesses, the one that tilts least is kept.
        """
        verdict, rank = self.verdict, None
        for guess, spectrum in guesses(self.rows.space, verdict.stairs, certificate, point):
            if rank not in (None, spectrum.rank):
                break
            is_low = guess.definite > guess.rounds and not guess.complementary
            system = self._pinned(guess) if self.low_points or not is_low else None
            if system is None or not self._holds(system):
                continue
            stairs, tilts = system.stairs, system.tilts
            if rank is None:
                rank = spectrum.rank
                verdict.spectra += [spectrum] if rank else []
            elif verdict.point is None and tilts[-1] >= verdict.tilts[-1]:
                continue
            pinned = np.flatnonzero(tilts <= self._most_tilt)
            verdict.trusted = stairs.rounds if stairs.infeasible else int(pinned.max(initial=-1)) + 1
            verdict.stairs, verdict.tilts = stairs, tilts
            verdict.has_low_point |= is_low
            if verdict.trusted == stairs.rounds:
                break
        return rank is not None

    def _holds(self, system: Linearised) -> bool:
        """Whether no certificate could be an effect of earlier tilts, and a complementary point is inside."""
        stairs = system.stairs
        before = np.maximum.accumulate(np.append(0.0, system.tilts))[: stairs.rounds]
        least = LEAST_EIGENVALUE
        if system.regular:
            least = min(least, _EIGENVALUE_OVER_RESIDUAL * max(system.norm, self.rows.error))
        needed = np.maximum(EIGENVALUE_OVER_TILT * before, least)
        if np.any(stairs.least_eigenvalues[: stairs.rounds] < needed):
            return False
        return not stairs.complementary or stairs.infeasible or self._accept_point(system)

    @property
    def _most_tilt(self) -> float:
        return max(PINNED, EIGENVALUE_OVER_TILT * self.search.regularize)

    def _pinned(self, guess: Staircase) -> Linearised | None:
        """The guess polished, if it converges; with witnesses where its last face would be loose without."""
        floor = guess.least_eigenvalues / _MOST_SHRINKAGE
        system = polished(guess, floor, self.rows, self.side, self.allowance)
        if system is None or system.norm > max(ROUGH_ACCURACY, self.search.regularize):
            return None
        for block in [] if system.regular else blocks_to_try(guess):
            if system.converged and (guess.infeasible or system.tilts[-1] <= self._most_tilt):
                break
            for stairs in with_witnesses(system.stairs, block, self.rows.dense, self.side):
                held = polished(stairs, floor, self.rows, self.side, self.allowance)
                if held is not None and held.converged:
                    system = held
                    break
        return system if system.converged else None

    def _accept_point(self, system: Linearised) -> bool:
        """Whether a complementary point closes the chain: its face is pinned, and it is clearly inside."""
        stairs, error = system.stairs, system.norm + system.tilts[-1]
        least, point = stairs.least_eigenvalues[-1], stairs.ambient[stairs.rounds]
        if least <= INTERIOR_OVER_ERROR * (error + self.rows.error):
            return False
        if error > self._most_tilt:
            if system.regular:
                self.verdict.loose = float(error)
            return False
        root = (system.norm + self.rows.error) ** 0.5
        if system.tilts[-1] and least <= _POINT_OVER_ROOT_ERROR * root:
            return False
        self._end_in(self.rows, point)
        return True
