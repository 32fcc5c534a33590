"""The table of nonsymmetric cones, and all those of a product at once. Vectors cover only them."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsefr.cones import exponential, power
from sparsefr.cones.kind import Kind, NonsymmetricKind
from sparsefr.model import Cones, Floats, Mask, Sparse
from sparsefr.model.cones import count, keywords
from sparsefr.tolerances import EPSILON

_TABLE = (exponential.KIND, power.KIND)  # in the order of their fields
KINDS = {kind.field: kind for kind in _TABLE}
TITLES = " or ".join(kind.title for kind in _TABLE)

_BISECTIONS = 60
_STEEPEST = 30.0  # the largest t of an automorphism


def _each(cones: Cones, *vectors: Floats) -> Iterator[tuple[NonsymmetricKind, int, list[Floats]]]:
    """Each kind in use, how many there are, and the coordinates of these vectors, then any parameters."""
    stop = 0
    for name, value in keywords(cones).items():
        start, stop = stop, stop + count(value)
        if value:
            parts = [part for x in vectors for part in x.reshape(cones.nonsymmetric, -1)[start:stop].T]
            yield KINDS[name], stop - start, [*parts, np.array(value)] if np.ndim(value) else parts


@np.errstate(all="ignore")
def _matrices(cones: Cones, function: str, *vectors: Floats) -> tuple[Sparse, Sparse]:
    """With the matrix that this function of its kind gives for each cone along the diagonal; the inverse."""
    stacks = [np.zeros((0, 9))]
    for kind, number, arguments in _each(cones, *vectors):
        matrix = getattr(kind, function)(*arguments)
        stacks.append(np.column_stack([np.broadcast_to(entry, number) for row in matrix for entry in row]))
    blocks = np.concatenate(stacks).reshape(-1, 3, 3)
    # Unlike elimination, cofactors keep the zeros of a triangular matrix, and the digits of a steep one.
    cofactors = np.cross(blocks[:, [1, 2, 0]], blocks[:, [2, 0, 1]])
    determinants = np.sum(blocks[:, 0] * cofactors[:, 0], axis=1)
    return _diagonal(blocks), _diagonal(cofactors.swapaxes(1, 2) / determinants[:, None, None])


def _diagonal(blocks: Floats) -> Sparse:
    k, i, j = np.nonzero(blocks)
    return sp.csr_array((blocks[k, i, j], (3 * k + i, 3 * k + j)), shape=(3 * len(blocks),) * 2)


def extended(cones: Cones, M: Sparse, length: int) -> Sparse:
    """The map of whole vectors that is M on these cones, and leaves all else."""
    before, after = sp.eye_array(cones.nonsymmetric_start), sp.eye_array(length - cones.vector_size)
    return sp.csr_array(sp.block_diag([before, M, after], format="csr"))


def counts(sizes: dict[str, Any]) -> dict[str, int]:
    """By title, how many cones there are of each kind that occurs in the sizes of a problem."""
    return {kind.title: count(sizes[name]) for name, kind in KINDS.items() if sizes[name]}


def to_dual(cones: Cones) -> Sparse:
    """The symmetric T that maps the cones onto their duals."""
    return _matrices(cones, "to_dual")[0]


def from_dual(cones: Cones) -> Sparse:
    return _matrices(cones, "to_dual")[1]


def half_spaces(cones: Cones, near: Floats) -> tuple[Sparse, Sparse]:
    """G with G x >= 0 on the cones, and its inverse. Where it can be, `near` is a positive sum of rows."""
    return _matrices(cones, "half_spaces", near)


@np.errstate(all="ignore")
def levelling(cones: Cones, x: Floats, s: Floats) -> tuple[Sparse, Sparse]:
    """A map of the cones onto themselves, and its inverse, which gives a pair near x and s the slope 1."""
    slopes = [np.broadcast_to(kind.slope(*pair), number) for kind, number, pair in _each(cones, x, s)]
    t = np.nan_to_num(np.log(np.abs(np.concatenate([[], *slopes]))) / 2)
    return _matrices(cones, "automorphism", np.clip(t, -_STEEPEST, _STEEPEST))


def centre(cones: Cones) -> Floats:
    """An interior point."""
    return np.concatenate([[], *(np.tile(kind.centre, number) for kind, number, _ in _each(cones))])


@np.errstate(all="ignore")
def is_inside(cones: Cones, point: Floats) -> Mask:
    """For each cone, whether the point is in its interior."""
    return np.concatenate([kind.is_inside(*arguments) for kind, _, arguments in _each(cones, point)])


def sizes(point: Floats) -> Floats:
    """For each coordinate, the largest magnitude in its cone."""
    return np.repeat(np.abs(point).reshape(-1, 3).max(axis=1), 3)


def holds(cones: Cones, point: Floats, errors: Floats, dual: bool) -> bool:
    """Whether all that lies within these errors of the point is inside the cones, or their duals."""
    if not len(point):
        return True
    if dual:
        T = from_dual(cones)
        point, errors = T @ point, abs(T) @ errors
    # The cones are convex, so the corners of the box decide. The last term covers the test's own rounding.
    reach = (errors + 64 * EPSILON * sizes(point)).reshape(-1, 3)
    return all(
        is_inside(cones, point + (reach * signs).ravel()).all() for signs in product((-1, 1), repeat=3)
    )


def negativity(cones: Cones, point: Floats) -> float:
    """The least t >= 0 that puts the point plus t times the centre in the cones."""
    low, high, direction = 0.0, 4 * float(np.abs(point).max()), centre(cones)
    if is_inside(cones, point).all():
        return 0.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if is_inside(cones, point + middle * direction).all() else (middle, high)
    return high


KIND = Kind(
    span=lambda cones: slice(cones.nonsymmetric_start, cones.vector_size),
    centre=centre,
    negativity=lambda cones, point, dual: negativity(cones, from_dual(cones) @ point if dual else point),
)
