"""An iterate of the embedding, in the method's own layout and units."""

from __future__ import annotations

import math

import numpy as np

from sparsefr.model.types import Floats
from sparsefr.solvers.embedding.data import Data


class State:
    """(x, y, s, tau, kappa), with the residuals b tau - A x and c tau - A'y - s."""

    def __init__(
        self, data: Data, x: Floats, y: Floats, s: Floats, tau: float, kappa: float, mu: float
    ) -> None:
        self.x, self.y, self.s, self.tau, self.kappa, self.mu = x, y, s, tau, kappa, mu
        self.Ax = data.A @ x
        self.primal = tau * data.b - self.Ax
        self.dual = tau * data.c - data.transposed @ y - s
        self.primal_norm, self.dual_norm = norm(self.primal), norm(self.dual)
        self.cost, self.value = float(data.c @ x), float(data.b @ y)
        if not math.isfinite(self.primal_norm + self.dual_norm + self.cost + self.value + mu):
            raise np.linalg.LinAlgError("the iterate is not finite")


def norm(vector: Floats) -> float:
    return math.sqrt(vector @ vector)
