"""When the interior-point method ends, and with which iterate."""

from __future__ import annotations

import time
from collections import deque

import numpy as np

from sparsefr.model.problem import Problem
from sparsefr.model.types import Floats, Side
from sparsefr.solvers.embedding.data import Data
from sparsefr.solvers.embedding.state import State, norm
from sparsefr.solvers.outcome import DEFAULT_ACCURACY, Errors, Iterate, Outcome, Settings, Status

_MOST_ITERATIONS = 200
_GRACE = 0.5  # seconds
_PATIENCE = 5  # iterations without a gain

# From mu = 1, this is past all that double precision can tell, unless the errors still fall.
_LEAST_MU = 1e-18

# tau and kappa start at 1. With several rounds of reduction ahead they fall only like a root of mu.
_VANISHED = 1e-3

# An iterate this accurate says more as a solution than a later one does as a certificate.
_NEARLY_OPTIMAL = 1e-6

# Residuals fall as mu does. Where mu has fallen to this share of them, they consist of rounding errors.
_OUTRUN = 1e-1


class Progress:
    """Sees each iterate once."""

    def __init__(self, problem: Problem, data: Data, settings: Settings, seconds: float) -> None:
        """`seconds` is what an iteration is expected to take."""
        self._data, self._settings = data, settings
        b_size, c_size = (1 + float(np.abs(part).max(initial=0)) for part in (problem.b, problem.c))
        self._row_units = data.row_norms * (data.x_unit / b_size)
        self._column_units = data.s_unit / c_size / data.balance
        self._recent: deque[State] = deque(maxlen=2)
        self._best: State | None = None
        self.projections: deque[tuple[Floats, Floats]] = deque(maxlen=settings.projections)
        self.least_error = self._least_level = self._error_to_beat = np.inf
        self._idle, self._seconds = 0, seconds
        self._clock: list[float] = []
        self._taus: list[tuple[float, float]] = []  # with their mu
        self.iterations = -1

    def verdict(self, state: State) -> Status | None:
        """Why to end at this iterate, if at all."""
        self._recent.append(state)
        self._taus.append((state.mu, state.tau))
        self.iterations += 1
        settings = self._settings
        # Tiny data meet any tolerance in their own units, so the scaled ones must meet it too.
        error = max(*self._errors(state), *self._scaled_errors(state))
        if error < self.least_error:
            self.least_error, self._best = error, state
        if settings.callback and settings.callback(self._iterate(state)):
            return "stopped"
        if settings.progress:
            settings.progress(self.iterations, error)
        if error <= settings.tolerance:
            return "optimal"
        if ray := self._ray(state, settings.tolerance):
            return ray
        # No iteration starts that would end well past the deadline. The first one also sets things up.
        self._clock.append(time.monotonic())
        pace = min(np.diff(self._clock[-3:])) if self.iterations > 1 else self._seconds
        if settings.deadline.passed or pace > settings.deadline.remaining + _GRACE:
            return "time_limit"
        return "stalled" if self._is_stuck(state, error) else None

    def _is_stuck(self, state: State, error: float) -> bool:
        level = max(
            state.mu, state.primal_norm / self._data.start_norm, state.dual_norm / self._data.start_norm
        )
        self._idle += 1
        if level < 0.9 * self._least_level and state.mu > _LEAST_MU:
            self._least_level, self._idle = level, 0
        if error < 0.7 * self._error_to_beat:
            self._error_to_beat, self._idle = error, 0
        # Once mu is far below a residual that has stopped falling, further steps cannot bring it down.
        # They can still close a gap that is larger.
        is_outrun = self._idle > 1 and error <= _NEARLY_OPTIMAL and state.mu < _OUTRUN * level
        if is_outrun and not (self._settings.patient and self._errors(state).gap > error / 2):
            return True
        return self._idle >= _PATIENCE or self.iterations >= _MOST_ITERATIONS

    def _ray(self, state: State, tolerance: float) -> Status | None:
        """A ray counts only while kappa holds up. If it sinks with tau, infeasibility is weak at best."""
        if state.tau > _VANISHED * state.kappa or state.kappa < 0.7 * self._recent[-2].kappa:
            return None
        if state.value > 0 and norm(state.tau * self._data.c - state.dual) <= tolerance * state.value:
            return "primal_infeasible"
        if state.cost < 0 and norm(state.Ax) <= -tolerance * state.cost:
            return "dual_infeasible"
        return None

    def outcome(self, status: Status, message: str = "") -> Outcome:
        """A run that ends short gives its most accurate iterate if that is nearly optimal, else its last."""
        data, last = self._data, self._recent[-1]
        state, best = last, self._best or last
        if status == "stalled":
            if self.least_error <= _NEARLY_OPTIMAL:
                state = best
                status = "optimal" if max(self._errors(state)) <= self._settings.tolerance else status
            elif ray := self._ray(last, DEFAULT_ACCURACY):
                status = ray
            elif max(last.tau, last.kappa) <= _VANISHED and not self._has_settled(last):
                status = "ill_posed"
            elif last.tau > last.kappa:
                state = best
        elif status == "time_limit" and last.tau > last.kappa:
            state = best
        projections: list[dict[Side, Floats]] = [
            {"primal": data.point(data.x_unit * data.balance * x).values, "dual": data.y_unit * y}
            for x, y in self.projections
        ]
        return Outcome(status, self._iterate(state), self.iterations, message, tuple(projections))

    def _has_settled(self, last: State) -> bool:
        """Whether tau has kept its size over two digits of mu: then the solution is only large."""
        earlier = [tau for mu, tau in self._taus if mu >= 100 * last.mu]
        return last.tau > last.kappa and bool(earlier) and last.tau > 0.9 * earlier[-1]

    def ray_outcome(self, y: Floats) -> Outcome:
        """The outcome for a y with A'y = 0 and <b,y> = 1."""
        data = self._data
        zero, kappa = data.point(np.zeros(data.length)), data.x_unit * data.s_unit
        return Outcome("primal_infeasible", Iterate(zero, data.y_unit * y, zero, 0.0, kappa, 0.0, Errors()))

    def _gap(self, state: State, one: float) -> float:
        tau = state.tau
        product = state.mu * (self._data.degree + 1) / tau - state.kappa
        return float(max(abs(state.cost - state.value), product)) / (
            tau * one + abs(state.cost) + abs(state.value)
        )

    def _scaled_errors(self, state: State) -> Errors:
        one = 1 / self._settings.dual_size
        return Errors(
            state.primal_norm / state.tau / 2, state.dual_norm / state.tau / 2 / one, self._gap(state, one)
        )

    def _errors(self, state: State) -> Errors:
        data = self._data
        return Errors(
            norm(self._row_units * state.primal) / state.tau,
            norm(self._column_units * state.dual) / state.tau,
            self._gap(state, 1 / data.x_unit / data.s_unit),
        )

    def _iterate(self, state: State) -> Iterate:
        data = self._data
        x, s = (
            data.point(data.x_unit * data.balance * state.x),
            data.point(data.s_unit / data.balance * state.s),
        )
        kappa = data.x_unit * data.s_unit * state.kappa
        return Iterate(x, data.y_unit * state.y, s, state.tau, kappa, state.mu, self._errors(state))
