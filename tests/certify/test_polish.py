"""Which optimal points of the other side complementarity leaves room for."""

import numpy as np
import pytest

import sparsefr
from sparsefr.certify.polish import partner_error
from tests.certify.checks import assert_points_hold
from tests.support import one_block, unit

CORNER = sparsefr.Solution.from_matrices(vector=np.zeros(0), matrices=[np.diag([1.0, 0.0])])


def test_a_slack_that_must_meet_the_range_of_x_is_no_partner():
    problem = one_block([unit(2, 0, 0), unit(2, 1, 1)], [1, 0], unit(2, 0, 1))
    assert partner_error(problem, CORNER) == pytest.approx(0.5**0.5)


def test_a_row_that_cancels_the_coupling_gives_a_partner():
    problem = one_block([unit(2, 0, 0), unit(2, 1, 1), 1e-9 * unit(2, 0, 1)], [1, 0, 0], unit(2, 0, 1))
    assert partner_error(problem, CORNER) < 1e-14


@pytest.mark.parametrize(("row", "error"), [(unit(2, 0, 1), 1.0), (unit(2, 1, 1), 0.0)])
def test_x_has_only_the_null_space_of_the_slack(row, error):
    problem = one_block([row], [2], unit(2, 0, 0))
    assert partner_error(problem, sparsefr.Solution(np.zeros(1))) == pytest.approx(error, abs=1e-14)


@pytest.mark.parametrize(("c", "is_partner"), [([1, -1, 0], True), ([1, -1, 1], False), ([2, -1, 0], False)])
def test_on_a_lorentz_cone_the_partner_is_the_opposite_ray(c, is_partner):
    problem = sparsefr.Problem(
        np.array([[1.0, -1, 0]]), np.zeros(1), np.array(c, float), sparsefr.Cones(soc=[3])
    )
    x = sparsefr.Solution.from_matrices(vector=np.array([1.0, 1, 0]))
    assert (partner_error(problem, x) < 1e-14) == is_partner


@pytest.mark.parametrize(("regular", "status"), [(False, "unattained"), (True, "optimal")])
def test_the_dual_of_a_bisection_is_attained_where_the_weights_respect_the_face(regular, status):
    """X e = 0, so a slack with S X = 0 needs X (C e - y) = 0 beside n other equations on y."""
    n, rng = 60, np.random.default_rng(3)
    weights, centring = rng.normal(size=(n, n)), np.eye(n) - 1 / n
    signs = np.repeat([1.0, -1.0], n // 2)
    C = -np.sqrt(2) * np.outer(signs, signs) if regular else centring @ (weights + weights.T) @ centring
    problem = one_block([np.ones((n, n)), *(unit(n, k, k) for k in range(n))], [0] + [1] * n, C)
    result = sparsefr.solve(problem, side="dual")
    assert result.status == status
    assert regular or "complementarity" in " ".join(result.diagnosis.remarks)
    assert_points_hold(problem, result)
