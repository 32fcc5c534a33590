import numpy as np
import pytest

import sparsefr
from sparsefr.steps.dimacs import measured


@pytest.mark.parametrize("budget", [1e-6, 1e5, 1e6, 3e6, 1e8, 3e8])
def test_weighted_logarithms_of_a_budget_in_any_unit(budget):
    """max sum w_k log z_k with sum z_k = budget, in the cones (log z_k, 1, z_k)."""
    w = np.array([0.7, 1.2, 0.9, 1.1])
    A = np.vstack([np.kron(np.eye(4), [0, 1, 0]), np.tile([0, 0, 1], 4)])
    problem = sparsefr.Problem(A, [1, 1, 1, 1, budget], np.kron(w, [-1, 0, 0]), sparsefr.Cones(exp=4))
    result = sparsefr.solve(problem)
    assert result.value == pytest.approx(-w @ np.log(budget * w / w.sum()), rel=1e-6)
    assert result.vector[2::3] == pytest.approx(budget * w / w.sum(), rel=1e-3)


@pytest.mark.parametrize("least", [20, 30])
def test_a_far_optimum_is_no_ray(least):
    """min z with exp(x) <= z and x = least."""
    problem = sparsefr.Problem([[1, 0, 0], [0, 1, 0]], [least, 1], [0, 0, 1], sparsefr.Cones(exp=1))
    result = sparsefr.solve(problem)
    assert (result.status, result.value) == ("optimal", pytest.approx(np.exp(least)))


@pytest.mark.parametrize("base", [1e7, 3e8, 9e8, 1e9, 2e9, 3e10, 1e11, 3e11])
def test_a_power_of_a_large_number(base):
    """min x with x^(2/3) >= base."""
    problem = sparsefr.Problem([[0, 1, 0], [0, 0, 1]], [1, base], [1, 0, 0], sparsefr.Cones(power=[2 / 3]))
    result = sparsefr.solve(problem)
    assert (result.status, result.value) == ("optimal", pytest.approx(base**1.5))


@pytest.mark.parametrize(
    ("point", "cones"),
    [
        *(([x, 1, 0.9 * np.exp(x)], sparsefr.Cones(exp=1)) for x in (25, 30, 35)),
        *(([1e12, 1, 1.01 * 1e12**a], sparsefr.Cones(power=[a])) for a in (0.3, 0.9)),
    ],
)
def test_a_huge_datum_does_not_hide_a_broken_equation(point, cones):
    """The equations fix a point outside the cone. One inside misses them by little, beside the largest."""
    result = sparsefr.solve(sparsefr.Problem(np.eye(3), point, np.eye(3)[np.argmax(point)], cones))
    assert result.status in ("infeasible", "unknown")


def test_the_error_of_a_slack_is_its_distance_from_the_dual_cone():
    """s = (-1, -1, 1 - 1e-6) is just outside it, and far outside the exponential cone itself."""
    problem = sparsefr.Problem([[0, 1, 0]], [1], [-1, -1, 1 - 1e-6], sparsefr.Cones(exp=1))
    assert 0 < measured(problem, sparsefr.Solution(np.zeros(1))).errors[3] < 1e-6
