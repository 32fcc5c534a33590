"""Gauss-Newton on a whole staircase at once.

The unknowns are the angles between the frame's levels and the members' allowed entries. The residual is
each member's distance from its subspace. A certificate alone holds its face only by second-order terms,
to half the digits; sharing a frame with the point and the later certificates makes the system regular.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.linalg as la
import scipy.sparse.linalg as sla

from sparsefr.finders.auxiliary.staircase import Block, Staircase
from sparsefr.finders.auxiliary.subspace import RESIDUAL_OVER_ERROR, ROUNDING, DenseRows, Rows, Undecided
from sparsefr.finders.search import Search
from sparsefr.model import Floats, Side

# However ill-conditioned the rows, no larger residual makes a certificate.
_MOST_RESIDUAL = 1e-10
# Gauss-Newton is damped by at least this, so that rounding errors do not move it along flat directions.
_LEAST_DAMPING = 1e-9
# The push that is given to a staircase to see whether the equations bring its faces back. It is as
# long as the members, since a solver may end anywhere along a flat direction. LSMR cannot gain as many
# digits as QR, and gets a smaller one. Directions flatter than the damping keep their share.
_PROBE = 3.0
_ITERATIVE_PROBE = 1e-4
_PROBE_DAMPING = 1e-12
# A larger response means only that a face is loose. The certificate's own second-order terms hold it to
# about this.
_MOST_TILT = 1e-5
# Rounding errors are not spread at random, so a face's response to random ones is taken this many times.
_TILT_SAFETY = 4.0
# LSMR solves a step of Gauss-Newton to what would reach rounding, within the bounds of _STEP, and a face's
# response to _RESPONSE, since only its size counts. It takes a residual for least only at _LEAST_SQUARES:
# sooner, it would stop on the plateau before a weak direction.
_STEP = (1e-6, 0.1)
_RESPONSE = 1e-2
_LEAST_SQUARES = 1e-5
_MOST_STEPS = 40
_DAMPING_POWER = 2 / 3  # of the residual: still superlinear, and it does not wander along flat valleys
_PATIENCE = 4  # steps without progress; the residual may rise on the way through a curved valley
_DIRECT = 1e10  # flops of one step by QR; beyond it LSMR is cheaper
_DIRECT_IF_REGULAR = 2e8  # one certificate and its complement need few iterations of LSMR
_FEW_ANGLES = 10  # with so few, one random error may well miss the weakest direction
_MOST_ITERATIONS = 2000  # of LSMR
# What one piece may spend unless the search is thorough. Those that succeed take a fifth of it or less.
_AFFORDABLE_ITERATIONS = 4000
_AFFORDABLE_FLOPS = 5e10
_ORDINARY_CUBES = 2e6  # of the blocks' orders. Beyond, an iteration counts in proportion to its work
_USUAL_ITERATIONS = 150  # the median of the pieces that succeed
_CUBE_SECONDS = 5e-10  # of an iteration's products, for each member


class Allowance:
    """The polishing that one piece may still have. It is counted and not timed, so that results repeat."""

    def __init__(self, search: Search) -> None:
        self.search, self._left = search, np.inf if search.thorough else 1.0

    def spend(self, iterations: float = 0, flops: float = 0.0) -> None:
        self._left -= iterations / _AFFORDABLE_ITERATIONS + flops / _AFFORDABLE_FLOPS
        if self.search.deadline.passed:
            raise Undecided(f"{self.search.deadline.name} was reached")
        if self._left < 0:
            raise Undecided("polishing its certificate took too long (use method full)")


class Linearised:
    """The residual of a staircase and its derivative."""

    def __init__(self, stairs: Staircase, rows: Rows, side: Side, allowance: Allowance) -> None:
        self.stairs, self._rows, self._allowance = stairs, rows, allowance
        self._space = space = stairs.space
        self._in_rows = ((np.arange(len(stairs.members)) < stairs.rounds) == (side == "primal"))[:, None]
        self._turning = np.flatnonzero(stairs.level[space.first] != stairs.level[space.second])
        self._entries = np.flatnonzero(stairs.allowed)
        # Shrinking a member to nothing would remove its residual too, so its trace is held, or its length.
        traces = np.vstack([stairs.own * space.identity, stairs.members[stairs.definite :]])
        self._traces = traces / np.linalg.norm(traces, axis=1, keepdims=True)
        # Taken through the data, since an orthonormal basis has rounding errors of its own.
        self.residual = np.array(
            [
                member - rows.multipliers(member) @ rows.M if in_rows else rows.least_norm(rows.M @ member)
                for member, in_rows in zip(stairs.ambient, self._in_rows[:, 0], strict=True)
            ]
        )
        self.norm = float(np.linalg.norm(self.residual))
        allowed = min(RESIDUAL_OVER_ERROR * rows.error, _MOST_RESIDUAL)
        self.converged = self.norm <= max(allowed * np.sqrt(len(traces)), allowance.search.regularize)
        self.shape = stairs.members.size + len(traces), len(self._turning) + len(self._entries)
        self.regular = stairs.rounds == 1 and stairs.complementary

    @cached_property
    def _lever(self) -> Floats:
        """About how far a unit angle moves the members. The unknowns are the angles times this."""
        space, squares = self._space, np.sum(self.stairs.members**2, axis=0)
        mass = sum(np.bincount(slots, squares, space.order) for slots in (space.first, space.second))
        return np.sqrt((mass[space.first] + mass[space.second])[self._turning] / 2)  # type: ignore[index]

    @cached_property
    def _qr_flops(self) -> Floats:
        """For each member, in one step."""
        widths = len(self._turning) + np.count_nonzero(self.stairs.allowed, axis=1).astype(float)
        return 2 * (self._space.size + widths) * widths**2

    @cached_property
    def _cubes(self) -> int:
        return sum(order**3 for order in self._space.cones.psd)

    @property
    def _iteration_weight(self) -> float:
        return 1.0 if self._allowance.search.last_resort else max(1.0, self._cubes / _ORDINARY_CUBES)

    @property
    def usual_seconds(self) -> float:
        """For the polishing, where that goes by iterations."""
        return 0.0 if self._direct else _USUAL_ITERATIONS * _CUBE_SECONDS * self._cubes * len(self._in_rows)

    @cached_property
    def _direct(self) -> bool:
        flops = self._qr_flops.sum() + 100 * float(self._space.size) ** 2
        return isinstance(self._rows, DenseRows) and flops <= (
            _DIRECT_IF_REGULAR if self.regular else _DIRECT
        )

    def _off_subspace(self, members: Floats) -> Floats:
        part = self._rows.project(members)
        return np.where(self._in_rows, members - part, part)

    def angles(self, step: Floats) -> Floats:
        angles = np.zeros((*step.shape[:-1], self._space.size))
        angles[..., self._turning] = step[..., : len(self._turning)] / self._lever
        return angles

    def _changes(self, step: Floats) -> tuple[Floats, Floats]:
        """Of the members' entries, and of the members themselves in the space's own coordinates."""
        stairs, space = self.stairs, self._space
        entries = np.zeros((*step.shape[:-1], stairs.members.size))
        entries[..., self._entries] = step[..., len(self._turning) :]
        entries = entries.reshape(*step.shape[:-1], *stairs.members.shape)
        motion = space.motion(self.angles(step)[..., None, :], stairs.members)
        return entries, space.out_of(stairs.frame, entries + motion)

    def apply(self, step: Floats) -> Floats:
        self._allowance.spend(iterations=self._iteration_weight)
        entries, change = self._changes(step)
        distances = self._off_subspace(change).reshape(*step.shape[:-1], -1)
        return np.concatenate([distances, np.sum(entries * self._traces, axis=-1)], axis=-1)

    def _adjoint(self, residual: Floats) -> Floats:
        stairs, space = self.stairs, self._space
        distances, traces = np.split(residual, [stairs.members.size])
        force = space.into(stairs.frame, self._off_subspace(distances.reshape(stairs.members.shape)))
        torque = space.torque(force, stairs.members).sum(axis=0)[self._turning] / self._lever
        return np.concatenate([torque, (force + traces[:, None] * self._traces).ravel()[self._entries]])

    def step(self, distances: Floats, damping: float, accuracy: float) -> Floats:
        """The damped least-squares step that removes these distances and keeps the traces."""
        if self._direct:
            return self._direct_step(self._rows.dense, distances, damping)
        rhs = np.zeros(self.shape[0])
        rhs[: distances.size] = -distances.ravel()
        operator = sla.LinearOperator(self.shape, matvec=self.apply, rmatvec=self._adjoint, dtype=np.float64)
        in_range = min(accuracy / 10, _LEAST_SQUARES)
        return sla.lsmr(operator, rhs, damping, in_range, accuracy, 0, _MOST_ITERATIONS)[0]

    def _direct_step(self, rows: DenseRows, distances: Floats, damping: float) -> Floats:
        """By QR. Members share only the angles, so each one's own entries are eliminated separately."""
        stairs, space, count = self.stairs, self._space, len(self._turning)
        basis, distances = space.into(stairs.frame, rows.basis), space.into(stairs.frame, distances)
        angles, triangles = self.angles(np.eye(count)), []
        for t, member in enumerate(stairs.members):
            entries = np.flatnonzero(stairs.allowed[t])
            self._allowance.spend(flops=self._qr_flops[t])
            own = np.zeros((len(entries), space.size))
            own[np.arange(len(entries)), entries] = 1.0
            columns = np.vstack([own, space.motion(angles, member), -distances[t]])
            part = columns @ basis.T
            held = np.zeros((len(columns), 1 + len(entries)))
            held[: len(entries)] = np.column_stack([self._traces[t, entries], damping * np.eye(len(entries))])
            R = _triangle(np.hstack([columns - part @ basis if self._in_rows[t] else part, held]).T)
            triangles.append((R[: len(entries)], R[len(entries) :, len(entries) :]))
        R = _triangle(np.vstack([damping * np.eye(count, count + 1), *(rest for _, rest in triangles)]))
        step = [_back_substituted(R[:count], np.zeros(0))]
        return np.concatenate(step + [_back_substituted(top, step[0]) for top, _ in triangles])

    def moved(self, step: Floats) -> Staircase:
        stairs = self.stairs
        frame = self._space.turned(stairs.frame, self.angles(step))
        return stairs.fitted(frame, stairs.ambient + self._changes(step)[1])

    @cached_property
    def tilts(self) -> Floats:
        """For each round, how far the face after it could turn without the residual showing it.

        It is the response to random errors in the data, plus what stays of a random push.
        """
        if not len(self._turning):
            return np.zeros(self.stairs.rounds)
        rng, draws = np.random.default_rng(0), 3 if len(self._turning) <= _FEW_ANGLES else 1
        return np.max([self._response(rng) for _ in range(draws)], axis=0)

    def _response(self, rng: np.random.Generator) -> Floats:
        stairs = self.stairs
        errors, push, accuracy = self._random_errors(rng), np.zeros(self.shape[1]), _RESPONSE
        if not self.regular:
            # A flat valley may run mostly through the entries and turn the face only a little on its way.
            probe = _PROBE if self._direct else _ITERATIVE_PROBE
            accuracy = max(float(np.linalg.norm(errors)), ROUNDING) / probe
            push = probe * rng.standard_normal(len(push)) / np.sqrt(len(push))
            errors += self.apply(push)[: errors.size].reshape(errors.shape)
        squares = self.angles(push + self.step(errors, _PROBE_DAMPING, accuracy)) ** 2
        squares = squares.clip(max=_MOST_TILT**2)
        across = [
            stairs.coordinates_of(Block(done)) & ~stairs.coordinates_of(Block(done, done))
            for done in range(1, stairs.rounds + 1)
        ]
        return np.sqrt([squares[coordinates].sum() for coordinates in across])

    def _random_errors(self, rng: np.random.Generator) -> Floats:
        """Distances like the residual's, and like those that an error in each row would give the members."""
        rows, shape = self._rows, self.stairs.members.shape
        errors = self._off_subspace(rng.standard_normal(shape))
        errors /= np.maximum(np.linalg.norm(errors, axis=1, keepdims=True), 1.0)
        data_error = _TILT_SAFETY * ROUNDING + rows.noise
        for error, member, in_rows in zip(errors, self.stairs.ambient, self._in_rows[:, 0], strict=True):
            if in_rows:
                error *= max(data_error * float(np.linalg.norm(rows.multipliers(member))), self.norm)
            else:
                misses = rng.standard_normal(rows.M.shape[0]) / np.sqrt(max(shape[1], rows.M.shape[0]))
                error[:] = max(data_error, self.norm) * error + data_error * rows.least_norm(misses)
        return errors


def _triangle(M: Floats) -> Floats:
    return np.asarray(np.linalg.qr(M, mode="r"))


def _back_substituted(R: Floats, known: Floats) -> Floats:
    """x with R (x, known, -1) = 0, where R starts with a triangle."""
    size = len(R)
    rhs = R[:, -1] - R[:, size:-1] @ known
    return la.solve_triangular(R[:, :size], rhs, check_finite=False) if size else rhs


def polished(
    stairs: Staircase, floor: Floats, rows: Rows, side: Side, allowance: Allowance
) -> Linearised | None:
    """The staircase as near its subspaces as it gets.

    None if a member's least eigenvalue falls to its floor: then it was given too high a rank.
    """
    if not np.all(floor > 0):
        return None
    best = current = Linearised(stairs, rows, side, allowance)
    idle, deadline = 0, allowance.search.deadline
    if best.usual_seconds > deadline.remaining:
        raise Undecided(f"{deadline.name} is too short for polishing its certificate")
    for _ in range(_MOST_STEPS):
        if best.norm <= 3 * ROUNDING or idle >= (1 if best.converged else _PATIENCE):
            break
        damping = max(current.norm**_DAMPING_POWER / 10**idle, _LEAST_DAMPING)
        accuracy = np.clip(ROUNDING / current.norm, *_STEP)
        stairs = current.moved(current.step(current.residual, damping, accuracy))
        if not np.all(stairs.least_eigenvalues > floor):
            return None
        current = Linearised(stairs, rows, side, allowance)
        idle = 0 if current.norm < 0.7 * best.norm else idle + 1
        if current.norm < best.norm:
            best = current
    return best
