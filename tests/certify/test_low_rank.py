"""Problems whose rows only fix sums of diagonal entries. A pair that holds on the data proves its value."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import sparsefr
from sparsefr import Cones, Problem, families
from sparsefr.certify import low_rank, strategies
from sparsefr.resources import Deadline
from sparsefr.solvers.low_rank import method
from sparsefr.solvers.low_rank.spheres import Spheres
from sparsefr.solvers.outcome import Settings
from tests.certify.checks import assert_points_hold
from tests.support import dense, least_eigenvalue, one_block, unit

ORDER = 210


def symmetric(order, seed=0, share=1.0):
    rng = np.random.default_rng(seed)
    M = np.triu(rng.standard_normal((order, order)) * (rng.random((order, order)) < share))
    return M + M.T


def diagonal_rows(blocks, row=None, a=None, b=None, costs=()):
    """Index i, counted from the nonnegative variables with these costs on, has a[i] in row[i]."""
    cones = Cones(nonneg=len(costs), psd=[len(block) for block in blocks])
    places = np.flatnonzero(np.concatenate([np.ones(len(costs)), *(np.eye(n).ravel() for n in cones.psd)]))
    row = np.arange(len(places)) if row is None else row
    b = np.ones(row.max() + 1) if b is None else b
    c = np.concatenate([costs, *(block.ravel() for block in blocks)])
    A = sp.csr_array((np.ones(len(row)) if a is None else a, (row, places)), shape=(len(b), len(c)))
    return Problem(A, b, c, cones)


def in_other_units(seed):
    rng = np.random.default_rng(seed)
    d, rows = 10 ** rng.uniform(-1, 1, ORDER), rng.choice([-1, 1], ORDER) * 10 ** rng.uniform(-1, 1, ORDER)
    return diagonal_rows([d[:, None] * symmetric(ORDER, seed, 0.05) * d], a=rows * d**2, b=rows)


KINDS = {
    "dense": lambda seed: diagonal_rows([symmetric(ORDER, seed)]),
    "sparse, with lone indices": lambda seed: diagonal_rows([symmetric(ORDER, seed, 0.02)]),
    "two blocks": lambda seed: diagonal_rows([symmetric(ORDER, seed, 0.1), symmetric(7, seed)]),
    "a box": lambda seed: diagonal_rows(
        [symmetric(ORDER, seed, 0.05) + 3 * np.eye(ORDER)],
        np.tile(np.arange(ORDER), 2),
        costs=np.zeros(ORDER),
    ),
    "threes": lambda seed: diagonal_rows([symmetric(ORDER, seed, 0.1)], np.arange(ORDER) // 3),
    "empty rows": lambda seed: diagonal_rows(
        [symmetric(ORDER, seed)], 2 * np.arange(ORDER), b=np.tile([1.0, 0.0], ORDER)
    ),
    "other units": in_other_units,
}


def assert_solved(problem, result, strategies=("low rank",)):
    assert (result.status, result.certified, result.strategies) == ("optimal", True, strategies)
    assert result.y is not None and result.solution.has_x
    assert_points_hold(problem, result)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_both_points_hold_on_the_data(kind, seed):
    problem = KINDS[kind](seed)
    result = sparsefr.solve(problem, side=("primal", "dual")[seed])
    assert_solved(problem, result)
    assert result.reduction.minimal
    result.reduction.verify()


@pytest.mark.parametrize("kind", KINDS)
def test_a_factor_that_is_too_thin_gains_columns(monkeypatch, kind):
    monkeypatch.setattr(method, "_first_width", lambda spheres: 1)
    problem = KINDS[kind](2)
    spheres = Spheres.of(problem)
    answer = method.solve(spheres, Settings(1e-9), budget=10.0)
    pair, (A, b, c) = spheres.solution(answer.F, spheres.multipliers(answer.feasible_y)), problem.to_sedumi()
    x = np.concatenate([pair.vector, *((F @ F.T).ravel() for F in pair.factors)])
    s = c.toarray().ravel() - A.T @ pair.y
    assert A @ x == pytest.approx(b, rel=1e-12)
    assert least_eigenvalue(problem.cones, s) > 0 and x @ s <= 1e-8 * abs(b @ pair.y)


def test_one_row_asks_for_the_least_eigenvalue():
    C = symmetric(200)
    result = sparsefr.solve(problem := one_block([np.eye(200)], [3.0], C))
    assert_solved(problem, result)
    assert result.value == pytest.approx(3 * np.linalg.eigvalsh(C)[0], rel=1e-10)


def test_phases_are_recovered():
    z = np.exp(2j * np.pi * np.random.default_rng(0).random(60))
    A = sp.csr_array((np.ones(60), (np.arange(60), 61 * np.arange(60))))
    result = sparsefr.solve(Problem(A, np.ones(60), -np.outer(z, z.conj()).ravel(), Cones(psd=[60])))
    assert (result.strategies, result.certified) == (("low rank",), True)
    assert result.value == pytest.approx(-3600, rel=1e-10)
    assert result.matrix(0) == pytest.approx(np.outer(z, z.conj()), abs=1e-6)


def test_a_bipartite_graph_is_cut_whole():
    graph = nx.hypercube_graph(10)
    result = sparsefr.solve(families.max_cut(graph).problem)
    assert (result.strategies, result.certified) == (("low rank",), True)
    assert result.value == pytest.approx(graph.number_of_edges(), rel=1e-10)
    lower, upper = result.diagnosis.bounds
    assert lower <= graph.number_of_edges() <= upper


def test_a_long_cycle_goes_to_cliques():
    result = sparsefr.solve(families.max_cut(nx.cycle_graph(501)).problem)
    assert "low rank" not in result.strategies
    assert result.value == pytest.approx(501 * (1 + np.cos(np.pi / 501)) / 2, rel=1e-8)


@pytest.mark.parametrize(
    "rows, b",
    [
        ([unit(2, 0, 0)], [1]),  # an index with no row
        ([unit(2, 0, 0), unit(2, 1, 1)], [1, 0]),
        ([unit(2, 0, 0), unit(2, 1, 1)], [1, -1]),
        ([unit(2, 0, 0) - unit(2, 1, 1)], [1]),
        ([unit(2, 0, 0), 2 * unit(2, 0, 0)], [1, 2]),
        ([unit(2, 0, 0), unit(2, 0, 1)], [1, 1]),
        ([np.eye(2), np.zeros((2, 2))], [1, 1]),
    ],
)
def test_other_rows_are_no_spheres(rows, b):
    assert Spheres.of(one_block(rows, b, unit(2, 0, 1))) is None


def test_a_saddle_that_is_called_optimal_is_not_believed(monkeypatch):
    def saddle(spheres, settings, budget):
        y = spheres.coupled(np.ones(spheres.order))
        return method.Answer(np.ones((spheres.order, 1)), y, 0.0, 1, y - 1e-11, 1e-11)

    monkeypatch.setattr(method, "solve", saddle)
    problem = KINDS["dense"](0)
    assert_solved(problem, sparsefr.solve(problem), ("low rank", "reduced"))


def test_a_run_that_uses_up_its_budget_hands_over(monkeypatch):
    solve = method.solve
    monkeypatch.setattr(method, "solve", lambda spheres, settings, budget: solve(spheres, settings, 1e-9))
    problem = KINDS["threes"](0)
    assert_solved(problem, sparsefr.solve(problem), ("low rank", "reduced"))


def test_at_the_time_limit_x_is_feasible(monkeypatch):
    step = method.step

    def last_step(*arguments):
        monkeypatch.setattr(Deadline, "passed", True)
        return step(*arguments)

    monkeypatch.setattr(method, "step", last_step)
    result = sparsefr.solve(KINDS["dense"](0), time_limit=100)
    assert result.status == "unknown" and "the time limit stopped the solver" in str(result)
    assert np.diag(result.matrix(0)) == pytest.approx(np.ones(ORDER))


def test_a_dear_slack_is_not_left_indefinite(monkeypatch):
    solve, problem = method.solve, KINDS["threes"](0)
    monkeypatch.setattr(method, "solve", lambda spheres, settings, budget: solve(spheres, settings, 1e-9))
    monkeypatch.setattr(low_rank, "_QUICK_CHOLESKY", 0.0)
    monkeypatch.setattr(strategies, "STRATEGIES", {"low rank": strategies.STRATEGIES["low rank"]})
    result, (A, _, c) = sparsefr.solve(problem), dense(problem)
    assert result.status == "unknown"
    assert least_eigenvalue(problem.cones, c - A.T @ result.y) > 0
