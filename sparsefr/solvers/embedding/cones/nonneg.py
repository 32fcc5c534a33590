"""Nonnegative variables."""

from __future__ import annotations

import numpy as np

from sparsefr.model.types import Floats


class NonnegScaling:
    """G = diag(root), with root = sqrt(x / s)."""

    def __init__(self, x: Floats, s: Floats) -> None:
        self.x = x
        self.root = np.sqrt(x / s)
        self.v = self.root * s

    def scale(self, ds: Floats) -> Floats:
        return self.root * ds

    unscale = scale

    def centring(self, target: float, dx: Floats, ds: Floats) -> Floats:
        return (target - dx * ds) / self.v

    def spectrum(self, directions: Floats) -> tuple[float, float]:
        ratios = directions / self.v
        return ratios.min(), ratios.max()

    def moved(self, growth: float, dx: Floats, s: Floats, mu: float) -> NonnegScaling:
        return NonnegScaling(growth * self.x + self.root * dx, s)
