"""What every finder is given, and what it gives back.

A finder is a function `(problem, side, search) -> Finding`.
"""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import field

from sparsefr.frozen import frozen
from sparsefr.model import Floats, Proposal, SlaterPoint
from sparsefr.resources import Deadline


@frozen
class Search:
    deadline: Deadline = field(default_factory=Deadline)
    thorough: bool = False  # spend whatever it costs
    regularize: float = 0.0  # a certificate may be off by this much, relative to the data
    executor: Executor | None = None
    last_resort: bool = False  # no answer is to be had without a face, so a few solves are affordable


@frozen
class Spectrum:
    """The eigenvalues behind a numerical rank decision, largest first, and the rank that was chosen."""

    label: str
    values: Floats
    rank: int


@frozen
class Finding:
    # Each proposal speaks of the problem that `faces.restrict` makes of the one before it.
    proposals: tuple[Proposal, ...] = ()
    interior: SlaterPoint | None = None  # of the side as it stands after the proposals
    undecided: tuple[str, ...] = ()  # what was skipped or left in doubt, in plain words
    spectra: tuple[Spectrum, ...] = ()
    unfinished: bool = False  # a first try gave up, and a patient one may succeed
    mild: bool = False  # the side appears feasible, and one round short of an interior point
    skipped: bool = False  # the search that could have shown the face minimal was too large to try
