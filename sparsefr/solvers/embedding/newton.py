"""Mehrotra's predictor and corrector.

A direction is written as theta times the iterate, plus a part that leaves tau alone. That part solves

    A dx = gamma * (primal residual),   A'dy + ds = gamma * (dual residual),   dx + ds = q (scaled),

with gamma = 1 - sigma + theta. So b and c never meet W, which would cancel most digits near the end; and
the skew symmetry of the model turns its last equation into one for theta with a positive coefficient.
"""

from __future__ import annotations

import numpy as np

from sparsefr.linalg.cholesky import Solver
from sparsefr.model.types import Floats
from sparsefr.solvers.embedding.cones.scaling import ProductScaling
from sparsefr.solvers.embedding.data import Data
from sparsefr.solvers.embedding.refinement import Direction, Refinement
from sparsefr.solvers.embedding.state import State
from sparsefr.tolerances import solvers as tolerances


class Newton:
    """The linearised model at one iterate."""

    def __init__(self, data: Data, state: State, scaling: ProductScaling, solve: Solver) -> None:
        self._data, self._state, self._scaling, self._solve = data, state, scaling, solve
        self._gap = state.mu * (data.degree + 1)
        self._dual = scaling.scale(state.dual)
        self._dual_square, self._dual_centre = float(self._dual @ self._dual), float(self._dual @ scaling.v)
        dual_image = self._image(self._dual)
        self._pairing = state.primal - dual_image
        self._residual_dy = solve(state.primal + dual_image)
        # A G v is A x without the free variables.
        self._centre_dy = solve(state.Ax - data.free_columns @ state.x[data.free])
        self._theta_dy = self._residual_dy + 2 * self._centre_dy
        self._refined = Refinement(data, state, scaling, solve).refined

    def step(self) -> tuple[Direction, float, bool]:
        """The combined direction, the length to go, and whether its equations were met well enough."""
        state, scaling = self._state, self._scaling
        affine = self._direction(1.0, None, 0.0)
        theta = affine.theta
        low, high = scaling.spectrum(affine.ds[None])  # dx + ds is a multiple of v, so this serves both
        sigma = (1 - min(self._reach(affine, min(low, -1 - 2 * theta - high)), 0.999)) ** 2
        shift = theta * scaling.v
        q = scaling.centring(sigma * state.mu, affine.dx + shift, affine.ds + shift)
        tau_target = sigma * state.mu - theta * state.tau * (affine.dkappa + theta * state.kappa)
        direction, accurate = self._refined(self._direction(1 - sigma, q, tau_target))
        if (defect := abs(self._defect(direction)) / self._gap) > tolerances.REFINED:
            direction = self._with_theta_refined(direction)
        reach = self._reach(direction, scaling.spectrum(np.array([direction.dx, direction.ds]))[0])
        # A short step shows a bent path, and then the next one gains by keeping off the boundary.
        length = min(1.0, reach * (0.8 + 0.19 * min(reach, 1.0) ** 2))
        return direction, length, accurate and defect <= tolerances.THETA_DEFECT

    def _image(self, dx: Floats) -> Floats:
        return self._data.A @ self._scaling.unscale(dx)

    def _direction(self, eta: float, q: Floats | None, tau_target: float) -> Direction:
        """The direction for dx + ds = q - v and tau dkappa + kappa dtau = tau_target - tau kappa."""
        state, v = self._state, self._scaling.v
        dy = eta * self._residual_dy + self._centre_dy
        right = (eta - 1) * self._gap + tau_target - self._dual_centre - eta * self._dual_square
        if q is not None:
            dy -= self._solve(self._image(q))
            right += float(v @ q + self._dual @ q)
        slope = self._gap + 2 * self._dual_centre + self._dual_square + float(self._pairing @ self._theta_dy)
        theta = (right - float(self._pairing @ dy)) / max(slope, state.tau * state.kappa)
        total = -(1 + 2 * theta) * v if q is None else q - (1 + 2 * theta) * v
        dkappa = tau_target / state.tau - (1 + 2 * theta) * state.kappa
        return self._completed(theta, eta + theta, dy + theta * self._theta_dy, total, dkappa)

    def _completed(self, theta: float, gamma: float, dy: Floats, total: Floats, dkappa: float) -> Direction:
        ds = self._scaling.scale(gamma * self._state.dual - self._data.transposed @ dy)
        return Direction(theta, gamma, total - ds, dy, ds, dkappa)

    def _defect(self, direction: Direction) -> float:
        """What the direction leaves of the equation for theta. It is linear in the direction."""
        state, v, (_, gamma, dx, dy, ds, dkappa) = self._state, self._scaling.v, direction
        return float(
            state.primal @ dy - self._dual @ dx - v @ dx - v @ ds - state.tau * dkappa - gamma * self._gap
        )

    def _with_theta_refined(self, direction: Direction) -> Direction:
        state = self._state
        unit, _ = self._refined(
            self._completed(1.0, 1.0, self._theta_dy, -2 * self._scaling.v, -2 * state.kappa)
        )
        change = -self._defect(direction) / max(self._defect(unit), state.tau * state.kappa)
        return Direction._make(old + change * new for old, new in zip(direction, unit, strict=True))  # type: ignore[operator]

    def _reach(self, direction: Direction, least: float) -> float:
        """The length at which the boundary is met, given the least eigenvalue of dx and ds relative to v."""
        rate = direction.theta + min(least, 0.0, direction.dkappa / self._state.kappa)
        return -1 / min(rate, -1e-3)
