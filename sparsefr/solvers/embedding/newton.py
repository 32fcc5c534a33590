"""Mehrotra's predictor and corrector.

A direction is written as theta times the iterate, plus a part that leaves tau alone. That part solves

    A dx = gamma * (primal residual),   A'dy + ds = gamma * (dual residual),   dx + ds = q (scaled),

with gamma = 1 - sigma + theta. So b and c never meet W, which would cancel most digits near the end; and
the skew symmetry of the model turns its last equation into one for theta with a positive coefficient.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sparsefr.linalg.cholesky import Solver
from sparsefr.model.types import Floats
from sparsefr.solvers.embedding.cones.scaling import ProductScaling
from sparsefr.solvers.embedding.data import Data
from sparsefr.solvers.embedding.state import State, norm
from sparsefr.tolerances import solvers as tolerances

_MOST_REFINEMENTS = 12


class Direction(NamedTuple):
    theta: float
    gamma: float
    dx: Floats  # scaled
    dy: Floats
    ds: Floats  # scaled
    dkappa: float


class Newton:
    """The linearised model at one iterate."""

    def __init__(self, data: Data, state: State, scaling: ProductScaling, solve: Solver) -> None:
        self._data, self._state, self._scaling, self._solve = data, state, scaling, solve
        self._dual = scaling.scale(state.dual)
        self._dual_image = self._image(self._dual)
        # A G v, which leaves out the free variables.
        self._centre_image = state.Ax
        if data.free.stop:
            self._centre_image = state.Ax - data.free_columns @ state.x[data.free]
        self._gap = state.mu * (data.degree + 1)
        self._centre_dual = float(self._dual @ scaling.v)
        self._dual_square = float(self._dual @ self._dual)
        self._residual_dy = solve(state.primal + self._dual_image)
        self._centre_dy = solve(self._centre_image)
        self._pairing = state.primal - self._dual_image
        # The coefficient of theta is tau kappa plus a square.
        coefficient = self._gap + 2 * self._centre_dual + self._dual_square
        coefficient += float(self._pairing @ (self._residual_dy + 2 * self._centre_dy))
        self._coefficient = max(coefficient, state.tau * state.kappa)

    def _image(self, dx: Floats) -> Floats:
        return self._data.A @ self._scaling.unscale(dx)

    def _direction(self, eta: float, q: Floats | None, tau_target: float) -> Direction:
        """The direction for dx + ds = q - v and tau dkappa + kappa dtau = tau_target - tau kappa."""
        state, v = self._state, self._scaling.v
        dy = eta * self._residual_dy + self._centre_dy
        right = (eta - 1) * self._gap + tau_target - self._centre_dual - eta * self._dual_square
        if q is not None:
            dy -= self._solve(self._image(q))
            right += float(v @ q + self._dual @ q)
        theta = (right - float(self._pairing @ dy)) / self._coefficient
        dy += theta * (self._residual_dy + 2 * self._centre_dy)
        gamma = eta + theta
        ds = self._scaling.scale(gamma * state.dual - self._data.transposed @ dy)
        dx = -(1 + 2 * theta) * v - ds
        if q is not None:
            dx += q
        return Direction(theta, gamma, dx, dy, ds, tau_target / state.tau - (1 + 2 * theta) * state.kappa)

    def step(self) -> tuple[Direction, float, bool]:
        """The combined direction, the length to go, and whether its equations were met well enough."""
        state, scaling = self._state, self._scaling
        affine = self._direction(1.0, None, 0.0)
        theta = affine.theta
        low, high = scaling.spectrum(affine.ds[None])
        reach = self._reach(affine, min(low, -1 - 2 * theta - high))
        sigma = (1 - min(reach, 0.999)) ** 2
        shift = theta * scaling.v
        q = scaling.centring(sigma * state.mu, affine.dx + shift, affine.ds + shift)
        tau_target = sigma * state.mu - theta * state.tau * (affine.dkappa + theta * state.kappa)
        direction, accurate = self._refined(self._direction(1 - sigma, q, tau_target))
        reach = self._reach(direction, scaling.spectrum(np.array([direction.dx, direction.ds]))[0])
        # A short step shows a bent path, and then the next one gains by keeping off the boundary.
        return direction, min(1.0, reach * (0.8 + 0.19 * min(reach, 1.0) ** 2)), accurate

    def _reach(self, direction: Direction, least: float) -> float:
        """The length at which the boundary is met, given the least eigenvalue of dx and ds relative to v."""
        rate = direction.theta + min(least, 0.0, direction.dkappa / self._state.kappa)
        return -1 / min(rate, -1e-3)

    def _refined(self, direction: Direction) -> tuple[Direction, bool]:
        """The direction after conjugate residuals on the equations that only the Schur solve enforces."""
        data, state = self._data, self._state
        dx, dy, ds = direction.dx, direction.dy, direction.ds
        floor = tolerances.ROUNDING * norm(state.x)
        level = max(state.primal_norm, 0.1 * state.mu)
        residual = direction.gamma * state.primal - self._image(dx)
        size = norm(residual)
        basis: list[tuple[Floats, Floats, Floats]] = []
        while size > max(tolerances.REFINED * level, floor) and len(basis) < _MOST_REFINEMENTS:
            y = self._solve(residual)
            x = self._scaling.scale(data.transposed @ y)
            image = self._image(x)
            for other_image, other_x, other_y in basis:
                share = image @ other_image
                image, x, y = image - share * other_image, x - share * other_x, y - share * other_y
            if not (length := norm(image)):
                break
            basis.append((image / length, x / length, y / length))
            share = (image @ residual) / length**2
            dx, dy, ds, residual = dx + share * x, dy + share * y, ds - share * x, residual - share * image
            size, before = norm(residual), size
            if size > 0.9 * before and len(basis) > 2:
                break
        accurate = size <= max(tolerances.ACCURATE * level, 10 * floor)
        return direction._replace(dx=dx, dy=dy, ds=ds), accurate
