import itertools

import numpy as np
import pytest
import scipy.linalg as la

import sparsefr
from sparsefr import Cones, Problem
from sparsefr.resources import Deadline
from sparsefr.solvers.embedding import algebra
from sparsefr.solvers.embedding.algebra import diagonalised
from sparsefr.solvers.embedding.method import solve
from sparsefr.solvers.outcome import Settings
from tests.solvers.problems import assert_optimal, planted
from tests.support import dense, least_eigenvalue, unit


def theta(adjacent):
    """Minus the theta number of a graph whose edges are all alike, with their rows summed."""
    n = len(adjacent)
    return Problem([np.eye(n).ravel(), adjacent.ravel()], [1, 0], -np.ones(n * n), Cones(psd=[n]))


def least_eigenvalue_of(C):
    return Problem([np.eye(len(C)).ravel()], [1], C.ravel(), Cones(psd=[len(C)]))


def kneser(n, k):
    sets = [set(each) for each in itertools.combinations(range(n), k)]
    return np.array([[not first & second for second in sets] for first in sets], float)


def repeated(pieces, copies, seed, imaginary=0):
    """Random data on `pieces` of these orders, each repeated, under a signed permutation.

    A scalar comes before the block and a small block after it. Returns the problem and its value.
    """
    rng = np.random.default_rng(seed)
    order, rows = sum(pieces) * copies * (2 if imaginary else 1), 12

    def piece(n):
        M = rng.normal(size=(n, n)) + imaginary * rng.normal(size=(n, n))
        return M + M.conj().T

    def optimum(n):
        Q = np.linalg.eigh(piece(n))[1]
        return [F @ F.conj().T for F in (Q[:, : n // 2], Q[:, n // 2 :])]

    turn = np.eye(order)[rng.permutation(order)] * rng.choice([-1, 1], order)

    def whole(parts):
        M = la.block_diag(*list(parts) * copies)
        M = np.block([[M.real, -M.imag], [M.imag, M.real]]) if imaginary else M
        return (turn @ M @ turn.T).ravel()

    X, S = map(whole, zip(*map(optimum, pieces), strict=True))
    x, s = np.r_[1, X, 1, 0, 0, 0], np.r_[0, S, 0, 0, 0, 1]
    A = np.array([np.r_[rng.normal(), whole(map(piece, pieces)), k, 1, 1, -k] for k in range(rows)])
    A[0] = np.r_[1, np.eye(order).ravel(), 1, 0, 0, 1]
    c = s + A.T @ rng.normal(size=rows)
    return Problem(A, A @ x, c, Cones(nonneg=1, psd=[order, 2])), c @ x


def test_a_kneser_graph_has_scalar_blocks_and_a_known_theta_number():
    problem = theta(kneser(11, 3))
    assert diagonalised(problem, Settings()).problem.cones.psd == (1, 1, 1, 1)
    assert_optimal(problem, solve(problem, Settings(1e-10)).iterate, -45, 1e-10)
    result = sparsefr.solve(problem)
    assert result.certified and result.value == pytest.approx(-45, abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("pieces", "copies"), [([20], 6), ([2, 5, 9, 14], 5), ([30, 30], 2)])
def test_repeated_blocks_are_solved_once(pieces, copies, seed):
    problem, value = repeated(pieces, copies, seed)
    assert sorted(diagonalised(problem, Settings()).problem.cones.psd) == sorted([*pieces, 2])
    assert_optimal(problem, solve(problem, Settings(1e-9)).iterate, value, 1e-9)


def test_a_complex_component_stays_whole():
    problem, value = repeated([4] * 7, 3, 0, 1j)
    assert sorted(diagonalised(problem, Settings()).problem.cones.psd) == [2] + [24] * 7
    assert_optimal(problem, solve(problem, Settings(1e-9)).iterate, value, 1e-9)


def test_iterates_and_projections_are_those_of_the_whole_problem():
    (problem, _), seen = repeated([20], 6, 0), []
    outcome = solve(problem, Settings(1e-7, projections=3, callback=seen.append))
    A, b, _ = dense(problem)
    assert seen and all(least_eigenvalue(problem.cones, each.x.values) > 0 for each in seen)
    assert len(outcome.projections) == 3
    assert all(np.allclose(A @ pair["primal"], b, atol=1e-8) for pair in outcome.projections)


@pytest.mark.parametrize("change", [1e-3, 1e-6, 1e-8, 1e-10])
def test_a_slightly_broken_symmetry_gives_the_answer_of_the_broken_problem(change):
    """The change splits the least eigenvalue off its copies."""
    C = kneser(11, 3)
    C[0, C[0].argmax()] = C[C[0].argmax(), 0] = 1 + 100 * change
    problem = least_eigenvalue_of(C)
    assert_optimal(problem, solve(problem, Settings(1e-11)).iterate, np.linalg.eigvalsh(C)[0], 1e-11)


def test_data_with_no_symmetry_are_left_alone():
    assert diagonalised(planted(Cones(psd=[90]), 5)[0], Settings()) is None


def test_one_huge_entry_does_not_make_the_rest_pass_for_noise():
    C = la.block_diag([[1e13]], kneser(9, 3))
    C[0, 1:] = C[1:, 0] = 1
    iterate = solve(least_eigenvalue_of(C), Settings()).iterate
    assert iterate.y[0] / iterate.tau == pytest.approx(-10, abs=1e-5)


@pytest.mark.filterwarnings("error")
def test_data_that_would_overflow_are_left_whole():
    iterate = solve(least_eigenvalue_of(1e307 * kneser(9, 3)), Settings()).iterate
    assert iterate.y[0] / iterate.tau == pytest.approx(-1e308, rel=1e-6)


def test_a_lack_of_memory_leaves_the_block_whole(monkeypatch):
    def projected(*_):
        raise MemoryError

    monkeypatch.setattr(algebra, "_projected", projected)
    problem = theta(kneser(11, 3))
    assert_optimal(problem, solve(problem, Settings()).iterate, -45, 1e-8)


def test_many_sparse_rows_are_not_made_dense():
    entries = zip(*np.triu_indices(30), strict=True)
    rows = [np.kron(np.eye(8), unit(30, i, j)).ravel() for i, j in entries]
    problem = Problem(rows, np.ones(len(rows)), np.eye(240).ravel(), Cones(psd=[240]))
    assert diagonalised(problem, Settings()) is None


def test_no_basis_is_sought_without_the_time_for_it():
    assert diagonalised(theta(kneser(11, 3)), Settings(deadline=Deadline.after(0))) is None
