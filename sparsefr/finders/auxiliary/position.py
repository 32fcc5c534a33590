"""Where a chain of proposals has got to, and how the first problem's certificates look from there."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sparsefr.cones import lorentz
from sparsefr.finders.auxiliary.piece import plain_rotation
from sparsefr.frozen import frozen
from sparsefr.linalg import sparse
from sparsefr.linalg.scaling import Scaling
from sparsefr.model import Cones, DualCertificate, Face, Floats, PrimalCertificate, Problem, Side, Sparse
from sparsefr.steps.faces.restrict import restrict

Certificate = PrimalCertificate | DualCertificate


@frozen
class Position:
    first: Cones
    side: Side
    scaling: Scaling  # of the first problem
    problem: Problem  # as it stands
    V: Sparse  # the equilibrated first problem's indices from the current ones
    conic: Sparse  # the first problem's vector part from the current one less its free variables
    index_scale: Floats  # the rows of a current basis over those of an equilibrated one

    @classmethod
    def start(cls, problem: Problem, side: Side, scaling: Scaling) -> Position:
        cones = problem.cones
        conic = sparse.selector(np.arange(cones.free, cones.vector_size), cones.vector_size)
        scale = scaling.indices if side == "primal" else 1 / scaling.indices
        V = sparse.scaled(sp.eye_array(len(scale), format="csr"), rows=1 / scale)
        return cls(cones, side, scaling, problem, V, conic, scale)

    def after(self, certificate: Certificate) -> Position:
        face, cones = certificate.face, self.problem.cones
        assert face is not None
        size, cone = cones.vector_size - cones.free, lorentz.cone_of(cones)
        parts = [
            sparse.selector(np.flatnonzero(face.nonneg), size),
            sp.vstack([sp.csr_array((cones.nonneg, np.sum(face.lorentz == 1))), ray_columns(cones, face)]),
            sparse.selector(cones.nonneg + np.flatnonzero(face.lorentz[cone] == 2), size),
        ]
        return replace(
            self,
            problem=restrict(self.problem, certificate),
            V=self.V @ face.V,
            conic=self.conic @ sp.hstack(parts, format="csr"),
            index_scale=self.index_scale[face.kept],
        )

    def conic_part(self, vector: Floats) -> Floats:
        """An equilibrated certificate's vector part, with rotated cones, on the current conic variables."""
        if self.first.soc:
            vector = plain_rotation(self.first, len(vector)) @ vector
        return self.conic.T @ (vector * self.scaling.vector ** (-1 if self.side == "primal" else 1))


def ray_columns(cones: Cones, face: Face) -> Sparse:
    """Over the Lorentz coordinates, a column for each ray of the face."""
    cone, is_ray = lorentz.cone_of(cones), face.lorentz == 1
    on_ray = np.flatnonzero(is_ray[cone])
    places = on_ray, (np.cumsum(is_ray) - 1)[cone[on_ray]]
    return sp.csr_array((face.rays[on_ray], places), shape=(len(cone), is_ray.sum()))
