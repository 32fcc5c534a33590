"""Weak and strong infeasibility, in integer bases that hide the structure from the exact finders."""

import numpy as np
import pytest

import sparsefr
from sparsefr import Problem, families
from sparsefr.certify import rays
from tests.certify.checks import assert_is_ray
from tests.support import dense, one_block, unit


def unimodular(order, rng):
    upper, lower = (np.eye(order) + np.triu(rng.integers(-2, 3, (order, order)), 1) for _ in range(2))
    return upper @ lower.T


def worst_case(order, first, seed):
    """X11 = first, X12 = 1 / 2, and so on."""
    problem, rng = families.worst_case(order).problem, np.random.default_rng(seed)
    (A, b, c), T, M = dense(problem), unimodular(order, rng), unimodular(order, rng)
    return Problem(M @ A @ np.kron(T, T), M @ np.append(first, b[1:]), c, problem.cones)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("order", [3, 4])
def test_a_ray_up_to_rounding_does_not_make_infeasibility_strong(order, seed):
    result = sparsefr.solve(worst_case(order, 0, seed))
    assert result.status == "infeasible"
    assert result.diagnosis.weak is not False


@pytest.mark.parametrize("seed", range(4))
def test_a_singular_ray_that_is_exact_does(seed):
    problem = worst_case(3, -1, seed)
    result = sparsefr.solve(problem)
    assert (result.status, result.diagnosis.weak) == ("infeasible", False)
    assert_is_ray(problem, result.ray)


@pytest.mark.parametrize("seed", range(4))
def test_a_definite_ray_with_zero_entries_needs_no_second_search(seed, monkeypatch):
    monkeypatch.setattr(rays, "settle", lambda *_: pytest.fail("the ray was sought again"))
    rng, n = np.random.default_rng(seed), 8
    X = np.diag(rng.uniform(1, 9, n))
    rows = [M + M.T - 2 * np.sum(M * X) / np.trace(X) * np.eye(n) for M in rng.standard_normal((12, n, n))]
    rows += [unit(n, 0, k) for k in range(1, n)]
    problem = one_block(rows, rng.standard_normal(len(rows)), -np.eye(n))
    result = sparsefr.solve(problem, side="dual", method="sieve")
    assert (result.status, result.certified, result.diagnosis.weak) == ("infeasible", True, False)
    assert_is_ray(problem, result.ray)


def test_an_unbounded_side_reports_the_backward_error_of_its_proof():
    """min X12 with X11 = 1, in a basis where the other side's certificates hold only up to rounding."""
    problem = families.rotate(families.Instance(one_block([unit(2, 0, 0)], [1], unit(2, 0, 1)))).problem
    result = sparsefr.solve(problem)
    assert (result.status, result.certified) == ("unbounded", True)
    assert 0 < result.reduction.backward_error < 1e-10
