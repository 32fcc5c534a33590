"""The standard relaxations of max-cut, graph bisection and quadratic assignment."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsefr.errors import InputError
from sparsefr.families.instance import Answer, Instance, require_room
from sparsefr.linalg import sparse
from sparsefr.model import OBJECTIVE, Cones, Floats, MatrixEntries, Origin, Problem, Sparse, assemble
from sparsefr.model.arrays import real_array


def max_cut(graph: Any) -> Instance:
    """max <L, X> / 4 with a unit diagonal, an upper bound on the heaviest cut. It is strictly feasible.

    `graph` is a NetworkX graph, or a symmetric matrix of weights, dense or sparse.
    """
    laplacian = _laplacian(graph)
    n = laplacian.shape[0]
    problem = _one_block(-laplacian / 4, [_unit_diagonal(n)], np.ones(n), sign=-1.0)
    return Instance(problem, Answer("optimal", None, n), Answer("optimal", None, n))


def graph_partition(graph: Any) -> Instance:
    """min <L, X> / 4 with a unit diagonal and e'Xe = 0, a lower bound on a cut into halves.

    `graph` is as for `max_cut`. The face has order n - 1.
    """
    laplacian = _laplacian(graph)
    n = laplacian.shape[0]
    if n < 2:
        raise InputError("graph must have at least 2 nodes to be cut into halves")
    require_room("the partitioning problem", n**2 / 2)
    rows = [_unit_diagonal(n), _entries(n, *np.triu_indices(n), 1.0)]
    problem = _one_block(laplacian / 4, rows, np.r_[np.ones(n), 0.0])
    return Instance(
        problem, Answer("optimal", None, n - 1, sp.csr_array(np.ones((1, n)))), Answer(face_order=n)
    )


def quadratic_assignment(flow: Any, distance: Any) -> Instance:
    """A lower bound on the least sum of flow[i, j] * distance[p(i), p(j)] over the permutations p.

    The block stands for (1, x)(1, x)', where x[i n + k] says that p(i) = k. It has order n^2 + 1, and
    its face has order (n - 1)^2 + 1. The rows are independent.
    """
    flow, distance = _square("flow", flow), _square("distance", distance)
    n = flow.shape[0]
    if distance.shape != flow.shape:
        raise InputError(f"flow has shape {flow.shape} and distance {distance.shape}, but they must agree")
    require_room("the assignment problem", flow.nnz * distance.nnz + n**3)
    cell, order = 1 + np.arange(n * n).reshape(n, n), n * n + 1
    lines = np.vstack([cell, cell.T])[:-1]  # the last column's sum follows from the others
    first, second = (np.vstack([cell, cell.T])[:, part].ravel() for part in np.triu_indices(n, 1))
    sums, clashes = order + np.arange(len(lines))[:, None], order + len(lines) + np.arange(len(first))
    rows = [
        _unit_diagonal(order),
        _entries(cell, 0, cell, -0.5),  # x^2 = x
        _entries(sums, lines, lines, 1.0),
        _entries(clashes, first, second, 1.0),
    ]
    b = np.r_[1.0, np.zeros(n * n), np.ones(len(lines)), np.zeros(len(first))]
    cost = sparse.block_diagonal([np.zeros((1, 1)), sp.kron(flow, distance)])
    null_vectors = np.zeros((len(lines), order))
    null_vectors[:, 0], null_vectors[sums - order, lines] = -1.0, 1.0
    return Instance(
        _one_block((cost + cost.T) / 2, rows, b),
        Answer("optimal", None, order - len(lines), sp.csr_array(null_vectors)),
        Answer(face_order=order),
    )


def _square(name: str, data: Any) -> Sparse:
    matrix = data if sp.issparse(data) else real_array(name, data)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise InputError(f"{name} must be a square matrix, and its shape is {matrix.shape}")
    matrix = sp.csr_array(matrix)
    return sp.csr_array(
        (real_array(name, matrix.data), matrix.indices.copy(), matrix.indptr.copy()), matrix.shape
    )


def _laplacian(graph: Any) -> Sparse:
    if hasattr(graph, "adjacency"):
        import networkx  # slow to import, and loaded already by whoever holds a graph

        graph = networkx.to_scipy_sparse_array(graph) if len(graph) else np.zeros((0, 0))
    weights = _square("graph", graph)
    if (weights != weights.T).nnz:
        raise InputError("graph must be undirected: its matrix of weights is not symmetric")
    return sp.csr_array(sp.diags_array(weights.sum(axis=1)) - weights)


def _entries(*fields: Any) -> MatrixEntries:
    return MatrixEntries(*map(np.ravel, np.broadcast_arrays(*fields)))


def _unit_diagonal(order: int) -> MatrixEntries:
    index = np.arange(order)
    return _entries(index, index, index, 1.0)


def _one_block(cost: Sparse, rows: list[MatrixEntries], b: Floats, sign: float = 1.0) -> Problem:
    upper = sp.triu(cost, format="coo")
    parts = [_entries(OBJECTIVE, upper.row, upper.col, upper.data), *rows]
    entries = MatrixEntries(*map(np.concatenate, zip(*parts, strict=True)))
    return assemble(Cones(psd=[cost.shape[0]]), b, None, entries, Origin(sign=sign))
