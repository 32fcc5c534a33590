"""How far a point must move along certificates to enter the cone. The two sides share this."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sparsefr.cones import lorentz
from sparsefr.frozen import frozen
from sparsefr.linalg.cholesky import is_positive_definite
from sparsefr.linalg.components import negativity
from sparsefr.linalg.sparse import entry_rows, only
from sparsefr.model import Cascade, Cones, Face, Floats, Ints, Problem, Sparse
from sparsefr.steps.lifting.algebra import inverse_root, largest_eigenvalues, product, require_dense
from sparsefr.steps.lifting.stages import Stage, column_rounds, directions, units

# Sizes are relative to the point's largest entry.
# Added to a point's eigenvalues on the face, so that a singular point can be inverted. A thousand roundings.
SHIFT = 1e-13
# A point that is further than this outside the enlarged cone is no solution, and is left alone.
OUTSIDE = 1e-4
# A move lands this far inside the cone, so that rounding does not leave it outside.
OVERSHOOT = 1e-12
# A move longer than this is worth a least-squares problem that may shorten it.
SHORT = 10.0
# [[0, 1], [1, t]] misses the cone by only 1 / t, so a long move can disguise an infeasible point. Beyond
# MODERATE the point must be strictly feasible on the face, by INSIDE. Beyond LONGEST the rounding errors
# of the move are as large as a solver's.
MODERATE = 1e4
INSIDE = 1e-12
LONGEST = 1e8
# How far a move may change the objective or the equations: the accuracy of a good solver.
DRIFT = 1e-8


@frozen
class Point:
    """An s or an x. Its matrix may leave out large blocks that no move touches."""

    vector: Floats
    matrix: Sparse

    @property
    def size(self) -> float:
        return float(max(np.abs(self.vector).max(initial=0), np.abs(self.matrix.data).max(initial=0)))


@frozen
class Move:
    lengths: Floats  # one for each round
    reach: float  # the largest entry that it adds to make up for entries between the face and the rest


def scalar_lengths(problem: Problem, cascade: Cascade, point: Floats, far: bool) -> Floats:
    """The lengths for a cascade that deletes only scalars, from a packed point. They always exist."""
    moves, point = directions(problem, cascade), point.copy()
    actor, removal = entry_rows(moves), column_rounds(problem, cascade)[moves.indices]
    own, spill = only(moves, (removal == actor) & (moves.data > 0)), only(moves, removal < actor)
    lengths = np.zeros(moves.shape[0])
    # Only rounds that disturb earlier ones need their order.
    for number in np.flatnonzero(np.diff(spill.indptr))[::-1].tolist():
        mine, theirs = (slice(*part.indptr[number : number + 2]) for part in (own, spill))
        needed = _landing(-point[own.indices[mine]], 1.0, far) / own.data[mine]
        lengths[number] = needed.max(initial=0)
        point[spill.indices[theirs]] += lengths[number] * spill.data[theirs]
    np.maximum.at(lengths, entry_rows(own), _landing(-point[own.indices], 1.0, far) / own.data)
    return lengths


def shortest_move(cones: Cones, stage: Stage, point: Point, scale: float, far: bool) -> Move | None:
    """None if the point is not in the cone on the face, or the dense work would be too large."""
    lengths = np.zeros(stage.rounds)
    deleted = np.flatnonzero(stage.nonneg_round >= 0)
    slope = stage.vector[cones.free + deleted]
    np.maximum.at(
        lengths, stage.nonneg_round[deleted], _landing(-point.vector[cones.free + deleted], 1.0, far) / slope
    )
    try:
        lorentz_length, lorentz_reach = _lorentz_length(cones, stage, point.vector, scale, far)
        indices, needed, reach = _matrix_lengths(stage, point.matrix, scale, far)
    except (np.linalg.LinAlgError, MemoryError):
        return None
    np.maximum.at(lengths, stage.index_round[indices], needed)
    lengths[0] = max(lengths[0], lorentz_length)
    return Move(lengths, max(reach, lorentz_reach)) if np.isfinite(lengths).all() else None


def is_allowed(cones: Cones, stage: Stage, point: Point, move: Move, scale: float, error: float) -> bool:
    """Whether the move neither ruins the point nor disguises its infeasibility.

    `error` is the largest residual of the point's equations.
    """
    if move.reach <= MODERATE * scale:
        return True
    if move.reach > LONGEST * scale:
        return False
    face, margin = stage.face, INSIDE * scale + 10 * error
    least = (
        point.vector[cones.free : cones.lorentz_start][face.nonneg],
        lorentz.least_eigenvalues(cones, point.vector[cones.lorentz_start :])[face.lorentz == 2],
        stage.along_rays(cones, point.vector)[face.lorentz == 1],
    )
    if np.concatenate(least).min(initial=np.inf) <= margin:
        return False
    identity = sp.eye_array(len(face.kept), format="csr")
    return is_positive_definite(on_face(face, point.matrix) - margin * identity)


def on_face(face: Face, matrix: Sparse) -> Sparse:
    return product(face.V.T, product(matrix, face.V))


def shifted(matrix: Sparse, scale: float, shift: float) -> Sparse:
    """A nearly semidefinite matrix, with enough added to its diagonal to make it definite."""
    require_dense(matrix)
    identity = sp.eye_array(matrix.shape[0], format="csr")
    return matrix + _shift(negativity(matrix), scale, shift) * identity


def _shift(outside: float, scale: float, shift: float) -> float:
    if outside > OUTSIDE * scale:
        raise np.linalg.LinAlgError("the point is outside the cone on the face")
    return shift * scale + 1.1 * outside


def _landing(deficit: Floats, unit: float, far: bool) -> Floats:
    """What to add to entries that are `deficit` below zero; negative where nothing is needed."""
    if far:
        return deficit + np.maximum(deficit, unit)
    return deficit + OVERSHOOT * np.maximum(deficit, 0)


def _matrix_lengths(stage: Stage, matrix: Sparse, scale: float, far: bool) -> tuple[Ints, Floats, float]:
    """The stage's indices, the length that each asks for, and the reach.

    In the basis of V and the dropped unit vectors, the certificate lies in the last diagonal block, and
    must make up for the Schur complement there.
    """
    indices = np.flatnonzero(stage.index_round >= 0)
    if not len(indices):
        return indices, np.zeros(0), 0.0
    rows = matrix[indices]
    ties, R = product(rows, stage.face.V), on_face(stage.face, matrix)
    labels = connected_components(R, directed=False)[1]
    tied = np.flatnonzero(np.isin(labels, labels[ties.indices]))
    R = R[tied][:, tied]
    W = product(ties[:, tied], inverse_root(R if far else shifted(R, scale, SHIFT)))
    pull = product(W, W.T)
    certificate = stage.matrix[indices][:, indices]
    root = inverse_root(certificate)
    deficit = product(root.T, product(pull - rows[:, indices], root))
    needed = largest_eigenvalues(deficit, abs(deficit) + abs(certificate))
    return indices, _landing(needed, 1 / certificate.data.max(), far), float(pull.diagonal().max())


def _lorentz_length(
    cones: Cones, stage: Stage, vector: Floats, scale: float, far: bool
) -> tuple[float, float]:
    """The length for the Lorentz cones that shrink, and the reach: the larger root of det(s + t z)."""
    shrunk, ray = stage.face.lorentz < 2, stage.face.lorentz == 1
    if not shrunk.any():
        return 0.0, 0.0
    s, z = vector[cones.lorentz_start :], stage.vector[cones.lorentz_start :]

    def form(u: Floats, v: Floats) -> Floats:
        return lorentz.sums(cones, u * lorentz.reflected(cones, v))

    slope = lorentz.norms(cones, z)
    if not far:
        outside = -stage.along_rays(cones, vector).min(initial=0)
        s = s + _shift(outside, scale, SHIFT) * units(cones, stage.face.rays)
    constant, linear, quadratic = form(s, s), form(s, z), np.where(ray, 0.0, form(z, z))
    if np.any(linear[ray] <= 0):
        raise np.linalg.LinAlgError("the point is not inside the cone on the face")
    root = np.sqrt(np.maximum(linear**2 - constant * quadratic, 0))
    needed = np.where(linear > 0, -constant / (linear + root), (root - linear) / quadratic)
    length = _landing(needed[shrunk], 1 / slope[shrunk].max(), far).max(initial=0)
    return float(length), float((needed * slope)[ray].max(initial=0))
