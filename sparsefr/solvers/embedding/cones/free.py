"""Free variables."""

from __future__ import annotations

import numpy as np

from sparsefr.model.types import Floats
from sparsefr.tolerances.solvers import FIRST_FREE_WEIGHT, FREE_WEIGHTS, PROXIMAL_ERROR


class FreeScaling:
    """A free variable weighs like a nonnegative one far from its bound, and has v = s = 0.

    That is a proximal term, which keeps the Schur complement definite and which refinement takes out.
    """

    def __init__(
        self, x: Floats, mu: float = 1.0, tau: float = 1.0, weight: float = FIRST_FREE_WEIGHT
    ) -> None:
        self.x, self._mu, self._tau, self._weight = x, mu, tau, weight
        self.root = np.sqrt(weight * (tau**2 + x * x) / mu)
        self.v = np.zeros(len(x))

    def scale(self, ds: Floats) -> Floats:
        return self.root * ds

    unscale = scale

    def centring(self, target: float, dx: Floats, ds: Floats) -> Floats:
        return self.v

    def spectrum(self, directions: Floats) -> tuple[float, float]:
        return np.inf, -np.inf

    def moved(self, growth: float, dx: Floats, s: Floats, mu: float) -> FreeScaling:
        # The error that the proximal term causes in the dual equations, times the size of x, beside mu.
        error = np.abs(dx).max(initial=0) / np.sqrt(self._weight * self._mu)
        weight = np.clip(self._weight * max(error / PROXIMAL_ERROR, 0.2), *FREE_WEIGHTS)
        return FreeScaling(growth * self.x + self.root * dx, mu, growth * self._tau, weight)
