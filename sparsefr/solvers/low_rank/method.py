"""Descent at a fixed width, and new columns wherever the slack shows that the point is only a saddle."""

from __future__ import annotations

import logging
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from sparsefr import blas
from sparsefr.linalg.cholesky import Solver, factorize
from sparsefr.model import Floats
from sparsefr.resources import Deadline
from sparsefr.solvers.interface import Estimate
from sparsefr.solvers.low_rank.descent import Point, step
from sparsefr.solvers.low_rank.spheres import Spheres
from sparsefr.solvers.outcome import Settings
from sparsefr.tolerances import EPSILON

_ROUGH = 1e-4  # the error at which a factor with no column to spare is first tested
_BLUR = 30.0  # times its error, is how far the slack of a point near the optimum may be from definite
_LEAST_ERROR = 100 * EPSILON
_FAINT = 0.02  # a singular value beside the largest, below which its column only slows the descent
_STEPS = 15  # in a typical run
_SWEEPS, _HALVINGS = 20, 12  # of inverse iteration, and of the new columns
_FACTORISATIONS = 6  # of the slack, here and in the checks of the answer

_log = logging.getLogger(__name__)


class Answer(NamedTuple):
    """F is feasible, and y has the same objective. At the optimum there is a `feasible_y` next to y, which is
    inside the cone by the share `margin`."""

    F: Floats
    y: Floats
    error: float  # of the gradient
    iterations: int
    feasible_y: Floats | None = None
    margin: float = 0.0


def estimate(spheres: Spheres) -> Estimate:
    """For a typical run. The Hessian's condition grows with the diameter of the graph."""
    products, width = 200 + 1.3 * spheres.depth**2, _first_width(spheres)
    seconds = _STEPS * _step_seconds(spheres, width, products / _STEPS) + closing_seconds(spheres)
    return Estimate(
        seconds, spheres.cholesky.memory + 200.0 * (spheres.order * width + spheres.couplings.nnz)
    )


def closing_seconds(spheres: Spheres) -> float:
    return _FACTORISATIONS * spheres.cholesky.seconds


def _step_seconds(spheres: Spheres, width: int, products: float) -> float:
    """Beside its conjugate gradients, a step costs some calls and about ten products."""
    return 2e-4 + (products + 10) * spheres.product_seconds(width)


def _first_width(spheres: Spheres) -> int:
    """Somewhat above the rank that random data give."""
    return 1 + int(1.4 * spheres.rows ** (1 / 3))


@blas.one_thread()  # threads would wait for each other in every one of thousands of short calls
@np.errstate(all="raise", under="ignore")
def solve(spheres: Spheres, settings: Settings, budget: float) -> Answer:
    """After `budget` estimated seconds of work, it goes on only while each step gains a digit."""
    random, width = np.random.default_rng(0), _first_width(spheres)
    point = Point(spheres, spheres.normalised(random.standard_normal((spheres.order, width))))
    radius, faint, goal, before, iterations = point.unit, _FAINT, _ROUGH, point.error, 0
    while goal > _LEAST_ERROR and radius > EPSILON * point.unit and not settings.deadline.passed:
        margin = _margin(point, settings.tolerance)
        if point.error > goal:
            if budget <= 0 and point.error > before / 10:
                break
            before = point.error
            point, radius, products = step(point, radius, min(goal, margin), settings.deadline)
            budget -= _step_seconds(spheres, point.width, products)
            point, iterations = _narrowed(point, faint), iterations + 1
            _log.debug("%d products to error %.1e, width %d", products, point.error, point.width)
            if settings.progress:
                settings.progress(iterations, point.error)
            continue
        budget -= 2 * spheres.cholesky.seconds
        is_rough, blur = point.error > margin, max(_BLUR * point.error, margin)
        if not is_rough and _shifted_solver(point, margin):
            y = point.y - 2 * margin * _shifts(point)
            return Answer(point.F, point.y, point.error, iterations, y, margin)
        if (is_rough and point.width < width) or _shifted_solver(point, blur):
            goal = margin if is_rough else point.error / _BLUR
        elif wider := _widened(point, blur, random, settings.deadline):
            point, width, radius, faint, goal = wider, wider.width, wider.unit, faint / 10, _ROUGH
        else:
            break
    return Answer(point.F, point.y, point.error, iterations)


def _shifts(point: Point) -> Floats:
    """The units in which y gives way. A sphere with faint terms may take as much as the others."""
    return point.sizes + point.sizes.mean()


def _margin(point: Point, tolerance: float) -> float:
    """The shift of y that leaves this gap; but at least what a Cholesky factorisation can tell from none."""
    spheres, terms = point.spheres, 2 * float(_shifts(point).sum())
    value = float(np.sum(point.y + spheres.floors))
    return max(tolerance * min(1.0, (1 + 2 * abs(value)) / terms), EPSILON * (2 * spheres.order + 500))


def _shifted_solver(point: Point, shift: float) -> Solver | None:
    """For the slack with y lowered by this much, in the units of the shifts; None if that is indefinite."""
    spheres = point.spheres
    units = _shifts(point)[spheres.row]
    with suppress(np.linalg.LinAlgError):
        return factorize(spheres.matrix(point.diagonal + shift * units, units**-0.5))
    return None


def _narrowed(point: Point, faint: float) -> Point:
    values, vectors = np.linalg.eigh(point.F.T @ point.F)
    kept = values > faint**2 * values[-1]
    if kept.all():
        return point
    spheres, F = point.spheres, point.F @ vectors[:, kept]
    # A column that few indices use is faint as a whole, and yet may be all that they have.
    return Point(spheres, spheres.normalised(F)) if spheres.inner(F, F).min() > 0.9 else point


def _widened(point: Point, shift: float, random: np.random.Generator, deadline: Deadline) -> Point | None:
    """A better point with further columns, from a slack that is indefinite after this shift.

    They are where the slack is negative. Inverse iteration from just below its least eigenvalue finds that.
    """
    spheres = point.spheres
    while not (solver := _shifted_solver(point, shift := 4 * shift)):
        if deadline.passed:
            return None
    V = random.standard_normal((spheres.order, min(1 + point.width // 2, spheres.order)))
    for _ in range(_SWEEPS):
        V = np.linalg.qr(solver(V))[0]
    V /= np.sqrt(_shifts(point))[spheres.row, None]
    values, vectors = np.linalg.eigh(V.T @ point.slack_times(V))
    if values[0] >= 0:
        return None
    V = V @ vectors[:, values < 0]
    V /= np.sqrt(spheres.inner(V, V).max())
    trials = (spheres.normalised(np.hstack([point.F, V / 2**k])) for k in range(_HALVINGS))
    return Point(spheres, max(trials, key=Point(spheres, np.hstack([point.F, 0 * V])).gain))
