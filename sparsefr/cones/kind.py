"""What a kind of cone declares. Each function covers all the cones of its kind in a product at once."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsefr.frozen import frozen
from sparsefr.model import Cones, Floats, Mask
from sparsefr.tolerances import EPSILON, NEGLIGIBLE

Matrix = list[list[Any]]  # 3 by 3; an entry is a number, or an array with one for each cone

ROOM = 1 + 4096 * EPSILON  # moves a tangent plane outwards by more than its rounding
# The logarithm of a tangent plane's slope. A steeper one has a coefficient that would pass for rounding.
_STEEPEST = -np.log(100 * NEGLIGIBLE)


@frozen
class Kind:
    """Vectors cover the `span` only. A point is the vector part, then all the entries of each PSD block."""

    span: Callable[[Cones], slice]
    centre: Callable[[Cones], Floats]  # an interior point, with eigenvalues 1 in a symmetric cone
    # How much of the centre a point needs to reach the cone or, with the flag, its dual; zero inside.
    negativity: Callable[[Cones, Floats, bool], float]
    projection: Callable[[Cones, Floats], Floats] | None = None  # the nearest point of the cone


@frozen
class NonsymmetricKind:
    """A cone of three coordinates that is carried unreduced. Its dual is a linear image of it.

    The functions take a point as three arrays. If the cone has a parameter, that is their last argument.
    """

    field: str  # of `Cones`
    title: str
    centre: tuple[float, float, float]  # an interior point
    is_inside: Callable[..., Mask]  # whether a point is in the interior
    to_dual: Callable[..., Matrix]  # symmetric, and maps the cone onto its dual
    # G with G x >= 0 on the cone. Where it can be, the given point is a positive sum of the rows.
    half_spaces: Callable[..., Matrix]
    # Maps of the cone onto itself, one for each t. The slope of a complementary x and s is exp(2 t), up to
    # its sign, for the map that takes a pair of unit size to them.
    automorphism: Callable[..., Matrix] = lambda *_: np.eye(3).tolist()
    slope: Callable[..., Any] = lambda *_: 1.0

    # What the programs that have the cone call it.
    clarabel: Callable[..., Any] | None = None  # makes one cone, given the module
    scs: str = ""
    cvxpy: tuple[str, str] | None = None  # the constraint's class, and its attribute of the dimensions
    cbf: str = ""  # a parameter is the first of two weights, as a share of their sum
    picos: str = ""  # the class of a constraint on x, y and z
    drake: tuple[str, str] | None = None  # a program's capability, and its method that lists the constraints
    order: tuple[int, int, int] = (0, 1, 2)  # where each coordinate stands in CBF, PICOS and Drake


def moderate(low: Floats, high: Floats) -> Floats:
    """A number well inside each range, and as near to zero as that allows."""
    low, high = (np.clip(np.nan_to_num(end), -_STEEPEST, _STEEPEST) for end in (low, high))
    inset = np.minimum((high - low) / 2, 1.0)
    return np.clip(0.0, low + inset, high - inset)
