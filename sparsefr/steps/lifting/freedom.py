"""Changes that the reduced problem cannot see, chosen so that the move along the certificates is short.

A move must make up for W W', where W is the part of the point between the face and the rest, weighted
by the inverse root of its part on the face. Both sides minimise |W| by least squares.
"""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from sparsefr.cones import lorentz
from sparsefr.linalg.elimination import eliminate
from sparsefr.linalg.sparse import row_maxima, scaled, selector
from sparsefr.model import Cones, Face, Floats, PrimalCertificate, Problem, Sparse
from sparsefr.steps.faces.basis import complement
from sparsefr.steps.faces.restrict import restrict
from sparsefr.steps.lifting.algebra import inverse_root, least_squares, product, sandwiches
from sparsefr.steps.lifting.lengths import Point, on_face, shifted
from sparsefr.steps.lifting.stages import Stage, units

# Eigenvalues count as at least this in the weights of the least-squares problems, which keeps their
# normal equations solvable.
_LEAST_WEIGHT = 1e-11
# Beyond these the factorisations take many seconds.
_MOST_ROWS = 200_000
_MOST_FILL = 10_000

# A solve moves several points through the same face.
_vanishing: WeakKeyDictionary[Face, tuple[Problem, Sparse | None]] = WeakKeyDictionary()


def better_y(problem: Problem, stage: Stage, y: Floats, slack: Point, scale: float) -> Floats:
    """y plus a combination of the rows that vanishes on the face."""
    if problem.rows > _MOST_ROWS:
        return y
    face, cones = stage.face, problem.cones
    G = product(face.V, inverse_root(shifted(on_face(face, slack.matrix), scale, _LEAST_WEIGHT)))
    rest = selector(face.dropped, cones.matrix_order)
    coupling, p, q = sandwiches(problem, rest, G)
    target = np.asarray(product(slack.matrix[face.dropped], G)[p, q]).ravel() if len(p) else np.zeros(0)
    across, along = _across_rays(cones, stage, slack.vector, scale)
    across = scaled(across, rows=along**-0.5)
    coupling = sp.hstack([coupling, product(problem.A[:, : cones.vector_size], across.T)], format="csr")
    target = np.concatenate([target, across @ slack.vector])

    if (free := _vanishing_rows(problem, face)) is None:
        return y
    # The change itself counts too, so that y stays small where W does not depend on it.
    size = sp.diags_array(row_maxima(problem.A) / np.sqrt(scale))
    system = product(free.T, sp.hstack([coupling, size], format="csr"))
    return y + free @ least_squares(system).multipliers(np.concatenate([target, np.zeros(problem.rows)]))


def _vanishing_rows(problem: Problem, face: Face) -> Sparse | None:
    """A basis of the y whose A'y is zero on the face, if there are any."""
    if face not in _vanishing or _vanishing[face][0] is not problem:
        restricted = restrict(problem, PrimalCertificate(np.zeros(problem.rows), face))
        most_fill = np.inf if problem.rows <= _MOST_FILL else _MOST_FILL
        echelon = eliminate(restricted.A.T.tocsr(), noise=restricted.origin.noise, most_fill=most_fill)
        found = len(echelon.other_columns) and echelon.settles(restricted.A.shape[1])
        _vanishing[face] = problem, echelon.basis if found else None
    return _vanishing[face][1]


def better_x(problem: Problem, stage: Stage, x: Point, scale: float) -> Point:
    """x plus a null vector of A that vanishes on the face. It may use places outside the pattern."""
    if problem.rows > _MOST_ROWS:
        return x
    face, cones = stage.face, problem.cones
    order, size = cones.matrix_order, cones.vector_size
    kept = selector(face.kept, order)
    U = complement(face)
    R = shifted(on_face(face, x.matrix), scale, _LEAST_WEIGHT)
    G = kept @ product(R, inverse_root(R))
    across, along = _across_rays(cones, stage, x.vector, scale)

    # Take out all that ties the face to the rest, and put back the least that restores A x.
    tie = product(U, product(x.matrix[face.dropped], face.V)) @ kept.T
    tie, vector_tie = tie + tie.T, across @ x.vector
    lost = problem.A @ (problem.weights * np.concatenate([vector_tie, problem.on_pattern(tie)]))
    loose = np.concatenate([np.ones(cones.free), ~face.nonneg, face.lorentz[lorentz.cone_of(cones)] == 0])
    root = np.sqrt(scale)
    vectors = sp.hstack([scaled(across, columns=along**0.5), sp.diags_array(root * loose)], format="csr")
    pairs = (U, G), (U, root * U)
    parts = [sandwiches(problem, *pair) for pair in pairs]
    system = sp.hstack(
        [*(2 * part[0] for part in parts), product(problem.A[:, :size], vectors)], format="csr"
    )
    unknowns = np.split(least_squares(system).least_norm(lost), np.cumsum([len(part[1]) for part in parts]))
    matrix = x.matrix - tie
    for (left, right), (_, p, q), values in zip(pairs, parts, unknowns, strict=False):
        middle = sp.csr_array((values, (p, q)), shape=(left.shape[1], right.shape[1]))
        change = product(left, product(middle, right.T))
        matrix = matrix + change + change.T
    return Point(x.vector - vector_tie + vectors @ unknowns[-1], sp.csr_array(matrix))


def _across_rays(cones: Cones, stage: Stage, vector: Floats, scale: float) -> tuple[Sparse, Floats]:
    """On Lorentz cones that shrink to rays: the projector that removes both the ray and the certificate,
    and for each coordinate the point's positive size along the ray."""
    start, cone = cones.lorentz_start, lorentz.cone_of(cones)
    on_ray = (stage.face.lorentz[cone] == 1).astype(float)
    projector = sp.diags_array(np.append(np.zeros(start), on_ray), format="csr")
    for unit in (units(cones, stage.face.rays), on_ray * units(cones, stage.vector[start:])):
        used, shape = np.flatnonzero(unit), (cones.vector_size, len(stage.face.lorentz))
        columns = sp.csr_array((unit[used], (start + used, cone[used])), shape=shape)
        projector = projector - product(columns, columns.T)
    along = np.append(np.zeros(start), np.maximum(stage.along_rays(cones, vector), 0)[cone])
    return sp.csr_array(projector), along + _LEAST_WEIGHT * scale
