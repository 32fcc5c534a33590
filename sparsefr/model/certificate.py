"""Evidence that one side of a problem lies in a smaller face, or is infeasible."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, TypeAlias

from sparsefr.model.face import Face
from sparsefr.model.types import Floats, Ints, Side, Sparse


@dataclass(frozen=True, eq=False)
class PrimalCertificate:
    """A'y lies in K*. With a face: <b,y> = 0, and the face is what A'y annihilates. With none: <b,y> < 0."""

    side: ClassVar[Side] = "primal"
    y: Floats
    face: Face | None
    # Optionally N, with N'N the PSD part of A'y. Its rows are null vectors of X, and it fixes the face
    # to twice the digits that A'y does.
    exposed: Sparse | None = None


@dataclass(frozen=True, eq=False)
class DualCertificate:
    """x lies in K and A x = 0. With a face: <c,x> = 0, and it is what x annihilates. With none: <c,x> < 0."""

    side: ClassVar[Side] = "dual"
    vector: Floats
    matrix: Sparse  # all blocks, both triangles; PSD as it stands, so it may reach outside the pattern
    face: Face | None


@dataclass(frozen=True, eq=False)
class Cascade:
    """Many rounds that only delete nonnegative variables and indices, at the cost of their nonzeros.

    Row t of `certificates` is round t: a y on the primal side, a packed x on the dual side. On what
    earlier rounds left, A'y (or x) is positive definite on what round t deletes, and zero elsewhere.
    It is zero on the Lorentz cones, and arbitrary wherever a deleted variable or index takes part.
    """

    side: Side
    certificates: Sparse
    nonneg_round: Ints  # the round that deletes each nonnegative variable, or -1 if it stays
    index_round: Ints  # the same for each index


Proposal: TypeAlias = PrimalCertificate | DualCertificate | Cascade
