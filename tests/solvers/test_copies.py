import numpy as np
import pytest
from scipy.linalg import circulant

from sparsefr import Cones, Problem
from sparsefr.solvers.embedding import copies
from sparsefr.solvers.embedding.copies import without_copies
from sparsefr.solvers.embedding.method import solve
from sparsefr.solvers.outcome import Settings
from tests.solvers.problems import assert_optimal, planted
from tests.support import dense, least_eigenvalue

BASE = Cones(free=2, nonneg=3, soc=[3], rsoc=[3], psd=[1, 4, 5, 4])
SMALL = 11  # the coordinates before its blocks


@pytest.fixture(autouse=True)
def search_small_problems(monkeypatch):
    monkeypatch.setattr(copies, "_LEAST_SECONDS", 0)


def with_copies(A, c, seed):
    """BASE's nonnegative variables three times, and its blocks 3, 1, 2 and 4 times, with indices shuffled."""
    rng, data, start = np.random.default_rng(seed), np.vstack([A, c]), SMALL
    columns, orders = [[0, 1], np.tile([2, 3, 4], 3), range(5, SMALL)], []
    for order, count in zip(BASE.psd, (3, 1, 2, 4), strict=True):
        for indices in (rng.permutation(order) for _ in range(count)):
            columns.append(start + (indices[:, None] * order + indices).ravel())
        orders, start = orders + [order] * count, start + order**2
    data = data[:, np.concatenate(columns)]
    return data[:-1], data[-1], Cones(2, 9, [3], [3], orders)


@pytest.mark.parametrize("seed", range(4))
def test_copies_leave_the_value_and_every_iterate_is_of_the_whole_problem(seed):
    base, value = planted(BASE, 12, seed=seed)
    A, b, c = dense(base)
    A, c, cones = with_copies(A, c, seed)
    problem, seen = Problem(A, b, c, cones), []
    assert without_copies(problem, Settings()).problem.cones == BASE
    outcome = solve(problem, Settings(1e-9, projections=2, callback=seen.append))
    assert_optimal(problem, outcome.iterate, value, 1e-7)
    assert all(each.x.cones == each.s.cones == cones for each in seen)
    for pair in outcome.projections:
        assert A @ pair["primal"] == pytest.approx(b, abs=1e-7)
        assert least_eigenvalue(cones, pair["primal"]) > 0


@pytest.mark.parametrize("in_objective", [False, True])
def test_a_block_that_differs_in_one_entry_is_no_copy(in_objective):
    A, b, c = dense(planted(BASE, 12)[0])
    A, c, cones = with_copies(A, c, 0)
    (c if in_objective else A[3])[-1] *= 1 + 1e-12
    assert without_copies(Problem(A, b, c, cones), Settings()).problem.cones.psd == (1, 4, 5, 4, 4)


def test_rotations_of_a_block_with_a_mirror_symmetry_are_copies():
    """min sum <C_k, X_k> with one unit of trace in all: the least eigenvalue of C."""
    n = 7
    distance = np.minimum(np.arange(n), n - np.arange(n))
    C = np.diag(distance + 0.5) + circulant(distance)
    c = np.concatenate([np.roll(C, (k, k), axis=(0, 1)).ravel() for k in range(n)])
    problem = Problem([np.tile(np.eye(n).ravel(), n)], [1], c, Cones(psd=[n] * n))
    assert without_copies(problem, Settings()).problem.cones.psd == (n,)
    assert_optimal(problem, solve(problem, Settings(1e-9)).iterate, np.linalg.eigvalsh(C)[0], 1e-7)


def test_opposite_or_proportional_variables_are_no_copies():
    A = np.outer([1, 2], [1, -1, 2, 1, 1, 1, 1])
    assert without_copies(Problem(A, [1, 2], A[0], Cones(nonneg=7)), Settings()).problem.cones.nonneg == 3


@pytest.mark.parametrize(("b", "c", "status"), [(-1, 1, "primal_infeasible"), (1, -1, "dual_infeasible")])
def test_a_ray_is_of_the_whole_problem(b, c, status):
    A, c = np.tile([[1.0, 0.0]], 5), np.tile([1.0, c], 5)
    outcome = solve(Problem(A, [b], c, Cones(nonneg=10)), Settings())
    assert outcome.status == status
    x, y = outcome.iterate.x.values, outcome.iterate.y
    assert (b * y[0] > 0 > y[0]) if b < 0 else (c @ x < 0 and abs(A @ x) <= -1e-7 * (c @ x) and x.min() >= 0)
