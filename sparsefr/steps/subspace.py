"""The coordinate subspace: the entries that the objective and the right-hand side reach through the rows."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress
from typing import ClassVar

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sparsefr.checks.equivalence import check_subspace, in_subspace
from sparsefr.frozen import frozen
from sparsefr.linalg import sparse
from sparsefr.linalg.components import linked_labels
from sparsefr.model import Cones, Floats, Ints, Mask, Problem, Solution, packed
from sparsefr.model.cones import grouped, members
from sparsefr.model.layout import vector_cones
from sparsefr.model.problem import with_cancellation

# Each round costs a pass over the data. A closure that creeps along a chain is given up, to stay linear.
_MOST_ROUNDS = 40


@frozen
class CoordinateSubspace:
    """x is zero but on `variables` and on the square of each component, and the other rows hold trivially.

    Indices of component -1 go. The blocks stay whole: splitting them is a step of its own.
    """

    kind: ClassVar[str] = "coordinate subspace"
    kept_rows: Ints
    variables: Mask
    component: Ints

    def apply(self, problem: Problem) -> Problem:
        inside, stays = in_subspace(problem, self.variables, self.component), self.component >= 0
        places, index = inside[problem.cones.vector_size :], np.cumsum(stays) - 1
        smaller = packed(
            _kept_cones(problem.cones, self.variables, stays),
            problem.A[self.kept_rows][:, np.flatnonzero(inside)],
            problem.b[self.kept_rows],
            problem.c[inside],
            index[problem.i[places]],
            index[problem.j[places]],
            replace(problem.origin, sdpa_blocks=()),
        )
        lost, rows = problem.cancellation, self.kept_rows
        equations = lost.equations[self.variables[: problem.cones.free]]
        kept = replace(lost, rows=lost.rows[rows], row_terms=lost.row_terms[rows], equations=equations)
        return with_cancellation(smaller, kept)

    def undo(self, problem: Problem, solution: Solution) -> Solution:
        y = None
        if solution.y is not None:
            y = np.zeros(problem.rows)
            y[self.kept_rows] = solution.y
        if solution.vector is None or solution.factors is None:
            return Solution(y, notes=solution.notes)
        vector, stays = np.zeros(len(self.variables)), self.component >= 0
        vector[self.variables] = solution.vector
        cones, given, group = problem.cones, iter(solution.factors), self._groups(problem)
        orders = np.bincount(cones.block_of[stays], minlength=len(cones.psd))
        factors = [next(given) if order else np.zeros((0, 0)) for order in orders.tolist()]
        for k in np.flatnonzero(np.bincount(cones.block_of[group != 0])).tolist():
            factors[k] = _uncoupled(factors[k], group[slice(*cones.psd_offsets[k : k + 2])])
        excess = solution.excess
        if excess is not None:
            V = sparse.selector(np.flatnonzero(stays), len(stays))
            excess = sp.csr_array(V @ excess @ V.T)
            excess = sparse.only(excess, group[sparse.entry_rows(excess)] == group[excess.indices])
        return Solution(y, vector, tuple(factors), excess, notes=solution.notes)

    def check(self, problem: Problem) -> float:
        return check_subspace(problem, self.kept_rows, self.variables, self.component)

    def _groups(self, problem: Problem) -> Ints:
        """For each index a group of components, no two of which a dropped row joins.

        X must vanish between groups only, so that a large sparse block keeps a narrow factor.
        """
        first, second, count = self.component[problem.i], self.component[problem.j], len(self.component)
        joins = (first != second) & (first >= 0) & (second >= 0)
        pairs = np.maximum(first, second)[joins], np.minimum(first, second)[joins]
        earlier, group = sp.csr_array((np.ones(joins.sum()), pairs), (count, count)), np.zeros(count, int)
        for k in np.flatnonzero(np.diff(earlier.indptr)).tolist():
            taken = group[earlier.indices[earlier.indptr[k] : earlier.indptr[k + 1]]]
            group[k] = np.append(np.bincount(taken), 0).argmin()
        return np.where(self.component < 0, -1, group[self.component])


def _uncoupled(factor: Floats, group: Ints) -> Floats:
    """A factor of F F' with zeros between the groups, and with rows of zeros for group -1."""
    rows = np.flatnonzero(group >= 0)
    parts = [(rows[group[rows] == each], factor[group[rows] == each]) for each in np.unique(group[rows])]
    whole, start = np.zeros((len(group), sum(min(part.shape) for _, part in parts))), 0
    for indices, part in parts:
        narrow = np.transpose(np.linalg.qr(part.T, mode="r")) if part.shape[1] > len(part) else part
        whole[indices, start : start + narrow.shape[1]] = narrow
        start += narrow.shape[1]
    return whole


def _kept_cones(cones: Cones, variables: Mask, indices: Mask) -> Cones:
    lorentz, others = variables[cones.lorentz_offsets[:-1]], variables[cones.nonsymmetric_start :: 3]
    orders = np.bincount(cones.block_of[indices])
    return Cones(
        int(variables[: cones.free].sum()),
        int(variables[cones.free : cones.lorentz_start].sum()),
        np.compress(lorentz[: len(cones.soc)], cones.soc),
        np.compress(lorentz[len(cones.soc) :], cones.rsoc),
        orders[orders > 0],
        **grouped(compress(members(cones), others)),
    )


def plan_subspace(problem: Problem) -> CoordinateSubspace | None:
    """The step to the least such subspace, if that drops a row."""
    if problem.b.all():
        return None
    cones, size = problem.cones, problem.cones.vector_size
    row_set, column_set = _linked(problem)
    reached = np.zeros(problem.rows + len(problem.c), bool)
    reached[row_set[problem.b != 0]] = reached[column_set[problem.c != 0]] = True
    for _ in range(_MOST_ROUNDS):
        if reached[row_set].all():
            break
        columns = reached[column_set]
        i, j = problem.i[columns[size:]], problem.j[columns[size:]]
        component = np.full(cones.matrix_order, -1)
        labels = _components(cones.matrix_order, i, j)
        component[i], component[j] = labels[i], labels[j]
        filled = in_subspace(problem, columns[:size], component)
        if np.array_equal(filled, columns):
            return CoordinateSubspace(np.flatnonzero(reached[row_set]), columns[:size], component)
        reached[column_set[filled]] = True
    return None


def _linked(problem: Problem) -> tuple[Ints, Ints]:
    """Labels of the rows and columns, equal for those that can only enter the subspace together."""
    rows, columns = linked_labels(problem.A)
    joined = np.flatnonzero(np.diff(vector_cones(problem.cones)) == 0)
    if not len(joined):
        return rows, columns
    labels = _components(len(rows) + len(columns), columns[joined], columns[joined + 1])
    return labels[rows], labels[columns]


def _components(count: int, first: Ints, second: Ints) -> Ints:
    graph = sp.csr_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1]
