"""What a search did and learnt, besides its steps."""

from __future__ import annotations

from dataclasses import dataclass, replace

from sparsefr.finders.search import Spectrum
from sparsefr.frozen import frozen
from sparsefr.model import Side, SlaterPoint

_MOST_SPECTRA = 24


@dataclass(frozen=True)
class Pass:
    """All the work of one finder on one side."""

    finder: str
    side: Side
    removed: int = 0  # from the face order
    rounds: int = 0
    seconds: float = 0.0


@frozen
class Minimality:
    """The evidence that a side's face is minimal."""

    point: SlaterPoint
    after: int  # it is a point of the problem after this many steps


@frozen
class History:
    passes: tuple[Pass, ...] = ()
    minimal: tuple[Side, ...] = ()  # the sides that were shown to be strictly feasible on their face
    margins: tuple[float, ...] = ()  # of those sides' interior points; zero where it was not measured
    undecided: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    spectra: tuple[Spectrum, ...] = ()
    backward_error: float = 0.0
    seconds: float = 0.0
    evidence: tuple[Minimality, ...] = ()  # for the sides in `minimal`; a record of version 1 has none

    def margin(self, side: Side) -> float | None:
        return (self.margins[self.minimal.index(side)] or None) if side in self.minimal else None

    def with_pass(self, new: Pass) -> History:
        passes = {(old.finder, old.side): old for old in self.passes}
        if old := passes.get((new.finder, new.side)):
            sums = old.removed + new.removed, old.rounds + new.rounds, old.seconds + new.seconds
            new = Pass(new.finder, new.side, *sums)
        return replace(self, passes=tuple({**passes, (new.finder, new.side): new}.values()))

    def with_minimal(self, evidence: Minimality, margin: float) -> History:
        side = evidence.point.side
        if side in self.minimal:
            return self
        return replace(
            self,
            minimal=(*self.minimal, side),
            margins=(*self.margins, float(margin)),
            evidence=(*self.evidence, evidence),
        )

    def with_undecided(self, *sentences: str) -> History:
        return replace(self, undecided=tuple(dict.fromkeys(self.undecided + sentences)))

    def with_notes(self, *sentences: str) -> History:
        return replace(self, notes=tuple(dict.fromkeys(self.notes + sentences)))

    def with_spectra(self, spectra: tuple[Spectrum, ...]) -> History:
        return replace(self, spectra=(self.spectra + spectra)[:_MOST_SPECTRA])
