import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sparsefr.linalg import sparse
from sparsefr.linalg.components import linked_labels


def whole_numbers(rng, shape, density):
    return rng.integers(-2, 3, shape) * (rng.random(shape) < density) * 1.0


@pytest.mark.parametrize("density", [0.0, 0.1, 1.0])
def test_a_clean_product_stores_just_the_sums_that_do_not_cancel(density):
    rng = np.random.default_rng(0)
    left, right = whole_numbers(rng, (30, 40), density), whole_numbers(rng, (40, 50), density)
    product = sparse.clean_product(sp.csc_array(left / 3), sp.csr_array(right / 7), 1e-14)
    assert product.has_canonical_format
    assert product.nnz == np.count_nonzero(left @ right)
    assert np.allclose(product.toarray(), left @ right / 21)


@pytest.mark.parametrize("density", [0.0, 0.02, 1.0])
def test_row_maxima_and_used_columns(density):
    M = whole_numbers(np.random.default_rng(0), (30, 40), density)
    M[[0, -1]] = 0.0
    assert np.array_equal(sparse.row_maxima(sp.csr_array(M)), np.abs(M).max(axis=1))
    used, narrow = sparse.used_columns(sp.csr_array(M))
    assert np.array_equal(used, np.flatnonzero(M.any(axis=0)))
    assert np.array_equal(narrow.toarray(), M[:, used])


@pytest.mark.parametrize("density", [0.0, 0.02, 0.04, 1.0])
def test_labels_are_equal_where_entries_link_rows_and_columns(density):
    M = sp.csr_array(whole_numbers(np.random.default_rng(0), (30, 40), density))
    expected = connected_components(sp.block_array([[None, M], [M.T, None]]))[1]
    labels = np.append(*linked_labels(M))
    assert np.array_equal(labels[:, None] == labels, expected[:, None] == expected)


def test_inverse_powers_of_two():
    magnitudes = np.array([0.0, 5e-324, 0.3, 0.5, 1.0, 2 - 2e-16, 2.0, 1e308])
    assert sparse.inverse_powers_of_two(magnitudes).tolist() == [1, 2.0**1000, 4, 2, 1, 1, 0.5, 2.0**-1000]


@pytest.mark.parametrize("count", [0, 40])
def test_a_matrix_from_entries_in_any_order(count):
    rng, expected = np.random.default_rng(0), np.zeros((30, 7), complex)
    row, column = np.divmod(rng.permutation(expected.size)[:count], 7)
    expected[row, column] = values = rng.normal(size=count) + 1j
    assert np.array_equal(sparse.from_entries(row, column, values, expected.shape).toarray(), expected)
