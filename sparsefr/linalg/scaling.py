"""Equilibration by powers of two, which changes no digit of the data."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla

from sparsefr import tolerances as core
from sparsefr.frozen import frozen
from sparsefr.linalg import sparse
from sparsefr.model import Floats, Problem, Side, Sparse, on_same_pattern

_UNEVEN = 2.0**8  # the ratio of two units that tolerances can absorb; entries differ by its square
_ITERATIONS = 60  # of conjugate gradients; the exponents are rounded anyway


@frozen
class Scaling:
    """The scaled problem has diag(rows) A diag(columns), the right-hand side b * rows * (its b), and
    the objective c * columns * (its c). So X = D X' D / b with D = diag(indices), and y = rows * y' / c."""

    rows: Floats
    vector: Floats  # maps each Lorentz cone onto itself
    indices: Floats
    columns: Floats  # packed: `vector`, then indices[i] * indices[j]
    b: float
    c: float

    def apply(self, problem: Problem) -> Problem:
        return on_same_pattern(
            problem,
            A=sparse.scaled(problem.A, self.rows, self.columns),
            b=self.b * self.rows * problem.b,
            c=self.c * self.columns * problem.c,
        )

    def refitted_to_rows(self, problem: Problem) -> Scaling:
        """The nearest scaling that equilibrates A alone."""
        more = equilibrate(on_same_pattern(self.apply(problem), b=0 * problem.b, c=0 * problem.c))
        rows, vector, indices = self.rows * more.rows, self.vector * more.vector, self.indices * more.indices
        columns = np.append(vector, indices[problem.i] * indices[problem.j])  # `more` lacks those of c alone
        return Scaling(rows, vector, indices, columns, self.b, self.c)


def is_badly_scaled(problem: Problem) -> bool:
    """Whether the rows, or the variables and indices, differ so in size that other units are called for."""
    cones, rows = problem.cones, sparse.row_maxima(problem.A)
    columns = sparse.column_maxima(sparse.scaled(problem.A, rows=1 / np.where(rows > 0, rows, 1.0)))
    if problem.c.any():
        columns = np.maximum(columns, np.abs(problem.c) / np.abs(problem.c).max())
    indices = np.zeros(cones.matrix_order)
    for ends in (problem.i, problem.j):
        np.maximum.at(indices, ends, columns[cones.vector_size :])
    lorentz = np.maximum.reduceat(columns[: cones.vector_size], cones.lorentz_offsets[:-1])
    units = np.concatenate([columns[: cones.lorentz_start], lorentz, indices])
    return bool(
        np.any((units > 0) & (units < 1 / _UNEVEN))
        or np.any((rows > 0) & (rows < rows.max(initial=0) / _UNEVEN**2))
    )


def equilibrate(problem: Problem, side: Side | None = None, sweeps: int = 0) -> Scaling:
    """The scaling that brings the logarithms of all entries closest to zero, then each row's largest to 1.

    It undoes any scaling of rows, variables and indices, up to rounding the exponents. With a side, that
    side's objective has no say. Tiny entries weigh heavily in logarithms, and `sweeps` take that back.
    """
    b = np.zeros(problem.rows) if side == "dual" else problem.b
    c = np.zeros(len(problem.c)) if side == "primal" else problem.c
    A = problem.A
    floor = np.minimum(sparse.row_maxima(A)[sparse.entry_rows(A)], sparse.column_maxima(A)[A.indices])
    A = sparse.only(A, np.abs(A.data) > core.NEGLIGIBLE * floor)
    data, spread = _bordered(A, b, c), _spread(problem)
    exponents = _evened(data, spread, np.clip(_column_exponents(data, spread), -250, 250), sweeps)
    exponents = np.clip(np.round(exponents), -250, 250)
    columns = np.exp2(spread @ exponents)[:-1]
    rows = sparse.inverse_powers_of_two(sparse.row_maxima(sparse.scaled(problem.A, columns=columns)))
    largest = np.array([np.abs(part).max(initial=0) for part in (rows * problem.b, columns * problem.c)])
    b_scale, c_scale = sparse.inverse_powers_of_two(largest)
    indices = np.exp2(exponents[len(exponents) - 1 - problem.cones.matrix_order : -1])
    return Scaling(rows, columns[: problem.cones.vector_size], indices, columns, b_scale, c_scale)


def _bordered(A: Sparse, b: Floats, c: Floats) -> Sparse:
    """[[A, b], [c, 0]]."""
    rows, columns = np.flatnonzero(b), np.flatnonzero(c)
    ends = A.indptr[rows + 1]
    values = np.append(np.insert(A.data, ends, b[rows]), c[columns])
    indices = np.append(np.insert(A.indices, ends, len(c)), columns)
    starts = np.append(A.indptr + np.append(0, np.cumsum(b != 0)), len(values))
    return sp.csr_array((values, indices, starts), shape=(len(b) + 1, len(c) + 1))


def _spread(problem: Problem) -> Sparse:
    """From the exponents of variables, Lorentz cones, indices and b to those of the packed columns and b.

    A rotated cone has a second exponent, which raises its first coordinate and lowers its second.
    """
    cones = problem.cones
    sizes, heads = np.diff(cones.lorentz_offsets), cones.lorentz_offsets[len(cones.soc) : -1]
    vector = np.append(
        np.arange(cones.lorentz_start), cones.lorentz_start + np.repeat(np.arange(len(sizes)), sizes)
    )
    second = cones.lorentz_start + len(sizes) + np.arange(len(heads))
    first = cones.lorentz_start + len(sizes) + len(heads)
    places = cones.vector_size + np.arange(len(problem.i))
    row = np.concatenate([np.arange(cones.vector_size), places, places, [len(problem.c)], heads, heads + 1])
    column = np.concatenate(
        [vector, first + problem.i, first + problem.j, [first + cones.matrix_order], second, second]
    )
    return sp.csr_array((np.append(np.ones(len(row) - len(heads)), -np.ones(len(heads))), (row, column)))


def _column_exponents(data: Sparse, spread: Sparse) -> Floats:
    """Least squares on log2|data| + row exponent + (spread @ exponents), with the rows' own eliminated."""
    pattern, logarithms = sparse.with_data(data, np.ones(data.nnz)), np.log2(np.abs(data.data))
    gather, by_column = spread.T, pattern.T  # transposing costs more than a small product
    per_row, per_column = np.maximum(np.diff(data.indptr), 1), by_column @ np.ones(data.shape[0])
    row_means = np.bincount(sparse.entry_rows(data), logarithms, data.shape[0]) / per_row
    rhs = gather @ (by_column @ row_means - np.bincount(data.indices, logarithms, data.shape[1]))
    squares = spread.data**2 * per_column[sparse.entry_rows(spread)]
    diagonal = np.maximum(np.bincount(spread.indices, squares, len(rhs)), 1.0)

    def normal(exponents: Floats) -> Floats:
        columns = spread @ exponents
        product = gather @ (per_column * columns - by_column @ (pattern @ columns / per_row))
        return product + 1e-9 * diagonal * exponents  # the shift settles those that no entry fixes

    shape, inverse = (len(rhs), len(rhs)), 1 / diagonal
    operator, jacobi = (sla.LinearOperator(shape, f, dtype=np.float64) for f in (normal, inverse.__mul__))
    return sla.cg(operator, rhs, rtol=1e-4, atol=1e-3, maxiter=_ITERATIONS, M=jacobi)[0]


def _evened(data: Sparse, spread: Sparse, exponents: Floats, sweeps: int) -> Floats:
    """Sinkhorn's iteration, towards the scaling in which each row and each unit has a mean square of 1."""
    if not sweeps:
        return exponents
    data = sparse.scaled(data, columns=np.exp2(spread @ exponents))
    squares = sparse.scaled(data, rows=sparse.inverse_powers_of_two(sparse.row_maxima(data))).power(2)
    ends = np.abs(spread).sum(axis=1)  # how many units share a column
    plain = sparse.column_maxima(sparse.only(spread, spread.data < 0)) == 0
    counts = spread.T @ np.bincount(data.indices, minlength=data.shape[1])
    damping = 2 * np.maximum(
        sparse.column_maxima(sparse.with_data(spread, ends[sparse.entry_rows(spread)])), 1
    )
    change, tiny = np.zeros(len(exponents)), np.finfo(float).tiny
    gather, by_column, lengths = sp.csr_array(spread.T), squares.T, np.diff(data.indptr).astype(float)
    for _ in range(sweeps):
        columns = np.exp2(spread @ (2 * change))
        rows = lengths / np.maximum(squares @ columns, 1e-200)
        means = (gather @ (columns * (by_column @ rows))) / np.maximum(counts, 1)
        step = np.clip(np.log2(np.maximum(means, tiny)) / damping, -2, 2) * (plain & (counts > 0))
        change -= step
        if np.abs(step).max() < 0.02:
            break
    exponents = exponents + change
    return exponents - np.median(exponents[plain]) % 1 * plain  # so that equal units are rounded alike
