"""All Lorentz cones at once."""

from __future__ import annotations

import numpy as np

from sparsefr.model.types import Floats, Ints


class LorentzScaling:
    """G^2 = W = eta^2 (2 w w' - J) on each cone, where J = diag(1, -1, ..., -1) and w'J w = 1.

    The Jordan product is (x's, x0 s1 + s0 x1), so a cone on the central path has x's = mu.
    """

    def __init__(self, x: Floats, s: Floats, heads: Ints, cone_of: Ints) -> None:
        self.x, self.heads, self.cone_of = x, heads, cone_of
        self.J = np.full(len(x), -1.0)
        self.J[heads] = 1.0
        x_size, s_size = self._size(x), self._size(s)
        x_unit, s_unit = x / x_size[cone_of], s / s_size[cone_of]
        gamma = np.sqrt(2 + 2 * self._sums(x_unit * s_unit))
        self.w = (x_unit + self.J * s_unit) / gamma[cone_of]
        self.eta = np.sqrt(x_size / s_size)[cone_of]
        self._axis = self._halfway(self.w)
        # This is G's without its cancellation.
        x_head, s_head = x_unit[heads] + gamma / 2, s_unit[heads] + gamma / 2
        v_unit = (s_head[cone_of] * x_unit + x_head[cone_of] * s_unit) / (x_head + s_head)[cone_of]
        v_unit[heads] = gamma / 2
        self._v_size = np.sqrt(x_size * s_size)
        self.v = self._v_size[cone_of] * v_unit
        self._inverse_axis = self._halfway(self.J * v_unit)

    def _sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.heads, axis=-1)

    def _tail_norms(self, values: Floats) -> Floats:
        squares = values * values
        squares[..., self.heads] = 0.0
        return np.sqrt(self._sums(squares))

    def _size(self, point: Floats) -> Floats:
        """sqrt(point' J point)."""
        head, tail = point[self.heads], self._tail_norms(point)
        return np.sqrt(head - tail) * np.sqrt(head + tail)

    def _halfway(self, unit: Floats) -> Floats:
        """The a for which a a' - J is the hyperbolic rotation that takes the identity to `unit`."""
        axis = unit.copy()
        axis[self.heads] += 1.0
        return axis / np.sqrt(axis[self.heads])[self.cone_of]

    def _rotated(self, axis: Floats, values: Floats) -> Floats:
        return axis * self._sums(axis * values).take(self.cone_of, axis=-1) - self.J * values

    def scale(self, ds: Floats) -> Floats:
        return self.eta * self._rotated(self._axis, ds)

    unscale = scale

    def centring(self, target: float, dx: Floats, ds: Floats) -> Floats:
        heads, cone_of, v = self.heads, self.cone_of, self.v
        rhs = -(dx[heads][cone_of] * ds + ds[heads][cone_of] * dx)
        rhs[heads] = target - self._sums(dx * ds)
        head = self._sums(self.J * v * rhs) / self._v_size**2
        q = (rhs - head[cone_of] * v) / v[heads][cone_of]
        q[heads] = head
        return q

    def spectrum(self, directions: Floats) -> tuple[float, float]:
        relative = self._rotated(self._inverse_axis, directions)
        head, tail = relative[:, self.heads], self._tail_norms(relative)
        return ((head - tail) / self._v_size).min(), ((head + tail) / self._v_size).max()

    def moved(self, growth: float, dx: Floats, s: Floats, mu: float) -> LorentzScaling:
        return LorentzScaling(growth * self.x + self.unscale(dx), s, self.heads, self.cone_of)
