"""Complementary pairs, by dense algebra.

With z = x - s, the parts of z inside the cone and inside its negative are complementary whatever z is. That
leaves the linear equations.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lstsq

from sparsefr.certify.points import Gauge
from sparsefr.checks.value import ACCEPTED
from sparsefr.cones import lorentz
from sparsefr.linalg.sparse import inverse_powers_of_two, row_maxima, scaled
from sparsefr.model import Floats, Problem, Solution, Sparse
from sparsefr.solvers.claims import unpacked

_STEPS = 3
_MOST_ENTRIES, _MOST_UNKNOWNS = 2e6, 1000  # of the dense rows, and of a step's equations: about a second
_MOST_FLOPS = 2e10  # of least squares on all entries, of which a point of low rank takes few
_CLEAR = 1e-4  # the share of a point's largest entry from which an eigenvalue is surely not zero


def polished(problem: Problem, x: Floats, y: Floats) -> tuple[Floats, Floats] | None:
    """Newton's method from a nearly optimal pair, with x in SeDuMi's layout. None if it is too large.

    Convergence is quadratic if the optimum is strictly complementary.
    """
    if (problem.rows + 1) * len(x) > _MOST_ENTRIES:
        return None
    A, b, c = problem.to_sedumi()[0].toarray(), problem.b, unpacked(problem, problem.c)
    s = c - A.T @ y
    unit = (np.abs(x).max(initial=0) or 1.0) / (np.abs(np.append(s, c)).max(initial=0) or 1.0)
    c, y, z = unit * c, unit * y, x - unit * s
    rows = 1 / np.maximum(np.linalg.norm(A, axis=1), np.finfo(float).tiny)
    A, b, y = rows[:, None] * A, rows * b, y / rows
    for step in range(_STEPS + 1):
        frames = list(_frames(problem, z))
        x = np.concatenate([np.zeros(0), *(frame.inside for frame in frames)])
        if step == _STEPS:
            break
        data = np.vstack([A, c - A.T @ y - (x - z)])
        turned = np.hstack([frame.turned(data) for frame in frames])
        slope = np.concatenate([frame.slope for frame in frames])  # of x, in each coordinate of z
        whole, M, miss = slope == 1, turned[:-1], turned[-1]
        if problem.rows + whole.sum() > _MOST_UNKNOWNS:
            return None
        weighted = M[:, ~whole] * (slope[~whole] / (1 - slope[~whole]))
        system = np.block(
            [[weighted @ M[:, ~whole].T, M[:, whole]], [M[:, whole].T, np.zeros((whole.sum(),) * 2)]]
        )
        rhs = np.append(b - A @ x + weighted @ miss[~whole], miss[whole])
        dy, inner = np.split(_shortest(system, rhs, 1e-12), [problem.rows])
        dz = (M.T @ dy - miss) / np.where(whole, 1.0, 1 - slope)
        dz[whole] = inner
        parts = np.split(dz, np.cumsum([len(frame.slope) for frame in frames])[:-1])
        y, z = (
            y + dy,
            z + np.concatenate([frame.back(part) for frame, part in zip(frames, parts, strict=True)]),
        )
    return x, rows * y / unit


def lacks_partner(problem: Problem, optimum: Solution, error: float) -> bool:
    """Whether the other side clearly has no optimal point, beside this x or y, which has this error."""
    # A solver's eigenvectors can be off by the square root of its error.
    return (partner_error(problem, optimum) or 0.0) > 10 * ACCEPTED + 30 * error**0.5


def partner_error(problem: Problem, optimum: Solution) -> float | None:
    """The least relative error in the other side's equations, among all points complementary to this x or y.

    Their cone is left out, so a large error rules an optimal point out. None if the problem is too large.
    """
    if problem.rows * max(problem.rows, 500) * problem.cones.sedumi_offsets[-1] > _MOST_FLOPS:
        return None
    A, c, is_x = problem.to_sedumi()[0], unpacked(problem, problem.c), optimum.has_x
    if optimum.vector is None:
        point = c - A.T @ optimum.y
    else:
        blocks = (optimum.matrix(k).ravel() for k in range(len(problem.cones.psd)))
        point = np.concatenate([optimum.vector, *blocks])
    floor = _CLEAR * (np.abs(point if is_x else np.append(point, c)).max(initial=0) or 1.0)
    z = (point - floor * Gauge(problem).identity) * (1 if is_x else -1)
    rows = inverse_powers_of_two(row_maxima(A))
    data = sp.vstack([scaled(A, rows), sp.csr_array(c[None])], format="csc")
    # Beside x, s vanishes wherever the slope is positive. Beside s, x lives where it is 1.
    parts = np.hstack([frame.part(data[:, frame.place], is_x) for frame in _frames(problem, z)])
    M, target = (parts[:-1].T, parts[-1]) if is_x else (parts[:-1], rows * problem.b)
    best = _shortest(M, target, 1e-11)
    size = np.linalg.norm(c if is_x else target) + np.linalg.norm(best)
    return float(np.linalg.norm(M @ best - target) / (size or 1.0))


def _shortest(M: Floats, target: Floats, cond: float) -> Floats:
    """The least-squares solution, by a pivoted QR."""
    if not (np.isfinite(M).all() and np.isfinite(target).all()):
        raise np.linalg.LinAlgError("the equations hold NaN or infinity")
    if not M.size:
        return np.zeros(M.shape[1])
    return lstsq(M, target, cond=cond, check_finite=False, lapack_driver="gelsy")[0]


def _slopes(first: Floats, second: Floats) -> Floats:
    """The divided differences of max(t, 0)."""
    mixed = (first > 0) != (second > 0)
    return np.where(
        mixed, np.maximum(first, second) / np.where(mixed, np.abs(first - second), 1.0), first > 0
    )


class _VectorFrame:
    """An orthonormal basis in which the projection on the cone has a diagonal derivative, `slope`."""

    def __init__(self, place: slice, inside: Floats, slope: Floats, basis: Floats | None = None) -> None:
        self.place, self.inside, self.slope, self.basis = place, inside, slope, basis

    def turned(self, data: Floats) -> Floats:
        return data[:, self.place] if self.basis is None else data[:, self.place] @ self.basis

    def part(self, data: Sparse, mixed: bool) -> Floats:
        """The frame's own columns of the data, on the coordinates of slope 1, or of any positive slope."""
        chosen = self.slope > 0 if mixed else self.slope == 1
        return data[:, chosen].toarray() if self.basis is None else data @ self.basis[:, chosen]

    def back(self, coordinates: Floats) -> Floats:
        return coordinates if self.basis is None else self.basis @ coordinates


class _MatrixFrame:
    """The same for a PSD block, over the upper triangle."""

    def __init__(self, place: slice, Z: Floats) -> None:
        values, self.Q = np.linalg.eigh(Z)
        self.place, (self.i, self.j) = place, np.triu_indices(len(Z))
        self._range = self.Q[:, values > 0]
        self.inside = (self.Q * np.maximum(values, 0) @ self.Q.T).ravel()
        self.slope, self.root = _slopes(values[self.i], values[self.j]), np.where(self.i == self.j, 1, 2**0.5)

    def turned(self, data: Floats) -> Floats:
        return (self.Q.T @ data[:, self.place].reshape(-1, *self.Q.shape) @ self.Q)[
            :, self.i, self.j
        ] * self.root

    def part(self, data: Sparse, mixed: bool) -> Floats:
        count, (order, rank) = data.shape[0], self._range.shape
        half = (data.reshape((count * order, order)) @ self._range).reshape(count, order, rank)
        if mixed:
            return half.reshape(count, -1)
        i, j = np.triu_indices(rank)
        return (self._range.T @ half)[:, i, j] * np.where(i == j, 1, 2**0.5)

    def back(self, coordinates: Floats) -> Floats:
        matrix = np.zeros_like(self.Q)
        matrix[self.i, self.j] = matrix[self.j, self.i] = coordinates / self.root
        return (self.Q @ matrix @ self.Q.T).ravel()


def _frames(problem: Problem, z: Floats) -> Iterator[_VectorFrame | _MatrixFrame]:
    cones, scalars = problem.cones, slice(problem.cones.lorentz_start)
    kept = (z[scalars] > 0) | (np.arange(cones.lorentz_start) < cones.free)
    yield _VectorFrame(scalars, z[scalars] * kept, kept.astype(float))
    axes = Gauge(problem).identity[cones.lorentz_start : cones.vector_size]
    axes = np.append(np.zeros(cones.lorentz_start), axes / lorentz.norms(cones, axes)[lorentz.cone_of(cones)])
    for place in (slice(*ends) for ends in pairwise(cones.lorentz_offsets)):
        basis = np.linalg.qr(np.column_stack([axes[place], z[place]]), mode="complete")[0]
        basis[:, 0] = axes[place]
        basis[:, :2] = basis[:, :2] @ np.array([[1, 1], [1, -1]]) / 2**0.5
        values = z[place] @ basis[:, :2]
        slope = np.append(values > 0, np.full(len(basis) - 2, _slopes(*values)))
        yield _VectorFrame(place, basis[:, :2] @ np.maximum(values, 0), slope, basis)
    for order, ends in zip(cones.psd, pairwise(cones.sedumi_offsets), strict=True):
        yield _MatrixFrame(slice(*ends), z[slice(*ends)].reshape(order, order))
