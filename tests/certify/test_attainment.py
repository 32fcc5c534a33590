"""Values that are easily taken for attained, or for unattained."""

import numpy as np
import pytest

import sparsefr
from tests.support import one_block, unit


def roots(count, shift):
    """min u0 + shift with u(i+1)^2 <= u(i) and u(k) t >= 1. Near the value, t is a high root of 1 / u0."""
    n = 2 * count + 2
    ones = [unit(n, 2 * k + 1, 2 * k + 1) for k in range(count)]
    links = [unit(n, 2 * k, 2 * k + 1) - 2 * unit(n, 2 * k + 2, 2 * k + 2) for k in range(count)]
    b = [1] * count + [0] * count + [2]
    return one_block([*ones, *links, unit(n, n - 2, n - 1)], b, unit(n, 0, 0) + shift * ones[0])


@pytest.mark.parametrize("count", [3, 4, 8])
def test_slow_growth_is_not_attainment(count):
    result = sparsefr.solve(roots(count, 0))
    assert (result.status, result.certified) == ("unattained", True)


def test_slow_growth_to_an_irrational_value_is_not_certified_as_attained():
    result = sparsefr.solve(roots(4, np.sqrt(2)))
    assert result.value == pytest.approx(np.sqrt(2))
    assert result.status == "unattained" or not result.certified


@pytest.mark.parametrize(
    ("margin", "size", "weight"), [(2.0**-27, 1024, 1024), (1e-7, 3e3, 3e3), (1e-9, 1, 1e5)]
)
def test_an_attained_value_below_the_rounding_of_its_terms_is_not_unattained(margin, size, weight):
    """max -z - weight (p - q) with p >= q and [[z - margin, u], [u, w]] PSD has z = margin, u = 0, p = q."""
    one, z, u, w, p, q = np.eye(6)
    bounds = [z - margin * one, p - q, p - size * one, 3 * size * one - p, u + one, 3 * one - u]
    slack = np.array([*bounds, z - margin * one, u, u, w])
    b, cones = -(z + weight * (p - q))[1:], sparsefr.Cones(nonneg=6, psd=[2])
    result = sparsefr.solve(sparsefr.Problem(-slack[:, 1:].T, b, slack[:, 0], cones, side="dual"))
    assert (result.status, result.value) == ("optimal", pytest.approx(-margin, abs=1e-7))
