"""Free variables."""

from __future__ import annotations

import numpy as np

from sparsefr.model.types import Floats
from sparsefr.tolerances.solvers import FREE_WEIGHT


class FreeScaling:
    """A free variable weighs like a nonnegative one far from its bound, and has v = s = 0.

    That is a proximal term, which keeps the Schur complement definite and fades with mu.
    """

    def __init__(self, x: Floats, mu: float, size: float) -> None:
        self.x = x
        self.root = np.sqrt(FREE_WEIGHT * (size**2 + x * x) / mu)
        self.v = np.zeros(len(x))
        self._size = size

    def scale(self, ds: Floats) -> Floats:
        return self.root * ds

    unscale = scale

    def centring(self, target: float, dx: Floats, ds: Floats) -> Floats:
        return self.v

    def spectrum(self, directions: Floats) -> tuple[float, float]:
        return np.inf, -np.inf

    def moved(self, growth: float, dx: Floats, s: Floats, mu: float) -> FreeScaling:
        return FreeScaling(growth * self.x + self.root * dx, mu, growth * self._size)
