"""Least squares on the distances themselves: Gauss-Newton, with quasi-Newton steps between factorisations."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sparsefr.frozen import frozen
from sparsefr.geometry.ranges import Ranges, norms
from sparsefr.linalg.cholesky import Solver, factorize
from sparsefr.linalg.quasi_newton import direction
from sparsefr.model import Floats, Mask, Sparse
from sparsefr.tolerances import EPSILON

_STEPS = 12  # for each factorisation; more in a large network, where it costs more of them
_FIRST_DAMPING = 1e-6
_LEAST_DAMPING = 1e-10  # keeps the factor definite where points or the whole network can move
_SHORTEST = 1e-4  # share of a step


@frozen
class Fit:
    """The sum of Cauchy's loss over the residuals, which are in units of sigma."""

    ranges: Ranges
    free: Mask  # the points that may move
    sigma: Floats  # of each pair; an infinite one leaves it out
    knee: float = np.inf  # beyond this residual the loss grows like a logarithm, and not like a square

    def losses(self, residuals: Floats) -> Floats:
        return residuals**2 if np.isinf(self.knee) else self.knee**2 * np.log1p((residuals / self.knee) ** 2)

    def costs(self, x: Floats) -> Floats:
        """The loss of each pair."""
        return self.losses(self.ranges.residuals(x) / self.sigma)

    def weights(self, residuals: Floats) -> Floats:
        return 1 / (1 + (residuals / self.knee) ** 2)

    @cached_property
    def unit(self) -> float:
        """The mean weight of a pair. Factors are relative to it, so that they serve similar fits too."""
        return float(np.mean(self.sigma**-2.0))

    def jacobian(self, x: Floats, weights: Floats | float = 1.0) -> Sparse:
        """Of the weighted lengths in units of sigma, with zeros for the points that stay."""
        ranges, dimension = self.ranges, x.shape[1]
        vectors = ranges.incidence @ x
        vectors *= (np.sqrt(weights) / self.sigma / np.maximum(norms(vectors), 1e-150))[:, None]
        data = np.hstack([vectors * self.free[ranges.i, None], -vectors * self.free[ranges.j, None]])
        columns = dimension * ranges.incidence.indices[:, None] + np.arange(dimension, dtype=np.int32)
        indptr = 2 * dimension * np.arange(len(ranges) + 1, dtype=columns.dtype)
        return sp.csr_array((data.ravel(), columns.ravel(), indptr), shape=(len(ranges), x.size))

    def factor(self, x: Floats, damping: float = _LEAST_DAMPING, bounded: bool = True) -> Solver:
        """Solves with J'J at x, over `unit`. If `bounded`, bounds that are met hardly count."""
        residuals = self.ranges.residuals(x) / self.sigma
        slack = (residuals == 0) & (self.ranges.spread > 0) & bounded
        J = self.jacobian(x, self.weights(residuals) * np.where(slack, damping, 1.0) / self.unit)
        stiffness = self.ranges.at_points(self.sigma**-2.0) / self.unit
        diagonal = damping * np.where(stiffness > 0, stiffness, 1.0)
        return factorize(sp.csr_array(J.T) @ J + sp.diags_array(np.repeat(diagonal, x.shape[1])))

    def refined(
        self, x: Floats, tolerance: float = 1e-2, rounds: int = 25, solve: Solver | None = None
    ) -> Floats:
        """A local minimum near x. A step that gains less than `tolerance` mean losses is the last.

        Each round has a factor of its own, but the first may use that of a similar fit.
        """
        damping = _FIRST_DAMPING
        for _ in range(rounds):
            x, shortest = self._descent(x, solve or self.factor(x, damping), tolerance)
            if shortest is None:
                break
            solve = None
            damping = max(damping / 10, _LEAST_DAMPING) if shortest == 1 else min(damping / shortest, 1.0)
        return x

    def _descent(self, x: Floats, solve: Solver, tolerance: float) -> tuple[Floats, float | None]:
        """x after some steps, and the least share of a step that was taken; None if x has converged."""
        history: list[tuple[Floats, Floats]] = []
        (cost, gradient), shortest = self._evaluated(x), 1.0
        rounding = self.unit * len(self.ranges) * (EPSILON * np.abs(x).max() / 8) ** 2
        for _ in range(max(_STEPS, int(len(self.ranges) ** 0.25))):
            step, share = direction(solve, gradient, history), 1.0
            gain = -self.unit * step @ gradient
            if gain <= rounding:
                return x, None
            while (state := self._evaluated(x + share * step.reshape(x.shape)))[0] >= cost:
                if (share := share / 4) < _SHORTEST or cost <= 100 * rounding:
                    return x, None if gain <= 1e-12 * cost + 100 * rounding else share
            x, shortest = x + share * step.reshape(x.shape), min(shortest, share)
            if gain <= tolerance * cost / len(self.ranges):
                return x, None
            if share < 0.1:
                break
            history.append((share * step, state[1] - gradient))
            cost, gradient = state
        return x, shortest

    def _evaluated(self, x: Floats) -> tuple[float, Floats]:
        """The cost, and half its gradient over `unit`."""
        ranges = self.ranges
        vectors = ranges.incidence @ x
        lengths = norms(vectors)
        residuals = (lengths - np.clip(lengths, ranges.lower, ranges.upper)) / self.sigma
        vectors *= (self.weights(residuals) * residuals / self.sigma / np.maximum(lengths, 1e-150))[:, None]
        gradient = ranges.transposed @ vectors * self.free[:, None] / self.unit
        return float(self.losses(residuals).sum()), gradient.ravel()
