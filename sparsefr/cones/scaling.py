"""What an interior-point method needs of a cone: a scaling at an interior pair (x, s)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from sparsefr.model.types import Floats

Spectral = Callable[[Floats], Floats]  # a function of each eigenvalue


class Scaling(ABC):
    """A positive definite map W = G H G' that takes s to x. Vectors are flat.

    A *scaled* vector is G^-1 dx or G'ds. Nesterov and Todd's scaling has H = I, so that the scaled x and s
    are one well-conditioned point.
    """

    x: Floats
    scaled_x: Floats
    scaled_s: Floats

    @abstractmethod
    def scale(self, ds: Floats) -> Floats:
        """G'ds, for one vector or for each row of a matrix."""

    def unscale(self, dx: Floats) -> Floats:
        """G dx. Unless a cone says otherwise, G is symmetric."""
        return self.scale(dx)

    def weigh(self, ds: Floats) -> Floats:
        """H ds."""
        return ds

    @abstractmethod
    def centring(self, target: float, dx: Floats, ds: Floats) -> Floats:
        """The scaled target / s, less the second-order term of these scaled directions."""

    def recentring(self, dx: Floats, ds: Floats, change: Spectral) -> Floats:
        """The further dx + ds that moves each eigenvalue of the Jordan product of x + dx and s + ds by its
        `change`, to first order. All are scaled. It is zero for a cone with no Nesterov-Todd scaling."""
        return np.zeros(len(dx))

    @abstractmethod
    def reach(self, dx: Floats, ds: Floats, most: float, affine: bool) -> float:
        """How far the pair can go along scaled directions, up to `most`. It may fall a little short.

        An `affine` direction has dx + H ds = -x, and a rough answer will do.
        """

    @abstractmethod
    def moved(self, growth: float, dx: Floats, s: Floats, mu: float) -> Scaling:
        """The scaling of (growth * x + G dx, s). Outside the cone: LinAlgError or FloatingPointError."""


def reach_of(least: float, most: float) -> float:
    """The reach of directions whose least eigenvalue, relative to the point, is this."""
    return most if least * most >= -1 else -1 / least


class ProductScaling(Scaling):
    """Consecutive parts, each on its span."""

    def __init__(self, parts: Sequence[Scaling], spans: Sequence[slice]) -> None:
        self.parts, self.spans = parts, spans
        self._each = list(zip(parts, spans, strict=True))
        self._is_unweighted = all(type(part).weigh is Scaling.weigh for part in parts)
        self.x = _joined([part.x for part in parts])
        self.scaled_x = self.scaled_s = _joined([part.scaled_x for part in parts])
        if not self._is_unweighted:
            self.scaled_s = _joined([part.scaled_s for part in parts])

    def scale(self, ds: Floats) -> Floats:
        return _joined([part.scale(ds[..., span]) for part, span in self._each])

    def unscale(self, dx: Floats) -> Floats:
        return _joined([part.unscale(dx[span]) for part, span in self._each])

    def weigh(self, ds: Floats) -> Floats:
        return ds if self._is_unweighted else _joined([part.weigh(ds[span]) for part, span in self._each])

    def centring(self, target: float, dx: Floats, ds: Floats) -> Floats:
        return _joined([part.centring(target, dx[span], ds[span]) for part, span in self._each])

    def recentring(self, dx: Floats, ds: Floats, change: Spectral) -> Floats:
        return _joined([part.recentring(dx[span], ds[span], change) for part, span in self._each])

    def reach(self, dx: Floats, ds: Floats, most: float, affine: bool) -> float:
        for part, span in self._each:
            most = part.reach(dx[span], ds[span], most, affine)
        return most

    def moved(self, growth: float, dx: Floats, s: Floats, mu: float) -> ProductScaling:
        return ProductScaling(
            [part.moved(growth, dx[span], s[span], mu) for part, span in self._each], self.spans
        )


def _joined(pieces: list[Floats]) -> Floats:
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=-1)
