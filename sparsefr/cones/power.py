"""The power cone with the exponent a: x^a y^(1 - a) >= |z| with x, y >= 0."""

from __future__ import annotations

import numpy as np

from sparsefr.cones.kind import ROOM, Matrix, NonsymmetricKind, moderate
from sparsefr.model import Floats


def _half_spaces(u: Floats, v: Floats, w: Floats, a: Floats) -> Matrix:
    t = moderate(-np.log(v / ((1 - a) * np.abs(w))) / a, np.log(u / (a * np.abs(w))) / (1 - a))
    tangent = [ROOM * a * np.exp((1 - a) * t), ROOM * (1 - a) * np.exp(-a * t), np.where(w > 0, 1, -1)]
    return [[1, 0, 0], [0, 1, 0], tangent]


KIND = NonsymmetricKind(
    field="power",
    title="power",
    centre=(1, 1, 0),
    is_inside=lambda x, y, z, a: (x > 0) & (y > 0) & (np.abs(z) < x**a * y ** (1 - a)),
    to_dual=lambda a: [[a, 0, 0], [0, 1 - a, 0], [0, 0, 1]],
    half_spaces=_half_spaces,
    automorphism=lambda t, a: [[np.exp((1 - a) * t), 0, 0], [0, np.exp(-a * t), 0], [0, 0, 1]],
    slope=lambda x, y, z, u, v, w, a: x / y * v / u,
    clarabel=lambda clarabel, a: clarabel.PowerConeT(a),
    scs="p",
    cvxpy=("PowCone3D", "p3d"),
    cbf="POW",
)
