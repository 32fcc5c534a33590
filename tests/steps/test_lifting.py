from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from sparsefr import Cones, Problem, Solution
from sparsefr.model import Cascade, DualCertificate, Face, PrimalCertificate
from sparsefr.steps.lifting import lift_x, lift_y
from sparsefr.steps.lifting.algebra import least_squares
from tests.support import dense, least_eigenvalue, one_block, stacked, unit


def slack_eigenvalue(problem, y):
    A, _, c = dense(problem)
    return least_eigenvalue(problem.cones, c - A.T @ y)


def without_last(problem):
    order = problem.cones.matrix_order
    return Face.selection(problem.cones, indices=np.arange(order) < order - 1)


def one_round(side, certificate, nonneg=(), indices=()):
    rounds = (np.array(part, np.int64) for part in (nonneg, indices))
    return Cascade(side, sp.csr_array(np.atleast_2d(np.array(certificate, float))), *rounds)


def test_y_moves_just_far_enough():
    problem = one_block([unit(2, 1, 1)], [0], np.array([[1.0, 2], [2, 0]]))
    y = lift_y(problem, PrimalCertificate(np.ones(1), without_last(problem)), np.zeros(1))
    assert y == pytest.approx([-4], abs=1e-10)


def test_y_uses_the_multiplier_of_a_row_that_vanished():
    problem = one_block([unit(2, 1, 1), unit(2, 0, 1)], [0, 0], unit(2, 0, 1))
    y = lift_y(problem, PrimalCertificate(np.array([1.0, 0]), without_last(problem)), np.zeros(2))
    assert y == pytest.approx([0, 1], abs=1e-6)
    assert slack_eigenvalue(problem, y) > -1e-12


def test_y_is_not_disguised_as_feasible_by_a_long_move():
    problem = one_block([unit(2, 1, 1)], [0], unit(2, 0, 1))
    y = lift_y(problem, PrimalCertificate(np.ones(1), without_last(problem)), np.zeros(1))
    assert y == [0]


def test_a_long_move_needs_every_block_inside():
    """The slack is [[y2, 1], [1, -y1]] beside -y2, which no y makes semidefinite."""
    A = np.array([[0, 0, 0, 0, 1], [1, -1, 0, 0, 0]])
    problem = Problem(A, [0, 0], [0, 0, 1, 1, 0], Cones(nonneg=1, psd=[2]))
    y = lift_y(problem, PrimalCertificate(np.array([1.0, 0]), without_last(problem)), np.array([0, 1e-7]))
    assert slack_eigenvalue(problem, y) < -0.5


def test_far_moves_leave_a_graded_slack_definite():
    """The slack has 1 above the diagonal, and each round frees one more diagonal entry."""
    n = 6
    c = np.eye(n, k=1) + np.eye(n, k=-1) + 1e-9 * unit(n, 0, 0)
    problem = one_block([unit(n, k, k) for k in range(n - 1, 0, -1)], np.zeros(n - 1), c)
    cascade = one_round("primal", np.eye(n - 1), indices=[-1, *range(n - 2, -1, -1)])
    A, _, c = dense(problem)
    np.linalg.cholesky((c - A.T @ lift_y(problem, cascade, np.zeros(n - 1), far=True)).reshape(n, n))


@pytest.mark.parametrize(
    ("cones", "row", "c"),
    [(Cones(soc=[3]), [1, -1, 0], [1, 1, 4]), (Cones(rsoc=[3]), [1, 0, 0], [0, 1, 4])],
)
def test_y_reaches_the_boundary_of_a_lorentz_cone(cones, row, c):
    problem = Problem([row], [0], c, cones)
    face = replace(Face.selection(cones), lorentz=np.array([1]), rays=np.array([*c[:2], 0.0]))
    y = lift_y(problem, PrimalCertificate(np.ones(1), face), np.zeros(1))
    assert slack_eigenvalue(problem, y) == pytest.approx(0, abs=1e-10)


def test_a_deep_cascade_of_scalars_always_lifts():
    n = 3000
    A = sp.eye_array(n) - sp.eye_array(n, k=-1)
    problem = Problem(A, np.zeros(n), -np.ones(n), Cones(nonneg=n))
    cascade = Cascade("primal", sp.eye_array(n, format="csr"), np.arange(n), np.zeros(0, np.int64))
    assert lift_y(problem, cascade, np.zeros(n)) == pytest.approx(-np.arange(n, 0, -1.0))


def test_a_deep_cascade_in_a_huge_block_is_left_alone():
    n = 20_000
    k = np.arange(n)
    entries = np.r_[k, k[1:]], np.zeros(2 * n - 1), np.r_[k, k[1:]], np.r_[k, k[:-1]], np.ones(2 * n - 1)
    problem = Problem.from_triplets(entries, np.zeros(n), None, Cones(psd=[n]))
    cascade = Cascade("primal", sp.eye_array(n, format="csr"), np.zeros(0, np.int64), k)
    assert np.array_equal(lift_y(problem, cascade, np.ones(n)), np.ones(n))


def test_x_takes_the_shortest_multiple_of_the_certificate():
    problem = one_block([unit(2, 0, 0), unit(2, 0, 1)], [1, 4], np.zeros((2, 2)))
    certificate = DualCertificate(np.zeros(0), sp.csr_array(unit(2, 1, 1)), without_last(problem))
    x = Solution(None, np.zeros(0), (np.array([[1.0], [0]]),), sp.csr_array(2 * unit(2, 0, 1)))
    lifted = lift_x(problem, certificate, x)
    assert lifted.excess is None
    assert lifted.matrix(0) == pytest.approx(np.array([[1, 2], [2, 4]]), abs=1e-10)


def test_x_fills_a_place_outside_the_pattern():
    """X is all ones on the face, so X13 = 3 needs X23 = 3, which no row mentions."""
    rows = [unit(3, 0, 0), unit(3, 1, 1), unit(3, 0, 1), unit(3, 0, 2)]
    problem = one_block(rows, [1, 1, 2, 6], np.zeros((3, 3)))
    certificate = DualCertificate(np.zeros(0), sp.csr_array(unit(3, 2, 2)), without_last(problem))
    x = Solution(None, np.zeros(0), (np.array([[1.0], [1], [0]]),), sp.csr_array(3 * unit(3, 0, 2)))
    lifted = lift_x(problem, certificate, x)
    assert lifted.excess is None
    assert lifted.matrix(0) == pytest.approx(np.outer([1, 1, 3], [1, 1, 3]), abs=1e-7)


def test_x_that_cannot_be_lifted_comes_back_as_it_was():
    problem = one_block([unit(2, 0, 0), unit(2, 0, 1)], [0, 2], np.zeros((2, 2)))
    certificate = DualCertificate(np.zeros(0), sp.csr_array(unit(2, 1, 1)), without_last(problem))
    x = Solution(None, np.zeros(0), (np.zeros((2, 0)),), sp.csr_array(unit(2, 0, 1)))
    assert lift_x(problem, certificate, x) is x


def test_a_free_variable_returns_to_its_pair_of_scalars():
    problem = Problem([[1, -1]], [-3], [2, -2], Cones(nonneg=1, psd=[1]))
    x = Solution(None, np.array([-3.0]), (np.zeros((1, 0)),))
    lifted = lift_x(problem, one_round("dual", [1, 1], [0], [0]), x)
    assert stacked(lifted) == pytest.approx([0, 3], abs=1e-10)
    assert least_eigenvalue(problem.cones, stacked(lifted)) >= 0


def test_least_squares_are_refused_if_both_normal_matrices_would_be_large():
    cross = sp.block_diag([np.ones((5000, 21)), np.ones((21, 5000))], format="csr")
    with pytest.raises(MemoryError, match="normal equations"):
        least_squares(sp.csr_array(cross))
    bordered = sp.hstack([sp.eye_array(5000), np.ones((5000, 1))], format="csr")
    assert np.allclose(least_squares(bordered).least_norm(np.full(5000, 5001.0)), [1] * 5000 + [5000])
