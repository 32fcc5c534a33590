"""How large the errors of the distances are, and which distances are simply wrong."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtri, ndtri, stdtrit

from sparsefr.frozen import frozen
from sparsefr.geometry.ranges import Ranges
from sparsefr.geometry.refinement import Fit
from sparsefr.linalg.cholesky import Solver
from sparsefr.model import Floats, Mask

_FALSE_ALARM = 1e-5  # the chance that a distance with Gaussian noise is called an outlier
_PROBES = 12
_FEW = 400  # distances
_PLENTY = 100  # spare distances, from which the growth of the noise with the distance can be told
_EVEN_BELOW = (0.25, 0.7, 2.0)  # the lengths tried, up to which the noise does not grow


@frozen
class Noise:
    """What is known of the errors before the fit. Lengths are in units of the median distance."""

    given: Floats | None  # the standard deviations that came with the distances
    least: float  # the rounding error of the data

    def explains_as_rounding(self, ranges: Ranges, x: Floats) -> bool:
        return bool(np.abs(ranges.residuals(x)).max() <= self.least)

    def deviations(self, ranges: Ranges, free: Mask, x: Floats) -> Floats:
        """Standard deviations that explain most residuals: constant, or growing with the distance."""
        residuals, lengths = ranges.residuals(x), ranges.lengths(x)
        unknowns = _unknowns(ranges, free, x.shape[1])
        least = np.maximum(self.least, ranges.spread)
        if ranges.spread.any():
            least = np.maximum(least, 0.1 * np.median(ranges.spread[ranges.spread > 0]))
        if self.given is not None:
            return np.maximum(self.given * max(1.0, _scale(residuals / self.given, unknowns)), least)
        shapes = [np.ones(len(ranges))]
        if len(ranges) - unknowns >= _PLENTY:
            shapes += [np.hypot(lengths, even) for even in _EVEN_BELOW]
        models = [np.maximum(shape * _scale(residuals / shape, unknowns), least) for shape in shapes]
        sample = slice(None, None, 1 + len(ranges) // 20_000)
        # The likelihood of Student's t with four degrees of freedom, which outliers hardly sway.
        return min(
            models,
            key=lambda sigma: (
                np.log(sigma[sample]) + 2.5 * np.log1p((residuals[sample] / sigma[sample]) ** 2 / 4)
            ).sum(),
        )


def _unknowns(ranges: Ranges, free: Mask, dimension: int) -> float:
    """About how many of the distances a fit can meet exactly."""
    count = np.minimum(ranges.degree, dimension)[free].sum()
    return float(count - (dimension * (dimension + 1) // 2 if free.all() else 0))


def _scale(residuals: Floats, unknowns: float) -> float:
    """The standard deviation of the errors, from the median of the residuals that a fit cannot remove."""
    used = np.clip(unknowns / len(residuals), 0.0, 0.85)
    share = (1 + used) / 2
    return float(np.quantile(np.abs(residuals), share) / ndtri((1 + share) / 2) / np.sqrt(1 - used))


@frozen
class Screened:
    """A least-squares fit to the distances that are not outliers."""

    x: Floats
    outliers: Mask
    sigma: Floats
    leverage: Floats  # the variance of each fitted length over that of its distance; zero where it is small


def screened(fit: Fit, x: Floats, solve: Solver, noise: Noise, rng: np.random.Generator) -> Screened:
    """The outliers of a robust fit, as far as the other distances contradict them."""
    suspects = np.abs(fit.ranges.residuals(x)) > -ndtri(_FALSE_ALARM / 2) * fit.sigma
    found = _tested(fit, x, suspects, solve, noise, rng)
    # Among few distances a wrong one spreads its error over all, and shows only once it is left out.
    while found.leverage.any() and len(fit.ranges) <= _FEW and found.outliers.sum() < len(fit.ranges) - 1:
        gain = (fit.ranges.residuals(found.x) / fit.sigma) ** 2 / np.maximum(1 - found.leverage, 1e-3)
        suspects = found.outliers.copy()
        suspects[np.argmax(gain * ~suspects)] = True
        trial = _tested(fit, found.x, suspects, None, noise, rng)
        if trial.outliers.sum() <= found.outliers.sum():
            break
        found = trial
    return found


def _tested(
    fit: Fit, x: Floats, outliers: Mask, solve: Solver | None, noise: Noise, rng: np.random.Generator
) -> Screened:
    """Clears each of these outliers that is within the error of its prediction, by Student's t."""
    ranges, dimension = fit.ranges, x.shape[1]
    # Deviations that were stated, or that intervals imply, count as known unless the residuals refute them.
    stated = (
        1.0 if ranges.spread.any() else 0.0 if noise.given is None else np.median(noise.given / fit.sigma)
    )
    outliers = outliers & ~outliers.all()
    for remaining in reversed(range(4)):
        kept = Fit(ranges, fit.free, np.where(outliers, np.inf, fit.sigma))
        x = kept.refined(x, min(1e-2, 1e-7 * len(ranges)), solve=solve)
        residuals = ranges.residuals(x) / fit.sigma
        leverage, spare = np.zeros(len(ranges)), (~outliers).sum() - _unknowns(ranges, fit.free, dimension)
        lonely = ranges.at_points(~outliers) <= 3 * dimension
        if spare < _PLENTY or (outliers & (lonely[ranges.i] | lonely[ranges.j])).any():
            leverage, spare = _prediction(kept, fit, x, rng)
        squares, spare = np.square(residuals[~outliers]).sum(), max(spare, 0.5)
        known = stated > 0 and squares <= stated**2 * chdtri(spare, 1e-3)
        scale = stated if known else max(np.sqrt(squares / spare), noise.least / np.median(fit.sigma))
        limit = -scale * stdtrit(1e9 if known else spare, _FALSE_ALARM / 2)
        cleared = outliers & (np.abs(residuals) <= limit * np.sqrt(1 + leverage))
        if not remaining or not cleared.any():
            break
        outliers = outliers & ~cleared
    return Screened(x, outliers, scale * fit.sigma, leverage)


def _prediction(kept: Fit, whole: Fit, x: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
    """The leverages and the redundancy, from fits to simulated errors: exactly, for few distances."""
    J, count = kept.jacobian(x), len(kept.sigma)
    errors = np.eye(count) if count <= _FEW else rng.standard_normal((count, _PROBES)) / np.sqrt(_PROBES)
    errors *= np.isfinite(kept.sigma)[:, None]
    moves = kept.factor(x, bounded=False)(J.T @ errors) / kept.unit
    return np.square(whole.jacobian(x) @ moves).sum(axis=1), float(np.square(errors - J @ moves).sum())
