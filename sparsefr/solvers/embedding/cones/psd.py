"""A batch of PSD blocks of one order."""

from __future__ import annotations

import numpy as np

from sparsefr.model.types import Floats


class PsdScaling:
    """G X = R X R' on each block, and v = diag(values).

    X is held only as R diag(values) R', so it stays definite however small its eigenvalues become.
    """

    def __init__(self, R: Floats, values: Floats) -> None:
        self.R, self._values = R, values
        self._transposed = R.swapaxes(1, 2)
        root = np.sqrt(values)
        factor = R * root[:, None, :]
        self.x = (factor @ factor.swapaxes(1, 2)).ravel()
        self.v = np.zeros(R.size)
        self._diagonals(self.v)[...] = values
        self._geometric_means = root[:, :, None] * root[:, None, :]

    def _diagonals(self, flat: Floats) -> Floats:
        count, order = self._values.shape
        return flat.reshape(count, order * order)[:, :: order + 1]

    def _blocks(self, flat: Floats) -> Floats:
        return flat.reshape(flat.shape[:-1] + self.R.shape)

    def scale(self, ds: Floats) -> Floats:
        return (self._transposed @ self._blocks(ds) @ self.R).reshape(ds.shape)

    def unscale(self, dx: Floats) -> Floats:
        return (self.R @ self._blocks(dx) @ self._transposed).ravel()

    def centring(self, target: float, dx: Floats, ds: Floats) -> Floats:
        product = self._blocks(dx) @ self._blocks(ds)
        self._diagonals(product)[...] -= target
        negated = -self._values
        return ((product + product.swapaxes(1, 2)) / (negated[:, :, None] + negated[:, None, :])).ravel()

    def spectrum(self, directions: Floats) -> tuple[float, float]:
        values = np.linalg.eigvalsh(self._blocks(directions) / self._geometric_means)
        return values.min(), values.max()

    def moved(self, growth: float, dx: Floats, s: Floats, mu: float) -> PsdScaling:
        dx = self._blocks(dx)
        # Rounding leaves dx a skew part, which G magnifies unless both triangles count.
        scaled = (dx + dx.swapaxes(1, 2)) * 0.5
        self._diagonals(scaled)[...] += growth * self._values
        factor = self.R @ np.linalg.cholesky(scaled)
        # Near the central path this matrix is well conditioned, so its eigenvalues serve in place of an SVD.
        squares, vectors = np.linalg.eigh(factor.swapaxes(1, 2) @ self._blocks(s) @ factor)
        values = np.sqrt(squares)
        return PsdScaling(factor @ (vectors / np.sqrt(values)[:, None, :]), values)
