"""The same problem in other units: those of its data, or those of a rough solution."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sparsefr.certify.points import Gauge
from sparsefr.cones import lorentz
from sparsefr.frozen import frozen
from sparsefr.linalg import sparse
from sparsefr.linalg.scaling import equilibrate
from sparsefr.model import Floats, Problem, Side, Sparse, packed
from sparsefr.solvers.outcome import Iterate

# Diagonal entries of a rough solution count as at least this share of the largest. Smaller ones may be zeros.
_LEAST_SHARE = 1e-8
_WORTHWHILE = 8.0  # the least ratio of two units that makes another run worth its time


@frozen
class Units:
    """x = `vector` x' on the vector part, X = D X' D with D = diag(indices), and y = rows * y'.

    Factors are powers of two and values stay as they are, so what is shown of `problem` holds of the first.
    """

    problem: Problem
    vector: Sparse
    indices: Floats
    rows: Floats

    @classmethod
    def of(cls, problem: Problem) -> Units:
        """The problem as it stands, with each Lorentz cone rotated, so that its axis can be stretched."""
        cones, turn = problem.cones, _rotation(problem)
        if cones.soc:
            whole = sp.block_diag([turn, sp.eye_array(len(problem.i))], format="csr")
            cones = replace(cones, soc=(), rsoc=cones.soc + cones.rsoc)
            problem = packed(
                cones, problem.A @ whole, problem.b, whole.T @ problem.c, problem.i, problem.j, problem.origin
            )
        return cls(problem, turn, np.ones(cones.matrix_order), np.ones(problem.rows))

    def equilibrated(self) -> Units:
        scaling = equilibrate(self.problem)
        return self._scaled(scaling.vector, scaling.indices)

    def balancing(self, rough: Iterate) -> Units | None:
        """The units in which the rough x and s have equal diagonals; None if they nearly have."""
        cones, gauge = self.problem.cones, Gauge(self.problem)
        diagonal = gauge.identity > 0
        x, s = (np.abs(point.values[diagonal]) for point in (rough.x, rough.s))
        if not diagonal.any() or not (x.max() > 0 and s.max() > 0):
            return None
        logarithms = np.log2((x / x.max() + _LEAST_SHARE) / (s / s.max() + _LEAST_SHARE)) / 2
        if np.ptp(logarithms) < np.log2(_WORTHWHILE):
            return None
        exponents = np.zeros(len(diagonal))
        exponents[diagonal] = 2 * np.round((logarithms - logarithms.mean()) / 2)
        tail, heads = exponents[gauge.tail], lorentz.starts(cones)
        exponents[gauge.tail] = np.where(
            diagonal[gauge.tail], tail, ((tail[heads] + tail[heads + 1]) / 2)[lorentz.cone_of(cones)]
        )
        return self._scaled(np.exp2(exponents[: cones.vector_size]), np.exp2(exponents[gauge.diagonal] / 2))

    def point(self, side: Side, point: Floats) -> Floats:
        """In the first units."""
        if side == "dual":
            return self.rows * point
        size, parts = self.vector.shape[0], np.split(self.indices, self.problem.cones.psd_offsets[1:])[:-1]
        blocks = np.concatenate([np.zeros(0), *(np.outer(part, part).ravel() for part in parts)])
        return np.append(self.vector @ point[:size], blocks * point[size:])

    def _scaled(self, vector: Floats, indices: Floats) -> Units:
        """Rows then get size 1, and b the size of c."""
        problem = self.problem
        columns = np.append(vector, indices[problem.i] * indices[problem.j])
        rows = sparse.inverse_powers_of_two(sparse.row_maxima(sparse.scaled(problem.A, columns=columns)))
        size_b, size_c = (np.abs(part).max(initial=0) for part in (rows * problem.b, columns * problem.c))
        root = np.exp2(np.round(np.log2(size_b / size_c) / 4)) if size_b and size_c else 1.0
        rows, columns = rows / root**2, columns * root**2
        A = sparse.scaled(problem.A, rows, columns)
        return Units(
            packed(
                problem.cones, A, rows * problem.b, columns * problem.c, problem.i, problem.j, problem.origin
            ),
            sparse.scaled(self.vector, columns=vector * root**2),
            self.indices * indices * root,
            self.rows * rows,
        )


def _rotation(problem: Problem) -> Sparse:
    """Plain Lorentz cones from rotated ones: x0 = u + v/2 and xk = u - v/2, so that x0^2 - xk^2 = 2 u v.

    k is the coordinate whose data are most like those of x0. Modelling tools write a square with such a pair.
    """
    cones, size = problem.cones, problem.cones.vector_size
    if not cones.soc:
        return sp.eye_array(size, format="csr")
    heads = cones.lorentz_offsets[: len(cones.soc)]
    head = np.repeat(heads, cones.soc)
    coordinates = cones.lorentz_start + np.arange(len(head))
    data = abs(sp.vstack([problem.A, sp.csr_array(problem.c[None])], format="csc"))
    unlike = abs(data[:, coordinates] - data[:, head]).sum(axis=0) / (1 + data[:, head].sum(axis=0))
    unlike[coordinates == head] = np.inf
    partners = coordinates[np.lexsort((unlike, head))[heads - cones.lorentz_start]]
    place = np.arange(size)  # of each old coordinate among the new
    place[heads + 1], place[partners] = partners, heads + 1
    others = np.delete(np.arange(size), np.append(heads, partners))
    row = np.concatenate([others, heads, heads, partners, partners])
    column = np.concatenate([place[others], heads, heads + 1, heads, heads + 1])
    value = np.append(np.ones(len(others)), np.repeat([1.0, 0.5, 1.0, -0.5], len(heads)))
    return sp.csr_array((value, (row, column)), shape=(size, size))
