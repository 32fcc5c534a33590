from fractions import Fraction

import numpy as np
import scipy.sparse as sp

from sparsefr.linalg.rational import exact_product, integer_columns, last_bits, nearest_fractions


def test_fractions_are_read_through_noise():
    rng = np.random.default_rng(0)
    true = [
        Fraction(int(p), int(q))
        for p, q in zip(rng.integers(-999, 999, 200), rng.integers(1, 300, 200), strict=True)
    ]
    values = np.array([float(value) for value in true]) + 1e-11 * rng.standard_normal(200)
    found = nearest_fractions(values, 1e-9, 1000)
    assert [Fraction(int(p), int(q)) for p, q in zip(*found, strict=True)] == true


def test_an_irrational_number_has_no_small_fraction():
    assert nearest_fractions(np.array([0.5, np.sqrt(2)]), 1e-12, 10_000) is None


def test_columns_are_scaled_by_their_common_denominator():
    M = sp.csr_array([[1.0, 1e-14], [-1 / 3, 2.0], [0.25, 1.0]])
    assert integer_columns(M, 1e-12, 100).toarray().tolist() == [[12, 0], [-4, 2], [3, 1]]


def test_last_bits():
    assert last_bits(np.array([12.0, -0.375, 1 + 2.0**-52])).tolist() == [4, 0.125, 2.0**-52]


def test_a_product_that_could_round_is_refused():
    integers = sp.csr_array([[3.0], [-1.0]])
    assert exact_product(sp.csr_array([[0.25, 0.75]]), integers).nnz == 0
    assert exact_product(sp.csr_array([[1 / 3, 1.0]]), integers) is None
