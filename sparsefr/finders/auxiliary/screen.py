"""A quick look at many small systems at once, to pass over those that have no certificate."""

from __future__ import annotations

import numpy as np

from sparsefr.model import Floats, Ints, Side
from sparsefr.tolerances import auxiliary as tolerances

_STEPS = 6  # each may spread the rows fourfold, and the normal equations must still resolve them
_REACH = 0.9  # of the way to the cone's boundary


def suspects(vectors: Floats, matrices: Floats, side: Side) -> Ints:
    """The systems for which a few steps find no interior point. Row r of system k is (vectors, matrices)[k, r].

    The barrier of the identity plus a certificate has a minimum exactly when there is an interior point,
    and near it Newton's step yields one. Each step rescales the rows so that the iterate is the identity.
    """
    left, order = np.arange(len(vectors)), matrices.shape[-1]
    identity = np.concatenate([np.ones(vectors.shape[-1]), np.eye(order).ravel()])
    power = -1.0 if side == "primal" else 1.0
    for _ in range(_STEPS):
        rows = np.concatenate([vectors, matrices.reshape(*vectors.shape[:2], -1)], axis=-1)
        part = _projection(rows, identity)
        step = part if side == "primal" else identity - part
        linear = step[:, : vectors.shape[-1]]
        values, frame = np.linalg.eigh(step[:, vectors.shape[-1] :].reshape(-1, order, order))
        both = np.hstack([linear, values])
        still = np.flatnonzero(both.max(axis=1) > 1 - tolerances.SCREEN_MARGIN)
        left = left[still]
        if not len(left):
            break
        length = _REACH / np.maximum(-both[still].min(axis=1, keepdims=True), _REACH / 3)
        root = frame[still] * ((1 + length * values[still]) ** (power / 2))[:, None]
        vectors = vectors[still] * ((1 + length * linear[still]) ** power)[:, None]
        matrices = root.swapaxes(1, 2)[:, None] @ matrices[still] @ root[:, None]
    return left


def _projection(rows: Floats, target: Floats) -> Floats:
    """Of `target` on the row space of each matrix."""
    rows = rows / np.linalg.norm(rows, axis=-1, keepdims=True).clip(np.finfo(float).tiny)
    gram = rows @ rows.swapaxes(1, 2) + tolerances.SCREEN_RIDGE * np.eye(rows.shape[1])
    return (np.linalg.solve(gram, (rows @ target)[..., None]).swapaxes(1, 2) @ rows)[:, 0]
