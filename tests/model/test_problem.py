import numpy as np
import pytest
import scipy.sparse as sp

from sparsefr import Cones, InputError, Problem
from tests.support import dense

CONES = Cones(free=1, nonneg=1, psd=[2])


def test_a_block_is_symmetrised_and_the_input_is_left_alone():
    A = np.array([[1.0, 2, 3, 4, 0, 5]])
    problem = Problem(A, [7], sp.csr_array([[0, 1, 0, 0, 6, 0]]), CONES)
    new_A, b, c = dense(problem)
    assert new_A.tolist() == [[1, 2, 3, 2, 2, 5]]
    assert (b.tolist(), c.tolist()) == ([7], [0, 1, 0, 3, 3, 0])
    assert A.tolist() == [[1, 2, 3, 4, 0, 5]]


@pytest.mark.parametrize(
    "layout", [sp.csr_matrix, sp.csc_array, sp.coo_array, sp.lil_matrix, np.ndarray.tolist]
)
def test_every_layout_gives_the_same_data(layout):
    A = np.array([[1, 0, 2, 3, 3, 0], [0, 4, 0, 0, 0, 5]])
    assert np.array_equal(dense(Problem(layout(A), [[1], [2]], None, CONES))[0], A)


def test_triplets_set_both_triangles_and_cost_only_their_nonzeros():
    n = 100_000
    A = [0, 0, 1], [1, 1, 0], [n - 1, 0, 1], [0, n - 1, 1], [2.0, 2.0, 3.0]
    problem = Problem.from_triplets(
        A, [1, 2], ([1], [5], [5], [4.0]), Cones(nonneg=1, psd=[2, n]), c_vector=[9]
    )
    A, _, c = problem.to_sedumi()
    assert (A.indices.tolist(), A.data.tolist()) == ([5 + n - 1, 5 + (n - 1) * n, 4], [2, 2, 3])
    assert (c.indices.tolist(), c.data.tolist()) == ([0, 5 + 5 * n + 5], [9, 4])


@pytest.mark.parametrize(
    ("A", "b", "c", "cause"),
    [
        (np.ones((6, 1)), [1], None, "transposed"),
        (np.ones((1, 6)), [1, 2], None, "shape"),
        (np.ones((1, 6)), [1], np.ones(5), "c has shape"),
        (np.ones((1, 6)), [np.nan], None, "b holds NaN"),
        (sp.csr_array(np.full((1, 6), np.inf)), [1], None, "A holds NaN or infinity"),
        (np.ones((1, 6)) * 1j, [1], None, "complex"),
        ([["a"] * 6], [1], None, "not an array of numbers"),
    ],
)
def test_bad_arrays_are_refused_with_their_cause(A, b, c, cause):
    with pytest.raises(InputError, match=cause):
        Problem(A, b, c, CONES)


@pytest.mark.parametrize(
    ("A", "cause"),
    [
        (([0], [0], [2], [0], [1]), "i = 2, outside 0 to 1"),
        (([1], [0], [0], [0], [1]), "row = 1"),
        (([0, 0], [0, 0], [0, 1], [1, 0], [1, 2]), "two different values"),
        (([0], [0], [0], [0], [1, 2]), "differ in length"),
    ],
)
def test_bad_triplets_are_refused_with_their_cause(A, cause):
    with pytest.raises(ValueError, match=cause):
        Problem.from_triplets(A, [1], None, CONES)


@pytest.mark.parametrize(
    "sizes", [{"free": -1}, {"psd": [0]}, {"psd": [2.5]}, {"nonneg": [1, 2]}, {"rsoc": [1]}]
)
def test_bad_cones_are_refused(sizes):
    with pytest.raises(InputError, match=next(iter(sizes))):
        Cones(**sizes)
