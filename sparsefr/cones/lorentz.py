"""All Lorentz cones of a product at once. Vectors here cover the Lorentz coordinates only."""

from __future__ import annotations

import numpy as np

from sparsefr.cones.kind import Kind
from sparsefr.cones.scaling import Scaling, Spectral, reach_of
from sparsefr.linalg import sparse
from sparsefr.model import Cones, Floats, Ints

_LEAST_SHARE = 1e-100  # stands in for a size of zero, and keeps squares within range


def starts(cones: Cones) -> Ints:
    return cones.lorentz_offsets[:-1] - cones.lorentz_start


def cone_of(cones: Cones) -> Ints:
    """The cone of each coordinate."""
    sizes = np.diff(cones.lorentz_offsets)
    return np.repeat(np.arange(len(sizes)), sizes)


def sums(cones: Cones, values: Floats) -> Floats:
    """The sum over each cone."""
    return np.bincount(cone_of(cones), values, len(cones.lorentz_offsets) - 1)


def norms(cones: Cones, point: Floats) -> Floats:
    return np.sqrt(sums(cones, point**2))


def reflected(cones: Cones, point: Floats) -> Floats:
    """The mirror image in each cone's axis. On the boundary, that is the orthogonal ray."""
    plain, rotated = np.split(starts(cones), [len(cones.soc)])
    mirror = -point
    mirror[plain], mirror[rotated], mirror[rotated + 1] = point[plain], point[rotated + 1], point[rotated]
    return mirror


def least_eigenvalues(cones: Cones, point: Floats) -> Floats:
    """For each cone, the length along its axis minus the length across it."""
    along = (point + reflected(cones, point)) / 2
    return np.sign(sums(cones, along)) * norms(cones, along) - norms(cones, point - along)


def balancing(cones: Cones, sizes: Floats) -> Floats:
    """Factors that map each rotated cone onto itself, and give its first two coordinates equal sizes.

    Its inequality does not change when one is multiplied and the other divided, so no test should.
    """
    heads, factors = starts(cones)[len(cones.soc) :], np.ones(len(sizes))
    roots = np.sqrt(sizes + _LEAST_SHARE * norms(cones, sizes)[cone_of(cones)] + np.finfo(float).tiny)
    factors[heads], factors[heads + 1] = roots[heads + 1] / roots[heads], roots[heads] / roots[heads + 1]
    return factors


def axes(cones: Cones) -> Floats:
    """The unit vector along each cone's axis."""
    ones = np.ones(cones.nonsymmetric_start - cones.lorentz_start)
    along = ones + reflected(cones, ones)
    return along / norms(cones, along)[cone_of(cones)]


def projection(cones: Cones, point: Floats) -> Floats:
    axis, cone = axes(cones), cone_of(cones)
    height = sums(cones, axis * point)
    across = point - height[cone] * axis
    width = norms(cones, across)
    high, low = np.maximum(height + width, 0), np.maximum(height - width, 0)
    return ((high + low)[cone] * axis + ((high - low) / np.where(width > 0, width, 1.0))[cone] * across) / 2


def faces(cones: Cones, exposing: Floats, tolerance: float) -> tuple[Ints, Floats]:
    """`Face.lorentz` and `Face.rays` for a point of the cones. Within the tolerance it is on the boundary."""
    sizes = norms(cones, exposing)
    kinds = np.where(least_eigenvalues(cones, exposing) > tolerance * sizes, 0, np.where(sizes > 0, 1, 2))
    scale = (kinds == 1) * sparse.inverse_powers_of_two(sizes)
    return kinds, reflected(cones, exposing) * scale[cone_of(cones)]


KIND = Kind(
    span=lambda cones: slice(cones.lorentz_start, cones.nonsymmetric_start),
    centre=axes,
    negativity=lambda cones, point, dual: 0.0 - float(least_eigenvalues(cones, point).min(initial=0)),
    projection=projection,
)


class LorentzScaling(Scaling):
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
        self.scaled_x = self.scaled_s = self._v_size[cone_of] * v_unit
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

    def centring(self, target: float, dx: Floats, ds: Floats) -> Floats:
        rhs = -self._product(dx, ds)
        rhs[self.heads] += target
        return self._divided(rhs)

    def recentring(self, dx: Floats, ds: Floats, change: Spectral) -> Floats:
        product = self._product(self.scaled_x + dx, self.scaled_x + ds)
        head, tail = product[self.heads], self._tail_norms(product)
        high, low = change(head + tail), change(head - tail)
        rhs = product * ((high - low) / np.where(tail > 0, 2 * tail, 1.0))[self.cone_of]
        rhs[self.heads] = (high + low) / 2
        return self._divided(rhs)

    def _product(self, x: Floats, s: Floats) -> Floats:
        product = x[self.heads][self.cone_of] * s + s[self.heads][self.cone_of] * x
        product[self.heads] = self._sums(x * s)
        return product

    def _divided(self, rhs: Floats) -> Floats:
        """The q whose product with the scaled point is this."""
        heads, cone_of, v = self.heads, self.cone_of, self.scaled_x
        head = self._sums(self.J * v * rhs) / self._v_size**2
        q = (rhs - head[cone_of] * v) / v[heads][cone_of]
        q[heads] = head
        return q

    def reach(self, dx: Floats, ds: Floats, most: float, affine: bool) -> float:
        relative = self._rotated(self._inverse_axis, np.array([dx, ds]))
        return reach_of(((relative[:, self.heads] - self._tail_norms(relative)) / self._v_size).min(), most)

    def moved(self, growth: float, dx: Floats, s: Floats, mu: float) -> LorentzScaling:
        return LorentzScaling(growth * self.x + self.unscale(dx), s, self.heads, self.cone_of)
