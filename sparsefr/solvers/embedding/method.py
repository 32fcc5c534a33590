"""The iteration."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sparsefr.cones.psd import Hkm
from sparsefr.cones.scaling import ProductScaling
from sparsefr.linalg.cholesky import Solver
from sparsefr.model.problem import Problem
from sparsefr.model.types import Floats
from sparsefr.solvers import interface
from sparsefr.solvers.claims import RAY_CLAIM
from sparsefr.solvers.embedding.algebra import diagonalised
from sparsefr.solvers.embedding.copies import without_copies
from sparsefr.solvers.embedding.data import Data
from sparsefr.solvers.embedding.isometry import Isometry
from sparsefr.solvers.embedding.newton import Newton
from sparsefr.solvers.embedding.normal import NormalEquations
from sparsefr.solvers.embedding.progress import Progress
from sparsefr.solvers.embedding.refinement import ROUNDING, Direction
from sparsefr.solvers.embedding.state import State, norm
from sparsefr.solvers.outcome import Outcome, Settings
from sparsefr.solvers.work import ITERATIONS, Work, work

_BREAKDOWNS = (np.linalg.LinAlgError, ArithmeticError)
_MOST_CORRECTORS, _MOST_RECENTRINGS = 4, 5
_HKM_MU = 1e-10  # below which an X that is held as it stands has too few digits
_RESIDUAL_GROWTH = 100.0  # a step that multiplies the primal residual by this was solved too badly
_NULL_VECTOR = 1e-11  # |A'y| / |y| for a null vector of unit rows that was found through their Gram matrix
_DISAGREEMENT = 1e-8  # dependent rows that differ by less may owe it to rounding in an earlier reduction
_HEAP_BYTES = 30 << 20

_Shrinking = Callable[[Problem, Settings], Isometry | None]
_log = logging.getLogger(__name__)


def solve(problem: Problem, settings: Settings) -> Outcome:
    """The end of the central path, as far as floating point can follow it."""
    return _shrunk(problem, problem, settings, (without_copies, diagonalised))


def _shrunk(problem: Problem, given: Problem, settings: Settings, ways: Sequence[_Shrinking]) -> Outcome:
    if not ways:
        return _followed(problem, given, settings)
    small = None
    with suppress(MemoryError, *_BREAKDOWNS), np.errstate(all="raise", under="ignore"):
        small = ways[0](problem, settings)
    if not small:
        return _shrunk(problem, given, settings, ways[1:])
    if callback := settings.callback:
        settings = replace(settings, callback=lambda iterate: callback(small.iterate(iterate)))
    return small.outcome(_shrunk(small.problem, given, settings, ways[1:]))


def _followed(problem: Problem, given: Problem, settings: Settings) -> Outcome:
    """Errors are relative to the data of the problem that was given."""
    # Once a block this large has been freed, glibc keeps the pages of temporary arrays for the next ones.
    np.empty(_HEAP_BYTES, np.uint8)
    needs = work(problem)
    try:
        with np.errstate(all="raise", under="ignore"):
            data = Data(problem, settings.dual_size)
            progress = Progress(given, data, settings, needs.seconds)
        return _Path(data, needs, settings).follow(progress)
    except ArithmeticError:
        return Outcome("failed", message="the data span more than floating point can hold")
    except MemoryError:
        return Outcome("failed", message="the interior-point method ran out of memory")


def _estimate(problem: Problem) -> interface.Estimate:
    needs = work(problem)
    return interface.Estimate(ITERATIONS * needs.seconds + 1e-3, needs.memory + needs.factorisation.memory)


def _floor(problem: Problem) -> float:
    needs = work(problem)
    return ITERATIONS * (needs.cone_seconds + needs.assembly_seconds)


class _Path:
    """Steps get dearer and more accurate as needed: HKM's direction, Nesterov and Todd's, then with a QR."""

    def __init__(self, data: Data, needs: Work, settings: Settings) -> None:
        schur = needs.assembly_seconds + needs.factorisation.seconds
        self._data, self._normal = data, NormalEquations(data, settings, schur)
        # A corrector costs about as much as the blocks, and a recentring twice that.
        share = int(schur / needs.cone_seconds)
        self._correctors = min(1 + share, _MOST_CORRECTORS)
        self._recentrings = min(max(share - _MOST_CORRECTORS, 0) // 2, _MOST_RECENTRINGS)
        # HKM's direction costs a third as much on the blocks, and up to twice as much in the assembly.
        cheap = 2 * needs.cone_seconds > needs.assembly_seconds + schur / 10
        cheap = cheap and not (self._normal.scales_rows or self._recentrings)
        self._scaling = scaling = data.first_scaling(cheap)
        self._state = State(data, scaling.x, np.zeros(data.rows), scaling.x, 1.0, 1.0, 1.0)

    def follow(self, progress: Progress) -> Outcome:
        while not (status := progress.verdict(self._state)):
            try:
                with np.errstate(all="raise", under="ignore"):
                    if (ray := self._advance(progress)) is not None:
                        return progress.ray_outcome(ray)
            except TimeoutError:
                return progress.outcome("time_limit")
            except _BREAKDOWNS as error:
                return progress.outcome("stalled", f"rounding errors took over: {error}")
        return progress.outcome(status)

    def _advance(self, progress: Progress) -> Floats | None:
        """Take a step, or return a y that shows the equations to disagree."""
        if self._state.mu < _HKM_MU:
            self._leave_hkm()
        while True:
            try:
                solver = self._normal.solver(self._scaling)
                if not progress.iterations and (ray := _disagreement(self._data, solver)) is not None:
                    return ray
                newton = Newton(self._data, self._state, self._scaling, solver)
                step = newton.step(self._correctors, self._recentrings)
                if step.is_accurate or not self._sharpen(progress.least_error):
                    if progress.projections.maxlen:
                        progress.projections.append(newton.projection())
                    try:
                        self._move(step.direction, step.length)
                    except _BREAKDOWNS:
                        self._move(step.direction, step.length / 2)
                    return None
            except _BREAKDOWNS:
                if not self._sharpen(progress.least_error):
                    raise

    def _sharpen(self, error: float) -> bool:
        return self._leave_hkm() or self._normal.sharpen(error)

    def _leave_hkm(self) -> bool:
        before = self._scaling.parts
        parts = [part.sharpened() if isinstance(part, Hkm) else part for part in before]
        self._scaling = ProductScaling(parts, self._scaling.spans)
        return parts != list(before)

    def _move(self, direction: Direction, length: float) -> None:
        data, state, growth = self._data, self._state, 1 + length * direction.theta
        y = growth * state.y + length * direction.dy
        s = growth * state.s + length * (direction.gamma * state.dual - data.transposed @ direction.dy)
        s[data.free] = 0.0
        tau, kappa = growth * state.tau, growth * state.kappa + length * direction.dkappa
        scaling = self._scaling.moved(growth, length * direction.dx, s, state.mu)
        mu = (float(scaling.scaled_x @ scaling.scaled_s) + tau * kappa) / (data.degree + 1)
        moved = State(data, scaling.x, y, s, tau, kappa, mu)
        level = max(state.primal_norm, state.mu * data.start_norm, ROUNDING * data.start_norm**2)
        if moved.primal_norm > _RESIDUAL_GROWTH * level:
            raise np.linalg.LinAlgError("the primal residual grows")
        self._state, self._scaling = moved, scaling
        _log.debug(
            "step %.2f to mu %.1e, tau %.1e, kappa %.1e, residuals %.1e %.1e",
            *(length, mu, tau, kappa, moved.primal_norm, moved.dual_norm),
        )


def _disagreement(data: Data, solver: Solver) -> Floats | None:
    """y with A'y = 0 and <b,y> = 1, by inverse iteration. No Newton step exists if there is one."""
    y = solver(solver(data.b))
    size, value, residual = norm(y), float(data.b @ y), norm(data.transposed @ y)
    is_null = residual <= min(_NULL_VECTOR * size, RAY_CLAIM * value)
    return y / value if is_null and value > _DISAGREEMENT * size else None


SOLVER = interface.Solver(solve, _estimate, automatic=True, floor=_floor, blind=0.01)
