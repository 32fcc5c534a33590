"""The exponential cone: y exp(x / y) <= z with y > 0, and its closure."""

from __future__ import annotations

import numpy as np

from sparsefr.cones.kind import ROOM, Matrix, NonsymmetricKind, moderate
from sparsefr.model import Floats


def _half_spaces(u: Floats, v: Floats, w: Floats) -> Matrix:
    t = moderate(-1 - np.log(w / -u), v / -u)
    return [[-1, t, ROOM * np.exp(-1 - t)], [0, 1, 0], [0, 0, 1]]


KIND = NonsymmetricKind(
    field="exp",
    title="exponential",
    centre=(-1, 1, 1),
    is_inside=lambda x, y, z: (y > 0) & (z > 0) & (x < y * np.log(z / y)),
    to_dual=lambda: [[0, -1, 0], [-1, -1, 0], [0, 0, 1]],
    half_spaces=_half_spaces,
    automorphism=lambda t: [[1, t, 0], [0, 1, 0], [0, 0, np.exp(t)]],
    slope=lambda x, y, z, u, v, w: z / y * u / w,
    clarabel=lambda clarabel: clarabel.ExponentialConeT(),
    scs="ep",
    cvxpy=("ExpCone", "exp"),
    cbf="EXP",
    picos="ExpConeConstraint",
    drake=("kExponentialConeConstraint", "exponential_cone_constraints"),
    order=(2, 1, 0),
)
