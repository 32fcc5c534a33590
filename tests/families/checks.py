"""What an instance claims, checked on dense data."""

import clarabel
import numpy as np
import scipy.sparse as sp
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


def clarabel_value(problem):
    """The value that Clarabel finds for the untouched problem, in the convention of `solve`."""
    A, b, c = dense(problem)
    cones, start = problem.cones, problem.cones.vector_size
    columns, scales = [np.arange(start)], [np.ones(start)]
    for n in cones.psd:
        i, j = np.tril_indices(n)
        columns.append(start + i * n + j)
        scales.append(np.where(i == j, 1.0, np.sqrt(2)))
        start += n * n
    columns, scales = np.concatenate(columns), np.concatenate(scales)
    kinds = [clarabel.ZeroConeT(cones.free), clarabel.NonnegativeConeT(cones.nonneg)]
    kinds += [*map(clarabel.SecondOrderConeT, cones.soc), *map(clarabel.PSDTriangleConeT, cones.psd)]
    settings = clarabel.DefaultSettings()
    settings.verbose = settings.chordal_decomposition_enable = False
    G, no_quadratic = sp.csc_matrix((A[:, columns] * scales).T), sp.csc_matrix((len(b), len(b)))
    found = clarabel.DefaultSolver(no_quadratic, -b, G, c[columns] * scales, kinds, settings).solve()
    assert "Solved" in str(found.status)
    return problem.origin.sign * (problem.origin.constant - found.obj_val)
