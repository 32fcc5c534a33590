"""The table of finders. A finder reads a problem and proposes certificates; it changes nothing."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from sparsefr.finders import auxiliary, determined, hull, interior, lp, pairs, sieve
from sparsefr.finders.search import Finding, Search
from sparsefr.frozen import frozen
from sparsefr.model import Problem, Side

METHODS = ("sieve", "d", "dd", "auto", "full")  # each includes the finders of those before it


@frozen
class Finder:
    """A technique, and all that the loop needs to know about it."""

    name: str  # in reports and records
    find: Callable[[Problem, Side, Search], Finding]
    method: str  # the first method that includes it
    reads_rows: bool = False  # it reads rows as the model wrote them, so dependent rows stay for it
    spans_rows: bool = False  # what it can find on the primal side depends only on the span of the rows
    solves_sdp: bool = False  # it costs as much as a solver run, and needs independent rows
    resumes: bool = False  # it runs only where the finder of this name left its search unfinished


PAIRS = Finder("opposite pairs", pairs.find, "sieve", reads_rows=True)
SIEVE = Finder("sieve", sieve.find, "sieve", reads_rows=True)
INTERIOR = Finder("interior point", interior.find, "d")

# In the order in which they are tried: by what each is likely to gain for its cost. A Slater point ends the
# search, and so spares all that follow.
FINDERS = (
    PAIRS,
    Finder("determined blocks", determined.find_ahead, "auto", reads_rows=True),
    SIEVE,
    Finder("determined blocks", determined.find, "auto", reads_rows=True),
    INTERIOR,
    Finder("affine hull", hull.find, "auto", spans_rows=True),
    Finder("d", lp.find_diagonal, "d", spans_rows=True),
    Finder("dd", lp.find_dominant, "dd"),
    Finder("auxiliary, cliques", auxiliary.find_in_cliques, "auto", solves_sdp=True),
    Finder("auxiliary, joint", auxiliary.find_jointly, "auto", solves_sdp=True),
    Finder("d", partial(lp.find_diagonal, patient=True), "d", resumes=True),
    Finder("dd", partial(lp.find_dominant, patient=True), "dd", resumes=True),
)


def finders_of(method: str) -> tuple[Finder, ...]:
    """The finders that a method includes, in the table's order."""
    return tuple(finder for finder in FINDERS if METHODS.index(finder.method) <= METHODS.index(method))
