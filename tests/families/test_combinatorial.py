from itertools import permutations

import networkx as nx
import numpy as np
import pytest

from sparsefr import InputError, families
from tests.families.checks import clarabel_value
from tests.support import dense


@pytest.mark.parametrize("form", [lambda graph: graph, nx.to_numpy_array, nx.to_scipy_sparse_array])
def test_the_bound_on_cutting_a_pentagon(form):
    problem = families.max_cut(form(nx.cycle_graph(5))).problem
    assert clarabel_value(problem) == pytest.approx((25 + 5 * np.sqrt(5)) / 8, abs=1e-6)


def test_a_bisection_is_feasible_and_costs_its_cut():
    graph = nx.path_graph(6)
    graph.edges[2, 3]["weight"] = 0.5
    instance = families.graph_partition(graph)
    A, b, c = dense(instance.problem)
    halves = np.repeat([1.0, -1.0], 3)
    x = np.outer(halves, halves).ravel()
    assert np.array_equal(A @ x, b) and c @ x == 0.5
    assert not (instance.primal.null_vectors @ halves).any()


@pytest.mark.parametrize("n", [1, 2, 4])
def test_every_assignment_is_feasible_and_together_they_fill_the_face(n):
    flow, distance = np.random.default_rng(n).integers(0, 9, (2, n, n))
    instance = families.quadratic_assignment(flow, distance)
    A, b, c = dense(instance.problem)
    points = []
    for p in map(list, permutations(range(n))):
        points.append(np.r_[1, np.eye(n)[p].ravel()])
        x = np.outer(points[-1], points[-1]).ravel()
        assert np.array_equal(A @ x, b) and c @ x == np.sum(flow * distance[p][:, p])
    assert np.linalg.matrix_rank(points) == instance.primal.face_order == (n - 1) ** 2 + 1
    assert not (instance.primal.null_vectors @ np.transpose(points)).any()
    assert np.linalg.matrix_rank(A) == len(A)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: families.max_cut(np.ones((2, 3))), "square matrix"),
        (lambda: families.max_cut(nx.Graph()), "square matrix"),
        (lambda: families.max_cut(nx.DiGraph([(0, 1)])), "undirected"),
        (lambda: families.max_cut([[0, np.nan], [np.nan, 0]]), "NaN"),
        (lambda: families.graph_partition([[0]]), "at least 2 nodes"),
        (lambda: families.quadratic_assignment(np.eye(2), np.eye(3)), "must agree"),
    ],
)
def test_refusals_name_the_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
