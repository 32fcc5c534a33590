"""The alternating direction method of multipliers (Wen, Goldfarb and Yin), with Anderson's acceleration.

An iteration costs one eigendecomposition of each block, and no Schur complement. On a tight relaxation with
many rows it converges linearly, in a few hundred iterations; on many other problems it does not converge in
any useful time.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparsefr.cones import product
from sparsefr.cones.projector import Projector
from sparsefr.linalg import sparse, triangles
from sparsefr.linalg.cholesky import factorize
from sparsefr.model import Cones, Floats, Ints, Problem
from sparsefr.solvers.claims import examine
from sparsefr.solvers.embedding import method
from sparsefr.solvers.interface import Estimate, Solver
from sparsefr.solvers.outcome import Outcome, Settings, Status

_TYPICAL, _MOST_ITERATIONS = 300, 20_000
_SHARE = 0.1  # of the interior-point method's time, after which a trial ends unless it is converging
_SPAN = 100  # converging means two digits in this many iterations
_MEMORY = 10  # differences that the acceleration keeps
_WINDOW = 20  # iterations between looks at the penalty
# The first penalty can be far off, and then the error stays above this until it is mended. So the looks
# at the start come sooner, and each goes all the way.
_FAR, _FIRST_WINDOW = 0.1, 5
_NEARLY_A_RAY = 1e-3  # the residual of a step that is worth projecting, beside its gain
_RIDGE = 1e-14  # on the unit diagonal of A A', so that dependent rows factorise


def is_promising(problem: Problem) -> bool:
    """Whether a trial that is long enough to tell costs little beside the interior-point method."""
    return not problem.cones.nonsymmetric and _trial(problem) >= _SPAN


def _trial(problem: Problem) -> float:
    return _TYPICAL * min(_SHARE * method.SOLVER.estimate(problem).seconds / _estimate(problem).seconds, 3.0)


def solve(problem: Problem, settings: Settings) -> Outcome:
    """Unless the settings are patient, this is a trial before the interior-point method."""
    cones, (A, c) = problem.cones, triangles.spread(problem)
    blocks, root = [places for _, places in triangles.batches(cones)], np.sqrt(triangles.weights(cones))
    A, c = sparse.scaled(A, columns=root), root * c
    lengths = np.sqrt(A.power(2).sum(axis=1))
    lengths[lengths == 0] = 1.0
    A, b = sparse.scaled(A, rows=1 / lengths), problem.b / lengths
    transposed, norm = sp.csr_array(A.T), np.linalg.norm
    normal = factorize(A @ transposed + _RIDGE * sp.eye_array(len(b), format="csr"))
    size_b, size_c = (1 + np.abs(data).max(initial=0) for data in (problem.b, problem.c))

    projectors = [Projector() for _ in blocks]

    def project(z: Floats) -> Floats:
        x = z / root
        x[: cones.vector_size] = product.projection(cones, x[: cones.vector_size])
        for places, nearest in zip(blocks, projectors, strict=True):
            x[places] = nearest(x[places])
        return root * x

    def infeasible(x: Floats, y: Floats, s: Floats, tolerance: float) -> Status | None:
        if norm(transposed @ y + s) * norm(b) < tolerance * (b @ y):
            return "primal_infeasible"
        return "dual_infeasible" if norm(A @ x) * norm(c) < -tolerance * (c @ x) else None

    # z = x - penalty * s holds both points, as its positive and its negative part.
    z, anderson = transposed @ normal(b), _Anderson(len(c))
    penalty = (norm(z) or 1.0) / (norm(c - transposed @ normal(A @ c)) or 1.0)
    trial = _MOST_ITERATIONS if settings.patient else max(_trial(problem), _SPAN)
    status: Status = "stalled"
    least: list[float] = []
    best = earlier = z, np.zeros(len(b)), c
    for iteration in range(_MOST_ITERATIONS):
        x = project(z)
        s, missing = (x - z) / penalty, b - A @ x
        y = normal(A @ (c - s) + missing / penalty)
        excess = transposed @ y + s - c
        gap = abs(c @ x - b @ y) / (1 + abs(c @ x) + abs(b @ y))
        error = max(norm(lengths * missing) / size_b, norm(excess) / size_c, gap)
        if not least or error < least[-1]:
            best = x, y, s
        least.append(min([error, *least[-1:]]))
        if error <= settings.tolerance or settings.deadline.passed:
            status = "optimal" if error <= settings.tolerance else "time_limit"
            break
        slow = iteration >= trial and 100 * least[-1] > least[-_SPAN]
        if not np.isfinite(error) or slow:
            break
        starting = error > _FAR and iteration < _SPAN
        if iteration % (_FIRST_WINDOW if starting else _WINDOW) == 0:
            (dx, dy, ds), earlier = map(np.subtract, (x, y, s), earlier), (x, y, s)
            # If a side is infeasible, the other's point runs off along a ray. Projecting it is the dear part.
            if infeasible(dx, dy, ds, _NEARLY_A_RAY):
                ray = project(dx), dy, ds + project(-ds)
                if claim := infeasible(*ray, settings.tolerance):
                    status, best = claim, ray
                    break
            # The penalty is best near the ratio of the two sides' distances from the optimum.
            moved = norm(dx), penalty * norm(ds)
            ratio = np.clip(moved[0] / moved[1], 0.01, 100) if iteration and min(moved) > 0 else 1.0
            if not 0.5 <= (factor := ratio if starting else np.sqrt(ratio)) ** 2 <= 2:
                penalty *= factor
                z, anderson = x - penalty * s, _Anderson(len(c))
                continue
        z = anderson.next(z, penalty * excess)
    x, s = (_in_sedumi_layout(cones, blocks, point / root) for point in best[::2])
    return examine(problem, status, x, best[1] / lengths, s, len(least), settings.tolerance)


class _Anderson:
    """Extrapolates z -> z + step from the last steps, and goes back where that doubled the step."""

    def __init__(self, size: int) -> None:
        self._images, self._steps = np.empty((2, _MEMORY, size))
        self._gram, self._count = np.zeros((_MEMORY, _MEMORY)), 0
        self._last: tuple[Floats, Floats] | None = None

    def next(self, z: Floats, step: Floats) -> Floats:
        last, self._last = self._last, (z + step, step)
        if last is None:
            return z + step
        if self._count and step @ step > 4 * (last[1] @ last[1]):
            self._last, self._count = None, 0
            return last[0]
        slot, used = self._count % _MEMORY, min(self._count + 1, _MEMORY)
        self._images[slot], self._steps[slot], self._count = (
            z + step - last[0],
            step - last[1],
            self._count + 1,
        )
        steps, gram = self._steps[:used], self._gram[:used, :used]
        gram[slot] = gram[:, slot] = steps @ steps[slot]
        ridge = 1e-10 * np.trace(gram) + np.finfo(float).tiny
        return z + step - np.linalg.solve(gram + ridge * np.eye(used), steps @ step) @ self._images[:used]


def _in_sedumi_layout(cones: Cones, blocks: list[Ints], point: Floats) -> Floats:
    offsets, orders = cones.sedumi_offsets, np.diff(cones.psd_offsets)
    full = np.append(point[: cones.vector_size], np.zeros(offsets[-1] - cones.vector_size))
    for places in blocks:
        starts = offsets[:-1][orders == places.shape[1]]
        full[starts[:, None] + np.arange(places[0].size)] = point[places].reshape(len(places), -1)
    return full


def _estimate(problem: Problem) -> Estimate:
    orders, columns = np.diff(problem.cones.psd_offsets).astype(float), np.bincount(problem.A.indices)
    normal = min(float(columns @ columns.astype(float)), float(problem.rows) ** 2)
    each = (
        2e-4 + 1.2e-7 * (orders @ orders) + 1e-10 * np.sum(orders**3) + 1e-8 * problem.A.nnz + 1e-9 * normal
    )
    return Estimate(_TYPICAL * float(each), 200 * float(orders @ orders + problem.A.nnz) + 50 * normal)


SOLVER = Solver(solve, _estimate, blind=0.01)
