"""What the faces behind a problem have cost its data, which the entries themselves do not show."""

from __future__ import annotations

from typing import NamedTuple

from sparsefr.frozen import frozen
from sparsefr.model.types import Floats


class Leak(NamedTuple):
    """How far outside a side's face its feasible points may lie, if the side is thin and not degenerate."""

    size: float = 0.0  # of the entries of x or s, to judge by b or c; the other three are shares of it
    cancelled: float = 0.0  # the size of the entries that cancelled in a certificate
    direct: float = 0.0  # the most that the error of any one certificate lets through
    amplified: float = 0.0  # with what the later certificates make of that


@frozen
class Cancellation:
    """A row that came out 1e-8 of its terms has lost eight digits."""

    rows: Floats  # how many times larger each row's terms were than the row
    equations: Floats  # the same for the equations on y, one for each free variable
    row_terms: Floats  # the size that each row had before a face that leaks; zero if there was none
    primal: Leak = Leak()
    dual: Leak = Leak()
    c_size: float = 0.0  # the largest that c has been on an inexact face, to which its noise is relative

    @property
    def b_terms(self) -> Floats:
        """The size that the terms of each b = A x had."""
        return self.row_terms * (self.primal.size * self.primal.cancelled)
