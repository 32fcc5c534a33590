"""Eliminating the equations on y may leave nothing of b but its rounding errors."""

import numpy as np
import pytest

from sparsefr import Cones, Problem
from sparsefr.steps.equations import plan_equations


def eliminated(miss):
    """max (1 + miss) y1 - 0.3 y2 with y1 = 0.3 y2 >= 0."""
    problem = Problem([[1, -1], [-0.3, 0]], [1 + miss, -0.3], [0, 0], Cones(free=1, nonneg=1))
    (step,) = plan_equations(problem).steps
    return step.apply(problem)


def test_rounding_errors_are_no_objective():
    assert not eliminated(5e-13).b.any()


def test_the_noise_counts_the_digits_that_b_lost():
    problem = eliminated(1e-6)
    assert problem.b.all()
    assert problem.origin.noise == pytest.approx(2e6 * np.finfo(float).eps, rel=0.1)
