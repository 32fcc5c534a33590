"""What an instance claims, checked on dense data."""

import numpy as np
from scipy.linalg import block_diag

from tests.support import dense, least_eigenvalue, stacked


def psd_part(cones, x):
    ends = np.cumsum([cones.vector_size, *(n * n for n in cones.psd)])
    return block_diag(
        *(x[start:end].reshape(n, n) for start, end, n in zip(ends, ends[1:], cones.psd, strict=False))
    )


def assert_point_is_optimal(instance):
    """Each side that the point holds is feasible, has the stated value, and has the stated null vectors."""
    problem, point = instance.problem, instance.point
    A, b, c = dense(problem)
    sides = []
    if point.has_x:
        x = stacked(point)
        assert np.all(np.abs(A @ x - b) <= 1e-12 * (1 + np.abs(A) @ np.abs(x)))
        sides.append((instance.primal, x, c @ x))
    if point.y is not None:
        s = c - A.T @ point.y
        assert np.allclose(s[: problem.cones.free], 0, atol=1e-10)
        sides.append((instance.dual, s, b @ point.y))
    assert sides
    for answer, vector, value in sides:
        size = 1 + np.abs(vector).max()
        assert least_eigenvalue(problem.cones, vector) >= -1e-12 * size
        if answer.status == "optimal":
            stated = problem.origin.sign * (value + problem.origin.constant)
            assert np.isclose(stated, answer.value, rtol=1e-10, atol=1e-10)
        if answer.null_vectors is not None:
            N = answer.null_vectors.toarray()
            assert np.abs(N @ psd_part(problem.cones, vector)).max() <= 1e-11 * size
            assert np.linalg.matrix_rank(N) == problem.cones.order - answer.face_order
