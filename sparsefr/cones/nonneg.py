"""Nonnegative variables."""

from __future__ import annotations

import numpy as np

from sparsefr.cones.kind import Kind
from sparsefr.cones.scaling import Scaling, Spectral, reach_of
from sparsefr.model.types import Floats

KIND = Kind(
    span=lambda cones: slice(cones.free, cones.lorentz_start),
    centre=lambda cones: np.ones(cones.nonneg),
    negativity=lambda cones, point, dual: 0.0 - float(point.min(initial=0)),
    projection=lambda cones, point: np.maximum(point, 0),
)


class NonnegScaling(Scaling):
    """G = diag(root), with root = sqrt(x / s)."""

    def __init__(self, x: Floats, s: Floats) -> None:
        self.x = x
        self.root = np.sqrt(x / s)
        self.scaled_x = self.scaled_s = self.root * s

    def scale(self, ds: Floats) -> Floats:
        return self.root * ds

    def centring(self, target: float, dx: Floats, ds: Floats) -> Floats:
        return (target - dx * ds) / self.scaled_x

    def recentring(self, dx: Floats, ds: Floats, change: Spectral) -> Floats:
        return change((self.scaled_x + dx) * (self.scaled_x + ds)) / self.scaled_x

    def reach(self, dx: Floats, ds: Floats, most: float, affine: bool) -> float:
        return reach_of((np.minimum(dx, ds) / self.scaled_x).min(), most)

    def moved(self, growth: float, dx: Floats, s: Floats, mu: float) -> NonnegScaling:
        return NonnegScaling(growth * self.x + self.root * dx, s)
