"""The auxiliary problem itself: a certificate and a point, both of maximum rank.

They lie in complementary subspaces, so they are the two sides of the conic problem M x = 0 with no
objective. Its central path from the identity ends in the relative interior of both solution sets.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsefr.finders.auxiliary.space import Space
from sparsefr.finders.auxiliary.subspace import Rows, Undecided
from sparsefr.finders.search import Search
from sparsefr.linalg import sparse
from sparsefr.model import Floats, Origin, Problem, Sparse, packed
from sparsefr.model.layout import sedumi_places
from sparsefr.solvers import choice
from sparsefr.solvers.outcome import Iterate, Point, Settings

# The solver's tolerance. Eigenvalues that fall like its fourth root still show a gap of 300.
ACCURACY = 1e-10
# On a tilted face the solver stops earlier, but no earlier than this: further on it resolves the tilt.
ROUGH_ACCURACY = 1e-7
# A point is interior when its least eigenvalue is this many times its distance from the subspace.
INTERIOR_OVER_ERROR = 10.0
# Under `full`, a margin below this is worth the iterations that bring it near the true one.
_AMPLE_MARGIN = 1e-2


class Pair(NamedTuple):
    """A point near the row space and one near the null space, each near the cone."""

    in_rows: Floats
    in_null: Floats


def maximum_rank_pair(rows: Rows, search: Search, accuracy: float = ACCURACY) -> Pair:
    """Where one of the two is clearly interior, the other is zero."""
    space = rows.space
    enough = max(_AMPLE_MARGIN * search.thorough, search.regularize)

    def settled(pair: Pair) -> Pair | None:
        in_rows, part = rows.project(np.stack(pair))
        if margin(rows, in_rows, in_rows=True) > enough:
            return Pair(in_rows, np.zeros(space.size))
        if margin(rows, pair.in_null - part, in_rows=False) > enough:
            return Pair(np.zeros(space.size), pair.in_null - part)
        return None

    def pair_of(iterate: Iterate) -> Pair:
        return Pair(_coordinates(space, iterate.s), _coordinates(space, iterate.x))

    if obvious := settled(Pair(space.identity, space.identity)):
        return obvious
    settings = Settings(
        tolerance=float(np.clip(rows.noise / 100, accuracy, ROUGH_ACCURACY)),
        deadline=search.deadline,
        callback=lambda iterate: settled(pair_of(iterate)) is not None,
    )
    outcome = choice.run(conic_problem(space, rows.solver_rows()), settings)
    if outcome.status == "time_limit":
        raise Undecided(f"{search.deadline.name} was reached")
    if outcome.iterate is None:
        raise Undecided(f"its solver failed ({outcome.message or outcome.status})")
    pair = pair_of(outcome.iterate)
    enough = search.regularize
    return settled(pair) or pair


def margin(rows: Rows, projected: Floats, in_rows: bool) -> float:
    """The least eigenvalue over the mean, of a point just projected on a subspace; zero unless it is sure."""
    if projected[rows.space.diagonal].min() <= 0:
        return 0.0
    values = rows.space.eigenvalues(projected)
    if values.min() <= INTERIOR_OVER_ERROR * rows.error * np.linalg.norm(projected):
        return 0.0
    # What a projection leaves of a much longer point is mostly rounding error, so measure it again.
    part = rows.project(projected)
    distance = np.linalg.norm(projected - part if in_rows else part)
    return float(values.min() / values.mean()) * (values.min() > INTERIOR_OVER_ERROR * distance)


def conic_problem(space: Space, M: Sparse) -> Problem:
    """M x = 0 with x in the cone, as the solvers take it."""
    A = sparse.scaled(sp.csr_array(M), columns=1 / space.weights)
    return packed(space.cones, A, np.zeros(M.shape[0]), np.zeros(space.size), *space.places, Origin())


def _coordinates(space: Space, point: Point) -> Floats:
    matrix = point.values[sedumi_places(space.cones, *space.places)]
    values = np.concatenate([point.vector, matrix])
    return values / (np.abs(values).max() or 1.0) * space.weights
