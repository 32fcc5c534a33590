"""Whether an exactly feasible point lies next to a given one, inside the cone.

Each entry of the point has a *size*: the root of the product of its two diagonal entries. Errors and margins
are relative to the sizes, so nothing here depends on units.
"""

from __future__ import annotations

from copy import copy
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsefr.checks.cascade import check_cascade
from sparsefr.checks.equations import equations_of
from sparsefr.checks.margins import Margins, miss
from sparsefr.checks.shapes import check_shapes, require, require_array
from sparsefr.cones import lorentz, nonsymmetric
from sparsefr.linalg import sparse
from sparsefr.linalg.components import least_eigenvalue
from sparsefr.linalg.congruence import with_objective
from sparsefr.linalg.elimination import eliminate
from sparsefr.linalg.least_squares import RowSpace
from sparsefr.linalg.modular import is_unrounded
from sparsefr.model import Floats, Ints, Mask, Problem, SlaterPoint, Sparse, on_same_pattern
from sparsefr.tolerances import CANCELLATION, DEPENDENT, EPSILON, INDEPENDENT, NOISE_ALLOWANCE, SAFETY


class Feasible(NamedTuple):
    """What is known of the exactly feasible point."""

    value: float  # <c,x> or <b,y>, without the problem's constant
    error: float  # of the value
    margin: float  # roughly the relative change in the data that a feasible point outlasts


def check_slater(problem: Problem, point: SlaterPoint) -> float:
    """The point's margin, if it shows strict feasibility. Raises VerificationError.

    It must do so for all data within rounding and noise of these: rotating a degenerate problem in floating
    point can leave it strictly feasible by a few hundred roundings.
    """
    return check_feasible(problem, point, CANCELLATION, NOISE_ALLOWANCE * problem.origin.noise).margin


def check_feasible(problem: Problem, point: SlaterPoint, room: float = 0.0, noise: float = 0.0) -> Feasible:
    """Raises VerificationError unless the correction that meets the equations leaves the point inside.

    That must also hold when each datum changes by the share `room` of itself, and by the share `noise` of
    the largest in its row. With directions of recession, the value's error is infinite.
    """
    cones, dual = problem.cones, point.side == "dual"
    require(point.side in ("primal", "dual"), "the point has no side")
    require_array("the point", point.vector, (problem.rows if dual else cones.vector_size,))
    variables, indices = _left_by_recession(problem, point)
    matrix, packed = (None, problem.c - point.vector @ problem.A) if dual else _primal_parts(problem, point)
    nonneg, diagonal = cones.free + np.flatnonzero(variables), packed[problem.diagonal]
    tail, curved = lorentz.KIND.span(cones), nonsymmetric.KIND.span(cones)
    balance = lorentz.balancing(cones, np.abs(packed[tail]))
    least, lengths = (f(cones, balance * packed[tail]) for f in (lorentz.least_eigenvalues, lorentz.norms))
    require(
        all(np.all(part > 0) for part in (packed[nonneg], least, diagonal[indices])),
        "the point is not inside the cone",
    )

    roots, sizes = np.sqrt(diagonal * indices), np.zeros(len(packed))  # zero where no cone confines an entry
    sizes[nonneg], sizes[tail] = packed[nonneg], lengths[lorentz.cone_of(cones)] / balance
    sizes[curved] = nonsymmetric.sizes(packed[curved])
    sizes[cones.vector_size :] = roots[problem.i] * roots[problem.j]
    if dual:
        errors, moved = _dual_errors(problem, point.vector, sizes, room, noise)
    else:
        M = sparse.scaled(problem.A, columns=problem.weights)
        errors = moved = _correction(M, problem.b, packed, sizes, room, noise) + EPSILON * sizes

    inside = nonsymmetric.holds(cones, packed[curved], errors[curved] + room * sizes[curved], dual)
    require(inside, "the point is not inside a nonsymmetric cone by more than its error")
    relative = errors * _inverses(sizes)
    require(np.all(relative < 1), "the point is not inside the cone by more than its error")
    blocks = _at_its_worst(problem, problem.symmetric(packed) if matrix is None else matrix, roots, relative)
    if point.cliques is not None and not dual:
        blocks = _clique_blocks(problem, point, blocks, valued=not room)
    spare = min(
        np.min(1 - relative[nonneg], initial=1.0),
        np.min(least / lengths - 2 * lorentz.norms(cones, relative[tail]), initial=1.0),
        least_eigenvalue(blocks),
    )
    require(spare > max(room, 4 * EPSILON), "the point is not inside the cone by more than its error")
    magnified = max(1.0, relative.max(initial=0.0) / (SAFETY * (4 * EPSILON + room + noise)))

    objective, at = (problem.b, point.vector) if dual else (problem.weights * problem.c, packed)
    error = float(np.abs(objective) @ (moved + _rounding(int(np.count_nonzero(objective))) * np.abs(at)))
    return Feasible(float(objective @ at), np.inf if point.recession else error, float(spare / magnified))


def _at_its_worst(problem: Problem, matrix: Sparse, roots: Floats, relative: Floats) -> Sparse:
    """The matrix at a unit diagonal, less what these packed errors can take from it by Gershgorin's discs.

    It is the identity on the indices whose root is zero.
    """
    i, j, errors = problem.i, problem.j, relative[problem.cones.vector_size :]
    discs = np.bincount(i, errors, len(roots)) + np.bincount(j, errors * (i != j), len(roots))
    unit, places = _inverses(roots), np.arange(len(roots) + 1)
    shift = sp.csr_array(((roots == 0) - discs, places[:-1], places), shape=matrix.shape)
    return sparse.scaled(matrix, unit, unit) + shift


def _primal_parts(problem: Problem, point: SlaterPoint) -> tuple[Sparse, Floats]:
    """The part of X that must be definite, and the packed x."""
    order = problem.cones.matrix_order
    matrix = sp.csr_array((order, order)) if point.matrix is None else point.matrix
    require_array("the point's matrix", matrix, (order, order))
    matrix = sp.csr_array((matrix + matrix.T) / 2)
    matrix.sort_indices()
    entries = problem.on_pattern(matrix)
    if point.factor is not None:
        require_array("the point's factor", point.factor, (order, point.factor.shape[-1]))
        for column in point.factor.T:
            entries = entries + column[problem.i] * column[problem.j]
    return matrix, np.concatenate([point.vector, entries])


def _dual_errors(
    problem: Problem, y: Floats, sizes: Floats, room: float, noise: float
) -> tuple[Floats, Floats]:
    """How far the slack and y are from those of an exact solution.

    The size of an entry of y is what changes some entry of s by its size.
    """
    free, magnitudes = problem.cones.free, abs(problem.A)
    moved = np.zeros(len(y))
    if free:
        weights = sparse.row_maxima(sparse.scaled(magnitudes, columns=_inverses(sizes)))
        moved = _correction(*equations_of(problem, "dual")[:2], y, _inverses(weights), room, noise)
    terms, shifts = np.array([np.abs(y), moved]) @ magnitudes
    terms += np.abs(problem.c)
    share = _rounding(np.bincount(problem.A.indices, minlength=len(terms))) + SAFETY * room
    return shifts + share * terms + noise * terms.max(initial=0.0), moved


def _inverses(sizes: Floats) -> Floats:
    """Zero for a zero."""
    return 1 / np.where(sizes > 0, sizes, np.inf)


def _rounding(count: Ints | int) -> Floats:
    """The error of a computed sum of this many products, relative to the sum of their magnitudes."""
    return EPSILON * (1 + np.sqrt(count))


def _correction(M: Sparse, rhs: Floats, point: Floats, sizes: Floats, room: float, noise: float) -> Floats:
    """How far each entry of the point is from an exact solution of M x = rhs. Raises VerificationError.

    The correction is the shortest relative to `sizes`. An entry of size zero may move as far as suits it.
    """
    if not len(rhs):
        return np.zeros(len(point))
    magnitudes, loose = abs(M), sizes == 0
    for _ in range(3 if loose.any() else 0):  # each takes the most that no equation's terms outgrow
        terms = np.abs(rhs) + magnitudes @ np.maximum(np.abs(point), sizes)
        weights = sparse.column_maxima(sparse.scaled(magnitudes, _inverses(terms)))
        sizes = np.where(loose, _inverses(weights), sizes)
    extent = np.maximum(np.abs(point), sizes)
    terms = np.abs(rhs) + magnitudes @ extent
    doubt = (_rounding(np.diff(M.indptr)) + room) * terms
    doubt += noise / SAFETY * (terms + sparse.row_maxima(M) * extent.max(initial=0.0))

    residual, random = rhs - M @ point, np.random.default_rng(0).standard_normal((3, len(rhs)))
    # Any metric bounds the distance. Near the boundary the point's own can be too graded to solve with.
    own = sizes
    for sizes in (own, np.sqrt(own), np.sign(own)):
        rows = sparse.inverse_powers_of_two(sparse.row_maxima(sparse.scaled(M, columns=sizes)))
        space = RowSpace(sparse.scaled(M, rows, sizes), iterations=200)
        # What the solver cannot reach must be a dependence of the data, entry by entry. Otherwise it is a
        # combination of rows that holds only tiny entries of the point, and may well force them to zero.
        y = space.unreached(random[0])
        y = np.where(np.abs(y) > 1e-3 * INDEPENDENT, y, 0.0) * rows * (terms > 0)
        error = y.any() and max(miss(y @ M, np.abs(y) @ magnitudes), miss(rhs @ y, np.abs(rhs) @ np.abs(y)))
        if error <= INDEPENDENT or room:
            break
    cause = "the equations are too nearly dependent at this point, or contradictory"
    require(error <= INDEPENDENT, cause)
    # Rows that are only nearly dependent leave a small equation, which the correction below does not see. An
    # interior point may have room for it. A point that bounds the value has none.
    may_be_real = error > max(DEPENDENT, noise) or (y.any() and is_unrounded(M.data))
    if may_be_real and (not room or np.abs(y @ M) @ sizes <= SAFETY * np.abs(y) @ doubt):
        echelon = eliminate(M, noise=noise / NOISE_ALLOWANCE, rank_only=True)
        require(echelon.settles(len(rhs)), cause)

    # The residual is known only up to its doubt, which ill-conditioned equations magnify.
    steps = sizes * space.least_norm((rows * np.array([residual, *(random[1:] * doubt)])).T).T
    require(
        np.all(np.abs(residual - M @ steps[0]) <= SAFETY * (doubt + CANCELLATION * terms)),
        "the point does not meet the equations",
    )
    return 2 * np.abs(steps[0]) + SAFETY * np.abs(steps[1:]).max(axis=0)


def _left_by_recession(problem: Problem, point: SlaterPoint) -> tuple[Mask, Mask]:
    """The nonnegative variables and the indices on which the point itself must be inside."""
    cascade = point.recession
    if cascade is None:
        return np.ones(problem.cones.nonneg, bool), np.ones(problem.cones.matrix_order, bool)
    require({cascade.side, point.side} == {"primal", "dual"}, "the directions are of the wrong side")
    if point.side == "dual":
        cone = on_same_pattern(problem, A=with_objective(problem), b=np.zeros(problem.rows + 1))
        check_shapes(cone, cascade)
        require(np.all(cascade.certificates[:, [problem.rows]].data >= 0), "a direction subtracts c")
    else:
        check_shapes(problem, cascade)
        cone = copy(problem)  # its pattern keeps the places that only c uses
        vars(cone)["c"] = 0 * problem.c
    require(check_cascade(cone, cascade, Margins(problem.origin.noise)) == 0, "a direction is not exact")
    return cascade.nonneg_round < 0, cascade.index_round < 0


def _clique_blocks(problem: Problem, point: SlaterPoint, matrix: Sparse, valued: bool) -> Sparse:
    """The clique blocks along one diagonal. If they are definite, so is some completion (Grone et al.)."""
    assert point.cliques is not None
    parent, order = np.asarray(point.parent), problem.cones.matrix_order
    count = parent.size
    require_array("the list of cliques", point.cliques, (count, order))
    later = (parent == -1) | (parent > np.arange(count)) & (parent < count)
    require(parent.dtype.kind == "i" and later.all(), "a clique's parent is not a later clique")
    cliques, children = sp.csr_array(point.cliques != 0, dtype=np.float64), np.flatnonzero(parent >= 0)
    ties = cliques[children].multiply(cliques[parent[children]]).sum(axis=0)
    require(np.all(cliques.sum(axis=0) - ties == 1), "the cliques that hold an index do not form a subtree")
    slots = sparse.selector(sparse.entry_rows(cliques), count)
    pairs = sp.csr_array(slots.T @ slots)
    i, j = cliques.indices[sparse.entry_rows(pairs)], cliques.indices[pairs.indices]
    covered = sp.csr_array((np.ones(len(i)), (i, j)), shape=matrix.shape)
    used = np.bincount(problem.A.indices, minlength=len(problem.c))[problem.cones.vector_size :] > 0
    # Entries that only c uses matter to the value alone.
    require(problem.on_pattern(covered)[used | valued].all(), "an entry of the pattern lies in no clique")
    return sparse.with_data(pairs, sparse.at(matrix, i, j))
