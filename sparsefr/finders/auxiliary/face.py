"""The homogeneous system on the face that a chain leaves."""

from __future__ import annotations

import numpy as np

from sparsefr.finders.auxiliary.pair import Pair
from sparsefr.finders.auxiliary.staircase import Staircase
from sparsefr.finders.auxiliary.subspace import DenseRows
from sparsefr.model import Floats, Side


class FaceSystem:
    """Its points are the points that lie in the face's span, and its certificates are all the
    certificates' parts on the face. Singular values up to `vanishing` are put down to the face's tilt."""

    def __init__(
        self, stairs: Staircase, whole: DenseRows, side: Side, tilt: float, vanishing: float
    ) -> None:
        self._stairs, self._side = stairs, side
        space, self._coordinates = stairs.space.face(stairs.level >= stairs.rounds)
        self._basis = stairs.space.into(stairs.frame, whole.basis)
        self._inside, noise = self._basis[:, self._coordinates], whole.error + tilt
        if side == "primal":
            self.rows = DenseRows(space, self._inside, noise, vanishing)
        else:
            self._basis[:, self._coordinates] = 0.0
            self._outside = DenseRows(stairs.space, self._basis, noise, vanishing)
            self.rows = DenseRows(space, self._outside.vanishing_combinations() @ self._inside, noise, 0.5)

    def lifted(self, pair: Pair) -> Floats:
        """The shortest certificate with this part on the face, and the point, in the whole space."""
        lifted = np.zeros((2, self._stairs.space.size))
        if self._side == "primal":
            lifted[0] = self.rows.multipliers(pair.in_rows) @ self._basis
            lifted[1, self._coordinates] = pair.in_null
        else:
            lifted[0] = -self._outside.least_norm(self._inside @ pair.in_null)
            lifted[:, self._coordinates] = pair.in_null, pair.in_rows
        return self._stairs.space.out_of(self._stairs.frame, lifted)
