"""Evidence that one side of a problem lies in a smaller face, is infeasible, or is strictly feasible."""

from __future__ import annotations

from typing import ClassVar, TypeAlias

from sparsefr.frozen import frozen
from sparsefr.model.face import Face
from sparsefr.model.types import Floats, Ints, Side, Sparse


@frozen
class PrimalCertificate:
    """A'y lies in K*. With a face: <b,y> = 0, and the face is what A'y annihilates. With none: <b,y> < 0."""

    side: ClassVar[Side] = "primal"
    y: Floats
    face: Face | None
    # Optionally N, with N'N the PSD part of A'y. Its rows are null vectors of X, and it fixes the face
    # to twice the digits that A'y does.
    exposed: Sparse | None = None


@frozen
class DualCertificate:
    """x lies in K and A x = 0. With a face: <c,x> = 0, and it is what x annihilates. With none: <c,x> < 0."""

    side: ClassVar[Side] = "dual"
    vector: Floats
    matrix: Sparse  # all blocks, both triangles; PSD as it stands, so it may reach outside the pattern
    face: Face | None


@frozen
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


@frozen
class SlaterPoint:
    """A point inside a side's cone that meets the side's equations, or nearly: `checks.slater` decides.

    On the dual side `vector` is y. On the primal side it is x's vector part, and X = matrix + factor factor'
    over all blocks, with `matrix` positive definite.
    """

    side: Side
    vector: Floats
    matrix: Sparse | None = None  # both triangles; it may reach outside the pattern
    factor: Floats | None = None  # a row for each index
    # With these, `matrix` is a partial matrix, and only its clique blocks are definite. Row k of `cliques`
    # is nonzero at the indices of clique k, and parent[k] is a later clique or -1.
    cliques: Sparse | None = None
    parent: Ints | None = None
    # Directions along which the point moves as far as need be, each much further than the next, so that it
    # has to be inside only on what they leave. They are a cascade of the other side. On the primal side they
    # are packed x with A x = 0. On the dual side they are (y, t) with t >= 0, and stand for A'y + t c.
    recession: Cascade | None = None


Certificate: TypeAlias = PrimalCertificate | DualCertificate
Proposal: TypeAlias = Certificate | Cascade
