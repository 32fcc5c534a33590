"""Feasible problems that look infeasible or degenerate to a careless tolerance."""

import numpy as np
import pytest

import sparsefr
from sparsefr import Cones, Problem


@pytest.mark.parametrize("eps", [1e-9, 1e-13])
def test_a_thin_rotated_cone_is_not_cut(eps):
    # x1 = eps and x3 = 1 leave x2 >= 1 / (2 eps), and likewise for the slack.
    primal = Problem([[1, 0, 0], [0, 0, 1]], [eps, 1], [0, eps, 0], Cones(rsoc=[3]))
    dual = Problem([[0, -1, 0]], [-eps], [eps, 0, 1], Cones(rsoc=[3]), side="dual")
    for problem, value in ((primal, 0.5), (dual, -0.5)):
        assert sparsefr.reduce(problem).status == "unchanged"
        assert sparsefr.solve(problem).value == pytest.approx(value)


@pytest.mark.parametrize("moments", [20, 22])
def test_no_atom_of_a_measure_is_cut_by_its_high_moments(moments):
    powers = np.vander(np.arange(30.0), moments, increasing=True).T
    problem = Problem(powers, powers.sum(axis=1), None, Cones(nonneg=30))
    assert sparsefr.reduce(problem, "primal").face_order == 30


def test_an_infeasibility_within_regularize_is_not_reported():
    problem = Problem([[1, 1, 0], [0, 1, 1]], [-1e-8, 1], None, Cones(nonneg=3))
    assert sparsefr.reduce(problem, "primal").status == "infeasible"
    assert sparsefr.reduce(problem, "primal", regularize=1e-10).status == "infeasible"
    assert sparsefr.reduce(problem, "primal", regularize=1e-6).status != "infeasible"


@pytest.mark.parametrize("weight", [1e2, 1e3, 1e4, 1e5, 1e6])
@pytest.mark.parametrize("corner", [1e-3, 1e-2, 1.0])
def test_two_rounds_do_not_pass_for_one_with_a_tilted_face(weight, corner):
    A = np.zeros((6, 15))
    A[0, 2:11] = 4, 4, 3, 4, 5, 3, 3, 3, 2
    A[1, 11] = 1
    A[2, [0, 11, 12, 13]] = 2, 2, 1, 1
    A[3, [1, 11, 12, 13, 14]] = 2, 1, 1, 1, 1
    A[4, 1] = -2
    A[5, 0], A[5, 2:11] = -2 / weight, weight * np.outer([2, 2, 1], [2, 2, 1]).ravel()
    vectors = np.array([1, -1, 0]), np.array([1, -1])
    x = np.r_[
        0,
        0,
        weight * np.outer(vectors[0], vectors[0]).ravel(),
        corner * np.outer(vectors[1], vectors[1]).ravel(),
    ]
    problem = Problem(A, A @ x, None, Cones(free=2, psd=[3, 2]))

    reduction = sparsefr.reduce(problem, "primal")

    assert "infeasible" not in (reduction.status, sparsefr.solve(problem).status)
    for k, vector in enumerate(vectors):
        V = reduction.basis(k).toarray()
        assert np.abs(V @ np.linalg.lstsq(V, vector, rcond=None)[0] - vector).max() < 1e-8
