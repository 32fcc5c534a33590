"""Newton's method on the spheres, in a trust region, with truncated conjugate gradients (Steihaug)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import daxpy

from sparsefr.model import Floats
from sparsefr.resources import Deadline
from sparsefr.solvers.low_rank.spheres import Spheres

_FORCING = 0.2  # the share of the gradient that a step's linear model may leave, far from the optimum
_MOST_PRODUCTS = 3000  # for one step
_LEAST_CURVATURE = 1e-8  # of an index beside the mean, as the preconditioner takes it
_LENGTHS = (1.0, 0.5, 0.25, 0.1)  # of a step. A shorter one costs one product, and a new one many
_ENOUGH, _GOOD = 0.1, 0.75  # shares of the gain that the model promises


class Point:
    """A factor on the spheres, with the y whose slack S = C - diag(y[row]) makes the gradient S F tangent.

    `sizes` are those of each sphere's terms. In the units of `scales` the Hessian's diagonal is near 1, F has
    the length `unit`, and the gradient has the share `error` of that.
    """

    def __init__(self, spheres: Spheres, F: Floats) -> None:
        self.spheres, self.F, self.width = spheres, F, F.shape[1]
        image = spheres.coupled(F) + spheres.costs[:, None] * F
        self.y = spheres.sums(np.einsum("ij,ij->i", image, F))
        self.diagonal = spheres.costs - self.y[spheres.row]
        self.gradient = image - self.y[spheres.row, None] * F
        curvatures = np.maximum(np.abs(self.diagonal), spheres.strengths)
        self.sizes = spheres.sums(curvatures * np.einsum("ij,ij->i", F, F))
        self.sizes += _LEAST_CURVATURE * spheres.strengths.mean()
        self.scales = 1 / np.sqrt(curvatures + _LEAST_CURVATURE * self.sizes.mean())
        self.unit = math.sqrt(self.sizes.sum())
        self.error = float(np.linalg.norm(self.scales[:, None] * self.gradient)) / self.unit

    def slack_times(self, V: Floats) -> Floats:
        return self.spheres.coupled(V) + self.diagonal[:, None] * V

    def gain(self, F: Floats) -> float:
        """Half of what the objective loses on the way to F, with no cancellation in it."""
        move = F - self.F
        return -float(np.vdot(move, self.gradient + self.slack_times(move) / 2))


class Step(NamedTuple):
    point: Point
    radius: float  # for the next one
    products: int


def step(point: Point, radius: float, goal: float, deadline: Deadline) -> Step:
    """To a better point, or to the same with a smaller radius. No more than the error `goal` is aimed at."""
    share = max(min(_FORCING, point.error**0.25), 0.3 * goal / point.error)
    move, size, promise, products = _model_minimum(point, radius, share, deadline)
    for length in _LENGTHS:
        F = point.spheres.normalised(point.F + length * move)
        if (kept := point.gain(F) / (length * promise)) > _ENOUGH:
            grows = length == 1 and kept > _GOOD
            return Step(Point(point.spheres, F), max(radius, 2 * size) if grows else length * size, products)
    return Step(point, _LENGTHS[-1] * size / 2, products)


def _model_minimum(
    point: Point, radius: float, share: float, deadline: Deadline
) -> tuple[Floats, float, float, int]:
    """A tangent move, its size, the quadratic model's gain, and how many products it took."""
    spheres, scales = point.spheres, point.scales[:, None]
    S, normal = spheres.matrix(point.diagonal, point.scales), spheres.normalised(scales * point.F)
    residual = scales * point.gradient
    residual -= spheres.inner(residual, normal) * normal
    move, direction, square = np.zeros(normal.shape), -residual, float(np.vdot(residual, residual))
    # The inner products of the move and the direction follow by recurrence.
    moved, along, ahead, enough, promise, products = 0.0, 0.0, square, share**2 * square, 0.0, 0
    while square > enough and products < _MOST_PRODUCTS and not (products and deadline.passed):
        image, products = S @ direction, products + 1
        image -= spheres.inner(image, normal) * normal
        curvature = float(np.vdot(direction, image))
        edge = (math.sqrt(along**2 + ahead * max(radius**2 - moved, 0.0)) - along) / ahead
        length = square / curvature if curvature * edge > square else edge
        daxpy(direction.ravel(), move.ravel(), a=length)
        promise += length * (square - length * curvature / 2)
        moved += length * (2 * along + length * ahead)
        if length == edge:
            break
        daxpy(image.ravel(), residual.ravel(), a=length)
        square, before = float(np.vdot(residual, residual)), square
        direction *= (turn := square / before)
        direction -= residual
        along, ahead = turn * (along + length * ahead), square + turn**2 * ahead
    return scales * move, math.sqrt(moved), promise, products
