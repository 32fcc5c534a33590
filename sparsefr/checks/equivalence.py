"""That a smaller problem has the values of both sides, and that its solutions and rays map back.

The coordinate subspace and the symmetry each name a subspace whose orthogonal projection P maps the cone
into itself, fixes c, and keeps the equations. P then takes every feasible point of either side to one of
the same value in the subspace, and the smaller problem is the problem on that subspace.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sparsefr.checks.margins import miss
from sparsefr.checks.shapes import require, require_array, require_indices, require_small
from sparsefr.cones import lorentz
from sparsefr.linalg import sparse, triangles
from sparsefr.model import Cones, Floats, Ints, Mask, Problem, Sparse
from sparsefr.model.layout import vector_cones
from sparsefr.tolerances import CERTIFICATE, UNDERFLOW

_CHUNK = 1 << 20  # numbers that are sorted at once


def check_other_form(problem: Problem) -> float:
    """The sides can change places when the cone is its own dual, apart from the free variables."""
    require(not problem.cones.nonsymmetric, "nonsymmetric cones are not their own duals")
    return 0.0


def check_units(problem: Problem, rows: Floats, vector: Floats, indices: Floats) -> float:
    """Factors for the rows, the vector part and the indices that keep the cone and every digit."""
    cones = problem.cones
    for factors, size in ((rows, problem.rows), (vector, cones.vector_size), (indices, cones.matrix_order)):
        require_array("a list of units", factors, (size,))
        require(np.all(np.frexp(factors)[0] == 0.5), "a unit is not a power of two")
    require(not cones.nonsymmetric, "nonsymmetric cones keep their units")
    tail = vector[cones.lorentz_start :]
    squares = np.log2(tail) + np.log2(np.abs(lorentz.reflected(cones, tail)))
    first = lorentz.starts(cones)[lorentz.cone_of(cones)]
    require(np.all(squares == squares[first]), "the units distort a Lorentz cone")
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        columns = np.append(vector, indices[problem.i] * indices[problem.j])
        scaled = sparse.scaled(problem.A, rows, columns).data, rows * problem.b, columns * problem.c
    for old, new in zip((problem.A.data, problem.b, problem.c), scaled, strict=True):
        require(np.array_equal(np.frexp(old)[0], np.frexp(new)[0]), "the units take the data out of range")
    return 0.0


def in_subspace(problem: Problem, variables: Mask, component: Ints) -> Mask:
    """The packed columns of these variables, and of each component's square. Component -1 has none."""
    first, second = component[problem.i], component[problem.j]
    return np.concatenate([variables, (first == second) & (first >= 0)])


def check_subspace(problem: Problem, kept_rows: Ints, variables: Mask, component: Ints) -> float:
    """P keeps whole cones and principal submatrices, and zeroes the rest. The check is exact."""
    cones, A = problem.cones, problem.A
    require_indices("the kept rows", kept_rows, problem.rows)
    require_array("the list of kept variables", variables, (cones.vector_size,))
    require(variables.dtype == bool, "the list of kept variables is not a mask")
    _require_labels("the list of components", component, cones.matrix_order, -1)
    same_cone = np.diff(vector_cones(cones)) == 0
    require(not np.diff(variables)[same_cone].any(), "the subspace holds only part of a cone")
    inside, kept = in_subspace(problem, variables, component), np.zeros(problem.rows, bool)
    kept[kept_rows] = True
    require(not problem.c[~inside].any(), "the objective reaches outside the subspace")
    require(not problem.b[~kept].any(), "a dropped row has a right-hand side")
    require(
        np.array_equal(inside[A.indices], kept[sparse.entry_rows(A)]),
        "a kept row reaches outside the subspace, or a dropped row into it",
    )
    return 0.0


def check_symmetry(problem: Problem, row_colours: Ints, row_scales: Floats, colours: Ints) -> float:
    """P averages the entries of each colour. Returns the relative error of the data's symmetry.

    Scaled rows of one colour must have the same image under P and the same right-hand side, and their sum
    must be fixed by P. Rows of colour -1 must vanish under it.
    """
    _require_labels("the list of the rows' colours", row_colours, problem.rows, -1)
    _require_labels("the list of the entries' colours", colours, triangles.dimension(problem.cones), 0)
    require_array("the list of the rows' scales", row_scales, (problem.rows,))
    require(row_scales.all(), "a row has the scale zero")
    A, c = triangles.spread(problem)
    sizes = np.maximum(sparse.row_maxima(A), np.abs(problem.b))
    exponents = (np.frexp(sizes)[1] + np.frexp(row_scales)[1])[sizes > 0]
    require(np.all(np.abs(exponents) < -np.log2(UNDERFLOW)), "a scale takes its row out of range")
    A, b = sparse.scaled(A, rows=row_scales), row_scales * problem.b
    entries, rows = members(colours), members(row_colours)
    error = max(
        _unevenness(sp.csr_array(b[:, None]), sp.csr_array(np.ones((1, 1))), row_colours),
        _unevenness(A, entries, row_colours),
        _unevenness(sp.csr_array(c[:, None]), sp.csr_array(np.ones((1, 1))), colours),
        _unevenness(sp.csr_array(A.T), rows, colours),
    )
    require_small(error, CERTIFICATE, "the data are not symmetric under the colouring")
    _require_averaging_keeps_cone(problem.cones, colours)
    return error


def members(labels: Ints) -> Sparse:
    """The matrix with a one in each row, at its label. A row labelled -1 is empty."""
    rows = np.flatnonzero(labels >= 0)
    shape = len(labels), int(labels.max(initial=-1)) + 1
    return sp.csr_array((np.ones(len(rows)), (rows, labels[rows])), shape=shape)


def entry_kinds(cones: Cones, blocks: list[Ints]) -> Ints:
    """Free; nonnegative; on or off the diagonal of a block of each order. Any other entry stands alone."""
    kinds = np.arange(triangles.dimension(cones))
    kinds[: cones.free], kinds[cones.free : cones.lorentz_start] = -1, -2
    for places in blocks:
        kinds[places] = -1 - 2 * places.shape[1] - np.eye(places.shape[1], dtype=int)
    return kinds


def _require_labels(name: str, labels: Ints, count: int, least: int) -> None:
    require_array(name, labels, (count,))
    valid = labels.dtype.kind == "i" and np.all((labels >= least) & (labels < count))
    require(valid, f"{name} is out of range")


def _unevenness(M: Sparse, summed: Sparse, labels: Ints) -> float:
    """How far rows of M @ summed with one label differ, and those labelled -1 differ from zero.

    Each entry is measured against the terms that made it.
    """
    _, first, label = np.unique(labels, return_index=True, return_inverse=True)
    model = members(np.where(labels < 0, -1, first[label]))
    sums, terms = M @ summed, abs(M) @ summed
    gaps = sp.csr_array(sums - model @ sums[: model.shape[1]])
    terms = sp.csr_array(terms + model @ terms[: model.shape[1]])
    return miss(gaps.data, sparse.at(terms, sparse.entry_rows(gaps), gaps.indices))


def _require_averaging_keeps_cone(cones: Cones, colours: Ints) -> None:
    """The points that are constant on each colour hold the identity and their own squares.

    They are then a Jordan algebra, and the projection on one keeps the cone (Permenter and Parrilo).
    """
    blocks = [places for _, places in triangles.batches(cones)]
    kind, of_colour = entry_kinds(cones, blocks), np.zeros(len(colours), int)
    of_colour[colours] = kind
    require(np.array_equal(of_colour[colours], kind), "a colour holds entries of different kinds")
    for places in blocks:
        require(_holds_squares(colours[places]), "averaging over the colours may leave the PSD cone")


def _holds_squares(blocks: Ints) -> bool:
    """Whether entries (i, j) of one colour have the same pairs {colour(i, k), colour(k, j)}, over all k.

    Those pairs are the terms of entry (i, j) of the square.
    """
    order, count = blocks.shape[1], int(blocks.max()) + 1
    lines = blocks.reshape(-1, order).astype(np.int32 if count**2 < 2**31 else np.int64)
    block, i, j = np.nonzero(np.triu(np.bincount(blocks.ravel())[blocks] > 1))
    by_colour, step = np.argsort(blocks[block, i, j], kind="stable"), max(1, _CHUNK // order)
    for start in range(0, len(by_colour), step):
        part = by_colour[start : start + step + 1]
        left, right = lines[block[part] * order + i[part]], lines[block[part] * order + j[part]]
        pairs = np.minimum(left, right) * count + np.maximum(left, right)
        pairs.sort(axis=1)
        differ = (pairs[1:] != pairs[:-1]).any(axis=1)
        if np.any(differ & (np.diff(blocks[block[part], i[part], j[part]]) == 0)):
            return False
    return True
