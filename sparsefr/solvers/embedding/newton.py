"""Mehrotra's predictor and corrector.

A direction is written as theta times the iterate, plus a part that leaves tau alone. That part solves

    A dx = gamma * (primal residual),   A'dy + ds = gamma * (dual residual),   dx + H ds = q (scaled),

with gamma = 1 - sigma + theta. So b and c never meet W, which would cancel most digits near the end; and
the skew symmetry of the model turns its last equation into one for theta with a positive coefficient.
"""

from __future__ import annotations

from typing import NamedTuple

from sparsefr.cones.scaling import ProductScaling, reach_of
from sparsefr.linalg.cholesky import Solver
from sparsefr.model.types import Floats
from sparsefr.solvers.embedding.data import Data
from sparsefr.solvers.embedding.refinement import REFINED, Direction, Refinement
from sparsefr.solvers.embedding.state import State

# The error in the equation of theta, beside the gap, beyond which a more accurate factorisation takes over.
_THETA_DEFECT = 0.1
_MOST_SIGMA = 0.3  # the corrector often goes all the way even after a short predictor


class Step(NamedTuple):
    direction: Direction
    length: float
    is_accurate: bool  # whether the direction's equations were met well enough
    gain: float  # the share of mu that it removes


class Newton:
    """The linearised model at one iterate."""

    def __init__(self, data: Data, state: State, scaling: ProductScaling, solve: Solver) -> None:
        self._data, self._state, self._scaling, self._solve = data, state, scaling, solve
        self._gap = state.mu * (data.degree + 1)
        self._dual = scaling.scale(state.dual)
        weighed = scaling.weigh(self._dual)
        self._dual_square, self._dual_centre = (
            float(self._dual @ weighed),
            float(self._dual @ scaling.scaled_x),
        )
        self._dual_image = dual_image = self._image(weighed)
        self._pairing = state.primal - dual_image
        self._residual_dy = solve(state.primal + dual_image)
        # A W s is A x without the free variables.
        self._centre_dy = solve(state.Ax - data.free_columns @ state.x[data.free])
        self._theta_dy = self._residual_dy + 2 * self._centre_dy
        self._refined = Refinement(data, state, scaling, solve).refined

    def step(self, correctors: int = 1) -> Step:
        """A further corrector takes its second-order term from the last, and after a long step aims lower."""
        direction = self._direction(1.0, None, 0.0)
        dx, ds = self._whole(direction)
        shortfall = 1 - self._scaling.reach(dx, ds, self._most(direction, 0.999), affine=True)
        sigma = min(shortfall ** (2 if correctors == 1 else 3), _MOST_SIGMA)
        best, dx, ds = self._corrected(direction, dx, ds, sigma)
        for _ in range(correctors - 1 if best.is_accurate else 0):
            sigma *= 0.3 if best.length > 0.9 else 1.0
            step, dx, ds = self._corrected(best.direction, dx, ds, sigma)
            if step.gain <= best.gain or not step.is_accurate:
                break
            best = step
        return best

    def projection(self) -> tuple[Floats, Floats]:
        """(x, y) / tau, each moved onto its side's equations by the least change in the local norm."""
        state, scaling, dy = self._state, self._scaling, self._solve(self._dual_image)
        dx = scaling.unscale(scaling.weigh(scaling.scale(self._data.transposed @ (self._residual_dy - dy))))
        return (state.x + dx) / state.tau, (state.y + dy) / state.tau

    def _corrected(
        self, last: Direction, dx: Floats, ds: Floats, sigma: float
    ) -> tuple[Step, Floats, Floats]:
        """The step towards sigma * mu, and its whole dx and ds. Those of the last direction are given."""
        state, target = self._state, sigma * self._state.mu
        tau_target = target - last.theta * state.tau * (last.dkappa + last.theta * state.kappa)
        q = self._scaling.centring(target, dx, ds)
        direction, accurate = self._refined(self._direction(1 - sigma, q, tau_target))
        if (defect := abs(self._defect(direction)) / self._gap) > REFINED:
            direction = self._with_theta_refined(direction)
        dx, ds = self._whole(direction)
        reach = self._scaling.reach(dx, ds, self._most(direction, 1.02), affine=False)
        # A short step shows a bent path, and then the next one gains by keeping off the boundary.
        length = min(1.0, reach * (0.8 + 0.19 * min(reach, 1.0) ** 2))
        return Step(direction, length, accurate and defect <= _THETA_DEFECT, length * (1 - sigma)), dx, ds

    def _image(self, dx: Floats) -> Floats:
        return self._data.A @ self._scaling.unscale(dx)

    def _direction(self, eta: float, q: Floats | None, tau_target: float) -> Direction:
        """The direction for dx + H ds = q - x and tau dkappa + kappa dtau = tau_target - tau kappa."""
        state, x, s = self._state, self._scaling.scaled_x, self._scaling.scaled_s
        dy = eta * self._residual_dy + self._centre_dy
        right = (eta - 1) * self._gap + tau_target - self._dual_centre - eta * self._dual_square
        if q is not None:
            dy -= self._solve(self._image(q))
            right += float(s @ q + self._dual @ q)
        slope = self._gap + 2 * self._dual_centre + self._dual_square + float(self._pairing @ self._theta_dy)
        theta = (right - float(self._pairing @ dy)) / max(slope, state.tau * state.kappa)
        total = -(1 + 2 * theta) * x if q is None else q - (1 + 2 * theta) * x
        dkappa = tau_target / state.tau - (1 + 2 * theta) * state.kappa
        return self._completed(theta, eta + theta, dy + theta * self._theta_dy, total, dkappa)

    def _completed(self, theta: float, gamma: float, dy: Floats, total: Floats, dkappa: float) -> Direction:
        ds = self._scaling.scale(gamma * self._state.dual - self._data.transposed @ dy)
        return Direction(theta, gamma, total - self._scaling.weigh(ds), dy, ds, dkappa)

    def _defect(self, direction: Direction) -> float:
        """What the direction leaves of the equation for theta. It is linear in the direction."""
        state, (_, gamma, dx, dy, ds, dkappa) = self._state, direction
        x, s = self._scaling.scaled_x, self._scaling.scaled_s
        return float(
            state.primal @ dy - self._dual @ dx - s @ dx - x @ ds - state.tau * dkappa - gamma * self._gap
        )

    def _with_theta_refined(self, direction: Direction) -> Direction:
        state = self._state
        unit, _ = self._refined(
            self._completed(1.0, 1.0, self._theta_dy, -2 * self._scaling.scaled_x, -2 * state.kappa)
        )
        change = -self._defect(direction) / max(self._defect(unit), state.tau * state.kappa)
        return Direction._make(old + change * new for old, new in zip(direction, unit, strict=True))  # type: ignore[operator]

    def _whole(self, direction: Direction) -> tuple[Floats, Floats]:
        """The scaled changes of x and s, with theta's share."""
        scaling, theta = self._scaling, direction.theta
        return direction.dx + theta * scaling.scaled_x, direction.ds + theta * scaling.scaled_s

    def _most(self, direction: Direction, most: float) -> float:
        """How far tau and kappa can go."""
        return reach_of(direction.theta + min(0.0, direction.dkappa / self._state.kappa), most)
