"""Badly scaled and ill-conditioned problems end right, or unknown with the cause."""

import numpy as np
import pytest
from scipy.optimize import linprog

import sparsefr
from sparsefr import Cones, Problem
from tests.certify.checks import assert_points_hold
from tests.certify.polynomials import box, relaxation, roots_squared
from tests.support import one_block, unit


@pytest.mark.parametrize(("width", "order"), [(100, 4), (1e4, 3)])
def test_moments_on_a_wide_box(width, order):
    result = sparsefr.solve(box(width, order), tolerance=1e-15)
    assert result.y is not None and result.solution.errors[3] <= 1e-7
    assert (result.status, result.certified) == ("optimal", True)
    assert result.value == pytest.approx(-(width**2), rel=1e-8)


@pytest.mark.parametrize("slope", [1e6, 1e7, 3e8, 1e9])
def test_a_steep_quadratic(slope):
    """min slope u + t with (1 + t, 1 - t, 2 u) in the Lorentz cone."""
    problem = Problem([[0, 0, -2], [-1, 1, 0]], [-slope, -1], [1, 1, 0], Cones(soc=[3]), side="dual")
    result = sparsefr.solve(problem)
    assert (result.status, result.certified) == ("optimal", True)
    assert result.value == pytest.approx(slope**2 / 4, rel=1e-8)
    assert result.y[0] == pytest.approx(-slope / 2, rel=1e-4)


@pytest.mark.parametrize("slope", [2e4, 1e6])
def test_a_steep_quadratic_in_equality_form(slope):
    """min t - 2 slope u with x = (1 + t, 1 - t, 2 u). It takes an elimination, and then other units."""
    problem = Problem([[-1, 1, 0, 0], [1, 0, 1, 0]], [1, 1], [1, 0, 0, -slope], Cones(free=1, soc=[3]))
    result = sparsefr.solve(problem)
    assert result.certified and result.value == pytest.approx(-(slope**2), rel=1e-6)


def test_moments_too_thin_for_a_slater_point():
    result = sparsefr.solve(relaxation({(2,): 1, (1,): -2, (0,): 1}, 19, [{(0,): 4, (2,): -1}], "dual"))
    assert (result.status, result.value) == ("optimal", pytest.approx(0, abs=1e-7))


@pytest.mark.parametrize("roots", [(10, 20, 30), (50, 60, 70, 80), (-300, 5, 1000)])
def test_a_value_lost_to_cancellation_is_unknown(roots):
    result = sparsefr.solve(relaxation(roots_squared(roots), len(roots)))
    assert (result.status, result.value) == ("unknown", None)
    assert "floating point cannot resolve" in " ".join(result.diagnosis.sentences)
    assert result.solution.has_x


@pytest.mark.parametrize(("count", "largest"), [(1, 2000), (2, 70), (3, 15)])
def test_a_value_at_the_edge_of_cancellation_is_right_or_unknown(count, largest):
    drawn = np.random.default_rng(0).integers(largest // 3, largest, (12, count)).tolist()
    results = [sparsefr.solve(relaxation(roots_squared(roots), count)) for roots in drawn]
    values = [result.value for result in results if result.status != "unknown"]
    assert values and values == pytest.approx([1] * len(values), abs=1e-6)


@pytest.mark.parametrize("apart", [2.0**-26, 2.0**-32, 2.0**-39])
def test_nearly_dependent_rows_are_not_taken_for_one(apart):
    """With trace 2, the second row makes the diagonal equal, and the third X12 = 1 / 2."""
    second = unit(2, 0, 0) - unit(2, 1, 1)
    problem = one_block([np.eye(2), second, second + apart * unit(2, 0, 1)], [2, 0, apart], unit(2, 0, 1))
    result = sparsefr.solve(problem)
    assert result.status == "unknown" or result.value == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("side", ["primal", "dual"])
@pytest.mark.parametrize("apart", [2.0**-24, 2.0**-27, 2.0**-33, 2.0**-38, 2.0**-39, 2.0**-42, 2.0**-46])
@pytest.mark.parametrize("seed", [*range(6), 9, 35])
def test_no_nearly_dependent_equation_is_ignored_on_either_side(side, apart, seed):
    """An LP with the equations u and u + apart * v has the value of that with u and v."""
    n = 6 + seed % 2
    u, v, cost = np.random.default_rng(seed).integers(-3, 4, (3, n))
    if side == "primal":
        A, plain = np.array([np.ones(n), u, u + apart * v]), np.array([np.ones(n), u, v])
        problem = Problem(A, A.sum(axis=1), cost, Cones(nonneg=n))
        value = linprog(cost, A_eq=plain, b_eq=plain.sum(axis=1)).fun
    else:
        A, c = np.c_[u, u + apart * v, np.eye(n), -np.eye(n)], np.r_[0, 0, np.ones(2 * n)]
        problem = Problem(A, cost, c, Cones(free=2, nonneg=2 * n), side="dual")
        value = -linprog(-cost, A_eq=[u, v], b_eq=[0, 0], bounds=(-1, 1)).fun
    result = sparsefr.solve(problem)
    assert result.status == "unknown" or result.value == pytest.approx(value, rel=1e-6, abs=1e-6)


def test_the_report_names_nearly_dependent_rows():
    first, second = np.random.default_rng(0).normal(size=(2, 3, 3))
    rows = [np.eye(3), first + first.T, first + first.T + 1e-10 * (second + second.T)]
    problem = one_block(rows, np.trace(rows, axis1=1, axis2=2), np.diag([1.0, 2, 3]))
    for report in (sparsefr.solve(problem), sparsefr.reduce(problem)):
        assert "regularize drops" in " ".join(str(report).split())


def test_a_side_that_is_thin_along_no_axis_is_certified():
    """min 2 X12 with X11 = 1e-7 and X22 = 1, turned by 45 degrees."""
    turn = np.array([[1, 1], [1, -1]]) / 2**0.5
    first, second, cost = (turn @ unit(2, *place) @ turn for place in ((0, 0), (1, 1), (0, 1)))
    problem = one_block([first, second], [1e-7, 1], 1e3 * cost)
    result = sparsefr.solve(problem)
    assert result.certified and result.value == pytest.approx(-2e3 * 1e-7**0.5, rel=1e-6)
    assert_points_hold(problem, result)
