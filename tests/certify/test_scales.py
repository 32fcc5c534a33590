"""Attainment and gaps do not depend on the units of b and c."""

from dataclasses import replace

import numpy as np
import pytest

import sparsefr
from sparsefr import Cones, Problem
from sparsefr.certify.running import residual
from sparsefr.model import on_same_pattern
from sparsefr.solvers.outcome import Errors, Iterate, Point
from tests.support import one_block, unit


def beside_a_constant(value, weight=1.0):
    """min weight X11 + value t with X12 = 1 and t = 1. No point attains `value`."""
    return Problem(
        [[1, 0, 0, 0, 0], [0, 0, 0.5, 0.5, 0]], [1, 1], [value, weight, 0, 0, 0], Cones(nonneg=1, psd=[2])
    )


@pytest.mark.parametrize("size", [1e-6, 1e-8])
def test_small_data_do_not_make_a_value_attained(size):
    # The slack [[-y1, size], [size, -y2]] needs y2 < 0, and 2 x1 x2 >= size^2 needs x1 > 0.
    matrix = one_block([unit(2, 0, 0), unit(2, 1, 1)], [0, 1], size * unit(2, 0, 1), "dual")
    cone = Problem([[0, 0, 1]], [size], [1, 0, 0], Cones(rsoc=[3]))
    for problem in (matrix, cone):
        result = sparsefr.solve(problem)
        assert (result.status, result.certified, result.value) == ("unattained", True, 0)


@pytest.mark.parametrize(
    ("value", "weight"), [(-1e-10, 1e-10), (1 - 5e-10, 1), (1e13 / 3, 1e13), (100 * np.sqrt(2), 1)]
)
def test_an_unattained_value_need_not_be_a_fraction(value, weight):
    result = sparsefr.solve(beside_a_constant(value, weight))
    assert (result.status, result.certified) == ("unattained", True)
    assert result.value == pytest.approx(value, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("weight", [1e-2, 1e2])
def test_a_large_regular_part_does_not_make_a_value_attained(weight):
    """min 1e4 |(1e4, 1e4)| + weight x1 with 2 x1 x2 >= 1."""
    problem = Problem(
        np.eye(6)[[1, 2, 5]], [1e4, 1e4, 1], [1e4, 0, 0, weight, 0, 0], Cones(soc=[3], rsoc=[3])
    )
    result = sparsefr.solve(problem)
    assert result.value == pytest.approx(1e8 * np.sqrt(2))
    assert result.status == "unattained" or not result.certified


def test_a_large_irrational_value_that_is_not_attained():
    """min |(100, 100)| + X11 / 100 with X12 = 1."""
    A = np.eye(7)[[1, 2, 4]]
    result = sparsefr.solve(Problem(A, [100, 100, 1], [1, 0, 0, 0.01, 0, 0, 0], Cones(soc=[3], psd=[2])))
    assert result.status == "unattained"


@pytest.mark.parametrize("side", ["primal", "dual"])
@pytest.mark.parametrize("size", [1e-8, 1e-6, 1e8])
def test_a_gap_scales_with_the_objective(size, side):
    problem = one_block([unit(3, 0, 0) + unit(3, 1, 2), unit(3, 1, 1)], [1, 0], size * unit(3, 0, 0))
    assert sparsefr.solve(problem, side=side).diagnosis.gap == pytest.approx(size, rel=1e-6, abs=0)


def test_a_gap_beside_a_large_value_is_not_denied():
    rows = [unit(4, 0, 0) + unit(4, 1, 2), unit(4, 1, 1), unit(4, 3, 3)]
    gap = sparsefr.solve(one_block(rows, [1, 0, 1], np.diag([1, 0, 0, 1e6]))).diagnosis.gap
    assert gap is None or gap == pytest.approx(1, rel=1e-3)


def with_constant(problem, constant):
    return on_same_pattern(problem, origin=replace(problem.origin, constant=constant))


@pytest.mark.parametrize("constant", [1e9, 3e10])
@pytest.mark.parametrize("part", [1 / 3, 2 / 3])
def test_a_large_constant_does_not_make_a_value_unattained(constant, part):
    """min X11 + t with X12 = z, z + w = 1 and t fixed. Of all z, only zero attains the value."""
    A = [[-1, 0, 0, 0, 0.5, 0.5, 0], [1, 1, 0, 0, 0, 0, 0], [0, 0, 1, 0, 0, 0, 0]]
    problem = Problem(A, [0, 1, part], [0, 0, 1, 1, 0, 0, 0], Cones(nonneg=3, psd=[2]))
    result = sparsefr.solve(with_constant(problem, constant))
    assert (result.status, result.certified) == ("optimal", True)


def test_an_attained_maximum_does_not_pass_for_the_minimum():
    """min 1e6 - w / 1e9 with X11 + w = 1 and X12 = 1, which leaves 0 <= w < 1."""
    A = [[0, 0, 0.5, 0.5, 0], [1, 1, 0, 0, 0]]
    problem = Problem(A, [1, 1], [-1e-9, 0, 0, 0, 0], Cones(nonneg=1, psd=[2]))
    result = sparsefr.solve(with_constant(problem, 1e6))
    assert (result.status, result.certified) == ("unattained", True)


@pytest.mark.parametrize("weight", [1e2, 1e6])
def test_what_two_faces_leave_of_an_objective_is_no_ray(weight):
    """X11 = 0 and then X22 = 0 leave the objective zero, on the unbounded set X34 = 1. Rotated."""
    Q = np.linalg.qr(np.random.default_rng(1).standard_normal((4, 4)))[0]
    rows = [unit(4, 0, 0), unit(4, 1, 1) + unit(4, 0, 2), unit(4, 2, 3)]
    c = weight * (unit(4, 0, 1) - unit(4, 0, 2)) + unit(4, 1, 1) + unit(4, 1, 2) - unit(4, 1, 3)
    result = sparsefr.solve(one_block([Q.T @ row @ Q for row in rows], [0, 0, 1], Q.T @ c @ Q))
    assert result.status == "unknown" or result.value == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_digits_that_cancel_on_a_face_are_not_certified(seed):
    """X11 = 0 removes the large terms of c, and leaves the value 1. A whole basis keeps data exact."""
    rng = np.random.default_rng(seed)
    upper, lower = np.triu(rng.integers(-2, 3, (4, 4)), 1), np.tril(rng.integers(-2, 3, (4, 4)), -1)
    T = (upper + np.eye(4)) @ (lower + np.eye(4))
    rows = [T.T @ row @ T for row in (unit(4, 0, 0), np.diag([0, 1, 1, 1]))]
    for weight in (2.0**4, 2.0**30, 2.0**34):
        c = weight * (unit(4, 0, 1) - unit(4, 0, 2)) + np.diag([0, 1, 2, 3])
        result = sparsefr.solve(one_block(rows, [0, 1], T.T @ c @ T))
        assert result.certified or weight > 1e6
        assert not result.certified or result.value == pytest.approx(1, abs=1e-5)


def test_a_value_outlasts_a_primal_point_that_does_not_lift(monkeypatch):
    """max y1 + y2 with y1 = y2, as two blocks of order 1, and diag(1 - y1, 2 - y2) PSD."""
    monkeypatch.setattr("sparsefr.steps.restriction.lift_x", lambda problem, proposal, solution: solution)
    A = [[1, -1, 1, 0, 0, 0], [-1, 1, 0, 0, 0, 1]]
    problem = Problem(A, [1, 1], [0, 0, 1, 0, 0, 2], Cones(psd=[1, 1, 2]))
    assert sparsefr.solve(problem, side="dual").value == pytest.approx(2, abs=1e-6)


@pytest.mark.filterwarnings("error")
def test_a_point_too_large_to_measure_has_no_residual_and_gives_no_warning():
    problem = Problem([[0, 1, 0]], [1], [0, 0, 0], Cones(soc=[3]))
    x, s = (Point(problem.cones, np.array(part)) for part in ([1, 1e-170, 0], [0.0, 0, 0]))
    assert residual(problem, Iterate(x, np.zeros(1), s, 1e-170, 0.0, 0.0, Errors())) == np.inf
