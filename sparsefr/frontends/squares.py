"""Squares and products that a toolkit has written with plain Lorentz cones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sparsefr.frontends.model import Model
from sparsefr.model import Floats, Ints


class Rotated:
    """Each cone (p + q, p - q, r) as the rotated one (p, 2 q, r), if p and q share no variable.

    Only then can p and q have units of their own. In the plain form, p = 1e18 beside q = 1 differs from
    q = 0 by rounding, and a feasible model passes for an infeasible one.
    """

    def __init__(self, model: Model) -> None:
        self.model, self._turn, cones = model, None, model.cones
        heads, partners = _pairs(model)
        if not len(heads):
            return
        every, sizes = np.arange(len(model.h)), np.array(cones.soc)
        turned = np.isin(cones.lorentz_offsets[: len(sizes)], heads)
        source = every.copy()
        source[heads + 1], source[partners] = partners, heads + 1
        own, other = np.ones(len(every)), np.repeat([0.5, 1.0], len(heads))
        own[heads], own[heads + 1] = 0.5, -1.0
        row, column = np.concatenate([every, heads, heads + 1]), np.concatenate([source, partners, heads])
        order, plain = every.copy(), slice(cones.lorentz_start, cones.lorentz_start + sizes.sum())
        order[plain] = every[plain][np.argsort(np.repeat(turned, sizes), kind="stable")]
        self._turn = sp.csr_array((np.append(own, other), (row, column)))[order]
        cones = replace(cones, soc=tuple(sizes[~turned]), rsoc=(*sizes[turned], *cones.rsoc))
        self.model = replace(model, G=self._turn @ model.G, h=self._turn @ model.h, cones=cones)

    def multipliers(self, rotated: Floats | None) -> Floats | None:
        return rotated if rotated is None or self._turn is None else self._turn.T @ rotated


def _pairs(model: Model) -> tuple[Ints, Ints]:
    """The first row of each such cone, and the first of its other rows that differs from it only in signs."""
    cones = model.cones
    head = np.repeat(cones.lorentz_offsets[: len(cones.soc)], cones.soc)
    rows, lengths = cones.lorentz_start + np.arange(len(head)), np.diff(model.G.indptr)
    alike = (rows > head) & (lengths[rows] == lengths[head]) & (lengths[head] > 0)
    if alike.any():
        alike[alike] = np.diff((abs(model.G[rows[alike]]) - abs(model.G[head[alike]])).indptr) == 0
    heads, first = np.unique(head[alike], return_index=True)
    return heads, rows[alike][first]
