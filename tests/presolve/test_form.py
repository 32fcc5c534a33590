import dataclasses
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import sparsefr
from sparsefr.chordal.tree import clique_tree
from sparsefr.errors import VerificationError
from sparsefr.model import Solution
from sparsefr.presolve.form import plan_form
from sparsefr.resources import Deadline
from sparsefr.solvers import cost
from sparsefr.solvers.choice import run
from sparsefr.solvers.outcome import Settings
from sparsefr.steps.decomposition import Decomposition
from tests.support import dense, least_eigenvalue, one_block, stacked, unit


def cut_problem(graph):
    """min <C, X> with a unit diagonal. On a bipartite graph the value is minus twice the number of edges."""
    n, (i, j) = len(graph), np.array(nx.convert_node_labels_to_integers(graph).edges).T
    rows = np.arange(n), np.zeros(n), np.arange(n), np.arange(n), np.ones(n)
    objective = np.zeros(len(i)), i, j, np.ones(len(i))
    return sparsefr.Problem.from_triplets(rows, np.ones(n), objective, sparsefr.Cones(psd=[n]))


def mixed_problem(seed):
    """Every kind of cone, sparse blocks with lone indices, and both sides strictly feasible."""
    rng = np.random.default_rng(seed)
    cones = sparsefr.Cones(free=1, nonneg=2, soc=[3], psd=[14, 1, 3, 9])
    graphs = [nx.gnp_random_graph(n, 2.2 / n, seed=seed) for n in cones.psd]
    patterns = [nx.to_numpy_array(graph) + np.eye(len(graph)) for graph in graphs]
    used = np.concatenate([np.ones(6), *map(np.ravel, patterns)])
    A = rng.standard_normal((12, len(used))) * used * (rng.random((12, len(used))) < 0.3)
    inside = np.concatenate([[0, 1, 1, 1, 0, 0], *(np.eye(n).ravel() for n in cones.psd)])
    return sparsefr.Problem(A, A @ inside, inside + A.T @ rng.standard_normal(12), cones)


def every_clique(problem):
    return Decomposition.along(problem, clique_tree(problem.cones.matrix_order, problem.i, problem.j))


def solved(problem, step):
    assert step.check(problem) == 0
    outcome = run(step.apply(problem), Settings(tolerance=1e-9), solver="clarabel")
    return step.undo(problem, outcome.iterate.solution())


def assert_optimal(problem, solution):
    A, b, c = dense(problem)
    x = stacked(solution)
    assert np.abs(A @ x - b).max() < 1e-6
    assert least_eigenvalue(problem.cones, x) > -1e-7
    assert least_eigenvalue(problem.cones, c - A.T @ solution.y) > -1e-6
    assert c @ x == pytest.approx(b @ solution.y, abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_both_sides_map_back_from_every_form(seed):
    problem = mixed_problem(seed)
    steps = [every_clique(problem)]
    steps += [step for form in ("blocks", "cliques") for step in plan_form(problem, form, Deadline())]
    for step in steps:
        assert_optimal(problem, solved(problem, step))


@pytest.mark.parametrize("seed", range(3))
def test_ties_are_independent(seed):
    problem = mixed_problem(seed)
    A = dense(every_clique(problem).apply(problem))[0]
    assert np.linalg.matrix_rank(A) == len(A) > problem.rows


def test_blocks_are_split_into_components_and_variables():
    problem = one_block([np.eye(6)], [1.0], unit(6, 0, 3) + unit(6, 3, 5) + unit(6, 1, 4))
    (step,) = plan_form(problem, "blocks", Deadline())
    assert step.apply(problem).cones == sparsefr.Cones(nonneg=1, psd=[3, 2])


@pytest.mark.parametrize("form", ["blocks", "cliques", "auto"])
def test_a_dense_problem_needs_no_step(form):
    assert plan_form(cut_problem(nx.complete_graph(30)), form, Deadline()) == []
    assert plan_form(sparsefr.Problem([[1.0]], [1.0], None, sparsefr.Cones(nonneg=1)), form, Deadline()) == []


@pytest.mark.parametrize("graph", [nx.ladder_graph(60), nx.star_graph(120), nx.balanced_tree(3, 4)])
def test_cliques_are_small_and_keep_the_value(graph):
    problem = cut_problem(graph)
    (step,) = plan_form(problem, "cliques", Deadline())
    assert max(step.apply(problem).cones.psd) <= 40
    solution = solved(problem, step)
    assert_optimal(problem, solution)
    assert problem.b @ solution.y == pytest.approx(-2 * graph.number_of_edges())


def test_cliques_along_a_band_keep_the_value(monkeypatch):
    monkeypatch.setattr("sparsefr.presolve.form._BAND_SECONDS", 0.0)
    monkeypatch.setattr("sparsefr.presolve.form._WORTHWHILE", np.inf)
    graph = nx.grid_2d_graph(4, 50, periodic=True)
    problem = cut_problem(graph)
    (step,) = plan_form(problem, "cliques", Deadline())
    assert max(step.apply(problem).cones.psd) < 100
    solution = solved(problem, step)
    assert_optimal(problem, solution)
    assert problem.b @ solution.y == pytest.approx(-2 * graph.number_of_edges())


def test_cliques_that_overlap_almost_wholly_are_merged():
    graph = nx.complete_graph(40)
    graph.remove_edge(0, 1)
    assert plan_form(cut_problem(graph), "cliques", Deadline()) == []


@pytest.mark.parametrize(
    "graph", [nx.grid_2d_graph(8, 100), nx.grid_2d_graph(30, 30), nx.random_regular_graph(6, 300, seed=0)]
)
def test_auto_is_never_costlier_for_either_kind_of_solver(graph):
    problem = converted = cut_problem(graph)
    for step in plan_form(problem, "auto", Deadline()):
        converted = step.apply(problem)
    assert cost.solver_seconds(converted) <= cost.solver_seconds(problem)
    assert cost.estimate(converted, "csdp").seconds <= cost.estimate(problem, "csdp").seconds


def test_auto_cuts_a_long_band_even_after_the_deadline():
    problem = cut_problem(nx.ladder_graph(2000))
    (step,) = plan_form(problem, "auto", Deadline.after(0))
    assert max(step.apply(problem).cones.psd) < 400


def test_one_side_maps_back_without_the_other():
    problem = cut_problem(nx.path_graph(3))
    step = every_clique(problem)
    only_y = step.undo(problem, Solution(np.arange(4.0)))
    assert not only_y.has_x
    assert only_y.y.tolist() == [0, 1, 2]
    only_x = step.undo(problem, Solution(None, np.zeros(0), (np.ones((2, 1)), -np.ones((2, 1)))))
    assert only_x.y is None
    assert only_x.matrix(0) == pytest.approx(np.ones((3, 3)))


def test_an_excess_maps_back():
    problem, rng = mixed_problem(0), np.random.default_rng(0)
    step = every_clique(problem)
    tree, order = step.tree(), problem.cones.matrix_order
    X = rng.standard_normal((order, order))
    X = (X + X.T) * (1 - np.eye(order)) + np.eye(order)
    blocks = [X[np.ix_(tree.clique(k), tree.clique(k))] for k in np.flatnonzero(tree.sizes > 1)]
    factors = tuple(rng.standard_normal((len(block), 2)) for block in blocks)
    excess = sp.csr_array(
        sp.block_diag([sp.coo_array(block - F @ F.T) for block, F in zip(blocks, factors, strict=True)])
    )
    vector = np.ones(step.apply(problem).cones.vector_size)

    solution = step.undo(problem, Solution(None, vector, factors, excess))

    offsets = problem.cones.psd_offsets
    x = np.concatenate([np.ones(6), *(X[a:b, a:b].ravel() for a, b in pairwise(offsets))])
    A = dense(problem)[0]
    assert A @ stacked(solution) == pytest.approx(A @ x)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"members": [0, 1, 1, 3, 2, 3]}, "lies in no clique"),
        ({"members": [0, 1, 2, 3, 1, 2]}, "not connected|shares nothing"),
        ({"members": [1, 0, 1, 2, 2, 3]}, "increasing"),
        ({"members": [0, 1, 1, 2, 2, 4]}, "exactly the problem's indices"),
        ({"parent": [2, 2, -1]}, "not connected"),
        ({"parent": [1, 0, -1]}, "before its parent"),
        ({"starts": [0, 2, 4, 5]}, "add up"),
        ({"scale": [1.0, 0.0, 1.0, 1.0]}, "positive scale"),
    ],
)
def test_an_altered_tree_fails_its_check(change, cause):
    problem = cut_problem(nx.path_graph(4))
    step = Decomposition(*map(np.array, ([1, 2, -1], [0, 2, 4, 6], [0, 1, 1, 2, 2, 3], [1.0] * 4)))
    assert step.check(problem) == 0
    with pytest.raises(VerificationError, match=cause):
        dataclasses.replace(step, **{name: np.array(value) for name, value in change.items()}).check(problem)


def test_a_problem_with_no_rows_is_decomposed():
    problem = one_block([], [], nx.laplacian_matrix(nx.path_graph(60)).toarray() + np.eye(60))
    (step,) = plan_form(problem, "cliques", Deadline())
    assert len(step.apply(problem).cones.psd) > 1
    assert stacked(solved(problem, step)) == pytest.approx(0, abs=1e-6)
