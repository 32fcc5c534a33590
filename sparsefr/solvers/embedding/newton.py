"""Mehrotra's predictor and corrector, and Gondzio's centrality correctors.

A direction is written as theta times the iterate, plus a part that leaves tau alone. That part solves

    A dx = gamma * (primal residual),   A'dy + ds = gamma * (dual residual),   dx + H ds = q (scaled),

with gamma = 1 - sigma + theta. So b and c never meet W, which would cancel most digits near the end; and
the skew symmetry of the model turns its last equation into one for theta with a positive coefficient.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from sparsefr.cones.scaling import ProductScaling, reach_of
from sparsefr.linalg.cholesky import Solver
from sparsefr.model.types import Floats
from sparsefr.solvers.embedding.data import Data
from sparsefr.solvers.embedding.refinement import REFINED, Direction, Refinement
from sparsefr.solvers.embedding.state import State

# The error in the equation of theta, beside the gap, beyond which a more accurate factorisation takes over.
_THETA_DEFECT = 0.1
_MOST_SIGMA = 0.3  # the corrector often goes all the way even after a short predictor
_FURTHER = 0.3  # than the last step, is how far a recentring tries to go
_LONG = 0.97  # a step that is not worth recentring
_SPREAD = 2.0  # the factor around their mean within which products are left alone
_WEAKER = 0.4  # the share of a recentring that is tried when the whole is too much


class Aim(NamedTuple):
    """The right-hand sides of a step towards sigma * mu: see `Newton._direction`."""

    sigma: float
    q: Floats
    tau_target: float


class Step(NamedTuple):
    direction: Direction
    length: float
    is_accurate: bool  # whether the direction's equations were met well enough
    aim: Aim
    dx: Floats  # scaled, with theta's share
    ds: Floats

    def beats(self, other: Step) -> bool:
        """Whether it is accurate, and removes more of mu."""
        return self.is_accurate and self.length * (1 - self.aim.sigma) > other.length * (1 - other.aim.sigma)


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

    def step(self, correctors: int = 1, recentrings: int = 0) -> Step:
        """A further corrector takes its second-order term from the last, and after a long step aims lower.

        Recentrings follow them. They keep the pair off the boundary, so sigma need not.
        """
        direction = self._direction(1.0, None, 0.0)
        dx, ds = self._whole(direction)
        reach = self._scaling.reach(dx, ds, self._most(direction, 0.999), affine=True)
        sigma = min((1 - reach) ** (2 if correctors == 1 else 3), _MOST_SIGMA / (1 + recentrings))
        best = self._towards(self._second_order(direction, dx, ds, sigma))
        for _ in range(correctors - 1 if best.is_accurate else 0):
            sigma *= 0.3 if best.length > 0.9 else 1.0
            step = self._towards(self._second_order(best.direction, best.dx, best.ds, sigma))
            if not step.beats(best):
                break
            best = step
        for _ in range(recentrings if best.is_accurate else 0):
            if best.length > _LONG or not (step := self._recentred(best)).beats(best):
                break
            best = step
        return best

    def projection(self) -> tuple[Floats, Floats]:
        """(x, y) / tau, each moved onto its side's equations by the least change in the local norm."""
        state, scaling, dy = self._state, self._scaling, self._solve(self._dual_image)
        dx = scaling.unscale(scaling.weigh(scaling.scale(self._data.transposed @ (self._residual_dy - dy))))
        return (state.x + dx) / state.tau, (state.y + dy) / state.tau

    def _second_order(self, last: Direction, dx: Floats, ds: Floats, sigma: float) -> Aim:
        """Mehrotra's corrector. dx and ds are the whole ones of `last`."""
        state, target = self._state, sigma * self._state.mu
        tau_term = last.theta * state.tau * (last.dkappa + last.theta * state.kappa)
        return Aim(sigma, self._scaling.centring(target, dx, ds), target - tau_term)

    def _recentred(self, step: Step) -> Step:
        """Gondzio's corrector: at the end of a longer step, outlying products move towards their mean."""
        state, (sigma, q, tau_target), length = self._state, step.aim, min(step.length + _FURTHER, 1.0)
        mu = state.mu * (1 - length * (1 - sigma))

        def change(products: Floats) -> Floats:
            return (
                np.maximum(np.clip(products, mu / _SPREAD, mu * _SPREAD) - products, -mu * _SPREAD) / length
            )

        growth = 1 + length * step.direction.theta
        product = growth * state.tau * (growth * state.kappa + length * step.direction.dkappa)
        aim = Aim(
            sigma,
            q + self._scaling.recentring(length * step.dx, length * step.ds, change),
            tau_target + float(change(np.array(product))),
        )
        whole = self._towards(aim)
        if whole.beats(step) or not whole.is_accurate:
            return whole
        # A direction is linear in its aim, so a weaker correction takes no solve.
        weaker = Aim._make(map(_between, step.aim, aim))
        return self._along(weaker, Direction._make(map(_between, step.direction, whole.direction)), True)

    def _towards(self, aim: Aim) -> Step:
        direction, accurate = self._refined(self._direction(1 - aim.sigma, aim.q, aim.tau_target))
        if (defect := abs(self._defect(direction)) / self._gap) > REFINED:
            direction = self._with_theta_refined(direction)
        return self._along(aim, direction, accurate and defect <= _THETA_DEFECT)

    def _along(self, aim: Aim, direction: Direction, is_accurate: bool) -> Step:
        dx, ds = self._whole(direction)
        reach = self._scaling.reach(dx, ds, self._most(direction, 1.02), affine=False)
        # A short step shows a bent path, and then the next one gains by keeping off the boundary.
        length = min(1.0, reach * (0.8 + 0.19 * min(reach, 1.0) ** 2))
        return Step(direction, length, is_accurate, aim, dx, ds)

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


def _between(old: Any, new: Any) -> Any:
    return old + _WEAKER * (new - old)
