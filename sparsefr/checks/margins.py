"""What counts as zero, and what as positive, in the check of a certificate."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparsefr import tolerances as core
from sparsefr.checks.shapes import require
from sparsefr.frozen import frozen
from sparsefr.linalg import sparse
from sparsefr.linalg.cholesky import DENSE_ORDER, is_positive_definite
from sparsefr.model import Floats, Problem, Sparse

# What a certificate exposes must be positive by this share of its terms, or by _DEFINITE_OVER_ERROR times
# the certificate's error if that is more.
_DEFINITE = 1e-11
_DEFINITE_OVER_ERROR = 1e3
_IMPROVEMENT = 1e-9  # a ray must improve the objective by this share of the objective's terms


def miss(residuals: Floats | float, terms: Floats | float) -> float:
    """The largest residual, relative to the magnitudes of its terms. Never NaN, which `max` would drop."""
    with np.errstate(over="ignore", invalid="ignore"):
        largest = float(np.max(np.abs(residuals) / np.maximum(terms, np.finfo(float).tiny), initial=0))
    return largest if largest >= 0 else np.inf


def singular_gain(error: float) -> float:
    """The share of its terms that a singular ray must gain. If it is in the cone only up to e, it can gain
    sqrt(e) on a feasible problem."""
    return core.SAFETY * max(error, core.EPSILON) ** 0.5


def reach(coefficients: Sparse, terms: Floats) -> Floats:
    """For each row, the weight at which it would match the terms of every equation that it takes part in.

    `terms` has the terms of each stored coefficient's equation.
    """
    return sparse.row_maxima(sparse.with_data(coefficients, terms / np.abs(coefficients.data)))


def right_side_sizes(problem: Problem) -> Floats:
    """The size that the terms of each b = A x may have had, to judge by all the rows."""
    sizes, b = sparse.row_maxima(problem.A), np.abs(problem.b)
    size_of_x = np.max(b[sizes > 0] / sizes[sizes > 0], initial=0.0)
    return np.where(sizes > 0, sizes * size_of_x, b.max(initial=0.0))


@frozen
class Margins:
    noise: float  # relative error of the data
    regularize: float = 0.0

    @property
    def tolerance(self) -> float:
        return max(core.CERTIFICATE, core.NOISE_ALLOWANCE * self.noise, self.regularize)

    @property
    def most_noise(self) -> float:
        """The largest error of a face. Data that are off by `regularize` give a face that is off by more."""
        return max(core.MOST_NOISE, core.NOISE_ALLOWANCE * self.regularize)

    @property
    def share(self) -> float:
        """How much of a certificate's whole size counts among the terms of each of its equations."""
        return 1.0 if self.regularize or self.noise > core.CANCELLATION else core.NORMWISE_SHARE

    @property
    def gain_share(self) -> float:
        """The same for the product with b or c, where a small entry is data and no error."""
        return 1.0 if self.regularize else core.NORMWISE_SHARE * self.share

    @property
    def improvement(self) -> float:
        return max(_IMPROVEMENT, core.SAFETY * self.noise**0.5)

    def blur(self, data: Floats, weights: Floats) -> float:
        """What noise adds to the terms of a gain: any entry of b or c may be off relative to the largest."""
        error = core.NOISE_ALLOWANCE * self.noise * np.abs(data).max(initial=0) * weights.sum()
        return float(error / self.improvement)

    def definite(self, error: float) -> float:
        """The share of its terms by which a number must be positive, beside this error and `regularize`."""
        error += self.noise
        return max(_DEFINITE, self.regularize, min(_DEFINITE_OVER_ERROR * error, error**0.5))

    def is_definite(self, Z: Sparse, diagonal_terms: Floats, error: float) -> bool:
        return _is_definite_with(Z, diagonal_terms, -self.definite(error))

    def least_shift(self, Z: Sparse, diagonal_terms: Floats) -> float:
        """The share of its terms that Z's diagonal needs to be definite, to a power of ten."""
        shift = core.EPSILON
        while not _is_definite_with(Z, diagonal_terms, shift):
            require(shift < self.tolerance, "the ray is not positive semidefinite")
            shift = min(10 * shift, self.tolerance)
        return shift


def _is_definite_with(Z: Sparse, diagonal_terms: Floats, shift: float) -> bool:
    if not diagonal_terms.all():
        return False
    diagonal = Z.diagonal()
    if np.count_nonzero(Z.data) == np.count_nonzero(diagonal):
        return bool(np.all(diagonal + shift * diagonal_terms > 0))
    scale = 1 / np.sqrt(diagonal_terms)
    unit = sparse.scaled(Z, scale, scale)
    if len(scale) <= DENSE_ORDER:
        return is_positive_definite(unit.toarray() + shift * np.eye(len(scale)))
    return is_positive_definite(unit + shift * sp.eye_array(len(scale), format="csr"))
