"""A face of the product cone."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparsefr.frozen import frozen
from sparsefr.model.cones import Cones
from sparsefr.model.types import Floats, Ints, Mask, Sparse


@frozen
class Face:
    """The face that holds x (primal side) or s (dual side).

    Its PSD part is {V R V'}, for all blocks at once. `kept` lists one index for each column of V, in
    increasing order, and the column lies in that index's block. V[kept] is nonsingular; on the dual side
    it is the identity, so that R is the principal submatrix S[kept, kept].
    """

    nonneg: Mask  # the nonnegative variables that stay
    lorentz: Ints  # for each Lorentz cone, plain then rotated: 2 the cone, 1 a ray, 0 the origin
    rays: Floats  # over all Lorentz coordinates: the ray's generator where there is one, else zeros
    V: Sparse
    kept: Ints
    error: float = 0.0  # relative error of V and the rays, with what they inherit; zero when they are exact

    @classmethod
    def selection(cls, cones: Cones, nonneg: Mask | None = None, indices: Mask | None = None) -> Face:
        """The face that keeps these variables and indices (by default all), and every Lorentz cone."""
        kept = np.arange(cones.matrix_order) if indices is None else np.flatnonzero(indices)
        shape = cones.matrix_order, len(kept)
        return cls(
            nonneg=np.ones(cones.nonneg, bool) if nonneg is None else nonneg,
            lorentz=np.full(len(cones.soc) + len(cones.rsoc), 2),
            rays=np.zeros(cones.vector_size - cones.lorentz_start),
            V=sp.csr_array((np.ones(len(kept)), (kept, np.arange(len(kept)))), shape=shape),
            kept=kept,
        )

    @property
    def order(self) -> int:
        return int(self.nonneg.sum() + self.lorentz.sum()) + len(self.kept)

    @property
    def dropped(self) -> Ints:
        """The indices that are not kept."""
        return np.delete(np.arange(self.V.shape[0]), self.kept)

    def ranks(self, cones: Cones) -> Ints:
        """The order of the face in each PSD block."""
        return np.bincount(cones.block_of[self.kept], minlength=len(cones.psd))
