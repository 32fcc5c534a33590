import numpy as np
import pytest

from sparsefr import Cones, Problem, Solution, VerificationError, load, reduce, solve
from sparsefr.checks.certificate import check
from sparsefr.model import Origin, on_same_pattern
from sparsefr.presolve.chain import Chain
from sparsefr.steps.equations import plan_equations
from sparsefr.steps.rows import DropRows, plan_rows
from tests.support import dense, unit

ROWS = [[1, 1, 0], [0, 1, 1], [1, 2, 1]]


def test_a_dependent_row_goes_and_a_needed_one_cannot():
    problem = Problem(ROWS, [1, 2, 3], None, Cones(nonneg=3))
    (step,), ray, _ = plan_rows(problem)
    assert (ray, step.apply(problem).rows) == (None, 2)
    with pytest.raises(VerificationError, match="do not imply"):
        DropRows(np.array([0])).check(problem)


@pytest.mark.parametrize("seed", range(5))
def test_a_dropped_row_is_a_small_combination_of_those_that_stay(seed):
    rng = np.random.default_rng(seed)
    # Keeping the two rows that are nearly parallel would make a third 1000 times their difference.
    A = np.array([[1, 1, 0, 0], [1, 1, 1e-3, 0], [0, 0, 1, 0], [0, 1, 0, 1]])[rng.permutation(4)]
    problem = Problem(A, A.sum(axis=1), None, Cones(nonneg=4))
    (step,) = plan_rows(on_same_pattern(problem, origin=Origin(noise=1e-15))).steps
    assert len(step.kept_rows) == 3
    assert np.abs(np.linalg.lstsq(A[step.kept_rows].T, A.T, rcond=None)[0]).max() < 2


def test_contradictory_rows_give_a_ray():
    problem = Problem(ROWS, [1, 2, 4], None, Cones(nonneg=3))
    ray = plan_rows(problem)[1]
    assert np.allclose(ray.y @ ROWS, 0)
    assert ray.y @ [1, 2, 4] < -0.1
    with pytest.raises(VerificationError, match="do not imply"):
        DropRows(np.array([0, 1])).check(problem)


@pytest.mark.parametrize("seed", range(3))
def test_elimination_maps_both_sides_back(seed):
    rng = np.random.default_rng(seed)
    free = rng.standard_normal((7, 3)) @ rng.standard_normal((3, 5))
    A = np.hstack([free, rng.standard_normal((7, 9))])
    x, c = rng.random(14), A.T @ rng.standard_normal(7) + np.append(np.zeros(5), rng.random(9))
    problem = Problem(A, A @ x, c, Cones(free=5, nonneg=9))
    chain = Chain(problem, plan_equations(problem)[0])
    assert chain.check() < 1e-13
    small_A, small_b, small_c = dense(chain.problem)
    assert small_A.shape == (4, 9)
    v = rng.standard_normal(4)
    back = chain.undo(Solution(v, x[5:], ()))
    assert np.allclose(A @ back.vector, A @ x)
    assert np.allclose(c - A.T @ back.y, np.append(np.zeros(5), small_c - small_A.T @ v))
    assert np.isclose(c @ back.vector, small_c @ x[5:] + chain.offset)
    assert np.isclose(A @ x @ back.y, small_b @ v + chain.offset)


def test_contradictory_equations_give_a_ray():
    problem = Problem([[1, 2, 1]], [0], [1, 3, 0], Cones(free=2, nonneg=1))
    ray = plan_equations(problem)[1]
    assert np.isclose(ray.vector @ [1, 2, 1], 0)
    assert ray.vector @ [1, 3, 0] < 0
    assert check(problem, ray) < 1e-15


def test_an_equation_made_of_noise_does_not_cut():
    # The slack is [[0, 1e-15 y], [1e-15 y, y - 1]], and the entry off the diagonal stands for a zero.
    rows, c = [-(1e-15 * unit(2, 0, 1) + unit(2, 1, 1)).ravel()], -unit(2, 1, 1).ravel()
    exact = Problem(rows, [-1], c, Cones(psd=[2]))
    assert reduce(exact, "dual").status == "infeasible"
    reduction = reduce(on_same_pattern(exact, origin=Origin(noise=1e-14)), "dual")
    assert reduction.status == "reduced"
    assert (reduction.problem.rows, reduction.problem.cones.order) == (1, 1)


def test_a_substitution_does_not_spread_noise():
    A = np.hstack([[[1.0], [0.3], [5e-14]], np.eye(3)])
    problem = on_same_pattern(
        Problem(A, [1, 1, 1], None, Cones(free=1, nonneg=3)), origin=Origin(noise=1e-14)
    )
    chain = Chain(problem, plan_equations(problem)[0])
    assert chain.check() < 1e-13
    assert (chain.problem.rows, chain.problem.A.nnz) == (2, 3)


def with_rounded_equation(side, digits):
    """A problem with its one equation repeated, times pi and rounded; and its value without that copy."""
    row, rhs = [1.0, 2, 4], 2.0
    copy, its_rhs = ([float(f"{np.pi * value:.{digits}g}") for value in part] for part in (row, [rhs]))
    if side == "primal":
        return Problem([row, copy], [rhs, *its_rhs], [1, 2, 3], Cones(nonneg=3)), 1.5
    A = np.c_[row, copy, np.eye(3), -np.eye(3)]
    return Problem(A, [1, 1, 1], [rhs, *its_rhs, *[1] * 6], Cones(free=2, nonneg=6), side="dual"), 1.75


@pytest.mark.parametrize("side", ["primal", "dual"])
@pytest.mark.parametrize("digits", [9, 11])
def test_regularize_drops_an_equation_that_only_rounding_made_independent(side, digits, tmp_path):
    problem, value = with_rounded_equation(side, digits)
    result = solve(problem, regularize=1e-7)
    assert (result.status, result.value) == ("optimal", pytest.approx(value, abs=1e-6))
    reduce(problem, regularize=1e-7).save(tmp_path / "record.npz")
    assert 10.0 ** -(digits + 2) < load(tmp_path / "record.npz").verify(problem).backward_error < 1e-7
