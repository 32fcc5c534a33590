"""The Nesterov-Todd scaling of a pair (x, s), on one kind of cone and on their product."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from sparsefr.model.types import Floats


class Scaling(Protocol):
    """A map G of the cone onto itself with x = G v and G's = v. Then W = G G' takes s to x.

    Vectors are flat. A *scaled* vector is G^-1 dx or G'ds.
    """

    x: Floats
    v: Floats

    def scale(self, ds: Floats) -> Floats:
        """G'ds, for one vector or for each row of a matrix."""

    def unscale(self, dx: Floats) -> Floats:
        """G dx."""

    def centring(self, target: float, dx: Floats, ds: Floats) -> Floats:
        """The q with v o q = target * identity - dx o ds, where o is the Jordan product."""

    def spectrum(self, directions: Floats) -> tuple[float, float]:
        """The least and the largest eigenvalue of scaled directions (rows), relative to v."""

    def moved(self, growth: float, dx: Floats, s: Floats, mu: float) -> Scaling:
        """The scaling of (growth * x + G dx, s). Outside the cone: LinAlgError or FloatingPointError."""


class ProductScaling:
    """A `Scaling` made of consecutive parts."""

    def __init__(self, parts: Sequence[Scaling], spans: Sequence[slice]) -> None:
        self.parts, self.spans = parts, spans
        self.x = self._joined(lambda part, _: part.x)
        self.v = self._joined(lambda part, _: part.v)

    def _joined(self, piece: Callable[[Scaling, slice], Floats]) -> Floats:
        pieces = list(map(piece, self.parts, self.spans))
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=-1)

    def scale(self, ds: Floats) -> Floats:
        return self._joined(lambda part, span: part.scale(ds[..., span]))

    def unscale(self, dx: Floats) -> Floats:
        return self._joined(lambda part, span: part.unscale(dx[span]))

    def centring(self, target: float, dx: Floats, ds: Floats) -> Floats:
        return self._joined(lambda part, span: part.centring(target, dx[span], ds[span]))

    def spectrum(self, directions: Floats) -> tuple[float, float]:
        ends = [part.spectrum(directions[:, span]) for part, span in zip(self.parts, self.spans, strict=True)]
        return min(low for low, _ in ends), max(high for _, high in ends)

    def moved(self, growth: float, dx: Floats, s: Floats, mu: float) -> ProductScaling:
        pairs = zip(self.parts, self.spans, strict=True)
        return ProductScaling([part.moved(growth, dx[span], s[span], mu) for part, span in pairs], self.spans)
