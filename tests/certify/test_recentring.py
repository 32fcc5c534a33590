import numpy as np
import pytest

import sparsefr


@pytest.mark.parametrize("budget", [1e-6, 1e6])
def test_weighted_logarithms_of_a_budget_in_any_unit(budget):
    """max sum w_k log z_k with sum z_k = budget, in the cones (log z_k, 1, z_k)."""
    w = np.array([0.7, 1.2, 0.9, 1.1])
    A = np.vstack([np.kron(np.eye(4), [0, 1, 0]), np.tile([0, 0, 1], 4)])
    problem = sparsefr.Problem(A, [1, 1, 1, 1, budget], np.kron(w, [-1, 0, 0]), sparsefr.Cones(exp=4))
    result = sparsefr.solve(problem)
    assert result.value == pytest.approx(-w @ np.log(budget * w / w.sum()), rel=1e-6)
    assert result.vector[2::3] == pytest.approx(budget * w / w.sum(), rel=1e-3)
